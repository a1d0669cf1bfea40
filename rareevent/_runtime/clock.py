"""The clock of a process: its time, its random stream, and the wait for its next event."""

import math

import numpy as np

from rareevent._jit import Struct, fast_kernel, inline_kernel
from rareevent._streams import exponential, uniform

ENDLESS = 2**62  # events
_SCHEDULED = -1.0  # in place of the rate at which a pending event was drawn
_ONCE_MORE = -1  # in place of the copies, after a forced event: another may be forced too
_SHARE_OF_MORE = 0.4  # of the runs in which it is, if the whole interval is left
_SELDOM = 255  # a mask on the count of events: `wait` looks up after one in 256


def new_clock(stop: np.ndarray, most_events: int = ENDLESS) -> Struct:
    """Return a clock. `wait` gives up when `stop` is set, and fails after `most_events`."""
    return Struct(
        stream=np.zeros(4, np.uint64),
        time=0.0,
        until=0.0,
        events=0,
        most_events=most_events,
        due=0.0,
        due_rate=math.nan,
        stop=stop,
        # For `choose_event`: how many copies share this run's weight, and whether this is the one
        # that meets the rare event; the log of the factor on its weight; and that event's plan.
        copies=0,
        chosen=False,
        ln_weight=0.0,
        interval=0.0,
        rare_due=0.0,
        rare_rate=0.0,
        seen_rate=0.0,  # the last that was named to the ensemble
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
        if 0 < rate < math.inf:
            due = clock.time + exponential(clock.stream) / rate
        elif rate == 0:
            due = math.inf
        else:
            raise ValueError("wait needs a finite total rate of at least 0")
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
def choose_event(clock: Struct, rate: float, rare_rate: float) -> float:
    """Do as `wait` does, where one kind of event may be too rare for any walker to meet it.

    The weighted ensemble then sends one walker of each bin on that event, and corrects the weights.

    Parameters
    ----------
    clock
        The third argument of `advance`.
    rate, rare_rate
        The total rate of the common events, and that of the rare ones.

    Returns
    -------
    float
        -1 if there is no event before ``clock.until``. Otherwise a number that picks the event: it
        is uniform below `rate` for a common one, and from there to the sum for a rare one.
    """
    if clock.copies or clock.rare_rate:
        _plan_rare_event(clock, rare_rate)
    if not clock.rare_rate:
        return uniform(clock.stream) * (rate + rare_rate) if wait(clock, rate + rare_rate) else -1.0
    until = clock.until
    clock.until = min(until, clock.rare_due)
    happened = wait(clock, rate)
    clock.until = until
    if happened:
        return uniform(clock.stream) * rate
    if clock.rare_due >= until or clock.stop[0]:
        return -1.0
    set_time(clock, clock.rare_due)
    clock.events, clock.rare_rate, clock.copies = clock.events + 1, 0.0, _ONCE_MORE
    return rate + uniform(clock.stream) * rare_rate


@inline_kernel
def _plan_rare_event(clock: Struct, rate: float) -> None:
    """Draw the wait by importance sampling. If the rate changes, stretch what is left of it.

    The event has a chance p in this interval, and comes in a share q of the runs. Their weight is
    multiplied by p / q, and that of the others by (1 - p) / (1 - q). The first event comes in
    exactly one of the copies, so their total weight stays as it is.
    """
    if clock.rare_rate:
        if rate != clock.rare_rate and rate > 0:
            clock.rare_due = clock.time + (clock.rare_due - clock.time) * clock.rare_rate / rate
        clock.rare_rate = rate
    elif rate > 0:
        left, share, chosen = clock.until - clock.time, 0.0, clock.chosen
        if clock.copies == _ONCE_MORE:
            share = _SHARE_OF_MORE * left / clock.interval
            chosen = uniform(clock.stream) < share
        elif clock.copies > 1:
            share, clock.interval = 1 / clock.copies, left
        chance, clock.copies, clock.seen_rate = -math.expm1(-rate * left), 0, rate
        if 0 < chance < share:
            clock.rare_rate = rate
            if chosen:
                clock.rare_due = clock.time - math.log1p(-chance * uniform(clock.stream)) / rate
                clock.ln_weight += math.log(chance / share)
            else:
                clock.rare_due = clock.until + exponential(clock.stream) / rate
                clock.ln_weight += math.log1p(-chance) - math.log1p(-share)


@fast_kernel
def _must_stop(clock: Struct) -> bool:
    if clock.events > clock.most_events:
        raise ValueError(
            "a run shows no sign of ending. If the model has no horizon, give it one, or ask "
            "rev.lifetime how long it lasts. If it grows without bound, let it be absorbed at some "
            "size. If its runs do take billions of events, say so in `expected_events`"
        )
    return clock.stop[0]
