"""From a law's density to its levels, by integrating in log space from each end toward the median.

g is the log density along the warped coordinate y. A law on the whole numbers is taken at the edges
between them, each with the mass just above it.

Between two knots both g and the level are taken to be straight in y. A cell is halved until its
midpoint bears that out. Each tail is a sum of its own small terms, so it keeps its digits.

scipy's formulas fail somewhere: a density underflows, a square overflows, or floats run out beside
a bound. If g has become a straight line by then, the tail is a power law, and the line carries it
on past the last float. Otherwise the table ends short of the law, and says so.
"""

import math

import attrs
import numpy as np

from rareevent._runtime.laws.reading import Source
from rareevent._runtime.laws.warp import ln_stretch, unwarped, warped

_QUANTILES = np.array([0.001, 0.02, 0.25, 0.5, 0.75, 0.98, 0.999])
_NEIGHBOURS = 2**10  # of the mode, on each side, that are all looked at: a pmf may be ragged
_SEEDED = 50.0  # those whose log pmf is further below the mode's are left to `_find_end`
DEEPEST = 1e5  # the last level of any table: a probability of 1e-43000
_PAST_FLOATS = 1500.0  # at this y, x is a bound or infinite, whatever the scale
_STRIDE = 0.25  # the longest step in y
_BLOCK = 32  # points per call of scipy
_UNDERFLOW = -760.0, -725.0  # between these, a log density may be that of a float with few digits
_SPAN = 8  # strides over which a slope is taken
_STRAIGHT, _PERFECT = 1e-6, 1e-10  # second differences over that span
_TOLERANCE = 1.5e-5  # at a midpoint; the two halves are then four times as good
_EXACT_TO = 1000.0  # the level beyond which the tolerance grows, as its square
_NEGLIGIBLE = 1e-10  # one cell's error as a share of its tail; this ends the halving at a jump
_MARGIN = 13.0  # g must be so far above that at a short end, for what is beyond not to count
_MOST_KNOTS, _MOST_HALVINGS = 400_000, 400
_NOISE = 100  # tolerances by which a cell may still be off when the knots are used up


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
    # Quantiles that crowd a bound are left out, so that `_find_end` sees enough of that tail.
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


def _find_end(density: Density, side: int) -> End:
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
    ends = _find_end(density, -1), _find_end(density, 1)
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
