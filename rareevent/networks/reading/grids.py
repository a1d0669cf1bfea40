"""Adjacency matrices written as tables, and how they differ from short edge lists."""

from collections.abc import Sequence

import numpy as np

from rareevent.networks.reading import headers, names
from rareevent.networks.reading.cells import from_spellings, is_missing, is_number, is_word, value
from rareevent.networks.reading.contents import Column, Contents
from rareevent.networks.reading.matrices import from_matrix
from rareevent.networks.reading.options import Options
from rareevent.networks.reading.table import Table, compact


def read(table: Table, options: Options) -> Contents | None:
    """Read a table as a matrix, or return None if it is not one. Unlabelled nodes count from 0."""
    told, top = options.format == "matrix", headers.first_row(table)
    if top and table.sizes[top - 1] == table.width - 1 and table.row(top)[0] in table.row(top - 1):
        top -= 1  # a header without a cell above the rows' labels
    width, below = int(table.filled[top:].max()), len(table) - top - 1
    if below > 2 * width and not told:
        return None
    first = (table.row(top) + [""] * width)[:width]
    down = table.spell(table.column(0, slice(top + 1, None)))
    block = [table.column(at, slice(top + 1, top + 11)) for at in range(1, width)]
    inner = set(table.spell(np.unique(block)))
    across = first[:-1] if table.sizes[top] == table.width - 1 else first[1:]
    if first == ["", *(f"V{at}" for at in range(1, width))] and below == width - 1 > 1:
        across = down  # in place of the names that R makes up
    if options.header is not False and _labels_both(first[0], across, down, inner, told):
        return _matrix(table, options, top + 1, across, labelled=True)
    paired = width <= 8 and names.pairs(first) and (width == 2 or any(map(names.is_known, first)))
    if not told and (paired or names.series(first, contacts=True) or not _are_entries(inner)):
        return None
    labelled = bool(down) and not any(_are_entries([cell]) or not is_word(cell) for cell in down)
    counting = first in ([str(at + start) for at in range(width)] for start in (0, 1))
    numbered = below == width > 2 - told and not labelled and len(set(first)) == width
    numbered &= told or counting or {*inner, *down} <= {"", "0", "1", "0.0", "1.0"}
    headed = (
        numbered or not _are_entries(first[labelled:]) if options.header is None else options.header
    )
    top, n = top + headed, width - labelled
    if not told:
        if len(table) - top != n or n < 2 or (table.sizes[top:].min() < width and n <= 3):
            return None
        square = np.nan_to_num(_square(table, top, labelled, n))
        found = verdict(square, headed=bool(headed))
        if found is None:
            raise ValueError(
                f"it is ambiguous: {n} rows of {n} numbers may be an adjacency matrix or a list of "
                'edges; pass format="matrix", or name the columns of nodes as in columns=(0, 1)'
            )
        if not found:
            return None
    return _matrix(table, options, top, first[labelled:] if headed else None, labelled=labelled)


def verdict(square: np.ndarray, *, headed: bool = False) -> bool | None:
    """Say if a square of numbers is a matrix (True), a list of edges (False), or may be either."""
    n = len(square)
    hollow, symmetric = not square.diagonal().any(), np.array_equal(square, square.T)
    binary = bool(np.isin(square, (0, 1)).all())
    if (np.any(square[:, 1] % 1) and (hollow or n > 2)) or (binary and n > 2):
        return True
    if n == 2:  # a binary square that links 0 and 1 is the same network either way
        same, plain = binary and list(square[0]) == [0, 1], hollow and symmetric
        return None if (plain and headed) or ((binary or plain) and not same) else False
    if (hollow and symmetric) or (n > 3 and (hollow or symmetric)):
        return True
    return None if hollow or symmetric or n > 5 or np.sum(square == 0) > n else False


def _are_entries(cells: Sequence[str] | set[str]) -> bool:
    return all(is_number(x) or is_missing(x) or x.lower() in ("true", "false") for x in cells)


def _labels_both(
    corner: str, across: list[str], down: list[str], inner: set[str], told: bool
) -> bool:
    """Say if the rows begin with the labels that the first row has."""
    columns, rows = set(from_spellings(across)), set(from_spellings(down))
    if not down or len(columns) < len(across) or len(rows) < len(down):
        return False
    if any(map(is_word, across)) and not (is_number(corner) and corner not in across):
        stray = all(map(is_word, across)) and sum(map(is_word, inner)) < 2
        wide = told or len(across) > 1 or not corner
        return 2 * len(columns & rows) > len(rows) and (_are_entries(inner) or stray) and wide
    if columns != rows or not _are_entries(inner):
        return False
    if is_number(corner) and across[0] != corner:
        return len(rows) > 2 and inner <= {"", "0", "1"}
    return told or len(rows) > 2 or bool(inner & {"", "0", "0.0"})


def _square(table: Table, top: int, labelled: bool, n: int) -> np.ndarray:
    """Return the entries, with 0 for an empty cell and NaN for one that is no number."""
    codes = np.array([table.column(at + labelled, slice(top, None)) for at in range(n)]).T
    return np.array([0, *map(value, table.words[1:])]).clip(-1e308, 1e308)[codes]


def _matrix(
    table: Table, options: Options, top: int, across: list[str] | None, *, labelled: bool
) -> Contents:
    options.refuse("a matrix", "missing")
    n = len(across) if across else int(table.filled[top:].max(initial=0)) - labelled
    for at in np.flatnonzero((table.sizes < n + labelled) | (table.filled > n + labelled)):
        if at >= top:
            problem = f"has {table.sizes[at] - labelled} entries, but the matrix has {n} columns"
            raise table.error(at, problem)
    if len(table) - top != n or not n:
        raise ValueError(
            f"an adjacency matrix must be square, got {len(table) - top} rows of {n} entries; "
            "is the file cut short? If it lists edges, name the nodes as in columns=(0, 1)"
        )
    spellings = table.spell(table.column(0, slice(top, None))) if labelled else across
    labels = from_spellings(spellings) if spellings else None
    order = _order(labels, across) if labels and labelled and across else list(range(n))
    square = _square(table, top, labelled, n)[:, order]
    for row, column in np.argwhere(np.isnan(square)):
        cell, square[row, column] = table.row(top + row)[order[column] + labelled], 0
        if row != column or is_word(cell):
            raise table.error(top + row, f"has {cell!r} where the matrix needs a number")
    kind = "with labels" if labels else "without labels, numbering the nodes from 0"
    title = headers.title(table, top - bool(across), headed=True)
    contents = from_matrix(
        square, labels, [f"Read an adjacency matrix {kind}, from {table.origin}.", *title]
    )
    rows, places = top + contents.pairs[:, 0], labelled + np.array(order)[contents.pairs[:, 1]]
    used, codes = compact(table.column(places, rows))
    entries = Column("", "tie", table.spell(used), codes)
    return contents._replace(where=lambda at: table.where(rows[at]), columns=[entries])


def _order(down: list[int | str], across: list[str]) -> list[int]:
    """Return where each row's label stands among the columns', in any letter case if need be."""
    for spell in (str, lambda label: str(label).casefold()):
        index = {spell(label): at for at, label in enumerate(from_spellings(across))}
        if len(index) == len(down) and index.keys() == set(map(spell, down)):
            return [index[spell(label)] for label in down]
    stray = next((label for label in down if str(label).casefold() not in index), down[0])
    raise ValueError(
        "the rows and columns of an adjacency matrix must have the same labels, "
        f"but no one column is labelled {stray!r}"
    )
