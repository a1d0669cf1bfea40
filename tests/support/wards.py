"""Wards with roles, contacts in time and uncertain rates, and their exact laws.

`python wards.py FIRST LAST` samples those random wards, and prints how far each is off.
"""

import itertools
import math
import sys
import time

import attrs
import numpy as np
from scipy import sparse, special, stats

import rareevent as rev
from rareevent.models import ByGroup, Compartments, Infection, Lockdown, Progression

ROLES = "patient", "nurse"


def by_role(values):
    return ByGroup("role", dict(zip(ROLES, values, strict=True)))


def nodes_of(law):
    """Return values and their chances, by which to average over a number or a law."""
    if not hasattr(law, "support"):
        return np.array([law]), np.ones(1)
    if hasattr(law, "xk"):
        return law.xk, law.pk
    z = np.arange(-12, 12.1, 0.4)
    tails = special.ndtr(-abs(z))
    return np.where(z < 0, law.ppf(tails), law.isf(tails)), 0.4 * stats.norm.pdf(z)


@attrs.frozen
class Ward:
    """S is infected by I, which goes on to A or R; A is less infectious. Pairs are by role.

    A contact is (one, other, begin, end, weight), and `roles` holds 0 or 1 for each node.
    """

    roles: list
    contacts: list
    rate: object = 1.0
    infectiousness: tuple = (1.0, 1.0)
    recovery: tuple = (1.0, 1.0)
    lingering: tuple = (0.0, 0.0)
    importation: float = 0.0  # among nurses
    start: object = (0,)  # labels, or the role of a random first case
    period: float | None = None
    horizon: float | None = None
    lockdown: Lockdown | None = None
    directed: bool = False
    timed: bool = True

    def model(self, **more):
        table, n = np.array(self.contacts, float), len(self.roles)
        network = rev.Network.from_edges(
            table[:, :2].astype(int),
            range(n),
            weights=table[:, 4],
            times=table[:, 2:4] if self.timed else None,
            directed=self.directed,
            attributes={"role": {node: ROLES[x] for node, x in enumerate(self.roles)}},
        )
        network = network.retimed(repeat=self.period) if self.period else network
        targets = by_role([{"A": x, "R": 1 - x} for x in self.lingering])
        rules = [
            Infection("S", "I", {"I": by_role(self.infectiousness), "A": 0.3}, self.rate),
            Progression("I", targets, rate=by_role(self.recovery)),
            Progression("A", "R", rate=2),
            *[Progression("S", "I", by_role([0, self.importation]))] * bool(self.importation),
        ]
        first = ByGroup("role", {self.start: 1}) if self.start in ROLES else list(self.start)
        lockdowns = [self.lockdown] * bool(self.lockdown)
        return Compartments(network, rules, {"I": first}, lockdowns, self.horizon, **more)

    def sizes(self, role=None):
        """Return the law of the cases, or of those with a role. Without a horizon, contacts end."""
        n = len(self.roles)
        states = np.array(list(itertools.product(range(4), repeat=n)))  # S, I, A and R
        counted = [role in (None, ROLES[x]) for x in self.roles]
        values, chances = nodes_of(self.rate)
        p = sum(y * self._in_the_end(states, x) for x, y in zip(values, chances, strict=True))
        return np.bincount((states > 0) @ np.array(counted, int), p, sum(counted) + 1)

    def _in_the_end(self, states, rate):
        n, number = len(self.roles), np.arange(len(states))

        def flow(node, old, new, rates):
            rates = rates * (states[:, node] == old)
            later = (number + (new - old) * 4 ** (n - 1 - node)) % len(states)
            return sparse.csr_array((rates, (later, number)), shape=(len(states),) * 2)

        unaided = 0
        for node, role in enumerate(self.roles):
            ways = (1, 2, self.lingering[role]), (1, 3, 1 - self.lingering[role])
            unaided += sum(flow(node, *way[:2], way[2] * self.recovery[role]) for way in ways)
            unaided += flow(node, 2, 3, 2.0) + flow(node, 0, 1, self.importation * role)
        arcs = [(a, b, *rest) for a, b, *rest in self.contacts]
        arcs += [(b, a, *rest) for a, b, *rest in arcs if not self.directed]
        catching = []
        for a, b, *_, weight in arcs:
            force = np.array([0, self.infectiousness[self.roles[a]], 0.3, 0])[states[:, a]]
            catching.append(flow(b, 0, 1, rate * weight * force))
        firsts = [self.start]
        if self.start in ROLES:
            firsts = [[x] for x in range(n) if ROLES[self.roles[x]] == self.start]
        p = np.zeros(len(states))
        p[[sum(4 ** (n - 1 - x) for x in first) for first in firsts]] = 1 / len(firsts)
        if not (self.timed or self.horizon):
            return _absorbed(unaided + sum(catching), p)
        for begin, end in itertools.pairwise(self._switches()):
            middle, locked = (begin + end) / 2, self.lockdown
            within = middle % (self.period or math.inf)
            scale = locked.scale if locked and locked.start < middle < locked.end else 1
            on = (not self.timed or arc[2] < within < arc[3] for arc in arcs)
            p = _after(unaided + scale * sum(itertools.compress(catching, on)), p, end - begin)
        return p

    def _switches(self):
        times = np.array([x[2:4] for x in self.contacts]).ravel()
        end = self.horizon or times.max()
        if self.period:
            times = np.add.outer(times, np.arange(0, end, self.period)).ravel()
        more = [self.lockdown.start, self.lockdown.end] if self.lockdown else []
        return np.unique(np.minimum([0, end, *times, *more], end))


