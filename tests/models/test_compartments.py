"""Direct runs of declared models have the exact law, on a tape and as a process."""

import math

import attrs
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import rareevent as rev
from rareevent import networks
from rareevent._runtime import editing
from rareevent._runtime.engine import Engine
from rareevent._streams import new_stream
from rareevent.models import Compartments, Infection, Lockdown, Progression
from rareevent.models.compartments import repair
from rareevent.testing import check_model

import chains
import declared
import exact
from agreement import SMALLEST_P_VALUE, fit
from tiers import slow, slow_but

RUNS = 30_000
ARCS = ((0, 1, 3.0), (1, 0, 0.2), (1, 2, 0.5), (2, 0, 1.0), (2, 3, 6.0), (3, 1, 0.7), (0, 3, 0.03))
NETWORK = rev.Network.from_edges([x[:2] for x in ARCS], weights=[x[2] for x in ARCS], directed=True)
SIR_RULES = Infection("S", "I", "I", 0.2), Progression("I", "R", 0.3)


class AsProcess(Compartments):
    def whole_runs(self):
        return None


FORMS = pytest.mark.parametrize("form", [Compartments, AsProcess])


def simulate(model, *names, runs=RUNS, times=()):
    return rev.simulate(model, runs, observables=names or None, times=times, seed=1, progress=False)


def assert_law(values, law):
    assert fit(np.asarray(values).astype(int), law) > SMALLEST_P_VALUE


@FORMS
@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_sir_has_the_law_of_the_built_in_one(form, time):
    model = form(NETWORK, SIR_RULES, {"I": 1}, time=time)
    laws = exact.small_graph(ARCS, 0.2, 0.3, 1, continuous=time == "continuous")
    assert_law(simulate(model, "outbreak_size").outbreak_size, laws["outbreak_size"])
    runs = simulate(model)
    for name in ("outbreak_size", "peak_infected"):
        assert_law(runs[name], laws[name])
    theirs = simulate(rev.models.SIR(NETWORK, 0.2, 0.3, time=time), "duration")
    assert stats.ks_2samp(runs.duration, theirs.duration).pvalue > SMALLEST_P_VALUE
    wrong = exact.small_graph(ARCS, 0.22, 0.3, 1, continuous=time == "continuous")
    assert fit(runs.outbreak_size.values, wrong["outbreak_size"]) < SMALLEST_P_VALUE


def test_sis_has_the_law_of_the_built_in_one():
    rules = [Infection("S", "I", "I", 0.8), Progression("I", "S", 1)]
    runs = simulate(Compartments(NETWORK, rules, {"I": [0, 2]}, horizon=1.5), "infected")
    assert_law(runs.infected, chains.sis(ARCS, 4, 0.8, patients=[0, 2]).law(1.5, 4))


def test_contacts_too_many_to_draw():
    """Node 0 infects node 1 again at once, for as long as it is ill itself."""
    rules = [Infection("S", "I", "I", {0: 0, 1: 1e12}), Progression("I", "S", 1)]
    runs = simulate(Compartments(networks.complete(2), rules, {"I": [0]}, horizon=1), "infected")
    assert_law(runs.infected, np.array([1 - 2 / math.e, 1 / math.e, 1 / math.e]))


@pytest.mark.parametrize("scale", [0, 3])
def test_uneven_degrees_and_rates_under_a_lockdown_by_the_calendar(scale):
    graph, ones = nx.lollipop_graph(3, 2), np.ones(5)
    arcs = [(a, b, 1.0) for a, b in graph.to_directed().edges]
    healing = np.array([0.2, 1, 3, 0.5, 1])
    ways = [("I", "R", healing), ("R", "S", 2 * ones), ("S", "R", 0.1 * ones)]
    rules = [Infection("S", "I", "I", 0.5), *(Progression(a, b, pd.Series(x)) for a, b, x in ways)]
    model = Compartments(graph, rules, {"I": [2]}, [Lockdown(start=1, scale=scale)], horizon=2)
    before, after = (
        declared.on_graph(arcs, "SSISS", [("S", "I", {"I": 1}, rate * ones)], ways)
        for rate in (0.5, 0.5 * scale + 1e-12)
    )
    chances = dict(zip(before.states, before.at(1), strict=True))
    after.start = np.array([chances[state] for state in after.states])
    assert_counts(
        simulate(model, times=[2]), lambda _, name: after.law(1, 5, lambda x: x[0].count(name))
    )


