"""Moves that know which of the tape's numbers belong together.

A tiny outbreak hangs on a few numbers near the patients, and one case more or less can take a
coincidence of several. These moves change such a group at once.
"""

import math

import numpy as np

from rareevent.extend import Data, Edit, Tape, fast_kernel, inline_kernel
from rareevent.models.compartments.draws import CLOCK
from rareevent.models.compartments.start import place_in_pools
from rareevent.models.compartments.uncertain import scale_at
from rareevent.models.patients import degree, random_neighbour
from rareevent.tapes import exponential, integer, normal, put, swap, uniform

RESCALINGS = 32  # sizes of `rescale_all`
_FOLDS, _DEEPEST = 8.0, 690.0  # into a tail, of the median `leap_rate` and of the longest


@inline_kernel
def _patients(data: Data) -> int:
    return data.given_patients.size + data.drawn_patients.size + data.picked_patients.size


@inline_kernel
def _patient(tape: Tape, data: Data, number: int) -> int:
    """It may be another node if several are drawn from groups, which only costs a move its aim."""
    if number < data.given_patients.size:
        return data.given_patients[number]
    number -= data.given_patients.size
    if number < data.drawn_patients.size:
        return data.free[int(tape.patients[data.drawn_patients[number]])]
    pick = data.picked_patients[number - data.drawn_patients.size]
    return data.pools[place_in_pools(tape, data, pick)]


@fast_kernel
def _some_node(tape: Tape, data: Data, stream: np.ndarray) -> int:
    """Return any node, or as often one at or near a patient."""
    if not _patients(data) or uniform(stream) < 0.5:
        return integer(stream, data.start_status.size)
    node = _patient(tape, data, integer(stream, _patients(data)))
    while uniform(stream) < 0.6:
        node = random_neighbour(data, node, stream)
    return node


@inline_kernel
def _factor(stream: np.ndarray) -> float:
    """Draw one that is as likely as its inverse, from near 1 up to 1e10."""
    return math.exp(0.5 * 50 ** uniform(stream) * (2 * uniform(stream) - 1))


@fast_kernel
def _rescale(tape: Tape, data: Data, edit: Edit, node: int, factor: float, columns: int) -> float:
    """Multiply those of a node's numbers whose bits are set in `columns`."""
    ln_ratio = 0.0
    for column in range(data.width):
        if columns >> (column & 31) & 1:
            old = tape.numbers[node * data.width + column]
            put(edit, tape.numbers, node * data.width + column, old * factor)
            ln_ratio += math.log(factor) - old * (factor - 1)
    return ln_ratio


@inline_kernel
def _some_columns(data: Data, stream: np.ndarray) -> int:
    return 1 + integer(stream, (1 << min(data.width, 32)) - 1)


@fast_kernel
def redraw_node(tape: Tape, data: Data, edit: Edit) -> None:
    """Redraw all the numbers of one node."""
    first = _some_node(tape, data, edit.stream) * data.width
    for index in range(first, first + data.width):
        put(edit, tape.numbers, index, exponential(edit.stream))


@fast_kernel
def rescale_node(tape: Tape, data: Data, edit: Edit) -> float:
    """A lower threshold with shorter periods makes one case more, who infects nobody."""
    node, columns = _some_node(tape, data, edit.stream), _some_columns(data, edit.stream)
    return _rescale(tape, data, edit, node, _factor(edit.stream), columns)


@fast_kernel
def rescale_patients(tape: Tape, data: Data, edit: Edit) -> float:
    """Shorten the periods of all patients: a leap that ties the smallest outbreak to usual ones."""
    factor, columns, ln_ratio = _factor(edit.stream), _some_columns(data, edit.stream), 0.0
    for number in range(_patients(data)):
        ln_ratio += _rescale(tape, data, edit, _patient(tape, data, number), factor, columns)
    return ln_ratio


@fast_kernel
def rescale_all(tape: Tape, data: Data, edit: Edit) -> float:
    """Multiply everyone's thresholds or periods by one factor near 1.

    Far in a tail they are all a little short or long, and this changes that in one step.
    """
    n, columns, ln_ratio = data.start_status.size, _some_columns(data, edit.stream), 0.0
    for column in range(data.width):
        ln_factor = normal(edit.stream) * edit.size / RESCALINGS * 3 / math.sqrt(n)
        factor = math.exp(ln_factor)
        for index in range(column, n * data.width * (columns >> (column & 31) & 1), data.width):
            ln_ratio += ln_factor - tape.numbers[index] * (factor - 1)
            put(edit, tape.numbers, index, tape.numbers[index] * factor)
    return ln_ratio


