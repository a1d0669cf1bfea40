"""Declared populations: events a second beside rebop, and the benchmarks of rare events."""

import time

import numpy as np

import rareevent as rev
from rareevent.models import Reactions

from measures import timed


def _measles(size=3e6):
    reactions = {"-> S": 0.02 * size, "S + I -> E + I": 1095 / size, "E -> I": 45.6, "I ->": 73}
    start = {"S": size // 15, "E": 4e-4 * size // 1, "I": 2.5e-4 * size // 1}
    return reactions | {"S ->": 0.02}, start, 10


def _dimers():
    making = {"G -> G + M": 25, "M -> M + P": 1000, "P + P -> D": 0.002, "M ->": 0.1, "P ->": 1}
    return making, {"G": 1}, 8


def _futile_cycle():
    there = {"A + B -> C": 1, "C -> A + B": 1, "C -> A + E": 0.1}
    back = {"D + E -> F": 1, "F -> D + E": 1, "F -> D + B": 0.1}
    return there | back, {"A": 1, "D": 1, "B": 50, "E": 50}, 3e5


def _endemic(groups, size):
    shares = {"S": 0.33, "I": 0.06, "R": 0.61}
    reactions = {f"I{x} -> R{x}": 1 for x in range(groups)}
    reactions |= {f"R{x} -> S{x}": 0.1 for x in range(groups)}
    return reactions, {f"{x}{y}": round(shares[x] * size) for x in shares for y in range(groups)}


def _patches(count, size):
    reactions, start = _endemic(count, size)
    for x in range(count):
        reactions[f"S{x} + I{x} -> I{x} + I{x}"] = 3 / size
        reactions |= {f"I{x} -> I{(x + way) % count}": 0.01 for way in (1, -1)}
    return reactions, start, min(1e7 / (count * size), 30)


def _age_groups(count=16, size=10_000):
    reactions, start = _endemic(count, size)
    contacts = np.random.default_rng(0).uniform(0.5, 1.5, (count, count)) * 3 / (count * size)
    for x, row in enumerate(contacts):
        force = " + ".join(f"{rate:.12f} * I{y}" for y, rate in enumerate(row))
        reactions[f"S{x} -> I{x}"] = f"S{x} * ({force})"
    return reactions, start, 50


MODELS = {
    "measles among 3 million": _measles(),
    "a gene whose protein forms pairs": _dimers(),
    "the futile cycle": _futile_cycle(),
    "16 age groups of 10,000": _age_groups(),
    "10 patches of 10,000": _patches(10, 10_000),
    "100 patches of 10,000": _patches(100, 10_000),
    "100 patches of 100": _patches(100, 100),
}


def _rebop_seconds(reactions, start, horizon, sparse):
    import rebop

    model = rebop.Gillespie()
    for text, rate in reactions.items():
        taken, given = (side.replace("+", " ").split() for side in text.split("->"))
        pairs = len(taken) == 2 and taken[0] == taken[1]  # it counts them in both orders
        model.add_reaction(rate / 2 if pairs else rate, taken, given)
    began = time.process_time()
    model.run({x: int(y) for x, y in start.items()}, horizon, 1, rng=1, sparse=sparse)
    return time.process_time() - began


def rebop_events():
    """Each has one core, and rebop the faster of its two forms."""
    for name, (reactions, start, horizon) in MODELS.items():
        model = Reactions(reactions, start, horizon=horizon)
        how = {"times": (), "observables": next(iter(start)), "workers": 1}
        timed(rev.simulate, model, 1, **how)
        ours = timed(rev.simulate, model, 8, **how)[2] / 8
        theirs = min(_rebop_seconds(reactions, start, horizon, x) for x in (False, True))
        rates = (model.expected_events() / seconds / 1e6 for seconds in (ours, theirs))
        print(
            f"{name}, {len(reactions)} reactions: "
            + "{:.1f} million events a second, rebop {:.1f}".format(*rates)
            + f", ratio {theirs / ours:.1f}"
        )


def yeast():
    """The polarisation of yeast, for which about 1.2e-6 is published."""
    reactions = {"-> R": 0.0038, "R ->": 0.0004, "L + R -> RL + L": 0.042, "RL -> R": 0.01}
    reactions |= {
        "RL + G -> Ga + Gbg": 0.011,
        "Ga -> Gd": 0.1,
        "Gd + Gbg -> G": 1050,
        "-> RL": 3.21,
    }
    model = Reactions(reactions, {"R": 50, "G": 50, "L": 2}, horizon=20)
    result, _, seconds = timed(rev.probability, model, "Gbg", at_least=50, ever=True, workers=1)
    print(
        f"{result.log10_p.item():.2f} +- {result.log10_p_error.item():.2f} in {seconds:.0f} CPU s"
    )


BENCHMARKS = [rebop_events, yeast]
