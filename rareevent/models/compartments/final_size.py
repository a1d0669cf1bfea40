"""Who is infected in the end, without a time course.

If being at risk begins only at the start and ends only by infection, the order of events does not
matter. Each case gives its neighbours a *dose*: its force of infection, summed over its periods. A
node is infected if the doses that it gets add up to more than its threshold.

After a move, the cases are mended at a cost that follows how many nodes it touches. Every case gets
enough doses from the cases that are *ranked* before it, and nobody else gets enough from them all.
A move makes *suspects* of the first claim, and *candidates* against the second. Suspects that fail
are taken out, which makes more. Then candidates that pass are ranked last.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.extend import (
    Data,
    Edit,
    Outcome,
    Struct,
    Tape,
    fast_kernel,
    inline_kernel,
)
from rareevent.models.compartments import draws
from rareevent.models.compartments.clocks import after, force_of, in_steps
from rareevent.models.compartments.layout import INFECTION, RATE
from rareevent.models.compartments.start import place_nodes
from rareevent.models.compartments.state import count_in_group
from rareevent.models.compartments.uncertain import mean, set_scales
from rareevent.models.links import weight
from rareevent.tapes import exponential, integer, put, uniform

UNREACHED = 2**62  # the rank of a node that is still at risk
_SUSPECT, _CANDIDATE = range(2)
_U = np.uint64


def new_courses(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return what `follow` fills: each node's doses, and the compartments that it enters."""
    n = len(data["start_status"])
    return {
        "dose": np.zeros((len(data["infections"]), n)),
        "entering": np.zeros((n, len(data["infected"])), np.uint16),
        "entries": np.zeros(n, np.int32),
    }


