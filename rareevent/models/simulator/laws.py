"""The common laws: for each its family, and its variates one at a time and in arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rareevent.extend import kernel
from rareevent.models.simulator import continuous, discrete, tape


class Law(NamedTuple):
    """Kernels that turn standard normal numbers z into variates with the parameters a and b."""

    family: int
    #: The types of a and b.
    kinds: tuple[type, type]
    #: ``one(z, a, b)`` takes numbers.
    one: Callable[..., Any]
    #: ``alike(z, a, b)`` takes a flat array z.
    alike: Callable[..., Any]
    #: ``each(z, a, b)`` takes three flat arrays of one length.
    each: Callable[..., Any]


def _law(family: int, one: Any, gives: type, kinds: Any = (float, float)) -> Law:
    def alike(z: np.ndarray, a: Any, b: Any) -> np.ndarray:
        variates: np.ndarray = np.empty(z.size, gives)
        for index in range(z.size):
            variates[index] = one(z[index], a, b)
        return variates

    def each(z: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        variates: np.ndarray = np.empty(z.size, gives)
        for index in range(z.size):
            variates[index] = one(z[index], a[index], b[index])
        return variates

    for loop in (alike, each):
        loop.__qualname__ = f"{one.__name__}_{loop.__name__}"  # its name in the disk cache
    return Law(family, kinds, one, kernel(alike, checks=False), kernel(each, checks=False))


UNIFORM = _law(tape.UNIFORM, continuous.uniform, np.float64)
NORMAL = _law(tape.NORMAL, continuous.normal, np.float64)
LOGNORMAL = _law(tape.LOGNORMAL, continuous.lognormal, np.float64)
EXPONENTIAL = _law(tape.EXPONENTIAL, continuous.exponential, np.float64)
GAMMA = _law(tape.GAMMA, continuous.gamma, np.float64)
BETA = _law(tape.BETA, continuous.beta, np.float64)
POISSON = _law(tape.POISSON, discrete.poisson, np.int64)
BINOMIAL = _law(tape.BINOMIAL, discrete.binomial, np.int64, (int, float))
GEOMETRIC = _law(tape.GEOMETRIC, discrete.geometric, np.int64)
INTEGERS = _law(tape.INTEGERS, discrete.integers, np.int64, (int, int))
