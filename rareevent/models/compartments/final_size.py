"""Who is infected in the end, without a time course.

If being at risk begins only at the start and ends only by infection, the order of events does not
matter. Each case gives its neighbours a *dose*: its force of infection, summed over its periods. A
node is infected if the doses that it gets add up to more than its threshold.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.extend import Data, Outcome, Struct, Tape, fast_kernel, inline_kernel
from rareevent.models.compartments import draws
from rareevent.models.compartments.layout import INFECTION, RATE
from rareevent.models.compartments.pressure import after, in_steps
from rareevent.models.compartments.state import place_nodes
from rareevent.models.links import weight

UNREACHED = 2**62  # the rank of a node that is still at risk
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
    draws.take_tape(tape, outcome)
    listed = list_first(tape, data, outcome)
    _set_thresholds(tape, data, outcome)
    done, queue = 0, outcome.queue
    while done < listed:
        node: Any = np.int64(queue[_U(done)])
        follow(outcome, data, node)
        account(outcome, data, node, 1)
        outcome.rank[_U(node)], done = done, done + 1
        listed = give_doses(outcome, data, node, listed)
    outcome.ranked = listed
    outcome.work = 4 * outcome.status.size + listed * (16 + data.neighbours.size / queue.size)


@inline_kernel
def give_doses(outcome: Outcome, data: Data, node: int, listed: int) -> int:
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
def list_first(drawn: Struct, data: Data, outcome: Outcome) -> int:
    """Count the compartments, list those who are not at risk, and return their number."""
    place_nodes(drawn, data, outcome)
    listed, outcome.count[:], outcome.ever[:] = 0, 0, 0
    for node in range(outcome.status.size):
        if not data.at_risk[outcome.status[node]]:
            outcome.queue[listed], listed = node, listed + 1
    for row in range(data.start_counts.size):
        outcome.count[row] = outcome.ever[row] = data.start_counts[row]
        outcome.ever[-1] += data.start_counts[row] * data.infected[row]
    return listed


@inline_kernel
def _set_thresholds(tape: Tape, data: Data, outcome: Outcome) -> None:
    outcome.rank[:] = UNREACHED
    for number, rule in enumerate(data.infections):
        source, column = data.source[rule], _U(data.column[rule, draws.CLOCK])
        for node in range(_U(outcome.status.size)):
            threshold = tape.numbers[node * _U(data.width) + column] * data.means[rule, node]
            outcome.left[number, node] = threshold if outcome.status[node] == source else math.inf


@inline_kernel
def follow(outcome: Outcome, data: Data, node: int) -> None:
    """Take a node through its compartments, and add up its doses."""
    status: Any = np.int64(outcome.status[_U(node)])
    entries = 0
    for number in range(data.infections.size):
        outcome.dose[number, _U(node)] = 0.0
    while True:
        stay, winner = math.inf, -1
        for rule in range(data.first_rule[_U(status)], data.first_rule[_U(status + 1)]):
            kind = data.kind[_U(rule)]
            period = 0.0 if kind == INFECTION else draws.length(outcome, data, node, rule)
            period = after(0.0, period) if kind == RATE else period
            if period < stay:
                stay, winner = period, rule
        if winner < 0:
            outcome.entries[_U(node)] = entries
            return
        for number in range(data.infections.size):
            force = data.force[_U(data.infections[number]), _U(status)]
            outcome.dose[number, _U(node)] += force * in_steps(data, stay)
        status = draws.target(outcome, data, node, winner)
        outcome.entering[_U(node), _U(entries)], entries = status, entries + 1


@inline_kernel
def account(outcome: Outcome, data: Data, node: int, step: int) -> None:
    """Add a followed node's course to the counts (`step` 1), or take it from them (-1)."""
    status = outcome.status[_U(node)]
    outcome.count[status] -= step
    outcome.ever[-1] += step * data.at_risk[status]
    for entry in range(_U(outcome.entries[_U(node)])):
        status = outcome.entering[_U(node), entry]
        outcome.ever[status] += step
    outcome.count[status] += step
