"""A declared model's functions as a process.

The clocks are not part of the state. A copy of a run draws them anew, given how long each node has
been in its compartment, so that copies part at once.

In discrete time, a whole day's events are too large a step to steer a run by. So a run can be
paused within a day, and the rules whose clocks have rung by then are *pending* until its end.
"""

import numpy as np

from rareevent.extend import Clock, Data, State, fast_kernel, inline_kernel, wait_until
from rareevent.models.compartments import events
from rareevent.tapes import integer


@inline_kernel
def copy_stream(source: np.ndarray, target: np.ndarray) -> None:
    for word in range(4):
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
def advance(state: State, data: Data, clock: Clock) -> None:
    copy_stream(clock.stream, state.stream)
    effort = 0 if state.scheduled else state.status.size // 4  # it counts once something happens
    if not state.scheduled:
        later = _last_step(data, clock.time) - _last_step(data, state.now)
        for node in range(state.entered.size):  # a sampler may take a state up at another time
            state.entered[node] += later
        state.now, state.scheduled = clock.time, 1
        events.schedule(state, data, events.RESUMING)
    alive = state.busy > 0
    while wait_until(clock, events.next_time(state)):
        clock.events, effort = clock.events + effort + 2 * events.happen(state, data, clock.time), 0
        if alive and not state.busy:
            break
    else:
        _pause(state, data, min(clock.until, clock.due))
    copy_stream(state.stream, clock.stream)


@fast_kernel
def absorbed(state: State, data: Data) -> float:
    return 0.0 if state.busy else 1.0
