"""Which separator a table uses, and whether its labels may begin like comments."""

import itertools
import re
from collections import Counter

from rareevent.networks.reading.cells import Dialect, Row

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_DECLARED = re.compile(r'\s*"?sep=([^\w\n"])"?[,;\t ]*\n', re.I)
# Two numbers with spaces between, or two words and then numbers with decimal commas.
_SPACED = re.compile(r'\s*(\d+ +\d+\s|([^\s,;"]+ +){2}(-?\d+(,\d+)? *)+\n)')


def sniff(text: str) -> tuple[Dialect, int]:
    """Return the dialect of a table, and where its text begins after Excel's sep= line."""
    declared = _DECLARED.match(text)
    start = declared.end() if declared else 0
    separator = declared[1] if declared else _separator(text)
    return Dialect(separator, _has_tags(text, separator, start)), start


def _separator(text: str) -> str:
    heads = {each: _head(text, Dialect(each)) for each in SEPARATORS}
    if not heads[" "]:
        heads = {each: _head(text, Dialect(each, tags=True)) for each in SEPARATORS}
    spaced = heads.pop(" ")
    fitting = [each for each, rows in heads.items() if _splits(rows)]
    if not fitting:
        return " "
    best = max(fitting, key=lambda each: _merit(heads[each]))
    rows = heads[best]
    if 2 * sum(bool(_SPACED.match(text[row.start : row.end][:200])) for row in rows) > len(rows):
        return " "
    if best == "\t" and len(spaced) == len(rows) and _aligned(rows, spaced):
        return " "
    return best


def _head(text: str, dialect: Dialect, start: int = 0) -> list[Row]:
    """Return the first rows, as far as the dialect can read them."""
    rows = []
    try:
        for row in itertools.islice(dialect.rows(text, start), 200):
            rows.append(row)
            if row.end - rows[0].start > 2**18 and len(rows) > 3:
                break
    except ValueError:
        pass  # if this is the right dialect, reading the rows will say what is wrong
    return rows


def _splits(rows: list[Row]) -> bool:
    """Say if most rows have several cells, leaving aside a title."""
    split = [row.filled > 1 for row in rows]
    title = split.index(True) if any(split[:30]) else 0
    return 2 * sum(split) > len(split) - title and (sum(split) > 1 or len(rows) <= 2)


def _merit(rows: list[Row]) -> tuple[int, int]:
    """Count the rows of the usual width, and those without separators in their first cells."""
    usual = max(Counter(len(row.cells) for row in rows if len(row.cells) > 1).values())
    clean = sum(not re.search(r"[\t;,|]", "".join(row.cells[:2])) for row in rows)
    return usual + sum(row.filled > 1 for row in rows), clean


def _aligned(tabbed: list[Row], spaced: list[Row]) -> bool:
    """Say if tabs merely stand in for spaces, as in columns aligned by hand."""
    title = next(at for at, row in enumerate(tabbed) if row.filled > 1)
    title *= all(len(row.cells) != len(spaced[-1].cells) for row in spaced[:title])
    tabbed, spaced = tabbed[title:], spaced[title:]
    plain = all(" " not in cell for row in tabbed if row.filled > 1 for cell in row.cells)
    even = len({len(row.cells) for row in spaced}) == 1
    return plain and even and len({len(row.cells) for row in tabbed}) > 1


def _has_tags(text: str, separator: str, start: int) -> bool:
    """Say if a label such as #flu stands in the second cell of a row, where no comment begins."""
    if text.find("#", start) < 0:
        return False
    gap = r"[ \t]" if separator == " " else re.escape(separator)
    pattern = rf'^ *(?!#\W)[^\n{gap.strip("[]")}]++{gap}++ *"?#\w'
    return re.compile(pattern, re.M).search(text, start, start + 2**20) is not None
