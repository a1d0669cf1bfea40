"""One run of a simulator, plain or compiled, and what is noted down after it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rareevent.extend import Data, Outcome, Tape, as_floats, by_kind, fast_kernel, kernel
from rareevent.models.simulator import results
from rareevent.models.simulator.compiled import GENERATOR
from rareevent.models.simulator.generator import TapeGenerator
from rareevent.models.simulator.readers import Reader
from rareevent.models.simulator.tape import FAMILIES, KEYS, bits_of, scrambled

MEND = (
    "Draw every random number from the generator that it is given: write rng.normal() for "
    "np.random.normal() or random.gauss(), pass random_state=rng to scipy's rvs, and seed any "
    "other generator from rng. It must also keep nothing from one call to the next"
)
SLACK = 1e-6  # by which a result may differ on the same numbers, as a sum over threads does
_NOT_REPEATED = f"the simulator gave two results for the same random numbers. {MEND}"
_REMEMBERED = 1024  # runs
_WORK_PER_DRAW = 8  # numbers that could be read in the time of one variate
_INEXACT = results.INEXACT
_new_generator = GENERATOR.new


def new_outcome(names: int, starts: np.ndarray) -> dict[str, np.ndarray]:
    """Return the arrays of a run that returns so many numbers."""
    return {
        "returned": np.zeros(names),
        "starts": starts,
        "drawn": np.zeros(FAMILIES, np.int64),
        "past_marks": np.zeros(_REMEMBERED, np.uint64),
        "past_results": np.zeros((_REMEMBERED, names)),
    }


@fast_kernel
def _note(
    arrays: Any, returned: np.ndarray, past_marks: np.ndarray, past_results: np.ndarray
) -> tuple[int, bool]:
    """Return a run's work, and whether it passed a room. Compare it with recent runs.

    Markov chains often return to numbers that they have read before, so that catches a foreign
    draw in a rare branch without a further call.
    """
    tape, starts, drawn = arrays
    mark, overflowed, work = np.uint64(0), False, tape.size
    for family in range(FAMILIES):
        start, end, count = starts[family], starts[family + 1], drawn[family]
        mark = _marked(mark + np.uint64(count), tape, start, min(start + count, end))
        overflowed, work = overflowed or start + count > end, work + _WORK_PER_DRAW * count
    first_key = tape.size - KEYS
    mark = _marked(mark, tape, first_key, tape.size if overflowed else first_key + 1)
    slot = mark % np.uint64(_REMEMBERED)
    for place in range(returned.size):
        now, then = returned[place], past_results[slot, place]
        if np.isnan(now):
            raise ValueError("the simulator returned NaN; every run must give a number")
        if mark == past_marks[slot] and abs(now - then) > SLACK * min(abs(now), abs(then)):
            raise ValueError(_NOT_REPEATED)
        past_results[slot, place] = now
    past_marks[slot] = mark
    return work, overflowed


def _finish(arrays: Any, data: Data, outcome: Outcome) -> float:
    work, overflowed = _note(arrays, outcome.returned, outcome.past_marks, outcome.past_results)
    outcome.work, outcome.cut_short = work, data.flags if overflowed else 0
    return outcome.returned[0]


_compiled_finish = fast_kernel(_finish)


@fast_kernel
def _marked(mark: np.uint64, tape: np.ndarray, start: int, end: int) -> np.uint64:
    mark = total = scrambled(mark)
    for index in range(start, end):
        total += scrambled(np.uint64(bits_of(tape[index])) ^ (mark * np.uint64(2 * index + 1)))
    return total


def plain_run(function: Any, names: tuple[str, ...]) -> Callable[..., float]:
    """Return the `run` of a plain function."""
    single = names == ("value",)

    def run(tape: Tape, data: Data, outcome: Outcome) -> float:
        reader = Reader(tape.numbers, outcome.starts)
        result = function(TapeGenerator.on(reader))
        if single and results.is_usual(result):
            outcome.returned[0] = result
        else:
            outcome.returned[:] = [*results.named_numbers(function, result, names).values()]
        return _finish(reader.arrays, data, outcome)

    return run


def compiled_call(function: Any) -> Callable[..., Any]:
    """Return a kernel that gives a compiled function's result in a form that Python can take."""
    name = results.name_of(function)
    kind = GENERATOR.returns(name, function)
    if kind not in ("int", "float", "dict"):
        raise TypeError(f"{name} returns {kind}; {results.EXPECTED}")
    return _as_users(lambda rng: as_floats(function(rng)), function) if kind == "dict" else function


def _storing(function: Any, names: tuple[str, ...]) -> Any:
    """Return ``store(result, returned)`` for a kernel, which puts its numbers in an array."""
    changed = f"{results.name_of(function)} must return {list(names)} in every run"

    def store_all(result: Any, returned: np.ndarray) -> None:
        floats = as_floats(result)
        for place, name in enumerate(names):
            if len(floats) != len(names) or name not in floats:
                raise ValueError(changed)
            returned[place] = floats[name]

    def store_one(result: Any, returned: np.ndarray) -> None:
        returned[0] = result

    def store_whole(result: Any, returned: np.ndarray) -> None:
        returned[0] = result
        if abs(returned[0]) >= 2.0**53 and np.int64(returned[0]) - np.int64(result):
            raise ValueError(_INEXACT)

    kinds = {"dict": store_all, "int": store_whole}
    return by_kind(lambda result, returned: kinds.get(result, store_one))


def compiled_run(function: Any, names: tuple[str, ...]) -> Callable[..., float]:
    """Return the `run` of a compiled function."""
    store = _storing(function, names)

    def run(tape: Tape, data: Data, outcome: Outcome) -> float:
        outcome.drawn[:] = 0
        arrays = tape.numbers, outcome.starts, outcome.drawn
        store(function(_new_generator(arrays)), outcome.returned)
        return _compiled_finish(arrays, data, outcome)

    return _as_users(run, function)


def compiled_rows(function: Any, names: tuple[str, ...], place: int, load: Any) -> Any:
    """Return a kernel that runs a compiled function on many rows of numbers; see `views`."""
    store, count = _storing(function, names), len(names)

    def loop(
        tape: Any, starts: Any, drawn: Any, z: Any, seeds: Any, values: Any, stop: Any, begun: Any
    ) -> None:
        returned = np.empty(count)
        while begun[0] < len(z) and not stop[0]:
            row = begun[0]
            begun[0] += 1
            load(tape, z, seeds, row)
            store(function(_new_generator((tape, starts, drawn[row]))), returned)
            values[row, 0] = returned[place]
            for other in range(count):
                values[row, 1 + other] = returned[other]

    return _as_users(loop, function)


def _as_users(wrapper: Any, function: Any) -> Any:
    """Compile a wrapper as the user's own kernel: not kept on disk, and renewed after an edit."""
    wrapper.__module__, wrapper.__name__ = function.__module__, "simulator"
    return kernel(wrapper)
