"""What a simulator returns: one number, or a dict of numbers."""

import functools
import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rareevent.extend import Data, Observable, Outcome, fast_kernel

EXPECTED = "it must return one real number, or a dict of them by name"
INEXACT = (
    "the simulator returned a whole number beyond 2**53, which a float cannot hold exactly; "
    "subtract an offset from it and from the bound, or return a float if rounding does no harm"
)
_USUAL = float, int, np.integer, np.bool_


class Malformed(TypeError):
    """A batched function's result has the wrong form, whatever the draws."""


def check_call(function: Any, wanted: str, /, *arguments: Any, **keywords: Any) -> None:
    """Refuse a function that cannot take these arguments."""
    if not callable(function) or isinstance(function, type):
        raise TypeError(f"Simulator takes a function of {wanted}, got {function!r:.80}")
    try:
        found = inspect.signature(getattr(function, "py_func", function), follow_wrapped=False)
        found.bind(*arguments, **keywords)
    except ValueError:  # it has no signature to go by
        return
    except TypeError as error:
        raise TypeError(
            f"{name_of(function)} must take {'one argument, ' * bool(arguments)}{wanted}: {error}. "
            "Fix any others with functools.partial or a lambda"
        ) from None


def name_of(function: Any) -> str:
    """Return what to call a function in a message."""
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)


def named_numbers(function: Any, result: Any, names: Any = None) -> dict[str, float]:
    """Return a result as floats by name. It must have the `names`, if any are given."""
    found = result if isinstance(result, Mapping) else {"value": result}
    if not found or not all(map(_is_number, found.values())):
        raise TypeError(f"{name_of(function)} returned {result!r:.80}; {EXPECTED}")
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
    floats = {name: float(exactly(found[name])) for name in names or found}
    for name, value in floats.items():
        if math.isnan(value):
            raise ValueError(
                f"{name_of(function)} returned NaN as its {name}; every run must give a number"
            )
    return floats


def exactly(value: Any) -> Any:
    """Return a number or an array, unless it has whole numbers that floats would round."""
    if isinstance(value, int) or np.asarray(value).dtype.kind in "iu":
        large = np.extract(abs(value) > 2**53, value).tolist()
        if any(x != float(x) for x in large):
            raise ValueError(INEXACT)
    return value


def picker(function: Any, names: tuple[str, ...], place: int) -> Callable[[Any], Any]:
    """Return what takes one number from a result, and then all of them. A usual one is both."""
    single = names == ("value",)

    def number(result: Any) -> Any:
        if single and is_usual(result):
            return result
        found = named_numbers(function, result, names)
        return found[names[place]], *found.values()

    return number


def is_usual(result: Any) -> bool:
    return isinstance(result, _USUAL) and bool(-(2**53) < result < 2**53)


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
