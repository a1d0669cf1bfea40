"""The picture of a distribution."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rareevent.plot import style

if TYPE_CHECKING:
    import xarray as xr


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
    """
    if "log10_p" not in result or result["log10_p"].ndim != 1:
        raise ValueError("expected a result of rareevent.sample, with a one-dimensional log10_p")
    ax = style.axes(ax)
    along = result[result["log10_p"].dims[0]]
    x, y, band = along.values, result["log10_p"].values, 2 * result["log10_p_error"].values
    doubt = "" if result.attrs.get("converged", 1) else " (not converged)"
    ax.plot(x, y, ".-", color=style.BLUE, linewidth=1, markersize=2, label=f"estimate{doubt}")
    ax.fill_between(
        x, y - band, y + band, color=style.BLUE, alpha=0.3, linewidth=0, label="two standard errors"
    )
    if direct and "direct_count" in result:
        counts = result["direct_count"].values
        seen, runs = counts > 0, int(counts.sum())
        marks = {"color": style.VERMILION, "markersize": 4, "markerfacecolor": "none", "mew": 0.6}
        ax.plot(x[seen], np.log10(counts[seen] / runs), "o", label=f"{runs:,} direct runs", **marks)
    style.label(ax, along, "log10 of the probability per bin")
    style.legend(ax)
    return ax
