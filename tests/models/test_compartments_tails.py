"""Rare events of declared models against exact answers, under every call and sampler."""

import functools
import math

import communities
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import rareevent as rev
from rareevent import networks
from rareevent.models import Compartments, Infection, Lockdown, Progression
from rareevent.samplers import Gillespie, ReplicaExchange, WangLandau, WeightedEnsemble

import chains
import declared
import exact
from agreement import assert_lifetime, assert_matches, assert_number, lifetime_score
from tiers import slow

QUIET = {"seed": 1, "progress": False}
sample = functools.partial(rev.sample, **QUIET)
INFECTIOUS = stats.gamma(3, scale=1)


def seir(network, rate, start):
    rules = [
        Infection("S", "E", "I", rate),
        Progression("E", "I", period=stats.gamma(4, scale=0.5)),
        Progression("I", "R", period=INFECTIOUS),
    ]
    return Compartments(network, rules, start)


def sirs(network, rate, waning, start=None, **more):
    rules = [
        Infection("S", "I", "I", rate),
        Progression("I", "R", 1),
        Progression("R", "S", waning),
    ]
    return Compartments(network, rules, start or {"I": 3}, **more)


def sis(network, rate, recovery=1, start=None, **more):
    rules = [Infection("S", "I", "I", rate), Progression("I", "S", recovery)]
    return Compartments(network, rules, start or {"I": 3}, **more)


@pytest.mark.parametrize(
    ("graph", "rate", "sampler"),
    [
        pytest.param(nx.Graph(exact.tree_edges(22)), 0.05, None, id="tree"),
        slow(nx.Graph(exact.tree_edges(90)), 0.05, None, id="deep"),
        slow(nx.path_graph(40), 0.1, None, id="path"),
        slow(nx.star_graph(40), 3.0, None, id="star"),
        slow(nx.Graph(exact.tree_edges(22)), 0.05, WangLandau(method="classic"), id="classic"),
    ],
)
def test_seir_with_gamma_periods_on_a_tree(graph, rate, sampler):
    result = sample(seir(graph, rate, {"E": [0]}), "outbreak_size", sampler)
    assert_matches(result, declared.tree_size(graph, 0, rate, INFECTIOUS))


@pytest.mark.slow
@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_the_ensemble_follows_an_outbreak_case_by_case(time):
    graph = nx.Graph(exact.tree_edges(22))
    rules = [Infection("S", "I", "I", 0.1), Progression("I", "R", 0.3)]
    result = sample(Compartments(graph, rules, {"I": [0]}, time=time), "ever_R", WeightedEnsemble())
    assert_matches(result, exact.weighted_tree_size(graph, 0, 0.1, 0.3, time == "continuous"))


@pytest.mark.slow
@pytest.mark.parametrize(("n", "transmission", "patients"), [(30, 0.06, 4), (30, 0.3, 1)])
def test_across_the_valley_of_a_complete_graph(n, transmission, patients):
    rules = [Infection("S", "I", "I", transmission), Progression("I", "R", 0.14)]
    model = Compartments(networks.complete(n), rules, {"I": patients}, time="discrete")
    law = exact.complete_size(n, transmission, 0.14, patients)
    assert_matches(sample(model, "outbreak_size"), law)


def hospital(n):
    rules = [
        Infection("S", "I", "I", 2 / n),
        Progression("I", {"H": 0.2, "R": 0.8}, 1),
        Progression("H", "R", 0.5),
    ]
    law = declared.hospital_peak(n, 2 / n, 1, 0.2, 0.5)
    return Compartments(networks.complete(n), rules, {"I": 1}), law


@pytest.mark.parametrize(
    ("n", "sampler"),
    [
        (8, None),
        slow(25, None),
        slow(7, WeightedEnsemble()),
    ],
    ids=str,
)
def test_the_peak_in_hospital(n, sampler):
    model, law = hospital(n)
    assert_matches(sample(model, "peak_H", sampler), law)


