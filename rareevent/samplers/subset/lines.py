"""Steps along a line through a tape of standard normal numbers, aimed with the score.

Far in a tail the tapes above a level lie in a thin sheet, and a blind step mostly falls out of it.
Along a line that crosses the sheet, the slope of the score tells where it begins: at

    b = t - (score - level) / slope,

if the tape is now at t. The step proposes b plus an exponential number, which is nearly the law
there. So one call gives a nearly independent score. The Hastings ratio uses the b seen from the
new tape, so a wrong slope or a crooked score costs only rejections. The same step also lets the
tape drift across the line, in a way that keeps its law (Crank-Nicolson).

There are two lines: the ray from the origin, which suits several separate regions, and the score's
mean gradient, as an earlier population measured it.
"""

import math

import attrs
import numpy as np

from rareevent._jit import Struct, inline_kernel
from rareevent._streams import exponential, normal
from rareevent.core import put

RAY, GRADIENT = range(2)
_FLATTEST = 0.3  # rate of the exponential number, where the line runs through the bulk


@attrs.frozen(eq=False)
class Guide:
    """What earlier populations showed. A population's own would bias it."""

    #: The places of the tape that runs read, and that hold standard normal numbers.
    normals: np.ndarray
    #: For each place, the sum of its changes times those of the score.
    sums: np.ndarray

    @property
    def direction(self) -> np.ndarray:
        """The gradient along the `normals`, of length 1 or 0."""
        return self.sums[self.normals] / (np.linalg.norm(self.sums[self.normals]) or 1)


@inline_kernel
def position(plan: Struct, tape: np.ndarray, line: int) -> float:
    """Return t."""
    total = 0.0
    for number, place in enumerate(plan.normals):
        total += tape[place] * (tape[place] if line == RAY else plan.gradient[number])
    return math.sqrt(total) if line == RAY else total


@inline_kernel
def _proposal(plan: Struct, line: int, at: float, score: float) -> tuple[float, float]:
    """Return b, and the rate of the exponential number (Robert, 1995)."""
    edge = at - min((score - plan.level) / plan.slopes[line], 1e3)
    edge = max(edge, 1e-3) if line == RAY else edge
    fall = edge - (plan.normals.size - 1) / edge if line == RAY else edge
    return edge, max((fall + math.sqrt(fall**2 + 4)) / 2, _FLATTEST)


@inline_kernel
def propose(plan: Struct, edit: Struct, line: int, at: float, score: float, drift: float) -> float:
    """Move the tape, renewing this share of its variance across the line. Return its new t."""
    edge, rate = _proposal(plan, line, at, score)
    new, tape = edge + exponential(edit.stream) / rate, edit.tape
    kept, fresh = math.sqrt(1 - drift), math.sqrt(drift)
    for place in plan.normals:  # on a ray, the turn must not depend on the distance
        start = tape[place] * (math.sqrt(plan.normals.size) / at if line == RAY else 1.0)
        put(edit, tape, place, kept * start + fresh * normal(edit.stream))
    drifted = position(plan, tape, line)
    for number, place in enumerate(plan.normals):
        way = tape[place] / drifted if line == RAY else plan.gradient[number]
        put(edit, tape, place, tape[place] + (new - drifted) * way)
    return new


@inline_kernel
def ln_ratio(plan: Struct, line: int, old: tuple[float, float], new: tuple[float, float]) -> float:
    """Return the log Hastings ratio between two pairs of t and score."""
    edge, rate = _proposal(plan, line, *old)
    edge_back, rate_back = _proposal(plan, line, *new)
    if old[0] < edge_back:
        return -math.inf
    law = (old[0] ** 2 - new[0] ** 2) / 2
    law += (plan.normals.size - 1) * math.log(new[0] / old[0]) if line == RAY else 0.0
    back = math.log(rate_back) - rate_back * (old[0] - edge_back)
    return law + back - (math.log(rate) - rate * (new[0] - edge))
