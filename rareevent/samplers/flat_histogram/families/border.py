"""An observable for one of two families of runs. A chain rejects every move to the other."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent._jit import Struct, call, fast_kernel
from rareevent._runtime.composite import Composite, needs_of
from rareevent.core import Observable
from rareevent.samplers.flat_histogram.walk import OUTSIDE


@attrs.frozen
class Border:
    """What tells a lower family of runs from an upper one.

    Values up to `low` belong to the lower, and those from `high` on to the upper. In between, a run
    is of the upper if its `label`, times `sign`, is above `cut`.
    """

    label: str
    sign: float
    cut: float
    low: float
    high: float

    def is_upper(self, values: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return (values >= self.high) | ((values > self.low) & (self.sign * labels > self.cut))


@attrs.frozen(eq=False)
class Restricted(Composite):
    """Stands for the function of the first part, within a family. The second part is the label."""

    parts: tuple[Observable, Observable]
    border: Border
    upper: bool

    def kernel(self, rows: np.ndarray, outcome: Struct) -> tuple[Callable[..., Any], Struct]:
        numbers = attrs.asdict(self.border, filter=attrs.filters.exclude("label"))
        return _if_within, Struct(rows=rows, upper=self.upper, **numbers)

    @property
    def observable(self) -> Observable:
        return attrs.evolve(self.parts[0], function=self, needs=needs_of(*self.parts))


@fast_kernel
def _if_within(family: Struct) -> float:
    value = call(family.rows[0])
    upper = value >= family.high
    if family.low < value < family.high:
        upper = family.sign * call(family.rows[1]) > family.cut
    return value if upper == family.upper else OUTSIDE
