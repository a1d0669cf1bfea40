"""A threshold and its shortfall, read off weighted values. The tail is always the upper one.

The threshold q is the largest value with P(X >= q) >= tail. The shortfall is
q + E max(X - q, 0) / tail (Rockafellar and Uryasev, 2002), on which an error of q has no effect to
first order.
"""

import math
from typing import Any

import attrs
import numpy as np

from rareevent.results.histogram import LN10

_LN_LARGEST = 300  # of a weight, whose square must be a float
_TIES = 4  # runs with one value, which show that it has a chance of its own
_PARTS = 32  # into which a bin is cut


@attrs.frozen(eq=False)
class Tail:
    """Falling values, and their chances in units of the chance that is asked for."""

    values: np.ndarray
    weights: np.ndarray
    #: Each row is an independent error of all the weights together.
    noise: np.ndarray
    #: How far each value may be off, for lying within a bin.
    blur: np.ndarray

    @classmethod
    def of_runs(
        cls, values: np.ndarray, ln_weight: np.ndarray, replica: np.ndarray, error: float
    ) -> "Tail":
        """Replicas are independent. What they do not show of the relative `error` is added."""
        order = np.argsort(-values)
        weights = np.exp(np.minimum(ln_weight[order], _LN_LARGEST))
        own = replica[order] == np.unique(replica)[:, None]
        noise = (own - 1 / len(own)) * weights * math.sqrt(len(own) / max(len(own) - 1, 1))
        seen = np.linalg.norm(noise.sum(axis=1)) / weights.sum()
        common = math.sqrt(max(error**2 - seen**2, 0)) * weights
        return cls(values[order], weights, np.vstack([noise, common]), np.zeros(len(values)))

    @classmethod
    def of_bins(cls, ends: np.ndarray, ln_weight: np.ndarray, error: np.ndarray) -> "Tail":
        """The bins fall, and have a row of two ends each. Their errors count as fully correlated.

        Within a bin the density is taken to be exponential, as its neighbours suggest. The less
        they bear that out, the more of its width counts as an error.
        """
        ln_weight, widths = np.minimum(ln_weight, _LN_LARGEST), np.ptp(ends, axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            steps = np.diff(ln_weight - np.log(widths), prepend=np.nan, append=np.nan)
            slope = np.nan_to_num(steps[1:] + steps[:-1], posinf=0, neginf=0) / 2
            blur = widths * np.fmin(abs(np.diff(steps)) / 4, 1 / 2)
        places = (np.arange(_PARTS) + 0.5) / _PARTS
        shape = np.exp(np.outer(slope, places))
        weights = np.exp(ln_weight)[:, None] * shape / shape.sum(axis=1, keepdims=True)
        values = ends.max(axis=1)[:, None] - np.outer(widths, places)
        noise = (weights * error[:, None]).reshape(1, -1)
        return cls(values.ravel(), weights.ravel(), noise, blur.repeat(_PARTS))

    def reached(self, weight: float = 1, errors: float = 0) -> float:
        """Return the largest value that has this weight, give so many errors; or minus infinity."""
        sums = self.weights.cumsum() + errors * np.linalg.norm(self.noise.cumsum(axis=1), axis=0)
        return float(self.values[sums >= weight].max(initial=-math.inf))

    def is_atom(self, value: float) -> bool:
        return bool(np.sum(self.values == value) >= _TIES)

    def error_from(self, value: float) -> float:
        """Return the standard error of log10 of the chance of this value or more."""
        own = self.values >= value
        return float(np.linalg.norm(self.noise @ own) / (self.weights @ own) / LN10)

    def excesses(self, threshold: float) -> np.ndarray:
        return np.where(self.values > threshold, self.values - threshold, 0)

    def answer(self, least: float = -math.inf) -> dict[str, Any]:
        """Return the numbers of a result, if the threshold is known to be at `least` this."""
        low, threshold, high = (max(self.reached(1, x), least) for x in (-2, 0, 2))
        excesses, beyond = self.excesses(threshold), self.values >= threshold
        blur = self.blur[self.values == threshold].max(initial=0)
        blurred = (self.weights * beyond) @ self.blur
        return {
            "threshold": threshold,
            "threshold_error": math.hypot(max(high - threshold, threshold - low) / 2, blur),
            "shortfall": threshold + self.weights @ excesses,
            "shortfall_error": math.hypot(*self.noise @ excesses, blurred),
        }
