"""Advancing a process one event at a time, for an end that its `advance` knows nothing of.

The run is paused just after each event, and `absorbed` is asked then. That needs no help from the
process. In discrete time the pauses are its `time_step` apart. If it uses `wait`, the clock knows
when the next event is due. If it draws its own waits, that time is found by bisection: the same
state is advanced with the same random numbers, to earlier and earlier times.
"""

import math

import numpy as np

from rareevent._jit import Struct, call, fast_kernel, inline_kernel
from rareevent._runtime.states import advance_to, holds, load, store

UNWATCHED, WATCHED, SEARCHED = range(3)  # only the last looks for events that `wait` did not make

_RESOLUTION = 2.0**-10  # of the wait; a second event falls within that once in a thousand times
_JUST_AFTER = 1 + 2.0**-52
_MOST_HALVINGS = 160  # which cover any unit of time


@fast_kernel
def step_by_events(stepper: Struct, until: float) -> bool:
    """Advance a live run, and say whether it still is."""
    clock = stepper.clock
    span = (until - clock.time) / 16 if until < math.inf else 1.0
    while True:
        now, pause = clock.time, until
        if stepper.time_step:
            pause, clock.events = min(until, now + stepper.time_step), clock.events + 1
        elif _is_pending(stepper):
            pause = min(until, clock.due * _JUST_AFTER)
        elif stepper.watching == SEARCHED and now < until:
            pause = _after_next_change(stepper, until, span)
            span = pause - now
        alive = advance_to(stepper, pause)
        if not alive or pause >= until or clock.stop[0]:
            return alive


@inline_kernel
def _is_pending(stepper: Struct) -> bool:
    """Say whether `wait` has an event due. An advance of no length makes it draw one."""
    clock = stepper.clock
    if math.isnan(clock.due_rate):
        clock.until = clock.time
        call(stepper.advance)
    return not math.isnan(clock.due_rate) and clock.due * _JUST_AFTER > clock.time


@fast_kernel
def _after_next_change(stepper: Struct, until: float, guess: float) -> float:
    """Return a time just after the next event, or `until`. The run is left as it was."""
    clock, now = stepper.clock, stepper.clock.time
    store(stepper, stepper.saved)
    for word in range(clock.stream.size):
        stepper.saved_stream[word] = clock.stream[word]
    idle = _draws_until(stepper, now, now)
    quiet, changed = now, math.inf
    for _ in range(_MOST_HALVINGS):
        trial = min(until, now + guess) if changed == math.inf else (quiet + changed) / 2
        if _draws_until(stepper, now, trial) == idle:
            quiet, guess = trial, 4 * guess
        else:
            changed = trial
        if quiet >= until or changed - quiet <= _RESOLUTION * (quiet - now):
            break
    if quiet == now:
        raise ValueError(
            "the process changes all the time, so its bound cannot be watched event by event; "
            "give it a time_step"
        )
    return min(until, changed if changed < math.inf else quiet)


@fast_kernel
def _draws_until(stepper: Struct, now: float, until: float) -> int:
    """Try an advance and undo it. Return how much it drew, or -1 if the state changed."""
    clock = stepper.clock
    clock.until, clock.events = until, clock.events + 1
    call(stepper.advance)
    drawn = np.int64(clock.stream[3] - stepper.saved_stream[3])  # that word counts the draws
    drawn = drawn if holds(stepper, stepper.saved) else np.int64(-1)
    load(stepper, stepper.saved, now)
    for word in range(clock.stream.size):
        clock.stream[word] = stepper.saved_stream[word]
    return int(drawn)
