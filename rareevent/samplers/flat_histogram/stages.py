"""The stages of the transition-matrix method, put in order."""

import math
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._memory import require_memory
from rareevent._runtime.direct import runs_per_task, sample_values
from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job, stretched
from rareevent.core import Sampler, Status
from rareevent.results.axis import bins_of
from rareevent.results.bins import Bins
from rareevent.results.histogram import LN10, Histogram
from rareevent.results.spelling import power
from rareevent.samplers.common.evidence import Evidence
from rareevent.samplers.common.recording import Record, Recorder, summarise_direct
from rareevent.samplers.flat_histogram import (
    advice,
    checks,
    hysteresis,
    learning,
    production,
    relay,
    resuming,
    rounds,
    sizes,
    survey,
    tuning,
)
from rareevent.samplers.flat_histogram.estimate import Estimate
from rareevent.samplers.flat_histogram.frontier import Frontier
from rareevent.samplers.flat_histogram.report import report
from rareevent.samplers.flat_histogram.state import Settings, State


@attrs.frozen(eq=False)
class TransitionMatrix(Settings, Sampler[State]):
    """See `WangLandau`, and `Entropic` for the weights."""

    record: Record | None
    weights: Any = None

    def start(self, job: Job) -> State:
        observable = job.observable
        if self.weights is not None and self.weights["log10_p"].dims != (observable.name,):
            raise ValueError(
                f"the weights are for {self.weights['log10_p'].dims[0]!r}, "
                f"but the observable is {observable.name!r}"
            )
        endless = observable.high == math.inf or observable.low == -math.inf
        if endless and observable.edges is None:
            self._require_end(job, f"{observable.name} has an endless tail")
        windows = self.windows
        count = len(windows) if isinstance(windows, tuple) else windows or 1
        size = 8 * job.model.tape().size * self.replicas * (3 * count + 3)
        require_memory(size, "the tapes", "use fewer windows or replicas")
        counts = sizes.Options.of(job, self.move_size).no_counts()
        return State(Recorder.start(job, self.record), move_counts=counts)

    def evidence(self, job: Job, state: State) -> Evidence:
        return resuming.evidence_of(state)

    def resume(self, job: Job, evidence: Evidence) -> State:
        return resuming.resumed(job, self.record, evidence, self.start(job))

    def advance(self, job: Job, state: State) -> State:
        if state.bins is None:
            self._first_runs(job, state)
        self.walk(job, state)
        production.add_direct_runs(job, state)
        return state

    def walk(self, job: Job, state: State) -> None:
        """Do a round's work at whatever stage the walkers are."""
        options = sizes.Options.of(job, self.move_size)
        usual = stretched(tuning.ROUND_WORK * job.pace, state.work, rounds.task_count(state))
        work = min(usual, max(tuning.FIRST_ROUND_WORK * job.pace, state.work / 4))
        goal = state.work + 0.8 * work
        while state.work < goal and state.setbacks <= tuning.MOST_SETBACKS:
            if state.fronts:
                survey.push(job, self, state, options)
                if not state.fronts:
                    resuming.take_weights(state)
                    relay.begin(job, self, state, options, tuning.FIRST_RELAY * state.work)
            elif state.relay is not None:
                relay.hand_on(job, self, state, options)
            elif state.production is not None:
                production.measure(job, self, state, options, work)
            elif learning.learn(job, self, state, options):
                if relay.is_outgrown(job, state):
                    relay.begin(job, self, state, options, state.relay_work)
                if state.relay is None:
                    production.begin(job, self, state, options)
                    resuming.take_count(state)
            else:
                if relay.age(job, state) > tuning.CLIFF_AGE:
                    hysteresis.look_for_cliffs(state)
                if len(state.families) and relay.age(job, state) > 1:
                    relay.repeat(job, self, state, options)

    def status(self, job: Job, state: State) -> Status:
        return advice.advised(job, self, state, self._status(job, state))

    def _status(self, job: Job, state: State) -> Status:
        counts = state.production
        if counts and checks.is_for_another_goal(job, state):
            return Status("sampling", problems="The count was made for another precision.")
        if counts and job.precision and not job.limited:
            then, error = counts.last_error
            if error > 1.2 * job.precision and then < counts.cycles < 1.05 * then:
                return Status("sampling", error)  # it cannot have got there
        estimate = Estimate.of(state)
        if state.setbacks > tuning.MOST_SETBACKS:
            problem = (
                "The walkers cannot cross the range. Use a smaller depth, or give "
                "the model moves that change the observable in small steps."
            )
            problem = hysteresis.problem(state) if len(state.families) else problem
            return Status("stuck", problems=(problem,), final=True)
        if estimate is None or counts is None:
            depth = -state.density.ln_p.min(initial=0) / LN10
            stage = (
                "surveying"
                if state.fronts
                else "relaying tapes"
                if state.relay
                else "learning weights"
            )
            phase = "burning in" if counts else f"{stage} down to {power(-depth, 1)}"
            return Status(phase, problems=(f"The sampler was still {phase}.",))
        return checks.status(job, self, state, estimate)

    def summarise(self, job: Job, state: State) -> "xr.Dataset":
        if state.earlier:
            state = attrs.evolve(state.earlier, steps=state.earlier.steps + state.steps)
        if state.bins is None:
            return summarise_direct(job, None, state.direct, state.recorder)
        return report(job, self, state, sizes.Options.of(job, self.move_size))

    def _first_runs(self, job: Job, state: State) -> None:
        """Choose bins and first weights from direct runs, and give each replica a tape."""
        runs = min(tuning.FIRST_RUNS, 2 * runs_per_task(job))
        values, cut_short, tapes = map(
            np.array, zip(*job.map(_first_runs, [runs] * self.replicas), strict=True)
        )
        given = _given_weights(job, self.weights) if self.weights is not None else None
        bins = given[0] if given else Bins.choose(job.observable, values.ravel())
        bins = (state.earlier and state.earlier.bins) or bins
        if bins.width and math.isinf(bins.high - bins.low):
            self._require_end(job, f"{job.observable.name} is real-valued and has no bounds")
        direct = Histogram.of(bins.keys(values.ravel()), cut_short.ravel())
        survey.set_out(state, bins, direct, tapes, values[:, -1])
        density = survey.bulk(direct)
        if given:
            density = survey.with_given(density, *given[1:], Frontier.of(job, self, state))
            state.unconfirmed = np.setdiff1d(np.intersect1d(given[1], density.keys), direct.keys)
        survey.begin(state, density)

    def _require_end(self, job: Job, reason: str) -> None:
        if job.depth is None and self.support is None and not job.limited:
            raise ValueError(f"{reason}, so say how far to follow it, as in depth=20")


def _given_weights(job: Job, weights: Any) -> tuple[Bins, np.ndarray, np.ndarray]:
    """Return the bins, keys and ln P of an earlier result."""
    bins, keys = bins_of(weights, job.observable)
    edges, ln_p = job.observable.edges, weights["log10_p"].values * LN10
    if edges is not None and not np.isin(edges, bins.edges).all():
        raise ValueError("the weights were made with other bins than the observable's edges")
    known = np.isfinite(ln_p) & (keys >= bins.key_near(-np.inf)) & (keys <= bins.key_near(np.inf))
    return bins, keys[known], ln_p[known]


def _first_runs(engine: Engine, runs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return *sample_values(engine, runs), engine.tape.copy()
