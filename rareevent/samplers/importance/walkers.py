"""A check by Markov chains, which know nothing of the mixture.

They start from hits that are picked by their weights, keep the numbers' own law, and never leave
the event. If the mixture is right, they stay where it draws often. If it misses a part of the event
that borders on the rest, they drift there, and show what to fit.
"""

import numpy as np
from scipy import special

from rareevent.samplers.importance import tuning
from rareevent.samplers.importance.calls import Caller, Runs, joined
from rareevent.samplers.importance.search import Target

_SHORTEST = 0.1  # of the steps that renew a part of every number


def started(hits: Runs, ln_w: np.ndarray, rng: np.random.Generator) -> Runs:
    return hits[rng.choice(len(hits), tuning.WALKERS, p=special.softmax(ln_w))]


def stepped(walkers: Runs, call: Caller, target: Target, rng: np.random.Generator) -> Runs:
    """Half of them renew a part of every number (Crank-Nicolson), and half all of a few."""
    count, width = len(walkers), len(call.families)
    walkers = joined(width, walkers)
    renewed = np.where(
        rng.random((count, 1)) < 1 / 2,
        _SHORTEST ** (2 * rng.random((count, 1))),
        rng.random((count, width)) < (width + 1.0) ** -rng.random((count, 1)),
    )
    old = np.where(np.isnan(walkers.z), rng.standard_normal((count, width)), walkers.z)
    z = np.sqrt(1 - renewed) * old + np.sqrt(renewed) * rng.standard_normal((count, width))
    seeds = np.where(rng.random(count) < renewed.mean(axis=1), rng.random(count), walkers.seeds)
    tried = call(z, seeds)
    return joined(width, walkers, tried)[np.arange(count) + count * target.hits(tried)]
