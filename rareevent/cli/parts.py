"""Models that are made of parts, such as rules, from a study's nested tables.

A model's annotations say what a table stands for. Where an argument holds attrs classes, a table
gives the arguments of one, and its `kind` chooses among several. Where it is a dict with `Hashable`
keys, those are nodes' labels. A table that names a `law` is one of scipy's distributions. One that
names an `attribute` is a `ByGroup`. Any other table is a dict whose keys are the user's own names,
so they keep their letter case.

A study's text only ever chooses among these classes and distributions.
"""

import collections
import difflib
import inspect
import typing
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import scipy

from rareevent.cli.advice import as_toml
from rareevent.cli.study import call_with, known, lowered, plain_key
from rareevent.models import ByGroup


def has_parts(make: Callable[..., Any]) -> bool:
    """Say whether a model takes any part beside its network, or a dict by the user's own names."""
    hints = [hint for name, hint in _hints(make).items() if name != "network"]
    by_name = (x for hint in hints for x in _within(hint) if typing.get_origin(x) is dict)
    return any(map(_kinds, hints)) or any(x.__args__[0] is str for x in by_name)


def with_parts(
    make: Callable[..., Any], keys: Mapping[str, Any], labels: Sequence[Hashable], path: str
) -> dict[str, Any]:
    """Return the arguments that a table's keys stand for. `path` is the table's, for errors."""
    hints = _hints(make)
    return {key: _value(x, hints.get(key), labels, f"{path}.{key}") for key, x in keys.items()}


def replaced(value: Any, steps: Sequence[str], new: Any, path: str) -> Any:
    """Return a copy of nested tables and lists with one entry set. Lists count from 1.

    >>> replaced({"rules": [{"Rate": 1}]}, ["rules", "1", "rate"], 2, "model")
    {'rules': [{'Rate': 2}]}
    """
    if not steps:
        return new
    step, *rest = steps
    if isinstance(value, list):
        if not (step.isdecimal() and 1 <= int(step) <= len(value)):
            raise ValueError(
                f"in [sweep], {path} must be followed by a number from 1 to {len(value)}, "
                f"got {step!r}"
            )
        at = int(step) - 1
        return [*value[:at], replaced(value[at], rest, new, f"{path}.{step}"), *value[at + 1 :]]
    if not isinstance(value, dict):
        raise ValueError(f"[sweep] varies {path}.{step}, but {path} is {as_toml(value)}, no table")
    alike = (key for key in value if plain_key(key) == plain_key(step))
    key = step if step in value else next(alike, step)
    if key not in value and any(map(str.isdecimal, rest[:1])):
        raise ValueError(f"[sweep] varies a part of {path}.{step}, which the study does not give")
    return value | {key: replaced(value.get(key, {}), rest, new, f"{path}.{step}")}


def _hints(make: Any) -> dict[str, Any]:
    """An attrs class has its annotations on its fields; those of its call are the converters'."""
    hints = {name: x.annotation for name, x in inspect.signature(make).parameters.items()}
    if isinstance(make, type) and attrs.has(make):
        hints |= {x.alias: x.type for x in attrs.fields(make) if x.alias in hints}
    return {name.lower(): hint for name, hint in hints.items()}


def _within(hint: Any) -> Iterator[Any]:
    yield hint
    for each in typing.get_args(hint):
        yield from _within(each)


def _kinds(hint: Any) -> dict[str, type]:
    found = (x for x in _within(hint) if isinstance(x, type) and attrs.has(x))
    return {x.__name__.lower(): x for x in found if x is not ByGroup}


