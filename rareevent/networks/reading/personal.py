"""The attributes of people: in the columns beside their contacts, or in a table of their own."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rareevent.networks.labels import indexed, is_nobody, native
from rareevent.networks.people import Attributes
from rareevent.networks.reading import headers, node_columns
from rareevent.networks.reading.cells import (
    BLANK,
    from_spellings,
    is_missing,
    is_number,
    spelt,
    value,
    visible,
)
from rareevent.networks.reading.options import BY_HAND, Options
from rareevent.networks.reading.slips import TOTAL
from rareevent.networks.reading.table import Table, compact

_NO_VALUE = re.compile(rf"{BLANK.pattern}|NA|(?-i:NaN|nan)|null", re.I)
_UNSURE = re.compile(r"0\d.*|[1-9]\d{0,2},\d{3}")  # 007 is a code, and 1,200 may be two numbers


def typed(words: Sequence[str]) -> list[Any]:
    """Return a column's values: numbers if all are, and otherwise text; None for no value."""
    texts = [None if _NO_VALUE.fullmatch(word) else visible(word) or None for word in words]
    if not all(is_number(x) and not _UNSURE.fullmatch(x) for x in texts if x):
        return texts
    return [x and (int(x) if x.lstrip("-").isdecimal() else value(x)) for x in texts]


def of_nodes(
    labels: Sequence[Any], fields: Sequence[Mapping[Any, Any]], notes: list[str]
) -> Attributes:
    """Return those attributes of a graph's nodes whose values are all text or numbers."""
    found: Attributes = {}
    for name in dict.fromkeys(key for each in fields for key in each):
        pairs = zip(labels, (native(each.get(name)) for each in fields), strict=True)
        values = {label: x for label, x in pairs if not is_nobody(x)}
        if isinstance(name, str) and all(isinstance(x, str | int | float) for x in values.values()):
            found[name] = values
        else:
            notes.append(f"Left out the attribute {name!r}, which is not one plain value a node.")
    return found


def beside(
    table: Table,
    options: Options,
    header: list[str],
    ends: np.ndarray,
    mentions: tuple[np.ndarray, np.ndarray, np.ndarray],
    labels: Sequence[Any],
) -> tuple[Attributes, set[int]]:
    """Return the attributes that the caller named, and the places of their columns.

    `mentions` are the arguments `rows` and `second` of `ends.link`, and the pairs with -1 for
    nobody. So a person keeps a value that stands in a row without a partner.
    """
    (rows, second, pairs), found, taken = mentions, {}, set()
    for name, keys in (options.attributes or {}).items():
        places = np.array([node_columns.locate([x], header, len(header)).item() for x in keys])
        if len(places) not in (1, len(ends)) or {*places} & {*ends[:, -1]}:
            raise ValueError(
                f"the attribute {name!r} needs a column beside each of the {len(ends)} that hold "
                f"people, or beside the first alone, got {keys!r}"
            )
        if options.columns is None and ends[0, -1] > ends[1, -1]:
            raise ValueError(f"it is ambiguous whose {name!r} comes first; {BY_HAND}")
        columns = [places[0], places[second]] if len(places) > 1 else [places[0]]
        codes = np.column_stack([table.column(at, rows) for at in columns]).ravel()
        people = pairs[:, : len(columns)].ravel()
        found[name] = _agreed(table, name, labels, rows.repeat(len(columns)), people, codes)
        taken |= {*places.tolist()}
    return found, taken


def from_table(
    table: Table, header: list[str], labels: Sequence[Any], notes: list[str]
) -> tuple[list[Any], Attributes]:
    """Return the labels, with any more that a table of people lists, and their attributes.

    A file brings no `header`. Its first row is one, unless that names someone.
    """
    index = {x: at for at, label in enumerate(labels) for x in from_spellings([spelt(label)])}
    top = 0
    if not header:
        header = table.row(top := headers.first_row(table))
        if index.keys() & from_spellings(header) or any(map(is_number, header)):
            header = [f"column {at}" for at in range(len(header))]
        else:
            top += 1
    rows, width = np.arange(top, len(table)), len(header)
    for row in rows[table.filled[rows] > width][:1]:
        raise table.error(row, f"has more than the {width} cells of the first row")
    columns = [table.column(at, rows) for at in range(width)]
    named = [from_spellings([*map(visible, table.spell(codes))]) for codes in columns]
    counts = [len(index.keys() & each) for each in named]
    fitting = [at for at in range(width) if 2 * counts[at] > min(len(rows), len(labels))]
    if not fitting or width < 2:
        some = ", ".join(map(repr, labels[:5]))
        raise ValueError(f"it needs a column of people such as {some}, and another of their values")
    key = max(fitting, key=lambda at: (bool(header[at]), counts[at]))
    kept = [at for at in range(width) if at != key and header[at]]
    if len({header[at] for at in kept}) < len(kept):
        raise ValueError(f"two of its columns have the same name, in {header}")
    more = indexed([x for x in named[key] if x not in index and not is_missing(str(x))])[0]
    for word in more:
        if word == header[key] or TOTAL.fullmatch(str(word)):
            raise table.error(rows[named[key].index(word)], "is a total or a header; remove it")
    index |= dict(zip(more, itertools.count(len(labels))))
    labels, people = [*labels, *more], np.array([index.get(x, -1) for x in named[key]])
    found = {header[x]: _agreed(table, header[x], labels, rows, people, columns[x]) for x in kept}
    notes.append(f"Took the people of the table of attributes from {header[key] or 'its index'!r}.")
    if more:
        notes.append(f"Added {len(more)} of them who have no contacts, such as {more[0]!r}.")
    return labels, found


def _agreed(
    table: Table,
    name: str,
    labels: Sequence[Any],
    rows: np.ndarray,
    people: np.ndarray,
    cells: np.ndarray,
) -> dict[Any, Any]:
    """Return the one value of each person. Each mention has a row, a person and a cell's code."""
    used, codes = compact(cells)
    if table.objects:  # the cells of a data frame keep their types
        values = [table.objects[at] if at else None for at in used]
    else:
        values = typed(table.spell(used))
    same = {x: at for at, x in enumerate(values)} | {None: -1}
    codes = np.array([same[x] for x in values], np.int32)[codes]
    mentions = np.flatnonzero((people >= 0) & (codes >= 0))
    known, first, place = np.unique(people[mentions], return_index=True, return_inverse=True)
    first = mentions[first]
    for at in np.flatnonzero(codes[mentions] != codes[first][place])[:1]:
        here, there = mentions[at], first[place[at]]
        raise ValueError(
            f"{table.where(rows[here])} gives {labels[people[here]]!r} the {name} "
            f"{values[codes[here]]!r}, but {table.where(rows[there])} gives "
            f"{values[codes[there]]!r}; a person has one value"
        )
    return {labels[a]: values[b] for a, b in zip(known, codes[first], strict=True)}
