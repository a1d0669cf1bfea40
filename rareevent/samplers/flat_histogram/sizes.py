"""Move sizes, tuned along the range.

An *option* is a move at one size. Each move gets the share of the work that its weight gives it,
and within that share the sizes that renew most of the tape for their work are favoured. Work is
counted in numbers read, not timed, so that a seed fixes the result. The choice depends on the
*zone* of the range that the walker is in, and the walk pays for that with a Hastings ratio.
"""

import math

import attrs
import numpy as np

from rareevent._runtime.job import Job
from rareevent.samplers.flat_histogram import tuning
from rareevent.samplers.flat_histogram.windows import positions


@attrs.frozen(eq=False)
class Options:
    """Every move of a model at every size."""

    names: tuple[str, ...]
    weights: np.ndarray
    move: np.ndarray
    size: np.ndarray
    #: A walker's steps between exchanges: enough to make a change of tape cheap.
    turn: int
    #: Marks a leaping move that outweighs all others, and so must yield where it is of no use.
    leading: np.ndarray

    @classmethod
    def of(cls, job: Job, move_size: int | None) -> "Options":
        moves, length = job.moves, job.model.tape().size
        pairs = [
            (number, size)
            for number, move in enumerate(moves)
            for size in ([min(move_size, move.largest)] if move_size else _sizes(move.largest))
        ]
        which, size = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
        weights = np.array([move.weight for move in moves])
        turn = max(tuning.TURN, length // 16) if job.dynamics.update else tuning.TURN
        leading = np.array([move.leaps for move in moves]) & (2 * weights > weights.sum())
        return cls(tuple(move.name for move in moves), weights, which, size, turn, leading)

    def no_counts(self) -> np.ndarray:
        """Return the counts that `choice` takes, before any step."""
        return np.zeros((3, tuning.ZONES, len(self.size)))

    @property
    def least_work(self) -> np.ndarray:
        """The work of a step with each option, without the model's."""
        return tuning.STEP_WORK + 4 * self.size

    def work(self, counts: np.ndarray) -> np.ndarray:
        """Return the mean work of each option in each zone. Untried ones borrow from the others."""
        tried, _, work = counts
        overall = (work.sum(axis=0) + 4 * self.least_work) / (tried.sum(axis=0) + 1)
        return (work + 8 * overall) / (tried + 8)

    def choice(self, counts: np.ndarray) -> np.ndarray:
        """Return the probability of each option in each zone.

        `counts` holds the proposals, acceptances and work so far, by zone and option.
        """
        tried, accepted, _ = counts
        work = self.work(counts)
        surely_accepted = np.maximum(accepted - np.sqrt(accepted), 0) / (tried + 1)
        merit = (surely_accepted * self.size / work) ** 3 + 1e-40
        share = (1 - tuning.EXPLORATION) * self._within_move(merit)
        share += tuning.EXPLORATION * self._within_move(np.ones_like(merit))
        acceptance = (self.by_move(accepted) + 1) / (self.by_move(tried) + 1)
        least, gain = tuning.YIELDING
        allowed = least * np.clip(acceptance / tuning.FUTILE, 0.1, 1) + gain * acceptance**2
        most = (self.weights[~self.leading].sum() or math.inf) * allowed
        weights = np.where(self.leading, np.minimum(self.weights, most), self.weights)
        rate = share * weights[:, self.move] / work
        return rate / rate.sum(axis=1, keepdims=True)

    def by_move(self, values: np.ndarray) -> np.ndarray:
        """Add up the last axis over each move's sizes."""
        return np.add.reduceat(values, np.searchsorted(self.move, range(len(self.names))), axis=-1)

    def _within_move(self, values: np.ndarray) -> np.ndarray:
        return values / self.by_move(values)[:, self.move]


def _sizes(largest: int) -> np.ndarray:
    return np.unique(np.geomspace(1, largest, 1 + math.ceil(math.log(largest, 3))).round())


def zones(effort: np.ndarray) -> np.ndarray:
    """Return each bin's zone. Zones are finest at the ends, where the best size changes fastest."""
    return (tuning.ZONES * np.arccos(1 - 2 * positions(effort)) / np.pi).astype(np.int64)


def fading(counts: np.ndarray) -> np.ndarray:
    """Scale old counts down, so that they follow a range that is still changing."""
    tried = counts[0].sum(axis=1, keepdims=True)
    return counts * np.minimum(1, tuning.SIZE_MEMORY / (tried + 1))
