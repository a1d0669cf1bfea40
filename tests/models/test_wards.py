"""Contacts in time, groups of people and uncertain rates, against exact answers."""

import functools
import math

import attrs
import numpy as np
import pytest
from scipy import stats

import rareevent as rev
from rareevent import Network, networks
from rareevent.models import SIR, SIS, ByGroup, Compartments, Infection, Lockdown, Progression
from rareevent.samplers import WeightedEnsemble

import declared
import elasticities
import wards
from agreement import SMALLEST_P_VALUE, assert_matches, assert_number, fit, lifetime_score
from tiers import slow
from wards import by_role

QUIET = {"seed": 1, "progress": False}
sample = functools.partial(rev.sample, **QUIET)
ROLES = {"role": {node: wards.ROLES[node % 2] for node in range(6)}}
TEAM = Network.from_edges(networks.complete(6).edges, attributes=ROLES)
RULES = [Infection("S", "I", "I", 1), Progression("I", "R", 1)]


class AsProcess(Compartments):
    def whole_runs(self):
        return None


def as_process(model):
    members = attrs.asdict(model, recurse=False)
    return AsProcess(start=members.pop("starting"), **members)


def values(model, name, runs=20_000):
    return rev.simulate(model, runs, observables=name, times=(), **QUIET)[name].values


def assert_law(found, exact):
    if (exact > 1e-12).sum() == 1:
        assert (found == exact.argmax()).all()
    else:
        assert fit(found.astype(int), exact) > SMALLEST_P_VALUE


def always_on(network):
    return Network.from_edges(network.edges, times=[(0, math.inf)] * network.n_edges)


@pytest.mark.parametrize("number", [*range(20), *map(slow, range(20, 200))])
def test_runs_of_random_wards_have_the_exact_law(number):
    ward = wards.random_ward(number, rare=False)
    role = "patient" if number % 2 else None
    model, exact = ward.model(count_by=role and "role"), ward.sizes(role)
    name = "outbreak_size_patient" if role else "outbreak_size"
    assert_law(values(model, name), exact)
    assert_law(values(as_process(model), name), exact)


def test_the_exact_law_tells_a_ward_from_one_without_times():
    ward = wards.random_ward(0, rare=False)
    found = values(attrs.evolve(ward, timed=False).model(), "outbreak_size")
    assert fit(found.astype(int), ward.sizes() + 1e-12) < SMALLEST_P_VALUE


@pytest.mark.parametrize("number", [4, 17, *(slow(x) for x in range(40) if x not in (4, 17))])
def test_tails_of_random_wards(number):
    ward = wards.random_ward(number)
    result = sample(ward.model(), "outbreak_size").reindex(outbreak_size=range(6))
    assert_matches(result, ward.sizes())


@pytest.mark.parametrize(
    ("leaves", "rate", "frailty"),
    [
        (6, 1e-4, 3.0),
        slow(20, 0.02, 3.0),
        slow(20, stats.lognorm(0.3, scale=0.005), 1),
        slow(20, stats.rv_discrete(values=([0.002, 0.2], [1 - 1e-9, 1e-9])), 1),
    ],
)
def test_a_star_of_timed_contacts_far_into_its_tail(leaves, rate, frailty):
    model, exact = wards.star(leaves, rate, stats.gamma(3, scale=0.7), frailty)
    assert exact[-1] < 1e-20
    assert_matches(sample(model, "outbreak_size").reindex(outbreak_size=range(leaves + 2)), exact)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [2e-5, stats.lognorm(0.5, scale=1e-5)])
def test_a_tree_of_timed_contacts_far_into_its_tail(rate):
    pairs = (0, 1), (0, 2), (1, 3), (1, 4), (4, 5)
    contacts = [(a, b, 0.4 * b + x, 0.4 * b + x + 0.3, 1) for a, b in pairs for x in (0, 1)]
    ward = wards.Ward([0, 1, 0, 1, 0, 1], contacts, rate, (2, 0.5), (1, 0.6), (0.2, 0.7))
    exact = ward.sizes()
    assert exact[-1] < 1e-20
    assert_matches(sample(ward.model(), "outbreak_size").reindex(outbreak_size=range(7)), exact)


@pytest.mark.parametrize("sampler", [None, slow(WeightedEnsemble())])
def test_a_tail_that_hangs_on_the_draw_of_a_rate(sampler):
    rate = stats.rv_discrete(values=([1e-3, 2], [1 - 1e-8, 1e-8]))
    ward = wards.Ward([0, 1, 0, 1, 0], [(x, x + 1, x / 2, x + 1, 1) for x in range(4)], rate)
    exact = math.log10(ward.sizes()[5])
    assert exact > math.log10(attrs.evolve(ward, rate=1e-3).sizes()[5]) + 3
    result = rev.probability(ward.model(), "outbreak_size", at_least=5, sampler=sampler, **QUIET)
    assert_number(result, exact)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [5, None])
