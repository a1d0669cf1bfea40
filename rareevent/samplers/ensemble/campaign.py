"""A campaign: replicas of a weighted ensemble on their way to, and in, the steady state."""

import math

import attrs
import numpy as np

from rareevent.core.bins import Bins
from rareevent.core.memory import require_memory
from rareevent.core.sampler import Job
from rareevent.samplers.ensemble import history, tuning
from rareevent.samplers.ensemble.herd import Herd, Notes, Plan, advance_herd
from rareevent.samplers.ensemble.history import Block
from rareevent.samplers.ensemble.pilot import ROUND_WORK, Pilot
from rareevent.samplers.ensemble.tuning import Bulk, Zones

FLANK = -9.0  # the log weight down to which a side is followed if nothing is sought there
PER_BIN = 12
_FEWEST_PER_BIN = 4
_FEWEST_WALKERS = 1024  # where many die, renormalising biases the flux by one over the walkers
_MEMORY = 2**30  # bytes that the walkers may take unasked


@attrs.frozen
class Scheme:
    """The settings that were given by hand."""

    interval: float | None = None
    walkers: int | None = None
    bins: str | tuple[float, ...] | None = None
    replicas: int = 8


@attrs.frozen
class Goal:
    """What a campaign is for: the flux, or else the distribution's tails."""

    flux: bool
    #: The log weights down to which the observable is followed, below and above its centre.
    floors: tuple[float, float]

    @property
    def axis(self) -> int:
        """The axis that leads there: the coordinate, or the observable."""
        return 0 if self.flux else -1

    @property
    def strain(self) -> float:
        """The strain to aim at. The far end of a tail moves by single events, which bear more."""
        return tuning.STRAIN * (1 if self.flux else 2)


def require_room(walkers: float, words: int, replicas: int) -> None:
    """Refuse a population that would not fit, along with its next generation."""
    require_memory(
        walkers * (words + 12) * 8 * (2 * replicas + 4),
        f"{replicas} replicas of {walkers:.3g} walkers, at {8 * words} bytes each,",
        "use fewer walkers, bins or replicas",
    )


