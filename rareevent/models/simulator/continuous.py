"""Continuous variates, as rising functions of one standard normal number z.

Each solves F(x) = Phi(z) in the nearer tail, where the chance keeps all its digits. Each takes two
parameters, as numpy's method of the same name does, and refuses those that numpy refuses.
"""

import math

from rareevent.extend import betainc, fast_kernel, gammainc, gammaincc, inline_kernel

FARTHEST = 37.0  # a little further out, the chance of a tail is too small for a float
_BELOW_ONE = 1 - 2.0**-53
_LARGE_SHAPE = 1e5  # from which a series gives a gamma variate, more exactly than scipy's tails do
_LN_TINY = -700.0  # below which a variate is given by the first term of its tail
_CLOSE = 1e-5  # a step of Halley's method, in spreads, that leaves an error of about its cube


@inline_kernel
def tail(z: float) -> float:
    """Return the chance of the nearer tail, Phi(-|z|)."""
    return 0.5 * math.erfc(min(abs(z), FARTHEST) * math.sqrt(0.5))


@inline_kernel
def unit(z: float) -> float:
    """Return Phi(z), above 0 and below 1."""
    return min(0.5 * math.erfc(-max(z, -FARTHEST) * math.sqrt(0.5)), _BELOW_ONE)


@fast_kernel
def uniform(z: float, low: float, high: float) -> float:
    if not math.isfinite(high - low):
        raise OverflowError("high - low range exceeds valid bounds")
    if high < low:
        raise ValueError("high - low < 0")
    return low + (high - low) * unit(z)


@fast_kernel
def normal(z: float, loc: float, scale: float) -> float:
    if scale < 0:
        raise ValueError("scale < 0")
    return loc + scale * z


@fast_kernel
def lognormal(z: float, mean: float, sigma: float) -> float:
    if sigma < 0:
        raise ValueError("sigma < 0")
    return math.exp(mean + sigma * z)


@fast_kernel
def exponential(z: float, scale: float, unused: float) -> float:
    if scale < 0:
        raise ValueError("scale < 0")
    if z < FARTHEST:
        return -scale * (math.log1p(-tail(z)) if z < 0 else math.log(tail(z)))
    r = 1 / (z * z)
    mills = 1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))
    return scale * (z * z / 2 + math.log(z * math.sqrt(2 * math.pi) / mills))


@inline_kernel
def _halley(excess: float, slope: float, bend: float) -> float:
    """Return the step that undoes an excess of ln(tail), by the slopes of it and ln(density)."""
    newton = -excess / slope
    return newton / min(max(1 + newton * (bend - slope) / 2, 0.5), 2.0)


@fast_kernel
def ln_gamma(z: float, shape: float, unused: float) -> float:
    """Return the logarithm y of a gamma variate. Both tails are log-concave in y."""
    z = min(max(z, -FARTHEST), FARTHEST)
    if shape > _LARGE_SHAPE:  # the Cornish-Fisher series
        r, s = 1 / math.sqrt(shape), z * z
        series = z * (s * (9 * s + 256) - 433) / 38880
        series += r * (s * (s * (12 * s - 243) - 923) + 1472) / 204120
        series = z * (s - 7) / 36 + r * (r * series - (s * (3 * s + 7) - 16) / 810)
        return math.log(shape + z / r + (s - 1) / 3 + r * series)
    ln_tail, ln_norm = math.log(tail(z)), math.lgamma(shape)
    least = (math.log(unit(z)) + ln_norm + math.log(shape)) / shape  # since F(x) < x^a / a!
    if least < _LN_TINY:
        return least
    root = 1 - 1 / (9 * shape) + z / (3 * math.sqrt(shape))  # Wilson and Hilferty
    y = max(least, math.log(shape * root**3)) if root > 0 else least
    if z > 4:
        y = min(y, math.log(shape - ln_tail + math.sqrt(-2 * shape * ln_tail)))
    for _ in range(200):
        x = math.exp(y)
        chance = gammainc(shape, x) if z < 0 else gammaincc(shape, x)
        if chance < 1e-307:  # too far out to be told from 0
            y += (math.log(shape + 1) - y) / 32
            continue
        ln_chance = math.log(chance)
        slope = math.exp(shape * y - x - ln_norm - ln_chance) * (1 if z < 0 else -1)
        step = _halley(ln_chance - ln_tail, slope, shape - x)
        y += min(step, max(1.0, -y))
        if abs(step) * (1 + math.sqrt(shape)) < _CLOSE:
            break
    return y


@fast_kernel
def gamma(z: float, shape: float, scale: float) -> float:
    if shape < 0:
        raise ValueError("shape < 0")
    if scale < 0:
        raise ValueError("scale < 0")
    return scale * (math.exp(ln_gamma(z, shape, 0.0)) if 0 < shape < math.inf else shape)


@inline_kernel
def from_log_odds(y: float) -> float:
    return 1 / (1 + math.exp(-y)) if y > _LN_TINY else math.exp(y)


@fast_kernel
def log_odds_beta(z: float, a: float, b: float) -> float:
    """Return y = ln(x / (1 - x)) for a beta variate x. Both tails are log-concave in y."""
    sign, a, b = (1, a, b) if z <= 0 else (-1, b, a)  # the upper tail is a mirrored lower one
    ln_tail, z = math.log(tail(z)), min(abs(z), FARTHEST)
    ln_norm = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    y = least = (ln_tail + ln_norm + math.log(a)) / a  # since F < exp(a y) / (a B(a, b))
    most = -(math.log1p(-tail(z)) + ln_norm + math.log(b)) / b
    if least < _LN_TINY or most > -_LN_TINY:
        return sign * (least if least < _LN_TINY else most)
    if min(a, b) > 1:  # Abramowitz and Stegun, 26.5.22
        p, q, k = 1 / (2 * a - 1), 1 / (2 * b - 1), (z * z - 3) / 6
        h = 2 / (p + q)
        w = z * math.sqrt(h + k) / h - (q - p) * (k + 5 / 6 - 2 / (3 * h))
        y = min(max(least, math.log(a / b) - 2 * w), most)
    for _ in range(200):
        x, rest = from_log_odds(y), from_log_odds(-y)
        chance = betainc(a, b, x) if rest > 1e-4 or z > 5 else 1 - betainc(b, a, rest)
        least, most = (y, most) if chance < math.exp(ln_tail) else (least, y)
        step = math.inf
        if chance > 1e-307:
            ln_chance = math.log(chance)
            slope = math.exp(a * math.log(x) + b * math.log(rest) - ln_norm - ln_chance)
            step = _halley(ln_chance - ln_tail, slope, a * rest - b * x)
        if abs(step) * (1 + math.sqrt(min(a, b))) < _CLOSE:
            return sign * (y + step)
        y = y + step if least < y + step < most else (least + most) / 2
    return sign * y


@fast_kernel
def beta(z: float, a: float, b: float) -> float:
    if a <= 0:
        raise ValueError("a <= 0")
    if b <= 0:
        raise ValueError("b <= 0")
    return from_log_odds(log_odds_beta(z, a, b)) if math.isfinite(a + b) else a / (a + b)
