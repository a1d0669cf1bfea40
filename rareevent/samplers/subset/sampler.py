"""Independent populations of growing size, pooled until the precision is reached."""

import math
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime.engine import Engine
from rareevent._runtime.event import Event
from rareevent._runtime.job import Job
from rareevent.core import Sampler, Status
from rareevent.results import schema
from rareevent.results.histogram import LN10, cut_short_problem
from rareevent.results.spelling import power
from rareevent.samplers.common import keeping
from rareevent.samplers.common.evidence import Evidence, picked
from rareevent.samplers.common.keeping import KeptRuns
from rareevent.samplers.subset import tuning
from rareevent.samplers.subset.pooling import Finished, Pooled, pool
from rareevent.samplers.subset.population import Population
from rareevent.samplers.subset.walk import Walked, walk


@attrs.define(eq=False)
class State:
    population: Population | None = None
    finished: list[Finished] = attrs.field(factory=list)
    steps: int = 0
    doubts: int = 0  # populations in a row after which a check failed
    cut_tape: np.ndarray | None = None  # that ended the job, by outlasting its room
    kept: list[KeptRuns] = attrs.field(factory=list)  # of each finished population


@attrs.frozen
class SubsetSimulation(Sampler[State]):
    """Subset simulation: the probability of one event that comes about bit by bit.

    The method is Au and Beck's (2001). It answers `rareevent.probability` alone. It follows the
    value, and so misses a cause that gives no early sign; `ImportanceSampling` looks for those.
    """

    _method: ClassVar[str] = "subsets"
    _longest_stride: ClassVar[int] = tuning.LONGEST_STRIDE

    def for_probability(self) -> Sampler:
        return self

    @property
    def heeds_calls(self) -> bool:
        return self.edits_tapes

    @property
    def keeps_runs(self) -> bool:
        return True

    def _whole(self, job: Job, rows: np.ndarray) -> np.ndarray:
        """Return the runs that some of the last samples stand for, as `KeptRuns` has them."""
        return rows.view(np.int64)

    def _walk(self, job: Job) -> Callable[..., Walked]:
        """Return the task that makes some chains' samples."""
        return walk

    def _blank(self, job: Job) -> np.ndarray:
        """Return what a chain holds, before its first sample."""
        return np.zeros(job.model.tape().size)

    def start(self, job: Job) -> State:
        if job.event is None:
            raise TypeError(
                f"{type(self).__name__} finds the chance of one event; use it in rev.probability"
            )
        return State()

    def evidence(self, job: Job, state: State) -> Evidence:
        return {"kind": "subsets", **picked(state, "finished steps cut_tape")}

    def resume(self, job: Job, evidence: Evidence) -> State:
        finished = [Finished(**each) for each in evidence["finished"]]
        return State(finished=finished, **picked(evidence, "steps cut_tape"))

    def advance(self, job: Job, state: State) -> State:
        steps = min(max(tuning.FEWEST_CALLS, state.steps // 16), int(tuning.PATIENCE * job.pace))
        if state.population is None:
            state.population = self._new_population(job, state)
        event, population, left = _event(job), state.population, job.calls - state.steps
        if not population.arrived:  # as it may have, if time ran out just then
            state.steps += population.advance(job, event, self._walk(job), steps, left)
        state.cut_tape = population.cut_tape if _cut_short(job, population) else None
        if population.has_enough and state.cut_tape is None and not population.arrived:
            population.climb(event)
        if population.arrived:
            if job.keeps and (kept := KeptRuns.joined([population.last_samples(event)], job.keeps)):
                state.kept.append(attrs.evolve(kept, rows=self._whole(job, kept.rows)))
            slowness = population.variance / (population.independent or math.inf)
            effort = len(population), population.stride
            path = np.array(population.levels), np.array(population.ln_p)
            state.finished.append(Finished(*effort, population.variance, slowness, *path))
            state.population = None
        elif self._may_be_in_dead_ends(job, population):
            tapes = np.tile(self._blank(job), (tuning.GROWTH * len(population), 1))
            state.population = Population.of(job, tapes, 1, _new_stream(job))
        return state

    def _may_be_in_dead_ends(self, job: Job, population: Population) -> bool:
        """A run's past is fixed, so a few may all have spoilt their chance where more would not."""
        few = not self.edits_tapes and len(population) < tuning.MANY_RUNS
        return bool(few and population.levels and self._stalled(job, population))

    def pooled(self, state: State) -> Pooled:
        """Return what the finished populations say together.

        :meta private:

        Parameters
        ----------
        state
            The work so far.
        """
        return pool(state.finished, self._longest_stride)

    def _new_population(self, job: Job, state: State) -> Population:
        effort, stride = float(tuning.FIRST_CHAINS), 1
        if state.finished:
            pooled = self.pooled(state)
            needed = pooled.shortfall(job.precision) if job.precision else 2.0
            state.doubts = state.doubts + 1 if pooled.in_doubt(job.precision) else 0
            more = tuning.GROWTH if pooled.problems else tuning.SPARE * needed - pooled.mixed
            effort = pooled.effort * min(max(more, 0.25), tuning.GROWTH)
            stride = pooled.stride
        blank = self._blank(job)
        room = tuning.MEMORY // (4 * blank.nbytes + 1)
        chains = int(max(tuning.FIRST_CHAINS, min(effort / stride, room)))
        stride = max(stride, round(effort / chains)) if self._longest_stride > 1 else 1
        return Population.of(job, np.tile(blank, (chains, 1)), stride, _new_stream(job))

    def status(self, job: Job, state: State) -> Status:
        phase, population = f"{state.steps} calls", state.population
        if population is not None:
            phase += f", down to {power(sum(population.ln_p[-1:]) / LN10, 1)}"
            if problem := _cut_short(job, population) or self._too_deep(job, population):
                return Status(phase, problems=problem, final=True)
            if problem := self._stalled(job, population):
                return Status(phase, problems=problem, final=not job.limited, needed=math.inf)
        if not state.finished:
            problem = f"No climb has reached the event yet: {self._reached(job, population)}."
            return Status(phase, problems=problem)
        pooled = self.pooled(state)
        error, problems = pooled.error, pooled.problems
        if not pooled.mixed:
            problem = "The chains have mixed too slowly so far, so the value may be too low."
            return Status(phase, error, (*problems, problem))
        if len(state.finished) < 2:
            return Status(phase, error, (*problems, "The estimate has not been checked yet."))
        last_try = state.doubts >= tuning.MOST_DOUBTS and population is None
        return Status(phase, error, tuple(problems), last_try and pooled.in_doubt(job.precision))

    def _reached(self, job: Job, population: Population | None) -> str:
        if not (population and population.levels):
            return "no level has been passed"
        level, ln_p = _event(job).sign * population.levels[-1], population.ln_p[-1]
        return f"it is rarer than the level {level:.6g}, which has about {power(ln_p / LN10)}"

    def _too_deep(self, job: Job, population: Population) -> str:
        too_deep = sum(population.ln_p[-1:]) < tuning.DEEPEST
        return f"A climb has not reached the event: {self._reached(job, population)}." * too_deep

    def _stalled(self, job: Job, population: Population) -> str:
        patience = tuning.PATIENCE * job.pace * population.stride
        passed = population.candidates.counts.sum()
        hopeless = population.steps * len(population) > 2 * passed * tuning.HOPELESS * patience
        if population.samples <= tuning.SAMPLES or population.steps < patience or not hopeless:
            return ""
        return (
            f"A climb has not reached the event: only {passed} of {population.steps} steps got "
            f"past {job.observable.name} = {_event(job).sign * population.next_level:.6g}. "
            "Either nothing lies beyond, or the value gives no sign of how near a run came; then "
            "return one that does, such as the load in place of whether it broke."
        )

    def summarise(self, job: Job, state: State) -> "xr.Dataset":
        pooled = self.pooled(state) if state.finished else None
        population = state.population
        best = max(state.finished, key=lambda each: each.chains, default=population)
        levels, at_levels = (best.levels, best.ln_p) if best is not None else ([], [])
        variables = {
            "log10_p": pooled.ln_p / LN10 if pooled else math.nan,
            "log10_p_error": pooled.error if pooled else math.nan,
            "level_value": ("level", _event(job).sign * np.array(levels, float)),
            "level_log10_p": ("level", np.array(at_levels, float) / LN10),
        }
        variables |= keeping.variables(KeptRuns.joined(state.kept, job.keeps))
        if state.cut_tape is not None:
            variables["cut_tape"] = "number", state.cut_tape
        return schema.dataset(variables, {}, schema.EVENT_NAMES).assign_attrs(method=self._method)


def _event(job: Job) -> Event:
    assert job.event is not None
    return job.event


def _new_stream(job: Job) -> np.ndarray:
    return job.map(_own_stream, [None])[0]


def _own_stream(engine: Engine, _: None) -> np.ndarray:
    return engine.stream.copy()


def _cut_short(job: Job, population: Population) -> str:
    share = population.cut_short / (len(population) * max(population.samples, tuning.SAMPLES))
    return "".join(cut_short_problem(share, job.precision))
