"""The state of a run, and how it begins. On a tape, the outcome has the same members."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.extend import STREAM_WORDS, Data, State, Struct, fast_kernel, inline_kernel
from rareevent.models.compartments import tracing
from rareevent.models.compartments.layout import FIXED, INFECTION
from rareevent.models.compartments.start import place_nodes
from rareevent.models.compartments.uncertain import set_scales
from rareevent.models.queue import new_queue

OPEN = 2**16 - 1  # the tier of an edge that no lockdown closes
_U = np.uint64


def new_state(data: Mapping[str, Any], edges: int) -> dict[str, Any]:
    """Return all that the future depends on. It holds no number that was drawn ahead."""
    n, rows, lockdowns = len(data["start_status"]), len(data["first_rule"]), len(data["watched"])
    words, uncertain = -(-n // 64), data["typical"].size
    by_group = int(data["counted"].max()) + rows if data["counted"].size else 0
    return {
        "busy": 0,  # nodes that keep the run going
        "now": 0.0,
        "extinct_at": 0.0,
        "status": np.zeros(n, np.uint16),
        "entered": np.zeros(n if (data["kind"] >= FIXED).any() else 0),
        # In discrete time: the rule, if any, that has been found to act at the end of this day.
        "pending": np.zeros(n * data["discrete"], np.int32),
        # By compartment, and last for all the infected.
        "count": np.zeros(rows, np.int64),
        "peak": np.zeros(rows, np.int64),
        "ever": np.zeros(rows, np.int64),
        # The same for each group that is counted; ``data.counted`` says where a node's rows begin.
        **{f"group_{name}": np.zeros(by_group, np.int64) for name in ("count", "peak", "ever")},
        "visited": np.zeros((rows, words), np.uint64),  # a bit for each node
        "ill": np.zeros(words, np.uint64),
        # By lockdown: whether it is on, and else how far its count is from starting it.
        "locked": np.zeros(lockdowns, np.bool_),
        "margin": np.zeros(lockdowns),
        "tier_of": np.zeros(edges if data["tier_ends"].size else 0, np.uint16),
        "scales": np.zeros(uncertain + bool(uncertain)),
        **tracing.new_trace(data),
    }


def new_workspace(data: Mapping[str, Any], taped: bool, loops: bool = False) -> dict[str, Any]:
    """Return the clocks and their queue, and for a tape what its numbers have come to."""
    n, slots = len(data["start_status"]), int(np.diff(data["first_rule"]).max())
    numbers = n * data["width"] * taped
    return {
        "clocks": np.zeros((n, slots, 4)),
        **new_queue(n),
        "scale": 1.0,
        "tier": -1,
        "next_switch": 0.0,
        "until": np.zeros(n * data["timed"]),
        "sources": np.zeros((1 + np.diff(data["offsets"]).max() * data["timed"], 3)),
        # What is drawn at the start, beside the orders of nodes and edges.
        "picks": np.zeros(len(data["picks"])),
        "hazards": np.zeros(data["typical"].size),
        "pools": np.zeros_like(data["pools"]),
        "stream": np.zeros(0 if taped else STREAM_WORDS, np.uint64),
        "numbers": np.zeros(numbers),
        "periods": np.zeros(numbers),
        # The moves of a run on a tape, as far as they fit: when, from where and to where.
        "moves": 0,
        "move_time": np.zeros(n * (len(data["infected"]) - 1) * taped),
        "move_ends": np.zeros((n * (len(data["infected"]) - 1) * taped, 2), np.uint16),
        "uses": np.zeros(numbers * loops, np.int64),
    }


@inline_kernel
def visit(state: State, row: int, node: int) -> None:
    """Count a node as ever in a compartment, unless it was before."""
    word, bit = _U(node) >> _U(6), _U(1) << (_U(node) & _U(63))
    state.ever[_U(row)] += (state.visited[_U(row), word] & bit) == 0
    state.visited[_U(row), word] |= bit


@inline_kernel
def count_in_group(counts: np.ndarray, data: Data, row: Any, node: int, step: Any) -> None:
    if counts.size:
        counts[_U(data.counted[_U(node)]) + _U(row)] += step


@inline_kernel
def tally(state: State, data: Data, node: int, step: int) -> None:
    """Add a node to the counts of its compartment (`step` 1), or take it from them (-1)."""
    status, last = _U(state.status[_U(node)]), _U(state.count.size - 1)
    state.count[status] += step
    state.busy += step * data.busy[status, _U(node)]
    if data.infected[status]:
        state.count[last] += step
        state.ill[_U(node) >> _U(6)] ^= _U(1) << (_U(node) & _U(63))


@fast_kernel
def _note(state: State, data: Data, node: int, rule: int, new: int, is_case: bool) -> None:
    """Do what only some models need before a move. It is kept out of the others' loops."""
    if data.traced:
        tracing.note_move(state, data, node, rule, is_case)
    _tally_in_group(state, data, node, np.int64(state.status[node]), -1)
    _tally_in_group(state, data, node, new, 1)
    for row, step in ((np.int64(new), 1), (np.int64(data.infected.size), int(is_case))):
        seen = state.visited[row, node >> 6] >> _U(node & 63) & _U(1)
        count_in_group(state.group_ever, data, row, node, 0 if seen else step)


@inline_kernel
def _tally_in_group(state: State, data: Data, node: int, status: Any, step: int) -> None:
    count_in_group(state.group_count, data, status, node, step)
    count_in_group(state.group_count, data, data.infected.size, node, step * data.infected[status])


@inline_kernel
def is_noted(data: Data) -> bool:
    return (data.traced | data.counted.size) != 0


@inline_kernel
def enter(state: State, data: Data, node: int, rule: int, new: int, noted: bool) -> None:
    """Let a rule take a node to another compartment, given whether the model `is_noted`."""
    last, is_case = state.count.size - 1, data.infected[_U(new)] or data.kind[_U(rule)] == INFECTION
    if noted:
        _note(state, data, node, rule, new, is_case)
    state.extinct_at = state.now if state.count[_U(last)] else state.extinct_at
    tally(state, data, node, -1)
    state.status[_U(node)] = new
    tally(state, data, node, 1)
    visit(state, new, node)
    if is_case:
        visit(state, last, node)
    if state.entered.size:
        state.entered[_U(node)] = state.now


@fast_kernel
def reset(drawn: Struct, data: Data, state: State) -> None:
    """Set the state at time 0, given what has been `drawn`: patients, picks, cuts and hazards."""
    place_nodes(drawn, data, state)
    set_scales(state, data, drawn.hazards)
    state.group_count[:], state.group_peak[:], state.group_ever[:] = 0, 0, 0
    last = state.count.size - 1
    state.busy, state.moves, state.now, state.extinct_at = 0, 0, 0.0, 0.0
    state.count[:], state.peak[:], state.ever[:], state.ill[:] = 0, 0, 0, 0
    state.visited[:], state.locked[:], state.entered[:], state.pending[:] = 0, False, 0.0, -1
    for node in range(state.status.size):
        tally(state, data, node, 1)
        visit(state, state.status[node], node)
        if data.infected[state.status[node]]:
            visit(state, last, node)
    for node in range(data.counted.size):
        _tally_in_group(state, data, node, state.status[node], 1)
    for row in range(state.group_ever.size):
        state.group_ever[row] = state.group_count[row]
    tracing.begin(state, data)
    state.tier_of[:], first = OPEN, 0
    for tier in range(data.tier_ends.size):
        for number in range(first, data.tier_ends[tier]):
            state.tier_of[int(drawn.cuts[number])] = tier
        first = data.tier_ends[tier]
