"""Statistics of a network's degrees. Each is NaN where it is undefined."""

import math
from typing import Any

import numpy as np


def moment(degrees: np.ndarray, order: float) -> float:
    """Return the mean of degree**order, in floats because whole numbers would wrap around."""
    return float(np.mean(degrees.astype(float) ** order))


def cov(degrees: np.ndarray) -> float:
    return float(degrees.std() / degrees.mean()) if degrees.any() else math.nan


def skewness(degrees: np.ndarray) -> float:
    if degrees.min() == degrees.max():
        return math.nan
    return float(np.mean(((degrees - degrees.mean()) / degrees.std()) ** 3))


def assortativity(degrees: np.ndarray, adjacency: Any) -> float:
    """Return the correlation between the degrees at the two ends of an edge (Newman, 2002)."""
    scores = end_scores(degrees)
    if scores is None:
        return math.nan
    return float(np.clip(np.sum(scores * (adjacency @ scores)) / degrees.sum(), -1, 1))


def end_scores(degrees: np.ndarray) -> np.ndarray | None:
    """Return the degrees, standardised over the ends of edges; None if those are all alike.

    The assortativity is the mean over edges of the product of the two ends' scores.
    """
    linked = degrees[degrees > 0]
    if not linked.size or linked.min() == linked.max():
        return None
    centred = degrees - np.average(linked, weights=linked)
    return centred / math.sqrt(np.average(centred**2, weights=degrees))
