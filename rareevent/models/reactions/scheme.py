"""What a user declares, checked and turned into a matrix of changes and a graph of formulas."""

import collections
import contextlib
import difflib
import math
import numbers
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent.extend import one_of, rate, whole
from rareevent.models.reactions import formulas, intervals
from rareevent.models.reactions.graph import Graph

_TERM = re.compile(rf"\s*(?:([0-9]{{1,9}})\s*\*?\s*)?({formulas.NAME})\s*")
_NOTHING = "", "0", "∅"
_MOST_REACTANTS = 100  # of one species, under mass action
LARGEST = 2 * 10**9  # count, which results hold in 32 bits

Side = dict[str, int]


@attrs.frozen(eq=False)
class Scheme:
    """Formulas are nodes of the `graph`."""

    species: tuple[str, ...]
    start: np.ndarray
    #: By reaction: its text, the change of each species, and its rate as a node and as text.
    reactions: tuple[str, ...]
    changes: np.ndarray
    rates: tuple[int, ...]
    spelt: tuple[str, ...]
    #: The species and the further observables, by name.
    observed: dict[str, int]
    extinct: int | None
    graph: Graph

    @classmethod
    def of(
        cls,
        reactions: Sequence[tuple[str, Any]],
        start: Mapping[str, Any],
        parameters: Mapping[str, Any],
        observables: Mapping[str, Any],
        extinct: str | None,
    ) -> "Scheme":
        sides = [_sides(text) for text, _ in reactions]
        reacting = dict.fromkeys(name for both in sides for side in both for name in side)
        species = tuple(reacting | dict.fromkeys(start))
        names = _Names.of(species, parameters, observables)
        rates = [names.rate(*pair, both[0]) for pair, both in zip(reactions, sides, strict=True)]
        observed = {name: names.node(name) for name in (*species, *observables)}
        ending = None if extinct is None else observed[one_of("extinct", extinct, observed)]
        if ending is not None and names.graph.time in names.graph.inputs(ending):
            raise ValueError(f"extinct names {extinct!r}, which must not depend on the time t")
        names.check_use([x for x in start if x not in reacting], list(reacting), parameters)
        changes = np.zeros((len(sides), len(species)))
        for row, (taken, given) in zip(changes, sides, strict=True):
            for name in taken | given:
                row[observed[name]] = given.get(name, 0) - taken.get(name, 0)
        counts = np.array([_count(name, start.get(name, 0)) for name in species], float)
        texts, (nodes, spelt) = tuple(text for text, _ in reactions), zip(*rates, strict=True)
        return cls(species, counts, texts, changes, nodes, spelt, observed, ending, names.graph)


def _count(name: str, value: Any) -> int:
    if whole(f"the start of {name}", value) > LARGEST:
        raise ValueError(f"the start of {name} must be at most {LARGEST:.0e}, got {value!r}")
    return int(value)


def _sides(text: Any) -> tuple[Side, Side]:
    example = "as in '2 A + B -> C'"
    if not isinstance(text, str):
        raise TypeError(f"a reaction must be text, {example}; got {text!r:.80}")
    if re.search("<[-=]|⇌|↔", text):
        raise ValueError(
            f"write each direction of {text!r:.80} as a reaction of its own, with '->'"
        )
    halves = re.split("-+>|→", text)
    if len(halves) != 2:
        raise ValueError(f"the reaction {text!r:.80} needs one '->', {example}")
    sides: tuple[Side, Side] = collections.Counter(), collections.Counter()
    for side, half in zip(sides, halves, strict=True):
        for term in half.split("+") if half.strip() not in _NOTHING else ():
            if not (match := _TERM.fullmatch(term)):
                raise ValueError(
                    f"in the reaction {text!r:.80}, {term.strip()!r:.40} is not a species with a "
                    f"whole number before it, {example}"
                )
            side[match[2]] += int(match[1] or 1)
    if not any(sides):
        raise ValueError(f"the reaction {text!r} names no species")
    return sides


