"""What the caller has said about the data; see `Network.read`."""

import json
from typing import Any, NamedTuple

import numpy as np

from rareevent.networks.labels import native

TABLES = "columns", "header", "format", "missing"
BY_HAND = "name the columns of nodes with columns="  # an example would be copied, right or wrong
NEIGHBOURS = 'pass format="neighbours" if each row is a node and then its neighbours'


class Options(NamedTuple):
    """The options of every reader. None leaves the matter to the content."""

    columns: Any = None
    header: bool | None = None
    format: str | None = None
    encoding: str | None = None
    member: str | None = None
    sheet: str | int | None = None
    missing: Any = None
    tie: str | int | None = None
    weight: str | int | None = None
    directed: bool | None = None

    def refuse(self, what: str, *names: str) -> None:
        """Raise if one of these options was given, since it means nothing for `what`."""
        for name in names:
            if (given := getattr(self, name)) is not None:
                raise ValueError(f"{keyword(name, given)} does not apply to {what}; leave it out")


def checked(options: Options) -> Options:
    """Return the options, with `columns` as a tuple and `missing` as a list."""
    given = {name: _plain(x) for name, x in options._asdict().items() if x is not None}
    if not isinstance(given.get("missing", []), list):
        given["missing"] = [given["missing"]]
    for name, value in given.items():
        expected, valid = _VALID[name]
        if not valid(value):
            raise ValueError(f"{name} must be {expected}, got {value!r}")
    if "columns" in given:
        given["columns"] = tuple(given["columns"])
    if given.get("format") == "matrix":
        Options(**given).refuse("a matrix", "columns")
    if given.get("weight") is False:
        del given["weight"]
    return Options(**given)


def keyword(name: str, value: Any) -> str:
    """Spell an option as it is passed, such as ``columns=("a", 2)``."""
    text = str(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)
    return f"{name}=({text[1:-1]})" if isinstance(value, tuple) else f"{name}={text}"


def _plain(value: Any) -> Any:
    value = native(value)
    listed = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1
    return [_plain(each) for each in value] if listed else value


def _is_place(value: Any) -> bool:
    return isinstance(value, str) or (type(value) is int and value >= 0)


def _are_ends(columns: np.ndarray) -> bool:
    return columns.ndim < 3 and columns.size > 0 and all(map(_is_place, columns.flat))


_VALID: dict[str, tuple[str, Any]] = {
    "columns": (
        'two header names or positions from 0, such as ("source", "target") or (1, 2), or more; '
        "or lists of one length, if several columns name a person",
        lambda x: isinstance(x, list) and len(x) > 1 and _are_ends(np.array(x, object)),
    ),
    "format": (
        "'edges', 'matrix', 'neighbours' or None (other formats are told by their content)",
        lambda x: x in ("edges", "matrix", "neighbours"),
    ),
    "missing": ("a list of text and numbers", lambda x: {*map(type, x)} <= {str, int, float}),
    "sheet": ("a name or a position from 0", _is_place),
    "weight": ('a name, a position from 0 or "count"', lambda x: _is_place(x) or type(x) is bool),
    "tie": ("a name, a position from 0 or False", lambda x: _is_place(x) or x is False),
    **dict.fromkeys(("header", "directed"), ("True, False or None", lambda x: type(x) is bool)),
    **dict.fromkeys(("encoding", "member"), ("a name or None", lambda x: isinstance(x, str))),
}
