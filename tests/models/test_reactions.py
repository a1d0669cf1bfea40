"""`Reactions`: its formulas, its dynamics, and its answers against master equations."""

import functools
import math
import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import rareevent as rev
from rareevent.models import Reactions
from rareevent.testing import check_model

import populations
from chains import complete_sis
from tiers import slow

simulate = functools.partial(rev.simulate, seed=1, times=(), workers=1)


def value_of(formula, count=3):
    model = Reactions({"X -> X": 0}, {"X": count}, observables={"y": formula}, horizon=2)
    return simulate(model, 1, observables="y").y.item()


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-X^2 + 2**-1 - 2^X^2 / 512", -9.5),
        ("X / 2 * 4 - 1 - 1 + .5e1", 9),
        ("7 % X * 2 + 12 / X / 2", 4),
        ("(1 < X <= 3) + (X != 3) + 2 * (X >= 4) + 4 * (X == 3)", 5),
        ("min(X, 5, 2) + max(X, -1) + abs(1 - X) + ceil(X / 2) + floor(X / 2)", 10),
        ("log(exp(X)) + log10(10^X) + log2(2^X) + sqrt(X^2) + pow(X, 0)", 13),
        ("sin(X)^2 + cos(X)^2 + cosh(X)^2 - sinh(X)^2 + tan(atan(X)) + tanh(0 * X)", 5),
        ("where(X > 5, log(-X), pi) + t", math.pi + 2),
        ("(X - 3) / (X - 3)", 0),
        ("5 / (1 + (10 / (X - 3))^2) + 1", 1),
        ("sqrt(0.3 * X - 0.1 * X^2)", 0),
    ],
)
def test_formulas(formula, value):
    assert value_of(formula) == pytest.approx(value)


def assert_poisson(counts, mean):
    assert abs(counts.mean() - mean) < 4.5 * math.sqrt(mean / counts.size) + 1e-9


# Pairs of a formula and the same in Python, of the count of a catalyst and the time.
_LEAVES = st.sampled_from(
    [
        ("C", lambda c, t: c),
        ("t", lambda c, t: t),
        ("2", lambda c, t: 2),
        ("-1.5", lambda c, t: -1.5),
    ]
)
_FORMS = {
    "({} + {})": np.add,
    "({} - {})": np.subtract,
    "({} * {})": np.multiply,
    "({} / (1 + ({})^2))": lambda a, b: a / (1 + b * b),
    "min({}, {})": np.minimum,
    "({} < {})": np.less,
    "sin({} * {})": lambda a, b: np.sin(a * b),
    "cos({} - {})": lambda a, b: np.cos(a - b),
    "(({} + {}) % 0.7)": lambda a, b: (a + b) % 0.7,
    "({} - {})^3": lambda a, b: (a - b) ** 3,
}


def _joined(form, left, right):
    def value(c, t):
        return 1.0 * _FORMS[form](left[1](c, t), right[1](c, t))

    return form.format(left[0], right[0]), value


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.recursive(
        _LEAVES, lambda x: st.builds(_joined, st.sampled_from(list(_FORMS)), x, x), max_leaves=5
    ),
    st.integers(0, 9),
)
def test_any_rate_in_time_gives_its_integral(formula, catalysts):
    reaction = {"C -> C + X": f"min(abs({formula[0]}), 9)"}
    model = Reactions(reaction, {"C": catalysts}, horizon=3)
    times = (np.arange(30_000) + 0.5) / 10_000
    mean = 3 * np.mean(np.minimum(abs(formula[1](catalysts, times)), 9))
    assert_poisson(simulate(model, 2000, observables="X").X.values, mean)


@pytest.mark.parametrize(("rate", "mean"), [("1 - t / 10", 5), ("sqrt(10 - t)", 10**1.5 / 1.5)])
def test_a_rate_need_make_no_sense_after_the_horizon(rate, mean):
    assert_poisson(simulate(Reactions({"-> X": rate}, {}, horizon=10), 4000).X.values, mean)


def test_a_large_pulse_is_no_explosion():
    model = Reactions({"-> 1000 X": "1e5 * (50 < t < 51)", "X ->": 1e-9}, {}, horizon=100)
    assert_poisson(simulate(model, 4).X.values / 1000, 1e5)


def test_a_run_with_no_reaction_left_is_not_extinct():
    model = Reactions({"A + B -> 2 A": 1, "A + B -> 2 B": 1}, {"A": 9, "B": 1}, extinct="A")
    ends = simulate(attrs.evolve(model, horizon=100), 4000).extinction_time.values
    assert_poisson(ends < 100, 0.1)
    assert_poisson(simulate(model, 4000).A.values == 0, 0.1)
    with pytest.raises(ValueError, match="lifetime is infinite"):
        rev.lifetime(model)


