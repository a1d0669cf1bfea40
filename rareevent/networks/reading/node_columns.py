"""Which columns hold the nodes.

The caller's `columns` decide, and then the header's names. Otherwise the two ends of an edge are
the columns that draw on one pool of labels: they share values and span the same range, which a
time or a weight does not.
"""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rareevent.networks.reading import names
from rareevent.networks.reading.cells import is_missing, kind, value
from rareevent.networks.reading.options import BY_HAND, NEIGHBOURS, keyword

Column = Sequence[str]
_BITS = {"0", "1", "0.0", "1.0", ""}
_CLEARLY = 2  # how many times more alike one pair must be than its rival


def locate(columns: Sequence[Any], header: Sequence[str], width: int) -> np.ndarray:
    """Return the positions of the columns that the caller named, in a row for each person."""
    places = []
    for column in np.array(columns, object).flat:
        found = [column] if isinstance(column, int) else names.matches(column, header)
        if len(found) != 1:
            problem = "several columns are" if found else "no column is"
            raise ValueError(f"{problem} named {column!r} in {list(header[:20])}")
        if found[0] >= width:
            raise ValueError(f"columns names position {column}, but they are 0 to {width - 1}")
        places += found
    ends = np.reshape(places, (len(columns), -1))
    if len(np.unique(ends, axis=0)) < len(ends):
        raise ValueError(f"columns must be two different columns, or more, got {columns!r}")
    return ends


def choose(columns: Sequence[Column], header: list[str], aside: set[int]) -> tuple[int, int]:
    """Return the places of the two columns of nodes, or raise if the evidence leaves that open."""
    kinds, named = [kind(column) for column in columns], names.pairs(header)
    places = [at for at in range(len(columns)) if kinds[at] != "measure" and at not in aside]
    empty = [at for at in range(len(header)) if at >= len(columns) or not any(columns[at])]
    usable = [x for x in named if {*x} <= {*places}] or [x for x in named if {*x} & {*empty}]
    places = [at for at in places if not (header and names.is_other(header[at]))]
    if named := usable or (named if len(places) < 2 else []):
        if named[1:]:
            raise _ambiguous(columns, header, named)
        return named[0]
    if len(places) < 2:
        raise ValueError(
            "there are no two columns of nodes: the others hold fractions or dates, or are named "
            f"as weights, times or attributes; if two do hold nodes, {BY_HAND}"
        )
    bits = [{*columns[at]} <= _BITS for at in places]
    binary = columns[2:] and columns[0][2:] and bits[1] and (bits[0] or bits[-1])
    if binary or (not header and len(columns) > 8):
        raise ValueError(f"it is ambiguous: like an adjacency matrix, but not square; {BY_HAND}")
    pair = _best(columns, kinds, places) if places[2:] else (places[0], places[1])
    unlike = pair and kinds[pair[0]] != kinds[pair[1]] and len(columns) > 2
    apart = pair and len(places) != 3 and {*range(pair[0] + 1, pair[1])} - aside
    if not pair or (unlike if header else apart) or _has_rival(columns, kinds, pair, places):
        people = [at for at in places[:8] if header and names.is_person(header[at])]
        if len(people) == 2 and _shared(*(columns[at] for at in people)):
            return people[0], people[1]  # beside the number of the row, or a count
        raise _ambiguous(columns, header, list(itertools.combinations(people, 2)))
    return pair


def pool(column: Column) -> set[str]:
    """Return the labels in a column."""
    return {cell for cell in set(column) if not is_missing(cell)}


def loops(x: Column, y: Column) -> int:
    """Count the rows in which two columns name the same."""
    return sum(a == b and not is_missing(a) for a, b in zip(x, y, strict=True))


def _best(columns: Sequence[Column], kinds: list[str], places: list[int]) -> tuple[int, int] | None:
    """Choose among the first three columns that could hold nodes."""
    a, b, c = places[:3]
    if kinds[a] == kinds[b] and pool(columns[c]) <= _BITS and pool(columns[c]) & {"0", "0.0"}:
        return a, b  # and their tie
    if kinds[a] == kinds[b] == kinds[c] == "whole":
        rows = np.array([[*map(value, columns[at])] for at in (a, b, c)]).clip(-1e100, 1e100)
        rows = rows[:, np.isfinite(rows).all(axis=0)]
        if not rows.size or (weighted := _like_weights(*rows)) == _like_contacts(*rows):
            return None
        return (a, b) if weighted else (b, c)
    same = [(x, y) for x, y in ((a, b), (b, c), (a, c)) if kinds[x] == kinds[y]]
    if same == [(a, b)]:
        return a, b
    shared = {(x, y): _shared(columns[x], columns[y]) for x, y in ((a, b), (b, c), (a, c))}
    first, second, _ = sorted(shared, key=lambda pair: -shared[pair])
    if first in same and shared[first] > _CLEARLY * shared[second]:
        return first
    if shared[first] == 0 and kinds[b] == "text":
        spelt = [(x, y) for x, y in same if _shapes(columns[x]) == _shapes(columns[y])]
        if len(spelt) == 1 and spelt != [(a, c)]:
            return spelt[0]
    return None


