"""What a contact network is: its arrays, and all that can be read off them."""

import functools
import hashlib
import json
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from types import MappingProxyType
from typing import Any

import attrs
import numpy as np

from rareevent._validation import number
from rareevent.networks import mixing, spectrum
from rareevent.networks.contacts import Contacts
from rareevent.networks.labels import spelling
from rareevent.networks.people import Attributes

STATED = "rareevent options: "  # begins the comment that says how to read a network back


@attrs.frozen(eq=False, repr=False, slots=False)
class Structure:
    """The members of a `Network`, which adds the ways to make and to save one."""

    labels: tuple[Hashable, ...]
    offsets: np.ndarray
    neighbours: np.ndarray
    rewired: np.ndarray
    notes: tuple[str, ...] = ()
    link_weights: np.ndarray | None = attrs.field(default=None, kw_only=True)
    directed: bool = attrs.field(default=False, kw_only=True)
    contacts: Contacts | None = attrs.field(default=None, kw_only=True)
    _attributes: Attributes = attrs.field(factory=dict, kw_only=True)

    @property
    def attributes(self) -> Mapping[str, Mapping[Hashable, Any]]:
        """For each attribute, such as "role", the values of those who have one, by label."""
        return MappingProxyType({x: MappingProxyType(y) for x, y in self._attributes.items()})

    @property
    def n_nodes(self) -> int:
        """The number of nodes, isolated ones included."""
        return len(self.labels)

    @property
    def n_edges(self) -> int:
        """The number of edges. In a directed network, (a, b) and (b, a) are two."""
        return self.neighbours.size // (1 if self.directed else 2)

    @property
    def degrees(self) -> np.ndarray:
        """The number of neighbours that each node can infect, in the order of `labels`."""
        return np.diff(self.offsets.astype(np.int64))

    def moment(self, order: float) -> float:
        """Return the mean over nodes of ``degree ** order``.

        Parameters
        ----------
        order
            The power, at least 0. So 1 gives the mean degree, and 2 gives <k^2>.
        """
        order = argument(number, "order", order, "a finite number of at least 0", lambda x: x >= 0)
        return float(np.mean(self.degrees.astype(float) ** order))  # whole numbers would overflow

    @property
    def mean_degree(self) -> float:
        """The mean number of neighbours."""
        return self.neighbours.size / self.n_nodes

    @property
    def cov(self) -> float:
        """The standard deviation of the degrees over their mean; NaN without edges."""
        return float(self.degrees.std() / self.mean_degree) if self.n_edges else math.nan

    @property
    def skewness(self) -> float:
        """The third standardised moment of the degrees; NaN if they are all equal."""
        degrees = self.degrees
        if degrees.min() == degrees.max():
            return math.nan
        return float(np.mean(((degrees - degrees.mean()) / degrees.std()) ** 3))

    @property
    def assortativity(self) -> float:
        """The correlation between the degrees at the two ends of an edge (Newman, 2002).

        It is NaN if all nodes with neighbours have the same degree.

        Raises
        ------
        ValueError
            If the network is directed.
        """
        if self.directed:
            raise ValueError("assortativity is defined here for undirected networks only")
        scores = mixing.end_scores(self.degrees)
        if scores is None:
            return math.nan
        total = np.sum(scores * (self._matrix(None) @ scores))
        return float(np.clip(total / (2 * self.n_edges), -1, 1))

    @functools.cached_property
    def largest_eigenvalue(self) -> float:
        """The largest eigenvalue of `adjacency`; 0 without edges."""
        solve = spectrum.perron_root if self.directed else spectrum.largest_eigenvalue
        return solve(self.adjacency)

    @property
    def adjacency(self) -> Any:
        """The adjacency matrix in the order of `labels`, as a new scipy ``csr_array`` of floats.

        The entry (a, b) is the weight with which a infects b, or 1 if there are no weights.
        """
        return self._matrix(self.link_weights)

    @functools.cached_property
    def components(self) -> np.ndarray:
        """The number of each node's connected component, from 0, whatever the directions."""
        from scipy.sparse import csgraph

        return csgraph.connected_components(self.adjacency, directed=False)[1]

    @property
    def edges(self) -> list[tuple[Hashable, Hashable]]:
        """Each edge once, as a pair of labels. A directed edge (a, b) lets a infect b."""
        return self._labelled(edge_pairs(self))

    @property
    def weights(self) -> np.ndarray | None:
        """The weight of each of `edges`, by which it multiplies a rate; None if there are none."""
        return None if self.link_weights is None else self.link_weights[_listed(self)]

    @property
    def rewired_edges(self) -> list[tuple[Hashable, Hashable]]:
        """The edges that `small_world` rewired, as pairs of labels."""
        return self._labelled(edge_pairs(self, self.rewired))

    def positions(self, labels: Iterable[Hashable]) -> np.ndarray:
        """Return the positions of some nodes, by which every array refers to them.

        Parameters
        ----------
        labels
            Those of the nodes to look up.

        Raises
        ------
        ValueError
            If no node has one of them.
        """
        index = {label: position for position, label in enumerate(self.labels)}
        found = []
        for label in labels:
            if not isinstance(label, Hashable) or label not in index:
                some = ", ".join(map(repr, self.labels[:5]))
                raise ValueError(f"unknown node label {label!r}; the network's begin with {some}")
            found.append(index[label])
        return np.array(found, np.int64)

    def describe(self) -> dict[str, Any]:
        """Return what a result records about the network."""
        counts = {"n_nodes": self.n_nodes, "n_edges": self.n_edges}
        found = {**counts, **dict.fromkeys(self._kinds, True), "sha256": self._digest}
        if self._attributes:
            found |= {"attributes": sorted(self._attributes), "sha256": self._whole_digest}
        if self._attributes and not self.contacts:  # all that earlier releases knew of it
            found["sha256_of_edges"] = self._digest
        return found

    def to_networkx(self) -> Any:
        """Return the same network as a networkx graph, with any weights as "weight".

        One with times gives a multigraph, with an edge from "begin" to "end" for each contact. Its
        "comment" tells `from_networkx` so, and gives any period.
        """
        import networkx

        graph = networkx.DiGraph() if self.directed else networkx.Graph()
        if self.contacts:
            graph = networkx.MultiDiGraph() if self.directed else networkx.MultiGraph()
            options = {"time": "begin", "until": "end", "repeat": self.contacts.period}
            graph.graph["comment"] = STATED + json.dumps(options)
        graph.add_nodes_from(self.labels)
        for name, values in self._attributes.items():
            networkx.set_node_attributes(graph, values, name)
        pairs, columns = listing(self)
        rows = zip(self._labelled(pairs), *(x.tolist() for x in columns.values()), strict=True)
        graph.add_edges_from((*edge, dict(zip(columns, row, strict=True))) for edge, *row in rows)
        return graph

    @property
    def _kinds(self) -> list[str]:
        weights = self.contacts.weights if self.contacts else self.link_weights
        kinds = {"weighted": weights is not None, "directed": self.directed, "timed": self.contacts}
        return [kind for kind, holds in kinds.items() if holds]

    def _matrix(self, values: np.ndarray | None) -> Any:
        from scipy.sparse import csr_array

        entries = np.ones(self.neighbours.size) if values is None else values.copy()
        arrays = self.neighbours.astype(np.int32), self.offsets.astype(np.int32)
        return csr_array((entries, *arrays), shape=(self.n_nodes,) * 2)

    @functools.cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256("\n".join(map(spelling, self.labels)).encode(errors="replace"))
        for array in (self.offsets, self.neighbours, np.flatnonzero(self.rewired)):
            digest.update(array.astype("<u4").tobytes())
        digest.update(" ".join(self._kinds).encode())
        if self.link_weights is not None:
            digest.update(self.link_weights.astype("<f8").tobytes())
        if self.contacts:
            for part in attrs.astuple(self.contacts, recurse=False):
                digest.update(b"" if part is None else np.asarray(part, "<f8").tobytes())
        return digest.hexdigest()

    @functools.cached_property
    def _whole_digest(self) -> str:
        values = [(x, *map(y.get, self.labels)) for x, y in sorted(self._attributes.items())]
        return hashlib.sha256(spelling((self._digest, *values)).encode()).hexdigest()

    def _labelled(self, pairs: np.ndarray) -> list[tuple[Hashable, Hashable]]:
        return [(self.labels[a], self.labels[b]) for a, b in zip(*pairs.T.tolist(), strict=True)]

    def __repr__(self) -> str:
        return f"Network({summary(self)})"


