"""One row for each person: adjacency lists, several columns of contacts, or several in a cell."""

import itertools
import re
from collections import defaultdict
from typing import Any

import numpy as np

from rareevent.networks.reading import names
from rareevent.networks.reading.cells import is_missing, kind
from rareevent.networks.reading.delimited import MARKS
from rareevent.networks.reading.node_columns import loops, pool
from rareevent.networks.reading.table import Table, from_rows

_HEADED = re.compile(r"\s*([^:,;{\t]+?)\s*:(\s*)([^:]*)")
_LISTED = re.compile(r"[\[{].*[]}]|c\(.*\)", re.S)
_JOINS = r"\s*[;|\n]\s*", r"\s*,\s*", r"\s*/\s*|\b\s*\+\s*\b|\s+(?:&|and)\s+", r"\s+"


def with_colons(text: str) -> Table | None:
    """Return lines such as ``a: b c`` as a table, or None if the text is not like that."""
    if not any(_HEADED.fullmatch(line) for line in text[: 2**16].split("\n")[-3:]):
        return None
    lines = ["" if x.lstrip().startswith(MARKS) else x.strip() for x in text.split("\n")]
    found = [_HEADED.fullmatch(line) for line in lines]
    rows = [each for each in found if each]
    if len(rows) < sum(map(bool, lines)) or all(re.search(r"\d:\d\d[\s,;]", x[0]) for x in rows):
        return None  # in the last case they are times of day
    heads = {each[1].strip("\"'") for each in rows}
    spaces = any(" " in head for head in heads)
    join = r"[,;|\t]" if spaces or any(re.search("[,;|]", each[3]) for each in rows) else r"\s+"
    cells = [[x[1].strip("\"'"), *_parts(x[3], join)] if x else [] for x in found]
    plain = not spaces and all(each[2] or not each[3] for each in rows)
    known = len(heads) == len(rows) and any(heads.intersection(row[1:]) for row in cells)
    return from_rows("a list of neighbours", [cells], text=text) if plain or known else None


def is_closed(table: Table, top: int) -> bool:
    """Say if each row begins with a node of its own, and goes on with others that have a row."""
    if table.filled[top:].max(initial=0) < 3:
        return False
    first, codes = table.column(0, slice(top, None)), table.codes[table.starts[top] :]
    if not first.all() or np.bincount(first).max() > 1:
        return False
    used = np.bincount(codes) > 0
    used[first] = False
    if not all(is_missing(table.words[at]) for at in np.flatnonzero(used)):
        return False
    own = np.repeat(first, np.diff(table.starts[top:], append=len(table.codes))) == codes
    return own.sum() == len(first)


def lists_all(header: list[str], places: Any) -> bool:
    """Say if a row holds all the contacts of a person, who is in the first of these columns."""
    return not header or len(places) > 2 or names.is_contact(header[places[1]], several=True)


