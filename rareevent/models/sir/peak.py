"""The peak after a small move, by repairing the shortest paths from the patients.

The *line list* holds each node's days of infection and recovery, daily counts, and an undo log.

A node falls ill on the day of the earliest arrival from its neighbours. One for which that may no
longer hold is queued for the earlier of the two days, and the queue is worked off day by day, so
that all earlier days are final (Ramalingam and Reps, 1996). Most changed clocks queue nobody.

As in `tree`, a small move gets a random limit, here on the nodes that fall ill on another day. It
is refused past that, and so is its reverse.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, Edit, Outcome, Struct, Tape, fast_kernel, inline_kernel
from rareevent.models.sir.clocks import follow_course
from rareevent.models.sir.observables import peak_infected
from rareevent.models.sir.outbreak import REACHED, SUSCEPTIBLE, begin
from rareevent.tapes import uniform

_SMALLEST_LIMIT = 30
_SMALL_SHARE = 64  # past one entry in this many, a new sweep is cheaper than repair
_VISIT_WORK = 40  # of a queued node
#: The tallies' last two slots: every day beyond the calendar, and never.
LATE, NEVER = 4095, 4096
_U = np.uint64


def new_line_list(n_nodes: int) -> Struct:
    """Return the member ``line_list`` of an outcome, for an outbreak that reaches nobody."""
    nobody = np.zeros(NEVER + 1, np.int32)
    nobody[NEVER] = n_nodes
    return Struct(
        **{name: np.full(n_nodes, math.inf) for name in ("begins", "ends")},
        role=np.zeros(n_nodes, np.uint8),  # the status on day 0
        cases=nobody,
        recoveries=nobody.copy(),
        last=0,  # no day after this one has a case
        peak=0,
        # The nodes that have changed, and what they held.
        journal=np.zeros(n_nodes, np.uint32),
        entries=0,
        saved=np.zeros(n_nodes, np.bool_),
        old_begins=np.zeros(n_nodes),
        old_ends=np.zeros(n_nodes),
        old_role=np.zeros(n_nodes, np.uint8),
        old_peak=0,
        moved=0,  # how many of them fall ill on another day
        # The queue, which is a linked list for each day.
        due=np.full(n_nodes, math.inf),  # the earliest day for which a node is queued
        first=np.full(LATE, -1, np.int32),
        queue=np.zeros((4 * n_nodes, 2), np.int32),  # a node, and the next place in its list
        used=0,
        soonest=0,
        overflow=0,
    )


@fast_kernel
def sweep_peak(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Find the size and the peak from nothing."""
    _open_journal(outcome.line_list)
    _sweep(tape, data, outcome)
    _publish(outcome)


