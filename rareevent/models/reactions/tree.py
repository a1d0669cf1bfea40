"""A tree of sums over some rates, in which a rate is changed or drawn in a logarithmic time.

Node n has the children 8 n + 1 to 8 n + 8, and the leaves come last. ``value`` holds each node's
sum, and ``before`` that of its elder siblings. Sums are always made anew, so no rounding builds up.
"""

from typing import Any

import numpy as np

from rareevent.extend import inline_kernel

_U = np.uint64
FAN = 8


def first_leaf(leaves: int) -> int:
    """Return the number of inner nodes. The whole has `FAN` times as many, and one more."""
    inner = 1
    while (FAN - 1) * inner + 1 < leaves:
        inner = FAN * inner + 1
    return inner


@inline_kernel
def find(before: np.ndarray, inner: int, place: float) -> tuple[Any, float]:
    """Return the leaf in whose share of the total a place falls, and the place within that."""
    node = _U(0)
    while True:
        node = _U(FAN) * node + _U(1)
        passed = _U(0)
        for sibling in range(1, FAN):
            passed += _U(place >= before[node + _U(sibling)])
        node += passed
        place -= before[node]
        if node >= _U(inner):
            return node - _U(inner), place


@inline_kernel
def parent(node: Any) -> Any:
    return (node - _U(1)) // _U(FAN)


@inline_kernel
def add_children(value: np.ndarray, before: np.ndarray, node: Any) -> None:
    total, first = 0.0, _U(FAN) * node + _U(1)
    for sibling in range(FAN):
        before[first + _U(sibling)] = total
        total += value[first + _U(sibling)]
    value[node] = total


@inline_kernel
def add_upward(value: np.ndarray, before: np.ndarray, node: Any) -> None:
    """Renew the sums after a change among a node's children."""
    add_children(value, before, node)
    while node:
        node = parent(node)
        add_children(value, before, node)