def everything(waning):
    """Races, branches, two infectious states, a leaky vaccine that wanes, and rates by node."""
    ages, ones = np.array([0.1, 2.0, 0.0, 1.0]), np.ones(4)
    by = {"I": 1, "A": 0.3}
    rules = [
        Infection("S", {"I": 0.8, "A": 0.2}, by, pd.Series(0.4 + ages)[::-1]),
        Infection("V", "A", "I", 0.3),
        Progression("S", "V", dict(enumerate(0.3 * ages))),
        Progression("V", "S", 0.5),
        Progression("I", "R", period=stats.expon(scale=2)),
        Progression("I", "A", 0.3),
        Progression("A", "S" if waning else "R", 0.6),
    ]
    infections = [("S", x, by, p * (0.4 + ages)) for x, p in (("I", 0.8), ("A", 0.2))]
    infections.append(("V", "A", {"I": 1}, 0.3 * ones))
    ways = ("V", "S", 0.5), ("I", "R", 0.5), ("I", "A", 0.3), ("A", "S" if waning else "R", 0.6)
    return rules, infections, [("S", "V", 0.3 * ages), *((a, b, x * ones) for a, b, x in ways)]


def assert_counts(runs, laws_at):
    for time in runs.time.values:
        for name in runs.compartment.values:
            assert_law(runs["count"].sel(time=time, compartment=name), laws_at(time, name))


@FORMS
@pytest.mark.parametrize("waning", [False, True])
def test_all_features_at_once_with_a_lockdown_that_cuts(form, waning):
    rules, *plain = everything(waning)
    lockdown = Lockdown("I", above=1, below=1, scale=0.3, cut=1 / 7)
    model = form(NETWORK, rules, {"I": [0]}, [lockdown], horizon=3)
    at = {1: [], 3: []}
    for kept in declared.subsets(7, 1 / 7):

        def switch(on, nodes):
            return nodes.count("I") >= 1 if on else nodes.count("I") > 1

        switch.weights = [0.3 * w * x for (_, _, w), x in zip(ARCS, kept, strict=True)]
        chain = declared.on_graph(ARCS, "ISSS", *plain, switch)
        for time, found in at.items():
            found.append((chain.states, chain.at(time)))

    def law(time, name):
        laws = (np.bincount([x.count(name) for x, _ in states], p, 5) for states, p in at[time])
        return sum(laws) / 7

    runs = simulate(model, times=[1, 3])
    assert_counts(runs, law)
    assert_law(runs.final_R, law(3, "R"))


@FORMS
@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_lockdown_by_the_calendar(form, time):
    """One patient, infectious from 0 to 10, exposes each leaf of a star for 5 + 3/4 + 2/8."""
    rules = [Infection("S", "E", "I", 0.1), Progression("I", "R", period=10)]
    lockdowns = [Lockdown(start=2, end=7, scale=0.25), Lockdown(start=5, end=7, scale=0.5)]
    model = form(nx.star_graph(8), rules, {"I": [0]}, lockdowns, time=time)
    spared = 0.9**6 if time == "discrete" else math.exp(-0.6)
    assert_law(simulate(model).ever_E, stats.binom.pmf(np.arange(10), 8, 1 - spared))


