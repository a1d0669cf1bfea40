"""A process made ready for compiled loops that know nothing about it.

A stepper holds one state. Loops move states in and out of it as rows of 64-bit words, so that
copying a run is copying a row.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rareevent._jit import (
    ROW,
    Linker,
    Struct,
    call,
    cell,
    fast_kernel,
    inline_kernel,
    leading,
    no_call,
)
from rareevent._overrides import owner, still_holds, unchanged
from rareevent._runtime.clock import ENDLESS, new_clock, set_time
from rareevent._runtime.composite import Composite, link, measuring
from rareevent._runtime.passage import Passage
from rareevent._runtime.states import advance_to, copy_in, is_absorbed, load, store
from rareevent._runtime.watching import SEARCHED, UNWATCHED, WATCHED, step_by_events
from rareevent._streams import new_stream, scramble
from rareevent.core import Observable, Process
from rareevent.results.bins import count_up_to

_ROOT = new_stream(0)
COUNTS = "counts_at_the_times"  # the member of a state that is given any
_SUPPLIED = {"time": 0.0, "value": 0.0, "cut_short": 0, "work": 0.0}


def state_words(process: Process, times: Sequence[float] = ()) -> int:
    """Return the length of a state's row."""
    return sum(map(_words, _declared(process, times).values()))


def _counters(process: Process, times: Sequence[float]) -> Mapping[str, Any]:
    counted = process.process if isinstance(process, Passage) else process
    return counted.compartments() if len(times) else {}


def _declared(process: Process, times: Sequence[float]) -> dict[str, Any]:
    """Counts in the state are copied with it, and so a copy of a run knows its whole course."""
    counts = np.full((len(times), len(_counters(process, times))), np.nan, np.float32)
    return {**process.state(), COUNTS: counts} if counts.size else dict(process.state())


