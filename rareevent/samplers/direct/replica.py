"""One replica's plain runs: each run goes on until it is absorbed, and then the next one starts.

What happens is summed by *span* of the run's age. Spans grow longer with age, eight to a doubling,
so that any start-up time can be left out afterwards.
"""

import math

import attrs
import numpy as np

from rareevent._jit import Struct, call, fast_kernel, inline_kernel
from rareevent._runtime.engine import Engine
from rareevent._runtime.states import load, store
from rareevent._runtime.stepper import begin, step
from rareevent.core import Observable
from rareevent.results.bins import Bins, key_of
from rareevent.samplers.common import weight_sums
from rareevent.samplers.direct import tuning
from rareevent.samplers.direct.trace import Trace

# The sums of a span: runs absorbed, time lived, samples of the observable, and its values.
DEATHS, EXPOSURE, SAMPLES, VALUES = range(4)


def span_starts() -> np.ndarray:
    """Return the number of samples that a run has had when it enters each span."""
    ends = np.cumsum([2 ** max(0, span // 8 - 1) for span in range(tuning.SPANS)])
    return np.append(0, ends)


@attrs.frozen(eq=False)
class Replica:
    """A run under way, and the sums over it and all before it."""

    state: np.ndarray
    #: The samples that it has had; -1 if the next run is yet to start.
    samples: int = -1
    finished: int = 0
    events: int = 0
    sums: np.ndarray = attrs.field(factory=lambda: np.zeros((tuning.SPANS, 4)))
    #: Pairs of a bin and a span, as ``key * SPANS + span``, and the log of the samples in each.
    codes: np.ndarray = attrs.field(factory=lambda: np.empty(0, np.int64))
    ln_samples: np.ndarray = attrs.field(factory=lambda: np.empty(0))
    trace: Trace = attrs.field(factory=Trace)


@attrs.frozen(eq=False)
class Task:
    """A task: sample the observable at this interval, for so much work or so many runs."""

    #: The observable, and then the others that are traced.
    observables: list[Observable]
    bins: Bins
    interval: float
    work: float
    runs: int


def advance_replica(engine: Engine, task: tuple[Replica, Task]) -> Replica:
    """A task: carry out a `Task`."""
    replica, plan = task
    stepper = engine.stepper(plan.observables)
    run = Struct(
        samples=replica.samples,
        finished=replica.finished,
        runs=plan.runs,
        work=float(plan.work),
        interval=float(plan.interval),
        starts=span_starts(),
        sums=replica.sums.copy(),
        state=replica.state.copy(),
        bins=plan.bins.struct(),
        table=weight_sums.new_table(4096),
        rows=np.empty((tuning.TRACE_LENGTH, 1 + len(plan.observables))),
        filled=0,
        stride=0,
        due=0,
    )
    stepper.clock.events, counted = 0, [(replica.codes, replica.ln_samples)]
    trace = replica.trace
    while run.work > 0 and run.finished < run.runs:
        run.filled, run.stride, run.due = len(trace.rows), trace.stride, trace.due
        run.rows[: run.filled] = trace.rows
        _work(stepper, run)
        trace = Trace(run.rows[: run.filled].copy(), run.stride, run.due).with_room()
        codes, ln_sums = weight_sums.drain(run.table)
        counted.append((codes, ln_sums[0]))
    events = replica.events + stepper.clock.events
    return Replica(
        run.state, run.samples, run.finished, events, run.sums, *weight_sums.join(counted), trace
    )


@fast_kernel
def _work(stepper: Struct, run: Struct) -> None:
    span = 0
    if run.samples >= 0:
        load(stepper, run.state, run.samples * run.interval)
    while run.work > 0 and run.finished < run.runs and weight_sums.has_room(run.table, 1):
        events, alive = stepper.clock.events, True
        if run.samples < 0:
            run.samples, span, alive = 0, 0, begin(stepper)
            run.work -= stepper.blank.size
        while run.starts[span + 1] <= run.samples:
            span += 1
        if not (alive and _sample(stepper, run, span)):
            run.sums[span, DEATHS] += 1
            run.samples, run.finished = -1, run.finished + 1
        run.work -= 3 + stepper.clock.events - events
        if stepper.clock.stop[0]:
            run.work = -math.inf
        if run.filled == len(run.rows) and run.due > 0:
            break
    store(stepper, run.state)


@inline_kernel
def _sample(stepper: Struct, run: Struct, span: int) -> bool:
    """Advance by one interval, and say whether the run is still alive."""
    before = stepper.clock.time
    run.samples += 1
    alive = step(stepper, run.samples * run.interval)
    run.sums[span, EXPOSURE] += stepper.clock.time - before
    if alive:
        value = call(stepper.measures[0])
        run.sums[span, SAMPLES] += 1
        run.sums[span, VALUES] += value
        weight_sums.add(run.table, key_of(run.bins, value) * tuning.SPANS + span, 0.0, 1.0)
        run.due -= 1
        if run.due == 0:
            run.rows[run.filled, 0] = run.samples
            for column in range(len(stepper.measures)):
                run.rows[run.filled, 1 + column] = call(stepper.measures[column])
            run.filled, run.due = run.filled + 1, run.stride
    return alive
