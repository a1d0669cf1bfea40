"""Switching lockdowns on and off."""

import math

from rareevent.extend import Data, State, fast_kernel
from rareevent.models.compartments import pressure
from rareevent.models.compartments.layout import ABOVE, BELOW, END, SCALE, START


@fast_kernel
def take_effect(state: State, data: Data) -> None:
    """Work out what those that are on do together, and when the calendar next switches one."""
    state.scale, state.tier, state.next_switch = 1.0, -1, math.inf
    for number in range(data.watched.size):
        row = data.lockdowns[number]
        if state.locked[number]:
            state.scale, state.tier = state.scale * row[SCALE], max(state.tier, data.tier[number])
        for time in (row[START], row[END]):
            state.next_switch = min(state.next_switch, time if time > state.now else math.inf)


@fast_kernel
def review(state: State, data: Data) -> None:
    """Follow the counts and the calendar."""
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
        take_effect(state, data)
        pressure.apply_all(state, data)
