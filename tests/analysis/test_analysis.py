"""Analyses against formulas, on results with known values."""

import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import rareevent as rev
from rareevent import analysis
from rareevent.extend import Binning
from rareevent.models import SIR
from rareevent.results import grids
from rareevent.samplers import Record, ReplicaExchange

import exact
from toys import SEVEN, Coins, seven

LN10 = np.log(10)


def binomial(n, chance=0.3, depth=None, error=0.01):
    """Return a result that holds the exact law."""
    log10_p = stats.binom.logpmf(np.arange(n + 1), n, chance) / LN10
    keys = np.flatnonzero(log10_p > -(depth or np.inf) - 1)
    binning = Binning.choose(Coins(n).observable("heads"))
    result = binning.dataset(keys, log10_p[keys], np.full(len(keys), error))
    return result.assign_attrs(converged=1, problems="", configuration=json.dumps({"depth": depth}))


def test_density_tails_and_quantiles_far_below_the_smallest_float():
    result = binomial(2000)
    density = analysis.density(result)
    assert (10**density.log10_density).integrate("fraction") == pytest.approx(1)
    upper, lower = (analysis.tail(result, side) for side in ("upper", "lower"))
    assert upper.log10_tail[700] == pytest.approx(stats.binom.logsf(699, 2000, 0.3) / LN10)
    assert lower.log10_tail[500] == pytest.approx(stats.binom.logcdf(500, 2000, 0.3) / LN10)
    assert upper.log10_tail[2000] == pytest.approx(2000 * np.log10(0.3))
    assert upper.log10_tail_error[0] == 0 and upper.log10_tail_error[900] == pytest.approx(0.01)
    found = analysis.quantile(result, [-2, -9])["quantile"].values
    assert found.tolist() == stats.binom.isf([1e-2, 1e-9], 2000, 0.3).tolist()
    assert analysis.quantile(result, -2, "lower")["quantile"] == stats.binom.ppf(1e-2, 2000, 0.3)


@pytest.mark.parametrize("edges", [np.arange(-6, 6.1, 0.5), [-2, -0.5, 0, 3, 4]])
def test_the_tails_of_real_values_are_those_at_their_labels(edges):
    limits = np.r_[-np.inf, edges, np.inf]
    centres = np.convolve(np.r_[edges[0] - 1, edges, edges[-1] + 1], [0.5, 0.5], "valid")
    log10_p = np.log10(np.diff(stats.norm.cdf(limits)))
    result = xr.Dataset(
        {"log10_p": ("x", log10_p), "log10_p_error": ("x", 0.01 + 0 * centres)},
        {"x": centres, "bin_low": ("x", limits[:-1]), "bin_high": ("x", limits[1:])},
    )
    result = result.assign_attrs(converged=1, problems="", configuration="{}")
    upper, lower = (analysis.tail(result, side).log10_tail for side in ("upper", "lower"))
    assert upper.values == pytest.approx(stats.norm.logsf(upper.x) / LN10, abs=1e-5)
    assert lower.values == pytest.approx(stats.norm.logcdf(lower.x) / LN10, abs=1e-5)
    assert analysis.quantile(result, stats.norm.logsf(3.1) / LN10)["quantile"] == 3
    assert analysis.quantile(result, stats.norm.logcdf(-2.1) / LN10, "lower")["quantile"] == -2


def test_a_picture_drawn_over_another_kind_warns():
    plt.switch_backend("agg")
    plt.figure()
    rev.plot.distribution(binomial(20))
    with warnings.catch_warnings(action="error"):
        rev.plot.curves(binomial(30))
    with pytest.warns(UserWarning, match="log10_tail is drawn over a picture of log10_p"):
        rev.plot.curves(analysis.tail(binomial(20)))
    plt.close()


def test_what_lies_beyond_the_depth_gets_no_value():
    result = binomial(2000, depth=8)
    tail = analysis.tail(result).log10_tail
    exact_tail = stats.binom.logsf(np.arange(-1, 2000), 2000, 0.3) / LN10
    assert 0 < tail.count() < 1 + result.log10_p.dropna("heads").heads.max()
    assert abs(tail - exact_tail).max() < np.log10(1.06)
    assert analysis.quantile(result, -12)["quantile"].isnull()
    with pytest.raises(ValueError, match="greater depth"):
        analysis.expected_cost(result, lambda heads: heads, is_log10=True)


@pytest.mark.filterwarnings("error")
def test_an_infinite_error_spreads_to_the_sums_that_hold_it_and_no_others():
    result = binomial(60)
    result["log10_p_error"][[10, 50]] = np.inf
    error = analysis.tail(result).log10_tail_error.values
    assert np.isinf(error[11:51]).all() and np.isfinite(np.delete(error, range(11, 51))).all()
    assert np.isinf(analysis.expected_cost(result, lambda heads: heads).log10_mean_error)
    assert np.isfinite(analysis.expected_cost(result, lambda heads: heads > 50).log10_mean_error)


