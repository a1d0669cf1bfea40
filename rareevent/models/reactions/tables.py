"""The data and the workspace that `events` runs on.

The *formulas* are the rates, and then any whose 0 ends a run. A *cause* is what can outdate their
bounds: a species, the time, or a reaction, which stands for all the species that it changes but the
hubs. A *hub* is a species on which much depends. Each ``x_from`` says where the rows of ``x``
begin.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import messages
from rareevent.models.reactions import tree
from rareevent.models.reactions.scheme import Scheme

_HUB = 12  # nodes that depend on it
BAD_RATE, NEGATIVE, EXPLODES = range(3)
#: What ``data.if_spent`` can say of a run in which no reaction is left.
GOES_ON, ENDS, FAILS = range(3)
_FAULTS = (
    "the rate of {} came out as {{}}, and must be a finite number of at least 0",
    "{} took a count to {{}}. A formula is the whole rate, and must be 0 if a reactant is lacking",
    "the population explodes: {} took a count past {{}}. Let a reaction limit its growth, or give "
    "a shorter horizon",
)


def new_data(scheme: Scheme, limit: float, horizon: float) -> dict[str, Any]:
    """Return the tables of a model in which a count over the `limit` is an explosion.

    A reaction whose rate reads no count cannot cause one.
    """
    graph = scheme.graph
    roots = [x for x in (*scheme.rates, scheme.extinct) if x is not None]
    sources, consequences = list(map(graph.sources, roots)), graph.consequences(roots)
    readers: list[list[int]] = [[] for _ in consequences]
    for formula, nodes in enumerate(sources):
        for each in (x for x in nodes if x <= graph.time):
            readers[each].append(formula)
    hubs = np.array([len(nodes) > _HUB for nodes in consequences[:-1]])
    for row in scheme.changes:
        for lists in (consequences, readers):
            lists.append(sorted({x for y in np.flatnonzero(row * ~hubs) for x in lists[y]}))
    width = max(int(np.count_nonzero(scheme.changes, axis=1).max()), 1)
    changed = np.argsort(scheme.changes == 0, axis=1, kind="stable")[:, :width]
    faults = (x.format(f"the reaction {y!r}") for y in scheme.reactions for x in _FAULTS)
    return {
        "start": scheme.start,
        "changed": changed.astype(np.uint32),
        "change": np.take_along_axis(scheme.changes, changed, axis=1),
        "hubs": hubs,
        "idle": np.array([not each for each in readers[: graph.time]]),
        "roots": np.array(roots, np.uint32),
        "timed": np.array([graph.time in nodes for nodes in sources]),
        "steps": graph.table(sorted(set().union(*sources))),
        **_ragged("sources", list(map(graph.table, sources))),
        **_ragged("reads", [[x for x in nodes if x < graph.time] for nodes in sources]),
        **_ragged("consequences", list(map(graph.table, consequences))),
        **_ragged("readers", readers),
        "inner": tree.first_leaf(len(scheme.rates)),
        "limit": np.array([limit if nodes[0] < graph.time else math.inf for nodes in sources]),
        "horizon": float(horizon),
        "faults": messages(faults).reshape(len(scheme.rates), len(_FAULTS), -1),
    }


def _ragged(name: str, parts: list[Any]) -> dict[str, np.ndarray]:
    starts = np.cumsum([0, *map(len, parts)]).astype(np.uint32)
    return {name: np.concatenate(parts).astype(np.uint32), f"{name}_from": starts}


def new_workspace(scheme: Scheme) -> dict[str, Any]:
    """There are arrays by node of the graph, and those of two trees, with one leaf to spare."""
    nodes = tree.FAN * tree.first_leaf(len(scheme.rates)) + 2
    by_leaf = "least", "most", "heavy", "heavy_before", "light", "light_before"
    return {
        **{name: np.array(scheme.graph.values) for name in ("low", "high", "exact")},
        **{name: np.zeros(nodes) for name in by_leaf},
        "causes": np.zeros(len(scheme.species) + 1, np.uint64),
        **dict.fromkeys(("total", "about", "due", "window"), 0.0),
        "stale": 1,
    }
