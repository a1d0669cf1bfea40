"""Checks of arguments, whose errors give the value received and what was expected."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np


def whole(name: str, value: Any, least: int = 0) -> int:
    """Return `value` as an int. Whole floats such as 1e6 are accepted."""
    expected = f"a whole number of at least {least}"
    number(name, value, expected, lambda x: x.is_integer() and x >= least)
    return int(value)


def number(name: str, value: Any, expected: str, holds: Callable[[float], bool]) -> float:
    """Return `value` as a float, if it is finite and passes `holds`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and holds(float(value))):
        raise ValueError(f"{name} must be {expected}, got {value!r}")
    return float(value)


def seeded(seed: Any) -> np.random.Generator:
    """Return the generator of this seed, or a fresh one for None."""
    if seed is not None and (not isinstance(seed, numbers.Integral) or seed < 0):
        raise ValueError(f"seed must be a whole number of at least 0, or None, got {seed!r}")
    return np.random.default_rng(None if seed is None else int(seed))
