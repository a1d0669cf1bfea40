"""Bins and the interval, from the drift and diffusion that the walkers show.

Where a step of the coordinate has mean m and variance s^2, the steady distribution falls as
exp(-p z) with p = 2 m / s^2. In one interval a walker's worth then changes by a random factor
whose logarithm has the variance (p s)^2 = (2 m / s)^2: the square of a step's Péclet number, drift
over diffusion. It grows with the interval. Once it is large, the flux hangs on walkers too rare to
be in the sample, and nearly every run gives a lifetime that is too long.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from rareevent.samplers.ensemble import stepping as column
from rareevent.samplers.ensemble import tuning
from rareevent.samplers.ensemble.walkers import Statistics


@attrs.frozen(eq=False)
class Bulk:
    """The weighted walkers as a whole, for each label and within it each axis."""

    centre: np.ndarray
    variance: np.ndarray
    #: The mean of a step, and of its square.
    drift: np.ndarray
    motion: np.ndarray
    moves: np.ndarray
    #: The share of the weight that is absorbed in an interval.
    loss: float

    @classmethod
    def of(cls, stats: Sequence[Statistics], old_centre: np.ndarray) -> "Bulk":
        sums = np.sum([each.bulk for each in stats], axis=0)
        mean = sums / np.maximum(sums[:, [column.WEIGHT]], 1e-300)
        offset = mean[:, column.OFFSET]
        return cls(
            centre=old_centre + offset,
            variance=np.maximum(mean[:, column.OFFSET_SQUARED] - offset**2, 0),
            drift=mean[:, column.DRIFT],
            motion=mean[:, column.MOTION],
            moves=sums[:, column.MOVES],
            loss=float(np.mean([math.exp(each.ln_absorbed[0]) for each in stats])),
        )

    @classmethod
    def at_rest(cls, centre: np.ndarray) -> "Bulk":
        none = np.zeros(len(centre))
        return cls(centre, none, none, none, none, 0.0)

    def for_labels(self, labels: int, axes: int) -> "Bulk":
        """Return that of the first label for each of so many labels."""
        arrays = self.centre, self.variance, self.drift, self.motion, self.moves
        centre, variance, drift, motion, moves = (np.tile(x[:axes], labels) for x in arrays)
        return Bulk(centre, variance, drift, motion, moves, self.loss)

    @property
    def renewal(self) -> np.ndarray:
        """About twice the interval over the time in which each axis forgets its value."""
        return self.motion / np.where(self.variance > 0, self.variance, np.inf)


@attrs.frozen(eq=False)
class Zones:
    """Means over stretches of an axis that hold equally many walkers."""

    means: np.ndarray
    #: That of the whole, against which the zones' is measured.
    drift: np.ndarray | float = 0.0

    @classmethod
    def of(cls, stats: Sequence[Statistics], axis: int, bulk: Bulk, rare: int) -> "Zones":
        rows = np.concatenate([each.by_bin[axis][rare] for each in stats])
        rows = rows[rows[:, column.COUNT] > 0]
        if not len(rows):
            return cls.even(0.0)
        rows = rows[np.argsort(rows[:, column.POSITION] / rows[:, column.COUNT], kind="stable")]
        counts = rows[:, column.COUNT]
        number = np.clip(counts.sum() // tuning.PER_ZONE, 1, tuning.ZONES)
        zone = np.floor(number * (np.cumsum(counts) - counts / 2) / counts.sum())
        sums = np.add.reduceat(rows, np.unique(zone, return_index=True)[1])
        means = sums / sums[:, [column.COUNT]]
        moving = means[:, column.STEP_SQUARED] > tuning.STILL**2 * bulk.motion[axis]
        return cls(means, bulk.drift[axis] * moving)

    @classmethod
    def even(cls, spread: float) -> "Zones":
        """Return one zone with no drift."""
        means = np.zeros((1, 8))
        means[0, column.STEP_SQUARED] = spread**2
        return cls(means)

    @property
    def spread(self) -> np.ndarray:
        """The standard deviation of a step."""
        squares = self.means[:, column.STEP_SQUARED]
        return np.sqrt(np.maximum(squares - self.means[:, column.STEP] ** 2, 0.01 * squares))

    @property
    def slope(self) -> np.ndarray:
        """How fast the log weight falls: as the drift says, unless the weights show less."""
        position, step, level = self.means.T[[column.POSITION, column.STEP, column.LEVEL]]
        by_drift = 2 * np.abs(step - self.drift) / np.maximum(self.spread**2, 1e-300)
        if len(position) < 3:
            return by_drift
        between = np.abs(np.diff(level)) / np.maximum(np.diff(position), 1e-150)
        return np.minimum(by_drift, 1.5 * np.maximum(np.append(between, 0), np.append(0, between)))

    def peclet_squared(self, centre: float, flank: int) -> float:
        """Return the largest squared Péclet number among zones that drift back to the centre.

        Those on the side of a `flank`, 1 above or -1 below, lead to nothing that is sought.
        """
        position, step = self.means.T[[column.POSITION, column.STEP]]
        against = (step - self.drift) * (centre - position) > 0
        against &= (position - centre) * flank <= 0
        return float(((self.slope * self.spread)[against] ** 2).max(initial=0))

    def rising(self, edges: np.ndarray) -> np.ndarray:
        """Mark the bins in which steps lead upward on average."""
        return np.interp(_middles(edges), *self.means.T[[column.POSITION, column.STEP]]) > 0

    def edges(self, low: float, high: float, scale: float) -> np.ndarray:
        """Return bins from beyond `low` to beyond `high`, for steps `scale` times as wide."""
        moving = self.spread > 0
        if not moving.any():
            return np.unique([np.nextafter(low, -math.inf), *np.linspace(low, high, 16)])
        grid = np.linspace(low, high, 257)
        position, spread = self.means[moving, column.POSITION], self.spread[moving]
        widths = 1 / np.maximum(
            1 / (tuning.WIDTH * scale * spread), self.slope[moving] / tuning.FALL
        )
        widths = np.maximum(np.interp(grid, position, widths), (high - low) / tuning.MOST_BINS)
        number = np.cumsum([0, *np.diff(grid) / widths[1:]])
        inner = np.interp(np.linspace(0, number[-1], math.ceil(number[-1]) + 1), number, grid)
        room = np.arange(1, tuning.ROOM + 1)
        return np.concatenate([low - widths[0] * room[::-1], inner, high + widths[-1] * room])


def boosts(
    rows: np.ndarray,
    edges: np.ndarray,
    centre: float,
    started: float,
    flank: int,
) -> np.ndarray:
    """Return a factor on the walkers of each bin between these edges, from sums by bin.

    If r steps lead inward from a bin for each that leads outward, it takes about r walkers to pass
    weight on steadily, however short the interval.
    """
    rows = rows[rows[:, column.COUNT] > 0]
    position = rows[:, column.POSITION] / rows[:, column.COUNT]
    up, down = rows.T[[column.UP, column.DOWN]]
    inward, outward = np.where(position > centre, [down, up], [up, down])
    outward += rows[:, column.LOST]
    ratio = np.where(outward > 0, inward / (outward + 1), 0)  # with none, the range may end here
    ratio *= ((position - centre) * (position - started) >= 0) & ((position - centre) * flank <= 0)
    if not len(ratio):
        return np.ones(len(edges) + 1)
    factors = np.clip(ratio / tuning.STEEP, 1, tuning.LARGEST_BOOST)
    return np.interp(_middles(edges), position, factors)


def _middles(edges: np.ndarray) -> np.ndarray:
    return np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
