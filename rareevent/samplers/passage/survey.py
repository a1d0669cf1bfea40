"""A first look at a passage: whether runs make it by themselves, and what lies the other way.

A state far from the bound can decide the mean time although few runs go there: the process may be
absorbed there, or stay for very long. So some runs are pushed away from the bound, by copying the
furthest again and again, and are then watched on their way back. The same is done both ways along
each other number of the state.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent._runtime.stepper import Runs
from rareevent.core import Observable
from rareevent.samplers.ensemble.causes import numbers_of

_TASKS, _RUNS = 8, 8
_EVENTS = 3e4  # in a direct run of a compiled process, beyond which a lifetime is the cheaper way
_SHORTEST = 2.0**-60  # a time below any unit
_PUSHED, _KEPT = 16, 2  # runs, and the furthest of them that are copied
_PUSHES, _STALLED = 500, 40  # intervals in all, and without getting further
_RETURN = 16  # times as long as the push, within which runs come back unless they are trapped
_MOST_NUMBERS = 8  # to push along: those that change least often
_SPREADING = 1.5  # of a number's scatter in four times the time; a random walk has 2


class Survey(NamedTuple):
    #: The usual distance of the direct runs that did not pass; None if all did.
    bulk: float | None
    #: The distance at which pushed runs stayed; None if they came back, and then in what time.
    trap: float | None
    return_time: float
    #: Another number of the state along which there is a trap, with its usual value and the trap's.
    aside: tuple[Observable, float, float] | None


def survey(job: Job) -> Survey:
    """Look at a `Passage`. An absorption on the way raises its error."""
    events, step = _EVENTS * job.pace + job.process.expected_events(), job.process.time_step
    left = np.concatenate(job.map(_direct, [events] * _TASKS))
    bulk = float(np.median(left)) if left.size else None
    trap, return_time = job.map(_push_and_release, [(bulk or 0.0, events, step)])[0]
    if any(len(each.landmarks) > 1 for each in job.process.coordinates()):
        return Survey(bulk, trap, return_time, None)
    numbers = numbers_of(job.process)
    (others,) = job.map(_other_numbers, [(numbers, events, step)])
    ways = [(numbers[place], sign, events, step) for place in others for sign in (1, -1)]
    found = [(way[0], *x) for way, x in zip(ways, job.map(_look_aside, ways), strict=True) if x]
    return Survey(bulk, trap, return_time, found[0] if found else None)


def _advance(
    engine: Engine, states: np.ndarray, time: float, until: float, axes: Sequence[Observable] = ()
) -> tuple[Runs, float]:
    """Also return the events of the mean run."""
    clock = engine.stepper(axes or None).clock
    before, runs = clock.events, engine.advance(states, time, until, axes)
    return runs, (clock.events - before) / len(states)


def _direct(engine: Engine, most: float) -> np.ndarray:
    """Return the distances of the runs that have neither passed, nor are clearly on their way."""
    runs, time, until, events = engine.start(_RUNS), 0.0, _SHORTEST, 0.0
    while runs.alive.any() and until < 1 / _SHORTEST**2:
        before = runs.values[runs.alive, 0]
        runs, more = _advance(engine, runs.states[runs.alive], time, until)
        events += more
        time, until = until, until * (2 if events > 4 else 16)
        gains = before - runs.values[:, 0]
        if events > most and not gains.min() > gains.max() / 2 > 0:
            break
    return runs.values[runs.alive, 0]


def _push(
    engine: Engine, axes: Sequence[Observable], sign: int, most: float, shortest: float
) -> tuple[np.ndarray, float, float, np.ndarray]:
    """Push along the first axis. Return the furthest state, its time, the end, and all values."""
    runs, time, interval = engine.start(_PUSHED, axes), 0.0, max(shortest, _SHORTEST)
    furthest, record, stalled, events, seen = runs.states[:1], -math.inf, 0, 0.0, [runs.values]
    reached = 0.0
    for _ in range(_PUSHES):
        best = np.argsort(np.where(runs.alive, -sign * runs.values[:, 0], math.inf))
        best = best[np.arange(_PUSHED) % _KEPT]
        if stalled > _STALLED or events > 4 * most or not runs.alive[best[0]]:
            break
        before = sign * runs.values[best, 0]
        runs, more = _advance(engine, runs.states[best], time, time + interval, axes)
        heights = np.where(runs.alive, sign * runs.values[:, 0], -math.inf)
        change, top = sign * runs.values[:, 0] - before, heights.argmax()
        time, events, stalled = time + interval, events + more, stalled + change.any()
        seen.append(runs.values)
        if heights[top] > record:
            furthest, record, stalled, reached = runs.states[[top]], heights[top], 0, time
        # The interval grows until the drift back is half of the scatter.
        factor = 0.7 if change.mean() < -change.std() / 2 else 1.3 if events else 16
        interval = min(max(shortest, interval * factor), 1 / _SHORTEST**2)
    return furthest, reached, time, np.concatenate(seen)


def _push_and_release(
    engine: Engine, task: tuple[float, float, float]
) -> tuple[float | None, float]:
    bulk, most, shortest = task
    furthest, _, time, _ = _push(engine, [engine.observable], 1, most, shortest)
    states, step = furthest.repeat(_RUNS, axis=0), max(shortest, time / 4)
    for turn in range(4 * _RETURN):
        runs, _ = _advance(engine, states, time + turn * step, time + (turn + 1) * step)
        states = runs.states[runs.values[:, 0] > bulk]
        if not len(states):
            return None, (turn + 1) * step
    return float(np.median(runs.values[runs.values[:, 0] > bulk, 0])), math.inf


def _other_numbers(engine: Engine, task: tuple[list[Observable], float, float]) -> list[int]:
    """Return the places of the numbers that move, and that the distance does not fix."""
    numbers, most, shortest = task
    seen = _push(engine, [engine.observable, *numbers], 1, most, shortest)[-1]
    seen = seen[np.argsort(seen[:, 0], kind="stable")]
    changes = (np.diff(seen[:, 1:], axis=0) != 0)[np.diff(seen[:, 0]) == 0].sum(axis=0)
    moving = np.flatnonzero((changes > 0) & np.isfinite(seen[:, 1:]).all(axis=0))
    return moving[np.argsort(changes[moving], kind="stable")][:_MOST_NUMBERS].tolist()


def _look_aside(
    engine: Engine, task: tuple[Observable, int, float, float]
) -> tuple[float, float] | None:
    """Return a number's usual value and a trap's, if most pushed runs stay beyond ordinary ones.

    A tally never comes back either. So the ordinary runs must keep to a range, or else soon pass.
    """
    number, sign, most, shortest = task
    furthest, time, _, pushed = _push(engine, [number], sign, most, shortest)
    if (sign * pushed).max() <= (sign * pushed[:_PUSHED]).max():
        return None
    usual, step = engine.start(_RUNS, [number]), max(shortest, time / 4)
    away, seen = furthest.repeat(_RUNS, axis=0), [usual.values[:, 0]]
    for turn in range(4 * _RETURN):
        if usual.alive.any():
            usual = engine.advance(
                usual.states[usual.alive], turn * step, (turn + 1) * step, [number]
            )
            seen.append(usual.values[:, 0])
        runs = engine.advance(away, time + turn * step, time + (turn + 1) * step, [number])
        beyond = runs.alive & (sign * runs.values[:, 0] > (sign * np.concatenate(seen)).max())
        away = runs.states[beyond]
        if len(away) < _RUNS / 2:
            return None
    early, whole = np.concatenate(seen[: _RETURN + 1]), np.concatenate(seen)
    if whole.std() > _SPREADING * early.std() + np.diff(np.unique(pushed)).min() / 2:
        return None
    return float(np.median(whole)), float(np.median(runs.values[beyond, 0]))
