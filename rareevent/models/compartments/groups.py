"""Values that depend on an attribute of people, and the groups that such attributes make."""

import difflib
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from rareevent.extend import setting
from rareevent.networks import Network

#: Someone's value of each attribute, or None if they have none.
Person = Mapping[str, Hashable]


def _attribute(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be the name of an attribute of people, got {value!r:.80}")
    return value


def _values(name: str, value: Any) -> dict[Hashable, Any]:
    if not hasattr(value, "items"):
        raise TypeError(f"{name} must be a dict by group, as in {{'nurse': 2}}, got {value!r:.80}")
    return dict(value.items())


@attrs.frozen
class ByGroup:
    """A value of `Compartments` that depends on an attribute of people, such as their role.

    It stands for a rate, a period, a `target`, a `by`, one number within the last two, or a count
    in `start`. In `by` it is the infectious node's group that counts, and elsewhere that of the
    node that moves.

    Parameters
    ----------
    attribute
        A name among the network's ``attributes``.
    values
        The value for each group. It may be a `ByGroup` of another attribute.
    default
        That for everyone else. Without one, every node must be in a listed group.

    Examples
    --------
    >>> print(ByGroup("role", {"patient": 0.3}, default=0.1))
    by role (patient 0.3; others 0.1)
    """

    attribute: str = setting(_attribute)
    values: dict[Hashable, Any] = setting(_values)
    default: Any = None

    def __str__(self) -> str:
        return self.spelt(str)

    def spelt(self, spell: Callable[[Any], str]) -> str:
        """Return it in a few words.

        :meta private:

        Parameters
        ----------
        spell
            Gives the words for one value.
        """
        listed = [*self.values.items(), *[("others", self.default)] * (self.default is not None)]
        return f"by {self.attribute} ({'; '.join(f'{key} {spell(x)}' for key, x in listed)})"


def mapped(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a function to a value, or to each of those in a `ByGroup`."""
    if not isinstance(value, ByGroup):
        return function(value)
    values = {key: mapped(function, each) for key, each in value.values.items()}
    default = None if value.default is None else mapped(function, value.default)
    return ByGroup(value.attribute, values, default)


def options(value: Any) -> Iterator[Any]:
    """Yield all that a value can come to."""
    if isinstance(value, ByGroup):
        for each in (*value.values.values(), *[value.default] * (value.default is not None)):
            yield from options(each)
    else:
        yield value


def _within(value: Any) -> Iterator[ByGroup]:
    if isinstance(value, ByGroup):
        yield value
        value = {**value.values, None: value.default}
    for each in value.values() if isinstance(value, dict) else ():
        yield from _within(each)


def resolved(value: Any, person: Person) -> Any:
    """Return what a value is for someone. A study file spells each group as text."""
    if isinstance(value, dict):
        return {key: resolved(each, person) for key, each in value.items()}
    if not isinstance(value, ByGroup):
        return value
    own = person[value.attribute]
    for key in (own, str(own)) if own is not None else ():
        if key in value.values:
            return resolved(value.values[key], person)
    if value.default is None:
        whom = "nodes that have none" if own is None else repr(own)
        raise ValueError(
            f"ByGroup({value.attribute!r}, ...) has no value for {whom}; give it one, or a default"
        )
    return resolved(value.default, person)


@attrs.frozen(eq=False)
class Groups:
    """The `people` who differ in some attributes, and which of them each node is like."""

    people: list[Person]
    of_node: np.ndarray

    @classmethod
    def by(cls, attributes: Iterable[str], network: Network) -> "Groups":
        names = sorted(set(attributes))
        if not names:
            return cls([{}], np.zeros(network.n_nodes, np.uint32))
        for name in (x for x in names if x not in network.attributes):
            known = f"only {list(network.attributes)}" if network.attributes else "none at all"
            raise ValueError(
                f"the network's people have no attribute {name!r}, but {known}; "
                "pass attributes= when you read or build it"
            )
        columns = (map(network.attributes[name].get, network.labels) for name in names)
        numbers: dict[tuple[Hashable, ...], int] = {}
        of_node = [numbers.setdefault(row, len(numbers)) for row in zip(*columns, strict=True)]
        return cls([dict(zip(names, x, strict=True)) for x in numbers], np.array(of_node, "u4"))

    @classmethod
    def within(cls, values: Iterable[Any], network: Network) -> "Groups":
        """Return those that some values tell apart. A group that nobody is in is mostly a typo."""
        found = [each for value in values for each in _within(value)]
        groups = cls.by((each.attribute for each in found), network)
        for each in found:
            known = {person[each.attribute] for person in groups.people} - {None}
            spelt = sorted(map(str, known))
            for key in (x for x in each.values if x not in known and x not in spelt):
                near = difflib.get_close_matches(str(key), spelt, 1)
                hint = f"did you mean {near[0]!r}?" if near else f"they have {spelt[:12]}"
                raise ValueError(f"nobody has the {each.attribute} {key!r}; {hint}")
        return groups

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.of_node)
