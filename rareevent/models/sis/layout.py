"""The network as SIS's kernels read it: the tables of `contacts`, with the nodes rearranged.

Each group fills whole words of a bit set, and a node's *place* is the number of its bit.
"""

from typing import Any

import numpy as np

from rareevent.models import contacts, rare
from rareevent.models.communities import mean_field
from rareevent.models.links import strengths
from rareevent.networks import Network

RECOVERY, INFECTION = range(2)  # the rules
WEIGHT = 2  # a further column of `nodes`

_MEAN_WEIGHT = 1024


def arrange(
    network: Network, transmission: float, recovery: float, time: float, community: np.ndarray
) -> dict[str, Any]:
    """Return the members of ``data`` that describe the network, with what is `rare` in this time.

    The links from one community to another are classes of their own, since nothing else does what
    they do.
    """
    n, target = network.n_nodes, network.neighbours
    source = np.repeat(np.arange(n), network.degrees)
    weights = np.ones(len(source)) if network.link_weights is None else network.link_weights
    rates, a, b = transmission * weights, community[source], community[target]
    way = (a != b) * (1 + a * (community.max(initial=0) + 1) + b)
    weak = rare.are_rare(rates, time, way) if time < np.inf else np.zeros(len(rates), bool)
    rules = [
        contacts.Rates(np.array([recovery]), np.ones(n), infects=False),
        contacts.Rates(np.array([transmission]), weights * ~weak, infects=True),
    ]
    data = contacts.arrange(network.offsets, target, rules)
    # Nodes that never act come last, as if they were a further group.
    starts, (group,) = data["group_start"].astype(np.int64), data.pop("group_of")
    group = np.where(group == contacts.NOTHING, len(starts) - 1, group)
    sizes, place = np.bincount(group, minlength=len(starts)), np.empty(n, np.uint32)
    shifts = np.repeat(starts - np.cumsum(sizes) + sizes, sizes)
    place[np.argsort(group, kind="stable")] = np.arange(n) + shifts
    words = -(-sizes // 64)
    nodes = np.zeros((64 * words.sum(), 3), np.uint32)
    nodes[place] = np.column_stack([data["nodes"], node_weights(network, transmission, recovery)])
    del data["contact_link"]
    return data | {
        "place": place,
        "nodes": nodes,
        "contacts": place[data["contacts"]].astype(np.min_scalar_type(max(len(nodes), 256))),
        "word_group": np.repeat(np.arange(len(words), dtype=np.uint8), words),
        **rare.listed(place[np.column_stack([source[weak], target[weak]])], rates[weak], way[weak]),
    }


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
