"""A look for ways to the event that no chain would find, such as one very unlikely draw.

Take a fresh tape and make one move that leaps. If the new tape is in the event, count the move's
Hastings ratio. The mean of that is the event's probability, whatever the move. It is mostly far too
small, as it hangs on rare large terms, but it can hardly be far too large. So it is a lower bound.
"""

import math

import numpy as np

from rareevent._jit import Struct, fast_kernel
from rareevent._runtime import editing
from rareevent._runtime.engine import Engine
from rareevent._runtime.event import Event, score
from rareevent._streams import branch, integer
from rareevent.samplers.subset import tuning


def leap(engine: Engine, task: tuple[Event, np.ndarray, np.ndarray, np.ndarray]) -> np.ndarray:
    """A task: make the leaps with these numbers, and return the log ratios of those that hit."""
    event, stream, moves, numbers = task
    ln_ratios = np.full(len(numbers), -math.inf)
    plan = Struct(event=event.struct(), stream=stream.copy(), moves=moves.copy())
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
            if worth_a_call and score(event, editing.evaluate(core)) >= event.goal:
                ln_ratio -= math.log(tuning.LEAP_TRIES)
                ln_ratios[row] = np.logaddexp(ln_ratios[row], ln_ratio)
            editing.undo(core, False)


def estimate(ln_ratios: np.ndarray, leaps: int) -> tuple[float, float]:
    """Return ln P and its variance, without the term that may be luck."""
    kept = np.sort(ln_ratios)[:-1]
    if not kept.size:
        return -math.inf, math.inf
    terms = np.exp(kept - kept[-1])
    variance = float(terms @ terms / terms.sum() ** 2)
    ln_p = float(kept[-1] + math.log(terms.sum() / leaps))
    return ln_p, variance if variance < 1 / tuning.FEWEST_LEAPS else math.inf
