"""A network as SIR's kernels read it: every edge has a link in each direction, with a weight.

A case must be able to look back at those who can infect it. So against a directed edge there is a
link too, of weight 0.
"""

from typing import Any, NamedTuple

import numpy as np

from rareevent.extend import Data, inline_kernel
from rareevent.networks import Network


class Links(NamedTuple):
    """The links out of node ``i`` are the entries from ``offsets[i]`` up to ``offsets[i + 1]``."""

    offsets: np.ndarray
    neighbours: np.ndarray
    rewired: np.ndarray
    #: Empty if all are 1.
    weights: np.ndarray

    @classmethod
    def of(cls, network: Network) -> "Links":
        weights = network.link_weights
        if not network.directed and (weights is None or (weights == 1).all()):
            return cls(network.offsets, network.neighbours, network.rewired, np.empty(0))
        n, targets = network.n_nodes, network.neighbours.astype(np.int64)
        sources = np.repeat(np.arange(n), network.degrees)
        codes = np.union1d(sources * n + targets, targets * n + sources)
        filled, marks = np.zeros(codes.size), np.zeros(codes.size, bool)
        places = np.searchsorted(codes, sources * n + targets)
        filled[places], marks[places] = 1 if weights is None else weights, network.rewired
        offsets = np.searchsorted(codes, np.arange(n + 1) * n)
        return cls(offsets.astype(np.uint32), (codes % n).astype(np.uint32), marks, filled)

    def data(self) -> dict[str, Any]:
        """Return the members of ``data``. ``reverse`` holds each link's opposite."""
        reverse = np.argsort(self.neighbours, kind="stable").astype(np.uint32)
        return {**self._asdict(), "reverse": reverse}


def strengths(network: Network) -> np.ndarray:
    """Return the summed weight of the edges by which each node can infect."""
    return network.adjacency.sum(axis=1)


@inline_kernel
def weight(data: Data, link: Any) -> float:
    return data.weights[link] if data.weights.size else 1.0
