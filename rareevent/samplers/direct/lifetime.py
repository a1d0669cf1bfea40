"""Gillespie's answer to `rareevent.lifetime`: independent runs, each until it is absorbed.

Once a run has forgotten its start, it dies out at a constant rate. The mean time is therefore the
time lived beyond some age, over the deaths beyond that age; runs still under way count too.

That age is several times the lag over which the runs' states are correlated, and beyond any age
that differs from later ones. If runs die about as fast as they forget, few grow so old. Then only
the oldest are counted, an ever smaller share as deaths add up, and the error also holds the drift
that may be still to come.
"""

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from rareevent._runtime.job import Job
from rareevent._runtime.stepper import state_words
from rareevent.core import Process, Sampler, Status
from rareevent.results.bins import Bins
from rareevent.results.errors import Jackknife
from rareevent.results.histogram import LN10
from rareevent.samplers.common import weight_sums
from rareevent.samplers.common.evidence import Evidence, picked
from rareevent.samplers.common.lifetimes import Lifetime
from rareevent.samplers.direct import tuning
from rareevent.samplers.direct.replica import (
    DEATHS,
    EXPOSURE,
    SAMPLES,
    VALUES,
    Replica,
    Task,
    advance_replica,
    span_starts,
)
from rareevent.samplers.direct.trace import Trace, decorrelation, traced
from rareevent.samplers.ensemble.pilot import Pilot
from rareevent.samplers.ensemble.tuning import ROUND_WORK

if TYPE_CHECKING:
    import xarray as xr

_USE_ENSEMBLE = "use WeightedEnsemble(), the default of rev.lifetime"


@attrs.frozen
class Estimate:
    """The log10 of the mean time and its error, from the deaths in the span `first` and beyond."""

    first: int
    deaths: float
    log10_mte: float
    error: float
    #: Whether too few runs grow old enough to be sure that they have forgotten their start.
    slow: bool


@attrs.define(eq=False)
class State:
    pilot: Pilot
    replicas: list[Replica]
    memory: float
    bins: Bins | None = None
    work: float = 0.0
    interval: float = 0.0  # between samples; it is set with the bins

    def estimate(self) -> Estimate:
        sums, starts = self.sums, span_starts()[:-1]
        deaths, exposure = np.cumsum(sums.sum(axis=0)[::-1, [DEATHS, EXPOSURE]], axis=0)[::-1].T
        forgotten = int(np.searchsorted(starts * self.interval, 2 * self.memory))
        first, slow = min(max(relaxed_span(sums), forgotten), tuning.SPANS - 1), False
        if deaths[first] >= tuning.FEWEST_DEATHS:
            life = exposure[first] / deaths[first] / self.interval
            lag = decorrelation([replica.trace for replica in self.replicas], life / 2)
            safe = int(np.searchsorted(starts, tuning.FORGETTING * lag))
            oldest = int(np.argmax(deaths <= deaths[0] ** tuning.OLDEST))
            first, slow = max(first, min(safe, oldest)), safe > max(first, oldest)
        if not (deaths[first] and exposure[first]):
            return Estimate(first, 0, math.nan, math.inf, slow)
        drift = _drift_to_come(deaths, exposure, first) if slow else 0.0
        error = math.hypot(1 / math.sqrt(deaths[first]), drift) / LN10
        log10_mte = math.log10(exposure[first] / deaths[first])
        return Estimate(first, deaths[first], log10_mte, error, slow)

    @property
    def sums(self) -> np.ndarray:
        """By replica, span and column."""
        return np.array([replica.sums for replica in self.replicas])


