"""Exact distributions of SIR, by methods that share nothing with the package.

Each function returns probabilities indexed by the observable's value.
"""

import collections
import decimal
import functools
import itertools
import math

import numpy as np
from scipy import stats


def vaccinated_sets(adjacency, strategy, doses):
    """Return the probability of each set of vaccinated nodes, by trying every order."""
    tally = collections.Counter()
    for order in itertools.permutations(adjacency) if doses else [()]:
        chosen = []
        for _ in range(doses):

            def rank(node, chosen=chosen):
                if strategy == "random":
                    return 0
                return len(adjacency[node] - set(chosen if strategy == "adaptive_degree" else ()))

            chosen.append(max((node for node in order if node not in chosen), key=rank))
        tally[frozenset(chosen)] += 1
    return {chosen: count / tally.total() for chosen, count in tally.items()}


def _subsets(chances):
    """Yield each subset of independent events with its probability."""
    for happened in itertools.product([False, True], repeat=len(chances)):
        pairs = zip(chances.values(), happened, strict=True)
        chance = math.prod(p if yes else 1 - p for p, yes in pairs)
        if chance:
            yield frozenset(itertools.compress(chances, happened)), chance


@functools.cache
def small_graph(edges, transmission, recovery, patients, strategy=None, doses=0, continuous=False):
    """Return the laws of outbreak size and peak from the master equation over all states.

    An edge is a pair, or else a source, a target and a weight.
    """
    adjacency, weight = {end: set() for edge in edges for end in edge[:2]}, {}
    for a, b, *given in edges:
        weight |= {(a, b): given[0]} if given else {(a, b): 1, (b, a): 1}
    for a, b in weight:
        adjacency[a].add(b)
    n = len(adjacency)

    def next_states(healthy, ill):
        pressure = {node: sum(weight.get((i, node), 0) for i in ill) for node in healthy}
        if continuous:
            yield from (
                (healthy - {j}, ill | {j}, k * transmission) for j, k in pressure.items() if k
            )
            yield from ((healthy, ill - {node}, recovery) for node in ill)
            return
        for new, p in _subsets({j: 1 - (1 - transmission) ** k for j, k in pressure.items() if k}):
            for gone, q in _subsets(dict.fromkeys(ill, recovery)):
                if new or gone:
                    yield healthy - new, (ill - gone) | new, p * q

    @functools.cache
    def future(healthy, ill):
        """The joint law of (further cases, peak from now on)."""
        law = np.zeros((n + 1, n + 1))
        if not ill:
            law[0, 0] = 1
            return law
        for next_healthy, next_ill, odds in next_states(healthy, ill):
            law += odds * np.roll(future(next_healthy, next_ill), len(healthy - next_healthy), 0)
        law[:, len(ill)] += law[:, : len(ill)].sum(axis=1)
        law[:, : len(ill)] = 0
        return law / law.sum()

    starts = (
        [patients] if isinstance(patients, tuple) else itertools.combinations(adjacency, patients)
    )
    joint = np.zeros((n + 1, n + 1))
    campaigns = vaccinated_sets(adjacency, strategy, doses)
    for ill in map(frozenset, starts):
        for vaccinated, chance in campaigns.items():
            joint += chance * np.roll(
                future(frozenset(adjacency) - vaccinated - ill, ill), len(ill), 0
            )
    joint /= joint.sum()
    return {"outbreak_size": joint.sum(axis=1), "peak_infected": joint.sum(axis=0), "joint": joint}


