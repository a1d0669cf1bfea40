"""SIR's rules and observables."""

import functools
import random

import attrs
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rareevent as rev
from rareevent import networks
from rareevent._runtime import editing as kernels
from rareevent._runtime.engine import Engine
from rareevent._streams import new_stream
from rareevent.models import SIR
from rareevent.testing.moves import check_moves

import exact
from agreement import SMALLEST_P_VALUE, fit
from toys import CAMPAIGNS, SEVEN, seven

VARIANTS = [{}, {"randomness": "daily"}, {"time": "continuous"}]
STRATEGIES = ["random", "degree", "adaptive_degree"]


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@pytest.mark.parametrize("campaign", CAMPAIGNS)
def test_direct_runs_follow_the_master_equation(campaign, variant):
    model, laws = seven(campaign, **variant)
    runs = rev.simulate(model, 50_000, times=(), seed=1)
    for name in ("outbreak_size", "peak_infected"):
        law = laws[name]
        assert fit(runs[name].values, law) > SMALLEST_P_VALUE


def test_the_comparison_notices_a_slightly_wrong_rate():
    model = SIR(rev.Network.from_edges(SEVEN), 0.38, 0.14, [0])
    runs = rev.simulate(model, 50_000, times=(), seed=1)
    assert fit(runs.peak_infected.values, seven()[1]["peak_infected"]) < SMALLEST_P_VALUE


def by_the_book(graph, rewired, transmission, recovery, generator):
    """One outbreak from node 0, written straight from the rules."""
    ill, seen, infected, cumulative, caused = {0}, {0}, [1], [1], {}
    while ill:
        sources = {}
        for node in ill:
            for other in graph[node]:
                if other not in seen and generator.random() < transmission:
                    sources.setdefault(other, []).append(node)
        for case, candidates in sources.items():
            infector = generator.choice(candidates)
            caused.setdefault(infector, []).append(frozenset((case, infector)) in rewired)
        ill = {node for node in ill if generator.random() >= recovery} | set(sources)
        seen |= ill
        infected.append(len(ill))
        cumulative.append(len(seen))

    def rise(curve):
        return np.subtract(*(np.argmax(10 * np.array(curve) >= k * max(curve)) for k in (9, 1)))

    return {
        "outbreak_size": len(seen),
        "peak_infected": max(infected),
        "duration": len(infected) - 1,
        "peak_time": np.argmax(infected),
        "last_infection_time": np.argmax(cumulative),
        "infected_rise_time": rise(infected),
        "cumulative_rise_time": rise(cumulative),
        "rewired_share": sum(map(sum, caused.values())) / max(1, len(seen) - 1),
        "long_range_fraction": sum(map(np.mean, caused.values())) / len(graph),
    }


@functools.cache
def plain_outbreaks():
    network, generator = networks.small_world(40, 0.3, seed=1), random.Random(1)
    graph, rewired = network.to_networkx(), set(map(frozenset, network.rewired_edges))
    return network, [by_the_book(graph, rewired, 0.3, 0.25, generator) for _ in range(6000)]


@pytest.mark.parametrize("tape", ["clocks", "daily"])
def test_every_observable_against_a_plain_simulation(tape):
    network, plain = plain_outbreaks()
    runs = rev.simulate(SIR(network, 0.3, 0.25, [0], randomness=tape), 30_000, times=(), seed=1)
    assert set(runs.data_vars) == set(plain[0])
    for name in plain[0]:
        test = stats.ttest_ind([run[name] for run in plain], runs[name], equal_var=False)
        assert test.pvalue > SMALLEST_P_VALUE, name


def test_rewired_share_in_continuous_time():
    """A fast disease takes its first step along each of the patient's edges alike."""
    network = networks.small_world(30, 0.5, seed=2)
    rewired = sum(0 in edge for edge in network.rewired_edges) / network.degrees[0]
    assert 0 < rewired < 1
    model = SIR(network, 1, 0, [0], time="continuous", horizon=0.01)
    runs = rev.simulate(model, 200_000, times=(), seed=1)
    first = runs.rewired_share[runs.outbreak_size == 2]
    assert stats.binomtest(int(first.sum()), first.size, rewired).pvalue > SMALLEST_P_VALUE
    assert (runs.long_range_fraction[runs.outbreak_size == 2] == first / 30).all()


