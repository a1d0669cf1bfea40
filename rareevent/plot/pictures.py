"""The pictures that take one pair of axes, and the choice among them."""

import re
from typing import Any

import numpy as np

from rareevent._lazy import plt, xr
from rareevent.analysis.datasets import long_name, one_number, refuse_one_number
from rareevent.plot import style

_MOST_CURVES = 64


def distribution(result: "xr.Dataset", ax: Any = None, *, direct: bool = True) -> Any:
    """Draw log10 P with a band of two standard errors. Unmeasured bins stay empty.

    Parameters
    ----------
    result
        From `rareevent.sample` or `rareevent.lifetime`.
    ax
        The axes to draw in. The default is the current ones.
    direct
        Whether to lay the result's direct runs over it.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn in. Their ``figure`` can be shown or saved.

    Examples
    --------
    ::

        result = rev.sample(model, "outbreak_size", seed=1)
        rev.plot.distribution(result).figure.savefig("sizes.png")
    """
    refuse_one_number(result)
    if "log10_p" not in result or result["log10_p"].ndim != 1:
        raise ValueError("expected a result of rareevent.sample, with a one-dimensional log10_p")
    ax = style.axes(ax, result["log10_p"])
    along = result[result["log10_p"].dims[0]]
    x, y, band = along.values, result["log10_p"].values, 2 * result["log10_p_error"].values
    doubt = "" if result.attrs.get("converged", 1) else " (not converged)"
    ax.plot(x, y, ".-", color=style.BLUE, linewidth=1, markersize=2, label=f"estimate{doubt}")
    if np.isfinite(band).any():
        shade = {"color": style.BLUE, "alpha": 0.3, "linewidth": 0}
        ax.fill_between(x, y - band, y + band, label="two standard errors", **shade)
    if direct and "direct_count" in result:
        counts = result["direct_count"].values
        seen, runs = counts > 0, int(counts.sum())
        marks = {"color": style.VERMILION, "markersize": 4, "markerfacecolor": "none", "mew": 0.6}
        ax.plot(x[seen], np.log10(counts[seen] / runs), "o", label=f"{runs:,} direct runs", **marks)
    return style.label_with_legend(ax, along, "log10 of the probability per bin")


def _main(result: "xr.Dataset", variable: str | None) -> "xr.DataArray":
    name = variable or result.attrs.get("main_variable") or one_number(result) or "log10_p"
    if name not in result:
        raise ValueError(f"name the variable to draw, from {list(result.data_vars)}; got {name!r}")
    if not result[name].ndim:
        raise ValueError(f"{name} is one number; draw a sweep of it")
    return result[name]


def curves(
    result: "xr.Dataset",
    ax: Any = None,
    *,
    variable: str | None = None,
    x: str | None = None,
    label: str | None = None,
) -> Any:
    """Draw a variable with two standard errors, and any fit to it. Unmeasured parts stay empty.

    Parameters
    ----------
    result
        From `rareevent.analysis` or `rareevent.sweep`, or any dataset.
    ax
        The axes to draw in. The default is the current ones.
    variable
        What to draw. The default is the result's main variable.
    x
        The dimension or coordinate to draw along. The default is the last dimension. Each value of
        the others gets a curve.
    label
        For the legend.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn in. Their ``figure`` can be shown or saved.
    """
    found = _main(result, variable)
    ax = style.axes(ax, found)
    along = x or str(found.dims[-1])
    across = along if along in found.dims else result[along].dims[-1]
    others = [dim for dim in found.dims if dim != across]
    places = list(np.ndindex(*(found.sizes[dim] for dim in others)))
    if len(places) > _MOST_CURVES:
        raise ValueError(f"that is {len(places)} curves; select some with .sel(), or use heat_map")
    for number, place in enumerate(places):
        one = result.isel(dict(zip(others, place, strict=True)))
        names = [f"{dim} {_spelt(one[dim].item())}" for dim in others]
        shade = plt.colormaps["viridis"](0.9 * number / len(places))
        colour = style.next_colour(ax) if len(places) <= len(style.COLOURS) else shade
        words = ", ".join(filter(None, [label, *names])) if len(places) <= 12 else ""
        error, fitted = one.get(f"{found.name}_error"), one.get(f"fitted_{found.name}")
        line = {} if fitted is None else {"linestyle": "none"}
        style.curve(ax, one[along], one[found.name], error, colour, label=words or None, **line)
        if fitted is not None:
            marks = {"marker": "_", "linestyle": "none"} if style.is_categorical(one[along]) else {}
            ax.plot(one[along], fitted, color=colour, linewidth=1, **marks)
    return style.label_with_legend(ax, result[along], found)


