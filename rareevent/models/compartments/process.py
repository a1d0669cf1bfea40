"""A declared model's functions as a process.

The clocks are not part of the state. A copy of a run draws them anew, given how long each node has
been in its compartment, so that copies part at once.

Where it can, it goes `by_contact`. Otherwise every rule has its clock among the `events`, and each
class of `rare` ones an *alarm*: the time of its next candidate. One that takes place makes the
node's own clock ring.

In discrete time, a whole day's events are too large a step to steer a run by. So a run can be
paused within a day, and the rules whose clocks have rung by then are *pending* until its end.
"""

import math

import numpy as np

from rareevent.extend import (
    Clock,
    Data,
    State,
    far_exponential,
    fast_kernel,
    inline_kernel,
    wait_until,
)
from rareevent.models import queue
from rareevent.models.compartments import by_contact, events, rare
from rareevent.models.compartments.clocks import DUE, first_clock, in_steps
from rareevent.models.compartments.state import reset
from rareevent.tapes import integer, uniform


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
def draw_start(state: State, data: Data, stream: np.ndarray) -> None:
    """Draw who starts where, and the rates that are not known."""
    shuffle(state.patients, data.shuffled, stream)
    for pick in range(state.picks.size):
        state.picks[pick] = uniform(stream)
    for number in range(state.hazards.size):
        state.hazards[number] = far_exponential(stream)


@fast_kernel
def start(state: State, data: Data, clock: Clock) -> None:
    draw_start(state, data, clock.stream)
    shuffle(state.cuts, data.tier_ends[-1] if data.tier_ends.size else 0, clock.stream)
    if data.by_contact:
        reset(state, data, state)
        by_contact.begin(state, data, clock)
    else:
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
        due, rule = first_clock(state, data, state.queue[place])
        if due <= now:
            state.pending[state.queue[place]] = rule


@fast_kernel
def _next_alarm(state: State, data: Data, clock: Clock) -> int:
    """Set the `rare` classes' alarms that are NaN, and return the one that rings first."""
    copy_stream(state.stream, clock.stream)
    first = 0
    for number in range(state.alarms.size):
        if math.isnan(state.alarms[number]):
            state.alarms[number] = rare.next_candidate(state, data, clock, number)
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
        rule, node, active = rare.candidate(state, data, first, state.stream, due)
        state.alarms[first] = math.nan if active else math.inf
        if rule >= 0:
            own = state.clocks[node, rule - data.first_rule[data.source[rule]]]
            own[DUE] = min(own[DUE], due)
            queue.bring_forward(state, node, in_steps(data, due))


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
    anew = not state.scheduled
    if anew:
        later = _last_step(data, clock.time) - _last_step(data, state.now)
        for node in range(state.entered.size):  # a sampler may take a state up at another time
            state.entered[node] += later
        state.now, state.scheduled = clock.time, 1
    if not data.by_contact:
        _follow_clocks(state, data, clock, anew)
        return
    if anew:
        by_contact.schedule(state, data, clock, False)
    by_contact.advance(state, data, clock)


@fast_kernel
def _follow_clocks(state: State, data: Data, clock: Clock, anew: bool) -> None:
    copy_stream(clock.stream, state.stream)
    effort = state.status.size // 4 if anew else 0  # it counts once something happens
    if anew:
        state.alarms[:] = math.nan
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