@pytest.mark.parametrize("tape", ["clocks", "daily"])
def test_a_wave_along_a_path(tape):
    model = SIR(nx.path_graph(20), 1, 1, [0], randomness=tape)
    run = rev.simulate(model, 1, times=[0, 1.5, 19, 20], seed=1).isel(run=0)
    assert [run[name] for name in model.observables()] == [20, 1, 20, 0, 19, 0, 16, 0, 0]
    assert run["count"].sel(compartment="R").values.tolist() == [0, 1, 19, 20]


@pytest.mark.parametrize("tape", ["clocks", "daily"])
def test_horizon(tape):
    model = SIR(nx.path_graph(20), 0.3, 0, [0], randomness=tape, horizon=10)
    runs = rev.simulate(model, 20_000, seed=1)
    assert (
        fit(runs.outbreak_size.values - 1, stats.binom.pmf(range(11), 10, 0.3)) > SMALLEST_P_VALUE
    )
    assert (runs.duration == 10).all()
    assert runs.time[-1] == 10


def test_outbreaks_longer_than_the_calendar():
    runs = rev.simulate(SIR(networks.complete(5), 2e-4, 4e-4, 2), 50_000, times=(), seed=1)
    assert 0.2 < (runs.duration > 4096).mean() < 0.8
    edges = tuple(networks.complete(5).edges)
    laws = exact.small_graph(edges, 2e-4, 4e-4, 2)
    for name in ("outbreak_size", "peak_infected"):
        assert fit(runs[name].values, laws[name]) > SMALLEST_P_VALUE


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_counts_add_up_and_a_vaccinated_patient_loses_the_dose(variant):
    model = SIR(nx.star_graph(9), 0.5, 0.5, [0, 1], "degree", 3, **variant)
    runs = rev.simulate(model, 300, times=[0, 1, 2, 1000], seed=1)
    count = runs["count"]
    assert (count.sum("compartment") == 10).all()
    assert set(count.sel(compartment="V").values.ravel()) == {1, 2}  # the hub's is always lost
    assert (count.sel(time=0, compartment="I") == 2).all()
    assert (count.sel(time=1000, compartment="R") == runs.outbreak_size).all()