def in_columns(columns: list[list[str]], header: list[str]) -> tuple[list[int], bool]:
    """Return the column of persons and those of their contacts, if any, and if that is sure."""
    series, paired = names.series(header), names.pairs(header)
    contact = bool(series) and names.is_contact(header[series[0]])
    while contact and header[series[-1] + 1 :][:1] == [""]:
        series.append(series[-1] + 1)  # only the first of them has a name
    persons = [
        at
        for at, name in enumerate(header)
        if (names.is_person(name) if name else kind(columns[at]) == "text")
    ]
    if not series and not paired and persons[2:]:  # as in id, mother, father
        first, size = columns[persons[0]], len(pool(columns[persons[1]]))
        kin = [at for at in persons[1:] if not names.meaning(header[at])]
        kin = [at for at in kin if 2 * len(pool(columns[at]) & {*first}) >= max(size, 1)]
        kin = [at for at in kin if not loops(first, columns[at])]
        series = kin if kin[1:] else []
    persons = [at for at in persons if at not in series]
    named = {cell for at in series for cell in pool(columns[at])}
    if not (series and persons) or (paired and not any({*pair} & {*series} for pair in paired)):
        return [], False
    if len(series) == 1 < len(persons) and all(map(str.isdecimal, named)):
        return [], False  # beside two other columns, "contacts" may be a count
    parts = named.union(*(_parts(cell, r"[\s,;|]") for cell in named))
    person = max(persons, key=lambda at: len(parts & {*columns[at]}))
    own, found = set(columns[person]), [person, *series]
    shared, unique = len(named & own), len(own) == len(columns[person])
    if paired:  # id1 and id2 are an edge, unless another column lists the same people once each
        contact &= "partner" not in header[series[0]].lower() or kind(columns[person]) == "text"
        selfish = any(loops(columns[person], columns[at]) for at in series)
        few = contact and shared > 0 and len(own) < 2 * len(named)
        alike = unique and not selfish and (few or 3 * shared > 2 * len(named | own))
        alike |= contact and not pool(columns[series[-1]])  # then no edge has two ends
    elif contact:
        alike = bool(parts & own) or persons == [0]
    else:
        alike = unique and 2 * shared > len(named)
    return found if alike or (contact and person < series[0]) else [], contact and alike


def in_cells(
    words: list[str], pairs: np.ndarray, *, told: bool
) -> tuple[list[str], np.ndarray, list[int]] | None:
    """Split cells of several contacts, into new words and pairs and how many each pair became."""
    if not re.search(r"[\s;|,/+&\[{]", "".join(words)):
        return None
    persons, cells = ([words[at] for at in np.flatnonzero(np.bincount(x))] for x in pairs.T)
    cells = [x for x in cells if not (is_missing(x) or re.fullmatch(r"#\S+!|[\d.]+[eE]\+\d+", x))]
    if (join := _join(persons, cells, told)) is None:
        return None
    index: dict[str, int] = defaultdict(itertools.count().__next__)
    rows = [(words[a], _parts(words[b], join)) for a, b in pairs.tolist()]
    pairs = np.array([(index[a], index[b]) for a, parts in rows for b in parts])
    return list(index), pairs, [len(parts) for _, parts in rows]


def _join(persons: list[str], cells: list[str], told: bool) -> str | None:
    """Return what stands between the contacts in a cell, or None if each cell is one label.

    A mark that no person's label has divides a cell if we are `told` of lists, or if the parts are
    labels themselves. Parts that are labels only here and there leave it open.
    """
    known, everyone = {*persons, *cells}, "\0".join(persons)
    lists = any(map(_LISTED.fullmatch, cells)) and not any(map(_LISTED.fullmatch, persons))
    joins = [join for join in _JOINS if not re.search(join, everyone)]
    for at, join in enumerate(joins):
        several = list(filter(re.compile(join).search, cells))
        parts = [_parts(cell, join) for cell in several]
        some = any(known.intersection(each) for each in parts)
        whole = (all if join == _JOINS[-1] else any)(
            all(x in known or x.isdecimal() for x in each) for each in parts
        )
        if several and (lists or (told and join in _JOINS[:2]) or (some and (told or whole))):
            return "|".join(joins[: at + 1])
        odd = len(persons) > 1 and " " not in everyone and ((some and persons[2:]) or "," in join)
        if several and (told or whole or odd or join == _JOINS[0] or (some and join != _JOINS[-1])):
            raise ValueError(
                f"it is ambiguous whether {several[0]!r} is one label or several; pass "
                'format="edges" for one, or put semicolons between and pass format="neighbours"'
            )
    return "," if lists else None


def _parts(cell: str, join: str) -> list[str]:
    """Split a cell, which may be a list as Python or R prints it."""
    if _LISTED.fullmatch(cell):
        return [x.strip().strip("\"'") for x in re.split(join, cell.removeprefix("c")[1:-1])]
    return [cell] if is_missing(cell) else [part.strip() for part in re.split(join, cell)]
