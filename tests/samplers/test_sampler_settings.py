"""What can be set by hand, awkward supports, and recording."""

import numpy as np
import pytest
from scipy import stats

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR
from rareevent.samplers import Entropic, Gillespie, Record, ReplicaExchange, WangLandau

from agreement import SMALLEST_P_VALUE, assert_matches, fit
from tiers import slow
from toys import Coins, Waits, seven, tree

# On these short ranges the flat-histogram samplers give the same numbers, so one stands for all.
BOTH = [ReplicaExchange, Gillespie]


@pytest.mark.parametrize("sampler", [WangLandau, ReplicaExchange])
@pytest.mark.parametrize(("windows", "count"), [(1, 1), (4, 4), ([6, 13, 22], 3)])
def test_windows(sampler, windows, count):
    result = rev.sample(Coins(), "heads", sampler(windows=windows), seed=2)
    assert_matches(result, Coins().law)
    assert result.sizes["window"] == count
    assert (result.exchange_acceptance[:-1] > 0).all() == (sampler is ReplicaExchange or count == 1)
    if isinstance(windows, list):
        assert list(result.window_low) == [0, 6, 13]


def test_more_windows_than_bins():
    model, laws = seven()
    result = rev.sample(model, "outbreak_size", ReplicaExchange(windows=50), seed=1)
    assert_matches(result, laws["outbreak_size"])


def test_support_move_size_and_replicas():
    model = Coins(60, 0.1)
    result = rev.sample(
        model, "heads", WangLandau(support=(0, 30), move_size=3, replicas=5), seed=1
    )
    assert_matches(result, model.law, depth=-np.log10(model.law[30]) + 0.1)
    assert np.isnan(result.log10_p[31:]).all()
    assert result.sizes["replica"] == 5
    assert np.allclose(result.move_size, 3)


def test_precision():
    result = rev.sample(Coins(), "heads", precision=0.03, seed=1)
    assert 0.015 < result.log10_p_error.max() <= 0.03
    assert_matches(result, Coins().law)


@pytest.mark.parametrize(
    "earlier",
    [
        slow(lambda: rev.sample(Coins(), "heads", seed=1)),
        lambda: rev.sample(Coins(), "heads", Gillespie(), depth=2, seed=1),
        slow(lambda: rev.sample(Coins(chance=0.6), "heads", seed=1)),
        lambda: rev.sample(Coins(36), "heads", seed=1),
    ],
    ids=["good", "partial", "other parameters", "impossible bins"],
)
def test_entropic_from_earlier_weights(earlier):
    assert_matches(rev.sample(Coins(), "heads", Entropic(weights=earlier()), seed=2), Coins().law)


def test_entropic_keeps_the_bins_of_its_weights(tmp_path):
    rev.save(rev.sample(Waits(), "value", depth=8, seed=1), tmp_path / "first.nc")
    first = rev.load(tmp_path / "first.nc")
    second = rev.sample(Waits(), "value", Entropic(weights=first), depth=12, seed=2)
    assert_matches(second, Waits().law(second), 12)
    assert np.isin(first.value.values.round(6), second.value.values.round(6)).all()


def test_edges_with_open_ended_bins():
    observable = Waits().observable("value").binned([1, 2, 4, 8, 12, 16, 20, 25, 30, 35])
    result = rev.sample(Waits(), observable, seed=1)
    assert (result.bin_low[0], result.bin_high[-1]) == (-np.inf, np.inf)
    assert_matches(result, Waits().law(result))


@pytest.mark.parametrize("sampler", [WangLandau, ReplicaExchange])
@pytest.mark.parametrize("stride", [3, -100])
@pytest.mark.slow
def test_impossible_bins_between_possible_ones_get_no_value(sampler, stride):
    class Spaced(Coins):
        def data(self):
            return {"chance": self.chance, "stride": stride}

    result = rev.sample(Spaced(20), rev.Observable(spaced), sampler(), seed=1)
    law = np.zeros(result.sizes["spaced"])
    law[::stride] = Spaced(20).law
    assert_matches(result, law)


@rev.kernel
def spaced(outcome, data):
    return data.stride * outcome.value


@pytest.mark.parametrize("sampler", BOTH)
def test_sizes_that_only_leaps_connect(sampler):
    """With certain transmission, the outbreak is the patient's component."""
    paths = [(0, 1), *((i, i + 1) for i in range(2, 11)), *((i, i + 1) for i in range(12, 51))]
    law = np.zeros(54)
    law[[1, 2, 10, 40]] = np.array([1, 2, 10, 40]) / 53
    model = SIR(rev.Network.from_edges(paths, ["alone"]), 1, 0.5)
    assert_matches(rev.sample(model, "outbreak_size", sampler(), seed=1), law)


