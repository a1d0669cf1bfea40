"""Interval arithmetic on formulas: bounds on their values, given bounds on the counts and the time.

All formulas of a model are one list of *nodes*. The first are the species, and then the time. Each
later one is a constant, or an operation on two earlier nodes. ``low[node]`` and ``high[node]``
bound its value. For the exact values, one array is passed as both.

A product or a quotient is 0 wherever its first factor or numerator is, so that ``S * I / N`` is 0
in an empty patch.
"""

import math

import numpy as np

from rareevent.extend import fast_kernel, inline_kernel

CONSTANT, MULTIPLY, ADD, DIVIDE, SUBTRACT, MAXIMUM, MINIMUM, POWER, MODULO, LESS, EQUAL = range(11)
SINE, COSINE, EXP, LOG, SQRT, TANH, ATAN, FLOOR = range(11, 19)  # these have one argument

_ROUNDING = 2.0**-49
_U = np.uint64


@inline_kernel
def evaluate(steps: np.ndarray, first: int, last: int, low: np.ndarray, high: np.ndarray) -> None:
    """Work out some rows of `steps`, each of which is a node, its operation and its arguments."""
    for step in range(_U(first), _U(last)):
        node, operation, left, right = (
            steps[step, 0],
            steps[step, 1],
            steps[step, 2],
            steps[step, 3],
        )
        a, b, c, d = low[left], high[left], low[right], high[right]
        if operation == MULTIPLY and a >= 0 and c >= 0 and b * d < math.inf:
            low[node], high[node] = a * c, b * d
        elif operation == ADD:
            low[node], high[node] = a + c, b + d
        elif operation == DIVIDE and a >= 0 and c > 0 and b < math.inf:
            low[node], high[node] = a / d, b / c
        else:
            low[node], high[node] = operate(operation, a, b, c, d)


@fast_kernel
def operate(operation: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Return bounds on an operation between one number from a to b, and another from c to d."""
    if operation == MULTIPLY and (a == b == 0 or c == d == 0):
        return 0.0, 0.0
    if operation == DIVIDE and a == b == 0:
        return 0.0, 0.0
    if not (a <= b and c <= d):
        return math.nan, math.nan
    if operation == ADD:
        return a + c, b + d
    if operation == SUBTRACT:
        return _minus(a, d), _minus(b, c)
    if operation == MAXIMUM:
        return max(a, c), max(b, d)
    if operation == MINIMUM:
        return min(a, c), min(b, d)
    if operation == MULTIPLY:
        return _range(_times(a, c), _times(a, d), _times(b, c), _times(b, d))
    if operation == DIVIDE and a > 0 == c:
        return a / abs(d), math.inf
    if operation == DIVIDE:
        return (math.nan, math.nan) if c <= 0 <= d else _range(a / c, a / d, b / c, b / d)
    if operation == POWER:
        return _power(a, b, c, d)
    if operation == MODULO:
        if c == d and np.floor(a / c) == np.floor(b / c):
            return a % c, b % c
        return min(c, 0.0), max(d, 0.0)
    if operation == LESS:
        return 1.0 * (b < c), 1.0 * (a < d)
    if operation == EQUAL:
        return 1.0 * (a == b == c == d), 1.0 * (a <= d and c <= b)
    first = _of_one(operation, a)
    last = first if a == b else _of_one(operation, b)
    if operation in (SINE, COSINE) and a < b:
        shift = math.pi / 2 * (operation == SINE)
        return _wave(first, last, a - shift, b - shift)
    return first, last


@inline_kernel
def _minus(x: float, y: float) -> float:
    """A difference that is all rounding is 0, and not a negative rate."""
    return 0.0 if abs(x - y) < _ROUNDING * abs(x) else x - y


@inline_kernel
def _times(x: float, y: float) -> float:
    return x * y if x and y else 0.0


@fast_kernel
def _range(w: float, x: float, y: float, z: float) -> tuple[float, float]:
    if math.isnan(abs(w) + abs(x) + abs(y) + abs(z)):
        return math.nan, math.nan
    return min(min(w, x), min(y, z)), max(max(w, x), max(y, z))


@inline_kernel
def _power(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    if a == b and c == d:
        return a**c, a**c
    if a < 0 and (c != d or (c < 0 <= b)):
        return math.nan, math.nan
    low, high = _range(a**c, a**d, b**c, b**d)
    return min(low, 0.0) if a < 0 < b else low, high


@inline_kernel
def _wave(first: float, last: float, begin: float, end: float) -> tuple[float, float]:
    """The wave has its crests where the phase, from `begin` to `end`, is a multiple of 2 pi."""
    begin, end = begin / (2 * math.pi), end / (2 * math.pi)
    crest, trough = np.floor(end) > np.floor(begin), np.floor(end + 0.5) > np.floor(begin + 0.5)
    return -1.0 if trough else min(first, last), 1.0 if crest else max(first, last)


@fast_kernel
def _of_one(operation: int, x: float) -> float:
    """All but the two waves rise with x."""
    if operation == SINE:
        return math.sin(x)
    if operation == COSINE:
        return math.cos(x)
    if operation == EXP:
        return math.exp(x)
    if operation == LOG:
        return math.log(x)
    if operation == SQRT:
        return math.sqrt(x)
    if operation == TANH:
        return math.tanh(x)
    return math.atan(x) if operation == ATAN else np.floor(x)
