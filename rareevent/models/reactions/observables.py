"""The species and the further formulas as observables, with the bounds that they cannot pass."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from rareevent.extend import Observable, Struct, entry, fast_kernel, reading
from rareevent.models.reactions.intervals import evaluate
from rareevent.models.reactions.scheme import Scheme


@fast_kernel
def _value(given: Struct) -> float:
    exact = given.exact
    for species in given.reads:
        exact[species] = given.counts[species]
    exact[given.counts.size] = given.time[0]
    evaluate(given.steps, 0, len(given.steps), exact, exact)
    return exact[given.root]


def _function(scheme: Scheme, node: int) -> Callable[..., Any]:
    graph = scheme.graph
    if node < graph.time:
        return entry("counts", node)
    reads = np.array([x for x in graph.inputs(node) if x < graph.time], np.int64)
    members = {name: name for name in ("counts", "exact", "time")}
    return reading(_value, members, steps=graph.table(graph.sources(node)), reads=reads, root=node)


def _largest_counts(scheme: Scheme) -> np.ndarray:
    """Bound each count by a weighted sum of counts that no reaction raises, where there is one."""
    size = len(scheme.species)
    largest, changes = np.full(size, math.inf), scipy.sparse.csr_array(scheme.changes)
    limited = scipy.optimize.LinearConstraint(changes, ub=0)
    from_nothing = scheme.changes[(scheme.changes >= 0).all(axis=1)].sum(axis=0)
    for species in np.flatnonzero(from_nothing == 0):
        at_least = scipy.optimize.Bounds(1.0 * (np.arange(size) == species))
        found = scipy.optimize.milp(scheme.start, constraints=limited, bounds=at_least)
        if found.success:
            within = found.x > 1e-6
            largest[within] = np.minimum(
                largest[within], np.floor(found.fun / found.x[within] + 1e-6)
            )
    return largest


def observables(scheme: Scheme) -> dict[str, Observable]:
    """Return them by name, first the one whose 0 ends a run."""
    graph, offered = scheme.graph, {}
    low, high = np.array([graph.values] * 2)
    high[: graph.time + 1] = *_largest_counts(scheme), math.inf
    steps = graph.table(range(len(low)))
    evaluate(steps, 0, len(steps), low, high)
    for name, node in sorted(scheme.observed.items(), key=lambda x: x[1] != scheme.extinct):
        least, most = (None if math.isnan(x) else float(x) for x in (low[node], high[node]))
        whole = graph.whole[node] or None
        offered[name] = Observable(
            _function(scheme, node), name, integer=whole, low=least, high=most
        )
    return offered
