"""Networks of cliques and stars with few links between them, and SIS on them solved exactly.

Nodes that are alike form a class, and a state is the number infected in each class.
"""

import functools
import itertools
import math

import networkx as nx
import numba
import numpy as np


def joined(*parts, links=None):
    """Return a graph of these parts, with an edge between the first nodes of each pair in `links`.

    By default they form a chain. A number stands for a clique.
    """
    parts = [nx.complete_graph(part) if isinstance(part, int) else part for part in parts]
    graph, first = nx.disjoint_union_all(parts), np.cumsum([0, *map(len, parts)]).tolist()
    links = itertools.pairwise(range(len(parts))) if links is None else links
    graph.add_edges_from((first[a], first[b]) for a, b in links)
    return graph


def shuffled(graph, rng):
    labels = rng.permutation(len(graph)).tolist()
    mixed = nx.empty_graph(len(graph))
    mixed.add_edges_from((labels[a], labels[b]) for a, b in graph.edges)
    return mixed


def lumped(graph):
    """Return the sizes of the classes of twins, and the weight from each class to each."""
    matrix, classes = nx.to_numpy_array(graph), []
    for node in range(len(graph)):
        for members in classes:
            order = np.arange(len(graph))
            order[[node, members[0]]] = members[0], node
            if np.array_equal(matrix[np.ix_(order, order)], matrix):
                members.append(node)
                break
        else:
            classes.append([node])
    contact = [[matrix[one[0], other[-1]] for other in classes] for one in classes]
    return np.array(list(map(len, classes))), np.array(contact, float)


@functools.cache
def exact_lifetime(graph, transmission):
    """Return log10 of the lifetime at recovery 1, and the law of the number infected.

    Gauss-Seidel sweeps settle the law within each basin: the states with the same parts clear. The
    basins' weights, which would take an age to settle, come from the small chain between them.
    """
    sizes, contact = lumped(graph)
    counts = np.array(np.unravel_index(np.arange(np.prod(sizes + 1)), sizes + 1)).T
    up = transmission * (sizes - counts) * (counts @ contact)
    strides = np.prod(sizes + 1) // np.cumprod(sizes + 1)
    large = np.flatnonzero(sizes > 3)
    basin = (counts[:, large] > 0) @ 2 ** np.arange(len(large))
    basin[1:] = np.unique(basin[1:], return_inverse=True)[1]
    p, decay = np.ones(len(counts)), 0.0
    p[0] = 0
    for _ in range(5000):
        old, before = p.copy(), decay
        _sweeps(p, up, counts, strides, decay)
        flux = _between(p, up, counts, strides, basin)
        p *= (_leading(flux) / np.diagonal(flux))[basin]
        decay = p[strides].sum()
        if abs(decay - before) < 1e-7 * decay and np.allclose(p, old, rtol=1e-5, atol=0):
            return -math.log10(decay), np.bincount(counts.sum(axis=1), p)
    raise AssertionError("the exact solver did not settle")


@numba.njit
def _sweeps(p, up, counts, strides, decay):
    for turn in range(8 * (len(p) - 1)):
        state = turn % (len(p) - 1) + 1
        state = len(p) - state if turn // (len(p) - 1) % 2 else state
        coming, leaving = decay * p[state], 0.0
        for kind, stride in enumerate(strides):
            leaving += up[state, kind] + counts[state, kind]
            if counts[state, kind]:
                coming += p[state - stride] * up[state - stride, kind]
            if state + stride < len(p) and counts[state + stride, kind]:
                coming += p[state + stride] * counts[state + stride, kind]
        p[state] = coming / leaving


@numba.njit
def _between(p, up, counts, strides, basin):
    """Return the fluxes between basins and, last, to extinction; their weights on the diagonal."""
    size = basin.max() + 1
    flux, weights = np.zeros((size, size + 1)), np.zeros(size)
    for state in range(1, len(p)):
        weights[basin[state]] += p[state]
        for kind, stride in enumerate(strides):
            if counts[state, kind]:
                target = basin[state - stride] if state > stride else size
                flux[basin[state], target] += p[state] * counts[state, kind]
            if up[state, kind]:
                flux[basin[state], basin[state + stride]] += p[state] * up[state, kind]
    for each in range(size):
        flux[each, each] = weights[each]
    return flux


def _leading(flux):
    """Return a small chain's quasi-stationary law, by squaring its matrix of steps."""
    size = len(flux)
    rates = np.where(np.eye(size, size + 1), 0, flux / np.diagonal(flux)[:, None])
    step = rates / (2 * rates.sum(axis=1).max())
    for _ in range(400):
        if step[:, -1].min() > 0.999:
            break
        stay = 1 - step.sum(axis=1)
        moves = step[:, :-1] + np.diag(stay)
        step = np.column_stack([moves @ moves, step[:, -1] + moves @ step[:, -1]])
        law = (moves @ moves).sum(axis=0)
        np.fill_diagonal(step, 0)
    return law / law.sum()
