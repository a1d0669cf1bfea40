"""A declared model as the tables that its kernels read. Their types are the same for any rules.

Compartments go by number, and the number after the last stands for all the infected. Rules are
sorted by source, so those out of compartment c are ``first_rule[c]`` up to ``first_rule[c + 1]``.
Where rules differ by `groups`, each has a *variant* for each group.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy

from rareevent.extend import hazard_tables
from rareevent.models.compartments import start, timetable, uncertain
from rareevent.models.compartments.flows import Flows
from rareevent.models.compartments.groups import Groups
from rareevent.models.compartments.rules import (
    Infection,
    Lockdown,
    Progression,
    Rule,
    for_person,
    is_law,
    members_of,
)
from rareevent.models.endemic import edge_list
from rareevent.models.links import Links
from rareevent.networks import Network
from rareevent.tapes import Law

INFECTION, RATE, FIXED, LAW = range(4)  # the kinds of rule
ABOVE, BELOW, START, END, SCALE = range(5)  # the columns of `lockdowns`
_LOOK_AHEAD = 64  # usual stays, after which `doses` are promised anew


@attrs.frozen(eq=False)
class Variants:
    """For each rule, what it is in each of the `groups`."""

    groups: Groups
    rules: Sequence[Sequence[Rule]]

    @classmethod
    def of(cls, rules: Sequence[Rule], network: Network) -> "Variants":
        groups = Groups.within(map(members_of, rules), network)
        return cls(groups, [[for_person(rule, x) for x in groups.people] for rule in rules])

    def overall(self) -> list[Rule]:
        """Return rules with the mean chances of their targets, and the highest infectiousness."""
        shares, found = self.groups.sizes / self.groups.of_node.size, []
        for variants in self.rules:
            targets: dict[str, float] = {}
            by: dict[str, float] = {}
            for rule, share in zip(variants, shares, strict=True):
                targets |= {x: targets.get(x, 0) + share * y for x, y in rule.target.items()}
                by |= {x: max(by.get(x, 0), y) for x, y in getattr(rule, "by", {}).items()}
            changes: dict[str, Any] = {"target": targets, "by": by} if by else {"target": targets}
            found.append(attrs.evolve(variants[0], **changes))
        return found


def tables(model: Any, flows: Flows, variants: Variants) -> dict[str, Any]:
    """Return the model's ``data``."""
    names, network, discrete = flows.names, model.network, model.time == "discrete"
    rules = sorted(variants.rules, key=lambda each: names.index(each[0].source))
    links, groups = Links.of(network), variants.groups
    means = np.empty((len(rules), network.n_nodes))
    for group in range(len(groups.people)):
        nodes = np.flatnonzero(groups.of_node == group)
        means[:, nodes] = [_means(each[group], network, nodes, discrete) for each in rules]
    data = {
        **links.data(),
        **timetable.tables(network, links),
        **start.tables(model.starting, names, network, flows.infected),
        **_rules(rules, names, groups),
        **_laws(rules, discrete),
        **_lockdowns(model.interventions, names, network, links),
        "means": means,
        "infected": np.isin(names, list(flows.infected)),
        "at_risk": np.isin(names, list(flows.at_risk)),
        "discrete": discrete,
        "horizon": float(model.horizon or math.inf),
    }
    stays = means[(data["kind"] != INFECTION)[:, None] & (means < math.inf)]
    return data | {
        "busy": _busy(rules, groups, means, flows, network, model.horizon is None),
        "look_ahead": _LOOK_AHEAD * float(np.median(stays) if stays.any() else model.horizon or 1),
    }


def _kind(variants: Sequence[Rule]) -> int:
    periods = [getattr(rule, "period", None) for rule in variants]
    if isinstance(variants[0], Infection):
        return INFECTION
    return RATE if periods[0] is None else LAW if any(map(is_law, periods)) else FIXED


def _rules(
    rules: Sequence[Sequence[Rule]], names: tuple[str, ...], groups: Groups
) -> dict[str, Any]:
    """A node's random numbers have columns: one for each clock, and one for each branching.

    Groups that infect alike are one kind of *spreader*.
    """
    kinds = np.array([_kind(each) for each in rules])
    sources = np.array([names.index(each[0].source) for each in rules])
    targets = np.array([[[x.target.get(y, 0) for y in names] for x in each] for each in rules])
    # The rarest target comes first, where the random number is smallest and so finest.
    rows = targets.reshape(-1, len(names))
    branches = [sorted((p, x) for x, p in enumerate(row) if p) for row in rows]
    shares, counts = [np.cumsum([p for p, _ in x[:-1]]) for x in branches], (rows > 0).sum(axis=1)
    numbers = np.column_stack([kinds != FIXED, counts.reshape(len(rules), -1).max(axis=1) > 1])
    by = [[[getattr(x, "by", {}).get(name, 0.0) for x in each] for name in names] for each in rules]
    force, spreaders = np.unique(np.array(by, float), axis=2, return_inverse=True)
    return {
        "kind": kinds,
        "source": sources,
        "first_rule": np.searchsorted(sources, np.arange(len(names) + 1)),
        "infections": np.flatnonzero(kinds == INFECTION),
        "group": groups.of_node,
        "spreader": spreaders.ravel().astype(np.uint32)[groups.of_node],
        "force": np.ascontiguousarray(force),
        "chances": np.average(targets, axis=1, weights=groups.sizes),
        "first_target": np.cumsum([0, *counts]),  # by rule, and within it by group
        "target": np.array([number for each in branches for _, number in each]),
        "target_chance": np.array([chance for each in branches for chance, _ in each], float),
        "target_below": np.concatenate([[*-np.log1p(-x), math.inf] for x in shares]),
        "target_nodes": np.repeat(np.tile(groups.sizes, len(rules)), counts),
        "column": np.where(numbers, numbers.cumsum().reshape(-1, 2) - 1, -1),
        "width": int(numbers.sum()),
    }


