"""Who is in which compartment, and which edges are *exposed*: infected at exactly one end.

``order`` lists the nodes by compartment, those of compartment c from ``bounds[c]`` on, so that one
of them can be drawn at once. ``exposed[:n_exposed]`` lists the exposed edges by their infected end.
"""

from typing import Any

import numpy as np

from rareevent.extend import State, below, fast_kernel, inline_kernel, prefetch
from rareevent.models.adaptive.graph import Node, U, flip, span

INFECTED, SUSCEPTIBLE, VACCINATED, RECOVERED = range(4)


def new_people(n_nodes: int, n_edges: int) -> dict[str, Any]:
    return {
        "order": np.zeros(n_nodes, np.uint32),
        "rank": np.zeros(n_nodes, np.uint32),
        "bounds": np.zeros(5, np.int64),
        "exposed": np.zeros(n_edges + 1, np.uint32),
        "exposed_at": np.zeros(n_edges, np.uint32),
        "n_exposed": 0,
        "ill_neighbours": np.zeros(n_nodes, np.int32),
        "healthy": np.zeros(n_nodes // 64 + 1, np.uint64),  # a bit for each non-infected node
    }


@fast_kernel
def list_people(state: State) -> None:
    """Fill the lists from the nodes' `status` and the edges."""
    bounds, status, node_at = state.bounds, state.status, state.node_at
    for compartment in range(5):
        bounds[compartment] = 0
    for word in range(state.healthy.size):
        state.healthy[word] = 0
    for node in range(status.size):
        bounds[status[node]] += 1
        state.ill_neighbours[node] = 0
        state.healthy[node >> 6] |= U(status[node] != INFECTED) << U(node & 63)
    for compartment in range(4):
        bounds[compartment + 1] += bounds[compartment]
    for node in range(status.size):
        bounds[status[node]] -= 1
        state.order[bounds[status[node]]], state.rank[node] = node, bounds[status[node]]
    count = U(0)
    for edge in range(state.exposed_at.size):
        one, other = node_at[2 * edge], node_at[2 * edge + 1]
        first, second = status[one] == INFECTED, status[other] == INFECTED
        state.exposed[count], state.exposed_at[edge] = 2 * edge + second, count
        count += U(first != second)
        state.ill_neighbours[one] += second
        state.ill_neighbours[other] += first
    state.n_exposed = count


@inline_kernel
def count_of(state: State, compartment: int) -> int:
    return state.bounds[compartment + 1] - state.bounds[compartment]


@inline_kernel
def anyone(state: State, first: int, last: int, stream: np.ndarray) -> Node:
    """Draw a node from the compartments `first` to `last`."""
    start = state.bounds[first]
    return state.order[U(start) + below(stream, state.bounds[last + 1] - start)]


@inline_kernel
def _swap_to(state: State, node: Node, rank: int) -> None:
    other = state.order[rank]
    state.order[state.rank[node]], state.rank[other] = other, state.rank[node]
    state.order[rank], state.rank[node] = node, rank


@fast_kernel
def become(state: State, node: Node, new: int) -> None:
    """Move a node to another compartment."""
    old, bounds = np.int64(state.status[node]), state.bounds
    for passed in range(old + 1, new + 1):
        bounds[passed] -= 1
        _swap_to(state, node, bounds[passed])
    for passed in range(old, new, -1):
        _swap_to(state, node, bounds[passed])
        bounds[passed] += 1
    state.status[node] = new
    if old == INFECTED or new == INFECTED:
        _toggle_edges(state, node, new == INFECTED)
        flip(state.healthy, node)
        state.infected = bounds[SUSCEPTIBLE]
        state.lowest = min(state.lowest, state.infected)


@inline_kernel
def _toggle_edges(state: State, node: Node, infected: bool) -> None:
    first, last = span(state, node)
    for entry in range(first, last):
        prefetch(state.exposed_at, state.own_end[entry] >> 1)
    for entry in range(first, last):
        end, other = U(state.own_end[entry]), state.neighbour[entry]
        state.ill_neighbours[other] += 1 if infected else -1
        if (state.status[other] == INFECTED) == infected:
            shield(state, end >> U(1))
        else:
            state.exposed[U(state.n_exposed)] = end ^ U(not infected)
            state.exposed_at[end >> U(1)] = state.n_exposed
            state.n_exposed += 1


@inline_kernel
def shield(state: State, edge: np.uint64) -> None:
    """Take an edge off the list of the exposed."""
    state.n_exposed -= 1
    place, last = state.exposed_at[edge], state.exposed[U(state.n_exposed)]
    state.exposed[place], state.exposed_at[U(last) >> U(1)] = last, place
