"""The peak after a small move, by repairing the shortest paths from the patients.

A node falls ill on the day of the earliest arrival from its neighbours. One for which that may no
longer hold is queued for the earlier of the two days, and the queue is worked off day by day, so
that all earlier days are final (Ramalingam and Reps, 1996). Most changed clocks queue nobody.

As in `tree`, a small move gets a random limit, here on the nodes that fall ill on another day. It
is refused past that, and so is its reverse.
"""

import math
from typing import Any

import numpy as np

from rareevent.core.kernels import inlined, lean
from rareevent.core.streams import uniform
from rareevent.core.structs import Struct
from rareevent.models.sir.clocks import follow_course
from rareevent.models.sir.measures import peak_infected
from rareevent.models.sir.outbreak import REACHED, SUSCEPTIBLE, begin
from rareevent.models.sir.roster import (
    LATE,
    NEVER,
    enter,
    find_peak,
    open_journal,
    roll_back,
    roster_members,
    save,
)

_U = np.uint64
_SMALLEST_LIMIT = 30
_SMALL_SHARE = 64  # past one entry in this many, a new sweep is cheaper than repair
_VISIT_WORK = 40  # of a queued node


def new_roster(n_nodes: int) -> Struct:
    """Return the member ``roster`` of an outcome, with its queue: a linked list for each day."""
    return Struct(
        **roster_members(n_nodes),
        due=np.full(n_nodes, math.inf),  # the earliest day for which a node is queued
        first=np.full(LATE, -1, np.int32),
        queue=np.zeros((4 * n_nodes, 2), np.int32),  # a node, and the next place in its list
        used=0,
        soonest=0,
        overflow=0,
    )


@lean
def sweep_peak(tape: Struct, data: Struct, outcome: Struct) -> None:
    """Find the size and the peak from nothing."""
    open_journal(outcome.roster)
    _sweep(tape, data, outcome)
    _publish(outcome)


