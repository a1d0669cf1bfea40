"""Simulators with rare events of known probability: a function, its bounds, and log10 P."""

import functools
import math

import numpy as np
from scipy import integrate, special, stats


def _log10_tail(z):
    return special.log_ndtr(-z) / math.log(10)


def rp107(rng):
    return rng.normal(size=10).sum()


def rp110(rng):
    """The way that pays first, through y, is a hundred times rarer than that through x."""
    x, y = rng.normal(size=2)
    return min(0.85 - 0.1 * x if x <= 3.5 else 4 - x, 2.3 - y if y <= 2 else 0.5 - 0.1 * y)


def late_way(rng):
    """The same with sums of eight numbers, so that no single draw leads along the likelier way."""
    z = rng.normal(size=16)
    x, y = z[:8].sum() / math.sqrt(8), z[8:].sum() / math.sqrt(8)
    return min(0.85 - 0.1 * x if x <= 3.5 else 4 - x, 2.3 - y if y <= 2 else 0.5 - 0.1 * y)


def rp111(rng):
    return abs(rng.normal() * rng.normal())


def fifty(rng):
    return rng.normal(size=50).sum()


def branching(rng):
    total = alive = 1
    while alive:
        alive = rng.poisson(0.5, alive).sum()
        total += alive
    return total


def loss(rng):
    return rng.lognormal(0, 0.5, rng.poisson(10)).sum()


def reed_frost(rng):
    """A large outbreak may come from many small generations or a few large ones."""
    susceptible, infected = 99, 1
    while infected:
        infected = rng.binomial(susceptible, 1 - 0.995**infected)
        susceptible -= infected
    return 100 - susceptible


def _reed_frost_tail(least):
    @functools.cache
    def chance(susceptible, infected):
        if 100 - susceptible >= least or not infected:
            return float(100 - susceptible >= least)
        law = stats.binom.pmf(range(susceptible + 1), susceptible, 1 - 0.995**infected)
        return sum(p * chance(susceptible - new, new) for new, p in enumerate(law))

    return math.log10(chance(99, 1))


def _borel_tail(least, mean=0.5):
    n = np.arange(least, 40 * least)
    terms = -mean * n + (n - 1) * np.log(mean * n) - special.gammaln(n + 1)
    return special.logsumexp(terms) / math.log(10)


def loss_tail(least, step=0.02):
    """Panjer's recursion, which only adds positive terms."""
    places = np.arange(int(2 * least / step))
    claims = -np.diff(stats.lognorm(0.5).sf((np.append(0, places + 0.5)) * step))
    total = np.zeros(places.size)
    total[0] = math.exp(10 * (claims[0] - 1))
    for n in places[1:]:
        total[n] = 10 / n * (places[1 : n + 1] * claims[1 : n + 1]) @ total[n - 1 :: -1]
    first = round(least / step)
    return math.log10(total[first:].sum() - total[first] / 2)


def _product_tail(least):
    return math.log10(2 / math.pi * integrate.quad(special.k0, least, np.inf, epsabs=0)[0])


SIMULATORS = {
    "rp107": (rp107, {"at_least": 5 * math.sqrt(10)}, lambda: _log10_tail(5)),
    "rp110": (rp110, {"at_most": 0}, lambda: math.log10(stats.norm.sf([4, 5]).sum())),
    "late_way": (late_way, {"at_most": 0}, lambda: math.log10(stats.norm.sf([4, 5]).sum())),
    "rp111": (rp111, {"at_least": 12.5}, lambda: _product_tail(12.5)),
    "fifty": (fifty, {"at_least": 60}, lambda: _log10_tail(60 / math.sqrt(50))),
    "branching": (branching, {"at_least": 125}, lambda: _borel_tail(125)),
    "reed_frost": (reed_frost, {"at_least": 58}, lambda: _reed_frost_tail(58)),
    "loss": (loss, {"at_least": 80}, lambda: loss_tail(80)),
}
