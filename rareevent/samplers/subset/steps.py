"""How often a population's chains make each of the model's moves, and at what size."""

from collections.abc import Sequence

import attrs
import numpy as np

from rareevent.core import Move
from rareevent.samplers.subset import tuning

#: The columns of a move's record: its calls, its acceptances, and its squared jumps of the score.
CALLS, ACCEPTED, JUMPS = range(3)


@attrs.define(eq=False)
class Steps:
    """By move."""

    weights: np.ndarray
    largest: np.ndarray
    sizes: np.ndarray
    record: np.ndarray

    @classmethod
    def of(cls, moves: Sequence[Move]) -> "Steps":
        weights, largest = np.array([(x.weight, x.largest) for x in moves], float).reshape(-1, 2).T
        return cls(weights / weights.sum(), largest, largest / 2, np.zeros((len(weights), 3)))

    def chances(self) -> np.ndarray:
        """Moves that go furthest per call are made most."""
        merit = self.weights * (self.record[:, JUMPS] / (self.record[:, CALLS] + 4) + 1e-9) ** 2
        return (1 - tuning.EXPLORATION) * merit / merit.sum() + tuning.EXPLORATION * self.weights

    def learn(self, record: np.ndarray, share: float) -> None:
        """Take in the record of this share of the chains, and steer sizes to the acceptance."""
        calls, accepted = record[:, CALLS], record[:, ACCEPTED]
        prior = 16 * np.array([tuning.ACCEPTANCE, 1 - tuning.ACCEPTANCE])
        odds = (accepted + prior[0]) / (calls - accepted + prior[1]) * prior[1] / prior[0]
        self.sizes = np.clip(self.sizes * odds.clip(0.2, 5) ** 0.7, 0.5, 2 * self.largest)
        self.record = self.record * tuning.FADING**share + record
