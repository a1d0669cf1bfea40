"""The time course after a small move, by mending only the cases that it shifts.

Where direct runs have `spells`, a node's ``arrival`` follows from its threshold and the spells of
its neighbours. One whom they make ``due`` at another time is queued for the earlier of the two, so
all before the front of the queue is final (Ramalingam and Reps, 1996). The moves of the nodes that
have changed are then merged into a log, from which all is counted.

The same tape gives the same run as it does by `events`.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.extend import Data, Edit, Outcome, Struct, Tape, fast_kernel, inline_kernel
from rareevent.models import queue, timeline
from rareevent.models.compartments import draws
from rareevent.models.compartments.clocks import after, in_steps
from rareevent.models.compartments.final_size import draw_stay
from rareevent.models.compartments.spells import is_spell
from rareevent.models.compartments.start import place_nodes
from rareevent.models.compartments.uncertain import mean, set_scales
from rareevent.models.links import weight

_SMALL_SHARE = 16  # past one number in this many, it is cheaper to start afresh
FEW_SPELLS = 6  # that the mean node can feel; with more, whole runs are faster
_BEGINS, _ENDS, _FORCE = range(3)  # of a spell
_U = np.uint64


def is_sparse(data: Mapping[str, Any]) -> bool:
    """Say whether repair pays. A look at a node costs up to the square of what it can feel."""
    felt = np.diff(data["offsets"]).astype(float) * np.count_nonzero(data["force"])
    return felt.mean() <= FEW_SPELLS and (felt**2).mean() <= (2 * FEW_SPELLS) ** 2


def new_paths(data: Mapping[str, Any], offered: bool) -> Struct:
    """Return the member ``paths`` of an outcome, which takes no room if no repair is `offered`.

    A move is one number: the node, the old compartment and the new, in 32, 16 and 16 bits.
    """
    n, stages = len(data["start_status"]) * offered, len(data["infected"])
    degree, spells = np.diff(data["offsets"]).max(), np.count_nonzero(data["force"])
    return Struct(
        arrival=np.zeros(n),
        due=np.zeros(n),
        doubt=np.zeros(n),  # when the first spell begins of a neighbour who was infected later
        spells=np.zeros((n, spells, 2)),
        felt=np.zeros((degree * spells + 1, 3)),
        # Each node's moves in turn, up to one with an infinite time.
        own_times=np.zeros(n * stages),
        own_moves=np.zeros(n * stages, np.uint64),
        # The log is one side of these, and the other is the log before it.
        side=0,
        sizes=np.zeros(2, np.int64),
        times=np.zeros((2, n * stages + 1)),
        moves=np.zeros((2, n * stages + 1), np.uint64),
        # The nodes that have changed, and their arrivals before.
        changed=0,
        journal=np.zeros(n, np.uint32),
        saved=np.zeros(n, np.bool_),
        before=np.zeros(n),
    )


@fast_kernel
def find_paths(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Fill ``ever``, ``count``, ``peak`` and ``extinct_at``."""
    queue.clear(outcome)
    _mend(tape, data, outcome, outcome.queue[:0], True)


@fast_kernel
def update_paths(tape: Tape, data: Data, outcome: Outcome, edit: Edit) -> None:
    """Bring them up to date with an edit of the tape, or with its undoing."""
    paths, changes = outcome.paths, edit.index[: edit.count]
    afresh = _SMALL_SHARE * (edit.count - 1) > outcome.numbers.size
    for index in changes:
        if index < outcome.numbers.size:
            outcome.numbers[index], outcome.periods[index] = tape.numbers[index], math.nan
        else:
            afresh = True
    set_scales(outcome, data, tape.hazards)
    if not edit.undoing:
        _mend(tape, data, outcome, changes, afresh)
    elif paths.changed:
        if afresh:
            place_nodes(tape, data, outcome)
        for node in paths.journal[: paths.changed]:
            _settle(outcome, data, np.int64(node), paths.before[node])
        paths.side = 1 - paths.side
        _count(outcome, data)