@fast_kernel
def trade_rate(tape: Tape, data: Data, edit: Edit) -> float:
    """Change an uncertain rate, and against it the numbers of all its clocks. The run stays.

    That shifts the luck between one draw and many (Yu and Meng, 2011).
    """
    number, stream = integer(edit.stream, tape.hazards.size), edit.stream
    old, ln_step = tape.hazards[number], normal(stream) * 300 ** -uniform(stream)
    new = old * math.exp(ln_step)
    factor, ln_ratio = (
        scale_at(data, number, old) / scale_at(data, number, new),
        ln_step + old - new,
    )
    if not 0 < factor < math.inf:
        return -math.inf
    put(edit, tape.hazards, number, new)
    for rule in range(data.kind.size):
        for node in range(data.group.size):
            if data.uncertain[rule, data.group[node]] == number:
                index = node * data.width + data.column[rule, CLOCK]
                ln_ratio += math.log(factor) - tape.numbers[index] * (factor - 1)
                put(edit, tape.numbers, index, tape.numbers[index] * factor)
    return ln_ratio


@fast_kernel
def leap_rate(tape: Tape, data: Data, edit: Edit) -> float:
    """Redraw an uncertain rate from a law that reaches far into both tails of its own."""
    number, share = integer(edit.stream, tape.hazards.size), uniform(edit.stream)
    old, new = tape.hazards[number], _FOLDS * share / (1 - share)
    if max(old, new) > _DEEPEST or old < math.exp(-_DEEPEST):
        return -math.inf
    old, tail = -math.log(2 * min(math.exp(-old), -math.expm1(-old))), math.exp(-new) / 2
    hazard = -math.log(tail) if uniform(edit.stream) < 0.5 else -math.log1p(-tail)
    put(edit, tape.hazards, number, hazard)
    return old - new + 2 * math.log((_FOLDS + new) / (_FOLDS + old))


@fast_kernel
def switch_cause(tape: Tape, data: Data, edit: Edit) -> float:
    """Make a number so small that a rare event happens, or no longer, and pay with the odds."""
    cause = integer(edit.stream, data.cause_limit.size)
    index, limit = data.cause_index[cause], data.cause_limit[cause]
    chance = -math.expm1(-limit)
    if tape.numbers[index] < limit:
        put(edit, tape.numbers, index, limit + exponential(edit.stream))
        return -limit - math.log(chance)
    put(edit, tape.numbers, index, -math.log1p(-chance * uniform(edit.stream)))
    return limit + math.log(chance)


@fast_kernel
def shield_neighbours(tape: Tape, data: Data, edit: Edit) -> float:
    """Add one amount to the thresholds around a node, or take it from them."""
    node, rule = _some_node(tape, data, edit.stream), integer(edit.stream, data.infections.size)
    column, ln_ratio = data.column[data.infections[rule], CLOCK], 0.0
    amount = math.copysign(0.03 * 1000 ** uniform(edit.stream), uniform(edit.stream) - 0.5)
    for link in range(data.offsets[node], data.offsets[node + 1]):
        index = data.neighbours[link] * data.width + column
        if tape.numbers[index] + amount <= 0:
            return -math.inf
        put(edit, tape.numbers, index, tape.numbers[index] + amount)
        ln_ratio -= amount
    return ln_ratio


@fast_kernel
def trade_places(tape: Tape, data: Data, edit: Edit) -> None:
    """Exchange some of the numbers of neighbours, which keeps how unlikely the tape is."""
    for _ in range(edit.size):
        one = integer(edit.stream, data.start_status.size)
        other, columns = random_neighbour(data, one, edit.stream), _some_columns(data, edit.stream)
        for column in range(data.width):
            if columns >> (column & 31) & 1:
                swap(edit, tape.numbers, one * data.width + column, other * data.width + column)


@fast_kernel
def walk_patient(tape: Tape, data: Data, edit: Edit) -> float:
    """Move a drawn patient to a neighbour, whose thresholds it takes, and so is soon infected."""
    place = data.drawn_patients[integer(edit.stream, data.drawn_patients.size)]
    here = data.free[int(tape.patients[place])]
    there = random_neighbour(data, here, edit.stream)
    for other in range(tape.patients.size * (there != here)):
        if data.free[int(tape.patients[other])] == there:
            swap(edit, tape.patients, place, other)
            for rule in data.infections:
                column = data.column[rule, CLOCK]
                swap(edit, tape.numbers, here * data.width + column, there * data.width + column)
            return math.log(degree(data, here) / degree(data, there))
    return 0.0
