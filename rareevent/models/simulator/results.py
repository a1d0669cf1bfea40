"""What a simulator returns: one number, or a dict of numbers."""

import functools
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.extend import Data, Observable, Outcome, fast_kernel


def name_of(function: Any) -> str:
    """Return what to call a function in a message."""
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)


def named_numbers(function: Any, result: Any, names: Any = None) -> dict[str, float]:
    """Return a result as floats by name. It must have the `names`, if any are given."""
    found = result if isinstance(result, Mapping) else {"value": result}
    if not found or not all(map(_is_number, found.values())):
        raise TypeError(
            f"{name_of(function)} returned {result!r:.80}; it must return one real number, or a "
            "dict of them by name"
        )
    if names is None:
        for name in found:
            if not (isinstance(name, str) and name.isidentifier()):
                raise ValueError(
                    f"{name_of(function)} returned the key {name!r}; a key names an observable, "
                    "and may hold letters, digits and '_'"
                )
    elif found.keys() != set(names):
        raise ValueError(
            f"{name_of(function)} returned {list(names)} in one run and {list(found)} in another; "
            "every run must return the same names"
        )
    floats = {name: float(found[name]) for name in names or found}
    for name, value in floats.items():
        if math.isnan(value):
            raise ValueError(
                f"{name_of(function)} returned NaN as its {name}; every run must give a number"
            )
    return floats


def _is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "biuf"
    return isinstance(value, float | int | np.bool_ | numbers.Real)


def observable(name: str, place: int) -> Observable:
    """Return the observable for one of the numbers returned."""
    return Observable(_reader(place), name)


@functools.cache
def _reader(place: int) -> Any:
    def returned(outcome: Outcome, data: Data) -> float:
        return outcome.returned[place]

    returned.__qualname__ = f"returned_{place}"  # its name in the disk cache
    return fast_kernel(returned)
