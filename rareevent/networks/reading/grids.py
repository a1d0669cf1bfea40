"""Adjacency matrices written as tables, and how they differ from short edge lists.

The shape says where the labels are: one row more than columns is a header, and one column more
labels the rows. A square table has both, if they agree, or neither.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rareevent.networks.reading import headers, names
from rareevent.networks.reading.cells import (
    from_spellings,
    is_missing,
    is_number,
    is_word,
    spelt,
    value,
    visible,
)
from rareevent.networks.reading.contents import Column, Contents
from rareevent.networks.reading.matrices import from_matrix
from rareevent.networks.reading.options import BY_HAND, Options
from rareevent.networks.reading.table import Table, compact


def read(table: Table, options: Options) -> Contents | None:
    """Read a table as a matrix, or return None if it is not one. Unlabelled nodes count from 0."""
    told, top = options.format == "matrix", headers.first_row(table)
    if top and table.sizes[top - 1] == table.width - 1 and table.row(top)[0] in table.row(top - 1):
        top -= 1  # a header without a cell above the rows' labels
    width, height = int(table.filled[top:].max()), len(table) - top
    if height > 2 * width + 1 and not told:
        return None
    first = ([""] * int(table.sizes[top] == table.width - 1) + table.row(top) + [""] * width)[
        :width
    ]
    down = table.spell(table.column(0, slice(top + 1, None)))
    if first == ["", *(f"V{at}" for at in range(1, height))] and height > 2:
        first[1:] = down  # in place of the names that R makes up
    inner = {cell for at in range(top + 1, len(table))[:10] for cell in table.row(at)[1:]}
    if options.header is not False and _labels_both(first, down, inner, told):
        return _matrix(table, options, top + 1, first[1:], labelled=True)
    paired = width <= 8 and names.pairs(first) and (width == 2 or any(map(names.is_known, first)))
    if not told and (paired or names.series(first, contacts=True) or not _are_entries(inner)):
        return None
    labelled = bool(down) and not any(_are_entries([cell]) for cell in down)
    headed = not _are_entries(first[1:]) or (height == width + 1 and len(set(first)) == width)
    headed = headed if options.header is None else options.header
    labelled |= height - headed == width - 1 > 2 and len({*down}) == len(down)
    top, n = top + headed, width - labelled
    if not told:
        if len(table) - top != n or n < 2 or (table.sizes[top:].min() < width and n <= 3):
            return None
        square = np.nan_to_num(_square(table, top, labelled, n))
        # Numbers as labels may as well be a row or a column of an edge list.
        numbered = (headed and _are_entries(first)) or (labelled and _are_entries(down))
        if (numbered and (n < 3 or square.diagonal().any())) or not is_matrix(
            square, headed=bool(headed)
        ):
            return None
    return _matrix(table, options, top, first[labelled:] if headed else [], labelled=labelled)


def from_square(square: np.ndarray, labels: Any, options: Options, notes: list[str]) -> Contents:
    """Read entries of which some may be missing, as in the row of someone who did not answer."""
    unknown = np.isnan(square) | np.isin(square, [value(spelt(x)) for x in options.missing or ()])
    known = np.where(unknown, 0, square)
    if count := unknown.sum() - unknown.trace():
        notes.append(f"Took no edge from the missing entries, of which there are {count}.")
        known = known if options.directed else np.where(unknown, known.T, known)
    return from_matrix(known, labels, notes)


def is_matrix(square: np.ndarray, *, headed: bool = False) -> bool:
    """Say if a square of numbers is a matrix or a list of edges, or raise if it may be either."""
    n, binary = len(square), bool(np.isin(square, (0, 1)).all())
    hollow, symmetric = not square.diagonal().any(), np.array_equal(square, square.T)
    signs = hollow + symmetric
    if (np.any(square[:, 1] % 1) and (hollow or n > 2)) or (n > 2 and (binary or signs > (n == 3))):
        return True
    same = binary and list(square[0]) == [0, 1] and not headed  # the same network either way
    if (binary or signs == 2) and not same if n == 2 else signs or n > 5 or np.sum(square == 0) > n:
        raise ValueError(
            f"it is ambiguous: {n} rows of {n} numbers may be a matrix or a list of edges; "
            f'pass format="matrix" for the first, or {BY_HAND}'
        )
    return False


def _are_entries(cells: Sequence[str] | set[str]) -> bool:
    return all(x.lower() in ("true", "false") or is_missing(x) or is_number(x) for x in cells)


def _labels_both(first: list[str], down: list[str], inner: set[str], told: bool) -> bool:
    """Say if the rows begin with the labels that the first row has."""
    (corner, *across), rows = first, {*from_spellings([*map(visible, down)])}
    columns = {*from_spellings([*map(visible, across)])}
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
    table: Table, options: Options, top: int, across: list[str], *, labelled: bool
) -> Contents:
    n = len(across) or int(table.filled[top:].max(initial=0)) - labelled
    for at in top + np.flatnonzero(
        (table.sizes < n + labelled)[top:] | (table.filled > n + labelled)[top:]
    ):
        raise table.error(at, f"does not have the {n} entries of a row of the matrix")
    if len(table) - top != n or not n:
        raise ValueError(f"a matrix must be square, got {len(table) - top} rows of {n} entries")
    spellings = table.spell(table.column(0, slice(top, None))) if labelled else across
    labels = from_spellings(spellings) or None
    order = _order(spellings, across) if labelled and across else list(range(n))
    square = _square(table, top, labelled, n)[:, order]
    for row, column in np.argwhere(np.isnan(square)):
        cell = table.row(top + row)[order[column] + labelled]
        if not is_missing(cell) and cell not in (options.missing or ()):
            raise table.error(top + row, f"has {cell!r} where the matrix needs a number")
    kind = "with labels" if labels else "without labels, numbering the nodes from 0"
    title = headers.title(table, top - bool(across), headed=True)
    notes = [f"Read an adjacency matrix {kind}, from {table.origin}.", *title]
    contents = from_square(square, labels, options, notes)
    rows, places = top + contents.pairs[:, 0], labelled + np.array(order)[contents.pairs[:, 1]]
    used, codes = compact(table.column(places, rows))
    entries = Column("", "tie", table.spell(used), codes)
    return contents._replace(where=lambda at: table.where(rows[at]), columns=[entries])


def _order(down: list[str], across: list[str]) -> list[int]:
    """Return where each row's label stands among the columns', in any letter case if need be."""
    for spell in (visible, lambda label: visible(label).casefold()):
        rows, columns = (from_spellings([*map(spell, each)]) for each in (down, across))
        if len(index := {x: at for at, x in enumerate(columns)}) == len(rows) and {*rows} == {
            *index
        }:
            return [index[label] for label in rows]
    stray = next((x for x, label in zip(down, rows, strict=True) if label not in index), down[0])
    raise ValueError(f"rows and columns must have the same labels, but no one column is {stray!r}")
