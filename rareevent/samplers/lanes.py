"""Lanes of plain runs: each run goes on until it is absorbed, and then the next one starts.

What happens is summed by *span* of the run's age. Spans grow longer with age, eight to a doubling,
so that any start-up time can be left out afterwards.
"""

import math

import attrs
import numpy as np

from rareevent.core.bins import Bins, key_of
from rareevent.core.calls import call
from rareevent.core.engine import Engine
from rareevent.core.kernels import inlined, lean
from rareevent.core.observable import Observable
from rareevent.core.stepper import begin, load, step, store
from rareevent.core.structs import Struct
from rareevent.samplers import tally

SPANS = 384
# The sums of a span: runs absorbed, time lived, looks at the observable, and its values.
DEATHS, EXPOSURE, LOOKS, VALUES = range(4)


def span_starts() -> np.ndarray:
    """Return the number of looks that a run has had when it enters each span."""
    ends = np.cumsum([2 ** max(0, span // 8 - 1) for span in range(SPANS)])
    return np.append(0, ends)


@attrs.frozen(eq=False)
class Lane:
    """A run under way, and the sums over it and all before it."""

    state: np.ndarray
    #: The looks that it has had; -1 if the next run is yet to start.
    looks: int = -1
    finished: int = 0
    events: int = 0
    sums: np.ndarray = attrs.field(factory=lambda: np.zeros((SPANS, 4)))
    #: Pairs of a bin and a span, as ``key * SPANS + span``, and the log of the looks in each.
    codes: np.ndarray = attrs.field(factory=lambda: np.empty(0, np.int64))
    ln_looks: np.ndarray = attrs.field(factory=lambda: np.empty(0))


@attrs.frozen(eq=False)
class Shift:
    """A lane's task: look at the observable at this interval, for so much work or so many runs."""

    observable: Observable
    bins: Bins
    interval: float
    work: float
    runs: int


def advance_lane(engine: Engine, task: tuple[Lane, Shift]) -> Lane:
    """A task: work a shift."""
    lane, shift = task
    stepper = engine.stepper([shift.observable])
    run = Struct(
        looks=lane.looks,
        finished=lane.finished,
        runs=shift.runs,
        work=float(shift.work),
        interval=float(shift.interval),
        starts=span_starts(),
        sums=lane.sums.copy(),
        state=lane.state.copy(),
        bins=shift.bins.struct(),
        tally=tally.new_tally(4096),
    )
    stepper.clock.events, counted = 0, [(lane.codes, lane.ln_looks)]
    while run.work > 0 and run.finished < run.runs:
        _work(stepper, run)
        codes, ln_sums = tally.drain(run.tally)
        counted.append((codes, ln_sums[0]))
    events = lane.events + stepper.clock.events
    return Lane(run.state, run.looks, run.finished, events, run.sums, *tally.join(counted))


@lean
def _work(stepper: Struct, run: Struct) -> None:
    span = 0
    if run.looks >= 0:
        load(stepper, run.state, run.looks * run.interval)
    while run.work > 0 and run.finished < run.runs and tally.has_room(run.tally, 1):
        events, alive = stepper.clock.events, True
        if run.looks < 0:
            run.looks, span, alive = 0, 0, begin(stepper)
            run.work -= stepper.blank.size
        while run.starts[span + 1] <= run.looks:
            span += 1
        if not (alive and _look(stepper, run, span)):
            run.sums[span, DEATHS] += 1
            run.looks, run.finished = -1, run.finished + 1
        run.work -= 3 + stepper.clock.events - events
        if stepper.clock.stop[0]:
            run.work = -math.inf
    store(stepper, run.state)


@inlined
def _look(stepper: Struct, run: Struct, span: int) -> bool:
    """Advance by one interval, and say whether the run is still alive."""
    before = stepper.clock.time
    run.looks += 1
    alive = step(stepper, run.looks * run.interval)
    run.sums[span, EXPOSURE] += stepper.clock.time - before
    if alive:
        value = call(stepper.measures[0])
        run.sums[span, LOOKS] += 1
        run.sums[span, VALUES] += value
        tally.add(run.tally, key_of(run.bins, value) * SPANS + span, 0.0, 1.0)
    return alive