def summary(network: Structure) -> str:
    """Say in a few words what a network has."""
    edges = " ".join([str(network.n_edges), *network._kinds])
    parts = [f"{network.n_nodes} nodes", f"{edges} edges"]
    if contacts := network.contacts:
        count = len(contacts.ends) // (1 if network.directed else 2)
        when = f" from {contacts.begins.min():g} to {contacts.ends.max():g}" if count else ""
        parts.append(f"{count} contacts{when}")
        if contacts.period:
            parts.append(f"repeated every {contacts.period:g}")
    if network.attributes:
        parts.append(f"with {' and '.join(map(repr, network.attributes))}")
    return ", ".join(parts)


def listing(network: Structure) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return each edge or contact once, as a pair of positions, and any begin, end and weight."""
    pairs, columns = edge_pairs(network), {"weight": network.weights}
    if contacts := network.contacts:
        counts, listed = np.diff(contacts.offsets), _listed(network)
        pairs, once = pairs.repeat(counts[listed], axis=0), listed.repeat(counts)
        columns = {"begin": contacts.begins, "end": contacts.ends, "weight": contacts.weights}
        return pairs, {name: x[once] for name, x in columns.items() if x is not None}
    return pairs, {name: x for name, x in columns.items() if x is not None}


def edge_pairs(network: Structure, chosen: np.ndarray | bool = True) -> np.ndarray:
    """Return each edge once, as a pair of positions. `chosen` marks entries of `neighbours`."""
    once = chosen & _listed(network)
    return np.column_stack([_sources(network)[once], network.neighbours[once]])


def require_plain(network: Structure, user: str) -> None:
    """Raise `ValueError` if a network has weights, directions or times.

    Parameters
    ----------
    network
        The `Network` to check.
    user
        The name of the model or function that cannot honour them, for the message.
    """
    require_static(network)
    if network._kinds:
        raise ValueError(
            f"{user} cannot honour a {' and '.join(network._kinds)} network; "
            "Network.from_edges(network.edges, network.labels) is the same network without that"
        )


def require_static(network: Structure) -> None:
    """Raise `ValueError` if a network has times."""
    if network.contacts:
        raise ValueError(
            f"{network!r} has times, which only a model such as Compartments follows; "
            "network.averaged() drops them, and weighs each pair by its share of the time"
        )


def _sources(network: Structure) -> np.ndarray:
    return np.repeat(np.arange(network.n_nodes, dtype=np.uint32), network.degrees)


def _listed(network: Structure) -> np.ndarray:
    """Mark the entries of `neighbours` that `edges` lists."""
    return network.directed | (_sources(network) < network.neighbours)


def argument(check: Callable[..., Any], name: str, value: Any, *more: Any) -> Any:
    """Apply a check of `_validation`. Here a value of the wrong type is a ValueError too."""
    try:
        return check(name, value, *more)
    except TypeError as error:
        raise ValueError(str(error)) from None
