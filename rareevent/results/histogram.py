"""The histogram of direct runs."""

import math

import attrs
import numpy as np

from rareevent.results.errors import score

LN10 = math.log(10)
_ENOUGH = 25  # runs, for their count to be about normal


def _empty() -> np.ndarray:
    return np.empty(0, np.int64)


@attrs.frozen(eq=False)
class Histogram:
    """How many runs ended in each bin that any did, and how many of those were cut short.

    Attributes
    ----------
    keys
        Those of the bins, sorted; see `Binning`.
    counts
        The number of runs in each.
    cut_short
        How many of them outlasted their tape.
    """

    keys: np.ndarray = attrs.field(factory=_empty)
    counts: np.ndarray = attrs.field(factory=_empty)
    cut_short: np.ndarray = attrs.field(factory=_empty)

    @classmethod
    def of(
        cls, keys: np.ndarray, cut_short: np.ndarray, counts: np.ndarray | None = None
    ) -> "Histogram":
        """Return the tally of some runs, or the sum of entries that are tallies already.

        Parameters
        ----------
        keys
            The bin of each run or entry, in any order.
        cut_short
            Whether each run outlasted its tape, or how many of an entry's did.
        counts
            The number of runs in each entry. The default is 1.
        """
        distinct, where = np.unique(keys, return_inverse=True)
        sums = (np.bincount(where, weights).astype(np.int64) for weights in (counts, cut_short))
        return cls(distinct, *sums)

    def plus(self, *others: "Histogram") -> "Histogram":
        """Return a histogram of these runs and more.

        Parameters
        ----------
        *others
            Histograms with the same binning.
        """
        keys, counts, cut_short = map(
            np.concatenate, zip(*map(attrs.astuple, (self, *others)), strict=True)
        )
        return Histogram.of(keys, cut_short, counts)

    @property
    def runs(self) -> int:
        """The number of runs in all bins together."""
        return int(self.counts.sum())

    def counts_at(self, keys: np.ndarray) -> np.ndarray:
        """Return the number of runs in each of some bins, which is 0 where none ended.

        Parameters
        ----------
        keys
            Those of the bins, sorted and without repeats.
        """
        counts = np.zeros(len(keys), np.int64)
        _, there, here = np.intersect1d(keys, self.keys, assume_unique=True, return_indices=True)
        counts[there] = self.counts[here]
        return counts

    def estimate(self) -> tuple[np.ndarray, np.ndarray]:
        """Return log10 P of each bin and its standard error, which is never zero.

        A few hits may be a fluke, and then the truth lies far below. So the error is half the way
        to Poisson's lower limit at two sigma (by Wilson and Hilferty's formula), which for many
        hits is the binomial error.
        """
        hits, runs = self.counts, max(1, self.runs)
        spread = -1.5 * np.log10(1 - 1 / (9 * hits) - 2 / (3 * np.sqrt(hits)))
        return np.log10(hits / runs), spread * np.sqrt(1 - (hits - 1) / runs)

    def doubting(self, keys: np.ndarray, log10_p: np.ndarray) -> np.ndarray:
        """Return the errors that these runs grant an estimate: infinite beyond their reach.

        Parameters
        ----------
        keys
            Those of the estimate's bins, sorted.
        log10_p
            Its value in each. The further that is from what these runs give, the larger the error.
        """
        error, (own, spread) = np.full(len(keys), np.inf), self.estimate()
        _, there, here = np.intersect1d(keys, self.keys, assume_unique=True, return_indices=True)
        error[there] = np.hypot(spread[here], log10_p[there] - own[here])
        return error

    def disagreement(
        self, keys: np.ndarray, p: np.ndarray, error: np.ndarray, starts: np.ndarray | None = None
    ) -> float:
        """Return the most standard errors by which these runs differ from a sampler's estimate.

        Only bins in which at least 25 runs ended, or should have, are compared.

        Parameters
        ----------
        keys
            Those of the estimate's bins, sorted.
        p, error
            The probability, not its logarithm, and the standard error of each bin or group.
        starts
            To compare groups of bins, the position in `keys` at which each begins.
        """
        found, expected = self.counts_at(keys), self.runs * p
        found = found if starts is None else np.add.reduceat(found, starts)
        larger = np.fmax(found, expected)
        spread = np.sqrt(np.abs(larger * (1 - larger / (self.runs + 1))) + (self.runs * error) ** 2)
        return float(np.abs(score(found - expected, spread))[larger >= _ENOUGH].max(initial=0))


def cut_short_problem(share: float, precision: float | None) -> list[str]:
    """Return a list with one complaint if runs that were cut short could bias the result.

    Parameters
    ----------
    share
        The largest part of any bin's runs that outlasted their tape. Over 1% is too much.
    precision
        The standard error of log10 P that was asked for. A very small one lowers that limit.
    """
    if share <= min(0.01, 0.3 * LN10 * (precision or 1)):
        return []
    return [
        f"In some bins {100 * share:.3g}% of runs outlasted their tape; "
        "give the model a longer one."
    ]
