"""A move that sends one number far into its tail, where small steps may never lead."""

import math

import numpy as np

from rareevent.extend import Data, Edit, Tape, fast_kernel
from rareevent.tapes import Move, exponential, integer, put, uniform

_REACH = 6.0  # standard deviations: the mean size of the new number
_WEIGHT = 0.05  # beside 1 for the other moves


@fast_kernel
def _leap(tape: Tape, data: Data, edit: Edit) -> float:
    """Redraw one number from a far wider law, Laplace's."""
    index = data.read[integer(edit.stream, data.read.size)]
    old, new = abs(tape.values[index]), _REACH * exponential(edit.stream)
    put(edit, tape.values, index, math.copysign(new, uniform(edit.stream) - 0.5))
    return (old - new) * ((old + new) / 2 - 1 / _REACH)


def moves(read: np.ndarray) -> list[Move]:
    """Return the move on these places of the tape, if there are any."""
    return [Move(_leap, _WEIGHT, field="numbers", data={"read": read}, leaps=True)] * bool(
        read.size
    )