@pytest.mark.parametrize(
    ("name", "more"),
    [
        slow("peak_H", {}),
        ("final_H", {"ever": True}),
        slow("final_H", {"ever": True, "at_most": 12}),
    ],
    ids=["peak", "ever", "splitting"],
)
def test_the_chance_that_beds_run_out(name, more):
    model, law = hospital(12)
    result = rev.probability(model, name, at_least=9, **more, **QUIET)
    assert_number(result, math.log10(law[9:].sum()))


@pytest.mark.slow
@pytest.mark.parametrize("ever", [False, True])
def test_a_rare_superspreader_decides_the_tail(ever):
    rules = [
        Infection("S", "R", {"I": 0.01, "X": 100}, 1),
        Progression("E", {"I": 1 - 1e-6, "X": 1e-6}, 1),
        Progression("I", "R", period=1),
        Progression("X", "R", period=1),
    ]
    model = Compartments(nx.star_graph(12), rules, {"E": [0]})
    result = rev.probability(model, "outbreak_size", at_least=10, ever=ever, **QUIET)
    assert_number(result, math.log10(1e-6 + stats.binom.sf(8, 12, -math.expm1(-0.01))))


@pytest.mark.slow
def test_a_quick_passage_on_a_large_network():
    rules = [Infection("S", "I", "I", 0), Progression("I", "R", 1)]
    model = Compartments(networks.small_world(10_000, seed=1), rules, {"I": 3})
    result = rev.passage_time(model, "infected", at_most=0, **QUIET)
    assert_number(result, math.log10(1 + 1 / 2 + 1 / 3), "log10_time")


@pytest.mark.slow
@pytest.mark.parametrize(("what", "name"), [("size", "outbreak_size"), ("peak", "peak_I")])
@pytest.mark.parametrize("below", [3, None])
def test_a_threshold_lockdown(what, name, below):
    rules = [Infection("S", "I", "I", 0.05), Progression("I", "R", 1)]
    lockdown = Lockdown("I", above=6, below=below, scale=0.15)
    model = Compartments(networks.complete(40), rules, {"I": 1}, [lockdown])
    law = declared.locked_down(40, 0.05, 6, below or 0, 0.15, what)
    assert_matches(sample(model, name, depth=16), law, depth=15)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [None, ReplicaExchange()], ids=["default", "chain"])
def test_sirs_at_a_horizon(sampler):
    result = sample(sirs(networks.complete(16), 0.1, 0.5, horizon=3), "infected", sampler)
    assert_matches(result, declared.complete_sirs(16, 0.1, 0.5, 3).law(3, 16))


@pytest.mark.parametrize(
    ("n", "rate", "waning", "sampler"),
    [
        (10, 0.4, 1, Gillespie()),
        slow(60, 0.075, 2, None),
        slow(60, 0.12, 0.4, None),
    ],
    ids=str,
)
def test_an_sirs_lifetime(n, rate, waning, sampler):
    result = rev.lifetime(sirs(networks.complete(n), rate, waning), sampler, **QUIET)
    log10_mte, law = declared.complete_sirs(n, rate, waning).lifetime(n)
    assert log10_mte > 8 or waning < 2
    assert_lifetime(result, (log10_mte, law), depth=3 if sampler else None)


@pytest.mark.slow
def test_an_sis_lifetime():
    result = rev.lifetime(sis(networks.complete(30), 0.12), **QUIET)
    assert_lifetime(result, chains.complete_lifetime(30, 0.12))


@pytest.mark.slow
def test_a_lifetime_in_discrete_time():
    result = rev.lifetime(sis(networks.complete(30), 0.03, 0.2, time="discrete"), **QUIET)
    assert_number(result, declared.daily_sis_lifetime(30, 0.03, 0.2), "log10_mte")