@pytest.mark.parametrize("rate", [stats.lognorm(0.4, scale=0.01), stats.lognorm(1, scale=3e-4)])
def test_a_disease_that_recurs_under_an_uncertain_rate(rate, horizon):
    rates, chances = wards.nodes_of(rate)
    exact = chances @ np.exp([elasticities.surge(min(x, 30), 1, horizon or 300) for x in rates])
    rules = [Infection("S", "I", "I", rate), Progression("I", "S", 1)]
    model = Compartments(networks.complete(12), rules, {"I": 2}, horizon=horizon)
    result = rev.probability(model, "infected", at_least=11, ever=True, **QUIET)
    assert_number(result, math.log10(exact))


@pytest.mark.parametrize("cause", ["importation", "contact"])
def test_a_second_ward_that_only_a_rare_cause_reaches(cause):
    contacts = [(0, 2, 0, 2, 1e-4), (1, 3, 0, 2, 5), (3, 4, 0, 2, 5), (1, 4, 0, 2, 5)]
    contacts += [(2, 1, 0, 2, 1e-9)] + [(0, 1, 1, 1.5, 1e-9)] * (cause == "contact")
    importation = 1e-9 * (cause == "importation")
    ward = wards.Ward([0, 1, 0, 0, 0], contacts, importation=importation, horizon=2)
    result = rev.probability(ward.model(), "outbreak_size", at_least=4, **QUIET)
    assert_number(result, math.log10(ward.sizes()[4:].sum()))


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize("form", [lambda model: model, as_process])
def test_no_disease_travels_against_the_order_of_contacts(form, time):
    path = Network.from_edges([(0, 1), (1, 2), (2, 3)], times=[(2, 3), (4, 5), (0, 4)])
    rules = [
        Infection("S", "I", "I", 1 if time == "discrete" else 1e9),
        Progression("I", "R", period=9),
    ]
    for network, size in ((path, 3), (path.retimed(repeat=6), 4)):
        model = form(Compartments(network, rules, {"I": [0]}, time=time))
        assert set(values(model, "outbreak_size", 200)) == {size}


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_contacts_that_are_always_on_give_the_same_runs(time):
    static = networks.small_world(30, seed=1)
    rules = [
        Infection("S", "E", {"I": 1, "E": 0.2}, 0.15),
        Progression("E", "I", period=stats.gamma(3)),
        Progression("I", "R", 0.3),
    ]
    lockdown = Lockdown("I", above=3, below=2, scale=0.5, cut=0.3)
    one, other = (
        rev.simulate(Compartments(x, rules, {"I": 2}, [lockdown], time=time), 300, **QUIET)
        for x in (static, always_on(static))
    )
    for name in ("outbreak_size", "peak_I", "duration"):
        np.testing.assert_allclose(one[name], other[name], rtol=1e-7)


@pytest.mark.slow
def test_a_light_contact_keeps_its_digits_after_a_heavy_one():
    times = [(0, 1), (3, 4), (1, 2)]
    network = Network.from_edges([(1, 2), (1, 2), (0, 1)], times=times, weights=[1, 1e-18, 1e3])
    model = as_process(
        Compartments(network, [RULES[0], Progression("I", "R", period=9)], {"I": [0]})
    )
    assert_number(rev.probability(model, "outbreak_size", at_least=3, **QUIET), -18)


def test_the_lifetime_under_contacts_that_repeat():
    edges = networks.complete(8).edges
    network = Network.from_edges(edges, times=[(0, 0.001)] * len(edges)).retimed(repeat=0.002)
    rules = [Infection("S", "I", "I", 1), Progression("I", "R", 1), Progression("R", "S", 3)]
    result = rev.lifetime(Compartments(network, rules, {"I": 4}), **QUIET)
    exact = declared.complete_sirs(8, 0.5, 3).lifetime(8)[0]
    assert result.converged and abs(lifetime_score(result, exact)) < 4


def test_periods_and_targets_by_group():
    period = by_role([2, stats.uniform(3, 1)])
    target = {"D": by_role([1, 0]), "R": by_role([0, 1])}
    rules = [Infection("S", "I", "I", 0), Progression("I", target, period=period)]
    for role, ends, dead in (("patient", (2, 2), 1), ("nurse", (3, 4), 0)):
        model = Compartments(TEAM, rules, {"I": ByGroup("role", {role: 1})})
        for each in (model, as_process(model)):
            durations = values(each, "duration", 500)
            assert (durations.min(), durations.max()) == pytest.approx(ends, abs=0.05)
            assert set(values(each, "ever_D", 50)) == {dead}


def test_a_start_from_a_group_beside_one_from_everyone():
    start = {"I": ByGroup("role", {"nurse": 2}), "R": 2}
    model = Compartments(TEAM, [Infection("S", "I", "I", 0)], start, horizon=1, count_by="role")
    for each in (model, as_process(model)):
        assert set(values(each, "final_I_nurse", 50)) == {2}
        assert_law(values(each, "final_R_nurse"), np.array([0.5, 0.5]))


