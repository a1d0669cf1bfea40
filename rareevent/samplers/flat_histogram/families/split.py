"""The two families' chains, and how far each must go toward the other.

Each gives a lower bound on P. A family's range ends where it has fallen well below the other. If
the observable is its own label, both chains may be following the same tapes, so it may also end
where it agrees with the other. That agreement takes the place of round trips across the valley.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from rareevent._runtime.job import Job
from rareevent.core import Model, Observable, Status
from rareevent.results.bins import Bins
from rareevent.results.histogram import LN10, Histogram
from rareevent.samplers.flat_histogram import rough, sizes, survey, tuning
from rareevent.samplers.flat_histogram.estimate import Estimate
from rareevent.samplers.flat_histogram.families import finding
from rareevent.samplers.flat_histogram.families.border import Border, Restricted
from rareevent.samplers.flat_histogram.learning import normalised
from rareevent.samplers.flat_histogram.stages import TransitionMatrix
from rareevent.samplers.flat_histogram.state import State

#: The lower family and the upper one. The ends ``-1`` and ``0`` of their ranges meet.
FAMILIES = 0, 1
_FOR_A_CHAIN = math.sqrt(1 - tuning.SHARE_ERROR**2)  # of the precision


@attrs.frozen
class _Family:
    """Makes the observable that steers a family's chain. It leads toward the other's peak."""

    border: Border
    upper: bool

    def __call__(self, model: Model, observable: Observable) -> Observable:
        marks = {**observable.landmarks, self.border.low if self.upper else self.border.high: 0.0}
        observable = attrs.evolve(observable, landmarks=marks)
        if self.border.label == observable.name:
            return observable
        parts = observable, model.observable(self.border.label)
        return Restricted(parts, self.border, self.upper).observable


class Curve(NamedTuple):
    """A family's log10 P, its share included, and by how much that may be off."""

    keys: np.ndarray
    log10_p: np.ndarray
    doubt: np.ndarray


