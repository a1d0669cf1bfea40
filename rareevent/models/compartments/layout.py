"""A declared model as the tables that its kernels read. Their types are the same for any rules.

Compartments go by number, and the number after the last stands for all the infected. Rules are
sorted by source, so those out of compartment c are ``first_rule[c]`` up to ``first_rule[c + 1]``.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rareevent.extend import hazard_tables
from rareevent.models.compartments.flows import Flows
from rareevent.models.compartments.rules import Infection, Lockdown, Progression, Rule, Start
from rareevent.models.endemic import edge_list
from rareevent.models.links import Links
from rareevent.networks import Network

INFECTION, RATE, FIXED, LAW = range(4)  # the kinds of rule
ABOVE, BELOW, START, END, SCALE = range(5)  # the columns of `lockdowns`


def tables(model: Any, flows: Flows) -> dict[str, Any]:
    """Return the model's ``data``."""
    names, network, discrete = flows.names, model.network, model.time == "discrete"
    rules = sorted(model.rules, key=lambda rule: names.index(rule.source))
    links = Links.of(network)
    data = {
        **links.data(),
        **_starts(model.starting, names, network, flows.infected),
        **_rules(rules, names),
        **_lockdowns(model.interventions, names, network, links),
        "means": np.array([_means(rule, network, discrete) for rule in rules]),
        "infected": np.isin(names, list(flows.infected)),
        "at_risk": np.isin(names, list(flows.at_risk)),
        "discrete": discrete,
        "horizon": float(model.horizon or math.inf),
    }
    return data | {"busy": _busy(rules, data["means"], flows, network, model.horizon is None)}


def _starts(
    start: Start, names: tuple[str, ...], network: Network, infected: set[str]
) -> dict[str, np.ndarray]:
    """Return each node's compartment, the nodes to draw from, and where the drawn ones go."""
    status, free = np.zeros(network.n_nodes, np.uint16), np.ones(network.n_nodes, bool)
    drawn_as: list[int] = []
    for name, who in start.items():
        if isinstance(who, int):
            drawn_as += [names.index(name)] * who
        else:
            status[network.positions(who)], free[network.positions(who)] = names.index(name), False
    ill = [names.index(name) for name in infected]
    counts = np.bincount([*status, *drawn_as], minlength=len(names))
    counts[0] -= len(drawn_as)
    return {
        "start_counts": counts,
        "given_patients": np.flatnonzero(np.isin(status, ill) & ~free),
        "drawn_patients": np.flatnonzero(np.isin(drawn_as, ill)),
        "start_status": status,
        "free": np.flatnonzero(free) if drawn_as else np.empty(0, np.int64),
        "drawn_as": np.array(drawn_as, np.int64),
    }


def _kind(rule: Rule) -> int:
    if isinstance(rule, Infection):
        return INFECTION
    return RATE if rule.period is None else FIXED if isinstance(rule.period, float) else LAW


def _rules(rules: Sequence[Rule], names: tuple[str, ...]) -> dict[str, Any]:
    """A node's random numbers have columns: one for each clock, and one for each branching."""
    kinds = np.array([_kind(rule) for rule in rules])
    sources = np.array([names.index(rule.source) for rule in rules])
    # The rarest target comes first, where the random number is smallest and so finest.
    branches = [sorted((p, names.index(x)) for x, p in rule.target.items() if p) for rule in rules]
    shares = [np.cumsum([p for p, _ in each[:-1]]) for each in branches]
    numbers = np.column_stack([kinds != FIXED, [len(each) > 1 for each in branches]])
    force = [[getattr(rule, "by", {}).get(name, 0) for name in names] for rule in rules]
    return {
        "kind": kinds,
        "source": sources,
        "first_rule": np.searchsorted(sources, np.arange(len(names) + 1)),
        "infections": np.flatnonzero(kinds == INFECTION),
        "force": np.array(force, float),
        "first_target": np.cumsum([0, *map(len, branches)]),
        "target": np.array([number for each in branches for _, number in each]),
        "target_chance": np.array([chance for each in branches for chance, _ in each], float),
        "target_below": np.concatenate([[*-np.log1p(-x), math.inf] for x in shares]),
        "column": np.where(numbers, numbers.cumsum().reshape(-1, 2) - 1, -1),
        "width": int(numbers.sum()),
        "law": np.cumsum(kinds == LAW) - 1,
        **hazard_tables([x.law for x in rules if isinstance(x, Progression) and x.law]),
    }


def _means(rule: Rule, network: Network, discrete: bool) -> np.ndarray:
    """Return for each node the mean of a period, or of a threshold."""
    who, n = f"the rule from {rule.source!r} to {list(rule.target)}", network.n_nodes
    if isinstance(rule, Progression) and rule.rate is None:
        if isinstance(rule.period, float) and discrete and rule.period % 1:
            raise ValueError(f"in discrete time, {who} needs a whole period, got {rule.period:g}")
        mean = rule.period if isinstance(rule.period, float) else rule.period.mean()
        return np.full(n, mean if math.isfinite(mean) else rule.period.median(), float)
    given = rule.rate
    if isinstance(given, dict):
        if missing := [label for label in network.labels if label not in given]:
            raise ValueError(
                f"{who} has no rate for the node {missing[0]!r}"
                + f", nor for {len(missing) - 1} more" * (len(missing) > 1)
                + f"; its labels begin with {list(given)[:3]}"
            )
        rates = np.array([given[label] for label in network.labels])
    else:
        rates = np.full(n, given)
    if discrete and rates.max() > 1:
        raise ValueError(
            f"in discrete time a rate is a daily chance from 0 to 1, and {who} has {rates.max():g}"
        )
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / abs(np.log1p(-rates) if discrete else rates)


def _busy(
    rules: Sequence[Rule], means: np.ndarray, flows: Flows, network: Network, endless: bool
) -> np.ndarray:
    """Mark, by compartment and node, where a node keeps the run going.

    That is while it is infected or will move on. But with no horizon, a run does not wait for nodes
    that only go round, as between susceptible and vaccinated.
    """
    names = flows.names
    ways = [
        (names.index(rule.source), names.index(to), mean < math.inf)
        for rule, mean in zip(rules, means, strict=True)
        for to, chance in rule.target.items()
        if chance and isinstance(rule, Progression)
    ]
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
