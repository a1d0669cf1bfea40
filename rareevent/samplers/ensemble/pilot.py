"""The pilot: a few plain runs that find the bulk of a process, and its time scale.

Runs that end are replaced by copies of the others. The interval starts far too short and grows,
until every axis renews itself within a few intervals or runs begin to end.

Some processes rest, but for brief excursions that a rare cause sets off. Their axes are then never
seen to move, however much happens in between. The pilot starts again, and forces those causes.

A start-up may also fade about as slowly as runs die, in a variable that no axis shows. So unless a
process knows its own memory, the pilot outlasts several lifetimes wherever that is cheap.
"""

import math

import attrs
import numpy as np

from rareevent._overrides import rare_causes
from rareevent._runtime.forcing import RARE
from rareevent._runtime.job import Job
from rareevent._runtime.outcomes import MOST_FORCED
from rareevent._runtime.stepper import state_words
from rareevent.core import Observable, Process, Status
from rareevent.results.bins import Bins
from rareevent.samplers.ensemble import tuning
from rareevent.samplers.ensemble.diffusion import Bulk
from rareevent.samplers.ensemble.milestones import Milestones
from rareevent.samplers.ensemble.walkers import (
    Plan,
    Replica,
    Statistics,
    advance_replica,
    start_replica,
)


def too_slow(memory: float) -> str:
    if memory == math.inf:
        return (
            "The process never forgets its start, so its runs have no common steady state. Give it "
            "a horizon, or ask at some fixed values of what it draws at the start."
        )
    return (
        f"The process remembers its start for a time of {memory:.2g}, and the run has not lasted "
        "several times that. Its slowest rate may be too slow beside its fastest."
    )


