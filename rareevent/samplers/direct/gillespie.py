"""Direct sampling: independent runs, counted. A process runs by Gillespie's (1977) algorithm.

A bin that k of n runs end in has P = k / n, with a relative error of about 1 / sqrt(k).
"""

import math
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime import direct
from rareevent._runtime.direct import sample_values
from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent._runtime.pairs import Pair
from rareevent._validation import setting, whole
from rareevent.core import Sampler, Status
from rareevent.results.bins import Bins
from rareevent.results.histogram import Histogram, cut_short_problem
from rareevent.results.spelling import power
from rareevent.samplers.common.evidence import Evidence, picked
from rareevent.samplers.common.recording import (
    Record,
    Recorder,
    Request,
    Rows,
    as_record,
    lowest,
    summarise_direct,
)
from rareevent.samplers.direct import tuning
from rareevent.samplers.direct.lifetime import DirectLifetime


@attrs.define(eq=False)
class State:
    recorder: Recorder | None
    bins: Bins | None = None
    histogram: Histogram = attrs.field(factory=Histogram)
    rounds: int = 0


@attrs.frozen(kw_only=True)
class Gillespie(Sampler[State]):
    """Direct, unbiased runs. They reach probabilities down to about 25 / runs.

    For `rareevent.lifetime`, each run goes on until it dies out.

    Parameters
    ----------
    runs
        Make exactly this many, and report what they reached. By default it goes on to the
        precision asked for, and stops early, saying so, if that is out of reach.
    record
        What to keep of some runs in each bin; see `Record`.
    """

    runs: int | None = setting(whole, 1, default=None, kw_only=False)
    record: Record | None = attrs.field(default=None, converter=as_record)

    @property
    def ends_itself(self) -> bool:
        return self.runs is not None

    @property
    def edits_tapes(self) -> bool:
        return False

    @property
    def is_direct(self) -> bool:
        return True

    def for_pair(self) -> Sampler:
        if self.record is not None:
            raise ValueError("a pair of observables records no runs; drop record=")
        return self

    def for_lifetime(self) -> Sampler:
        if self.record is not None:
            raise ValueError("a lifetime records no runs; drop record=, or use rev.simulate")
        return DirectLifetime(self.runs)

    def start(self, job: Job) -> State:
        return State(None if job.keeps else Recorder.start(job, self.record))

    def evidence(self, job: Job, state: State) -> Evidence:
        recorded = state.recorder and state.recorder.evidence()
        return {"kind": "direct", "recorded": recorded, **picked(state, "bins histogram")}

    def resume(self, job: Job, evidence: Evidence) -> State:
        recorder = Recorder.resume(job, self.record, evidence["recorded"])
        return State(recorder, **picked(evidence, "bins histogram"))

    def advance(self, job: Job, state: State) -> State:
        most = direct.runs_per_task(job)
        if isinstance(job.observable.function, Pair):
            state.bins = Bins()
        if state.bins is None and job.observable.edges is not None:
            state.bins = Bins.choose(job.observable, np.empty(0))
        if state.bins is None:  # these runs only choose the bins
            pilots = job.map(sample_values, [min(most, 256)] * tuning.TASKS)
            state.bins = Bins.choose(job.observable, np.concatenate([v for v, _ in pilots]))
        made = state.histogram.runs
        share = min(most, max(made, tuning.FEWEST_RUNS) // tuning.TASKS)
        runs = min(tuning.TASKS * share, (self.runs or math.inf) - made)
        order = state.recorder.order(len(state.histogram.keys)) if state.recorder else None
        shares = direct.shares(int(runs), share)
        parts = job.map(_make_runs, [(n, state.bins, order, i) for i, n in enumerate(shares)])
        state.histogram = state.histogram.plus(*(histogram for histogram, _ in parts))
        if state.recorder:
            state.recorder.add([rows for _, rows in parts if rows is not None])
        state.rounds += 1
        return state

    def status(self, job: Job, state: State) -> Status:
        histogram, phase = state.histogram, f"{state.histogram.runs} direct runs"
        if not histogram.runs:
            return Status(phase, problems=("No run was finished.",))
        log10_p, errors = histogram.estimate()
        error = job.largest_error(log10_p, errors)
        problems = cut_short_problem(_cut_share(histogram), job.precision)
        final = bool(problems) and self.runs is None and job.precision is not None
        if self.runs is not None and histogram.runs < self.runs:
            return Status(phase, error, (*problems, f"Only {phase} of {self.runs} were made."))
        needed = self._runs_needed(job, state)
        if histogram.runs < needed or error > (job.precision or math.inf):
            reach = -math.log10(1 + histogram.runs * (math.log(10) * (job.precision or 0.1)) ** 2)
            problems.append(
                f"{phase} are precise enough down to a chance of about {power(reach, 1)}; "
                "for rarer values use ReplicaExchange, or else use a smaller depth."
            )
            per_round = tuning.TASKS * direct.runs_per_task(job)
            receding = job.depth is None and state.rounds >= tuning.PATIENCE and not job.limited
            receding = receding and (histogram.runs < needed or histogram.counts.min() < 3)
            final |= job.precision is not None and (
                receding or needed > tuning.HOPELESS * per_round
            )
        return Status(phase, error, tuple(problems), final or self.runs is not None)

    def _runs_needed(self, job: Job, state: State) -> float:
        """Return how many runs it takes to be sure that no bin within the depth was missed."""
        assert state.bins is not None
        possible = state.bins.key_near(math.inf) - state.bins.key_near(-math.inf) + 1
        if len(state.histogram.keys) >= possible:
            return 0
        if job.depth is None and state.bins.beside_gaps(job.observable, state.histogram.keys).any():
            return state.histogram.runs + 1
        if job.depth is None:
            return 0 if self.runs else tuning.FEWEST_RUNS
        return 5 * 10 ** min(job.depth, 100)

    def summarise(self, job: Job, state: State) -> "xr.Dataset":
        return summarise_direct(job, state.bins, state.histogram, state.recorder)


def _cut_share(histogram: Histogram) -> float:
    """Return the largest share of cut runs in a bin, less what one stray run would make."""
    return float(((histogram.cut_short - 1) / histogram.counts).max())


def _make_runs(engine: Engine, task: Any) -> tuple[Histogram, Rows | None]:
    runs, bins, order, number = task
    parent = engine.stream.copy()
    values, cut_short = sample_values(engine, runs)
    keys = bins.keys(values)
    rows = _record(engine, parent, keys, order, number) if order else None
    return Histogram.of(keys, cut_short), rows


def _record(
    engine: Engine, parent: np.ndarray, keys: np.ndarray, order: Request, task: int
) -> Rows:
    """Make the runs that are to be kept once more, and measure them in full."""
    priority = np.random.default_rng(parent).random(len(keys))
    numbers = np.flatnonzero(priority < order.thresholds(keys))
    numbers = numbers[lowest(keys[numbers], priority[numbers], order.per_bin)]
    reader = engine.reader(order.observables, order.times)
    values, counts, _ = direct.run_directly(engine, parent, numbers, reader)
    return Rows(keys[numbers], priority[numbers], np.full(len(numbers), task), values, counts)
