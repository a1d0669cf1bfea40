"""A node's clocks: one for each rule out of its compartment, and what passes along its links.

An infection's clock holds what is left of the threshold, which the pressure uses up, and so the
time at which it is due if nothing changes.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, State, inline_kernel
from rareevent.models.links import weight

DUE, LEFT, PRESSURE, SOURCES = range(4)  # the members of a clock
_U = np.uint64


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
def after(now: float, wait: float) -> float:
    """Return a time that is later than `now`, however short the wait."""
    return max(now + wait, now * (1 + 2.0**-52) + 1e-300)


@inline_kernel
def in_steps(data: Data, time: float) -> float:
    return np.ceil(time) if data.discrete else time


@inline_kernel
def force_of(data: Data, rule: Any, status: Any, node: Any) -> float:
    """Return the relative infectiousness that a node has in a compartment."""
    spreader = data.spreader[_U(node)] if data.force.shape[2] > 1 else np.uint32(0)
    return data.force[_U(rule), _U(status), spreader]


@inline_kernel
def is_cut(state: State, data: Data, link: Any) -> bool:
    return state.tier >= 0 and state.tier_of[data.link_edge[link]] <= state.tier


@inline_kernel
def passing(state: State, data: Data, link: Any) -> float:
    """Return a link's weight under the present lockdowns."""
    return 0.0 if is_cut(state, data, link) else weight(data, link) * state.scale
