"""Any model as a process: its tape is revealed from first number to last as time goes from 0 to 1.

What is not yet revealed holds one fixed draw, so the model can be run at any time, and its value
says how the run is going. At time 1 the whole tape is fresh.
"""

from typing import Any

import attrs
import numpy as np

from rareevent._jit import ROW, Linker, ReadOnly, Struct, call, fast_kernel
from rareevent._runtime.clock import new_clock
from rareevent._runtime.editing import new_edit
from rareevent._runtime.stepper import assemble
from rareevent.core import Process, Randomness
from rareevent.results.bins import count_up_to


@fast_kernel
def _evaluate(reader: Struct, fields: Struct, clock: Struct) -> None:
    reader.value[0] = call(reader.run)


@fast_kernel
def _reveal(reader: Struct, fields: Struct, clock: Struct) -> None:
    """A field is drawn into `fresh`. Unless its numbers are independent, it is taken whole."""
    tape, due = fields.tape, fields.due
    total = due[-1] if due.size else 0.0
    first = count_up_to(due, clock.time * total + 1e-6)
    last = count_up_to(due, clock.until * total + 1e-6)
    for field in range(fields.independent.size):
        start, end = fields.starts[field], fields.starts[field + 1]
        if fields.independent[field]:
            start, end = max(start, first), min(end, last)
        elif not first <= start < last:
            continue
        if start < end:
            call(fields.draws[field])
        for index in range(start, end):
            tape[index] = fields.fresh[index]
    _evaluate(reader, fields, clock)
    clock.events += tape.size // 16
    if last == tape.size and reader.cut_short[0]:
        raise ValueError("a run outlasted its tape; give the model a longer one")


@attrs.frozen
class Revealing(Process):
    """The state is the tape. `revealing_stepper` hands these functions an engine's parts."""

    size: int

    horizon = 1.0
    start = staticmethod(_evaluate)  # type: ignore[assignment]
    advance = staticmethod(_reveal)  # type: ignore[assignment]

    @property
    def time_step(self) -> float:  # type: ignore[override]
        return 1 / max(self.size, 1)

    def rare_causes(self) -> bool:
        return False

    def state(self) -> dict[str, Any]:
        return {"tape": np.zeros(self.size)}


def revealing_stepper(
    randomness: Randomness, linker: Linker, reader: Struct, tape: np.ndarray, stop: np.ndarray
) -> Struct:
    """Return a stepper over an engine's tape, which holds the fixed draw."""
    clock, fresh = new_clock(stop), tape.copy()
    edit, laws = new_edit(fresh, clock.stream), randomness.fields.values()
    draws = [
        linker.link("draw", law.draw, Struct(values=values), ReadOnly(**law.data()), edit)
        for law, values in zip(laws, randomness.split(fresh).values(), strict=True)
    ]
    fields = Struct(
        tape=tape,
        fresh=fresh,
        due=np.cumsum(np.concatenate([np.empty(0), *(law.pacing for law in laws)])),
        draws=np.array(draws, np.int64).reshape(-1, ROW),
        starts=np.cumsum([0, *(law.size for law in laws)]),
        independent=np.array([law.independent for law in laws], bool),
    )
    rows = {
        role: linker.link(role, function, reader, fields, clock)
        for role, function in (("start", _evaluate), ("advance", _reveal))
    }
    state = np.empty(0, np.int64), tape.view(np.int64)
    return assemble(rows, reader.measures, clock, np.zeros(1), *state)