@pytest.mark.parametrize("sampler", BOTH)
@pytest.mark.parametrize(
    ("model", "observable", "value"),
    [
        (SIR(networks.complete(1), 0.5, 0.5), "outbreak_size", 1),
        (SIR(networks.complete(6), 0, 0.5, 2), "peak_infected", 2),
        (SIR(networks.complete(6), 0, 0.5, 2), "peak_time", 0),
        (SIR(networks.complete(6), 1, 1, [0]), "duration", 2),
        (SIR(networks.complete(6), 1, 0.5, randomness="daily"), "outbreak_size", 6),
        (SIR(networks.complete(6), 0.5, 0.5, 6), "outbreak_size", 6),
        (SIR(networks.complete(6), 0.5, 0.5, 1, "degree", 6), "outbreak_size", 1),
        (SIR(networks.complete(6), 1, 0, horizon=3), "duration", 3),
        (SIR(networks.complete(6), 0.5, 0.5), "rewired_share", 0),
    ],
)
def test_a_single_value(sampler, model, observable, value):
    result = rev.sample(model, observable, sampler(), seed=1).dropna(observable, subset=["log10_p"])
    assert result.converged
    assert result.get("bin_low", result[observable]).item() == value
    assert result.log10_p.item() == 0
    assert result.log10_p_error.item() < 1e-5


def test_gillespie_makes_exactly_the_runs_asked_for():
    model, laws = seven("degree")
    result = rev.sample(model, "outbreak_size", Gillespie(runs=123_457), seed=1, precision=None)
    assert result.direct_count.sum() == 123_457
    assert_matches(result, laws["outbreak_size"])


@rev.kernel
def first_flip(outcome, data):
    return outcome.first


@rev.kernel
def heads_and_first(tape, data, outcome):
    outcome.first = tape.flips[0] < data.chance
    return (tape.flips < data.chance).sum()


@pytest.mark.parametrize("sampler", [slow(WangLandau), Entropic, slow(ReplicaExchange)])
def test_recorded_runs_follow_the_law_within_their_bin(sampler):
    class Noted(Coins):
        run = staticmethod(heads_and_first)

        def outcome(self):
            return {"first": 0}

    record = Record(rev.Observable(first_flip), per_bin=100)
    result = rev.sample(Noted(20), "heads", sampler(record=record), precision=0.02, seed=1)
    assert result.recorded_first_flip.notnull().all()
    share = (
        result.heads.values[1:-1] / 20
    )  # given k heads, the first flip is one with chance k / 20
    score = (result.recorded_first_flip.mean("record")[1:-1] - share) / np.sqrt(
        share * (1 - share) / 100
    )
    assert stats.chi2.sf((score**2).sum(), len(share)) > SMALLEST_P_VALUE


@pytest.mark.parametrize("sampler", [Gillespie, ReplicaExchange])
def test_recording_favours_neither_short_nor_long_runs(sampler):
    model = SIR(networks.complete(2), 0.3, 0.2, [0])
    record = Record(["duration"], times=(), per_bin=1000)
    result = rev.sample(model, "outbreak_size", sampler(record=record), precision=0.002, seed=1)
    alone = result.recorded_duration.sel(outbreak_size=1).values.astype(int)
    assert fit(alone, stats.geom.pmf(np.arange(200), 1 - 0.7 * 0.8)) > SMALLEST_P_VALUE


@pytest.mark.parametrize("sampler", [Gillespie, ReplicaExchange])
def test_recorded_courses_belong_to_their_bin_and_change_nothing(sampler):
    model, _ = tree(13)
    result = rev.sample(model, "outbreak_size", sampler(record=True), depth=3, seed=1)
    plain = rev.sample(model, "outbreak_size", sampler(), depth=3, seed=1)
    np.testing.assert_array_equal(result.log10_p, plain.log10_p)
    kept = result.sel(outbreak_size=slice(1, 6))
    assert kept.sizes["record"] == 16
    assert (kept.recorded_outbreak_size == kept.outbreak_size).all()
    assert (kept.recorded_count.sum("compartment") == 13).all()
    assert (
        kept.recorded_count.sel(compartment="I").max("time") <= kept.recorded_peak_infected
    ).all()
    assert result.recorded_duration.sel(outbreak_size=0).isnull().all()
