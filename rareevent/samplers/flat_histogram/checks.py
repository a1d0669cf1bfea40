"""The checks behind ``converged``. Each returns sentences that say what is wrong."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rareevent._runtime.job import Job
from rareevent.core import Status
from rareevent.results.errors import Jackknife
from rareevent.results.histogram import LN10, Histogram, cut_short_problem
from rareevent.results.spelling import power
from rareevent.samplers.flat_histogram import hysteresis, rough, tuning
from rareevent.samplers.flat_histogram.estimate import Estimate
from rareevent.samplers.flat_histogram.frontier import Frontier
from rareevent.samplers.flat_histogram.state import Settings, State
from rareevent.samplers.flat_histogram.windows import positions, round_trip_depth

_DIRECT = "The Markov chain and direct runs"
_CHECK_MOVES = "If this persists, check that every move leaves the tape's law unchanged."


def status(job: Job, settings: Settings, state: State, estimate: Estimate) -> Status:
    """Say whether the estimate can be believed, and whether going on could change that."""
    production = state.production
    assert production is not None
    error = job.largest_error(estimate.ln_p.value / LN10, estimate.error / LN10)
    production.last_error = production.cycles, error
    imprecise = job.precision is not None and error > job.precision
    stalled = (
        imprecise and len(production.errors) > 5 and error > tuning.STALLED * production.errors[-6]
    )
    if production.precision != job.precision:  # a resumed run was asked for another
        production.precision, production.precise_at = job.precision, 0
    if imprecise and not (stalled or job.limited):  # the checks can wait
        return Status("sampling", error)
    scores, short = worst_scores(job, state, estimate), too_short(job, settings, state, estimate)
    disputes = disagreements(job, estimate, scores)
    disputes += frozen_past(job, state)
    hysteresis.look_for(job, state, estimate.visit_parts.sum(axis=0))
    disputes += [hysteresis.problem(state)] if len(state.families) else []
    suspect = tuning.SUSPECT_SCORE < max(scores.values()) <= tuning.LARGEST_SCORE
    if suspect and job.precision and state.work < (enough := tuning.CHEAP_WORK * job.pace):
        short["The run is too short to tell whether its estimates agree."] = enough / state.work
    # Until the error is small, a bin that is missing may only not have been found yet.
    judged = stalled or not imprecise or len(state.lost)
    for_good = lasting(job, settings, state, estimate) if judged else []
    problems = (*short, *disputes, *for_good)
    needed = math.inf if for_good else None if disputes else max(short.values(), default=None)
    if stalled:
        problem = f"Thirty times the steps have hardly lowered the error. {_CHECK_MOVES}"
        return Status("stuck", error, (problem, *problems), final=True)
    if job.precision is None or imprecise:
        return Status("sampling", error, problems, needed=needed)
    production.precise_at = production.precise_at or production.cycles
    limit = tuning.DISPUTING * (4 if short else 1) if disputes else tuning.WAITING if short else 0
    final = production.cycles >= limit * production.precise_at
    return Status("sampling", error, problems, final, needed=needed)


def trip_depth(job: Job, state: State) -> float:
    """Return how deep this run's round trips must go."""
    return round_trip_depth(job) if state.relays else math.inf


def is_for_another_goal(job: Job, state: State) -> bool:
    """Say whether a resumed count has round trips too shallow for today's call, or lacks deeper."""
    assert state.production is not None
    counted, wanted = state.production.trip_depth, trip_depth(job, state)
    lacking = state.production.passages[:, -1].sum() < 2 * tuning.ROUND_TRIPS
    return counted < wanted or (counted > wanted and bool(lacking))


def vouched_for(job: Job, settings: Settings, state: State, estimate: Estimate) -> rough.Values:
    """Return the measured bins, with errors that allow for how little the chain may have mixed.

    They are void if it disagrees with direct runs, or with itself once walkers have got about.
    """
    assert state.production is not None
    keys, log10_p, error = state.density.keys, estimate.ln_p.value / LN10, estimate.error / LN10
    measured, scores = np.isfinite(estimate.ln_p.error), worst_scores(job, state, estimate)
    crossed = state.production.passages[:, :-1].mean(axis=0).min() >= 1 or len(keys) == 1
    if scores[_DIRECT] > tuning.LARGEST_SCORE or (crossed and disagreements(job, estimate, scores)):
        error = np.fmax(error, state.direct.doubting(keys, log10_p))
    elif measured.any() and unmixed(settings, state, estimate):
        mode = int(np.nanargmax(log10_p))
        error = np.fmax(error, estimate.scatter(mode, mode) / LN10)
        if not (crossed and state.relays):
            error = np.fmax(error, rough.rough_error(log10_p))
        return rough.best_of((keys[measured], log10_p[measured], error[measured]), state.direct)
    return keys[measured], log10_p[measured], error[measured]


