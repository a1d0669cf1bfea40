"""Many variates of one law, from a table that is made first.

A table covers the bulk, and gives the variates of the exact inverse up to rounding. The few numbers
beyond it go to the exact inverse.
"""

import math

import numpy as np

from rareevent.extend import kernel
from rareevent.models.simulator import continuous, discrete
from rareevent.models.simulator.tails import BULK, unit

_FEWEST = 64  # variates that repay a table of chances
_TERMS, _MORE_TERMS = 40, 160  # of a Chebyshev series; shapes below 1 make a sharp bend
_NEGLIGIBLE = 1e-11  # a term of the series, which is for a logarithm
_CHUNK = 256  # numbers that go through the series side by side
_ENTRIES_PER_VARIATE = 8  # the longest table of chances that is worth making


@kernel(checks=False)
def _nodes(least_shape: float, variates: int) -> np.ndarray:
    """Return where to work out a law exactly. There are none if a table would not pay."""
    count = _TERMS if least_shape >= 1 else _MORE_TERMS
    nodes = np.empty(count if least_shape > 0 and variates > count else 0)
    for node in range(nodes.size):
        nodes[node] = BULK * math.cos(math.pi * (node + 0.5) / count)
    return nodes


@kernel(checks=False)
def _interpolate(nodes: np.ndarray, exact: np.ndarray, z: np.ndarray, values: np.ndarray) -> bool:
    """Fill `values` from the Chebyshev series through the nodes, if that series has converged."""
    terms, used = np.zeros(nodes.size), nodes.size
    for node in range(nodes.size):
        x, weight = nodes[node] / BULK, 2 * exact[node] / nodes.size
        now, then = 1.0, x
        for order in range(nodes.size):
            terms[order] += weight * now
            now, then = 2 * x * now - then, now
    while used > 1 and abs(terms[used - 1]) < _NEGLIGIBLE:
        used -= 1
    if used > nodes.size - 3:
        return False
    last, before = np.empty(_CHUNK), np.empty(_CHUNK)
    for start in range(0, z.size, _CHUNK):  # Clenshaw's recurrence
        part = z[start : start + _CHUNK]
        last[:], before[:] = 0.0, 0.0
        for order in range(used - 1, 0, -1):
            term = terms[order]
            for i in range(part.size):
                last[i], before[i] = term + part[i] * (2 / BULK) * last[i] - before[i], last[i]
        for i in range(part.size):
            values[start + i] = terms[0] / 2 + part[i] / BULK * last[i] - before[i]
    return True


@kernel(checks=False)
def gamma(z: np.ndarray, shape: float, scale: float) -> np.ndarray:
    nodes = _nodes(shape if shape < math.inf and scale >= 0 else 0.0, z.size)
    values, exact = np.empty(z.size), np.empty(nodes.size)
    for node in range(nodes.size):
        exact[node] = continuous.ln_gamma(nodes[node], shape)
    tabled = _interpolate(nodes, exact, z, values)
    for i in range(z.size):
        inside = tabled and abs(z[i]) < BULK
        values[i] = scale * math.exp(values[i]) if inside else continuous.gamma(z[i], shape, scale)
    return values


@kernel(checks=False)
def beta(z: np.ndarray, a: float, b: float) -> np.ndarray:
    nodes = _nodes(min(a, b) if a + b < math.inf else 0.0, z.size)
    values, exact = np.empty(z.size), np.empty(nodes.size)
    for node in range(nodes.size):
        exact[node] = continuous.log_odds_beta(nodes[node], a, b)
    tabled = _interpolate(nodes, exact, z, values)
    for i in range(z.size):
        inside = tabled and abs(z[i]) < BULK
        values[i] = continuous.from_log_odds(values[i]) if inside else continuous.beta(z[i], a, b)
    return values


@kernel(checks=False)
def _look_up(z: np.ndarray, n: float, p: float, low: int, high: int, counts: np.ndarray) -> None:
    """Fill `counts` for the bulk, in which they lie from `low` to `high`."""
    at_most, last = np.empty(high - low + 1), high - low
    at_most[0] = discrete.chance(low, n, p, False)
    term = at_most[0] - discrete.chance(low - 1, n, p, False)
    for k in range(last):
        term *= discrete.next_ratio(low + k, n, p)
        at_most[k + 1] = at_most[k] + term
    at_most[last] = 1.0
    guide, k = np.empty(4 * at_most.size, np.int64), 0  # where to begin, for each share of chance
    for share in range(guide.size):
        while at_most[k] < share / guide.size:
            k += 1
        guide[share] = k
    for i in range(z.size):
        chance = unit(z[i])
        k = guide[int(chance * guide.size)]
        while at_most[k] < chance:
            k += 1
        counts[i] = low + k


@kernel(checks=False)
def poisson(z: np.ndarray, lam: float, unused: float) -> np.ndarray:
    counts, tabled = np.empty(z.size, np.int64), z.size >= _FEWEST and lam < discrete.SMALL_MEAN
    if tabled:
        low, high = discrete.poisson(-BULK, lam, 0.0), discrete.poisson(BULK, lam, 0.0)
        _look_up(z, math.inf, lam, low, high, counts)
    for i in range(z.size):
        if not (tabled and abs(z[i]) < BULK):
            counts[i] = discrete.poisson(z[i], lam, 0.0)
    return counts


@kernel(checks=False)
def binomial(z: np.ndarray, n: int, p: float) -> np.ndarray:
    counts, tabled = np.empty(z.size, np.int64), z.size >= _FEWEST and 0 < p < 1
    if tabled:
        low, high = discrete.binomial(-BULK, n, p), discrete.binomial(BULK, n, p)
        tabled = high - low < _ENTRIES_PER_VARIATE * z.size and n < 2**53
        if tabled:
            _look_up(z, float(n), p, low, high, counts)
    for i in range(z.size):
        if not (tabled and abs(z[i]) < BULK):
            counts[i] = discrete.binomial(z[i], n, p)
    return counts
