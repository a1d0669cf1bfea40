"""The kernels that go between levels and values, in a law's table.

They go by way of a *point*: the value itself, the whole number before its shift, or an atom's rank.
Every point has a *cell*, the range of levels that give it. That holds for a continuous law too,
since floats are atoms: beta(0.1, 0.1) rounds to exactly 1 once in 80 draws.
"""

import math
import sys

import numpy as np

from rareevent._jit import Struct, fast_kernel, inline_kernel
from rareevent._runtime.laws.warp import unwarp, warp
from rareevent.results.bins import count_up_to

CONTINUOUS, LATTICE, LISTED = range(3)
_LARGEST = sys.float_info.max
_GUIDED, _SLOTS = 8.0, 256  # levels up to this far from 0 are indexed, with so many slots per unit


def new_guide(levels: np.ndarray) -> np.ndarray:
    """Return how many levels lie below each slot, which spares a draw most of its search."""
    return np.searchsorted(levels, np.arange(-_GUIDED, _GUIDED + 2 / _SLOTS, 1 / _SLOTS))


@inline_kernel
def _knots_up_to(table: Struct, level: float) -> int:
    if not abs(level) < _GUIDED:
        return count_up_to(table.levels, level)
    slot = math.floor(level * _SLOTS) + int(_GUIDED * _SLOTS)
    start = table.guide[slot]
    return start + count_up_to(table.levels[start : table.guide[slot + 1]], level)


@inline_kernel
def _between(known: np.ndarray, wanted: np.ndarray, count: int, at: float) -> float:
    """Interpolate in the cell that follows so many knots."""
    share = (at - known[count - 1]) / (known[count] - known[count - 1])
    return wanted[count - 1] + share * (wanted[count] - wanted[count - 1])


@inline_kernel
def point_at(table: Struct, level: float) -> float:
    """Return the point whose cell holds this level."""
    count = _knots_up_to(table, level)
    if table.kind == LISTED:
        return float(count)
    if count == 0 or count == table.levels.size:
        return table.last if count else table.first
    x = unwarp(table.frame, _between(table.levels, table.y, count, level))
    return x if table.kind == CONTINUOUS else np.floor(x + 0.5)


@inline_kernel
def value_of(table: Struct, point: float) -> float:
    """Return what the model reads."""
    return (table.atoms[int(point)] if table.kind == LISTED else point) + table.shift


@inline_kernel
def point_of(table: Struct, value: float) -> float:
    """Undo `value_of`."""
    if table.kind == CONTINUOUS:
        return value
    if table.kind == LATTICE:
        return np.rint(value - table.shift)
    values, value = table.values, value - table.shift
    at = max(count_up_to(values, value) - 1, 0)
    rounded_down = at + 1 < values.size and values[at + 1] - value < value - values[at]
    return table.ranks[at + rounded_down]


@fast_kernel
def border(table: Struct, point: float, side: int) -> float:
    """Return the level at the lower (`side` -1) or the upper (1) end of a point's cell."""
    if point <= table.first if side < 0 else point >= table.last:
        return side * math.inf
    if table.kind == LISTED:
        return table.levels[int(point) - (side < 0)]
    x = min(max(point, -_LARGEST), _LARGEST)
    gap = float(side) if table.kind == LATTICE else np.nextafter(x, side * _LARGEST) - x
    y = warp(table.frame, x, gap)
    count = count_up_to(table.y, y)
    if count == 0 or count == table.y.size:
        return table.levels[max(count - 1, 0)]
    return _between(table.y, table.levels, count, y)
