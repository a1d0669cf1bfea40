"""The weighted ensemble's resampling, settings and checks."""

import attrs
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import rareevent as rev
from rareevent import networks
from rareevent._jit import Struct
from rareevent._streams import new_stream
from rareevent.models import SIR, SIS
from rareevent.samplers import Gillespie, ReplicaExchange, WeightedEnsemble
from rareevent.samplers.ensemble import resampling, walkers

import chains
from agreement import assert_lifetime, lifetime_score
from toys import CompiledQueue, Queue

SMALL = SIS(networks.complete(40), 0.05)
EXACT = chains.complete_lifetime(40, 0.05)


def resampled(ln_weight, position, per_bin, capacity, repeats):
    """Yield the log weight that each walker's copies get, over two axes of bins."""
    count = len(ln_weight)
    old = walkers._new_walkers(count, 1, 2)
    old.count, old.ln_weight[:], old.position[:] = count, ln_weight, position
    layout = {"edges": [np.arange(3.0)] * 2, "floors": [(-np.inf, -3.0)] * 2}
    given = walkers.Plan(
        (rev.Observable(abs),) * 2, 0, 1, 1, per_bin, capacity, np.ones(2), **layout
    )
    plan = walkers._plan_struct(given, walkers._replica_of(old), capacity, Struct())
    bins, stream = walkers._bin_sums(plan.edges.size, 1), new_stream(1)
    for _ in range(repeats):
        parents = plan.parent[: resampling.resample(plan, bins, old, stream)]
        found = np.full(count, -np.inf)
        np.logaddexp.at(found, parents, bins.ln_each[plan.home[parents]])
        yield found


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 40), st.integers(2, 20), st.sampled_from([1, 5000]), st.integers(0, 999))
def test_resampling_conserves_weight_of_any_size(count, per_bin, spread, seed):
    generator = np.random.default_rng(seed)
    ln_weight = -spread * generator.random(count) - 6000 * (seed % 2)
    position = generator.integers(0, 4, (count, 2))
    (found,) = resampled(ln_weight, position, per_bin, count + seed % 100, 1)
    assert np.logaddexp.reduce(found) == pytest.approx(np.logaddexp.reduce(ln_weight), abs=1e-9)


def test_resampling_keeps_each_walkers_expected_weight():
    generator = np.random.default_rng(1)
    ln_weight, position = -4 * generator.random(30), generator.integers(0, 4, (30, 2))
    ratios = np.exp(np.array(list(resampled(ln_weight, position, 3, 100, 4000))) - ln_weight)
    error = ratios.std(axis=0) / np.sqrt(len(ratios))
    assert (abs(ratios.mean(axis=0) - 1) < 4.5 * error + 1e-9).all()


@pytest.mark.parametrize(
    "sampler",
    [
        WeightedEnsemble(interval=0.25, walkers=40, bins="records"),
        WeightedEnsemble(bins=range(1, 25, 2), replicas=5),
        WeightedEnsemble(coordinate=rev.Observable(SMALL.compartments()["S"])),
    ],
    ids=["the paper's scheme", "given bins", "a rising coordinate"],
)
def test_settings_by_hand(sampler):
    result = rev.lifetime(SMALL, sampler, seed=1)
    assert_lifetime(result, EXACT)
    if sampler.interval:
        assert (result.interval == sampler.interval).all()


@pytest.mark.slow
def test_few_walkers_do_not_bias_a_short_lifetime():
    sampler = WeightedEnsemble(walkers=4, bins=[10])
    result = rev.lifetime(SIS(networks.complete(50), 0.018), sampler, precision=0.01, seed=1)
    assert abs(lifetime_score(result, chains.complete_lifetime(50, 0.018)[0])) < 4


def test_the_result_holds_the_flux_and_survives_a_file(tmp_path):
    result = rev.lifetime(SMALL, seed=1, workers=1)
    flux = result.log10_flux.where(result.time > result.relaxation_time, drop=True)
    assert np.log10(np.mean(10**flux.values)) == pytest.approx(-float(result.log10_mte), abs=0.2)
    assert sorted(set(result.interval.values / result.interval.max().item())) == [0.5, 1]
    assert all(variable.attrs["long_name"] for variable in result.variables.values())
    rev.save(result, tmp_path / "lifetime.nc")
    xr.testing.assert_identical(rev.load(tmp_path / "lifetime.nc"), result)
    xr.testing.assert_identical(rev.lifetime(SMALL, seed=1, workers=2), result)


@pytest.mark.parametrize("bins", [None, "records"])
@pytest.mark.parametrize("transmission", [2 / 199, 0.001])
def test_an_interval_far_too_long_is_named(bins, transmission):
    model, sampler = (
        SIS(networks.complete(200), transmission),
        WeightedEnsemble(interval=5, bins=bins),
    )
    with pytest.warns(rev.ConvergenceWarning, match="interval of 5 is too long"):
        result = rev.lifetime(model, sampler, seed=1)
    assert not result.converged and not np.isinf(result.log10_mte)


