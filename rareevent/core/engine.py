"""The engine: a model made ready for compiled loops that know nothing about it.

An engine holds one tape and one outcome, and belongs to one thread. Its `core` has the same type
for every model. Samplers drive it with the kernels at the end of this file.
"""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numba.extending import is_jitted

from rareevent.core.calls import ROW, Linker, call
from rareevent.core.clock import ENDLESS, new_clock
from rareevent.core.kernels import inlined, lean
from rareevent.core.model import Model, returned_value
from rareevent.core.moves import Move, new_edit
from rareevent.core.observable import Observable
from rareevent.core.process import Process, stream_keys
from rareevent.core.revealing import Revealing
from rareevent.core.stepper import assemble, measuring, new_course, new_stepper, run_slices
from rareevent.core.streams import new_stream
from rareevent.core.structs import Struct, cell

_PATIENCE = 2**27  # events in a run that has no horizon; a few seconds

_Linked = tuple[Struct, np.ndarray, dict[str, np.ndarray]]  # an outcome, its counts, and rows


class Engine:
    """A tape, the moves on it, and the observable that steers a sampler.

    Parameters
    ----------
    model, observable
        What to evaluate.
    stop
        A one-element flag. Loops return early, with useless results, once it is set.
    editing
        Whether tapes will be edited. If not, a process runs from one stream, which is faster.
    """

    def __init__(
        self, model: Model, observable: Observable, stop: np.ndarray, editing: bool = True
    ) -> None:
        randomness = stream_keys(1) if isinstance(model, Process) and not editing else model.tape()
        self._model, self._linker, self._stop, self._editing = model, Linker(), stop, editing
        self._needs = observable.needs
        self.tape = np.zeros(randomness.size)
        self.stream = np.zeros(4, np.uint64)
        self._fields = randomness.split(self.tape)
        self._tape = Struct(**self._fields)
        self._data = _read_only(model.data())
        self._edit = new_edit(self.tape, self.stream)
        self._readers: dict[Any, Struct] = {}
        draws = [
            self._link_move(Move(field.draw, field=name, data=field.data(), name=f"draw {name}"))
            for name, field in randomness.fields.items()
        ]
        self.core = Struct(
            tape=self.tape,
            edit=self._edit,
            stop=stop,
            draws=_rows(draws),
            reader=self._new_reader([observable], (), updating=True),
        )
        self._moves: np.ndarray | None = None

    def moves(self) -> np.ndarray:
        """Return the model's moves as rows for `propose`."""
        if self._moves is None:
            self._moves = _rows([self._link_move(move) for move in self._model.moves()])
        return self._moves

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
        draw(self.core)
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
            role = f"{name}.update"
            rows["update"] = link(role, update, *shared, self._edit, gives_number=returns)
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
        return self._linker.link(f"move {move.name!r}", move.function, tape, data, self._edit)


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


@inlined
def draw(core: Struct) -> None:
    """Fill the tape afresh from the engine's stream."""
    for field in range(core.draws.shape[0]):
        call(core.draws[field])


@inlined
def evaluate(core: Struct) -> float:
    """Run the model on the tape and return the observable."""
    core.reader.value[0] = call(core.reader.run)
    return call(core.reader.measures[0])


@inlined
def propose(core: Struct, move: np.ndarray, size: int) -> float:
    """Apply a move and return its log Hastings ratio. `keep` or `undo` must follow."""
    core.edit.size, core.edit.leaping = size, 0
    return call(move)


@inlined
def reevaluate(core: Struct) -> float:
    """Return the observable after `propose`, or NaN if the model's update refused the move."""
    reader = core.reader
    core.edit.undoing = core.edit.refused = 0
    reader.work[0] = 8 * core.edit.count if reader.update[0] else core.tape.size
    reader.value[0] = call(reader.update if reader.update[0] else reader.run)
    return np.nan if core.edit.refused else call(reader.measures[0])


@inlined
def keep(core: Struct) -> None:
    """Accept the proposed tape."""
    edit = core.edit
    for change in range(edit.count):
        edit.touched[edit.index[change]] = False
    edit.count = 0


@inlined
def undo(core: Struct, reevaluated: bool) -> None:
    """Return to the tape before `propose`. Say whether `reevaluate` came in between."""
    edit, tape = core.edit, core.tape
    for change in range(edit.count):
        index = edit.index[change]
        tape[index], edit.old[change] = edit.old[change], tape[index]
    if reevaluated and core.reader.update[0]:
        edit.undoing = 1
        core.reader.value[0] = call(core.reader.update)
    keep(core)


@lean
def read(reader: Struct, values: np.ndarray, counts: np.ndarray) -> None:
    """Run the model on the tape; store a reader's observables and its flattened counts."""
    reader.value[0] = call(reader.run)
    for index in range(values.size):
        values[index] = call(reader.measures[index])
    if reader.fill[0]:
        call(reader.fill)
    for index in range(counts.size):
        counts[index] = reader.count[index]
