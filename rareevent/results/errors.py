"""Error bars from independent replicas, by the jackknife, for every sampler.

A quantity is worked out again n times, each time without one of n shares of the data. Its variance
is n - 1 times the variance of those values (Efron, 1982). Leaving out a replica covers any
autocorrelation, but is noisy with few replicas. Leaving out a part of one replica's time is
steadier, but blind to slow modes. The larger of the two is taken.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
import scipy

_TWO_SIGMA = 0.97725  # the normal law's weight below two standard deviations


@attrs.frozen(eq=False)
class Jackknife:
    """A quantity, with a first axis over all the data, less each replica, and less each part.

    Make one with `of`, and work out what follows from it with `map`.

    Attributes
    ----------
    samples
        Along the first axis: the quantity from all the data, then without each replica in turn,
        then without each part of each replica's time.
    replicas
        How many independent copies the data come from.

    Examples
    --------
    The ratio of two counts, from four replicas with two parts each:

    >>> hits = np.array([[3, 5, 4, 4], [6, 2, 4, 4]])
    >>> share = Jackknife.of(hits).map(np.divide, Jackknife.of(np.full((2, 4), 10)))
    >>> print(f"{share.value:.2f} +- {share.error:.2f}")
    0.40 +- 0.04
    """

    samples: np.ndarray
    replicas: int

    @classmethod
    def of(cls, parts: np.ndarray, signed: bool = False) -> "Jackknife":
        """Return the total of some sums, resampled.

        Parameters
        ----------
        parts
            The sums, of shape (part of the time, replica, ...).
        signed
            Whether they can be negative. If not they are counts, and are kept from falling below 0
            by rounding.
        """
        total = parts.sum(axis=(0, 1))
        kept = total - np.concatenate([0 * total[None], parts.sum(axis=0), *parts])
        return cls(kept if signed else np.maximum(kept, 0), parts.shape[1])

    def map(self, function: Callable[..., np.ndarray], *others: "Jackknife") -> "Jackknife":
        """Return a function of the quantity, resampled.

        Parameters
        ----------
        function
            It takes the `samples`, works on their trailing axes and keeps the first. Missing data
            gives NaN, and an endless error.
        *others
            Quantities from the same replicas and parts, as its further arguments.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            return Jackknife(function(*(each.samples for each in (self, *others))), self.replicas)

    @property
    def value(self) -> np.ndarray:
        """The quantity from all the data."""
        return self.samples[0]

    @property
    def variances(self) -> np.ndarray:
        """The variance by replicas and by parts."""
        with np.errstate(invalid="ignore"):
            both = [(len(x) - 1) * x.var(axis=0) for x in self._left_out]
        return np.where(np.isnan(both), np.inf, both)

    @property
    def error(self) -> np.ndarray:
        """The standard error."""
        return np.sqrt(self.variances.max(axis=0))

    @property
    def widened_error(self) -> np.ndarray:
        """The standard error, widened by Student's t so that two of it cover 95.45%."""
        counts = [len(x) for x in self._left_out]
        if counts[0] < 2:
            return np.full_like(self.value, math.inf)
        factors = scipy.special.stdtrit(np.subtract(counts, 1), _TWO_SIGMA) / 2
        return np.maximum(*(x * np.sqrt(y) for x, y in zip(factors, self.variances, strict=True)))

    @property
    def _left_out(self) -> list[np.ndarray]:
        return np.split(self.samples[1:], [self.replicas])


def score(value: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Return a value in standard errors; 0 where there is no data."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(value / (error + 1e-12), posinf=0, neginf=0)


def autocorrelation_time(visits: np.ndarray) -> np.ndarray:
    """Return the number of steps in which a walker forgets its bin.

    The mean of n steps has 2 tau / n times the variance of one step, which gives tau.

    Parameters
    ----------
    visits
        Counts of shape (part of the time, replica, ..., bin). The answer has the axes between.
    """
    bins = np.arange(visits.shape[-1])
    mean = Jackknife.of(visits).map(lambda x: x @ bins / x.sum(axis=-1))
    squares = visits.sum(axis=(0, 1)) * (bins - mean.value[..., None]) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        return visits.sum(axis=(0, 1, -1)) ** 2 * mean.error**2 / (2 * squares.sum(axis=-1))