PERIODS = {
    "gamma": stats.gamma(4, scale=0.5),
    "lognormal": stats.lognorm(1.2, loc=0.3),
    "uniform": stats.uniform(1, 2),
    "poisson": stats.poisson(2),
    "listed": stats.rv_discrete(values=([1, 2, 3, 6], [0.3, 0.01, 0.5, 0.19])),
}


@FORMS
@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize("name", PERIODS)
def test_periods_have_their_law(form, time, name):
    rules = [Infection("S", "I", "I", 0), Progression("I", "R", period=PERIODS[name])]
    model = form(nx.empty_graph(50), rules, {"I": 50}, time=time)
    times = np.array([0, 0.5, 1, 2, 2.5, 4])
    left = simulate(model, runs=400, times=times)["count"].sel(compartment="I").sum("run").values
    chances = PERIODS[name].sf(np.floor(times) if time == "discrete" else times)
    for count, chance in zip(left, chances, strict=True):
        assert stats.binomtest(count, 50 * 400, min(chance, 1)).pvalue > SMALLEST_P_VALUE


@FORMS
@pytest.mark.parametrize("name", slow_but(["listed"], PERIODS))
def test_a_copy_of_a_run_remembers_how_long_a_period_has_lasted(form, name):
    rules = [Infection("S", "I", "I", 0), Progression("I", "R", period=PERIODS[name])]
    model = form(nx.empty_graph(6), rules, {"I": 6}, horizon=2.5)
    result = rev.sample(model, "infected", "WeightedEnsemble", seed=1, progress=False)
    law = stats.binom.pmf(np.arange(7), 6, PERIODS[name].sf(2.5))
    assert (abs(result.log10_p - np.log10(law)) < 5 * result.log10_p_error).all()


@FORMS
def test_peaks_are_exact_and_count_only_what_lasts(form):
    """At time 2 all three leave H as the others enter. B is held for 1e-9."""
    rules = [
        Infection("S", "I", "I", 0),
        Progression("I", "H", period=2),
        Progression("H", "B", period=2),
        Progression("B", "R", period=1e-9),
    ]
    runs = simulate(form(nx.empty_graph(6), rules, {"I": 2, "H": 3}), runs=5)
    expected = {"peak_H": 3, "peak_B": 3, "ever_H": 5, "final_R": 5, "duration": 2}
    assert {name: set(runs[name].values) for name in [*expected, "outbreak_size"]} == {
        name: {value} for name, value in {**expected, "outbreak_size": 2}.items()
    }


def tangle(time, seed, **more):
    graph, rng = nx.gnp_random_graph(40, 0.1, seed, directed=True), np.random.default_rng(seed)
    weights = 10 ** rng.uniform(-9 * (seed == 2) - 1, 1, graph.number_of_edges())
    network = rev.Network.from_edges(graph.edges, graph, weights=weights, directed=True)
    rules = [
        Infection("S", "E", {"I": 1, "A": 0.4}, dict(enumerate(rng.choice([0, 0.3, 1], 40)))),
        Infection("V", "A", "I", 0.05),
        Progression("E", {"I": 0.7, "A": 0.3}, period=stats.poisson(1)),
        Progression("I", "H", period=stats.gamma(2)),
        Progression("I", "R", 0.3),
        Progression("A", "R", period=2),
        Progression("H", "R", 1),
    ]
    return Compartments(network, rules, {"E": 3, "V": 10, "H": [7]}, time=time, **more)


@pytest.mark.slow
@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize("seed", range(3))
def test_moves_keep_the_law_and_updates_agree_with_whole_runs(time, seed):
    check_model(tangle(time, seed).whole_runs())


def without(model, *parts):
    """Return a model's whole runs, with these parts of their specialisation left out."""

    class Plainer(type(model.whole_runs())):
        def specialise(self, needs):
            return attrs.evolve(super().specialise(needs), **dict.fromkeys(parts))

    return Plainer(model, model.whole_runs().flows)


