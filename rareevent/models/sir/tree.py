"""The outbreak's size after a small move, by repairing a tree of who reached whom.

A changed clock matters only if it closes an edge of the tree or opens one that leads out of it.
Nodes cut off look for another parent of lower level, and failing that are dropped and found again
by search. A journal of the nodes touched makes undoing cheap.

Between a small and a large outbreak, most of the work would go into moves that set off the large
one and are then rejected. So each small move gets a random limit on the change of size, up or
down, and is refused past it. The limit ignores the state, so a move and its reverse fare alike.
A move that `leaps` has no limit.
"""

from typing import Any

import numpy as np

from rareevent.extend import Data, Edit, Outcome, Struct, Tape, fast_kernel, inline_kernel
from rareevent.models.patients import degree, patient
from rareevent.models.sir.clocks import find_size, search_work
from rareevent.models.sir.outbreak import DEGREE, RANDOM, VACCINATED, vaccinate
from rareevent.tapes import uniform

_UNREACHED, _ROOT = -1, -2
_SMALLEST_LIMIT = 40
_SMALL_SHARE = 48  # past one entry in this many, a new search is cheaper than repair


def new_tree(n_nodes: int) -> Struct:
    """Return the member ``tree`` of an outcome."""
    return Struct(
        link=np.zeros(n_nodes, np.int32),  # the edge that a node was reached by
        level=np.zeros(n_nodes, np.int32),  # higher than its parent's
        shielded=np.zeros(n_nodes, np.int32),
        saved=np.zeros(n_nodes, np.bool_),  # whether the node is in the journal
        journal=np.zeros((n_nodes, 4), np.int32),  # a node, and the above as they were
        entries=0,
        stack=np.zeros(n_nodes + 1, np.int32),
        size_before=0,
        good_before=0,
    )


