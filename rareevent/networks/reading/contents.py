"""What every reader returns, and how formats that declare their nodes arrive at it."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from rareevent.networks.reading.cells import from_spellings, is_missing, spelt, value
from rareevent.networks.reading.names import meaning

Link = tuple[Any, Any, Mapping[Any, Any], bool]  # its ends, its attributes, and if it is directed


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
        return f"column {self.position}" + (f" ({self.name})" if self.name else "")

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

    `where` names the row of a pair, and `columns` hold all else that its row or edge has. `arrows`
    says which pairs have a direction, or is None if the data do not say. A matrix gives its values
    as `entries`. If `chosen`, the option `tie` has named one relation of several, and is spent.
    `attributes` are those of the people.
    """

    labels: Sequence[Any]
    pairs: np.ndarray
    notes: list[str]
    where: Callable[[int], str]
    columns: Sequence[Column] = ()
    arrows: Any = None
    entries: np.ndarray | None = None
    chosen: bool = False
    attributes: Mapping[str, Any] = {}


def from_links(
    ids: list[Any], labels: Sequence[Any], links: Sequence[Link], notes: list[str]
) -> Contents:
    """Collect declared nodes, and the edges between their ids."""
    index = {id: at for at, id in enumerate(ids)}
    if None in index or len(index) < len(ids):
        twice = next(id for at, id in enumerate(ids) if id is None or index[id] != at)
        raise ValueError(f"a node needs an id that no other has, got {twice!r}")
    try:
        pairs = np.array([(index[a], index[b]) for a, b, _, _ in links], np.int64).reshape(-1, 2)
    except KeyError as error:
        raise ValueError(f"an edge ends at {error}, which is no declared node") from None
    columns, arrows = attributes([x[2] for x in links]), np.array([x[3] for x in links], bool)
    return Contents(labels, pairs, notes, lambda at: f"the edge {links[at][:2]}", columns, arrows)


def declared(ids: Sequence[Any], names: Sequence[Any], notes: list[str]) -> list[int | str]:
    """Label nodes by their names if that tells them apart, and otherwise by their ids."""
    spellings = [spelt(name) or str(id) for id, name in zip(ids, names, strict=True)]
    if len(set(spellings)) < len(ids):
        notes.append("Labelled the nodes by their ids, because some share a name.")
        spellings = list(map(str, ids))
    labels = from_spellings(spellings)
    return labels if len(set(labels)) == len(labels) else list(spellings)


def attributes(fields: Sequence[Mapping[Any, Any]]) -> list[Column]:
    """Turn each edge's attributes into columns."""
    keys, rows = dict.fromkeys(key for each in fields for key in each), np.arange(len(fields))
    return [
        Column(str(key), meaning(str(key)), [spelt(each.get(key)) for each in fields], rows)
        for key in keys
    ]
