"""Keeping track of the walkers that were sent on a rare outcome; see `forcing` for how they are.

Such a walker is very light, and may look like any other until its cause has done its work. Merged
with the heavy ones, it would be lost. So walkers are kept apart in two ways, and each group has
bins of its own.

- By *luck*, which is minus the log of the chance of its latest forced outcomes. Walkers of about
  equal luck are a *stratum*. In a steady state, luck is forgotten after a quarter of the run.
- By *mode*, which is the value of the state's slow numbers: those that ordinary runs hardly change,
  such as whether there is a drought. Each mode is a state of the `coarse` chain, so it may last far
  longer than the run.
"""

import math
from collections.abc import Sequence

import numpy as np

from rareevent._jit import Struct, call, inline_kernel
from rareevent._overrides import rare_causes
from rareevent._runtime.composite import is_compiled
from rareevent._runtime.engine import Engine
from rareevent._runtime.entries import entry
from rareevent._runtime.job import Job
from rareevent._runtime.passage import Passage
from rareevent.core import Observable, Process, member
from rareevent.samplers.ensemble import tuning

# The columns of a walker's `past`: its luck, from how many outcomes, when it had the last, and when
# its run began.
LUCK, CAUSES, STRUCK, BORN = range(4)
_U = np.uint64


@inline_kernel
def stratum(luck: float) -> int:
    return math.ceil(luck / tuning.STRATUM)


def numbers_of(process: Process) -> list[Observable]:
    """Return the numbers that may be slow: a built-in model's counts, or else all of a state's.

    The counts stand in for its long arrays.
    """
    process = process.process if isinstance(process, Passage) else process
    functions = list(process.compartments().values())
    if rare_causes(process) is None:
        counts, functions = functions, []
        for name, value in process.state().items():
            if not isinstance(value, np.ndarray):
                functions.append(member(name))
            elif value.ndim == 1 and value.size <= tuning.MOST_MODES:
                functions += [entry(name, index) for index in range(value.size)]
            else:
                functions += filter(is_compiled, counts)
    return [Observable(x, f"number_{place}") for place, x in enumerate(dict.fromkeys(functions))]


def slow_numbers(job: Job, states: np.ndarray, time: float, span: float) -> dict[int, float]:
    """Return the usual values, by place, of the numbers that these runs hardly change."""
    task = states, numbers_of(job.process), time, span
    (values,) = job.map(_numbers_in_time, [task]) if task[1] else [np.empty((1, 1, 0))]
    changed = (values != values[0]).any(axis=0)
    slow = (changed.mean(axis=0) < tuning.SLOW) & np.isfinite(values[0]).all(axis=0)
    usual = np.quantile(np.nan_to_num(values[0]), 0.5, axis=0, method="nearest")
    return {place: float(usual[place]) for place in np.flatnonzero(slow).tolist()}


def _numbers_in_time(
    engine: Engine, task: tuple[np.ndarray, Sequence[Observable], float, float]
) -> np.ndarray:
    """A number that rests between brief excursions is not slow, so it is read again and again."""
    (states, numbers, time, span), found = task, []
    for until in time + np.linspace(0, span, tuning.REMEMBERED):
        runs = engine.advance(states, time, until, numbers)
        states, time = runs.states, until
        found.append(runs.values)
    return np.array(found)


@inline_kernel
def mode_of(stepper: Struct, plan: Struct, stats: Struct, mode: int, noting: bool) -> int:
    """Return the mode of the present state. A new one may be noted; for now the old one stays.

    Whole numbers that are far from their usual values count by their power of two alone.
    """
    key, first = _U(0), len(stepper.measures) - plan.usual.size
    for place in range(plan.usual.size):
        offset = call(stepper.measures[first + place]) - plan.usual[place]
        if offset:
            if abs(offset) > tuning.EXACT_MODES and offset == np.floor(offset):
                offset = math.copysign(2.0 ** math.ceil(math.log2(abs(offset))), offset)
            word = (np.float64(offset).view(_U) + _U(place)) * _U(0x9E3779B97F4A7C15)
            key += (word ^ (word >> _U(31))) * _U(2 * place + 3)
    found = np.int64(key >> _U(1))
    for number in range(plan.modes.size):
        if plan.modes[number] == found:
            return number
    if noting:
        stats.new_modes[found % stats.new_modes.size] = found
    return mode