def tree_edges(n, children=3):
    return [(node, (node - 1) // children) for node in range(1, n)]


@functools.cache
def tree_size(n, transmission, recovery, children=3):
    """Return the size's law when the root is the patient, by generating functions."""
    days = np.arange(1, 2000)
    period, passes = stats.geom.pmf(days, recovery), -np.expm1(days * np.log1p(-transmission))

    def below(node):
        kids = range(children * node + 1, min(n, children * node + children + 1))
        law = np.zeros(n + 1)
        subtrees = [below(kid) for kid in kids]
        for count in range(len(kids) + 1):
            chance = period @ (passes**count * (1 - passes) ** (len(kids) - count))
            for infected in itertools.combinations(subtrees, count):
                law += chance * functools.reduce(np.convolve, infected, np.eye(n + 1)[1])[: n + 1]
        return law

    return below(0)


def weighted_tree_size(graph, root, transmission, recovery, continuous):
    """Return the size's law on a networkx tree, whose edges may have weights and directions."""
    n = len(graph)
    if continuous:  # the trapezoid rule in the logarithm of the period
        times = np.exp(np.arange(-45, 7, 0.05)) / recovery
        period, hazard = 0.05 * times * recovery * np.exp(-recovery * times), transmission
    else:
        times = np.arange(1, 3000)
        period, hazard = stats.geom.pmf(times, recovery), -math.log1p(-transmission)

    def below(node, parent):
        laws = np.tile(np.eye(n + 1)[1], (len(times), 1))  # for each period
        for kid in set(graph[node]) - {parent}:
            dose = hazard * graph[node][kid].get("weight", 1) * times[:, None]
            subtree, grown = below(kid, node), np.zeros_like(laws)
            for size in np.flatnonzero(subtree):
                grown[:, size:] += subtree[size] * laws[:, : n + 1 - size]
            laws = np.exp(-dose) * laws - np.expm1(-dose) * grown
        return period @ laws

    return below(root, None)


@functools.cache
def complete_size(n, transmission, recovery, patients):
    """Return the size's law on a complete graph, from the triangular equations of Ball (1986)."""
    with decimal.localcontext(prec=500):
        spared, mu = 1 - decimal.Decimal(transmission), decimal.Decimal(recovery)
        healthy, law = n - patients, []
        for j in range(healthy + 1):
            day = spared ** (healthy - j)
            escape = mu * day / (1 - (1 - mu) * day)
            earlier = sum(
                math.comb(healthy - k, j - k) * p * escape ** (j - k) for k, p in enumerate(law)
            )
            law.append(math.comb(healthy, j) * escape ** (j + patients) - earlier)
        return np.array([0.0] * patients + [float(p) for p in law])


@functools.cache
def lumped_peak(n, transmission, recovery, patients=1, star=False):
    """Return the peak's law on a complete graph, or on a star whose hub is the patient.

    It follows the law of (susceptible, infected, peak so far) until nothing is left to matter.
    """
    counts = np.arange(n + 1)
    stay_ill = stats.binom.pmf(counts[:, None], counts, 1 - recovery)  # (after, before)
    caught = np.full(n + 1, transmission) if star else 1 - (1 - transmission) ** counts
    ways = stats.binom.pmf(counts[:, None, None], counts[:, None], caught)  # (new, healthy, ill)
    alive, law = np.zeros((n + 1,) * 3), np.zeros(n + 1)
    alive[n - patients, 0 if star else patients, patients] = 1

    def with_peak(states, extra):
        """Raise the peak to the number infected, which is `extra` more than the state's."""
        for ill in range(n + 1 - extra):
            states[:, ill, ill + extra] += states[:, ill, : ill + extra].sum(axis=1)
            states[:, ill, : ill + extra] = 0
        return states

    while alive.sum() > 1e-12:
        after = np.zeros_like(alive)
        for new in range(n):
            kept = stay_ill[: n + 1 - new] @ (alive[new:] * ways[new, new:, :, None])
            after[: n + 1 - new, new:] += kept
        if star:
            law += recovery * with_peak(after.copy(), 0).sum(axis=(0, 1))
            alive = (1 - recovery) * with_peak(after, 1)
        else:
            alive = with_peak(after, 0)
            law += alive[:, 0].sum(axis=0)
            alive[:, 0] = 0
    return law
