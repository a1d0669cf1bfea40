"""A sampler's state as JSON and arrays, and back. Reading one runs and imports nothing."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from rareevent._kept import Kept

_SEQUENCES: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}


class Layout(NamedTuple):
    """How a class is stored: under a tag, with a stored name for each attribute."""

    tag: str
    kind: type
    fields: dict[str, str]


def fields_of(kind: type) -> list[str] | None:
    if attrs.has(kind):
        return list(attrs.fields_dict(kind))
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return None


def encode(
    state: Any, refer: Callable[[Any], str | None], stored_as: Callable[[type], Layout | None]
) -> tuple[Any, list[np.ndarray]]:
    """Return plain data and copies of the arrays. What `refer` gives a name is stored as that."""
    arrays: list[np.ndarray] = []
    numbers: dict[int, int] = {}  # of the things that may be held twice, and changed

    def visit(value: Any) -> Any:
        value = value.value if isinstance(value, Kept) else value
        if value is None or type(value) in (bool, int, float, str):
            return value
        if isinstance(value, np.generic) and value.dtype.kind in "biuf":
            return {"scalar": value.item(), "dtype": value.dtype.name}
        if type(value) is range:
            return {"range": [value.start, value.stop, value.step]}
        if type(value) in _SEQUENCES.values():
            return {type(value).__name__: [visit(item) for item in value]}
        if (name := refer(value)) is not None:
            return {"named": name}
        if id(value) in numbers:
            return {"again": numbers[id(value)]}
        number = numbers[id(value)] = len(numbers)
        return {"number": number, **contents(value)}

    def contents(value: Any) -> dict[str, Any]:
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            arrays.append(value.copy("K"))
            return {"array": len(arrays) - 1}
        if type(value) is list:
            return {"list": [visit(item) for item in value]}
        if type(value) is dict:
            return {"dict": [[visit(key), visit(item)] for key, item in value.items()]}
        if (layout := stored_as(type(value))) is None:
            raise TypeError(
                f"a checkpoint cannot hold a {type(value).__name__}; keep a sampler's state in "
                "numbers, text, numeric arrays, lists, tuples, dicts, and attrs or data classes"
            )
        members = {stored: visit(getattr(value, name)) for stored, name in layout.fields.items()}
        return {"tag": layout.tag, "members": members}

    return visit(state), arrays


def decode(
    data: Any,
    arrays: list[np.ndarray],
    named: Mapping[str, Any],
    classes: Callable[[str], Layout | None],
) -> Any:
    """Undo `encode`. `classes` says what each tag stands for."""
    made: dict[int, Any] = {}

    def visit(item: Any) -> Any:
        if not isinstance(item, dict):
            return item
        if "number" in item:
            made[item["number"]] = contents(item)
            return made[item["number"]]
        if "scalar" in item:
            return np.dtype(item["dtype"]).type(item["scalar"])
        ((kind, value),) = item.items()
        if kind in _SEQUENCES:
            return _SEQUENCES[kind](map(visit, value))
        return range(*value) if kind == "range" else {"named": named, "again": made}[kind][value]  # type: ignore[index]

    def contents(item: dict[str, Any]) -> Any:
        if "array" in item:
            return arrays[item["array"]]
        if "list" in item:
            return [visit(each) for each in item["list"]]
        if "dict" in item:
            return {visit(key): visit(each) for key, each in item["dict"]}
        layout = classes(item["tag"])
        if layout is None or set(layout.fields) != set(item["members"]):
            raise ValueError(f"it holds a {item['tag']}, which this installation has not")
        thing: Any = object.__new__(layout.kind)
        for stored, value in item["members"].items():
            object.__setattr__(thing, layout.fields[stored], visit(value))
        return thing

    return visit(data)
