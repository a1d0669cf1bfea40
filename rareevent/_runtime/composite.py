"""Functions of an outcome that are made of other such functions, compiled or not."""

import abc
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rareevent._jit import ROW, Linker, Struct, is_kernel
from rareevent.core import Observable


class Composite(abc.ABC):
    """Stands for a ``function(outcome, data)``. An engine links its kernel in its place."""

    parts: tuple[Observable, ...]

    @abc.abstractmethod
    def kernel(self, rows: np.ndarray, outcome: Struct) -> tuple[Callable[..., Any], Struct]:
        """Return a kernel and its one argument, given the rows that call the `parts`."""

    def __call__(self, outcome: Any, data: Any) -> float:
        raise TypeError(f"a {type(self).__name__} can only be called through an engine")


def needs_of(first: Observable, second: Observable) -> frozenset[str] | None:
    """Return the members of an outcome that either reads."""
    return None if first.needs is None or second.needs is None else first.needs | second.needs


def measuring(
    linker: Linker, functions: Mapping[str, Any], outcome: Struct, data: Struct
) -> np.ndarray:
    """Return rows that call these functions on an outcome."""
    rows = [link(linker, f"observable {name!r}", x, outcome, data) for name, x in functions.items()]
    return np.array(rows, np.int64).reshape(-1, ROW)


def link(linker: Linker, role: str, function: Any, outcome: Struct, data: Struct) -> np.ndarray:
    """Return the row that calls one such function."""
    if not isinstance(function, Composite):
        return linker.link(role, function, outcome, data, gives_number=True)
    rows = measuring(linker, {part.name: part.function for part in function.parts}, outcome, data)
    return linker.link(role, *function.kernel(rows, outcome), gives_number=True)


def is_compiled(function: Any) -> bool:
    """Say whether such a function is free of plain Python."""
    if isinstance(function, Composite):
        return all(is_compiled(part.function) for part in function.parts)
    return is_kernel(function)
