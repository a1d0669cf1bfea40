"""The network, rearranged so that an event costs the same whatever its size and degrees.

An infected node of degree k acts at the rate ``recovery + transmission * k``; with weights, k is
their sum. Nodes of similar rate form a *class*, and all act at the highest rate in it; the surplus
events do nothing. Each class fills whole words of a bit set, and a node's *place* is the number of
its bit.
"""

from typing import Any

import numpy as np

from rareevent.models import rare
from rareevent.models.communities import mean_field
from rareevent.models.links import strengths
from rareevent.networks import Network

CLASSES = 8
FIRST, DEGREE, WEIGHT = range(3)  # the columns of `nodes`

_TICKS = 1024  # in the lowest rate; class rates are whole numbers of ticks, so sums are exact
_MEAN_WEIGHT = 1024


def arrange(
    network: Network, transmission: float, recovery: float, weights: np.ndarray
) -> dict[str, Any]:
    """Return the members of ``data`` that describe the network."""
    degrees = network.degrees
    rates = recovery + transmission * strengths(network)
    tops = _class_tops(np.unique(rates))
    classes = np.searchsorted(tops, rates)
    sizes = np.bincount(classes, minlength=CLASSES)
    starts = 64 * np.cumsum([0, *-(-sizes // 64)])
    order = np.argsort(classes, kind="stable")
    place = np.empty(network.n_nodes, np.uint32)
    place[order] = np.arange(order.size) + np.repeat(starts[:-1] - np.cumsum(sizes) + sizes, sizes)
    nodes = np.zeros((starts[-1], 3), np.uint32)
    nodes[place] = np.column_stack([network.offsets[:-1], degrees, weights])
    tick = max(tops[0] / _TICKS, tops[-1] / 2**24) or 1.0
    ticks = np.ceil(tops / tick).astype(np.int64)
    return {
        "place": place,
        "nodes": nodes,
        "contacts": place[network.neighbours].astype(np.min_scalar_type(max(starts[-1], 256))),
        "summed_weights": summed_by_node(network, network.link_weights),
        "class_start": starts.astype(np.uint64),
        "word_class": np.repeat(np.arange(CLASSES, dtype=np.uint8), np.diff(starts) // 64),
        "class_ticks": ticks,
        # A number from 0 to 1 chooses the action: first recovery, then one contact after another.
        "curing_share": recovery / (np.maximum(ticks, 1) * tick),
        "class_contacts": ticks * tick / max(transmission, 1e-18 * tick * max(ticks[-1], 1)),
        "tick": float(tick),
    }


def weak_links(
    network: Network, transmission: float, time: float, community: np.ndarray, usual: dict[str, Any]
) -> dict[str, Any]:
    """Return the members of ``data`` that list the `rare` links by class, and leave them out.

    The links from one community to another are classes of their own, since nothing else does what
    they do.
    """
    source, target = np.repeat(np.arange(network.n_nodes), network.degrees), network.neighbours
    weights = np.ones(len(source)) if network.link_weights is None else network.link_weights
    rates, a, b = transmission * weights, community[source], community[target]
    way = (a != b) * (1 + a * (community.max(initial=0) + 1) + b)
    weak = np.flatnonzero(rare.are_rare(rates, time, way)) if time < np.inf else source[:0]
    kinds = np.column_stack([way[weak], rare.classes(rates[weak])])
    kind = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
    weak, kind = weak[np.argsort(kind, kind="stable")], np.sort(kind)
    found = {
        "weak_rates": np.bincount(kind, rates[weak]).astype(float),
        "weak_total": float(rates[weak].sum()),
        "weak_start": np.cumsum([0, *np.bincount(kind)]),
        "weak_ends": usual["place"][np.column_stack([source, target])[weak]],
        "weak_rate": rates[weak],
    }
    if weak.size:
        others = weights.copy()
        others[weak] = 0
        found["summed_weights"] = summed_by_node(network, others)
    return found


def summed_by_node(network: Network, weights: np.ndarray | None) -> np.ndarray:
    """Return each contact's weight plus those of the node's earlier ones; empty if unweighted."""
    if weights is None:
        return np.empty(0)
    return np.concatenate([x.cumsum() for x in np.split(weights, network.offsets[1:-1])])


def _class_tops(rates: np.ndarray) -> np.ndarray:
    """Return the highest rate of each class, with the smallest ratio within one that will do."""
    ratio = 1.0
    while True:
        tops: list[float] = []
        left = len(rates)
        while left and len(tops) < CLASSES:
            tops.append(rates[left - 1])
            left = int(np.searchsorted(rates, tops[-1] / ratio))
        if not left or not rates[left - 1]:
            return np.array(tops[::-1] + tops[:1] * (CLASSES - len(tops)))
        ratio *= 1.03


def onward_contacts(network: Network) -> float:
    """Return the mean summed weight out of the node at the end of an edge: <k^2> / <k>."""
    strength = strengths(network)
    return float((network.adjacency @ strength).sum() / strength.sum())


def node_weights(network: Network, transmission: float, recovery: float) -> np.ndarray:
    """Return, as whole numbers, how much each infected node adds to the disease's hold.

    The line of infections from a node survives with about its own endemic prevalence x, since SIS
    is self-dual. The weights -ln(1 - x), from the mean field, thus add up to minus the logarithm
    of the chance of dying out. Near threshold they follow the degree, or rather the leading
    eigenvector; they grow more slowly for hubs that are nearly always infected.
    """
    strength, even = strengths(network), np.ones(network.n_nodes, np.int64)
    if np.ptp(strength) == 0 or transmission * strength.max() <= 0.05 * recovery:
        return even
    ratio = max(transmission / (recovery or transmission), 1 / (onward_contacts(network) or 1))
    weights = np.log1p(mean_field(network.adjacency, ratio))
    if not weights.any():  # a directed network without cycles
        return even
    return np.clip(np.rint(weights * _MEAN_WEIGHT / weights.mean()), 1, 2**31).astype(np.int64)
