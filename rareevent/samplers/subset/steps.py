"""The kinds of step that a population's chains take, and their tuning.

They are the model's moves, and last the two `lines`. What each did is kept in a *record*.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from rareevent.core import Move
from rareevent.samplers.subset import tuning

#: The columns of a record: calls, acceptances and squared jumps of the score; and for a line, the
#: score's rise and the way gone.
CALLS, ACCEPTED, JUMPS, RISE, WAY = range(5)
#: The size at which a line renews all that lies across it.
FINEST_DRIFT = 1e3


@attrs.define(eq=False)
class Steps:
    weights: np.ndarray  # of the moves and lines
    largest: np.ndarray
    sizes: np.ndarray
    slopes: np.ndarray
    record: np.ndarray

    @classmethod
    def of(cls, moves: Sequence[Move], lines: tuple[bool, bool]) -> "Steps":
        weights, largest = np.array([(x.weight, x.largest) for x in moves], float).reshape(-1, 2).T
        weights = np.append(weights / weights.sum(), tuning.LINE_WEIGHT * np.array(lines))
        sizes = np.append(largest / 2, [FINEST_DRIFT / 16] * 2)
        largest = np.append(largest, [FINEST_DRIFT] * 2)
        return cls(weights, largest, sizes, np.zeros(2), np.zeros((len(weights), 5)))

    @property
    def chances(self) -> np.ndarray:
        """Steps that change the score most per call are taken most."""
        merit = self.weights * (self.record[:, JUMPS] / (self.record[:, CALLS] + 4) + 1e-9) ** 2
        if not merit.any():
            return merit
        moves, lines = merit[:-2], merit[-2:]
        lines *= min(1, moves.sum() / (lines.sum() or 1) * tuning.LINE_ODDS)
        even = self.weights / self.weights.sum()
        return (1 - tuning.EXPLORATION) * merit / merit.sum() + tuning.EXPLORATION * even

    def learn(self, record: np.ndarray, share: float) -> None:
        """Take in the record of this share of the chains, and steer sizes to the acceptance."""
        calls, accepted = record[:, CALLS], record[:, ACCEPTED]
        wanted = np.append([tuning.ACCEPTANCE] * (len(calls) - 2), [tuning.LINE_ACCEPTANCE] * 2)
        prior = 16 * np.array([wanted, 1 - wanted])
        odds = (accepted + prior[0]) / (calls - accepted + prior[1]) * prior[1] / prior[0]
        self.sizes = np.clip(self.sizes * odds.clip(0.2, 5) ** 0.7, 0.5, 2 * self.largest)
        self.record = self.record * tuning.FADING**share + record
        rise, way = self.record[-2:, RISE], self.record[-2:, WAY]
        self.slopes = np.where(rise > 0, rise / (way + 1e-300), self.slopes)
