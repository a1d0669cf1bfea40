"""The closed forms against exact master equations, and the fit of lifetimes."""

import numpy as np
import pytest
import xarray as xr
from scipy import sparse, special, stats
from scipy.sparse.linalg import splu

from rareevent import analysis, networks, theory

from agreement import LARGEST_SCORE, SMALLEST_P_VALUE

SIZES = np.array([500, 1000, 2000, 4000, 8000])


def well_mixed_ln_mte(n, r0):
    """Return the exact mean time from the endemic state, by summing times to step down."""
    infected = np.arange(1, n + 1)
    births = r0 * infected[:-1] * (n - infected[:-1]) / n
    weights = np.concatenate([[0], np.cumsum(np.log(births / infected[1:]))])
    tails = np.logaddexp.accumulate(weights[::-1])[::-1]
    return special.logsumexp((tails - weights - np.log(infected))[: round(n * (1 - 1 / r0))])


def two_class_ln_mte(counts, degrees, r0, most=np.inf):
    """Return the exact mean time from the bulk, on an annealed network with two degrees.

    At `most` infected in a class the chain is reflected, which matters little far above the bulk.
    """
    counts, degrees = np.array(counts), np.array(degrees)
    shape = np.minimum(counts, most).astype(int) + 1
    infected = np.indices(shape).reshape(2, -1)
    force = r0 * (degrees @ infected) / (degrees**2 @ counts)
    rates = 0
    for kind, stride in enumerate((shape[1], 1)):
        births = degrees[kind] * force * (counts[kind] - infected[kind]) * (infected[kind] < most)
        rates += sparse.diags([births[:-stride], 1.0 * infected[kind, stride:]], [stride, -stride])
    # The times themselves are ill-conditioned; excursions from a state in the bulk are not.
    pressure = degrees * (r0 - 1) * (degrees**2 @ counts) / (degrees**3 @ counts)
    bulk = np.ravel_multi_index(np.rint(counts * pressure / (1 + pressure)).astype(int), shape)
    rest = np.setdiff1d(np.arange(shape.prod()), [0, bulk])
    rates = rates.tocsr()
    leaving = (sparse.diags(np.ravel(rates.sum(axis=1))) - rates).tocsr()[rest][:, rest]
    sources = np.column_stack([np.ones(rest.size), rates[rest, 0].toarray()])
    solver = splu(leaving.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    time_away, fatal = np.ravel(rates[bulk, rest] @ solver.solve(sources))
    return np.log((1 + time_away) / fatal)


def lifetimes(values, errors=0.05, converged=1):
    return [
        xr.Dataset({"log10_mte": value, "log10_mte_error": error}, attrs={"converged": flag})
        for value, error, flag in np.broadcast(values, errors, converged)
    ]


@pytest.mark.parametrize("r0", [1.2, 1.6, 4])
def test_homogeneous_lifetime_is_exact_up_to_order_one_over_n(r0):
    def is_asymptotic(formula):
        small, large = (formula(n) * np.log(10) - well_mixed_ln_mte(n, r0) for n in (10**4, 10**5))
        return small / large == pytest.approx(10, rel=0.05)

    assert is_asymptotic(lambda n: theory.homogeneous_log10_mte(n, r0))
    assert not is_asymptotic(lambda n: theory.homogeneous_log10_mte(n, r0) - np.log10(r0))
    assert not is_asymptotic(lambda n: theory.homogeneous_log10_mte(n, r0 * (n - 1) / n))


def test_recovery_sets_the_unit_of_time():
    slow, fast = theory.homogeneous_log10_mte(100, 2, recovery=[1, 10])
    assert slow - fast == pytest.approx(1)


@pytest.mark.parametrize(("r0", "documented_shortfall"), [(1.6, 0), (2, 0), (4, 0.1)])
def test_weak_heterogeneity_lowers_the_barrier_as_in_the_master_equation(r0, documented_shortfall):
    cov, halves = 0.05, (80, 120)
    small, large = (
        two_class_ln_mte((half, half), (1, 1), r0)
        - two_class_ln_mte((half, half), (1 - cov, 1 + cov), r0)
        for half in halves
    )
    # The prefactor cancels, but for terms of relative order cov^2 and 1 / (N S)^2.
    exact = (large - small) / (2 * np.ptp(halves))
    expected = pytest.approx(exact * (1 - documented_shortfall), rel=0.02)
    homogeneous = theory.homogeneous_barrier(r0)
    assert homogeneous - theory.weakly_heterogeneous_barrier(r0, cov) == expected
    assert 3 * cov**2 * homogeneous != expected  # right only at the threshold


def test_the_three_barriers_agree_in_their_common_limit():
    r0, cov = 1.001, 0.02
    homogeneous = theory.homogeneous_barrier(r0)
    flat, varied = (theory.near_threshold_barrier(r0, [1 - e, 1 + e]) for e in (0, cov))
    assert flat == pytest.approx(homogeneous, rel=2e-3)
    drop = pytest.approx(1 - theory.weakly_heterogeneous_barrier(r0, cov) / homogeneous, rel=0.01)
    assert 1 - varied / flat == drop
    assert 1 - 1 / (1 + cov**2) != drop  # <k>^2 / <k^2> in place of <k^2>^3 / <k^3>^2


@pytest.mark.slow
def test_near_threshold_barrier_is_the_limit_of_the_master_equation():
    def curvature(excess):
        quarters = np.rint(np.array([13, 20]) / excess**2)
        small, large = (
            two_class_ln_mte((3 * q, q), (1, 3), 1 + excess, round(2.5 * q * excess))
            + np.log(q) / 2
            for q in quarters
        )
        return (large - small) / (4 * np.ptp(quarters)) / excess**2

    # Extrapolating to the threshold leaves an error of order excess^2.
    exact = pytest.approx(2 * curvature(0.07) - curvature(0.14), rel=0.05)
    degrees = np.array([1, 1, 1, 3])
    assert theory.near_threshold_barrier(2, degrees) == exact
    assert np.mean(degrees**2) ** 2 / np.mean(degrees**4) / 2 != exact


def test_barriers_take_arrays_and_networks_and_vanish_up_to_the_threshold():
    network = networks.small_world(50, 1, seed=0)
    for barrier in (
        theory.homogeneous_barrier,
        lambda r0: theory.weakly_heterogeneous_barrier(r0, 0.1),
        lambda r0: theory.near_threshold_barrier(r0, network),
    ):
        assert isinstance(barrier(2), float)
        assert barrier([[0, 0.5], [1, 2]]).tolist() == [[0, 0], [0, barrier(2)]]
    assert barrier(2) == pytest.approx(theory.near_threshold_barrier(2, network.degrees * 10**7))


def test_a_negative_barrier_warns():
    with pytest.warns(UserWarning, match="cov=1.5 gives a negative barrier"):
        theory.weakly_heterogeneous_barrier(1.3, [0.1, 1.5])


@pytest.mark.parametrize("exponent", [None, -0.5])
def test_fit_finds_the_barrier_of_exact_lifetimes(exponent, tmp_path):
    exact = [well_mixed_ln_mte(n, 1.6) / np.log(10) for n in SIZES]
    fit = analysis.fit_lifetimes(SIZES, lifetimes(exact), exponent=exponent)
    assert abs(fit.barrier - theory.homogeneous_barrier(1.6)) < fit.barrier_error < 1e-4
    assert abs(fit.exponent + 0.5) <= fit.exponent_error
    assert fit.fitted_log10_mte.values == pytest.approx(exact, abs=0.05)
    assert (fit.converged, fit.degrees_of_freedom) == (1, 2 if exponent is None else 3)
    assert all(variable.attrs["long_name"] for variable in fit.variables.values())
    stacked = xr.concat(lifetimes(exact), "size")
    assert fit.identical(analysis.fit_lifetimes(SIZES, stacked, exponent=exponent))
    fit.to_netcdf(tmp_path / "fit.nc")


@pytest.mark.filterwarnings("ignore:the errors reject")
@pytest.mark.parametrize(("understated", "honest"), [(1, True), (np.log(10), False)])
def test_errors_of_the_fit_describe_its_scatter(understated, honest):
    truth = {"barrier": 0.01, "exponent": -0.5, "constant": 2}
    curve = (0.01 * SIZES - 0.5 * np.log(SIZES) + 2) / np.log(10)
    errors = np.array([0.01, 0.2, 0.03, 0.1, 0.3])
    fits = [
        analysis.fit_lifetimes(SIZES, lifetimes(values, errors / understated))
        for values in np.random.default_rng(0).normal(curve, errors, (40, 5))
    ]
    for name, value in truth.items():
        scores = np.array(
            [(fit[name].item() - value) / fit[f"{name}_error"].item() for fit in fits]
        )
        tail = stats.chi2.sf(np.sum(scores**2), len(fits))
        assert (SMALLEST_P_VALUE < tail < 1 - SMALLEST_P_VALUE) == honest
        assert not honest or abs(scores.mean()) * len(fits) ** 0.5 < LARGEST_SCORE
    uniform = stats.kstest([fit.p_value.item() for fit in fits], "uniform").pvalue
    assert (uniform > SMALLEST_P_VALUE) == honest


def test_a_fit_that_the_errors_reject_says_so():
    with pytest.warns(UserWarning, match="errors reject the fit"):
        fit = analysis.fit_lifetimes(SIZES, lifetimes([3, 9, 4, 12, 13]))
    assert fit.converged == 0
    assert "chi-squared" in fit.problems


def test_a_fit_without_degrees_of_freedom_has_no_p_value():
    assert np.isnan(analysis.fit_lifetimes([100, 200], lifetimes([3, 5]), exponent=0).p_value)


def fit_three(results, sizes=(10, 20, 30), **options):
    return analysis.fit_lifetimes(sizes, results, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.homogeneous_barrier([2, np.nan]), "r0 must be .* got nan"),
        (lambda: theory.homogeneous_barrier("2"), "r0 must be"),
        (lambda: theory.homogeneous_log10_mte(100, 1), "above 1"),
        (lambda: theory.homogeneous_log10_mte(0, 2), "n must be"),
        (lambda: theory.homogeneous_log10_mte(100, 2, 0), "recovery must be"),
        (lambda: theory.weakly_heterogeneous_barrier(2, -0.1), "cov must be"),
        (lambda: theory.near_threshold_barrier(2, [0, 0]), "not all 0"),
        (lambda: theory.near_threshold_barrier(2, [1, -1]), "degrees must be"),
        (lambda: fit_three(lifetimes([1, 2, 3]), [10, 10, 20]), "3 distinct sizes, got 2"),
        (lambda: fit_three([], []), "distinct sizes, got 0"),
        (lambda: fit_three(lifetimes([1, 2])), "each of the 2 results"),
        (lambda: fit_three(lifetimes([1, np.nan, 3])), "N = 20 .* NaN"),
        (lambda: fit_three(lifetimes([1, 2, 3], [1, 1, 0])), "N = 30 .* above 0"),
        (lambda: fit_three(lifetimes([1, 2, 3], converged=[0, 1, 1])), "N = 10 did not converge"),
        (
            lambda: fit_three(
                xr.concat(lifetimes([1, 2, 3]), "n").assign(converged=("n", [1, 0, 1]))
            ),
            "N = 20 did not converge",
        ),
        (lambda: fit_three(lifetimes([1, 2, 3]), exponent=np.nan), "exponent must be"),
        (lambda: fit_three([1.0, 2.0, 3.0]), "got float"),
        (lambda: fit_three([xr.Dataset()] * 3), "got the variables"),
        (lambda: fit_three(lifetimes(1)[0]), "along the dimensions"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
