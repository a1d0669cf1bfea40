"""Milestones, which tell the long-lived states of a process apart.

An axis with two or more `Observable.landmarks` has a milestone at each. A walker's *label* says,
for every such axis, which milestone its line touched last. Each label has
bins of its own along those axes, so that a light state is explored as well as a heavy one.

Milestones are numbered from the highest down, and labels so that 0 has the highest of every axis.
Where rare `causes` lead to other modes, each mode has a set of such labels.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from rareevent.core import Observable, Process
from rareevent.samplers.ensemble import tuning


@attrs.frozen
class Milestones:
    """For each axis, its milestones in falling order. Most axes have none."""

    values: tuple[tuple[float, ...], ...]
    #: The key of each mode. That of the usual one is 0.
    modes: tuple[int, ...] = (0,)

    @classmethod
    def of(cls, axes: Sequence[Observable], wanted: bool = True) -> "Milestones":
        """Take the axes' landmarks, as long as they make few enough labels."""
        values, count = [], 1
        for axis in axes:
            marks = tuple(sorted(map(float, axis.landmarks), reverse=True))
            taken = wanted and len(marks) > 1 and count * len(marks) <= tuning.MOST_LABELS
            values.append(marks * taken)
            count *= len(marks) if taken else 1
        return cls(tuple(values))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(marks) or 1 for marks in self.values)

    @property
    def in_a_mode(self) -> int:
        return math.prod(self.shape)

    @property
    def labels(self) -> int:
        return self.in_a_mode * len(self.modes)

    @property
    def effort(self) -> np.ndarray:
        """For each label, a factor on its walkers. Those equally far down share the flux."""
        level = self.numbers.sum(axis=1)
        return np.maximum(len(self.modes) / np.bincount(level)[level], tuning.LEAST_EFFORT)

    @property
    def axes(self) -> list[int]:
        """Those that have any."""
        return [axis for axis, marks in enumerate(self.values) if marks]

    @property
    def numbers(self) -> np.ndarray:
        """The number of the milestone, by label and axis."""
        return np.column_stack(
            np.unravel_index(np.arange(self.labels) % self.in_a_mode, self.shape)
        )

    @property
    def steps(self) -> np.ndarray:
        """How the numbers change from each label to each, or last to absorption, by axis."""
        return np.vstack([self.numbers, np.subtract(self.shape, 1)]) - self.numbers[:, None]

    @property
    def neighbours(self) -> np.ndarray:
        """Marks those of the `steps` that pass one milestone at most."""
        return np.abs(self.steps).sum(axis=-1) <= 1

    @property
    def table(self) -> np.ndarray:
        """The values by axis, between an infinite one on either side."""
        table = np.full((len(self.values), max(self.shape) + 2), -math.inf)
        for row, marks in zip(table, self.values, strict=True):
            row[: len(marks) + 1] = math.inf, *marks
        return table

    def stranded(self, process: Process, axes: Sequence[Observable]) -> np.ndarray:
        """Mark the labels that have no way up. A process can tell that only on its own axes."""
        own = [each.function for each in process.coordinates()]
        known = all(axis < len(own) and own[axis] is axes[axis].function for axis in self.axes)
        fallen = (np.flatnonzero(each).tolist() for each in self.numbers)
        return np.array([bool(known and each) and not process.can_rise(each) for each in fallen])

    def nearest(self, positions: np.ndarray) -> np.ndarray:
        """Return labels within a mode, for walkers that have none."""
        numbers = np.abs(positions[..., None] - self.table[:, 1:]).argmin(axis=-1)
        return np.ravel_multi_index(tuple(numbers.T), self.shape)

    def with_approach(self, axis: int, edges: np.ndarray) -> np.ndarray:
        """Add ever finer edges toward 0. A coordinate that is a chance first rises by factors."""
        lowest = self.values[axis][-1] if self.values[axis] else 0
        steps = np.exp(-tuning.FALL * np.arange(tuning.APPROACH))
        return np.union1d(edges, lowest * steps) if lowest > 0 else edges

    def efforts(self, axis: int, edges: np.ndarray, rising: Callable[[], np.ndarray]) -> np.ndarray:
        """Return a factor on the walkers by label and bin, given where the axis drifts upward.

        Few are needed on the way back to a higher milestone, once that way is downhill. The first
        axis alone finds the paths that pass two milestones at once, and needs more the more pairs.
        """
        if not self.values[axis]:
            return np.full(
                (self.labels, len(edges) + 1), 1.0 if axis else max(1.0, len(self.axes) - 1.0)
            )
        number = self.numbers[:, axis, None]
        above = np.append(-math.inf, edges) >= np.take(self.values[axis], number)
        return self.effort[:, None] * np.where((number > 0) & above & rising(), tuning.DOWNHILL, 1)

    def between(self, axis: int, edges: np.ndarray) -> np.ndarray:
        """Mark the bins, by their upper edges, that lead from one long-lived state to another."""
        marks = self.values[axis] or (-math.inf,)
        return (edges <= marks[0]) & (edges > min(marks[-1], 0))


def peaks(ln_p: np.ndarray) -> np.ndarray:
    """Return the bins at which a distribution, by replica and bin, has a peak in every replica."""
    from scipy.signal import find_peaks

    seen = np.flatnonzero(np.isfinite(ln_p).all(axis=0))
    mean = np.logaddexp.reduce(ln_p[:, seen])
    found = find_peaks(np.pad(mean, 1, constant_values=-np.inf), prominence=tuning.VALLEY)[0] - 1
    for one, other in itertools.pairwise(found):
        sides = ln_p[:, seen[[one, other, one + np.argmin(mean[one:other])]]]
        if (sides[:, :2].min(axis=1) - sides[:, 2]).min() < tuning.VALLEY / 2:
            return seen[:0]
    return seen[found]
