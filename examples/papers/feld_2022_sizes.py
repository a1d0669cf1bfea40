"""Feld and Hartmann (2022), figures 7 to 19: outbreaks of every size."""

import warnings

import rareevent as rev
from rareevent import analysis, networks
from rareevent.models import SIR

import outbreak_pictures as draw
from common import label, main, once, panels

CRITICAL = 0.1763
SMALL = 800  # nodes for figures 9, 18 and 19, where the paper has 3200
NETWORKS = {200: 15, 400: 7, 800: 4, 1600: 1, 3200: 1, 6400: 1}  # the paper's table I


def model(n, transmission=CRITICAL, draw=0):
    return SIR(networks.small_world(n, seed=1 + draw), transmission, 0.14)


@once
def sizes(n):
    grid = {"n": [n], "draw": range(NETWORKS[n])}
    if NETWORKS[n] == 1:
        return rev.sample(model(n), "outbreak_size", seed=1)
    found = rev.sweep(rev.sample, model, grid, observable="outbreak_size", precision=0.2, seed=1)
    return analysis.average(found, "draw").isel(n=0)


@once
def recorded_sizes(n, transmission):
    job = model(n, transmission), "outbreak_size", draw.recording()
    return rev.sample(*job, precision=0.2, seed=1)


def at_the_threshold(n):
    return recorded_sizes(3200, CRITICAL) if n == 3200 else sizes(n)


def size_densities():
    figure, axes = panels(2, 2)
    results = {f"N = {n}": at_the_threshold(n) for n in (800, 1600, 3200, 6400)}
    draw.densities(axes[0], results, "Figure 7a")
    draw.direct_runs(axes[0], sizes(6400))
    draw.bulk(axes[1], results, 0, 0.006, "Figure 7b")
    draw.bulk(axes[2], results, 0.7, 0.92, "Figure 7c")

    rates = analysis.rate_function([at_the_threshold(n) for n in NETWORKS])
    rev.plot.curves(rates, axes[3])
    with warnings.catch_warnings(action="ignore"):  # a fraction whose fit fails stays empty
        limit = analysis.fit_size(rates, "limit", exponent=1)
    axes[3].plot(limit.fraction, limit.offset, "k--", label="infinite")
    label(
        axes[3],
        draw.AXES["outbreak_size"],
        "rate function",
        "Figure 8",
        loc="upper center",
        ncols=2,
    )
    return figure


def other_transmissions():
    figure, axes = panels(2, 2)
    results = {f"transmission {x}": recorded_sizes(SMALL, x) for x in (0.1, CRITICAL, 0.4)}
    draw.densities(axes[0], results, "Figure 9")
    draw.bulk(axes[1], results, 0.02, 1, "Figure 9, inset")
    axes[1].set_ylim(0, 25)
    for ax, number, transmission in zip(axes[2:], (18, 19), (0.1, 0.4), strict=True):
        title = f"Figure {number}: transmission {transmission}"
        draw.conditional(ax, recorded_sizes(SMALL, transmission), "rewired_share", title)
    return figure


def size_courses():
    figure, axes = panels(1, 3)
    result = recorded_sizes(3200, CRITICAL)
    draw.courses(axes[0], result, [0.05, 0.3, 0.8], 500, "Figure 10")
    draw.disparity(axes[1], result, "infected", "fixed", "Figure 11")
    draw.disparity(axes[2], result, "cumulative", "fixed", "Figure 12")
    return figure


def given_the_size():
    figure, axes = panels(2, 3)
    names = "last_infection_time", "peak_time", "peak_infected", "infected_rise_time"
    result = recorded_sizes(3200, CRITICAL)
    for number, name in enumerate([*names, "rewired_share"]):
        draw.conditional(axes[number], result, name, f"Figure {13 + number}")
    draw.conditional(axes[-1], result, "long_range_fraction", "Figure 17, by equation 17")
    return figure


if __name__ == "__main__":
    main("feld-2022", size_densities, other_transmissions, size_courses, given_the_size)
