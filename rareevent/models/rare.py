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

from rareevent.extend import inline_kernel, pick

_BITS = 3  # a class spans a factor of 8
_SELDOM, _TINY = 0.03, 1e-3  # in the model's usual time: events of a class, or else of one member
_SMALLEST_PART = 3  # nodes, for a weak link to lead to more than one case or two


@inline_kernel
def class_of(rate: float) -> int:
    return math.frexp(rate)[1] // _BITS


@inline_kernel
def passes(stream: np.ndarray, dose: float) -> bool:
    """Draw whether an event happens that is expected this often, in a way that can be forced."""
    chance = -math.expm1(-dose)
    return pick(stream, (1 - chance, chance), 1.0) == 1


def classes(rates: np.ndarray) -> np.ndarray:
    """Do as `class_of` does, for an array."""
    return np.frexp(rates)[1] // _BITS


def are_rare(rates: np.ndarray, time: float, groups: np.ndarray | int = 0) -> np.ndarray:
    """Mark the rates of rare classes, given the model's usual time and `groups` to keep apart."""
    _, kind = np.unique(classes(rates) + 4096 * np.asarray(groups), return_inverse=True)
    total = np.bincount(kind.ravel(), rates.ravel())[kind].reshape(rates.shape) * time
    return (rates > 0) & (total < np.where(rates * time < _TINY, 1, _SELDOM))


def are_bridges(links: Mapping[str, Any], strong: np.ndarray) -> bool:
    """Say whether some part of a network, given by its `Links`, is reached only by weak ones."""

    def parts(kept: np.ndarray) -> np.ndarray:
        rows = kept.astype(float), links["neighbours"], links["offsets"]
        graph = scipy.sparse.csr_array(rows, shape=(len(links["offsets"]) - 1,) * 2, copy=True)
        graph.eliminate_zeros()
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]

    sizes, wholes = np.bincount(parts(strong)), parts(np.ones(len(strong))).max() + 1
    return bool((sizes >= _SMALLEST_PART).sum() > wholes)
