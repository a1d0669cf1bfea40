"""The outbreak's size after a small move, by repairing a tree of who reached whom.

A changed clock matters only if it opens an edge that leads out of the tree, or closes one of its
edges. From the first the outbreak spreads. The second leaves an *orphan*, which searches backward
along open edges for a node that cannot be its descendant: one of a lower *level*, since levels rise
down every branch. If it finds one, the path between them becomes a branch. If not, all that it met
is cut off. A journal of the nodes touched makes undoing cheap.

Between a small and a large outbreak, most of the work would go into moves that set off the large
one and are then rejected. So each small move gets a random limit on the change of size, up or
down, and is refused past it. The limit ignores the state, so a move and its reverse fare alike.
A move that `leaps` has no limit.
"""

from typing import Any

import numpy as np

from rareevent.extend import Data, Edit, Outcome, Struct, Tape, fast_kernel, inline_kernel
from rareevent.models.patients import patient
from rareevent.models.sir.clocks import find_size, search_work
from rareevent.models.sir.outbreak import DEGREE, RANDOM, VACCINATED, vaccinate
from rareevent.tapes import uniform

_U = np.uint64
_UNREACHED, _ROOT, _ORPHAN = -1, -2, -3
_SMALLEST_LIMIT = 40
_SMALL_SHARE = 48  # past one entry in this many, a new search is cheaper than repair
_GENERATION = 2**36  # levels, which leaves room to fit paths in between
_VISIT_WORK = 2.5  # of a node, over that in a plain search


