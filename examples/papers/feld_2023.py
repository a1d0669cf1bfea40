"""Feld and Hartmann (2023), figures 1 to 13: outbreaks after a vaccination campaign."""

import functools

import numpy as np

import rareevent as rev
from rareevent import analysis, networks
from rareevent.models import SIR

import outbreak_pictures as draw
from common import label, main, once, panels, plus_minus

STRATEGIES, SIZES = ["random", "degree", "adaptive_degree"], (1414, 2000, 3200, 4525, 6400)
SMALL = 800  # nodes for the tails of figures 6 and 8 to 13, where the paper has 3200
PLAIN = {"times": (), "observables": ["outbreak_size"], "seed": 1}
CRITICAL = {"random": 1133, "degree": 424, "adaptive_degree": 530}  # the paper's doses
SHARE = "fraction vaccinated"
network = functools.cache(lambda n, rewiring: networks.small_world(n, rewiring, seed=1))


def campaign(strategy, vaccinated, n=3200, transmission=0.4, rewiring=0.1):
    return SIR(network(n, rewiring), transmission, 0.14, 5, strategy, round(vaccinated * n))


def scaled(doses, n):
    """Return the doses that cover as much of n nodes as `doses` does of the paper's 3200."""
    return round(doses * n / 3200)


@once
def ordinary_outbreaks():
    shares = np.r_[np.linspace(0, 0.5, 101), np.linspace(0.115, 0.19, 31)]  # peaks are narrow there
    grid = {"strategy": STRATEGIES, "vaccinated": np.unique(shares.round(4))}
    runs = rev.sweep(rev.simulate, campaign, grid, runs=2000, **PLAIN)
    return analysis.variance_peak(runs, "vaccinated")


@once
def reach(rewiring):
    grid = {"strategy": STRATEGIES, "vaccinated": np.linspace(0, 0.75, 31).round(3) ** 2 * 1.5}
    certain = functools.partial(campaign, transmission=1, rewiring=rewiring)
    return analysis.reachable_share(rev.sweep(rev.simulate, certain, grid, runs=200, **PLAIN))


@once
def critical_share(n):
    grid = {"strategy": ["random"], "n": [n], "vaccinated": np.linspace(0.3, 0.42, 25).round(3)}
    runs = rev.sweep(rev.simulate, campaign, grid, runs=3000, **PLAIN)
    return analysis.variance_peak(runs, "vaccinated")


@once
def outbreaks(strategy, doses, n):
    """Figure 5 is made to the default precision. Runs are recorded for figures 10 to 13."""
    job = campaign(strategy, doses / n, n), "outbreak_size"
    sampler = draw.recording() if (doses, n) == (scaled(530, SMALL), SMALL) else None
    precision = 0.1 if (CRITICAL[strategy], 3200) == (doses, n) else 0.3
    return rev.sample(*job, sampler, depth=80, precision=precision, seed=1)


@once
def direct(strategy, doses, n):
    job = campaign(strategy, doses / n, n), "outbreak_size", rev.samplers.Gillespie(runs=200_000)
    return rev.sample(*job, depth=3.5, precision=None, seed=1)


def compared(run, doses, n):
    """Return a run of each strategy, under its label. The doses are those for 3200 nodes."""
    pairs = zip(STRATEGIES, (scaled(x, n) for x in doses), strict=True)
    return {f"{strategy}, {x} doses": run(strategy, x, n) for strategy, x in pairs}


def critical_doses():
    figure, axes = panels(2, 3)
    found = ordinary_outbreaks()
    print("  critical shares:", plus_minus(found, "critical", 3))
    moments = found.drop_vars(["critical", "critical_error"])
    rev.plot.curves(moments / 3200, axes[0], variable="mean")
    label(axes[0], SHARE, "mean of C, the fraction ever infected", "Figure 1")
    rev.plot.curves(moments / 3200**2, axes[1], variable="variance")
    label(axes[1], SHARE, "variance of C", "Figure 1, inset")
    axes[2].remove()
    for ax, rewiring, letter in zip(axes[3:], (0.1, 0, 1), "abc", strict=True):
        rev.plot.curves(reach(rewiring), ax)
        ax.plot([0, 0.85], [1, 0.15], "k:", label="everyone not vaccinated")
        label(ax, SHARE, "fraction within reach", f"Figure 2{letter}: rewiring {rewiring}")
    return figure


