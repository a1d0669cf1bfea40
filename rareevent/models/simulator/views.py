"""A simulator as a function of rows of standard normal numbers; see `_runtime.normals`.

A row is laid out as a short tape of its own, whose keys all come from the row's seed.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent.extend import Engine, fast_kernel, is_kernel
from rareevent.models.simulator import results, runs
from rareevent.models.simulator.generator import TapeGenerator
from rareevent.models.simulator.inputs import WithInputs
from rareevent.models.simulator.readers import Reader
from rareevent.models.simulator.tails import FARTHEST, LAST_UNIFORM, tail
from rareevent.models.simulator.tape import FAMILIES, KEYS, NAMES, NORMAL, OTHER, UNIFORM, stretch

_RUNAWAY, _LONGEST = 256, 2**20  # times the usual draws, and draws: beyond both, a run has failed
_TOLD = 6  # draws of a failed run


@fast_kernel
def _load(tape: np.ndarray, z: np.ndarray, seeds: np.ndarray, row: int) -> None:
    columns = z.shape[1]
    for column in range(columns):
        tape[column] = z[row, column]
    tape[columns:] = seeds[row]
    tape[columns] = -seeds[row]


@attrs.frozen(slots=False, eq=False)
class OfDraws:
    """The view of a function of a generator. It gives the result that is at `place` in `names`."""

    function: Callable[[Any], Any]
    call: Callable[[Any], Any]
    names: tuple[str, ...]
    place: int
    drawn: tuple[int, ...]
    starts: np.ndarray  # of the families on the model's own tape

    @property
    def usual(self) -> np.ndarray:
        return np.array(self.drawn)

    @property
    def families(self) -> int:
        return OTHER

    @property
    def is_cheap(self) -> bool:
        return is_kernel(self.function)

    def ends(self, families: np.ndarray) -> np.ndarray:
        farthest = np.where(families == NORMAL, math.inf, FARTHEST)
        return np.array([-farthest, np.where(families == UNIFORM, LAST_UNIFORM, farthest)])

    def loop(self, engine: Engine, rows: Any, values: np.ndarray, drawn: np.ndarray) -> Any:
        tape, starts, z = _laid_out(rows, max(_LONGEST, _RUNAWAY * sum(self.drawn)))
        engine.count(len(values))
        drawn[:] = 0
        arrays = tape, starts, drawn, z, rows.seeds.copy(), values, engine.stop
        return functools.partial(self._loop, *arrays)

    @functools.cached_property
    def _loop(self) -> Callable[..., None]:
        if is_kernel(self.function):
            return runs.compiled_rows(self.function, self.names, self.place, _load)
        function, number = self.function, results.picker(self.function, self.names, self.place)

        def loop(tape: Any, starts: Any, drawn: Any, z: Any, seeds: Any, *rest: Any) -> None:
            (values, stop, begun), reader = rest, Reader(tape, starts)
            rng = TapeGenerator.on(reader)
            for row in range(begun[0], len(z)):
                if stop[0]:
                    return
                begun[0] = row + 1
                _load(tape, z, seeds, row)
                reader.rewind(drawn[row])
                rng = TapeGenerator.again(rng, reader)
                values[row] = number(function(rng))

        return loop

    def repeat(self, engine: Engine, rows: Any) -> None:
        results.named_numbers(self.function, self.call(_generator(rows)), self.names)

    def draws(self, engine: Engine, rows: Any) -> tuple[str, Any]:
        z, families = rows.z[0], rows.families
        told = [
            f"{NAMES[families[x]]} draw number {np.sum(families[: x + 1] == families[x])} is "
            f"among the {'lowest' if z[x] < 0 else 'highest'} {tail(z[x]):.1g} of its law"
            for x in np.argsort(-abs(z))[:_TOLD]
            if abs(z[x]) >= abs(z).max() / 2
        ]
        return ", and ".join(told), _generator(rows)

    def rows_of(self, tapes: np.ndarray, families: np.ndarray, engine: Engine) -> np.ndarray:
        z, rooms = np.full((len(tapes), len(families)), math.nan), np.diff(self.starts)
        for row, tape in zip(z, tapes, strict=True):
            self.call(TapeGenerator.on(reader := Reader(tape, self.starts)))
            for family, count in enumerate(reader.arrays[2]):
                columns = np.flatnonzero(families == family)[:count]
                where = family, self.starts[family], rooms[family]
                row[columns] = stretch(tape, *where, 0, len(columns))
        engine.count(len(tapes))
        return z

    def tapes_of(self, rows: Any, engine: Engine) -> np.ndarray:
        """A row may not fit into the rooms. But all that its run returns is known already."""
        return np.zeros((len(rows.z), self.starts[-1] + KEYS))

    def name_of(self, family: int, place: int) -> str:
        return f"{NAMES[family]} draw {place + 1}"


def _laid_out(rows: Any, *most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a tape for the rows, its `starts` with the `most` draws, and them in its order."""
    starts = np.cumsum([0, *np.bincount(rows.families, minlength=FAMILIES)])
    z = rows.z.take(np.argsort(rows.families, kind="stable"), axis=1)
    return np.zeros(z.shape[1] + KEYS), np.array([*starts, *most]), z


