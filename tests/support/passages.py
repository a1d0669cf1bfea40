"""Processes written in several styles, and the exact answers to their first passages."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import rareevent as rev
from rareevent.tapes import exponential, uniform, wait

LN10 = math.log(10)


class BirthDeath(rev.Process):
    """A count from 0 up, with the rates of a step up and down in tables."""

    def __init__(self, up, down, first, horizon=None):
        self.up, self.down = np.array(up, float), np.array(down, float)
        self.first, self.horizon = first, horizon

    def state(self):
        return {"count": 0}

    @rev.kernel
    def start(state, data, clock):
        state.count = data.first

    @rev.kernel
    def advance(state, data, clock):
        while wait(clock, data.up[state.count] + data.down[state.count]):
            up, down = data.up[state.count], data.down[state.count]
            state.count += 1 if uniform(clock.stream) * (up + down) < up else -1

    def log10_time(self, bound):
        """The mean time to a count above the first, or below it."""
        up, down, first = self.up, self.down, self.first
        if bound < first:
            up, down, first, bound = down[::-1], up[::-1], *(len(up) - 1 - np.array([first, bound]))
        steps = [1 / up[0]]
        for count in range(1, bound):
            steps.append((1 + down[count] * steps[-1]) / up[count])
        return math.log10(sum(steps[first:]))

    def log10_p(self, low=0, high=math.inf, ever=False):
        """By uniformisation, which only adds positive terms."""
        inside = (low <= np.arange(len(self.up))) & (np.arange(len(self.up)) <= high)
        up, down = (np.where(inside & ever, 0, x) for x in (self.up, self.down))
        rate = (up + down).max()
        step = sparse.diags([up[:-1], rate - up - down, down[1:]], [-1, 0, 1]) / rate
        p, mean, terms = 1.0 * (np.arange(len(up)) == self.first), rate * self.horizon, []
        for n in range(int(mean + 12 * math.sqrt(mean) + 2 * len(up))):
            terms.append(p[inside].sum() * math.exp(n * math.log(mean) - mean - math.lgamma(n + 1)))
            p = step @ p
        return math.log10(sum(terms))


class PlainBirthDeath(BirthDeath):
    start, advance = BirthDeath.start.py_func, BirthDeath.advance.py_func


class CountInALocal(BirthDeath):
    """The state is out of date until `advance` returns."""

    @rev.kernel
    def advance(state, data, clock):
        count = state.count
        while wait(clock, data.up[count] + data.down[count]):
            up, down = data.up[count], data.down[count]
            count += 1 if uniform(clock.stream) * (up + down) < up else -1
        state.count = count


class OwnWaits(BirthDeath):
    """Gillespie's algorithm by hand."""

    @rev.kernel
    def advance(state, data, clock):
        time = clock.time
        while True:
            up, down = data.up[state.count], data.down[state.count]
            time += exponential(clock.stream) / (up + down)
            if time >= clock.until:
                return
            clock.time = time
            state.count += 1 if uniform(clock.stream) * (up + down) < up else -1


class Daily(BirthDeath):
    """The tables hold daily chances. Mean times are those of the same numbers as rates."""

    time_step = 1

    @rev.kernel
    def advance(state, data, clock):
        while clock.time // 1 + 1 <= clock.until:
            clock.time, luck = clock.time // 1 + 1, uniform(clock.stream)
            state.count += (luck < data.up[state.count]) - (1 - luck < data.down[state.count])


def tables(up, down, most):
    counts = np.arange(most + 1.0)
    return (up(counts) + 0 * counts) * (counts < most), (down(counts) + 0 * counts) * (counts > 0)


def immigration(kind=BirthDeath, first=40, horizon=None, scale=1):
    return kind(*tables(lambda n: scale, lambda n: 0.025 * scale * n, 200), first, horizon)


def schlogl(first=85, volume=1):
    """Gillespie's rates, with stable counts near 85 and 566 and a barrier near 248."""

    def up(n):
        return 0.015 * n * (n - 1) / volume + 200 * volume

    def down(n):
        return 1e-4 / 6 * n * (n - 1) * (n - 2) / volume**2 + 3.5 * n

    return BirthDeath(*tables(up, down, 900 * volume), first * volume)


def wells(heights, first, width=8):
    """A walk in a landscape that runs straight through these heights, so many counts apart."""
    places = np.arange(width * (len(heights) - 1) + 1)
    rise = np.diff(np.interp(places, places[::width], heights))
    return BirthDeath(np.append(np.exp(-rise / 2), 0), np.append(0, np.exp(rise / 2)), first)


class Tandem(rev.Process):
    """Two queues in a row, until both are empty."""

    def __init__(self, arrivals=1.0, first=4.5, second=4.5):
        self.rates = np.array([arrivals, first, second])

    def state(self):
        return {"total": 0, "first": 0}

    @rev.kernel
    def start(state, data, clock):
        state.total = state.first = 1

    @rev.kernel
    def advance(state, data, clock):
        while state.total:
            passing = data.rates[0] + data.rates[1] * (state.first > 0)
            rate = passing + data.rates[2] * (state.total > state.first)
            if not wait(clock, rate):
                return
            luck = uniform(clock.stream) * rate
            state.first += 1 if luck < data.rates[0] else -1 if luck < passing else 0
            state.total += 1 if luck < data.rates[0] else 0 if luck < passing else -1

    @rev.kernel
    def absorbed(state, data):
        return state.total == 0

    def log10_overflow(self, most):
        states = [(total, first) for total in range(1, most) for first in range(total + 1)]
        place = {state: number for number, state in enumerate(states)}
        matrix, full = sparse.lil_matrix((len(states),) * 2), np.zeros(len(states))
        tilt = self.rates[1:].min() / self.rates[0]  # which keeps the unknowns of one size
        for (total, first), row in place.items():
            rates = self.rates * [1, first > 0, total > first]
            matrix[row, row] = rates.sum()
            for rate, (more, ahead) in zip(rates, [(1, 1), (0, -1), (-1, 0)], strict=True):
                if total + more == most:
                    full[row] += rate * tilt
                elif rate and total + more:
                    matrix[row, place[total + more, first + ahead]] = -rate * tilt**more
        chance = spsolve(matrix.tocsc(), full)[place[1, 1]]
        return math.log10(chance) - (most - 1) * math.log10(tilt)
