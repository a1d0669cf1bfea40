"""The weighted ensemble's answer to `rareevent.lifetime`.

One ensemble follows the walkers to absorption. With a depth, a second follows the upper tail,
which needs a much shorter interval, but for a much shorter time.
"""

import math
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime.job import Job
from rareevent._runtime.passage import Passage
from rareevent.core import Observable, Process, Sampler, Status
from rareevent.results.histogram import LN10
from rareevent.samplers.common.evidence import Evidence
from rareevent.samplers.common.lifetimes import Lifetime
from rareevent.samplers.ensemble import checks, resuming, tuning
from rareevent.samplers.ensemble.ensemble import Settings, axes_for
from rareevent.samplers.ensemble.estimate import INCOMPLETE
from rareevent.samplers.ensemble.history import Average
from rareevent.samplers.ensemble.milestones import Milestones
from rareevent.samplers.ensemble.pilot import Pilot
from rareevent.samplers.ensemble.steady_state import Goal, SteadyState

#: The run to absorption, and then any for the upper tail.
State = list[SteadyState]


def _doubt(status: Status) -> float:
    """Return what to add to an error. Scatter says nothing of a value that a check distrusts."""
    return math.inf if set(status.problems) - {INCOMPLETE} else 0.0


@attrs.frozen
class EnsembleLifetime(Sampler[State]):
    """See `WeightedEnsemble`."""

    settings: Settings
    coordinate: str | Observable | None

    @property
    def edits_tapes(self) -> bool:
        return False

    def start(self, job: Job) -> State:
        process, settings = job.model, self.settings
        assert isinstance(process, Process)
        own = process.coordinates()
        axes = axes_for(job, process, own, self.coordinate, settings)
        renewing = isinstance(process, Passage) and process.renews
        one_end = own and not (isinstance(process, Passage) and process.has_either_end)
        floors = -math.inf, tuning.FLANK if one_end else -math.inf
        goal = Goal(True, floors, self.coordinate is None, renewing)
        runs = [SteadyState(settings, goal, Pilot.of(axes, settings.replicas, process))]
        if job.depth is not None:
            goal = Goal(False, (tuning.FLANK / 3, min(tuning.FLANK, -(job.depth + 1) * LN10)))
            pilot = Pilot.of(axes, settings.replicas, process)
            runs.append(SteadyState(Settings(replicas=settings.replicas), goal, pilot))
        for run in runs:
            run.status = checks.judge(job, run)
        return runs

    def evidence(self, job: Job, state: State) -> Evidence:
        return {"kind": "lifetime", "runs": list(map(resuming.evidence_of, state))}

    def resume(self, job: Job, evidence: Evidence) -> State | None:
        runs = self.start(job)
        pairs = zip(runs, evidence["runs"], strict=True)
        return runs if all(resuming.resume(job, run, held) for run, held in pairs if held) else None

    def advance(self, job: Job, state: State) -> State:
        main = state[0]
        for run in state:
            status = run.standing.status
            if status.problems or job.precision is None or status.error > job.precision:
                run.advance(job)
                run.bins = main.bins
                if main.ensemble:
                    modes = run.ensemble.modes if run.ensemble else (0,)
                    run.label(Milestones(main.ensemble.milestones.values, modes))
                run.status = checks.judge(job, run)
                if job.precision is not None or main.bins is None:  # one goal at a time
                    break
        return state

    def status(self, job: Job, state: State) -> Status:
        main, *tails = (run.standing.status for run in state)
        for tail in tails:
            problems = [f"In the upper tail: {problem}" for problem in tail.problems]
            if not problems and job.precision and tail.error > job.precision:
                problems = [f"In the upper tail some standard errors are above {job.precision:g}."]
            phase = main.phase if main.problems else f"upper tail, {tail.phase}"
            problems, final = [*main.problems, *problems], main.final or tail.final
            return Status(phase, main.error, tuple(problems), final, needed=main.needed)
        return main

    def summarise(self, job: Job, state: State) -> "xr.Dataset":
        main, *tails = (run.standing for run in state)
        found = Lifetime(events=sum(each.events for each in state), bins=main.bins)
        if not (main.ensemble and main.blocks):
            return found.dataset(job)
        counted, _ = checks.counted_blocks(main)
        estimate = checks.estimate_of(job, main, counted)
        found.bins = estimate.bins
        found.keys, found.log10_p, found.error = estimate.distribution()
        found.error += _doubt(main.status)
        for tail in tails:
            if tail.blocks and len(found.keys):
                upper = checks.estimate_of(job, tail, checks.counted_blocks(tail)[0])
                keys, log10_p, error = upper.distribution()
                found.take_upper_tail(keys, log10_p, error + _doubt(tail.status))
        found.times = np.array([(block.start + block.end) / 2 for block in main.blocks])
        ln_flux = np.logaddexp.reduce([block.ln_flux[:, 0] for block in main.blocks], axis=1)
        ln_flux = np.where(np.isfinite(ln_flux), ln_flux - math.log(self.settings.replicas), np.nan)
        found.log10_flux, found.counted_from = ln_flux / LN10, counted[0].start
        flux = estimate.flux
        assert flux is not None
        if np.isfinite(flux.ln_mean):
            found.log10_mte = -float(flux.ln_mean) / LN10
            found.log10_mte_error = checks.flux_error(main, counted, flux) + _doubt(main.status)
        ratios = np.where(flux.by_replica > 0, flux.by_replica, np.nan)
        return found.dataset(
            job,
            replica_log10_mte=("replica", found.log10_mte - np.log10(ratios)),
            interval=("replica", main.ensemble.interval / self.settings.halvings),
            walkers=("replica", list(main.ensemble.sizes)),
            **_by_state(main.ensemble.milestones, estimate.mean_times, _doubt(main.status)),
        )


def _by_state(stones: Milestones, times: Average | None, doubt: float) -> dict[str, Any]:
    """Return where each long-lived state lies, and the mean time to extinction from there."""
    if times is None:
        return {}
    places = stones.table[np.arange(len(stones.shape)), stones.numbers + 1]
    return {
        "state_landmark": (("state", "axis"), np.where(np.isfinite(places), places, np.nan)),
        "state_log10_mte": ("state", times.ln_mean / LN10),
        "state_log10_mte_error": ("state", times.error / LN10 + doubt),
    }
