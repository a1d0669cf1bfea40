"""An override takes effect under every sampler, or is refused by name."""

import attrs
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import rareevent as rev
from rareevent import networks
from rareevent.extend import Specialisation
from rareevent.models import SIR, SIS, SIV
from rareevent.samplers import Entropic, Gillespie, WeightedEnsemble
from rareevent.tapes import Geometric, Move, Uniform, integer, put, uniform, wait
from rareevent.testing import check_model

import chains
from agreement import assert_matches, lifetime_score
from toys import Coins, CompiledQueue, count_heads

EVERY = pytest.mark.parametrize("sampler", ["Gillespie", "ReplicaExchange", "WeightedEnsemble"])
PATH = nx.path_graph(8)


def assert_law(model, observable, sampler, law, depth=3):
    result = rev.sample(model, observable, sampler, depth=depth, seed=1)
    assert_matches(result, law[result[observable].values], depth)


def along_a_path(chances):
    """The law of the size, if case k infects the next with chance k."""
    reached = np.cumprod([1, *chances])
    return np.append(0, reached * (1 - np.append(chances, 0)))


class Lockdown(SIR):
    """On a path. From the third case on, only a contact on the first day infects."""

    @rev.kernel
    def run(tape, data, outcome):
        size = 1
        while size < tape.period.size:
            if tape.delay[2 * size - 2] > (tape.period[size - 1] if size < 3 else 1):
                break
            size += 1
        outcome.size = size


@EVERY
def test_an_sir_with_its_own_run(sampler):
    usual = 0.4 / (1 - 0.6 * 0.9)
    law = along_a_path([usual] * 2 + [0.4] * 5)
    assert_law(Lockdown(PATH, 0.4, 0.1, [0]), "outbreak_size", sampler, law)


def test_simulate_and_the_kit_see_it_too():
    model = Lockdown(PATH, 0.01, 0.001, [0])
    assert rev.simulate(model, 500, times=(), observables="outbreak_size").outbreak_size.max() < 8
    assert check_model(Lockdown(PATH, 0.4, 0.1, [0]), ["outbreak_size"]) is None


@EVERY
def test_an_sir_with_its_own_tape(sampler):
    class OneDay(SIR):
        def tape(self):
            return rev.Randomness(**{**super().tape().fields, "period": Geometric(8, 1)})

    assert_law(OneDay(PATH, 0.4, 0.1, [0]), "outbreak_size", sampler, along_a_path([0.4] * 7))


def test_adding_to_data_keeps_the_fast_paths():
    class Noted(SIR):
        def data(self):
            return {**super().data(), "beds": 3}

    plain, noted = (kind(PATH, 0.4, 0.1) for kind in (SIR, Noted))
    assert rev.sample(noted, "outbreak_size", seed=1).equals(
        rev.sample(plain, "outbreak_size", seed=1)
    )


@rev.kernel
def count_tails(tape, data, outcome):
    return data.n - count_heads(tape, data, outcome)


@rev.kernel
def recount(tape, data, outcome, edit):
    return count_heads(tape, data, outcome)


@rev.kernel
def redraw_a_flip(tape, data, edit):
    put(edit, tape.flips, integer(edit.stream, data.n), uniform(edit.stream))


@pytest.mark.parametrize(
    "stand_in",
    [
        {"update": recount},
        {"specialise": lambda self, needs: Specialisation(run=count_heads, update=recount)},
    ],
    ids=lambda members: next(iter(members)),
)
def test_a_plugins_stand_ins_are_set_aside(stand_in):
    base = type("Fast", (Coins,), stand_in)
    assert_law(base(6), "heads", Entropic(), Coins(6).law)
    assert_law(
        type("Tails", (base,), {"run": count_tails})(6), "heads", Entropic(), Coins(6).law[::-1]
    )


def test_a_part_that_nothing_calls_is_refused():
    model = type("Fast", (Coins,), {"run_for": lambda self, needs: count_tails})()
    with pytest.raises(TypeError, match="return that part from specialise"):
        rev.sample(model, "heads")


def test_inherited_moves_do_not_freeze_a_new_field():
    class Moved(Coins):
        def moves(self):
            return rev.MoveSet([Move(redraw_a_flip)])

    class Longer(Moved):
        def tape(self):
            return rev.Randomness(flips=Uniform(3), more=Uniform(3))

        @rev.kernel
        def run(tape, data, outcome):
            return (tape.flips < 0.3).sum() + (tape.more < 0.3).sum()

        def observables(self):
            return Coins(6).observables()

    assert_law(Longer(3), "heads", Entropic(), Coins(6).law)


class OnlyRecovering(SIS):
    @rev.kernel
    def advance(state, data, clock):
        while wait(clock, 1.0 * state.infected):
            state.infected -= 1


@EVERY
def test_an_sis_with_its_own_advance(sampler):
    law = stats.binom.pmf(range(7), 6, np.exp(-1))
    assert_law(OnlyRecovering(networks.complete(6), 5, horizon=1), "infected", sampler, law)


@rev.kernel
def few_left(state, data):
    return state.infected <= 2


def ending_at_two():
    def moves(ill):
        return () if ill <= 2 else ((ill, ill - 1), (0.5 * ill * (6 - ill), ill + 1))

    return moves


@EVERY
@pytest.mark.parametrize(("base", "more"), [(SIS, ()), (SIV, (0, 0, 0, 0))])
def test_another_end(sampler, base, more):
    model = type("Early", (base,), {"absorbed": few_left})
    rates = np.zeros((7, 7))
    for ill in range(3, 7):
        for rate, after in ending_at_two()(ill):
            rates[ill, min(after, 6)] += rate
            rates[ill, ill] -= rate
    from scipy.linalg import expm

    law = expm(2 * rates)[6].clip(0)
    assert_law(model(networks.complete(6), 0.5, 1, *more, horizon=2), "infected", sampler, law)