@pytest.mark.parametrize("rounds", [1, 3])
def test_no_flux_is_no_lifetime(rounds):
    with pytest.warns(rev.ConvergenceWarning, match=f"rounds={rounds}"):
        result = rev.lifetime(SIS(networks.complete(200), 0.02), rounds=rounds, seed=1)
    assert not result.converged and np.isnan(result.log10_mte) and np.isnan(result.log10_mte_error)


@pytest.mark.slow
def test_two_communities_with_one_link():
    """A state is the infected of each, apart from the link's ends, and then those ends."""

    def moves(state):
        for side in (0, 1):
            ill, end, far = state[side], state[2 + side], state[3 - side]
            rates = ill, 0.3 * (ill + end) * (15 - ill), end, 0.3 * (ill + far) * (1 - end)
            for rate, at, change in zip(rates, (0, 0, 2, 2), (-1, 1, -1, 1), strict=True):
                yield rate, tuple(x + change * (n == at + side) for n, x in enumerate(state))

    exact = chains.Chain([(15, 15, 1, 1)], moves, sum).lifetime(32)[0]
    assert abs(lifetime_score(rev.lifetime(SIS(nx.barbell_graph(16, 0), 0.3), seed=1), exact)) < 4


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_second_long_lived_state_is_not_taken_for_relaxed(monkeypatch, seed):
    """Two islands, not declared as parts, relax only when the first of them dies out."""
    monkeypatch.setattr(SIS, "parts", lambda self: [(self, np.inf)])
    monkeypatch.setattr(SIS, "can_rise", lambda self, fallen: True)
    model = SIS(nx.disjoint_union(nx.complete_graph(25), nx.complete_graph(25)), 0.14)
    with pytest.warns(rev.ConvergenceWarning, match="long-lived state"):
        result = rev.lifetime(model, precision=0.5, rounds=55, seed=seed)
    longer_of_two = chains.complete_lifetime(25, 0.14)[0] + np.log10(1.5)
    assert not result.converged and abs(lifetime_score(result, longer_of_two)) < 4


@pytest.mark.slow
def test_direct_runs_say_early_that_they_cannot_get_there():
    with pytest.warns(rev.ConvergenceWarning, match="use WeightedEnsemble"):
        result = rev.lifetime(SIS.from_r0(networks.complete(300), 2.5), Gillespie(), seed=1)
    assert np.isnan(result.log10_mte) and result.rounds < 12


@pytest.mark.slow
def test_direct_runs_make_as_many_as_asked():
    result = rev.lifetime(SIS(networks.complete(20), 0.15), Gillespie(runs=37), seed=1)
    assert 33 <= result.extinctions <= 37


def test_a_population_beyond_memory_is_refused_with_its_size():
    with pytest.raises(MemoryError, match=r"walkers.* would take [\d.e+]+ GB"):
        rev.lifetime(SMALL, WeightedEnsemble(walkers=10**10))


class Still(CompiledQueue):
    def __init__(self):
        super().__init__(arrivals=0.0)


class Endless(Queue):
    absorbed = None


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: rev.lifetime(SIR(SMALL.network, 0.1, 0.1)), TypeError, "SIR has no lifetime"),
        (lambda: rev.lifetime(Endless()), TypeError, "never ends"),
        (lambda: rev.lifetime(Still()), ValueError, "neither ends nor settles"),
        (lambda: rev.lifetime(Queue(room=-1)), ValueError, "as soon as it starts"),
        (lambda: rev.lifetime(Queue(arrivals=-1.0)), ValueError, "rate of at least 0"),
        (lambda: rev.lifetime(SMALL, ReplicaExchange()), TypeError, "use WeightedEnsemble"),
        (lambda: rev.lifetime(SMALL, precision=None), ValueError, "nothing ends the run"),
        (lambda: rev.lifetime(SMALL, WeightedEnsemble(coordinate="ill")), ValueError, "'ill'"),
        (lambda: WeightedEnsemble(interval=0), ValueError, "interval must be"),
        (lambda: WeightedEnsemble(bins="record"), ValueError, "Did you mean 'records'"),
        (lambda: attrs.evolve(WeightedEnsemble(), replicas=1), ValueError, "at least 4"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.slow
def test_a_lifetime_out_of_reach_says_what_would_help():
    town = networks.random_regular(10_000, 20, seed=1)
    with pytest.warns(rev.ConvergenceWarning, match="fit_lifetimes") as caught:
        rev.lifetime(rev.models.SIV(town, 0.003, 0.002, 0.04, 2e-4, 0.1, 2e-4), rounds=2, seed=1)
    assert "allow it more" not in str(caught[0].message)
