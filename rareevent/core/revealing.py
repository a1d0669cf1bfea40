"""Any model as a process: its tape is revealed from first number to last as time goes from 0 to 1.

What is not yet revealed holds one fixed draw, so the model can be run at any time, and its value
says how the run is going. At time 1 the whole tape is fresh.
"""

from typing import Any

import attrs
import numpy as np

from rareevent.core.calls import call
from rareevent.core.kernels import lean
from rareevent.core.process import Process
from rareevent.core.structs import Struct


@lean
def _evaluate(reader: Struct, fields: Struct, clock: Struct) -> None:
    reader.value[0] = call(reader.run)


@lean
def _reveal(reader: Struct, fields: Struct, clock: Struct) -> None:
    """A field is drawn into `fresh`. Unless its numbers are independent, it is taken whole."""
    tape = fields.tape
    first, last = int(clock.time * tape.size + 1e-6), int(clock.until * tape.size + 1e-6)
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
    """The state is the tape. The engine hands these functions its own parts, in place of data."""

    size: int

    horizon = 1.0
    start = staticmethod(_evaluate)  # type: ignore[assignment]
    advance = staticmethod(_reveal)  # type: ignore[assignment]

    @property
    def time_step(self) -> float:  # type: ignore[override]
        return 1 / max(self.size, 1)

    def state(self) -> dict[str, Any]:
        return {"tape": np.zeros(self.size)}
