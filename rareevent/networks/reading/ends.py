"""From the cells at the two ends of each pair to labels, with the other cells of their rows."""

import re
from typing import Any

import numpy as np

from rareevent.networks.labels import indexed
from rareevent.networks.reading import households, names, neighbours, nobody, personal, slips
from rareevent.networks.reading.cells import from_spellings, merged
from rareevent.networks.reading.contents import Column, Contents, attributes
from rareevent.networks.reading.options import Options
from rareevent.networks.reading.table import Table, compact

_ITEM = re.compile(r"'([^']*)': (?:np\.\w+\()?([^,})]*)")


def link(
    table: Table,
    options: Options,
    notes: list[str],
    rows: np.ndarray,
    second: np.ndarray,
    ends: np.ndarray,
    header: list[str],
) -> Contents:
    """Label pairs of people, and drop those that name nobody.

    `ends` has the columns that name a person, and then those for each contact. Pair ``i`` is in
    ``rows[i]``, between ``ends[0]`` and ``ends[second[i]]``.
    """
    last = ends[:, -1].astype(np.int32)
    used, pairs = compact(np.column_stack([table.column(x, rows) for x in (last[0], last[second])]))
    words, exact = table.spell(used), options.missing == []
    objects: list[Any] | None = table.objects and [table.objects[code] for code in used]
    told = neighbours.lists_all(header, last) or options.format == "neighbours"
    if split := options.format != "edges" and neighbours.in_cells(words, pairs, told=told):
        notes.append("Split the cells that list several contacts.")
        words, pairs, counts = split
        rows, second = np.repeat(rows, counts), np.repeat(second, counts)
    labels: list[Any] = from_spellings(words if exact else merged(words, notes))
    roles = [names.is_contact(header[at]) for at in last] if header else []
    survey = len(roles) > 2 or roles == [False, True]
    absent = nobody.find(labels, pairs, options.missing, notes, survey=survey)
    if objects is None:
        slips.check_labels(table, options, rows, pairs, words, absent)
    elif not split and not any(words[at] for at in np.flatnonzero(absent)):
        labels = objects if exact else merged(objects, [])
    elif not any(isinstance(x, int) for x in objects):  # lists and marks turn numbers into text
        labels = merged(words, [])
    place = np.full(len(labels), -1, np.int32)
    found, place[~absent] = indexed([labels[at] for at in np.flatnonzero(~absent).tolist()])
    pairs = place[pairs]
    if ends.shape[1] > 1:
        places = ends[np.column_stack([0 * second, second]), :-1]
        found, pairs = households.labelled(table, rows, places, found, pairs)
    values, taken = personal.beside(table, options, header, ends, (rows, second, pairs), found)
    if absent.any():
        rows, pairs = (each[(pairs >= 0).all(axis=1)] for each in (rows, pairs))
    a, b = pairs[: len(found)].T
    if table.text and np.array_equal(a, b) and len(set(a)) == len(found):
        found, pairs = [found[at] for at in a], np.argsort(a)[pairs]  # loops declare the order
    columns = [x for x in _beside(table, rows, ends, header) if x.position not in taken]
    typed = [x for x in columns if x.name.lower() == "type" and "Undirected" in x.words]  # by Gephi
    arrows = typed[0].codes != typed[0].words.index("Undirected") if typed else None
    notes += slips.doubts(table, found, len(rows))
    contents = Contents(found, pairs, notes, lambda at: table.where(rows[at]), columns, arrows)
    return contents._replace(attributes=values)


def _beside(table: Table, rows: np.ndarray, ends: np.ndarray, header: list[str]) -> list[Column]:
    """Return the other columns. A person's own data, an index and a leading time are no amounts."""
    columns = []
    personal = neighbours.lists_all(header, ends[:, -1]) and np.any(np.bincount(rows) > 1)
    for at, name in enumerate(header):
        if at not in ends:
            used, codes = compact(table.column(at, rows))
            words = table.spell(used)
            bits = not any(header) and {*words} <= {"0", "1"}
            leading = not name and at < ends[0, -1] and not bits
            meaning = "other" if leading or personal else names.meaning(name)
            columns.append(Column(name, meaning, words, codes, at))
    if not table.dicts:
        return columns
    dicts = [dict(_ITEM.findall(table.dicts[at - 1])) for at in table.lines[rows].tolist()]
    return columns + attributes(dicts)
