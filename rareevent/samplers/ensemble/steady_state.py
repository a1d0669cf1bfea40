"""An ensemble on its way to, and in, the steady state of the surviving runs."""

import math

import attrs
import numpy as np

from rareevent._runtime.job import Job
from rareevent.core import Status
from rareevent.results.bins import Bins
from rareevent.samplers.ensemble import coarse, history, shocks, tuning
from rareevent.samplers.ensemble.ensemble import Ensemble, Settings
from rareevent.samplers.ensemble.history import Block
from rareevent.samplers.ensemble.milestones import Milestones, peaks
from rareevent.samplers.ensemble.pilot import Pilot


@attrs.frozen
class Goal:
    """What an ensemble is for: the flux, or else a tail of the distribution."""

    flux: bool
    #: The log weights down to which the observable is followed, below and above its centre.
    floors: tuple[float, float]
    #: Whether the coordinates are known to fall with the observable.
    aligned: bool = False


@attrs.define(eq=False)
class SteadyState:
    """The walkers, and what they have shown so far."""

    settings: Settings
    goal: Goal
    pilot: Pilot
    ensemble: Ensemble | None = None
    bins: Bins | None = None
    blocks: list[Block] = attrs.field(factory=list)
    #: Nothing before this time is counted.
    counted_from: float = 0.0
    #: When the walkers last reached new ground, and when the count was first long enough.
    advanced_at: float = 0.0
    relaxed_at: float = math.inf
    extent: tuple[float, float] = (math.inf, -math.inf)
    #: What the `release` of some walkers showed, once that has been tried.
    lingering: str | None = None
    status: Status = Status("settling", problems="No round was finished.")
    #: What other walkers found before these, and once these have relaxed, the blocks that count.
    earlier: "SteadyState | None" = None
    inherited: list[Block] = attrs.field(factory=list)

    @property
    def standing(self) -> "SteadyState":
        """The run that gives the result for now."""
        return self if self.status.final else self.earlier or self

    @property
    def events(self) -> int:
        return self.pilot.events + sum(x.events for x in (self.ensemble, self.earlier) if x)

    @property
    def floors(self) -> tuple[float, float]:
        """The goal's floors. Bins far lighter than what is absorbed in an interval lead nowhere.

        If the side of absorption is unknown, both floors sink slowly until it is found.
        """
        lowest, ensemble = -math.inf, self.ensemble
        if self.goal.flux and ensemble and self.blocks:
            recent = self.blocks[len(self.blocks) // 2 :]
            ln_flux = np.sort(np.max([block.ln_flux[:, 0] for block in recent], axis=0))
            lowest = min(tuning.FLANK, ln_flux[1] + math.log(ensemble.interval) - 4)
        if (
            ensemble and max(self.goal.floors) == -math.inf
        ):  # the wrong side may be endless and steep
            lowest = max(
                lowest, tuning.FLANK - 2 * (ensemble.time - ensemble.began) / self.pilot.quickest
            )
        return max(self.goal.floors[0], lowest), max(self.goal.floors[1], lowest)

    def advance(self, job: Job) -> None:
        """Do one round."""
        ensemble = self.ensemble
        if ensemble is None:
            self.pilot.advance(job)
            if self.pilot.settled:
                self._take_over()
            return
        offsets = ensemble.positions - ensemble.bulk.centre[: len(ensemble.axes)]
        floors, start = self.floors, ensemble.time
        opposed = (offsets.T @ offsets[:, -1] < 0) & (not self.goal.aligned)
        sides = [floors[::-1] if turned else floors for turned in opposed]
        for axis in ensemble.milestones.axes if self.goal.aligned else ():
            sides[axis] = floors[0], tuning.FLANK / 3  # as every label has such a flank
        dying = ensemble.bulk.loss * self.pilot.quickest / ensemble.interval
        least = 0 if self.settings.walkers or ensemble.shock_led else tuning.LEAST_BULK
        bulk_walkers = tuning.BULK_WALKERS * min(max(dying / tuning.DYING, least), 1)
        crowd = ensemble.crowd_for(job.process.time_step)
        stats = ensemble.advance(job, sides, bulk_walkers, crowd=crowd, bins=self.bins)
        intervals = ensemble.interval / self.settings.halvings
        history.extend(
            self.blocks, Block.of((start, ensemble.time), ensemble.per_bin, stats, intervals)
        )
        if ensemble.shock_led and not self._shocks_lead(ensemble):  # then count anew, as usual
            ensemble.shock_led, self.counted_from, self.relaxed_at = False, ensemble.time, math.inf
            ensemble.growth, self.inherited = max(ensemble.growth, 1), []
        self._note_extent(self.blocks[-1])
        if ensemble.marks:
            self._reweight(job, ensemble)
        if ensemble.time - ensemble.began > 2 * ensemble.growth * (
            self.relaxed_at - ensemble.began
        ):
            ensemble.growth *= 2
        self._look_for_peaks(ensemble)

    def _take_over(self) -> None:
        pilot, axis = self.pilot, 0 if self.goal.flux else -1
        assert pilot.bulk is not None
        replicas = [
            attrs.evolve(replica, left=np.full(len(replica), pilot.time))
            for replica in pilot.replicas
        ]
        # The far end of a tail moves by single events, which bear a longer interval.
        peclet_squared = tuning.PECLET_SQUARED * (1 if self.goal.flux else 2)
        where = pilot.axes, replicas, pilot.time, pilot.interval, pilot.bulk
        leading = range(max(1, len(pilot.axes) - 1)) if self.goal.flux else [axis]
        self.ensemble = Ensemble(self.settings, *where, leading, peclet_squared, boosted=axis)
        self.counted_from = self.advanced_at = pilot.time
        self.bins, pilot.replicas = self.bins or pilot.bins(), []
        self.label(Milestones.of(pilot.axes))
        if (before := self.earlier and self.earlier.ensemble) and len(before.marks) == len(
            pilot.axes
        ):
            self.label(before.milestones)
        ensemble, rate = self.ensemble, max(each.shock_rate for each in pilot.stats)
        if self.goal.flux and rate and not ensemble.marks:
            free = self.settings.interval is None and self.settings.bins is None
            ensemble.shock_led = free and self._shocks_lead(ensemble)
            ensemble.forcing = ensemble.shock_led or rate * pilot.interval * tuning.PER_BIN < 1
            if ensemble.shock_led:  # between shocks, the copies in a bin all do the same
                ensemble.growth = tuning.THIN

    def _shocks_lead(self, ensemble: Ensemble) -> bool:
        """Their cost is at most the depth to which the walkers have been followed."""
        distance = ensemble.bulk.centre[len(ensemble.axes) - 1] - ensemble.axes[-1].bounds[0]
        lightest = min(replica.ln_weight.min() for replica in ensemble.replicas)
        cost = -max(lightest, self.floors[0])
        return self.goal.floors[1] > -math.inf and shocks.lead(self.pilot.noise, distance, cost)

    def label(self, milestones: Milestones) -> None:
        """Take up these milestones if they tell more. Nothing counts until all are passed."""
        ensemble = self.ensemble
        if (
            ensemble
            and self.settings.bins is None
            and milestones.labels > ensemble.milestones.labels
        ):
            ensemble.set_milestones(milestones)
            ensemble.leading = milestones.axes if self.goal.flux else ensemble.leading
            self.blocks, self.counted_from, self.relaxed_at = [], math.inf, math.inf
            self.inherited = []

    def _look_for_peaks(self, ensemble: Ensemble) -> None:
        """If the observable is all there is to the state, its peaks are the long-lived states.

        Otherwise one peak may hide several, and only the process can tell them apart.
        """
        replica, block = ensemble.replicas[0], self.blocks[-1]
        if replica.states.shape[1] > tuning.SMALL_STATE or self.bins is None or ensemble.forcing:
            return  # shocks make peaks too, which do not last
        order = np.argsort(replica.position[:, -1])
        alike = np.diff(replica.position[order, -1]) == 0
        if not np.diff(np.asarray(replica.states)[order], axis=0)[alike].any():
            values = np.unique(ensemble.positions[:, -1])
            wanted = block.keys[peaks(block.ln_p[:, 0])]
            found = values[np.searchsorted(self.bins.keys(values), wanted).clip(0, len(values) - 1)]
            if len(found) <= tuning.MOST_PEAKS:
                marks = tuple(np.unique(found)[::-1].tolist())
                self.label(Milestones((*[()] * (len(ensemble.axes) - 1), marks)))

    def chain(self, job: Job, blocks: list[Block]) -> np.ndarray | None:
        """Return the moves of the `coarse` chain in these blocks, unless some are missing."""
        assert self.ensemble is not None
        moves = [x.ln_moves[:, 0] + math.log(x.effort) for x in blocks if x.ln_moves is not None]
        ln_moves = np.logaddexp.reduce(np.concatenate(moves))
        quick = 1 / (tuning.PASSING * self.pilot.quickest)
        stones = self.ensemble.milestones
        stranded = stones.stranded(job.process, self.ensemble.axes)
        return ln_moves if coarse.is_complete(ln_moves, stones, quick, stranded) else None

    def _reweight(self, job: Job, ensemble: Ensemble) -> None:
        """Bring the labels near to the weights that they would have after a very long time."""
        since = ensemble.time - (ensemble.time - ensemble.began) / 4
        ln_moves = self.chain(job, [block for block in self.blocks if block.end > since])
        if ln_moves is None:
            return
        latest = self.blocks[-1].ln_moves
        assert latest is not None
        now = np.diagonal(np.logaddexp.reduce(latest[:, 0])) - math.log(len(latest))
        wanted = coarse.quasi_stationary(ln_moves)[0]
        passed = ~coarse.reached(ln_moves, int(wanted.argmax()))
        if passed[0]:  # they would fade for good, yet better rates may show that they last longest
            wanted[passed] += max(0, tuning.FLANK - wanted[passed].max())
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(wanted - now, posinf=0, neginf=0)
        ensemble.reweight(change - np.clip(change, -tuning.SLACK, tuning.SLACK))
        self.counted_from = min(self.counted_from, ensemble.time)

    def _note_extent(self, block: Block) -> None:
        sought = block.keys[np.logaddexp.reduce(block.ln_p[:, 0]) > min(self.goal.floors)]
        if len(sought):
            extent = min(self.extent[0], sought[0]), max(self.extent[1], sought[-1])
            if extent[0] < self.extent[0] or (extent[1] > self.extent[1] and not self.goal.flux):
                self.advanced_at = block.end
            self.extent = extent
