"""Adaptive multilevel splitting (Cérou and Guyader, 2007): the same levels, for a process.

A run's score is how near it came to the bound before its end. In place of a Markov chain,
each "chain" holds the state in which a run first passed the level, and a sample is a fresh run from
there. No paths are kept: a sample that becomes a chain is made again from its random stream, and
stopped at the level.

A chain's row holds a state, and then its time, a stream, and what is still to do.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from rareevent._jit import Struct, call, fast_kernel, inline_kernel
from rareevent._lazy import xr
from rareevent._runtime.editing import copy
from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent._runtime.passage import Passage
from rareevent._runtime.states import is_absorbed, load, store
from rareevent._runtime.stepper import begin, state_words, step
from rareevent._streams import branch, uniform
from rareevent.samplers.subset.sampler import State, SubsetSimulation
from rareevent.samplers.subset.walk import Plan, Walked

_TIME, _STREAM, _STAGE = -6, -5, -1  # places in a row
_UNBORN, _BEFORE_THE_LEVEL, _AT_THE_LEVEL = range(3)
_PATIENCE = 2**27  # events in one run; a few seconds


def _split(
    horizon: float,
    patience: int,
    engine: Engine,
    task: tuple[Plan, np.ndarray, np.ndarray, np.ndarray],
) -> Walked:
    given, numbers, rows, scores = task
    stepper, walked = engine.stepper(), Walked.before(given, rows, scores)
    stepper.clock.most_events = patience
    plan = Struct(
        stream=given.stream.copy(),
        numbers=numbers.copy(),
        level=math.inf if given.level is None else given.level,
        next_level=given.next_level,
        samples=given.samples,
        horizon=horizon,
        halt=stepper.numbers[-1:].view(float),  # see `Passage.state`
        sample=np.empty(rows.shape[1], np.int64),
    )
    _run_chains(stepper, plan, Struct(**walked._asdict()))
    return walked.trimmed()


@inline_kernel
def _run(stepper: Struct, plan: Struct, row: np.ndarray, halt: float) -> None:
    """Make a row's run, until it is absorbed or comes nearer to the bound than `halt`."""
    stepper.clock.events = 0
    for word in range(4):
        stepper.clock.stream[word] = np.uint64(row[_STREAM + word])
    if row[_STAGE] == _UNBORN:
        begin(stepper)
    else:
        load(stepper, row, np.int64(row[_TIME]).view(np.float64))
    plan.halt[0] = halt
    if not is_absorbed(stepper):
        step(stepper, plan.horizon)


@fast_kernel
def _run_chains(stepper: Struct, plan: Struct, walked: Struct) -> None:
    stream, sample = stepper.clock.stream, plan.sample
    for chain in range(len(walked.tapes)):
        row = walked.tapes[chain]
        if plan.level < math.inf and row[_STAGE] != _AT_THE_LEVEL:
            _run(stepper, plan, row, -plan.level)
            store(stepper, row)
            row[_TIME], row[_STAGE] = np.float64(stepper.time[0]).view(np.int64), _AT_THE_LEVEL
        for number in range(plan.samples):
            if stepper.clock.stop[0]:
                return
            branch(plan.stream, plan.numbers[chain] * plan.samples + number, stream)
            luck = uniform(stream)
            copy(row, sample)
            sample[_STAGE] = min(row[_STAGE], _BEFORE_THE_LEVEL)
            for word in range(4):
                sample[_STREAM + word] = np.int64(stream[word])
            _run(stepper, plan, sample, 0.0)
            score = -call(stepper.measures[0])
            walked.hits[chain] += score > plan.next_level
            if score > plan.next_level and luck * walked.hits[chain] < 1:
                copy(sample, walked.hit_tapes[chain])
                walked.hit_scores[chain] = score


def _last_states(engine: Engine, task: tuple[float, np.ndarray]) -> np.ndarray:
    stepper, rows = engine.stepper(), task[1].copy()
    _finish(stepper, Struct(horizon=task[0], halt=stepper.numbers[-1:].view(float)), rows)
    return rows[:, : _TIME + 1]


@fast_kernel
def _finish(stepper: Struct, plan: Struct, rows: np.ndarray) -> None:
    for row in rows:
        _run(stepper, plan, row, 0.0)
        store(stepper, row)
        row[_TIME] = np.float64(stepper.time[0]).view(np.int64)


@attrs.frozen
class Splitting(SubsetSimulation):
    """Adaptive multilevel splitting: the chance that a process ever meets a bound.

    The method is Cérou and Guyader's (2007). It answers `rareevent.probability` with ``ever=True``.
    """

    _method, _longest_stride = "splitting", 1

    @property
    def edits_tapes(self) -> bool:
        return False

    def start(self, job: Job) -> State:
        if job.event is not None and not isinstance(job.model, Passage):
            raise TypeError(
                "Splitting follows a process until it meets the bound, so it needs ever=True; "
                "otherwise use WeightedEnsemble or SubsetSimulation"
            )
        return super().start(job)

    def summarise(self, job: Job, state: State) -> "xr.Dataset":
        return super().summarise(job, state).drop_dims("level")  # whose values are distances

    def _walk(self, job: Job) -> Callable[..., Walked]:
        return functools.partial(
            _split, float(job.process.horizon or math.inf), int(_PATIENCE * job.pace**2)
        )

    def _whole(self, job: Job, rows: np.ndarray) -> np.ndarray:
        tasks = [(float(job.process.horizon or math.inf), x) for x in job.shared_out(rows)]
        return np.concatenate(job.map(_last_states, tasks))

    def _blank(self, job: Job) -> np.ndarray:
        return np.zeros(state_words(job.process, job.times or ()) - _TIME, np.int64)
