"""Which of a model's many possible events are rare causes.

An event is no rare cause just because its rate is low: with very many like it, some happen all the
time. So events are put into *classes* of about equal rate, and a class is rare if they all together
seldom happen. A model takes those out of its usual draws. It draws candidates for each rare class,
at a fixed rate and in a way that samplers can force, and thins them to the rate of the moment.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from rareevent.extend import Data, State, fast_kernel, inline_kernel, pick, thin
from rareevent.tapes import uniform

_BITS = 3  # a class spans a factor of 8
_SELDOM, _TINY = 0.03, 1e-3  # in the model's usual time: events of a class, or else of one member
_SMALLEST_PART = 3  # nodes, for a weak link to lead to more than one case or two


@inline_kernel
def passes(stream: np.ndarray, dose: float) -> bool:
    """Draw whether an event happens that is expected this often, in a way that can be forced."""
    chance = -math.expm1(-dose)
    return pick(stream, (1 - chance, chance), 1.0) == 1


def _class_numbers(rates: np.ndarray, groups: np.ndarray | int) -> np.ndarray:
    classes = np.frexp(rates)[1] // _BITS + 4096 * np.asarray(groups)
    return np.unique(classes, return_inverse=True)[1].ravel()


def are_rare(rates: np.ndarray, time: float, groups: np.ndarray | int = 0) -> np.ndarray:
    """Mark the rates of rare classes, given the model's usual time and `groups` to keep apart."""
    kind = _class_numbers(rates, groups)
    total = np.bincount(kind, rates.ravel())[kind].reshape(rates.shape) * time
    return (rates > 0) & (total < np.where(rates * time < _TINY, 1, _SELDOM))


def listed(events: np.ndarray, rates: np.ndarray, groups: np.ndarray | int = 0) -> dict[str, Any]:
    """Return the members of ``data`` that list rare events by class. Each event is a row."""
    kind = _class_numbers(rates, groups)
    order = np.argsort(kind, kind="stable")
    return {
        "rare_events": np.ascontiguousarray(events[order], np.uint32),
        "rare_each": rates[order],
        "rare_start": np.cumsum([0, *np.bincount(kind)]),
        "rare_rate": np.bincount(kind, rates).astype(float),
        "rare_total": float(rates.sum()),
    }


@fast_kernel
def thinned(state: State, data: Data, kind: int, stream: np.ndarray, offered: float) -> int:
    """Return the event that a class's candidate comes to, or -1. They come at the rate `offered`.

    The model has set ``state.rare_now``, the share of each event's rate that holds at the moment.
    """
    events, found, total = range(data.rare_start[kind], data.rare_start[kind + 1]), -1, 0.0
    for event in events:
        total += data.rare_each[event] * state.rare_now[event]
    if thin(stream, min(total / offered, 1.0) if total else 0.0):
        point = total * uniform(stream)
        for event in events:
            if point >= 0 and state.rare_now[event]:
                found, point = event, point - data.rare_each[event] * state.rare_now[event]
    return found


def are_bridges(links: Mapping[str, Any], strong: np.ndarray) -> bool:
    """Say whether some part of a network, given by its `Links`, is reached only by weak ones."""

    def parts(kept: np.ndarray) -> np.ndarray:
        rows = kept.astype(float), links["neighbours"], links["offsets"]
        graph = scipy.sparse.csr_array(rows, shape=(len(links["offsets"]) - 1,) * 2, copy=True)
        graph.eliminate_zeros()
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]

    sizes, wholes = np.bincount(parts(strong)), parts(np.ones(len(strong))).max() + 1
    return bool((sizes >= _SMALLEST_PART).sum() > wholes)
