"""A move that adds some cases to the outbreak, or takes some away.

To spare one member of a clique, all the others must fail to infect it, and they are then likely to
have been ill for only a day or two. That is a step of tens of decades, which no change of a few
clocks makes. This move first says who the cases are to be, the *cast*. It then draws anew the
clocks of the cases whom that concerns, given that they infect no outsider, and that they do infect
along edges with no way round. A case with b outsiders and a such edges weighs

    E[q ** (b * period)] * (1 - q ** period) ** a,    q = 1 - transmission,

and the Hastings ratio is the weight of the new clocks over that of the old (Rosenbluth and
Rosenbluth, 1955). The move stands if the new clocks reach the whole cast. An edge of weight w has
q ** w in place of q.
"""

import math

import numpy as np

from rareevent.extend import Data, Edit, Outcome, Struct, Tape, fast_kernel, inline_kernel
from rareevent.models.links import weight
from rareevent.models.patients import degree
from rareevent.models.sir.clock_moves import (
    draw_delay,
    ln_open,
    ln_spares,
    redraw_node,
    sparing_period,
)
from rareevent.models.sir.clocks import find_size
from rareevent.models.sir.outbreak import REACHED, SUSCEPTIBLE
from rareevent.tapes import integer, put, uniform

_U = np.uint64
_PATIENT = 3  # a role beside those of `outbreak`


def new_cast(n_nodes: int) -> Struct:
    """Return the member ``cast`` of an outcome."""
    return Struct(
        role=np.zeros(n_nodes, np.uint8),
        inside=np.zeros(n_nodes, np.int32),  # how many of a node's neighbours are cases
        concerned=np.zeros(n_nodes, np.bool_),
        found=np.zeros(n_nodes, np.bool_),
        beside=np.full(n_nodes, -1, np.int32),  # the neighbour that last looked at a node
    )


@fast_kernel
def recast(tape: Tape, data: Data, edit: Edit, outcome: Outcome) -> float:
    """Add up to ``edit.size`` cases, or remove as many."""
    cast, tree_is_good = outcome.cast, outcome.tree_is_good
    find_size(tape, data, outcome)
    outcome.tree_is_good, edit.work = tree_is_good, 2 * outcome.work + 2 * cast.role.size
    for node in range(_U(cast.role.size)):
        cast.role[node], cast.inside[node], cast.concerned[node] = outcome.status[node], 0, False
    for place in range(outcome.size):
        node = outcome.reached[place]
        cast.role[node] = _PATIENT if place < data.n_patients else REACHED
        for edge in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
            cast.inside[data.neighbours[edge]] += 1
    way, count = 2 * integer(edit.stream, 2) - 1, edit.size - integer(edit.stream, edit.size)
    ln_ratio = 0.0
    for _ in range(count):
        edit.work += 4 * cast.role.size
        ln_ratio += _turn_one(data, cast, edit.stream, way)
        if ln_ratio == -math.inf:
            return ln_ratio
    ln_ratio -= _ln_weight(tape, data, edit, outcome, outcome.status, outcome.size, False)
    if ln_ratio == math.inf:  # the reverse move could not have drawn these clocks
        return -math.inf
    for node in range(cast.role.size):
        if cast.role[node] < REACHED <= outcome.status[node]:
            redraw_node(tape, data, edit, node, False)
    size = outcome.size + way * count
    return ln_ratio + _ln_weight(tape, data, edit, outcome, cast.role, size, True)


@fast_kernel
def _turn_one(data: Data, cast: Struct, stream: np.ndarray, way: int) -> float:
    """Add a case (1) or remove one (-1), and return ln of the odds of the reverse choice."""
    total = _total_odds(data, cast, way)
    if total == 0:
        return -math.inf
    node, left = -1, uniform(stream) * total
    while left >= 0 and node < cast.role.size - 1:
        node += 1
        left -= _odds(data, cast, node, way)
    forward = _odds(data, cast, node, way) / total
    cast.role[node], cast.concerned[node] = REACHED if way > 0 else SUSCEPTIBLE, True
    for edge in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
        cast.inside[data.neighbours[edge]] += way
        cast.concerned[data.neighbours[edge]] = True
    backward = _odds(data, cast, node, -way)
    if forward * backward == 0:
        return -math.inf
    return math.log(backward / _total_odds(data, cast, -way) / forward)


@inline_kernel
def _odds(data: Data, cast: Struct, node: int, way: int) -> float:
    """Favour the edge of the outbreak, where a change is least likely to cut others off."""
    role, inside = cast.role[_U(node)], cast.inside[_U(node)]
    if way > 0:
        return float(inside * (role == SUSCEPTIBLE))
    return (degree(data, node) - inside + (inside == 1) + 0.1 / cast.role.size) * (role == REACHED)


@inline_kernel
def _total_odds(data: Data, cast: Struct, way: int) -> float:
    total = 0.0
    for node in range(cast.role.size):
        total += _odds(data, cast, node, way)
    return total


@fast_kernel
def _ln_weight(
    tape: Tape, data: Data, edit: Edit, outcome: Outcome, role: np.ndarray, size: int, new: bool
) -> float:
    """Follow the outbreak through a cast of this size, and weigh the clocks of those concerned.

    If they are to be `new`, draw them first.
    """
    cast, reached, done, count = outcome.cast, outcome.reached, 0, data.n_patients
    for node in range(_U(role.size)):
        cast.found[node] = cast.role[node] == _PATIENT
    ln_weight = 0.0
    while done < count and ln_weight > -math.inf:
        node = reached[done]
        edges = range(_U(data.offsets[node]), _U(data.offsets[node + 1]))
        done += 1
        edit.work += 2 + len(edges) * (1 + cast.concerned[node] * (1 + 4 * new))
        if cast.concerned[node]:
            outsiders = 0.0
            for edge in edges:
                outsiders += weight(data, edge) * (role[data.neighbours[edge]] == SUSCEPTIBLE)
                if weight(data, edge):
                    cast.beside[data.neighbours[edge]] = node
            ln_weight += ln_spares(data, outsiders)
            if new:
                put(edit, tape.period, node, sparing_period(data, outsiders, edit.stream))
        period = tape.period[node]
        for edge in edges:
            other = data.neighbours[edge]
            due = (role[other] >= REACHED) & ~cast.found[other] & (weight(data, edge) > 0)
            if cast.concerned[node]:
                forced = due and not _has_way_round(data, cast, role, node, other)
                if new:
                    closed = role[other] == SUSCEPTIBLE
                    delay = draw_delay(data, edge, period, forced, closed, edit.stream)
                    put(edit, tape.delay, edge, delay)
                if forced:
                    is_open = tape.delay[edge] <= period
                    ln_weight += ln_open(data, edge, period) if is_open else -math.inf
            if due & (tape.delay[edge] <= period):
                cast.found[other], reached[count] = True, other
                count += 1
    return ln_weight if count == size else -math.inf


@inline_kernel
def _has_way_round(data: Data, cast: Struct, role: np.ndarray, node: int, other: int) -> bool:
    """Say whether a third case leads from the node to the other."""
    for edge in range(_U(data.offsets[other]), _U(data.offsets[other + 1])):
        third = data.neighbours[edge]
        leads = (cast.beside[third] == node) & (role[third] >= REACHED)
        if leads and weight(data, data.reverse[edge]):
            return True
    return False
