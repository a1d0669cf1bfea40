"""Moving the state of a process in and out of a stepper, as a row of 64-bit words."""

import math

import numpy as np

from rareevent._jit import Struct, call, fast_kernel, inline_kernel
from rareevent._runtime.clock import set_time


@inline_kernel
def copy_in(stepper: Struct, row: np.ndarray) -> None:
    numbers, words = stepper.numbers, stepper.words
    for index in range(numbers.size):
        numbers[index] = row[index]
    rest = row[numbers.size :]
    for index in range(words.size):
        words[index] = rest[index]


@inline_kernel
def load(stepper: Struct, row: np.ndarray, time: float) -> None:
    """Take up a stored state at this time."""
    copy_in(stepper, row)
    set_time(stepper.clock, time)
    stepper.time[0] = time
    if stepper.unpack[0]:
        call(stepper.unpack)


@inline_kernel
def store(stepper: Struct, row: np.ndarray) -> None:
    """Copy the state into a row."""
    numbers, words = stepper.numbers, stepper.words
    for index in range(numbers.size):
        row[index] = numbers[index]
    rest = row[numbers.size :]
    for index in range(words.size):
        rest[index] = words[index]


@inline_kernel
def holds(stepper: Struct, row: np.ndarray) -> bool:
    """Say whether the state is still that of a row."""
    numbers, words = stepper.numbers, stepper.words
    for index in range(numbers.size + words.size):
        if row[index] != (numbers[index] if index < numbers.size else words[index - numbers.size]):
            return False
    return True


@inline_kernel
def is_absorbed(stepper: Struct) -> bool:
    return stepper.absorbed[0] != 0 and call(stepper.absorbed) != 0


@fast_kernel
def _runs_out(stepper: Struct) -> bool:
    """Say whether no event is to come. If none is pending, the rest of time must confirm that."""
    clock = stepper.clock
    if clock.until < math.inf and clock.due == math.inf and not math.isnan(clock.due_rate):
        clock.until = math.inf
        call(stepper.advance)
    return clock.until == math.inf


@inline_kernel
def advance_to(stepper: Struct, until: float) -> bool:
    """Make one call of `advance`, and say whether the run is still alive."""
    clock = stepper.clock
    clock.until = until
    call(stepper.advance)
    stepper.time[0] = until
    alive = not (_runs_out(stepper) if stepper.runs_out else is_absorbed(stepper))
    stepper.time[0] = clock.time = until if alive else clock.time
    return alive