class DailySIS(rev.Process):
    """Whole days are too long a step to steer by, so the ensemble needs many more walkers."""

    time_step = 1

    def state(self):
        return {"infected": 0}

    @rev.kernel
    def start(state, data, clock):
        state.infected = 15

    @rev.kernel
    def advance(state, data, clock):
        while state.infected and clock.time // 1 + 1 <= clock.until:
            clock.time, ill, chance = clock.time // 1 + 1, state.infected, 1 - 0.97**state.infected
            for node in range(30):
                luck = rev.tapes.uniform(clock.stream)
                state.infected += -int(luck < 0.2) if node < ill else int(luck < chance)

    @rev.kernel
    def absorbed(state, data):
        return state.infected == 0


@pytest.mark.slow
def test_the_same_lifetime_from_a_process_that_takes_whole_days():
    result = rev.lifetime(DailySIS(), precision=0.04, **QUIET)
    assert_number(result, declared.daily_sis_lifetime(30, 0.03, 0.2), "log10_mte")


@pytest.mark.slow
def test_the_lifetime_of_sis_does_not_depend_on_the_periods_law():
    """On a complete graph, the mean time from one case to none does not (Ball and others, 2016).

    The lifetime is that over the chance to take off, which is higher if periods vary less.
    """
    n, r0, period = 40, 3, stats.gamma(4, scale=0.25)
    rules = [Infection("S", "I", "I", r0 / n), Progression("I", "S", period=period)]
    result = rev.lifetime(Compartments(networks.complete(n), rules, {"I": 1}), **QUIET)
    from_one = sum(math.perm(n - 1, k - 1) * (r0 / n) ** (k - 1) / k for k in range(1, n + 1))
    few = rev.simulate(
        Compartments(networks.complete(n), rules, {"I": 1}, horizon=12), 4000, **QUIET
    )
    assert_number(result, math.log10(from_one / (few.infected > 0).mean()), "log10_mte")


@pytest.mark.slow
@pytest.mark.parametrize("linked", [True, False])
def test_the_lifetime_of_two_communities(linked):
    graph = communities.joined(20, 16, links=None if linked else [])
    result = rev.lifetime(sis(graph, 0.2), **QUIET)
    log10_mte, _ = (
        communities.exact_lifetime(graph, 0.2) if linked else chains.complete_lifetime(20, 0.2)
    )
    assert result.converged and abs(lifetime_score(result, log10_mte)) < 4


@pytest.mark.slow
def test_a_rare_lockdown_sets_the_lifetime():
    n, rate = 100, 0.02

    def moves(state):
        i, on = state
        yield rate * i * (n - i) * (0.1 if on else 1), (i + 1, on or i + 1 > 82)
        yield i, (i - 1, on and i - 1 >= 2)

    log10_mte, _ = chains.Chain([(50, False)], moves, lambda state: state[0]).lifetime(n)
    assert log10_mte < chains.complete_lifetime(n, rate)[0] - 1
    model = sis(networks.complete(n), rate, interventions=[Lockdown("I", 82, 2, scale=0.1)])
    assert_number(rev.lifetime(model, **QUIET), log10_mte, "log10_mte")


@pytest.mark.slow
def test_a_passage_time():
    model = sis(networks.complete(30), 0.12, start={"I": 20})
    counts = chains.Chain(
        [20], lambda i: [(i, i - 1), (0.12 * i * (30 - i), i + 1)], lambda i: i > 4
    )
    result = rev.passage_time(model, "infected", at_most=4, **QUIET)
    assert_number(result, math.log10(counts.mean_time()), "log10_time")


def test_recorded_runs_and_a_checkpoint(tmp_path):
    model = seir(networks.complete(6), 0.1, {"E": 1})
    how = {"sampler": ReplicaExchange(record=True), "checkpoint": tmp_path / "run"}
    result = sample(model, "peak_I", **how)
    assert list(result.compartment.values) == ["S", "E", "I", "R"]
    assert result.identical(sample(seir(networks.complete(6), 0.1, {"E": 1}), "peak_I", **how))
    with pytest.raises(ValueError, match="rate"):
        sample(seir(networks.complete(6), 0.2, {"E": 1}), "peak_I", **how)
    assert np.isfinite(result.log10_p[1:]).all()
