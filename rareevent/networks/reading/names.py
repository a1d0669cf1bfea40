"""What the names in a header say about the columns."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

from rareevent.networks.reading.cells import is_number

_ROLES = """source/target src/dst src/dest src/tgt src/trg src/target source/destination source/dest
    from/to sender/receiver sender/recipient ego/alter origin/destination tail/head actor/recipient
    actor/receiver infector/infectee von/nach quelle/ziel source/cible origen/destino"""
_COUNTERS = "1/2 0/1 a/b i/j u/v x/y one/two first/second left/right"
_NODES = """id ids node nodes vertex v n p name person people individual ind user participant
    subject contact friend partner neighbor neighbour actor agent animal student patient member
    author character employee household case protein gene tag badge player who whom"""
_OTHERS = """t ts time times timestamp datetime date day hour week month year duration seconds w
    weight weights count value strength frequency distance score rating type kind label index
    unnamed age sex gender group class role status color colour notes comment comments"""

ROLES = {frozenset(pair.split("/")) for pair in _ROLES.split()}
COUNTERS = {frozenset(pair.split("/")) for pair in _COUNTERS.split()}
NODES, OTHERS = set(_NODES.split()), set(_OTHERS.split())
_KNOWN = NODES.union(OTHERS, *ROLES)


def words(name: str) -> list[str]:
    """Split FromNodeId, node_a or id1 into words in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    spaced = re.sub(r"node|person|user|id\b", r" \g<0> ", spaced)  # for FROMNODEID
    return re.findall(r"[^\W\d_]+|\d+", spaced)


def is_known(name: str) -> bool:
    """Say if a name is made of words that headers use."""
    parts = words(name)
    return bool(parts) and all(part in _KNOWN for part in parts)


def is_other(name: str) -> bool:
    """Say if a name is that of a weight, a time, an attribute or an unnamed index."""
    parts = words(name)
    return not parts or parts[-1] in OTHERS or parts[0] in ("unnamed", "time", "weight")


def pairs(header: Sequence[str]) -> list[tuple[int, int]]:
    """Return the pairs of columns that are named as the two ends of an edge."""
    if len(header) > 100:
        return []
    split = [words(name) for name in header]
    found = [
        (a, b)
        for a, b in itertools.combinations(range(len(header)), 2)
        if _ends(split[a], split[b], split) and not is_number(header[a])
    ]
    plain = [(a, b) for a, b in found if {*split[a], *split[b]} == {"source", "target"}]
    return plain or found


def checked(columns: Any) -> tuple[Any, Any] | None:
    """Return the `columns` argument as a pair of names or of positions."""
    if columns is None:
        return None
    pair = list(columns) if hasattr(columns, "__len__") and not isinstance(columns, str) else []
    pair = [each.item() if hasattr(each, "item") else each for each in pair]
    valid = all(isinstance(each, str) or (type(each) is int and each >= 0) for each in pair)
    if len(pair) != 2 or not valid or isinstance(columns, set | frozenset | bytes):
        raise ValueError(
            "columns must be two header names or two positions from 0, such as "
            f"('source', 'target') or (1, 2), got {columns!r}"
        )
    return pair[0], pair[1]


def locate(columns: tuple[Any, Any], header: Sequence[str] | None, width: int) -> tuple[int, int]:
    """Return the positions of the columns that the caller named."""
    a, b = (_position(each, header or (), width) for each in columns)
    if a == b:
        raise ValueError(f"columns must be two different columns, got {columns!r}")
    return a, b


def matches(name: str, header: Sequence[str]) -> list[int]:
    """Return where a header has this name: exactly if it can, or else in any letter case."""
    exact = [at for at, each in enumerate(header) if each == name]
    folded = name.strip().casefold()
    return exact or [at for at, each in enumerate(header) if each.strip().casefold() == folded]


def _position(column: int | str, header: Sequence[str], width: int) -> int:
    if isinstance(column, int):
        if column >= width:
            raise ValueError(f"columns= names position {column}, but they are 0 to {width - 1}")
        return column
    found = matches(column, header)
    if len(found) != 1:
        raise ValueError(
            f"{'several columns are' if found else 'no column is'} named {column!r} in "
            f"{list(header[:20])}; give columns= two of these names, or positions from 0"
        )
    return found[0]


def _ends(first: list[str], second: list[str], everyone: list[list[str]]) -> bool:
    """Say if two names differ in one telling word, as id1 and id2 do unless there is an id3."""
    if len(first) != len(second):
        return False
    differing = [at for at in range(len(first)) if first[at] != second[at]]
    if len(differing) != 1:
        return False
    at = differing[0]
    pair, before, after = frozenset((first[at], second[at])), first[:at], first[at + 1 :]
    if not NODES.issuperset(before + after):
        return False
    series = any([*before, third, *after] in everyone for third in {"2", "3", "c", "z"} - pair)
    return pair in ROLES or (pair in COUNTERS and not series)
