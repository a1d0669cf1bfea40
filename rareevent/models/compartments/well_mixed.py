"""A run on a complete graph, in a time that does not grow with the number of edges.

All who are at risk feel the same pressure, so they are infected in the order of their thresholds
(Sellke, 1983). Only the next in that line needs a clock. The same tape gives the same run as it
does by `events`.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.extend import Data, Outcome, Tape, fast_kernel, inline_kernel
from rareevent.models import queue, timeline
from rareevent.models.compartments import draws, events
from rareevent.models.compartments.clocks import after
from rareevent.models.compartments.final_size import draw_stay, list_first
from rareevent.models.compartments.uncertain import mean

_LATEST = np.finfo(float).max
_U = np.uint64


def is_well_mixed(data: Mapping[str, Any]) -> bool:
    """Say whether these runs suit a model whose being at risk ends only by infection."""
    n = len(data["start_status"])
    complete = data["neighbours"].size == n * (n - 1) and not data["weights"].size
    return (
        complete
        and data["infections"].size == data["force"].shape[2] == 1
        and not (data["discrete"] or data["tier_ends"].size)
    )


def new_line(n: int) -> dict[str, Any]:
    """Return the members of an outcome that these runs need."""
    return {"line": timeline.new_timeline(n), "leaving": np.zeros(n, np.int64)}


@fast_kernel
def run(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Fill the counts, the times and the log of moves."""
    _begin(tape, data, outcome)
    line, rule, turn = outcome.line, data.infections[0], _U(0)
    now, infection, left = 0.0, math.inf, line.time[0]  # `left` is of the next one's threshold
    while True:
        if min(outcome.keys[0], infection) > now:
            outcome.now = now
            events.review(outcome, data, False)
            pressure = _force(outcome, data, rule) * outcome.scale
            infection = after(now, left / pressure) if pressure > 0 else math.inf
            due = min(outcome.keys[0], infection, outcome.next_switch)
            if due > min(data.horizon, _LATEST) or not (outcome.waiting or outcome.count[-1]):
                break
            left = (infection - due) * pressure if infection < math.inf else left
            now = due
        if infection <= now:
            node: Any = np.int64(line.change[turn])
            _move(outcome, data, node, rule, now)
            queue.bring_forward(outcome, node, _set_clock(outcome, data, node, now))
            outcome.ever[-1] += 1
            turn += _U(1)
            left, infection = line.time[turn] - line.time[turn - _U(1)], math.inf
        elif outcome.keys[0] <= now:
            node = np.int64(outcome.queue[0])
            _move(outcome, data, node, outcome.leaving[_U(node)], now)
            queue.put_off_first(outcome, _set_clock(outcome, data, node, now))
    outcome.time = data.horizon if outcome.waiting or outcome.count[-1] else now
    outcome.work = 6.0 * outcome.status.size + 24 * outcome.moves


@inline_kernel
def _force(outcome: Outcome, data: Data, rule: Any) -> float:
    force = 0.0
    for row in range(_U(data.infected.size)):
        force += data.force[_U(rule), row, 0] * outcome.count[row]
    return force


@inline_kernel
def _begin(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Put those at risk in line, after whom comes an endless threshold, and queue the others."""
    draws.take_tape(tape, data, outcome)
    line, rule, others = outcome.line, data.infections[0], outcome.lists[0]
    queue.clear(outcome)
    for place in range(list_first(tape, data, outcome, others)):
        other: Any = np.int64(others[place])
        queue.bring_forward(outcome, other, _set_clock(outcome, data, other, 0.0))
    line.size, column = 0, _U(data.column[rule, draws.CLOCK])
    for node in range(_U(outcome.status.size)):
        threshold = outcome.numbers[node * _U(data.width) + column] * mean(
            outcome, data, rule, node
        )
        if data.at_risk[outcome.status[node]] and threshold < math.inf:
            timeline.add(line, threshold, node)
    timeline.sort(line, False)
    line.time[line.size] = math.inf
    outcome.count[-1], outcome.moves, outcome.now, outcome.extinct_at = (
        outcome.ever[-1],
        0,
        0.0,
        0.0,
    )
    outcome.peak[:], outcome.locked[:] = 0, False
    events.combine_lockdowns(outcome, data)


@inline_kernel
def _set_clock(outcome: Outcome, data: Data, node: Any, now: float) -> float:
    """Return when a node will leave the compartment that it has just entered."""
    stay, outcome.leaving[_U(node)] = draw_stay(
        outcome, data, node, np.int64(outcome.status[_U(node)])
    )
    return after(now, stay) if stay else now


@inline_kernel
def _move(outcome: Outcome, data: Data, node: Any, rule: Any, now: float) -> None:
    old, new = outcome.status[_U(node)], _U(draws.target(outcome, data, node, rule))
    count, last, move = outcome.count, _U(data.infected.size), _U(outcome.moves)
    outcome.extinct_at = now if count[last] else outcome.extinct_at
    outcome.status[_U(node)], outcome.moves = new, outcome.moves + 1
    count[old] -= 1
    count[new] += 1
    count[last] += np.int64(data.infected[new]) - np.int64(data.infected[old])
    outcome.ever[new] += 1
    outcome.move_time[move], outcome.move_ends[move, 0], outcome.move_ends[move, 1] = now, old, new
