"""Rows and cells of delimited text, and what a cell holds."""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs

from rareevent.networks.reading import limits
from rareevent.networks.reading.decoding import line_at

MARKS = "#", "%", "//", "```"
MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf"}
NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
    r"|\d\d?[- ][A-Z][a-z]{2}[- ]\d{2,4})([ T]\d\d?:.*)?|\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?"
)
_REMARK = re.compile(r"\s+#\s+\D.*")
_SPACED_REMARK = re.compile(r"\s(\{('.*)?\}\s*$|[#%](\s.*)?$)")  # networkx writes a dict
_FILLED = re.compile(r"[^\n]")
_TAG = re.compile(r"[#%]\w")


class Row(NamedTuple):
    """The cells of a row, and where it lies in the text."""

    start: int
    end: int
    cells: list[str]

    @property
    def filled(self) -> int:
        """The number of cells up to the last that is not empty."""
        return max((at + 1 for at, cell in enumerate(self.cells) if cell), default=0)


@attrs.frozen
class Dialect:
    """How a table is written. A `separator` of " " stands for any run of spaces and tabs.

    With `tags`, a word such as #flu is a label and not the start of a comment.
    """

    separator: str
    tags: bool = False

    def rows(self, text: str, start: int = 0, stop: int | None = None) -> Iterator[Row]:
        """Yield the rows that begin in a stretch of text, without comments and empty rows.

        The text must end with a line end.
        """
        stop = len(text) if stop is None else min(stop, len(text))
        while start < stop:
            end = text.index("\n", start) + 1
            if end - start > limits.LINE:
                raise ValueError(
                    f"line {line_at(text, start)} is past the limit of {limits.LINE:,} characters"
                )
            line = text[start : end - 1]
            if not line:
                end = found.start() if (found := _FILLED.search(text, start)) else len(text)
            elif not self.is_comment(line):
                line = self._without_remark(line)
                if '"' in line or "'" in line:
                    cells, end = self._quoted(text, start, start + len(line))
                elif self.separator == " ":
                    cells = line.split()
                else:
                    cells = [cell.strip() for cell in line.split(self.separator)]
                if any(cells):
                    yield Row(start, end, cells)
            start = end

    def is_comment(self, line: str) -> bool:
        """Say if a line is a comment."""
        line = line.lstrip(" " if self.separator == "\t" else None)
        return line.startswith(MARKS) and not (self.tags and _TAG.match(line))

    def _without_remark(self, line: str) -> str:
        if "#" not in line and "%" not in line and "{" not in line:
            return line
        found = (_SPACED_REMARK if self.separator == " " else _REMARK).search(line)
        if not found and self.separator == " " and not self.tags:
            found = re.search(r"\s#", line)
        if not found or line.count('"', 0, found.start()) % 2:
            return line
        before = line[: found.start() + 1].rstrip(" ")
        return line if before.endswith(self.separator) else line[: found.start()]

    def _quoted(self, text: str, start: int, stop: int) -> tuple[list[str], int]:
        """Split a row with quotes, which may run on past the end of its first line at `stop`."""
        cells, at, pattern = [], start, _cell(self.separator)
        while at <= stop:
            found = pattern.match(text, at, stop)
            if not found and (found := pattern.match(text, at)):
                stop = text.index("\n", found.end(1))
                found = pattern.match(text, at, stop)
            if not found or (found[1] and "\n" in found[1] and not _wrapped(found[1], self)):
                raise ValueError(f"line {line_at(text, at)}: a quote is opened and not closed")
            cell = (found[1] or "").replace('""', '"') or found[2] or found[3] or ""
            if self.separator != " " or found[0].strip():
                cells.append(cell.strip())
            at = found.end() + (not found[4])
        return cells, text.index("\n", stop) + 1


def is_number(cell: str) -> bool:
    """Say if a cell is a number, with a decimal point or comma."""
    return NUMBER.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Say if a cell is neither a number, nor a date or time, nor a mark for a missing value."""
    return not (is_number(cell) or cell.lower() in MISSING or _DATE.fullmatch(cell))


def value(cell: str) -> float:
    """Return the value of a cell that `is_number`."""
    return float(cell.replace(",", "."))


def kind(column: Sequence[str]) -> str:
    """Say what a column holds: "whole" numbers, "text", or a "measure" that labels no node."""
    cells = [cell for cell in list(dict.fromkeys(column))[:2000] if cell.lower() not in MISSING]
    numbers = [value(cell) for cell in cells if is_number(cell)]
    words = sum(map(is_word, cells))
    if not any(column) or 2 * (len(numbers) + words) < len(cells):
        return "measure"
    if 5 * words >= len(cells):
        return "text"
    fractions = sum(not number.is_integer() for number in numbers)
    return "measure" if 10 * fractions > len(numbers) else "whole"


def _wrapped(cell: str, dialect: Dialect) -> bool:
    """Tell a cell of several lines from rows that two stray quotes enclose."""
    row = re.compile(re.escape(dialect.separator) + r"\S")
    return not all(map(row.search, cell.split("\n")[1:]))


@functools.cache
def _cell(separator: str) -> re.Pattern[str]:
    """Match a cell in double quotes, in single quotes or in none, and the separator after it."""
    stops = r"\s" if separator == " " else re.escape(separator) + r"\n"
    pad = r"[^\S\n]*+" if separator == " " else " *+"
    after = r"([^\S\n]+|$)" if separator == " " else rf" *({re.escape(separator)}|$)"
    bare = rf'(?:[^"{stops}]|"[^"{stops}]*")[^{stops}]*+|'
    return re.compile(rf"""{pad}(?:"((?:[^"]++|"")*+)"|'([^'\n]+)'|({bare})){after}""", re.M)
