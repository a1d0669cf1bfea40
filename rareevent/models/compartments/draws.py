"""A node's random numbers, from a tape or else from a stream. All are exponential with mean 1."""

import math
from typing import Any

import numpy as np

from rareevent.extend import (
    Data,
    State,
    Tape,
    exponential_at,
    fast_kernel,
    inline_kernel,
    pick,
    value_at_hazard,
)
from rareevent.models.compartments.layout import FIXED, LAW
from rareevent.models.compartments.uncertain import mean, set_scales
from rareevent.tapes import exponential

CLOCK, BRANCH = range(2)
_U = np.uint64


@fast_kernel
def take_tape(tape: Tape, data: Data, state: State) -> None:
    """Copy its numbers. The periods of those that are unchanged need not be looked up again."""
    for index in range(state.numbers.size):
        same = state.numbers[index] == tape.numbers[index]
        state.periods[index] = state.periods[index] if same else math.nan
        state.numbers[index] = tape.numbers[index]
    state.uses[:] = 0
    set_scales(state, data, tape.hazards)


@inline_kernel
def _index(data: Data, node: int, rule: int, purpose: int) -> np.uint64:
    return _U(node * data.width + data.column[_U(rule), purpose])


@inline_kernel
def number(state: State, data: Data, node: int, rule: int, purpose: int) -> float:
    """On a tape, a node that returns to a compartment makes new numbers from the old one's bits."""
    if state.stream.size:
        return exponential(state.stream)
    index = _index(data, node, rule, purpose)
    if state.uses.size:
        state.uses[index] += 1
        if state.uses[index] > 1:
            key: Any = np.float64(state.numbers[index]).view(np.int64)
            return exponential_at(key, state.uses[index])
    return state.numbers[index]


@inline_kernel
def length(state: State, data: Data, node: int, rule: int) -> float:
    """Draw a period, or the threshold of an infection."""
    kind = data.kind[_U(rule)]
    if kind == FIXED:
        return data.means[_U(rule), _U(node)]
    drawn = number(state, data, node, rule, CLOCK)
    if kind != LAW:
        return drawn * mean(state, data, rule, node)
    if state.stream.size or state.uses.size:
        return value_at_hazard(data, law_of(data, node, rule), drawn)
    index = _index(data, node, rule, CLOCK)
    if math.isnan(state.periods[index]):
        state.periods[index] = value_at_hazard(data, law_of(data, node, rule), drawn)
    return state.periods[index]


@inline_kernel
def law_of(data: Data, node: int, rule: int) -> int:
    return data.law[_U(rule), data.group[_U(node)]]


@inline_kernel
def _variant(data: Data, node: int, rule: int) -> np.uint64:
    groups = _U(data.law.shape[1])
    return _U(rule) * groups + _U(data.group[_U(node)]) if groups > 1 else _U(rule)


@inline_kernel
def picked_target(stream: np.ndarray, data: Data, node: int, rule: int) -> int:
    """Draw from a stream the compartment to which a rule takes a node."""
    variant = _variant(data, node, rule)
    branch = data.first_target[variant]
    if data.target_below[_U(branch)] < math.inf:
        branch += pick(stream, data.target_chance[branch : data.first_target[variant + _U(1)]], 1.0)
    return data.target[_U(branch)]


@inline_kernel
def target(state: State, data: Data, node: int, rule: int) -> int:
    """Draw the compartment to which a rule takes a node."""
    if state.stream.size:
        return picked_target(state.stream, data, node, rule)
    branch = data.first_target[_variant(data, node, rule)]
    if data.target_below[_U(branch)] < math.inf:
        drawn = number(state, data, node, rule, BRANCH)
        while drawn > data.target_below[branch]:
            branch += 1
    return data.target[_U(branch)]
