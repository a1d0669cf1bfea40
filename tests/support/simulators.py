"""Simulators drawn at random, with exact answers. `case(number)` gives one.

Each family returns a function of a generator, the bound that it is to reach, and the probability.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import stats

RAREST, COMMONEST = 16, 4  # decades of an answer


def log_uniform(rng, low, high, size=None):
    return 10 ** rng.uniform(math.log10(low), math.log10(high), size)


def switches(rng, chances):
    """Return a function that says which fail, written in one of the usual styles."""
    size, lives, margins = len(chances), -1 / np.log1p(-chances), stats.norm.isf(chances)
    signs = rng.choice([-1, 1], size)
    styles = [
        lambda rng: rng.random(size) < chances,
        lambda rng: rng.random(size) > 1 - chances,
        lambda rng: rng.exponential(lives) < 1,
        lambda rng: rng.binomial(1, chances) > 0,
        lambda rng: signs * rng.normal(size=size) > margins,
    ]
    return styles[rng.integers(len(styles))]


def fault_tree(rng):
    """A yes or no: any of some cut sets, which may share components."""
    size = rng.integers(4, 13)
    chances = log_uniform(rng, 1e-5, 1e-2, size)
    sets = np.zeros((rng.integers(2, 7), size))
    for each in sets:
        each[rng.choice(size, rng.integers(2, 5), replace=False)] = 1
    fail, states = switches(rng, chances), np.array(list(itertools.product([0, 1], repeat=size)))
    down = (states @ sets.T == sets.sum(axis=1)).any(axis=1)
    exact = np.where(states[down], chances, 1 - chances).prod(axis=1).sum()
    return lambda rng: float((sets @ fail(rng) == sets.sum(axis=1)).any()), 1, exact


def law_of_sum(sizes, chances):
    law = np.ones(1)
    for size, chance in zip(sizes, chances, strict=True):
        law = np.append(law * (1 - chance), np.zeros(size)) + np.append(
            np.zeros(size), law * chance
        )
    return law


def k_of_n(rng):
    size, least, counted = rng.integers(5, 41), rng.integers(2, 6), rng.random() < 0.5
    chances = log_uniform(rng, 1e-5, 3e-3) * log_uniform(rng, 1, rng.choice([1, 10]), size)
    fail, exact = switches(rng, chances), law_of_sum([1] * size, chances)[least:].sum()
    if counted:
        return lambda rng: fail(rng).sum(), least, exact
    return lambda rng: float(fail(rng).sum() >= least), 1, exact


def portfolio(rng):
    """Many small loans and a few large ones."""
    small, large = rng.integers(20, 121), rng.integers(1, 6)
    sizes = np.append(rng.integers(1, rng.choice([2, 4]), small), rng.integers(8, 40, large))
    usual = log_uniform(rng, 5e-3, 3e-2) * log_uniform(rng, 1, rng.choice([1, 3]), small)
    chances = np.append(usual, log_uniform(rng, 1e-5, 1e-3, large))
    fail, tail = switches(rng, chances), np.cumsum(law_of_sum(sizes, chances)[::-1])[::-1]
    least = int(np.argmax(tail < log_uniform(rng, 1e-12, 1e-5)))
    return lambda rng: sizes @ fail(rng), least, tail[least]


def mixture(rng):
    """Classes of load, of which the rare ones stand anywhere in the list."""
    common, rare = rng.integers(2, 5), rng.integers(1, 5)
    chances = log_uniform(rng, 1e-9, 1e-3, rare)
    chances = np.append(rng.dirichlet([3] * common) * (1 - chances.sum()), chances)
    scales = np.append(rng.uniform(0.8, 1.3, common), log_uniform(rng, 0.5, 10, rare))
    order, spread = rng.permutation(len(chances)), rng.uniform(0.15, 0.35)
    chances, scales, counting = chances[order], scales[order], rng.random() < 0.3
    least = 1.3 * math.exp(spread * rng.uniform(5, 8))

    def load(rng):
        kind = (
            rng.multinomial(1, chances).argmax() if counting else rng.choice(len(order), p=chances)
        )
        return scales[kind] * rng.lognormal(0, spread)

    return load, least, chances @ stats.norm.sf(np.log(least / scales) / spread)


def heavy_sum(rng):
    """The answer conditions on all terms but the largest (Asmussen and Kroese, 2006)."""
    size, shape = rng.integers(3, 41), rng.uniform(0, 1)
    law, draw = [
        (stats.lomax(1 + 2 * shape), lambda rng: rng.pareto(1 + 2 * shape, size)),
        (stats.lognorm(1.2 + shape), lambda rng: rng.lognormal(0, 1.2 + shape, size)),
        (stats.t(2 + 3 * shape), lambda rng: rng.standard_t(2 + 3 * shape, size)),
        (stats.weibull_min(0.2 + shape / 5), lambda rng: rng.weibull(0.2 + shape / 5, size)),
    ][rng.integers(4)]
    least = law.isf(log_uniform(rng, 1e-12, 1e-7))
    others = law.rvs((200_000, size - 1), random_state=rng)
    exact = size * law.sf(np.maximum(others.max(axis=1), least - others.sum(axis=1))).mean()
    return lambda rng: draw(rng).sum(), least, exact


def one_way(rng, chance):
    """Return a ratio that passes 1 with this chance, and is usually well below."""
    size, usual, kind = rng.integers(1, 21), rng.uniform(0, 0.8), rng.integers(5)
    if kind == 0:
        slopes = rng.normal(size=size)
        slopes *= (1 - usual) / stats.norm.isf(chance) / np.linalg.norm(slopes)
        return lambda rng: usual + slopes @ rng.normal(size=size)
    if kind == 1:
        most = stats.chi2.isf(chance, size)
        return lambda rng: (rng.normal(size=size) ** 2).sum() / most
    if kind == 2:
        most = stats.gamma.isf(chance, size)
        return lambda rng: rng.exponential(size=size).sum() / most
    size = 1 + size % 4
    if kind == 3:
        least = math.exp(-stats.gamma.isf(chance, size))
        return lambda rng: least / rng.random(size).prod()
    fail = switches(rng, np.full(size, chance ** (1 / size)))
    return lambda rng: 1.0 * fail(rng).all()


def system(rng):
    """It fails in any of two to five independent ways."""
    chances = log_uniform(rng, 1e-10, 1e-5) * log_uniform(rng, 1e-3, 1, rng.integers(2, 6))
    ways = [one_way(rng, chance) for chance in chances]
    return lambda rng: max(way(rng) for way in ways), 1, -math.expm1(np.log1p(-chances).sum())


def switch_and_many(rng):
    """One or two switches widen or shift a sum of many small draws."""
    chances = log_uniform(rng, 1e-6, 1e-2, rng.integers(1, 3))
    fail, size, least = switches(rng, chances), rng.integers(5, 61), rng.uniform(6, 8.5)
    scale, shift = (rng.uniform(1.5, 3), 0) if rng.random() < 0.5 else (1, rng.uniform(2, 6))
    slopes = rng.uniform(0.5, 1.5, size) * (rng.choice([-1, 1], size) if rng.random() < 0.5 else 1)
    slopes /= np.linalg.norm(slopes)

    def load(rng):
        on, total = fail(rng).all(), slopes @ rng.normal(size=size)
        return scale * total + shift if on else total

    tails = stats.norm.sf([(least - shift) / scale, least])
    return load, least, tails @ [chances.prod(), 1 - chances.prod()]


FAMILIES = fault_tree, k_of_n, mixture, portfolio, heavy_sum, system, switch_and_many


class Case(NamedTuple):
    function: object
    bounds: dict
    exact: float
    family: str


@functools.cache
def case(number):
    family, rng = FAMILIES[number % len(FAMILIES)], np.random.default_rng(number)
    while True:
        function, least, chance = family(rng)
        if COMMONEST < -math.log10(chance) < RAREST:
            return Case(function, {"at_least": least}, math.log10(chance), family.__name__)
