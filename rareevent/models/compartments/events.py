"""A run, event by event. All that is due at one time happens before counts are looked at.

The *pressure* of infection on a node is the summed weight of its edges from infectious nodes. It
uses up the thresholds on the node's `clocks`. Where contacts have times, `doses` does that instead.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import (
    Data,
    State,
    Struct,
    fast_kernel,
    hazard_at,
    inline_kernel,
    value_at_hazard,
)
from rareevent.models import queue
from rareevent.models.compartments import doses, draws, tracing
from rareevent.models.compartments.clocks import (
    DUE,
    LEFT,
    PRESSURE,
    SOURCES,
    after,
    first_clock,
    force_of,
    in_steps,
    passing,
)
from rareevent.models.compartments.layout import (
    ABOVE,
    BELOW,
    END,
    FIXED,
    INFECTION,
    RATE,
    SCALE,
    START,
)
from rareevent.models.compartments.state import enter, is_noted, reset

MOVED, BEGINNING, RESUMING = range(3)  # why a node's clocks are set
_CANCELLED = 1e-4  # a pressure that falls by more than this factor has lost digits
_U = np.uint64


@inline_kernel
def _set_clocks(state: State, data: Data, node: int, occasion: int) -> float:
    """Draw a node's clocks, and return when the first rings."""
    status, now, first = state.status[_U(node)], state.now, math.inf
    for rule in range(data.first_rule[status], data.first_rule[status + 1]):
        clock, kind = state.clocks[_U(node), _U(rule - data.first_rule[status])], data.kind[rule]
        if kind == INFECTION:
            feels = occasion == MOVED and not data.timed
            pressure, sources = _felt(state, data, node, rule) if feels else (0.0, 0.0)
            _set_clock(clock, draws.length(state, data, node, rule), pressure, sources, now)
        elif kind == RATE:
            clock[DUE] = after(now, draws.length(state, data, node, rule))
        elif kind == FIXED or occasion != RESUMING:
            clock[DUE] = max(now, state.entered[node] + draws.length(state, data, node, rule))
        else:
            drawn = draws.number(state, data, node, rule, draws.CLOCK)
            clock[DUE] = outlasting(state, data, node, rule, drawn)
        if occasion == RESUMING and state.pending.size and state.pending[node] == rule:
            clock[DUE] = now
        first = min(first, clock[DUE])
    return in_steps(data, first)


@fast_kernel
def outlasting(state: State, data: Data, node: int, rule: int, drawn: float) -> float:
    """Return the end of a period that has not come yet, from an exponential number."""
    entered, law = state.entered[node], draws.law_of(data, node, rule)
    hazard = hazard_at(data, law, state.now - entered) + drawn
    return after(state.now, entered + value_at_hazard(data, law, hazard) - state.now)


@fast_kernel
def schedule(state: State, data: Data, occasion: int) -> None:
    """Set every node's clocks."""
    combine_lockdowns(state, data)
    queue.clear(state)
    for node in range(state.status.size):
        queue.bring_forward(state, node, _set_clocks(state, data, node, occasion))
    if data.timed:
        doses.renew(state, data)
    else:
        _renew_pressures(state, data)


@inline_kernel
def _move(state: State, data: Data, node: int, rule: int) -> None:
    """Apply a rule to the node at the front of the queue."""
    old, new = state.status[_U(node)], draws.target(state, data, node, rule)
    enter(state, data, node, rule, new, is_noted(data))
    if state.pending.size:
        state.pending[_U(node)] = -1
    if state.moves < state.move_time.size:
        state.move_time[_U(state.moves)] = state.now
        state.move_ends[_U(state.moves), 0], state.move_ends[_U(state.moves), 1] = old, new
    state.moves += 1
    queue.put_off_first(state, _set_clocks(state, data, node, MOVED))
    if data.timed:
        doses.after_move(state, data, node, old)
        return
    for infection in data.infections:
        before, force = force_of(data, infection, old, node), force_of(data, infection, new, node)
        if force != before:
            _spread(state, data, node, infection, before, force)


@inline_kernel
def next_time(state: State) -> float:
    """Return a time before which nothing happens."""
    return min(state.keys[0], state.next_switch)


@fast_kernel
def happen(state: State, data: Data, now: float) -> int:
    """Carry out all that is due at this time, and return how many nodes were looked at."""
    state.now, looks = now, 0
    while state.keys[0] <= now:
        node: Any = np.int64(state.queue[0])
        looks += 1
        due, winner = first_clock(state, data, node)
        if due > now:
            queue.put_off_first(state, in_steps(data, due))
        else:
            _move(state, data, node, winner)
    scale, tier = state.scale, state.tier
    switched = review(state, data, True)
    if data.timed and (switched or now >= state.next_switch):
        doses.withdraw(state, data, scale, tier)
        combine_lockdowns(state, data)
        doses.renew(state, data)
    elif switched:
        _renew_pressures(state, data)
    return looks