@attrs.define(eq=False)
class Pilot:
    """The runs so far. Once it is `settled`, `bulk` and `stats` describe steps of `interval`."""

    axes: tuple[Observable, ...]
    n_replicas: int
    walkers: int
    memory: float
    replicas: list[Replica] = attrs.field(factory=list)
    stats: list[Statistics] = attrs.field(factory=list)
    bulk: Bulk | None = None
    time: float = 0.0
    interval: float = tuning.SHORTEST
    #: The first interval at which any axis renewed itself.
    quickest: float = math.inf
    settled: bool = False
    events: int = 0
    work: float = 0.0
    #: The last axis's standard deviation when it first renewed itself, leaving out rare shocks.
    noise: float = 0.0
    forcing: bool = False
    outlasted: bool = False

    @classmethod
    def of(cls, axes: tuple[Observable, ...], replicas: int, process: Process) -> "Pilot":
        walkers = min(max(2**16 // max(state_words(process), 1), 4), 32)
        return cls(axes, replicas, walkers, process.memory())

    def advance(self, job: Job) -> None:
        """Do a round's work, or less if that settles it."""
        goal = self.work + tuning.ROUND_WORK * job.pace
        while self.work < goal and not self.settled:
            self._step(job)
            self.work += sum(each.work for each in self.stats)
            if self.settled and not (self.outlasted or self.forcing):
                self.outlasted = True
                if job.process.absorbed and rare_causes(job.process) is None:
                    self._outlast(job)
                    self.settled = False

    def _outlast(self, job: Job) -> None:
        """Go on in ever longer intervals, for as long as runs die often enough."""
        interval, lifetimes, work = self.interval, 0.0, 0.0
        cheap = tuning.ROUND_WORK * job.pace
        cost = sum(each.work for each in self.stats) / interval  # not every process counts events
        while lifetimes < tuning.OUTLASTED and work < cheap * max(lifetimes, 1 / tuning.GLANCE):
            loss = self._run(job, interval).loss
            lifetimes -= tuning.PILOT_INTERVALS * math.log1p(-min(loss, tuning.WORST_LOSS))
            work += cost * interval
            interval *= 2 if loss < tuning.DYING else 1

    def status(self, job: Job) -> Status:
        """Say why it has not settled, and whether that is out of reach."""
        problem = (
            "The runs have not settled into a steady state. If more time does not help, a "
            "coordinate or the observable hardly ever changes, or never stops growing."
        )
        needed = self.work
        if self.quickest < math.inf and self.time < 4 * self.memory:
            problem, needed = (
                too_slow(self.memory),
                self.work + self.events * 4 * self.memory / self.time,
            )
        final = needed > tuning.PILOT_PATIENCE * tuning.ROUND_WORK * job.pace and not job.limited
        more = max(self.expected_work() / self.work, 2) if self.work else None
        return Status("settling", problems=(problem,), final=final, needed=more)

    def expected_work(self) -> float:
        """Guess the work of the whole lifetime, from that of one walker in one interval."""
        steps = tuning.PILOT_INTERVALS * self.walkers
        events, work = np.sum([(0, 0), *((x.events, x.work) for x in self.stats)], axis=0) / steps
        length = max(7 * self.memory / self.quickest, tuning.USUAL_LENGTH)
        each = events * length + (work - events) * max(length, tuning.USUAL_INTERVALS)
        return float(each * tuning.USUAL_BINS * tuning.PER_BIN)

    def _run(self, job: Job, interval: float) -> Bulk:
        if not self.replicas:
            starts = [(self.axes, self.walkers, False)] * self.n_replicas
            self.replicas = job.map(start_replica, starts)
        centre = self.replicas[0].position[0]
        if sum(each.work for each in self.stats) > tuning.DEAR * tuning.ROUND_WORK * job.pace:
            self.walkers = max(self.walkers // 2, tuning.FEWEST_PER_BIN)
        size = self.walkers
        until = self.time + tuning.PILOT_INTERVALS * interval
        plan = Plan(
            self.axes, self.time, until, tuning.PILOT_INTERVALS, size, size, centre, rare=0.0
        )
        if self.forcing:
            lasting, strata = tuning.REMEMBERED * interval, tuning.PILOT_STRATA
            plan = attrs.evolve(plan, rare=RARE, strata=strata, lasting=lasting)
            plan = attrs.evolve(plan, capacity=size * strata, room=2.0)
        done = job.map(advance_replica, [(replica, plan) for replica in self.replicas])
        self.replicas, self.stats = [replica for replica, _ in done], [stats for _, stats in done]
        self.time = until
        self.events += sum(each.events for each in self.stats)
        return Bulk.of(self.stats, centre)

    def _step(self, job: Job) -> None:
        before, bulk = self.bulk, self._run(job, self.interval)
        renewed = (bulk.moves >= tuning.PILOT_MOVES) & (bulk.renewal >= tuning.RENEWED)
        self.bulk = bulk
        if self.forcing and before and renewed.any() and before.renewal.max() < tuning.RENEWED:
            return  # to look again, since one step of a heavy walker can outweigh all forced ones
        apart = Milestones.of(self.axes).labels > 1  # then some axes all but never renew
        # A coordinate that only rare causes move is left to the ensemble, which forces them.
        events = sum(each.events for each in self.stats)
        busy = events / (tuning.PILOT_INTERVALS * sum(map(len, self.replicas)))
        still = (bulk.moves < tuning.PILOT_MOVES) & (busy > tuning.BUSY)
        left = (self.stats[0].shocks | still) & (8 * self.interval >= self.memory)
        ready = renewed | (left & renewed.any() & (bulk.moves < tuning.PILOT_MOVES))
        steady = bulk.loss > tuning.DYING or bool(renewed.any() if apart else ready.all())
        if self.forcing:
            steady |= bool(renewed.any() or (bulk.moves.any() and busy > tuning.BUSY**4))
        elif still.all() and not steady:
            self.forcing, self.replicas, self.time, self.interval = True, [], 0.0, tuning.SHORTEST
            return
        self.settled = steady and self.time >= 4 * self.memory
        if steady or renewed.any():
            self.quickest = min(self.quickest, self.interval)
        if renewed[-1] and not self.noise:
            self.noise = float(np.ptp(np.quantile(self._values, [0.16, 0.84]))) / 2
        if not steady:
            unforced = events > sum(each.forced for each in self.stats) * MOST_FORCED
            quiet = not (unforced or (not self.forcing and (bulk.moves.any() or bulk.loss)))
            self.interval *= 64 if quiet else 2
        if self.interval > tuning.LONGEST:
            raise ValueError(
                f"{type(job.model).__name__} neither ends nor settles, and so has no lifetime"
            )

    def bins(self) -> Bins:
        """Return bins for the last axis."""
        return Bins.choose(self.axes[-1], self._values)

    @property
    def _values(self) -> np.ndarray:
        return np.concatenate([replica.position[:, -1] for replica in self.replicas])
