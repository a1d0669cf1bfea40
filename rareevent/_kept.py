"""Large values that travel between workers only when they must."""

from collections.abc import Callable
from typing import Any

import numpy as np


class Kept:
    """A value that a task returns, or that many tasks take, and that nobody changes.

    A Dask worker keeps it for the tasks that follow, and the caller holds only this stand-in until
    it asks for the `value`. With other workers it is just a wrapper. A checkpoint stores the value,
    so code that reads a state must take either, as ``numpy.asarray`` does.
    """

    def __init__(
        self, held: Any, shape: tuple[int, ...] = (), fetch: Callable[[], Any] | None = None
    ) -> None:
        self.held = held  # None while only a worker has it; `fetch` then sets it
        self.shape, self._fetch = getattr(held, "shape", shape), fetch

    @property
    def value(self) -> Any:
        if self.held is None and self._fetch:
            self._fetch()
        return self.held

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value, dtype, copy=copy)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, (self.value,)
