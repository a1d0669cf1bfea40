"""From visits under fixed weights to probabilities and their errors.

All windows use the same weights. Each window therefore measures the ratio between its two
stretches, and a stretch's shape comes from the visits of both windows that hold it; for windows in
a chain this is the weighted-histogram (WHAM) solution.

Errors come from the jackknife of this whole calculation, so they include the joining. Leaving out
one independent replica at a time covers any autocorrelation, but is noisy with few replicas.
Leaving out a quarter of a replica's time is steadier, but blind to slow modes. The larger is taken.
"""

from collections.abc import Callable

import attrs
import numpy as np

from rareevent.samplers.flat.learning import normalised
from rareevent.samplers.flat.state import State
from rareevent.samplers.flat.windows import Windows, positions

FEWEST_BLOCKS = 8
_PARTS = 4
_SECTORS = 16


@attrs.frozen(eq=False)
class Jackknife:
    """A quantity from all the data, and with one replica, or one part of one, left out."""

    value: np.ndarray
    less_replica: np.ndarray
    less_part: np.ndarray

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Jackknife":
        """Apply a function of the trailing axes. Missing data gives NaN, and so an endless error."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return Jackknife(*map(function, attrs.astuple(self)))

    @property
    def variances(self) -> np.ndarray:
        """The variance by replicas and by parts."""
        with np.errstate(invalid="ignore"):
            both = [(len(x) - 1) * x.var(axis=0) for x in (self.less_replica, self.less_part)]
        return np.where(np.isnan(both), np.inf, both)

    @property
    def error(self) -> np.ndarray:
        return np.sqrt(self.variances.max(axis=0))

    @property
    def score(self) -> np.ndarray:
        """The value in standard errors; 0 where there is no data."""
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(self.value / (self.error + 1e-12), posinf=0, neginf=0)


def _jackknife(parts: np.ndarray) -> Jackknife:
    """Resample counts of shape (part, replica, ...)."""
    total = parts.sum(axis=(0, 1))
    return Jackknife(total, total - parts.sum(axis=0), total - parts.reshape(-1, *total.shape))


@attrs.frozen(eq=False)
class Estimate:
    """What the tally says, without its first eighth, which is taken for burn-in."""

    windows: Windows
    ln_weight: np.ndarray
    parts: np.ndarray  # visits (part, replica, parity of the window, rank)
    visits: Jackknife
    ln_p: Jackknife

    @classmethod
    def of(cls, state: State) -> "Estimate | None":
        """Return None if there are too few blocks yet."""
        if state.tally is None or len(state.tally.blocks) < FEWEST_BLOCKS:
            return None
        blocks = state.tally.blocks[len(state.tally.blocks) // 8 :]
        cuts = np.arange(_PARTS + 1) * len(blocks) // _PARTS
        parts = np.array([sum(blocks[a:b]) for a, b in zip(cuts, cuts[1:], strict=False)], float)
        windows = Windows(state.borders, state.effort)
        ln_weight, visits = np.log(windows.weights) - state.ladder.ln_p, _jackknife(parts)
        return cls(windows, ln_weight, parts, visits, visits.map(lambda v: solve(v, windows, ln_weight)))

    @property
    def complete(self) -> bool:
        """Whether every bin has a value and an error."""
        return bool(np.isfinite(self.ln_p.error).all())

    def smoothed(self) -> np.ndarray:
        """Return ln P, drawn toward the weights' own estimate where visits are few."""
        prior = np.zeros((2, len(self.ln_weight)))
        for window in range(len(self.windows)):
            span = self.windows.span(window)
            prior[window % 2, span] = self.windows.weights[span]
        return solve(self.visits.value + 0.01 * self.visits.value.sum() * prior, self.windows, self.ln_weight)

    def sectors(self) -> np.ndarray:
        """Return the first rank of each of some sectors of about equal effort."""
        sector = (positions(self.windows.effort) * _SECTORS).astype(int)
        sector[0], sector[-1] = -1, _SECTORS  # the outermost bins stand alone
        return np.unique(sector, return_index=True)[1]

    def levels(self, ln_p: np.ndarray) -> np.ndarray:
        """Return the mean ln P of each sector."""
        starts, effort = self.sectors(), self.windows.effort
        return np.add.reduceat(ln_p * effort, starts, axis=-1) / np.add.reduceat(effort, starts)

    def rises(self) -> Jackknife:
        """Return the change of level from each sector to the next."""
        return self.ln_p.map(lambda ln_p: np.diff(self.levels(ln_p)))

    def mismatch(self) -> np.ndarray:
        """Compare, in standard errors, where neighbouring windows spend their time in common."""
        place = positions(self.windows.effort)

        def difference(visits: np.ndarray) -> np.ndarray:
            gaps = np.zeros((*visits.shape[:-2], len(self.windows) - 1))
            for window in range(len(self.windows) - 1):
                shared = self.windows.overlap(window)
                mean = visits[..., shared] @ place[shared] / visits[..., shared].sum(axis=-1)
                gaps[..., window] = mean[..., window % 2] - mean[..., 1 - window % 2]
            return gaps

        return self.visits.map(difference).score

    def drift(self) -> np.ndarray:
        """Compare, in standard errors, the sectors' levels in the first and the second half."""

        def level(visits: np.ndarray) -> np.ndarray:
            return self.levels(solve(visits + 0.1, self.windows, self.ln_weight))

        early, late = (_jackknife(half).map(level) for half in np.split(self.parts, 2))
        with np.errstate(invalid="ignore"):
            return np.nan_to_num((late.value - early.value) / (np.hypot(late.error, early.error) + 1e-12))


def solve(visits: np.ndarray, windows: Windows, ln_weight: np.ndarray) -> np.ndarray:
    """Return ln P for visits of shape (..., parity of the window, rank)."""
    pooled = visits.sum(axis=-2)
    ln_p = np.log(pooled) - ln_weight
    if len(windows) > 1:
        by_stretch = np.add.reduceat(visits, windows.borders[:-1], axis=-1)
        window = np.arange(len(windows))
        ratios = by_stretch[..., window % 2, window + 1] / by_stretch[..., window % 2, window]
        ln_mass = np.insert(np.cumsum(np.log(ratios), axis=-1), 0, 0, axis=-1)
        ln_scale = ln_mass - np.log(by_stretch.sum(axis=-2))
        ln_p += np.repeat(ln_scale, np.diff(windows.borders), axis=-1)
    return normalised(ln_p)