@attrs.frozen
class DirectLifetime(Sampler[State]):
    """See `Gillespie`."""

    runs: int | None

    @property
    def ends_itself(self) -> bool:
        return self.runs is not None

    @property
    def edits_tapes(self) -> bool:
        return False

    @property
    def version(self) -> int:
        return 2

    def start(self, job: Job) -> State:
        assert isinstance(job.model, Process)
        words = state_words(job.model)
        replicas = [Replica(np.zeros(words, np.int64))] * min(
            tuning.REPLICAS, self.runs or tuning.REPLICAS
        )
        pilot = Pilot.of((job.observable,), 4, job.model)  # only for the time scale
        return State(attrs.evolve(pilot, memory=0.0, outlasted=True), replicas, pilot.memory)

    def evidence(self, job: Job, state: State) -> Evidence:
        replicas = [picked(x, "finished events sums codes ln_samples") for x in state.replicas]
        found = picked(state, "bins memory work interval")
        traces = [picked(replica.trace, "rows stride due") for replica in state.replicas]
        return {"kind": "direct_lifetime", "replicas": replicas, "traces": traces, **found}

    def resume(self, job: Job, evidence: Evidence) -> State:
        """The runs that were under way count as far as they had come."""
        state = self.start(job)
        traces = evidence.get("traces", [{}] * len(evidence["replicas"]))
        replicas = [
            Replica(state.replicas[0].state, **each, trace=Trace(**trace))
            for each, trace in zip(evidence["replicas"], traces, strict=True)
        ]
        return State(state.pilot, replicas, **picked(evidence, "bins memory work interval"))

    def advance(self, job: Job, state: State) -> State:
        if not state.pilot.settled:
            state.pilot.advance(job)
            if state.bins is None:
                state.bins = state.pilot.bins() if state.pilot.settled else None
                state.interval = state.pilot.interval / 4
            return state
        assert state.bins is not None
        full, count = ROUND_WORK * job.pace, len(state.replicas)
        work = min(full, max(full / 64, state.work))
        quotas = [((self.runs or 2**60) + replica) // count for replica in range(count)]
        busy = sum(
            replica.finished < runs for replica, runs in zip(state.replicas, quotas, strict=True)
        )
        observables = traced(job.process, job.observable)
        tasks = [Task(observables, state.bins, state.interval, work / busy, n) for n in quotas]
        state.replicas = job.map(advance_replica, zip(state.replicas, tasks, strict=True))
        state.work += work
        return state

    def status(self, job: Job, state: State) -> Status:
        if not state.work:
            return state.pilot.status(job)
        sums, finished = state.sums, sum(replica.finished for replica in state.replicas)
        found, problems, done = state.estimate(), [], finished == self.runs
        deaths = found.deaths
        die_young = self.runs is None and deaths < finished / 2
        if self.runs is not None and not done:
            problems.append(f"Only {finished} of {self.runs} runs have died out.")
        elif deaths < (tuning.FEWEST_OLD_DEATHS if die_young else tuning.FEWEST_DEATHS):
            problems.append(f"Only {deaths:.0f} runs have died out after forgetting their start.")
        if job.depth is not None and sums[..., SAMPLES].sum() < tuning.HITS * 10 ** min(
            job.depth, 100
        ):
            problems.append(f"Direct runs have not reached the depth; {_USE_ENSEMBLE}.")
        hopeless = self._hopeless(job, state, finished, deaths)
        if hopeless or (not finished and problems):
            problems.append(f"For a lifetime too long to wait for, {_USE_ENSEMBLE}.")
        final = done or (hopeless and (job.precision is not None or not job.limited))
        return Status(f"{finished} extinctions", found.error, tuple(problems), final)

    def _hopeless(self, job: Job, state: State, finished: int, deaths: float) -> bool:
        rounds, samples = state.work / ROUND_WORK / job.pace, state.sums[..., SAMPLES].sum()
        reach = samples * tuning.HOPELESS / rounds
        if job.depth is not None and reach < tuning.HITS * 10 ** min(job.depth, 100):
            return True
        bulk, low = state.pilot.bulk, job.observable.bounds[0]
        assert isinstance(job.model, Process)
        if deaths or rounds < 1 or bulk is None:
            return False
        smooth = job.model.coordinates() and not any(x.shocks for x in state.pilot.stats)
        if not finished and smooth and math.isfinite(low) and bulk.variance[0]:
            # A Gaussian bulk would have this barrier; that of SIS is never below half of it.
            # Shocks take no notice of it.
            barrier = (bulk.centre[0] - low) ** 2 / (2 * bulk.variance[0])
            if barrier / 2 > math.log(reach):
                return True
        return rounds >= tuning.LIFETIME_PATIENCE and not (job.limited or (self.runs and finished))

    def summarise(self, job: Job, state: State) -> "xr.Dataset":
        estimate, total = state.estimate(), state.sums.sum(axis=0)
        first, deaths = estimate.first, estimate.deaths
        found = Lifetime(sum(replica.events for replica in state.replicas), state.bins)
        if deaths:
            found.log10_mte, found.log10_mte_error = estimate.log10_mte, estimate.error
        starts, lived = span_starts() * state.interval, total[:, EXPOSURE] > 0
        found.counted_from, found.times = starts[first], (starts[:-1] + starts[1:])[lived] / 2
        rates = total[lived, DEATHS] / total[lived, EXPOSURE]
        found.log10_flux = np.log10(np.where(rates > 0, rates, np.nan))
        found.keys, found.log10_p, found.error = _distribution(state.replicas, first)
        return found.dataset(job, extinctions=int(deaths))


def _drift_to_come(deaths: np.ndarray, exposure: np.ndarray, first: int) -> float:
    """Return by how much the log of the mean remaining life may yet change after this span.

    The arrays hold the sums from each span on. It goes by the change over the last stretch before
    the span. Noise may hide that change, and so is added to it.
    """
    since = np.flatnonzero(deaths >= deaths[first] * (deaths[0] / deaths[first]) ** tuning.LATE)[-1]
    change = math.log(exposure[since] / deaths[since] * deaths[first] / exposure[first])
    return tuning.DRIFT_TO_COME * math.sqrt(change**2 + 1 / deaths[first] - 1 / deaths[since])


def relaxed_span(sums: np.ndarray) -> int:
    """Return the first span in which runs have forgotten their start.

    Each stretch of ages is compared with all later ones, in its rate of extinction and its mean
    observable. A bias too small to show there can still matter, so the count starts a good while
    after the last stretch that differs.
    """
    beyond = np.cumsum(sums[:, ::-1], axis=1)[:, ::-1]
    beyond = np.concatenate([beyond, np.zeros_like(beyond[:, :1])], axis=1)
    starts, deaths = span_starts(), beyond[..., DEATHS].sum(axis=0)

    def later(span: int, thinning: float) -> int:
        """The span at twice the age, or in which the runs have thinned out, if that is sooner."""
        old = (starts >= 2 * starts[span]) | ((deaths < deaths[span] / thinning) & (deaths >= 10))
        return max(span + 1, int(np.argmax(old))) if old.any() else tuning.SPANS

    for span in np.flatnonzero(beyond[..., SAMPLES].sum(axis=0))[::-1]:
        rest = beyond[:, later(span, 2)]
        if _differ(beyond[:, span] - rest, rest):
            return min(later(span + 1, 8), tuning.SPANS - 1)
    return later(0, 8)


def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    """Compare two sets of sums, by replica."""
    one, two = first.sum(axis=0), second.sum(axis=0)
    if not two[SAMPLES] or not one[SAMPLES]:
        return False
    deaths, share = one[DEATHS] + two[DEATHS], one[EXPOSURE] / (one[EXPOSURE] + two[EXPOSURE])
    excess = abs(one[DEATHS] - deaths * share) - 1.5  # few deaths have no Gaussian law
    if excess > tuning.LARGEST_SCORE * math.sqrt(deaths * share * (1 - share)):
        return True
    if min(np.count_nonzero(part[:, SAMPLES]) for part in (first, second)) < 12:
        return False
    means, errors = zip(
        *(_ratio(x[:, VALUES], x[:, SAMPLES]) for x in (first, second)), strict=True
    )
    return abs(means[0] - means[1]) > tuning.LARGEST_SCORE * math.hypot(*errors) + 1e-9 * abs(
        means[0]
    )


def _ratio(above: np.ndarray, below: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ratio of two sums over replicas, their first axis, and its error."""
    sums = Jackknife.of(above[None], signed=True)
    ratio = sums.map(lambda x, y: (x.T / y).T, Jackknife.of(below[None]))
    return ratio.value, ratio.widened_error


def _distribution(replicas: list[Replica], first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the bins that a good part of the replicas has seen, log10 P and its error."""
    codes, ln_samples = weight_sums.side_by_side(
        [(replica.codes, replica.ln_samples) for replica in replicas]
    )
    counted = codes % tuning.SPANS >= first
    keys, starts = np.unique(codes[counted] // tuning.SPANS, return_index=True)
    if not len(keys):
        return keys, np.empty(0), np.empty(0)
    samples = np.add.reduceat(np.exp(ln_samples[:, counted]), starts, axis=1)
    p, error = _ratio(samples, samples.sum(axis=1))
    kept = np.count_nonzero(samples, axis=0) >= len(replicas) / 2
    return keys[kept], np.log10(p[kept]), (error / p / LN10)[kept]
