"""The questions that are put to the model about one run's neighbours."""

from collections.abc import Callable

import attrs
import numpy as np

from rareevent.samplers.importance import tuning

_HALVINGS = 40  # at most


@attrs.frozen
class Scores:
    """`and_read` gives those of some rows, and which numbers they read. From `goal` on they hit."""

    and_read: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    goal: float
    families: np.ndarray

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self.and_read(np.atleast_2d(z))[0]

    def hit(self, z: np.ndarray) -> np.ndarray:
        return self(z) >= self.goal

    def varied(self, z: np.ndarray, columns: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Return the scores with one column at a time set to its number."""
        found, most = [np.empty(0)], max(1, tuning.BATCH_NUMBERS // z.size)
        for first in range(0, len(columns), most):
            some = slice(first, first + most)
            rows = np.tile(z, (len(columns[some]), 1))
            rows[np.arange(len(rows)), columns[some]] = numbers[some]
            found.append(self(rows))
        return np.concatenate(found)

    def edges(
        self, z: np.ndarray, columns: np.ndarray, on: np.ndarray, off: np.ndarray, goals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Bring together a number that reaches the goal and one that does not, for each column."""
        start = on
        for _ in range(_HALVINGS):
            wide = abs(on - off) > np.minimum(tuning.FINE, abs(on - start) / 2)
            if not wide.any():
                break
            middle, reached = (on + off) / 2, np.zeros(len(on), bool)
            reached[wide] = self.varied(z, columns[wide], middle[wide]) >= goals[wide]
            on, off = np.where(reached, middle, on), np.where(wide & ~reached, middle, off)
        return on, off


def rise(scores: np.ndarray, base: float) -> np.ndarray:
    """Return the differences; 0 for a run that failed, or whose score has no size."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(scores - base, nan=0, posinf=0, neginf=0)


def largest(is_short: Callable[[float], bool], most: float, halvings: int = _HALVINGS) -> float:
    """Return the number below `most` up to which something falls short, by bisection."""
    found = 0.0
    for step in most / 2.0 ** np.arange(1, halvings + 1):
        found += step * is_short(found + step)
    return found
