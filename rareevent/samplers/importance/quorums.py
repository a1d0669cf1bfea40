"""Switches that add up to enough, as in "any 3 of 10", or loans whose losses reach a sum.

A table gives the chance that the switches from any one on still add what is missing. With it, the
switches are drawn one by one from their exact law, given that they reach the sum.
"""

import functools
import math

import attrs
import numpy as np

from rareevent._runtime.normals import between, ln_between

_STEPS = 2048  # whole units, at most, in which the sum is counted


@attrs.frozen(eq=False)
class Quorum:
    """Columns of one family, in their order. Each adds its gain while it lies in its range."""

    columns: np.ndarray
    low: np.ndarray
    high: np.ndarray
    gains: np.ndarray
    needed: int

    @classmethod
    def of(
        cls, columns: np.ndarray, ranges: np.ndarray, gains: np.ndarray, needed: float
    ) -> "Quorum":
        """Count in a unit that divides the least gain. What rounding may lose is allowed for."""
        least = max(gains.min(), needed / _STEPS)
        unit = least / max(1, math.floor(_STEPS * least / max(needed, least)))
        whole, order = np.round(np.minimum(gains / unit, 2 * _STEPS)), np.argsort(columns)
        rounding = np.sqrt(
            np.mean(np.minimum(abs(gains / unit - whole), 0.5) ** 2) * needed / least
        )
        enough = max(1, math.ceil(needed / unit - 2 * rounding - 1e-6))
        low, high = ranges[order].T
        return cls(columns[order], low, high, whole[order].astype(np.int64), enough)

    def ln_ratio(self, z: np.ndarray) -> np.ndarray:
        """Return ln q / p for each row. A run reads the columns in their order, up to some end."""
        held, table = z[:, self.columns], _table(self)
        missing = self.needed - ((self.low <= held) & (held <= self.high)) @ self.gains
        return table[np.sum(~np.isnan(held), axis=1), missing.clip(0)] - table[0, -1]

    def steer(self, z: np.ndarray, rng: np.random.Generator) -> None:
        """Draw its columns of some rows anew."""
        table, missing = _table(self), np.full(len(z), self.needed)
        ln_on, on = ln_between(self.low, self.high), np.empty((len(z), len(self.columns)), bool)
        for place, gain in enumerate(self.gains):
            after = np.maximum(missing - gain, 0)
            ln_chance = ln_on[place] + table[place + 1, after] - table[place, missing]
            on[:, place] = rng.exponential(size=len(z)) > -ln_chance
            missing = np.where(on[:, place], after, missing)
        upper = np.isinf(self.high)
        off = np.where(upper, -math.inf, self.high), np.where(upper, self.low, math.inf)
        low, high = np.where(on, self.low, off[0]), np.where(on, self.high, off[1])
        z[:, self.columns] = between(low, high, rng.random(on.shape))


@functools.lru_cache(maxsize=64)
def _table(quorum: Quorum) -> np.ndarray:
    """The log chance that the switches from some place on add at least so much."""
    ln_on, sums = ln_between(quorum.low, quorum.high), np.arange(quorum.needed + 1)
    table = np.tile(np.where(sums, -math.inf, 0.0), (len(ln_on) + 1, 1))
    for place in reversed(range(len(ln_on))):
        later, ln_off = table[place + 1], math.log(-math.expm1(ln_on[place]))
        with_it = ln_on[place] + later[np.maximum(sums - quorum.gains[place], 0)]
        table[place] = np.logaddexp(with_it, ln_off + later)
    return table
