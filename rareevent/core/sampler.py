"""Samplers: ways to choose tapes, and the job that the driver hands them."""

import abc
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import attrs
import numpy as np
from numba.extending import is_jitted

from rareevent.core.engine import Engine, Stopped
from rareevent.core.model import Model
from rareevent.core.moves import Move
from rareevent.core.observable import Observable
from rareevent.core.pairs import Pair
from rareevent.core.process import Process
from rareevent.core.workshop import Call, Workshop

if TYPE_CHECKING:
    import xarray as xr

State = TypeVar("State")
T = TypeVar("T")


@attrs.frozen
class Status:
    """Where a run stands.

    Parameters
    ----------
    phase
        A few words for the progress bar.
    error
        The largest standard error of log10 P within the depth.
    problems
        The checks that do not pass, each as a sentence that says what to change.
    final
        Whether further rounds would be of no use.
    """

    phase: str
    error: float = math.inf
    problems: tuple[str, ...] = ()
    final: bool = False


@attrs.define
class Job:
    """A question, and the means to work on it. The driver makes one for each call."""

    model: Model
    observable: Observable
    seed: int
    depth: float | None = None
    precision: float | None = None
    #: Whether ``seconds`` or ``rounds`` will end the run in any case.
    limited: bool = False
    #: Whether the sampler edits tapes.
    editing: bool = True
    #: Moves to use beside the model's.
    more_moves: tuple[Move, ...] = ()
    #: Sets apart the streams of several jobs with one seed.
    number: int = 0
    _send: Callable[[Workshop, list[Call]], list[Any]] = Workshop.work_all
    _workshop: Workshop = attrs.field(init=False)
    _round: int = attrs.field(init=False, default=0)
    _batch: int = attrs.field(init=False, default=0)

    @_workshop.default
    def _new_workshop(self) -> Workshop:
        return Workshop(self.model, self.observable, self.editing, self.more_moves)

    def map(self, function: Callable[[Engine, Any], T], tasks: Iterable[Any]) -> list[T]:
        """Return ``function(engine, task)`` for each task, computed by the workers.

        Each call finds ``engine.stream`` set from the seed and the task's place in the run alone,
        so results do not depend on the workers. It must not change its task.
        """
        place = self.seed, *(self.number,) * bool(self.number), self._round, self._batch
        self._batch += 1
        calls = [(function, task, (*place, number)) for number, task in enumerate(tasks)]
        return self._send(self._workshop, calls)

    @property
    def moves(self) -> list[Move]:
        return [*self.model.moves_for(self.observable.needs), *self.more_moves]

    @property
    def pace(self) -> float:
        """About how much of a compiled model's work this one gets done in the same time."""
        return 1.0 if is_compiled(self.model, self.observable) else 1 / 32

    def begin_round(self, number: int) -> None:
        """Give the tasks that follow the streams of this round."""
        self._round, self._batch = number, 0

    def stop(self) -> None:
        """Make running and later tasks end at once."""
        self._workshop.stop[0] = True

    def check_time(self) -> None:
        """Raise `Stopped` if the job has been stopped."""
        if self._workshop.stop[0]:
            raise Stopped


class Sampler(abc.ABC, Generic[State]):
    """A way to estimate a distribution, in rounds.

    The driver supplies seeds, workers, stopping, progress and provenance. The sampler holds only
    its settings; all that changes lives in the state. The work in a round must not depend on the
    clock, so that a seed fixes the result.
    """

    @abc.abstractmethod
    def start(self, job: Job) -> State:
        """Return the state before the first round."""

    @abc.abstractmethod
    def advance(self, job: Job, state: State) -> State:
        """Do one round, about a second's work, through ``job.map``, and return the new state.

        It may change `state` in place. Time can run out in any ``job.map``, and the state must
        then be fit for `summarise`.
        """

    @abc.abstractmethod
    def summarise(self, job: Job, state: State) -> "xr.Dataset":
        """Return a dataset with ``log10_p`` and ``log10_p_error``."""

    def status(self, job: Job, state: State) -> Status:
        """Say where the run stands. The default reads the error off `summarise`."""
        result = self.summarise(job, state)
        error = largest_error(result["log10_p"].values, result["log10_p_error"].values, job.depth)
        return Status("sampling", error)

    @property
    def ends_itself(self) -> bool:
        """Whether the sampler's settings fix the length of a run."""
        return False

    @property
    def edits_tapes(self) -> bool:
        """Whether it changes tapes bit by bit. If not, a process can run faster."""
        return True

    def for_pair(self) -> "Sampler":
        """Return the sampler for two observables, whose cells it sees as whole numbers."""
        raise TypeError(
            f"{type(self).__name__} follows one observable; for a pair use Entropic or Gillespie"
        )

    def for_lifetime(self) -> "Sampler":
        """Return the sampler that answers `rareevent.lifetime` with these settings.

        Its summary also has ``log10_mte`` and ``log10_mte_error``, and its status that error.
        """
        raise TypeError(
            f"{type(self).__name__} samples runs of a fixed length, and cannot find a lifetime; "
            "use WeightedEnsemble, or Gillespie for a short one"
        )


def is_compiled(model: Model, observable: Observable) -> bool:
    """Say whether a run and its measurement are free of plain Python, which is far slower."""
    run = model.advance if isinstance(model, Process) else model.run_for(observable.needs)
    parts = observable.function.parts if isinstance(observable.function, Pair) else [observable]
    return is_jitted(run) and all(is_jitted(part.function) for part in parts)


def stretched(usual: float, done: float) -> float:
    """Return the work of a round. It grows in a long run, to spread the cost of distant workers."""
    return min(max(usual, done / 8), 5 * usual)


def largest_error(log10_p: np.ndarray, error: np.ndarray, depth: float | None) -> float:
    """Return the largest error among the measured values within `depth`."""
    within = log10_p >= (-math.inf if depth is None else -depth)
    return float(np.max(error[within])) if within.any() else math.inf
