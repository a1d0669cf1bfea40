"""The communities of a network: loosely linked parts that can each keep an endemic disease.

One of them can stay clear for long, and the likeliest way to extinction clears one after another.
They are found by Louvain's method, with two changes: a group stops
moving once it can keep the disease, and all other groups end up in one that can.

Throughout, x is a node's prevalence in the mean field of SIS, and `ratio` is transmission over
recovery. The chance y that the line of infections from a node lasts is its prevalence with all
edges reversed, since SIS is self-dual. So y is x unless the edges are directed.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from rareevent.extend import fast_kernel
from rareevent.models.patients import strong_components

_LEAST_BARRIER = 2.0  # e-folds of lifetime, for a group to keep the disease
_TIGHT = 1.5  # reinfections in a recovery time, with which a group never stays clear for long
_SWEEPS = 3  # over the groups, before they are merged
_ROUGH, _FINE = 20, 200  # iterations of the mean field, which is slow near threshold


class Communities(NamedTuple):
    """None, or at least two."""

    #: For each node, its community, and its x and y if the others were clear.
    of_node: np.ndarray
    prevalence: np.ndarray
    survival: np.ndarray
    #: For each community, about the log of its lifetime, and its rate of reinfection by the others.
    barrier: np.ndarray
    reinfection: np.ndarray


def mean_field(adjacency: Any, ratio: float, iterations: int = _ROUGH) -> np.ndarray:
    """Return the odds y / (1 - y) for each node; of the transposed matrix, those of x."""
    prevalence = np.ones(adjacency.shape[0])
    for _ in range(iterations):
        odds = ratio * (adjacency @ prevalence)
        prevalence = odds / (1 + odds)
    return odds


def barriers(odds: np.ndarray) -> np.ndarray:
    """Return each node's part in the log of the lifetime: -ln(1 - x) - x."""
    return np.log1p(odds) - odds / (1 + odds)


def find_communities(adjacency: Any, ratio: float) -> Communities:
    """Return the communities of the network with this sparse adjacency matrix."""
    directed = (adjacency != adjacency.T).nnz > 0
    inner = adjacency
    if directed:  # what cannot infect each other is never one community
        inner = _within(adjacency, strong_components(adjacency))
    group = np.zeros(adjacency.shape[0], np.int64)
    if barriers(mean_field(inner, ratio)).sum() > 2 * _LEAST_BARRIER:
        group = _grown(inner, directed, ratio, np.arange(len(group)), _ROUGH)
    while group.any():
        x, y, barrier = _apart(inner, directed, ratio, group, _FINE)
        crossing = ratio * _between(adjacency, group, x, y)
        merged = strong_components(crossing >= _TIGHT)
        merged = _grown(inner, directed, ratio, merged[group].astype(np.int64), _FINE)
        if merged.max() == group.max():
            lasting = barrier >= _LEAST_BARRIER
            number = np.where(lasting, np.cumsum(lasting) - 1, 0)  # the rest are small components
            x, y, reinfection = x * lasting[group], y * lasting[group], crossing.sum(axis=0)
            return Communities(number[group], x, y, barrier[lasting], reinfection[lasting])
        group = merged
    return Communities(0 * group, 0.0 * group, 0.0 * group, np.empty(0), np.empty(0))


def _apart(
    adjacency: Any, directed: bool, ratio: float, group: np.ndarray, iterations: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return x, y and the barrier of each group, without the edges between groups."""
    inside = _within(adjacency, group)
    onward = mean_field(inside, ratio, iterations)
    odds = mean_field(inside.T, ratio, iterations) if directed else onward
    barrier = np.bincount(group, barriers(np.sqrt(odds * onward)))
    return odds / (1 + odds), onward / (1 + onward), barrier


def _grown(
    adjacency: Any, directed: bool, ratio: float, group: np.ndarray, iterations: int
) -> np.ndarray:
    """Merge groups until each can keep the disease, or has no neighbour. If just one can, all."""
    either_way = (adjacency + adjacency.T).tocsr() if directed else adjacency
    degrees = either_way.sum(axis=1)
    resolution, links = 1 / degrees.sum(), _between(either_way, group)
    while group.any():
        weak = _apart(adjacency, directed, ratio, group, iterations)[2] < _LEAST_BARRIER
        moving = np.flatnonzero(weak & (np.diff(links.indptr) > 0))
        if not moving.size:
            return group * ((~weak).sum() > 1)
        joined, volume = np.arange(len(weak)), np.bincount(group, degrees) * resolution**0.5
        rows = links.indptr.astype(np.int64), links.indices.astype(np.int64), links.data
        _join_best(*rows, np.tile(moving, _SWEEPS), volume, volume.copy(), 0 * volume, joined)
        kept, joined = np.unique(joined, return_inverse=True)
        if len(weak) - len(kept) < len(moving) / 2:
            resolution /= 4
        group, links = joined[group], _between(links, joined)
    return group


@fast_kernel
def _join_best(
    offsets: np.ndarray,
    others: np.ndarray,
    links: np.ndarray,
    moving: np.ndarray,
    volume: np.ndarray,
    total: np.ndarray,
    shared: np.ndarray,
    joined: np.ndarray,
) -> None:
    """Move each in turn to where it adds most to the modularity: links less those of chance."""
    for each in moving:
        best, entries = joined[each], range(offsets[each], offsets[each + 1])
        total[best] -= volume[each]
        for entry in entries:
            shared[joined[others[entry]]] += links[entry]
        for entry in entries:
            other = joined[others[entry]]
            if shared[other] - shared[best] > volume[each] * (total[other] - total[best]):
                best = other
        for entry in entries:
            shared[joined[others[entry]]] = 0
        joined[each] = best
        total[best] += volume[each]


def _within(adjacency: Any, group: np.ndarray) -> Any:
    """Return the adjacency matrix without the edges between groups."""
    inside = adjacency.copy()
    inside.data *= np.repeat(group, np.diff(inside.indptr)) == group[inside.indices]
    inside.eliminate_zeros()
    return inside


def _between(adjacency: Any, group: np.ndarray, x: Any = 1.0, y: Any = 1.0) -> Any:
    """Return the sum of x_i y_j times the weight, over the edges from each group to each other."""
    rows, ones = np.arange(len(group) + 1), np.ones(len(group))
    sources, targets = (scipy.sparse.csr_array((each * ones, group, rows)) for each in (x, y))
    sums = scipy.sparse.csr_array(sources.T @ (adjacency @ targets))
    return sums - scipy.sparse.diags_array(sums.diagonal())
