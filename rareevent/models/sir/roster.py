"""Each node's days of infection and recovery, tallied by day, with a journal for undoing."""

import math
from typing import Any

import numpy as np

from rareevent.core.kernels import inlined, lean
from rareevent.core.structs import Struct
from rareevent.models.sir.outbreak import CALENDAR_DAYS

#: The tallies' last two slots: every day beyond the calendar, and never.
LATE, NEVER = CALENDAR_DAYS - 1, CALENDAR_DAYS

_U = np.uint64


def roster_members(n_nodes: int) -> dict[str, Any]:
    """Return the roster of an outbreak that reaches nobody."""
    nobody = np.zeros(NEVER + 1, np.int32)
    nobody[NEVER] = n_nodes
    return {
        **{name: np.full(n_nodes, math.inf) for name in ("begins", "ends")},
        "role": np.zeros(n_nodes, np.uint8),  # the status on day 0
        "cases": nobody,
        "recoveries": nobody.copy(),
        "last": 0,  # no day after this one has a case
        "peak": 0,
        # The nodes that have changed, and what they held.
        "journal": np.zeros(n_nodes, np.uint32),
        "entries": 0,
        "saved": np.zeros(n_nodes, np.bool_),
        "old_begins": np.zeros(n_nodes),
        "old_ends": np.zeros(n_nodes),
        "old_role": np.zeros(n_nodes, np.uint8),
        "old_peak": 0,
        "moved": 0,  # how many of them fall ill on another day
    }


@inlined
def _slot(day: float) -> np.uint64:
    return _U(np.int64(min(day, LATE)) + (day == math.inf))


@inlined
def save(roster: Struct, node: Any) -> None:
    """Enter a node in the journal, before it changes."""
    if not roster.saved[node]:
        roster.saved[node], roster.journal[_U(roster.entries)] = True, node
        roster.old_begins[node], roster.old_ends[node] = roster.begins[node], roster.ends[node]
        roster.old_role[node] = roster.role[node]
        roster.entries += 1


@inlined
def enter(roster: Struct, node: Any, begins: float, ends: float) -> None:
    """Set a node's days. Once it has left its first day, it must not return there."""
    save(roster, node)
    roster.moved += (roster.begins[node] == roster.old_begins[node]) & (
        begins != roster.begins[node]
    )
    _tally(roster, node, begins, ends)


@inlined
def _tally(roster: Struct, node: Any, begins: float, ends: float) -> None:
    roster.cases[_slot(roster.begins[node])] -= 1
    roster.recoveries[_slot(roster.ends[node])] -= 1
    roster.cases[_slot(begins)] += 1
    roster.recoveries[_slot(ends)] += 1
    roster.begins[node], roster.ends[node] = begins, ends
    roster.last = max(roster.last, np.int64(_slot(begins) % _U(NEVER)))


@lean
def find_peak(roster: Struct) -> None:
    """Set ``peak`` from the tallies. No case may be `LATE`."""
    last = roster.last
    while last and not roster.cases[_U(last)]:
        last -= 1
    infected = peak = 0
    for day in range(_U(last + 1)):
        infected += roster.cases[day] - roster.recoveries[day]
        peak = max(peak, infected)
    roster.last, roster.peak = last, peak


@inlined
def open_journal(roster: Struct) -> None:
    for entry in range(roster.entries):
        roster.saved[roster.journal[entry]] = False
    roster.entries, roster.moved, roster.old_peak = 0, 0, roster.peak


@lean
def roll_back(roster: Struct) -> None:
    for entry in range(roster.entries):
        node = _U(roster.journal[entry])
        _tally(roster, node, roster.old_begins[node], roster.old_ends[node])
        roster.role[node] = roster.old_role[node]
    roster.peak = roster.old_peak
