"""The Markov chains of one level.

Each chain draws from a stream of its own, so it makes no difference how they are shared out.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from rareevent._jit import Struct, fast_kernel, inline_kernel
from rareevent._runtime import editing
from rareevent._runtime.engine import Engine
from rareevent._runtime.event import Event, score
from rareevent._streams import branch, uniform
from rareevent.results.bins import count_up_to
from rareevent.samplers.subset.steps import ACCEPTED, CALLS, JUMPS, Steps

_LARGEST_JUMP = 2.0  # spreads of the score, so that one outlier does not steer the tuning


@attrs.frozen(eq=False)
class Plan:
    """What chains are to do. Each takes `samples`, with `stride` steps before each."""

    event: Event
    stream: np.ndarray
    level: float | None  # which they stay above; None stands for fresh tapes
    next_level: float  # above which a sample is a hit
    samples: int
    stride: int
    spread: float  # of the scores, by which jumps are measured
    steps: Steps


class Walked(NamedTuple):
    """By chain: where it ended, its hits and one of those at random, and what its steps showed."""

    tapes: np.ndarray
    scores: np.ndarray
    cut_short: np.ndarray  # whether it took up a last run that outlasted its tape
    hits: np.ndarray
    hit_tapes: np.ndarray
    hit_scores: np.ndarray
    records: np.ndarray

    @classmethod
    def before(cls, plan: Plan, tapes: np.ndarray, scores: np.ndarray) -> "Walked":
        count = len(tapes)
        return cls(
            tapes.copy(),
            scores.copy(),
            cut_short=np.zeros(count, bool),
            hits=np.zeros(count, np.int64),
            hit_tapes=np.empty_like(tapes),
            hit_scores=np.zeros(count),
            records=np.zeros((count, *plan.steps.record.shape)),
        )

    def trimmed(self) -> "Walked":
        """Keep only the `hit_tapes` of chains that had a hit."""
        return self._replace(hit_tapes=self.hit_tapes[self.hits > 0])


def walk(engine: Engine, task: tuple[Plan, np.ndarray, np.ndarray, np.ndarray]) -> Walked:
    """A task: advance the chains that have these numbers, tapes and scores."""
    given, numbers, tapes, scores = task
    walked, steps = Walked.before(given, tapes, scores), given.steps
    plan = Struct(
        event=given.event.struct(),
        fresh=int(given.level is None),
        level=given.level or 0.0,
        **{name: getattr(given, name) for name in ("next_level", "samples", "stride", "spread")},
        stream=given.stream.copy(),
        numbers=numbers.copy(),
        limits=np.cumsum(steps.chances()),
        sizes=steps.sizes.copy(),
    )
    _walk(engine.chain(), plan, Struct(**walked._asdict()))
    return walked.trimmed()


@fast_kernel
def _walk(chain: Struct, plan: Struct, walked: Struct) -> None:
    core = chain.core
    for row in range(len(walked.tapes)):
        branch(plan.stream, plan.numbers[row], chain.stream)
        editing.copy(walked.tapes[row], core.tape)
        if core.reader.update[0] and not plan.fresh:  # which needs the outcome of the tape
            editing.evaluate(core)
        for _ in range(plan.samples):
            for _ in range(plan.stride):
                if chain.stop[0]:
                    return
                _step(chain, plan, walked, row)
            if walked.scores[row] > plan.next_level:
                walked.hits[row] += 1
                if uniform(chain.stream) * walked.hits[row] < 1:
                    editing.copy(core.tape, walked.hit_tapes[row])
                    walked.hit_scores[row] = walked.scores[row]
        editing.copy(core.tape, walked.tapes[row])


@inline_kernel
def _step(chain: Struct, plan: Struct, walked: Struct, row: int) -> None:
    core, old = chain.core, walked.scores[row]
    if plan.fresh:
        editing.draw(core)
        new = score(plan.event, editing.evaluate(core))
    elif not plan.limits.size:  # nothing on the tape can vary
        return
    else:
        move = count_up_to(plan.limits, uniform(chain.stream) * plan.limits[-1])
        record = walked.records[row, move]
        new = _moved(chain, plan, move, record)
        if math.isnan(new):
            return
        editing.keep(core)
        record[ACCEPTED] += 1
        record[JUMPS] += min(abs(new - old) / plan.spread, _LARGEST_JUMP) ** 2
    walked.scores[row], walked.cut_short[row] = new, chain.cut_short[0] != 0


@fast_kernel
def _moved(chain: Struct, plan: Struct, move: int, record: np.ndarray) -> float:
    """Return the new score, or else undo the move and return NaN. Its ratio may spare the call."""
    core = chain.core
    size = int(plan.sizes[move] * 2 ** (2 * uniform(chain.stream) - 1) + 0.5)
    ln_ratio = editing.propose(core, chain.moves[move], max(1, min(size, chain.largest[move])))
    if editing.is_void(core, ln_ratio) or not uniform(chain.stream) < math.exp(ln_ratio):
        editing.undo(core, False)
        return math.nan
    record[CALLS] += 1
    value = editing.reevaluate(core)
    if not math.isnan(value) and score(plan.event, value) > plan.level:
        return score(plan.event, value)
    editing.undo(core, True)
    return math.nan