@fast_kernel
def update_peak(tape: Tape, data: Data, outcome: Outcome, edit: Edit) -> None:
    """Bring the size and the peak up to date with an edit of the tape, or with its undoing."""
    line_list = outcome.line_list
    if edit.undoing:
        _roll_back(line_list)
    else:
        _open_journal(line_list)
        small = edit.count <= max(2, edit.tape.size // _SMALL_SHARE)
        limit = math.inf
        if small and edit.may_refuse:
            limit = (_SMALLEST_LIMIT + edit.count) / uniform(edit.stream)
        if not (small and not line_list.cases[LATE] and _repair(tape, data, outcome, edit, limit)):
            _sweep(tape, data, outcome)
        edit.refused = line_list.moved > limit
    _publish(outcome)


@inline_kernel
def _publish(outcome: Outcome) -> None:
    """The curve of the infected shrinks to its highest point."""
    line_list = outcome.line_list
    outcome.size = line_list.role.size - line_list.cases[NEVER]
    outcome.points, outcome.infected[0] = 1, line_list.peak


@fast_kernel
def _sweep(tape: Tape, data: Data, outcome: Outcome) -> None:
    line_list = outcome.line_list
    _take_roles(tape, data, outcome, False)
    follow_course(tape, data, outcome)
    for node in range(_U(line_list.role.size)):
        begins = outcome.infected_at[node] if outcome.status[node] == REACHED else math.inf
        ends = begins + tape.period[node]
        if (begins != line_list.begins[node]) | (ends != line_list.ends[node]):
            _enter(line_list, node, begins, ends)
    line_list.peak = int(peak_infected(outcome, data))
    outcome.work += 2 * line_list.role.size + 6 * line_list.entries


@fast_kernel
def _repair(tape: Tape, data: Data, outcome: Outcome, edit: Edit, limit: float) -> bool:
    """Give up, returning False, if the outbreak outlasts the calendar or the queue is full."""
    line_list = outcome.line_list
    line_list.used, line_list.soonest, line_list.overflow = 0, LATE, 0
    _queue_changes(tape, data, outcome, edit)
    day, done = line_list.soonest, 0
    while done < line_list.used:
        place = line_list.first[_U(day)]
        line_list.first[_U(day)] = -1
        while place >= 0:
            node, place = _U(line_list.queue[_U(place), 0]), line_list.queue[_U(place), 1]
            done += 1
            if line_list.due[node] == day:
                line_list.due[node] = math.inf
                if line_list.moved <= limit and not line_list.overflow:
                    _settle(tape, data, line_list, node, day)
        day += 1
    outcome.work += _VISIT_WORK * done
    if line_list.entries and line_list.moved <= limit and not line_list.overflow:
        _find_peak(line_list)
        outcome.work += line_list.last / 2
    return not line_list.overflow


@inline_kernel
def _queue_changes(tape: Tape, data: Data, outcome: Outcome, edit: Edit) -> None:
    line_list, n_links, n_nodes = outcome.line_list, tape.delay.size, tape.period.size
    start_changed = False
    for change in range(edit.count):
        index: Any = np.int64(edit.index[change])
        if index < n_links:
            source = _U(data.neighbours[data.reverse[_U(index)]])
            _check_edge(tape, data, line_list, source, _U(index), edit.old[change])
        elif index >= n_links + n_nodes:
            start_changed = True
        elif line_list.begins[_U(index - n_links)] < math.inf:
            node = _U(index - n_links)
            begins = line_list.begins[node]
            _enter(line_list, node, begins, begins + tape.period[node])
            outcome.work += _VISIT_WORK / 2
            for edge in range(_U(data.offsets[node]), _U(data.offsets[node + _U(1)])):
                _check_edge(tape, data, line_list, node, edge, tape.delay[edge])
    if start_changed:
        _take_roles(tape, data, outcome, True)
        outcome.work += n_nodes / 3 + data.doses


@inline_kernel
def _check_edge(
    tape: Tape, data: Data, line_list: Struct, source: Any, edge: Any, old_delay: float
) -> None:
    """Queue an edge's target if the edge now arrives too soon, or was in time and is no longer."""
    target, left = _U(data.neighbours[edge]), line_list.begins[source]
    arrival = left + tape.delay[edge] if tape.delay[edge] <= tape.period[source] else math.inf
    begins = line_list.begins[target]
    if (arrival < begins) | ((arrival > begins) & (left + old_delay == begins)):
        _queue(line_list, target, min(arrival, begins))


@fast_kernel
def _take_roles(tape: Tape, data: Data, outcome: Outcome, queuing: bool) -> None:
    """Enter who is vaccinated and who is a patient, and perhaps queue those who have changed."""
    line_list = outcome.line_list
    begin(tape, data, outcome)
    for node in range(_U(line_list.role.size)):
        if line_list.role[node] != outcome.status[node]:
            _save(line_list, node)
            line_list.role[node] = outcome.status[node]
            if queuing:
                _queue(line_list, node, 0.0)


@inline_kernel
def _queue(line_list: Struct, node: Any, day: float) -> None:
    if day < line_list.due[node]:
        place, slot = line_list.used, _U(np.int64(min(day, LATE)))
        if day >= LATE or place == len(line_list.queue):
            line_list.overflow = 1
        else:
            line_list.queue[_U(place), 0] = node
            line_list.queue[_U(place), 1] = line_list.first[slot]
            line_list.first[slot], line_list.due[node], line_list.used = place, day, place + 1
            line_list.soonest = min(line_list.soonest, np.int64(slot))


@inline_kernel
def _settle(tape: Tape, data: Data, line_list: Struct, node: Any, day: int) -> None:
    """Give a node today as its day, or take today from it, and queue those who must follow."""
    first, last = _U(data.offsets[node]), _U(data.offsets[node + _U(1)])
    arrival = 0.0 if line_list.role[node] == REACHED else math.inf
    for edge in range(first, last if line_list.role[node] == SUSCEPTIBLE else first):
        other = data.neighbours[edge]
        offer = line_list.begins[other] + tape.delay[data.reverse[edge]]
        arrival = min(arrival, offer if offer <= line_list.ends[other] else math.inf)
    begins, period = line_list.begins[node], tape.period[node]
    if arrival == day < begins:
        _enter(line_list, node, arrival, arrival + period)
        for edge in range(first, last):
            other, delay = _U(data.neighbours[edge]), tape.delay[edge]
            if (delay <= period) & (day + delay < line_list.begins[other]):
                _queue(line_list, other, day + delay)
    elif begins == day < arrival:
        _enter(line_list, node, math.inf, math.inf)
        for edge in range(first, last):
            other, delay = _U(data.neighbours[edge]), tape.delay[edge]
            if (delay <= period) & (day + delay == line_list.begins[other]):
                _queue(line_list, other, day + delay)
    if arrival != line_list.begins[node]:
        _queue(line_list, node, min(arrival, line_list.begins[node]))


@inline_kernel
def _slot(day: float) -> np.uint64:
    return _U(np.int64(min(day, LATE)) + (day == math.inf))


@inline_kernel
def _save(line_list: Struct, node: Any) -> None:
    """Enter a node in the journal, before it changes."""
    if not line_list.saved[node]:
        line_list.saved[node], line_list.journal[_U(line_list.entries)] = True, node
        line_list.old_begins[node] = line_list.begins[node]
        line_list.old_ends[node] = line_list.ends[node]
        line_list.old_role[node] = line_list.role[node]
        line_list.entries += 1


@inline_kernel
def _enter(line_list: Struct, node: Any, begins: float, ends: float) -> None:
    """Set a node's days. Once it has left its first day, it must not return there."""
    _save(line_list, node)
    before = line_list.begins[node]
    line_list.moved += (before == line_list.old_begins[node]) & (begins != before)
    _tally(line_list, node, begins, ends)


@inline_kernel
def _tally(line_list: Struct, node: Any, begins: float, ends: float) -> None:
    line_list.cases[_slot(line_list.begins[node])] -= 1
    line_list.recoveries[_slot(line_list.ends[node])] -= 1
    line_list.cases[_slot(begins)] += 1
    line_list.recoveries[_slot(ends)] += 1
    line_list.begins[node], line_list.ends[node] = begins, ends
    line_list.last = max(line_list.last, np.int64(_slot(begins) % _U(NEVER)))


@fast_kernel
def _find_peak(line_list: Struct) -> None:
    """Set ``peak`` from the tallies. No case may be `LATE`."""
    last = line_list.last
    while last and not line_list.cases[_U(last)]:
        last -= 1
    infected = peak = 0
    for day in range(_U(last + 1)):
        infected += line_list.cases[day] - line_list.recoveries[day]
        peak = max(peak, infected)
    line_list.last, line_list.peak = last, peak


@inline_kernel
def _open_journal(line_list: Struct) -> None:
    for entry in range(line_list.entries):
        line_list.saved[line_list.journal[entry]] = False
    line_list.entries, line_list.moved, line_list.old_peak = 0, 0, line_list.peak


@fast_kernel
def _roll_back(line_list: Struct) -> None:
    for entry in range(line_list.entries):
        node = _U(line_list.journal[entry])
        _tally(line_list, node, line_list.old_begins[node], line_list.old_ends[node])
        line_list.role[node] = line_list.old_role[node]
    line_list.peak = line_list.old_peak
