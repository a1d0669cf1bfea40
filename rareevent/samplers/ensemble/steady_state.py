"""An ensemble on its way to, and in, the steady state of the surviving runs."""

import math
from typing import Any

import attrs
import numpy as np

from rareevent._overrides import rare_causes
from rareevent._runtime.job import Job
from rareevent.core import Status
from rareevent.results.bins import Bins
from rareevent.samplers.ensemble import causes, coarse, history, shocks, tuning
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
    #: Whether a new run starts at each end; see `Passage`.
    renewing: bool = False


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
    #: Among several modes: the most bins that they have filled, and the flux of the `coarse` chain.
    filled: int = 0
    ln_flux: float | None = None
    #: Whether the process's time step has been too long to steer by; see `forcing`.
    tilting: bool = False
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
        if self.goal.flux and ensemble:
            lowest = min(tuning.FLANK, self._found_flux() + math.log(ensemble.interval) - 4)
        if (
            ensemble and max(self.goal.floors) == -math.inf
        ):  # the wrong side may be endless and steep
            lowest = max(
                lowest, tuning.FLANK - 2 * (ensemble.time - ensemble.began) / self.pilot.quickest
            )
        return max(self.goal.floors[0], lowest), max(self.goal.floors[1], lowest)

    def _found_flux(self) -> float:
        """Return the log flux: that of the chain of modes, or of the last replica but one."""
        if self.ln_flux is not None or not self.blocks:
            return -math.inf if self.ln_flux is None else self.ln_flux
        recent = self.blocks[len(self.blocks) // 2 :]
        return np.sort(np.max([block.ln_flux[:, 0] for block in recent], axis=0))[1]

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
        if self.goal.flux and self.goal.aligned and self.goal.floors[1] > -math.inf:
            plain = set(range(len(sides) - 1)) - set(ensemble.milestones.axes)
            ensemble.flanks = dict.fromkeys(plain, 1)
        dying = ensemble.bulk.loss * self.pilot.quickest / ensemble.interval
        least = 0 if self.settings.walkers or ensemble.shock_led else tuning.LEAST_BULK
        bulk_walkers = tuning.BULK_WALKERS * min(max(dying / tuning.DYING, least), 1)
        crowd = ensemble.crowd_for(job.process.time_step)
        self.tilting |= crowd > tuning.TILTED_CROWD and rare_causes(job.process) is None
        if self.tilting:  # which takes walkers up any slope
            crowd, ensemble.boosted = min(crowd, tuning.TILTED_CROWD), None
        longest = self.pilot.interval if self.pilot.forcing or len(ensemble.modes) > 1 else math.inf
        lasting = max((start - ensemble.began) / 4, tuning.REMEMBERED * self.pilot.quickest)
        details: dict[str, Any] = {"bins": self.bins, "lasting": lasting, "tilting": self.tilting}
        strata, details["mode_floors"] = ensemble.strata, self._mode_floors(ensemble)
        stats = ensemble.advance(job, sides, bulk_walkers, longest, crowd=crowd, **details)
        intervals = ensemble.interval / self.settings.halvings
        measured = ensemble.per_bin, stats, intervals, self.goal.renewing
        history.extend(self.blocks, Block.of((start, ensemble.time), *measured))
        if ensemble.strata > strata == 1:
            self._meet_causes(job, ensemble)
        elif ensemble.slow is None and rare_causes(job.process) is None:
            self._find_slow_numbers(job, ensemble)
        if ensemble.shock_led and not self._shocks_lead(ensemble):  # then count anew, as usual
            ensemble.shock_led, self.counted_from, self.relaxed_at = False, ensemble.time, math.inf
            ensemble.growth, self.inherited = max(ensemble.growth, 1), []
        self._note_extent(self.blocks[-1])
        if ensemble.milestones.labels > 1:
            self._reweight(job, ensemble)
        if ensemble.time - ensemble.began > 2 * ensemble.growth * (
            self.relaxed_at - ensemble.began
        ):
            ensemble.growth *= 2
        self._look_for_peaks(ensemble)
        found = dict.fromkeys([*ensemble.modes, *(x for each in stats for x in each.new_modes)])
        most = min(tuning.MOST_MODES, tuning.MOST_LABELS // ensemble.milestones.in_a_mode)
        self.label(attrs.evolve(ensemble.milestones, modes=tuple(found)[:most]))

    def _mode_floors(self, ensemble: Ensemble) -> list[float]:
        """A mode that may outlast the rest may weigh more than it seems to, and so has none."""
        recent = [
            x.ln_moves[:, 0] for x in self.blocks[len(self.blocks) // 2 :] if x.ln_moves is not None
        ]
        if len(ensemble.modes) == 1 or not recent:
            return [min(self.floors) if len(ensemble.modes) > 1 else -math.inf]
        mode = np.arange(ensemble.milestones.labels + 1) // ensemble.milestones.in_a_mode
        rates = coarse.ln_rates(np.logaddexp.reduce(np.concatenate(recent)))
        quick = (rates > self._found_flux() + 1) & (mode[:-1, None] != mode)
        left = np.bincount(mode[:-1], quick.any(axis=1)) > 0
        return np.where(left, min(self.floors), -math.inf).tolist()

    def _find_slow_numbers(self, job: Job, ensemble: Ensemble) -> None:
        heavy = [np.asarray(x.states)[np.argsort(-x.ln_weight)[:32]] for x in ensemble.replicas]
        span = tuning.REMEMBERED * self.pilot.quickest
        ensemble.slow = causes.slow_numbers(job, np.concatenate(heavy), ensemble.time, span)

    def _meet_causes(self, job: Job, ensemble: Ensemble) -> None:
        """Count anew, for long enough to see what the causes lead to."""
        if ensemble.slow is None:
            self._find_slow_numbers(job, ensemble)
        self.pilot.memory = max(self.pilot.memory, tuning.REMEMBERED * self.pilot.quickest / 2)
        self.counted_from, self.relaxed_at = max(self.counted_from, ensemble.time), math.inf
        self.inherited = []

    def _take_over(self) -> None:
        pilot, axis = self.pilot, 0 if self.goal.flux else -1
        assert pilot.bulk is not None
        born = np.arange(4) == causes.BORN
        replicas = [
            attrs.evolve(replica, left=np.full(len(replica), pilot.time), past=replica.past * born)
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
            self.label(Milestones(before.marks))
        ensemble = self.ensemble
        if self.goal.flux and any(each.shocks for each in pilot.stats) and not ensemble.marks:
            free = self.settings.interval is None and self.settings.bins is None
            ensemble.shock_led = ensemble.forcing = free and self._shocks_lead(ensemble)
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
            if len(milestones.modes) > 1:
                self.ln_flux = self._found_flux()
            ensemble.set_milestones(milestones)
            if self.goal.flux and milestones.axes:
                overall = [len(ensemble.axes) - 1] * (milestones.axes[0] == 0)  # else the first is
                ensemble.leading = sorted({*milestones.axes, *overall})
            self.blocks, self.counted_from, self.relaxed_at = [], math.inf, math.inf
            self.inherited, self.filled = [], 0

    def _look_for_peaks(self, ensemble: Ensemble) -> None:
        """If the observable is all there is to the state, its peaks are the long-lived states.

        Otherwise one peak may hide several, and only the process can tell them apart.
        """
        replica, block = ensemble.replicas[0], self.blocks[-1]
        if (
            replica.states.shape[1] > tuning.SMALL_STATE
            or self.bins is None
            or ensemble.strata > 1
            or ensemble.shock_led
        ):
            return  # rare causes make peaks too, which do not last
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
            if self.ln_flux is not None and len(self.blocks) > 2:  # some mode is slower to leave
                self.ln_flux -= tuning.NEGLIGIBLE / 2
            return
        latest = self.blocks[-1].ln_moves
        assert latest is not None
        now = np.diagonal(np.logaddexp.reduce(latest[:, 0])) - math.log(len(latest))
        wanted, ln_flux = coarse.quasi_stationary(ln_moves, self.goal.renewing)
        self.ln_flux = float(ln_flux) if len(ensemble.modes) > 1 else None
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
        if self.ensemble and len(self.ensemble.modes) > 1:  # each of which has its own way down
            rows = np.logaddexp.reduce(block.ln_p[:, 3:])
            if (filled := int((rows > min(self.floors) + 1).sum())) > 1.03 * self.filled:
                self.filled, self.advanced_at = filled, block.end
