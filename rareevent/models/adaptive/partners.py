"""Choosing a new partner, uniformly among the non-infected who are not yet neighbours.

Usually a few tries find one. But a vaccinated hub may be linked to nearly everyone who is left. It
then gets one of a few *rows*, a bit for each node that it is linked to, and a pass over the words
of that row and of the `healthy` bits finds the rest.
"""

from typing import Any

import numpy as np

from rareevent.extend import State, below, fast_kernel, inline_kernel, trailing_zeros
from rareevent.models.adaptive.graph import DEGREE, Node, U, are_linked, flip, move_end, span
from rareevent.models.adaptive.people import INFECTED, RECOVERED, SUSCEPTIBLE, anyone, shield
from rareevent.models.holds import ones


def new_rows(n_nodes: int, n_edges: int) -> dict[str, Any]:
    """Return the workspace. Row 0 stands for none, and takes the writes of nodes without one."""
    words = n_nodes // 64 + 1
    count = 2 + min(n_nodes, n_edges // words)
    return {
        "rows": np.zeros((count, words), np.uint64),
        "row_of": np.zeros(n_nodes, np.uint32),
        "rows_used": 0,
    }


@inline_kernel
def forget_rows(state: State) -> None:
    state.rows_used = 0
    for node in range(state.row_of.size):
        state.row_of[node] = 0


@inline_kernel
def rewire(
    state: State, infected_end: np.uint64, first_try: Node, stream: np.ndarray, by_label: bool
) -> None:
    """Move the infected end of an exposed edge to a new partner, if there is one.

    `first_try` is a random node among the non-infected, or -1.
    """
    keeper, old = np.int64(state.node_at[infected_end ^ U(1)]), state.node_at[infected_end]
    healthy = state.status.size - state.infected
    free = healthy - 1 - np.int64(state.blocks[keeper, DEGREE]) + state.ill_neighbours[keeper]
    if not free:
        return
    if free * (4 + state.healthy.size // 64) < healthy:
        new = _among_few(state, keeper, np.int64(below(stream, free)))
    else:
        new = _among_many(state, keeper, first_try, stream, by_label)
    shield(state, infected_end >> U(1))
    move_end(state, infected_end, new)
    state.ill_neighbours[keeper] -= 1
    state.rewirings += 1
    if state.rows_used:
        flip(state.rows[state.row_of[keeper]], old)
        flip(state.rows[state.row_of[keeper]], new)
        flip(state.rows[state.row_of[old]], keeper)
        flip(state.rows[state.row_of[new]], keeper)


@inline_kernel
def _among_many(state: State, keeper: Node, node: Node, stream: np.ndarray, by_label: bool) -> Node:
    while node < 0 or not _is_free(state, keeper, node):
        if by_label:
            node = np.int64(below(stream, state.status.size))
        else:
            node = np.int64(anyone(state, SUSCEPTIBLE, RECOVERED, stream))
    return node


@inline_kernel
def _is_free(state: State, keeper: Node, node: Node) -> bool:
    if state.status[node] == INFECTED or node == keeper:
        return False
    if state.row_of[keeper]:
        return not state.rows[state.row_of[keeper], U(node) >> U(6)] >> (U(node) & U(63)) & U(1)
    return not are_linked(state, keeper, node)


@fast_kernel
def _among_few(state: State, keeper: Node, skip: Any) -> Node:
    """Return the free node that follows `skip` others."""
    if not state.row_of[keeper]:
        _give_row(state, keeper)
    row, word = state.rows[state.row_of[keeper]], U(0)
    while skip >= ones(state.healthy[word] & ~row[word]):
        skip -= ones(state.healthy[word] & ~row[word])
        word += U(1)
    free = state.healthy[word] & ~row[word]
    for _ in range(skip):
        free &= free - U(1)
    return np.int64((word << U(6)) + trailing_zeros(free))


@inline_kernel
def _give_row(state: State, node: Node) -> None:
    if state.rows_used + 1 == state.rows.shape[0]:
        forget_rows(state)
    state.rows_used += 1
    state.row_of[node] = state.rows_used
    row, (first, last) = state.rows[state.rows_used], span(state, node)
    for word in range(row.size):
        row[word] = 0
    flip(row, node)
    for entry in range(first, last):
        flip(row, state.neighbour[entry])
