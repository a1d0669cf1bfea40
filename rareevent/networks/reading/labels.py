"""Labels from their spellings, and the network from labels and pairs."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal

import attrs
import numpy as np

from rareevent.networks.network import Network, from_positions

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,99})\.0+|-?[0-9](\.[0-9]{1,30})?[eE]\+[0-9]{2}")
_FRACTION = re.compile(r"-?[0-9]+\.0*[1-9][0-9]*")


def from_spellings(spellings: Sequence[str]) -> list[int | str]:
    """Turn whole numbers into ints, and leave all else as text, with its accents composed.

    1.0 and 1e+05 are whole numbers, unless labels such as 1.1 stand beside them; 007 is text.
    """
    floats = not any(map(_FRACTION.fullmatch, spellings))
    return [_label(spelling, floats) for spelling in spellings]


def declared(ids: Sequence[str], names: Sequence[str | None], notes: list[str]) -> list[int | str]:
    """Label declared nodes by their names if that tells them apart, and otherwise by their ids."""
    spellings = [(name or "").strip() or each for each, name in zip(ids, names, strict=True)]
    if len(set(spellings)) < len(ids):
        notes.append("Labelled the nodes by their ids, because some share a name.")
        spellings = list(ids)
    labels = from_spellings(spellings)
    return labels if len(set(labels)) == len(labels) else list(spellings)


def by_ids(
    nodes: dict[str, int], edges: Iterable[tuple[str | None, str | None, int]]
) -> np.ndarray:
    """Return the positions of the ends of edges, each given as source, target and line."""
    pairs = []
    for source, target, line in edges:
        for end in (source, target):
            if end is None:
                raise ValueError(f"line {line}: an edge needs a source and a target")
            if end not in nodes:
                raise ValueError(f"line {line}: an edge ends at {end!r}, which is no declared node")
            pairs.append(nodes[end])
    return np.array(pairs, np.int64).reshape(-1, 2)


def assemble(
    labels: Iterable[Hashable], pairs: np.ndarray, notes: Iterable[str], *, mirrored: bool = False
) -> Network:
    """Build the network and note what was dropped. `mirrored` pairs repeat by their nature."""
    network, notes = from_positions(labels, pairs), list(notes)
    loops = int(np.count_nonzero(pairs[:, 0] == pairs[:, 1]))
    repeats = len(pairs) - loops - network.n_edges
    if loops:
        notes.append(f"Dropped {counted(loops, 'loop')}.")
    if repeats and not mirrored:
        notes.append(f"Dropped {counted(repeats, 'duplicate edge')}, in either direction.")
    return attrs.evolve(network, notes=tuple(notes))


def ignored(*, weights: bool, directions: bool) -> list[str]:
    """Return the notes on what a network cannot hold."""
    return ["Ignored the weights."] * weights + ["Ignored the directions."] * directions


def counted(count: int, noun: str) -> str:
    """Return "1 loop" or "2 loops"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def _label(spelling: str, floats: bool) -> int | str:
    if _INTEGER.fullmatch(spelling):
        return int(spelling)
    if floats and _WHOLE.fullmatch(spelling) and (value := Decimal(spelling)) == int(value):
        return int(value)
    return unicodedata.normalize("NFC", spelling)