@fast_kernel
def _mend(tape: Tape, data: Data, outcome: Outcome, changes: np.ndarray, afresh: bool) -> None:
    paths = outcome.paths
    for saved in paths.journal[: paths.changed]:
        paths.saved[saved] = False
    paths.changed, outcome.work = 0, 0.0
    if afresh:
        _start_afresh(tape, data, outcome)
    for index in changes[: 0 if afresh else changes.size]:
        node: Any = np.int64(index) // data.width
        if outcome.is_own[index - node * data.width] and paths.arrival[node] < math.inf:
            _change(outcome, data, node, paths.arrival[node])
        if data.at_risk[outcome.status[node]]:
            _look_at(outcome, data, node)
    while outcome.waiting:
        node = np.int64(outcome.queue[0])
        arrival, due = paths.arrival[_U(node)], paths.due[_U(node)]
        key = min(arrival, due) if arrival != due else math.inf
        if key > outcome.keys[0]:
            queue.put_off_first(outcome, key)
        else:  # a later time may rest on the node's own cases, which must then go first
            sure = due < arrival or due < paths.doubt[_U(node)]
            queue.put_off_first(outcome, math.inf if sure else due)
            _change(outcome, data, node, due if sure else math.inf)
    if paths.changed:
        _merge(outcome, data)
        _count(outcome, data)


