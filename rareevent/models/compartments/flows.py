"""The graph of a model's compartments, and what follows from it alone."""

import difflib
from collections.abc import Iterable, Sequence

import attrs

from rareevent.models.compartments.rules import Infection, Rule

#: For each compartment, those to which some rules lead from it.
Graph = dict[str, set[str]]


def _graph(names: Sequence[str], rules: Iterable[Rule]) -> Graph:
    graph: Graph = {name: set() for name in names}
    for rule in rules:
        graph[rule.source] |= {name for name, chance in rule.target.items() if chance}
    return graph


def beyond(graph: Graph, starts: Iterable[str]) -> set[str]:
    """Return where one or more steps lead from these compartments."""
    found, waiting = set[str](), list(starts)
    while waiting:
        new = graph.get(waiting.pop(), set()) - found
        found, waiting = found | new, [*waiting, *new]
    return found


def leading_to(graph: Graph, ends: set[str]) -> set[str]:
    """Return these compartments, and those from which they can be reached."""
    return ends | {name for name in graph if beyond(graph, [name]) & ends}


def on_cycles(graph: Graph) -> set[str]:
    return {name for name in graph if name in beyond(graph, [name])}


@attrs.frozen(eq=False)
class Flows:
    """The compartments in order of first mention, and the ways between them."""

    names: tuple[str, ...]
    infections: tuple[Infection, ...]
    #: By all rules, and by progressions alone.
    graph: Graph
    unaided: Graph

    @classmethod
    def of(cls, rules: Sequence[Rule], starting: Iterable[str]) -> "Flows":
        """Refuse a compartment that nobody can ever be in, which is mostly a typo."""
        infections = tuple(rule for rule in rules if isinstance(rule, Infection))
        mentioned = [name for rule in rules for name in (rule.source, *rule.target)]
        mentioned += [name for rule in infections for name in rule.by]
        names = tuple(dict.fromkeys([*mentioned, *starting]))
        _require_reachable(names, rules, {names[0], *starting})
        others = (rule for rule in rules if not isinstance(rule, Infection))
        flows = cls(names, infections, _graph(names, rules), _graph(names, others))
        if "infected" in names and flows.infected != {"infected"}:
            raise ValueError(
                f"the name 'infected' stands for {sorted(flows.infected)} together; "
                "give the compartment another"
            )
        return flows

    @property
    def at_risk(self) -> set[str]:
        return {rule.source for rule in self.infections}

    @property
    def infectious(self) -> set[str]:
        return {name for rule in self.infections for name in rule.by}

    @property
    def infected(self) -> set[str]:
        """The infectious, and those that become so unaided without being susceptible on the way."""
        caught = {name for rule in self.infections for name in rule.target}
        susceptible = self.at_risk - caught - self.infectious
        return leading_to(
            {x: to for x, to in self.unaided.items() if x not in susceptible}, self.infectious
        )

    @property
    def feeding(self) -> set[str]:
        """The infected, and any from which a case can arise unaided, as if it were imported."""
        return leading_to(self.unaided, self.infectious)

    @property
    def circling(self) -> set[str]:
        """The compartments on cycles that no progression leaves."""
        graph = self.unaided
        return {x for x in on_cycles(graph) if beyond(graph, [x]) <= leading_to(graph, {x})}

    @property
    def recurring(self) -> list[Infection]:
        """The infections that a node can catch twice."""
        return [
            rule
            for rule in self.infections
            if rule.source in beyond(self.graph, (x for x, chance in rule.target.items() if chance))
        ]

    @property
    def lasting(self) -> set[str]:
        """The compartments on the cycles of those infections."""
        sources, graph = {rule.source for rule in self.recurring}, self.graph
        return set[str]().union(*(beyond(graph, [x]) & leading_to(graph, {x}) for x in sources))

    @property
    def is_timeless(self) -> bool:
        """Whether being at risk begins only at the start, and ends only by one infection."""
        sources = [rule.source for rule in self.infections]
        moved = any(x in beyond(self.graph, self.names) or self.unaided[x] for x in sources)
        plain = len(set(sources)) == len(sources) and not self.at_risk & self.infectious
        return plain and not moved and not on_cycles(self.graph)


def _require_reachable(names: Sequence[str], rules: Sequence[Rule], reached: set[str]) -> None:
    targets = reached.union(*(rule.target for rule in rules))
    for _ in names:
        for rule in rules:
            if rule.source in reached and reached & set(getattr(rule, "by", reached)):
                reached = reached | set(rule.target)
    # One that no rule names as a target is the likelier cause of the others.
    for name in sorted(set(names) - reached, key=lambda x: (x in targets, names.index(x)))[:1]:
        others = {x.casefold(): x for x in sorted(reached)}
        near = difflib.get_close_matches(name.casefold(), others, 1)
        hint = f" Is it the same as {others[near[0]]!r}?" if near else ""
        raise ValueError(
            f"nothing leads to the compartment {name!r}: nobody starts in it, and no rule that can "
            f"act has it as a target. Only {sorted(reached)} can be occupied.{hint}"
        )
