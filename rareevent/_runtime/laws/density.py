"""A law's log density g along the warped coordinate y, and the points from which to explore it.

A law on the whole numbers is taken at the edges between them, each with the mass just above it.
"""

import math

import attrs
import numpy as np

from rareevent._runtime.laws.reading import Source
from rareevent._runtime.laws.warp import ln_stretch, unwarped, warped

_QUANTILES = np.array([0.001, 0.02, 0.25, 0.5, 0.75, 0.98, 0.999])
_NEIGHBOURS = 2**10  # of the mode, on each side, that are all looked at: a pmf may be ragged
_SEEDED = 50.0  # those whose log pmf is further below the mode's are left to `ends`


@attrs.frozen
class Density:
    """A law with the frame of its warp, and increasing `seeds` in y that span its bulk."""

    source: Source
    frame: np.ndarray
    seeds: np.ndarray

    def at(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nearest y at which the law can be asked, and g there; -inf if it has none."""
        source, x = self.source, unwarped(self.frame, y)
        if source.discrete:
            whole = np.clip(np.floor(x + 1), source.low, source.high)
            y = warped(self.frame, whole - 0.5)
            return y, ln_density(source, whole) + ln_stretch(self.frame, y)
        snapped = warped(self.frame, x)
        inside = np.isfinite(snapped)
        y, g = np.where(inside, snapped, y), np.full(len(y), -math.inf)
        g[inside] = ln_density(source, x[inside]) + ln_stretch(self.frame, y[inside])
        return y, g


def ln_density(source: Source, x: np.ndarray) -> np.ndarray:
    """Return the law's log density, or -inf wherever it gives no finite number."""
    try:
        found = np.asarray(source.ln_density(x), float)
    except ArithmeticError:
        if len(x) == 1:
            return np.array([-math.inf])
        return np.concatenate([ln_density(source, half) for half in np.array_split(x, 2)])
    return np.where(np.isfinite(found), found, -math.inf)


def _frame(low: float, high: float, centre: float, width: float) -> np.ndarray:
    if math.isfinite(low) or math.isfinite(high):
        centre, width = 0.0, high - low if math.isfinite(high - low) else 1.0
    return np.array([low, high, centre, width])


def continuous_density(source: Source) -> Density:
    """Start from some quantiles, and from both sides of each jump."""
    x = np.asarray(source.quantile(_QUANTILES), float)
    frame = _frame(source.low, source.high, x[3], x[4] - x[2])
    if not (np.isfinite(frame[2:]).all() and frame[3] > 0):
        raise ValueError(f"its quartiles must be finite and distinct, got {x[2:5]}")
    # Quantiles that crowd a bound are left out, so that `ends` sees enough of that tail.
    y = warped(frame, x)
    roomy = np.minimum(x - source.low, source.high - x) > 1e-4 * np.abs(x)
    y = y[roomy & (np.abs(y) < 50)]
    y = y if y.size else np.zeros(1)
    margins = 1e-9 * np.diff(source.jumps)
    sides = np.r_[(source.jumps[:-1] + margins)[1:], (source.jumps[1:] - margins)[:-1]]
    y = np.r_[np.linspace(y.min(), y.max(), 65), y, warped(frame, sides)]
    return Density(source, frame, np.unique(y))


def lattice_density(source: Source, mode: float) -> Density:
    """Start from the whole numbers around the mode."""
    frame = _frame(source.low - 1, source.high + 1, mode, 1.0)
    whole = np.clip(mode + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), source.low, source.high)
    ln_pmf = ln_density(source, whole)
    whole = whole[ln_pmf > ln_pmf.max() - _SEEDED]
    if not whole.size:
        raise ValueError("no whole number with a probability was found")
    whole = np.arange(whole[0], whole[-1] + 1)
    return Density(source, frame, np.unique(warped(frame, whole - 0.5)))


def find_mode(source: Source) -> float:
    """Close in on the likeliest whole number. scipy's quantiles may sum a pmf without end."""
    start = next(x for x in (source.low, source.high, 0.0) if math.isfinite(x))
    steps = np.r_[0, np.round(2 ** np.arange(0, 52, 0.125))]
    grid = np.unique(np.clip(start + np.r_[-steps, steps], source.low, source.high))
    if not np.isfinite(ln_density(source, grid)).any():
        return float(source.quantile(0.5))
    while True:
        best = int(ln_density(source, grid).argmax())
        below, above = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        if above - below <= 2:
            return float(grid[best])
        grid = np.unique(np.r_[np.round(np.linspace(below, above, 33)), grid[best]])
