"""Tables that pandas and openpyxl hold: data frames, Parquet files and Excel workbooks."""

import io
import itertools
import re
import warnings
from collections import defaultdict
from typing import Any

import attrs
import numpy as np

from rareevent.networks import limits
from rareevent.networks.labels import whole
from rareevent.networks.reading import edge_lists, grids, names, table
from rareevent.networks.reading.cells import spelt
from rareevent.networks.reading.contents import Contents
from rareevent.networks.reading.options import Options, keyword


def from_frame(frame: Any, options: Options, origin: str = "a data frame") -> Contents:
    """Read a data frame; see `Network.from_frame`."""
    import pandas as pd  # type: ignore[import-untyped,unused-ignore]

    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"expected a pandas DataFrame, got {type(frame).__name__}")
    matrix = options.format == "matrix" or (options.columns or options.format) is None
    if matrix and (contents := _matrix(frame, options, origin)):
        return contents
    if levels := _levels(frame):  # they come first, but positions still count the columns only
        frame = pd.concat([pd.DataFrame(levels, frame.index), frame], axis=1)
        placed = "columns", "tie", "weight", "time", "until", "attributes"
        moved = {x: _moved(getattr(options, x), len(levels)) for x in placed}
        options = options._replace(**moved)
    header = [str(name) for name in frame.columns]
    if not len(frame) or frame.shape[1] < 2:
        raise ValueError(f"a frame of edges needs a row and two columns, got shape {frame.shape}")
    keys = *frame.columns, *(options.columns or ())
    named = any(isinstance(name, str) for name in keys)
    contents = edge_lists.by_columns(_table(frame, origin), options, header if named else [], 0, [])
    beside = [attrs.evolve(x, position=_moved(x.position, -len(levels))) for x in contents.columns]
    return contents._replace(columns=beside)


def of_people(frame: Any) -> tuple[table.Table, list[str]]:
    """Return a frame as a table that begins with its index, and the names of the columns."""
    import pandas as pd

    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f'attributes must be a table of people or like {{"role": ...}}, got {frame!r:.70}'
        )
    index = frame.index.to_frame()
    header = [*(name or "" for name in frame.index.names), *frame.columns]
    return _table(pd.concat([index, frame], axis=1), "a data frame"), [*map(str, header)]


def _table(frame: Any, origin: str) -> table.Table:
    index: dict[Any, int] = defaultdict(itertools.count(1).__next__, {"": 0})
    codes = np.full((len(frame), frame.shape[1] + 1), -1, np.int32)
    for at in range(frame.shape[1]):
        try:
            places, distinct = frame.iloc[:, at].factorize()
        except TypeError:  # a list of contacts in each cell
            places, distinct = frame.iloc[:, at].map(_listed).factorize()
        codes[:, at] = np.array([*(index[whole(x)] for x in distinct.tolist()), 0])[places]
    words = [spelt(cell) for cell in index]
    return table.from_codes(origin, words, codes.ravel(), objects=list(index), index=frame.index)


