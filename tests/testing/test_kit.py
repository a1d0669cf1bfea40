"""The built-ins pass the conformance kit, and deliberately wrong plugins fail it."""

import math

import numpy as np
import pytest

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIRV, SIS, SIV
from rareevent.samplers import Gillespie, WeightedEnsemble
from rareevent.tapes import (
    Exponential,
    Geometric,
    Integers,
    Move,
    Permutation,
    Uniform,
    exponential,
    integer,
    put,
    uniform,
    wait,
)
from rareevent.testing import ConformanceError, check_field, check_model, check_sampler

from tiers import slow_but
from toys import FLAT, SEVEN, Coins, CompiledQueue, Queue, four

NETWORK = rev.Network.from_edges([*SEVEN, (0, 7)], [8])
MODELS = {
    "SIR": SIR(NETWORK, 0.4, 0.2, 2, "degree", 2),
    "continuous": SIR(networks.complete(3), 0.4, 0.2, time="continuous"),
    "daily": SIR(networks.complete(3), 0.4, 0.2, randomness="daily", days=3),
    "SIS": SIS(NETWORK, 0.8, patients=3, horizon=2),
    "SIV": four(SIV, horizon=2, vaccination_start=0.7)[0],
    "SIRV": four(SIRV, horizon=2)[0],
    "queue": CompiledQueue(room=2, horizon=4),
}
FIELDS = Uniform(2), Integers(2, 5), Exponential(2, 3), Geometric(2, 0.3), Permutation(6, 2)


@pytest.mark.parametrize("name", slow_but(["SIR", "SIS"], MODELS))
def test_built_in_models(name):
    assert check_model(MODELS[name]) is None


@pytest.mark.parametrize("field", [*FIELDS, Permutation(4)], ids=repr)
def test_built_in_fields(field):
    assert check_field(field) is None


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [*FLAT, WeightedEnsemble, Gillespie])
def test_built_in_samplers(sampler):
    assert check_sampler(sampler(), depth=3 if sampler is Gillespie else 8) is None


def shrink(tape, data, edit):
    at = integer(edit.stream, 4)
    put(edit, tape.flips, at, tape.flips[at] ** math.exp(uniform(edit.stream) - 0.5))


def overwrite(tape, data, edit):
    tape.flips[integer(edit.stream, 4)] = uniform(edit.stream)


def rotate(tape, data, edit):
    for at, value in enumerate(np.roll(tape.flips, 1)):
        put(edit, tape.flips, at, value)


def own_generator(tape, data, edit):
    put(edit, tape.flips, 0, np.random.default_rng().random())


@pytest.mark.parametrize(
    ("move", "words"),
    [
        (shrink, "changes the law.*must return ln"),
        (overwrite, "cannot be undone.*put or swap"),
        (rotate, "not reversible"),
        (own_generator, "edit.stream alone"),
    ],
)
def test_wrong_moves(move, words):
    with pytest.raises(ConformanceError, match=words):
        check_model(Coins(4), moves=[Move(move)])


class HiddenGenerator(Coins):
    def run(tape, data, outcome):
        return np.random.default_rng().binomial(data.n, 0.5)


class Remembering(Coins):
    def run(tape, data, outcome):
        return (outcome.value + (tape.flips[0] < 0.5)) % 3


class Sorting(Coins):
    def run(tape, data, outcome):
        tape.flips.sort()
        return 0


class WrongUpdate(Coins):
    def update(tape, data, outcome, edit):
        return outcome.value + int(tape.flips[edit.index[0]] < 0.3) - int(edit.old[0] < 0.3)


class BadUndo(Coins):
    def update(tape, data, outcome, edit):
        return outcome.value if edit.undoing else (tape.flips < 0.3).sum()


class HalfMoved(Coins):
    def moves(self):
        return rev.MoveSet(
            [Move(lambda tape, _, edit: put(edit, tape.flips, 0, uniform(edit.stream)))]
        )


class OutOfBounds(Coins):
    def run(tape, data, outcome):
        return data.n + 1


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (HiddenGenerator, "no np.random"),
        (Remembering, "what the last run left"),
        (Sorting, "changed its tape"),
        (WrongUpdate, "all edit.count changed entries"),
        (BadUndo, "was undone"),
        (HalfMoved, r"entries \[1, 2, 3\]"),
        (OutOfBounds, "low, high or integer"),
    ],
)
def test_wrong_models(kind, words):
    with pytest.raises(ConformanceError, match=words):
        check_model(kind(4))


class SharedLuck(Queue):
    def state(self):
        return {"waiting": 0, "luck": 0.0}

    def start(state, data, clock):
        state.luck = uniform(clock.stream)

    def advance(state, data, clock):
        state.luck = (state.luck * 997) % 1


class StateInTheWorkspace(Queue):
    def workspace(self):
        return {"arrivals": 0}

    def advance(state, data, clock):
        while wait(clock, 2.0):
            state.arrivals += 1
            state.waiting = -state.arrivals


class OneEventTooMany(Queue):
    def advance(state, data, clock):
        while clock.time < clock.until:
            clock.time += exponential(clock.stream)
            state.waiting -= 1


class OwnWaits(Queue):
    def advance(state, data, clock):
        while (time := clock.time + exponential(clock.stream)) < clock.until:
            clock.time, state.waiting = time, state.waiting - 1


class WrongReplay(CompiledQueue):
    def replay(state, data, clock):
        pass


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (SharedLuck, "not independent"),
        (StateInTheWorkspace, "had another future"),
        (OneEventTooMany, "Pausing and copying"),
        (OwnWaits, "keeps the next event pending"),
        (WrongReplay, "replay changes the law"),
    ],
)
def test_wrong_processes(kind, words):
    with pytest.raises(ConformanceError, match=words):
        check_model(kind(horizon=3))


class Tilted(Gillespie):
    def summarise(self, job, state):
        result = super().summarise(job, state)
        return result.assign(log10_p=result.log10_p + 0.02 * (result.heads - 12))


class Unseeded(Gillespie):
    def summarise(self, job, state):
        return super().summarise(job, state).assign(luck=np.random.default_rng().random())


@pytest.mark.parametrize(("kind", "words"), [(Tilted, "is right"), (Unseeded, "One seed")])
def test_wrong_samplers(kind, words):
    with pytest.raises(ConformanceError, match=words):
        check_sampler(kind(), depth=3)


def _misspelt(tape, data, outcome):
    return tape.flip.sum()


def _halving(tape, data, outcome):
    outcome.count += 0.5
    return 0.0


def _calling(tape, data, outcome):
    return _misspelt(tape, data, outcome)


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"run": _misspelt}, "there is no 'flip' here"),
        ({"run": _halving}, "'count' was declared as a whole number"),
        ({"run": rev.kernel(_calling)}, "calls _misspelt, which needs @rev.kernel too"),
        ({"tape": lambda self: Uniform(3)}, "tape returns must be a rareevent.Randomness"),
    ],
)
def test_a_beginners_mistake_is_named(members, words):
    model = type("Mine", (Coins,), {"outcome": lambda self: {"count": 0}, **members})(3, 0.5)
    with pytest.raises(Exception, match=words):
        check_model(model)
