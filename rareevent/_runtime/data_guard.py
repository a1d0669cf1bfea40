"""A watch on a model's `data`, for the few ways of writing to it that numba lets through."""

import zlib

import numpy as np

from rareevent._jit import Struct, is_ours
from rareevent.core import Model, Process


class DataGuard:
    """Checksums of the arrays of a model that is not built in."""

    def __init__(self, model: Model, data: Struct) -> None:
        members = {} if is_ours(type(model)) else vars(data)
        self._arrays = {name: x for name, x in members.items() if isinstance(x, np.ndarray)}
        self._checksums = {name: zlib.crc32(x.data) for name, x in self._arrays.items()}
        self._who = f"{type(model).__name__}.{'advance' if isinstance(model, Process) else 'run'}"
        self._calls = 0

    def check(self) -> None:
        """Raise an error if an array has changed. It looks ever more seldom."""
        self._calls += 1
        for name, array in self._arrays.items() if self._calls.bit_count() == 1 else ():
            if zlib.crc32(array.data) != self._checksums[name]:
                raise ValueError(
                    f"{self._who}, or another function, wrote to the read-only data.{name}"
                )