def _words(value: Any) -> int:
    return -(-value.nbytes // 8) if isinstance(value, np.ndarray) else 1


def new_state(
    process: Process, times: Sequence[float] = ()
) -> tuple[Struct, np.ndarray, np.ndarray]:
    """Return a state, and the words that hold its numbers and its arrays."""
    declared, workspace = _declared(process, times), dict(process.workspace())
    if taken := sorted(_SUPPLIED.keys() & (declared | workspace) | declared.keys() & workspace):
        raise ValueError(f"the state of {type(process).__name__} cannot use the name {taken[0]!r}")
    arrays = {name: value for name, value in declared.items() if isinstance(value, np.ndarray)}
    numbers = {name: value for name, value in declared.items() if name not in arrays}
    words, at = np.zeros(sum(map(_words, arrays.values())), np.int64), 0
    for name, value in arrays.items():
        arrays[name] = np.ndarray(value.shape, value.dtype, words[at:])
        arrays[name][...] = value
        at += _words(value)
    state = Struct(**numbers, **arrays, **workspace, **_SUPPLIED)
    return state, leading(state, len(numbers)), words


def new_stepper(
    process: Process,
    linker: Linker,
    data: Struct,
    stop: np.ndarray,
    *,
    observables: Sequence[Observable] = (),
    replaying: bool = False,
    most_events: int = ENDLESS,
    times: Sequence[float] = (),
) -> tuple[Struct, Struct]:
    """Return what the kernels below take, and the state in it, which has counts at any `times`."""
    state, numbers, words = new_state(process, times)
    clock, name = new_clock(stop, most_events), type(process).__name__

    def row(role: str, *structs: Struct) -> np.ndarray:
        function = getattr(process, role)
        return no_call() if function is None else linker.link(f"{name}.{role}", function, *structs)

    replaying = replaying and process.replay is not None and still_holds(process, "replay")
    rows = {
        "start": row("start", state, data, clock),
        "advance": row("replay" if replaying else "advance", state, data, clock),
        "unpack": row("unpack", state, data),
    }
    if process.absorbed:
        rows["absorbed"] = link(linker, f"{name}.absorbed", process.absorbed, state, data)
    if isinstance(process, Passage) and process.only_hits:
        rows["counted"] = link(linker, "the ends that count", process.is_hit, state, data)
    measures = measuring(linker, {each.name: each.function for each in observables}, state, data)
    counting = {}
    if counters := _counters(process, times):
        counting = {"times": np.array(times, float), "counts": getattr(state, COUNTS)}
        counting["counters"] = measuring(linker, counters, state, data)
    stepper = assemble(rows, measures, clock, cell(state, "time"), numbers, words, **counting)
    stepper.time_step = float(process.time_step)
    stepper.runs_out = process.absorbed is None and process.horizon is None
    stepper.renews = isinstance(process, Passage) and process.renews
    if isinstance(process.absorbed, Composite):
        stepper.watching = SEARCHED
    elif process.absorbed and not unchanged(process, _author(process, "advance"), "absorbed"):
        stepper.watching = WATCHED  # as `advance` was written for another end
    return stepper, state


def _author(process: Process, name: str) -> type:
    found = owner(process, name)
    return found if isinstance(found, type) else type(process)


def assemble(
    rows: Mapping[str, np.ndarray],
    measures: np.ndarray,
    clock: Struct,
    time: np.ndarray,
    numbers: np.ndarray,
    words: np.ndarray,
    **counting: np.ndarray,
) -> Struct:
    """Return a stepper, whose runs start from the state as it now is."""
    roles = "start", "advance", "unpack", "absorbed", "counted"
    none = {"times": np.zeros(0), "counts": np.zeros((0, 0), np.float32), "counters": measures[:0]}
    return Struct(
        **none | counting,
        **{role: rows.get(role, no_call()) for role in roles},
        measures=measures,
        clock=clock,
        watching=UNWATCHED,
        runs_out=False,  # whether a run that has no other end is over when no event is to come
        time_step=0.0,
        renews=False,  # whether `forcing` starts a new run at each end
        saved=np.zeros(numbers.size + words.size, np.int64),
        saved_stream=np.zeros_like(clock.stream),
        evaluations=np.zeros(1, np.int64),
        time=time,
        numbers=numbers,
        words=words,
        blank=np.concatenate([numbers, words]),
    )


@fast_kernel
def begin(stepper: Struct) -> bool:
    """Start a run, and say whether it is alive."""
    copy_in(stepper, stepper.blank)
    stepper.evaluations[0] += 1
    set_time(stepper.clock, 0.0)
    stepper.time[0] = 0.0
    call(stepper.start)
    if stepper.unpack[0]:
        call(stepper.unpack)
    return not is_absorbed(stepper)


@inline_kernel
def step(stepper: Struct, until: float) -> bool:
    """Advance a live run, and say whether it still is."""
    stepper.evaluations[0] += 1
    if stepper.times.size and not _count_until(stepper, until):
        return False
    return _go_on(stepper, until)


@inline_kernel
def _go_on(stepper: Struct, until: float) -> bool:
    return step_by_events(stepper, until) if stepper.watching else advance_to(stepper, until)


@fast_kernel
def _count_until(stepper: Struct, until: float) -> bool:
    """Take a run to each of the `times` on its way, and say whether it is still alive."""
    times, now = stepper.times, stepper.clock.time
    for point in range(count_up_to(times, now) if now else 0, count_up_to(times, until)):
        if times[point] > now and not _go_on(stepper, times[point]):
            return False
        for compartment in range(len(stepper.counters)):
            stepper.counts[point, compartment] = call(stepper.counters[compartment])
    return True


@fast_kernel
def measure_runs(stepper: Struct, rows: np.ndarray, values: np.ndarray) -> None:
    """Measure some last states, each of which has its time as one more word."""
    for run in range(len(rows)):
        load(stepper, rows[run], np.int64(rows[run, -1]).view(np.float64))
        for column in range(len(stepper.measures)):
            values[run, column] = call(stepper.measures[column])


class Runs(NamedTuple):
    """Runs of a process at one time, one per row. To copy a run, copy its row of `states`.

    Attributes
    ----------
    states
        Each run's state, packed into 64-bit words.
    values
        Those of the observables that were asked for, by run and observable.
    alive
        Whether each run has not been absorbed.
    times
        The time of each run, which is that of absorption if it is over.
    """

    states: np.ndarray
    values: np.ndarray
    alive: np.ndarray
    times: np.ndarray


@fast_kernel
def move_runs(stepper: Struct, runs: Struct, starting: bool, time: float, until: float) -> None:
    """Start the runs, or advance them. `runs` has the members of `Runs`."""
    for run in range(len(runs.states)):
        if stepper.clock.stop[0]:
            return
        if starting:
            runs.alive[run] = begin(stepper)
        else:
            load(stepper, runs.states[run], time)
            runs.alive[run] = not is_absorbed(stepper) and step(stepper, until)
        store(stepper, runs.states[run])
        runs.times[run] = stepper.time[0]
        for column in range(len(stepper.measures)):
            runs.values[run, column] = call(stepper.measures[column])


@fast_kernel
def run_slices(tape: Struct, stepper: Struct, course: Struct) -> None:
    """Make the run of a tape: each slice of time draws from the stream that its key names."""
    clock, slices, point = stepper.clock, tape.keys.size - 1, 0
    clock.events = 0
    scramble(_ROOT, int(tape.keys[0]), clock.stream)
    alive = begin(stepper)
    for number in range(1, slices + 1):
        if not alive:
            break
        scramble(_ROOT, int(tape.keys[number]), clock.stream)
        set_time(clock, clock.time)
        end = course.horizon if number == slices else course.span * number / slices
        while alive and point < course.times.size and course.times[point] < end:
            alive = step(stepper, course.times[point])
            if alive:
                _count(course, point)
                point += 1
        alive = alive and step(stepper, end)
    for rest in range(point, course.times.size):
        if course.goes_on and not alive and course.times[rest] > clock.time:
            clock.until = course.times[rest]
            call(stepper.advance)
            clock.time = clock.until
        _count(course, rest)
    if course.watch_end[0]:
        call(course.watch_end)
    course.work[0] = 8.0 * (clock.events + slices)


@inline_kernel
def _count(course: Struct, point: int) -> None:
    for compartment in range(course.counters.shape[0]):
        count = course.count[point, compartment] = call(course.counters[compartment])
        if not (count == np.floor(count) and abs(count) < 2.0**31):
            raise ValueError(
                "a function of `compartments` gave a count that is not whole, or is past 2e9"
            )
    if course.watch[0]:
        call(course.watch)


def new_course(
    process: Process,
    linker: Linker,
    state: Struct,
    data: Struct,
    times: Sequence[float],
    watchers: Sequence[Any],
    span: float,
) -> Struct:
    """Return the last argument of `run_slices`, with any watchers for each time and the end.

    The slices share the `span` of time, and the last goes on to the end of the run.
    """
    rows = [linker.link("a detail", watcher, state, data) for watcher in watchers]
    watch, watch_end = rows or np.zeros((2, ROW), np.int64)
    counters = measuring(linker, process.compartments() if len(times) else {}, state, data)
    return Struct(
        horizon=float(process.horizon or math.inf),
        span=float(span),
        goes_on=process.goes_on,
        times=np.array(times, float),
        counters=counters,
        watch=watch,
        watch_end=watch_end,
        count=np.zeros((len(times), len(counters)), np.int32),
        work=cell(state, "work"),
    )