def _like_contacts(time: np.ndarray, i: np.ndarray, j: np.ndarray) -> bool:
    """Say if the last two columns are one pool of nodes, and the first lies outside it."""
    nodes, loops = np.union1d(i, j), np.mean(i == j)
    above = time.min() > _CLEARLY * nodes.max()
    wider = np.ptp(time) > 4 * (np.ptp(nodes) + 1) and time.max() > _CLEARLY * nodes.max()
    if not _outdoes(_likeness(i, j), _likeness(time, i)):
        near = j.max() <= _CLEARLY * i.max() + 2 and i.max() <= _CLEARLY * j.max() + 2
        return bool((above or wider) and near and _is_clock(time) and not loops)
    many = np.intersect1d(i, j).size >= 10 and np.ptp(time) > 0 and loops < 0.02
    beyond = np.isin(time, nodes).mean() < 0.5 and time.max() > nodes.max()
    below = _CLEARLY * time.max() < nodes.min() - np.ptp(nodes)
    return bool(above or wider or many or (_is_clock(time) and (beyond or below)))


def _like_weights(i: np.ndarray, j: np.ndarray, weight: np.ndarray) -> bool:
    """Say if the first two columns are one pool of nodes, and the last is not of that pool."""
    likeness, rival = _likeness(i, j), _likeness(j, weight)
    simple = not np.any(i == j) and len(set(zip(i, j, strict=True))) == i.size
    if np.ptp(weight) == 0 and (likeness[0] or (weight[0] == 1 and i.max() <= _CLEARLY * j.max())):
        return True
    if simple and likeness[1] >= 0.3 and np.sum(j == weight) > (likeness[0] < rival[0]):
        return True  # as contacts, people would meet themselves
    if not _outdoes(likeness, rival):
        return False
    if not _is_clock(i) or i.size >= 20:
        return True
    largest = max(i.max(), j.max())  # a few rows in order may be contacts at times 1, 2, 3
    return bool(weight.max() > _CLEARLY * largest or (simple and weight.max() > largest + 1))


def _is_clock(column: np.ndarray) -> bool:
    """Say if a column runs one way, but for the odd jump back as at the start of a day."""
    steps = np.diff(column)
    return bool(steps.any() and min(np.sum(steps < 0), np.sum(steps > 0)) <= steps.size // 20)


def _likeness(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Return the share of their values, and of their range, that two columns have in common."""
    values = np.intersect1d(x, y).size / np.union1d(x, y).size
    common = min(x.max(), y.max()) - max(x.min(), y.min()) + 1
    return values, max(common, 0) / (np.ptp([x, y]) + 1)


def _outdoes(one: tuple[float, float], other: tuple[float, float]) -> bool:
    """Say if one likeness is clearly greater in one respect, and no less in the other."""
    both = list(zip(one, other, strict=True))
    clear = any(x >= 0.2 and x >= _CLEARLY * y for x, y in both)
    return clear and all(x >= y or y < 0.05 for x, y in both)


def _shapes(column: Column) -> set[str]:
    """Return the first characters' kinds, by which Ann is like Bob and unlike friend."""
    return {re.sub(r"[a-z]", "a", re.sub(r"[A-Z]", "A", cell[:1])) for cell in column}


def _has_rival(columns: Sequence[Column], kinds: list[str], pair: Any, places: list[int]) -> bool:
    """Say if columns beside the pair may hold people as well."""
    others, (a, b) = [at for at in places if at not in pair], (columns[at] for at in pair)
    for at in others:  # a third column of the same people
        if kinds[at] == "text" and 5 * len(pool(columns[at]) & {*a, *b}) > len(pool(columns[at])):
            return True
    for x, y in itertools.pairwise(others):  # another pair, that is not just roles or classes
        c, d = columns[x], columns[y]
        roles = len(set(zip([*a, *b], [*c, *d], strict=True))) == len({*a, *b}) and _shared(a, b)
        if kinds[x] == kinds[y] and len({*c, *d}) > 2 and _shared(c, d) >= 0.2 and not roles:
            return True
    return False


def _shared(x: Column, y: Column) -> float:
    return len({*x} & {*y}) / len({*x, *y})


def _ambiguous(columns: Sequence[Column], header: list[str], choices: Sequence[Any]) -> ValueError:
    """Advise a pair if it alone shares values and names nobody twice in a row."""
    fitting = [
        (a, b)
        for a, b in choices
        if columns[max(a, b) :]
        and _shared(columns[a], columns[b])
        and not loops(columns[a], columns[b])
    ]
    keys = [(header[a], header[b]) for a, b in fitting]
    advice = f"pass {keyword('columns', keys[0])}, or else " if len(keys) == 1 else ""
    lists = f", or {NEIGHBOURS}" if not header and "" in columns[-1] else ""
    return ValueError(
        f"it is ambiguous which columns hold the nodes; {advice}{BY_HAND} (with a list for each "
        f"end, if several name one person){lists}"
    )
