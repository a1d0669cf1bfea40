"""From the cells at the two ends of each pair to labels, with the other cells of their rows."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rareevent.networks.labels import indexed
from rareevent.networks.reading import names, neighbours, nobody, slips
from rareevent.networks.reading.cells import from_spellings
from rareevent.networks.reading.contents import Column, Contents, attributes
from rareevent.networks.reading.options import Options
from rareevent.networks.reading.table import Table, compact

_ITEM = re.compile(r"'([^']*)': (?:np\.\w+\()?([^,})]*)")


class Ends(NamedTuple):
    """The row and the two codes of each pair, and the columns that they are from, if any.

    With `several`, the header says that a row has all the contacts of a person.
    """

    rows: np.ndarray
    first: np.ndarray
    second: np.ndarray
    places: Sequence[int] = ()
    header: Sequence[str] = ()
    several: bool = False


def link(table: Table, ends: Ends, options: Options, notes: list[str]) -> Contents:
    """Label the ends, and leave out the pairs with nobody at one of them."""
    used, pairs = compact(np.column_stack([ends.first, ends.second]))
    words, rows = table.spell(used), ends.rows
    labels: list[Any] | None = table.objects and [table.objects[code] for code in used]
    told = ends.several or options.format == "neighbours"
    if options.format != "edges" and (split := neighbours.in_cells(words, pairs, told=told)):
        notes.append("Split the cells that list several contacts.")
        words, pairs, counts = split
        rows = np.repeat(rows, counts)
    spelt = from_spellings(words)
    roles = [names.is_contact(ends.header[at]) for at in ends.places]
    survey = len(roles) > 2 or roles == [False, True]
    absent = nobody.find(spelt, pairs, options.missing, notes, survey=survey)
    if labels is None:
        slips.check_labels(table, options, rows, pairs, words, absent)
        labels = spelt
    elif rows is not ends.rows or any(words[at] for at in np.flatnonzero(absent)):
        # Lists and marks turn a frame's column of numbers into text.
        labels = spelt if any(isinstance(label, int) for label in labels) else words
    place = np.full(len(labels), -1, np.int32)
    found, place[~absent] = indexed([labels[at] for at in np.flatnonzero(~absent).tolist()])
    pairs = place[pairs]
    if absent.any():
        rows, pairs = (each[(pairs >= 0).all(axis=1)] for each in (rows, pairs))
    a, b = pairs[: len(found)].T
    if table.text and np.array_equal(a, b) and len(set(a)) == len(found):
        found, pairs = [found[at] for at in a], np.argsort(a)[pairs]  # loops declare the order
    columns = _beside(table, ends, rows)
    typed = [x for x in columns if x.name.lower() == "type" and "Undirected" in x.words]  # by Gephi
    arrows = typed[0].codes != typed[0].words.index("Undirected") if typed else None
    notes += slips.doubts(table, found, len(rows))
    return Contents(found, pairs, notes, lambda at: table.where(rows[at]), columns, arrows)


def _beside(table: Table, ends: Ends, rows: np.ndarray) -> list[Column]:
    """Return the other columns. A person's own data, an index and a leading time are no amounts."""
    columns, personal = [], ends.several and len(np.unique(rows)) < len(rows)
    for at, name in enumerate(ends.header):
        if at not in ends.places:
            used, codes = compact(table.column(at, rows))
            words = table.spell(used)
            bits = not any(ends.header) and {*words} <= {"0", "1"}
            leading = not name and at < ends.places[0] and not bits
            meaning = "other" if leading or personal else names.meaning(name)
            columns.append(Column(name, meaning, words, codes, at))
    if not table.dicts:
        return columns
    dicts = [dict(_ITEM.findall(table.dicts[at - 1])) for at in table.lines[rows].tolist()]
    return columns + attributes(dicts)
