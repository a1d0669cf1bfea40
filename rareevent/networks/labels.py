"""Edges as the caller lists them, and their labels: order, positions and spelling."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set, Sized
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from rareevent.networks import limits

NO_NODES = "a network needs at least one node; got no edges and no nodes"


def index_edges(edges: Any, nodes: Any) -> tuple[list[Any], np.ndarray]:
    """Return the labels and the pairs of their positions, with -1 for nobody."""
    counts = [len(each) if isinstance(each, Sized) else 0 for each in (nodes, edges)]
    limits.require_room(counts[0], counts[1], limits.HEAVY)
    ends: list[Hashable] = []
    for edge in as_list("edges", edges):
        if isinstance(edge, str | bytes) or not hasattr(edge, "__len__") or len(edge) != 2:
            raise ValueError(
                f"an edge must be a pair of node labels, got {edge!r}; pass any weights apart"
            )
        ends += map(native, edge)
    first = [] if nodes is None else as_list("nodes", nodes)
    if any(map(is_nobody, first)):
        raise ValueError("nodes holds None or NaN, which cannot be a node's label")
    absent = {id(end) for end in distinct(ends) if is_nobody(end)}
    known = np.array([id(end) not in absent for end in ends], bool)
    if absent:
        ends = [whole(end) for end in ends if id(end) not in absent]
    positions = np.full(len(known), -1)
    labels, positions[known] = indexed(ends, ordered(first) if isinstance(nodes, Set) else first)
    return labels, positions.reshape(-1, 2)


def edge_weights(
    weights: Any, labels: list[Any], pairs: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Return the weights of the pairs that are `known` to have two ends."""
    if isinstance(weights, Mapping | Set):
        raise TypeError(
            f"weights must be in the order of the edges, got a {type(weights).__name__}"
        )
    given = as_list("weights", weights)
    if len(given) != len(pairs):
        raise ValueError(f"expected a weight for each of {len(pairs)} edges, got {len(given)}")
    values = np.array(
        [x if isinstance(x, Real | Decimal | np.bool_) else np.nan for x in given], float
    )
    for at in np.flatnonzero(known & ~(np.isfinite(values) & (values >= 0)))[:1]:
        raise ValueError(
            f"row {at}, the edge {tuple(labels[end] for end in pairs[at])!r}, has the weight "
            f"{given[at]!r}; expected a finite number of at least 0"
        )
    return values[known]


def is_nobody(label: Any) -> bool:
    """Say if a label is None, NaN, or pandas' NA or NaT."""
    if isinstance(label, float | np.floating):
        return bool(label != label)
    return label is None or type(label).__name__ in ("NAType", "NaTType")


def whole(label: Any) -> Any:
    """Turn a whole float back into the int that it was before its column had a missing value."""
    label = native(label)
    return int(label) if isinstance(label, float) and label.is_integer() else label


def indexed(mentions: Sequence[Any], first: Iterable[Any] = ()) -> tuple[list[Any], np.ndarray]:
    """Return the labels, `first` and then the rest in order, and the position of each mention."""
    given = distinct(first)
    labels = [*given, *ordered(label for label in distinct(mentions) if label not in given)]
    index = dict(zip(labels, range(len(labels)), strict=True))
    return labels, np.fromiter(map(index.__getitem__, mentions), np.int64, len(mentions))


def distinct(labels: Iterable[Any]) -> dict[Hashable, None]:
    """Return each label once, as the keys of a dict."""
    try:
        return dict.fromkeys(labels)
    except TypeError as error:
        raise TypeError(f"node labels must be hashable: {error}") from None


def ordered(labels: Iterable[Any]) -> list[Hashable]:
    """Sort numbers by value, and then all else by its spelling."""
    labels = list(labels)
    numbers = sorted(x for x in labels if isinstance(x, (int, float)))
    return numbers + sorted((x for x in labels if not isinstance(x, (int, float))), key=spelling)


def spelling(label: Hashable) -> str:
    """Return text for a label that is the same in every process."""
    if type(label) is str:
        return repr(label)
    if isinstance(label, frozenset):
        return "{" + ", ".join(sorted(map(spelling, label))) + "}"
    if isinstance(label, tuple):
        return "(" + ", ".join(map(spelling, label)) + ")"
    return repr(native(label))


def native(label: Any) -> Any:
    """Turn a numpy scalar into Python's own."""
    return label.item() if isinstance(label, np.generic) else label


def as_list(name: str, values: Any) -> list[Any]:
    """Return the argument of this name as a list, if it is a collection."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a collection such as a list, got {values!r}")
    return values.tolist() if isinstance(values, np.ndarray) else list(values)
