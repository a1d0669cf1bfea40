"""The nodes in order of their next events: a heap, four wide, that knows each node's ``place``.

A node's key may be too early, since putting an event off is cheaper once it has come to the front.
Past the last node, all keys are infinite.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import State, inline_kernel

_U = np.uint64


def new_queue(n_nodes: int) -> dict[str, Any]:
    """Return the members of a state or an outcome that hold the queue."""
    order = {"keys": np.zeros(n_nodes + 4), "queue": np.zeros(n_nodes + 1, np.uint32)}
    return {"waiting": 0, **order, "place": np.zeros(n_nodes, np.int32)}


@inline_kernel
def clear(state: State) -> None:
    state.waiting, state.place[:], state.keys[:] = 0, -1, math.inf


@inline_kernel
def _put(state: State, place: np.uint64, node: np.uint64, key: float) -> None:
    state.keys[place], state.queue[place], state.place[node] = key, node, place


@inline_kernel
def bring_forward(state: State, node: int, key: float) -> bool:
    """Make sure that a node comes to the front by this time, and say whether that is sooner."""
    known = state.place[_U(node)]
    if not key < (state.keys[_U(known)] if known >= 0 else math.inf):
        return False
    place = _U(known if known >= 0 else state.waiting)
    state.waiting += known < 0
    while place and state.keys[(place - _U(1)) >> _U(2)] > key:
        parent = (place - _U(1)) >> _U(2)
        _put(state, place, _U(state.queue[parent]), state.keys[parent])
        place = parent
    _put(state, place, _U(node), key)
    return True


@inline_kernel
def put_off_first(state: State, key: float) -> None:
    """Give the front node a later time. Infinity takes it out."""
    keys, node, place = state.keys, _U(state.queue[0]), _U(0)
    if key == math.inf:
        state.waiting -= 1
        state.place[node] = -1
        last = _U(state.waiting)
        node, key, keys[last] = _U(state.queue[last]), keys[last], math.inf
        if not last:
            return
    end = _U(state.waiting)
    while _U(4) * place + _U(1) < end:
        first = _U(4) * place + _U(1)
        one = first + _U(keys[first + _U(1)] < keys[first])
        other = first + _U(2) + _U(keys[first + _U(3)] < keys[first + _U(2)])
        child = one + (other - one) * _U(keys[other] < keys[one])
        if keys[child] >= key:
            break
        _put(state, place, _U(state.queue[child]), keys[child])
        place = child
    _put(state, place, node, key)
