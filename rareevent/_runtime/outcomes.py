"""Draws among outcomes of known chance, through which a sampler can force a rare one.

There are three kinds: a `pick` from a list of rates, the delay until a slow event (see `clock`),
and a bare `uniform`, whose rare outcomes lie at its ends and are found by trial. On a plain stream
they are ordinary draws. A clock's stream has further words after the generator's four, by which
`forcing` steers them: each kind is counted, one draw can be given its value, and the others avoid
what is rare. All that is paid for in the stream's ``WEIGHT``.
"""

import math
from typing import Any

import numpy as np

from rareevent import _streams
from rareevent._jit import fast_kernel, inline_kernel

UNIFORM, PICK, DELAY = range(3)  # the kinds of draw
MOST_FORCED = 3  # draws in one step of a run

# The words of a steered stream. Those marked with a star hold floats.
LIMIT = 4  # * for each kind, the chance below which an outcome is rare; 0 leaves that kind alone
COUNT = 7  # for each kind, its draws since the last forced one
OFFERED = 10  # how many of those picks had a rare outcome
NEAR = 11  # the count at the first uniform that fell within its limit of an end
UNTHINNED = 12  # whether `thin` has not been called since the last forced draw
NEAR_VALUE = 13  # * that of the `NEAR` uniform
PASSED = 14  # the count up to which such uniforms are known to be ordinary
WEIGHT = 15  # * the factor on the run's weight
CHANCE = 16  # * that of the last forced outcome
FORCED = 17  # how many draws have been forced
TILT = 18  # * the power to which each uniform is raised; 0 if they are not tallied
DRAWN, LN_PRODUCT = 19, 20  # how many were, and * the sum of their logarithms
PLAN = 21  # pairs of a `place` and * a value, for the draws to force; a place of 0 ends them
STREAM_WORDS = PLAN + 2 * MOST_FORCED + 2
_FOLDS = 16.0  # how far into a tail a forced draw goes, in e-folds, as the median of a wide law

_U = np.uint64


@inline_kernel
def read(stream: np.ndarray, word: Any) -> float:
    return _U(stream[word]).view(np.float64)


@inline_kernel
def write(stream: np.ndarray, word: int, value: float) -> None:
    stream[word] = np.float64(value).view(_U)


@inline_kernel
def place(kind: int, count: Any) -> np.uint64:
    """Name a draw by its kind, and its count since the last forced one."""
    return _U(count) * _U(4) + _U(kind)


@inline_kernel
def is_steered(stream: np.ndarray, kind: int) -> bool:
    return stream.size > LIMIT and stream[LIMIT + kind] != 0


@inline_kernel
def is_forced(stream: np.ndarray, kind: int) -> bool:
    """Count a draw, and say whether it is the next in the plan."""
    stream[COUNT + kind] += _U(1)
    return place(kind, stream[COUNT + kind]) == stream[_U(PLAN) + _U(2) * stream[FORCED]]


@inline_kernel
def count_anew(stream: np.ndarray) -> None:
    for word in range(COUNT, UNTHINNED + 1):
        stream[word] = 0


@inline_kernel
def forced_value(stream: np.ndarray) -> float:
    """Take the plan's next value. After the last that there can be, all draws are ordinary."""
    stream[FORCED] += _U(1)
    count_anew(stream)
    stream[UNTHINNED] = 1
    for kind in range(3 * (stream[FORCED] == MOST_FORCED)):
        stream[LIMIT + kind] = 0
    return read(stream, PLAN + 2 * np.int64(stream[FORCED]) - 1)


@inline_kernel
def pay(stream: np.ndarray, factor: float) -> None:
    write(stream, WEIGHT, read(stream, WEIGHT) * factor)


@inline_kernel
def uniform(stream: np.ndarray) -> float:
    """Return a uniform random number, strictly between 0 and 1.

    Parameters
    ----------
    stream
        The source of random numbers: ``edit.stream`` in a move, or ``clock.stream`` in a process.
    """
    value = _streams.uniform(stream)
    if is_steered(stream, UNIFORM):
        near = min(value, 1 - value) < read(stream, LIMIT + UNIFORM)
        if is_forced(stream, UNIFORM):
            value = forced_value(stream)
        elif near and not stream[NEAR] and stream[COUNT + UNIFORM] > stream[PASSED]:
            stream[NEAR] = stream[COUNT + UNIFORM]
            write(stream, NEAR_VALUE, value)
        if stream[TILT]:
            return _tilted(stream, value)
    return value


