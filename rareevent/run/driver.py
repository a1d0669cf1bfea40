"""The driver: seeds, workers, stopping, progress and checkpoints, shared by every sampler."""

import contextlib
import math
import secrets
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import attrs

from rareevent._jit import notice
from rareevent._lazy import xr
from rareevent._runtime.dynamics import Dynamics
from rareevent._runtime.engine import Stopped
from rareevent._runtime.job import Job
from rareevent._validation import optional, positive, setting, whole
from rareevent.core import Model, Observable, Sampler, Status
from rareevent.results.spelling import above
from rareevent.run import provenance
from rareevent.run.checkpoints import Checkpoint
from rareevent.run.fingerprint import fingerprint
from rareevent.run.interrupts import Interrupted, listening
from rareevent.run.members import returned
from rareevent.run.progress import Progress
from rareevent.run.saved_jobs import Saved
from rareevent.run.stalling import History
from rareevent.run.workers import as_executor, available_cores, capacity, sender_to, threads

T = TypeVar("T")

_FORCING = 10**6  # the first number of a job that forces rare causes in place of another
_UNCHECKED = Status("starting", problems="Nothing has been checked yet.")
_FAR_OFF = 300  # times as long as a run was given, which is more than to "allow it more"


class ConvergenceWarning(UserWarning):
    """A run ended before its error bars could be vouched for."""


@attrs.frozen
class Budget:
    """When a run ends."""

    precision: float | None = setting(positive, default=None)
    seconds: float | None = setting(positive, default=None)
    rounds: int | None = setting(whole, 1, default=None)
    relative_precision: float | None = setting(positive, default=None)
    calls: int | None = setting(whole, 1, default=None)

    @property
    def limited(self) -> bool:
        return (self.seconds, self.rounds, self.calls) != (None, None, None)

    @property
    def terms(self) -> tuple[float | None, bool, float | None]:
        """All of it that a sampler's status may depend on."""
        return self.precision, self.limited, self.relative_precision

    def accepts(self, saved: Saved) -> bool:
        """Say whether a saved status stands. Without walkers, some checks cannot be made again."""
        precision, _, relative = saved.judged_by
        passed = not (Budget(precision).problems(saved.status) or self.problems(saved.status))
        alike = self.precision is not None and relative == self.relative_precision
        return saved.judged_by == self.terms or (saved.rebuilt and passed and alike)

    def problems(self, status: Status, whose: str = "the answer") -> list[str]:
        """Return all that stands between this status and convergence. Its error is of `whose`."""
        problems = list(status.problems)
        if status.error > (self.precision or 1e300) and not (problems and status.error > 1e300):
            problems.insert(0, self._imprecise(status.error, whose))
        return problems

    def _imprecise(self, error: float, whose: str) -> str:
        if self.precision and self.relative_precision:
            allowed = f"{self.precision:g} or {100 * self.relative_precision:g}% of the value"
            return f"Standard errors are up to {above(error / self.precision, 1)} times {allowed}."
        wanted = f", above the precision of {self.precision:g}" if self.precision else ""
        return f"The standard error of {whose} is {above(error, self.precision or 0)}{wanted}."

    def forecast(self, status: Status) -> float | None:
        """Return how many times its work so far a run needs in all, if its status tells that."""
        if status.final:
            return None if self.problems(status) else 1.0
        if not self.precision or (status.problems and status.needed is None):
            return None
        factor = self._factor(status)
        return max(factor, 1.0) if factor < math.inf and (factor or not status.error) else None

    def _factor(self, status: Status) -> float:
        """Work grows as 1 / error^2. Zero says that nothing is known."""
        if self.precision and status.error < math.inf:
            return max(status.needed or 0.0, (status.error / self.precision) ** 2)
        return status.needed or 0.0

    def advice(self, status: Status, limit: str) -> str:
        """Say what it would take to finish a run that ended at this limit."""
        ended, factor = f"The run ended at {limit}", self._factor(status)
        if factor == math.inf or status.final:
            return f"{ended}, but more time would not help."
        if not factor or (status.problems and status.needed is None and factor < 1):
            return f"{ended}, too early to tell how much it needs; allow it more."
        rough = float(f"{max(factor, 2):.1g}")
        if factor > _FAR_OFF:
            return f"{ended}, and would need about {rough:g} times as much."
        at_least = "at least" if status.problems and status.needed is None else "about"
        return f"{ended}; allow it more, {at_least} {rough:g} times as much."

    def is_met(self, status: Status) -> bool:
        return status.final or bool(self.precision and not self.problems(status))


