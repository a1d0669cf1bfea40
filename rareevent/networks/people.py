"""The attributes of people, such as their roles."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from rareevent.networks.labels import is_nobody, native

Attributes = dict[str, dict[Hashable, Any]]


def checked(attributes: Mapping[Any, Any], labels: Sequence[Hashable]) -> Attributes:
    """Return a copy with the people in the order of `labels`, and without those of no value."""
    found, known = {}, set(labels if attributes else ())
    for name, given in attributes.items():
        if not isinstance(name, str):
            raise TypeError(f"the name of an attribute must be text, got {name!r}")
        values: dict[Hashable, Any] = {}
        for label, value in given.items():  # a pandas series may have a label twice
            if label not in known:
                raise ValueError(
                    f"the attribute {name!r} is given for {label!r}, which is no node; the labels "
                    f"begin with {', '.join(map(repr, labels[:5]))}"
                )
            if not isinstance(value, Hashable):
                raise TypeError(f"the {name} of {label!r} must be one value, got {value!r:.70}")
            if not is_nobody(value) and values.setdefault(label, native(value)) != value:
                raise ValueError(
                    f"{label!r} has two values of {name!r}: {values[label]!r} and {value!r}"
                )
        found[name] = {label: values[label] for label in labels if label in values}
    return found