def _spelt(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def heat_map(result: "xr.Dataset", ax: Any = None, *, variable: str | None = None) -> Any:
    """Draw a variable of two dimensions in colour. Unmeasured cells stay white.

    Parameters
    ----------
    result
        Such as a joint distribution, a conditional density, courses by bin or a disparity map.
    ax
        The axes to draw in. The default is the current ones.
    variable
        What to draw, with its first dimension across. The default is the result's main variable.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn in. Their ``figure`` can be shown or saved.
    """
    found = _main(result, variable)
    ax = style.axes(ax, found)
    if found.ndim != 2:
        fix = "select two with .sel()" if found.ndim > 2 else "draw it with curves"
        raise ValueError(f"{found.name} has the dimensions {found.dims}; {fix}")
    across, up = (result[dim] for dim in found.dims)
    cells = np.ma.masked_invalid(found.values.T.astype(float))
    mesh = ax.pcolormesh(
        across.values, up.values, cells, cmap="viridis", shading="nearest", rasterized=True
    )
    usual = np.quantile(cells.compressed(), 0.995) if cells.count() else 0
    clipped = 0 < 2 * usual < cells.max() and cells.min() >= 0  # or a few cells take all the colour
    mesh.set_clim(None, usual if clipped else None)
    bar = ax.figure.colorbar(mesh, ax=ax, extend="max" if clipped else "neither")
    bar.set_label(long_name(found), **style.AS_TEXT)
    return style.label(ax, across, up)


def time_series(
    result: "xr.Dataset", ax: Any = None, *, variable: str = "count", run: int | None = None
) -> Any:
    """Draw compartments or links against time, with any pulses of vaccine marked.

    Parameters
    ----------
    result
        From `rareevent.simulate`, or `rareevent.theory.MeanField`.
    ax
        The axes to draw in. The default is the current ones.
    variable
        Such as "count", "node_fraction", "link_fraction" or "mean_degree".
    run
        Which run to draw. The default is the median of all, and the band that holds 80% of them.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn in. Their ``figure`` can be shown or saved.
    """
    style.require(result, variable, "rareevent.simulate with times and the right details=")
    if "run" in result.dims and (run is not None or result.sizes["run"] == 1):
        result = result.isel(run=run or 0)
    found = result[variable]
    ax = style.axes(ax, found)
    kind = found.dims[-1]
    for number, name in enumerate(found[kind].values):
        values, colour = found.sel({kind: name}), style.next_colour(ax)
        if "run" in values.dims:
            low, values, high = values.to_pandas().quantile([0.1, 0.5, 0.9]).values
            ax.fill_between(found["time"], low, high, color=colour, alpha=0.25, linewidth=0)
        dashes = style.DASHES[number // len(style.COLOURS) % len(style.DASHES)]
        words = re.sub("^_", " _", str(name))  # or the legend would leave it out
        style.curve(ax, found["time"], values, None, colour, marker="", ls=dashes, label=words)
    if "pulse_time" in result and "run" not in result.dims:
        times = result["pulse_time"].values
        place = {"transform": ax.get_xaxis_transform(), "label": "pulse"}
        ax.plot(times, np.full(len(times), 0.98), "+", color="black", **place)
    return style.label_with_legend(ax, found["time"], found)


def flux(result: "xr.Dataset", ax: Any = None) -> Any:
    """Draw a lifetime's flux against time, with its mean and the part that was left out.

    Parameters
    ----------
    result
        From `rareevent.lifetime`. Its flux is the rate at which the surviving runs die out.
    ax
        The axes to draw in. The default is the current ones.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn in. Their ``figure`` can be shown or saved.
    """
    found = style.require(result, "log10_flux", "rareevent.lifetime")
    ax = style.axes(ax, found)
    style.curve(ax, found["time"], found, colour=style.BLUE, label="flux")
    if np.isfinite(mean := -result["log10_mte"].item()):
        start = result["relaxation_time"].item()
        ax.axhline(mean, color=style.VERMILION, linewidth=1, label="1 / mean time")
        if (first := found["time"].min()) < start:
            ax.axvspan(first, start, color="0.9", zorder=0, label="left out")
        ax.set_ylim(mean - 3, mean + 1.5)
    return style.label_with_legend(ax, found["time"], "log10 of the flux")


def overview(result: "xr.Dataset", ax: Any = None) -> Any:
    """Draw the picture that suits a result of any kind.

    Parameters
    ----------
    result
        Of a run, a sweep or an analysis. A single probability or passage time has no picture, and
        raises `ValueError`.
    ax
        The axes to draw in. The default is the current ones.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn in. Their ``figure`` can be shown or saved.
    """
    if one_number(result):
        return curves(result, ax)
    if "point_converged" in result:
        name = next((x for x in ("log10_mte", "log10_p") if x in result), None)
        if name is None:
            means = result[[x for x in result.data_vars if result[x].dims[-1:] == ("run",)]]
            first = next(iter(means.data_vars))
            return curves(means.mean("run", keep_attrs=True), ax, variable=str(first))
        return curves(result, ax, variable=name)
    if "log10_p" in result and "main_variable" not in result.attrs:
        return heat_map(result, ax) if result["log10_p"].ndim == 2 else distribution(result, ax)
    if "count" in result:
        return time_series(result, ax)
    if "run" in result.dims:
        found = next(iter(result.data_vars.values()))
        ax = style.axes(ax, found)
        ax.hist(found.values[np.isfinite(found.values)], bins=40, color=style.BLUE)
        return style.label(ax, found, "runs")
    return curves(result, ax)
