"""A table of any origin. Each distinct cell is kept once, and rows refer to it by a code."""

import functools
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent.networks.reading.dialects import MARKS, SEPARATORS, Dialect, sniff

_BLOCK, _SAMPLE = 2**16, 20_000  # characters split at a time; rows that evidence is drawn from
_END = "\0"  # of a line
_DICT = re.compile(r"[ \t](\{(?:'[^\n]*)?\})[ \t]*$", re.M)  # networkx's attributes of an edge


@attrs.frozen(slots=False)
class Table:
    """Rows that are not empty. Cell ``j`` of row ``i`` is ``words[codes[starts[i] + j]]``.

    Attributes
    ----------
    origin
        What it is, in words.
    words
        The distinct cells, the empty one first.
    sizes, filled
        The number of cells in each row, with and without the empty ones at its end.
    lines
        The number of each row's line, from 1.
    text, dicts
        The text, if it was one, and networkx's dict of attributes at the end of each line.
    objects, index
        If it was a data frame: what each of `words` stands for, and the name of each line.
    """

    origin: str
    words: list[str]
    codes: np.ndarray
    starts: np.ndarray
    sizes: np.ndarray
    filled: np.ndarray
    lines: np.ndarray
    text: str = ""
    dicts: Sequence[str] = ()
    objects: list[Any] | None = None
    index: Sequence[Any] | None = None

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def spaced(self) -> bool:
        """Whether spaces separate the cells, so that none can be empty."""
        return self.origin.endswith("by spaces")

    @functools.cached_property
    def width(self) -> int:
        """The usual number of cells in a row; if several are as usual, that of the later rows."""
        sizes = self.sizes[self.filled > 1] if self.filled.max() > 1 else self.sizes
        counts = np.bincount(sizes)
        return int(sizes[counts[sizes] == counts.max()][-1])

    @functools.cached_property
    def comments(self) -> list[str]:
        """The comments above the first row."""
        return [x for x in self.text.split("\n", self.lines[0] - 1)[:-1] if x.strip()]

    def row(self, at: int) -> list[str]:
        """Return the cells of a row."""
        return self.spell(self.codes[self.starts[at] :][: self.sizes[at]])

    def column(self, at: Any, rows: Any) -> np.ndarray:
        """Return the codes in a column of these rows, with 0 where a row is too short."""
        return self.codes[self.starts[rows] + np.minimum(at, self.sizes[rows])]

    def spell(self, codes: np.ndarray) -> list[str]:
        """Return the cells that have these codes."""
        return list(map(self.words.__getitem__, codes.tolist()))

    def sample(self, top: int) -> list[list[str]]:
        """Return columns of the rows of the usual width from `top` on, thinned out if many."""
        rows = top + np.flatnonzero(self.sizes[top:] == self.width)
        rows = rows[:: 1 + len(rows) * max(self.width // 8, 1) // _SAMPLE]
        width = max(self.filled[rows].max(), 2) if len(rows) else 0
        return [self.spell(self.column(at, rows)) for at in range(width)]

    def line(self, row: int) -> str:
        """Return a row as the text has it, or else its cells."""
        at = self.lines[row]
        return self.text.split("\n", at)[at - 1] if self.text else ", ".join(self.row(row))

    def where(self, row: int) -> str:
        """Name and show a row, for an error."""
        at, shown = self.lines[row], self.line(row).strip()
        place = (
            f"line {at}" if self.text else f"row {at if self.index is None else self.index[at - 1]}"
        )
        return f"{place} ({shown if len(shown) <= 70 else shown[:67] + '...'!r})"

    def error(self, row: Any, problem: str) -> ValueError:
        """Return an error about a row."""
        return ValueError(f"{self.where(row)} {problem}")


def from_codes(origin: str, words: list[str], codes: np.ndarray, **more: Any) -> Table:
    """Make a table from the codes of all cells, with -1 at the end of each line."""
    ends = np.flatnonzero(codes < 0).astype(np.int32)
    codes[ends] = 0
    starts = np.append(np.int32(0), ends[:-1] + 1)
    last = np.arange(1, len(codes) + 1, dtype=np.int32) * (codes > 0)
    filled = np.maximum.reduceat(last, starts) - starts
    rows = np.flatnonzero(filled > 0).astype(np.int32)
    if not rows.size:
        raise ValueError("it holds only comments and empty rows, and no edges")
    return Table(
        origin, words, codes, starts[rows], (ends - starts)[rows], filled[rows], rows + 1, **more
    )


def from_rows(origin: str, rows: Iterable[Iterable[str]], text: str = "") -> Table:
    """Make a table from the cells of each line."""
    index = defaultdict(itertools.count(1).__next__, {_END: -1, "": 0})
    codes = np.array([index[cell] for row in rows for cell in (*row, _END)] or [-1], np.int32)
    return from_codes(origin, list(index)[1:], codes, text=text)


def from_text(text: str) -> Table:
    """Split a text that ends with a line end, a block of lines at a time.

    Meanwhile a block of plain whole numbers stands for itself, and other cells get negative codes.
    """
    text, dicts = unicodedata.normalize("NFC", text), list[str]()
    if "{" in text and _DICT.search(text):
        dicts = [found[1] if (found := _DICT.search(x)) else "" for x in text.split("\n")]
        text = _DICT.sub("", text)
    dialect, start = sniff(text)
    plain = re.compile(rf"(?:(?:0|[1-9][0-9]{{0,17}}+)[{re.escape(dialect.separator)}\n])++")
    spelt = defaultdict(itertools.count(-2, -1).__next__, {_END: -1})
    blocks = [np.full(text.count("\n", 0, start), -1)]
    while start < len(text):
        stop = text.index("\n", min(start + _BLOCK, len(text) - 1)) + 1
        if plain.fullmatch(text, start, stop):
            block = text[start:stop].replace(dialect.separator, " ").replace("\n", " -1 ")
            blocks.append(np.fromstring(block, np.int64, sep=" "))
        else:
            cells, stop = _cells(text, start, stop, dialect)
            blocks.append(np.fromiter(map(spelt.__getitem__, cells), np.int32, len(cells)))
        start = stop
    stream, others = np.concatenate(blocks), list(spelt)
    del blocks, spelt
    stream += len(others)
    used, stream = compact(stream)
    split = int(np.searchsorted(used, len(others)))
    words = ["", *map(str, (used[split:] - len(others)).tolist())]
    rest = [others[len(others) - 1 - at].strip() for at in used[:split].tolist()]
    known = enumerate(words) if any(map(str.isdecimal, rest)) else [(0, "")]
    index = {_END: -1} | {word: at for at, word in known}
    new = [word for word in dict.fromkeys(rest) if word not in index]
    index.update(zip(new, itertools.count(len(words))))
    codes = np.array([*map(index.__getitem__, rest), *range(1, len(words))], np.int32)[stream]
    origin = f"a table separated by {SEPARATORS.get(dialect.separator, repr(dialect.separator))}"
    return from_codes(origin, words + new, codes, text=text, dicts=dicts)


def compact(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct codes and the place of each among them; small ones need no sort."""
    if not codes.size or codes.max() > 4 * codes.size:
        found, places = np.unique(codes, return_inverse=True)
        return found, places.reshape(codes.shape)
    present = np.zeros(codes.max() + 1, bool)
    present[codes] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[codes]


def _cells(text: str, start: int, stop: int, dialect: Dialect) -> tuple[list[str], int]:
    """Return a block's cells and its end. Only comments and awkward quotes need it row by row."""
    block, mark = text[start:stop], dialect.separator
    if '"' in block:  # drop the quotes of cells that would split the same without them
        gap = r"\s" if mark == " " else re.escape(mark) + r"\n"
        parts = re.split(rf'"(?<![^{gap}]")([^"{gap}]+)"(?=[{gap}])', block)
        block = "".join(parts)
    awkward = any(each in block for each in (*MARKS, '"')) or re.search(r"'(?<!\w')", block)
    if not awkward and len(block) <= 2 * _BLOCK:
        marked = block.replace("\n", f"{mark}{_END}{mark}")
        return (marked.split() if mark == " " else marked.split(mark)[:-1]), stop
    cells = []
    for row, end in dialect.rows(text, start, stop):
        cells += row + [_END] * text.count("\n", start, end)
        start = end
    return cells, start
