"""The few trial calls by which a simulator is got to know."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent.models.simulator.results import name_of, named_numbers
from rareevent.models.simulator.tape import FAMILIES, KEYS

_SEEDS = 0, 1, 2, 0  # the last call repeats the first
_MEND = (
    "Draw every random number from the generator that it is given: write rng.normal() for "
    "np.random.normal() or random.gauss(), pass random_state=rng to scipy's rvs, and make no "
    "generator but from rng. It must also keep nothing from one call to the next"
)

#: ``call(tape, starts)`` returns a run's result, and how many numbers each family drew.
Call = Callable[[np.ndarray, np.ndarray], tuple[Any, Any]]


@attrs.frozen
class Findings:
    """The names that a function returns, its values in the probes, and the most that it drew."""

    names: tuple[str, ...]
    values: tuple[float, ...]
    drawn: tuple[int, ...]
    calls: int = len(_SEEDS)


def probe(function: Any, call: Call) -> Findings:
    """Call a function on fixed tapes, and refuse it unless they alone decide its results."""
    names, values, drawn = None, [], []
    no_rooms = np.zeros(FAMILIES + 1, np.int64)
    for seed in _SEEDS:
        result, counts = call(np.random.default_rng(seed).standard_normal(KEYS), no_rooms)
        found = named_numbers(function, result, names)
        names = tuple(found)
        values.append(list(found.values()))
        drawn.append(list(counts))
    if drawn[0] != drawn[-1] or not np.allclose(values[0], values[-1], 1e-9, 0):
        raise ValueError(f"{name_of(function)} ran differently on the same numbers. {_MEND}")
    return Findings(names or (), tuple(np.ravel(values).tolist()), tuple(np.max(drawn, 0).tolist()))
