"""The thresholds of `events`, where the pressure comes and goes with the contacts of a `timetable`.

Contacts are no events. A node that becomes infectious knows when that will end, and so *promises*
each neighbour the whole dose of their contacts ``until`` then. That is taken off the threshold at
once, and only if it is used up is the time looked for. What is not given after all, as the node
leaves sooner or a lockdown begins, is put back. No promise goes beyond ``next_switch``.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, State, fast_kernel, inline_kernel
from rareevent.models import queue
from rareevent.models.compartments.clocks import DUE, LEFT, after, force_of, in_steps, passing
from rareevent.models.compartments.layout import INFECTION
from rareevent.models.compartments.timetable import (
    FACTOR,
    LINE,
    NEVER,
    UNTIL,
    exposure,
    moment,
    time_of,
)

_LEAST_DOSE = 1e-300  # so that even a threshold of 0 takes some contact
_U = np.uint64


@fast_kernel
def after_move(state: State, data: Data, node: int, old: Any) -> None:
    """Renew the promises by a node that has left a compartment, and those to it."""
    new, before = state.status[_U(node)], max(state.until[_U(node)], state.now)
    state.until[_U(node)] = until = _end_of_stay(state, data, node)
    for rule in range(data.first_rule[new], data.first_rule[new + 1]):
        if data.kind[rule] == INFECTION:
            _set_due(state, data, node, rule, True)
    for rule in data.infections:
        taken, given = force_of(data, rule, old, node), force_of(data, rule, new, node)
        if taken and before > state.now:
            _promise(state, data, node, rule, -taken, before, True)
        if given and until > state.now:
            _promise(state, data, node, rule, given, until, True)


@fast_kernel
def withdraw(state: State, data: Data, scale: float, tier: int) -> None:
    """Put back all that is still promised, which was under lockdowns of this scale and tier."""
    present, state.scale, state.tier = (state.scale, state.tier), scale, tier
    _promise_all(state, data, -1.0)
    state.scale, state.tier = present


@fast_kernel
def renew(state: State, data: Data) -> None:
    """Make everyone's promises, where none are standing."""
    for node in range(state.status.size):
        state.until[node] = _end_of_stay(state, data, node)
    _promise_all(state, data, 1.0)
    for rule in data.infections:
        for node in range(state.status.size):
            if state.status[node] == data.source[rule]:
                clock = state.clocks[_U(node), _slot(data, rule)]
                if clock[DUE] > state.now and (clock[LEFT] < 0 or clock[DUE] < math.inf):
                    _set_due(state, data, node, rule, False)


@inline_kernel
def _promise_all(state: State, data: Data, sign: float) -> None:
    for rule in data.infections:
        for node in range(state.status.size):
            force = force_of(data, rule, state.status[node], node)
            if force and state.until[node] > state.now:
                _promise(state, data, node, rule, sign * force, state.until[node], False)


@inline_kernel
def _slot(data: Data, rule: int) -> np.uint64:
    return _U(rule - data.first_rule[data.source[rule]])


@inline_kernel
def _end_of_stay(state: State, data: Data, node: int) -> float:
    status, end = state.status[_U(node)], math.inf
    for rule in range(data.first_rule[status], data.first_rule[status + 1]):
        if data.kind[rule] != INFECTION:
            end = min(end, state.clocks[_U(node), _slot(data, rule)][DUE])
    return min(in_steps(data, end), state.next_switch, NEVER)


@fast_kernel
def _promise(
    state: State, data: Data, node: int, rule: int, force: float, until: float, timing: bool
) -> None:
    """Take a node's doses off its neighbours' thresholds. An infection that is due now stands."""
    begin, end, source = moment(data, state.now), moment(data, until), data.source[rule]
    for link in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
        other: Any = np.int64(data.neighbours[link])
        if state.status[_U(other)] == source:
            clock = state.clocks[_U(other), _slot(data, rule)]
            dose = force * passing(state, data, link) * exposure(data, link, begin, end)
            clock[LEFT] -= dose
            matters = (clock[LEFT] < 0) | (clock[DUE] < math.inf)
            if timing & matters and dose and clock[DUE] > state.now:
                _set_due(state, data, other, rule, False)


@fast_kernel
def _set_due(state: State, data: Data, node: int, rule: int, new: bool) -> None:
    """Find when a threshold is used up. From a `new` one, nothing has been taken yet."""
    now, sources, count, promised = state.now, state.sources, 0, 0.0
    begin, clock = moment(data, now), state.clocks[_U(node), _slot(data, rule)]
    for link in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
        other = data.neighbours[link]
        force, until = force_of(data, rule, state.status[other], other), state.until[other]
        if force and until > now:
            back = _U(data.reverse[link])
            factor = force * passing(state, data, back)
            dose = factor * exposure(data, back, begin, moment(data, until))
            sources[count, LINE], sources[count, FACTOR], sources[count, UNTIL] = (
                back,
                factor,
                until,
            )
            count, promised = count + (dose > 0), promised + dose
    clock[DUE], clock[LEFT] = math.inf, clock[LEFT] - promised * new
    if clock[LEFT] < 0 and count:
        due = time_of(data, sources[:count], now, max(promised + clock[LEFT], _LEAST_DOSE))
        clock[DUE] = max(due, after(now, 0.0))
        queue.bring_forward(state, node, in_steps(data, clock[DUE]))