@fast_kernel
def _tilted(stream: np.ndarray, value: float) -> float:
    ln_value = math.log(value) * read(stream, TILT)
    stream[DRAWN] += _U(1)
    write(stream, LN_PRODUCT, read(stream, LN_PRODUCT) + ln_value)
    return min(max(math.exp(ln_value), 1e-300), 1 - 2.0**-53)


@inline_kernel
def pick(stream: np.ndarray, rates: Any, total: float) -> int:
    """Return a position in a list, with a chance in proportion to its entry, however small.

    Parameters
    ----------
    stream
        ``clock.stream``, for a sampler to be able to force a rare position.
    rates
        An array of rates or chances, none below 0.
    total
        Their sum, which must be above 0.
    """
    value, least = _streams.uniform(stream), 0.0
    if is_steered(stream, PICK):
        least, rare = read(stream, LIMIT + PICK) * total / len(rates), 0.0
        for rate in rates:
            rare += rate if rate < least else 0.0
        if is_forced(stream, PICK):
            return _forced_pick(stream, rates, total, least)
        if rare:
            stream[OFFERED] += _U(1)
            pay(stream, 1 - rare / total)
            total -= rare
    point, found = value * total, 0
    for position in range(len(rates)):
        if rates[position] > 0 and rates[position] >= least:
            point, found = point - rates[position], position
            if point < 0:
                break
    return found


@fast_kernel
def _forced_pick(stream: np.ndarray, rates: Any, total: float, least: float) -> int:
    """Each rare outcome is as likely as the others. If there is none, the run has no weight."""
    options, found = 0, 0
    for rate in rates:
        options += 0 < rate < least
    left = int(forced_value(stream) * options)
    for position in range(len(rates)):
        if rates[position] > 0 and left >= 0:
            left, found = left - (rates[position] < least), position
    write(stream, CHANCE, rates[found] / total)
    pay(stream, rates[found] / total * options)
    return found


@fast_kernel
def far_exponential(stream: np.ndarray) -> float:
    """Return an exponential number of mean 1, either of whose tails a sampler can force.

    Parameters
    ----------
    stream
        ``clock.stream``. Use it for a draw on which a whole run hangs, such as an unknown rate.
    """
    value = _streams.uniform(stream)
    if not is_steered(stream, PICK):
        return -math.log(value)
    rare = read(stream, LIMIT + PICK)  # the chance of both tails
    if not is_forced(stream, PICK):
        stream[OFFERED] += _U(1)
        pay(stream, 1 - rare)
        return -math.log(rare / 2 + (1 - rare) * value)
    folds = _FOLDS * value / (1 - value)
    chance = rare / 2 * math.exp(-folds)
    write(stream, CHANCE, max(chance, 1e-300))
    pay(stream, 2 * chance * (_FOLDS + folds) ** 2 / _FOLDS)
    tail = max(chance, 1e-300)
    return -math.log(tail) if forced_value(stream) < 0.5 else -math.log1p(-tail)


@fast_kernel
def thin(stream: np.ndarray, chance: float) -> bool:
    """Say whether a rare event that was drawn at too high a rate takes place.

    Parameters
    ----------
    stream
        ``clock.stream``. If the event was forced, both answers are made equally likely.
    chance
        The event's true rate, over that at which it was drawn.

    Returns
    -------
    bool
        True with that chance, unless a sampler steers it.
    """
    if not (stream.size > LIMIT and stream[UNTHINNED]):
        return pick(stream, (1.0 - chance, chance), 1.0) == 1
    stream[UNTHINNED] = 0
    happens = _streams.uniform(stream) < (0.5 if 0 < chance < 1 else chance)
    if 0 < chance < 1:
        pay(stream, 2 * (chance if happens else 1 - chance))
    write(stream, CHANCE, read(stream, CHANCE) * chance if happens else 1.0)
    return happens