def unmixed(settings: Settings, state: State, estimate: Estimate) -> dict[str, float]:
    """Checks that the walkers have got about, each with the factor on the steps that it needs."""
    assert state.production is not None
    passages, problems = state.production.passages, {}
    if not estimate.complete:
        problems["Some bins have been visited too seldom for the chain to measure them."] = 2.0
    # A tape that leaps from end to end makes a passage without seeing what lies between.
    if not estimate.by_sector(estimate.visit_parts.sum(axis=(0, 2))).all():
        problems["A replica has missed a part of the range."] = 2.0
    if len(state.density) > 1:
        if too_few_passages(passages):
            problem = f"Some replicas have crossed a window fewer than {tuning.PASSAGES} times."
            problems[problem] = 1.5 * tuning.PASSAGES / (passages[:, :-1].mean(axis=0).min() + 0.1)
        trips = passages[:, -1].sum() // 2
        if trips < tuning.ROUND_TRIPS and (settings.exchanges or len(estimate.windows) == 1):
            depth = state.production.trip_depth
            span = f"to {power(-depth, 1)}" if estimate.beyond.any() else "of the range"
            problem = f"Tapes made {trips} round trips {span}, of {tuning.ROUND_TRIPS} needed."
            problems[problem] = tuning.ROUND_TRIPS / (trips + 0.5)
    return problems


def too_short(job: Job, settings: Settings, state: State, estimate: Estimate) -> dict[str, float]:
    """Checks that more steps will put right, if the walkers move at all; see `unmixed`."""
    problems = unmixed(settings, state, estimate)
    ends = Frontier.of(job, settings, state).open_ends(
        state.density.keys, estimate.ln_p.value, tuning.MARGIN
    )
    visits = estimate.visits.value.sum(axis=0)
    brinks = np.append(visits[[0, -1]][list(ends)], visits[_at_gaps(job, settings, state)] / 10)
    if (brinks < tuning.END_VISITS).any():
        problem = "An end of the range has had too few visits to be sure that it is the end."
        problems[problem] = tuning.END_VISITS / (brinks.min() + 1)
    return problems


def too_few_passages(passages: np.ndarray) -> bool:
    """Judge a production run's passages of the windows."""
    windows = passages[:, :-1]
    return bool(windows.mean(axis=0).min() < tuning.PASSAGES or windows.min() < tuning.PASSAGES / 2)


def worst_scores(job: Job, state: State, estimate: Estimate) -> dict[str, float]:
    """Return the largest difference, in standard errors, between estimates that should agree."""
    share = (job.relative_precision or 0.0) / tuning.LARGEST_SCORE
    scores: dict[str, Any] = {
        "The first and second half of the run": estimate.drift(share),
        "The rates of moves and the visits": estimate.imbalance(share),
        "Neighbouring windows": estimate.mismatch(tuning.SLOPE_LEEWAY * share),
        _DIRECT: against_direct(state.direct, state.density.keys, estimate.ln_p),
    }
    return {who: float(np.abs(score).max(initial=0)) for who, score in scores.items()}


def disagreements(job: Job, estimate: Estimate, scores: dict[str, float]) -> list[str]:
    """Checks that estimates which should agree do."""
    problems = []
    rises, share = estimate.rises(), tuning.SLOPE_LEEWAY * (job.relative_precision or 0.0)
    far = np.maximum(*sliding_window_view(estimate.harmless(share, 1.0), len(rises.value)))
    (between, within), harmless = (
        rises.variances,
        (far * np.nan_to_num(rises.value, posinf=0, neginf=0)) ** 2 / rises.replicas,
    )
    if estimate.complete and (between > tuning.LARGEST_EXCESS * within + harmless + 1e-20).any():
        problems.append(
            "Independent replicas disagree: some are stuck. Try ReplicaExchange with more windows."
        )
    for who, worst in scores.items():
        if worst > tuning.LARGEST_SCORE:
            problems.append(f"{who} disagree by {worst:.1f} standard errors. {_CHECK_MOVES}")
    return problems


