"""Lifetimes that a run of rare shocks decides, against the exact chain."""

import math

import attrs
import numpy as np
import pytest
from scipy import linalg

import rareevent as rev
from rareevent.extend import choose_event

import chains
from agreement import LARGEST_SCORE, lifetime_score


@attrs.frozen
class Floods(rev.Process):
    """Logistic births and deaths. A flood leaves a share, and may favour a small population."""

    room: int
    flood_rate: float
    left: float = 0.1
    favour: float = 0.0

    def state(self):
        return {"animals": 0}

    def coordinates(self):
        return [self.observable("animals")]

    @rev.kernel
    def start(state, data, clock):
        state.animals = data.room

    @rev.kernel
    def advance(state, data, clock):
        while state.animals:
            births = 2.0 * state.animals
            common = births + state.animals * (1 + state.animals / data.room)
            rare = data.flood_rate * (1 + data.favour * (1 - min(state.animals / data.room, 1)))
            choice = choose_event(clock, common, rare)
            if choice < 0:
                return
            if choice >= common:
                state.animals = int(data.left * state.animals)
            else:
                state.animals += 1 if choice < births else -1

    @rev.kernel
    def absorbed(state, data):
        return state.animals == 0

    def exact(self):
        """Return log10 of the lifetime, and the law from 0 animals on, by inverse iteration."""
        n = np.arange(1, int(self.room + 10 * math.sqrt(2 * self.room)))
        rates = np.zeros((len(n) + 2, len(n) + 2))
        rates[n, n + 1], rates[n, n - 1] = 2.0 * n * (n < n[-1]), n * (1 + n / self.room)
        floods = self.flood_rate * (1 + self.favour * (1 - np.minimum(n / self.room, 1)))
        rates[n, (self.left * n).astype(int)] += floods
        leaving = linalg.lu_factor((np.diag(rates.sum(axis=1)) - rates)[1:-1, 1:-1].T)
        law = np.ones(len(n))
        for _ in range(4):
            law = linalg.lu_solve(leaving, law)
            law /= law.sum()
        return -math.log10(law @ rates[n, 0]), np.append(0, law)


@rev.kernel
def _strength(state, data):
    return (data.limit - state.cracks) * 1000 + state.jitter


@rev.kernel
def _intact(state, data):
    return data.limit - state.cracks


@attrs.frozen
class Dam(rev.Process):
    """Shocks add cracks, which heal. A quick jitter blurs the strength, and decides nothing."""

    limit: int
    shock_rate: float

    def state(self):
        return {"cracks": 0, "jitter": 0}

    def observables(self):
        return {"strength": rev.Observable(_strength, "strength", integer=True, low=0)}

    def coordinates(self):
        return [rev.Observable(_intact)]

    @rev.kernel
    def start(state, data, clock):
        pass

    @rev.kernel
    def advance(state, data, clock):
        while state.cracks < data.limit:
            choice = choose_event(clock, 100.0 + state.cracks, data.shock_rate)
            if choice < 0:
                return
            if choice < 100:
                state.jitter = int(choice)
            else:
                state.cracks += 1 if choice >= 100 + state.cracks else -1

    @rev.kernel
    def absorbed(state, data):
        return state.cracks == data.limit

    def exact(self):
        """Return log10 of the lifetime, and the law of the strength from 0 on."""

        def moves(intact):
            return (self.shock_rate, intact - 1), (self.limit - intact, intact + 1)

        log10_mte, law = chains.Chain([self.limit], moves, int).lifetime(self.limit)
        return log10_mte, np.outer(law, (np.arange(1000) < 100) / 100).ravel()


def assert_exact(model, **options):
    result, (log10_mte, law) = rev.lifetime(model, seed=1, **options), model.exact()
    assert result.converged, result.problems
    assert abs(lifetime_score(result, log10_mte)) < 4
    if "bin_low" in result.coords:
        limits = np.ceil([result.bin_low, result.bin_high]).astype(int).T
        law = np.array([law[low:high].sum() for low, high in limits])
    else:
        law = law[result[result.log10_p.dims[0]].values]
    with np.errstate(divide="ignore"):
        scores = (result.log10_p - np.log10(law)) / result.log10_p_error
    assert scores.count() > 5 and abs(scores).max() < LARGEST_SCORE
    return result


def test_shocks_that_lead_keep_the_interval_long():
    result = assert_exact(Dam(6, 0.05), precision=0.05)
    assert result.interval.min() > 0.02  # the jitter is renewed in 0.01
    assert abs(lifetime_score(result, Dam(6, 0.06).exact()[0])) > 4


@pytest.mark.slow
def test_two_shocks_within_an_interval_are_not_missed():
    """Without them this lifetime comes out a third too long."""
    assert_exact(Dam(4, 1e-6), precision=0.015)


def test_a_fatal_shock_that_no_run_would_meet_is_found():
    """Noise alone would take 1e18."""
    assert_exact(Floods(150, 1e-9, left=0))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        Dam(12, 0.01),
        Floods(1000, 0.002),
        Floods(1500, 1e-4, favour=20),
        Floods(2000, 0.02, left=0.3),
        Floods(200, 1e-3),
        Floods(40, 1e-6),
        Floods(40, 0.01, left=0.5),
    ],
    ids=["deep", "floods", "changing rate", "mild", "small", "noise decides", "both decide"],
)
def test_the_lifetime_is_right_whatever_leads(model):
    assert_exact(model)


@pytest.mark.slow
def test_direct_runs_do_not_judge_their_chances_by_the_noise():
    """By the narrowness of its bulk, this dam would never break."""
    model = Dam(6, 0.22)
    result = rev.lifetime(model, "Gillespie", precision=0.15, seed=1)
    assert result.converged and abs(lifetime_score(result, model.exact()[0])) < 4


def test_other_samplers_see_ordinary_events():
    class Counts(rev.Process):
        def state(self):
            return {"common": 0, "rare": 0}

        def start(state, data, clock):
            pass

        def advance(state, data, clock):
            while (choice := choose_event(clock, 3.0, 0.5)) >= 0:
                state.common += choice < 3
                state.rare += choice >= 3

    model = Counts()
    model.horizon = horizon = 2.0
    runs = rev.simulate(model, 2000, times=(), seed=1)
    for name, rate in (("common", 3.0), ("rare", 0.5)):
        assert abs(runs[name].mean() - rate * horizon) < 4 * math.sqrt(rate * horizon / 2000)