def read_parquet(data: bytes, options: Options) -> Any:
    """Return the data frame that a Parquet file holds."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise ValueError("Parquet needs pyarrow: pip install 'rareevent[parquet]'") from None
    options.refuse("a Parquet file", "header", "sheet", "encoding")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        limits.check(file.metadata.num_rows * file.metadata.num_columns, limits.CELLS, "cells")
        return file.read(use_threads=False).to_pandas(integer_object_nulls=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is cut short or damaged ({error})") from None


def read_workbook(data: bytes, options: Options) -> table.Table:
    """Read a sheet as the text that it shows. A formula gives the value that was saved with it."""
    options.refuse("a workbook", "encoding")
    sheets = _sheets(data, values=True)
    titles, sheet = list(sheets), options.sheet
    if sheet is None:
        tables = [x for x in titles if any(sum(map(bool, row)) > 1 for row in sheets[x])]
        named = [x for x in tables if any(names.pairs([*filter(None, y)]) for y in sheets[x][:30])]
        found = sorted(tables, key=lambda x: (x not in named, -len(sheets[x]))) or titles[:1]
    else:
        places = [sheet] if isinstance(sheet, int) else names.matches(sheet, titles)
        found = [titles[at] for at in places if at < len(titles)]
    if len(found) != 1:
        choices = " or ".join(keyword("sheet", title) for title in found or titles)
        problem = "several sheets" if found else f"no sheet {sheet!r}"
        raise ValueError(f"the workbook has {problem}; pass {choices}")
    rows, written = sheets[found[0]], _sheets(data, values=False)[found[0]]
    for at, both in enumerate(zip(rows, written, strict=True), 1):
        if any(x is None and y and y[0] == "=" for x, y in zip(*both, strict=True)):
            raise ValueError(f"row {at} has a formula with no saved value; save it again in Excel")
    used = sorted({at for row in rows for at, cell in enumerate(row) if cell}) or [0]
    cells = ([(row[at:] and row[at]) or "" for at in range(used[0], used[-1] + 1)] for row in rows)
    kept = ([] if row[0].startswith("# ") else row for row in cells)
    return table.from_rows(f"the sheet {found[0]!r} of a workbook", [kept])


def _sheets(data: bytes, *, values: bool) -> dict[str, list[list[Any]]]:
    """Return the cells of each sheet as text, with None where nothing was saved."""
    import openpyxl

    sheets, size = dict[str, list[list[Any]]](), 0
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                sheets[sheet.title] = []
                for row in sheet.iter_rows():
                    limits.check(size := size + len(row) + 1, limits.CELLS, "cells")
                    cells = [spelt(x.value) or (None if x.data_type == "n" else "") for x in row]
                    sheets[sheet.title].append(cells)
                _fill_merged(sheets[sheet.title], sheet._get_source().read().decode())
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError(f"the workbook is damaged or too large ({error})") from None
    return sheets


def _fill_merged(rows: list[list[Any]], xml: str) -> None:
    """Repeat a cell down the rows that it spans, as pandas saves the first level of an index."""
    from openpyxl.utils import range_boundaries

    for left, top, _, bottom in map(range_boundaries, re.findall(r'mergeCell ref="(\S+?)"', xml)):
        for row in rows[top:bottom]:
            if rows[top - 1][left - 1 :] and row[left - 1 :] and any(row):
                row[left - 1] = rows[top - 1][left - 1]


def _matrix(frame: Any, options: Options, origin: str) -> Contents | None:
    """Read a frame whose columns are named as its rows are, or return None if it is no matrix."""
    told, across = options.format == "matrix", [*map(spelt, frame.columns)]
    plain = across == [*map(str, range(len(across)))]  # as pandas numbers columns
    if (
        not plain
        and 2 < len(across) == len(frame) + 1
        and {*map(spelt, frame.iloc[:, 0])} == {*across[1:]}
    ):
        frame, across = frame.set_index(frame.columns[0]), across[1:]
    down = [*map(spelt, frame.index[: 2 * len(across) + 1])]
    same = 0 < len(down) == len({*down}) == len(across) and {*down} == {*across}
    numbers = all(each.kind in "biuf" for each in frame.dtypes)
    near = not plain and len(across) > 2 and 2 * len({*down} & {*across}) > len(across)
    if numbers and not (same or told) and (near or frame.columns.name):
        raise ValueError("its rows and columns have different labels; reindex it, or stack it")
    if not (told or (same and numbers)):
        return None
    places = {label: at for at, label in enumerate(across)}
    frame = frame.iloc[:, [places[label] for label in down]] if same else frame
    square = frame.to_numpy(float, na_value=np.nan)
    labelled = told or len(down) == 1 or list(frame.index) != list(range(len(down)))
    if not (labelled or grids.is_matrix(np.nan_to_num(square))):
        return None
    return grids.from_square(square, list(frame.index), options, [f"Read {origin} as a matrix."])


def _levels(frame: Any) -> dict[Any, Any]:
    """Return the levels of the index that are data, as `groupby` and `set_index` leave them."""
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    if any(frame.index.names):
        return {x.name: x for x in levels if x.name and x.name not in frame.columns}
    if frame.shape[1] > 1 and len(levels) == 1 and frame.index.dtype.kind in "iu":
        return {}  # the numbers of the rows
    beside = levels[1] if levels[1:] else frame.head(10**4).astype(str).to_numpy().flat
    people = frame.shape[1] < 2 or set(map(str, levels[0])) & set(map(str, beside))
    return {f"node {at}": level for at, level in enumerate(levels)} if people else {}


def _moved(place: Any, by: int) -> Any:
    if isinstance(place, dict):
        return {name: _moved(each, by) for name, each in place.items()}
    if isinstance(place, list | tuple):
        return tuple(_moved(each, by) for each in place)
    return place + by if type(place) is int else place


def _listed(cell: Any) -> Any:
    several = isinstance(cell, list | set | dict | np.ndarray)
    return f"[{'; '.join(map(spelt, cell))}]" if several else cell
