"""Exact answers for declared models, worked out with no help from the package."""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy import stats

from chains import Chain


def on_graph(arcs, first, infections, progressions, switch=None):
    """Return the chain of (each node's compartment, whether a lockdown is on).

    An infection is (source, target, by, rate of each node), and a progression has no `by`.
    ``switch(on, nodes)`` says whether the lockdown is on, and ``switch.weights`` then hold.
    """
    switch = switch or (lambda on, nodes: False)

    def moves(state):
        nodes, on = state
        weights = switch.weights if on else [w for _, _, w in arcs]
        found = [
            (rates[b] * by.get(nodes[a], 0) * w, b, target)
            for source, target, by, rates in infections
            for (a, b, _), w in zip(arcs, weights, strict=True)
            if nodes[b] == source
        ] + [
            (rates[node], node, target)
            for source, target, rates in progressions
            for node in range(len(nodes))
            if nodes[node] == source
        ]
        for rate, node, target in found:
            new = (*nodes[:node], target, *nodes[node + 1 :])
            yield rate, (new, switch(on, new))

    return Chain([(tuple(first), switch(False, first))], moves, lambda state: 1)


def in_the_end(first, moves, value, n):
    """Return the law of a final value, for moves that never lead back. Each takes one step more."""
    law, layer = np.zeros(n + 1), {first: 1.0}
    while layer:
        later = defaultdict(float)
        for state, p in layer.items():
            ways = [(rate, new) for rate, new in moves(state) if rate > 0]
            total = sum(rate for rate, _ in ways)
            law[value(state)] += p * (not ways)
            for rate, new in ways:
                later[new] += p * rate / total
        layer = later
    return law


def hospital_peak(n, transmission, recovery, admitted, discharge, patients=1):
    """On a complete graph: the law of the most in hospital at once."""

    def moves(state):
        s, i, h, peak = state
        yield transmission * s * i, (s - 1, i + 1, h, peak)
        yield recovery * i * admitted, (s, i - 1, h + 1, max(peak, h + 1))
        yield recovery * i * (1 - admitted), (s, i - 1, h, peak)
        yield discharge * h * (i > 0), (s, i, h - 1, peak)

    return in_the_end((n - patients, patients, 0, 0), moves, lambda state: state[3], n)


def locked_down(n, transmission, above, below, scale, what, patients=1):
    """On a complete graph, with recovery 1: the law of the "size" or the "peak"."""

    def moves(state):
        s, i, on, peak = state
        top = max(peak, i + 1) if what == "peak" else 0
        yield transmission * s * i * (scale if on else 1), (s - 1, i + 1, on or i + 1 > above, top)
        yield i, (s, i - 1, on and not i - 1 < below, peak)

    first = n - patients, patients, patients > above, patients
    return in_the_end(first, moves, lambda x: x[3] if what == "peak" else n - x[0], n)


def complete_sirs(n, transmission, waning, patients=None, goes_on=False):
    """With recovery 1. A state is the infected and the immune."""

    def moves(state):
        i, r = state
        yield transmission * (n - i - r) * i, (i + 1, r)
        yield i, (i - 1, r + 1)
        yield waning * r, (i, r - 1)

    return Chain([(patients or n // 2, 0)], moves, lambda state: state[0], goes_on)


def daily_sis_lifetime(n, transmission, recovery):
    """On a complete graph: log10 of one over the daily chance to die out, in the long run."""
    counts, step = np.arange(n + 1), np.zeros((n + 1, n + 1))
    for i in counts[1:]:
        new = stats.binom.pmf(counts[: n - i + 1], n - i, 1 - (1 - transmission) ** i)
        step[:, i] = np.convolve(new, stats.binom.pmf(counts[: i + 1], i, 1 - recovery))
    p = np.linalg.matrix_power(step[1:, 1:], 256)[:, -1]
    return -math.log10(step[0, 1:] @ p / p.sum())


def tree_size(graph, root, transmission, period):
    """The size's law on a tree, given that of the infectious period. Incubation plays no part."""
    times = period.median() * np.exp(np.arange(-25, 6, 0.04))  # the trapezoid rule in the logarithm
    masses, n = 0.04 * times * period.pdf(times), len(graph)

    def below(node, parent):
        laws = np.tile(np.eye(n + 1)[1], (len(times), 1))
        for kid in set(graph[node]) - {parent}:
            dose = transmission * graph[node][kid].get("weight", 1) * times[:, None]
            subtree, grown = below(kid, node), np.zeros_like(laws)
            for size in np.flatnonzero(subtree):
                grown[:, size:] += subtree[size] * laws[:, : n + 1 - size]
            laws = np.exp(-dose) * laws - np.expm1(-dose) * grown
        return masses @ laws

    return below(root, None)


def subsets(count, share):
    """Every way to close this share of so many edges, as rows of 0 and 1."""
    ways = itertools.combinations(range(count), round(share * count))
    return [[0 if edge in closed else 1 for edge in range(count)] for closed in ways]
