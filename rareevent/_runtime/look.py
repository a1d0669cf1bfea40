"""Quick looks at a process: whether it ends, and whether it has rare causes.

For causes, a few runs are followed as they are, then pushed up along the observable, and then down,
by copying the furthest. At each step `forcing` tries for a rare outcome. A look has its own random
numbers, so that every call on a model finds the same.
"""

import contextlib
import math

import numpy as np

from rareevent._jit import Struct, call, fast_kernel, is_kernel
from rareevent._overrides import rare_causes
from rareevent._runtime import forcing
from rareevent._runtime.editing import copy
from rareevent._runtime.engine import Engine
from rareevent._runtime.states import holds, load, store
from rareevent._runtime.stepper import begin, step
from rareevent._streams import new_stream
from rareevent.core import Model, Observable, Process, member

_RUNS, _STEPS = 12, 200  # in each of the three ways
_WORK = 1e5, 2e3  # events in each way, for a compiled process and for plain Python
_ENDING = 16  # times that, or the events that it expects, within which a run must end
_SELDOM = 0.02  # the most chance of a rare cause in a whole run
_USUAL_STEPS = 10  # that stand for a whole run, if there is no horizon
_EVENTS = 4  # in a step that is pushed
_SHORTEST = 2.0**-60  # a time below any unit


def has_rare_causes(model: Model, observable: Observable) -> bool:
    """A model that is no process is taken at its word, and so is one that says it has none."""
    if (said := rare_causes(model)) is False or not isinstance(model, Process):
        return bool(said)
    engine = Engine(model, observable, np.zeros(1, np.bool_), edits=False)
    engine.stream[:] = new_stream(0)
    stepper, work = engine.stepper(), _WORK[not is_kernel(model.advance)]
    stepper.clock.most_events = int(64 * work)
    runs = Struct(
        **{x: np.zeros((_RUNS, stepper.blank.size), np.int64) for x in ("rows", "later")},
        heights=np.zeros(_RUNS),
        horizon=float(model.horizon or math.inf),
        work=float(work),
    )
    for way in (0.0, 1.0, -1.0):
        with contextlib.suppress(Exception), engine.running():  # the run itself will report it
            if _meets_one(stepper, engine.lines(stepper), runs, way):
                return True
    return False


def runs_out(process: Process) -> bool:
    """Say whether a run soon comes to a state in which no event can happen."""
    engine = Engine(process, Observable(member("time")), np.zeros(1, np.bool_), edits=False)
    engine.stream[:] = new_stream(0)
    clock = engine.stepper().clock
    most = _ENDING * max(_WORK[not is_kernel(process.advance)], process.expected_events())
    with engine.running():
        runs, time = engine.start(1), 0.0
        while runs.alive[0] and clock.events < most and time < 1 / _SHORTEST**2:
            before, until = runs.states, max(2 * time, _SHORTEST)
            runs, time = engine.advance(before, time, until), until
            if not (clock.events or np.array_equal(before, runs.states)):
                break  # it draws its own waits, and so cannot tell that there are no more
    return not runs.alive[0]


@fast_kernel
def _meets_one(stepper: Struct, lines: Struct, runs: Struct, way: float) -> bool:
    clock, rows, heights = stepper.clock, runs.rows, runs.heights
    clock.events, lines.beginning = 0, 1
    for run in range(_RUNS):
        if forcing.least_chance(stepper, lines, rows[run]) < _SELDOM:
            return True
        heights[run] = 0.0 if begin(stepper) else -math.inf
        store(stepper, rows[run])
    lines.beginning, lines.now, span = 0, 0.0, max(stepper.time_step, _SHORTEST)
    for _ in range(_STEPS):
        best = dead = 0
        for run in range(_RUNS):
            best = run if heights[run] > heights[best] else best
        if heights[best] == -math.inf or lines.now >= runs.horizon or clock.events > runs.work:
            break
        for run in range(_RUNS):
            if way or heights[run] == -math.inf:
                copy(rows[best], rows[run])
        lines.until, changed, before = min(lines.now + span, runs.horizon), 0, clock.events
        for run in range(_RUNS):
            load(stepper, rows[run], lines.now)
            alive = step(stepper, lines.until)
            dead += not alive
            changed += not holds(stepper, rows[run])
            heights[run] = way * call(stepper.measures[0]) if alive else -math.inf
            store(stepper, runs.later[run])
        events = (clock.events - before) / _RUNS
        busy = events >= _EVENTS / 2 or (not events and 2 * changed > _RUNS)
        if busy or stepper.time_step or 8 * span >= runs.horizon or dead:
            steps = runs.horizon / span if runs.horizon < math.inf else _USUAL_STEPS
            for run in range(_RUNS):
                chance = forcing.least_chance(stepper, lines, rows[run])
                if chance * max(steps, 1) < _SELDOM:
                    return True
        for run in range(_RUNS):
            copy(runs.later[run], rows[run])
        lines.now = lines.until
        if not (way and busy):
            span = min(span * (2 if events or changed else 16), max(span, runs.horizon / 8))
        elif events > 2 * _EVENTS:
            span = max(span / 2, stepper.time_step)
    return False
