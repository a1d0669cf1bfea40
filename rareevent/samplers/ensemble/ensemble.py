"""The ensemble: all replicas' walkers at one time, with bins and an interval that follow them."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._memory import require_memory
from rareevent._runtime.forcing import RARE
from rareevent._runtime.job import Job, stretched
from rareevent._runtime.stepper import state_words
from rareevent.core import Observable, Process
from rareevent.samplers.ensemble import causes, diffusion, shocks, tuning
from rareevent.samplers.ensemble.diffusion import Bulk, Zones
from rareevent.samplers.ensemble.milestones import Milestones
from rareevent.samplers.ensemble.walkers import Plan, Replica, Statistics, advance_replica


@attrs.frozen
class Settings:
    """The settings that were given by hand."""

    interval: float | None = None
    walkers: int | None = None
    bins: str | tuple[float, ...] | None = None
    replicas: int = 8

    @property
    def halvings(self) -> np.ndarray:
        """If the interval is tuned, every other replica tests it by taking two steps for one."""
        return 1 + np.arange(self.replicas) % 2 * (self.interval is None)

    def require_room(self, walkers: float, words: int) -> None:
        """Refuse a population that would not fit, along with its next generation."""
        require_memory(
            self._bytes_for(walkers, words),
            f"{self.replicas} replicas of {walkers:.3g} walkers, at {8 * words} bytes each,",
            "use fewer walkers, bins or replicas",
        )

    def fitting(self, words: int) -> float:
        """Return the most walkers that a replica gets unasked."""
        return tuning.MEMORY / self._bytes_for(1, words)

    def _bytes_for(self, walkers: float, words: int) -> float:
        return walkers * (words + 12) * 8 * (2 * self.replicas + 4)


def axes_for(
    job: Job,
    process: Process,
    own: Sequence[Observable],
    given: str | Observable | None,
    settings: Settings,
) -> tuple[Observable, ...]:
    """Return the process's `own` coordinates unless one is `given`, and last the observable.

    Check that the walkers will fit.
    """
    bins = len(settings.bins) + 1 if isinstance(settings.bins, tuple) else tuning.USUAL_BINS
    settings.require_room((settings.walkers or tuning.FEWEST_PER_BIN) * bins, state_words(process))
    if given is None:
        coordinates = own or list(process.observables().values())[:1]
    else:
        coordinates = [job.model.observable(given)]
    others = list(coordinates)
    while others and others[-1].function is job.observable.function:
        if len(others[-1].landmarks) > 1 and others[-1].landmarks != job.observable.landmarks:
            break
        others.pop()
    named = (attrs.evolve(each, name=f"coordinate_{number}") for number, each in enumerate(others))
    return *named, job.observable


@attrs.define(eq=False)
class Ensemble:
    """The walkers, and what their last round says about the next."""

    settings: Settings
    axes: tuple[Observable, ...]
    replicas: list[Replica]
    time: float
    interval: float
    bulk: Bulk
    #: The axes that set the interval, the squared Péclet number that they aim at, and
    #: the axis whose bins are boosted.
    leading: Sequence[int]
    wanted_peclet_squared: float = tuning.PECLET_SQUARED
    boosted: int | None = None
    #: Where finite runs began on that axis. The bins that they leave behind need no boost.
    started: float | None = None
    #: By axis, the side on which nothing is sought, if there is one: 1 is above, and -1 below.
    flanks: dict[int, int] = attrs.field(factory=dict)
    #: The length of a round, as a share of the time so far.
    stride: float = tuning.STRIDE
    #: Divides the interval, and multiplies the walkers.
    refinement: float = 1.0
    growth: float = 1.0
    #: Of the last round's replicas that took whole steps.
    stats: list[Statistics] = attrs.field(factory=list)
    peclet_squared: float = 0.0
    per_bin: int = 0
    work_per_interval: float = 1.0
    work: float = 0.0
    events: int = 0
    #: Where the ensemble began; its centre is the first edge, if bins are laid at records.
    began: float = attrs.field(default=attrs.Factory(lambda self: self.time, takes_self=True))
    split: float = attrs.field(default=attrs.Factory(lambda self: self.bulk.centre[0], True))
    #: The values and the modes of its `Milestones`.
    marks: tuple[tuple[float, ...], ...] = ()
    modes: tuple[int, ...] = (0,)
    #: Whether any line has been forced, and the strata of the `causes` so far. The usual values of
    #: the slow numbers are by place, and None until they have been looked for.
    forcing: bool = False
    strata: int = 1
    slow: dict[int, float] | None = None
    #: Whether `shocks` lead the way.
    shock_led: bool = False
    #: How many walkers each replica had after the last round.
    sizes: Sequence[int] = ()

    def advance(
        self,
        job: Job,
        floors: Sequence[tuple[float, float]],
        bulk_walkers: float,
        longest: float = math.inf,
        end: float = math.inf,
        crowd: float = 1.0,
        **details: Any,
    ) -> list[Statistics]:
        """Make a round, with an interval of at most `longest`, but not past the time `end`.

        `bulk_walkers` is the number of walkers to share out by weight, beside those of each bin.
        `crowd` is a factor on the latter.
        """
        shortest = job.process.time_step
        interval = self.settings.interval or max(shortest, min(longest, self._better_interval()))
        wanted = max(4, (self.time - self.began) / interval * self.stride)
        most = stretched(tuning.ROUND_WORK * job.pace, self.work) / self.work_per_interval
        intervals = max(1, int(min(wanted, most)))
        until, step = self.time + intervals * interval, interval
        if until >= end - 1e-9 * interval:
            intervals = max(1, math.ceil((end - self.time) / interval - 1e-9))
            until, step = end, (end - self.time) / intervals
        plan = attrs.evolve(
            self._plan(job, step, intervals, floors, bulk_walkers, crowd), until=until, **details
        )
        halvings = self.settings.halvings.tolist()
        plans = [attrs.evolve(plan, intervals=intervals * parts) for parts in halvings]
        done = job.map(advance_replica, zip(self.replicas, plans, strict=True))
        self.replicas, stats = [replica for replica, _ in done], [stats for _, stats in done]
        self.stats = [each for each, parts in zip(stats, halvings, strict=True) if parts == 1]
        self.forcing |= any(each.forced for each in stats)
        self.make_strata(max(each.luck for each in stats))
        self.sizes = list(map(len, self.replicas))
        self.time, self.interval, self.per_bin = until, step, plan.per_bin
        self.bulk = Bulk.of(self.stats, plan.centre)
        self.peclet_squared = max(
            zones.peclet_squared(self.bulk.centre[axis], self.flanks.get(axis, 0))
            for axis in self.leading
            for zones in self._zones(axis)
        )
        work = sum(each.work for each in stats)
        self.work, self.work_per_interval = self.work + work, max(work / intervals, 1)
        self.events += sum(each.events for each in stats)
        return stats

    def make_strata(self, luck: float) -> None:
        self.strata = max(self.strata, 1 + math.ceil(luck / tuning.STRATUM))

    @property
    def positions(self) -> np.ndarray:
        return np.concatenate([replica.position for replica in self.replicas])

    @property
    def milestones(self) -> Milestones:
        return Milestones(self.marks or ((),) * len(self.axes), self.modes)

    @property
    def _near(self) -> np.ndarray:
        """How far from the centre a walker counts as at it. Most are, on all axes at once."""
        reach = math.sqrt(1.25 + len(self.axes)) * np.sqrt(self.bulk.variance)
        return reach + 1e-9 * abs(self.bulk.centre)

    def is_away(self, positions: np.ndarray) -> np.ndarray:
        """Mark the positions that are at the centre of no label."""
        centre, near = (x.reshape(-1, len(self.axes)) for x in (self.bulk.centre, self._near))
        return (np.abs(positions[:, None] - centre) > near).any(axis=2).all(axis=1)

    def set_milestones(self, milestones: Milestones) -> None:
        """Give the walkers new labels, each in the mode that it has."""
        before, self.marks, self.modes = self.milestones, milestones.values, milestones.modes
        self.bulk = self.bulk.for_labels(milestones.labels, len(self.axes))
        for number, each in enumerate(self.replicas):
            mode = each.label // before.in_a_mode
            label = mode * milestones.in_a_mode + milestones.nearest(each.position)
            self.replicas[number] = attrs.evolve(each, label=label)

    def reweight(self, ln_factors: np.ndarray) -> None:
        """Multiply the weights by a factor for each label."""
        for number, replica in enumerate(self.replicas):
            ln_weight = replica.ln_weight + ln_factors[replica.label]
            ln_weight -= np.logaddexp.reduce(ln_weight)
            self.replicas[number] = attrs.evolve(replica, ln_weight=ln_weight)

    def excess(self) -> float:
        """Return by what factor the interval is longer than the walkers can make up for."""
        return max(
            self.peclet_squared / max(tuning.WORST_PECLET_SQUARED, math.log(self.per_bin or 1)),
            self.bulk.loss / tuning.WORST_LOSS,
        )

    def crowd_for(self, time_step: float) -> float:
        """Return a factor on the walkers that makes up for a time step too long to be steered."""
        excess = self.peclet_squared / tuning.WORST_PECLET_SQUARED * (self.interval <= time_step)
        return min(max(excess, 1) ** 2, tuning.LARGEST_CROWD)

    def _better_interval(self) -> float:
        """The interval also stays short beside the bulk's own times."""
        needs = (
            self.peclet_squared / self.wanted_peclet_squared,
            self.bulk.renewal[0] / tuning.RENEWAL,
            self.bulk.loss / tuning.LOSS,
        )
        if self.shock_led:
            needs = 0, self.bulk.renewal[list(self.leading)].min() / tuning.SHOCK_RENEWAL, needs[-1]
        excess = self.refinement * max(needs)
        return self.interval if 0.8 < excess < 1.2 else self.interval / min(max(excess, 0.67), 4)

    def _zones(self, axis: int) -> list[Zones]:
        """Return those of the usual mode, and then of any others together."""
        if self.stats and self.settings.bins is not None:
            axis = 0  # the only one that has bins
        if self.stats:
            kinds = range(min(len(self.modes), 2))
            return [Zones.of(self.stats, axis, self.bulk, rare) for rare in kinds]
        return [Zones.even(math.sqrt(self.bulk.motion[axis]))]

    def _plan(
        self,
        job: Job,
        interval: float,
        intervals: int,
        floors: Sequence[tuple[float, float]],
        bulk_walkers: float,
        crowd: float,
    ) -> Plan:
        bulk, settings, words = self.bulk, self.settings, self.replicas[0].states.shape[1]
        edges = self._edges(interval / self.interval, intervals)
        boosts = [self._boosts(axis, each) for axis, each in enumerate(edges)]
        occupied = self._occupied(edges, boosts)
        if settings.bins == "records":
            occupied += 8 + max(len(replica.records) for replica in self.replicas)
        per_bin, by_weight = settings.walkers, bulk_walkers * job.pace**0.75
        if per_bin is None:
            growth = min(
                self.growth * crowd,
                settings.fitting(words) / (tuning.PER_BIN * occupied + by_weight),
            )
            per_bin, by_weight = (
                max(tuning.FEWEST_PER_BIN, int(tuning.PER_BIN * growth)),
                by_weight * (growth if growth < self.growth else growth / crowd),
            )
        capacity = int(per_bin * (1.25 * occupied + min(32, 4 + 4 * occupied)) + by_weight)
        room = 2.25 if self.forcing else 1.125
        settings.require_room(capacity * room, words)
        numbers = causes.numbers_of(job.process) if self.slow else []
        return Plan(
            self.axes,
            self.time,
            self.time + interval * intervals,
            intervals,
            per_bin,
            capacity,
            bulk.centre,
            near=self._near,
            edges=edges,
            floors=floors if settings.bins is None else [(-math.inf, -math.inf)],
            boosts=None if settings.bins == "records" else boosts,
            by_weight=by_weight,
            at_records=settings.bins == "records",
            rare=tuning.SHOCK_RARE if self.shock_led else RARE,
            room=room,
            strata=self.strata,
            slow=[numbers[place] for place in self.slow or ()],
            usual=list((self.slow or {}).values()),
            milestones=self.milestones,
        )

    def _boosts(self, axis: int, edges: np.ndarray) -> np.ndarray:
        """Return a factor on the walkers, by label and bin."""
        stones, settings = self.milestones, self.settings
        factors = stones.efforts(axis, edges, lambda: self._zones(axis)[0].rising(edges))
        untouched = settings == Settings(replicas=settings.replicas) and not self.shock_led
        if self.stats and untouched and (axis in stones.axes or self._is_boosted(axis)):
            centre = self.bulk.centre[axis]
            started = centre if self.started is None else self.started
            flank = self.flanks.get(axis, 0)
            usual, rare = np.sum([each.by_bin[axis] for each in self.stats], axis=0)
            factors[: stones.in_a_mode] *= diffusion.boosts(usual, edges, centre, started, flank)
            factors[stones.in_a_mode :] *= diffusion.boosts(rare, edges, centre, started, flank)
        if untouched and axis == len(self.axes) - 1 > max(self.leading) >= 0:  # it only follows
            share = tuning.USUAL_BINS / max(len(edges) - 2 * tuning.ROOM, 1)
            factors *= np.clip(share, tuning.THIN, 1)
        return factors

    def _is_boosted(self, axis: int) -> bool:
        return self.boosted in (axis, axis - len(self.axes))

    def _occupied(self, edges: list[np.ndarray], boosts: list[np.ndarray]) -> float:
        """Return how many bins' worth of walkers are wanted where there are some now."""
        stones, total = self.milestones, 0.0
        label = np.concatenate([each.label for each in self.replicas])
        luck = np.concatenate([each.past[:, causes.LUCK] for each in self.replicas])
        for axis, (at, boost, x) in enumerate(zip(edges, boosts, self.positions.T, strict=False)):
            row = label if axis in stones.axes else label - label % stones.in_a_mode
            bins = np.searchsorted(at, x) + boost.shape[1] * row
            bins = np.unique(bins + boost.size * np.ceil(luck / tuning.STRATUM)).astype(np.int64)
            total += boost.ravel()[bins % boost.size].sum()
        return total + bool(stones.axes) * stones.effort.sum() * tuning.LABEL_BULK

    def _edges(self, stretch: float, intervals: int) -> list[np.ndarray]:
        """Cover the walkers, and where they will drift in intervals `stretch` times as long."""
        if self.settings.bins is not None:
            return [
                np.array([self.split] if self.settings.bins == "records" else self.settings.bins)
            ]
        if self.shock_led:
            ln_weight = np.concatenate([replica.ln_weight for replica in self.replicas])
            return [shocks.edges(values, ln_weight) for values in self.positions.T]
        scale, found = math.sqrt(stretch if self.stats else min(stretch, 1)), []
        for axis, values in enumerate(self.positions.T):
            ahead = self.bulk.drift[axis] * stretch * min(intervals, 32)
            low, high = values.min() + min(ahead, 0), values.max() + max(ahead, 0)
            zones = self._zones(axis)
            zones = [each for each in zones if each.spread.any()] or zones
            edges = max((each.edges(low, high, scale) for each in zones), key=len)
            found.append(self.milestones.with_approach(axis, edges))
        return found