@pytest.mark.parametrize("sampler", [Gillespie(), WeightedEnsemble()], ids=type)
def test_the_lifetime_to_another_end(sampler):
    def moves(above):
        return (above + 2, above - 1), (0.5 * (above + 2) * (6 - above), above + 1)

    model = type("Early", (SIS,), {"absorbed": few_left})(networks.complete(8), 0.5)
    exact = chains.Chain([6], moves, int).lifetime(6)[0]
    assert abs(lifetime_score(rev.lifetime(model, sampler, precision=0.03, seed=1), exact)) < 4


def test_another_end_in_discrete_time():
    class Counting(rev.Process):
        horizon, time_step = 1000, 1

        def state(self):
            return {"count": 0}

        def start(state, data, clock):
            pass

        def advance(state, data, clock):
            while clock.time // 1 + 1 <= clock.until:
                clock.time, state.count = clock.time // 1 + 1, state.count + 1

    class ToFive(Counting):
        def absorbed(state, data):
            return state.count >= 5

    observables = [ToFive().end(), rev.Observable(lambda state, data: state.count)]
    runs = rev.simulate(ToFive(), 2, times=(), observables=observables)
    assert (runs.value == 5).all() and (runs.extinction_time == 5).all()


def test_the_time_of_another_end_before_vaccination_starts():
    model = type("Early", (SIV,), {"absorbed": few_left})
    runs = rev.simulate(
        model(networks.complete(3), 0, 1, 0, 1, 0.5, 0, None, None, 50), 4000, times=(), seed=1
    )
    assert stats.kstest(runs.extinction_time, stats.expon(scale=1 / 3).cdf).pvalue > 1e-4


class Skewed(Uniform):
    @staticmethod
    def draw(tape, data, edit):
        tape.values[:] = uniform(edit.stream) ** 2


@pytest.mark.parametrize(
    ("base", "members", "words"),
    [
        (SIS, {"run": count_heads}, "Mine overrides run"),
        (SIS, {"update": recount}, "Mine overrides update"),
        (SIS, {"tape": lambda self: Coins().tape()}, "Mine overrides tape"),
        (SIS, {"outcome": lambda self: {}}, "Mine overrides outcome"),
        (SIS, {"horizon": 5}, "Mine sets horizon"),
        (SIS, {"course": lambda self: attrs.evolve(SIS.course(self), function=len)}, "Mine.course"),
        (SIR, {"doses": 2}, "Mine sets doses"),
        (SIR, {"data": lambda self: {**SIR.data(self), "recovery": 1.0}}, "Mine.data changes"),
        (SIR, {"tape": lambda self: rev.Randomness(x=Skewed(2))}, "Skewed overrides draw"),
    ],
)
def test_what_cannot_take_effect_is_refused(base, members, words):
    with pytest.raises(TypeError, match=words):
        rev.simulate(type("Mine", (base,), members)(PATH, 0.3, 0.5), 1)


COUNT = rev.Observable(len)
SHAPES = {
    "coordinates": {"waiting": COUNT},
    "observables": [COUNT],
    "compartments": ["S", "I"],
    "details": {"edges": len},
    "state": {"waiting": [0]},
    "workspace": None,
    "data": {"name": "text"},
    "moves": [len],
    "memory": None,
    "expected_events": float("nan"),
    "parts": [CompiledQueue()],
    "end": "time",
    "course": ("S",),
}


@pytest.mark.parametrize("member", SHAPES)
def test_a_member_of_the_wrong_shape_is_named(member):
    model = type("Mine", (CompiledQueue,), {member: lambda self, *_: SHAPES[member]})()
    with pytest.raises(TypeError, match=f"what Mine.{member} returns must be"):
        rev.lifetime(model, seed=1)


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"status": lambda *_: 0.1}, "what Mine.status returns"),
        ({"summarise": lambda *_: {}}, "what Mine.summarise returns"),
        ({"advance": lambda *_: None}, "Mine.advance must return the state"),
    ],
)
def test_a_samplers_too(members, words):
    with pytest.raises(TypeError, match=words):
        rev.sample(Coins(), "heads", type("Mine", (Gillespie,), members)(100))


def test_an_outcome_that_threads_would_share_is_refused():
    scratch = np.zeros(3)
    with pytest.raises(ValueError, match=r"Mine\.outcome must make 'scratch' anew"):
        rev.simulate(type("Mine", (Coins,), {"outcome": lambda self: {"scratch": scratch}})(), 1)


@pytest.mark.parametrize("kind", [SIR, SIS])
@pytest.mark.parametrize(
    "patients", [{0: "I", 1: "S"}, {0: True, 1: False}, {0: "R"}, [True, False]]
)
def test_states_are_not_taken_for_patients(kind, patients):
    with pytest.raises(TypeError, match="list the labels of the infected"):
        kind(PATH, 0.3, 0.5, patients)


def test_mappings_that_only_name_patients_are():
    assert SIR(PATH, 0.3, 0.5, PATH[1]).patients == SIR(PATH, 0.3, 0.5, {0: "I", 2: "I"}).patients


@pytest.mark.parametrize("sampler", [Gillespie(), WeightedEnsemble()], ids=type)
def test_moves_are_refused_by_a_sampler_that_makes_none(sampler):
    with pytest.raises(ValueError, match=f"{type(sampler).__name__} makes none"):
        rev.sample(Coins(), "heads", sampler, moves=[Move(redraw_a_flip)])