@attrs.define(eq=False)
class Campaign:
    """The walkers, what they have shown so far, and the tuning that follows from it."""

    scheme: Scheme
    goal: Goal
    words: int
    pilot: Pilot
    herds: list[Herd] = attrs.field(factory=list)
    blocks: list[Block] = attrs.field(factory=list)
    bins: Bins | None = None
    time: float = 0.0
    #: The last round: its interval, and the notes of the replicas that used all of it.
    interval: float = math.nan
    notes: list[Notes] = attrs.field(factory=list)
    bulk: Bulk | None = None
    strain: float = 0.0
    per_bin: int = 0
    work_per_interval: float = 1.0
    #: The first split of the range, if bins are laid at records.
    split: float = math.nan
    #: Divides the interval, and multiplies the walkers.
    caution: float = 1.0
    growth: int = 1
    #: Nothing before this time is counted.
    counted_from: float = 0.0
    #: When the walkers last reached new ground, when the count was first long enough, and the work.
    advanced_at: float = 0.0
    ripe_at: float = math.inf
    extent: tuple[float, float] = (math.inf, -math.inf)
    work: float = 0.0
    events: int = 0

    @property
    def intervals(self) -> np.ndarray:
        """Each replica's interval. If it is tuned, every other replica tests it by halving."""
        halved = (np.arange(self.scheme.replicas) % 2) * (self.scheme.interval is None)
        return self.interval / (1 + halved)

    def advance(self, job: Job) -> None:
        """Do one round."""
        if not self.pilot.settled:
            self.pilot.advance(job)
            if self.pilot.settled:
                self._take_over()
            return
        plan = self._plan(job)
        parts = np.rint(self.interval / self.intervals).astype(int).tolist()
        plans = [
            attrs.evolve(plan, interval=plan.interval / n, intervals=plan.intervals * n)
            for n in parts
        ]
        done = job.map(advance_herd, zip(self.herds, plans, strict=True))
        self.herds, notes = [herd for herd, _ in done], [notes for _, notes in done]
        self.notes = [each for each, n in zip(notes, parts, strict=True) if n == 1]
        self._take_stock(plan, notes)

    def _take_over(self) -> None:
        pilot = self.pilot
        assert pilot.bulk is not None
        self.time = self.counted_from = self.advanced_at = pilot.time
        self.herds = [attrs.evolve(h, left=np.full(len(h), pilot.time)) for h in pilot.herds]
        self.interval, self.notes, self.bulk = pilot.interval, pilot.notes, pilot.bulk
        self.bins, self.split, self.events = pilot.bins(), pilot.bulk.centre[0], pilot.events
        pilot.herds = []

    def _take_stock(self, plan: Plan, notes: list[Notes]) -> None:
        span = self.time, self.time + plan.intervals * plan.interval
        self.time, self.interval, self.per_bin = span[1], plan.interval, plan.per_bin
        self.bulk, axis = Bulk.of(self.notes, plan.centre), self.goal.axis
        self.strain = Zones.of(self.notes, axis).strain(self.bulk.centre[axis])
        work = sum(each.work for each in notes)
        self.work, self.work_per_interval = self.work + work, work / plan.intervals
        self.events += sum(each.events for each in notes)
        block = Block.of(span, plan.per_bin, notes, self.intervals)
        history.extend(self.blocks, block)
        sought = block.keys[np.logaddexp.reduce(block.ln_p[:, 0]) > min(self.goal.floors)]
        if len(sought):
            extent = min(self.extent[0], sought[0]), max(self.extent[1], sought[-1])
            if extent[0] < self.extent[0] or (extent[1] > self.extent[1] and not self.goal.flux):
                self.advanced_at = self.time
            self.extent = extent
        elapsed = self.time - self.pilot.time
        if elapsed > 2 * self.growth * (self.ripe_at - self.pilot.time):
            self.growth *= 2

    def _plan(self, job: Job) -> Plan:
        assert self.bulk is not None
        bulk, scheme = self.bulk, self.scheme
        interval = scheme.interval or tuning.better_interval(
            self.interval, self.strain / self.goal.strain, bulk, self.caution
        )
        edges = self._edges(interval)
        boosts = self._boosts(edges)
        occupied = self._occupied(edges, boosts)
        per_bin = scheme.walkers or self._walkers_per_bin(job, occupied)
        capacity = int(per_bin * (1.25 * occupied + 32))
        require_room(capacity, self.words, scheme.replicas)
        affordable = ROUND_WORK * job.pace / self.work_per_interval
        intervals = min(affordable, max(4, (self.time - self.pilot.time) / interval / 16))
        return Plan(
            self.pilot.axes,
            self.time,
            interval,
            max(1, int(intervals)),
            per_bin,
            capacity,
            bulk.centre,
            near=1.5 * math.sqrt(bulk.variance[-1]) + 1e-9 * abs(bulk.centre[-1]),
            bins=self.bins,
            edges=edges,
            floors=self._axis_floors() if scheme.bins is None else [(-math.inf, -math.inf)],
            boosts=boosts,
            at_records=scheme.bins == "records",
        )

    def _boosts(self, edges: list[np.ndarray]) -> list[np.ndarray] | None:
        assert self.bulk is not None
        if self.scheme != Scheme(replicas=self.scheme.replicas) or not self.blocks:
            return None
        axis, boosts = self.goal.axis, [np.ones(len(each) + 1) for each in edges]
        boosts[axis] = tuning.boosts(self.notes, axis, edges[axis], self.bulk.centre[axis])
        return boosts

    def _occupied(self, edges: list[np.ndarray], boosts: list[np.ndarray] | None) -> float:
        """Return how many bins hold walkers, each counted with its boost."""
        if self.scheme.bins == "records":
            return 8 + max(len(herd.records) for herd in self.herds)
        positions = np.concatenate([herd.position for herd in self.herds])
        held = [np.unique(np.searchsorted(e, x)) for e, x in zip(edges, positions.T, strict=False)]
        if boosts is None:
            return sum(map(len, held))
        return sum(boost[bins].sum() for boost, bins in zip(boosts, held, strict=True))

    def _walkers_per_bin(self, job: Job, occupied: float) -> int:
        assert self.bulk is not None
        fewest = _FEWEST_WALKERS * job.pace**0.75 * min(max(self.bulk.loss / 0.02, 0.2), 1)
        wanted = self.growth * max(PER_BIN, fewest / occupied)
        fitting = _MEMORY / (occupied * (self.words + 12) * 8 * (2 * self.scheme.replicas + 4))
        return max(_FEWEST_PER_BIN, int(min(wanted, fitting)))

    def _edges(self, interval: float) -> list[np.ndarray]:
        assert self.bulk is not None
        if self.scheme.bins is not None:
            return [np.array([self.split] if self.scheme.bins == "records" else self.scheme.bins)]
        positions = np.concatenate([herd.position for herd in self.herds])
        scale = math.sqrt(interval / self.interval)
        found = []
        for axis, values in enumerate(positions.T):
            if self.blocks:
                zones = Zones.of(self.notes, axis)
            else:
                zones = Zones.even(math.sqrt(self.bulk.motion[axis]))
                scale = min(scale, 1.0)
            found.append(zones.edges(values.min(), values.max(), scale))
        return found

    @property
    def floors(self) -> tuple[float, float]:
        """The goal's floors. Bins far lighter than what is absorbed in an interval lead nowhere."""
        ln_flux = self.blocks[-1].ln_flux[:, 0].min() if self.blocks else -math.inf
        lowest = min(FLANK, ln_flux + math.log(self.interval) - 6) if self.goal.flux else -math.inf
        return max(self.goal.floors[0], lowest), max(self.goal.floors[1], lowest)

    def _axis_floors(self) -> list[tuple[float, float]]:
        """Turn the floors around for a coordinate that falls as the observable rises."""
        positions = np.concatenate([herd.position for herd in self.herds])
        offsets, floors = positions - positions.mean(axis=0), self.floors
        return [floors[::-1] if along @ offsets[:, -1] < 0 else floors for along in offsets.T]
