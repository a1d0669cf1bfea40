"""The Markov chains of one level, and the tuning of their moves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from rareevent._jit import Struct, fast_kernel, inline_kernel
from rareevent._runtime import editing
from rareevent._runtime.chain import choose_move
from rareevent._runtime.engine import Engine
from rareevent._runtime.event import Event, score
from rareevent._streams import uniform
from rareevent.core import Move
from rareevent.samplers.subset import tuning

_CALLS, _ACCEPTED, _JUMPS = range(3)  # the rows of a record


@attrs.define(eq=False)
class Moves:
    """For each move, its size and its record: calls, acceptances, and squared jumps of score."""

    weights: np.ndarray
    largest: np.ndarray
    sizes: np.ndarray
    record: np.ndarray

    @classmethod
    def of(cls, moves: Sequence[Move]) -> "Moves":
        weights, largest = np.array([(x.weight, x.largest) for x in moves], float).reshape(-1, 2).T
        return cls(weights / weights.sum(), largest, largest / 2, np.zeros((3, len(moves))))

    @property
    def chances(self) -> np.ndarray:
        """Moves that change the score most per call get most of the steps."""
        merit = self.weights * (self.record[_JUMPS] / (self.record[_CALLS] + 4) + 1e-9) ** 2
        return (1 - tuning.EXPLORATION) * merit / merit.sum() + tuning.EXPLORATION * self.weights

    def learn(self, record: np.ndarray, share: float) -> None:
        """Take in the record of this share of the chains, and steer sizes to the acceptance."""
        calls, accepted, _ = record
        prior = 16 * np.array([tuning.ACCEPTANCE, 1 - tuning.ACCEPTANCE])
        odds = (accepted + prior[0]) / (calls - accepted + prior[1]) * prior[1] / prior[0]
        self.sizes = np.clip(self.sizes * odds.clip(0.2, 5) ** 0.7, 0.5, 2 * self.largest)
        self.record = self.record * tuning.FADING**share + record


@attrs.frozen(eq=False)
class Plan:
    """What chains are to do. Each takes `samples`, with `stride` steps before each."""

    event: Event
    level: float | None  # which they stay above; None stands for fresh tapes
    next_level: float  # above which a sample is a hit
    samples: int
    stride: int
    spread: float  # of the scores, by which jumps are measured
    moves: Moves


class Walked(NamedTuple):
    """By chain: where it ended, its hits, and one of those at random."""

    tapes: np.ndarray
    scores: np.ndarray
    hits: np.ndarray
    hit_tapes: np.ndarray
    hit_scores: np.ndarray
    cut_short: np.ndarray  # whether it took up a last run that outlasted its tape


def walk(engine: Engine, task: tuple[Plan, np.ndarray, np.ndarray]) -> tuple[Walked, np.ndarray]:
    """A task: advance some chains, and also return the record of their moves."""
    given, tapes, scores = task
    count, record = len(tapes), np.zeros_like(given.moves.record)
    hits = np.zeros(count, np.int64), np.empty_like(tapes), np.zeros(count)
    walked = Walked(tapes.copy(), scores.copy(), *hits, np.zeros(count, bool))
    chain = engine.chain()
    chain.limits[:] = np.cumsum(given.moves.chances)[:-1]
    plan = Struct(
        event=given.event.struct(),
        fresh=int(given.level is None),
        level=given.level or 0.0,
        **{name: getattr(given, name) for name in ("next_level", "samples", "stride", "spread")},
        sizes=given.moves.sizes.copy(),
        record=record,
    )
    _walk(chain, plan, Struct(**walked._asdict()))
    return walked._replace(hit_tapes=walked.hit_tapes[walked.hits > 0]), record


@fast_kernel
def _walk(chain: Struct, plan: Struct, walked: Struct) -> None:
    core = chain.core
    for row in range(len(walked.tapes)):
        editing.copy(walked.tapes[row], core.tape)
        if core.reader.update[0] and not plan.fresh:  # which needs the outcome of the tape
            editing.evaluate(core)
        for _ in range(plan.samples):
            for _ in range(1 if plan.fresh else plan.stride):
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
    """A move that its Hastings ratio rejects costs no call."""
    core = chain.core
    if plan.fresh:
        editing.draw(core)
        walked.scores[row] = score(plan.event, editing.evaluate(core))
        walked.cut_short[row] = chain.cut_short[0] != 0
        return
    if not len(chain.moves):
        return
    move = choose_move(chain)
    size = int(plan.sizes[move] * 2 ** (2 * uniform(chain.stream) - 1) + 0.5)
    ln_ratio = editing.propose(core, chain.moves[move], max(1, min(size, chain.largest[move])))
    if editing.is_void(core, ln_ratio) or not uniform(chain.stream) < math.exp(ln_ratio):
        editing.undo(core, False)
        return
    plan.record[_CALLS, move] += 1
    value = editing.reevaluate(core)
    new = -math.inf if math.isnan(value) else score(plan.event, value)
    if not new > plan.level:
        editing.undo(core, True)
        return
    editing.keep(core)
    plan.record[_ACCEPTED, move] += 1
    plan.record[_JUMPS, move] += min(abs(new - walked.scores[row]) / plan.spread, 2.0) ** 2
    walked.scores[row] = new
    walked.cut_short[row] = chain.cut_short[0] != 0
