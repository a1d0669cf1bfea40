"""A network whose edges move, in memory that follows their number.

The state is the list of edges: edge e has the *ends* 2 e and 2 e + 1, and ``node_at[end]``. All
else is workspace. Each node has a block of a pool, with its neighbours and its own ends side by
side. A full block moves to the pool's top at twice the size, and a full pool is laid out afresh.
"""

from typing import Any

import numpy as np

from rareevent.extend import State, fast_kernel, inline_kernel

U = np.uint64
Node = Any  # a whole number of any width
FIRST, DEGREE, ROOM = range(3)  # the columns of `blocks`


def new_graph(n_nodes: int, n_edges: int) -> dict[str, Any]:
    """Return the workspace. When the pool is laid out, half of it is free."""
    pool, node = 6 * n_edges + 8 * n_nodes, np.min_scalar_type(max(n_nodes, 256))
    return {
        "blocks": np.zeros((n_nodes, 3), np.uint32),
        "neighbour": np.zeros(pool, node),
        "own_end": np.zeros(pool, np.uint32),
        "slot_of": np.zeros(2 * n_edges, np.uint32),  # of an end, within its node's block
        "pool_top": 0,
    }


@fast_kernel
def lay_out(state: State) -> None:
    """Fill the pool from the list of edges."""
    blocks, node_at = state.blocks, state.node_at
    for node in range(blocks.shape[0]):
        blocks[node, DEGREE] = 0
    for end in range(node_at.size):
        state.slot_of[end] = blocks[node_at[end], DEGREE]
        blocks[node_at[end], DEGREE] += 1
    top = 0
    for node in range(blocks.shape[0]):
        room = blocks[node, DEGREE] + blocks[node, DEGREE] // 2 + 4
        blocks[node, FIRST], blocks[node, ROOM] = top, room
        top += room
    state.pool_top = top
    for end in range(node_at.size):
        entry = U(blocks[node_at[end], FIRST]) + state.slot_of[end]
        state.neighbour[entry], state.own_end[entry] = node_at[U(end) ^ U(1)], end


@inline_kernel
def flip(bits: np.ndarray, node: Node) -> None:
    bits[U(node) >> U(6)] ^= U(1) << (U(node) & U(63))


@inline_kernel
def span(state: State, node: Node) -> tuple[np.uint64, np.uint64]:
    """Return where a node's entries begin and end in the pool."""
    first = U(state.blocks[node, FIRST])
    return first, first + state.blocks[node, DEGREE]


@inline_kernel
def are_linked(state: State, one: Node, other: Node) -> bool:
    """Search the shorter of the two lists, so that a hub costs nothing."""
    if state.blocks[other, DEGREE] < state.blocks[one, DEGREE]:
        one, other = other, one
    (first, last), found = span(state, one), False
    other = state.neighbour.dtype.type(other)  # so that many are compared at once
    for entry in range(first, last):
        found |= state.neighbour[entry] == other
    return found


@inline_kernel
def move_end(state: State, end: np.uint64, new: Node) -> None:
    """Attach one end of an edge to another node."""
    blocks, old, keeper = state.blocks, state.node_at[end], state.node_at[end ^ U(1)]
    state.node_at[end] = new
    if blocks[new, DEGREE] == blocks[new, ROOM] and not _enlarge(state, new):
        lay_out(state)
        return
    blocks[old, DEGREE] -= 1
    first = U(blocks[old, FIRST])
    hole, last = first + state.slot_of[end], first + blocks[old, DEGREE]
    state.neighbour[hole], state.own_end[hole] = state.neighbour[last], state.own_end[last]
    state.slot_of[state.own_end[hole]] = state.slot_of[end]
    state.slot_of[end] = blocks[new, DEGREE]
    entry = U(blocks[new, FIRST]) + blocks[new, DEGREE]
    state.neighbour[entry], state.own_end[entry] = keeper, end
    blocks[new, DEGREE] += 1
    state.neighbour[U(blocks[keeper, FIRST]) + state.slot_of[end ^ U(1)]] = new


@fast_kernel
def _enlarge(state: State, node: Node) -> bool:
    """Move a block to the top of the pool, and say whether there was room."""
    first, top, room = state.blocks[node, FIRST], state.pool_top, state.blocks[node, ROOM]
    if top + 2 * room > state.neighbour.size:
        return False
    for place in range(room):
        state.neighbour[top + place] = state.neighbour[first + place]
        state.own_end[top + place] = state.own_end[first + place]
    state.blocks[node, FIRST], state.blocks[node, ROOM] = top, 2 * room
    state.pool_top += 2 * room
    return True