@pytest.mark.parametrize("horizon", [None, 4])
@pytest.mark.parametrize("start", [{"E": 2, "H": [3]}, {"I": 5, "R": 4}, {"I": 0, "R": 2}])
def test_a_complete_graph_gives_the_same_runs_without_its_edges(start, horizon):
    rates = dict(enumerate(np.random.default_rng(1).choice([0, 0.03, 0.2], 40)))
    rules = [
        Infection("S", {"E": 0.9, "R": 0.1}, {"I": 1, "A": 0.4}, rates),
        Progression("E", {"I": 0.7, "A": 0.3}, period=stats.poisson(1)),
        Progression("I", "H", period=stats.gamma(2)),
        Progression("I", "R", 0.3),
        Progression("A", "R", period=2),
        Progression("H", "R", 1),
        Progression("R", "D", 0.5),
    ]
    lockdowns = [Lockdown("infected", 6, 3, scale=0.2), Lockdown(start=1, end=2, scale=0)]
    model = Compartments(networks.complete(40), rules, start, lockdowns, horizon)
    assert model.whole_runs().specialise(None).run
    forms = model, without(model, "run", "lazy_run")
    xr.testing.assert_allclose(*(simulate(x, runs=300, times=[0, 1, 2.5, 4]) for x in forms))


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize("seed", range(3))
def test_the_quick_final_size_agrees_tape_by_tape(time, seed):
    """Both in direct runs, and on the tapes of a chain."""
    model = tangle(time, seed)
    names = ["outbreak_size", *(f"{x}_{y}" for x in ("ever", "final") for y in "SVEIAHR")]
    full = simulate(model, runs=500)
    for some in (names, [*names, "duration"]):
        assert simulate(model, *some, runs=500).equals(full[some])
    assert model.whole_runs().specialise(frozenset({"ever"})).run
    taped = without(model, "lazy_run")
    assert simulate(taped, *names, runs=500).equals(simulate(taped, runs=500)[names])


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize(("seed", "horizon"), [slow(0, None), (1, 3), slow(2, None)])
def test_a_repaired_course_is_that_of_a_whole_run(time, seed, horizon, monkeypatch):
    """After each step of a chain, whether that kept its move or undid it."""
    monkeypatch.setattr(repair, "FEW_SPELLS", math.inf)
    model, generator = tangle(time, seed, horizon=horizon), np.random.default_rng(seed)
    offered = model.observables().values()
    mix = generator.random(len(offered))

    def all_in_one(outcome, data):
        return mix @ [each.function(outcome, data) for each in offered]

    observable = rev.Observable(all_in_one, needs={"ever", "count", "peak", "extinct_at"})
    forms = model.whole_runs(), without(model, "run", "update")
    assert forms[0].specialise(observable.needs).update
    engine, plain = (Engine(x, observable, np.zeros(1, bool)) for x in forms)
    engine.stream[:] = new_stream(seed)
    for _ in range(8):
        value = engine.draw(1)[1][0]
        for move in generator.choice(engine.moves, 120):
            ln_ratio = editing.propose(engine.core, move, generator.choice([1, 2, 6, 30]))
            proposed = editing.reevaluate(engine.core)
            assert proposed == pytest.approx(plain.evaluate(engine.tape[None])[0], rel=1e-9)
            if -generator.exponential() < ln_ratio - 1:
                editing.keep(engine.core)
                value = proposed
            else:
                editing.undo(engine.core, True)
                assert editing.call(engine.core.reader.measures[0]) == value


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize(("seed", "horizon"), [(0, None), (1, 3), (2, None)])
def test_clocks_on_the_links_have_the_law_of_thresholds(time, seed, horizon):
    """A lockdown that changes nothing leaves direct runs to the thresholds."""

    def least_p_value(scale):
        lockdown = [Lockdown(start=0, scale=scale)]
        model = tangle(time, seed, horizon=horizon, interventions=lockdown)
        runs = rev.simulate(model, 10_000, times=[1, 3], seed=2, progress=False)
        pairs = [(ours[x].values, runs[x].values) for x in runs]
        columns = (zip(*(x.reshape(len(x), -1).T for x in pair), strict=True) for pair in pairs)
        return min(stats.ks_2samp(*x, method="asymp").pvalue for each in columns for x in each)

    ours = simulate(tangle(time, seed, horizon=horizon), runs=10_000, times=[1, 3])
    assert least_p_value(1) > SMALLEST_P_VALUE > least_p_value(0.5)


