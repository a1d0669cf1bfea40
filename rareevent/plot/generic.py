"""Pictures of any labelled variable: as curves, or as a map."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from rareevent.plot import style

if TYPE_CHECKING:
    import xarray as xr

_MOST_CURVES = 64


def _main(result: "xr.Dataset", variable: str | None) -> "xr.DataArray":
    name = variable or result.attrs.get("main_variable", "log10_p")
    if name not in result:
        raise ValueError(f"name the variable to draw, from {list(result.data_vars)}; got {name!r}")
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
    """
    found, ax = _main(result, variable), style.axes(ax)
    if not found.ndim:
        raise ValueError(f"{found.name} is one number; draw a sweep of it")
    along = x or str(found.dims[-1])
    others = [
        dim
        for dim in found.dims
        if dim != (along if along in found.dims else result[along].dims[-1])
    ]
    places = list(itertools.product(*(range(found.sizes[dim]) for dim in others)))
    if len(places) > _MOST_CURVES:
        raise ValueError(f"that is {len(places)} curves; select some with .sel(), or use heat_map")
    for number, place in enumerate(places):
        one = result.isel(dict(zip(others, place, strict=True)))
        names = [f"{dim} {_spelt(one[dim].item())}" for dim in others]
        colour = (
            style.next_colour(ax)
            if len(places) <= len(style.COLOURS)
            else _shade(number, len(places))
        )
        words = ", ".join(filter(None, [label, *names])) if len(places) <= 12 else ""
        error, fitted = one.get(f"{found.name}_error"), one.get(f"fitted_{found.name}")
        line = {} if fitted is None else {"linestyle": "none"}
        style.curve(ax, one[along], one[found.name], error, colour, label=words or None, **line)
        if fitted is not None:
            ax.plot(one[along], fitted, color=colour, linewidth=1)
    style.label(ax, result[along], found)
    style.legend(ax)
    return ax


def _spelt(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _shade(number: int, count: int) -> Any:
    from matplotlib import colormaps

    return colormaps["viridis"](0.9 * number / count)


def heat_map(result: "xr.Dataset", ax: Any = None, *, variable: str | None = None) -> Any:
    """Draw a variable of two dimensions in colour. Unmeasured cells stay white.

    It suits joint distributions, conditional densities, courses by bin and disparity maps. The
    arguments are as for `curves`.
    """
    found, ax = _main(result, variable), style.axes(ax)
    if found.ndim != 2:
        raise ValueError(f"{found.name} has the dimensions {found.dims}; select two with .sel()")
    across, up = (result[dim] for dim in found.dims)
    cells = np.ma.masked_invalid(found.values.T.astype(float))
    mesh = ax.pcolormesh(
        across.values, up.values, cells, cmap="viridis", shading="nearest", rasterized=True
    )
    usual = np.quantile(cells.compressed(), 0.995) if cells.count() else 0
    clipped = 0 < 2 * usual < cells.max() and cells.min() >= 0  # or a few cells take all the colour
    mesh.set_clim(None, usual if clipped else None)
    bar = ax.figure.colorbar(mesh, ax=ax, extend="max" if clipped else "neither")
    bar.set_label(style.name_of(found), **style.AS_TEXT)
    style.label(ax, across, up)
    return ax