def test_expected_costs():
    assert 10 ** analysis.expected_cost(binomial(50), lambda x: x).log10_mean == pytest.approx(15)
    huge = analysis.expected_cost(binomial(2000), lambda heads: heads, is_log10=True)
    assert huge.log10_mean == pytest.approx(2000 * np.log10(3.7))
    with pytest.raises(ValueError, match="not negative"):
        analysis.expected_cost(binomial(5), lambda x: x - 2)


def test_averages_over_networks():
    sweep = grids.gathered({"draw": [0, 1]}, [binomial(40, 0.2), binomial(40, 0.5)])
    mixture = (stats.binom.pmf(range(41), 40, 0.2) + stats.binom.pmf(range(41), 40, 0.5)) / 2
    assert np.allclose(10 ** analysis.average(sweep, "draw", "linear").log10_p, mixture)
    typical = analysis.average(sweep, "draw")  # the odds are 1/4 and 1, and their mean is 1/2
    assert np.allclose(typical.log10_p, binomial(40, 1 / 3).log10_p)
    assert typical.log10_p_error[40] == pytest.approx(40 * np.log10(2.5) / 2)


def test_rate_functions_tend_to_the_relative_entropy():
    sizes = [100, 200, 400, 800, 1600]
    sweep = grids.gathered({"n": sizes}, [binomial(n) for n in sizes])
    rates = analysis.rate_function(sweep).sel(fraction=slice(0.05, 0.95))
    assert rates.equals(analysis.rate_function(map(binomial, sizes)).sel(fraction=rates.fraction))
    limit, x = analysis.fit_size(rates, exponent=1), rates.fraction.values
    entropy = x * np.log(x / 0.3) + (1 - x) * np.log((1 - x) / 0.7)
    assert (abs(limit.offset - entropy) < 3 * limit.offset_error).all()
    assert abs(rates.rate[0] - entropy).max() > 20 * limit.offset_error.max()
    minimum = analysis.rate_minimum(sweep).minimum
    assert np.allclose(minimum, 0.3 - 0.2 / np.array(sizes), atol=1e-3)
    with pytest.raises(analysis.FitError, match="no peak inside"):
        analysis.rate_minimum(sweep, above=0.5)


def measured(values, error, seed=0):
    sizes = 100 * 2 ** np.arange(7)
    noise = error * np.random.default_rng(seed).normal(size=7)
    found = {"y": ("n", values(sizes) + noise), "y_error": ("n", np.full(7, error))}
    return xr.Dataset(found, {"n": sizes}, {"main_variable": "y"})


@pytest.mark.parametrize(
    ("form", "values", "name", "truth"),
    [
        ("limit", lambda n: 0.2 + 3 * n**-0.8, "offset", 0.2),
        ("exponential", lambda n: 0.25 + 0.14 * np.exp(-0.001 * n), "exponent", 0.001),
        ("power", lambda n: 0.02 * n**0.3, "amplitude", 0.02),
        ("offset_power", lambda n: 0.05 * n**0.3 - 0.1, "exponent", 0.3),
        ("logarithmic", lambda n: 0.025 * np.log(0.39 * n), "amplitude", 0.025),
        ("logarithmic", lambda n: 0.025 * np.log(0.39 * n), "scale", 0.39),
    ],
)
def test_fits_against_size_cover_the_truth(form, values, name, truth):
    fits = [analysis.fit_size(measured(values, 0.002, seed), form) for seed in range(12)]
    found = np.array([(fit[name] - truth) / fit[f"{name}_error"] for fit in fits])
    assert abs(found).max() < 4 and 0.4 < found.std() < 1.8


def test_a_failed_fit_says_so():
    with pytest.raises(ValueError, match="no exponent"):
        analysis.fit_size(measured(np.log, 0.01), "logarithmic", exponent=1)
    with pytest.raises(analysis.FitError, match="reject"):
        analysis.fit_size(measured(np.sin, 0.01))
    with pytest.raises(analysis.FitError, match="needs over 3 sizes"):
        analysis.fit_size(measured(np.log, 0.01).isel(n=slice(3)))


@pytest.fixture(scope="module")
def tosses():
    grid = {"chance": np.linspace(0.1, 0.8, 15).round(2)}
    return rev.sweep(rev.simulate, lambda chance: Coins(20, chance), grid, runs=100_000, seed=1)


def test_the_variance_of_coins_peaks_at_one_half(tosses):
    peak = analysis.variance_peak(tosses, "chance", "heads")
    assert abs(peak.critical - 0.5) < 4 * peak.critical_error < 0.02
    for name, truth in (
        ("mean", 20 * peak.chance),
        ("variance", 20 * peak.chance * (1 - peak.chance)),
    ):
        assert 0.5 < ((peak[name] - truth) / peak[f"{name}_error"]).std() < 1.6
    with pytest.raises(analysis.FitError, match="no peak inside"):
        analysis.variance_peak(tosses.sel(chance=slice(0.3)), "chance", "heads")


def test_quantiles_of_runs(tosses):
    found = analysis.run_quantile(tosses.sel(chance=0.5), "heads", 0.9)
    truth = np.interp(0.9, stats.binom.cdf(range(21), 20, 0.5), range(21))
    assert abs(found["quantile"] - truth) < 4 * found.quantile_error < 0.2


