"""Averages over a history, and the doubts that their scatter can raise."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from rareevent.results.bins import Bins
from rareevent.results.histogram import LN10
from rareevent.samplers.common import weight_sums
from rareevent.samplers.ensemble import coarse, history, tuning
from rareevent.samplers.ensemble.history import Average, Block

_ALL = slice(None)

MORE = "If more time (seconds=) does not help, use more walkers or a better coordinate."
INCOMPLETE = f"Parts of the distribution have too few walkers to have a value. {MORE}"


def sector_starts(count: int) -> np.ndarray:
    """Cut so many bins into a few groups."""
    return np.unique(np.arange(tuning.SECTORS) * count // tuning.SECTORS)


def too_long(interval: float, shorter: float) -> str:
    return (
        f"The resampling interval of {interval:g} is too long: walkers drift back, or die out, "
        "before they can be split, so what is rare comes out too rare. Use "
        f"interval={shorter:.1g} or less, or leave it to the sampler."
    )


@attrs.frozen(eq=False)
class Estimate:
    """The flux, if that is the goal, and the distribution, by stretch and replica."""

    flux: Average | None
    keys: np.ndarray
    p: Average
    #: Marks the bins that the walkers were meant to cover.
    sought: np.ndarray
    #: If there are several labels, the mean time to absorption from each.
    mean_times: Average | None = None
    #: Of the keys, in a steady state.
    bins: Bins = attrs.field(factory=Bins)

    @classmethod
    def of(
        cls,
        blocks: Sequence[Block],
        flux: bool,
        sought: Callable[[np.ndarray], np.ndarray],
        renewing: bool = False,
    ) -> "Estimate":
        stretches = history.stretches(blocks)
        efforts = [each.effort for each in stretches]
        keys, ln_p = weight_sums.side_by_side([(each.keys, each.ln_p) for each in stretches])
        moves = [each.ln_moves[:, 0] for each in stretches if each.ln_moves is not None]
        if moves:
            between, within = (Average.of(x, efforts) for x in (np.array(moves), ln_p[:, :, 3:]))
            rate, p, times = _from_the_chain(between, within, renewing)
        else:
            ln_flux = np.array([each.ln_flux[:, 0] for each in stretches])
            rate, p = Average.of(ln_flux, efforts), Average.of(ln_p[:, :, 0], efforts)
            times = None
        return cls(rate if flux else None, keys, p, sought(p.ln_mean), times)

    @property
    def measured(self) -> np.ndarray:
        """Mark the sought bins that enough of the replicas' stretches have a share in."""
        seen = (self.p.ratios > 0).mean(axis=(0, 1)) >= 0.9
        return self.sought & (seen | (self.p.effective_share >= tuning.LEAST_SHARE_OF_A_BIN))

    def distribution(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the measured bins, their log10 probability, and its error."""
        from scipy.ndimage import median_filter

        kept = self.measured
        error = self.p.error[kept] / LN10
        if kept.any():  # a bin that has missed its share of the bursts looks too sure
            usual = median_filter(error, 1 + len(error) // 16 * 2, mode="nearest")
            error = np.maximum(error, usual)
        return self.keys[kept], self.p.ln_mean[kept] / LN10, error

    def bursts(self) -> list[str]:
        """Complain if the averages hang on a few of the stretches."""
        effective_share = (self.flux or self._sectors()).effective_share
        problem = f"A few bursts carry most of the weight, so the error bar is unsure. {MORE}"
        return [problem] if (effective_share < tuning.LEAST_SHARE).any() else []

    def drift(self) -> list[str]:
        """Compare the earlier stretches with the later."""
        half = len(self.p.shares) // 2
        score = self._gap((slice(half),), (slice(half, None),)) if half else 0
        problem = f"The first and second half of the count differ by {score:.1f} standard errors."
        return [problem] if score > tuning.LARGEST_SCORE else []

    def halving(self) -> list[str]:
        """Compare the replicas that took whole steps with those that took halves."""
        score = self._gap((_ALL, slice(0, None, 2)), (_ALL, slice(1, None, 2)))
        problem = f"Halving the interval changes the result by {score:.1f} standard errors."
        return [problem] if score > tuning.LARGEST_SCORE else []

    def _sectors(self) -> Average:
        kept = np.flatnonzero(self.measured)
        measured = attrs.evolve(self.p, ratios=self.p.ratios[..., kept])
        return measured.pooled(sector_starts(len(kept))) if len(kept) else self.p

    def _gap(self, first: tuple[slice, ...], second: tuple[slice, ...]) -> float:
        averages = [self._sectors(), *filter(None, [self.flux])]
        return max(float(each.gap(first, second).max(initial=0)) for each in averages)


def _from_the_chain(
    moves: Average, by_label: Average, renewing: bool
) -> tuple[Average, Average, Average]:
    """Return the flux, the distribution and each label's mean time from the `coarse` chain.

    What a replica's stretch would have given alone is found to first order (the delta method), by
    adding a little of it to the mean.
    """
    layout = moves.ratios.shape[:2]

    def nudged(data: Average) -> np.ndarray:
        ratios = data.ratios.reshape(-1, *data.ln_mean.shape)
        return data.ln_mean + np.log1p(tuning.NUDGE * np.concatenate([0 * ratios[:1], ratios]))

    def average(ln_values: np.ndarray) -> Average:
        with np.errstate(invalid="ignore"):
            ratios = np.nan_to_num(1 + (ln_values[1:] - ln_values[0]) / tuning.NUDGE)
        shares = moves.shares.reshape(-1, *[1] * ln_values.ndim)
        return Average(ratios.reshape(*layout, *ratios.shape[1:]), shares, ln_values[0])

    ln_weights, ln_flux = coarse.quasi_stationary(nudged(moves), renewing)
    ln_p = nudged(by_label)
    totals = np.logaddexp.reduce(ln_p, axis=-1)
    ln_p += (ln_weights - np.where(np.isfinite(totals), totals, 0))[..., None]
    times = coarse.mean_times(nudged(moves))
    return average(ln_flux), average(np.logaddexp.reduce(ln_p, axis=1)), average(times)
