"""Moves between separate ways to an event, on the numbers that runs are known to read.

Small steps follow the way that pays first, which need not be the likeliest. These do not.
"""

import math

import numpy as np

from rareevent.extend import Data, Edit, Tape, fast_kernel
from rareevent.tapes import Move, exponential, integer, put, uniform

_REACH = 6.0  # standard deviations: the mean size of a leap's number


@fast_kernel
def _trade(tape: Tape, data: Data, edit: Edit) -> None:
    """Let the most extreme number change places with another, with any signs.

    It is still the most extreme, so the reverse is as likely, and the law is symmetric.
    """
    values, extreme = tape.values, data.read[0]
    for index in data.read:
        if abs(values[index]) > abs(values[extreme]):
            extreme = index
    other, held = data.read[integer(edit.stream, data.read.size)], values[extreme]
    put(edit, values, extreme, values[other] * _sign(edit))
    put(edit, values, other, held * _sign(edit))


@fast_kernel
def _leap(tape: Tape, data: Data, edit: Edit) -> float:
    """Redraw one number from a far wider law, Laplace's."""
    index = data.read[integer(edit.stream, data.read.size)]
    old, new = abs(tape.values[index]), _REACH * exponential(edit.stream)
    put(edit, tape.values, index, new * _sign(edit))
    return (old - new) * ((old + new) / 2 - 1 / _REACH)


@fast_kernel
def _sign(edit: Edit) -> float:
    return math.copysign(1.0, uniform(edit.stream) - 0.5)


def moves(read: np.ndarray) -> list[Move]:
    """Return the moves on these places of the tape."""
    about = {"field": "numbers", "data": {"read": read}}
    both = [Move(_trade, 0.3, **about), Move(_leap, 0.05, leaps=True, **about)]  # type: ignore[arg-type]
    return both if read.size else []
