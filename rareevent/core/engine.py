"""The engine: a model made ready for compiled loops that know nothing about it.

An engine holds one tape and one outcome, and belongs to one thread. Its `core` has the same type
for every model. Samplers drive it with the kernels in `editing.py`, or with its methods.
"""

import contextlib
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numba.extending import is_jitted

from rareevent.core import editing
from rareevent.core.calls import ROW, Linker
from rareevent.core.clock import ENDLESS, new_clock
from rareevent.core.fields import draw_key
from rareevent.core.model import Model, returned_value
from rareevent.core.moves import Move, new_edit
from rareevent.core.observable import Observable
from rareevent.core.process import Process, stream_keys
from rareevent.core.revealing import Revealing
from rareevent.core.stepper import assemble, measuring, new_course, new_stepper, run_slices
from rareevent.core.streams import bits, new_stream
from rareevent.core.structs import Struct, cell

_PATIENCE = 2**27  # events in a run that has no horizon; a few seconds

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
    """

    def __init__(
        self,
        model: Model,
        observable: Observable,
        stop: np.ndarray,
        edits: bool = True,
        moves: Sequence[Move] = (),
    ) -> None:
        randomness = stream_keys(1) if isinstance(model, Process) and not edits else model.tape()
        self._model, self._linker, self._stop, self._editing = model, Linker(), stop, edits
        self._needs, self._more_moves = observable.needs, moves
        self.tape = np.zeros(randomness.size)
        self.stream = np.zeros(4, np.uint64)
        self._fields = randomness.split(self.tape)
        self._tape = Struct(**self._fields)
        self._data = _read_only(model.data())
        counted = observable.population if edits and observable.integer else None
        self._edit = new_edit(self.tape, self.stream, counted + 1 if counted else 0)
        self._readers: dict[Any, Struct] = {}
        self._updated: tuple[Struct, ...] = ()  # the outcome, if an update keeps it in step
        self._draws = {
            name: Move(field.draw, field=name, data=field.data(), name=f"draw {name}")
            for name, field in randomness.fields.items()
        }
        self.core = Struct(
            tape=self.tape,
            edit=self._edit,
            stop=stop,
            draws=self.rows_of(list(self._draws.values())),
            reader=self._new_reader([observable], (), updating=True),
        )
        self._moves: np.ndarray | None = None

    def generator(self) -> np.random.Generator:
        """Return a new numpy generator, seeded from the task's stream."""
        return np.random.default_rng([bits(self.stream) for _ in range(4)])

    def draw(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return so many fresh tapes, one per row, and the observable's value for each."""
        tapes, values = np.empty((count, self.tape.size)), np.empty(count)
        editing.draw_tapes(self.core, tapes, values)
        self.check_time()
        return tapes, values

    def evaluate(self, tapes: np.ndarray) -> np.ndarray:
        """Return the observable's value for each tape."""
        return self.walk(tapes, 0)[1]

    def walk(
        self, tapes: np.ndarray, steps: int, low: float = -np.inf, high: float = np.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the tapes and their values after so many Metropolis steps each.

        The steps keep the tape's law, given that the value lies from `low` to `high`. They use the
        model's moves, at sizes spread over decades.
        """
        tapes = np.array(tapes, float).reshape(len(tapes), self.tape.size)
        values, moves = np.empty(len(tapes)), self._move_set if steps else []
        weights = np.cumsum([move.weight for move in moves])
        plan = Struct(
            moves=self.moves() if steps else _rows([]),
            limits=weights[:-1] / weights[-1:],
            ln_largest=np.log([move.largest + 1.0 for move in moves]),
            steps=int(steps) if moves else 0,
            low=float(low),
            high=float(high),
        )
        editing.walk_tapes(self.core, plan, tapes, values)
        self.check_time()
        return tapes, values

    @functools.cached_property
    def _move_set(self) -> list[Move]:
        return [*self._model.moves_for(self._needs), *self._more_moves]

    def moves(self) -> np.ndarray:
        """Return the model's moves, and any more, as rows for `propose`."""
        if self._moves is None:
            self._moves = self.rows_of(self._move_set)
        return self._moves

    def rows_of(self, moves: Sequence[Move]) -> np.ndarray:
        return _rows([self._link_move(move) for move in moves])

    def reader(
        self,
        observables: Sequence[Observable],
        times: Sequence[float] = (),
        watchers: Sequence[Any] = (),
    ) -> Struct:
        """Return what `read` needs to measure observables, and counts at `times`, on the tape.

        A process can have two `watchers`, which see its state at those times and at the end.
        """
        if watchers:
            return self._new_reader(observables, times, watchers=watchers)
        key = tuple((each.name, each.function) for each in observables), tuple(times)
        if key not in self._readers:
            self._readers[key] = self._new_reader(observables, times)
        return self._readers[key]

    def stepper(self, observables: Sequence[Observable]) -> Struct:
        """Return a process's stepper, which measures these observables, set to the stream."""
        key = "stepper", tuple((each.name, each.function) for each in observables)
        if key not in self._readers:
            process = self._model.process_for(self._needs)
            if isinstance(process, Revealing):
                self._readers[key] = self._revealing(process, observables)
            else:
                parts = process, self._linker, self._data, self._stop
                self._readers[key] = new_stepper(*parts, observables=observables)[0]
        self._readers[key].clock.stream[:] = self.stream
        return self._readers[key]

    def _revealing(self, process: Revealing, observables: Sequence[Observable]) -> Struct:
        randomness, link = self._model.tape(), self._linker.link
        clock, fresh, reader = new_clock(self._stop), self.tape.copy(), self.reader(observables)
        edit, laws = new_edit(fresh, clock.stream), randomness.fields.values()
        draws = [
            link("draw", law.draw, Struct(values=values), _read_only(law.data()), edit)
            for law, values in zip(laws, randomness.split(fresh).values(), strict=True)
        ]
        fields = Struct(
            tape=self.tape,
            fresh=fresh,
            draws=_rows(draws),
            starts=np.cumsum([0, *(law.size for law in laws)]),
            independent=np.array([law.independent for law in laws], bool),
        )
        stream, self.stream[:] = self.stream.copy(), new_stream(0)
        editing.draw(self.core)
        self.stream[:] = stream
        rows = {
            x: link(x, getattr(process, x), reader, fields, clock) for x in ("start", "advance")
        }
        state = np.empty(0, np.int64), self.tape.view(np.int64)
        return assemble(rows, reader.measures, clock, np.zeros(1), *state)

    def _new_reader(
        self,
        observables: Sequence[Observable],
        times: Sequence[float],
        updating: bool = False,
        watchers: Sequence[Any] = (),
    ) -> Struct:
        if isinstance(self._model, Process):
            outcome, count, rows = self._link_process(self._model, times, watchers)
        else:
            outcome, count, rows = self._link_model(observables, times, updating)
        functions = {each.name: each.function for each in observables}
        return Struct(
            **{role: rows.get(role, np.zeros(ROW, np.int64)) for role in ("run", "update", "fill")},
            shortcut=rows.get("shortcut", _rows([])),
            measures=measuring(self._linker, functions, outcome, self._data),
            count=count.reshape(-1),
            **{name: cell(outcome, name) for name in ("value", "work", "cut_short")},
        )

    def _link_model(
        self, observables: Sequence[Observable], times: Sequence[float], updating: bool
    ) -> _Linked:
        model, link = self._model, self._linker.link
        name = type(model).__name__
        wanted = [observable.needs for observable in observables]
        needs = None if len(times) or None in wanted else frozenset().union(*wanted)  # type: ignore[arg-type]
        outcome = Struct(**{**model.outcome(), "value": 0.0, "cut_short": 0, "work": 0.0})
        shared = self._tape, self._data, outcome
        returns = any(observable.function is returned_value for observable in observables)
        rows = {"run": link(f"{name}.run", model.run_for(needs), *shared, gives_number=returns)}
        if updating and (update := model.update_for(needs)):
            role, self._updated = f"{name}.update", (outcome,)
            rows["update"] = link(role, update, *shared, self._edit, gives_number=returns)
        if shortcut := model._shortcut_for(needs):
            draws = [
                attrs.evolve(draw, function=draw_key) if field in shortcut.fields else draw
                for field, draw in self._draws.items()
            ]
            rows["shortcut"] = _rows([*self.rows_of(draws), link(name, shortcut.function, *shared)])
        course = model.course() if len(times) else None
        count = np.zeros((len(times), len(course.compartments) if course else 0), np.int32)
        if course and course.function:
            grid = Struct(times=np.array(times, float), count=count)
            rows["fill"] = link(f"the course of {name}", course.function, outcome, self._data, grid)
        return outcome, count, rows

    def _link_process(
        self, process: Process, times: Sequence[float], watchers: Sequence[Any]
    ) -> _Linked:
        linker, data = self._linker, self._data
        patience = _PATIENCE if is_jitted(process.advance) else _PATIENCE // 256
        stepper, state = new_stepper(
            process,
            linker,
            data,
            self._stop,
            replaying=self._editing,
            most_events=ENDLESS if process.horizon else patience,
        )
        course = new_course(process, linker, state, data, times, watchers)
        run = linker.link(type(process).__name__, run_slices, self._tape, stepper, course)
        return state, course.count, {"run": run}

    def check_time(self) -> None:
        """Raise `Stopped` if the time is up, since loops then return with useless results."""
        if self._stop[0]:
            raise Stopped

    def running(self) -> contextlib.AbstractContextManager[None]:
        """Wrap calls of kernels, so that the model's errors reach the caller as they are."""
        return self._linker.explaining()

    def _link_move(self, move: Move) -> np.ndarray:
        if move.field is not None and move.field not in self._fields:
            raise ValueError(
                f"move {move.name!r} is for the field {move.field!r}, "
                f"but the tape has {list(self._fields)}"
            )
        tape = self._tape if move.field is None else Struct(values=self._fields[move.field])
        data = self._data if move.data is None else _read_only(move.data)
        if move.reads_outcome and not self._updated:
            raise ValueError(
                f"move {move.name!r} reads the outcome, which needs a model with an `update`"
            )
        seen = self._updated if move.reads_outcome else ()
        return self._linker.link(
            f"move {move.name!r}", move.function, tape, data, self._edit, *seen
        )


def _rows(rows: list[np.ndarray]) -> np.ndarray:
    return np.array(rows, np.int64).reshape(-1, ROW)


def _read_only(members: Mapping[str, Any]) -> Struct:
    """Threads share these arrays, so no run may write to them."""
    members = dict(members)
    for name, value in members.items():
        if isinstance(value, np.ndarray):
            members[name] = np.ascontiguousarray(value).view()
            members[name].flags.writeable = False
    return Struct(**members)
