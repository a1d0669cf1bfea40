"""The diagnostic sheet."""

import textwrap
from typing import Any

import numpy as np

from rareevent._lazy import plt, xr
from rareevent.analysis.datasets import refuse_one_number
from rareevent.analysis.summary import in_words
from rareevent.plot import style
from rareevent.plot.pictures import distribution, flux, heat_map

_ENOUGH_RUNS = 10  # direct runs in a bin, for a comparison there


def diagnostics(result: "xr.Dataset", axes: Any = None) -> Any:
    """Draw one sheet that shows whether a result of `sample` or `lifetime` can be trusted.

    Parameters
    ----------
    result
        Of one run. From a sweep, choose a point with ``.sel()``.
    axes
        Six axes to draw in. The default is a new figure.

    Returns
    -------
    numpy.ndarray
        The new axes, in two rows of three; or `axes`, as they were given.
    """
    refuse_one_number(result)
    found = style.require(result, "log10_p", "rareevent.sample or rareevent.lifetime")
    if "point_converged" in result:
        if result["point_converged"].ndim:
            raise ValueError("the sheet is for one run; choose a point of the sweep with .sel()")
        verdict = {name: result[f"point_{name}"].item() for name in ("converged", "problems")}
        result = result.assign_attrs(verdict)
    if axes is None:
        axes = plt.subplots(2, 3, figsize=(11, 7), layout="constrained")[1]
    free = list(np.ravel(axes))
    _verdict(result, free.pop(0))
    if found.ndim == 2:
        for name in ("log10_p", "log10_p_error", "visits"):
            if _has_values(result, name):
                heat_map(result, free.pop(0), variable=name)
    else:
        panels: dict[str, Any] = {
            "log10_p": distribution,
            "log10_p_error": _errors,
            "replica_log10_p": _replicas,
            "window_passages": _passages,
            "acceptance": _moves,
            "log10_flux": flux,
            "replica_log10_mte": _lifetimes,
            "direct_count": _against_direct,
        }
        for name in [name for name in panels if _has_values(result, name)][: len(free)]:
            panels[name](result, free.pop(0))
    for ax in free:
        ax.set_axis_off()
    return axes


def _has_values(result: "xr.Dataset", name: str) -> bool:
    """Say whether a panel would show anything. Direct runs are shown against the estimate."""
    if name == "direct_count" and name in result:
        return bool(((result[name] >= _ENOUGH_RUNS) & np.isfinite(result["log10_p"])).any())
    return name in result and bool(np.isfinite(result[name]).any())


def _verdict(result: "xr.Dataset", ax: Any) -> None:
    converged = result.attrs.get("converged")
    colour = style.BLUE if converged else style.VERMILION
    ax.text(0, 1, "Converged" if converged else "NOT converged", size=18, color=colour, va="top")
    words = result.attrs.get("problems") or "The precision was reached, and every check passed."
    if "log10_mte" in result:
        words = f"{in_words(result, 'log10_mte')}. {words}"
    facts = f"rounds {result.attrs.get('rounds')}, seed {result.attrs.get('seed')}"
    ax.text(
        0, 0.85, f"{textwrap.fill(words, 36, max_lines=14)}\n\n{facts}", va="top", **style.AS_TEXT
    )
    ax.set_axis_off()


def _along(result: "xr.Dataset") -> "xr.DataArray":
    return result[result["log10_p"].dims[0]]


def _errors(result: "xr.Dataset", ax: Any) -> None:
    style.curve(ax, _along(result), result["log10_p_error"], colour=style.BLUE)
    ax.set_ylim(bottom=0)
    style.label(ax, _along(result), "standard error of log10 P")


def _replicas(result: "xr.Dataset", ax: Any) -> None:
    offsets = result["replica_log10_p"] - result["log10_p"]
    ax.plot(_along(result), offsets, color=style.BLUE, linewidth=0.6, alpha=0.6)
    ax.axhline(0, color="black", linewidth=0.6)
    style.label(ax, _along(result), "each replica less the estimate")


def _passages(result: "xr.Dataset", ax: Any) -> None:
    middles = (result["window_low"] + result["window_high"]) / 2
    ax.plot(middles, result["window_passages"].T, "o", color=style.BLUE, markersize=3, alpha=0.6)
    ax.axhline(2, color=style.VERMILION, linewidth=1, label="fewest for one replica")
    ax.set_yscale("symlog", linthresh=2)
    ax.set_ylim(0, 3 * max(2, result["window_passages"].max().item()))
    style.label_with_legend(ax, _along(result), "crossings of the window, by replica")


def _moves(result: "xr.Dataset", ax: Any) -> None:
    ax.barh(range(result.sizes["move"]), result["acceptance"], color=style.BLUE)
    ax.set_yticks(range(result.sizes["move"]), result["move"].values, size="small", **style.AS_TEXT)
    ax.set_xlim(0, 1)
    style.label(ax, "share accepted", "move")


def _lifetimes(result: "xr.Dataset", ax: Any) -> None:
    ax.plot(result["interval"], result["replica_log10_mte"], "o", color=style.BLUE)
    ax.axhline(result["log10_mte"].item(), color=style.VERMILION, linewidth=1)
    ax.set_xlim(0, 1.2 * result["interval"].max().item())
    style.label(ax, result["interval"], "log10 of the mean time, by replica")


def _against_direct(result: "xr.Dataset", ax: Any) -> None:
    counts = result["direct_count"].where(result["direct_count"] >= _ENOUGH_RUNS)
    offsets = np.log10(counts / result["direct_count"].sum()) - result["log10_p"]
    error = np.hypot(result["log10_p_error"], 1 / np.log(10) / np.sqrt(counts))
    style.curve(ax, _along(result), offsets, error, style.BLUE)
    ax.axhline(0, color="black", linewidth=0.6)
    style.label(ax, _along(result), "direct runs less the estimate")
