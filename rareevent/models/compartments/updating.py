"""Mending the `final_size` after a move, at a cost that follows how many nodes it touches.

Every case gets enough doses from the cases that are ranked before it, and nobody else gets enough
from them all. A move makes *suspects* of the first claim, and *candidates* against the second.
Suspects that fail are taken out, which makes more. Then candidates that pass are ranked last.
"""

from typing import Any

import numpy as np

from rareevent.extend import Data, Edit, Outcome, Tape, fast_kernel, inline_kernel
from rareevent.models.compartments import draws
from rareevent.models.compartments.final_size import UNREACHED, account, find_cases, follow
from rareevent.models.links import weight

_SUSPECT, _CANDIDATE = range(2)
_U = np.uint64


def new_lists(n: int, infections: int) -> dict[str, Any]:
    """Return the ranks, and the lists of suspects and candidates."""
    return {
        "left": np.zeros((infections, n)),
        "rank": np.zeros(n, np.int64),
        "ranked": 0,
        "lists": np.zeros((2, n + 1), np.uint32),
        "lengths": np.zeros(2, np.int64),
        "on_list": np.zeros((2, n), np.bool_),
        "old_dose": np.zeros(infections),
    }


@inline_kernel
def _note(outcome: Outcome, kind: int, node: Any, wanted: bool) -> None:
    new = wanted & (not outcome.on_list[kind, _U(node)])
    outcome.lists[kind, _U(outcome.lengths[kind])] = node
    outcome.on_list[kind, _U(node)] |= new
    outcome.lengths[kind] += new


@inline_kernel
def _take(outcome: Outcome, kind: int) -> int:
    outcome.lengths[kind] -= 1
    node = outcome.lists[kind, _U(outcome.lengths[kind])]
    outcome.on_list[kind, node] = False
    return np.int64(node)  # type: ignore[return-value]


@inline_kernel
def _note_neighbours(outcome: Outcome, data: Data, kind: int, node: int) -> None:
    """A smaller dose puts later cases in doubt, and a larger one those who were spared."""
    least, most = outcome.rank[_U(node)], UNREACHED - 1
    if kind == _CANDIDATE:
        least, most = UNREACHED - 1, UNREACHED
    for link in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
        rank = outcome.rank[data.neighbours[link]]
        _note(outcome, kind, data.neighbours[link], (least < rank) & (rank <= most))
    outcome.work += 8 + data.offsets[node + 1] - data.offsets[node]


@inline_kernel
def doses_from(outcome: Outcome, data: Data, node: int, before: int) -> float:
    """Return what a node at risk gets from the cases with a rank below `before`."""
    rule, number, total = data.first_rule[outcome.status[_U(node)]], 0, 0.0
    while data.infections[number] != rule:
        number += 1
    for link in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
        other = data.neighbours[link]
        dose = outcome.dose[_U(number), other] * weight(data, data.reverse[link])
        total += dose if outcome.rank[other] < before else 0.0
    return total


@inline_kernel
def _is_infected(outcome: Outcome, data: Data, node: int) -> bool:
    """Say whether those ranked before a node infect it. One that was never at risk stays listed."""
    status = outcome.status[_U(node)]
    if not data.at_risk[status]:
        return True
    outcome.work += 8 + data.offsets[node + 1] - data.offsets[node]
    threshold = draws.length(outcome, data, node, data.first_rule[status])
    return doses_from(outcome, data, node, outcome.rank[_U(node)]) > threshold


@inline_kernel
def _take_change(outcome: Outcome, data: Data, node: int) -> None:
    """Follow a node anew, since one of its numbers has changed."""
    reached = outcome.rank[_U(node)] < UNREACHED
    _note(outcome, _SUSPECT if reached else _CANDIDATE, node, True)
    if not reached:
        return
    for number in range(data.infections.size):
        outcome.old_dose[number] = outcome.dose[number, _U(node)]
    account(outcome, data, node, -1)
    follow(outcome, data, node)
    account(outcome, data, node, 1)
    for number in range(data.infections.size):
        change = outcome.dose[number, _U(node)] - outcome.old_dose[number]
        if change:
            _note_neighbours(outcome, data, _CANDIDATE if change > 0 else _SUSPECT, node)


@fast_kernel
def update_cases(tape: Tape, data: Data, outcome: Outcome, edit: Edit) -> None:
    """It starts afresh if the patients have changed, or once that is clearly cheaper."""
    afresh = 4.0 * outcome.status.size + outcome.ever[-1] * (
        16 + data.neighbours.size / outcome.status.size
    )
    outcome.work, local = 24.0 * edit.count, 48 * edit.count < afresh
    for change in range(edit.count * local):
        index = np.int64(edit.index[change])
        local &= index < outcome.numbers.size
        if local:
            outcome.numbers[index], outcome.periods[index] = tape.numbers[index], np.nan
    for change in range(edit.count * local):
        _take_change(outcome, data, edit.index[change] // data.width)
    while local and outcome.lengths[_SUSPECT]:
        node, local = _take(outcome, _SUSPECT), outcome.work < afresh / 2
        if not _is_infected(outcome, data, node):
            _note_neighbours(outcome, data, _SUSPECT, node)
            account(outcome, data, node, -1)
            outcome.rank[_U(node)] = UNREACHED
            _note(outcome, _CANDIDATE, node, True)
    while local and outcome.lengths[_CANDIDATE]:
        node = _take(outcome, _CANDIDATE)
        if _is_infected(outcome, data, node):
            follow(outcome, data, node)
            account(outcome, data, node, 1)
            outcome.rank[_U(node)], outcome.ranked = outcome.ranked, outcome.ranked + 1
            _note_neighbours(outcome, data, _CANDIDATE, node)
    if not local:
        outcome.lengths[:], outcome.on_list[:], work = 0, False, outcome.work
        find_cases(tape, data, outcome)
        outcome.work += work