@pytest.mark.parametrize("name", ["outbreak_size", "duration", "peak_H"])
def test_direct_runs_that_are_recorded_are_those_that_were_counted(name):
    sampler = rev.samplers.Gillespie(record=True)
    with pytest.warns(rev.ConvergenceWarning):
        result = rev.sample(tangle("discrete", 0), name, sampler, rounds=1, seed=1, progress=False)
    recorded = result[f"recorded_{name}"]
    assert recorded.count() > 50 and (recorded == result[name]).sum() == recorded.count()


@FORMS
def test_a_run_waits_for_a_cycle_that_has_a_way_out(form):
    rules = [
        Infection("S", "I", "I", 0),
        Progression("I", "H", 1),
        Progression("H", {"U": 0.3, "R": 0.7}, 1),
        Progression("U", {"H": 0.5, "D": 0.5}, 1),
    ]
    runs = simulate(form(NETWORK, rules, {"I": 4}))
    assert_law(runs.final_D, stats.binom.pmf(np.arange(5), 4, 0.15 / 0.85))


def test_of_two_certain_rules_the_first_wins():
    rules = [SIR_RULES[0], Progression("I", "A", 1), Progression("I", "B", 1)]
    model = Compartments(NETWORK, rules, {"I": 4}, time="discrete")
    assert (
        simulate(model, "ever_B", runs=9).ever_B.sum() == simulate(model, runs=9).ever_B.sum() == 0
    )


@pytest.mark.slow
def test_a_way_out_that_can_never_win_ends_in_an_error():
    ways = ("I", "A", 2), ("A", "I", 2), ("I", "R", 5)
    rules = [SIR_RULES[0], *(Progression(a, b, period=x) for a, b, x in ways)]
    with pytest.raises(ValueError, match="no sign of ending"):
        simulate(Compartments(NETWORK, rules, {"I": 1}), runs=1)


def test_imported_cases_keep_a_run_going():
    rules = [Infection("S", "I", "I", 0), Progression("S", "I", 0.1), Progression("I", "R", 9)]
    runs = simulate(Compartments(networks.complete(5), rules, {}, horizon=4))
    assert_law(runs.outbreak_size, stats.binom.pmf(np.arange(6), 5, -math.expm1(-0.4)))


@pytest.mark.parametrize("waning", [False, True])
def test_the_conformance_kit(waning):
    model = Compartments(NETWORK, everything(waning)[0], {"I": 1}, horizon=3)
    check_model(model.whole_runs() or model)


def test_a_new_set_of_rules_compiles_nothing():
    from numba.core import event

    def run_each_kind(network, rules, start, lockdown):
        for last, more in (("R", []), ("R", [[lockdown]]), ("S", [[lockdown], 3])):
            model = Compartments(network, [*rules, Progression("I", last, 1)], start, *more)
            simulate(model, times=None, runs=2)

    run_each_kind(networks.complete(3), SIR_RULES[:1], {"I": 1}, Lockdown(start=1, scale=0.5))
    names = [*(f"E{x}" for x in range(12)), "I"]
    stages = [Progression(*names[x : x + 2], period=stats.gamma(x + 1)) for x in range(12)]
    with event.install_recorder("numba:compile") as compiled:
        rules = [Infection("S", "E0", {"E11": 0.1, "I": 1}, 1), *stages]
        run_each_kind(NETWORK, rules, {"E3": [1]}, Lockdown("infected", 1, cut=0.5))
    assert not compiled.buffer


