"""A run, event by event. All that is due at one time happens before counts are looked at."""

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
from rareevent.models.compartments import draws, lockdowns, pressure
from rareevent.models.compartments.layout import FIXED, INFECTION, RATE
from rareevent.models.compartments.pressure import DUE, after, in_steps
from rareevent.models.compartments.state import reset, tally, visit

MOVED, BEGINNING, RESUMING = range(3)  # why a node's clocks are set
_U = np.uint64


@inline_kernel
def _set_clocks(state: State, data: Data, node: int, occasion: int) -> float:
    """Draw a node's clocks, and return when the first rings."""
    status, now, first = state.status[_U(node)], state.now, math.inf
    for rule in range(data.first_rule[status], data.first_rule[status + 1]):
        clock, kind = state.clocks[_U(node), _U(rule - data.first_rule[status])], data.kind[rule]
        if kind == INFECTION:
            felt = pressure.felt(state, data, node, rule) if occasion == MOVED else (0.0, 0.0)
            pressure.set_clock(clock, draws.length(state, data, node, rule), felt[0], felt[1], now)
        elif kind == RATE:
            clock[DUE] = after(now, draws.length(state, data, node, rule))
        elif kind == FIXED or occasion != RESUMING:
            clock[DUE] = max(now, state.entered[node] + draws.length(state, data, node, rule))
        else:
            clock[DUE] = _outlasting(state, data, node, rule)
        if occasion == RESUMING and state.pending.size and state.pending[node] == rule:
            clock[DUE] = now
        first = min(first, clock[DUE])
    return in_steps(data, first)


@fast_kernel
def _outlasting(state: State, data: Data, node: int, rule: int) -> float:
    """Draw the end of a period, given that it has not come yet."""
    entered, law = state.entered[node], data.law[rule]
    hazard = hazard_at(data, law, state.now - entered)
    hazard += draws.number(state, data, node, rule, draws.CLOCK)
    return after(state.now, entered + value_at_hazard(data, law, hazard) - state.now)


@fast_kernel
def schedule(state: State, data: Data, occasion: int) -> None:
    """Set every node's clocks."""
    lockdowns.take_effect(state, data)
    queue.clear(state)
    for node in range(state.status.size):
        queue.bring_forward(state, node, _set_clocks(state, data, node, occasion))
    pressure.apply_all(state, data)


@inline_kernel
def _move(state: State, data: Data, node: int, rule: int) -> None:
    """Apply a rule to the node at the front of the queue."""
    old, new = state.status[_U(node)], draws.target(state, data, node, rule)
    tally(state, data, node, -1)
    state.status[_U(node)] = new
    tally(state, data, node, 1)
    visit(state, new, node)
    if data.infected[_U(new)] or data.kind[_U(rule)] == INFECTION:
        visit(state, state.count.size - 1, node)
    if state.entered.size:
        state.entered[_U(node)] = state.now
    if state.pending.size:
        state.pending[_U(node)] = -1
    if state.moves < state.move_time.size:
        state.move_time[_U(state.moves)] = state.now
        state.move_ends[_U(state.moves), 0], state.move_ends[_U(state.moves), 1] = old, new
    state.moves += 1
    queue.put_off_first(state, _set_clocks(state, data, node, MOVED))
    for infection in data.infections:
        before, force = data.force[_U(infection), old], data.force[_U(infection), _U(new)]
        if force != before:
            pressure.spread(state, data, node, infection, before, force)


@inline_kernel
def first_clock(state: State, data: Data, node: int) -> tuple[float, int]:
    """Return when the first of a node's clocks rings, and its rule."""
    first = data.first_rule[state.status[_U(node)]]
    due, winner = math.inf, first
    for rule in range(first, data.first_rule[state.status[_U(node)] + 1]):
        if state.clocks[_U(node), _U(rule - first), DUE] < due:
            due, winner = state.clocks[_U(node), _U(rule - first), DUE], rule
    return due, winner


@inline_kernel
def next_time(state: State) -> float:
    """Return a time before which nothing happens."""
    return min(state.keys[0], state.next_switch)


@fast_kernel
def happen(state: State, data: Data, now: float) -> int:
    """Carry out all that is due at this time, and return how many nodes were looked at."""
    state.now, last, looks = now, state.count.size - 1, 0
    while state.keys[0] <= now:
        node: Any = np.int64(state.queue[0])
        looks += 1
        due, winner = first_clock(state, data, node)
        if due > now:
            queue.put_off_first(state, in_steps(data, due))
        else:
            state.extinct_at = now if state.count[last] else state.extinct_at
            _move(state, data, node, winner)
    for row in range(last + 1):
        state.peak[row] = max(state.peak[row], state.count[row])
    if data.watched.size:
        lockdowns.review(state, data)
    return looks


@fast_kernel
def begin(drawn: Struct, data: Data, state: State) -> None:
    """Start a run; see `reset`."""
    reset(drawn, data, state)
    schedule(state, data, BEGINNING)
    happen(state, data, 0.0)
