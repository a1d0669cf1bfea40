"""The few trial calls by which a simulator is got to know."""

import pickle
import random
import threading
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent.models.simulator.generator import TapeGenerator
from rareevent.models.simulator.readers import Reader
from rareevent.models.simulator.results import name_of, named_numbers
from rareevent.models.simulator.runs import MEND, SLACK
from rareevent.models.simulator.variables import glance, variables

_SEEDS = 0, 1, 2, 0  # the last call repeats the first


@attrs.frozen
class Findings:
    """What the probes showed.

    Attributes
    ----------
    names, values
        What the function returned; the values of one call follow those of the one before.
    drawn
        The most numbers that each family drew.
    scratch
        The function's variables that it changes itself, such as a count of its calls.
    """

    names: tuple[str, ...]
    values: tuple[float, ...]
    drawn: tuple[int, ...]
    scratch: frozenset[str]
    calls: int = len(_SEEDS)


@attrs.frozen
class _Trial:
    result: dict[str, float]
    drawn: list[int]
    used_rng: bool
    changed: set[str]  # the global generators


def probe(function: Any, call: Callable[[Any], Any]) -> Findings:
    """Make the `call` of a function on fixed tapes. Refuse it unless they decide its results."""
    before = _glances(function)
    trials = [_trial(function, call, _SEEDS[0], None)]
    names = tuple(trials[0].result)
    trials += [_trial(function, call, seed, names) for seed in _SEEDS[1:]]
    if fault := _fault(trials):
        raise ValueError(f"{name_of(function)} {fault}. {MEND}")
    return Findings(
        names,
        tuple(value for trial in trials for value in trial.result.values()),
        tuple(map(max, *(trial.drawn for trial in trials))),
        frozenset(name for name, now in _glances(function).items() if before.get(name, ()) != now),
    )


def _glances(function: Any) -> dict[str, Any]:
    return {name: glance(value) for name, value in variables(function).items()}


def _global_states() -> dict[str, Any]:
    legacy = pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002
    return {"np.random": legacy, "the module random": random.getstate()}


def _trial(function: Any, call: Callable[[Any], Any], seed: int, names: Any) -> _Trial:
    reader, states = Reader.of_keys(seed), _global_states()
    rng = TapeGenerator.on(reader)
    result, drawn = named_numbers(function, call(rng), names), reader.arrays[2].tolist()
    changed = {name for name, state in _global_states().items() if state != states[name]}
    return _Trial(result, drawn, any(drawn) or not isinstance(rng, TapeGenerator), changed)


def _fault(trials: list[_Trial]) -> str | None:
    first, again = trials[0], trials[-1]
    changed = first.changed & again.changed
    if threading.active_count() == 1:  # or else another thread may have drawn now and then
        changed = changed.union(*(trial.changed for trial in trials))
    if changed:
        return f"draws from {' and '.join(sorted(changed))}"
    values = [list(trial.result.values()) for trial in (first, again)]
    if first.drawn != again.drawn or not np.allclose(values[0], values[1], SLACK, 0):
        return "ran differently on the same random numbers, so it draws from elsewhere too"
    if not any(trial.used_rng or trial.result != first.result for trial in trials):
        return "never drew from its generator"
    return None
