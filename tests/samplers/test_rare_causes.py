"""Rare causes are forced by default, however a process is written and whatever is asked of it."""

import math

import attrs
import numpy as np
import pytest
from scipy import stats

import rareevent as rev
from rareevent import networks
from rareevent.models import SIS, Compartments, Infection, Progression
from rareevent.samplers import ReplicaExchange
from rareevent.tapes import choose, tick, uniform, wait

from agreement import assert_number
from rare_causes import Problem, case, log10_lifetime, occupation_times
from tiers import slow

ARRIVALS, SURGE, FULL = 4.0, 25, 28


@attrs.frozen
class Desk(rev.Process):
    """A queue with many servers. A surge adds to it; a strike, while it lasts, slows the service.

    It is absorbed when full, if it `ends`. A bare uniform has the surge first and the strike last.
    """

    surge: float = 0.0
    strike: float = 0.0
    bare: bool = False
    ends: bool = False
    horizon: float | None = None

    def state(self):
        return {"waiting": 0, "striking": 0}

    @rev.kernel
    def start(state, data, clock):
        state.waiting = 4

    @rev.kernel
    def advance(state, data, clock):
        while not (data.ends and state.waiting == FULL):
            service = state.waiting * (0.25 if state.striking else 1.0)
            flip = 0.05 if state.striking else data.strike
            if data.bare:
                total = data.surge + ARRIVALS + service + flip
                if not wait(clock, total):
                    return
                u = uniform(clock.stream) * total - data.surge
                event = (u >= 0) + (u >= ARRIVALS) + (u >= ARRIVALS + service)
            else:
                event = choose(clock, (data.surge, ARRIVALS, service, flip))
                if event < 0:
                    return
            if event == 3:
                state.striking = 1 - state.striking
            else:
                state.waiting = min(state.waiting + (SURGE, 1, -1)[event], FULL)

    @rev.kernel
    def absorbed(state, data):
        return data.ends and state.waiting == FULL

    def moves_from(self, state):
        waiting, striking = state
        yield self.surge, (min(waiting + SURGE, FULL), striking)
        yield ARRIVALS, (min(waiting + 1, FULL), striking)
        yield waiting * (0.25 if striking else 1), (waiting - 1, striking)
        yield 0.05 if striking else self.strike, (waiting, 1 - striking)

    def problem(self, question):
        desk = attrs.evolve(self, ends=question == "lifetime")
        return Problem(
            question,
            repr(desk),
            lambda horizon: attrs.evolve(desk, horizon=horizon),
            "waiting",
            (4, 0),
            desk.moves_from,
            lambda state: state[0],
            lambda state: desk.ends and state[0] == FULL,
            FULL,
            {"at_least": FULL - 2},
            horizon=3.0,
            depth=10,
        )


def assert_solved(desk, question):
    problem, name = desk.problem(question), {"lifetime": "log10_mte", "passage": "log10_time"}
    exact, without = problem.solve(), Desk().problem(question).solve()
    assert abs(exact - without) > 2
    assert_number(problem.call()(seed=1), exact, name.get(question, "log10_p"))


@pytest.mark.parametrize(
    ("question", "bare"),
    [
        *[("horizon", False), ("passage", True), ("lifetime", False)],
        *[slow("horizon", True), slow("passage", False), slow("lifetime", True)],
        *[slow("ever by horizon", False), slow("ever by horizon", True)],
    ],
)
def test_a_surge_decides(question, bare):
    assert_solved(Desk(surge=1e-8, bare=bare), question)


@pytest.mark.slow
@pytest.mark.parametrize("bare", [False, True], ids=["choose", "uniform"])
def test_a_slow_state_that_no_coordinate_shows(bare):
    assert_solved(Desk(strike=1e-6, bare=bare), "lifetime")