def _generator(rows: Any) -> TapeGenerator:
    tape, starts, z = _laid_out(rows)
    _load(tape, z, rows.seeds.copy(), 0)
    return TapeGenerator.on(Reader(tape, starts))


@attrs.frozen(slots=False, eq=False)
class OfInputs:
    """The view of a function of named inputs, which are all worked out before it is called."""

    call: WithInputs
    names: tuple[str, ...]
    place: int
    starts: np.ndarray
    families = 1

    @property
    def usual(self) -> np.ndarray:
        return np.array([len(self.call.laws)])

    @property
    def is_cheap(self) -> bool:
        return self.call.batched or is_kernel(self.call.function)

    def ends(self, families: np.ndarray) -> np.ndarray:
        return np.transpose([law.normal_range for law in self.call.laws.values()])

    def loop(self, engine: Engine, rows: Any, values: np.ndarray, drawn: np.ndarray) -> Any:
        inputs = self.call.at(rows.z)

        def all_at_once(begun: np.ndarray) -> None:
            self._in_batches(engine, inputs, values)
            begun[0] = len(values)

        if self.call.batched:
            return all_at_once
        engine.count(len(values))
        runs = list(zip(*(each.tolist() for each in inputs.values()), strict=True))
        return functools.partial(self._one_by_one, engine.stop, runs, values)

    def _one_by_one(self, stop: Any, runs: list[Any], values: Any, begun: Any) -> None:
        function, keys = self.call.function, list(self.call.laws)
        number = results.picker(function, self.names, self.place)
        for row in range(begun[0], len(runs)):
            if stop[0]:
                return
            begun[0] = row + 1
            values[row] = number(function(**dict(zip(keys, runs[row], strict=True))))

    def _in_batches(self, engine: Engine, inputs: dict[str, Any], values: np.ndarray) -> None:
        """A batch that fails is halved, until the runs that fail are found."""
        engine.count(len(values))
        try:
            found = self.call.in_a_batch({name: x.copy() for name, x in inputs.items()})
            asked = results.exactly(found[self.names[self.place]])
            values[:] = np.column_stack([asked, *(found[name] for name in self.names)])
        except results.Malformed:
            raise
        except Exception:
            middle = len(values) // 2
            for half in (slice(middle), slice(middle, None)) if middle else ():
                self._in_batches(engine, {x: y[half] for x, y in inputs.items()}, values[half])

    def repeat(self, engine: Engine, rows: Any) -> None:
        results.named_numbers(self.call, self.call.once(rows.z), self.names)

    def draws(self, engine: Engine, rows: Any) -> tuple[str, Any]:
        inputs = self.call.at(rows.z).items()
        return ", ".join(f"{name} = {x.item():.6g}" for name, x in inputs), None

    def rows_of(self, tapes: np.ndarray, families: np.ndarray, engine: Engine) -> np.ndarray:
        return tapes[:, self.starts[NORMAL] + np.arange(len(families))]

    def tapes_of(self, rows: Any, engine: Engine) -> np.ndarray:
        tapes = np.zeros((len(rows.z), self.starts[-1] + KEYS))
        tapes[:, self.starts[NORMAL] + np.arange(len(rows.families))] = rows.z
        return tapes

    def name_of(self, family: int, place: int) -> str:
        return list(self.call.laws)[place]
