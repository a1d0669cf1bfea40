"""The job that the driver hands a sampler: a question, and the means to work on it."""

import functools
import math
import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import attrs
import numpy as np

from rareevent._runtime.dynamics import Dynamics
from rareevent._runtime.engine import Engine, Stopped, Subject
from rareevent._runtime.event import Event
from rareevent._streams import new_stream
from rareevent.core import Model, Move, Observable, Process, largest_error

T = TypeVar("T")

#: A function, its task, and the seed followed by the task's place in the run.
Call = tuple[Callable[[Engine, Any], Any], Any, tuple[int, ...]]

#: Is given the results that have newly come in, by the tasks' numbers.
Heard = Callable[[dict[int, Any]], None]

_PLAIN_PACE = 1 / 32  # of plain Python beside a kernel; it only sizes the rounds


class Engines:
    """All that a worker needs for a job's tasks: an `Engine` with these parts for each thread."""

    def __init__(self, model: Model, observable: Observable, *how: Any) -> None:
        self.parts: tuple[Any, ...] = model, observable, *how
        self.stop = np.zeros(1, np.bool_)
        self._local, self._all = threading.local(), list[Engine]()
        self.evaluated_elsewhere = 0

    @property
    def evaluations(self) -> int:
        """How often the model has been run for this job, here and by distant workers."""
        return self.evaluated_elsewhere + sum(engine.evaluations for engine in self._all)

    def counted_work(self, call: Call) -> tuple[Any, int]:
        """Carry out a call, and also return its evaluations."""
        before = self._local.engine.evaluations if hasattr(self._local, "engine") else 0
        return self.work(call), self._local.engine.evaluations - before

    def work(self, call: Call) -> Any:
        """Carry out a call. Its result depends on nothing else."""
        (function, task, identity), (model, observable, *how) = call, self.parts
        if not hasattr(self._local, "engine"):
            self._local.engine = Engine(model, observable, self.stop, *how)
            self._all.append(self._local.engine)
        engine = self._local.engine
        engine.check_time()
        engine.stream[:] = new_stream(*identity)
        with engine.running():
            result = function(engine, task)
        engine.check_time()
        engine.check_data()
        return result


