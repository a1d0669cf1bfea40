"""A declared model's functions as a process.

The clocks are not part of the state. A copy of a run draws them anew, given how long each node has
been in its compartment, so that copies part at once.

In discrete time, a whole day's events are too large a step to steer a run by. So a run can be
paused within a day, and the rules whose clocks have rung by then are *pending* until its end.
"""

import math

import numpy as np

from rareevent.extend import Clock, Data, State, delay, fast_kernel, inline_kernel, wait_until
from rareevent.models.compartments import events, rare
from rareevent.tapes import integer


@inline_kernel
def copy_stream(source: np.ndarray, target: np.ndarray) -> None:
    for word in range(source.size):
        target[word] = source[word]


@inline_kernel
def shuffle(order: np.ndarray, used: int, stream: np.ndarray) -> None:
    for place in range(order.size):
        order[place] = place
    for place in range(used):
        other = place + integer(stream, order.size - place)
        order[place], order[other] = order[other], order[place]


@fast_kernel
def start(state: State, data: Data, clock: Clock) -> None:
    shuffle(state.patients, data.drawn_as.size, clock.stream)
    shuffle(state.cuts, data.tier_ends[-1] if data.tier_ends.size else 0, clock.stream)
    copy_stream(clock.stream, state.stream)
    events.begin(state, data, state)
    copy_stream(state.stream, clock.stream)


@fast_kernel
def unpack(state: State, data: Data) -> None:
    state.scheduled = 0


@inline_kernel
def _last_step(data: Data, time: float) -> float:
    return np.floor(time) if data.discrete else time


@fast_kernel
def _pause(state: State, data: Data, now: float) -> None:
    state.now = now
    for place in range(state.waiting if _last_step(data, now) < now else 0):
        due, rule = events.first_clock(state, data, state.queue[place])
        if due <= now:
            state.pending[state.queue[place]] = rule


@fast_kernel
def _next_alarm(state: State, data: Data, clock: Clock) -> int:
    """Set the `rare` classes' alarms that are NaN, and return the one that rings first."""
    copy_stream(state.stream, clock.stream)
    first = 0
    for number in range(state.alarms.size):
        if math.isnan(state.alarms[number]):
            state.alarms[number] = clock.time + delay(clock, data.rare_rate[number])
        first = number if state.alarms[number] < state.alarms[first] else first
    copy_stream(clock.stream, state.stream)
    return first


@fast_kernel
def _ring_alarms(state: State, data: Data, clock: Clock) -> None:
    """Go through the alarms before the next event. An idle class rests until that one."""
    while True:
        first = _next_alarm(state, data, clock)
        due = state.alarms[first]
        if due >= events.next_time(state) or not wait_until(clock, due):
            return
        state.alarms[first] = math.nan if rare.try_candidate(state, data, first, due) else math.inf


@inline_kernel
def _wait(state: State, data: Data, clock: Clock) -> bool:
    """Move the clock to the next event, as `wait_until` does."""
    if not state.alarms.size:
        return wait_until(clock, events.next_time(state))
    _ring_alarms(state, data, clock)
    first = _next_alarm(state, data, clock)
    return wait_until(clock, min(events.next_time(state), state.alarms[first]))


@fast_kernel
def advance(state: State, data: Data, clock: Clock) -> None:
    copy_stream(clock.stream, state.stream)
    effort = 0 if state.scheduled else state.status.size // 4  # it counts once something happens
    if not state.scheduled:
        later = _last_step(data, clock.time) - _last_step(data, state.now)
        for node in range(state.entered.size):  # a sampler may take a state up at another time
            state.entered[node] += later
        state.now, state.scheduled, state.alarms[:] = clock.time, 1, math.nan
        events.schedule(state, data, events.RESUMING)
    alive = state.busy > 0
    while _wait(state, data, clock):
        clock.events, effort = clock.events + effort + 2 * events.happen(state, data, clock.time), 0
        for number in range(state.alarms.size):
            if state.alarms[number] == math.inf:
                state.alarms[number] = math.nan
        if alive and not state.busy:
            break
    else:
        _pause(state, data, min(clock.until, clock.due))
    copy_stream(state.stream, clock.stream)


@fast_kernel
def absorbed(state: State, data: Data) -> float:
    return 0.0 if state.busy else 1.0
