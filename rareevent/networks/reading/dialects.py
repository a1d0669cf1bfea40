"""Delimited text: which separator it uses, and how it splits into rows and cells.

The csv module would not do: it knows no comments, runs of spaces or mixed kinds of quotes, and lets
a stray quote swallow the rows below it.
"""

import contextlib
import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from rareevent.networks.reading import limits
from rareevent.networks.reading.decoding import line_at

MARKS = "#", "%", "//", "```"  # that begin a comment
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_DECLARED = re.compile(r'\s*"?sep=([^\w\n"])"?[,;\t ]*(?=\n)', re.I)
# Two numbers with spaces between, or two words and then numbers with decimal commas.
_SPACED = re.compile(r'\s*(\d+ +\d+(,\d+)*(\s|$)|([^\s,;"]+ +){2}(-?\d+(,\d+)? *)+$)')
_NA = r"(?!N/A\b)"  # a spreadsheet's missing value begins no comment


class Dialect(NamedTuple):
    """How a table is written. A `separator` of " " stands for any run of spaces and tabs.

    With `tags`, a word such as #flu is a label and not the start of a comment.
    """

    separator: str
    tags: bool = False

    def rows(self, text: str, start: int, stop: int) -> Iterator[tuple[list[str], int]]:
        """Yield the cells and the end of each row that begins in a stretch. A comment has none."""
        comment, remark, _ = _patterns(self)
        while start < stop:
            end = text.index("\n", start) + 1
            if end - start > limits.LINE:
                raise ValueError(
                    f"line {line_at(text, start)} is past the limit of {limits.LINE:,} characters"
                )
            line = "" if comment.match(text, start) else text[start : end - 1]
            found = remark.search(line) if "#" in line or "%" in line else None
            if found and not line.count('"', 0, found.start()) % 2:
                line = line[: found.start()]
            if '"' in line or "'" in line:
                cells, end = self._quoted(text, start, start + len(line))
            else:
                cells = line.split(None if self.separator == " " else self.separator)
            yield cells, end
            start = end

    def _quoted(self, text: str, start: int, stop: int) -> tuple[list[str], int]:
        """Split a row with quotes, which may run on past the end of its first line at `stop`."""
        cells, at, pattern = [], start, _patterns(self)[2]
        while at <= stop:
            found = pattern.match(text, at, stop)
            if not found and (found := pattern.match(text, at)):
                stop = text.index("\n", found.end(1))
                found = pattern.match(text, at, stop)
            inside = (found[1] or "").split("\n")[1:] if found else []  # rows, if quotes are stray
            row = re.escape(self.separator) + r"\S" if inside else ""
            if not found or (inside and all(re.search(row, line) for line in inside)):
                raise ValueError(f"line {line_at(text, at)}: a quote is opened and not closed")
            if self.separator != " " or found[0].strip():
                cells.append((found[1] or "").replace('""', '"') or found[2] or found[3] or "")
            at = found.end() + (not found[4])
        return cells, text.index("\n", stop) + 1


def sniff(text: str) -> tuple[Dialect, int]:
    """Return the dialect of a table, and where its text begins after Excel's sep= line."""
    declared = _DECLARED.match(text)
    separator = declared[1] if declared else _separator(text)
    gap = r" \t" if separator == " " else re.escape(separator)
    second = re.compile(rf'^ *(?!#\W)[^\n{gap}]++[{gap}]++ *"?#{_NA}\w', re.M)
    tags = "#" in text and second.search(text, 0, 2**20) is not None
    return Dialect(separator, tags), declared.end() if declared else 0


def _separator(text: str) -> str:
    """Take the mark that splits most rows evenly, or spaces if none splits most of them."""
    tags = not _head(text, Dialect(" "))
    heads = {each: _head(text, Dialect(each, tags)) for each in SEPARATORS}
    spaced = heads.pop(" ")
    fitting = [each for each, rows in heads.items() if _splits(rows)]
    best = max(fitting, key=lambda each: _merit(heads[each]), default=" ")
    rows = heads.get(best, [])
    if 2 * sum(bool(_SPACED.match(best.join(row)[:200])) for row in rows) > len(rows):
        return " "
    if best == "\t" and len(rows) == len(spaced):  # tabs may stand in for spaces, to align by hand
        title = next(at for at, row in enumerate(rows) if len(row) > 1)
        title *= all(len(row) != len(spaced[-1]) for row in spaced[:title])
        plain = all(" " not in cell for row in rows if len(row) > 1 for cell in row)
        if plain and len({*map(len, spaced[title:])}) == 1 < len({*map(len, rows[title:])}):
            return " "
    return best


def _head(text: str, dialect: Dialect) -> list[list[str]]:
    """Return the first rows, as far as the dialect can read them."""
    rows, size = [], 0
    with contextlib.suppress(ValueError):  # if this is the dialect, reading will say what is wrong
        filled = (row for row, _ in dialect.rows(text, 0, len(text)) if "".join(row).strip())
        for row in itertools.islice(filled, 200):
            rows.append([cell.strip() for cell in row])
            if (size := size + sum(map(len, row))) > 2**17 and len(rows) > 3:
                break
    return rows


def _splits(rows: list[list[str]]) -> bool:
    """Say if most rows have several cells, leaving aside a title and rows of a single word."""
    split = [any(row[1:]) for row in rows if any(row[1:]) or re.search(r"[\s,;|]", row[0])]
    title = split.index(True) if any(split[:30]) else 0
    return 2 * sum(split) > len(split) - title and (sum(split) > 1 or len(split) <= 2)


def _merit(rows: list[list[str]]) -> tuple[int, int]:
    """Count the rows of the usual width, and those without separators in their first cells."""
    usual = max(Counter(len(row) for row in rows if len(row) > 1).values())
    clean = sum(not re.search(r"[\t;,|]", "".join(row[:2])) for row in rows)
    return usual + sum(any(row[1:]) for row in rows), clean


@functools.cache
def _patterns(dialect: Dialect) -> list[re.Pattern[str]]:
    """Match a comment, a remark after a row, and a cell with the separator that follows it."""
    mark, spaced = re.escape(dialect.separator), dialect.separator == " "
    signs = r"[#%](?!\w)" if dialect.tags else f"#{_NA}|%"
    comment = (" *" if dialect.separator == "\t" else r"[^\S\n]*") + f"({signs}|//|```)"
    remark = rf"(?<![\s{mark}])(?!{mark})\s+#\s+\D"
    if spaced:
        remark = r"\s[#%](\s|$)" + rf"|\s#{_NA}" * (not dialect.tags)
    stops, pad = (r"\s", r"[^\S\n]*+") if spaced else (mark + r"\n", " *+")
    after = r"([^\S\n]+|$)" if spaced else rf" *({mark}|$)"
    bare = rf'(?:[^"{stops}]|"[^"{stops}]*")[^{stops}]*+|'
    cell = rf"""{pad}(?:"((?:[^"]++|"")*+)"|'([^'\n]+)'|({bare})){after}"""
    return [re.compile(each, re.M) for each in (comment, remark, cell)]
