"""The checks behind a classic run's ``converged``. Each says in words what is wrong."""

import math

import attrs
import numpy as np

from rareevent import extend
from rareevent.extend import Jackknife, Job, Status
from rareevent.samplers.flat_histogram.classic import tuning
from rareevent.samplers.flat_histogram.classic.state import Run
from rareevent.samplers.flat_histogram.classic.tuning import LN10
from rareevent.samplers.flat_histogram.classic.windows import mismatch

_STUCK = "Independent replicas disagree: some are stuck. The default method may do better."


def status(job: Job, run: Run | None, exchanging: bool, given_range: bool) -> Status:
    """Say where a run stands. The checks wait until it is precise enough."""
    if run is None or len(run.blocks) < tuning.PARTS:
        return _unfinished(job, run)
    ln_p = run.estimate()
    within = ln_p.value > -(job.depth or math.inf) * LN10
    errors = ln_p.widened_error / job.leeway(ln_p.value / LN10)
    error = float(errors[within].max(initial=0)) / LN10
    long = run.counted > tuning.PATIENCE * run.learnt
    if error > (job.precision or math.inf):
        stuck = long and _replicas_disagree(ln_p) and _stalled(run, ln_p)
        return Status("entropic sampling", error, [_STUCK] * stuck, final=stuck)
    problems = [*_too_short(job, run, ln_p.value, exchanging), *_disagreements(run, ln_p)]
    problems += _missing(job, run, ln_p.value, given_range)
    return Status("entropic sampling", error, problems, final=long and job.precision is not None)


def _replicas_disagree(ln_p: Jackknife) -> bool:
    between, within = ln_p.map(lambda x: x[:, -1] - x[:, 0]).variances
    return bool(between > tuning.LARGEST_EXCESS * within + 1e-20)


def _stalled(run: Run, ln_p: Jackknife) -> bool:
    """Say whether the error is still that of the first block, where it should be under half."""
    first = attrs.evolve(run, blocks=run.blocks[:1]).estimate()
    return bool(ln_p.error.max() > 0.9 * first.error.max())


def _too_short(job: Job, run: Run, ln_p: np.ndarray, exchanging: bool) -> list[str]:
    """Checks that more steps will put right."""
    passages, problems = run.of_all("passages"), []
    if passages[:, :-1][:, run.replicas[0]["n_bins"] > 1].min(initial=2**62) < tuning.PASSAGES:
        problems.append(f"A replica has crossed a window fewer than {tuning.PASSAGES} times.")
    trips = passages[:, -1].sum() // 2
    if exchanging and len(ln_p) > 1 and trips < tuning.ROUND_TRIPS:
        problems.append(
            f"Tapes made {trips} round trips of the range, of {tuning.ROUND_TRIPS} needed."
        )
    visits = run.visits.sum(axis=(0, 1, 2))[[0, -1]]
    if (_open_ends(job, run, ln_p) & (visits < tuning.END_VISITS)).any():
        problems.append("An end of the range has had too few visits to be sure that it is the end.")
    return problems


def _disagreements(run: Run, ln_p: Jackknife) -> list[str]:
    """Checks that estimates which should agree do."""
    p, gaps = np.exp(ln_p.value), run.estimate(mismatch)
    quantile = np.searchsorted(tuning.QUANTILES, np.cumsum(p) - p / 2)
    starts = np.unique(quantile, return_index=True)[1]
    mass = ln_p.map(lambda x: np.add.reduceat(np.exp(x), starts, axis=-1))
    scores = {
        "The Markov chain and direct runs": run.direct.disagreement(
            run.keys, mass.value, mass.error, starts
        ),
        "Neighbouring windows": np.max(np.abs(gaps.value) / (gaps.error + 1e-9), initial=0),
    }
    problems = [
        f"{who} disagree by {score:.1f} standard errors. If this persists, check that every "
        "move leaves the tape's law unchanged."
        for who, score in scores.items()
        if score > tuning.LARGEST_SCORE
    ]
    return problems + [_STUCK] * _replicas_disagree(ln_p)


def _missing(job: Job, run: Run, ln_p: np.ndarray, given_range: bool) -> list[str]:
    """Checks that no possible value within the depth is left out, and no run was cut short."""
    missed, within = run.binning.gaps(run.keys), ln_p > -(job.depth or math.inf) * LN10
    short = ~run.possible[[0, -1]]  # of an end that the support or a landmark set
    peaks = [x for x, guess in job.observable.landmarks.items() if guess > -(job.depth or math.inf)]
    keys = np.array([run.binning.nearest(x) for x in peaks])
    peak_beyond = [(keys < run.keys[0]).any(), (keys > run.keys[-1]).any()]
    within[[0, -1]] = short if given_range else within[[0, -1]] | peak_beyond
    steep = np.diff(ln_p)[[0, -1]] * [1, -1] > tuning.STEEP if len(ln_p) > 2 else False
    bounded = np.isfinite(job.observable.bounds) & (job.observable.gapless_to is None)
    problems = []
    if (missed & within).any() or (_open_ends(job, run, ln_p) & steep & bounded).any():
        problems.append("Values that may be possible were never reached, and have no value.")
    cut, visits = run.of_all("cut_short").sum(axis=0), run.of_all("H").sum(axis=(0, 1))
    return problems + extend.cut_short_problem(float((cut / (visits + 1)).max()), job.precision)


def _open_ends(job: Job, run: Run, ln_p: np.ndarray) -> np.ndarray:
    """Mark the ends that are above the depth, and end only because no move led further."""
    bounds = [run.binning.nearest(way * math.inf) for way in (-1, 1)]
    above = ln_p[[0, -1]] > -(job.depth or math.inf) * LN10
    return above & (run.keys[[0, -1]] != bounds) & ~run.of_all("beyond").any(axis=0)


def _unfinished(job: Job, run: Run | None) -> Status:
    if run is None or run.ln_g is not None:
        return Status(
            "starting" if run is None else "entropic sampling",
            problems=("Too few steps were counted to trust any error bar.",),
        )
    ln_f = run.of_all("ln_f").max()
    per_bin = run.learnt / run.of_all("n_bins").max()
    if per_bin > tuning.MOST_STEPS_PER_BIN * (1 if ln_f >= 1 else 64) and not job.limited:
        problem = (
            "The walkers cannot cross their windows. Use fewer windows, or the default method."
        )
        return Status("stuck", problems=(problem,), final=True)
    return Status(f"Wang-Landau, ln f {ln_f:.2g}", problems=("The weights were not yet learnt.",))
