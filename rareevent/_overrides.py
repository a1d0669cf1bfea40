"""Which inherited members of a model still hold, given what a subclass has overridden.

Some members only do the work of others faster: `update` stands in for `run`, and `replay` for
`advance`. Such a member is right for the class that wrote it. If a subclass changes what it stands
in for, and merely inherits the stand-in, that is set aside.
"""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

_DYNAMICS = "tape", "data", "outcome", "run", "update", "state", "start", "advance", "absorbed"
_STANDS_IN_FOR = {
    "update": ("run", "tape", "data"),
    "replay": ("advance", "data"),
    "moves": ("tape",),
    "parts": _DYNAMICS,
    "rare_causes": ("run", "start", "advance"),
    "whole_runs": (*_DYNAMICS, "compartments"),
    "specialise": _DYNAMICS,
}
_DECLARATIONS = "tape", "data", "outcome", "state"  # compared by what they return


def owner(thing: Any, name: str) -> Any:
    """Return the class that supplies a member, or the thing itself if it holds it."""
    holders = (
        each for each in (thing, *type(thing).__mro__) if name in getattr(each, "__dict__", ())
    )
    return next(holders, None)


def still_holds(model: Any, name: str) -> bool:
    """Say whether nothing that this member stands in for has changed since it was written."""
    author = owner(model, name)
    if not isinstance(author, type) or author.__module__.startswith("rareevent.core."):
        return True
    return unchanged(model, author, *_STANDS_IN_FOR[name])


def rare_causes(model: Any) -> bool | None:
    """Return what a model says of its rare causes, or None if an override has outdated that."""
    return model.rare_causes() if still_holds(model, "rare_causes") else None


def unchanged(model: Any, base: type, *names: str) -> bool:
    """Return whether some members of a model are still those of one of its base classes.

    To add entries to `data`, `outcome` or `state` is no change, and neither is to compile a
    function, or to supply one that the base leaves abstract.

    Parameters
    ----------
    model
        An instance, perhaps of a subclass.
    base
        The class to compare it with.
    *names
        The members, such as "run" and "tape".
    """
    for name in names:
        theirs = inspect.getattr_static(base, name, None)
        if theirs is inspect.getattr_static(model, name, None):
            continue
        if getattr(theirs, "__isabstractmethod__", not hasattr(base, name)):
            continue
        before = theirs.__get__(model, type(model)) if hasattr(theirs, "__get__") else theirs
        now = getattr(model, name)
        if not (
            _within(before(), now()) if name in _DECLARATIONS else _plain(before) == _plain(now)
        ):
            return False
    return True


def _plain(function: Any) -> Any:
    return getattr(function, "py_func", function)


def _within(before: Any, now: Any) -> bool:
    if isinstance(before, Mapping):
        return all(name in now and _within(value, now[name]) for name, value in before.items())
    if isinstance(before, np.ndarray | int | float):
        return np.array_equal(before, now, equal_nan=True)
    if hasattr(before, "fields"):  # a tape
        return _layout(before) == _layout(now)
    return type(before) is type(now)


def _layout(tape: Any) -> list[Any]:
    def numbers(field: Any) -> dict[str, bytes]:
        return {name: np.asarray(value).tobytes() for name, value in field.data().items()}

    return [(name, type(x), x.size, numbers(x)) for name, x in tape.fields.items()]
