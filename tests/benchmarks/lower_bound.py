"""A lower bound on the chance of a high peak, by a method that uses none of the package's samplers.

Annealed importance sampling (Neal, 2001) starts from an ordinary outbreak, and drags the number
who are ill on one fixed day up to a goal. The weight that it gathers has the chance of that goal
as its mean, however badly its chain mixes. So by Markov's inequality it exceeds the truth by k
decades at most once in 10**k tries. A peak is at least as high as the count on any one day.
"""

import math
import os

import numba
import numpy as np
from scipy import stats

import rareevent as rev
from rareevent import networks

from measures import SEED

DAY = 30  # any day gives a bound
STIFFNESS = 0.1, 3.0  # of the spring that drags the count: on the way, and at the end


@numba.njit(inline="always")
def _tries(first, last, caught):
    """Return how often a case that is ill on these days failed to infect, and if it may have."""
    return max(0, min(last, caught - 2) - first + 1), first < caught <= last + 1


@numba.njit
def _start(offsets, neighbours, transmission, recovery, day, rng):
    """Each node's first and last day of illness, up to `day`. The healthy have day + 1 for both."""
    first = np.full(len(offsets) - 1, day + 1)
    last = first.copy()
    first[0], last[0] = 0, day
    for today in range(day):
        for node in np.flatnonzero((first <= today) & (today <= last)):
            for other in neighbours[offsets[node] : offsets[node + 1]]:
                if first[other] > day and rng.random() < transmission:
                    first[other], last[other] = today + 1, day
            if rng.random() < recovery:
                last[node] = today
    return first, last


@numba.njit
def _sources(offsets, neighbours, first, last, node, caught, day):
    found = 0
    for edge in range(offsets[node], offsets[node + 1]):
        found += _tries(first[neighbours[edge]], last[neighbours[edge]], caught)[1]
    return found if caught <= day else 0


@numba.njit
def _anneal(offsets, neighbours, transmission, recovery, day, goal, sweeps, rng):
    """Return ln of the weight, and how many are ill in the end."""

    first, last = _start(offsets, neighbours, transmission, recovery, day, rng)
    n, spared, stays = len(first), math.log1p(-transmission), math.log1p(-recovery)
    caught = np.log1p(-np.exp(spared * np.arange(n)))  # by the number of sources
    sources = np.array(
        [_sources(offsets, neighbours, first, last, x, first[x], day) for x in range(n)]
    )
    ill, ln_weight, centre, stiffness = np.sum((last == day) & (first <= day)), 0.0, 0.0, 0.0
    for sweep in range(1, sweeps + 1):
        ln_weight += stiffness * (ill - centre) ** 2
        done, (soft, hard) = sweep / sweeps, STIFFNESS
        centre = goal * math.sin(math.pi / 2 * done)
        stiffness = soft * min(1.0, 50 * done) * (hard / soft) ** done**40
        ln_weight -= stiffness * (ill - centre) ** 2
        for node in range(n):
            a, b, u = first[node], last[node], rng.random()
            new_a, new_b, ln_ratio = a, b, 0.0
            if u < 0.7:  # a day sooner or later; past the last day, it stays healthy
                new_a = a + (1 if u < 0.35 else -1)
                new_b = day + 1 if new_a > day else min(b, day)
                if node == 0 or not 0 < new_a <= new_b <= day + 1 or (new_a > day and b < day):
                    continue
                ln_ratio = stays * (new_b - new_a - (b - a))
            elif a <= day:  # a fresh period
                new_b = min(day, a + int(math.log(1 - rng.random()) / stays))
            if (new_a == a and new_b == b) or new_a > day + 1:
                continue
            failures = own = 0
            for edge in range(offsets[node], offsets[node + 1]):
                other = neighbours[edge]
                c, d = first[other], last[other]
                (then, was), (now, is_) = _tries(a, b, c), _tries(new_a, new_b, c)
                (inward, source), before = _tries(c, d, new_a), _tries(c, d, a)[0]
                failures, own = failures + now - then + inward - before, own + source
                if was != is_ and c <= day:
                    ln_ratio += caught[sources[other] + is_ - was] - caught[sources[other]]
            if new_a != a:
                ln_ratio += caught[own] if new_a <= day else 0.0
                ln_ratio -= caught[sources[node]] if a <= day else 0.0
            after = ill + (new_b == day) - (b == day)
            ln_ratio += spared * failures - stiffness * (
                (after - centre) ** 2 - (ill - centre) ** 2
            )
            if ln_ratio >= 0 or rng.random() < math.exp(ln_ratio):
                for edge in range(offsets[node], offsets[node + 1]):
                    c = first[neighbours[edge]]
                    change = _tries(new_a, new_b, c)[1] - _tries(a, b, c)[1]
                    sources[neighbours[edge]] += change * (c <= day)
                first[node], last[node], ill = new_a, new_b, after
                sources[node] = own if new_a <= day else 0
    return ln_weight + stiffness * (ill - centre) ** 2, ill


def _weight(network, transmission, day, goal, sweeps, seed):
    links = np.array(network.offsets), np.array(network.neighbours)
    rng = np.random.default_rng(seed)
    ln_weight, ill = _anneal(*links, transmission, 0.14, day, goal, sweeps, rng)
    return ln_weight / math.log(10), ill


def peak_lower_bound():
    """On the network of `peaks_3200`, after a check against direct runs on a small one."""
    small = networks.small_world(30, seed=1)
    tries = (_weight(small, 0.3, 8, 19, 10_000, seed) for seed in range(1000))
    weights = [10**log10_weight * (ill == 19) for log10_weight, ill in tries]
    runs = rev.simulate(rev.models.SIR(small, 0.3, 0.14, [0]), runs=200_000, times=[8], seed=SEED)
    direct = float((runs["count"].sel(compartment="I") == 19).mean())
    print(f"check: {np.mean(weights):.4f} +- {stats.sem(weights):.4f}, direct {direct:.4f}")
    file = os.environ.get("NETWORK")
    network = rev.Network.read(file) if file else networks.small_world(3200, seed=1)
    log10_weight, ill = _weight(network, 0.1, DAY, 3134, 1_000_000, SEED)
    print(f"{ill} ill on day {DAY}: log10 of the weight is {log10_weight:.1f}")


BENCHMARKS = (peak_lower_bound,)
