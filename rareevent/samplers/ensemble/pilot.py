"""The pilot: a few plain runs that find the bulk of a process, and its time scale.

Runs that end are replaced by copies of the others. The interval starts far too short and grows,
until every axis renews itself within a few intervals or runs begin to end.
"""

import math

import attrs
import numpy as np

from rareevent.core.bins import Bins
from rareevent.core.observable import Observable
from rareevent.core.sampler import Job
from rareevent.samplers.ensemble.herd import Herd, Notes, Plan, advance_herd, start_herd
from rareevent.samplers.ensemble.tuning import Bulk

ROUND_WORK = 5e7  # events; a second or two of one core
_INTERVALS = 16
_SHORTEST, _LONGEST = 2.0**-60, 2.0**100


@attrs.define(eq=False)
class Pilot:
    """The runs so far. Once it is `settled`, `bulk` and `notes` describe steps of `interval`."""

    axes: tuple[Observable, ...]
    replicas: int
    walkers: int
    herds: list[Herd] = attrs.field(factory=list)
    notes: list[Notes] = attrs.field(factory=list)
    bulk: Bulk | None = None
    time: float = 0.0
    interval: float = _SHORTEST
    #: The first interval at which any axis renewed itself.
    quickest: float = math.inf
    settled: bool = False
    events: int = 0
    rounds: int = 0

    @classmethod
    def of(cls, axes: tuple[Observable, ...], replicas: int, words: int) -> "Pilot":
        return cls(axes, replicas, walkers=min(max(2**16 // words, 4), 32))

    def advance(self, job: Job) -> None:
        """Do a round's work, or less if that settles it."""
        if not self.herds:
            self.herds = job.map(start_herd, [(self.axes, self.walkers, False)] * self.replicas)
        work, self.rounds = 0.0, self.rounds + 1
        while work < ROUND_WORK * job.pace and not self.settled:
            self._step(job)
            work += sum(each.work for each in self.notes)

    def _step(self, job: Job) -> None:
        centre = self.herds[0].position[0]
        size = self.walkers
        until = self.time + _INTERVALS * self.interval
        plan = Plan(self.axes, self.time, until, _INTERVALS, size, size, centre)
        done = job.map(advance_herd, [(herd, plan) for herd in self.herds])
        self.herds, self.notes = [herd for herd, _ in done], [notes for _, notes in done]
        self.time = until
        self.events += sum(each.events for each in self.notes)
        bulk = self.bulk = Bulk.of(self.notes, centre)
        renewed = (bulk.moves >= 100) & (bulk.renewal >= 0.25)
        self.settled = bulk.loss > 0.04 or bool(renewed.all())
        self.quickest = min(
            self.quickest, self.interval if renewed.any() or self.settled else math.inf
        )
        if not self.settled:
            quiet = not (bulk.moves.any() or bulk.loss or any(each.events for each in self.notes))
            self.interval *= 64 if quiet else 2
        if self.interval > _LONGEST:
            raise ValueError(
                f"{type(job.model).__name__} neither ends nor settles, and so has no lifetime"
            )

    def bins(self) -> Bins:
        """Return bins for the last axis."""
        values = np.concatenate([herd.position[:, -1] for herd in self.herds])
        return Bins.choose(self.axes[-1], values)
