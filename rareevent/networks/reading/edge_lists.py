"""The layout of a table: a matrix, an edge in each row, or a person and all their contacts."""

import re

import numpy as np

from rareevent.networks.reading import grids, headers, names, neighbours, node_columns, slips
from rareevent.networks.reading.contents import Contents
from rareevent.networks.reading.ends import Ends, link
from rareevent.networks.reading.headers import Layout
from rareevent.networks.reading.options import NEIGHBOURS, Options
from rareevent.networks.reading.table import Table

VERBATIM = "# Every cell is one label."  # heads a written table with labels such as -1 or NA


def read(table: Table, options: Options, *, listing: bool = False) -> Contents:
    """Read a table of any layout. With `listing`, it is known to list neighbours."""
    if options.format == "matrix":
        options.refuse("a matrix", "columns")
    if VERBATIM in table.comments and options.missing is None:
        options = options._replace(missing=[], format=options.format or "edges")
    if options.columns is None and options.format in (None, "neighbours"):
        first = [cell for cell in table.row(0) if cell]
        known = len(first) > 1 and all(map(names.is_known, first))
        headed = options.header or (options.header is None and known)
        listing |= any(line.startswith("# GMT ") for line in table.comments)  # by networkx
        listing |= not headed and np.ptp(table.filled) > 0 and neighbours.is_closed(table, 0)
        if listing or (options.format and not names.series(first, contacts=True)):
            return _lists(table, options, int(headed))
    matrix = options.columns is None and options.format in (None, "matrix")
    return (matrix and grids.read(table, options)) or by_columns(table, options)


def by_columns(table: Table, options: Options, layout: Layout | None = None) -> Contents:
    """Read rows whose columns have a meaning each, finding the header unless it is given."""
    if table.sizes.max() < 2:
        raise ValueError(
            f"line {table.lines[0]}: expected two nodes with a comma, semicolon, tab or space "
            f"between them, got {table.row(0)[0][:60]!r}"
        )
    konect = re.fullmatch(r"%\s*(sym|asym|bip)\s+\w+\s*", "".join(table.comments[:1]))
    if konect and konect[1] == "bip" and options.columns is None:
        raise ValueError(
            "it is a bipartite KONECT network, in which one number may stand for two nodes; "
            "if the two columns' labels differ, pass columns=(0, 1)"
        )
    if konect:
        options = options._replace(header=bool(options.header), columns=options.columns or (0, 1))
    named, top, notes = layout or headers.find(table, options)
    rows = np.arange(top, len(table), dtype=np.int32)
    if named and top:  # where files were joined, the header comes again
        again = rows[table.column(1, rows) == table.column(1, top - 1)]
        rows = np.delete(rows, [at - top for at in again if table.row(at) == named])
    if not len(rows):
        raise ValueError("it has a header and no edges")
    width = max(table.filled[rows].max(), len(named or ()), 2)
    header = [*(named or ()), *[""] * width][:width]
    if options.columns is not None:
        places = node_columns.locate(options.columns, named or (), table.sizes.max())
    elif (
        named and options.format != "edges" and (wide := neighbours.in_columns(table, top, header))
    ):
        places = wide
    elif options.format == "neighbours":
        return _lists(table, options, top)
    else:
        places = _pair(table, top, named, options)
    header += [""] * (max(places) + 1 - width)
    several = len(places) > 2 or names.is_contact(header[places[1]], several=True)
    if several and options.format == "edges" and places[2:]:
        raise ValueError('format="edges" takes two columns of nodes; leave it out for more')
    if not several and options.format != "neighbours":
        slips.check_rows(table, rows, places, named, told=options.columns is not None)
    shown = [f"{at} ({header[at]})" if header[at] else str(at) for at in places]
    notes = [f"Read {table.origin}.", *notes]
    notes.append(f"Took the nodes from columns {', '.join(shown[:-1])} and {shown[-1]}.")
    contacts = np.concatenate([table.column(at, rows) for at in places[1:]])
    rows = np.tile(rows, len(places) - 1)
    ends = Ends(rows, table.column(places[0], rows), contacts, places, header, several)
    contents = link(table, ends, options, notes)
    return contents._replace(arrows=False) if konect and konect[1] == "sym" else contents


def _pair(table: Table, top: int, header: list[str] | None, options: Options) -> list[int]:
    """Return the two columns of nodes. Those that the caller named as amounts are none of them."""
    columns, told = table.sample(top), (options.weight, options.tie)
    if header and table.spaced and len(header) > table.width:
        return [0, 1]  # only then is such a row taken as the header
    if not columns or (header and len(header) < len(columns)):
        raise table.error(top, f"does not fit the header; {slips.ANYWAY}, or {NEIGHBOURS}")
    aside = {at for at in told if type(at) is int}
    aside |= {at for x in told if isinstance(x, str) for at in names.matches(x, header or ())}
    hinted = aside or options.format or any(map(names.is_other, header or ()))
    if not (hinted or names.pairs(header or ())) and neighbours.is_closed(table, top):
        raise ValueError(
            f"it is ambiguous: every cell is a node that has a row of its own; {NEIGHBOURS}, "
            "or name two columns as in columns=(0, 1)"
        )
    return list(node_columns.choose(columns, header, aside))


def _lists(table: Table, options: Options, top: int) -> Contents:
    """Read rows of a node and then its neighbours."""
    if top == len(table):
        raise ValueError("it has a header and no edges")
    sizes = np.maximum(table.filled[top:] - 1, 1)
    rows = np.repeat(np.arange(top, len(table)), sizes)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    notes = [f"Read {table.origin}, with a node and then its neighbours in each row."]
    notes += [f"Took line {table.lines[top - 1]} as the header."] * bool(top)
    ends = Ends(rows, table.column(0, rows), table.column(1 + within, rows))
    return link(table, ends, options._replace(format="neighbours"), notes)
