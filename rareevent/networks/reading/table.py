"""A table of any origin. Each distinct cell is kept once, and rows refer to it by a code."""

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

_SAMPLE = 20_000  # rows that evidence is drawn from
_END = "\0"  # of a line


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


def from_rows(origin: str, blocks: Iterable[Any], **more: Any) -> Table:
    """Make a table from blocks: rows of cells, or arrays of numbers with -1 after each row.

    Meanwhile a whole number stands for itself, and the other cells get negative codes.
    """
    index, parts = defaultdict(itertools.count(-2, -1).__next__, {_END: -1}), []
    for block in blocks:
        if not isinstance(block, np.ndarray):
            cells = itertools.chain.from_iterable(
                map(operator.iadd, block, itertools.repeat([_END]))
            )
            block = np.fromiter(map(index.__getitem__, cells), np.int32)
        parts.append(block)
    codes = np.concatenate([*parts, [-1]])
    del parts
    codes += len(index)
    used, codes = compact(codes)
    others = [cell.strip() for cell in reversed(index)]  # in the order of their codes
    words = ["", *map(str, (used[len(others) :] - len(others)).tolist())]
    places = defaultdict(itertools.count(len(words)).__next__, {_END: -1, "": 0})
    digits = set(filter(str.isdecimal, others))  # these may have come as numbers too
    places |= {word: at for at, word in enumerate(words) if word in digits}
    table = np.array([*map(places.__getitem__, others), *range(1, len(words))], np.int32)
    words += [word for word, at in places.items() if at >= len(words)]
    return from_codes(origin, words, table[codes], **more)


def compact(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct codes and the place of each among them; small ones need no sort."""
    if not codes.size or codes.max() > 4 * codes.size:
        found, places = np.unique(codes, return_inverse=True)
        return found, places.reshape(codes.shape)
    present = np.zeros(codes.max() + 1, bool)
    present[codes] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[codes]
