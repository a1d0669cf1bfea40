"""A disk cache of compiled kernels that cannot go stale, and that processes can share.

numba checks only the file that defines a function, so it would go on running old code after an
edit to a helper or a constant elsewhere. It also numbers its files through an index, in which two
processes can give one number to different code. Here each file is named after all that went into
it, and is written atomically.
"""

import contextlib
import functools
import hashlib
import inspect
import marshal
import os
import pickle
import re
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import is_jitted

# These files shape the machine code of every kernel.
_GENERATORS = numba.__version__.encode() + b"".join(
    Path(__file__).with_stem(name).read_bytes() for name in ("kernels", "structs", "calls")
)
_VERSIONED = ("numba", "numpy", "math", "llvmlite", "scipy")
_KEPT = 24 * 3600  # seconds, for code that has been replaced


class Cache(FunctionCache):
    """One function's compiled versions."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        name = re.sub(r"-\d+\.py", ".py", self._impl.filename_base)  # without its line number
        self._cache_file = _Files(Path(self._cache_path), name)
        self._source = _digest_of_file(function.__code__.co_filename)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[str, str]:
        code = hashlib.sha256(_GENERATORS + self._source)
        for part in _ingredients(self._py_func, set()):
            code.update(part)
        target = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode())
        return code.hexdigest()[:20], target.hexdigest()[:20]

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk need not end the run
            super().save_overload(signature, compiled)


def _digest_of_file(name: str) -> bytes:
    try:
        return _digest_at(name, os.stat(name).st_mtime_ns)
    except OSError:  # a notebook's cell
        return b""


@functools.cache
def _digest_at(name: str, modified: int) -> bytes:
    return hashlib.sha256(Path(name).read_bytes()).digest()


class _Files:
    """numba's own pickles of machine code, beside the bytecode of the same source."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def _path(self, key: tuple[str, str]) -> Path:
        return self._folder / ".".join((self._name, *key, "nbc"))

    def load(self, key: tuple[str, str]) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: tuple[str, str], compiled: Any) -> None:
        draft = self._folder / f"{uuid.uuid4().hex}.part"
        try:
            draft.write_bytes(dumps(compiled))
            os.replace(draft, self._path(key))
        finally:
            draft.unlink(missing_ok=True)
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            if key[0] not in path.name and path.stat().st_mtime < time.time() - _KEPT:
                path.unlink()

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)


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
