"""A first look at a passage: whether runs make it by themselves, and what lies the other way.

A state far from the bound can decide the mean time although few runs go there: the process may be
absorbed there, or stay for very long. So some runs are pushed away from the bound, by copying the
furthest again and again, and are then watched on their way back.
"""

import math
from typing import NamedTuple

import numpy as np

from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent._runtime.stepper import Runs

_TASKS, _RUNS = 8, 8
_EVENTS = 3e4  # in a direct run of a compiled process, beyond which a lifetime is the cheaper way
_SHORTEST = 2.0**-60  # a time below any unit
_PUSHED, _KEPT = 16, 2  # runs, and the furthest of them that are copied
_PUSHES, _STALLED = 500, 40  # intervals in all, and without getting further
_RETURN = 16  # times as long as the push, within which runs come back unless they are trapped


class Survey(NamedTuple):
    #: The usual distance of the direct runs that did not pass; None if all did.
    bulk: float | None
    #: The distance at which pushed runs stayed; None if they came back, and then in what time.
    trap: float | None
    return_time: float


def survey(job: Job) -> Survey:
    """Look at a `Passage`. An absorption on the way raises its error."""
    events, step = _EVENTS * job.pace + job.process.expected_events(), job.process.time_step
    left = np.concatenate(job.map(_direct, [events] * _TASKS))
    bulk = float(np.median(left)) if left.size else None
    return Survey(bulk, *job.map(_push_and_release, [(bulk or 0.0, events, step)])[0])


def _advance(engine: Engine, states: np.ndarray, time: float, until: float) -> tuple[Runs, float]:
    """Also return the events of the mean run."""
    clock = engine.stepper().clock
    before, runs = clock.events, engine.advance(states, time, until)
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


def _push_and_release(engine: Engine, task: tuple[float, ...]) -> tuple[float | None, float]:
    bulk, most, shortest = task
    runs, time, interval = engine.start(_PUSHED), 0.0, max(shortest, _SHORTEST)
    furthest, record, stalled, events = runs.states[:1], 0.0, 0, 0.0
    for _ in range(_PUSHES):
        best = np.argsort(-runs.values[:, 0])[np.arange(_PUSHED) % _KEPT]
        if stalled > _STALLED or events > 4 * most or not runs.alive[best[0]]:
            break
        before = runs.values[best, 0]
        runs, more = _advance(engine, runs.states[best], time, time + interval)
        change, top = runs.values[:, 0] - before, runs.values[:, 0].argmax()
        time, events, stalled = time + interval, events + more, stalled + change.any()
        if runs.values[top, 0] > record:
            furthest, record, stalled = runs.states[[top]], runs.values[top, 0], 0
        # The interval grows until the drift back is half of the scatter.
        factor = 0.7 if change.mean() < -change.std() / 2 else 1.3 if events else 16
        interval = min(max(shortest, interval * factor), 1 / _SHORTEST**2)
    states, step = furthest.repeat(_RUNS, axis=0), max(shortest, time / 4)
    for turn in range(4 * _RETURN):
        runs, _ = _advance(engine, states, time + turn * step, time + (turn + 1) * step)
        states = runs.states[runs.values[:, 0] > bulk]
        if not len(states):
            return None, (turn + 1) * step
    return float(np.median(runs.values[runs.values[:, 0] > bulk, 0])), math.inf
