"""A campaign's estimate, and the checks behind ``converged``.

Relaxation is judged by the walkers' ages: the time since their line was last at the centre of the
distribution. The flux cannot be steady before the slowest such journeys have had time to finish.
If weight is still piling up in some trap, ages grow with the run, which then never counts as
relaxed, although the flux may rise too slowly for its own noise to show it.
"""

import math

import attrs
import numpy as np

from rareevent.core.sampler import Job, Status, largest_error
from rareevent.samplers import tally
from rareevent.samplers.ensemble import history
from rareevent.samplers.ensemble.campaign import Campaign
from rareevent.samplers.ensemble.history import Average, Block
from rareevent.samplers.ensemble.pilot import ROUND_WORK
from rareevent.samplers.histogram import LN10

LARGEST_SCORE = 3.5  # standard errors
FEWEST_CARRIERS = 0.25
_FEWEST_FOR_A_BIN = 0.15
_SECTORS = 6
_PATIENCE = 30  # full rounds, before a run that gets nowhere is given up

_ALL, _EVEN, _ODD = slice(None), slice(0, None, 2), slice(1, None, 2)


@attrs.frozen(eq=False)
class Estimate:
    """Averages over the part of the history that follows relaxation, or else its latest part."""

    start: float
    relaxed: bool
    flux: Average
    keys: np.ndarray
    p: Average
    sought: np.ndarray

    @classmethod
    def of(cls, campaign: Campaign) -> "Estimate":
        blocks, began = campaign.blocks, campaign.pilot.time
        recent = [block for block in blocks if block.end > (began + campaign.time) / 2]
        age, spread = _journey(history.merged(recent), campaign.floors)
        start = max(
            campaign.counted_from + age + 4 * spread,
            _arrival(campaign) + 2 * spread,
            began + (campaign.time - began) / 4,
        )
        counted = [block for block in blocks if block.start >= start]
        relaxed = len(counted) >= 6 and campaign.time - counted[0].start >= age + 3 * spread
        stretches = history.stretches(counted if relaxed else recent)
        efforts = [each.effort for each in stretches]
        keys, ln_p = tally.side_by_side([(each.keys, each.ln_p[:, 0]) for each in stretches])
        flux = Average.of(np.array([each.ln_flux[:, 0] for each in stretches]), efforts)
        p = Average.of(ln_p, efforts)
        return cls(stretches[0].start, relaxed, flux, keys, p, _sought(p.ln_mean, campaign.floors))

    @property
    def measured(self) -> np.ndarray:
        """Mark the sought bins that enough of the replicas' stretches have a share in."""
        seen = (self.p.ratios > 0).mean(axis=(0, 1)) >= 0.9
        return self.sought & (seen | (self.p.carriers >= _FEWEST_FOR_A_BIN))

    def distribution(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the measured bins, their log10 probability, and its error."""
        from scipy.ndimage import median_filter

        kept = self.measured
        error = self.p.error[kept] / LN10
        if kept.any():  # a bin that has missed its share of the bursts looks too sure
            error = np.maximum(
                error, median_filter(error, 1 + len(error) // 16 * 2, mode="nearest")
            )
        return self.keys[kept], self.p.ln_mean[kept] / LN10, error

    @property
    def sectors(self) -> Average:
        """The measured bins in a few groups."""
        kept = np.flatnonzero(self.measured)
        return self.p.pooled(kept[_sector_starts(len(kept))])

    def gap(self, flux: bool, first: tuple[slice, ...], second: tuple[slice, ...]) -> float:
        """Return the largest disagreement between two parts of the data, in standard errors."""
        gaps = self.sectors.gap(first, second).max(), self.flux.gap(first, second) if flux else 0
        return float(max(gaps))


def _sought(ln_p: np.ndarray, floors: tuple[float, float]) -> np.ndarray:
    """Mark the bins beyond which the weight lies well above the floor, on both sides."""
    below, above = np.logaddexp.accumulate(ln_p), np.logaddexp.accumulate(ln_p[::-1])[::-1]
    return (below > floors[0] + 1) & (above > floors[1] + 1)


def _sector_starts(count: int) -> np.ndarray:
    return np.unique(np.arange(_SECTORS) * count // _SECTORS)


def _journey(block: Block, floors: tuple[float, float]) -> tuple[float, float]:
    """Return the mean and spread of the age where it is greatest: in the flux, or in a tail."""
    ln_p, ln_flux = np.logaddexp.reduce(block.ln_p), np.logaddexp.reduce(block.ln_flux)
    ln_p = ln_p[:, _sought(ln_p[0], floors)]
    moments = np.add.reduceat(np.exp(ln_p - ln_p[0]), _sector_starts(ln_p.shape[1]), axis=1)
    if np.isfinite(ln_flux[0]):
        moments = np.column_stack([moments, np.exp(ln_flux - ln_flux[0])])
    age, squared = moments[1:] / moments[0]
    spread = np.sqrt(np.maximum(squared - age**2, 0))
    longest = np.argmax(age + 4 * spread)
    return float(age[longest]), float(spread[longest])


def _arrival(campaign: Campaign) -> float:
    """Return when the walkers of every replica had reached their goal."""
    if not campaign.goal.flux:
        return campaign.advanced_at
    arrived = np.logical_or.accumulate([np.isfinite(b.ln_flux[:, 0]) for b in campaign.blocks])
    ends = [block.end for block, all_ in zip(campaign.blocks, arrived, strict=True) if all_.all()]
    return ends[0] if ends else math.inf


def judge(job: Job, campaign: Campaign) -> Status:
    """Say where a campaign stands, and adjust its course if a check calls for that."""
    if problem := _too_long(campaign):
        return Status("stuck", problems=(problem,), final=len(campaign.blocks) not in (1, 2))
    if not campaign.blocks:
        return Status("settling", problems=("The run ended before the walkers had settled.",))
    estimate, began = Estimate.of(campaign), campaign.pilot.time
    weary = campaign.work > _PATIENCE * ROUND_WORK * job.pace and not job.limited
    if math.isinf(arrival := _arrival(campaign)):
        stalled = campaign.time - began > 8 * (campaign.advanced_at - began)
        problem = (
            "Not every replica has had any flux into the absorbing state, so there is no lifetime "
            "yet. If more time does not help, use more walkers or a better coordinate."
        )
        return Status("laying bins", problems=(problem,), final=weary and stalled)
    if not estimate.relaxed:
        problem = (
            "The walkers have not been in their steady state for long enough. If more time does "
            "not help, the process has a second long-lived state."
        )
        final = weary and campaign.time - began > 32 * (arrival - began)
        return Status("relaxing", problems=(problem,), final=final)
    campaign.ripe_at = min(campaign.ripe_at, campaign.time)
    error = float(estimate.flux.error) / LN10
    if not campaign.goal.flux:
        error = largest_error(*estimate.distribution()[1:], job.depth)
    problems = _doubts(job, campaign, estimate)
    if campaign.scheme.interval is None and estimate.measured.any():
        score = estimate.gap(campaign.goal.flux, (_ALL, _EVEN), (_ALL, _ODD))
        if score > LARGEST_SCORE:
            problems.append(f"Halving the interval changes the result by {score:.1f} errors.")
            campaign.caution, campaign.counted_from = 2 * campaign.caution, campaign.time
    final = bool(problems) and weary and campaign.growth >= 8
    return Status("sampling", error, tuple(problems), final)


def _too_long(campaign: Campaign) -> str:
    """Complain of an interval, given by hand, that the walkers per bin cannot make up for."""
    interval = campaign.scheme.interval
    if interval is None or campaign.bulk is None:
        return ""
    excess = interval / campaign.pilot.interval / 32  # many times the bulk's memory
    if campaign.blocks:
        excess = max(campaign.strain / max(3, math.log(campaign.per_bin)), campaign.bulk.loss / 0.7)
    if excess <= 1:
        return ""
    shorter = min(interval / excess / 3, campaign.pilot.interval / 2)
    return (
        f"The resampling interval of {interval:g} is too long: walkers drift back, or die out, "
        "before they can be split, so the flux comes out too low. Use interval="
        f"{shorter:.1g} or less, or leave it to the sampler."
    )


def _doubts(job: Job, campaign: Campaign, estimate: Estimate) -> list[str]:
    problems, flux = [], campaign.goal.flux
    carriers = estimate.flux.carriers if flux else estimate.sectors.carriers.min(initial=1)
    if carriers < FEWEST_CARRIERS:
        problems.append(
            "A few bursts carry most of the weight, so the error bar is unsure. If more time does "
            "not help, use more walkers or a better coordinate."
        )
    if campaign.scheme.bins is None and _incomplete(job, campaign, estimate):
        problems.append("Parts of the distribution have too few walkers to have a value.")
    half = len(estimate.flux.shares) // 2
    if half and estimate.measured.any():
        score = estimate.gap(flux, (slice(half),), (slice(half, None),))
        if score > LARGEST_SCORE:
            problems.append(
                f"The first and second half of the count differ by {score:.1f} standard errors: "
                "the process is still relaxing."
            )
    return problems


def _incomplete(job: Job, campaign: Campaign, estimate: Estimate) -> bool:
    """Say whether a bin that is sought, and known to be possible, has no value."""
    assert campaign.bins is not None
    gaps = campaign.bins.beside_gaps(job.observable, estimate.keys)
    gaps[0] = False  # what lies below may be the absorbing state
    known = job.observable.gapless_to is not None or not campaign.goal.flux
    if campaign.goal.flux:  # a steep upper tail need not be followed
        gaps[-1] = False
    return bool(known and (estimate.sought & (gaps | ~estimate.measured)).any())


def flux_against_time(blocks: list[Block]) -> tuple[np.ndarray, np.ndarray]:
    """Return the middle of each block, and the log10 of its mean flux; NaN where it had none."""
    times = np.array([(block.start + block.end) / 2 for block in blocks])
    by_replica = np.array([block.ln_flux[:, 0] for block in blocks])
    ln_flux = np.logaddexp.reduce(by_replica, axis=1) - math.log(by_replica.shape[1])
    return times, np.where(np.isfinite(ln_flux), ln_flux / LN10, np.nan)