def new_tree(n_nodes: int, n_links: int) -> Struct:
    """Return the member ``tree`` of an outcome."""
    return Struct(
        link=np.zeros(n_nodes, np.int32),  # the edge that a node was reached by
        level=np.zeros(n_nodes, np.int64),  # higher than its parent's
        shielded=np.zeros(n_nodes, np.uint8),
        saved=np.zeros(n_nodes, np.bool_),  # whether the node is in the journal
        journal=np.zeros((n_nodes, 4), np.int64),  # a node, and the above as they were
        entries=0,
        size_before=0,
        good_before=0,
        visits=0,
        # New cases, of which those from `spread` to `n_cases` have yet to pass the disease on.
        cases=np.zeros(2 * n_nodes, np.uint32),
        spread=0,
        n_cases=0,
        orphans=np.zeros(n_links + 1, np.uint32),
        n_orphans=0,
        # An orphan's search: the nodes that it met, and for each the edge that leads toward it.
        met=np.zeros(n_nodes, np.uint32),
        n_met=0,
        onward=np.full(n_nodes, -1, np.int32),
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
    tree.visits = tree.spread = tree.n_cases = tree.n_orphans = 0
    small = edit.count <= max(2, edit.tape.size // _SMALL_SHARE)
    limit = _SMALLEST_LIMIT / uniform(edit.stream) if small and edit.may_refuse else np.inf
    if small and not outcome.tree_is_good:
        _plant(tape, data, outcome)
    elif not (small and _repair(tape, data, outcome, edit, limit)):
        find_size(tape, data, outcome)
        outcome.work *= 2  # it is to blame if the next small move has to plant the tree
    outcome.work += _VISIT_WORK * (search_work(data, tree.visits) - search_work(data, 0))
    edit.refused = abs(outcome.size - tree.size_before) > limit


@fast_kernel
def _plant(tape: Tape, data: Data, outcome: Outcome) -> None:
    tree = outcome.tree
    vaccinate(tape, data, outcome)
    for node in range(tree.link.size):
        tree.link[node], tree.shielded[node] = _UNREACHED, outcome.status[node] == VACCINATED
    outcome.size = 0
    for number in range(data.n_patients):
        _reach(outcome, patient(tape, data, number), _ROOT, 0)
    _spread(tape, data, outcome, np.inf)
    tree.visits, outcome.tree_is_good = 0, 1


@fast_kernel
def _repair(tape: Tape, data: Data, outcome: Outcome, edit: Edit, limit: float) -> bool:
    """Stop once the size is sure to pass the limit. Return False if only a new search will do."""
    tree, n_links, n_nodes = outcome.tree, tape.delay.size, tape.period.size
    order_changed = False
    for change in range(edit.count):
        index: Any = np.int64(edit.index[change])
        if index < n_links:
            _check_edge(tape, data, outcome, _source(data, index), _U(index))
        elif index < n_links + n_nodes:
            node = _U(index - n_links)
            for edge in _edges(data, node):
                _check_edge(tape, data, outcome, node, edge)
        elif index - n_links - n_nodes < min(data.n_patients, tape.patients.size):
            return False
        else:
            order_changed = True
    if order_changed:
        _change_vaccinated(tape, data, outcome, edit)
    _spread(tape, data, outcome, tree.size_before + limit)
    smallest = tree.size_before - limit if tree.spread == tree.n_cases else 0.0
    done = 0
    while done < tree.n_orphans and outcome.size >= smallest:
        orphan, done = tree.orphans[_U(done)], done + 1
        if tree.link[orphan] == _ORPHAN and not _search_back(tape, data, outcome, orphan):
            return False
    _spread(tape, data, outcome, tree.size_before + limit)
    return True


@inline_kernel
def _edges(data: Data, node: Any) -> range:
    return range(_U(data.offsets[node]), _U(data.offsets[node + _U(1)]))


@inline_kernel
def _source(data: Data, edge: Any) -> Any:
    return data.neighbours[data.reverse[_U(edge)]]


@inline_kernel
def _check_edge(tape: Tape, data: Data, outcome: Outcome, source: Any, edge: Any) -> None:
    tree, target = outcome.tree, data.neighbours[edge]
    is_open = tape.delay[edge] <= tape.period[source]
    if (tree.link[target] == np.int64(edge)) & ~is_open:
        _orphan(tree, target)
    elif is_open & _is_free(tree, target) & (tree.link[source] != _UNREACHED):
        _reach(outcome, target, np.int64(edge), tree.level[source] + _GENERATION)


@inline_kernel
def _is_free(tree: Struct, node: Any) -> bool:
    return (tree.link[node] == _UNREACHED) & (tree.shielded[node] == 0)


@inline_kernel
def _reach(outcome: Outcome, node: Any, link: Any, level: int) -> None:
    tree = outcome.tree
    _save(tree, node)
    tree.link[node], tree.level[node], tree.cases[_U(tree.n_cases)] = link, level, node
    tree.n_cases += 1
    outcome.size += 1


@inline_kernel
def _orphan(tree: Struct, node: Any) -> None:
    _save(tree, node)
    tree.link[node], tree.orphans[_U(tree.n_orphans)] = _ORPHAN, node
    tree.n_orphans += 1


@fast_kernel
def _spread(tape: Tape, data: Data, outcome: Outcome, largest: float) -> None:
    """Let the new cases pass the disease on, until the size passes `largest`."""
    tree, done = outcome.tree, outcome.tree.spread
    while done < tree.n_cases and outcome.size <= largest:
        node, done = tree.cases[_U(done)], done + 1
        if tree.link[node] != _UNREACHED:
            period, level = tape.period[node], tree.level[node] + _GENERATION
            for edge in _edges(data, node):
                if (tape.delay[edge] <= period) & _is_free(tree, data.neighbours[edge]):
                    _reach(outcome, data.neighbours[edge], np.int64(edge), level)
    tree.visits, tree.spread = tree.visits + done - tree.spread, done


@inline_kernel
def _search_back(tape: Tape, data: Data, outcome: Outcome, orphan: Any) -> bool:
    """Tie an orphan to the tree, or cut it off. Return False if the levels have no room left."""
    tree = outcome.tree
    tree.met[0], tree.onward[orphan], tree.n_met = orphan, 0, 1
    done, link = 0, np.int64(-1)
    while done < tree.n_met and link < 0:
        node, done = tree.met[_U(done)], done + 1
        for edge in _edges(data, node):
            other, inward = data.neighbours[edge], np.int64(data.reverse[edge])
            if (tape.delay[_U(inward)] <= tape.period[other]) & (tree.link[other] != _UNREACHED):
                link = _climb(data, tree, inward, tree.level[orphan])
                if link >= 0:
                    break
    tree.visits += tree.n_met
    fits = link < 0 or _graft(data, tree, link, orphan)
    for place in range(tree.n_met):
        tree.onward[tree.met[place]] = -1
        if link < 0:
            _drop(outcome, tree.met[place])
    for place in range(tree.n_met if link < 0 else 0):
        _orphan_children(data, tree, tree.met[place])
    return bool(fits)


@inline_kernel
def _climb(data: Data, tree: Struct, link: Any, level: int) -> Any:
    """Go up the tree from an edge, and return the first edge from below `level`, or else -1."""
    while link >= 0:
        node = _source(data, link)
        if tree.level[node] < level:
            return link
        if tree.onward[node] >= 0:
            break
        tree.met[_U(tree.n_met)], tree.onward[node], link = node, link, np.int64(tree.link[node])
        tree.n_met += 1
    return -1


@inline_kernel
def _graft(data: Data, tree: Struct, link: Any, orphan: Any) -> bool:
    """Make a branch of the path from an edge to the orphan. Levels only fall, so others hold."""
    node, length = data.neighbours[_U(link)], 1
    while node != orphan:
        node, length = data.neighbours[_U(tree.onward[node])], length + 1
    level = tree.level[_source(data, link)]
    rise = (tree.level[orphan] - level) // length if length > 1 else 1
    for _ in range(length - 1):
        node, level = data.neighbours[_U(link)], level + rise
        _save(tree, node)
        tree.link[node], tree.level[node], link = link, level, np.int64(tree.onward[node])
    tree.link[orphan] = link
    return rise > 0


@inline_kernel
def _drop(outcome: Outcome, node: Any) -> None:
    _save(outcome.tree, node)
    outcome.tree.link[node] = _UNREACHED
    outcome.size -= 1


@inline_kernel
def _orphan_children(data: Data, tree: Struct, node: Any) -> None:
    tree.visits += 1
    for edge in _edges(data, node):
        if tree.link[data.neighbours[edge]] == np.int64(edge):
            _orphan(tree, data.neighbours[edge])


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
            dosed[count], count = 2 * new + np.int64(shielded[old]), count + 1
    if not by_place:
        vaccinate(tape, data, outcome)
        outcome.work, count = outcome.work + 3 * shielded.size, 0
        for node in range(shielded.size):
            dosed[count] = 2 * node + outcome.status[node]
            count += outcome.status[node] != shielded[node]
    for entry in range(count):
        if shielded[dosed[entry] >> 1] != dosed[entry] & 1:
            _shield(tape, data, outcome, np.uint32(dosed[entry] >> 1), dosed[entry] & 1)


@fast_kernel
def _shield(tape: Tape, data: Data, outcome: Outcome, node: Any, shielded: int) -> None:
    tree = outcome.tree
    _save(tree, node)
    tree.shielded[node] = shielded
    if not shielded:
        for edge in _edges(data, node):
            _check_edge(tape, data, outcome, data.neighbours[edge], _U(data.reverse[edge]))
    elif tree.link[node] != _UNREACHED and tree.link[node] != _ROOT:
        _drop(outcome, node)
        _orphan_children(data, tree, node)


@inline_kernel
def _save(tree: Struct, node: int) -> None:
    if not tree.saved[node]:
        row = tree.journal[np.uint64(tree.entries)]
        row[0] = node
        row[1], row[2], row[3] = tree.link[node], tree.level[node], tree.shielded[node]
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
