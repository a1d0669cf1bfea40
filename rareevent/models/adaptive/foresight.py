"""Drawing exposed edges and new partners some events ahead.

On a large network an event waits mostly for memory. So the random numbers for the next picks are
kept in a ring, and what those will touch is fetched meanwhile. A pick is an index below a round
number, and is tried again if it is too large; so it can be foreseen while the lists change.
"""

from typing import Any

import numpy as np

from rareevent.extend import State, inline_kernel, prefetch
from rareevent.models.adaptive.graph import DEGREE, FIRST, U
from rareevent.tapes import uniform

_RING = 8
_CACHED = 2**17  # edges, below which the network stays in the cache by itself


def new_ring() -> dict[str, Any]:
    """Return the workspace. ``picks`` is -1 until the ring has been filled."""
    return {"ring": np.zeros((_RING, 2)), "picks": -1}


@inline_kernel
def pick(state: State, stream: np.ndarray) -> tuple[np.uint64, int]:
    """Return the infected end of an exposed edge, and a non-infected node or else -1."""
    if state.picks < 0:
        for place in range(_RING):
            state.ring[place, 0], state.ring[place, 1] = uniform(stream), uniform(stream)
        state.picks = 0
    healthy = state.status.size - state.infected
    edges, nodes = _rounded_up(state.n_exposed), _rounded_up(healthy)
    while True:
        edge, node = _ahead(state, 0, 0, edges), _ahead(state, 0, 1, nodes)
        used = U(state.picks % _RING)
        state.ring[used, 0], state.ring[used, 1] = uniform(stream), uniform(stream)
        state.picks += 1
        if state.exposed_at.size > _CACHED:
            _fetch(state, edges, nodes)
        if edge < state.n_exposed:
            return U(state.exposed[edge]), _healthy(state, node) if node < healthy else -1


@inline_kernel
def _rounded_up(count: int) -> int:
    return count | 255 if count > 2048 else count


@inline_kernel
def _ahead(state: State, picks: int, column: int, count: int) -> Any:
    return np.int64(state.ring[U(state.picks + picks) % U(_RING), column] * count)


@inline_kernel
def _healthy(state: State, number: Any) -> Any:
    return np.int64(state.order[U(max(state.order.size - 1 - number, 0))])


@inline_kernel
def _fetch(state: State, edges: int, nodes: int) -> None:
    """Each stage reads what the one before has fetched: the edge, its nodes, and their lists."""
    blocks, end = state.blocks, _end_ahead(state, 6, edges)
    prefetch(state.node_at, end)
    prefetch(state.slot_of, end)
    prefetch(state.exposed_at, end >> U(1))
    prefetch(blocks, _healthy(state, _ahead(state, 6, 1, nodes)))

    end = _end_ahead(state, 4, edges)
    prefetch(blocks, state.node_at[end])
    prefetch(blocks, state.node_at[end ^ U(1)])
    prefetch(state.exposed_at, state.exposed[max(state.n_exposed - 4, 0)] >> 1)

    end, new = _end_ahead(state, 2, edges), blocks[_healthy(state, _ahead(state, 2, 1, nodes))]
    old, keeper = blocks[state.node_at[end]], blocks[state.node_at[end ^ U(1)]]
    hole = U(old[FIRST]) + state.slot_of[end]
    for entry in (hole, U(old[FIRST]) + old[DEGREE] - U(1), U(new[FIRST]) + new[DEGREE]):
        prefetch(state.neighbour, entry)
        prefetch(state.own_end, entry)
    prefetch(state.neighbour, keeper[FIRST] + state.slot_of[end ^ U(1)])
    searched = new[FIRST] if new[DEGREE] < keeper[DEGREE] else keeper[FIRST]
    for line in range(8):
        prefetch(state.neighbour, searched + 16 * line)


@inline_kernel
def _end_ahead(state: State, picks: int, edges: int) -> np.uint64:
    return U(state.exposed[min(_ahead(state, picks, 0, edges), state.exposed.size - 1)])
