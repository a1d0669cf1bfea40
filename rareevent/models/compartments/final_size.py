"""Who is infected in the end, without a time course.

If being at risk begins only at the start and ends only by infection, the order of events does not
matter. Each case gives its neighbours a *dose*: its force of infection, summed over its periods. A
node is infected if the doses that it gets add up to more than its threshold.
"""

import math

import numpy as np

from rareevent.extend import Data, Outcome, Struct, Tape, fast_kernel, inline_kernel
from rareevent.models.compartments import draws
from rareevent.models.compartments.layout import INFECTION, RATE
from rareevent.models.compartments.pressure import in_steps
from rareevent.models.compartments.state import place_nodes
from rareevent.models.links import weight

_U = np.uint64


@fast_kernel
def find_cases(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Fill ``ever`` and the final ``count``. ``queue`` lists the nodes to follow."""
    draws.take_tape(tape, outcome)
    first_cases = listed = list_first(tape, data, outcome)
    _set_thresholds(tape, data, outcome)
    done, left, queue = 0, outcome.left, outcome.queue
    while done < listed:
        node = np.int64(queue[_U(done)])
        follow(outcome, data, node)
        done += 1
        for number in range(data.infections.size):
            dose = outcome.dose[number]
            for link in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
                other = data.neighbours[link]
                before = left[number, other]
                left[number, other] = now = before - dose * weight(data, link)
                queue[_U(listed)] = other
                listed += (before >= 0) & (now < 0)
    outcome.ever[-1] += listed - first_cases
    outcome.work = 2 * outcome.status.size + listed * (8 + data.neighbours.size / queue.size)


@fast_kernel
def list_first(drawn: Struct, data: Data, outcome: Outcome) -> int:
    """Count the compartments, list those who are not at risk, and return their number."""
    place_nodes(drawn, data, outcome)
    listed, outcome.ever[:] = 0, 0
    for node in range(outcome.status.size):
        status = outcome.status[node]
        if not data.at_risk[status]:
            outcome.queue[listed], listed = node, listed + 1
            outcome.ever[status] += 1
            outcome.ever[-1] += data.infected[status]
    outcome.count[-1] = 0
    for source in range(data.at_risk.size):
        count = 0
        for node in range(outcome.status.size * data.at_risk[source]):
            count += outcome.status[node] == source
        outcome.count[source] = outcome.ever[source] = outcome.ever[source] + count
    return listed


@inline_kernel
def _set_thresholds(tape: Tape, data: Data, outcome: Outcome) -> None:
    for number, rule in enumerate(data.infections):
        source, column = data.source[rule], _U(data.column[rule, draws.CLOCK])
        for node in range(_U(outcome.status.size)):
            threshold = tape.numbers[node * _U(data.width) + column] * data.means[rule, node]
            outcome.left[number, node] = threshold if outcome.status[node] == source else math.inf


@inline_kernel
def follow(outcome: Outcome, data: Data, node: int) -> None:
    """Take a node through its compartments, and add up its doses."""
    status = np.int64(outcome.status[_U(node)])
    outcome.count[_U(status)] -= 1
    outcome.dose[:] = 0.0
    while True:
        stay, winner = math.inf, -1
        for rule in range(data.first_rule[_U(status)], data.first_rule[_U(status + 1)]):
            kind = data.kind[_U(rule)]
            period = 0.0 if kind == INFECTION else draws.length(outcome, data, node, rule)
            if period < stay:
                stay, winner = max(period, 1e-300) if kind == RATE else period, rule
        if winner < 0:
            outcome.count[_U(status)] += 1
            return
        for number in range(data.infections.size):
            force = data.force[_U(data.infections[number]), _U(status)]
            outcome.dose[number] += force * in_steps(data, stay)
        status = draws.target(outcome, data, node, winner)
        outcome.ever[_U(status)] += 1
