"""Cases whose exact log10 P goes below -300, where floats end, and cases with two families."""

import decimal
import math

import attrs
import numpy as np
from scipy import stats
from scipy.special import logsumexp

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR
from rareevent.tapes import Uniform

import exact

LN10 = math.log(10)


def tree(n=400, transmission=0.005, recovery=0.14):
    """The size on a ternary tree, by generating functions in long floats."""
    days = np.arange(1, 2000, dtype=np.longdouble)
    period, passes = recovery * (1 - recovery) ** (days - 1), 1 - (1 - transmission) ** days
    laws = {}
    for node in reversed(range(n)):
        children = [laws.pop(child) for child in range(3 * node + 1, min(3 * node + 4, n))]
        by_count = [np.ones(1, np.longdouble)]  # summed over the sets of so many infected children
        for law in children:
            more = [np.convolve(each, law) for each in by_count]
            by_count = list(map(np.polynomial.polynomial.polyadd, [*by_count, 0], [0, *more]))
        laws[node] = np.zeros(1 + len(by_count[-1]), np.longdouble)
        for count, law in enumerate(by_count):
            chance = period @ (passes**count * (1 - passes) ** (len(children) - count))
            laws[node][1 : 1 + len(law)] += chance * law
    model = SIR(rev.Network.from_edges(exact.tree_edges(n)), transmission, recovery, [0])
    with np.errstate(divide="ignore"):
        return model, "outbreak_size", np.log10(laws[0]).astype(float)


def star(n=401, transmission=0.005, recovery=0.14):
    """The peak on a star. Only the last bin is known: nobody recovers until all are ill."""
    ill = np.arange(n)  # leaves
    ln_step = stats.binom.logpmf(ill - ill[:, None], n - 1 - ill[:, None], transmission)
    ln_step += (1 + ill[:, None]) * math.log1p(-recovery)
    ln_reached = np.zeros(n)
    for count in range(1, n):
        ln_visits = ln_reached[:count] - np.log(-np.expm1(np.diagonal(ln_step)[:count]))
        ln_reached[count] = logsumexp(ln_visits + ln_step[:count, count])
    model = SIR(rev.Network.from_edges(exact.tree_edges(n, n - 1)), transmission, recovery, [0])
    return model, "peak_infected", np.append(np.full(n, np.nan), ln_reached[-1] / LN10)


def complete(n=150, transmission=1e-6, recovery=0.14):
    """The size on a complete graph, from the triangular equations of Ball (1986)."""
    with decimal.localcontext(prec=1500):
        spared, mu, law = 1 - decimal.Decimal(transmission), decimal.Decimal(recovery), []
        for cases in range(n):
            quiet = spared ** (n - 1 - cases)
            escape = mu * quiet / (1 - (1 - mu) * quiet)
            rest = sum(
                math.comb(n - 1 - k, cases - k) * p * escape ** (cases - k)
                for k, p in enumerate(law)
            )
            law.append(math.comb(n - 1, cases) * escape ** (cases + 1) - rest)
        log10_p = [-math.inf] + [float(p.log10(decimal.Context(prec=12))) for p in law]
    return SIR(networks.complete(n), transmission, recovery), "outbreak_size", np.array(log10_p)


@rev.kernel
def _total(data, outcome):
    return outcome.heads + data.bonus[outcome.hidden]


@rev.kernel
def _count(tape, data, outcome):
    outcome.heads = outcome.hidden = 0
    for place in range(tape.flips.size):
        outcome.heads += (place < data.n) * (tape.flips[place] < data.chance)
        outcome.hidden += (place >= data.n) * (tape.flips[place] < data.hidden_chance)
    return _total(data, outcome)


@rev.kernel
def _recount(tape, data, outcome, edit):
    outcome.work += data.work
    for change in range(edit.count):
        place, old = edit.index[change], edit.old[change]
        if place < data.n:
            outcome.heads += int(tape.flips[place] < data.chance) - int(old < data.chance)
        else:
            limit = data.hidden_chance
            outcome.hidden += int(tape.flips[place] < limit) - int(old < limit)
    return _total(data, outcome)


@rev.kernel
def _value(outcome, data):
    return outcome.value


@attrs.frozen(eq=False)
class Bonus(rev.Model):
    """The heads among `n` coins, plus a `bonus` by the number of heads among some hidden coins."""

    n: int = 600
    chance: float = 0.1
    bonus: np.ndarray = attrs.field(factory=lambda: np.zeros(1, int))
    hidden_chance: float = 0.1
    work: float = 0.0  # that a step claims beside its own

    run = staticmethod(_count)
    update = staticmethod(_recount)

    def tape(self):
        return rev.Randomness(flips=Uniform(self.n + len(self.bonus) - 1))

    def outcome(self):
        return {"heads": 0, "hidden": 0}

    def observables(self):
        top = self.n + int(self.bonus.max())
        return {"total": rev.Observable(_value, "total", integer=True, low=0, high=top)}

    @property
    def log10_law(self):
        heads = stats.binom.logpmf(np.arange(self.n + 1), self.n, self.chance)
        ln_p, hidden = np.full(self.n + self.bonus.max() + 1, -np.inf), len(self.bonus) - 1
        for count, bonus in enumerate(self.bonus):
            ln_joint = heads + stats.binom.logpmf(count, hidden, self.hidden_chance)
            ln_p[bonus : bonus + self.n + 1] = np.logaddexp(ln_p[bonus:][: self.n + 1], ln_joint)
        return ln_p / LN10


def coins(n=600):
    model = Bonus(n)
    return model, "total", model.log10_law


def two_families(n=300, hidden=45, top=100):
    """A bonus that grows as the fourth power of the hidden heads pays only if most show heads.

    So tapes have few of them or many. On the way out, those with few last far beyond the bin from
    which those with many are likelier, and on the way back it is the other way round.
    """
    model = Bonus(n, 0.02, bonus=np.rint(top * np.linspace(0, 1, hidden + 1) ** 4).astype(int))
    return model, "total", model.log10_law


@rev.kernel
def _chosen(tape, data, outcome):
    return outcome.hidden if tape.switch[0] < data.rare else outcome.heads


@rev.kernel
def _count_both(tape, data, outcome):
    _count(tape, data, outcome)
    return _chosen(tape, data, outcome)


@rev.kernel
def _recount_both(tape, data, outcome, edit):
    if edit.index[0] < tape.flips.size:
        _recount(tape, data, outcome, edit)
    return _chosen(tape, data, outcome)


@attrs.frozen(eq=False)
class Switch(Bonus):
    """A switch that is `rare`ly on counts the hidden coins in place of the others.

    It can be thrown only in the bulk, so each tape in the tail keeps the family that it left with.
    """

    rare: float = 0.01
    run = staticmethod(_count_both)
    update = staticmethod(_recount_both)

    def tape(self):
        return rev.Randomness(flips=Uniform(2 * self.n), switch=Uniform(1))


def switch(n=400, rare=0.01, chances=(0.1, 0.12)):
    model = Switch(n, chances[0], np.zeros(n + 1, int), chances[1], rare=rare)
    ln_p = stats.binom.logpmf(np.arange(n + 1)[:, None], n, chances) + np.log([1 - rare, rare])
    return model, "total", logsumexp(ln_p, axis=1) / LN10


def deviations(result, log10_p):
    """Return (estimate - exact) / error, in the bins that have both."""
    found = result.log10_p.values - log10_p[result[result.log10_p.dims[0]].values]
    return (found / (result.log10_p_error.values + 1e-9))[~np.isnan(found)]