def test_details_are_refused_before_anything_is_run(monkeypatch):
    monkeypatch.setattr(Compartments, "state", None)
    with pytest.raises(ValueError, match="no details"):
        rev.simulate(declare(), 1, details=True)


def test_the_repr_is_a_table():
    model = Compartments(NETWORK, everything(False)[0], {"I": [0]}, [Lockdown(start=3, cut=0.5)])
    lines = [" ".join(line.split()) for line in repr(model).splitlines()]
    assert (
        lines[2] == "S I (0.8), A (0.2) rate 0.4 to 2.4, by node, per contact with I (1), A (0.3)"
    )
    assert lines[6] == "I R period expon(scale=2)"
    assert lines[-2] == "Lockdown from time 3: 50% of the edges closed"


def declare(*rules, start=None, **more):
    return Compartments(NETWORK, rules or SIR_RULES, start or {"I": 1}, **more)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: declare(SIR_RULES[0], Progression("i", "R", 1)),
            "leads to the compartment 'i'.*'I'",
        ),
        (lambda: declare(start={"i": 1}), "nothing leads to the compartment 'I'"),
        (lambda: declare(Infection("S", "I", "J", 1), SIR_RULES[1]), "compartment 'J'"),
        (lambda: Progression("I", {"H": 0.1, "R": 0.8}, 1), "add to 0.9"),
        (lambda: Progression("I", "R", period=stats.norm(5, 1)), "cannot be negative"),
        (lambda: Progression("I", "R", period=-1), "above 0"),
        (lambda: Progression("I", "R", period="gamma"), "a number or a frozen"),
        (lambda: Progression("I", "R", period=stats.gamma), "call it with its parameters"),
        (lambda: Progression("I", "R"), "a rate or a period"),
        (lambda: Progression("I", "R", 1, 2), "not both"),
        (lambda: Progression("I", "I", 1), "another compartment"),
        (lambda: Progression("I", "R", [1, 2]), "by label"),
        (lambda: Progression("I", "R", {0: math.nan}), "the node 0"),
        (lambda: Progression("I", "no room", 1), "letters, digits"),
        (lambda: declare(SIR_RULES[0], Progression("I", "R", {0: 1, 1: 1, 3: 1})), "the node 2"),
        (lambda: Lockdown("I", above=5, below=30), "below must not be above"),
        (lambda: Lockdown("I", above=5, start=3), "either watch"),
        (lambda: Lockdown(scale=0.5), "either watch"),
        (lambda: Lockdown(start=5, end=3), "must follow"),
        (lambda: declare(interventions=[Lockdown("H", 3)]), "compartment to watch 'H'"),
        (lambda: declare(SIR_RULES[0]), "never ends.*horizon"),
        (
            lambda: declare(SIR_RULES[0], Progression("I", "R", dict(enumerate([1, 1, 0, 1])))),
            "node 2",
        ),
        (lambda: declare(start={"I": 3, "R": 2}), "places 5 nodes"),
        (lambda: declare(start={"I": [0], "R": [0]}), "in both"),
        (lambda: declare(start={"I": [9]}), "9"),
        (lambda: declare(*SIR_RULES, Progression("R", "infected", 1)), "stands for"),
        (lambda: declare(start=5), "must map compartments"),
        (
            lambda: declare(Infection("S", "I", "I", 2), SIR_RULES[1], time="discrete"),
            "daily chance",
        ),
        (
            lambda: declare(SIR_RULES[0], Progression("I", "R", period=1.5), time="discrete"),
            "whole",
        ),
        (lambda: rev.lifetime(declare()), "nobody is infected twice"),
        (
            lambda: rev.sample(declare(SIR_RULES[0], Progression("I", "S", 1)), "infected"),
            "horizon",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
