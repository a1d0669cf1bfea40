"""The kernels by which compiled loops draw, edit and evaluate an engine's tape."""

import math

import numpy as np

from rareevent.core.bins import count_up_to
from rareevent.core.calls import call
from rareevent.core.kernels import inlined, lean
from rareevent.core.streams import uniform
from rareevent.core.structs import Struct

# Moves with a more lopsided Hastings ratio are rejected unseen. Their reverses are too, so a chain
# stays exact.
LARGEST_LN_RATIO = 40.0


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
    core.edit.size, core.edit.leaping, core.edit.work = size, 0, 0.0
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
        edit.touched[edit.index[np.uint64(change)]] = False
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


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(source.size):
        target[index] = source[index]


@lean
def draw_tapes(core: Struct, tapes: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(tapes)):
        if core.stop[0]:
            return
        draw(core)
        copy(core.tape, tapes[row])
        values[row] = evaluate(core)


@lean
def walk_tapes(core: Struct, plan: Struct, tapes: np.ndarray, values: np.ndarray) -> None:
    """See `Engine.walk`."""
    stream = core.edit.stream
    for row in range(len(tapes)):
        copy(tapes[row], core.tape)
        values[row] = evaluate(core)
        for _ in range(plan.steps):
            if core.stop[0]:
                return
            move = count_up_to(plan.limits, uniform(stream))
            size = int(math.exp(plan.ln_largest[move] * uniform(stream)))
            ln_ratio = propose(core, plan.moves[move], size)
            likely = abs(ln_ratio) <= LARGEST_LN_RATIO and uniform(stream) < math.exp(ln_ratio)
            if not (likely and core.edit.count):
                undo(core, False)
                continue
            value = reevaluate(core)
            if plan.low <= value <= plan.high:
                keep(core)
                values[row] = value
            else:
                undo(core, True)
        copy(core.tape, tapes[row])
