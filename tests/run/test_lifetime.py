"""Lifetimes and quasi-stationary distributions against exact master equations."""

import networkx as nx
import numpy as np
import pytest

import rareevent as rev
from rareevent import networks
from rareevent.models import SIS
from rareevent.samplers import Gillespie, WeightedEnsemble
from rareevent.tapes import uniform, wait

import chains
from agreement import assert_lifetime, lifetime_score, scores
from tiers import slow
from toys import CompiledQueue, Queue

BOTH = pytest.mark.parametrize(
    "sampler", [None, Gillespie(runs=20_000)], ids=["ensemble", "direct"]
)


def complete(n, transmission):
    return SIS(networks.complete(n), transmission), chains.complete_lifetime(n, transmission)


def bipartite(few, many, transmission):
    model = SIS(nx.complete_bipartite_graph(few, many), transmission)
    return model, chains.bipartite_lifetime(few, many, transmission)


@pytest.mark.parametrize(
    ("n", "transmission"),
    [
        (20, 0.1),
        slow(12, 5),
        slow(100, 2 / 99),
        slow(300, 2 / 299),
        slow(1000, 1.6 / 999),
        slow(1000, 2.5 / 999),
    ],
)
def test_complete_graphs(n, transmission):
    model, exact = complete(n, transmission)
    assert_lifetime(rev.lifetime(model, seed=1), exact)


@pytest.mark.slow
@pytest.mark.parametrize("case", [(6, 54, 0.15), (30, 270, 0.03)], ids=str)
def test_bipartite_graphs(case):
    model, exact = bipartite(*case)
    assert_lifetime(rev.lifetime(model, seed=1), exact)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "case", "depth"),
    [
        (complete, (30, 0.05), 10),
        slow(complete, (300, 2 / 299), 70),
        slow(bipartite, (30, 270, 0.03), 100),
    ],
)
def test_upper_tail(make, case, depth):
    model, exact = make(*case)
    assert_lifetime(rev.lifetime(model, depth=depth, seed=1), exact, depth)


@BOTH
@pytest.mark.parametrize("transmission", [slow(0), 0.02, slow(0.1)])
def test_at_and_below_threshold(sampler, transmission):
    model = SIS(networks.complete(20), transmission)
    exact = chains.complete_lifetime(20, transmission) if transmission else (0, np.array([0, 1.0]))
    assert_lifetime(rev.lifetime(model, sampler, seed=1), exact)


@pytest.mark.slow
def test_the_unit_of_time_does_not_matter():
    model = SIS(networks.complete(20), 1e-10, recovery=1e-9)
    assert_lifetime(rev.lifetime(model, seed=1), chains.complete_lifetime(20, 1e-10, 1e-9))


def islands(*sizes):
    return nx.disjoint_union_all([*map(nx.complete_graph, sizes), nx.path_graph(3)])


@pytest.mark.slow
def test_the_most_enduring_component_sets_the_lifetime():
    result = rev.lifetime(SIS(islands(34, 40, 1, 40), 0.07), seed=1)
    assert_lifetime(result, chains.complete_lifetime(40, 0.07))
    assert result.sizes["infected"] == 119


def test_only_components_with_patients_count():
    result = rev.lifetime(SIS(islands(15, 40), 0.15, patients=[0, 56]), Gillespie(), seed=1)
    assert abs(lifetime_score(result, chains.complete_lifetime(15, 0.15)[0])) < 4


class Colony(rev.Process):
    """It declares no coordinate, and its upper tail is endless and steep."""

    def state(self):
        return {"animals": 40}

    @rev.kernel
    def start(state, data, clock):
        pass

    @rev.kernel
    def advance(state, data, clock):
        while wait(clock, state.animals * (3 + state.animals / 40)):
            state.animals += 1 if uniform(clock.stream) * (3 + state.animals / 40) < 2 else -1

    @rev.kernel
    def absorbed(state, data):
        return state.animals == 0


@pytest.mark.slow
def test_the_search_for_absorption_is_not_lost_on_the_wrong_side():
    chain = chains.Chain([40], lambda n: [(2 * n * (n < 150), n + 1), (n + n * n / 40, n - 1)], int)
    assert (
        abs(lifetime_score(rev.lifetime(Colony(), rounds=150, seed=1), chain.lifetime(150)[0])) < 4
    )


@pytest.mark.slow
def test_a_budget_is_not_spent_on_the_first_component():
    pieces = nx.disjoint_union(nx.complete_graph(8), nx.cycle_graph(30))
    result = rev.lifetime(SIS(pieces, 0.6), Gillespie(), precision=None, rounds=6, seed=1)
    assert abs(lifetime_score(result, chains.complete_lifetime(8, 0.6)[0])) < 4


@pytest.mark.slow
def test_a_forest_of_small_components():
    trees = [nx.star_graph(3), nx.path_graph(4), nx.path_graph(2)] * 100
    result = rev.lifetime(SIS(nx.disjoint_union_all(trees), 0.5), seed=1)
    exact = max(chains.sis(list(tree.edges), len(tree), 0.5).lifetime(4)[0] for tree in trees[:3])
    assert abs(lifetime_score(result, exact)) < 4


@pytest.mark.slow
def test_both_samplers_agree_on_a_heterogeneous_network():
    model = SIS.from_r0(networks.configuration(400, "gamma", 10, 1.0, seed=1), 1.5)
    ensemble = rev.lifetime(model, precision=0.04, seed=1)
    direct = rev.lifetime(model, Gillespie(), precision=0.04, seed=1)
    assert ensemble.log10_mte > 2
    for name in ("log10_mte", "log10_p"):
        error = np.hypot(ensemble[f"{name}_error"], direct[f"{name}_error"])
        assert (abs(ensemble[name] - direct[name]) / error).max() < 4.5
    assert set(direct.variables) - set(ensemble.variables) == {"extinctions"}


@pytest.mark.parametrize(
    "queue", [CompiledQueue(room=20), pytest.param(Queue(room=3), marks=pytest.mark.slow)], ids=type
)
def test_a_process_that_is_absorbed_at_its_top(queue):
    log10_mte, law = queue.chain().lifetime(queue.room + 1)
    result = rev.lifetime(queue, seed=1)
    assert abs(lifetime_score(result, log10_mte)) < 4
    assert result.waiting.values.tolist() == list(range(queue.room + 1))
    assert np.abs(scores(result, law[:0:-1])).max() < 5


@pytest.mark.parametrize(
    ("make", "case", "sampler"),
    [
        slow(complete, (20, 0.1), Gillespie()),
        slow(complete, (20, 0.02), Gillespie()),
        slow(complete, (20, 0.1), WeightedEnsemble()),
        slow(complete, (20, 0.02), WeightedEnsemble()),
        slow(complete, (300, 2 / 299), WeightedEnsemble()),
        slow(bipartite, (30, 270, 0.03), WeightedEnsemble()),
    ],
)
def test_coverage_of_lifetimes(make, case, sampler):
    model, (log10_mte, law) = make(*case)
    results = [rev.lifetime(model, sampler, seed=seed) for seed in range(40)]
    times = np.array([lifetime_score(result, log10_mte) for result in results])
    bins = np.concatenate([scores(result, law) for result in results])
    covered = [np.mean(np.abs(each) < 2) for each in (times, bins)]
    print(f"coverage {covered[0]:.1%}, of bins {covered[1]:.1%}; mean score {times.mean():.2f}")
    assert min(covered) >= 0.90
    assert abs(times.mean()) < 4 / np.sqrt(40) and times.std() > 0.5
