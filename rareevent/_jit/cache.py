"""The package's own machine code on disk, where it cannot go stale and processes can share it.

numba's cache checks only the file that defines a function, and numbers its files through an index,
in which two processes can give one number to different code. Here each file is named after all
that went into it, and is written atomically.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import config
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

from rareevent._jit import notice
from rareevent._jit.ingredients import digest
from rareevent._jit.parts import Part

_KEPT = 24 * 3600  # seconds, for code that has been replaced


class DiskCache(NullCache):
    """One kernel's compiled versions, beside the bytecode of its source or else in a user's cache.

    Both places are read, so an installation that was warmed and then made read-only stays warm.
    ``NUMBA_CACHE_DIR`` takes the place of both.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel, function = kernel, kernel.py_func
        self._source = Path(function.__code__.co_filename)
        self._name = f"{function.__module__}.{function.__qualname__}-{sys.implementation.cache_tag}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._load(signature, context, CompileResult._rebuild)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._save(signature, compiled.library, compiled._reduce)

    def load_part(self, arguments: tuple[Any, ...], context: Any) -> Part | None:
        return self._load(("part", arguments), context, Part.restored)

    def save_part(self, arguments: tuple[Any, ...], part: Part) -> None:
        self._save(("part", arguments), part.library, part.stored)

    def _load(self, signature: Any, context: Any, rebuild: Callable[..., Any]) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in self._folders():
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                return rebuild(context, *pickle.loads((folder / name).read_bytes()))
        notice.give()
        return None

    def _save(self, signature: Any, library: Any, reduce: Callable[[], Any]) -> None:
        if library.has_dynamic_globals:
            return
        name, content = self._file_name(signature, library.codegen), dumps(reduce())
        for folder in self._folders():
            with contextlib.suppress(OSError):  # read-only or full, which need not end the run
                self._write(folder / name, content)
                return

    def _folders(self) -> list[Path]:
        if config.CACHE_DIR:
            return [Path(config.CACHE_DIR) / "rareevent"]
        return [self._source.parent / "__pycache__", Path(AppDirs("rareevent").user_cache_dir)]

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = numba.__version__, llvmlite.__version__, np.__version__
        code = _hash(versions, _generators(), _content(self._source), digest(self._kernel))
        target = _hash(signature, codegen.magic_tuple(), config.BOUNDSCHECK, int(config.OPT))
        return f"{self._name}.{code}.{target}.nbc"

    def _write(self, path: Path, content: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft, code = path.with_name(f"{uuid.uuid4().hex}.part"), path.name.split(".")[-3]
        try:
            draft.write_bytes(content)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        for other in path.parent.glob(f"{self._name}.*.nbc"):
            if code not in other.name and other.stat().st_mtime < time.time() - _KEPT:
                other.unlink()


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@functools.cache
def _content(path: Path) -> str:
    return _hash(path.read_bytes()) if path.is_file() else ""


@functools.cache
def _generators() -> list[str]:
    """These files shape the machine code of every kernel."""
    names = "structs", "calls", "intrinsics", "parts", "lean"
    return [_content(Path(__file__).with_stem(name)) for name in names]
