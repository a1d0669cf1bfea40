"""The clock of a process: its time, its random stream, and the wait for its next event."""

import math

import numpy as np

from rareevent._jit import Struct, fast_kernel, inline_kernel
from rareevent._streams import exponential

ENDLESS = 2**62  # events
_SCHEDULED = -1.0  # in place of the rate at which a pending event was drawn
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
    )


@inline_kernel
def set_time(clock: Struct, time: float) -> None:
    """Put the clock at a time, with no event pending."""
    clock.time, clock.due_rate = time, math.nan


@inline_kernel
def wait(clock: Struct, rate: float) -> bool:
    """Move the clock to the next event, given the total rate of all events.

    Returns False, and leaves the time as it is, if there is none before ``clock.until``. That event
    stays pending, so pausing a run to look at it does not change its course.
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
    """Do as `wait` does, for a process that knows when its next event is due."""
    if _must_stop(clock) or due > clock.until or due == math.inf:
        clock.due, clock.due_rate = due, _SCHEDULED
        return False
    set_time(clock, due)
    clock.events += 1
    return True


@fast_kernel
def _must_stop(clock: Struct) -> bool:
    if clock.events > clock.most_events:
        raise ValueError(
            "a run shows no sign of ending; give the model a horizon, or ask rev.lifetime how "
            "long it lasts"
        )
    return clock.stop[0]