@attrs.frozen
class Ending:
    """How a run ended. It converged if there are no problems."""

    rounds: int
    problems: tuple[str, ...]
    at_a_limit: bool = False


class OutOfTime(Exception):
    """A call was stopped before any sampler had begun."""

    ending = Ending(0, ("The run ended during its first look at the model; allow it more.",))


class Driver:
    """One call of the library. A checkpoint must agree with its `question` and `observables`."""

    def __init__(
        self,
        question: dict[str, Any],
        seed: Any,
        workers: Any,
        executor: Any,
        progress: bool | None,
        checkpoint: Any = None,
        observables: Iterable[Observable] = (),
    ) -> None:
        if workers is not None and executor is not None:
            raise ValueError("give workers, for threads, or an executor, but not both")
        self._workers = optional(whole, "workers", workers, 1)
        self._executor = None if executor is None else as_executor(executor)
        self.question, self.progress, seed = question, progress, optional(whole, "seed", seed)
        self._checkpoint, notice.wanted = None, progress is not False
        if checkpoint is not None:
            mark = fingerprint(question["model"], observables)
            self._checkpoint = Checkpoint(checkpoint, _identity(question), mark, seed)
        seed = self._checkpoint.seed if self._checkpoint else seed
        self.seed: int = secrets.randbits(64) if seed is None else seed
        if self._checkpoint:
            self._checkpoint.seed = self.seed
        self.interrupted, self._began = False, time.monotonic()
        self.evaluations = self._first_job = 0

    @property
    def predates_forcing(self) -> bool:
        """Whether the checkpoint was begun by a release that forced no rare causes."""
        return self._checkpoint is not None and self._checkpoint.first_format < 3

    @property
    def has_usual_jobs(self) -> bool:
        """Whether the checkpoint holds any job that was made outside `forcing`."""
        return any(x < _FORCING for x in (self._checkpoint.jobs if self._checkpoint else ()))

    @contextlib.contextmanager
    def forcing(self) -> Iterator[None]:
        """Give the jobs within the block numbers of their own, and so other streams."""
        self._first_job = _FORCING
        try:
            yield
        finally:
            self._first_job = 0

    @contextlib.contextmanager
    def open_job(self, model: Model, observable: Observable, **details: Any) -> Iterator[Job]:
        """Yield a job whose tasks end with the block, however it ends, or at Ctrl-C."""

        def interrupt() -> None:
            self.interrupted = True
            job.stop()

        # Plain Python holds the interpreter lock, so more threads only slow it.
        compiled = Dynamics(model, observable.needs).is_compiled(observable)
        count = self._workers or (available_cores() if compiled else 1)
        with contextlib.nullcontext(self._executor) if self._executor else threads(count) as pool:
            job = Job(model, observable, self.seed, sender_to(pool), **details)
            job.number, job.workers = job.number + self._first_job, capacity(pool)
            try:
                with listening(interrupt, to_sigterm=self._checkpoint is not None):
                    yield job
            except Stopped:
                raise KeyboardInterrupt from None
            finally:
                job.stop()
                self.evaluations += job.evaluations

    def prepare(
        self, model: Model, observable: Observable, budget: Budget, look: Callable[[Job], T]
    ) -> T:
        """Return what a short first look shows, as job 1, or raise `OutOfTime`."""
        with (
            self.open_job(model, observable, editing=False, number=1) as job,
            _alarm(job, budget.seconds, self._began),
            contextlib.suppress(Stopped),
        ):
            return look(job)
        raise OutOfTime

    def run(
        self, model: Model, observable: Observable, sampler: Sampler, budget: Budget, **details: Any
    ) -> tuple["xr.Dataset", Ending]:
        """Advance a sampler until it has converged or the budget is spent, and summarise it."""
        details |= {"precision": budget.precision, "limited": budget.limited}
        details["relative_precision"] = budget.relative_precision
        details["calls"] = (budget.calls or math.inf) - self.evaluations
        with (
            self.open_job(model, observable, editing=sampler.edits_tapes, **details) as job,
            Progress(self.progress) as bar,
        ):
            try:
                return self._drive(job, sampler, budget, bar)
            finally:
                if self._checkpoint:
                    self._checkpoint.write()

    def _drive(
        self, job: Job, sampler: Sampler, budget: Budget, bar: Progress
    ) -> tuple["xr.Dataset", Ending]:
        state, rounds, status, summary, stopped = sampler.start(job), 0, None, None, False
        checkpoint, earlier = self._checkpoint, 0
        if saved := checkpoint and checkpoint.restore(job, sampler, state):
            state, rounds, status = saved.state, saved.rounds, saved.status
            earlier = max(0, saved.evaluations - job.evaluations)  # which hold those of `start`
            self.evaluations += earlier
            if budget.accepts(saved):
                summary = saved.summary
            else:
                status = returned(sampler, "status", job, state)

        endless = not (budget.limited or sampler.ends_itself)
        history = History(budget.precision or math.inf)

        def is_over() -> bool:
            return bool(status and budget.is_met(status)) or rounds >= (budget.rounds or 2**62)

        def as_saved(summary: "xr.Dataset | None" = None) -> Saved:
            verdict = status or _UNCHECKED, budget.terms, earlier + job.evaluations
            return Saved(state, rounds, *verdict, summary)

        job.save = lambda now: (
            not checkpoint or checkpoint.note_midway(job, sampler, as_saved(), now)
        )
        with _alarm(job, budget.seconds, self._began) as rung:
            while not (is_over() or stopped):
                job.begin_round(rounds + 1)
                try:
                    job.check_time()
                    before, state = state, sampler.advance(job, state)
                    if state is None and before is not None:
                        raise TypeError(f"{type(sampler).__name__}.advance must return the state")
                    rounds += 1
                    status = returned(sampler, "status", job, state)
                    if endless:
                        status = history.judged(status, job.evaluations)
                    bar.show(status, earlier + job.evaluations + rounds, budget.forecast(status))
                    summary = returned(sampler, "summarise", job, state) if is_over() else None
                    if checkpoint:
                        checkpoint.note(job, sampler, as_saved(summary), is_over())
                except Stopped:
                    stopped, summary = True, None
                    with contextlib.suppress(Stopped):  # a status may need the workers too
                        status = returned(sampler, "status", job, state)
        status = status or _UNCHECKED
        if summary is None:
            summary = returned(sampler, "summarise", job, state)
        problems = budget.problems(status, _whose_error(summary, job, "event" in self.question))
        at_a_limit = bool(problems) and (stopped or not status.final)
        if self.interrupted:
            problems.append("The run was interrupted.")
        elif at_a_limit:
            limit = f"seconds={budget.seconds or 0:g}" if stopped else f"rounds={rounds}"
            if stopped and budget.calls and not rung.is_set():
                limit = f"calls={budget.calls}"
            problems.append(budget.advice(status, limit))
        return summary, Ending(rounds, tuple(problems), at_a_limit)

    def conclude(self, result: "xr.Dataset", who: str, ending: Ending, **more: Any) -> "xr.Dataset":
        """Stamp a result with how it was made, and tell the caller's caller if it ended badly."""
        problems = " ".join(ending.problems)
        result.attrs.update(
            provenance.attributes(self.seed, **self.question | more),
            converged=int(not problems),
            problems=problems,
            rounds=ending.rounds,
            evaluations=self.evaluations,
        )
        if self.interrupted:
            raise Interrupted(result)
        if problems:
            message = f"{who} did not converge. {problems} See docs/not-converged.md."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return result


