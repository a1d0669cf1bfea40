"""When a campaign has relaxed, and whether its estimate can be believed.

Relaxation is judged by the walkers' ages: the time since their line was last at the centre of the
distribution. The flux cannot be steady before the slowest such journeys have had time to finish.
If weight is still piling up in some trap, ages grow with the run, which then never counts as
relaxed, although the flux may rise too slowly for its own noise to show it.
"""

import functools
import math

import numpy as np

from rareevent.core.sampler import Job, Status, largest_error
from rareevent.samplers.ensemble import history
from rareevent.samplers.ensemble.campaign import Campaign
from rareevent.samplers.ensemble.estimate import INCOMPLETE, MORE, Estimate, sector_starts, too_long
from rareevent.samplers.ensemble.history import Block
from rareevent.samplers.ensemble.pilot import ROUND_WORK, too_slow
from rareevent.samplers.histogram import LN10

PATIENCE = 30  # full rounds, before a run that gets nowhere is given up
_AGEING = 1.25  # from the second quarter of a run to its second half
_HOPELESS = 3000  # full rounds


def counted_blocks(campaign: Campaign) -> tuple[list[Block], bool]:
    """Return the blocks after relaxation and True; or, if those are too few, the latest."""
    blocks, memory = campaign.blocks, campaign.pilot.memory
    began, now = blocks[0].start, blocks[-1].end
    recent = [block for block in blocks if block.end > (began + now) / 2]
    age, spread = _journey(history.merged(recent), campaign.floors)
    start = max(
        campaign.counted_from + max(age + 4 * spread, memory),
        _arrival(campaign) + 2 * spread,
        began + (now - began) / 4,
    )
    counted = [block for block in blocks if block.start >= start]
    relaxed = len(counted) >= 6 and now - counted[0].start >= max(age + 3 * spread, 2 * memory)
    if relaxed and age + 4 * spread > (now - began) / 8:  # and the ages must have stopped growing
        earlier = [
            block for block in blocks[: -len(recent)] if block.end > began + (now - began) / 4
        ]
        before = _journey(history.merged(earlier or blocks[:1]), campaign.floors)
        relaxed = age + 4 * spread < _AGEING * (before[0] + 4 * before[1])
    return (counted if relaxed else recent), relaxed


def estimate_of(campaign: Campaign, blocks: list[Block]) -> Estimate:
    return Estimate.of(blocks, campaign.goal.flux, functools.partial(_sought, campaign.floors))


def _sought(floors: tuple[float, float], ln_p: np.ndarray) -> np.ndarray:
    """Mark the bins beyond which the weight lies well above the floor, on both sides."""
    below, above = np.logaddexp.accumulate(ln_p), np.logaddexp.accumulate(ln_p[::-1])[::-1]
    return (below > floors[0] + 1) & (above > floors[1] + 1)


def _journey(block: Block, floors: tuple[float, float]) -> tuple[float, float]:
    """Return the mean and spread of the age where it is greatest: in the flux, or in a tail."""
    ln_p, ln_flux = np.logaddexp.reduce(block.ln_p), np.logaddexp.reduce(block.ln_flux)
    ln_p = ln_p[:, _sought(floors, ln_p[0])]
    if not ln_p.size:  # no walker has lived through an interval
        return math.inf, 0.0
    moments = np.add.reduceat(np.exp(ln_p - ln_p[0]), sector_starts(ln_p.shape[1]), axis=1)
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
    swarm, given = campaign.swarm, campaign.scheme.interval
    if swarm and given:
        usual = campaign.pilot.quickest  # a fraction of the time in which the bulk renews itself
        excess = swarm.excess() if campaign.blocks else given / usual / 32
        if excess > 1:
            problem = too_long(given, min(given / excess / 3, usual / 2))
            return Status("stuck", problems=(problem,), final=len(campaign.blocks) not in (1, 2))
    if swarm is None or not campaign.blocks:
        return campaign.pilot.status(job)
    weary = swarm.work > PATIENCE * ROUND_WORK * job.pace and not job.limited
    elapsed = swarm.time - swarm.began
    if math.isinf(arrival := _arrival(campaign)):
        problem = f"Not every replica has had any flux, so there is no lifetime yet. {MORE}"
        stalled = elapsed > 8 * (campaign.advanced_at - swarm.began)
        return Status("laying bins", problems=(problem,), final=weary and stalled)
    blocks, relaxed = counted_blocks(campaign)
    if not relaxed and elapsed < 4 * (memory := campaign.pilot.memory):
        rounds = swarm.work * 3 * memory / elapsed / (ROUND_WORK * job.pace)
        return Status("relaxing", problems=(too_slow(memory),), final=weary and rounds > _HOPELESS)
    if not relaxed:
        problem = (
            "The walkers have not been in their steady state for long enough. If more time does "
            "not help, the process has a second long-lived state."
        )
        stalled = elapsed > 32 * (arrival - swarm.began)
        return Status("relaxing", problems=(problem,), final=weary and stalled)
    campaign.ripe_at = min(campaign.ripe_at, swarm.time)
    estimate = estimate_of(campaign, blocks)
    problems = [*estimate.bursts(), *estimate.drift()]
    if campaign.scheme.bins is None and _incomplete(job, campaign, estimate):
        problems.append(INCOMPLETE)
    if given is None and (differences := estimate.halving()):
        problems += differences
        swarm.caution, campaign.counted_from = 2 * swarm.caution, swarm.time
    if estimate.flux:
        error = float(estimate.flux.error) / LN10
    else:
        error = largest_error(*estimate.distribution()[1:], job.depth)
    return Status(
        "sampling", error, tuple(problems), bool(problems) and weary and swarm.growth >= 8
    )


def _incomplete(job: Job, campaign: Campaign, estimate: Estimate) -> bool:
    """Say whether a bin that is sought, and known to be possible, has no value."""
    assert campaign.bins is not None
    if campaign.goal.flux and job.observable.gapless_to is None:
        return False
    gaps = campaign.bins.beside_gaps(job.observable, estimate.keys)
    gaps[0] = False  # what lies below may be the absorbing state
    gaps[-1] &= not campaign.goal.flux
    return bool((estimate.sought & (gaps | ~estimate.measured)).any())
