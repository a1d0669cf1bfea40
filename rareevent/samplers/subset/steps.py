"""The kinds of step that a population's chains take, and their tuning.

They are the model's moves, then the two `lines`, and last the swap and the turn of `turns`. What
each did is kept in a *record*.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from rareevent.core import Move
from rareevent.samplers.subset import tuning
from rareevent.samplers.subset.lines import Guide

#: The columns of a record: calls, acceptances and squared jumps of the score; for a line, the
#: score's rise and the way gone; and for the turn, its squared jumps along the sheet.
CALLS, ACCEPTED, JUMPS, RISE, WAY, SHEET = range(6)
#: The size at which a line renews all that lies across it.
FINEST_DRIFT = 1e3
_LINES = slice(-4, -2)


@attrs.define(eq=False)
class Steps:
    """By kind of step, but `slopes` by line."""

    weights: np.ndarray
    largest: np.ndarray
    sizes: np.ndarray
    slopes: np.ndarray
    record: np.ndarray

    @classmethod
    def of(cls, moves: Sequence[Move], guide: Guide) -> "Steps":
        weights, largest = np.array([(x.weight, x.largest) for x in moves], float).reshape(-1, 2).T
        usable = np.array([guide.normals.size > 0, guide.direction.any()] * 2)
        weights = np.append(weights / weights.sum(), np.array(tuning.OWN_WEIGHTS) * usable)
        sizes = np.append(largest / 2, [FINEST_DRIFT / 16] * 4)
        largest = np.append(largest, [FINEST_DRIFT] * 4)
        return cls(weights, largest, sizes, np.zeros(2), np.zeros((len(weights), 6)))

    def chances(self, stride: int) -> np.ndarray:
        """Steps that go furthest per call are taken most.

        A long stride says that something slower than the score is the trouble. Then lines help
        less, and the turn's jumps along the sheet count too.
        """
        jumps = self.record[:, JUMPS] + self.record[:, SHEET] * (stride > 1)
        merit = self.weights * (jumps / (self.record[:, CALLS] + 4) + 1e-9) ** 2
        if not merit.any():
            return merit
        others = merit[:-4].sum() + merit[-2:].sum()
        merit[_LINES] *= min(1, others / (merit[_LINES].sum() or 1) * tuning.LINE_ODDS / stride**4)
        even = self.weights / self.weights.sum()
        return (1 - tuning.EXPLORATION) * merit / merit.sum() + tuning.EXPLORATION * even

    def learn(self, record: np.ndarray, share: float) -> None:
        """Take in the record of this share of the chains, and steer sizes to the acceptance."""
        calls, accepted = record[:, CALLS], record[:, ACCEPTED]
        wanted = np.full(len(calls), tuning.ACCEPTANCE)
        wanted[_LINES] = tuning.LINE_ACCEPTANCE
        prior = 16 * np.array([wanted, 1 - wanted])
        odds = (accepted + prior[0]) / (calls - accepted + prior[1]) * prior[1] / prior[0]
        self.sizes = np.clip(self.sizes * odds.clip(0.2, 5) ** 0.7, 0.5, 2 * self.largest)
        self.record = self.record * tuning.FADING**share + record
        rise, way = self.record[_LINES, RISE], self.record[_LINES, WAY]
        self.slopes = np.where(rise > 0, rise / (way + 1e-300), self.slopes)
