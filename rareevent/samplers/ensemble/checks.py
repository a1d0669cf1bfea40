"""When an ensemble has relaxed, and whether its estimate can be believed.

Relaxation is judged by the walkers' ages: the time since their line was last at the centre of the
distribution. The flux cannot be steady before the slowest such journeys have had time to finish.
If weight is still piling up in some trap, ages grow with the run, which then never counts as
relaxed, although the flux may rise too slowly for its own noise to show it.
"""

import functools
import math

import attrs
import numpy as np

from rareevent._runtime.job import Job
from rareevent.core import Status
from rareevent.results.errors import Jackknife, score
from rareevent.results.histogram import LN10
from rareevent.samplers.ensemble import coarse, history, shocks, tuning
from rareevent.samplers.ensemble.ensemble import Ensemble
from rareevent.samplers.ensemble.estimate import INCOMPLETE, MORE, Estimate, sector_starts, too_long
from rareevent.samplers.ensemble.history import Average, Block
from rareevent.samplers.ensemble.pilot import too_slow
from rareevent.samplers.ensemble.release import lingering
from rareevent.samplers.ensemble.steady_state import SteadyState
from rareevent.samplers.ensemble.stepping import COUNT, LOST, POSITION

_ALIKE = "marks", "modes", "forcing", "shock_led"
_TOO_LARGE = (
    "At this size the ensemble may take hours or days. Find the lifetimes of smaller systems, and "
    "extend them with analysis.fit_lifetimes; or use Gillespie(), if the lifetime is short."
)


def counted_blocks(run: SteadyState) -> tuple[list[Block], bool]:
    """Return the blocks after relaxation and True; or, if those are too few, the latest."""
    blocks, memory = run.blocks, run.pilot.memory
    began, now = blocks[0].start, blocks[-1].end
    recent = [block for block in blocks if block.end > (began + now) / 2]
    latest = history.merged(recent)
    age, spread = _longest_age(latest, run)
    start = max(
        run.counted_from + max(age + 4 * spread, memory),
        _arrival(run) + 2 * spread,
        began + (now - began) / 4,
    )
    counted = [block for block in blocks if block.start >= start]
    relaxed = len(counted) >= tuning.FEWEST_BLOCKS and now - counted[0].start >= max(
        age + 3 * spread, 2 * memory
    )
    if relaxed:
        earlier = [
            block for block in blocks[: -len(recent)] if block.end > began + (now - began) / 4
        ]
        before = history.merged(earlier or blocks[:1])
        mean, spread_too = _bulk_has_moved(before, latest)
        # Saved blocks that once passed may come from a release that compared only the means.
        passed = run.ensemble and not run.ensemble.replicas and run.status.phase == "sampling"
        relaxed = not (mean or (spread_too and not passed) or _flux_has_moved(run, before, latest))
        if age + 4 * spread > (now - began) / 8:  # and the ages must have stopped growing
            relaxed &= age + 4 * spread < tuning.AGEING * np.dot(_longest_age(before, run), (1, 4))
    return (counted if relaxed else recent), bool(relaxed)


def _bulk_has_moved(before: Block, after: Block) -> np.ndarray:
    """Compare the observable's mean and spread, in the heaviest label. Ages miss their creep."""
    from scipy.special import softmax

    rows = after.ln_p[:, 3:] if after.ln_moves is not None else after.ln_p[:, :1]
    row = (after.ln_moves is not None) * 3 + np.logaddexp.reduce(
        np.logaddexp.reduce(rows), axis=1
    ).argmax()
    with np.errstate(invalid="ignore"):
        laws = [(softmax(x.ln_p[:, row], axis=1), x.keys) for x in (before, after)]
    middle = np.mean(laws[1][0] @ after.keys)
    first, last = (p @ np.column_stack([keys, abs(keys - middle)]) for p, keys in laws)
    change = Jackknife.of((last - first)[None], signed=True)
    return abs(score(change.value, change.error)) > tuning.CREEP


def _flux_has_moved(run: SteadyState, before: Block, after: Block) -> bool:
    """Walkers that spread out slowly in a rare mode are at its centre all along, and so young."""
    if not (run.goal.flux and run.ensemble and len(run.ensemble.modes) > 1):
        return False
    flux = Estimate.of([before, after], True, np.isfinite, run.goal.renewing).flux
    assert flux is not None
    return len(flux.shares) > 1 and bool(flux.gap((slice(1),), (slice(1, 2),)) > tuning.CREEP)