@pytest.mark.parametrize("name", ["outbreak_size", "peak_infected"])
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    n=st.integers(2, 150),
    degree=st.floats(0.5, 6),
    transmission=st.floats(0.02, 0.9),
    strategy=st.sampled_from(STRATEGIES),
    given_patients=st.booleans(),
    pace=st.sampled_from([1, 1, 0.003]),  # slow outbreaks may outlast the calendar
    seed=st.integers(0, 1000),
)
def test_updates_and_undoing_agree_with_a_full_run(
    name, n, degree, transmission, strategy, given_patients, pace, seed
):
    graph = nx.gnp_random_graph(n, degree / n, seed=seed)
    patients = [0] if given_patients else 2
    model = SIR(graph, transmission * pace, 0.3 * pace, patients, strategy, n // 5)
    engine = Engine(model, model.observable(name), np.zeros(1, bool))
    core, generator, moves = engine.core, np.random.default_rng(seed), engine.moves
    full = engine.reader(model.select([name, "duration"]))
    values, counts = np.zeros(2), np.zeros(0, np.int32)
    engine.stream[:], core.edit.ln_weights[:] = new_stream(seed), np.arange(n + 1) / 2
    kernels.draw(core)
    kernels.evaluate(core)
    for _ in range(300):
        before = engine.tape.copy()
        ln_ratio = kernels.propose(
            core, generator.choice(moves), generator.choice([1, 1, 2, 3, 50])
        )
        size = kernels.reevaluate(core)
        kernels.read(full, values, counts)
        assert size == values[0] or np.isnan(size)
        if np.isnan(size) or ln_ratio < -5 or generator.random() < 0.4:
            kernels.undo(core, True)
            np.testing.assert_array_equal(engine.tape, before)
        else:
            kernels.keep(core)


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize(("transmission", "recovery"), [(0.3, 0.14), (1, 1), (0, 0.5)])
def test_drawing_only_the_clocks_that_matter_gives_the_same_runs(time, transmission, recovery):
    model = SIR(networks.small_world(90, seed=1), transmission, recovery, 2, "random", 20, time)
    whole = rev.simulate(model, 3000, times=(), seed=1)
    for name in ("outbreak_size", "peak_infected"):
        alone = rev.simulate(model, 3000, times=(), observables=[name], seed=1)
        np.testing.assert_array_equal(alone[name], whole[name])


@pytest.mark.parametrize(
    "start", [(1,), ([0],), (2,), (1, "random", 2), ([1, 5], "degree", 1)], ids=str
)
def test_rewriting_the_history_alone_samples_the_weighted_law(start):
    """Each of many tapes is drawn from the weighted law, by rejection, and must stay in it."""
    model = SIR(rev.Network.from_edges(SEVEN), 0.15, 0.3, *start)
    engine = Engine(model, model.observable("peak_infected"), np.zeros(1, bool))
    engine.stream[:], generator = new_stream(1), np.random.default_rng(1)
    ln_weights = engine.core.edit.ln_weights
    ln_weights[:] = np.minimum(np.arange(8) - 4, 0) * 0.7
    tapes, peaks = engine.draw(30_000)
    tapes = tapes[generator.random(len(peaks)) < np.exp(ln_weights[peaks.astype(int)])][:5000]
    reader = engine.reader(
        model.select(["peak_infected", "peak_time", "outbreak_size", "duration"])
    )
    before, after = np.zeros((2, len(tapes), 4))
    rewrite = engine.moves[-1]
    for tape, old, new in zip(tapes, before, after, strict=True):
        engine.tape[:] = tape
        kernels.read(reader, old, np.zeros(0, np.int32))
        ln_ratio = kernels.propose(engine.core, rewrite, 27)
        kernels.read(reader, new, np.zeros(0, np.int32))
        if ln_ratio == -np.inf:
            new[:] = old
        assert ln_ratio in (-np.inf, ln_weights[int(old[0])] - ln_weights[int(new[0])])
        kernels.keep(engine.core)
    assert (before[:, 0] != after[:, 0]).sum() > 200  # the move does something
    assert abs(stats.ttest_rel(before, after).statistic).max() < 4


NETWORK = networks.complete(5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"transmission": 1.2}, "transmission must be a probability from 0 to 1, got 1.2"),
        ({"transmission": float("nan")}, "transmission must be a probability"),
        ({"transmission": "0.3"}, "transmission must be a probability"),
        ({"recovery": -0.1}, "recovery must be a probability"),
        ({"recovery": -1, "time": "continuous"}, "recovery must be a finite rate"),
        ({"recovery": 0}, "give a horizon"),
        ({"horizon": 2.5}, "horizon must be a whole number"),
        ({"patients": 6}, "patients is 6, but the network has 5"),
        ({"patients": 0}, "patients must be a whole number of at least 1"),
        ({"patients": True}, "patients must be"),
        ({"patients": []}, "empty"),
        ({"patients": [1, 1]}, "more than once"),
        ({"patients": ["Ada"]}, "unknown node label 'Ada'"),
        ({"patients": "Ada"}, "put its label in a list"),
        ({"vaccination": "random", "doses": 6}, "doses is 6, but the network has 5"),
        ({"vaccination": "random", "doses": 0.5}, "doses must be a whole number"),
        ({"vaccination": "degre", "doses": 1}, "Did you mean 'degree'"),
        ({"doses": 1}, "no strategy"),
        ({"time": "daily"}, "unknown time"),
        ({"randomness": "weekly"}, "unknown randomness"),
        ({"randomness": "daily", "time": "continuous"}, "no daily tape"),
        ({"randomness": "daily", "recovery": 1e-9}, "use randomness='clocks'"),
        ({"network": [(0, 1)]}, "Network.from_edges"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SIR(**{"network": NETWORK, "transmission": 0.3, "recovery": 0.1, **arguments})


@pytest.mark.slow
@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize("start", [(1,), ([0, 8],), (2, "random", 2)], ids=str)
@pytest.mark.parametrize("needs", [{"size"}, {"size", "peak"}], ids=["recast", "sprout"])
def test_adding_and_removing_cases_keeps_the_law(needs, start, time):
    graph = nx.lollipop_graph(4, 6)
    graph.add_edge(4, 7)  # a loop with no triangle
    model = SIR(graph, 0.2, 0.3, *start, time=time)
    size = attrs.evolve(model.observable("outbreak_size"), needs=needs)
    check_moves(model, size, (), seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "start", [(3, "degree", 30), (2, "adaptive_degree", 35), (1, "random", 50)], ids=str
)
def test_renewing_and_the_moves_of_a_campaign_keep_the_law(start):
    model = SIR(networks.small_world(101, seed=1), 0.4, 0.14, *start)
    assert {"renew", "resettle"} <= {
        move.name for move in model.specialise(frozenset({"size"})).moves
    }
    check_moves(model, model.observable("outbreak_size"), (), seed=1)
