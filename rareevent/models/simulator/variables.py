"""The code and the variables that a function depends on, by which a checkpoint knows it again."""

import ast
import collections
import contextlib
import functools
import inspect
import itertools
import linecache
import logging
import os
import sys
import sysconfig
from collections.abc import Collection, Iterator, Mapping
from types import CodeType
from typing import Any

import numpy as np

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_OURS = os.path.dirname(os.path.dirname(os.path.dirname(__file__))) + os.sep
_HOLDERS = "__func__", "fget", "func"  # where a decorated method keeps its function
_DEEPEST = 8  # objects within objects that are taken apart
_GLANCED = 32  # items of a container


def variables(function: Any) -> dict[str, Any]:
    """Return, by name, the code of a function and its helpers and the values that they name.

    Helpers from installed packages are not opened.
    """
    found: dict[str, Any] = {}
    met: dict[int, tuple[str, Any]] = {}
    waiting = collections.deque([("function", function, 0)])
    while waiting:
        name, value, depth = waiting.popleft()
        value = getattr(value, "py_func", value) if callable(value) else value
        if id(value) in met and callable(value):
            found[name] = f"the same as {met[id(value)][0]}"
            continue
        met[id(value)] = name, value  # which keeps the id from being used again
        if inspect.isfunction(value) and (value is function or _is_users(value)):
            form, spelling = _code(value.__code__)
            found[f"the {form} of {name}"] = spelling
            waiting += ((f"{name}'s {key}", x, 0) for key, x in _named(value))
        elif depth < _DEEPEST and (parts := _parts(value, top=value is function)):
            new = ((key, x) for key, x in parts.items() if _is_new(x, met))
            waiting += ((f"{name}.{key}", x, depth + 1) for key, x in new)
        else:
            found[name] = _essence(value)
    return found


def _essence(value: Any) -> Any:
    """Some things are known by their name. What a logger holds differs between processes."""
    if isinstance(value, logging.Logger | os.PathLike):
        return value.name if isinstance(value, logging.Logger) else os.fspath(value)
    return getattr(value, "__qualname__", value) if inspect.isroutine(value) else value


def _is_new(value: Any, met: Mapping[int, Any]) -> bool:
    """Objects may refer to each other in a circle."""
    return id(value) not in met or not _parts(value, top=False)


def _is_users(thing: Any) -> bool:
    if inspect.isfunction(thing):
        return not thing.__code__.co_filename.startswith((*_INSTALLED, _OURS))
    module = inspect.getmodule(thing)
    if module is None or module.__name__ == "__main__":
        return True
    return not (getattr(module, "__file__", None) or _OURS).startswith((*_INSTALLED, _OURS))


def _parts(value: Any, top: bool) -> dict[Any, Any]:
    """Take apart what may hold code of the user's. All else is known by its content."""
    if isinstance(value, functools.partial):
        return {"func": value.func, "args": value.args, **value.keywords}
    if inspect.ismethod(value):
        return {"method": value.__func__, "self": value.__self__}
    if isinstance(value, staticmethod | classmethod | property | functools.cached_property):
        return {"method": next(getattr(value, x) for x in _HOLDERS if hasattr(value, x))}
    if callable(value) and hasattr(value, "__wrapped__"):
        return {"wrapped": value.__wrapped__}
    if isinstance(value, type):
        own = [kind for kind in value.__mro__[::-1] if _is_users(kind)]
        members = {name: x for kind in own for name, x in vars(kind).items()}
        return {name: x for name, x in members.items() if name[0] != "_" or _is_code(x)}
    if isinstance(value, dict | list | tuple) and len(value) <= _GLANCED:
        items = dict(value.items() if isinstance(value, dict) else enumerate(value))
        named = all(isinstance(key, str | int) for key in items)
        return (
            {"keys": list(items), **items} if named and any(map(callable, items.values())) else {}
        )
    if not inspect.ismodule(value) and (top or _is_users(type(value))):
        return {"class": type(value), **_attributes(value)}
    return {}


def _is_code(value: Any) -> bool:
    return inspect.isfunction(getattr(value, "__func__", value))


def _attributes(thing: Any) -> dict[str, Any]:
    slots = (name for kind in type(thing).__mro__ for name in getattr(kind, "__slots__", ()))
    names = [*getattr(thing, "__dict__", ()), *(x for x in slots if x[:2] != "__")]
    held = {name: getattr(thing, name, None) for name in names}
    if isinstance(thing, dict | list | tuple):
        held["items"] = list(thing.items() if isinstance(thing, dict) else thing)
    return held


def _named(function: Any) -> Iterator[tuple[str, Any]]:
    """Yield defaults, closed-over variables and globals, also those read as ``module.name``."""
    names = sorted(_names(function.__code__))
    named = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it has no value yet
            named[name] = cell.cell_contents
    for place, value in enumerate(function.__defaults__ or ()):
        yield f"default {place}", value
    yield from (function.__kwdefaults__ or {}).items()
    waiting, entered = list(named.items()), set()
    for name, value in waiting:
        yield name, value
        if inspect.ismodule(value) and value not in entered and _is_users(value):
            entered.add(value)
            waiting += [(f"{name}.{x}", vars(value)[x]) for x in names if x in vars(value)]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(x) for x in code.co_consts if inspect.iscode(x)))


def _code(code: CodeType) -> tuple[str, Any]:
    """Return the form in which a function's code can be had, and the code in that form.

    Source reads the same in every version of Python. Bytecode does not, so its form names the
    version, and another version passes it over.
    """
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename))
    if definitions := _definitions(source).get((code.co_name, code.co_firstlineno)):
        return "source", repr(_syntax(definitions))
    return f"{sys.implementation.cache_tag} bytecode", _bytecode(code)


@functools.lru_cache(maxsize=16)
def _definitions(source: str) -> dict[tuple[str, int], list[ast.AST]]:
    """Return the functions in a file, by name and first line. Lambdas may share both."""
    found: dict[tuple[str, int], list[ast.AST]] = collections.defaultdict(list)
    with contextlib.suppress(SyntaxError):  # a notebook's cell need not be Python
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Lambda):
                found["<lambda>", node.lineno].append(node)
            elif isinstance(node, ast.FunctionDef):
                found[
                    node.name, min([node.lineno, *(x.lineno for x in node.decorator_list)])
                ].append(node)
    return dict(found)


def _syntax(node: Any) -> Any:
    """Spell a syntax tree without its empty fields, of which each version of Python has more."""
    if isinstance(node, list):
        return list(map(_syntax, node))
    if not isinstance(node, ast.AST):
        return repr(node)
    filled = ((name, x) for name, x in ast.iter_fields(node) if x not in (None, [], ""))
    return type(node).__name__, [(name, _syntax(x)) for name, x in filled]


def _bytecode(code: CodeType) -> Any:
    constants = [_bytecode(x) if inspect.iscode(x) else x for x in code.co_consts]
    return code.co_code, code.co_names, constants


def glance(value: Any, depth: int = 2) -> Any:
    """Return something cheap that changes when a counter, a log or a cache does."""
    if isinstance(value, np.ndarray):
        return value.flat[:_GLANCED].tobytes()
    if isinstance(value, int | float | str | np.generic):
        return repr(value)
    if depth and isinstance(value, dict | list | tuple | set | collections.deque):
        items: Collection[Any] = value.values() if isinstance(value, dict) else value
        return len(items), [glance(x, depth - 1) for x in itertools.islice(items, _GLANCED)]
    return None
