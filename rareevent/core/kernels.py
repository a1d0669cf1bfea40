"""The one decorator that compiles functions."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba

from rareevent.core.caching import Cache

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function with numba, free of the interpreter lock and cached on disk.

    Every function that rareevent calls (a model's ``run``, an observable, a move) works as plain
    Python. This decorator makes it fast and lets it use several threads.
    """
    return _compile(function, _nrt=True)


def lean(function: F) -> F:
    """Compile a kernel that makes no arrays, and so needs no reference counting."""
    return _compile(function, _nrt=False)


def inlined(function: F) -> F:
    """Compile a small, lean helper that is merged into the kernels that call it."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Any, **options: bool) -> Any:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    with contextlib.suppress(RuntimeError):  # no source file, or nowhere to write
        compiled._cache = Cache(function)
    return compiled
