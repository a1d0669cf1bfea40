"""The one decorator that compiles functions, and a disk cache that cannot go stale.

numba checks only the file that defines a function, so it would go on running old code after an
edit to a helper or a constant elsewhere. Here the cache key covers all that a kernel refers to.
"""

import contextlib
import hashlib
import inspect
import marshal
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

F = TypeVar("F", bound=Callable[..., Any])

# These files shape the machine code of every kernel.
_GENERATORS = b"".join(
    Path(__file__).with_stem(name).read_bytes() for name in ("kernels", "structs", "calls")
)
_VERSIONED = ("numba", "numpy", "math", "llvmlite", "scipy")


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
        compiled._cache = _Cache(function)
    return compiled


class _Cache(FunctionCache):
    def _index_key(self, signature: Any, codegen: Any) -> Any:
        digest = hashlib.sha256(_GENERATORS)
        for part in _ingredients(self._py_func, set()):
            digest.update(part)
        return signature, codegen.magic_tuple(), digest.hexdigest()


def _ingredients(value: Any, seen: set[int]) -> Iterator[bytes]:
    """Yield the code and constants that compiling `value` would freeze."""
    if is_jitted(value):
        value = value.py_func
    if isinstance(value, np.ndarray):
        yield repr((value.shape, value.dtype)).encode() + value.tobytes()
    elif isinstance(value, tuple):
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, int | float | complex | str | np.generic):
        yield repr(value).encode()
    elif isinstance(value, CodeType):
        yield value.co_code + marshal.dumps(value.co_names, 0)
        yield from _ingredients(value.co_consts, seen)
    elif inspect.isfunction(value) and id(value) not in seen:
        seen.add(id(value))
        closure = tuple(cell.cell_contents for cell in value.__closure__ or ())
        named = tuple(_named(sorted(_names(value.__code__)), value.__globals__, set()))
        yield from _ingredients((value.__code__, value.__defaults__, closure, named), seen)


def _names(code: CodeType) -> set[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return set(code.co_names).union(*inner)


def _named(names: list[str], namespace: dict[str, Any], entered: set[str]) -> Iterator[Any]:
    """Yield what the names stand for, looking inside modules for ``module.name``."""
    for value in (namespace[name] for name in names if name in namespace):
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__ not in entered and value.__name__.split(".")[0] not in _VERSIONED:
            entered.add(value.__name__)
            yield from _named(names, vars(value), entered)
