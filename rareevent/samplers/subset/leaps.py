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
from rareevent._streams import integer
from rareevent.samplers.subset import tuning


def leap(engine: Engine, task: tuple[Event, np.ndarray, int]) -> np.ndarray:
    """A task: make so many leaps by these moves, and return the log ratios of those that hit."""
    event, moves, count = task
    ln_ratios = np.full(count, -math.inf)
    _leap(engine.chain(), event.struct(), moves.copy(), ln_ratios)
    return ln_ratios[ln_ratios > -math.inf]


@fast_kernel
def _leap(chain: Struct, event: Struct, moves: np.ndarray, ln_ratios: np.ndarray) -> None:
    core = chain.core
    for number in range(ln_ratios.size):
        if chain.stop[0]:
            return
        editing.draw(core)
        ln_ratio = editing.propose(core, chain.moves[moves[integer(chain.stream, moves.size)]], 1)
        editing.keep(core)
        if ln_ratio > -math.inf and score(event, editing.evaluate(core)) == event.goal:
            ln_ratios[number] = ln_ratio


def lower_bound(ln_ratios: np.ndarray, leaps: int) -> float:
    """Return the estimate of ln P, without the few terms that may be luck."""
    kept = np.sort(ln_ratios)[: -tuning.LUCKY_LEAPS]
    return float(np.logaddexp.reduce(kept)) - math.log(max(leaps, 1))