def _to_relax(run: SteadyState, ensemble: Ensemble) -> float:
    """Return about how many times the time so far it takes to relax, and then to count."""
    age, spread = _longest_age(history.merged(run.blocks[len(run.blocks) // 2 :]), run)
    ready = min(run.counted_from, ensemble.time) - ensemble.began
    needed = ready + max(2 * age + 7 * spread, 3 * run.pilot.memory)
    return max(needed / (ensemble.time - ensemble.began), 2) if age < math.inf else 2.0


def _to_arrive(job: Job, run: SteadyState, ensemble: Ensemble) -> float | None:
    """Guess the same before there is any flux. The walkers grow in number as they advance."""
    centre, reached = ensemble.bulk.centre[len(ensemble.axes) - 1], ensemble.positions[:, -1].min()
    low = job.observable.bounds[0]
    if not (run.goal.flux and job.process.coordinates() and -math.inf < low <= reached < centre):
        return None
    return tuning.AFTER_ARRIVAL * float((centre - low) / (centre - reached)) ** 2


def estimate_of(job: Job, run: SteadyState, blocks: list[Block]) -> Estimate:
    bins = run.bins
    assert bins is not None and run.ensemble is not None
    blocks = [*run.inherited, *blocks]
    if run.ensemble.shock_led and not bins.edges.size and job.depth is None:
        blocks, bins = shocks.pooled(blocks, bins)
    estimate = Estimate.of(
        blocks, run.goal.flux, functools.partial(_sought, run.floors), run.goal.renewing
    )
    return attrs.evolve(estimate, bins=bins)


def flux_error(run: SteadyState, blocks: list[Block], flux: Average) -> float:
    """Return the error of its log10, with what may be left of a light mode's sudden filling.

    The walkers that such a mode began with are all of one age. That matters if they take a fair
    part of their stay to relax, until few of them are left. Being old, they may die far more often
    than the mode's usual walker, though no more often than they leave.
    """
    moves = [x.ln_moves[:, 0] for x in blocks if x.ln_moves is not None]
    if not (moves and run.ensemble and len(run.ensemble.modes) > 1):
        return float(flux.error) / LN10
    ln_moves, modes = np.logaddexp.reduce(np.concatenate(moves)), len(run.ensemble.modes)
    mode = np.arange(len(ln_moves) + 1) // run.ensemble.milestones.in_a_mode
    columns = (
        np.diagonal(ln_moves),
        np.where(mode[:-1, None] != mode, ln_moves, -np.inf),
        ln_moves[:, -1],
    )
    weight, leaving, dying = (np.logaddexp.reduce(x.reshape(modes, -1), axis=1) for x in columns)
    began = run.blocks[0].start
    relaxing, counted = blocks[0].start - began, blocks[-1].end - blocks[0].start
    with np.errstate(invalid="ignore", divide="ignore"):
        rate, share = np.exp(leaving - weight), np.exp(dying - np.logaddexp.reduce(dying))
        remaining = -np.expm1(-rate * counted) / (rate * counted)  # on average during the count
        ln_riper = np.minimum(leaving - dying, tuning.RIPEST)
        riper = np.exp(np.minimum(ln_riper - rate * relaxing, 0))
    left = share * np.minimum(rate * relaxing, 1) * remaining * riper
    return math.hypot(flux.error, np.nansum(np.delete(left, weight.argmax()))) / LN10


def _sought(floors: tuple[float, float], ln_p: np.ndarray) -> np.ndarray:
    """Mark the bins beyond which the weight lies well above the floor, on both sides."""
    below, above = np.logaddexp.accumulate(ln_p), np.logaddexp.accumulate(ln_p[::-1])[::-1]
    return (below > floors[0] + 1) & (above > floors[1] + 1)


def _longest_age(block: Block, run: SteadyState) -> tuple[float, float]:
    """Return the mean and spread of the age where it is greatest: in a flux, or in a tail."""
    ln_p, ln_flux = np.logaddexp.reduce(block.ln_p), np.logaddexp.reduce(block.ln_flux)
    ln_p = ln_p[:3, _sought(run.floors, ln_p[0])]
    if not ln_p.size:  # no walker has lived through an interval
        return math.inf, 0.0
    moments = np.add.reduceat(np.exp(ln_p - ln_p[0]), sector_starts(ln_p.shape[1]), axis=1)
    if np.isfinite(ln_flux[0]):
        moments = np.column_stack([moments, np.exp(ln_flux - ln_flux[0])])
    if block.ln_moves is not None and run.ensemble:
        ln_moves = np.logaddexp.reduce(block.ln_moves)
        fed = coarse.reached(ln_moves[0], 0)[:, None]  # in other labels, leftovers only grow older
        stones = run.ensemble.milestones
        matter = (ln_moves[0] > ln_flux[0] - tuning.NEGLIGIBLE / 2) | (len(stones.modes) == 1)
        ln_moves = ln_moves[:, stones.neighbours & fed & matter]
        ln_moves = ln_moves[:, np.isfinite(ln_moves[0])]
        moments = np.column_stack([moments, np.exp(ln_moves - ln_moves[0])])
    age, squared = moments[1:] / moments[0]
    spread = np.sqrt(np.maximum(squared - age**2, 0))
    longest = np.argmax(age + 4 * spread)
    return float(age[longest]), float(spread[longest])


def _arrival(run: SteadyState) -> float:
    """Return when the walkers of every replica had reached their goal."""
    if not run.goal.flux:
        return run.advanced_at
    arrived = np.logical_or.accumulate([np.isfinite(b.ln_flux[:, 0]) for b in run.blocks])
    ends = [block.end for block, all_ in zip(run.blocks, arrived, strict=True) if all_.all()]
    among_modes = run.ensemble is not None and len(run.ensemble.modes) > 1
    return max(ends[0], run.advanced_at * among_modes) if ends else math.inf


def judge(job: Job, run: SteadyState) -> Status:
    """Say where an ensemble stands, and adjust its course if a check calls for that."""
    status = _judged(job, run)
    far = run.pilot.expected_work() > tuning.FAR * tuning.ROUND_WORK
    if far and status.problems and run.relaxed_at == math.inf:
        return attrs.evolve(status, problems=(*status.problems, _TOO_LARGE))
    return status


def _judged(job: Job, run: SteadyState) -> Status:
    ensemble, given = run.ensemble, run.settings.interval
    if ensemble and given:
        usual = run.pilot.quickest  # a fraction of the time in which the bulk renews itself
        excess = ensemble.excess() if run.blocks else given / usual / 32
        if excess > 1:
            problem = too_long(given, min(given / excess / 3, usual / 2))
            return Status("stuck", problems=(problem,), final=len(run.blocks) not in (1, 2))
    if ensemble is None or not run.blocks:
        return run.pilot.status(job)
    out_of_patience = (
        ensemble.work > tuning.PATIENCE * tuning.ROUND_WORK * job.pace and not job.limited
    )
    elapsed = ensemble.time - ensemble.began
    if math.isinf(arrival := _arrival(run)):
        problem = f"Not every replica has had any flux, so any lifetime is only a guess. {MORE}"
        stalled = elapsed > 8 * (run.advanced_at - ensemble.began)
        final, needed = out_of_patience and stalled, _to_arrive(job, run, ensemble)
        return Status("laying bins", problems=(problem,), final=final, needed=needed)
    blocks, relaxed = counted_blocks(run)
    if (
        not relaxed
        and max(run.goal.floors) == -math.inf
        and len(ensemble.axes) == 1
        and not run.goal.renewing
    ):
        _leave_the_other_side(run, ensemble)
    if ensemble.milestones.labels > 1 and run.chain(job, blocks) is None:
        problem = f"Walkers have not yet passed between all the long-lived states. {MORE}"
        stalled = elapsed > 32 * (arrival - ensemble.began)
        return Status("laying bins", problems=(problem,), final=out_of_patience and stalled)
    if not relaxed:
        _thin_out(job, run, ensemble, blocks)
    if not relaxed and elapsed < 4 * (memory := run.pilot.memory):
        rounds = ensemble.work * 3 * memory / elapsed / (tuning.ROUND_WORK * job.pace)
        return Status(
            "relaxing",
            problems=(too_slow(memory),),
            final=out_of_patience and rounds > tuning.HOPELESS,
            needed=math.inf if rounds > tuning.HOPELESS else _to_relax(run, ensemble),
        )
    if not relaxed:
        problem = (
            "The walkers have not been in their steady state for long enough. If more time does "
            "not help, the process has a second long-lived state: give it a coordinate with a "
            "landmark at each."
        )
        stalled = elapsed > 32 * (arrival - ensemble.began)
        final, needed = out_of_patience and stalled, _to_relax(run, ensemble)
        return Status("relaxing", problems=(problem,), final=final, needed=needed)
    run.relaxed_at = min(run.relaxed_at, ensemble.time)
    _inherit(run, ensemble)
    estimate = estimate_of(job, run, blocks)
    problems = [*estimate.bursts(), *estimate.drift()]
    if run.goal.flux and run.lingering is None:
        memory, run.lingering = run.pilot.memory, release(job, run, ensemble, blocks)
        if run.pilot.memory > memory:
            problems, run.relaxed_at = [*problems, too_slow(run.pilot.memory)], math.inf
    if run.lingering:
        return Status("stuck", problems=(run.lingering,), final=True)
    if run.settings.bins is None and _incomplete(job, run, estimate):
        problems.append(INCOMPLETE)
    if given is None and (differences := estimate.halving()):
        problems += differences
        ensemble.refinement, run.counted_from = 2 * ensemble.refinement, ensemble.time
        run.inherited = []
    if estimate.flux:
        error = flux_error(run, blocks, estimate.flux)
    else:
        error = job.largest_error(*estimate.distribution()[1:])
    return Status(
        "sampling",
        error,
        tuple(problems),
        bool(problems) and out_of_patience and ensemble.growth >= 8,
    )


def _inherit(run: SteadyState, ensemble: Ensemble) -> None:
    """Count the blocks of earlier walkers too, if they had relaxed and measured the same."""
    earlier, run.earlier = run.earlier, None
    if earlier and (before := earlier.ensemble):
        ensemble.events += earlier.events
        counted, relaxed = counted_blocks(earlier)
        if relaxed and all(getattr(before, x) == getattr(ensemble, x) for x in _ALIKE):
            run.inherited = [*earlier.inherited, *counted]


def release(job: Job, run: SteadyState, ensemble: Ensemble, counted: list[Block]) -> str:
    """Watch freed walkers for the longest age; and for that of the early run, if it was far less.

    Ages grow if walkers find one hidden state, or find it now and then, and still miss paths.
    """
    since = _arrival(run) - ensemble.began
    early = [x for x in run.blocks if x.start <= ensemble.began + 3 * since] or run.blocks[:1]
    short, long = (
        max(np.dot(_longest_age(history.merged(blocks), run), (1, 4)), 4 * run.pilot.memory)
        for blocks in (early, counted)
    )
    if ensemble.strata == 1:
        return lingering(job, ensemble, long) or (
            lingering(job, ensemble, short) if 0 < 2 * short < long else ""
        )
    # A rare cause may throw walkers far. Their luck keeps them apart, if the run is long enough.
    for span in long * 4.0 ** np.arange(tuning.LONGER_RELEASES):
        if not (found := lingering(job, ensemble, span)):
            break
        run.pilot.memory = max(run.pilot.memory, 2 * span)
    return found


def _leave_the_other_side(run: SteadyState, ensemble: Ensemble) -> None:
    """If runs die out on one side alone, and the other is steady without, stop following that."""
    rows = np.concatenate([each.by_bin[0].sum(axis=0) for each in ensemble.stats])
    rows, centre = rows[(rows[:, LOST] > 0) & (rows[:, COUNT] > 0)], ensemble.bulk.centre[0]
    above = rows[:, POSITION] / rows[:, COUNT] > centre
    ln_p = np.logaddexp.reduce(run.blocks[-1].ln_p)[:3]
    ln_p = ln_p[:, _sought(run.floors, ln_p[0])]
    if ln_p.size and len(set(above)) == 1:
        age, squared = np.exp(ln_p[1:] - ln_p[0])[:, 0 if above[0] else -1]
        if age + 4 * math.sqrt(max(squared - age**2, 0)) < (ensemble.time - ensemble.began) / 2:
            floors = (tuning.FLANK, -math.inf) if above[0] else (-math.inf, tuning.FLANK)
            run.goal = attrs.evolve(run.goal, floors=floors)


def _thin_out(job: Job, run: SteadyState, ensemble: Ensemble, blocks: list[Block]) -> None:
    """A dear run must still wait to relax. It keeps the walkers that give twice the precision."""
    dear = ensemble.work > tuning.DEAR * tuning.ROUND_WORK * job.pace
    waiting = dear and run.goal.flux and run.relaxed_at == math.inf
    if waiting and job.precision and (flux := estimate_of(job, run, blocks).flux):
        needed = (2 * float(flux.error) / LN10 / job.precision) ** 2 / _to_relax(run, ensemble)
        ensemble.growth = min(ensemble.growth, max(needed, tuning.THIN**2))


def _incomplete(job: Job, run: SteadyState, estimate: Estimate) -> bool:
    """Say whether a bin that is sought, and known to be possible, has no value."""
    if run.goal.flux and job.observable.gapless_to is None:
        return False
    gaps = estimate.bins.beside_gaps(job.observable, estimate.keys)
    gaps[0] = False  # what lies below may be the absorbing state
    gaps[-1] &= not run.goal.flux
    return bool((estimate.sought & (gaps | ~estimate.measured)).any())