@fast_kernel
def _start_afresh(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Spare everyone, and then begin the courses of those who are not at risk."""
    draws.take_tape(tape, data, outcome)
    place_nodes(tape, data, outcome)
    for node in range(outcome.status.size):
        _settle(outcome, data, node, math.inf)
        outcome.paths.arrival[node] = math.inf if data.at_risk[outcome.status[node]] else 0.0
    for node in range(outcome.status.size):
        if not outcome.paths.arrival[node]:
            _change(outcome, data, node, 0.0)


@fast_kernel
def _change(outcome: Outcome, data: Data, node: Any, arrival: float) -> None:
    """Give a node an arrival, and look at the neighbours who may feel that."""
    since = _settle(outcome, data, node, arrival)
    for link in range(_U(data.offsets[_U(node)]), _U(data.offsets[_U(node + 1)])):
        other = data.neighbours[link]
        if (outcome.paths.arrival[other] > since) | (outcome.place[other] >= 0):
            _look_at(outcome, data, np.int64(other))


@fast_kernel
def _settle(outcome: Outcome, data: Data, node: Any, arrival: float) -> float:
    """Work out a node's moves and spells, and return the time from which its spells differ."""
    paths, at, first = outcome.paths, _U(node), _U(node * data.infected.size)
    if not paths.saved[at]:
        paths.saved[at], paths.before[at] = True, paths.arrival[at]
        paths.journal[_U(paths.changed)], paths.changed = node, paths.changed + 1
    paths.arrival[at], paths.own_times[first], time, last = arrival, math.inf, arrival, first
    old: Any = np.int64(outcome.status[at])
    while time < math.inf:
        stay, rule = draw_stay(outcome, data, node, old)
        new = draws.target(outcome, data, node, rule) if rule >= 0 else old
        paths.own_times[last] = time = after(time, stay) if stay else time
        paths.own_moves[last], old, last = _U(node << 32 | old << 16 | new), new, last + _U(1)
    since = math.inf
    for spell in range(_U(outcome.spell_status.size)):
        begins = ends = math.inf
        for move in range(first, last):
            if is_spell(outcome, data, spell, node, _old(paths.own_moves[move])):
                begins = paths.own_times[move - _U(1)] if move > first else 0.0
                ends = paths.own_times[move]
        for side, time in enumerate((begins, ends)):
            was, paths.spells[at, spell, side] = paths.spells[at, spell, side], time
            since = min(since, min(was, time) if was != time else math.inf)
    outcome.work += 16
    return since


@inline_kernel
def _old(move: np.uint64) -> np.uint64:
    return _U(np.uint16(move >> _U(16)))


@fast_kernel
def _look_at(outcome: Outcome, data: Data, node: Any) -> None:
    """Find when a node's threshold is used up, and queue it if that is not its arrival."""
    paths, felt, count, now = outcome.paths, outcome.paths.felt, _U(0), math.inf
    rule = data.first_rule[outcome.status[_U(node)]]
    arrival, due, doubt = paths.arrival[_U(node)], math.inf, math.inf
    for spell in range(_U(outcome.spell_rule.size)):
        if outcome.spell_rule[spell] == rule:
            status, spreader = outcome.spell_status[spell], outcome.spell_spreader[spell]
            force = data.force[_U(rule), _U(status), _U(spreader)]
            for link in range(_U(data.offsets[_U(node)]), _U(data.offsets[_U(node + 1)])):
                other = data.neighbours[link]
                felt[count, _BEGINS] = begins = paths.spells[other, spell, _BEGINS]
                felt[count, _ENDS] = paths.spells[other, spell, _ENDS]
                felt[count, _FORCE] = force * weight(data, data.reverse[link])
                now, count = min(now, begins), count + _U(begins < math.inf)
                doubt = min(doubt, begins if paths.arrival[other] >= arrival else math.inf)
    left = outcome.numbers[_U(node * data.width + data.column[_U(rule), draws.CLOCK])]
    left *= mean(outcome, data, rule, node)
    while now < math.inf:
        pressure, until = 0.0, math.inf
        for place in range(count):
            begun, over = felt[place, _BEGINS] <= now, felt[place, _ENDS] <= now
            pressure += felt[place, _FORCE] * (begun & (not over))
            until = min(until, math.inf if over else felt[place, _U(begun)])
        outcome.work += 2 * count
        if pressure > 0 and pressure * (until - now) >= left:
            due = in_steps(data, min(after(now, left / pressure), until))
            break
        left, now = left - pressure * (until - now), until
    due = due if due <= data.horizon else math.inf
    paths.due[_U(node)], paths.doubt[_U(node)] = due, doubt
    outcome.work += 16
    if due != arrival:
        queue.bring_forward(outcome, node, min(due, arrival))


@inline_kernel
def _merge(outcome: Outcome, data: Data) -> None:
    """Make a new log from the old one, and the moves of the nodes that have changed."""
    paths, fresh = outcome.paths, outcome.timeline
    fresh.size = 0
    for node in paths.journal[: paths.changed]:
        own = _U(node) * _U(data.infected.size)
        while paths.own_times[own] < outcome.front.never:
            timeline.add(fresh, paths.own_times[own], own)
            own += _U(1)
    timeline.sort(fresh, data.discrete != 0)
    old_times, old_moves = paths.times[paths.side], paths.moves[paths.side]
    old_size, paths.side = paths.sizes[paths.side], 1 - paths.side
    times, moves, size, place = paths.times[paths.side], paths.moves[paths.side], _U(0), _U(0)
    fresh.time[fresh.size] = old_times[old_size] = math.inf
    for move in range(_U(old_size + 1)):
        while fresh.time[place] < old_times[move]:
            times[size], moves[size] = fresh.time[place], paths.own_moves[fresh.change[place]]
            size, place = size + _U(1), place + _U(1)
        times[size], moves[size] = old_times[move], old_moves[move]
        size += _U((not paths.saved[old_moves[move] >> _U(32)]) & (old_times[move] < math.inf))
    paths.sizes[paths.side] = size
    outcome.work += 2 * size + 8 * fresh.size


@fast_kernel
def _count(outcome: Outcome, data: Data) -> None:
    """Go through the log. Counts are looked at once all that has the same time has happened."""
    paths, count, peak, last = outcome.paths, outcome.count, outcome.peak, _U(data.infected.size)
    times, moves = paths.times[paths.side], paths.moves[paths.side]
    ill: Any = 0
    extinct_at, tied = 0.0, not times[0] > 0
    for row in range(last):
        count[row] = outcome.ever[row] = data.start_counts[row]
        peak[row], ill = count[row] * (not tied), ill + count[row] * data.infected[row]
    outcome.ever[last], most = ill, ill * (not tied)
    for move in range(_U(paths.sizes[paths.side])):
        old, new = _old(moves[move]), np.uint16(moves[move])
        count[old] -= 1
        count[new] += 1
        outcome.ever[new] += 1
        extinct_at = times[move] if ill else extinct_at
        ill += np.int64(data.infected[new]) - np.int64(data.infected[old])
        if times[move] == times[move + _U(1)]:
            tied = True
            continue
        most, peak[new] = max(most, ill), max(peak[new], count[new])
        if tied:
            tied = False
            for row in range(last):
                peak[row] = max(peak[row], count[row])
    for row in range(last):
        outcome.ever[last] += (data.start_counts[row] - count[row]) * data.at_risk[row]
    count[last], peak[last], outcome.extinct_at, outcome.time = ill, most, extinct_at, data.horizon
