"""The ways to find the chance of an event, and the choice among them."""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime import direct
from rareevent._runtime.black_box import BlackBox
from rareevent._runtime.clock import Endless
from rareevent._runtime.engine import Engine
from rareevent._runtime.event import Event
from rareevent._runtime.job import Job
from rareevent._runtime.look import has_rare_causes
from rareevent._runtime.passage import Passage
from rareevent._runtime.stepper import state_words
from rareevent.core import Model, Observable, Process, Sampler
from rareevent.results import schema
from rareevent.run.causes import Answer, with_causes
from rareevent.run.defaults import default_sampler
from rareevent.run.driver import Budget, Driver, Ending, OutOfTime
from rareevent.run.endless import Number, Rates
from rareevent.run.members import returned
from rareevent.run.recording import Recording, Wanted, recorded_in
from rareevent.samplers import ImportanceSampling, SubsetSimulation
from rareevent.samplers.common import levels
from rareevent.samplers.common.recording import Record

_COMMON = 3  # hits in the first look, from which direct runs are the cheapest way
_LOOK = 3e7  # events in the direct runs before splitting; about a second
_CHAIN_LEVELS, _OTHER_LEVELS = 4000, 48  # a chain climbs by levels; others only count in them
_UNLIKELY_PEAK = -30  # log10 P: a peak below it is passed over, unless the answer is that small
_FIRST_DEPTH = 8.0  # decades, for runs that the levels do not hold back; it doubles as needed
_RECORDING = 1000  # added to the numbers of jobs that record, which others cannot stand in for
_NEGLIGIBLE = 2  # decades below the answer


