"""What the caller has said about the data; see `Network.read`."""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rareevent._validation import positive
from rareevent.networks.labels import native
from rareevent.networks.structure import STATED

TABLES = "columns", "header", "format", "missing", "attributes"
TIMES = "time", "lasting", "until", "unit", "origin", "repeat"
_STATED = re.compile(rf"{STATED}(\{{.*?\}})(?:$|</data>)", re.M)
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
    time: Any = None
    lasting: Any = None
    until: Any = None
    unit: Any = None
    origin: Any = None
    repeat: Any = None
    attributes: Any = None  # the columns of each, once `checked`
    people: Any = None  # the other attributes: a table, or the values of each by label

    @property
    def beside(self) -> list[str | int]:
        """The columns that were named as times or attributes."""
        named = [self.time, self.until, *(self.attributes or {}).values()]
        return [key for keys in named if keys is not None for key in _listed(keys)]

    def timed(self, *values: Any) -> "Options":
        """Return a copy with these values of the options in `TIMES`."""
        return self._replace(**dict(zip(TIMES, values, strict=True)))

    def refuse(self, what: str, *names: str) -> None:
        """Raise if one of these options was given, since it means nothing for `what`."""
        for name in names:
            if (given := getattr(self, name)) is not None:
                raise ValueError(f"{keyword(name, given)} does not apply to {what}; leave it out")


def checked(options: Options) -> Options:
    """Return the options, with `columns` as a tuple and `missing` as a list."""
    attributes, people = None, options.attributes
    if isinstance(people, Mapping):
        attributes = {x: _listed(_plain(y)) for x, y in people.items() if not hasattr(y, "items")}
        people = {name: values for name, values in people.items() if name not in attributes}
    options = options._replace(attributes=attributes or None)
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
    return Options(**given, people=people)


def with_stated(options: Options, text: Any) -> Options:
    """Add the options that `write` or `to_networkx` stated, where the caller has given none."""
    if not (isinstance(text, str) and (found := _STATED.search(text))):
        return options
    stated = json.loads(found[1])
    own = checked(Options(**{x: stated.get(x) for x in ("time", "until", "repeat", "attributes")}))
    if own.repeat and isinstance(options.unit, int | float):
        own = own._replace(repeat=own.repeat / positive("unit", options.unit))
    own = own._replace(until=None if options.lasting else own.until, people=None)
    own = own._replace(attributes=None if options.columns else own.attributes)  # they go in order
    return Options._make(y if x is None else x for x, y in zip(options, own, strict=True))


def keyword(name: str, value: Any) -> str:
    """Spell an option as it is passed, such as ``columns=("a", 2)``."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    text = str(value) if isinstance(value, bool) else text
    return f"{name}=({text[1:-1]})" if isinstance(value, tuple) else f"{name}={text}"


def _plain(value: Any) -> Any:
    value = native(value)
    listed = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1
    return [_plain(each) for each in value] if listed else value


def _listed(keys: Any) -> list[Any]:
    return list(keys) if isinstance(keys, list | tuple) else [keys]


def _are_places(keys: Any) -> bool:
    return keys != [] and all(map(_is_place, _listed(keys)))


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
    "attributes": (
        'a table of people, or like {"role": (3, 4)} or {"role": {label: value}}',
        lambda x: all(isinstance(name, str) and _are_places(keys) for name, keys in x.items()),
    ),
    **dict.fromkeys(("time", "until"), ("a name or a position from 0", _are_places)),
    **dict.fromkeys(
        ("lasting", "unit", "origin"), ("a number or text", lambda x: type(x) is not bool)
    ),
    "repeat": ("a period, True or False", lambda x: isinstance(x, int | float)),
    "sheet": ("a name or a position from 0", _is_place),
    "weight": ('a name, a position from 0 or "count"', lambda x: _is_place(x) or type(x) is bool),
    "tie": ("a name, a position from 0 or False", lambda x: _is_place(x) or x is False),
    **dict.fromkeys(("header", "directed"), ("True, False or None", lambda x: type(x) is bool)),
    **dict.fromkeys(("encoding", "member"), ("a name or None", lambda x: isinstance(x, str))),
}
