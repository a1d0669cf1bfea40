"""The pictures of the manual's pages on methods.

Two panels come from bare versions of a method, written out here, since the samplers keep no paths.
"""

import numpy as np
from matplotlib.collections import LineCollection
from scipy import stats

import rareevent as rev
from rareevent.models import SIR

from common import label, main, panels
from feld_2022_peaks import CRITICAL, peaks

BLUE, ORANGE = "#0072B2", "#D55E00"


def flat_histogram():
    figure, (visits, found) = panels(1, 2)
    model = SIR(rev.networks.small_world(200, seed=1), 0.08, 0.14)
    result = rev.sample(model, "outbreak_size", seed=1)
    for name, words, colour in ("visits", "walkers", BLUE), ("direct_count", "direct runs", ORANGE):
        share = result[name] / result[name].sum()
        visits.semilogy(result.outbreak_size, share.where(share > 0), ".", c=colour, label=words)
    label(visits, "outbreak size (people)", "share of the visits")
    rev.plot.distribution(result, found).set_xlabel("outbreak size (people)")
    return figure


def weighted_ensemble(n=100, r0=2.0, interval=0.2, per_bin=20, steps=150):
    rng, ill = np.random.default_rng(1), np.arange(n + 1)
    up, down = r0 * ill * (n - ill) / n, 1.0 * ill

    def advance(state):
        time = rng.exponential() / (up[state] + down[state])
        while time < interval:
            state += 1 if rng.random() * (up[state] + down[state]) < up[state] else -1
            time += rng.exponential() / (up[state] + down[state]) if state else np.inf
        return state

    states, weights = np.full(per_bin, n // 2), np.full(per_bin, 1 / per_bin)
    paths, shades, flux = [], [], []
    for time in interval * np.arange(steps):
        after = np.array([advance(state) for state in states])
        if time < 5:
            paths += [[(time, a), (time + interval, b)] for a, b in zip(states, after, strict=True)]
            shades += list(np.log10(weights))
        flux.append(weights[after == 0].sum() / interval)
        after, weights = after[after > 0], weights[after > 0]
        bins = [np.flatnonzero(after // 2 == x) for x in np.unique(np.minimum(after // 2, 25))]
        bins[-1] = np.flatnonzero(after >= after[bins[-1]].min(initial=50))
        totals = np.array([weights[members].sum() for members in bins])
        chosen = [rng.choice(x, per_bin, p=weights[x] / weights[x].sum()) for x in bins]
        states, weights = after[np.concatenate(chosen)], np.repeat(totals / totals.sum(), per_bin)
        weights /= per_bin

    figure, (left, right) = panels(1, 2)
    lines = LineCollection(paths[::3], array=shades[::3], linewidths=0.5)
    left.add_collection(lines)
    left.set(xlim=(0, 5), ylim=(0, 70))
    figure.colorbar(lines, ax=left, label="log10 of the walker's weight")
    label(left, "time (recovery times)", "infected (people)")
    rates = np.diag(up[1:-1], 1) + np.diag(down[2:], -1) - np.diag((up + down)[1:])
    exact = -np.linalg.eigvals(rates).real.max()
    right.semilogy(interval * np.arange(steps), np.where(flux, flux, np.nan), label="measured")
    right.axhline(exact, color="black", linestyle="--", label="1 / the exact lifetime")
    label(right, "time (recovery times)", "flux (per recovery time)")
    return figure


def subsets(chains=60, goal=6.0):
    figure, (left, right) = panels(1, 2)
    rng = np.random.default_rng(1)
    samples, across = rng.normal(size=(5 * chains, 2)), np.array([-4, 7])
    while True:
        left.plot(*samples.T, ".", markersize=2)
        best = samples[np.argsort(samples.sum(axis=1))[-chains - 1 :]]
        level, current, samples = best[0].sum(), best[1:], []
        if level > goal:
            break
        left.plot(across, level - across, color="0.6", linewidth=0.6)
        for _ in range(5):
            proposal = 0.9 * current + np.sqrt(1 - 0.9**2) * rng.normal(size=current.shape)
            current = np.where(proposal.sum(axis=1, keepdims=True) > level, proposal, current)
            samples.append(current)
        samples = np.concatenate(samples)
    left.plot([], color="0.6", linewidth=0.6, label="levels")
    left.fill_between(across, goal - across, 12, color="0.9", label="the event: a sum over 6")
    left.set(xlim=(-3.5, 6), ylim=(-4.5, 6))
    label(left, "first number", "second number", loc="lower left")

    result = rev.probability(
        lambda rng: rng.normal(size=10).sum(), at_least=20, sampler="subset_simulation", seed=1
    )
    sums = np.linspace(2, 20)
    right.plot(sums, stats.norm.logsf(sums / np.sqrt(10)) / np.log(10), "k--", label="exact")
    right.plot(result.level_value, result.level_log10_p, "o", color=BLUE, label="levels")
    label(right, "sum of ten normal numbers", "log10 of the chance of more")
    return figure


def relay():
    figure, (ax,) = panels(1, 1)
    result = peaks(800, CRITICAL)
    gaps, x = result.replica_log10_p - result.log10_p, result.peak_infected
    band = 2 * result.log10_p_error
    ax.fill_between(x, -band, band, color="0.88", label="two standard errors")
    for half, words, colour in (0, "came outward", BLUE), (1, "came inward", ORANGE):
        lines = ax.plot(x, gaps.transpose(..., "replica")[:, half::2], c=colour, linewidth=0.8)
        lines[0].set_label(f"replicas that {words}")
    label(ax, "most infected at once (people)", "log10 P, less the result")
    return figure


if __name__ == "__main__":
    main("methods", flat_histogram, weighted_ensemble, subsets, relay)
