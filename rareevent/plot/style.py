"""What the pictures share."""

import warnings
import weakref
from typing import Any

import numpy as np

from rareevent._lazy import plt, xr
from rareevent.analysis.datasets import long_name

# Okabe and Ito's colours, which are apart in every kind of colour blindness.
COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
BLUE, VERMILION = COLOURS[:2]
DASHES = "-", "--", ":", "-."  # for when the colours run out
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_SHOWN: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()  # each axes' variable


def axes(ax: Any, drawn: "xr.DataArray") -> Any:
    """Return the axes that were given, or else the current ones, for this variable."""
    if ax is None:
        ax = plt.gca()
        if ax.has_data() and (before := _SHOWN.get(ax, drawn.name)) != drawn.name:
            warnings.warn(
                f"{drawn.name} is drawn over a picture of {before}. Call plt.figure() first for a "
                "new picture, or pass ax= if they belong together.",
                stacklevel=3,
            )
    _SHOWN[ax] = drawn.name
    return ax


def label(ax: Any, x: "xr.DataArray | str", y: "xr.DataArray | str") -> Any:
    """Label the axes with these words or long names, and return them."""
    for setter, what in ((ax.set_xlabel, x), (ax.set_ylabel, y)):
        setter(what if isinstance(what, str) else long_name(what), **AS_TEXT)
    for axis, what in ((ax.xaxis, x), (ax.yaxis, y)):
        if not isinstance(what, str) and is_categorical(what):
            for text in axis.get_ticklabels():
                text.set(**AS_TEXT)
    return ax


def label_with_legend(ax: Any, x: "xr.DataArray | str", y: "xr.DataArray | str") -> Any:
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(frameon=False, fontsize="small").get_texts():
            text.set(**AS_TEXT)
    return label(ax, x, y)


def next_colour(ax: Any) -> str:
    """Return a colour that no curve on these axes has, while there are any."""
    return COLOURS[sum(line.get_gid() == "curve" for line in ax.lines) % len(COLOURS)]


def curve(ax: Any, x: Any, y: Any, error: Any = None, colour: Any = None, **style: Any) -> None:
    """Draw values with two standard errors: bars for a few, and else a band. Gaps stay empty.

    Nothing lies between categories, so they get bars and no line.
    """
    x, y, colour = np.asarray(x), np.asarray(y, float), colour or next_colour(ax)
    y = np.where(np.isfinite(y), y, np.nan)
    few = len(x) <= 25
    if is_categorical(x):
        x, few, style = x.astype(str), True, style | {"linestyle": "none"}
        ax.set_xmargin(0.15)
    marks = {"marker": "o", "markersize": 3.5} if few else {"marker": ".", "markersize": 2}
    ax.plot(x, y, color=colour, gid="curve", linewidth=1, **(marks | style))
    if error is not None:
        band = 2 * np.where(np.isfinite(error), error, np.nan)
        if few:
            ax.errorbar(x, y, band, fmt="none", ecolor=colour, elinewidth=1)
        else:
            ax.fill_between(x, y - band, y + band, color=colour, alpha=0.3, linewidth=0)


def is_categorical(values: Any) -> bool:
    return np.asarray(values).dtype.kind in "OSUb"


def require(result: Any, name: str, source: str) -> "xr.DataArray":
    """Return a variable, or say where a dataset that has it comes from."""
    if name not in getattr(result, "variables", ()):
        raise ValueError(f"expected a result of {source}, which has {name}")
    return result[name]
