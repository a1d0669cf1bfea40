"""A move that sends one number far into its tail, where small steps may never lead."""

import math

import numpy as np

from rareevent.extend import Data, Edit, Tape, fast_kernel, inline_kernel
from rareevent.tapes import Move, exponential, integer, normal, put, uniform

_REACH = 6.0  # standard deviations: the mean size of a number that leaps
_LEAPING = 0.2  # of the moves. The rest redraw, which keeps the ratio steady for a usual number
_WEIGHT = 0.15  # beside 1 for the other moves


@inline_kernel
def _ln_favour(number: float) -> float:
    """Return ln of a number's density under the move, over that under its own law."""
    ln_wide = number**2 / 2 - abs(number) / _REACH + math.log(math.sqrt(math.pi / 2) / _REACH)
    return np.logaddexp(math.log(1 - _LEAPING), math.log(_LEAPING) + ln_wide)


@fast_kernel
def _leap(tape: Tape, data: Data, edit: Edit) -> float:
    """Redraw one number, at times from a far wider law, Laplace's."""
    index = data.read[integer(edit.stream, data.read.size)]
    old, new = tape.values[index], normal(edit.stream)
    if uniform(edit.stream) < _LEAPING:
        new = math.copysign(_REACH * exponential(edit.stream), new)
    put(edit, tape.values, index, new)
    return _ln_favour(old) - _ln_favour(new)


def moves(read: np.ndarray) -> list[Move]:
    """Return the move on these places of the tape, if there are any."""
    return [Move(_leap, _WEIGHT, field="numbers", data={"read": read}, leaps=True)] * bool(
        read.size
    )