@fast_kernel
def find_cases(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Fill ``ever`` and the final ``count``, and ``rank`` the nodes in the order found."""
    draws.take_tape(tape, data, outcome)
    listed = list_first(tape, data, outcome, outcome.queue)
    _set_thresholds(outcome, data)
    outcome.rank[:] = UNREACHED
    done, queue = 0, outcome.queue
    while done < listed:
        node: Any = np.int64(queue[_U(done)])
        follow(outcome, data, node)
        account(outcome, data, node, 1)
        outcome.rank[_U(node)], done = done, done + 1
        listed = _give_doses(outcome, data, node, listed)
    outcome.ranked = listed
    outcome.work = 4 * outcome.status.size + listed * (16 + data.neighbours.size / queue.size)


@inline_kernel
def _give_doses(outcome: Outcome, data: Data, node: int, listed: int) -> int:
    """Take a node's doses off what is ``left`` of its neighbours' thresholds; list the infected."""
    for number in range(data.infections.size):
        dose = outcome.dose[number, _U(node)]
        for link in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
            other = data.neighbours[link]
            before = outcome.left[number, other]
            outcome.left[number, other] = now = before - dose * weight(data, link)
            outcome.queue[_U(listed)] = other
            listed += (before >= 0) & (now < 0)
    return listed


@fast_kernel
def list_first(drawn: Struct, data: Data, outcome: Outcome, queue: np.ndarray) -> int:
    """Count the compartments, list those who are not at risk, and return their number."""
    place_nodes(drawn, data, outcome)
    set_scales(outcome, data, drawn.hazards)
    outcome.count[:], outcome.ever[:], outcome.group_count[:], outcome.group_ever[:] = 0, 0, 0, 0
    for node in range(data.counted.size):
        status = outcome.status[node]
        count_in_group(outcome.group_count, data, status, node, 1)
        count_in_group(outcome.group_ever, data, status, node, 1)
        count_in_group(outcome.group_ever, data, data.infected.size, node, data.infected[status])
    for row in range(data.start_counts.size):
        outcome.count[row] = outcome.ever[row] = data.start_counts[row]
        outcome.ever[-1] += data.start_counts[row] * data.infected[row]
    return _list_safe(outcome, data, queue)


@inline_kernel
def _list_safe(outcome: Outcome, data: Data, queue: np.ndarray) -> int:
    listed = 0
    for node in range(outcome.status.size):
        if not data.at_risk[outcome.status[node]]:
            queue[listed], listed = node, listed + 1
    return listed


@inline_kernel
def _set_thresholds(outcome: Outcome, data: Data) -> None:
    for number, rule in enumerate(data.infections):
        source, column = data.source[rule], _U(data.column[rule, draws.CLOCK])
        for node in range(_U(outcome.status.size)):
            threshold = outcome.numbers[node * _U(data.width) + column]
            threshold *= mean(outcome, data, rule, node)
            outcome.left[number, node] = threshold if outcome.status[node] == source else math.inf


@inline_kernel
def draw_stay(outcome: Outcome, data: Data, node: int, status: Any) -> tuple[float, int]:
    """Return how long a case is in a compartment, and by which rule it leaves; -1 is none."""
    stay, winner = math.inf, -1
    for rule in range(data.first_rule[_U(status)], data.first_rule[_U(status + 1)]):
        kind = data.kind[_U(rule)]
        if kind == INFECTION:
            return 0.0, rule
        period = draws.length(outcome, data, node, rule)
        period = after(0.0, period) if kind == RATE else period
        if period < stay:
            stay, winner = period, rule
    return in_steps(data, stay), winner


@inline_kernel
def follow(outcome: Outcome, data: Data, node: int) -> None:
    """Take a node through its compartments, and add up its doses."""
    status: Any = np.int64(outcome.status[_U(node)])
    entries = 0
    for number in range(data.infections.size):
        outcome.dose[number, _U(node)] = 0.0
    while True:
        stay, winner = draw_stay(outcome, data, node, status)
        if winner < 0:
            outcome.entries[_U(node)] = entries
            return
        for number in range(data.infections.size):
            force = force_of(data, data.infections[number], status, node)
            outcome.dose[number, _U(node)] += force * stay
        status = draws.target(outcome, data, node, winner)
        outcome.entering[_U(node), _U(entries)], entries = status, entries + 1


@inline_kernel
def account(outcome: Outcome, data: Data, node: int, step: int) -> None:
    """Add a followed node's course to the counts (`step` 1), or take it from them (-1)."""
    status = outcome.status[_U(node)]
    outcome.count[status] -= step
    outcome.ever[-1] += step * data.at_risk[status]
    count_in_group(outcome.group_count, data, status, node, -step)
    count_in_group(outcome.group_ever, data, data.infected.size, node, step * data.at_risk[status])
    for entry in range(_U(outcome.entries[_U(node)])):
        status = outcome.entering[_U(node), entry]
        outcome.ever[status] += step
        count_in_group(outcome.group_ever, data, status, node, step)
    outcome.count[status] += step
    count_in_group(outcome.group_count, data, status, node, step)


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
def _doses_from(outcome: Outcome, data: Data, node: int, before: int) -> float:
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
    return _doses_from(outcome, data, node, outcome.rank[_U(node)]) > threshold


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
    """Mend the cases. Start afresh if the patients have changed, or that is clearly cheaper."""
    n = outcome.status.size
    afresh = 4.0 * n + outcome.ever[-1] * (16 + data.neighbours.size / n)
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


@fast_kernel
def graft(tape: Tape, data: Data, edit: Edit, outcome: Outcome) -> float:
    """A move that makes exactly one case more, or one less.

    On a dense network that takes a coincidence: the new case must spare all its neighbours. So its
    threshold is redrawn below the doses that it gets, and theirs are raised by the dose that it
    gives. The move pays the chance of both as its Hastings ratio. The reverse needs a case that no
    other depends on.
    """
    node = integer(edit.stream, outcome.status.size)
    if not data.at_risk[outcome.status[node]]:
        return 0.0
    rule, adding = data.first_rule[outcome.status[node]], outcome.rank[node] == UNREACHED
    felt = _doses_from(outcome, data, node, UNREACHED) / mean(outcome, data, rule, node)
    if not 0 < felt < math.inf or not (adding or _is_last(outcome, data, edit, node)):
        return 0.0
    if adding:
        follow(outcome, data, node)
    within = -math.log1p(uniform(edit.stream) * math.expm1(-felt))
    threshold = within if adding else felt + exponential(edit.stream)
    put(edit, tape.numbers, _threshold(data, node, rule), threshold)
    ln_ratio, sign = felt + math.log(-math.expm1(-felt)), 1 if adding else -1
    for number, rule in enumerate(data.infections):
        for link in range(data.offsets[node], data.offsets[node + 1]):
            other, dose = data.neighbours[link], outcome.dose[number, node] * weight(data, link)
            spared = outcome.rank[other] == UNREACHED and outcome.status[other] == data.source[rule]
            if dose and spared:
                index, shift = (
                    _threshold(data, other, rule),
                    dose / mean(outcome, data, rule, other),
                )
                if not 0 < tape.numbers[index] + sign * shift < math.inf:
                    return -math.inf
                put(edit, tape.numbers, index, tape.numbers[index] + sign * shift)
                ln_ratio -= shift
    return sign * ln_ratio


@inline_kernel
def _threshold(data: Data, node: int, rule: int) -> int:
    return node * data.width + data.column[rule, draws.CLOCK]


@fast_kernel
def _is_last(outcome: Outcome, data: Data, edit: Edit, without: int) -> bool:
    """Say whether all other cases are infected without this one."""
    queue, listed, done, cases = outcome.queue, _list_safe(outcome, data, outcome.queue), 0, 0
    for node in range(outcome.status.size):
        cases += outcome.rank[node] < UNREACHED
    _set_thresholds(outcome, data)
    outcome.left[:, without] = math.inf
    while done < listed:
        listed, done = _give_doses(outcome, data, queue[done], listed), done + 1
    edit.work = 6.0 * outcome.status.size + listed * (4 + data.neighbours.size / queue.size)
    return listed == cases - 1