def against_size():
    figure, axes = panels(2, 2)
    shares = {n: critical_share(n).critical.item() for n in SIZES}
    print("  critical shares:", {n: round(x, 3) for n, x in shares.items()})
    results = {f"N = {n}": outbreaks("random", round(x * n), n) for n, x in shares.items()}
    draw.densities(axes[0], results, "Figure 3")
    draw.direct_runs(axes[0], results["N = 6400"])
    draw.bulk(axes[1], results, 0.01, 0.55, "Figure 3, inset")
    rev.plot.curves(analysis.rate_function(results.values()), axes[2])
    label(axes[2], draw.AXES["outbreak_size"], "rate function", "Figure 4")
    minima, n = analysis.rate_minimum(results.values()), np.linspace(1400, 6400)
    print("  minima:", plus_minus(minima, "minimum", 3))
    rev.plot.curves(minima, axes[3], label="rareevent")
    axes[3].plot(n, 0.248 + 0.142 * np.exp(-0.00044 * n), "k--", label="the paper's fit")
    label(axes[3], "N (nodes)", "C at the minimum of the rate function", "Figure 4, inset")
    return figure


def at_critical_doses():
    figure, (whole, bulk) = panels(1, 2)
    results = compared(outbreaks, CRITICAL.values(), 3200)
    draw.densities(whole, results, "Figure 5")
    draw.bulk(bulk, results, 0.01, 0.7, "Figure 5, linear")
    return figure


def comparison(number, doses, low, high):
    """Draw the tails on the small network, and the usual sizes on one of the paper's size."""
    figure, (whole, bulk) = panels(1, 2)
    draw.densities(whole, compared(outbreaks, doses, SMALL), f"Figure {number}: N = {SMALL}")
    draw.bulk(bulk, compared(direct, doses, 3200), low, high, f"Figure {number}, linear: N = 3200")
    return figure


def at_equal_doses():
    return comparison(6, (530, 530, 530), 0.01, 0.85)


def small_peaks_aligned():
    return comparison(8, (1240, 530, 670), 0.003, 0.4)


def large_peaks_aligned():
    return comparison(9, (530, 315, 305), 0.65, 0.85)


def random_doses():
    figure, (ax,) = panels(1, 1)
    for doses in (1160, 1200, 1240, 1280, 1320):
        counts = (
            direct("random", doses, 3200)
            .direct_count.coarsen(outbreak_size=8, boundary="trim")
            .sum()
        )
        density = (counts / counts.sum() * 3200 / 8).where(counts > 9)
        ax.semilogy(counts.outbreak_size / 3200, density, label=f"{doses} random doses")
    ax.axvline(0.05, color="black", linestyle="--", label="the aim")
    ax.set_ylim(top=200)
    label(ax, draw.AXES["outbreak_size"], "density", "Figure 7", fontsize="x-small", ncols=2)
    return figure


def anatomy():
    figure, axes = panels(4, 3)
    doses = scaled(530, SMALL)
    for column, strategy in enumerate(["degree", "adaptive_degree", "random"]):
        result = outbreaks(strategy, doses, SMALL).sel(outbreak_size=slice(SMALL - doses))
        first, second, third, fourth = axes[column::3]
        draw.disparity(first, result, "infected", "longest", f"Figure 10: {strategy}")
        draw.courses(second, result, [0.05, 0.3, 0.6], 200, f"Figure 11: {strategy}")
        draw.conditional(third, result, "peak_infected", f"Figure 12: {strategy}")
        draw.conditional(fourth, result, "cumulative_rise_time", f"Figure 13: {strategy}")
    return figure


if __name__ == "__main__":
    comparisons = at_critical_doses, at_equal_doses, small_peaks_aligned, large_peaks_aligned
    main("feld-2023", critical_doses, against_size, *comparisons, random_doses, anatomy)
