"""What goes into a kernel's machine code, and forgetting that code when any of it changes.

numba freezes the constants and helpers that a function names, and never looks at them again. So
after an edit in a notebook it would go on running the old code.
"""

import contextlib
import enum
import hashlib
import inspect
import os
import sys
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import NullCache
from numba.core.typing.templates import builtin_registry
from numba.extending import is_jitted
from numba.np.ufunc.dufunc import DUFunc

_LIBRARIES = {"numba", "numpy", "llvmlite", "scipy"}
_STANDARD = os.path.dirname(os.__file__)
_STAMP = "_rareevent_digest"  # on a compiled function: what its machine code was made from


def is_ours(thing: Any) -> bool:
    """Say whether a function or class is defined in this package."""
    return str(getattr(thing, "__module__", "")).partition(".")[0] == "rareevent"


def digest(function: Any) -> str:
    """Return a hash of all the code and constants that compiling a function would freeze."""
    return hashlib.sha256(repr(_spelling(function, [])).encode()).hexdigest()


def helpers(function: Any) -> list[Any]:
    """Return the user's compiled functions that this one reaches, the innermost first."""
    met: list[Any] = []
    _spelling(function, met)
    compiled = (x for x in reversed(met) if not inspect.isfunction(x) or _overloads(x))
    return [each for each in compiled if not is_ours(each)]


def refresh(function: Any) -> None:
    """Make a function and its helpers forget machine code that was made from other ingredients."""
    for helper in [] if is_ours(function) else helpers(function):
        now = digest(helper)
        for holder in _overloads(helper) or [getattr(helper, "_dispatcher", helper)]:
            if getattr(holder, _STAMP, None) != now:
                setattr(holder, _STAMP, now)
                _forget(holder)


def _forget(holder: Any) -> None:
    if isinstance(holder, type):  # the template of an `overload`
        holder._impl_cache.clear()  # type: ignore[attr-defined]
        holder._compiled_overloads.clear()  # type: ignore[attr-defined]
    elif not is_jitted(holder):  # the elementwise function of a `vectorize`
        holder.cache, old = NullCache(), list(holder.overloads.values())
        holder.overloads.clear()
        for each in old:
            holder.compile(each.signature)
    else:
        holder._cache = NullCache()  # numba's own disk cache watches one file only
        if holder._can_compile:
            holder._make_finalizer()()
            holder._reset_overloads()
        else:  # its signatures were given
            holder.recompile()


def _overloads(function: Any) -> list[Any]:
    """Return the templates by which the user has taught numba a plain function."""
    kinds = (kind for taught, kind in builtin_registry.globals if taught is function)
    templates = (each for kind in kinds for each in getattr(kind, "templates", ()))
    return [
        each
        for each in templates
        if hasattr(each, "_overload_func")
        and not (in_library(function) and in_library(each._overload_func))
    ]


def in_library(thing: Any) -> bool:
    """A user's module may have the name of a standard one, so it is the file that tells."""
    module = thing if isinstance(thing, ModuleType) else inspect.getmodule(thing)
    package = getattr(module, "__name__", "").partition(".")[0]
    standard = (getattr(module, "__file__", None) or _STANDARD).startswith(_STANDARD)
    return package in _LIBRARIES or (package in sys.stdlib_module_names and standard)


def _spelling(value: Any, met: list[Any]) -> Any:
    """Return nested tuples of text that stand for a value. `met` gathers the functions."""

    def each_of(values: Any) -> tuple[Any, ...]:
        return tuple(_spelling(each, met) for each in values)

    if isinstance(value, np.ndarray):
        return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), each_of(value)
    if isinstance(value, enum.EnumType):
        return each_of((name, each.value) for name, each in value.__members__.items())  # type: ignore[var-annotated]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_argcount, each_of(value.co_consts)
    if isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | enum.Enum):
        return repr(value)
    compiled = getattr(value, "_dispatcher", None) if isinstance(value, DUFunc) else value
    if isinstance(value, DUFunc) or is_jitted(value) or inspect.isfunction(value):
        if any(value is other for other in met):
            return [value is other for other in met].index(True)
        met.append(value)
        if not inspect.isfunction(value):
            return repr(compiled.targetoptions), each_of(_parts(compiled.py_func))  # type: ignore[union-attr]
        taught = each_of(template._overload_func for template in _overloads(value))
        return value.__qualname__, taught, () if in_library(value) else each_of(_parts(value))
    name = getattr(value, "__qualname__", getattr(value, "__name__", type(value).__qualname__))
    return str(name), getattr(value, "_fields", ()) if isinstance(value, type) else ()


def _parts(function: Any) -> Iterator[Any]:
    """Yield a function's code, and the values of all that it names."""
    yield from (function.__code__, function.__defaults__)
    names, cells = sorted(_names(function.__code__)), function.__closure__ or ()
    captured = []
    for each in cells:
        with contextlib.suppress(ValueError):  # a variable that has no value yet
            captured.append(each.cell_contents)
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    yield from _opened([*captured, *named], names, set())


def _names(code: CodeType) -> set[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return set(code.co_names).union(*inner)


def _opened(values: list[Any], names: list[str], entered: set[int]) -> Iterator[Any]:
    """Yield the values, and in place of a module whatever ``module.name`` may stand for."""
    for value in values:
        yield value
        if isinstance(value, ModuleType) and id(value) not in entered and not in_library(value):
            entered.add(id(value))
            yield from _opened([vars(value)[x] for x in names if x in vars(value)], names, entered)