@pytest.mark.slow
def test_a_named_sampler_that_misses_the_cause_is_not_converged():
    ask = Desk(surge=1e-8).problem("horizon")
    with pytest.warns(rev.ConvergenceWarning, match="rare causes that this sampler may miss"):
        result = ask.call()(sampler=ReplicaExchange(), seed=1)
    assert result.log10_p < ask.solve() - 2 and not result.converged


def test_a_superspreader_needs_nothing_from_the_user():
    people, rare, rate, boost = 8, 1e-7, 0.002, 3000
    rules = [
        Infection("S", {"I": 1 - rare, "X": rare}, by={"I": 1, "X": boost}, rate=rate),
        Progression("I", "R", rate=1),
        Progression("X", "R", rate=1),
    ]

    def all_infected(s, i, x):
        force = rate * s * (i + boost * x)
        ways = [(force * (1 - rare), -1, 1, 0), (force * rare, -1, 0, 1), (i, 0, -1, 0)]
        ways = [way for way in [*ways, (x, 0, 0, -1)] if way[0]]
        if not (s and ways):
            return float(not s)
        after = (chance * all_infected(s + a, i + b, x + c) for chance, a, b, c in ways)
        return sum(after) / (force + i + x)

    ward = Compartments(networks.complete(people), rules, start={"I": 1})
    result = rev.probability(ward, "outbreak_size", at_least=people, seed=1)
    assert_number(result, math.log10(all_infected(people - 1, 1, 0)))


@pytest.mark.slow
def test_ever_on_an_endemic_process():
    people, rate, patients = 80, 0.03, 40
    odds = np.cumprod([1, *(1 / (rate * (people - np.arange(1, people))))])
    model = SIS(networks.complete(people), rate, patients=patients)
    result = rev.probability(model, "infected", at_least=people, ever=True, seed=1)
    assert_number(result, math.log10(odds[:patients].sum() / odds.sum()))


@attrs.frozen
class Overshooting(rev.Process):
    """Generations of Poisson size, with a mean that falls steeply once they are crowded."""

    growth: float
    room: int
    step: float

    @property
    def time_step(self):
        return self.step

    def state(self):
        return {"animals": 0}

    @rev.kernel
    def start(state, data, clock):
        state.animals = data.room

    @rev.kernel
    def advance(state, data, clock):
        while state.animals and tick(clock, data.step):
            left = state.animals * math.exp(data.growth * (1 - state.animals / data.room))
            state.animals = -1
            while left > 0:
                left += math.log(uniform(clock.stream))
                state.animals += 1

    @rev.kernel
    def absorbed(state, data):
        return state.animals == 0


@pytest.mark.parametrize("step", [0.01, 1.0])
def test_extinction_after_an_overshoot(step):
    model, sizes = Overshooting(1.4, 30, step), np.arange(200)
    means = sizes[1:] * np.exp(model.growth * (1 - sizes[1:] / model.room))
    chances = stats.poisson.pmf(sizes, means[:, None])
    np.fill_diagonal(chances[:, 1:], 0)
    steps = log10_lifetime(occupation_times(chances[:, 1:], chances[:, 0]))
    assert_number(rev.lifetime(model, seed=1), steps + math.log10(step), "log10_mte")


def test_a_rare_cause_leads_to_counts_that_ordinary_runs_have_too():
    star = rev.Network.from_edges([(0, 1), (0, 2)], weights=[1, 1e-8])
    model = Compartments(star, [Infection("S", "I", "I", 1), Progression("I", "R", 1)], {"I": [0]})
    how = {"at_most": 0, "ever": True, "precision": 0.04, "seed": 1, "progress": False}
    assert_number(rev.probability(model, "final_S", **how), math.log10(1e-8 * (1 - 1 / 4)))


@pytest.mark.parametrize("number", [48, slow(174)])
def test_a_rare_mode_does_not_drown_out_the_usual_way(number):
    drawn = case(number)
    result = drawn.call(seed=number, seconds=None, workers=None)
    assert result.converged and abs(drawn.scores(result)).max() < 4