@lean
def update_peak(tape: Struct, data: Struct, outcome: Struct, edit: Struct) -> None:
    """Bring the size and the peak up to date with an edit of the tape, or with its undoing."""
    roster = outcome.roster
    if edit.undoing:
        roll_back(roster)
    else:
        open_journal(roster)
        small = edit.count <= max(2, edit.tape.size // _SMALL_SHARE)
        limit = math.inf
        if small and not edit.leaping:
            limit = (_SMALLEST_LIMIT + edit.count) / uniform(edit.stream)
        if not (small and not roster.cases[LATE] and _repair(tape, data, outcome, edit, limit)):
            _sweep(tape, data, outcome)
        edit.refused = roster.moved > limit
    _publish(outcome)


@inlined
def _publish(outcome: Struct) -> None:
    """The curve of the infected shrinks to its highest point."""
    roster = outcome.roster
    outcome.size = roster.role.size - roster.cases[NEVER]
    outcome.points, outcome.infected[0] = 1, roster.peak


@lean
def _sweep(tape: Struct, data: Struct, outcome: Struct) -> None:
    roster = outcome.roster
    begin(tape, data, outcome)
    for node in range(_U(roster.role.size)):
        if roster.role[node] != outcome.status[node]:
            save(roster, node)
            roster.role[node] = outcome.status[node]
    follow_course(tape, data, outcome)
    for node in range(_U(roster.role.size)):
        begins = outcome.infected_at[node] if outcome.status[node] == REACHED else math.inf
        ends = begins + tape.period[node]
        if (begins != roster.begins[node]) | (ends != roster.ends[node]):
            enter(roster, node, begins, ends)
    roster.peak = int(peak_infected(outcome, data))
    outcome.work += 2 * roster.role.size + 6 * roster.entries


@lean
def _repair(tape: Struct, data: Struct, outcome: Struct, edit: Struct, limit: float) -> bool:
    """Give up, returning False, if the outbreak outlasts the calendar or the queue is full."""
    roster = outcome.roster
    roster.used, roster.soonest, roster.overflow = 0, LATE, 0
    _queue_changes(tape, data, outcome, edit)
    day, done = roster.soonest, 0
    while done < roster.used:
        place = roster.first[_U(day)]
        roster.first[_U(day)] = -1
        while place >= 0:
            node, place = _U(roster.queue[_U(place), 0]), roster.queue[_U(place), 1]
            done += 1
            if roster.due[node] == day:
                roster.due[node] = math.inf
                if roster.moved <= limit and not roster.overflow:
                    _settle(tape, data, roster, node, day)
        day += 1
    outcome.work += _VISIT_WORK * done
    if roster.entries and roster.moved <= limit and not roster.overflow:
        find_peak(roster)
        outcome.work += roster.last / 2
    return not roster.overflow


@inlined
def _queue_changes(tape: Struct, data: Struct, outcome: Struct, edit: Struct) -> None:
    roster, n_links, n_nodes = outcome.roster, tape.delay.size, tape.period.size
    start_changed = False
    for change in range(edit.count):
        index: Any = np.int64(edit.index[change])
        if index < n_links:
            source = _U(data.neighbours[data.reverse[_U(index)]])
            _check_edge(tape, data, roster, source, _U(index), edit.old[change])
        elif index >= n_links + n_nodes:
            start_changed = True
        elif roster.begins[_U(index - n_links)] < math.inf:
            node = _U(index - n_links)
            enter(roster, node, roster.begins[node], roster.begins[node] + tape.period[node])
            outcome.work += _VISIT_WORK / 2
            for edge in range(_U(data.offsets[node]), _U(data.offsets[node + _U(1)])):
                _check_edge(tape, data, roster, node, edge, tape.delay[edge])
    if start_changed:
        _queue_roles(tape, data, outcome)


@inlined
def _check_edge(
    tape: Struct, data: Struct, roster: Struct, source: Any, edge: Any, old_delay: float
) -> None:
    """Queue an edge's target if the edge now arrives too soon, or was in time and is no longer."""
    target, left = _U(data.neighbours[edge]), roster.begins[source]
    arrival = left + tape.delay[edge] if tape.delay[edge] <= tape.period[source] else math.inf
    begins = roster.begins[target]
    if (arrival < begins) | ((arrival > begins) & (left + old_delay == begins)):
        _queue(roster, target, min(arrival, begins))


@lean
def _queue_roles(tape: Struct, data: Struct, outcome: Struct) -> None:
    roster = outcome.roster
    begin(tape, data, outcome)
    outcome.work += roster.role.size / 3 + data.doses
    for node in range(_U(roster.role.size)):
        if roster.role[node] != outcome.status[node]:
            save(roster, node)
            roster.role[node] = outcome.status[node]
            _queue(roster, node, 0.0)


@inlined
def _queue(roster: Struct, node: Any, day: float) -> None:
    if day < roster.due[node]:
        place, slot = roster.used, _U(np.int64(min(day, LATE)))
        if day >= LATE or place == len(roster.queue):
            roster.overflow = 1
        else:
            roster.queue[_U(place), 0], roster.queue[_U(place), 1] = node, roster.first[slot]
            roster.first[slot], roster.due[node], roster.used = place, day, place + 1
            roster.soonest = min(roster.soonest, np.int64(slot))


@inlined
def _settle(tape: Struct, data: Struct, roster: Struct, node: Any, day: int) -> None:
    """Give a node today as its day, or take today from it, and queue those who must follow."""
    first, last = _U(data.offsets[node]), _U(data.offsets[node + _U(1)])
    arrival = 0.0 if roster.role[node] == REACHED else math.inf
    for edge in range(first, last if roster.role[node] == SUSCEPTIBLE else first):
        other = data.neighbours[edge]
        offer = roster.begins[other] + tape.delay[data.reverse[edge]]
        arrival = min(arrival, offer if offer <= roster.ends[other] else math.inf)
    begins, period = roster.begins[node], tape.period[node]
    if arrival == day < begins:
        enter(roster, node, arrival, arrival + period)
        for edge in range(first, last):
            other, delay = _U(data.neighbours[edge]), tape.delay[edge]
            if (delay <= period) & (day + delay < roster.begins[other]):
                _queue(roster, other, day + delay)
    elif begins == day < arrival:
        enter(roster, node, math.inf, math.inf)
        for edge in range(first, last):
            other, delay = _U(data.neighbours[edge]), tape.delay[edge]
            if (delay <= period) & (day + delay == roster.begins[other]):
                _queue(roster, other, day + delay)
    if arrival != roster.begins[node]:
        _queue(roster, node, min(arrival, roster.begins[node]))
