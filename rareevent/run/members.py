"""Checks of what a plugin's members return, so that a slip is named where it was made."""

import inspect
import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from rareevent._jit import Struct, is_kernel, is_ours
from rareevent._overrides import owner, unchanged
from rareevent.core import (
    Course,
    Detail,
    Field,
    Model,
    Move,
    MoveSet,
    Observable,
    Process,
    Randomness,
    Sampler,
    Status,
)

Shape = tuple[str, Callable[[Any], Any]]  # what is expected, in words and as a test


def _a(kind: Any, words: str) -> Shape:
    return words, lambda value: isinstance(value, kind)


def _dict_of(words: str, holds: Callable[[Any], bool]) -> Shape:
    def test(value: Any) -> bool:
        items = value.items() if isinstance(value, Mapping) else [(None, None)]
        return all(isinstance(name, str) and holds(item) for name, item in items)

    return f"a dict of {words} by name", test


def _list_of(words: str, holds: Callable[[Any], bool]) -> Shape:
    def test(value: Any) -> bool:
        listed = isinstance(value, Iterable) and not isinstance(value, Mapping | str)
        lazy = isinstance(value, Iterator)  # its later items may be costly
        return listed and all(map(holds, itertools.islice(value, 1 if lazy else None)))

    return f"a list of {words}", test


