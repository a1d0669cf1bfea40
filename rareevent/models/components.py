"""The components of a network on which the disease may last longest.

Components never infect each other, so the slowest to die out sets the decay rate of the whole, and
is alone infected in its quasi-stationary state. Simulating them together would take as long to
relax as the second one lasts. In a directed network, the disease leaves for good the nodes that no
cycle leads to, so they are left out.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rareevent.extend import from_positions
from rareevent.models.patients import reachable, strong_components
from rareevent.networks import Network


def enduring_components(
    network: Network, transmission: float, recovery: float, patients: Any
) -> Iterator[tuple[Network, float]]:
    """Yield each kind of component that can be infected, with a bound on its log10 lifetime."""
    if not transmission:
        yield from_positions(network.labels[:1], np.empty((0, 2))), -math.log10(recovery)
        return
    if network.directed:
        network, patients = _within_reach_of_cycles(network, patients), None
    component, adjacency = network.components, network.adjacency
    if not component.any():
        yield network, math.inf
        return
    # The disease lasts longer still if every edge has the top weight, in both directions.
    degrees = np.diff((adjacency + adjacency.T).tocsr().indptr).astype(np.int64)
    transmission *= adjacency.data.max(initial=0) or 1
    order = np.lexsort((degrees, component))
    groups = np.split(order, np.cumsum(np.bincount(component))[:-1])
    if isinstance(patients, tuple):
        groups = [groups[number] for number in np.unique(component[network.positions(patients)])]

    @functools.cache
    def bound(sequence: bytes) -> float:
        return _log10_bound(np.frombuffer(sequence, np.int64), transmission, recovery)

    bounds = np.array([bound(degrees[group].tobytes()) for group in groups])
    seen = set()
    for number in np.argsort(-bounds, kind="stable"):
        part = _among(network, adjacency, np.sort(groups[number]))
        if (shape := _shape(part)) not in seen:
            seen.add(shape)
            yield part, float(bounds[number])


def _among(network: Network, adjacency: Any, nodes: np.ndarray) -> Network:
    """Return the network among the nodes at these positions."""
    entries = adjacency[nodes][:, nodes].tocoo()
    once = network.directed | (entries.row < entries.col)
    return from_positions(
        [network.labels[node] for node in nodes],
        np.column_stack([entries.row, entries.col])[once],
        weights=None if network.link_weights is None else entries.data[once],
        directed=network.directed,
    )


def _within_reach_of_cycles(network: Network, patients: Any) -> Network:
    """With no cycle, the last case is at a dead end, and one node stands for that."""
    adjacency = network.adjacency
    strong = strong_components(adjacency)
    on_cycle = np.bincount(strong)[strong] > 1
    if isinstance(patients, tuple):
        on_cycle &= reachable(adjacency, network.positions(patients))
    kept = reachable(adjacency, np.flatnonzero(on_cycle)) if on_cycle.any() else [True]
    return _among(network, adjacency, np.flatnonzero(kept))


def _shape(part: Network) -> Any:
    """Return something that only isomorphic networks share, and all isomorphic small trees do."""
    plain = part.link_weights is None and not part.directed
    if part.n_edges >= part.n_nodes or part.n_nodes > 64 or not plain:
        return part.offsets.tobytes(), part.neighbours.tobytes(), part.adjacency.data.tobytes()
    lists = [each.tolist() for each in np.split(part.neighbours, part.offsets[1:-1])]

    def spell(node: int, parent: int) -> str:
        return f"({''.join(sorted(spell(x, node) for x in lists[node] if x != parent))})"

    return min(spell(root, -1) for root in range(part.n_nodes))


def _log10_bound(degrees: np.ndarray, transmission: float, recovery: float) -> float:
    """Bound the lifetime on any connected network with these degrees, which are sorted."""
    n, count = len(degrees), np.arange(1, len(degrees))
    # No `count` nodes have more edges to the rest than this, so a birth-death chain lasts longer.
    stubs = np.cumsum(degrees[::-1])[:-1]
    cut = np.minimum(np.minimum(stubs, stubs[::-1]), count * (n - count))
    ln_odds = np.cumsum([0, *np.log(transmission * cut / (recovery * (count + 1)))])
    ln_beyond = np.logaddexp.accumulate(ln_odds[::-1])[::-1]
    ln_time = np.logaddexp.reduce(ln_beyond - ln_odds - np.log(recovery * np.arange(1, n + 1)))
    # The mean number infected decays at least at this rate; the root is Hong's (1988) bound.
    decay = recovery - transmission * min(degrees[-1], math.sqrt(degrees.sum() - n + 1))
    return min(ln_time, -math.log(decay) if decay > 0 else math.inf) / math.log(10)
