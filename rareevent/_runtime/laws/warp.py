"""A coordinate y that covers a law's support, and in which a power-law tail is a straight line.

======================  =============================
support                 y
======================  =============================
from low to high        ln (x - low) - ln (high - x)
from low up             ln (x - low) / width
up to high              -ln (high - x) / width
the whole line          asinh (x - centre) / width
======================  =============================

A *frame* is the array of low, high, centre and width. With two bounds, the width is their distance.
"""

import math

import numpy as np

from rareevent._jit import fast_kernel, inline_kernel

_LN_2 = math.log(2)
_FAR = 20.0  # beyond this y, sinh is an exponential to the last digit


@inline_kernel
def _ln_distance(distance: float, gap: float) -> float:
    """Return ln(distance + gap / 2), even if the gap is the smallest float."""
    if distance > 1:
        return math.log(distance + gap / 2)
    return math.log(2 * distance + gap) - _LN_2 if 2 * distance + gap > 0 else -math.inf


@fast_kernel
def warp(frame: np.ndarray, x: float, gap: float) -> float:
    """Return y at x + gap / 2, which need not be a float."""
    low, high, centre, width = frame[0], frame[1], frame[2], frame[3]
    if low > -math.inf or high < math.inf:
        above = _ln_distance(x - low, gap) if low > -math.inf else math.log(width)
        below = _ln_distance(high - x, -gap) if high < math.inf else math.log(width)
        return above - below
    offset = x - centre + gap / 2
    if abs(offset) < width * math.exp(_FAR):
        return math.asinh(offset / width)
    return math.copysign(math.log(abs(offset)) - math.log(width) + _LN_2, offset)


@inline_kernel
def _grown(width: float, y: float) -> float:
    """Return width * exp(y), even if exp(y) is out of the range of floats."""
    return width * math.exp(y) if abs(y) < 700 else math.exp(y + math.log(width))


@inline_kernel
def unwarp(frame: np.ndarray, y: float) -> float:
    """Return x at y."""
    low, high, centre, width = frame[0], frame[1], frame[2], frame[3]
    if low > -math.inf and high < math.inf:
        near = _grown(width, -abs(y))
        near /= 1 + near / width
        return low + near if y < 0 else high - near
    if low > -math.inf:
        return low + _grown(width, y)
    if high < math.inf:
        return high - _grown(width, -y)
    if abs(y) < _FAR:
        return centre + width * math.sinh(y)
    return centre + math.copysign(_grown(width / 2, abs(y)), y)


@fast_kernel
def _convert(frame: np.ndarray, numbers: np.ndarray, forward: bool) -> None:
    for at in range(numbers.size):
        numbers[at] = warp(frame, numbers[at], 0.0) if forward else unwarp(frame, numbers[at])


def warped(frame: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return y at each x."""
    y = np.array(x, float)
    _convert(frame, y, True)
    return y


def unwarped(frame: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return x at each y."""
    x = np.array(y, float)
    _convert(frame, x, False)
    return x


def ln_stretch(frame: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return ln dx/dy at each y."""
    has_low, has_high = np.isfinite(frame[:2])
    if has_low and has_high:
        return math.log(frame[3]) - np.logaddexp(0, y) - np.logaddexp(0, -y)
    if has_low or has_high:
        return math.log(frame[3]) + (y if has_low else -y)
    return math.log(frame[3] / 2) + np.logaddexp(y, -y)