@attrs.define(slots=False)
class Job:
    """A question, and the means to work on it. The driver makes one for each call.

    Each argument but `send` becomes an attribute.

    Parameters
    ----------
    model, observable, depth, precision, relative_precision
        As the user gave them.
    event
        For a probability, the values of the observable that count: from its ``low`` to its
        ``high``, ends included. ``event.contains(values)`` marks them. Otherwise None.
    send
        ``send(engines, calls, heard)`` has the workers carry out the calls; see `map`.
    limited
        Whether ``seconds``, ``rounds`` or ``calls`` will end the run in any case.
    calls
        The most evaluations that it may make. Only a sampler that `heeds_calls` is given any.
    save
        ``save(urgent)`` has the checkpoint take the state in the middle of a round, if that is
        urgent or cheap enough. It returns whether it did.
    seed
        The number from which the random streams of all tasks follow.
    editing
        Whether the sampler edits tapes.
    more_moves
        Those that the user added to the model's.
    number
        Sets apart the streams of several jobs with one seed.
    workers
        About how many tasks can run at once.
    keeps, times
        How many runs in the event are to be recorded, if the sampler `keeps_runs`; and then the
        times at which they are counted.
    tail
        For a quantile, the chance that is asked for. Then only the values of kept runs are wanted.
    """

    model: Model
    observable: Observable
    seed: int
    _send: Callable[[Engines, list[Call], Heard | None], list[Any]]
    depth: float | None = None
    precision: float | None = None
    relative_precision: float | None = None
    event: Event | None = None
    limited: bool = False
    calls: float = math.inf
    save: Callable[[bool], bool] = bool
    editing: bool = True  # whether the sampler edits tapes
    more_moves: tuple[Move, ...] = ()
    number: int = 0  # sets apart the streams of several jobs with one seed
    workers: int = 1  # about how many tasks can run at once
    keeps: int = 0
    times: tuple[float, ...] | None = None
    tail: float | None = None
    _engines: Engines = attrs.field(init=False)
    _round: int = attrs.field(init=False, default=0)
    _batch: int = attrs.field(init=False, default=0)

    @_engines.default
    def _new_engines(self) -> Engines:
        return Engines(self.model, self.observable, self.editing, self.more_moves, self.times)

    def map(
        self, function: Callable[[Engine, Any], T], tasks: Iterable[Any], heard: Heard | None = None
    ) -> list[T]:
        """Return a list of ``function(engine, task)`` for each task, computed by the workers.

        Parameters
        ----------
        function
            It finds the stream of its `Engine` set from the seed and the task's place in the run
            alone, so results do not depend on the workers. It must not change its task.
        tasks
            Any values. With an executor, they and the results are pickled.
        heard
            It is called many times a second while they work, with a dict of the results that have
            come in since, by the tasks' numbers.
        """
        place = self.seed, *(self.number,) * bool(self.number), self._round, self._batch
        self._batch += 1
        calls = [(function, task, (*place, number)) for number, task in enumerate(tasks)]
        return self._send(self._engines, calls, heard)

    def about(self, subject: Subject, **changes: Any) -> "Job":
        """Return a job on another observable, whose tasks are made by this one's workers.

        :meta private:

        Parameters
        ----------
        subject
            As for `Engine.about`.
        **changes
            Attributes that are to differ.
        """

        def send(_: Engines, calls: list[Call], heard: Heard | None) -> list[Any]:
            return self.map(_work_about, [(subject, *call[:2]) for call in calls], heard)

        observable = subject(self.model, self.observable)
        return attrs.evolve(self, observable=observable, send=send, **changes)

    def shared_out(self, numbers: np.ndarray) -> list[np.ndarray]:
        """Return pieces of an array, as tasks that keep the workers busy.

        Parameters
        ----------
        numbers
            At least one item of work, such as replicas by number. The cuts depend on the workers,
            so results must not depend on the cuts.
        """
        return np.array_split(numbers, min(len(numbers), 4 * self.workers - 3))

    @functools.cached_property
    def dynamics(self) -> Dynamics:
        """The model's run, update, moves and process that serve this observable."""
        return Dynamics(self.model, self.observable.needs, self.times is not None)

    @property
    def moves(self) -> list[Move]:
        """The moves of a Markov chain, which are the model's and any that the user added."""
        return [*self.dynamics.moves, *self.more_moves]

    @property
    def process(self) -> Process:
        """The model as a process, whose runs `Engine.start` and `Engine.advance` make."""
        return self.dynamics.process

    @property
    def pace(self) -> float:
        """About how much of a compiled model's work this one gets done in the same time."""
        return 1.0 if self.dynamics.is_compiled(self.observable) else _PLAIN_PACE

    @property
    def evaluations(self) -> int:
        """How often the model has been run for this job since the program began."""
        return self._engines.evaluations

    def count(self, evaluations: int) -> None:
        """Add runs of the model that were made outside its tasks to the `evaluations`.

        :meta private:

        Parameters
        ----------
        evaluations
            How many.
        """
        self._engines.evaluated_elsewhere += evaluations

    def leeway(self, log10_p: np.ndarray) -> np.ndarray:
        """Return how many times `precision` the error of each of these values may be.

        Parameters
        ----------
        log10_p
            The estimates. Only with `relative_precision` does any get more than 1.
        """
        share = (self.relative_precision or 0.0) / (self.precision or 1.0)
        return np.maximum(1.0, share * np.abs(np.nan_to_num(log10_p, neginf=0)))

    def largest_error(self, log10_p: np.ndarray, error: np.ndarray) -> float:
        """Return what a status is to give as its error: the largest, each over its `leeway`.

        Parameters
        ----------
        log10_p, error
            The estimate and its standard error, by bin. Only bins within `depth` count, and without
            any the answer is infinite.
        """
        return largest_error(log10_p, error / self.leeway(log10_p), self.depth)

    def begin_round(self, number: int) -> None:
        """Give the tasks that follow the streams of this round.

        Parameters
        ----------
        number
            Which round it is. The driver calls this before each.
        """
        self._round, self._batch = number, 0

    def stop(self) -> None:
        """Make running and later tasks end at once."""
        self._engines.stop[0] = True

    @property
    def stopped(self) -> bool:
        """Whether its time is up."""
        return bool(self._engines.stop[0])

    def check_time(self) -> None:
        """Raise `Stopped` if the job has been stopped."""
        if self.stopped:
            raise Stopped


def _work_about(engine: Engine, order: tuple[Subject, Callable[[Engine, Any], T], Any]) -> T:
    subject, function, task = order
    other = engine.about(subject)
    with other.running():
        return function(other, task)


def stretched(usual: float, done: float, tasks: int = 8) -> float:
    """Return the work of a round. It grows in a long run, to spread the cost of distant workers."""
    return min(max(usual, done / 8), max(5, tasks / 2) * usual)