@pytest.mark.slow
def test_the_share_that_patients_can_reach(tosses):
    def model(doses):
        return SIR(rev.Network.from_edges(SEVEN), 1, 0.5, 1, "random", doses)

    found = analysis.reachable_share(
        rev.sweep(rev.simulate, model, {"doses": [3]}, runs=5000, seed=1)
    )
    truth = exact.small_graph(SEVEN, 1, 0.5, 1, "random", 3)["outbreak_size"] @ np.arange(8) / 7
    assert abs(found.share - truth) < 4 * found.share_error
    with pytest.raises(ValueError, match="transmission=1"):
        analysis.reachable_share(tosses)


@pytest.fixture(scope="module")
def recorded():
    record = Record(["peak_infected", "duration"], times=range(200), per_bin=200)
    return rev.sample(seven()[0], "outbreak_size", ReplicaExchange(record=record), seed=1)


def test_conditional_statistics_are_unbiased(recorded):
    joint = seven()[1]["joint"][1:]
    given = joint / joint.sum(axis=1, keepdims=True)
    mean = analysis.conditional_mean(recorded, "peak_infected").isel(outbreak_size=slice(1, None))
    assert (abs(mean["mean"] - given @ np.arange(8)) <= 4.5 * mean.mean_error + 1e-9).all()
    found = analysis.conditional_density(recorded, "peak_infected").density
    assert found[0].isnull().all()
    # Many cells expect less than one run, so 4.5 standard errors are taken from the exact law.
    counts, law = np.rint(200 * found.values[1:]), stats.binom(200, given[:, 1:])
    assert np.minimum(law.cdf(counts), law.sf(counts - 1)).min() > stats.norm.sf(4.5)
    # A lone case lasts a geometric time, shortened by having infected none of three neighbours.
    lone = analysis.conditional_mean(recorded, "duration").sel(outbreak_size=1)
    assert abs(lone["mean"] - 1 / (1 - 0.86 * 0.6**3)) < 4 * lone.mean_error
    final = analysis.courses(recorded, "cumulative")["mean"].isel(time=-1)
    assert (final[1:] == final.outbreak_size[1:]).all()


@pytest.mark.parametrize("distance", ["fixed", "longest"])
@pytest.mark.parametrize(("curve", "names"), [("infected", ["I"]), ("cumulative", ["I", "R"])])
def test_disparity_by_the_papers_formulas(recorded, curve, names, distance):
    few = recorded.isel(record=slice(12))
    found = analysis.disparity(few, curve, distance).disparity
    curves, days = (
        few.recorded_count.sel(compartment=names).sum("compartment").values,
        few.recorded_duration.values,
    )

    def apart(one, other):
        first, second = (curves[run] / curves[run].max() for run in (one, other))
        longest = int(max(days[one], days[other]))
        differences = abs(first - second)
        return (
            differences.mean()
            if distance == "fixed"
            else differences[: longest + 1].sum() / longest
        )

    for a, b in ((2, 7), (5, 5)):
        pairs = [apart((a, i), (b, j)) for i in range(12) for j in range(12) if (a, i) != (b, j)]
        assert found.sel(outbreak_size=a, other_outbreak_size=b) == pytest.approx(
            np.mean(pairs), rel=1e-5
        )


def test_analyses_say_what_they_lack(recorded):
    with pytest.raises(ValueError, match=r"record=Record\(\['peak_time'\]\)"):
        analysis.conditional_density(recorded, "peak_time")
    with pytest.raises(ValueError, match=r"Record\(times="):
        analysis.disparity(binomial(5))
    with pytest.raises(ValueError, match="outlast the times"):
        analysis.disparity(recorded.isel(time=slice(10)))
    with pytest.warns(UserWarning, match="did not converge"):
        assert not analysis.tail(binomial(5).assign_attrs(converged=0)).converged


def test_pictures_are_labelled_and_leave_gaps_empty(recorded, tosses):
    hostile = binomial(40, depth=4)
    hostile.heads.attrs["long_name"] = r"$\nonsense{$"
    for draw, result in [
        (rev.plot.overview, hostile),
        (rev.plot.curves, analysis.tail(hostile)),
        (rev.plot.overview, tosses),
        (rev.plot.curves, analysis.fit_size(measured(np.sqrt, 0.1), "power")),
        (rev.plot.heat_map, analysis.conditional_density(recorded, "duration")),
        (rev.plot.time_series, rev.simulate(seven()[0], 20, seed=1)),
    ]:
        ax = Figure().subplots()
        assert draw(result, ax) is ax and ax.get_xlabel() and ax.get_ylabel()
        ax.figure.draw_without_rendering()
    line = rev.plot.curves(hostile, Figure().subplots()).lines[0]
    assert (np.isnan(line.get_ydata()) == hostile.log10_p.isnull()).all()


@pytest.mark.parametrize("count", [7, 8])  # the palette has seven
def test_each_curve_has_its_own_colour(count):
    sweep = grids.gathered({"draw": list(range(count))}, [binomial(40)] * count)
    lines = rev.plot.curves(sweep, Figure().subplots()).lines
    assert len({line.get_color() for line in lines}) == count