def _value(value: Any, hint: Any, labels: Sequence[Hashable], path: str) -> Any:
    if kinds := _kinds(hint):
        if isinstance(value, list):
            return [_part(x, kinds, labels, f"{path}.{n}") for n, x in enumerate(value, 1)]
        if any(typing.get_origin(x) in (tuple, list, Sequence) for x in _within(hint)):
            raise ValueError(f"{path} must be a list of tables; head each with [[{path}]]")
        return _part(value, kinds, labels, path)
    if not isinstance(value, dict):
        return value
    named = {plain_key(key) for key in value if isinstance(value[key], str)}
    if "attribute" in named:
        return _by_group(lowered(value, levels=1), hint, labels, path)
    by_node = (x for x in _within(hint) if typing.get_origin(x) is dict)
    if "law" not in named and any(x.__args__[0] is Hashable for x in by_node):
        return _by_node(value, labels, path)
    if hint is Any or "law" in named:
        return _law(value, path)
    return {key: _value(x, None, labels, f"{path}.{key}") for key, x in value.items()}


def _by_group(keys: dict[str, Any], hint: Any, labels: Sequence[Hashable], path: str) -> ByGroup:
    known(path, keys, list(_hints(ByGroup)))
    if isinstance(values := keys.get("values"), dict):
        keys["values"] = {
            x: _value(y, hint, labels, f"{path}.values.{x}") for x, y in values.items()
        }
    keys["default"] = _value(keys.get("default"), hint, labels, f"{path}.default")
    return call_with(ByGroup, path, keys)


def _part(table: Any, kinds: Mapping[str, type], labels: Sequence[Hashable], path: str) -> Any:
    if not isinstance(table, dict):
        raise ValueError(f"{path} must be a table, got {as_toml(table):.80}")
    keys = lowered(table, levels=1)
    name = keys.pop("kind", next(iter(kinds)) if len(kinds) == 1 else None)
    if str(name).lower() not in kinds:
        got = "" if name is None else f", got {as_toml(name)}"
        raise ValueError(f"{path} needs kind = {' or '.join(map(as_toml, kinds))}{got}")
    kind = kinds[name.lower()]
    where = f"{path} ({name.lower()})"
    known(where, keys, [*_hints(kind), "kind"])
    return call_with(kind, where, with_parts(kind, keys, labels, path))


def _by_node(table: Mapping[str, Any], labels: Sequence[Hashable], path: str) -> dict[Any, Any]:
    """TOML's keys are text, and labels need not be."""
    spelt = collections.defaultdict(list)
    for label in labels:
        spelt[str(label)].append(label)
    for key in table:
        if not spelt[key]:
            raise ValueError(
                f"{path} has a value for each node, and the network has no node {key!r}; "
                f"its labels begin with {as_toml(list(labels[:3]))}"
            )
        if len(spelt[key]) > 1:
            raise ValueError(f"in {path}, the key {key!r} could be any of the nodes {spelt[key]}")
    return {spelt[key][0]: value for key, value in table.items()}


def _law(table: Mapping[str, Any], path: str) -> Any:
    kinds = scipy.stats.rv_continuous, scipy.stats.rv_discrete
    families = {name: each for name, each in vars(scipy.stats).items() if isinstance(each, kinds)}
    given = next((key for key in table if plain_key(key) == "law"), None)
    if given is None:
        raise ValueError(f'{path} needs `law`, as in {{law = "gamma", a = 4, scale = 0.5}}')
    if (name := str(table[given]).lower()) not in families:
        near = difflib.get_close_matches(name, families, 1, 0.5) or ["gamma"]
        raise ValueError(
            f"{path}: {as_toml(table[given]):.80} is no distribution of scipy.stats; "
            f"did you mean {as_toml(near[0])}?"
        )
    family = families[name]
    shapes = (family.shapes or "").replace(",", " ").split()
    valid = [*shapes, "loc", *["scale"] * isinstance(family, scipy.stats.rv_continuous)]
    spelt = {key.lower(): key for key in valid} | {key: key for key in valid}
    numbers = {
        spelt.get(key, spelt.get(key.lower(), key)): x for key, x in table.items() if key != given
    }
    where = f"{path} ({name})"
    if len(numbers) < len(table) - 1:
        raise ValueError(f"{where}: one of the keys {list(table)} is given twice")
    known(where, numbers, valid)
    for key in shapes:
        if key not in numbers:
            raise ValueError(f"{where} needs `{key}`")
    for key, value in numbers.items():
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(f"{where}: `{key}` must be a number, got {as_toml(value):.80}")
    return family(**numbers)
