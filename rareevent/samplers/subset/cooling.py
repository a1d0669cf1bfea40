"""A look for the likeliest way to the event that pays no heed to the score below it.

Chains follow the way on which the score rises first. But make a tape from normal numbers that
are widened by a *spread* s, and a way of probability P gets about P^(1/s²). So all ways become
common, and keep their order. The cross-entropy method (Rubinstein, 1997) then follows the likeliest
as s is cooled to 1. Each stage draws the numbers z around a centre c, and the next centre is the
mean of those in the event, with the weights

    w = exp(-c (z - c/2) / s²).

At s = 1 the mean weight is the event's probability, wherever the centre is. Like that of `leaps`,
it is too small if the centre is poor and can hardly be far too large, so it is a lower bound.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from scipy import special

from rareevent._jit import Struct, fast_kernel
from rareevent._runtime import editing
from rareevent._runtime.engine import Engine
from rareevent._runtime.event import Event, score
from rareevent._runtime.job import Job
from rareevent._streams import branch
from rareevent.samplers.subset import bounds, tuning


@attrs.define(eq=False)
class Cooling:
    """The stages, and what the present one has found."""

    places: np.ndarray  # of the tape, whose numbers are widened
    spreads: np.ndarray
    stage_calls: int
    centre: np.ndarray
    hits: np.ndarray  # the normal numbers of this stage's tapes that are in the event
    calls: int = 0
    ln_weights: np.ndarray = attrs.field(factory=lambda: np.empty(0))  # of the last stage's hits

    @classmethod
    def of(cls, places: np.ndarray, ln_p: float) -> "Cooling":
        """Plan it for an event of about this probability."""
        distance = max(-float(special.ndtri_exp(min(ln_p, -1.0))), tuning.HOT_DISTANCE)
        hottest = distance / tuning.HOT_DISTANCE
        stages = math.ceil(math.log(hottest) / math.log(tuning.COOLING))
        spreads = np.append(np.geomspace(hottest, 1, stages + 1), 1)  # the last one only counts
        calls = math.ceil(max(tuning.STAGE_CALLS * distance * places.size, tuning.SHORTEST_STAGE))
        return cls(places, spreads, calls, np.zeros(places.size), np.empty((0, places.size)))

    @classmethod
    def over(cls, ln_weights: np.ndarray, calls: int) -> "Cooling":
        """Return one whose last stage has had these hits, in so many calls."""
        none = np.empty(0)
        return cls(none, np.ones(1), calls, none, none, calls, ln_weights)

    @property
    def calls_left(self) -> int:
        return self.stage_calls * self.spreads.size - self.calls

    @property
    def bound(self) -> bounds.Bound:
        return bounds.lower_bound(self.ln_weights, self.stage_calls)

    def advance(
        self, job: Job, event: Event, stream: np.ndarray, calls: int, values: Callable[..., Any]
    ) -> None:
        """Make so many calls, or the rest of the stage. `values` turns normals into the tape's."""
        stage, made = divmod(self.calls, self.stage_calls)
        spread, numbers = float(self.spreads[stage]), np.arange(min(calls, self.stage_calls - made))
        noise = np.random.default_rng(stream).standard_normal((len(numbers), len(self.centre)))
        z = self.centre + spread * noise
        plan, rows = (event, stream, self.places), values(z)
        hit = np.concatenate(job.map(_hits, [(plan, x, rows[x]) for x in job.shared_out(numbers)]))
        self.hits, self.calls = np.concatenate([self.hits, z[hit]]), self.calls + len(numbers)
        if self.calls % self.stage_calls or not len(self.hits):
            return
        ln_weights = -(self.hits - self.centre / 2) @ self.centre / spread**2
        if self.calls_left:
            self.centre = _centre(self.hits, ln_weights)
        else:
            self.ln_weights = ln_weights
        self.hits = self.hits[:0].copy()


def _centre(hits: np.ndarray, ln_weights: np.ndarray) -> np.ndarray:
    """Return the weighted mean of the hits on the heavier side, as opposite ways would cancel.

    The weights are capped, so that one lucky tape does not lead it astray.
    """
    weights = np.minimum(special.softmax(ln_weights), len(hits) ** -0.5)
    centre = weights @ hits
    for _ in range(3):
        near = hits @ centre >= 0
        centre = np.average(hits[near], axis=0, weights=weights[near])
    return centre


def _hits(engine: Engine, task: tuple[tuple, np.ndarray, np.ndarray]) -> np.ndarray:
    """A task: say which tapes are in the event, given their numbers and the values at some places.

    A hot tape is absurdly unlikely, and no model need cope with it. If one fails, it is no hit.
    """
    (event, stream, places), numbers, values = task
    arrays = {"stream": stream, "places": places, "numbers": numbers, "values": values}
    plan = Struct(event=event.struct(), **{name: x.copy() for name, x in arrays.items()})
    chain, begun, hit = engine.chain(), np.zeros(1, np.int64), np.zeros(len(numbers), bool)
    for _ in numbers:  # once more after each failure
        with suppress(ArithmeticError, ValueError), engine.running(), np.errstate(all="ignore"):
            _try(chain, plan, begun, hit)
            break
    return hit


@fast_kernel
def _try(chain: Struct, plan: Struct, begun: np.ndarray, hit: np.ndarray) -> None:
    core = chain.core
    for row in range(begun[0], hit.size):
        if chain.stop[0]:
            return
        begun[0] += 1
        branch(plan.stream, plan.numbers[row], chain.stream)
        editing.draw(core)
        for number, place in enumerate(plan.places):
            core.tape[place] = plan.values[row, number]
        hit[row] = score(plan.event, editing.evaluate(core)) >= plan.event.goal
