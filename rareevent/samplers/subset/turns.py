"""Steps between separate ways to an event, on a tape of standard normal numbers.

Small steps follow the way that pays first, which need not be the likeliest in the end. A large sum
of claims may come from many, or from a single one. These steps rotate the tape, which keeps its
law. Both act on its most extreme number, and return 0 if they are void.
"""

import math

import numpy as np

from rareevent._jit import Struct, inline_kernel
from rareevent._streams import integer, uniform
from rareevent.core import put
from rareevent.samplers.subset.lines import GRADIENT, position


@inline_kernel
def most_extreme(plan: Struct, tape: np.ndarray) -> int:
    found = 0
    for number, place in enumerate(plan.normals):
        if abs(tape[place]) > abs(tape[plan.normals[found]]):
            found = number
    return found


@inline_kernel
def turn(plan: Struct, edit: Struct, angle: float) -> float:
    """Rotate in the plane of that number and the gradient: many small draws for one large one.

    Return the number's change; or 0 if another is now more extreme, as no turn would lead back.
    """
    tape, one = edit.tape, most_extreme(plan, edit.tape)
    alone, norm = tape[plan.normals[one]], math.sqrt(max(1 - plan.gradient[one] ** 2, 0))
    if norm < 1e-3:
        return 0.0
    rest = (position(plan, tape, GRADIENT) - plan.gradient[one] * alone) / norm
    cosine, sine = math.cos(angle), math.sin(angle)
    new, change = cosine * alone + sine * rest, (cosine - 1) * rest - sine * alone
    for number, place in enumerate(plan.normals):
        moved = tape[place] + change * plan.gradient[number] / norm
        put(edit, tape, place, new if number == one else moved)
    return new - alone if most_extreme(plan, tape) == one else 0.0


@inline_kernel
def swap(plan: Struct, edit: Struct) -> float:
    """Exchange that number with another, and perhaps change both signs."""
    tape, one = edit.tape, plan.normals[most_extreme(plan, edit.tape)]
    other, extreme = plan.normals[integer(edit.stream, plan.normals.size)], tape[one]
    flip = 1.0 if uniform(edit.stream) < 0.6 else -1.0
    put(edit, tape, one, flip * tape[other])
    put(edit, tape, other, flip * extreme)
    return 1.0 if edit.count else 0.0
