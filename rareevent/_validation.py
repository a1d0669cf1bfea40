"""Checks of arguments, whose errors give the value received and what was expected."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Callable, Collection
from typing import Any

import attrs
import numpy as np


def whole(name: str, value: Any, least: int = 0) -> int:
    """Return an argument as an int, if it is a whole number and large enough.

    Parameters
    ----------
    name
        The argument's name, for the error message.
    value
        What was passed. Whole floats such as 1e6 are accepted.
    least
        The smallest that is allowed.

    Raises
    ------
    TypeError
        If it is no number. True and False do not count as numbers.
    ValueError
        If it is any other number.

    Examples
    --------
    >>> whole("runs", 1e3, least=1)
    1000
    """
    expected = f"{name} must be a whole number of at least {least}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(expected)
    if not float(value).is_integer() or value < least:
        raise ValueError(expected)
    return int(value)  # type: ignore[call-overload]


def number(name: str, value: Any, expected: str, holds: Callable[[float], bool]) -> float:
    """Return `value` as a float, if it is finite and passes `holds`."""
    message = f"{name} must be {expected}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    if not (math.isfinite(value) and holds(float(value))):
        raise ValueError(message)
    return float(value)


def finite_array(
    name: str, values: Any, expected: str, holds: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return `values` as floats, if all are finite and pass `holds`."""
    try:
        array = np.asarray(values)
    except ValueError:  # rows of unequal length
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be {expected}, got {reprlib.repr(values)}")
    array = array.astype(float)
    wrong = ~(np.isfinite(array) & holds(array))
    if wrong.any():
        raise ValueError(f"{name} must be {expected}, got {array[wrong][0]:g}")
    return array


def positive(name: str, value: Any) -> float:
    """Return an argument as a float, if it is finite and above 0.

    Parameters
    ----------
    name
        The argument's name, for the error message.
    value
        What was passed.

    Raises
    ------
    TypeError
        If it is no number. True and False do not count as numbers.
    ValueError
        If it is any other number.
    """
    return number(name, value, "a finite number above 0", lambda x: x > 0)


def rate(name: str, value: Any) -> float:
    """Return an argument as a float, if it is finite and at least 0.

    Parameters
    ----------
    name
        The argument's name, for the error message.
    value
        What was passed.

    Raises
    ------
    TypeError
        If it is no number. True and False do not count as numbers.
    ValueError
        If it is any other number.
    """
    return number(name, value, "a finite rate of at least 0", lambda x: x >= 0)


def probability(name: str, value: Any) -> float:
    """Return an argument as a float, if it lies from 0 to 1.

    Parameters
    ----------
    name
        The argument's name, for the error message.
    value
        What was passed.

    Raises
    ------
    TypeError
        If it is no number. True and False do not count as numbers.
    ValueError
        If it is any other number.
    """
    return number(name, value, "a probability from 0 to 1", lambda x: 0 <= x <= 1)


def one_of(name: str, value: Any, choices: Collection[Any]) -> Any:
    """Return an argument as it is, if it is among the choices.

    Parameters
    ----------
    name
        The argument's name, for the error message.
    value
        What was passed.
    choices
        The strings that are allowed, and perhaps None.

    Raises
    ------
    ValueError
        If it is not. The message lists the choices, and names the nearest.
    """
    if isinstance(value, str | None) and value in choices:
        return value
    near = difflib.get_close_matches(str(value), [c for c in choices if isinstance(c, str)], 1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise ValueError(
        f"unknown {name} {value!r}; choose from {', '.join(map(repr, choices))}.{hint}"
    )


def increasing(name: str, values: Any, least: float = -math.inf) -> tuple[float, ...]:
    """Return finite, strictly increasing numbers as a tuple.

    Parameters
    ----------
    name
        The argument's name, for the error message.
    values
        What was passed: a flat sequence.
    least
        The smallest number that is allowed.

    Raises
    ------
    TypeError
        If they cannot be read as numbers.
    ValueError
        If they are not flat, finite, increasing and at least `least`.
    """
    bound = "" if least == -math.inf else f" from {least:g} up"
    message = f"{name} must be a sequence of finite, increasing numbers{bound}, got {values!r}"
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise TypeError(message) from None
    if array.ndim != 1 or not np.isfinite(array).all():
        raise ValueError(message)
    if (np.diff(array) <= 0).any() or (array < least).any():
        raise ValueError(message)
    return tuple(array.tolist())


def optional(check: Callable[..., Any], name: str, value: Any, *more: Any) -> Any:
    """Apply one of the checks above, but let None through."""
    return None if value is None else check(name, value, *more)


def setting(check: Callable[..., Any], *more: Any, name: str = "", **options: Any) -> Any:
    """Return an attrs field whose value passes through a check.

    Parameters
    ----------
    check
        ``check(name, value, *more)`` returns the value to keep, as `whole` and `positive` do.
    *more
        Its further arguments.
    name
        What error messages call the field. The default is its own name.
    **options
        For `attrs.field`, such as ``default=``. None is let through if it is the default.

    Examples
    --------
    >>> @attrs.frozen
    ... class Herd:
    ...     animals: int = setting(whole, 1, default=100)
    >>> Herd(1e3)
    Herd(animals=1000)
    """
    nullable = options.get("default", attrs.NOTHING) is None

    def convert(value: Any, field: Any) -> Any:
        return None if value is None and nullable else check(name or field.name, value, *more)

    return attrs.field(converter=attrs.Converter(convert, takes_field=True), **options)
