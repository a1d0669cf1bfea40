"""Tables that pandas and openpyxl hold: data frames, Parquet files and Excel workbooks."""

import io
import itertools
import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from rareevent.networks.labels import whole
from rareevent.networks.reading import edge_lists, grids, limits, names, table
from rareevent.networks.reading.contents import Contents, spelt
from rareevent.networks.reading.headers import Layout
from rareevent.networks.reading.matrices import from_matrix
from rareevent.networks.reading.options import Options, keyword


def from_frame(frame: Any, options: Options, origin: str = "a data frame") -> Contents:
    """Read a data frame; see `Network.from_frame`."""
    import pandas as pd  # type: ignore[import-untyped,unused-ignore]

    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"expected a pandas DataFrame, got {type(frame).__name__}")
    if options.format == "matrix" or (
        (options.columns or options.format) is None and _is_matrix(frame)
    ):
        options.refuse("a matrix", "columns", "missing")
        square = frame[frame.index] if set(frame.index) == set(frame.columns) else frame
        entries = square.to_numpy(float, na_value=np.nan)
        return from_matrix(entries, list(frame.index), [f"Read {origin} as an adjacency matrix."])
    header = [str(name) for name in frame.columns]
    if frame.index.name and options.columns is None and names.series(header, contacts=True):
        frame = frame.assign(**{str(frame.index.name): frame.index})  # the persons
        header = [str(name) for name in frame.columns]
    if not len(frame) or frame.shape[1] < 2:
        raise ValueError(f"a frame of edges needs a row and two columns, got shape {frame.shape}")
    index: dict[Any, int] = defaultdict(itertools.count(1).__next__, {"": 0})
    codes = np.full((len(frame), len(header) + 1), -1, np.int32)
    for at in range(len(header)):
        try:
            places, distinct = frame.iloc[:, at].factorize()
        except TypeError:  # a list of contacts in each cell
            places, distinct = frame.iloc[:, at].map(_listed).factorize()
        codes[:, at] = np.array([*(index[whole(x)] for x in distinct.tolist()), 0])[places]
    words = [spelt(cell) for cell in index]
    cells = table.from_codes(origin, words, codes.ravel(), objects=list(index), index=frame.index)
    named = any(isinstance(name, str) for name in (*frame.columns, *(options.columns or ())))
    return edge_lists.by_columns(cells, options, Layout(header if named else None, 0, []))


def read_parquet(data: bytes, options: Options) -> Contents:
    """Read a Parquet file as the data frame that it holds."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise ValueError("Parquet needs pyarrow: pip install 'rareevent[parquet]'") from None
    options.refuse("a Parquet file", "header", "sheet", "encoding")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        limits.check_cells(file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read(use_threads=False).to_pandas(integer_object_nulls=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is cut short or damaged ({error})") from None
    return from_frame(frame, options, "a Parquet file")


def read_workbook(data: bytes, options: Options) -> Contents:
    """Read a sheet as the text that it shows. A formula gives the value that was saved with it."""
    options.refuse("a workbook", "encoding")
    sheets = _sheets(data, values=True)
    titles, sheet = list(sheets), options.sheet
    if sheet is None:
        tables = [x for x in titles if any(sum(map(bool, row)) > 1 for row in sheets[x])]
        found = tables or titles[:1]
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
    return edge_lists.read(table.from_rows(f"the sheet {found[0]!r} of a workbook", kept), options)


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
                    limits.check_cells(size := size + len(row) + 1)
                    cells = [spelt(x.value) or (None if x.data_type == "n" else "") for x in row]
                    sheets[sheet.title].append(cells)
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError(f"the workbook is damaged or too large ({error})") from None
    return sheets


def _is_matrix(frame: Any) -> bool:
    if frame.shape[0] != frame.shape[1] or not len(frame) or set(frame.index) != set(frame.columns):
        return False
    if not frame.index.is_unique or any(each.kind not in "biuf" for each in frame.dtypes):
        return False
    if len(frame) == 1 or list(frame.index) != list(range(len(frame))):
        return True
    found = grids.verdict(frame[frame.index].to_numpy(float, na_value=0))
    if found is None:
        raise ValueError(
            "the frame is ambiguous: it may be an adjacency matrix or a list of edges; "
            'pass format="matrix", or name the columns of nodes as in columns=(0, 1)'
        )
    return found


def _listed(cell: Any) -> Any:
    several = isinstance(cell, list | set | dict | np.ndarray)
    return f"[{'; '.join(map(spelt, cell))}]" if several else cell