def test_a_trend_leaves_no_lifetime():
    model = Reactions({"-> X": 2, "X ->": "X * (1 + t)"}, {"X": 2}, extinct="X")
    with pytest.raises(ValueError, match="no steady rate"):
        rev.lifetime(model)


def test_a_count_too_large_to_keep():
    with pytest.raises(ValueError, match="past 2e9"):
        simulate(Reactions({"-> 1000000 X": 1000}, {}, horizon=3), 1, times=[3])


def test_a_narrow_pulse_is_not_stepped_over():
    model = Reactions({"-> X": "1e-3 + 1e4 * exp(-((t - 50) / 1e-3)^2)"}, {}, horizon=100)
    assert_poisson(simulate(model, 4000).X.values, 0.1 + 10 * math.sqrt(math.pi))


def test_a_seasonal_death_rate_thins_the_start():
    model = Reactions({"X ->": "X * (1 + cos(2 * pi * t))"}, {"X": 1000}, horizon=0.7)
    chance = math.exp(-integrate.quad(lambda t: 1 + math.cos(2 * math.pi * t), 0, 0.7)[0])
    counts = simulate(model, 5000).X.values
    assert abs(counts.mean() - 1000 * chance) < 4 * stats.binom.std(1000, chance) / math.sqrt(5000)


@pytest.mark.parametrize("number", range(6))
def test_random_schemes_follow_their_master_equations(number):
    """Three species are made from one another, at rates that span decades."""
    rng, names, reactions = np.random.default_rng(number), np.array(["A", "B", "C"]), []
    for _ in range(rng.integers(4, 30)):
        taken, given = (
            np.bincount(x, minlength=3) for x in rng.integers(3, size=(2, rng.integers(1, 4)))
        )
        reactions.append((taken, given, 10 ** rng.uniform(-3, 0.5) / 10 ** (taken.sum() - 1)))

    def side(counts):
        return " + ".join(f"{n} {name}" for n, name in zip(counts, names, strict=True) if n)

    def moves(*counts):
        for taken, given, constant in reactions:
            yield constant * math.prod(map(math.comb, counts, taken)), (given - taken).tolist()

    declared = [
        (f"{side(taken)} -> {side(given)}", constant) for taken, given, constant in reactions
    ]
    case = populations.Case("last", declared, {"A": 25, "B": 5, "C": 0}, moves, None, "A")
    exact = 20_000 * case.chain().law(1.5, 30, lambda state: state[0])
    found = np.bincount(simulate(attrs.evolve(case.model, horizon=1.5), 20_000).A, minlength=31)
    kept = exact > 5
    assert ((found - exact)[kept] ** 2 / exact[kept]).sum() < stats.chi2.isf(1e-4, kept.sum())


def test_many_groups_that_all_meet_are_one():
    groups = range(20)
    infected = " + ".join(f"I{x}" for x in groups)
    reactions = {f"S{x} -> I{x}": f"0.02 * S{x} * ill" for x in groups}
    reactions |= {f"I{x} -> S{x}": 1 for x in groups}
    start = {f"S{x}": 5 for x in groups} | {"I0": 5, "S0": 0}
    model = Reactions(reactions, start, observables={"ill": infected}, horizon=3)
    law, counts = complete_sis(100, 0.02, patients=5).law(3, 100), simulate(model, 5000).ill
    assert abs(counts.mean() - law @ np.arange(101)) < 4 * counts.std() / math.sqrt(5000)


def test_the_testing_kit_accepts_it():
    seasons = {"X -> 2 X": "X * (2 + sin(t))", "2 X -> X": 0.2, "X ->": 1, "X -> Y": 1e-9}
    check_model(Reactions(seasons, {"X": 3}, extinct="X", horizon=2))


def test_it_is_the_same_on_any_workers_and_after_pickling():
    model = populations.predator(10).model
    ask = functools.partial(rev.lifetime, seed=1, precision=None, rounds=6)
    with pytest.warns(rev.ConvergenceWarning):
        one, other = ask(model, workers=1), ask(pickle.loads(pickle.dumps(model)), workers=2)
    assert one.log10_p.equals(other.log10_p) and one.log10_p.count()


def test_a_checkpoint_knows_its_model(tmp_path):
    def ask(start):
        model = Reactions({"A -> B": 1}, start, horizon=1)
        return rev.sample(model, "A", "Gillespie", depth=1, seed=1, checkpoint=tmp_path / "kept")

    assert ask({"A": 3}).log10_p.equals(ask({"A": 3}).log10_p)
    with pytest.raises(ValueError, match="start"):
        ask({"A": 3, "B": 1})


def test_conserved_sums_bound_the_counts():
    model = populations.futile_cycle().model
    assert [model.observable(name).high for name in "ABC"] == [1, 100, 1]
    assert rev.probability(model, "C", at_least=2).log10_p == -math.inf


