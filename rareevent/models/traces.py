"""The details that traced models share, and from which `rareevent.analysis` finds the drivers."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from rareevent.extend import Detail

T = TypeVar("T")
Read = Callable[[Any, Any], Any]


def traced_copy(model: T) -> T:
    """Return the model with `is_traced` set."""
    found = copy.copy(model)
    vars(found)["_traced"] = True
    return found


def is_traced(model: Any) -> bool:
    return "_traced" in vars(model)


def score(function: Read, parameters: Sequence[str], only_rates: bool) -> dict[str, Detail]:
    """If nothing but these rates sets the pace of a run, their sum says nothing of its counts."""
    words = "derivative of the log chance of the run by the log of a rate"
    found = {"score": Detail(function, {"parameter": parameters}, words, over_time=False)}
    pace = Detail(lambda *run: np.sum(function(*run)), {}, "sum of the scores", over_time=False)
    return found | {"pace": pace} if only_rates else found


def tree(times: Read, infectors: Read) -> dict[str, Detail]:
    words = "time of the first infection", "position of the node that caused it, or -1"
    functions = {"infected_at": (times, np.float32), "infector": (infectors, np.int32)}
    return {
        name: Detail(_typed(*each), {"node": None}, label, over_time=False)
        for (name, each), label in zip(functions.items(), words, strict=True)
    }


def _typed(function: Read, kind: type) -> Read:
    return lambda state, data: np.asarray(function(state, data), kind)