@attrs.define
class Asked:
    """A question, and the ways to answer it. `jobs` is the number of the last job."""

    driver: Driver
    model: Model
    observable: Observable
    event: Event
    budget: Budget
    jobs: int = 1
    #: The observable in some direct runs, once those have been made.
    values: np.ndarray | None = None
    #: What to record; and that in full, once the model has been looked at.
    record: Record | None = None
    network: Any = None
    wanted: Wanted | None = None
    #: For a quantile, which reads the values of all hits.
    tail: float | None = None

    def answer(self, given: Sampler | None) -> Answer:
        try:
            return self._answer(given)
        except OutOfTime as late:
            return scalars(math.nan, math.nan).assign_attrs(method="none"), late.ending

    def _answer(self, given: Sampler | None) -> Answer:
        about, named = (self.model, self.observable), given is not None and not given.forces_causes
        forcing = given if given and not named else default_sampler("rare causes", self.model)
        if self.record and not isinstance(self.model, Process):
            named = True  # a recorded run of a tape forces nothing, and so is checked
        if self.budget.calls:
            given = self.heeding_calls(given)
        endemic = True  # until ordinary runs have been seen to end
        try:
            sampler = given or default_sampler("probability", *about, is_common=self._is_common)
            if self._is_endless and given and not named:
                self._direct_values()
            usual, endemic = functools.partial(self._by, sampler), False
            heeded = sampler.forces_causes and not (
                self.driver.predates_forcing or self._is_endless or named
            )
            if (
                not named
                and self.driver.predates_forcing
                and isinstance(sampler, ImportanceSampling)
            ):
                subsets = functools.partial(self._by, SubsetSimulation())  # which that release ran
                return with_causes(self.driver, False, subsets, lambda _: self._forced(sampler))
            if sampler.is_direct or heeded or self.budget.calls or not has_rare_causes(*about):
                return usual()
            named |= bool(self.record and self._is_endless)
            check = attrs.evolve(self, record=None) if named else self
            return with_causes(self.driver, named, usual, lambda _: check._forced(forcing))
        except Endless:
            if named or not self._is_endless:
                raise
            if self.record:
                raise ValueError("runs this long cannot be recorded; give a horizon") from None
        with self.driver.forcing():
            return self._forced(forcing, endemic)

    def heeding_calls(self, given: Sampler | None) -> Sampler:
        sampler = given or ImportanceSampling()
        if isinstance(self.model, Process) or not sampler.heeds_calls:
            who = type(self.model if isinstance(self.model, Process) else sampler).__name__
            raise ValueError(f"calls cannot be planned for with {who}; give seconds or rounds")
        return sampler

    @property
    def _is_endless(self) -> bool:
        return isinstance(self.model, Passage) and self.model.horizon is None

    def _by(self, sampler: Sampler) -> Answer:
        solver = returned(sampler, "for_probability")
        result, ending = self.by_itself(solver) if solver else self._by_levels(sampler)
        result.attrs.setdefault("method", type(sampler).__name__)
        return result, ending

    def _forced(self, sampler: Sampler, endemic: bool = False) -> Answer:
        self.jobs = 1
        if not (self._is_endless and isinstance(self.model, Passage)):
            return self._by(sampler)

        def early(passage: Passage, least: float) -> tuple[Number, Ending]:
            asked = Asked(
                self.driver, passage, passage.observable("nearest"), self.event, self.budget
            )
            until = levels.UntilReached(sampler)
            found, ending = asked._by_runs(until, asked._direct_values(), _NEGLIGIBLE - least)
            return levels.of_the_event(found, self.event), ending

        rates = Rates(self.driver, returned(sampler, "for_lifetime"), self.budget)
        found = rates.when_endemic(self.model, early) if endemic else rates.by_renewal(self.model)
        return scalars(*found).assign_attrs(method=type(sampler).__name__), rates.ending

    def _is_common(self) -> bool:
        """Runs without a horizon have no common length, so they are made for a fixed work."""
        if self._is_endless:
            return self._look(_direct_hits) >= _COMMON
        return bool(self.event.contains(self._direct_values()).sum() >= _COMMON)

    def _direct_values(self) -> np.ndarray:
        if self.values is None:
            self.values = self._look(_direct_values)
        return self.values

    def _look(self, look: Callable[[Job], Any]) -> Any:
        return self.driver.prepare(self.model, self.observable, self.budget, look)

    def by_itself(self, solver: Sampler) -> Answer:
        """A black box's tape is lengthened until it holds all that the rare runs draw."""
        tape = None
        while True:
            if isinstance(self.model, BlackBox):
                self.model = self.model.with_room_for(tape)
                self.driver.evaluations += tape is not None
            result, ending = self._run(self.observable, solver)
            if result["log10_p"].ndim:
                name = type(solver).__name__
                raise TypeError(f"for a probability, {name}.summarise must give one log10_p")
            if "cut_tape" not in result or not isinstance(self.model, BlackBox):
                return result.drop_vars("cut_tape", errors="ignore"), ending
            tape = result["cut_tape"].values

    def _by_levels(self, sampler: Sampler) -> Answer:
        until = levels.UntilReached(sampler)
        if sampler.is_direct:
            binned = levels.with_levels(self.observable, self.event, np.zeros(1), 0)
            found, ending = self._run(binned, until, direct=True)
        else:
            climb = self._by_chains if sampler.edits_tapes else self._by_runs
            found, ending = climb(until, self._direct_values())
        result = scalars(*levels.of_the_event(found, self.event))
        return result.merge(recorded_in(found)) if self.record else result, ending

    def _by_chains(self, sampler: Sampler, values: np.ndarray) -> Answer:
        marks, event = self.observable.landmarks, self.event
        peaks = {at: guess for at, guess in marks.items() if event.low <= at <= event.high}
        for floor in (_UNLIKELY_PEAK, -math.inf):
            sought = [at for at, guess in peaks.items() if guess >= floor]
            binned = levels.with_levels(self.observable, event, values, _CHAIN_LEVELS, sought)
            found, ending = self._run(binned, sampler)
            least = levels.of_the_event(found, event)[0] - _NEGLIGIBLE
            if not any(least < guess < floor for guess in peaks.values()):
                break
        return found, ending

    def _by_runs(self, sampler: Sampler, values: np.ndarray, deepest: float = math.inf) -> Answer:
        """Runs may go far past the event before they end, so only a depth holds them back."""
        binned = levels.with_levels(self.observable, self.event, values, _OTHER_LEVELS)
        depth = min(_FIRST_DEPTH, deepest)
        while True:
            found, ending = self._run(binned, sampler, depth)
            if (
                ending.problems
                or depth >= deepest
                or not levels.lies_deeper(found, self.event, depth)
            ):
                return found, ending
            depth *= 2

    def _run(
        self,
        observable: Observable,
        sampler: Sampler,
        depth: float | None = None,
        direct: bool = False,
    ) -> Answer:
        self.jobs += 1
        details: dict[str, Any] = {"number": self.jobs, "depth": depth, "event": self.event}
        if self.tail:
            details |= {"tail": self.tail, "keeps": sys.maxsize}
        if record := self.record:
            self.wanted = self.wanted or self._look(
                lambda job: Wanted.of(job, record, self.network)
            )
            sampler = Recording(sampler, self.wanted, direct)
            counted = self.wanted.times if isinstance(self.model, Process) else ()
            details |= {
                "number": _RECORDING + self.jobs,
                "keeps": self.wanted.count,
                "times": counted,
            }
        return self.driver.run(self.model, observable, sampler, self.budget, **details)


def _direct_values(job: Job) -> np.ndarray:
    runs = min(128, direct.runs_per_task(job) // 4)
    return np.concatenate([values for values, _ in job.map(direct.sample_values, [runs] * 8)])


def _direct_hits(job: Job) -> int:
    return sum(job.map(_count_hits, [(_LOOK * job.pace / 8, 16 + state_words(job.process))] * 8))


def _count_hits(engine: Engine, task: tuple[float, int]) -> int:
    """Count runs of a `Passage` that arrive, in ever larger batches."""
    (work, starting), hits, runs = task, 0, 1
    while work > 0 and hits < _COMMON:
        hits += int((direct.sample_values(engine, runs)[0] == 0).sum())
        work, runs = work - runs * (starting + engine.core.reader.work[0] / 8), 1 + runs * 5 // 4
    return hits


def scalars(log10_p: float, error: float) -> "xr.Dataset":
    return schema.dataset({"log10_p": log10_p, "log10_p_error": error}, {}, {})
