"""The weighted ensemble's answer to `rareevent.sample`.

A *generation* takes every replica from the start to the end of the run, and each replica's weights
then give an unbiased distribution. The first only tunes the interval; each later one is larger.
"""

import math
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime import direct
from rareevent._runtime.direct import sample_histogram, sample_values
from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent._runtime.passage import Passage
from rareevent._runtime.stepper import begin, step
from rareevent.core import Observable, Status
from rareevent.results.axis import Axis, renormalised
from rareevent.results.bins import Bins
from rareevent.results.histogram import LN10, Histogram
from rareevent.samplers.common import keeping, weight_sums
from rareevent.samplers.common.keeping import KeptRuns
from rareevent.samplers.ensemble import tuning
from rareevent.samplers.ensemble.causes import LUCK
from rareevent.samplers.ensemble.diffusion import Bulk
from rareevent.samplers.ensemble.ensemble import Ensemble, Settings
from rareevent.samplers.ensemble.estimate import INCOMPLETE, Estimate, too_long
from rareevent.samplers.ensemble.history import Block
from rareevent.samplers.ensemble.walkers import Statistics, start_replica


@attrs.define(eq=False)
class Generations:
    """The generation under way, and the distributions that the earlier ones gave."""

    settings: Settings
    axes: tuple[Observable, ...]
    horizon: float
    words: int
    bins: Bins | None = None
    direct: Histogram = attrs.field(factory=Histogram)
    #: The mean length of a run, and the shortest interval that the last generation needed.
    duration: float = math.nan
    shortest: float = math.inf
    refinement: float = 1.0
    #: The largest excess of an interval that was given by hand.
    excess: float = 0.0
    ensemble: Ensemble | None = None
    found: list[tuple[np.ndarray, np.ndarray]] = attrs.field(factory=list)
    blocks: list[Block] = attrs.field(factory=list)
    first_counted: int = 1
    growth: float = 1.0  # of the next generation over the first
    #: What the generations so far have seen of rare causes; see `Ensemble`.
    forcing: bool = False
    strata: int = 1
    work: float = 0.0
    events: int = 0
    #: Runs in the event, by the number of their generation.
    kept: dict[int, KeptRuns | None] = attrs.field(factory=dict)

    def advance(self, job: Job) -> None:
        """Work for a round, or until a generation is done."""
        if self.bins is None:
            runs = min(256, direct.runs_per_task(job) // 4)
            values = [values for values, _ in job.map(sample_values, [runs] * 8)]
            self.bins = Bins.choose(job.observable, np.concatenate(values))
            lengths = job.map(_mean_length, [(min(runs, 16), self.horizon)] * 8)
            self.duration = float(np.mean(lengths))
        ensemble = self.ensemble = self.ensemble or self._new_ensemble(job)
        floor, goal = self._floor(job), ensemble.work + tuning.ROUND_WORK * job.pace
        while ensemble.work < goal and not self._is_over(ensemble, floor):
            floors = [(floor, floor)] * len(self.axes)
            bulk_walkers = tuning.STARTS * math.exp(
                max(replica.ln_total for replica in ensemble.replicas)
            )
            bulk_walkers *= self.settings.walkers is None
            limits = self._longest(job, ensemble.time), *self._toward_the_end(job, ensemble)
            details: dict[str, Any] = {"bins": self.bins, "horizon": self.horizon}
            details |= {"keeps": job.keeps // 2, "event": job.event} if job.keeps else {}
            lasting = min(self.horizon, tuning.REMEMBERED * (self.duration or 1))
            stats = ensemble.advance(job, floors, bulk_walkers, *limits, lasting=lasting, **details)
            ended = weight_sums.side_by_side([(each.keys, each.ln_p) for each in stats])
            self.found = [weight_sums.join([*self.found, ended])]
            self._keep(job, stats)
            if ensemble.time < self.horizon:
                self.shortest = min(self.shortest, ensemble.interval)
            self.excess = max(self.excess, ensemble.excess())
        if self._is_over(ensemble, floor):
            self._conclude(job, ensemble)

    def _keep(self, job: Job, stats: list[Statistics]) -> None:
        if job.keeps:
            parts = [
                KeptRuns(x.hits[0], x.hits[1], np.full(len(x.hits[0]), y))
                for y, x in enumerate(stats)
            ]
            earlier = filter(None, [self.kept.get(len(self.blocks))])
            self.kept[len(self.blocks)] = KeptRuns.joined([*earlier, *parts], 4 * job.keeps)

    def _toward_the_end(self, job: Job, ensemble: Ensemble) -> tuple[float, float]:
        """Return where a round ends at the latest, and a factor on its walkers.

        A rare cause that fades must strike just before the horizon, so the last stretch gets ever
        more walkers. A bound that may be met at any time has no such stretch.
        """
        if ensemble.strata == 1 or self.horizon == math.inf or isinstance(job.process, Passage):
            return self.horizon, 1.0
        left, last = self.horizon - ensemble.time, tuning.LAST_STRETCH * self.horizon
        later = min(left / 2, last) if left > 2 * ensemble.interval else 0.0
        steps = job.process.time_step
        later = steps * (later // steps) if steps else later
        return self.horizon - later, max(last / left, 1.0)

    def _floor(self, job: Job) -> float:
        """Walkers are followed to well below the depth, or any event that all replicas have met."""
        depth = _depth(job)
        if job.event is not None and self.bins is not None and self.blocks:
            last = self.blocks[-1]
            inside = keeping.in_the_event(job.event, self.bins, last.keys)
            ln_p = np.logaddexp.reduce(last.ln_p[:, 0, inside], axis=1, initial=-np.inf)
            depth = min(depth, max(-ln_p.min() / LN10, tuning.SHALLOWEST))
        return -(depth + 3) * LN10

    def _longest(self, job: Job, time: float = 0.0) -> float:
        """Free diffusion shows no drift; to get n e-folds into its tail takes about 2 n steps."""
        folds = -self._floor(job) - 3 * LN10
        if self.blocks:
            folds = min(folds, 5 - np.logaddexp.reduce(self.blocks[-1].ln_p[:, 0]).min())
        length = max(self.duration or 1, time)
        return length / (2 * (folds if folds < math.inf else 25) * self.refinement)

    def _new_ensemble(self, job: Job) -> Ensemble:
        growth, settings = self.growth, self.settings
        count = max(
            4, int(min(tuning.STARTS * job.pace**0.75 * growth, settings.fitting(self.words)))
        )
        replicas = job.map(
            start_replica, [(self.axes, settings.walkers or count, True)] * settings.replicas
        )
        interval = settings.interval or min(self.shortest, self._longest(job))
        bulk = Bulk.at_rest(replicas[0].position.mean(axis=0))
        self.found, self.shortest = [], math.inf
        ensemble = Ensemble(
            settings, self.axes, replicas, 0.0, interval, bulk, range(len(self.axes))
        )
        ensemble.stride, ensemble.refinement = tuning.FINITE_STRIDE, self.refinement
        ensemble.boosted = -2 if isinstance(job.process, Passage) else -1  # `nearest` never rises
        ensemble.started = float(bulk.centre[max(ensemble.boosted, -len(self.axes))])
        ensemble.growth, ensemble.forcing, ensemble.strata = growth, self.forcing, self.strata
        for each in replicas:
            each.past[:, LUCK] = each.past[:, LUCK].clip(max=self._most_luck(job))
            ensemble.make_strata(each.past[:, LUCK].max(initial=0))
        return ensemble

    def _most_luck(self, job: Job) -> float:
        """Starts that are far rarer than any value so far share one stratum."""
        if job.event is not None:
            return -self._floor(job)
        found = [np.logaddexp.reduce(x.ln_p[:, 0]).min(initial=0) for x in self.blocks[-1:]]
        return min(3 * LN10 - min([*found, -tuning.SHALLOWEST * LN10]), -self._floor(job))

    def _is_over(self, ensemble: Ensemble, floor: float) -> bool:
        """Say whether the horizon is reached, or what is still running can change no value."""
        if not self.found:
            return False
        ln_p = np.logaddexp.reduce(self.found[0][1][:, 0])
        if self.horizon == math.inf:
            floor = max(floor, ln_p.min(initial=0) - 8)
        return (
            ensemble.time >= self.horizon
            or max(replica.ln_total for replica in ensemble.replicas) <= floor
        )

    def _conclude(self, job: Job, ensemble: Ensemble) -> None:
        assert self.bins is not None
        runs = max(4, min(4096, direct.runs_per_task(job) // 8))
        self.direct = self.direct.plus(*job.map(sample_histogram, [(runs, self.bins)] * 8))
        number, no_flux = len(self.blocks), np.full((self.settings.replicas, 3), -np.inf)
        effort = self.settings.walkers or int(tuning.PER_BIN * self.growth)
        self.blocks.append(Block(number, number + 1, effort, no_flux, *self.found[0]))
        self.work, self.events = self.work + ensemble.work, self.events + ensemble.events
        if (
            ensemble.strata > self.strata == 1
        ):  # the first that were forced had no bins of their own
            self.first_counted = len(self.blocks)
        spread = job.largest_error(*self._estimate(job).distribution()[1:])
        short = len(self._counted()) < tuning.FEWEST_COUNTED
        if not (short and spread < (job.precision or 0)):  # then it only needs more generations
            self.growth *= tuning.GROWTH
        self.ensemble, self.forcing, self.strata = None, ensemble.forcing, ensemble.strata

    def _counted(self) -> list[Block]:
        return self.blocks[max(self.first_counted, len(self.blocks) // 3) :]

    def _estimate(self, job: Job) -> Estimate:
        lowest = -(_depth(job) + 1) * LN10
        return Estimate.of(self._counted() or self.blocks[-1:], False, lambda ln_p: ln_p > lowest)

    def status(self, job: Job) -> Status:
        """Say where the run stands, and adjust its course if a check calls for that."""
        given, phase = self.settings.interval, f"generation {len(self.blocks) + 1}"
        if given and self.excess > 1:
            return Status("stuck", problems=(too_long(given, given / self.excess / 3),), final=True)
        counted = self._counted()
        if len(counted) < tuning.FEWEST_COUNTED:
            return Status(phase, problems="Too few generations were made to trust any error bar.")
        estimate = self._estimate(job)
        problems = [*estimate.bursts(), *estimate.drift(), *self._against_direct(estimate)]
        if self._incomplete(job, estimate):
            problems.append(INCOMPLETE)
        if given is None and (differences := estimate.halving()):
            problems += differences
            self.refinement, self.first_counted = 2 * self.refinement, len(self.blocks)
        error = job.largest_error(*estimate.distribution()[1:])
        out_of_patience = (
            self.work > 4 * tuning.PATIENCE * tuning.ROUND_WORK * job.pace and not job.limited
        )
        return Status(
            phase, error, tuple(problems), bool(problems) and out_of_patience and len(counted) > 6
        )

    def _incomplete(self, job: Job, estimate: Estimate) -> bool:
        """Say whether a bin within the depth has no value, or lies beside one that should."""
        assert self.bins is not None
        keys, depth = estimate.keys, job.depth or math.inf
        within, well_within = (estimate.p.ln_mean > (x - depth) * LN10 for x in (0, 1))
        gaps = self.bins.beside_gaps(job.observable, keys) & well_within
        unseen = ~np.isin(self.direct.keys, keys) & (self.direct.counts > 3)
        return bool((within & ~estimate.measured).any() or gaps.any() or unseen.any())

    def _against_direct(self, estimate: Estimate) -> list[str]:
        p = np.exp(estimate.p.ln_mean)
        score = self.direct.disagreement(estimate.keys, p, p * estimate.p.error)
        problem = (
            f"The ensemble and direct runs disagree by {score:.1f} standard errors. If this "
            "persists, check that the state holds all that the future of a run depends on."
        )
        return [problem] if score > tuning.LARGEST_DIRECT_SCORE else []

    def dataset(self, job: Job) -> "xr.Dataset":
        """Return the result so far."""
        bins = self.bins or Bins.choose(job.observable, np.empty(0))
        keys, log10_p, error = np.empty(0, np.int64), np.empty(0), np.empty(0)
        if self.blocks:
            keys, log10_p, error = self._estimate(job).distribution()
        axis = Axis.covering(job.observable, bins, keys, self.direct.keys)
        result = axis.dataset(keys, *renormalised(log10_p, error), self.direct, {}, {}, {})
        counted = ((self.kept.get(int(x.start)), x.effort) for x in self._counted())
        kept = [each.times(math.log(effort)) for each, effort in counted if each]
        result = result.assign(keeping.variables(KeptRuns.joined(kept, 4 * job.keeps)))
        return result.assign_attrs(events=self.events, generations=len(self.blocks))


def _depth(job: Job) -> float:
    return max(job.depth or math.inf, tuning.SHALLOWEST)


def _mean_length(engine: Engine, task: tuple[int, float]) -> float:
    runs, horizon = task
    stepper, lengths = engine.stepper(()), []
    for _ in range(runs):
        if begin(stepper):
            step(stepper, horizon)
        lengths.append(stepper.time[0])
    return float(np.mean(lengths))
