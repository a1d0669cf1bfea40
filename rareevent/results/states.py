"""A sampler's state as JSON and arrays, and back. Reading one runs and imports nothing."""

import dataclasses
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent._kept import Kept

_SEQUENCES: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}


@attrs.frozen(eq=False)
class Stored:
    """An object as a file holds it. Without members, the tag is the name of an observable."""

    tag: str
    members: dict[str, Any] | None = None

    def __getitem__(self, name: str) -> Any:
        return (self.members or {})[name]


def fields_of(kind: type) -> list[str] | None:
    if attrs.has(kind):
        return list(attrs.fields_dict(kind))
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return None


class Encoder:
    """Turns values into plain data and copies of their `arrays`. What they share is stored once.

    ``stored(value)`` says how an object of any other class is kept.
    """

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._met: dict[Any, tuple[int, Any]] = {}  # holding a value keeps its id from being reused

    def encode(self, value: Any, stored: Callable[[Any], Any]) -> Any:
        value = value.value if isinstance(value, Kept) else value
        if value is None or type(value) in (bool, int, float, str):
            return value
        if isinstance(value, np.generic) and value.dtype.kind in "biuf":
            return {"scalar": value.item(), "dtype": value.dtype.name}
        if type(value) is range:
            return {"range": [value.start, value.stop, value.step]}
        if type(value) in _SEQUENCES.values():
            return {type(value).__name__: [self.encode(item, stored) for item in value]}
        numeric = isinstance(value, np.ndarray) and value.dtype.kind in "biufU"
        if not (numeric or type(value) in (list, dict)):
            found = stored(value)
            if not isinstance(found, Stored):
                return self.encode(found, stored)
            if found.members is None:
                return {"named": found.tag}
        key = id(value), None if numeric else stored  # what a list holds depends on `stored`
        if key in self._met:
            return {"again": self._met[key][0]}
        number = len(self._met)
        self._met[key] = number, value
        if numeric:
            self.arrays.append(value.copy("K"))
            return {"number": number, "array": len(self.arrays) - 1}
        if type(value) is list:
            return {"number": number, "list": [self.encode(item, stored) for item in value]}
        if type(value) is dict:
            pairs = [[self.encode(x, stored) for x in pair] for pair in value.items()]
            return {"number": number, "dict": pairs}
        members = {name: self.encode(x, stored) for name, x in (found.members or {}).items()}
        return {"number": number, "tag": found.tag, "members": members}


class Decoder:
    """Undoes an `Encoder`, in the same order. ``build(stored)`` makes each object."""

    def __init__(self, arrays: list[np.ndarray], build: Callable[[Stored], Any]) -> None:
        self._arrays, self._build = arrays, build
        self._made: dict[int, Any] = {}

    def decode(self, item: Any) -> Any:
        if not isinstance(item, dict):
            return item
        if "number" in item:
            self._made[item["number"]] = self._contents(item)
            return self._made[item["number"]]
        if "scalar" in item:
            return np.dtype(item["dtype"]).type(item["scalar"])
        ((kind, value),) = item.items()
        if kind == "named":
            return self._build(Stored(value))
        if kind == "again":
            return self._made[value]
        return range(*value) if kind == "range" else _SEQUENCES[kind](map(self.decode, value))

    def _contents(self, item: dict[str, Any]) -> Any:
        if "array" in item:
            return self._arrays[item["array"]].copy("K")
        if "list" in item:
            return [self.decode(each) for each in item["list"]]
        if "dict" in item:
            return {self.decode(key): self.decode(each) for key, each in item["dict"]}
        members = {name: self.decode(each) for name, each in item["members"].items()}
        return self._build(Stored(item["tag"], members))
