"""Exact answers for Markov processes, from their master equations. No step subtracts, so the
smallest probabilities keep their relative precision.
"""

import functools
import itertools
import math

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve


class Chain:
    """All states that `moves(state)`, which yields (rate, new state), leads to from `starts`."""

    def __init__(self, starts, moves, infected, goes_on=False):
        self.states = list(starts)
        index, entries = {state: number for number, state in enumerate(self.states)}, []
        for source, state in enumerate(self.states):
            for rate, new in moves(state) if infected(state) or goes_on else ():
                if rate > 0 and new != state:
                    if new not in index:
                        index[new] = len(self.states)
                        self.states.append(new)
                    entries.append((rate, index[new], source))
        rates, targets, sources = zip(*entries, strict=True)
        self.inflow = sparse.csr_array(
            (rates, (targets, sources)), shape=(len(index),) * 2, dtype=float
        )
        self.outflow = self.inflow.sum(axis=0)
        self.infected = np.array([infected(state) for state in self.states])
        self.start = (np.arange(len(index)) < len(starts)) / len(starts)
        self.rate = 1.05 * self.outflow.max()
        self.step = (self.inflow + sparse.diags_array(self.rate - self.outflow)) / self.rate

    def at(self, time):
        """Return the probability of each state, by uniformisation."""
        mean = self.rate * time
        p, total = self.start, 0
        for chance in stats.poisson.pmf(np.arange(int(mean + 25 * math.sqrt(mean) + 100)), mean):
            p, total = self.step @ p, total + chance * p
        return total

    def law(self, time, n, value=None):
        """Return the law of the number infected, or of `value(state)`, from 0 to n."""
        values = self.infected if value is None else [value(state) for state in self.states]
        return np.bincount(values, self.at(time), n + 1)

    def mean_time(self):
        alive = np.flatnonzero(self.infected)
        leaving = (sparse.diags_array(self.outflow) - self.inflow).tocsr()[alive][:, alive]
        return spsolve(leaving.tocsc(), self.start[alive]).sum()

    def lifetime(self, n):
        """Return log10 of one over the decay rate, and the quasi-stationary law from 0 to n."""
        alive = self.infected > 0
        step, p = self.step.tocsr()[alive][:, alive], self.start[alive]
        while True:
            old = p
            for _ in range(200):
                p = step @ p
            p = p / p.sum()
            if p.min() > 0 and np.allclose(p, old, rtol=1e-7, atol=0):
                break
        dying = self.inflow[~alive][:, alive].sum(axis=0)
        return -math.log10(dying @ p), np.bincount(self.infected[alive], p, n + 1)


def sis(edges, n, transmission, recovery=1, patients=None):
    """SIS on any small graph with the nodes 0 to n - 1. An edge (a, b, weight) is directed."""
    arcs = [x for edge in edges for x in ([edge] if edge[2:] else [(*edge, 1), (*edge[::-1], 1)])]

    def moves(ill):
        yield from ((recovery, ill - {node}) for node in ill)
        yield from ((transmission * w, ill | {b}) for a, b, w in arcs if a in ill)

    return Chain([frozenset(range(n) if patients is None else patients)], moves, len)


def complete_sis(n, transmission, recovery=1, patients=None):
    """SIS on a complete graph. A state is the number infected."""

    def moves(ill):
        return (recovery * ill, ill - 1), (transmission * ill * (n - ill), ill + 1)

    return Chain([patients or n], moves, int)


def lowest_on_complete(n, transmission, patients, horizon):
    """Return the law of the fewest infected at one time."""

    def moves(state):
        ill, fewest = state
        yield ill, (ill - 1, min(fewest, ill - 1))
        yield transmission * ill * (n - ill), (ill + 1, fewest)

    chain = Chain([(patients, patients)], moves, lambda state: state[0])
    return chain.law(horizon, n, lambda state: state[1])


def bipartite_sis(few, many, transmission):
    """SIS on a complete bipartite graph. A state is the number infected on each side."""

    def moves(state):
        a, b = state
        yield from ((a, (a - 1, b)), (transmission * b * (few - a), (a + 1, b)))
        yield from ((b, (a, b - 1)), (transmission * a * (many - b), (a, b + 1)))

    return Chain([(few, many)], moves, sum)


@functools.cache
def complete_lifetime(n, transmission, recovery=1):
    return complete_sis(n, transmission, recovery).lifetime(n)


@functools.cache
def bipartite_lifetime(few, many, transmission):
    return bipartite_sis(few, many, transmission).lifetime(few + many)


def adaptive(edges, n, rates, patients, immunity=False, goes_on=False):
    """SIV or SIRV. A state is a word of compartments, and a set of edges."""
    transmission, recovery, rewiring, pulse_rate, fraction, waning = rates

    def relabelled(word, nodes, new):
        return "".join(new if node in nodes else old for node, old in enumerate(word))

    def moves(state):
        word, links = state
        for node, label in enumerate(word):
            rate = {"S": 0, "I": recovery}.get(label, waning)
            yield rate, (relabelled(word, {node}, "R" if label == "I" and immunity else "S"), links)
        for link in links:
            if sum(word[end] == "I" for end in link) == 1:
                (keeper,) = (end for end in link if word[end] != "I")
                if word[keeper] == "S":
                    yield transmission, (relabelled(word, {keeper}, "I"), links)
                new = {frozenset((keeper, x)) for x in range(n) if word[x] != "I" and x != keeper}
                for each in new - links:
                    yield rewiring / len(new - links), (word, links - {link} | {each})
        susceptible = [node for node in range(n) if word[node] == "S"]
        fewer, part = divmod(fraction * len(susceptible), 1)
        for doses, chance in ((int(fewer), 1 - part), (int(fewer) + 1, part)):
            choices = list(itertools.combinations(susceptible, doses))
            for chosen in choices:
                yield pulse_rate * chance / len(choices), (relabelled(word, chosen, "V"), links)

    start = relabelled("S" * n, patients, "I"), frozenset(map(frozenset, edges))
    return Chain([start], moves, lambda state: state[0].count("I"), goes_on)


def complete_siv(n, transmission, pulse_rate, fraction, waning):
    """SIV on a complete graph, where nobody can rewire. A state is (infected, vaccinated)."""

    def moves(state):
        ill, safe = state
        yield from ((ill, (ill - 1, safe)), (waning * safe, (ill, safe - 1)))
        yield transmission * ill * (n - ill - safe), (ill + 1, safe)
        fewer, part = divmod(fraction * (n - ill - safe), 1)
        yield pulse_rate * (1 - part), (ill, safe + int(fewer))
        yield pulse_rate * part, (ill, safe + int(fewer) + 1)

    return Chain([(n, 0)], moves, lambda state: state[0])