def _after(flows, p, span):
    """Uniformisation adds only positive terms, and so keeps the digits of tiny chances."""
    leaving = flows.sum(axis=0)
    top, total = leaving.max() + 1, 0.0
    for chance in stats.poisson.pmf(np.arange(30 + 2 * top * span), top * span):
        total, p = total + chance * p, (flows @ p + (top - leaving) * p) / top
    return total


def _absorbed(flows, p):
    leaving = flows.sum(axis=0)
    for _ in range(3 * round(math.log(len(p), 4))):
        p = flows @ (p / np.where(leaving, leaving, 1)) + p * (leaving == 0)
    return p


def random_ward(number, rare=True):
    """Five people. If it is `rare`, rates are low and some contacts all but nothing."""
    rng = np.random.default_rng([33, number])
    timed, period = rng.random() < 0.8, rng.choice([None, 1.5])
    pairs = [(rng.integers(x), x) for x in range(1, 5)] + [rng.choice(5, 2, replace=False)] * 2
    contacts = []
    for a, b in pairs:
        for _ in range(rng.integers(1, 4) if timed else 1):
            begin, end = np.sort(rng.uniform(0, period or 3, 2))
            weight = (
                10 ** -rng.uniform(2, 9) if rare and rng.random() < 0.2 else rng.uniform(0.5, 2)
            )
            contacts.append((int(a), int(b), begin, end, weight))
    rate = 10 ** -rng.uniform(0, 4) if rare else rng.uniform(1, 3)
    laws = [stats.lognorm(0.4 + 0.6 * rare, scale=rate / 10**rare)]
    laws += [stats.rv_discrete(values=([rate, 5], [1 - (x := 0.3 * 1e-7**rare), x]))]
    horizon = rng.uniform(2, 5) if (timed and period) or rng.random() < 0.4 else None
    importation = 10 ** -rng.uniform(3, 9) if rare else 0.2
    lockdown = Lockdown(start=rng.uniform(0.1, 1), end=rng.uniform(1, 2), scale=rng.choice([0, 2]))
    return Ward(
        roles=[0, 1, *rng.integers(2, size=3).tolist()],
        contacts=contacts,
        rate=[rate, rate, *laws[not rare :], laws[-1]][rng.integers(4)],
        infectiousness=tuple(rng.uniform(0.3, 2, 2)),
        recovery=tuple(rng.uniform(0.5, 2, 2)),
        lingering=tuple(rng.choice([0.1, 0.5, 0.9], 2)),
        importation=importation * bool(horizon and rng.random() < 0.5),
        start=[(0,), "nurse"][rng.integers(2)],
        period=period if timed else None,
        horizon=horizon,
        lockdown=lockdown if horizon and rng.random() < 0.5 else None,
        directed=bool(rng.random() < 0.2),
        timed=timed,
    )


def star(leaves, rate, period, frailty=1.0):
    """Return a model in which the hub meets each leaf three times, and the law of its size.

    Odd leaves are patients, who catch the disease `frailty` times as easily.
    """
    rng = np.random.default_rng(leaves)
    times = np.sort(rng.uniform(0, 4, (leaves, 6))).reshape(leaves, 3, 2)
    roles = {node: ROLES[1 - node % 2] for node in range(leaves + 1)}
    edges = [(0, leaf) for leaf in range(1, leaves + 1) for _ in range(3)]
    network = rev.Network.from_edges(edges, times=times.reshape(-1, 2), attributes={"role": roles})
    rates = rate if frailty == 1 else by_role([frailty * rate, rate])
    rules = [Infection("S", "I", "I", rates), Progression("I", "R", period=period)]
    borders = np.append(np.arange(0, 4.001, 0.004), math.inf)
    stays, masses = np.minimum(borders[1:] - 0.002, 4), -np.diff(period.sf(borders))
    exposures = np.diff(np.minimum(times, stays[:, None, None, None])).sum(axis=(2, 3))
    exposures[:, ::2] *= frailty
    values, chances = nodes_of(rate)
    laws = np.zeros((len(values), len(stays), leaves + 2))
    laws[..., 1] = 1
    for exposure in exposures.T:
        doses = np.outer(values, exposure)[..., None]
        laws = np.exp(-doses) * laws - np.expm1(-doses) * np.roll(laws, 1, axis=2)
    return Compartments(network, rules, {"I": [0]}), chances @ (masses @ laws)


def line(ward, seconds, **how):
    began, exact = time.process_time(), ward.sizes()
    result = rev.sample(ward.model(), "outbreak_size", seconds=seconds, workers=1, **how)
    result = result.reindex(outbreak_size=range(len(exact)))
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = ((result.log10_p - np.log10(exact)) / (result.log10_p_error + 1e-9)).values
    scores = np.where(exact > 0, np.nan_to_num(scores, nan=99), np.isfinite(result.log10_p) * 99)
    kinds = {x: getattr(ward, x) for x in ("timed", "period", "horizon", "importation")}
    words = [x for x, y in kinds.items() if y] + [type(ward.rate).__name__[:11]]
    return (
        f"converged {result.converged} | worst {scores[abs(scores).argmax()]:.1f} | to "
        f"{np.log10(exact[exact > 0].min()):.0f} | {time.process_time() - began:.0f} s | "
        f"{'chain' if 'move' in result.dims else 'ensemble'} | {' '.join(words)} | "
        f"{result.problems[:90]}"
    )


if __name__ == "__main__":
    for number in range(int(sys.argv[1]), int(sys.argv[2])):
        print(number, "|", line(random_ward(number), 60, seed=number), flush=True)
