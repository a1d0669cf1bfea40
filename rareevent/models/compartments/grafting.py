"""A move of the `final_size` that makes exactly one case more, or one less.

On a dense network that takes a coincidence: the new case must spare all its neighbours. So its
threshold is redrawn below the doses that it gets, and theirs are raised by the dose that it gives.
The move pays the chance of both as its Hastings ratio. The reverse needs a case that no other
depends on.
"""

import math

from rareevent.extend import Data, Edit, Outcome, Tape, fast_kernel, inline_kernel
from rareevent.models.compartments import draws
from rareevent.models.compartments.final_size import UNREACHED, follow, give_doses
from rareevent.models.compartments.updating import doses_from
from rareevent.models.links import weight
from rareevent.tapes import exponential, integer, put, uniform


@fast_kernel
def graft(tape: Tape, data: Data, edit: Edit, outcome: Outcome) -> float:
    node = integer(edit.stream, outcome.status.size)
    if not data.at_risk[outcome.status[node]]:
        return 0.0
    rule, adding = data.first_rule[outcome.status[node]], outcome.rank[node] == UNREACHED
    felt = doses_from(outcome, data, node, UNREACHED) / data.means[rule, node]
    if not 0 < felt < math.inf or not (adding or _is_last(outcome, data, edit, node)):
        return 0.0
    if adding:
        follow(outcome, data, node)
    within = -math.log1p(uniform(edit.stream) * math.expm1(-felt))
    put(
        edit,
        tape.numbers,
        _threshold(data, node, rule),
        within if adding else felt + exponential(edit.stream),
    )
    ln_ratio, sign = felt + math.log(-math.expm1(-felt)), 1 if adding else -1
    for number, rule in enumerate(data.infections):
        for link in range(data.offsets[node], data.offsets[node + 1]):
            other, dose = data.neighbours[link], outcome.dose[number, node] * weight(data, link)
            if (
                dose
                and outcome.rank[other] == UNREACHED
                and outcome.status[other] == data.source[rule]
            ):
                index, shift = _threshold(data, other, rule), dose / data.means[rule, other]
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
    left, queue, listed, done, cases = outcome.left, outcome.queue, 0, 0, 0
    for node in range(outcome.status.size):
        status, left[:, node] = outcome.status[node], math.inf
        cases += outcome.rank[node] < UNREACHED
        if not data.at_risk[status]:
            queue[listed], listed = node, listed + 1
        for number, rule in enumerate(data.infections):
            if status == data.source[rule] and node != without:
                left[number, node] = draws.length(outcome, data, node, rule)
    while done < listed:
        listed, done = give_doses(outcome, data, queue[done], listed), done + 1
    edit.work = 6.0 * outcome.status.size + listed * (4 + data.neighbours.size / queue.size)
    return listed == cases - 1
