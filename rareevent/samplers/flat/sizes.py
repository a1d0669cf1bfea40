"""Move sizes, tuned along the range.

An *option* is a move at one size. Each move keeps the share of steps that its weight gives it, and
within that share the sizes that renew most of the tape for their cost are favoured. The choice
depends on the *zone* of the range that the walker is in, and the walk pays for that with a Hastings
ratio.
"""

import math

import attrs
import numpy as np

from rareevent.core.sampler import Job
from rareevent.samplers.flat.windows import positions

ZONES = 24
_MEMORY = 30_000  # proposals per zone
_EXPLORATION = 0.15


@attrs.frozen(eq=False)
class Options:
    """Every move of a model at every size."""

    names: tuple[str, ...]
    weights: np.ndarray
    move: np.ndarray
    size: np.ndarray
    #: The cost of a step with each option, in units of changing one number. It is a guess and not a timing, so
    #: that a seed fixes the result.
    cost: np.ndarray
    #: A walker's steps between exchanges: enough to make a change of tape cheap.
    turn: int

    @classmethod
    def of(cls, job: Job, move_size: int | None) -> "Options":
        moves, length = list(job.model.moves()), job.model.tape().size
        pairs = [
            (number, size)
            for number, move in enumerate(moves)
            for size in ([min(move_size, move.largest)] if move_size else _sizes(move.largest))
        ]
        which, size = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
        weights = np.array([move.weight for move in moves])
        run, turn = np.full(len(size), length / 8), 64
        if job.model.update_for(job.observable.needs) is not None:
            run, turn = np.minimum(run, 6 * size), max(turn, length // 16)
        return cls(tuple(move.name for move in moves), weights, which, size, 12 + size + run, turn)

    def choice(self, counts: np.ndarray) -> np.ndarray:
        """Return the probability of each option in each zone, given (tried, accepted) so far."""
        tried, accepted = counts
        cost = self.cost
        surely_accepted = np.maximum(accepted - np.sqrt(accepted), 0) / (tried + 1)
        merit = ((surely_accepted * self.size / cost) ** 3 + 1e-30) / cost  # merit shares the cost
        within = (1 - _EXPLORATION) * self._within_move(merit)
        within += _EXPLORATION * self._within_move(np.broadcast_to(1 / cost, merit.shape))
        return within * (self.weights / self.weights.sum())[self.move]

    def by_move(self, values: np.ndarray) -> np.ndarray:
        """Add up the last axis over each move's sizes."""
        return np.add.reduceat(values, np.searchsorted(self.move, range(len(self.names))), axis=-1)

    def _within_move(self, values: np.ndarray) -> np.ndarray:
        return values / self.by_move(values)[:, self.move]


def _sizes(largest: int) -> np.ndarray:
    return np.unique(np.geomspace(1, largest, 1 + math.ceil(math.log(largest, 3))).round())


def zones(effort: np.ndarray) -> np.ndarray:
    """Return each bin's zone. Zones are finest at the ends, where the best size changes fastest."""
    return (ZONES * np.arccos(1 - 2 * positions(effort)) / np.pi).astype(np.int64)


def fading(counts: np.ndarray) -> np.ndarray:
    """Scale old counts down, so that they follow a range that is still changing."""
    tried = counts[0].sum(axis=1, keepdims=True)
    return counts * np.minimum(1, _MEMORY / (tried + 1))
