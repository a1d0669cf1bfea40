"""Whole variates, as rising functions of one standard normal number z.

Each is the least k with F(k) >= Phi(z), found in the nearer tail. Each takes two parameters, and
refuses those that numpy refuses.
"""

import math

import numpy as np

from rareevent.extend import fast_kernel, gammainc, gammaincc, inline_kernel
from rareevent.models.simulator.tails import BULK, FARTHEST, beta_below, tail, unit, wait
from rareevent.models.simulator.tape import bits_of, scrambled

SMALL_MEAN = 60  # up to which adding chances from 0 is faster than a search
_LARGE_MEAN = 1e5  # from which a series gives a Poisson variate, more exactly than scipy's tails do
_FINEST = 2**40  # the most whole numbers among which one z chooses evenly
_LARGEST = 2**63 - 1
_MOST_POISSON = _LARGEST - 10 * math.sqrt(_LARGEST)


@inline_kernel
def next_ratio(k: int, n: float, p: float) -> float:
    """Return P(k + 1) / P(k) of a binomial law. Here and below, an endless n is Poisson, mean p."""
    return p / (k + 1) if n == math.inf else (n - k) * p / ((k + 1) * (1 - p))


@fast_kernel
def chance(k: int, n: float, p: float, above: bool) -> float:
    """Return the chance of more than k, or else of at most k."""
    if k < 0 or k >= n:
        return 1.0 if above == (k < 0) else 0.0
    if n == math.inf:
        return gammainc(k + 1.0, p) if above else gammaincc(k + 1.0, p)
    if above:
        return beta_below(k + 1.0, n - k, p)
    rounding = (1 - (1 - p)) - p  # which matters if there are very many trials
    return beta_below(n - k, k + 1.0, 1 - p) * math.exp(rounding * max(n - k / p, 0.0))


@fast_kernel
def _added_up(z: float, n: float, p: float, of_none: float) -> int:
    k, term, left = 0, of_none, unit(z) - of_none
    while left > 0 and k < n:
        term *= next_ratio(k, n, p)
        k, left = k + 1, left - term
    return k


@fast_kernel
def _searched(z: float, n: float, p: float, guess: float) -> int:
    """Step away from the guess in doubling strides until the variate is passed, and then halve."""
    short, enough, stride, wanted = -1, _LARGEST, 1, tail(z)
    k = int(min(max(guess, 0.0), n))
    while enough - 1 > short:
        found = chance(k, n, p, z > 0)
        if found <= wanted if z > 0 else found >= wanted:
            enough, k = k, k - stride
        else:
            short, k = k, k + stride
        if short < k < enough:
            stride *= 2
        else:
            k, stride = short + (enough - short) // 2, 0
    return enough


@fast_kernel
def poisson(z: float, lam: float, unused: float) -> int:
    if not lam >= 0:
        raise ValueError("lam < 0 or lam is NaN")
    if lam > _MOST_POISSON:
        raise ValueError("lam value too large")
    if lam == 0 or (lam < SMALL_MEAN and z < BULK):
        return _added_up(z, math.inf, lam, math.exp(-lam))
    # The series and its error bound are from Giles, ACM Trans. Math. Softw. 42, 7 (2016).
    z = min(max(z, -FARTHEST), FARTHEST)
    root, s = math.sqrt(lam), z * z
    excess = root * z + (2 + s) / 6 - z * (2 + s) / (72 * root)
    if lam > _LARGE_MEAN:
        return int(lam) + math.floor(lam % 1 + excess + (s * (3 * s + 7) - 16) / (810 * lam))
    guess, error = lam + excess, (4 + s * (2 + s)) / (160 * lam)
    if s < 9 and error < guess % 1 < 1 - error:
        return int(guess)
    return _searched(z, math.inf, lam, min(guess, lam + root * abs(z) + s))


@fast_kernel
def binomial(z: float, n: int, p: float) -> int:
    if not 0 <= p <= 1:
        raise ValueError("p < 0, p > 1 or p is NaN")
    if n < 0:
        raise ValueError("n < 0")
    mirrored = p > 0.5
    z, p = (-z, 1 - p) if mirrored else (z, p)
    if n * p == 0 or (n * p < SMALL_MEAN and z < BULK):
        k = _added_up(z, float(n), p, math.exp(n * math.log1p(-p)))
    else:
        guess = n * p + z * math.sqrt(n * p * (1 - p)) + (1 - 2 * p) * (z * z - 1) / 6 + 0.5
        k = _searched(z, float(n), p, guess)
    return n - k if mirrored else k


@inline_kernel
def geometric(z: float, p: float, unused: float) -> int:
    if not 0 < p <= 1:
        raise ValueError("p <= 0, p > 1 or p contains NaNs")
    trials = wait(z) / -math.log1p(-p)
    return int(trials) + 1 if trials < 2.0**63 else _LARGEST


@inline_kernel
def integers(z: float, low: int, high: int) -> int:
    """Both ends are included. In a vast range, as for a seed, z only seeds the choice."""
    if low > high:
        raise ValueError("low >= high")
    span = np.uint64(high) - np.uint64(low)
    if span < np.uint64(_FINEST):
        return low + int(unit(z) * (high - low + 1))
    mask, word = span, np.uint64(bits_of(z))
    for shift in range(6):
        mask |= mask >> np.uint64(1 << shift)
    while True:
        word = scrambled(word)
        if word & mask <= span:
            return low + np.int64(word & mask)  # type: ignore[return-value]