@attrs.define
class _Names:
    """Turns names into nodes. Parameters and observables may be formulas of each other."""

    graph: Graph
    nodes: dict[str, int]
    definitions: dict[str, Any]
    used: set[str] = attrs.field(factory=set)
    _open: list[str] = attrs.field(factory=list)

    @classmethod
    def of(
        cls, species: Sequence[str], parameters: Mapping[str, Any], observables: Mapping[str, Any]
    ) -> "_Names":
        kinds = {"t": "the time"}
        groups = {"a species": species, "a parameter": parameters, "an observable": observables}
        for kind, group in groups.items():
            for name in group:
                if not (isinstance(name, str) and name.isidentifier()):
                    raise ValueError(
                        f"the name of {kind} may hold letters, digits and '_', got {name!r:.80}"
                    )
                if kinds.setdefault(name, kind) != kind:
                    raise ValueError(f"{name!r} is both {kinds[name]} and {kind}; rename one")
        nodes = {name: place for place, name in enumerate([*species, "t"])}
        return cls(Graph(len(species)), nodes, {"pi": math.pi, **parameters, **observables})

    def node(self, name: str, depth: int = 0) -> int:
        if depth:
            self.used.add(name)
        if name not in self.nodes:
            if name not in self.definitions:
                raise ValueError(f"unknown name {name!r:.40}.{_nearest(name, self._known)}")
            if name in self._open:
                raise ValueError(f"{name!r} is defined by itself")
            self._open.append(name)
            with _within(f"the definition of {name}"):
                self.nodes[name] = self._formula(self.definitions[name], depth)
            self._open.pop()
        return self.nodes[name]

    @property
    def _known(self) -> list[str]:
        return [*self.nodes, *self.definitions]

    def _formula(self, given: Any, depth: int = 0) -> int:
        if isinstance(given, str):
            return formulas.parse(given, self.graph, self.node, depth)
        if isinstance(given, bool) or not isinstance(given, numbers.Real):
            raise TypeError(f"expected a number, or a formula as text; got {given!r:.80}")
        if not math.isfinite(given):
            raise ValueError(f"expected a finite number, got {given!r}")
        return self.graph.constant(float(given))

    def rate(self, reaction: str, given: Any, reactants: Side) -> tuple[int, str]:
        """Return a reaction's whole rate, as a node and as text."""
        graph = self.graph
        with _within(f"the rate of {reaction!r:.80}"):
            node = self._formula(given)
            if graph.is_constant(node):
                rate("it", graph.values[node])
            if isinstance(given, str):
                return node, " ".join(given.split())
            if max(reactants.values(), default=0) > _MOST_REACTANTS:
                raise ValueError(f"mass action takes at most {_MOST_REACTANTS} of a species")
        factors, words = [node], [f"{given:g}"]
        for name, count in reactants.items():
            for taken in range(count):
                left = self.nodes[name]
                if taken:
                    left = graph.apply(intervals.SUBTRACT, left, graph.constant(taken))
                    left = graph.apply(intervals.MAXIMUM, left, graph.constant(0))
                factors += [left, graph.constant(1 / (taken + 1))]
                words.append(f"({name} - {taken}) / {taken + 1}" if taken else name)
        return graph.combine(intervals.MULTIPLY, factors), " * ".join(words)

    def check_use(
        self, idle: list[str], reacting: list[str], parameters: Mapping[str, Any]
    ) -> None:
        for name in parameters:
            self.node(name)
        for name in (x for x in idle if x not in self.used):
            raise ValueError(
                f"start has {name!r}, which is in no reaction or formula.{_nearest(name, reacting)}"
            )
        if unused := [name for name in parameters if name not in self.used]:
            warnings.warn(f"no formula uses the parameters {unused}", stacklevel=2)


def _nearest(name: str, known: Sequence[str]) -> str:
    lowered = {each.lower(): each for each in known}
    near = difflib.get_close_matches(name.lower(), lowered, 1, 0.4)
    return f" Did you mean {lowered[near[0]]!r}?" if near else f" There are {list(known)[:20]}."


@contextlib.contextmanager
def _within(place: str) -> Iterator[None]:
    """Say where an error is, unless it is further in."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if str(error).startswith("in the "):
            raise
        raise type(error)(f"in {place}: {error}") from None
