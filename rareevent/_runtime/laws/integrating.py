"""From a density to levels, by integrating in log space from each end toward the median.

Between two knots both g and the level are taken to be straight in y. A cell is halved until its
midpoint bears that out. Each tail is a sum of its own small terms, so it keeps its digits.
"""

import math

import attrs
import numpy as np

from rareevent._runtime.laws.density import Density
from rareevent._runtime.laws.ends import DEEPEST, End, find_end
from rareevent._runtime.laws.warp import ln_stretch, unwarped

_TOLERANCE = 1.5e-5  # at a midpoint; the two halves are then four times as good
_EXACT_TO = 1000.0  # the level beyond which the tolerance grows, as its square
_NEGLIGIBLE = 1e-10  # one cell's error as a share of its tail; this ends the halving at a jump
_MARGIN = 13.0  # g must be so far above that at a short end, for what is beyond not to count
_MOST_KNOTS, _MOST_HALVINGS = 400_000, 400
_NOISE = 100  # tolerances by which a cell may still be off when the knots are used up


@attrs.frozen
class Knots:
    """Increasing y with their levels, the law's total mass, and which ends are short."""

    y: np.ndarray
    levels: np.ndarray
    total: float
    short: tuple[bool, bool]


def levels_between(ln_masses: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the levels at the borders between consecutive masses, and the total mass."""
    below = np.logaddexp.accumulate(ln_masses)
    above = np.logaddexp.accumulate(ln_masses[::-1])[-2::-1]
    ln_half = below[-1] - math.log(2)
    levels = np.where(below[:-1] < above, below[:-1] - ln_half, ln_half - above)
    return np.maximum.accumulate(levels), float(np.exp(below[-1]))


def integrate(density: Density) -> Knots:
    """Return knots between which the level is straight."""
    ends = find_end(density, -1), find_end(density, 1)
    further = [
        _at(density, ends, end.further(side)) for end, side in zip(ends, (-1, 1), strict=True)
    ]
    points = [density.at(density.seeds), *((end.y, end.g) for end in ends), *further]
    y, g = np.concatenate(points, axis=1)
    y, first = np.unique(y, return_index=True)
    g, doubtful = g[first], np.ones(len(y) - 1, bool)
    for _ in range(_MOST_HALVINGS):
        cells = np.flatnonzero(doubtful)
        middle, g_middle = _at(density, ends, (y[cells] + y[cells + 1]) / 2)
        split = (y[cells] < middle) & (middle < y[cells + 1])
        cells = cells[split]
        y, g = np.insert(y, cells + 1, middle[split]), np.insert(g, cells + 1, g_middle[split])
        levels, total = levels_between(_ln_masses(density, ends, y, g))
        trusted = _trusted(ends, g, levels)
        new = cells + 1 + np.arange(len(cells))
        errors = np.zeros(len(y))
        errors[new] = _errors(y, g, levels, new) * (trusted[new - 1] | trusted[new + 1])
        # The next cells are halved too, since at an inflection a midpoint is right by chance.
        doubtful = np.convolve(errors > 1, np.ones(4))[2:-2] > 0
        if not doubtful.any() or len(y) > _MOST_KNOTS:
            break
    noisy = levels[errors > _NOISE]
    floor, ceiling = noisy[noisy < 0].max(initial=-DEEPEST), noisy[noisy >= 0].min(initial=DEEPEST)
    cut = np.isfinite(levels) & ~((floor < levels) & (levels < ceiling))
    kept = trusted & np.isfinite(levels) & ~cut
    short = ends[0].short or cut[levels < 0].any(), ends[1].short or cut[levels > 0].any()
    return Knots(y[kept], levels[kept], total, short)


def _at(density: Density, ends: tuple[End, End], y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `Density.at`, but with the lines beyond the ends."""
    y, g = y.copy(), np.where(y < ends[0].y[-1], ends[0].line(y), ends[1].line(y))
    inside = (ends[0].y[-1] <= y) & (y <= ends[1].y[-1])
    if inside.any():
        y[inside], g[inside] = density.at(y[inside])
    return y, g


def _ln_mean_decay(fall: np.ndarray) -> np.ndarray:
    """Return the log of the mean of exp(-s) for s from 0 to `fall`."""
    size = np.maximum(np.abs(fall), 1e-300)
    return np.log(-np.expm1(-size) / size) + np.maximum(-fall, 0)


def _ln_masses(density: Density, ends: tuple[End, End], y: np.ndarray, g: np.ndarray) -> np.ndarray:
    """Return the log mass below the first knot, in each cell, and above the last knot."""
    falls = np.abs(np.diff(g))
    falls[~np.isfinite(falls)] = 2.0  # beside a point with no density, about a triangle
    cells = np.maximum(g[:-1], g[1:]) + np.log(np.diff(y)) + _ln_mean_decay(falls)
    below, above = (
        last - math.log(end.fall) if end.fall else -math.inf
        for end, last in zip(ends, g[[0, -1]], strict=True)
    )
    if density.source.discrete:
        x, ln_pmf = unwarped(density.frame, y), g - ln_stretch(density.frame, y)
        falls = np.nan_to_num(-np.diff(ln_pmf) / np.diff(x), posinf=0, neginf=0)
        cells -= _ln_mean_decay(falls)  # from the integral to the sum of a geometric series
        cells = np.where(np.diff(x) < 1.5, ln_pmf[:-1], cells)
        above = above if ends[1].fall else ln_pmf[-1]
    return np.r_[below, cells, above]


def _trusted(ends: tuple[End, End], g: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Say which knots are well clear of any short end."""
    trusted = np.abs(levels) < DEEPEST
    if ends[0].short:
        trusted &= np.maximum.accumulate(g) > g[0] + _MARGIN
    if ends[1].short:
        trusted &= np.maximum.accumulate(g[::-1])[::-1] > g[-1] + _MARGIN
    return trusted


def _errors(y: np.ndarray, g: np.ndarray, levels: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Return how far these knots lie off the line between their neighbours, in tolerances."""
    share = (y[at] - y[at - 1]) / (y[at + 1] - y[at - 1])
    off_g, off_level = (
        np.nan_to_num(np.abs(v[at] - v[at - 1] - share * (v[at + 1] - v[at - 1])), nan=1, posinf=1)
        for v in (g, levels)
    )
    matters = np.minimum(off_g, 1) * (levels[at + 1] - levels[at - 1]) > _NEGLIGIBLE
    depth = np.minimum(np.abs(levels[at - 1]), np.abs(levels[at + 1]))
    tolerance = _TOLERANCE * np.maximum(depth / _EXACT_TO, 1) ** 2
    return np.maximum(off_g * matters, off_level) / tolerance