def _is_member(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biuf"
    return isinstance(value, int | float | np.integer | np.floating | np.bool_ | Struct)


def _is_part(value: Any) -> bool:
    pair = isinstance(value, tuple | list) and len(value) == 2
    return pair and isinstance(value[0], Process) and isinstance(value[1], numbers.Real)


def _is_summary(value: Any) -> bool:
    return hasattr(value, "data_vars") and bool({"log10_p", "log10_mte"} & set(value.data_vars))


_MEMBERS = _dict_of("numbers and numeric numpy arrays", _is_member)
_MOVES = _list_of("Move objects, or a MoveSet", lambda x: isinstance(x, Move))
_AMOUNT: Shape = "a number of at least 0", lambda x: isinstance(x, numbers.Real) and float(x) >= 0
_SHAPES: dict[str, Shape] = {
    "tape": _a(Randomness, "a rareevent.Randomness"),
    **dict.fromkeys(("data", "outcome", "state", "workspace"), _MEMBERS),
    "observables": _dict_of("Observable objects", lambda x: isinstance(x, Observable)),
    "moves": _MOVES,
    "course": _a(Course | None, "a Course or None"),
    "end": _a(Observable, "an Observable"),
    "coordinates": _list_of("Observable objects", lambda x: isinstance(x, Observable)),
    "memory": _AMOUNT,
    "expected_events": _AMOUNT,
    "compartments": _dict_of("functions count(state, data)", callable),
    "details": _dict_of("Detail objects", lambda x: isinstance(x, Detail)),
    "parts": _list_of("pairs of a Process and a bound", _is_part),
    "rare_causes": _a(bool | None, "True, False or None"),
    "traced": _a(Model, "a Model"),
    "whole_runs": _a(Model | None, "a Model or None"),
    "status": _a(Status, "a rareevent.Status"),
    "summarise": ("an xarray dataset with log10_p", _is_summary),
    "for_probability": _a(Sampler | None, "a Sampler or None"),
    "for_pair": _a(Sampler, "a Sampler"),
    "for_lifetime": _a(Sampler, "a Sampler"),
}
_FUNCTIONS = "run", "update", "start", "advance", "absorbed", "unpack", "replay"
_NOT_FOR_A_PROCESS = {
    **dict.fromkeys(("run", "update", "specialise"), "start and advance"),
    "outcome": "state and workspace",
    "tape": "expected_events, which sets the tape's length",
}


def returned(thing: Any, name: str, *arguments: Any) -> Any:
    """Call a member, and refuse what it returns unless that has the right shape."""
    return _checked(thing, name, getattr(thing, name)(*arguments), _SHAPES[name])


def _checked(thing: Any, name: str, value: Any, shape: Shape) -> Any:
    expected, holds = shape
    if not holds(value):
        what = f"{type(thing).__name__}.{name}"
        raise TypeError(f"what {what} returns must be {expected}, got {value!r:.200}")
    return value


def check_members(model: Model) -> None:
    """Refuse a model with a member of the wrong shape, or with one that would be ignored."""
    interface = Process if isinstance(model, Process) else Model
    own = [x for x in dir(interface) if x[0] != "_" and not is_ours(_author(model, x))]
    _refuse_ignored(model, own)
    for name in own:
        _check_member(model, name)
    if isinstance(model, Process):
        _check_times(model)
    elif "tape" in own:
        for field in model.tape().fields.values():
            _check_field(field)


def _author(thing: Any, name: str) -> type:
    found = owner(thing, name)
    return found if isinstance(found, type) else object  # an attribute of the instance is a user's


def _check_member(model: Model, name: str) -> None:
    value, what = getattr(model, name), f"{type(model).__name__}.{name}"
    if (name in _SHAPES or (name in _FUNCTIONS and value is not None)) and not callable(value):
        raise TypeError(f"{what} must be a function, and is {value!r:.80}; rename that attribute")
    if name not in _SHAPES:
        return
    try:
        found = value()
        fits = _SHAPES[name][1](found)
    except Exception:  # it may not apply to this call; if it does, it will raise again
        return
    _checked(model, name, found, (_SHAPES[name][0], lambda _: fits))
    if name in ("outcome", "workspace") and is_kernel(getattr(model, "advance", model.run)):
        for key, again in value().items():
            if (
                isinstance(again, np.ndarray)
                and again.flags.writeable
                and np.shares_memory(again, found[key])
            ):
                raise ValueError(f"{what} must make {key!r} anew at each call; threads share it")


def _check_times(process: Process) -> None:
    name, horizon, step = type(process).__name__, process.horizon, process.time_step
    if horizon is not None and not (isinstance(horizon, numbers.Real) and 0 < horizon <= math.inf):
        raise ValueError(f"{name}.horizon must be None or a time above 0, got {horizon!r}")
    if not _AMOUNT[1](step):
        raise ValueError(f"{name}.time_step must be {_AMOUNT[0]}, got {step!r}")


def _check_field(field: Field) -> None:
    name = type(field).__name__
    if is_ours(type(field)):
        return
    if not isinstance(getattr(field, "size", None), numbers.Integral) or not callable(field.draw):
        raise TypeError(
            f"the field {name} needs a whole number as its size, and a function as draw"
        )
    returned(field, "data")
    _checked(field, "moves", field.moves(), _a(MoveSet, "a MoveSet"))
    stock = _author(field, "moves")
    if is_ours(stock) and not unchanged(field, stock, "draw"):
        raise TypeError(f"{name} overrides draw, and its moves keep the old law; override them too")


def _refuse_ignored(model: Model, own: list[str]) -> None:
    name = type(model).__name__
    for member in (f"{x}_for" for x in ("run", "update", "moves", "process")):
        if callable(getattr(model, member, None)):
            raise TypeError(f"nothing calls {name}.{member}; return that part from specialise")
    if isinstance(model, Process):
        for member in (x for x in own if x in _NOT_FOR_A_PROCESS and callable(getattr(model, x))):
            raise TypeError(
                f"{name} overrides {member}, which a Process does not use; "
                f"override {_NOT_FOR_A_PROCESS[member]}"
            )
        course = model.course() if "course" in own else None
        if isinstance(course, Course) and (
            course.function or course.compartments != tuple(model.compartments())
        ):
            raise TypeError(f"{name}.course cannot change what is counted; override compartments")
    base = next(kind for kind in type(model).__mro__ if is_ours(kind))
    if not attrs.has(base) or base is type(model):
        return
    if unchanged(model, base, "run", "advance") and not unchanged(model, base, "data"):
        raise TypeError(
            f"{name}.data changes entries from which {base.__name__} has worked out others; "
            "it may only add to them. Pass other arguments, or override the dynamics too"
        )
    for field in getattr(model, "__attrs_attrs__", ()):
        shadow = inspect.getattr_static(type(model), field.name, None)
        plain = isinstance(shadow, str | numbers.Number | list | tuple)
        if plain and shadow != field.default and getattr(model, field.name) is field.default:
            raise TypeError(
                f"{name} sets {field.name} in its class, but the argument's default takes its "
                f"place; pass {field.name}={shadow!r}"
            )
