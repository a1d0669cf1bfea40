"""The driver: seeds, workers, stopping and progress, shared by every sampler."""

import contextlib
import os
import secrets
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import attrs

from rareevent.core.engine import Stopped
from rareevent.core.model import Model
from rareevent.core.observable import Observable
from rareevent.core.sampler import Job, Sampler, Status, is_compiled
from rareevent.core.validation import positive, setting, whole
from rareevent.run.progress import Progress

if TYPE_CHECKING:
    import xarray as xr


class ConvergenceWarning(UserWarning):
    """A run ended before its error bars could be vouched for."""


@attrs.frozen
class Budget:
    """When a run ends."""

    precision: float | None = setting(positive, default=None)
    seconds: float | None = setting(positive, default=None)
    rounds: int | None = setting(whole, 1, default=None)

    @property
    def limited(self) -> bool:
        return self.seconds is not None or self.rounds is not None

    def problems(self, status: Status) -> list[str]:
        """Return all that stands between this status and convergence."""
        problems = list(status.problems)
        if status.error > (self.precision or 1e300) and not (problems and status.error > 1e300):
            wanted = f", above the precision of {self.precision:g}" if self.precision else ""
            problems.insert(0, f"The largest standard error is {status.error:.2g}{wanted}.")
        return problems


@attrs.frozen
class Ending:
    """How a run ended. It converged if there are no problems."""

    rounds: int
    seconds: float
    problems: tuple[str, ...]


def new_seed(seed: Any) -> int:
    """Return the seed that was given, or else a fresh one."""
    return secrets.randbits(64) if seed is None else whole("seed", seed)


@contextlib.contextmanager
def open_job(
    model: Model,
    observable: Observable,
    seed: Any,
    workers: Any,
    budget: Budget | None = None,
    **question: Any,
) -> Iterator[Job]:
    """Yield a job whose tasks run in threads, which end with the block, however it ends."""
    seed = new_seed(seed)
    if budget:
        question |= {"precision": budget.precision, "limited": budget.limited}
    if workers is None:  # plain Python holds the interpreter lock, so more threads only slow it
        workers = available_cores() if is_compiled(model, observable) else 1
    with ThreadPoolExecutor(whole("workers", workers, 1), "rareevent") as threads:
        job = Job(model, observable, seed=seed, map=threads.map, **question)
        try:
            yield job
        finally:
            job.stop()


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def drive(
    job: Job, sampler: Sampler, budget: Budget, progress: bool | None, began: float | None = None
) -> tuple[Any, Ending]:
    """Advance a sampler until it has converged or the budget is spent; return its last state."""
    began = began or time.monotonic()
    with Progress(progress, budget.precision) as bar:
        state = sampler.start(job)
        rounds, advice = 0, ""
        with _alarm(job, budget.seconds, began):
            while True:
                job.begin_round(rounds + 1)
                try:
                    state = sampler.advance(job, state)
                    rounds += 1
                except Stopped:
                    advice = f"The run ended at seconds={budget.seconds:g}; allow it more."
                status = sampler.status(job, state)
                bar.show(status)
                problems = budget.problems(status)
                if advice or status.final or (budget.precision and not problems):
                    break
                if rounds == budget.rounds:
                    advice = f"The run ended at rounds={rounds}; allow it more."
                    break
    if problems and advice:
        problems.append(advice)
    return state, Ending(rounds, time.monotonic() - began, tuple(problems))


def conclude(result: "xr.Dataset", sampler: Sampler, ending: Ending, **record: Any) -> "xr.Dataset":
    """Stamp a result with how its run ended, and warn the caller's caller if it ended badly."""
    problems = " ".join(ending.problems)
    result.attrs.update(
        record, converged=int(not problems), problems=problems, rounds=ending.rounds
    )
    if problems:
        message = f"{type(sampler).__name__} did not converge. {problems}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return result


@contextlib.contextmanager
def _alarm(job: Job, seconds: float | None, began: float) -> Iterator[None]:
    if seconds is None:
        yield
        return
    left = min(began + seconds - time.monotonic(), threading.TIMEOUT_MAX)
    timer = threading.Timer(left, job.stop)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
