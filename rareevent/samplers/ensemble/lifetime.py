"""The weighted ensemble's answer to `rareevent.lifetime`.

One campaign follows the walkers to absorption. With a depth, a second follows the upper tail,
which needs a much shorter interval, but for a much shorter time.
"""

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from rareevent.core.observable import Observable
from rareevent.core.process import Process
from rareevent.core.sampler import Job, Sampler, Status
from rareevent.core.stepper import state_words
from rareevent.samplers.ensemble import verdict
from rareevent.samplers.ensemble.campaign import FLANK, Campaign, Goal, Scheme, require_room
from rareevent.samplers.ensemble.pilot import Pilot
from rareevent.samplers.histogram import LN10
from rareevent.samplers.lifetimes import Lifetime

if TYPE_CHECKING:
    import xarray as xr


@attrs.define(eq=False)
class _State:
    campaigns: list[Campaign]
    statuses: list[Status]


@attrs.frozen
class EnsembleLifetime(Sampler[_State]):
    """See `WeightedEnsemble`."""

    scheme: Scheme
    coordinate: str | Observable | None

    @property
    def edits_tapes(self) -> bool:
        return False

    def start(self, job: Job) -> _State:
        process, scheme = job.model, self.scheme
        assert isinstance(process, Process)
        own = process.coordinate()
        coordinate = own if self.coordinate is None else process.observable(self.coordinate)
        axes: tuple[Observable, ...] = (job.observable,)
        if coordinate and coordinate.function is not job.observable.function:
            axes = (attrs.evolve(coordinate, name=f"{coordinate.name}_as_coordinate"), *axes)
        words = state_words(process)
        bins = len(scheme.bins) + 1 if isinstance(scheme.bins, tuple) else 52
        require_room((scheme.walkers or 4) * bins, words, scheme.replicas)
        goal = Goal(True, (-math.inf, FLANK if own else -math.inf))
        campaigns = [Campaign(scheme, goal, words, Pilot.of(axes, scheme.replicas, words))]
        if job.depth is not None:
            goal = Goal(False, (FLANK / 3, min(FLANK, -(job.depth + 1) * LN10)))
            pilot = Pilot.of(axes, scheme.replicas, words)
            campaigns.append(Campaign(Scheme(replicas=scheme.replicas), goal, words, pilot))
        return _State(campaigns, [verdict.judge(job, each) for each in campaigns])

    def advance(self, job: Job, state: _State) -> _State:
        main = state.campaigns[0]
        for number, campaign in enumerate(state.campaigns):
            status = state.statuses[number]
            if status.problems or job.precision is None or status.error > job.precision:
                campaign.advance(job)
                campaign.bins = main.bins
                state.statuses[number] = verdict.judge(job, campaign)
                if job.precision is not None or main.bins is None:  # one goal at a time
                    break
        return state

    def status(self, job: Job, state: _State) -> Status:
        main = state.statuses[0]
        for tail in state.statuses[1:]:
            problems = [f"In the upper tail: {problem}" for problem in tail.problems]
            if not problems and job.precision and tail.error > job.precision:
                problems = [f"In the upper tail the largest standard error is {tail.error:.2g}."]
            phase = main.phase if main.problems else f"upper tail, {tail.phase}"
            return Status(phase, main.error, (*main.problems, *problems), main.final or tail.final)
        return main

    def summarise(self, job: Job, state: _State) -> "xr.Dataset":
        main = state.campaigns[0]
        found = Lifetime(events=sum(each.events for each in state.campaigns), bins=main.bins)
        if not main.blocks:
            return found.dataset(job)
        estimate = verdict.Estimate.of(main)
        found.keys, found.log10_p, found.error = estimate.distribution()
        for tail in state.campaigns[1:]:
            if tail.blocks and len(found.keys):
                found.take_upper_tail(*verdict.Estimate.of(tail).distribution())
        found.times, found.log10_flux = verdict.flux_against_time(main.blocks)
        found.counted_from = estimate.start
        by_replica = np.full(self.scheme.replicas, np.nan)
        if np.isfinite(estimate.flux.ln_mean):
            found.log10_mte = -float(estimate.flux.ln_mean) / LN10
            found.log10_mte_error = float(estimate.flux.error) / LN10
            ratios = estimate.flux.by_replica
            by_replica = found.log10_mte - np.log10(np.where(ratios > 0, ratios, np.nan))
        return found.dataset(
            job,
            replica_log10_mte=("replica", by_replica),
            interval=("replica", main.intervals),
            walkers=("replica", [len(herd) for herd in main.herds]),
        )
