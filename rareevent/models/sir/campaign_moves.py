"""Moves for the outbreak's size after a vaccination campaign.

Vaccination cuts *pockets* off the network. The largest outbreaks have few of them, or a patient in
each, so they hang on how ties were broken and on where the patients are.
"""

import math

import numpy as np

from rareevent.extend import Data, Edit, Outcome, Tape, fast_kernel, inline_kernel
from rareevent.models.patients import move_patient
from rareevent.models.sir.outbreak import VACCINATED, vaccinate
from rareevent.tapes import integer, swap, uniform

_U = np.uint64


@fast_kernel
def swap_ties(tape: Tape, data: Data, edit: Edit) -> None:
    """Swap nodes of the last vaccinated degree within the order, which `tree` follows cheaply."""
    for _ in range(edit.size):
        first = _tied_place(tape, data, edit)
        swap(edit, tape.order, first, _tied_place(tape, data, edit))


@inline_kernel
def _tied_place(tape: Tape, data: Data, edit: Edit) -> int:
    while True:
        place, edit.work = integer(edit.stream, tape.order.size), edit.work + 2
        if data.tied[np.uint32(tape.order[place])]:
            return place


@fast_kernel
def resettle(tape: Tape, data: Data, edit: Edit, outcome: Outcome) -> float:
    """Move a patient, half of the time to a node from which it can infect a pocket."""
    odds, number = outcome.infected_at, integer(edit.stream, data.n_patients)
    total = _reach_into_pockets(tape, data, outcome, odds)
    evenly, edit.work = max(total, 1.0) / odds.size, 4 * odds.size + data.neighbours.size
    there, left = -1, uniform(edit.stream) * (total + evenly * odds.size)
    while left >= 0 and there < odds.size - 1:
        there += 1
        left -= odds[there] + evenly
    here = int(tape.patients[number])
    place = move_patient(tape, edit, number, there)
    return math.log((odds[here] + evenly) / (odds[there] + evenly)) * (place >= data.n_patients)


@fast_kernel
def _reach_into_pockets(tape: Tape, data: Data, outcome: Outcome, reach: np.ndarray) -> float:
    """Give each node the size of the pockets that it lies in or beside, and return the sum."""
    vaccinate(tape, data, outcome)
    status, queue, last_pocket = outcome.status, outcome.reached, outcome.active
    for node in range(reach.size):
        reach[node], last_pocket[node] = 0.0, -1
    total = 0.0
    for seed in range(reach.size):
        if status[seed] == VACCINATED or last_pocket[seed] >= 0:
            continue
        queue[0], last_pocket[seed], done, count, size = seed, seed, 0, 1, 0
        while done < count:
            node, done = queue[done], done + 1
            if status[node] != VACCINATED:
                size += 1
                for edge in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
                    other = data.neighbours[edge]
                    queue[count] = other
                    count, last_pocket[other] = count + (last_pocket[other] != seed), seed
        if size**2 <= reach.size:  # a larger part is found by chance soon enough
            total += size * count
            for place in range(count):
                reach[queue[place]] += size
    return total
