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
from rareevent._streams import branch, normal, uniform
from rareevent.results.bins import count_up_to
from rareevent.samplers.subset import lines, turns
from rareevent.samplers.subset.steps import (
    ACCEPTED,
    CALLS,
    FINEST_DRIFT,
    JUMPS,
    RISE,
    SHEET,
    WAY,
    Steps,
)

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
    guide: lines.Guide


class Walked(NamedTuple):
    """By chain: where it ended, its hits and one of those at random, and what its steps showed."""

    tapes: np.ndarray
    scores: np.ndarray
    cut_short: np.ndarray  # whether it took up a last run that outlasted its tape
    hits: np.ndarray
    hit_tapes: np.ndarray
    hit_scores: np.ndarray
    records: np.ndarray
    gradients: np.ndarray  # the sum of each change of the tape times that of the score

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
            gradients=np.zeros((count, plan.guide.sums.size)),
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
        normals=given.guide.normals.copy(),
        gradient=given.guide.direction,
        numbers=numbers.copy(),
        limits=np.cumsum(steps.chances(given.stride)),
        sizes=steps.sizes.copy(),
        slopes=np.where(steps.slopes > 0, steps.slopes, 2 * given.spread),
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
    else:
        kind = count_up_to(plan.limits, uniform(chain.stream) * plan.limits[-1])
        if kind == plan.limits.size:  # nothing on the tape can vary
            return
        record, line = walked.records[row, kind], kind - len(chain.moves)
        if line < 0:
            new = _by_move(chain, plan, kind, old, record, walked.gradients[row])
        elif line > lines.GRADIENT:
            new = _by_rotation(chain, plan, kind == plan.limits.size - 1, record)
        else:
            new = _along_line(chain, plan, line, old, record)
        if math.isnan(new):
            return
        editing.keep(core)
        record[ACCEPTED] += 1
        record[JUMPS] += _jump(plan, old, new) ** 2
    walked.scores[row], walked.cut_short[row] = new, chain.cut_short[0] != 0


@inline_kernel
def _jittered(chain: Struct, size: float) -> float:
    return size * 2 ** (2 * uniform(chain.stream) - 1)


@inline_kernel
def _jump(plan: Struct, old: float, new: float) -> float:
    return max(-_LARGEST_JUMP, min((new - old) / plan.spread, _LARGEST_JUMP))


@inline_kernel
def _rescored(core: Struct, plan: Struct, record: np.ndarray) -> float:
    record[CALLS] += 1
    value = editing.reevaluate(core)
    return -math.inf if math.isnan(value) else score(plan.event, value)


@fast_kernel
def _by_move(
    chain: Struct, plan: Struct, move: int, old: float, record: np.ndarray, gradient: np.ndarray
) -> float:
    """Return the new score, or else undo the move and return NaN. Its ratio may spare the call."""
    core, edit = chain.core, chain.core.edit
    size = int(_jittered(chain, plan.sizes[move]) + 0.5)
    ln_ratio = editing.propose(core, chain.moves[move], max(1, min(size, chain.largest[move])))
    if editing.is_void(core, ln_ratio) or not uniform(chain.stream) < math.exp(ln_ratio):
        editing.undo(core, False)
        return math.nan
    new = _rescored(core, plan, record)
    anywhere = 1 < chain.largest[move] <= gradient.size  # its size is a number of entries
    for change in range(edit.count if anywhere else 0):
        place = edit.index[change]
        gradient[place] += (core.tape[place] - edit.old[change]) * _jump(plan, old, new)
    if new > plan.level:
        return new
    editing.undo(core, True)
    return math.nan


@fast_kernel
def _along_line(chain: Struct, plan: Struct, line: int, old: float, record: np.ndarray) -> float:
    """As `_by_move`."""
    core = chain.core
    here = lines.position(plan, core.tape, line)
    drift = min(_jittered(chain, plan.sizes[len(chain.moves) + line]) / FINEST_DRIFT, 1.0)
    there = lines.propose(plan, core.edit, line, here, old, drift)
    new = _rescored(core, plan, record)
    if abs(new - old) < 16 * plan.spread:
        record[RISE] += (new - old) * math.copysign(1, there - here)
        record[WAY] += abs(there - here)
    if new > plan.level:
        chance = math.exp(lines.ln_ratio(plan, line, (here, old), (there, new)))
        if uniform(chain.stream) < chance:
            return new
    editing.undo(core, True)
    return math.nan


@fast_kernel
def _by_rotation(chain: Struct, plan: Struct, turning: bool, record: np.ndarray) -> float:
    """As `_by_move`."""
    core = chain.core
    angle = math.sqrt(_jittered(chain, plan.sizes[-1]) / FINEST_DRIFT) * normal(chain.stream)
    change = turns.turn(plan, core.edit, angle) if turning else turns.swap(plan, core.edit)
    new = _rescored(core, plan, record) if change else -math.inf
    if new > plan.level:
        record[SHEET] += min(change**2, _LARGEST_JUMP**2) * turning
        return new
    editing.undo(core, change != 0)
    return math.nan