def assert_exact(case, exact, seed=1, **how):
    found, error = case.found(case.call(seed=seed, **how))
    assert abs(found - exact) < 4 * error


@pytest.mark.parametrize("name", [x if x == "mutant" else slow(x) for x in populations.NAMED])
def test_named_cases(name):
    case = populations.NAMED[name]()
    assert_exact(case, case.exact())


@pytest.mark.parametrize("sampler", ["WeightedEnsemble", "ReplicaExchange", "Gillespie"])
def test_an_outbreak_needs_no_horizon(sampler):
    case = populations.two_groups((3, 4), at_least=7)
    assert_exact(case, case.exact(), sampler=sampler)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rareevent.ConvergenceWarning")
def test_random_cases():
    scores = []
    for number in range(42):
        case, exact = populations.case(number)
        result = case.call(seed=number, seconds=240, workers=1)
        found, error = case.found(result)
        scores += [abs(found - exact) / error] * result.converged
    assert len(scores) >= 40 and max(scores) < 4.5 and np.mean(np.less(scores, 2)) > 0.85


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            {"reactions": {"A -> B": "rat * A"}, "parameters": {"rate": 1}},
            "'rat'. Did you mean 'rate'",
        ),
        ({"reactions": {"A -> B": "expp(A)"}}, "Did you mean 'exp'"),
        ({"reactions": {"A -> B": "__import__('os')"}}, "unknown function"),
        ({"reactions": {"A -> B": "A.real"}}, "expected an operator"),
        ({"reactions": {"A -> B": "2 A"}}, "rate of 'A -> B': expected an operator"),
        ({"reactions": {"A -> B": "(A"}}, "found the end"),
        ({"reactions": {"A -> B": "A + " * 9000 + "A"}}, "too long"),
        ({"reactions": {"A -> B": "(" * 500 + "A" + ")" * 500}}, "too deep"),
        ({"reactions": {"A -> B": "-" * 5000 + "A"}}, "too deep"),
        ({"reactions": {"A -> B": "9^9^9^9"}}, "finite rate"),
        ({"reactions": {"A -> B": -1}}, "rate of 'A -> B'.*at least 0"),
        ({"reactions": {"A -> B": None}}, "a number, or a formula"),
        ({"reactions": {"A <-> B": 1}}, "each direction"),
        ({"reactions": {"A = B": 1}}, "needs one '->'"),
        ({"reactions": {"0.5 A -> B": 1}}, "'0.5 A' is not a species"),
        ({"reactions": {"A -> t": 1}}, "both the time and a species"),
        ({"reactions": []}, "must be a dict"),
        ({"start": {"a": 1}}, "Did you mean 'A'"),
        ({"start": {"A": 1.5}}, "start of A must be a whole number"),
        ({"parameters": {"B": 1}}, "both a species and a parameter"),
        ({"observables": {"x": "y", "y": "x"}}, "defined by itself"),
        ({"observables": {f"x{n}": f"x{n + 1}" for n in range(900)}}, "too deep"),
        ({"observables": {"x": "A * t"}, "extinct": "x"}, "must not depend on the time"),
        ({"extinct": "b"}, "unknown extinct 'b'"),
    ],
)
def test_bad_input_is_named_at_once(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        Reactions(**{"reactions": {"A -> B": 1}, "start": {"A": 1}, **arguments})


def test_a_parameter_that_nothing_uses():
    with pytest.warns(UserWarning, match="no formula uses.*'gamma'"):
        Reactions({"A ->": 1}, {"A": 1}, {"gamma": 2})


@pytest.mark.parametrize(
    ("reactions", "words"),
    [
        ({"A -> 2 A": "8 - A", "-> A": 1}, "rate of the reaction 'A -> 2 A' came out as -1"),
        ({"-> A": "sqrt(3 - t)"}, "rate of the reaction '-> A' came out as -?nan"),
        ({"-> A": "cos(t)"}, "rate of the reaction '-> A' came out as -"),
        ({"A -> B": "1"}, "'A -> B' took a count to -1"),
        ({"A -> 2 A": 1}, "explodes: the reaction 'A -> 2 A'"),
        ({"2 A -> 3 A": 1}, "explodes: the reaction '2 A -> 3 A'"),
    ],
)
def test_a_run_that_goes_wrong_names_its_reaction(reactions, words):
    with pytest.raises(ValueError, match=words):
        simulate(Reactions(reactions, {"A": 5}, horizon=100), 1)


def test_runs_that_never_end_need_a_horizon():
    model = attrs.evolve(populations.isomerisation().model, horizon=None)
    with pytest.raises(ValueError, match="give it a horizon"):
        rev.sample(model, "B")
    with pytest.raises(TypeError, match="`extinct`"):
        rev.lifetime(model)
