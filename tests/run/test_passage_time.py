"""`passage_time` against exact answers, for processes that know nothing of the bound."""

import functools
import math

import numpy as np
import pytest

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIS
from rareevent.samplers import Gillespie

import passages
from agreement import assert_number
from chains import Chain
from passages import BirthDeath, immigration, schlogl, tables, wells
from tiers import slow

passage_time = functools.partial(rev.passage_time, seed=1, progress=False)


def assert_passage(model, bound, **options):
    side = "at_least" if bound > model.first else "at_most"
    result = passage_time(model, "count", **{side: bound}, **options)
    assert_number(result, model.log10_time(bound), "log10_time")


@pytest.mark.parametrize(
    ("model", "bound"),
    [
        pytest.param(immigration(), 80, id="up"),
        slow(immigration(), 10, id="down"),
        slow(immigration(scale=1e9), 70, id="another unit of time"),
        pytest.param(immigration(first=0), 30, id="with the drift"),
        slow(immigration(first=78), 80, id="from near the bound"),
        slow(wells([4, 0, 12, 3, 14], 8), 32, id="a well on the way"),
        slow(wells([-14, 8, 0, 9], 16), 24, id="a deeper well behind"),
        slow(schlogl(), 560, id="Schlögl"),
        slow(schlogl(566), 85, id="Schlögl back"),
    ],
)
def test_exact_times(model, bound):
    assert_passage(model, bound)


@pytest.mark.parametrize(
    "kind", [BirthDeath, passages.CountInALocal, passages.OwnWaits, passages.Daily]
)
def test_every_style_of_process_is_watched_event_by_event(kind):
    """One step above the start is mostly met for a moment only."""
    assert_passage(immigration(kind, scale=0.3), 41, precision=0.03)


@pytest.mark.slow
def test_coverage():
    model = immigration()
    results = [passage_time(model, "count", at_least=80, seed=seed) for seed in range(40)]
    scores = np.array([(x.log10_time - model.log10_time(80)) / x.log10_time_error for x in results])
    assert np.mean(abs(scores) < 2) >= 0.9
    assert 0.6 < scores.std() < 1.3
    assert abs(scores.mean()) < 4 / math.sqrt(len(scores))


def test_direct_runs():
    assert_passage(immigration(), 60, sampler=Gillespie())


def test_an_endemic_disease_sinks_to_a_level():
    counts = BirthDeath(*tables(lambda n: 0.12 * n * (30 - n), lambda n: n, 30), 30)
    result = passage_time(SIS(networks.complete(30), 0.12), "infected", at_most=2)
    assert_number(result, counts.log10_time(2), "log10_time")


def test_a_process_that_can_be_absorbed_first_is_pointed_to_ever():
    with pytest.raises(ValueError, match=r"absorbed before.*ever=True"):
        passage_time(SIS(networks.complete(30), 0.07, patients=3), "infected", at_least=29)


def test_a_bound_that_holds_from_the_start_or_never():
    model = SIS(networks.complete(5), 1)
    assert passage_time(model, "infected", at_least=6).log10_time == math.inf
    assert passage_time(immigration(), "count", at_least=40).log10_time == -math.inf


def test_a_model_without_time_is_refused():
    with pytest.raises(TypeError, match="needs a Process"):
        passage_time(SIR(networks.complete(5), 0.1, 0.1), "outbreak_size", at_least=3)


class Guarded(rev.Process):
    """A queue, whose arrivals drop while a second count is in the higher of its two wells."""

    def __init__(self, load, into, out_of, ends=False):
        self.load, self.ends = load, ends
        self.up = np.array([*[into] * 7, *[1.0] * 7, 0.0])
        self.down = np.array([0.0, *[1.0] * 7, *[out_of] * 7])

    def state(self):
        return {"queue": 0, "guard": 0, "served": 0}

    @rev.kernel
    def start(state, data, clock):
        pass

    @rev.kernel
    def advance(state, data, clock):
        while True:
            arrivals = data.load * (0.2 if state.guard > 9 else 1.0)
            rates = arrivals, 1.0 * (state.queue > 0), data.up[state.guard], data.down[state.guard]
            event = rev.tapes.choose(clock, rates)
            if event < 0:
                return
            state.queue += (event == 0) - (event == 1)
            state.guard += (event == 2) - (event == 3)
            state.served += event == 1

    @rev.kernel
    def absorbed(state, data):
        return data.ends and state.guard == 14

    def log10_time(self, bound):
        def moves(state):
            queue, guard = state
            yield self.load * (0.2 if guard > 9 else 1), (queue + 1, guard)
            yield queue > 0, (queue - 1, guard)
            yield self.up[guard], (queue, guard + 1)
            yield self.down[guard], (queue, guard - 1)

        return math.log10(Chain([(0, 0)], moves, lambda state: state[0] < bound).mean_time())


@pytest.mark.parametrize(
    ("load", "into", "out_of"),
    [(0.4, 0.15, 0.03), pytest.param(1.0, 0.2, 0.02, marks=pytest.mark.slow)],
)
def test_a_trap_that_the_observable_does_not_lead_to(load, into, out_of):
    model = Guarded(load, into, out_of)
    assert model.log10_time(12) > Guarded(load, into, 1.0).log10_time(12) + 1
    result = rev.passage_time(model, "queue", at_least=12, seed=1)
    assert abs(result.log10_time - model.log10_time(12)) < 4 * result.log10_time_error


def test_absorption_that_the_observable_does_not_lead_to():
    with pytest.raises(ValueError, match="absorbed before it meets the bound"):
        rev.passage_time(Guarded(1.0, 0.2, 1.0, ends=True), "queue", at_least=12, seed=1)
