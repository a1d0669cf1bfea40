"""The clock of a process: its time, its random stream, and the wait for its next event."""

import math
from typing import Any

import numpy as np

from rareevent._jit import Struct, fast_kernel, inline_kernel, taking_floats
from rareevent._runtime import outcomes
from rareevent._runtime.outcomes import DELAY, pick
from rareevent._streams import exponential, uniform

ENDLESS = 2**62  # events
_SCHEDULED = -1.0  # in place of the rate at which a pending event was drawn
_SLACK = 1e-9  # of a time step, by which rounding may put a tick after the time that it means
_SELDOM = 255  # a mask on the count of events: `wait` looks up after one in 256


class Endless(ValueError):
    """A run has had more than its clock's ``most_events``."""

    def __str__(self) -> str:
        return (
            "a run shows no sign of ending. If the model has no horizon, give it one, or ask "
            "rev.lifetime how long it lasts. If it grows without bound, let it be absorbed at some "
            "size. If its runs do take billions of events, say so in `expected_events`"
        )


def new_clock(stop: np.ndarray, most_events: int = ENDLESS) -> Struct:
    """Return a clock. `wait` gives up when `stop` is set, and fails after `most_events`."""
    return Struct(
        stream=np.zeros(outcomes.STREAM_WORDS, np.uint64),
        time=0.0,
        until=0.0,
        events=0,
        most_events=most_events,
        due=0.0,
        due_rate=math.nan,
        stop=stop,
        # While `forcing` steers it: the end of the step, and the rate below which a delay is rare.
        end=0.0,
        slow=0.0,
        shocks=False,  # whether `choose_event` has been given any
    )


@inline_kernel
def set_time(clock: Struct, time: float) -> None:
    """Put the clock at a time, with no event pending.

    Parameters
    ----------
    clock
        The third argument of `advance`.
    time
        What ``clock.time`` becomes.
    """
    clock.time, clock.due_rate = time, math.nan


@inline_kernel
def wait(clock: Struct, rate: float) -> bool:
    """Move the clock to the next event, after an exponential wait.

    Parameters
    ----------
    clock
        The third argument of `advance`.
    rate
        The total rate of all events that can happen now, finite and at least 0.

    Returns
    -------
    bool
        True if the event comes before ``clock.until``; the caller then carries it out. Otherwise
        the time is left as it is. The event stays pending, so pausing a run to look at it does not
        change its course.
    """
    due = clock.due
    if rate != clock.due_rate:
        due = clock.time + delay(clock, rate)
    if (clock.events & _SELDOM == _SELDOM and _must_stop(clock)) or due >= clock.until:
        clock.due, clock.due_rate = due, rate
        return False
    set_time(clock, due)
    clock.events += 1
    return True


@inline_kernel
def wait_until(clock: Struct, due: float) -> bool:
    """Do as `wait` does, for a process that knows when its next event is due.

    Parameters
    ----------
    clock
        The third argument of `advance`.
    due
        The time of that event; infinite if there is none.

    Returns
    -------
    bool
        True if it comes by ``clock.until``, and the clock has moved to it.
    """
    if _must_stop(clock) or due > clock.until or due == math.inf:
        clock.due, clock.due_rate = due, _SCHEDULED
        return False
    set_time(clock, due)
    clock.events += 1
    return True


@inline_kernel
def delay(clock: Struct, rate: float) -> float:
    """Return an exponential wait, which a sampler can force to be short if the rate is very low.

    Parameters
    ----------
    clock
        The third argument of `advance`. It is not moved.
    rate
        Finite, and at least 0. At 0 the wait is infinite.
    """
    if clock.slow < rate < math.inf:
        return exponential(clock.stream) / rate
    return _slow_delay(clock, rate)


@fast_kernel
def _slow_delay(clock: Struct, rate: float) -> float:
    if not 0 <= rate < math.inf:
        raise ValueError("wait needs a finite total rate of at least 0")
    if not rate:
        return math.inf
    stream, left = clock.stream, clock.end - clock.time
    drawn = exponential(stream) / rate
    if left <= 0 or not outcomes.is_steered(stream, DELAY):
        return drawn
    chance = -math.expm1(-rate * left)
    if outcomes.is_forced(stream, DELAY):
        outcomes.write(stream, outcomes.CHANCE, chance)
        outcomes.pay(stream, chance)
        return -math.log1p(-chance * outcomes.forced_value(stream)) / rate
    outcomes.pay(stream, 1 - chance)
    return left + drawn


@taking_floats
def choose(clock: Struct, rates: Any) -> int:
    """Move the clock to the next event, and return its position in a list of rates.

    Samplers see every rate, so an event may be as rare as it likes.

    Parameters
    ----------
    clock
        The third argument of `advance`.
    rates
        Those of the events that can happen now, finite and at least 0: a tuple, a list or an array.
        In a kernel a tuple is the fastest, or else an array of the state's `workspace`.

    Returns
    -------
    int
        The position of the event, which the caller then carries out; or -1 if there is none before
        ``clock.until``.
    """
    total = 0.0
    for rate in rates:
        if not rate >= 0:
            raise ValueError("choose needs rates of at least 0")
        total += rate
    return pick(clock.stream, rates, total) if wait(clock, total) else -1


@inline_kernel
def choose_event(clock: Struct, rate: float, rare_rate: float) -> float:
    """Do as `choose` does, where there are too many events to list, and some of them are shocks.

    Parameters
    ----------
    clock
        The third argument of `advance`.
    rate, rare_rate
        The total rate of the common events, and that of the shocks.

    Returns
    -------
    float
        -1 if there is no event before ``clock.until``. Otherwise a number that picks the event: it
        is uniform below `rate` for a common one, and from there to the sum for a shock.
    """
    clock.shocks |= rare_rate > 0
    if not wait(clock, rate + rare_rate):
        return -1.0
    if rare_rate and pick(clock.stream, (float(rate), float(rare_rate)), rate + rare_rate):
        return rate + uniform(clock.stream) * rare_rate
    return uniform(clock.stream) * rate


@inline_kernel
def tick(clock: Struct, step: float) -> bool:
    """Move the clock to the next step of a process in discrete time.

    Parameters
    ----------
    clock
        The third argument of `advance`.
    step
        The process's ``time_step``. Its steps are at the multiples of that.

    Returns
    -------
    bool
        True if that step comes by ``clock.until``; the caller then carries it out.
    """
    if not 0 < step < math.inf:
        raise ValueError("tick needs a time step above 0")
    due = (np.floor(clock.time / step * (1 + 1e-15) + _SLACK) + 1) * step
    late = due > clock.until * (1 + 1e-15) + _SLACK * step
    return not late and wait_until(clock, min(due, clock.until))


@fast_kernel
def _must_stop(clock: Struct) -> bool:
    if clock.events > clock.most_events:
        raise Endless
    return clock.stop[0]
