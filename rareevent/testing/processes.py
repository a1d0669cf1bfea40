"""Checks of a process: that a copy of a state has the future of the original, but its own luck."""

from collections.abc import Sequence

import numpy as np

from rareevent._jit import Struct, call, fast_kernel
from rareevent._runtime import direct
from rareevent._runtime.dynamics import Dynamics
from rareevent._runtime.states import load, store
from rareevent._runtime.stepper import begin, step
from rareevent._streams import new_stream
from rareevent.core import Observable, Process
from rareevent.testing.failure import new_engine, require, same_law

_CLONES, _PAUSES = 12, 16
_STATE = (
    "Keep all that the future depends on in `state()`, rebuild any `workspace()` in `unpack`, and "
    "draw from clock.stream alone"
)


def check_process(process: Process, observables: Sequence[Observable], seed: int) -> None:
    """Check the process up to its horizon."""
    if process.horizon is None:
        raise ValueError(f"give {type(process).__name__} a short horizon, up to which it is tried")
    _check_clones(process, observables, seed)
    runs = np.arange(2000 if Dynamics(process, None).is_compiled(observables[0]) else 300)
    plain, taped = (new_engine(process, observables[0], seed, edits) for edits in (False, True))
    name, times = type(process).__name__, np.linspace(0, process.horizon, 8).tolist()

    def require_same_law(other: np.ndarray, fault: str, remedy: str) -> None:
        for observable, agrees in zip(observables, same_law(straight, other), strict=True):
            require(agrees, f"{fault} changes the law of {observable.name}", remedy)

    with plain.running(), taped.running():
        straight = direct.run_directly(plain, new_stream(seed), runs, plain.reader(observables))[0]
        copied, stepper = np.zeros_like(straight), plain.stepper(observables)
        _run_with_copies(stepper, process.horizon, np.zeros_like(stepper.blank), copied)
        remedy = (
            "Draw each wait afresh with rareevent.tapes.wait, and apply no event after clock.until"
        )
        require_same_law(copied, f"Pausing and copying {name}", remedy)
        replayed = direct.run_directly(taped, new_stream(seed, 1), runs, taped.reader(observables))
        require_same_law(replayed[0], f"{name}.replay", "It must have the rates of `advance`")
        watcher = plain.reader(observables, times if process.course() else ())
        watched = direct.run_directly(plain, new_stream(seed), runs[:50], watcher)[0]
    require(
        np.array_equal(watched, straight[:50]),
        f"Pausing {name} to count it changes the run, so recorded runs would not be those sampled",
        "Wait with rareevent.tapes.wait, which keeps the next event pending, and draw nothing "
        "before it returns True",
    )


@fast_kernel
def _run_with_copies(stepper: Struct, horizon: float, row: np.ndarray, values: np.ndarray) -> None:
    for run in range(len(values)):
        alive = begin(stepper)
        for pause in range(_PAUSES):
            if alive:
                store(stepper, row)
                load(stepper, row, horizon * pause / _PAUSES)
                alive = step(stepper, horizon * (pause + 1) / _PAUSES)
        for column in range(values.shape[1]):
            values[run, column] = call(stepper.measures[column])


def _check_clones(process: Process, observables: Sequence[Observable], seed: int) -> None:
    assert process.horizon is not None
    name, middle = type(process).__name__, process.horizon / 4
    engines = [new_engine(process, observables[0], seed + n, editing=False) for n in range(2)]
    first, second = (engine.stepper(observables) for engine in engines)
    parent, moved, varied = np.zeros_like(first.blank), False, False

    def future(stepper: Struct, *identity: int) -> bytes:
        row, stepper.clock.stream[:4] = parent.copy(), new_stream(seed, *identity)
        load(stepper, parent, middle)
        step(stepper, process.horizon or 0.0)
        store(stepper, row)
        require(stepper.time[0] <= process.horizon, f"{name} ran past clock.until", "Stop there")
        return row.tobytes()

    with engines[0].running(), engines[1].running():
        for trial in range(_CLONES):
            if not (begin(first) and step(first, middle)):
                continue
            store(first, parent)
            futures = [future(first, trial, clone) for clone in range(_CLONES)]
            begin(second)
            fault = f"A copy of a state of {name}, given the same stream, had another future"
            require(
                future(second, trial, 0) == futures[0] == future(first, trial, 0), fault, _STATE
            )
            moved |= futures[0] != parent.tobytes()
            varied |= len(set(futures)) > 1
    require(
        varied or not moved,
        f"Copies of a state of {name} all have the same future, so they are not independent",
        "Draw from clock.stream as the run goes, and store no random numbers or seed in the state",
    )