@inline_kernel
def review(state: State, data: Data, noted: bool) -> bool:
    """Look at the counts, and say whether a lockdown has been switched."""
    for row in range(_U(state.count.size)):
        state.peak[row] = max(state.peak[row], state.count[row])
    for row in range(_U(state.group_count.size * noted)):
        state.group_peak[row] = max(state.group_peak[row], state.group_count[row])
    return data.watched.size > 0 and _review_lockdowns(state, data)


@fast_kernel
def begin(drawn: Struct, data: Data, state: State) -> None:
    """Start a run; see `reset`."""
    reset(drawn, data, state)
    schedule(state, data, BEGINNING)
    happen(state, data, 0.0)


@inline_kernel
def _set_clock(clock: Any, left: float, pressure: float, sources: float, now: float) -> None:
    clock[LEFT], clock[PRESSURE], clock[SOURCES] = left, pressure, sources
    clock[DUE] = after(now, left / pressure) if pressure > 0 else math.inf


@inline_kernel
def _left_of(clock: Any, now: float) -> float:
    return (clock[DUE] - now) * clock[PRESSURE] if clock[DUE] < math.inf else clock[LEFT]


@fast_kernel
def _felt(state: State, data: Data, node: int, rule: int) -> tuple[float, float]:
    """Return the pressure on a node, and how many neighbours exert it."""
    pressure = sources = 0.0
    for link in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
        other = data.neighbours[link]
        force = force_of(data, rule, state.status[other], other)
        force *= passing(state, data, _U(data.reverse[link]))
        pressure, sources = pressure + force, sources + (force > 0)
    return pressure, sources


@inline_kernel
def _spread(state: State, data: Data, node: int, rule: int, old: float, new: float) -> None:
    """Tell a node's neighbours that its force of infection has changed.

    An infection that is due now stands, so on one day all infect before any recovers.
    """
    source, now = data.source[rule], state.now
    slot, sources = _U(rule - data.first_rule[source]), 1.0 * (new > 0) - 1.0 * (old > 0)
    for link in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
        other = data.neighbours[link]
        if state.status[other] != source:
            continue
        clock, share = state.clocks[other, slot], passing(state, data, link)
        if clock[DUE] <= now or not share:
            continue
        count = clock[SOURCES] + sources
        pressure = clock[PRESSURE] + (new - old) * share if count else 0.0
        if count and pressure < _CANCELLED * clock[PRESSURE]:
            pressure, count = _felt(state, data, other, rule)
        _set_clock(clock, _left_of(clock, now), pressure, count, now)
        if new > old:
            queue.bring_forward(state, other, in_steps(data, clock[DUE]))


@fast_kernel
def _renew_pressures(state: State, data: Data) -> None:
    """Work out every node's pressure anew."""
    for rule in data.infections:
        source, now = data.source[rule], state.now
        clocks = state.clocks[:, rule - data.first_rule[source]]
        for node in range(_U(state.status.size)):
            if state.status[node] == source and clocks[node, DUE] > now:
                _set_clock(clocks[node], _left_of(clocks[node], now), 0.0, 0.0, now)
        for node in range(_U(state.status.size)):
            force = force_of(data, rule, state.status[node], node)
            for link in range(_U(data.offsets[node]), _U(data.offsets[node + _U(force > 0)])):
                other = data.neighbours[link]
                more = force * passing(state, data, link) * (state.status[other] == source)
                clocks[other, PRESSURE] += more
                clocks[other, SOURCES] += more > 0
        for node in range(state.status.size):
            clock = clocks[_U(node)]
            if state.status[node] == source and clock[DUE] > now and clock[SOURCES]:
                _set_clock(clock, clock[LEFT], clock[PRESSURE], clock[SOURCES], now)
                queue.bring_forward(state, node, in_steps(data, clock[DUE]))


@fast_kernel
def combine_lockdowns(state: State, data: Data) -> None:
    """Work out what those that are on do together, and when the calendar next switches one."""
    state.scale, state.tier = 1.0, -1
    state.next_switch = 2 * state.now + data.look_ahead if data.timed else math.inf
    for number in range(data.watched.size):
        row = data.lockdowns[number]
        if state.locked[number]:
            state.scale, state.tier = state.scale * row[SCALE], max(state.tier, data.tier[number])
        for time in (row[START], row[END]):
            state.next_switch = min(state.next_switch, time if time > state.now else math.inf)


@fast_kernel
def _review_lockdowns(state: State, data: Data) -> bool:
    """Switch lockdowns on and off, by the counts and the calendar."""
    switched = False
    for number in range(data.watched.size):
        row, on = data.lockdowns[number], state.locked[number]
        if data.watched[number] < 0:
            on = row[START] <= state.now < row[END]
        else:
            count = state.count[data.watched[number]]
            on = count >= row[BELOW] if on else count > row[ABOVE]
            state.margin[number] = 0 if on else math.floor(row[ABOVE]) + 1 - count
        switched, state.locked[number] = switched or on != state.locked[number], on
    if switched:
        tracing.settle_all(state, data, state.now)
        combine_lockdowns(state, data)
    return switched