def _whose_error(summary: "xr.Dataset", job: Job, of_an_event: bool) -> str:
    """Name what a status's error belongs to, which may be only a step toward the answer."""
    has_bins = "log10_p" in summary and summary["log10_p"].ndim
    if "log10_mte" in summary:
        is_a_step = of_an_event and has_bins
        return "log10 of a lifetime on the way to the answer" if is_a_step else "log10 of the time"
    if not has_bins:
        return "log10 P"
    if job.event:
        return "log10 P at the worst level on the way to the event"
    return "log10 P in the worst bin within the depth" if job.depth else "log10 P in the worst bin"


def _identity(question: dict[str, Any]) -> dict[str, Any]:
    """Leave out an observable's labels and hints, which a release may improve."""

    def essentials(found: Any) -> Any:
        if isinstance(found, tuple):
            return list(map(essentials, found))
        return found and {name: getattr(found, name) for name in ("name", "edges", "integer")}

    return {**question, "observable": essentials(question.get("observable"))}


@contextlib.contextmanager
def _alarm(job: Job, seconds: float | None, began: float) -> Iterator[threading.Event]:
    """Stop the job when its time is up, and yield what tells whether that has happened."""
    rung = threading.Event()
    if seconds is None:
        yield rung
        return

    def ring() -> None:
        rung.set()
        job.stop()

    timer = threading.Timer(min(began + seconds - time.monotonic(), threading.TIMEOUT_MAX), ring)
    timer.start()
    try:
        yield rung
    finally:
        timer.cancel()
