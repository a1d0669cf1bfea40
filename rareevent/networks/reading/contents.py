"""What every reader returns, and how formats that declare their nodes arrive at it."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from rareevent.networks.labels import is_nobody, whole
from rareevent.networks.reading.cells import from_spellings, is_missing, value
from rareevent.networks.reading.names import meaning


@attrs.frozen(slots=False, eq=False)
class Column:
    """A column or an attribute, whose cell for pair ``i`` is ``words[codes[i]]``."""

    name: str
    meaning: str  # see `names.meaning`
    words: Sequence[str]
    codes: np.ndarray
    position: int | None = None

    def __str__(self) -> str:
        if self.position is None:
            return f"the attribute {self.name!r}"
        return f"column {self.position}" + f" ({self.name})" * bool(self.name)

    @property
    def key(self) -> str | int | None:
        """What the caller would call it."""
        return self.name or self.position

    @functools.cached_property
    def numbers(self) -> np.ndarray:
        """The number for each pair, or NaN."""
        try:
            return np.array(self.words, float)[self.codes]
        except ValueError:
            return np.array([value(word) for word in self.words])[self.codes]

    @functools.cached_property
    def none(self) -> np.ndarray:
        """Whether each pair has 0, a negative code, "no" or nothing."""
        return (self.numbers <= 0) | np.array([*map(is_missing, self.words)], bool)[self.codes]

    @functools.cached_property
    def numeric(self) -> bool:
        """Whether most of the values that it has are numbers."""
        known = [np.isfinite(value(word)) for word in self.words[:2000] if not is_missing(word)]
        return 2 * sum(known) > len(known)


class Contents(NamedTuple):
    """The labels, pairs of their positions with any loops and repeats, and notes on what was done.

    `where` names the row of a pair. `arrows` says which pairs have a direction, or is None if the
    data do not say. A matrix gives its values as `entries`.
    """

    labels: Sequence[Any]
    pairs: np.ndarray
    notes: list[str]
    where: Callable[[int], str]
    columns: Sequence[Column] = ()
    arrows: Any = None
    entries: np.ndarray | None = None


@attrs.define
class Graph:
    """Collects declared nodes, and edges between their ids."""

    names: dict[Any, str | None] = attrs.Factory(dict)
    edges: list[tuple[Any, Any, bool, str]] = attrs.Factory(list)
    fields: list[Mapping[Any, Any]] = attrs.Factory(list)

    def node(self, id: Any, name: str | None, where: str) -> None:
        """Declare a node."""
        if id is None or id in self.names:
            raise ValueError(f"{where}: a node needs an id that no other has")
        self.names[id] = name

    def edge(self, a: Any, b: Any, fields: Mapping[Any, Any], arrow: bool, where: str) -> None:
        """Declare an edge, with its attributes and whether it has a direction."""
        self.edges.append((a, b, arrow, where))
        self.fields.append(fields)

    def contents(self, format: str, labels: Sequence[Any] | None = None) -> Contents:
        """Label the nodes as given, or by their names if that tells them apart, or by their ids."""
        notes, index = [f"Read {format}."], {id: at for at, id in enumerate(self.names)}
        for a, b, _, where in self.edges:
            if a not in index or b not in index:
                end = b if a in index else a
                raise ValueError(f"{where}: an edge ends at {end!r}, which is no declared node")
        pairs = np.array([(index[a], index[b]) for a, b, _, _ in self.edges], np.int64)
        arrows = np.array([edge[2] for edge in self.edges], bool)
        labels = declared(self.names, notes) if labels is None else labels
        columns = attributes(self.fields)
        return Contents(
            labels, pairs.reshape(-1, 2), notes, lambda at: self.edges[at][3], columns, arrows
        )


def declared(names: Mapping[str, str | None], notes: list[str]) -> list[int | str]:
    """Label nodes by their names if that tells them apart, and otherwise by their ids."""
    spellings = [(name or "").strip() or id for id, name in names.items()]
    if len(set(spellings)) < len(names):
        notes.append("Labelled the nodes by their ids, because some share a name.")
        spellings = list(names)
    labels = from_spellings(spellings)
    return labels if len(set(labels)) == len(labels) else list(spellings)


def attributes(fields: Sequence[Mapping[Any, Any]]) -> list[Column]:
    """Turn each edge's attributes into columns."""
    keys, rows = dict.fromkeys(key for each in fields for key in each), np.arange(len(fields))
    return [
        Column(str(key), meaning(str(key)), [spelt(each.get(key)) for each in fields], rows)
        for key in keys
    ]


def spelt(cell: Any) -> str:
    """Return a value as a table would spell it, with all its digits."""
    return cell.strip() if isinstance(cell, str) else "" if is_nobody(cell) else str(whole(cell))


def counted(count: Any, noun: str) -> str:
    """Return "1 loop" or "2 loops"."""
    return f"{count} {noun}{'s' * int(count != 1)}"
