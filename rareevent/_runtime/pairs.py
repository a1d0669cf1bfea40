"""Two observables as one, whose value is a whole number that names the *cell* of their two bins."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent._jit import Struct, call, fast_kernel
from rareevent._runtime.composite import Composite, needs_of
from rareevent.core import Observable
from rareevent.results.bins import Bins, key_of

_SIDE = 2**26


@attrs.frozen(eq=False)
class Pair(Composite):
    """Stands for the function of the joint observable."""

    parts: tuple[Observable, Observable]
    bins: tuple[Bins, Bins]

    def kernel(self, rows: np.ndarray, outcome: Struct) -> tuple[Callable[..., Any], Struct]:
        first, second = (bins.struct() for bins in self.bins)
        return _cell_of, Struct(rows=rows, first=first, second=second)

    def __call__(self, outcome: Any, data: Any) -> float:
        values = (part.function(outcome, data) for part in self.parts)
        return float(
            join(*(each.keys(np.array([x]))[0] for each, x in zip(self.bins, values, strict=True)))
        )

    @property
    def observable(self) -> Observable:
        first, second = self.parts
        needs = needs_of(first, second)
        return Observable(
            self, f"{first.name}_and_{second.name}", integer=True, population=None, needs=needs
        )


def join(first: Any, second: Any) -> Any:
    """Return the cells of these keys. They are ordered by the first, and then by the second."""
    return first * _SIDE + second


def split(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first = (cells + _SIDE // 2) // _SIDE
    return first, cells - first * _SIDE


@fast_kernel
def _cell_of(pair: Struct) -> float:
    first, second = key_of(pair.first, call(pair.rows[0])), key_of(pair.second, call(pair.rows[1]))
    if max(abs(first), abs(second)) >= _SIDE // 2:
        raise ValueError("an observable of a pair has too many bins; give it edges")
    return float(first * _SIDE + second)
