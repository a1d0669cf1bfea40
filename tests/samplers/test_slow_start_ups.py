"""Lifetimes where the start fades about as fast as runs die, against exact decay rates."""

import math

import attrs
import numpy as np
import pytest

import rareevent as rev
from rareevent.samplers import Gillespie
from rareevent.tapes import uniform, wait

from agreement import lifetime_score
from chains import Chain
from tiers import slow

ROOM = 6


@attrs.frozen(eq=False)
class Wearing(rev.Process):
    """A quick `load` beside a slow `stage`, which moves at its own rates and sets the hazard.

    The distribution is that of the load, in which the stage does not show. `changes` is a tally.
    """

    onward: np.ndarray
    back: np.ndarray
    hazard: np.ndarray

    def state(self):
        return {"load": 0, "stage": 0, "changes": 0}

    @rev.kernel
    def start(state, data, clock):
        state.load = ROOM // 2

    @rev.kernel
    def advance(state, data, clock):
        while state.stage >= 0:
            onward, back = data.onward[state.stage], data.back[state.stage]
            total = ROOM + onward + back + data.hazard[state.stage]
            if not wait(clock, total):
                return
            choice = uniform(clock.stream) * total - ROOM
            state.changes += 1
            if choice < 0:
                state.load += 1 if -choice > state.load else -1
            elif choice < onward + back:
                state.stage += 1 if choice < onward else -1
            else:
                state.stage = -1

    @rev.kernel
    def absorbed(state, data):
        return state.stage < 0

    def exact(self):
        rates = np.diag(self.onward[:-1], 1) + np.diag(self.back[1:], -1)
        generator = rates - np.diag(self.onward + self.back + self.hazard)
        return -math.log10(-np.linalg.eigvals(generator).real.max())


def wearing(onward, back, hazard, life=100):
    return Wearing(*(np.array(rates, float) / life for rates in (onward, back, hazard)))


def random_wearing(rng):
    """Two to six stages, whose rates are within a decade of each other. Any may be safe."""
    stages = rng.integers(2, 7)
    onward, back, hazard = 10 ** rng.uniform(-0.5, 0.5, (3, stages))
    onward[-1], back[0] = 0, 0
    hazard[:-1] *= rng.random(stages - 1) < 0.5
    return wearing(onward, back * (rng.random() < 0.5), hazard, 10 ** rng.uniform(1.3, 2.3))


@attrs.frozen
class Cycles(rev.Process):
    """Three species that prey on each other in a ring. Their swings grow until one is gone."""

    each: int

    def state(self):
        return {"rock": self.each, "paper": self.each}

    @rev.kernel
    def start(state, data, clock):
        pass

    @rev.kernel
    def advance(state, data, clock):
        while True:
            rock, paper = state.rock, state.paper
            scissors = 3 * data.each - rock - paper
            total = rock * paper + paper * scissors + scissors * rock
            if rock * paper * scissors == 0 or not wait(clock, float(total)):
                return
            choice = uniform(clock.stream) * total
            if choice < rock * paper:
                state.rock, state.paper = rock - 1, paper + 1
            elif choice < rock * paper + paper * scissors:
                state.paper -= 1
            else:
                state.rock += 1

    @rev.kernel
    def absorbed(state, data):
        return state.rock * state.paper * (3 * data.each - state.rock - state.paper) == 0

    def exact(self):
        """The product of the three counts is an eigenfunction, which decays at the rate 3."""
        return -math.log10(3)


SLOW = {
    "safe at first": wearing([1, 0], [0, 0], [0, 2]),
    "frail at first": wearing([1, 0], [0, 0], [3, 1]),
    "growing swings": Cycles(100),
}


def test_the_decay_rate_of_cycles():
    def moves(state):
        a, b, c = state
        yield from ((a * b, (a - 1, b + 1, c)), (b * c, (a, b - 1, c + 1)))
        yield c * a, (a + 1, b, c - 1)

    assert Chain([(4, 4, 4)], moves, min).lifetime(4)[0] == pytest.approx(Cycles(4).exact())


@pytest.mark.parametrize("name", [slow(x) if x == "safe at first" else x for x in SLOW])
def test_a_slow_start_up_is_left_out(name):
    result = rev.lifetime(SLOW[name], Gillespie(), precision=0.05, seed=1)
    assert abs(lifetime_score(result, SLOW[name].exact())) < 4
    runs = rev.simulate(SLOW[name], 400, times=(), seed=1)
    from_the_start = math.log10(runs.extinction_time.mean())
    assert abs(lifetime_score(result, from_the_start)) > 2


@pytest.mark.parametrize("name", [*SLOW, "frail for long"])
def test_the_ensemble_leaves_it_out_too(name):
    model = SLOW.get(name) or wearing([1, 0], [0, 0], [3, 1], life=1e5)
    result = rev.lifetime(model, seed=1)
    assert result.converged and abs(lifetime_score(result, model.exact())) < 4


def test_runs_that_forget_quickly_nearly_all_count():
    model = wearing([200, 0], [0, 200], [0, 2], life=1000)
    result = rev.lifetime(model, Gillespie(runs=400), seed=1)
    assert result.extinctions > 360
    assert abs(lifetime_score(result, model.exact())) < 4


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [Gillespie(), None])
@pytest.mark.parametrize("name", [*SLOW, "random"])
def test_coverage(name, sampler):
    models = [SLOW.get(name) or random_wearing(np.random.default_rng(x)) for x in range(60)]
    results = [rev.lifetime(model, sampler, seed=seed) for seed, model in enumerate(models)]
    scores = np.abs([lifetime_score(x, y.exact()) for x, y in zip(results, models, strict=True)])
    assert scores.max() < 4.5
    assert np.mean(scores < 2) >= 0.9
