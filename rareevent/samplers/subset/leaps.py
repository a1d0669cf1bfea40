"""A look for ways to the event that no chain would find, such as one very unlikely draw.

Take a fresh tape and make one move that leaps. If the new tape is in the event, count the move's
Hastings ratio. The mean of that is the event's probability, whatever the move. It is mostly far too
small, as it hangs on rare large terms, but it can hardly be far too large. So it is a lower bound.

A simulator's leap picks one of n numbers, and so meets the one that matters in only one try of n.
But every tape has just one most extreme number, so a hit may count n times if that is the one that
leapt, and otherwise not at all (Asmussen and Kroese, 2006). That makes the bound n times as sharp.
"""

import math
from typing import NamedTuple

import numpy as np

from rareevent._jit import Struct, fast_kernel
from rareevent._runtime import editing
from rareevent._runtime.engine import Engine
from rareevent._runtime.event import Event, score
from rareevent._streams import branch, integer
from rareevent.samplers.subset import tuning, turns


class Leaps(NamedTuple):
    event: Event
    stream: np.ndarray
    moves: np.ndarray  # the numbers of those that leap
    normals: np.ndarray  # the places among which a simulator's leap picks evenly; or none


def leap(engine: Engine, task: tuple[Leaps, np.ndarray]) -> np.ndarray:
    """A task: make the leaps with these numbers, and return the log ratios of those that hit."""
    (event, stream, moves, normals), numbers = task
    ln_ratios = np.full(len(numbers), -math.inf)
    arrays = {"stream": stream.copy(), "moves": moves.copy(), "normals": normals.copy()}
    plan = Struct(event=event.struct(), **arrays)
    _leap(engine.chain(), plan, numbers.copy(), ln_ratios)
    return ln_ratios[ln_ratios > -math.inf]


@fast_kernel
def _leap(chain: Struct, plan: Struct, numbers: np.ndarray, ln_ratios: np.ndarray) -> None:
    core, event = chain.core, plan.event
    for row in range(numbers.size):
        if chain.stop[0]:
            return
        branch(plan.stream, numbers[row], chain.stream)
        editing.draw(core)
        for _ in range(tuning.LEAP_TRIES):
            move = plan.moves[integer(chain.stream, plan.moves.size)]
            ln_ratio = editing.propose(core, chain.moves[move], 1)
            worth_a_call = -math.inf < ln_ratio < tuning.UNLIKELY_LEAP
            if worth_a_call and plan.normals.size:
                extreme = plan.normals[turns.most_extreme(plan, core.tape)]
                worth_a_call = core.edit.touched[extreme]
                ln_ratio += math.log(plan.normals.size)
            if worth_a_call and score(event, editing.evaluate(core)) >= event.goal:
                ln_ratio -= math.log(tuning.LEAP_TRIES)
                ln_ratios[row] = np.logaddexp(ln_ratios[row], ln_ratio)
            editing.undo(core, False)
