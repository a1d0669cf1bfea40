"""The engine: a model made ready for compiled loops that know nothing about it.

An engine holds one tape and one outcome, and belongs to one thread. Its `core` has the same type
for every model. Samplers drive it with its methods, or with the kernels in `chain` and `editing`.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._jit import ROW, Linker, ReadOnly, Struct, cell, is_kernel, is_ours, no_call
from rareevent._overrides import owner, rare_causes
from rareevent._runtime import editing, forcing, stepper
from rareevent._runtime.chain import walk_tapes
from rareevent._runtime.clock import ENDLESS
from rareevent._runtime.composite import measuring
from rareevent._runtime.data_guard import DataGuard
from rareevent._runtime.dynamics import Dynamics
from rareevent._runtime.fields import Exponential, Geometric, draw_key
from rareevent._runtime.revealing import Revealing, revealing_stepper
from rareevent._runtime.stepper import Runs
from rareevent._streams import bits, new_stream
from rareevent.core import (
    Model,
    Move,
    Observable,
    Process,
    returned_value,
    stream_keys,
)

_PATIENCE = 2**27  # events in a run that has no horizon; a few seconds
_LONGEST = 2**32  # events in any other run, or in a task; a few minutes
_UNEXPECTED = 2**10  # times the events that a process expects, if that is more
_TRIAL_RUNS = 64
_PLAIN_COST = 256  # of an event in plain Python, beside one in a kernel

Subject = Callable[[Model, Observable], Observable]
_Linked = tuple[Struct, np.ndarray, dict[str, np.ndarray]]  # an outcome, its counts, and rows


class Stopped(Exception):
    """Raised by `Job.map` when the time is up. The driver catches it."""


class Engine:
    """A tape, the moves on it, and the observable that steers a sampler.

    Parameters
    ----------
    model, observable
        What to evaluate.
    stop
        A one-element flag. Loops return early, with useless results, once it is set.
    edits
        Whether tapes will be edited. If not, a process runs from one stream, which is faster.
    moves
        Moves to add to the model's.
    times
        If runs in an event are recorded, when the state of a process is to keep its counts.
    """

    def __init__(
        self,
        model: Model,
        observable: Observable,
        stop: np.ndarray,
        edits: bool = True,
        moves: Sequence[Move] = (),
        times: Sequence[float] | None = None,
    ) -> None:
        randomness = stream_keys(1) if isinstance(model, Process) and not edits else model.tape()
        self.model, self._linker, self.stop, self._editing = model, Linker(), stop, edits
        self.observable, self._more_moves, self._times = observable, moves, times
        self._dynamics = Dynamics(model, observable.needs, times is not None)
        self.tape = np.zeros(randomness.size)
        self.stream = np.zeros(4, np.uint64)
        self._fields = randomness.split(self.tape)
        self._tape = Struct(**self._fields)
        self._data = ReadOnly(**model.data())
        self.check_data = DataGuard(model, self._data).check
        counted = observable.population if edits and observable.integer else None
        self._edit = editing.new_edit(self.tape, self.stream, counted + 1 if counted else 0)
        self._readers: dict[Any, Struct] = {}
        self._others: dict[Subject, Engine] = {}
        self._evaluations, self._steppers = np.zeros(1, np.int64), list[Struct]()
        self._updated: tuple[Struct, ...] = ()  # the outcome, if an update keeps it in step
        self._draws = {
            name: Move(field.draw, field=name, data=field.data(), name=f"draw {name}")
            for name, field in randomness.fields.items()
        }

    @functools.cached_property
    def core(self) -> Struct:
        """What the kernels in `editing` take.

        :meta private:
        """
        return Struct(
            tape=self.tape,
            edit=self._edit,
            stop=self.stop,
            draws=self.source.draws,
            reader=self._new_reader([self.observable], (), updating=True),
        )

    @functools.cached_property
    def source(self) -> Struct:
        """What direct runs draw their tapes with.

        :meta private:
        """
        draws = self.rows_of(list(self._draws.values()))
        return Struct(draws=draws, stream=self.stream, stop=self.stop, keeps_tape=self._editing)

    def about(self, subject: Subject) -> "Engine":
        """Return an engine that is steered by another observable, set to the task's stream.

        :meta private:

        Parameters
        ----------
        subject
            Makes that observable from the model and this one. Equal ones give the same engine.
        """
        if subject not in self._others:
            observable = subject(self.model, self.observable)
            how = self._editing, self._more_moves, self._times
            other = Engine(self.model, observable, self.stop, *how)
            self._others[subject], other._evaluations = other, self._evaluations
        self._others[subject].stream[:] = self.stream
        return self._others[subject]

    def count(self, evaluations: int) -> None:
        """Count runs of the model that were made without this engine.

        :meta private:

        Parameters
        ----------
        evaluations
            How many.
        """
        self._evaluations[0] += evaluations

    @property
    def evaluations(self) -> int:
        """How often it has run the model, updated it, or advanced a run under way."""
        return int(self._evaluations[0] + sum(each.evaluations[0] for each in self._steppers))

    def generator(self) -> np.random.Generator:
        """Return a new numpy generator, seeded from the task's stream."""
        return np.random.default_rng([bits(self.stream) for _ in range(4)])

    def draw(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Make independent, unbiased runs.

        Parameters
        ----------
        count
            How many.

        Returns
        -------
        tapes
            The fresh tapes, one per row.
        values
            The observable's value for each.
        """
        tapes, values = np.empty((count, self.tape.size)), np.empty(count)
        editing.draw_tapes(self.core, tapes, values)
        self.check_time()
        return tapes, values

    def evaluate(self, tapes: np.ndarray) -> np.ndarray:
        """Return the observable's value for each tape.

        Parameters
        ----------
        tapes
            One per row, as from `draw`.
        """
        return self.walk(tapes, 0)[1]

    def walk(
        self, tapes: np.ndarray, steps: int, low: float = -np.inf, high: float = np.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take Metropolis steps that keep the tape's law, given that the value lies in a range.

        They use the model's moves, at sizes spread over decades.

        Parameters
        ----------
        tapes
            Where the walks start, one per row. The array is left as it is.
        steps
            How many each walk takes.
        low, high
            The range, with both ends included. A step that would end outside it is rejected.

        Returns
        -------
        tapes
            Where the walks end, one per row.
        values
            The observable's value for each.
        """
        tapes = np.array(tapes, float).reshape(len(tapes), self.tape.size)
        chain, values = self.chain(moving=steps > 0), np.empty(len(tapes))
        steps = int(steps) if len(chain.moves) else 0
        walk_tapes(chain, tapes, values, steps, float(low), float(high))
        self.check_time()
        return tapes, values

    def chain(self, moving: bool = True) -> Struct:
        """Return what the kernels of a Markov chain take, such as `extend.propose_move`.

        Its ``stream`` is the task's, and a loop should return once ``stop[0]`` is set.

        Parameters
        ----------
        moving
            False leaves out the moves, for a chain that only loads tapes.
        """
        moves = self._move_set if moving else []
        weights = np.cumsum([move.weight for move in moves])
        return Struct(
            core=self.core,
            moves=self.moves if moving else self.rows_of([]),
            limits=weights[:-1] / weights[-1:],
            largest=np.array([move.largest for move in moves], np.int64),
            stream=self.stream,
            stop=self.stop,
            cut_short=self.core.reader.cut_short,
            evaluated=0,
        )

    def start(self, count: int, observables: Sequence[Observable] = ()) -> Runs:
        """Start runs of ``job.process``.

        Parameters
        ----------
        count
            How many.
        observables
            What to measure. The default is the job's observable.

        Returns
        -------
        Runs
            At time 0.
        """
        return self._move_runs(count, None, observables, 0.0, 0.0)

    def advance(
        self, states: np.ndarray, time: float, until: float, observables: Sequence[Observable] = ()
    ) -> Runs:
        """Advance copies of some runs, each with its own luck.

        Parameters
        ----------
        states
            Rows of `Runs.states`, which are left as they are. Repeat a row to split its run.
        time, until
            The time that they are at, and the later one to take them to.
        observables
            What to measure. The default is the job's observable.

        Returns
        -------
        Runs
            At `until`, or where they were absorbed.
        """
        if not 0 <= time <= until:
            raise ValueError(f"a run cannot go from the time {time!r} to {until!r}")
        return self._move_runs(len(states), states, observables, float(time), float(until))

    def _move_runs(
        self, count: int, states: Any, observables: Sequence[Observable], *span: float
    ) -> Runs:
        moving = self.stepper(observables or None)
        runs = Runs(
            np.zeros((count, moving.blank.size), np.int64),
            np.zeros((count, len(moving.measures))),
            np.zeros(count, bool),
            np.zeros(count),
        )
        if states is not None:
            if np.shape(states) != runs.states.shape or np.asarray(states).dtype != np.int64:
                raise ValueError("states must be rows of the states that `start` or `advance` gave")
            runs.states[:] = states
        stepper.move_runs(moving, Struct(**runs._asdict()), states is None, *span)
        self.stream[:] = moving.clock.stream[:4]
        self.check_time()
        return runs

    @functools.cached_property
    def _move_set(self) -> list[Move]:
        return [*self._dynamics.moves, *self._more_moves]

    @functools.cached_property
    def moves(self) -> np.ndarray:
        """The model's moves, and any more, as rows for `editing.propose`."""
        if not is_ours(type(self.model)):
            self._fixed_draw()
        return self.rows_of(self._move_set)

    def rows_of(self, moves: Sequence[Move]) -> np.ndarray:
        """Return a row for each move. Its last word says whether an update may refuse it.

        Parameters
        ----------
        moves
            The `rareevent.tapes.Move` objects that compiled loops are to call.
        """
        rows = [[*self._link_move(move), not move.leaps] for move in moves]
        return np.array(rows, np.int64).reshape(-1, ROW + 1)

    def reader(
        self,
        observables: Sequence[Observable],
        times: Sequence[float] = (),
        watchers: Sequence[Any] = (),
    ) -> Struct:
        """Return what a compiled loop needs to take measurements on the present tape.

        Parameters
        ----------
        observables
            What to measure.
        times
            When to count the compartments.
        watchers
            For a process, two functions ``watcher(state, data)``. The first is called at each of
            the times, and the second at the end.
        """
        if watchers:
            return self._new_reader(observables, times, watchers=watchers)
        return self._kept_reader(observables, times, lazy_only=False)

    @functools.cached_property
    def tape_reader(self) -> Struct:
        """A `reader` whose counts are the tape itself, in halves of its words.

        :meta private:
        """
        return self._new_reader([self.observable], (), counts=self.tape.view(np.int32))

    def direct_reader(
        self, observables: Sequence[Observable] = (), times: Sequence[float] = ()
    ) -> Struct:
        """Return a `reader` that serves only direct runs, and so may have less to compile.

        :meta private:

        Parameters
        ----------
        observables, times
            As for `reader`. The default is the job's observable.
        """
        if not observables and (self._editing or not self._dynamics.special.lazy_run):
            return self.core.reader
        return self._kept_reader(observables or [self.observable], times, not self._editing)

    def _kept_reader(
        self, observables: Sequence[Observable], times: Sequence[float], lazy_only: bool
    ) -> Struct:
        key = tuple((each.name, each.function) for each in observables), tuple(times), lazy_only
        if key not in self._readers:
            self._readers[key] = self._new_reader(observables, times, lazy_only=lazy_only)
        return self._readers[key]

    def stepper(self, observables: Sequence[Observable] | None = None) -> Struct:
        """Return what a compiled loop needs to advance the process, set to the task's stream.

        Parameters
        ----------
        observables
            What to measure. The default is the job's observable.
        """
        observables = [self.observable] if observables is None else observables
        key = "stepper", tuple((each.name, each.function) for each in observables)
        if key not in self._readers:
            process = self._dynamics.process
            if isinstance(process, Revealing):
                self._readers[key] = self._revealing(observables)
            else:
                shares = process is self.model or owner(process, "data") is Model
                data = self._data if shares else ReadOnly(**process.data())
                parts = process, self._linker, data, self.stop
                self._readers[key] = stepper.new_stepper(
                    *parts, observables=observables, times=self._times or ()
                )[0]
            self._steppers.append(self._readers[key])
        clock = self._readers[key].clock
        clock.stream[:4], clock.most_events = self.stream, clock.events + self._most_events
        return self._readers[key]

    @functools.cached_property
    def _most_events(self) -> int:
        return _most_events(self._dynamics.process)

    def lines(self, moving: Struct, rare: float = forcing.RARE, tilting: bool = False) -> Struct:
        """Return what a compiled loop needs to force the rare outcomes of the process.

        :meta private:

        Parameters
        ----------
        moving
            From `stepper`.
        rare
            The most chance that the rare outcomes of one step may have together.
        tilting
            Whether to tilt the uniforms, if they are searched for rare outcomes.
        """
        if (key := ("lines", id(moving))) not in self._readers:
            causes = rare_causes(self._dynamics.process)
            self._readers[key] = forcing.new_lines(moving, self._linker, causes)
        return forcing.reset(moving, self._readers[key], rare, tilting)

    def _revealing(self, observables: Sequence[Observable]) -> Struct:
        self._fixed_draw()
        parts = self._linker, self.reader(observables), self.tape, self.stop
        return revealing_stepper(self.model.tape(), *parts)

    def _fixed_draw(self) -> None:
        """Draw one fixed tape. A sampler that keeps tapes also needs a run to leave them alone."""
        stream, self.stream[:] = self.stream.copy(), new_stream(0)
        tapes, _ = self.draw(1)
        self.stream[:] = stream
        self._evaluations[0] -= 1  # so that the count does not depend on the workers
        if not np.array_equal(tapes[0], self.tape, equal_nan=True):
            raise ValueError(
                f"{type(self.model).__name__}.run changed its tape; copy what it needs to change "
                "into an array from `outcome()`"
            )

    def _new_reader(
        self,
        observables: Sequence[Observable],
        times: Sequence[float],
        updating: bool = False,
        watchers: Sequence[Any] = (),
        lazy_only: bool = False,
        counts: np.ndarray | None = None,
    ) -> Struct:
        if isinstance(self.model, Process):
            outcome, count, rows = self._link_process(self.model, times, watchers)
        else:
            outcome, count, rows = self._link_model(observables, times, updating, lazy_only)
        functions = {each.name: each.function for each in observables}
        return Struct(
            **{role: rows.get(role, no_call()) for role in ("run", "update", "fill", "lazy_run")},
            lazy_draws=rows.get("lazy_draws", self.rows_of([])),
            evaluations=self._evaluations,
            measures=measuring(self._linker, functions, outcome, self._data),
            count=count.reshape(-1) if counts is None else counts,
            **{name: cell(outcome, name) for name in ("value", "work", "cut_short")},
        )

    def _link_model(
        self,
        observables: Sequence[Observable],
        times: Sequence[float],
        updating: bool,
        lazy_only: bool,
    ) -> _Linked:
        model, link = self.model, self._linker.link
        name = type(model).__name__
        wanted = [observable.needs for observable in observables]
        needs = None if len(times) or None in wanted else frozenset().union(*wanted)  # type: ignore[arg-type]
        outcome = Struct(**{**model.outcome(), "value": 0.0, "cut_short": 0, "work": 0.0})
        shared = self._tape, self._data, outcome
        returns = any(observable.function is returned_value for observable in observables)
        dynamics = Dynamics(model, needs)
        special, rows = dynamics.special, {}
        if not (lazy_only and special.lazy_run):
            rows["run"] = link(f"{name}.run", dynamics.run, *shared, gives_number=returns)
        if updating and dynamics.update:
            role, self._updated = f"{name}.update", (outcome,)
            rows["update"] = link(role, dynamics.update, *shared, self._edit, gives_number=returns)
        if special.lazy_run:
            rows["lazy_draws"] = self._lazy_draws(special.lazy_fields)
            rows["lazy_run"] = link(
                f"{name}'s lazy_run", special.lazy_run, *shared, gives_number=returns
            )
        course = model.course() if len(times) else None
        count = np.zeros((len(times), len(course.compartments) if course else 0), np.int32)
        if course and course.function:
            grid = Struct(times=np.array(times, float), count=count)
            rows["fill"] = link(f"the course of {name}", course.function, outcome, self._data, grid)
        return outcome, count, rows

    def _lazy_draws(self, names: Sequence[str]) -> np.ndarray:
        draws, fields = dict(self._draws), self.model.tape().fields
        for name in names:
            if type(fields.get(name)) not in (Exponential, Geometric):
                raise TypeError(f"the lazy field {name!r} must be an Exponential or a Geometric")
            draws[name] = attrs.evolve(draws[name], function=draw_key)
        return self.rows_of(list(draws.values()))

    def _link_process(
        self, process: Process, times: Sequence[float], watchers: Sequence[Any]
    ) -> _Linked:
        linker, data = self._linker, self._data
        moving, state = stepper.new_stepper(
            process,
            linker,
            data,
            self.stop,
            replaying=self._editing,
            times=self._times or (),
            most_events=_most_events(process) if process.horizon else _paced(process, _PATIENCE),
        )
        span = process.horizon or (self._longest_run(moving) if self._editing else math.inf)
        course = stepper.new_course(process, linker, state, data, times, watchers, span)
        run = linker.link(type(process).__name__, stepper.run_slices, self._tape, moving, course)
        return state, course.count, {"run": run}

    def _longest_run(self, moving: Struct) -> float:
        """Return twice the length of the longest of some fixed runs, to lay a tape's slices in."""
        moving.clock.stream[:4], longest = new_stream(0), 0.0
        with self.running():
            for _ in range(_TRIAL_RUNS):
                moving.clock.events = 0
                if stepper.begin(moving):
                    stepper.step(moving, math.inf)
                longest = max(longest, moving.time[0])
        self.check_time()
        return 2 * longest

    def check_time(self) -> None:
        """Raise `Stopped` if the time is up, since loops then return with useless results."""
        if self.stop[0]:
            raise Stopped

    def running(self) -> contextlib.AbstractContextManager[None]:
        """Return a context for calls of kernels, from which the model's errors come as they are."""
        return self._linker.explaining()

    def _link_move(self, move: Move) -> np.ndarray:
        if move.field is not None and move.field not in self._fields:
            raise ValueError(
                f"move {move.name!r} is for the field {move.field!r}, "
                f"but the tape has {list(self._fields)}"
            )
        tape = self._tape if move.field is None else Struct(values=self._fields[move.field])
        data = self._data if move.data is None else ReadOnly(**move.data)
        if move.reads_outcome and not (self.core and self._updated):
            raise ValueError(
                f"move {move.name!r} reads the outcome, which needs a model with an `update`"
            )
        seen = self._updated if move.reads_outcome else ()
        return self._linker.link(
            f"move {move.name!r}", move.function, tape, data, self._edit, *seen
        )


def _paced(process: Process, events: int) -> int:
    return events if is_kernel(process.advance) else events // _PLAIN_COST


def _most_events(process: Process) -> int:
    """Return the events after which a process counts as exploding, and `wait` raises an error."""
    expected = min(_UNEXPECTED * process.expected_events(), ENDLESS)
    return max(_paced(process, _LONGEST), int(expected))
