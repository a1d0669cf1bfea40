"""A declared model's functions as a process.

The clocks are not part of the state. A copy of a run draws them anew, given how long each node has
been in its compartment, so that copies part at once.
"""

import numpy as np

from rareevent.extend import Clock, Data, State, fast_kernel, inline_kernel, wait_until
from rareevent.models.compartments import events
from rareevent.tapes import integer


@inline_kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for word in range(4):
        target[word] = source[word]


@inline_kernel
def _shuffle(order: np.ndarray, used: int, stream: np.ndarray) -> None:
    for place in range(order.size):
        order[place] = place
    for place in range(used):
        other = place + integer(stream, order.size - place)
        order[place], order[other] = order[other], order[place]


@fast_kernel
def start(state: State, data: Data, clock: Clock) -> None:
    _shuffle(state.patients, data.drawn_as.size, clock.stream)
    _shuffle(state.cuts, data.tier_ends[-1] if data.tier_ends.size else 0, clock.stream)
    _copy(clock.stream, state.stream)
    events.begin(state, data, state)
    _copy(state.stream, clock.stream)


@fast_kernel
def unpack(state: State, data: Data) -> None:
    state.scheduled = 0


@inline_kernel
def _last_step(data: Data, time: float) -> float:
    return np.floor(time) if data.discrete else time


@fast_kernel
def advance(state: State, data: Data, clock: Clock) -> None:
    _copy(clock.stream, state.stream)
    if not state.scheduled:
        now = _last_step(data, clock.time)
        for node in range(state.entered.size):  # a sampler may take a state up at another time
            state.entered[node] += now - state.now
        state.now, state.scheduled = now, 1
        events.schedule(state, data, events.RESUMING)
        clock.events += state.status.size // 4
    alive = state.busy > 0
    while wait_until(clock, events.next_time(state)):
        clock.events += 2 * events.happen(state, data, clock.time)
        if alive and not state.busy:
            break
    else:
        state.now = _last_step(data, min(clock.until, clock.due))
    _copy(state.stream, clock.stream)


@fast_kernel
def absorbed(state: State, data: Data) -> float:
    return 0.0 if state.busy else 1.0
