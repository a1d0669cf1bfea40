"""The kernels by which compiled loops draw, edit and evaluate an engine's tape."""

import numpy as np

from rareevent._jit import ROW, Struct, call, fast_kernel, inline_kernel

# Moves with a more lopsided Hastings ratio are rejected unseen, unless they leap. Their reverses
# are too, so a chain stays exact.
LARGEST_LN_RATIO = 40.0


def new_edit(tape: np.ndarray, stream: np.ndarray, values: int = 0) -> Struct:
    """Return the record of a move: ``index[:count]`` changed, and held ``old[:count]``.

    If the observable is a count with so many `values`, a sampler may put the log of its weight for
    each in ``ln_weights``, which a move may use to choose better. Otherwise they are NaN. A
    walker's window holds the counts from ``low`` to ``high``. A move that keeps to it by itself
    must set ``confined``, since it then says nothing of the rate at which the window is left.
    """
    return Struct(
        ln_weights=np.full(values, np.nan),
        low=0,
        high=values,
        confined=0,
        stream=stream,
        size=1,
        count=0,
        work=0.0,  # a costly move may say about how many numbers it read
        may_refuse=1,
        undoing=0,
        refused=0,
        index=np.empty(tape.size + 1, np.uint32),
        old=np.empty(tape.size + 1),
        tape=tape,
        touched=np.zeros(tape.size, np.bool_),
    )


@inline_kernel
def draw(core: Struct) -> None:
    """Fill the tape afresh from the engine's stream."""
    for field in range(core.draws.shape[0]):
        call(core.draws[field])


@inline_kernel
def evaluate(core: Struct) -> float:
    """Run the model on the tape and return the observable."""
    core.reader.evaluations[0] += 1
    core.reader.value[0] = call(core.reader.run)
    return call(core.reader.measures[0])


@inline_kernel
def propose(core: Struct, move: np.ndarray, size: int) -> float:
    """Apply a row of `Engine.moves` and return its log Hastings ratio; then `keep` or `undo`."""
    core.edit.size, core.edit.may_refuse, core.edit.work = size, move[ROW], 0.0
    core.edit.confined = 0
    return call(move)


@inline_kernel
def is_void(core: Struct, ln_ratio: float) -> bool:
    """Say whether the proposal is to be undone unseen."""
    largest = LARGEST_LN_RATIO if core.edit.may_refuse else 1e300
    return abs(ln_ratio) > largest or core.edit.count == 0


@inline_kernel
def reevaluate(core: Struct) -> float:
    """Return the observable after `propose`, or NaN if the model's update refused the move."""
    reader = core.reader
    core.edit.undoing = core.edit.refused = 0
    reader.evaluations[0] += 1
    reader.work[0] = 8 * core.edit.count if reader.update[0] else core.tape.size
    reader.value[0] = call(reader.update if reader.update[0] else reader.run)
    return np.nan if core.edit.refused else call(reader.measures[0])


@inline_kernel
def keep(core: Struct) -> None:
    """Accept the proposed tape."""
    edit = core.edit
    for change in range(edit.count):
        edit.touched[edit.index[np.uint64(change)]] = False
    edit.count = 0


@inline_kernel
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


@fast_kernel
def read(reader: Struct, values: np.ndarray, counts: np.ndarray) -> None:
    """Run the model on the tape; store a reader's observables and its flattened counts."""
    read_by(reader.run, reader, values, counts)


@fast_kernel
def read_by(run: np.ndarray, reader: Struct, values: np.ndarray, counts: np.ndarray) -> None:
    reader.evaluations[0] += 1
    reader.value[0] = call(run)
    for index in range(values.size):
        values[index] = call(reader.measures[index])
    if reader.fill[0]:
        call(reader.fill)
    for index in range(counts.size):
        counts[index] = reader.count[index]


@inline_kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(source.size):
        target[index] = source[index]


@fast_kernel
def draw_tapes(core: Struct, tapes: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(tapes)):
        if core.stop[0]:
            return
        draw(core)
        copy(core.tape, tapes[row])
        values[row] = evaluate(core)
