"""The event that a question is about: an observable lies between two inclusive bounds."""

import math
from typing import Any

import attrs
import numpy as np

from rareevent._jit import Struct, inline_kernel
from rareevent._validation import number, optional
from rareevent.core import Observable


@attrs.frozen
class Event:
    """From `low` to `high`, one of which may be infinite."""

    low: float
    high: float

    @classmethod
    def of(cls, at_least: Any, at_most: Any) -> "Event":
        """Check the bounds that a user gave."""
        low, high = (
            optional(number, name, bound, "a finite number", math.isfinite)
            for name, bound in (("at_least", at_least), ("at_most", at_most))
        )
        if low is None and high is None:
            raise TypeError("say which values are meant: give at_least, at_most or both")
        event = cls(-math.inf if low is None else low, math.inf if high is None else high)
        if event.low > event.high:
            raise ValueError(f"at_least must not exceed at_most, got {at_least!r} and {at_most!r}")
        return event

    def verdict(self, observable: Observable) -> bool | None:
        """Say whether the observable's own bounds make it certain or impossible, if they do."""
        lowest, highest = observable.bounds
        low, high = max(self.low, lowest), min(self.high, highest)
        if low > high or (observable.integer and np.ceil(low) > high):
            return False
        return True if (low, high) == (lowest, highest) else None

    def contains(self, values: np.ndarray) -> np.ndarray:
        return (self.low <= values) & (values <= self.high)

    def words(self, name: str) -> str:
        """Spell it out, as in "loss >= 80"."""
        if math.isinf(self.high):
            return f"{name} >= {self.low:.12g}"
        return f"{self.low:.12g} <= " * math.isfinite(self.low) + f"{name} <= {self.high:.12g}"

    @property
    def sign(self) -> float:
        """1 if a `score` is the value, and -1 if it is its negative."""
        return 1.0 if abs(self.low) <= abs(self.high) else -1.0

    @property
    def goal(self) -> float:
        """The least `score` of a value in the event."""
        return self.low if self.sign > 0 else -self.high

    def struct(self) -> Struct:
        """Return what `score` needs."""
        far = self.high if self.sign > 0 else -self.low
        return Struct(sign=self.sign, goal=self.goal, far=far)


@inline_kernel
def score(event: Struct, value: float) -> float:
    """Return a number that rises toward the event from either side, and reaches its goal within it.

    On the side of the bound that is nearer to 0, nothing is subtracted, so no digit is lost.
    """
    turned = event.sign * value
    if turned <= event.far:
        return min(turned, 1e300)
    return min(event.goal - (turned - event.far), np.nextafter(event.goal, -math.inf))
