"""The kinds of panel that both papers on SIR outbreaks have, in those papers' symbols."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

import rareevent as rev
from rareevent import analysis
from rareevent.samplers import Record, ReplicaExchange

from common import label

AXES = {
    "outbreak_size": "C, the fraction ever infected",
    "peak_infected": "M, the peak fraction infected",
    "last_infection_time": "last infection (days)",
    "peak_time": "time of the peak (days)",
    "infected_rise_time": "rise of i from 10% to 90% (days)",
    "cumulative_rise_time": "rise of c from 10% to 90% (days)",
    "rewired_share": "share of cases along rewired edges",
    "long_range_fraction": "long-range fraction, eq. 17",
}
COLUMNS = 64  # of a heat map; each pools the runs of neighbouring bins


def recording() -> ReplicaExchange:
    """Return the default sampler, set to keep a few whole runs of each bin."""
    return ReplicaExchange(record=Record(list(AXES), times=range(0, 2000, 4), per_bin=8))


def nodes(result: xr.Dataset) -> int:
    """Return the size of a result's network."""
    return round(float((result[result.log10_p.dims[0]] / result.fraction).max()))


def densities(ax: Any, results: Mapping[str, xr.Dataset], title: str) -> None:
    """Draw log10 of each result's density, with a band of two standard errors."""
    for words, result in results.items():
        rev.plot.curves(analysis.density(result), ax, label=words)
        last = result.dropna(result.log10_p.dims[0], subset=["log10_p"]).tail(1).squeeze()
        ends = f"{last.log10_p:.2f} +- {last.log10_p_error:.2f} at {last.fraction:.3f}"
        print(f"  {words}: log10 P per bin ends at {ends}")
    label(ax, AXES[str(result.log10_p.dims[0])], "log10 of the density", title)


def bulk(ax: Any, results: Mapping[str, xr.Dataset], low: float, high: float, title: str) -> None:
    """Draw the densities between two fractions, on a linear scale."""
    for words, result in results.items():
        part = analysis.density(result).sel(fraction=slice(low, high))
        linear = 10**part.log10_density
        error = linear * np.log(10) * part.log10_density_error
        rev.plot.curves(xr.Dataset({"p": linear, "p_error": error}), ax, variable="p", label=words)
        print(f"  {words}: highest between {low} and {high} at {linear.idxmax():.3f}")
    label(ax, AXES[str(result.log10_p.dims[0])], "density", title)


def direct_runs(ax: Any, result: xr.Dataset) -> None:
    """Lay a result's direct runs over its density."""
    counts = result.direct_count.where(result.direct_count > 0)
    density, words = counts / counts.sum() * nodes(result), f"{counts.sum():,.0f} direct runs"
    ax.plot(result.fraction, np.log10(density), "k.", markersize=1.5, label=words)
    ax.legend(frameon=False, fontsize="small")


def conditional(ax: Any, result: xr.Dataset, name: str, title: str) -> None:
    """Draw the density of a recorded observable, given the sampled one."""
    along, values = str(result.log10_p.dims[0]), result[f"recorded_{name}"]
    top = float(values.quantile(0.999))
    edges = np.linspace(0, top, 51) if top < 50 else np.arange(-0.5, top + 1, round(top / 50))
    found = analysis.conditional_density(result, name, edges).density
    found = found.coarsen({along: result.sizes[along] // COLUMNS}, boundary="trim").mean()
    up = found[name] / (nodes(result) if name in ("outbreak_size", "peak_infected") else 1)
    shade = (found / found.max(name)).T
    mesh = ax.pcolormesh(found[along] / nodes(result), up, shade, shading="nearest")
    ax.figure.colorbar(mesh, ax=ax, label="density, over its column's highest")
    label(ax, AXES[along], AXES[name], title)
    mean = (found * up).sum(name) / found.sum(name)
    print(f"  {title}: the mean is highest, {mean.max():.3g}, at", end=" ")
    print(f"{mean.idxmax() / nodes(result):.3f}")


def disparity(ax: Any, result: xr.Dataset, curve: str, distance: str, title: str) -> None:
    """Draw how much the shapes of two outbreaks differ, against the bins of both."""
    found = analysis.disparity(result, curve, distance, bins=4 * COLUMNS).disparity
    found = found.coarsen(dict.fromkeys(found.dims, 4), boundary="trim").mean()
    fractions = found[found.dims[0]] / nodes(result)
    mesh = ax.pcolormesh(fractions, fractions, found, shading="nearest")
    ax.figure.colorbar(mesh, ax=ax, label=f"disparity of the {curve} curves")
    words = AXES[str(found.dims[0])]
    label(ax, words, f"{words[0]} of the other outbreak", title)
    print(f"  {title}: the diagonal is highest at {fractions[np.diag(found).argmax()]:.3f}")


def courses(ax: Any, result: xr.Dataset, fractions: list[float], days: int, title: str) -> None:
    """Draw about 30 recorded outbreaks at each fraction, with one of each in bold."""
    along, n = result.log10_p.dims[0], nodes(result)
    for fraction, colour in zip(fractions, ("#0072B2", "#D55E00", "#009E73"), strict=False):
        near = result.recorded_count.sel({along: round(fraction * n) + np.arange(4)})
        runs = near.sel(compartment="I").stack(run=(along, "record")).dropna("run") / n
        ax.plot(runs.time, runs, color=colour, alpha=0.25, linewidth=0.5)
        ax.plot(runs.time, runs[:, 0], color=colour, label=f"C = {fraction}")
    ax.set_xlim(0, days)
    label(ax, "time (days)", "i, the fraction infected", title)