def _laws(rules: Sequence[Sequence[Any]], discrete: bool) -> dict[str, Any]:
    """Those of rates come first. A fixed period beside others' laws is a law with one value."""

    def as_law(period: Any) -> Any:
        return period if is_law(period) else scipy.stats.rv_discrete(values=([period], [1]))

    periods = [[as_law(x.period) if _kind(each) == LAW else 0 for x in each] for each in rules]
    rates, of_rate = uncertain.laws_in([[rule.rate for rule in each] for each in rules])
    others, of_period = uncertain.laws_in(periods)
    return {
        "uncertain": of_rate,
        "typical": np.array([uncertain.typical(law, discrete) for law in rates], float),
        "law": len(rates) + of_period,
        **hazard_tables([Law(1, law) for law in (*rates, *others)]),
    }


def _means(rule: Rule, network: Network, nodes: np.ndarray, discrete: bool) -> np.ndarray:
    """Return for some nodes the mean of a period, or of a threshold."""
    who, n = f"the rule from {rule.source!r} to {list(rule.target)}", len(nodes)
    if isinstance(rule, Progression) and rule.rate is None:
        if isinstance(rule.period, float) and discrete and rule.period % 1:
            raise ValueError(f"in discrete time, {who} needs a whole period, got {rule.period:g}")
        mean = rule.period if isinstance(rule.period, float) else rule.period.mean()
        return np.full(n, mean if math.isfinite(mean) else rule.period.median(), float)
    given = rule.rate
    if isinstance(given, dict):
        labels = [network.labels[node] for node in nodes]
        if missing := [label for label in labels if label not in given]:
            raise ValueError(
                f"{who} has no rate for the node {missing[0]!r}"
                + f", nor for {len(missing) - 1} more" * (len(missing) > 1)
                + f"; its labels begin with {list(given)[:3]}"
            )
        rates = np.array([given[label] for label in labels])
    else:
        rates = np.full(n, uncertain.typical(given, discrete) if is_law(given) else given)
    if discrete and rates.max() > 1:
        raise ValueError(
            f"in discrete time a rate is a daily chance from 0 to 1, and {who} has {rates.max():g}"
        )
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / abs(np.log1p(-rates) if discrete else rates)


def _busy(
    rules: Sequence[Sequence[Rule]],
    groups: Groups,
    means: np.ndarray,
    flows: Flows,
    network: Network,
    endless: bool,
) -> np.ndarray:
    """Mark, by compartment and node, where a node keeps the run going.

    That is while it is infected or will move on. But with no horizon, a run does not wait for nodes
    that only go round, as between susceptible and vaccinated.
    """
    names, ways = flows.names, []
    for variants, mean in zip(rules, means, strict=True):
        for to, name in enumerate(names if isinstance(variants[0], Progression) else ()):
            leads = np.array([rule.target.get(name, 0) > 0 for rule in variants])[groups.of_node]
            ways += [(names.index(variants[0].source), to, leads & (mean < math.inf))] * int(
                leads.any()
            )
    idle = flows.circling - flows.feeding if endless else set()
    busy = np.isin(names, list(flows.infected))[:, None].repeat(network.n_nodes, axis=1)
    for source, _, possible in ways:
        busy[source] |= possible & (names[source] not in idle)
    can_end = ~busy
    for source, to, possible in ways * len(names):
        can_end[source] |= can_end[to] & possible
    if endless and not can_end.all():
        place, node = np.argwhere(~can_end)[0]
        who = f"the node {network.labels[node]!r}" if can_end[place].any() else "a node"
        raise ValueError(
            f"the model never ends, since {who} in {names[place]!r} can never be free of the "
            "disease for good; give it a horizon, or a progression that leads there"
        )
    return busy


def _lockdowns(
    lockdowns: Sequence[Lockdown], names: tuple[str, ...], network: Network, links: Links
) -> dict[str, Any]:
    """Each closes the first edges of one random order. Its *tier* ranks how many those are."""
    cuts = [round(each.cut * network.n_edges) for each in lockdowns]
    tiers = np.setdiff1d(np.array(cuts, np.int64), [0])
    rows = [
        [x.above or 0, x.below or 0, x.start or 0, x.end or math.inf, x.scale] for x in lockdowns
    ]
    watched = [-1 if x.watch is None else (*names, "infected").index(x.watch) for x in lockdowns]
    return {
        "lockdowns": np.array(rows, float).reshape(-1, 5),
        "watched": np.array(watched, np.int64),
        "tier": np.searchsorted(tiers, cuts, side="right") - 1,
        "tier_ends": tiers,
        "link_edge": _edge_of_each_link(network, links) if tiers.size else np.empty(0, np.uint32),
    }


def _edge_of_each_link(network: Network, links: Links) -> np.ndarray:
    """A link against a directed edge has no weight, so any edge will do for it."""
    n, ends = network.n_nodes, edge_list(network).astype(np.int64)
    pairs = np.array([np.repeat(np.arange(n), np.diff(links.offsets)), links.neighbours])
    first, second = pairs if network.directed else np.sort(pairs, axis=0)
    found = np.searchsorted(ends[:, 0] * n + ends[:, 1], first * n + second)
    return np.minimum(found, len(ends) - 1).astype(np.uint32)