@fast_kernel
def update_size(tape: Tape, data: Data, outcome: Outcome, edit: Edit) -> None:
    """Bring ``outcome.size`` up to date with an edit of the tape, or with its undoing."""
    tree = outcome.tree
    if edit.undoing:
        _roll_back(tree)
        outcome.size, outcome.tree_is_good = tree.size_before, tree.good_before
        return
    _clear_journal(tree)
    tree.size_before, tree.good_before = outcome.size, outcome.tree_is_good
    if edit.count > max(2, edit.tape.size // _SMALL_SHARE):
        find_size(tape, data, outcome)
        outcome.work *= 2  # it is to blame if the next small move has to plant the tree
        return
    limit = _SMALLEST_LIMIT / uniform(edit.stream) if edit.may_refuse else np.inf
    if outcome.tree_is_good:
        _repair(tape, data, outcome, edit, outcome.size + limit)
    else:
        _plant(tape, data, outcome)
    outcome.work += 5 * (search_work(data, tree.entries) - search_work(data, 0))
    edit.refused = abs(outcome.size - tree.size_before) > limit


@fast_kernel
def _plant(tape: Tape, data: Data, outcome: Outcome) -> None:
    tree = outcome.tree
    vaccinate(tape, data, outcome)
    for node in range(tree.link.size):
        tree.link[node], tree.shielded[node] = _UNREACHED, outcome.status[node] == VACCINATED
    for number in range(data.n_patients):
        node = patient(tape, data, number)
        tree.link[node], tree.level[node], tree.stack[number] = _ROOT, 0, node
    outcome.size = data.n_patients
    _spread(tape, data, outcome, data.n_patients, np.inf)
    _clear_journal(tree)
    outcome.tree_is_good = 1


@fast_kernel
def _repair(tape: Tape, data: Data, outcome: Outcome, edit: Edit, largest: float) -> None:
    """Cut what no longer holds, then try to reach every node that the journal names."""
    tree, n_links, n_nodes = outcome.tree, tape.delay.size, tape.period.size
    start_changed = False
    for change in range(edit.count):
        index: Any = np.int64(edit.index[change])
        if index < n_links:
            _check_edge(tape, data, outcome, data.neighbours[data.reverse[index]], index)
        elif index < n_links + n_nodes:
            node = index - n_links
            outcome.work += degree(data, node)
            for edge in range(np.int64(data.offsets[node]), np.int64(data.offsets[node + 1])):
                _check_edge(tape, data, outcome, node, edge)
        else:
            start_changed = True
    if start_changed:
        _change_vaccinated(tape, data, outcome, edit)
        _change_patients(tape, data, outcome, edit)
    for entry in range(tree.entries):
        node = tree.journal[entry, 0]
        if tree.link[node] == _UNREACHED and _find_parent(tape, data, tree, node, 2**31 - 1):
            tree.level[node] = tree.level[_source(data, tree.link[node])] + 1
            outcome.size += 1
        elif tree.link[node] != _ROOT:
            continue
        tree.stack[0] = node
        _spread(tape, data, outcome, 1, largest)


@inline_kernel
def _source(data: Data, edge: int) -> int:
    return data.neighbours[data.reverse[np.uint64(edge)]]


@inline_kernel
def _check_edge(tape: Tape, data: Data, outcome: Outcome, source: int, edge: int) -> None:
    tree, target = outcome.tree, data.neighbours[edge]
    is_open = tape.delay[edge] <= tape.period[source]
    if (tree.link[target] == edge) & ~is_open:
        _cut(tape, data, outcome, target)
    elif is_open & (tree.link[target] == _UNREACHED) & (tree.link[source] != _UNREACHED):
        _save(tree, target)


@fast_kernel
def _change_vaccinated(tape: Tape, data: Data, outcome: Outcome, edit: Edit) -> None:
    """Doses stay with places in the order if they are random, or if only tied nodes have moved."""
    first, shielded, dosed = edit.tape.size - tape.order.size, outcome.tree.shielded, outcome.event
    count, by_place = 0, True
    for change in range(edit.count):
        place = np.int64(edit.index[change]) - first
        if place >= 0:
            old, new = int(edit.old[change]), int(tape.order[place])
            tied = data.strategy == DEGREE and data.tied[old] & data.tied[new] != 0
            by_place &= tied or data.strategy == RANDOM
            dosed[count], count = 2 * new + shielded[old], count + 1
    if not by_place:
        vaccinate(tape, data, outcome)
        outcome.work, count = outcome.work + 3 * shielded.size, 0
        for node in range(shielded.size):
            dosed[count] = 2 * node + outcome.status[node]
            count += outcome.status[node] != shielded[node]
    for entry in range(count):
        if shielded[dosed[entry] >> 1] != dosed[entry] & 1:
            _shield(tape, data, outcome, dosed[entry] >> 1, dosed[entry] & 1)


@fast_kernel
def _shield(tape: Tape, data: Data, outcome: Outcome, node: int, shielded: int) -> None:
    _save(outcome.tree, node)
    outcome.tree.shielded[node] = shielded
    if shielded and outcome.tree.link[node] >= 0:
        _cut(tape, data, outcome, node)


@fast_kernel
def _change_patients(tape: Tape, data: Data, outcome: Outcome, edit: Edit) -> None:
    tree, first = outcome.tree, tape.delay.size + tape.period.size
    used = min(data.n_patients, tape.patients.size)
    for new in range(2):
        for change in range(edit.count):
            place = np.int64(edit.index[change]) - first
            if 0 <= place < used and not new:
                _cut(tape, data, outcome, int(edit.old[change]))
            elif 0 <= place < used:
                node = int(tape.patients[place])
                _save(tree, node)
                outcome.size += tree.link[node] == _UNREACHED
                tree.link[node], tree.level[node] = _ROOT, 0


@fast_kernel
def _cut(tape: Tape, data: Data, outcome: Outcome, node: int) -> None:
    """Take a node off its parent, and drop those below it that find no other."""
    tree = outcome.tree
    tree.stack[0], waiting = node, 1
    while waiting:
        waiting -= 1
        orphan = tree.stack[waiting]
        _save(tree, orphan)
        if _find_parent(tape, data, tree, orphan, tree.level[orphan]):
            continue
        tree.link[orphan] = _UNREACHED
        outcome.size -= 1
        for edge in range(np.int64(data.offsets[orphan]), np.int64(data.offsets[orphan + 1])):
            child = data.neighbours[np.uint64(edge)]
            tree.stack[waiting] = child
            waiting += tree.link[child] == edge


@inline_kernel
def _find_parent(tape: Tape, data: Data, tree: Struct, node: int, below: int) -> bool:
    """Link a node to a reached neighbour of a level `below` this that infects it, if any does."""
    if tree.shielded[node]:
        return False
    for edge in range(np.uint64(data.offsets[node]), np.uint64(data.offsets[node + 1])):
        other, inward = data.neighbours[edge], data.reverse[edge]
        usable = (tree.link[other] != _UNREACHED) & (tree.level[other] < below)
        if usable & (tape.delay[inward] <= tape.period[other]):
            tree.link[node] = inward
            return True
    return False


@fast_kernel
def _spread(tape: Tape, data: Data, outcome: Outcome, waiting: int, largest: float) -> None:
    """Search outward from the nodes in the stack, giving up once the size passes `largest`."""
    tree, done = outcome.tree, 0
    while done < waiting and outcome.size <= largest:
        node = np.uint32(tree.stack[done])
        done += 1
        period = tape.period[node]
        for edge in range(np.uint64(data.offsets[node]), np.uint64(data.offsets[node + 1])):
            other = data.neighbours[edge]
            free = (tree.link[other] == _UNREACHED) & (tree.shielded[other] == 0)
            if free & (tape.delay[edge] <= period):
                _save(tree, other)
                tree.link[other], tree.level[other] = edge, tree.level[node] + 1
                tree.stack[waiting] = other
                waiting += 1
                outcome.size += 1


@inline_kernel
def _save(tree: Struct, node: int) -> None:
    if not tree.saved[node]:
        row = tree.journal[np.uint64(tree.entries)]
        row[0], row[1], row[2], row[3] = (
            node,
            tree.link[node],
            tree.level[node],
            tree.shielded[node],
        )
        tree.saved[node] = True
        tree.entries += 1


@inline_kernel
def _roll_back(tree: Struct) -> None:
    for entry in range(tree.entries):
        row = tree.journal[entry]
        node = np.uint32(row[0])
        tree.link[node], tree.level[node], tree.shielded[node] = row[1], row[2], row[3]


@inline_kernel
def _clear_journal(tree: Struct) -> None:
    for entry in range(tree.entries):
        tree.saved[np.uint32(tree.journal[entry, 0])] = False
    tree.entries = 0
