"""The layout of a table: a matrix, an edge in each row, or a person and all their contacts."""

import re
from typing import Any

import numpy as np

from rareevent.networks.reading import (
    grids,
    headers,
    households,
    names,
    neighbours,
    node_columns,
    slips,
)
from rareevent.networks.reading.cells import is_word
from rareevent.networks.reading.contents import Contents
from rareevent.networks.reading.ends import link
from rareevent.networks.reading.options import BY_HAND, NEIGHBOURS, TIMES, Options, keyword
from rareevent.networks.reading.table import Table

VERBATIM = "# Every cell is one label."  # heads a written table with labels such as -1 or NA


def read(table: Table, options: Options, *, listing: bool = False) -> Contents:
    """Read a table of any layout. With `listing`, it is known to list neighbours."""
    if VERBATIM in table.comments and options.missing is None:
        options = options._replace(missing=[], format=options.format or "edges")
    if options.columns is None and options.format in (None, "neighbours"):
        first = [cell for cell in table.row(0) if cell]
        words = table.spell(table.codes[table.sizes[0] + table.starts[0] :][:1000])
        over = len(table) > 1 and not any(map(is_word, words))  # words above numbers
        named = names.is_known(first[0]) or all(map(is_word, first))
        known = len(first) > 1 and ((over and named) or all(map(names.is_known, first)))
        headed = options.header or (options.header is None and known)
        listing |= any(line.startswith("# GMT ") for line in table.comments)  # by networkx
        listing |= not headed and np.ptp(table.filled) > 0 and neighbours.is_closed(table, 0)
        if listing or (options.format and not names.series(first, contacts=True)):
            return _lists(table, options, int(headed))
    matrix = options.format == "matrix" or (options.columns or options.format) is None
    if matrix and (contents := grids.read(table, options)):
        return contents
    if table.sizes.max() < 2:
        raise table.error(0, "lacks a separator; expected two nodes, as in a,b")
    konect = re.fullmatch(r"%\s*(sym|asym|bip)\s+\w+\s*", "".join(table.comments[:1]))
    if konect and konect[1] == "bip" and options.columns is None:
        raise ValueError(
            "it is a bipartite KONECT network, in which one number may stand for two nodes; "
            f"give the two kinds of node different labels, and {BY_HAND}"
        )
    if konect:
        options = options._replace(header=bool(options.header), columns=options.columns or (0, 1))
    contents = by_columns(table, options, *headers.find(table, options))
    return contents._replace(arrows=False) if konect and konect[1] == "sym" else contents


def by_columns(
    table: Table, options: Options, named: list[str], top: int, notes: list[str]
) -> Contents:
    """Read the rows from `top` on, whose columns have a meaning each and may be `named`."""
    rows = np.arange(top, len(table), dtype=np.int32)
    if named and top:  # where files were joined, the header comes again
        again = rows[table.column(1, rows) == table.column(1, top - 1)]
        rows = np.delete(rows, [at - top for at in again if table.row(at) == named])
    if not len(rows):
        raise ValueError("it has a header and no edges")
    width = max(table.filled[rows].max(), len(named), 2)
    header = (named + [""] * width)[:width]
    if options.columns is not None:
        ends = node_columns.locate(options.columns, named, table.sizes.max())
    else:
        head = [table.spell(table.column(at, rows[: 10**4])) for at in range(bool(named) * width)]
        aside = _places(options.beside, header)
        unclaimed = ["" if at in aside else name for at, name in enumerate(header[: len(head)])]
        head = [[""] * len(cells) if at in aside else cells for at, cells in enumerate(head)]
        wide, sure = neighbours.in_columns(head, unclaimed)
        wide = [] if options.format == "edges" else wide
        households.check(head, unclaimed, wide)
        if wide and not sure:
            fix = keyword("columns", tuple(header[at] or at for at in wide))
            raise ValueError(f"it is ambiguous; pass {fix} for a person and their contacts, or two")
        if options.format == "neighbours" and not wide:
            return _lists(table, options, top)
        ends = np.array(wide or _pair(table, top, named, options))[:, None]
    places, header = ends[:, -1].tolist(), header + [""] * (ends.max() + 1 - width)
    if options.format == "edges" and places[2:]:
        raise ValueError('format="edges" takes two columns of nodes; leave it out for more')
    if not neighbours.lists_all(header, places) and options.format != "neighbours":
        slips.check_rows(table, rows, places, named, told=options.columns is not None)
    shown = ["/".join(f"{at} ({header[at]})" if header[at] else str(at) for at in x) for x in ends]
    notes = [f"Read {table.origin}.", *notes]
    notes.append(f"Took the nodes from columns {', '.join(shown[:-1])} and {shown[-1]}.")
    second = np.arange(1, len(ends), dtype=np.min_scalar_type(len(ends))).repeat(len(rows))
    return link(table, options, notes, np.tile(rows, len(ends) - 1), second, ends, header)


def _pair(table: Table, top: int, header: list[str], options: Options) -> tuple[int, int]:
    """Return the two columns of nodes. Those that the caller named as amounts are none of them."""
    columns = table.sample(top)
    if table.spaced and len(header) > table.width:
        return 0, 1  # only then is such a row taken as the header
    if not columns or 0 < len(header) < len(columns):
        raise table.error(top, f"does not fit the header; {slips.ANYWAY}, or {NEIGHBOURS}")
    aside = _places([options.weight, options.tie, *options.beside], header)
    if not (aside or options.format or header) and neighbours.is_closed(table, top):
        raise ValueError(f"it is ambiguous: each cell has its own row; {NEIGHBOURS}, or {BY_HAND}")
    return node_columns.choose(columns, header, aside)


def _places(keys: list[Any], header: list[str]) -> set[int]:
    """Return the columns that options name."""
    named = {at for key in keys if isinstance(key, str) for at in names.matches(key, header)}
    return named | {key for key in keys if type(key) is int}


def _lists(table: Table, options: Options, top: int) -> Contents:
    """Read rows of a node and then its neighbours."""
    options.refuse("lists of neighbours", "attributes", *TIMES)
    if top == len(table):
        raise ValueError("it has a header and no edges")
    sizes = np.maximum(table.filled[top:] - 1, 1)
    rows = np.repeat(np.arange(top, len(table)), sizes)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    notes = [f"Read {table.origin}, with a node and then its neighbours in each row."]
    notes += [f"Took line {table.lines[top - 1]} as the header."] if top else []
    return link(table, options, notes, rows, 1 + within, np.arange(sizes.max() + 1)[:, None], [])
