"""Lower bounds on a probability, from importance sampling that may have missed most of it."""

import math
from typing import NamedTuple

import numpy as np

from rareevent.samplers.subset import tuning


class Bound(NamedTuple):
    ln_p: float
    variance: float

    def refutes(self, ln_p: float, variance: float) -> bool:
        """Say whether an estimate with this variance lies too far below."""
        return self.ln_p > ln_p + tuning.BOUND_SCORE * math.sqrt(variance + self.variance)


NONE = Bound(-math.inf, math.inf)


def lower_bound(ln_weights: np.ndarray, tries: int) -> Bound:
    """Return the mean weight of the tries, given those that hit. The largest may be luck."""
    kept = np.sort(ln_weights)[:-1]
    if not kept.size:
        return NONE
    terms = np.exp(kept - kept[-1])
    variance = float(terms @ terms / terms.sum() ** 2)
    ln_p = float(kept[-1] + math.log(terms.sum() / tries))
    return Bound(ln_p, variance if variance < 1 / tuning.FEWEST_HITS else tuning.LUCKY_VARIANCE)
