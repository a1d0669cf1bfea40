"""Tables as files that a spreadsheet opens, and in which it finds no formula."""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from rareevent._lazy import pd

SUFFIXES = ".csv", ".tsv", ".xlsx"
SHEET_ROWS = 2**20  # the most that a workbook's sheet holds

# A spreadsheet takes -inf for a formula. This is a numeral, which overflows to the same.
_MINUS_INFINITY = "-1e999"
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?")
# Where the decimal mark is a comma, Excel also starts a cell after each semicolon.
_FORMULA = re.compile(r'^(?=\s*[-=+@\t\r])|(?<=;)(?=[\s"]*[-=+@])')
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def suffix_of(path: str | os.PathLike[str]) -> str | None:
    """Return the kind of table that a file's name asks for, if it asks for one."""
    return next((x for x in SUFFIXES if Path(path).name.lower().endswith(x)), None)


def write(frame: "pd.DataFrame", path: Path, suffix: str) -> None:
    """Write a table in the format of one of `SUFFIXES`."""
    if suffix == ".xlsx":
        _write_workbook(frame, path)
        return
    safe = frame.apply(_safe_column).rename(columns=lambda name: _inert(str(name)))
    separator = "\t" if suffix == ".tsv" else ","
    # Without the byte-order mark, Excel takes the text to be in its own code page.
    safe.to_csv(path, sep=separator, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def _safe_column(column: "pd.Series") -> "pd.Series":
    if column.dtype.kind == "O":
        return column.map({each: _safe_value(each) for each in column.unique()})
    if column.dtype.kind == "f" and (impossible := np.isneginf(column)).any():
        return column.astype(object).mask(impossible, _MINUS_INFINITY)
    return column


def _safe_value(value: Any) -> Any:
    if isinstance(value, float):
        return _MINUS_INFINITY if value == -math.inf else value
    return None if value is None else _inert(str(value))


def _inert(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would evaluate."""
    return text if _NEGATIVE_NUMBER.fullmatch(text) else _FORMULA.sub("'", _writable(text))


def _writable(text: str) -> str:
    """Spell out the characters that XML forbids, as Python does."""
    return _UNWRITABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def _write_workbook(frame: "pd.DataFrame", path: Path) -> None:
    import openpyxl  # type: ignore[import-untyped, unused-ignore]

    if len(frame) >= SHEET_ROWS:
        raise ValueError(
            f"the table has {len(frame):,} rows, and a workbook holds {SHEET_ROWS - 1:,}; "
            "write a .csv, or select a part"
        )

    def cell(value: Any) -> Any:
        if value is None or value != value or value == "":
            return None
        if isinstance(value, int | float) and math.isfinite(value):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, _writable(str(value)))  # infinities too
        text.data_type, text.quotePrefix = "s", True  # text, also after it has been edited
        return text

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("result")
    sheet.freeze_panes = "A2"
    sheet.append([cell(str(name)) for name in frame.columns])
    for row in frame.itertuples(index=False, name=None):
        sheet.append(list(map(cell, row)))
    book.save(path)