def frozen_past(job: Job, state: State) -> list[str]:
    """Check that every span of a process's time is renewed in every zone of the range.

    If an early change reshuffles all that follows, it is never accepted in a tail. The chain then
    samples the tail of one past, and nothing else looks wrong.
    """
    assert state.production is not None
    renewals = state.production.renewals[np.unique(state.zone)]
    if not renewals.size:
        return []
    keys = np.append(1, np.full(8, (job.model.tape().size - 1) / 8))
    if (renewals / keys >= tuning.RENEWALS * len(state.replicas)).all():
        return []
    return [
        "The past is frozen: in a part of the range, some spans of the run hardly ever change. "
        "Use WeightedEnsemble, or give the process a `replay`."
    ]


def lasting(job: Job, settings: Settings, state: State, estimate: Estimate) -> list[str]:
    """Checks that no number of steps will put right."""
    assert state.production is not None
    visits = state.production.all_visits + 1
    share = (estimate.by_sector(state.production.cut_short) / estimate.by_sector(visits)).max()
    problems = cut_short_problem(float(share), job.precision)
    at_gaps = state.density.keys[_at_gaps(job, settings, state)]
    if len(at_gaps):
        assert state.bins is not None
        values = at_gaps if state.bins.integer else state.bins.limits(at_gaps)[0].round(9)
        problems.append(
            f"Values next to {values[:5].tolist()} are possible, but no move led there; "
            "they have no value and may lie within the depth. The others are not affected. "
            "WeightedEnsemble may reach them."
        )
    for end, side in short_ends(job, settings, state, estimate):
        if side and _is_steep(estimate.ln_p.value, end):
            problems.append(
                f"The range ends at {state.density.keys[end]}, short of the observable's {side}, "
                "with a step so steep that the next may be beyond any move. If it truly ends "
                f"there, set {side} to that."
            )
    if len(state.lost):
        problems.append(
            f"{len(state.lost)} possible bins could not be reached and have no value; "
            "use a smaller depth, wider bins or a move that leads there."
        )
    return problems


def short_ends(
    job: Job, settings: Settings, state: State, estimate: Estimate
) -> list[tuple[int, str]]:
    """Return the ends, 0 or -1, that are taken for those of the support only for want of a move.

    With each comes the name of the bound that it falls short of, if the observable has one.
    """
    assert state.bins is not None
    if job.observable.gapless_to is not None or not state.bins.integer:
        return []
    frontier = Frontier.of(job, settings, state)
    is_open = frontier.open_ends(state.density.keys, estimate.ln_p.value, tuning.MARGIN)
    sides = zip((0, -1), ("low", "high"), job.observable.bounds, is_open, strict=True)
    return [(end, side if np.isfinite(bound) else "") for end, side, bound, short in sides if short]


def _is_steep(ln_p: np.ndarray, end: int) -> bool:
    return len(ln_p) > 2 and ln_p[1 + 3 * end] - ln_p[end] > tuning.STEEP


def _at_gaps(job: Job, settings: Settings, state: State) -> np.ndarray:
    """Mark the bins well within the depth whose possible neighbour no move has proposed."""
    assert state.bins is not None
    keys, frontier = state.density.keys, Frontier.of(job, settings, state)
    marked = state.bins.beside_gaps(job.observable, keys)
    marked &= (keys > frontier.may[0]) & (keys < frontier.may[1]) | (settings.support is None)
    marked &= (keys > state.limits[0]) & (keys < state.limits[1])
    return marked & (state.density.ln_p > (2 - (job.depth or np.inf)) * LN10)


def against_direct(direct: Histogram, keys: np.ndarray, ln_p: Jackknife) -> float:
    """Compare, in standard errors, the probability of parts of the bulk with direct runs."""
    p = (np.nan_to_num(np.exp(ln_p.value)) + direct.counts_at(keys) / direct.runs) / 2
    starts = np.unique(np.searchsorted(tuning.QUANTILES, positions(p)), return_index=True)[1]
    mass = ln_p.map(lambda ln_p: np.add.reduceat(np.exp(ln_p), starts, axis=-1))
    return direct.disagreement(keys, mass.value, mass.error, starts)
