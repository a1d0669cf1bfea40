"""`Simulator`: a function of a numpy generator, as a model."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent.extend import Data, Model, MoveSet, Observable, Outcome, Randomness, Tape
from rareevent.models.simulator import leaps, results
from rareevent.models.simulator.generator import TapeGenerator
from rareevent.models.simulator.probes import Findings, probe
from rareevent.models.simulator.tape import (
    HEADROOM,
    KEYS,
    OTHER,
    UNUSED_ROOM,
    USED_ROOM,
    Numbers,
    Reader,
    fitted,
)


@attrs.define
class _Known:
    findings: Findings
    rooms: tuple[int, ...]
    calls: int
    flags: bool = False


@attrs.frozen(slots=False)
class Simulator(Model):
    """A model from a function that draws from a numpy generator."""

    function: Callable[[np.random.Generator], Any]

    @functools.cached_property
    def _known(self) -> _Known:
        found = probe(self.function, self._call)
        rooms = [max(USED_ROOM, HEADROOM * n) if n else UNUSED_ROOM for n in found.drawn]
        return _Known(found, fitted(rooms), found.calls)

    @property
    def probes(self) -> int:
        """How many calls were made to get to know the function."""
        return self._known.calls

    def _call(self, tape: np.ndarray, starts: np.ndarray) -> tuple[Any, Any]:
        reader = Reader(tape, starts.tolist())
        return self.function(TapeGenerator(reader, tape.item(-KEYS))), reader.drawn

    def tape(self) -> Randomness:
        return Randomness(numbers=Numbers(self._known.rooms))

    @property
    def places_read(self) -> np.ndarray:
        """Where the numbers lie that runs are known to read, and that change a run smoothly."""
        known, starts = self._known, self.data()["starts"]
        counts = np.minimum(known.findings.drawn, known.rooms)[:OTHER]
        return np.concatenate([starts[family] + np.arange(n) for family, n in enumerate(counts)])

    def moves(self) -> MoveSet:
        return self.tape().moves() + leaps.moves(self.places_read)

    def data(self) -> dict[str, Any]:
        return {"starts": Numbers(self._known.rooms).starts, "flags": int(self._known.flags)}

    def outcome(self) -> dict[str, Any]:
        return {"returned": np.zeros(len(self._known.findings.names))}

    def observables(self) -> dict[str, Observable]:
        return {x: results.observable(x, at) for at, x in enumerate(self._known.findings.names)}

    def run(self, tape: Tape, data: Data, outcome: Outcome) -> float:  # type: ignore[override]
        result, drawn = self._call(tape.numbers, data.starts)
        found = results.named_numbers(self.function, result, self._known.findings.names)
        outcome.returned[:] = list(found.values())
        over = any(n > room for n, room in zip(drawn, self._known.rooms, strict=True))
        outcome.cut_short, outcome.work = int(data.flags and over), tape.numbers.size + sum(drawn)
        return outcome.returned[0]

    def with_room_for(self, tape: np.ndarray | None = None) -> "Simulator":
        """Return the same model, which sets ``cut_short`` when a run reads past a family's room."""
        known = self._known
        wanted, calls = list(known.rooms), known.calls
        if tape is not None:
            drawn, calls = self._call(np.array(tape, float), self.data()["starts"])[1], calls + 1
            wanted = [HEADROOM * n if n > x else x for n, x in zip(drawn, wanted, strict=True)]
        rooms, grown = fitted(wanted), Simulator(self.function)
        vars(grown)["_known"] = _Known(known.findings, rooms, calls, list(rooms) == wanted)
        return grown