def test_counts_by_group_add_up_and_peak():
    model = Compartments(TEAM, RULES, {"I": 2}, count_by="role")
    runs = rev.simulate(model, 500, times=(), **QUIET)
    assert (runs.outbreak_size_patient + runs.outbreak_size_nurse == runs.outbreak_size).all()
    assert (runs.peak_I_patient + runs.peak_I_nurse >= runs.peak_I).all()
    assert (runs.peak_I_nurse <= runs.peak_I).all() and runs.peak_I_nurse.max() == 3


@pytest.mark.slow
def test_groups_on_a_static_network_in_a_chain():
    contacts = [(a, b, 0, 1, 1) for a, b in ((0, 1), (1, 2), (1, 3), (3, 4))]
    ward = wards.Ward([0, 1, 0, 1, 0], contacts, stats.lognorm(0.5, scale=1e-3), timed=False)
    ward = attrs.evolve(ward, infectiousness=(2, 0.5), lingering=(0.2, 0.7), start="nurse")
    result = sample(ward.model(count_by="role"), "outbreak_size_patient")
    assert_matches(result, ward.sizes("patient"))
    assert_matches(sample(ward.model(), "ever_I").reindex(ever_I=range(6)), ward.sizes())


@pytest.mark.parametrize(("shared", "both"), [(True, 0.5), (False, 0.25)])
def test_one_law_in_two_places_is_one_draw(shared, both):
    laws = [stats.rv_discrete(values=([0, 1e6], [0.5, 0.5])) for _ in range(2)]
    rate = by_role([laws[0], laws[not shared]])
    rules = [Infection("S", "I", "I", rate), Progression("I", "R", period=1)]
    everyone = values(Compartments(TEAM, rules, {"I": 1}), "outbreak_size") == 6
    assert_law(everyone, np.array([1 - both, both]))


def test_the_passage_time_is_averaged_over_an_uncertain_rate():
    rules = [Progression("S", "I", stats.lognorm(1, scale=1e-6)), Infection("S", "I", "I", 0)]
    model = Compartments(TEAM, rules, {}, horizon=1)
    result = rev.passage_time(model, "ever_I", at_least=1, **QUIET)
    assert_number(result, math.log10(math.exp(0.5) / 6e-6), "log10_time")


def test_long_mean_times_under_an_uncertain_rate_are_refused():
    rules = [Infection("S", "I", "I", stats.uniform(0.2, 0.1)), Progression("I", "S", 1)]
    model = Compartments(networks.complete(40), rules, {"I": 20})
    with pytest.raises(ValueError, match="drawn once for each run"):
        rev.lifetime(model)
    with pytest.raises(ValueError, match="drew at its start"):
        rev.passage_time(model, "infected", at_most=0, **QUIET)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: SIR(always_on(TEAM), 0.1, 0.1), "has times"),
        (lambda: SIS(always_on(TEAM), 0.1), "has times"),
        (lambda: Compartments(TEAM, RULES, {"I": 1}, count_by="age"), "no attribute 'age'"),
        (lambda: Compartments(TEAM, RULES, {"I": ByGroup("role", {"nurs": 1})}), "mean 'nurse'"),
        (lambda: Compartments(TEAM, RULES, {"I": ByGroup("role", {"nurse": 4})}), "there are 3"),
        (lambda: Infection("S", "I", "I", stats.norm()), "rate cannot be negative"),
        (lambda: Infection("S", "I", "I", by_role([1, -1])), "rate must"),
        (lambda: Progression("I", by_role(["R", "I"]), 1), "another compartment"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize(
    ("rule", "network", "words"),
    [
        (Progression("R", "D", ByGroup("role", {"nurse": 1})), TEAM, "no value for 'patient'"),
        (Progression("R", {"D": by_role([0.5, 0.2]), "X": 0.5}, 1), TEAM, "add to 1"),
        (RULES[1], Network.from_edges([(0, 1)], times=[(1.7e9, 1.7e9 + 20)]), "origin"),
    ],
)
def test_what_does_not_fit_the_network_is_named(rule, network, words):
    with pytest.raises(ValueError, match=words):
        Compartments(network, [*RULES, rule], {"I": 1})


@pytest.mark.parametrize(
    "changes",
    [
        {"start": {"I": 1, "R": 2}},
        {"rules": [Infection("S", "I", "I", ByGroup("role", {"nurse": 2}, 1)), RULES[1]]},
    ],
)
def test_a_checkpoint_tells_a_further_key(tmp_path, changes):
    rules = [Infection("S", "I", "I", ByGroup("role", {}, 1)), RULES[1]]
    given, how = {"rules": rules, "start": {"I": 1}}, {"checkpoint": tmp_path / "run"}
    sample(Compartments(TEAM, **given), "outbreak_size", "Gillespie", **how)
    with pytest.raises(ValueError, match=r"there, and .* here"):
        sample(Compartments(TEAM, **given | changes), "outbreak_size", "Gillespie", **how)
