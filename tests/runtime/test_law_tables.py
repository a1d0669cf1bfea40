"""A law's table against scipy's tails, and against quadrature where those are poor."""

import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.stats._distr_params import distcont, distdiscrete

from rareevent._jit import ReadOnly
from rareevent._runtime.laws.lookup import border, point_at, point_of, value_of
from rareevent.tapes import Law

TOLERANCE = 1e-5  # of a tail probability
LEVELS = np.r_[-np.geomspace(700, 0.01, 30), np.geomspace(0.01, 700, 30)]
SLOW_LAWS = {"ksone", "kstwo", "levy_stable", "studentized_range"}
PERIODIC_LAWS = {"vonmises"}


def tails_of(law, levels=LEVELS):
    """Yield values, whether each is in the upper tail, and the table's ln P(X > x) or P(X <= x)."""
    table = ReadOnly(**Law(1, law).data())
    low, high = law.support()
    for level in levels[(table.floor < levels) & (levels < table.ceiling)]:
        point = point_at(table, level)
        x, edge = value_of(table, point), border(table, point, 1)
        assert point_of(table, x) == point
        assert border(table, point, -1) - 1e-8 <= level <= edge + 1e-8
        roomy = table.kind or min(x - low, high - x) > 1e-7 * abs(x) + 1e-300
        if np.isfinite(x) and np.isfinite(edge) and roomy:
            yield x, edge > 0, -abs(edge) - np.log(2)


def worst_error(law, exact):
    errors = [
        found - (exact.logsf(x) if upper else exact.logcdf(x)) for x, upper, found in tails_of(law)
    ]
    assert len(errors) > 20
    return np.abs(errors).max()


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(5, 1e-3),
        stats.gamma(0.01),
        stats.gamma(1000, scale=1e50),
        stats.lognorm(3),
        stats.pareto(2),
        stats.t(3),
        stats.beta(0.1, 0.1),
        stats.weibull_min(0.5),
        stats.gumbel_l(),
        stats.truncnorm(40, 41),
        stats.poisson(300),
        stats.geom(1e-9),
        stats.binom(10**5, 0.4),
        stats.randint(-5, 10**9),
    ],
    ids=lambda law: law.dist.name,
)
def test_tails_to_1e_300(law):
    assert min(Law(1, law).depth) > 300
    assert worst_error(law, law) < TOLERANCE


def test_a_slightly_different_law_is_told_apart():
    assert worst_error(stats.t(3), stats.t(3.00001)) > TOLERANCE


def test_tails_beyond_the_smallest_float():
    law = stats.norm()
    for x, _, found in tails_of(law, np.array([-1000.0, 1000.0, 90_000.0])):
        assert found == pytest.approx(law.logsf(abs(x)), rel=1e-6)


def test_a_wide_lattice_against_the_sum_of_its_pmf():
    law = stats.poisson(1e8)
    for x, upper, found in tails_of(law, LEVELS[::6]):
        whole = x + 1 + np.arange(10**5) if upper else x - np.arange(10**5)
        assert abs(found - special.logsumexp(law.logpmf(whole))) < TOLERANCE


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs a newer scipy")
def test_scipy_s_random_variables():
    assert worst_error(stats.Normal(mu=3, sigma=2), stats.norm(3, 2)) < TOLERANCE
    assert worst_error(stats.exp(stats.Normal()), stats.lognorm(1)) < TOLERANCE
    assert worst_error(stats.Binomial(n=100, p=0.2), stats.binom(100, 0.2)) < TOLERANCE
    with pytest.raises(ValueError, match="must be one number"):
        Law(1, stats.Normal(mu=[1, 2]))


def test_a_table_is_made_once():
    one, other = (Law(1, stats.gamma(2.5, scale=scale)).data() for scale in (1, 7))
    assert one["levels"] is other["levels"]


def test_a_density_that_belies_its_cdf_is_refused():
    class Mismatched(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-x)

        def _cdf(self, x):
            return -np.expm1(-1.001 * x)

    with pytest.raises(ValueError, match="but its density adds up to"):
        Law(1, Mismatched(a=0)())


def ln_tail_by_quadrature(law, x, upper):
    """Integrate over the log of the distance from x, or from the bound if there is one."""
    bound, side, here = law.support()[int(upper)], 1 if upper else -1, law.logpdf(x)
    if np.isfinite(bound):
        origin, side, top = bound, -side, np.log(abs(x - bound))
        points = top - np.r_[80, 30, 10, 3, 1, 0.1, 0.01, 0.001, 0]
    else:
        origin, points = x, np.log(abs(x) + 1) + np.arange(-35.0, 60, 5)

    def density(u):
        return np.nan_to_num(np.exp(law.logpdf(origin + side * np.exp(u)) - here + u), posinf=0)

    found = integrate.quad(density, *points[[0, -1]], points=points, epsabs=0, epsrel=1e-7)[0]
    return here + np.log(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        (name, shapes)
        for name, shapes in distcont + distdiscrete
        if isinstance(name, str) and name not in SLOW_LAWS | PERIODIC_LAWS
    ],
)
def test_every_scipy_law(name, shapes):
    law = getattr(stats, name)(*shapes)
    discrete = isinstance(law.dist, stats.rv_discrete)
    assert min(Law(1, law).depth) > 15
    levels = np.array([-12, -4, -1, 0.5, 2, 12.0] + [-400, -60, 60, 400] * (not discrete))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for x, upper, found in tails_of(law, levels):
            if abs(found - (law.logsf(x) if upper else law.logcdf(x))) < TOLERANCE:
                continue
            if discrete:
                whole = x + 1 + np.arange(1000) if upper else x - np.arange(1000)
                assert abs(found - special.logsumexp(law.logpmf(whole))) < TOLERANCE
            elif np.isfinite(law.logpdf(x)):  # otherwise scipy has nothing to compare with
                assert abs(found - ln_tail_by_quadrature(law, x, upper)) < TOLERANCE
