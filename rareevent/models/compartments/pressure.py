"""The pressure of infection on a node: the summed weight of its edges from infectious nodes.

A node has a clock for each rule out of its compartment. An infection's holds what is left of the
threshold, which the pressure uses up, and so the time at which it is due if nothing changes.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, State, fast_kernel, inline_kernel
from rareevent.models import queue
from rareevent.models.links import weight

DUE, LEFT, PRESSURE, SOURCES = range(4)  # the members of a clock

_CANCELLED = 1e-4  # a pressure that falls by more than this factor has lost digits
_U = np.uint64


@inline_kernel
def after(now: float, wait: float) -> float:
    """Return a time that is later than `now`, however short the wait."""
    return max(now + wait, now * (1 + 2.0**-52) + 1e-300)


@inline_kernel
def in_steps(data: Data, time: float) -> float:
    return np.ceil(time) if data.discrete else time


@inline_kernel
def _passing(state: State, data: Data, link: Any) -> float:
    """Return a link's weight under the present lockdowns."""
    if state.tier >= 0 and state.tier_of[data.link_edge[link]] <= state.tier:
        return 0.0
    return weight(data, link) * state.scale


@inline_kernel
def set_clock(clock: Any, left: float, pressure: float, sources: float, now: float) -> None:
    clock[LEFT], clock[PRESSURE], clock[SOURCES] = left, pressure, sources
    clock[DUE] = after(now, left / pressure) if pressure > 0 else math.inf


@inline_kernel
def left_of(clock: Any, now: float) -> float:
    return (clock[DUE] - now) * clock[PRESSURE] if clock[DUE] < math.inf else clock[LEFT]


@fast_kernel
def felt(state: State, data: Data, node: int, rule: int) -> tuple[float, float]:
    """Return the pressure on a node, and how many neighbours exert it."""
    pressure = sources = 0.0
    for link in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
        force = data.force[_U(rule), state.status[data.neighbours[link]]]
        force *= _passing(state, data, _U(data.reverse[link]))
        pressure, sources = pressure + force, sources + (force > 0)
    return pressure, sources


@inline_kernel
def spread(state: State, data: Data, node: int, rule: int, old: float, new: float) -> None:
    """Tell a node's neighbours that its force of infection has changed.

    An infection that is due now stands, so on one day all infect before any recovers.
    """
    source, now = data.source[rule], state.now
    slot, sources = _U(rule - data.first_rule[source]), 1.0 * (new > 0) - 1.0 * (old > 0)
    for link in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
        other = data.neighbours[link]
        if state.status[other] != source:
            continue
        clock, passing = state.clocks[other, slot], _passing(state, data, link)
        if clock[DUE] <= now or not passing:
            continue
        count = clock[SOURCES] + sources
        pressure = clock[PRESSURE] + (new - old) * passing if count else 0.0
        if count and pressure < _CANCELLED * clock[PRESSURE]:
            pressure, count = felt(state, data, other, rule)
        set_clock(clock, left_of(clock, now), pressure, count, now)
        if new > old:
            queue.bring_forward(state, other, in_steps(data, clock[DUE]))


@fast_kernel
def apply_all(state: State, data: Data) -> None:
    """Work out every node's pressure anew."""
    for rule in data.infections:
        source, now = data.source[rule], state.now
        clocks = state.clocks[:, rule - data.first_rule[source]]
        for node in range(_U(state.status.size)):
            if state.status[node] == source and clocks[node, DUE] > now:
                set_clock(clocks[node], left_of(clocks[node], now), 0.0, 0.0, now)
        for node in range(_U(state.status.size)):
            force = data.force[rule, state.status[node]]
            for link in range(_U(data.offsets[node]), _U(data.offsets[node + _U(force > 0)])):
                other = data.neighbours[link]
                more = force * _passing(state, data, link) * (state.status[other] == source)
                clocks[other, PRESSURE] += more
                clocks[other, SOURCES] += more > 0
        for node in range(state.status.size):
            clock = clocks[_U(node)]
            if state.status[node] == source and clock[DUE] > now and clock[SOURCES]:
                set_clock(clock, clock[LEFT], clock[PRESSURE], clock[SOURCES], now)
                queue.bring_forward(state, node, in_steps(data, clock[DUE]))
