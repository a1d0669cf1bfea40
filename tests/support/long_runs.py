"""Small runs of every sampler, and a script that makes one of them under a checkpoint."""

import sys
import warnings
from functools import partial

import pytest
from communities import joined
from deep import Bonus

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIS, SIV
from rareevent.samplers import Entropic, Gillespie, ReplicaExchange, WangLandau, WeightedEnsemble

OUTBREAK = SIR(networks.complete(12), 0.02, 0.3, vaccination="random", doses=2)
ENDEMIC = SIS(networks.erdos_renyi(30, 90, seed=1), 0.4, horizon=1)
ADAPTIVE = SIV(networks.erdos_renyi(8, 12, seed=1), 1, 1, 1, 0.5, 0.3, 0.5)

QUEUE = SIS(networks.complete(12), 0.03, patients=1)


def claims(rng):
    return rng.lognormal(0, 0.5, rng.poisson(3)).sum()


# A call, its arguments, and the rounds that take it well into its last stage.
CASES = {
    "ReplicaExchange": (
        rev.sample,
        (OUTBREAK, "peak_infected", ReplicaExchange(windows=3, record=True)),
        8,
    ),
    "WangLandau": (rev.sample, (OUTBREAK, "outbreak_size", WangLandau(windows=2)), 8),
    "apart": (partial(rev.sample, relative_precision=0.05), (Bonus(80, work=2e4), "total"), 60),
    "classic": (rev.sample, (OUTBREAK, "outbreak_size", ReplicaExchange(method="classic")), 4),
    "Entropic": (rev.sample, (ENDEMIC, "infected", Entropic()), 6),
    "Gillespie": (rev.sample, (OUTBREAK, "outbreak_size", Gillespie(record=True)), 2),
    "WeightedEnsemble": (rev.sample, (OUTBREAK, "outbreak_size", WeightedEnsemble()), 3),
    "ensemble lifetime": (rev.lifetime, (ENDEMIC, WeightedEnsemble(replicas=4)), 12),
    "communities": (rev.lifetime, (SIS(joined(16, 12), 0.22), WeightedEnsemble(replicas=4)), 30),
    "direct lifetime": (rev.lifetime, (ADAPTIVE, Gillespie()), 2),
    "subsets": (partial(rev.probability, at_least=15), (claims,), 85),
    "levels": (partial(rev.probability, at_least=9), (OUTBREAK, "outbreak_size"), 8),
    "splitting": (partial(rev.probability, at_least=10, ever=True), (QUEUE, "infected"), 40),
    "passage": (partial(rev.passage_time, at_most=8), (ENDEMIC, "infected"), 3),
}

QUICK = "Gillespie", "ensemble lifetime"
NAMES = [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in CASES]


def make(name, **more):
    call, arguments, rounds = CASES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rev.ConvergenceWarning)
        return call(*arguments, **{"precision": None, "rounds": rounds, "seed": 5, **more})


if __name__ == "__main__":
    name, rounds, checkpoint = sys.argv[1:]
    make(name, rounds=1)
    print("ready", flush=True)
    make(name, rounds=int(rounds), checkpoint=checkpoint, workers=1)
