"""The chances of tails: of the normal law, fast in its bulk, and of the beta law, however small."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from rareevent.extend import betainc, fast_kernel, inline_kernel

BULK = 4.0  # up to this z, one minus the lower tail keeps eleven digits of the upper
FARTHEST = 37.0  # a little further out, the chance of a tail is too small for a float
LAST_UNIFORM = 8.0  # and beyond this, floats are too coarse to tell a uniform variate from 1
_BELOW_ONE = 1 - 2.0**-53
_PIECES, _TERMS = 256, 8  # of the polynomials that cover the bulk, to within rounding
_UNSAFE = 1e-200  # below which scipy's incomplete beta function may underflow along the way


def _pieces(function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return a polynomial for each piece of the bulk, in the distance from the piece's middle."""
    nodes = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS) / 2
    z = (np.arange(_PIECES) + 0.5 + nodes[:, None]) * (2 * BULK / _PIECES) - BULK
    return np.linalg.solve(np.vander(nodes), function(z)).T.copy()


_UNIT, _WAIT = _pieces(special.ndtr), _pieces(lambda z: -special.log_ndtr(-z))


@inline_kernel
def _in_bulk(pieces: np.ndarray, z: float) -> float:
    place = (z + BULK) * (_PIECES / (2 * BULK))
    piece = np.uint64(min(int(place), _PIECES - 1))
    distance, value = place - np.int64(piece) - 0.5, pieces[piece, 0]
    for term in range(1, _TERMS):
        value = value * distance + pieces[piece, term]
    return value


@inline_kernel
def unit(z: float) -> float:
    """Return Phi(z), above 0 and below 1: a uniform variate."""
    if abs(z) < BULK:
        return _in_bulk(_UNIT, z)
    return min(0.5 * math.erfc(-max(z, -FARTHEST) * math.sqrt(0.5)), _BELOW_ONE)


@inline_kernel
def tail(z: float) -> float:
    """Return the chance of the nearer tail, Phi(-|z|)."""
    return unit(-abs(z))


@inline_kernel
def wait(z: float) -> float:
    """Return -ln Phi(-z), however large z is: an exponential variate."""
    if abs(z) < BULK:
        return _in_bulk(_WAIT, z)
    if z < FARTHEST:
        return -math.log1p(-tail(z)) if z < 0 else -math.log(tail(z))
    r = 1 / (z * z)
    mills = 1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))
    return z * z / 2 + math.log(z * math.sqrt(2 * math.pi) / mills)


@fast_kernel
def beta_below(a: float, b: float, x: float) -> float:
    """Return the chance that a beta variate is below x."""
    chance = betainc(a, b, x)
    if chance > _UNSAFE or x == 0:
        return chance
    fraction = 1.0  # DLMF 8.17.22, which this far out needs few terms
    for m in range(24, -1, -1):
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        fraction = 1 + odd / (1 + even / fraction)
    ln_norm = math.lgamma(a + 1) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log1p(-x) - ln_norm) / fraction
