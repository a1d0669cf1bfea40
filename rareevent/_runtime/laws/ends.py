"""How far a law's density can be followed into each tail, and what lies beyond.

scipy's formulas fail somewhere: a density underflows, a square overflows, or floats run out beside
a bound. If g has become a straight line by then, the tail is a power law, and the line carries it
on past the last float. Otherwise the table ends short of the law, and says so.
"""

import math

import attrs
import numpy as np

from rareevent._runtime.laws.density import Density
from rareevent._runtime.laws.warp import ln_stretch, warped

DEEPEST = 1e5  # the last level of any table: a probability of 1e-43000
_PAST_FLOATS = 1500.0  # at this y, x is a bound or infinite, whatever the scale
_STRIDE = 0.25  # the longest step in y
_BLOCK = 32  # points per call of scipy
_UNDERFLOW = -760.0, -725.0  # between these, a log density may be that of a float with few digits
_SPAN = 8  # strides over which a slope is taken
_STRAIGHT, _PERFECT = 1e-6, 1e-10  # second differences over that span


@attrs.frozen
class End:
    """Points of one tail, from the bulk outward."""

    y: np.ndarray
    g: np.ndarray
    #: If g goes on as a line from the last point: by how much it falls per unit of y.
    fall: float = 0.0
    #: Whether the law goes on beyond the last point in a way that is not known.
    short: bool = False

    def line(self, y: np.ndarray) -> np.ndarray:
        """Return g beyond the last point."""
        return self.g[-1] - self.fall * np.abs(y - self.y[-1])

    def further(self, side: int) -> np.ndarray:
        """Return points on the line, if there is one."""
        return np.linspace(self.y[-1], side * _PAST_FLOATS, 65)[1:] if self.fall else np.empty(0)


def find_end(density: Density, side: int) -> End:
    """Follow the lower (`side` -1) or the upper (1) tail."""
    y, g, failed = _walk(density, side)
    source = density.source
    bound = source.high if side > 0 else source.low
    if source.discrete and y[-1] == warped(density.frame, np.array([bound - 0.5]))[0]:
        return End(y, g)
    if g[-1] < -DEEPEST:
        return End(y, g, short=True)
    if end := _power_law(density, y, g):
        return end
    last = _last_point(density, y[-1], failed, -math.inf)
    if _UNDERFLOW[0] < _in_x(density, *last)[0] < _UNDERFLOW[1]:
        sound = np.flatnonzero(_in_x(density, y, g) > _UNDERFLOW[1]).max(initial=0) + 1
        y, g = y[:sound], g[:sound]
        last = _last_point(density, y[-1], last[0][0], _UNDERFLOW[1])
    return End(np.r_[y, last[0]], np.r_[g, last[1]], short=True)


def _in_x(density: Density, y: np.ndarray, g: np.ndarray) -> np.ndarray:
    return g - ln_stretch(density.frame, y)


def _walk(density: Density, side: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Step outward to the last point with a density. Also return the point after it."""
    seeds = density.seeds
    first = (seeds[-1] - seeds[0]) / 64 or _STRIDE
    strides = np.minimum(first * 1.1 ** np.minimum(np.arange(4096), 1000), _STRIDE)
    grid = seeds[-1 if side > 0 else 0] + side * np.r_[0, np.cumsum(strides)]
    blocks = []
    for block in np.array_split(grid, len(grid) // _BLOCK):
        blocks.append(density.at(block))
        g = blocks[-1][1]
        if g[-1] < -DEEPEST and g[-1] <= g[0] and (np.isfinite(g[-1]) or g.max() < _UNDERFLOW[1]):
            break
    y, g = np.concatenate(blocks, axis=1)
    count = np.flatnonzero(np.isfinite(g)).max(initial=0) + 1
    # What rises again at the very end is a formula's rounding error, not the law.
    peak = int(g[:count].argmax()) if g[:count].argmax() < _BLOCK else 0
    lowest = peak + int(np.where(np.isfinite(g), g, math.inf)[peak:count].argmin())
    if g[count - 1] > g[lowest] + 1 and g[lowest] < g[0] - 10:
        count = lowest + 1
    fresh = np.r_[True, np.diff(y[:count]) != 0]
    return y[:count][fresh], g[:count][fresh], grid[min(count, len(grid) - 1)]


def _power_law(density: Density, y: np.ndarray, g: np.ndarray) -> End | None:
    """Find the straightest stretch whose line roughly meets all later points, which are noisy."""
    if abs(y[-1]) < 15 and _in_x(density, y, g)[-1] > _UNDERFLOW[1] + 100:
        return None  # floats have not run out, so it is the law that stops
    falls = (g[:-_SPAN] - g[_SPAN:]) / np.abs(y[:-_SPAN] - y[_SPAN:])
    bends = np.abs(falls[_SPAN:] - falls[:-_SPAN])
    bends = np.maximum(np.maximum(bends[1:], bends[:-1]), _PERFECT)  # not straight by luck
    for at in np.lexsort((-np.arange(len(bends)), bends)):
        if not bends[at] < _STRAIGHT:
            break
        count = at + 2 * _SPAN + 2
        end = End(y[:count], g[:count], float(falls[at + _SPAN + 1]))
        if end.fall > _STRAIGHT and (np.abs(end.line(y[count:]) - g[count:]) < 2 + end.fall).all():
            return end
    return None


def _last_point(
    density: Density, good: float, bad: float, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """Close in on the point between these two where the log density in x falls to `floor`."""
    for _ in range(4):
        grid = np.linspace(good, bad, _BLOCK)
        failed = np.r_[_in_x(density, *density.at(grid[1:-1])) <= floor, True].argmax()
        good, bad = grid[failed], grid[failed + 1]
    return density.at(np.array([good]))
