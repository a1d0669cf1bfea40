"""Feld and Hartmann (2022), figures 20 to 28: every height of an outbreak's peak."""

import numpy as np

import rareevent as rev
from rareevent import analysis, networks
from rareevent.models import SIR

import outbreak_pictures as draw
from common import label, main, once, panels

CRITICAL, SIZES, RECORDED, KINKED = 0.1763, (400, 800, 6400), 800, 400


@once
def peaks(n, transmission):
    model = SIR(networks.small_world(n, seed=1), transmission, 0.14, patients=[0])
    sampler = draw.recording() if (n, transmission) == (RECORDED, CRITICAL) else None
    return rev.sample(model, "peak_infected", sampler, relative_precision=0.01, seed=1)


def peak_densities():
    figure, axes = panels(2, 2)
    results = {f"N = {n}": peaks(n, CRITICAL) for n in SIZES}
    draw.densities(axes[0], results, "Figure 20a")
    draw.direct_runs(axes[0], peaks(6400, CRITICAL))
    draw.bulk(axes[1], results, 0, 0.006, "Figure 20b")
    draw.bulk(axes[2], results, 0.04, 0.22, "Figure 20c")
    rev.plot.curves(analysis.rate_function(results.values()), axes[3])
    label(axes[3], draw.AXES["peak_infected"], "rate function", "Figure 22")
    return figure


def kink():
    figure, axes = panels(1, 3)
    results = {f"transmission {x}": peaks(KINKED, x) for x in (0.1, CRITICAL, 0.4)}
    draw.densities(axes[0], results, "Figure 21")
    draw.bulk(axes[1], results, 0.01, 0.6, "Figure 21, inset")
    near = analysis.density(peaks(KINKED, 0.4)).sel(fraction=slice(0, 0.4))
    print(
        f"  the kink is at {near.log10_density.sel(fraction=slice(0, 0.3)).idxmin():.3f},", end=" "
    )
    print(f"{np.nanmin(near.log10_density):.1f}")
    rev.plot.curves(near, axes[2], label="transmission 0.4")
    label(axes[2], draw.AXES["peak_infected"], "log10 of the density", "Figure 21, the kink")
    return figure


def given_the_peak():
    figure, axes = panels(2, 3)
    whole = peaks(RECORDED, CRITICAL)
    result = whole.sel(peak_infected=slice(RECORDED // 4))  # the rest is plain
    draw.disparity(axes[0], result, "infected", "fixed", "Figure 23")
    draw.disparity(axes[1], result, "cumulative", "fixed", "Figure 24")
    names = "outbreak_size", "last_infection_time", "infected_rise_time"
    for number, name in enumerate(names):
        draw.conditional(axes[2 + number], result, name, f"Figure {25 + number}")
    draw.conditional(axes[-1], whole, "rewired_share", "Figure 28")
    return figure


if __name__ == "__main__":
    main("feld-2022", peak_densities, kink, given_the_peak)