@attrs.define(eq=False)
class Split:
    """The chains of both families, with their counts of direct runs."""

    border: Border
    bins: Bins
    chains: list[State]
    runs: np.ndarray = attrs.field(factory=lambda: np.zeros(2, np.int64))
    #: The latest status of each chain, with its work and the goal by then.
    verdicts: list[tuple[tuple, Status] | None] = attrs.field(factory=lambda: [None, None])

    @property
    def work(self) -> float:
        return sum(chain.work for chain in self.chains)

    @property
    def log10_shares(self) -> np.ndarray:
        return np.log10(self.runs / self.runs.sum())

    @property
    def share_errors(self) -> np.ndarray:
        return np.sqrt(1 / self.runs - 1 / self.runs.sum()) / LN10

    @property
    def surveying(self) -> list[int]:
        """The families whose survey is still on its way to the other."""
        return [family for family in FAMILIES if len(self.chains[family].fronts) == 2]

    @property
    def have_met(self) -> bool:
        """Whether no bin lies between those that their walkers have measured."""
        lower, upper = (x.density.keys[x.density.crossings > 0] for x in self.chains)
        return bool(lower.size and upper.size and lower[-1] + 1 >= upper[0])

    @property
    def has_a_hump(self) -> bool:
        """Whether a third peak stands between the two, by more than the weights can be off."""
        low, high = self.bins.keys(np.array([self.border.low, self.border.high]))
        curves = [self.curve(family) for family in FAMILIES]
        keys = np.union1d(curves[0].keys, curves[1].keys).clip(low, high)
        log10_p = np.max([np.interp(keys, *x[:2], -math.inf, -math.inf) for x in curves], axis=0)
        left, right = np.minimum.accumulate(log10_p), np.minimum.accumulate(log10_p[::-1])[::-1]
        floor = np.maximum(left, right)
        return bool((log10_p - floor > tuning.APART_BY - tuning.ROUGH_SHARE * floor).any())

    def jobs(self, job: Job) -> list[Job]:
        goals = {name: getattr(job, name) for name in ("precision", "relative_precision")}
        goals = {name: goal and _FOR_A_CHAIN * goal for name, goal in goals.items()}
        return [job.about(_Family(self.border, bool(x)), **goals) for x in FAMILIES]

    def is_own_label(self, job: Job) -> bool:
        return self.border.label == job.observable.name

    def add_direct_runs(self, job: Job, runs: int) -> None:
        labels = finding.label_names(self.border, job.observable)
        values, cut_short = finding.direct_runs(job, labels, runs)
        upper = self.border.is_upper(values[0], values[-1])
        for chain, its in zip(self.chains, (~upper, upper), strict=True):
            found = Histogram.of(self.bins.keys(values[0, its]), cut_short[its])
            chain.direct = chain.direct.plus(found)
        self.runs = self.runs + np.bincount(upper, minlength=2)

    def set_out(self, job: Job, replicas: int) -> None:
        """Give each chain its first tapes. Its survey goes toward the other first."""
        while min(chain.direct.runs for chain in self.chains) < tuning.FEWEST_RUNS:
            self.add_direct_runs(job, replicas * tuning.FIRST_RUNS)
        for family, chain in enumerate(self.chains):
            found = job.map(finding.tape_of, [(self.border, bool(family))] * replicas)
            tapes, values = map(np.array, zip(*found, strict=True))
            seen = Histogram.of(self.bins.keys(values), np.zeros(replicas))
            survey.set_out(chain, self.bins, chain.direct.plus(seen), tapes, values)
            survey.begin(chain, survey.bulk(chain.direct))
            chain.fronts.sort(key=lambda front: front.way, reverse=not family)

    def survey(self, job: Job, method: TransitionMatrix) -> None:
        """For a round, push on whichever front is the higher, so that they meet at the bottom."""
        jobs, goal = self.jobs(job), self.work + tuning.ROUND_WORK * job.pace
        options = sizes.Options.of(jobs[0], method.move_size)
        while self.surveying and self.work < goal:
            curves = [self.curve(family) for family in FAMILIES]
            self.set_limits(job, curves)
            family = max(self.surveying, key=lambda x: curves[x].log10_p[x - 1])
            survey.push(jobs[family], method, self.chains[family], options)

    def curve(self, family: int, counted: bool = False) -> Curve:
        """Return a family's weights, or else what it has `counted`."""
        chain, share = self.chains[family], self.log10_shares[family]
        if counted and (estimate := Estimate.of(chain)) and estimate.complete:
            error = np.hypot(estimate.error / LN10, self.share_errors[family])
            doubt = tuning.SUSPECT_SCORE * error
            return Curve(chain.density.keys, estimate.ln_p.value / LN10 + share, doubt)
        log10_p = normalised(chain.density.ln_p) / LN10
        return Curve(chain.density.keys, log10_p + share, rough.rough_error(log10_p))

    @property
    def overlap(self) -> int:
        peaks = self.bins.keys(np.array([self.border.low, self.border.high]))
        return 2 + int(tuning.OVERLAP * np.ptp(peaks))

    def set_limits(self, job: Job, curves: list[Curve]) -> None:
        """End each range where it has gone far enough. A count is disturbed only if it must be."""
        for family, chain in enumerate(self.chains):
            way, limit = 1 - 2 * family, chain.limits[1 - family]
            furthest = way * math.inf
            if self.is_own_label(job):  # or else the other's peak would count as its own
                furthest = self.chains[1 - family].direct.keys[-family] - way
            if chain.production is None:
                ends = self._possible_ends(job, curves, family, way * limit >= way * furthest)
                limit = ends[-family] if len(ends) else limit
            end = curves[family].keys[family - 1]
            at_limit = way * end >= way * limit and not chain.fronts
            if at_limit and self.falls_short(job, curves, family):
                limit = end + way * self.overlap
            limit = way * min(way * limit, way * furthest)
            chain.limits = (limit, math.inf) if family else (-math.inf, limit)

    def _possible_ends(self, job: Job, curves: list[Curve], family: int, first: bool) -> np.ndarray:
        """Return the keys at which a range may end. Where the two meet counts only at `first`."""
        keys, (lead, doubt) = curves[family].keys, leads(curves, family)
        enough = lead + doubt / (1 if self.surveying else 2) < _negligible(job)
        if first and self.is_own_label(job):
            inward = curves[0].keys[-1] - keys if family else keys - curves[1].keys[0]
            enough |= (inward >= self.overlap) & (lead < doubt)
        seen = self.chains[family].direct.keys
        return keys[enough & (keys < seen[0] if family else keys > seen[-1])]

    def falls_short(self, job: Job, curves: list[Curve], family: int) -> bool:
        """Say whether a family's range ends where it still matters."""
        lead, doubt = leads(curves, family)[:, family - 1]
        agrees = self.is_own_label(job) and abs(lead) <= doubt
        return not agrees and lead > _negligible(job)

    def are_distinct(self, job: Job, curves: list[Curve]) -> bool:
        """Say whether the chains have no tapes in common, so that their results add up.

        A chain that could get to the other's tapes would not fall below it.
        """
        below = all(leads(curves, family)[:, family - 1].sum() < 0 for family in FAMILIES)
        return below or not self.is_own_label(job)


def _negligible(job: Job) -> float:
    """Return the lead below which a family adds far less than the error that is allowed."""
    return math.log10(min(job.precision or 0.1, 0.1) / 0.1) - tuning.APART_BY


def leads(curves: list[Curve], family: int) -> np.ndarray:
    """Return how far a family lies above the other in each of its bins, and the doubt of that."""
    (keys, log10_p, doubt), other = curves[family], curves[1 - family]
    rival = np.interp(keys, other.keys, other.log10_p, -math.inf, -math.inf)
    return np.array([log10_p - rival, np.hypot(doubt, np.interp(keys, other.keys, other.doubt))])
