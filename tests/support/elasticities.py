"""Events whose exact probabilities can be worked out at any rates, and so differentiated.

`python elasticities.py NAME SEEDS` prints how the estimates scatter about the exact values.
"""

import math
import sys
import time

import attrs
import networkx as nx
import numpy as np
from scipy import linalg, stats

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIS, Compartments, Infection, Progression, Reactions

import declared
import exact
import wards

TREE = nx.Graph(exact.tree_edges(14))


def derivatives(ln_p, rates):
    steps = np.exp(1e-3 * np.eye(len(rates)))
    return np.array([ln_p(*rates * step) - ln_p(*rates / step) for step in steps]) / 2e-3


def _tree(beta, gamma):
    return math.log(declared.tree_size(TREE, 0, beta, stats.expon(scale=1 / gamma))[-2:].sum())


def _days(beta, gamma):
    """That the hub of a star infects all its four leaves."""
    days = np.arange(1, 400)
    return math.log(stats.geom.pmf(days, gamma) @ (1 - (1 - beta) ** days) ** 4)


def surge(beta, gamma, horizon):
    """That 2 infected among 12 become 11."""
    ill = np.arange(12)
    up, down = beta * ill * (12 - ill) * (ill < 11), gamma * ill * (ill < 11)
    flows = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    return math.log(linalg.expm(flows * horizon)[2, 11])


def _futile(*k):
    """A state is C, F and E. It stays once E is 25."""
    states = [(c, f, e) for c in (0, 1) for f in (0, 1) for e in range(25, 101 - c - f)]
    flows = np.zeros((len(states),) * 2)
    for at, (c, f, e) in enumerate(states):
        b = 100 - c - f - e
        rates = k * np.array([(1 - c) * b, c, c, (1 - f) * e, f, f]) * (e > 25)
        later = (1, f, e), (0, f, e), (0, f, e + 1), (c, 1, e - 1), (c, 0, e + 1), (c, 0, e)
        for rate, new in zip(rates, later, strict=True):
            flows[at, states.index(new) if rate else at] += rate
    p = linalg.expm(100 * (flows - np.diag(flows.sum(axis=1))))[states.index((0, 0, 50))]
    return math.log(p @ [e == 25 for *_, e in states])


def _declared(network, beta, gamma, to="R", start=(0,), **more):
    rules = [Infection("S", "I", "I", beta), Progression("I", to, gamma)]
    return Compartments(network, rules, {"I": start}, **more)


_WARD = attrs.evolve(wards.random_ward(8, rare=False), rate=0.05, importation=1e-4)


def _ward(rate, importation):
    return math.log(attrs.evolve(_WARD, rate=rate, importation=importation).sizes()[5])


_CYCLE = "A + B -> C", "C -> A + B", "C -> A + E", "D + E -> F", "F -> D + E", "F -> D + B"
_K = 1, 1, 0.1, 1, 1, 0.1
_SIZE, _ALL = ("outbreak_size", {"at_least": 13}), ("outbreak_size", {"at_least": 5})
_MANY = "infected", {"at_least": 11, "ever": True}

#: By name: the model, the observable, the event, the exact log probability, and its arguments.
CASES = {
    "tree": (lambda: SIR(TREE, 0.01, 1, [0], time="continuous"), *_SIZE, _tree, (0.01, 1)),
    "declared tree": (lambda: _declared(TREE, 0.01, 1), *_SIZE, _tree, (0.01, 1)),
    "days": (lambda: SIR(nx.star_graph(4), 0.02, 0.6, [0]), *_ALL, _days, (0.02, 0.6)),
    "declared days": (
        lambda: _declared(nx.star_graph(4), 0.02, 0.6, time="discrete"),
        *_ALL,
        _days,
        (0.02, 0.6),
    ),
    "common": (lambda: SIR(nx.star_graph(4), 0.3, 0.4, [0]), *_ALL, _days, (0.3, 0.4)),
    "SIS": (
        lambda: SIS(networks.complete(12), 0.04, 1, 2, horizon=5),
        *_MANY,
        lambda *x: surge(*x, 5),
        (0.04, 1),
    ),
    "endless SIS": (
        lambda: SIS(networks.complete(12), 0.04, 1, 2),
        *_MANY,
        lambda *x: surge(*x, 200),
        (0.04, 1),
    ),
    "declared SIS": (
        lambda: _declared(networks.complete(12), 0.04, 1, "S", 2, horizon=5),
        *_MANY,
        lambda *x: surge(*x, 5),
        (0.04, 1),
    ),
    "ward": (_WARD.model, *_ALL, _ward, (0.05, 1e-4)),
    "futile cycle": (
        lambda: Reactions(
            dict(zip(_CYCLE, _K, strict=True)), {"A": 1, "D": 1, "B": 50, "E": 50}, horizon=100
        ),
        "E",
        {"at_most": 25, "ever": True},
        _futile,
        _K,
    ),
}


def estimated(name, seed=1, record=True, **how):
    """Return the result, the elasticities that have exact values, and those values."""
    make, observable, event, ln_p, rates = CASES[name]
    result = rev.probability(make(), observable, **event, record=record, seed=seed, **how)
    kept = [0, -1] if name == "ward" else slice(None)
    found = rev.analysis.sensitivity(result).isel(parameter=kept) if record else None
    return result, found, derivatives(ln_p, np.array(rates, float))


if __name__ == "__main__":
    np.set_printoptions(precision=2, suppress=True, linewidth=120)
    for name in sys.argv[1].split(","):
        rows, costs = [], []
        for seed in range(int(sys.argv[2])):
            for record in (False, True)[seed > 1 :]:
                began = time.process_time()
                result, found, values = estimated(name, seed, record, workers=1)
                costs.append(time.process_time() - began)
            rows.append([found.elasticity.values - values, found.elasticity_error.values])
        misses, errors = np.array(rows).swapaxes(0, 1)
        print(
            f"{name}, {result.method}, 1e{result.log10_p:.0f}: exact {values}, mean miss "
            f"{misses.mean(axis=0)}, scatter {misses.std(axis=0)}, error {errors.mean(axis=0)}, "
            f"covered {(abs(misses) < 2 * errors).mean():.0%}, CPU s {np.array(costs[2:4])}",
            flush=True,
        )
