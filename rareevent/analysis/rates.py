"""Empirical rate functions (Feld and Hartmann, 2022)."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from rareevent.analysis.datasets import LN10, axis_of, coordinate, is_converged, labelled
from rareevent.analysis.distributions import population
from rareevent.analysis.fits import RESAMPLES, vertex

if TYPE_CHECKING:
    import xarray as xr

_NODES = "number of nodes"


def _by_size(results: "xr.Dataset | Iterable[xr.Dataset]") -> list["xr.Dataset"]:
    """Accept one result, several, or a sweep over the size."""
    found: Any = results
    if hasattr(found, "data_vars"):
        outer = found["log10_p"].dims[:-1] if "log10_p" in found else ()
        if len(outer) > 1:
            raise ValueError(f"keep only the size among {outer}, with .sel() or analysis.average")
        found = (
            [found.isel({outer[0]: n}) for n in range(found.sizes[outer[0]])] if outer else [found]
        )
    found = list(found)
    for result in found:
        axis_of(result)
    if len(set(map(population, found))) < len(found):
        raise ValueError("the results must differ in size; use analysis.average for one size")
    return sorted(found, key=population)


def rate_function(results: "xr.Dataset | Iterable[xr.Dataset]") -> "xr.Dataset":
    """Return ``rate(n, fraction)``: -ln P / N, shifted so that its minimum is 0.

    `results` is one result for a count, several of different sizes, or a sweep over the size. The
    fractions are those of the smallest, to which the others are interpolated.
    """
    found = _by_size(results)
    grid, rates, errors = found[0]["fraction"].dropna(axis_of(found[0])).values, [], []
    for result in found:
        inside, scale = result["fraction"].notnull().values, LN10 / population(result)
        fraction, log10_p, error = (
            result[x].values[inside] for x in ("fraction", "log10_p", "log10_p_error")
        )
        top = np.nanargmax(log10_p)
        outside = {"left": np.nan, "right": np.nan}
        rates.append(np.interp(grid, fraction, log10_p[top] - log10_p, **outside) * scale)
        errors.append(np.interp(grid, fraction, np.hypot(error, error[top]), **outside) * scale)
    dims, name = ("n", "fraction"), found[0][axis_of(found[0])].attrs.get("long_name", "count")
    coords = coordinate("n", list(map(population, found)), _NODES) | coordinate(
        "fraction", grid, f"{name}, as a fraction"
    )
    return labelled(
        min(found, key=is_converged),
        {"rate": ((dims, rates), (dims, errors), "rate function")},
        coords,
    )


def rate_minimum(results: "xr.Dataset | Iterable[xr.Dataset]", above: float = 0.1) -> "xr.Dataset":
    """Return ``minimum(n)``: the fraction at which the rate function is least, beyond `above`.

    That leaves out the peak of outbreaks that die out at once. A parabola is fitted to the top
    e-fold of the distribution. `results` are as for `rate_function`.
    """
    found, places = _by_size(results), []
    noise = np.random.default_rng(0)
    for result in found:
        part = result.where(result["fraction"] > above).dropna(axis_of(result), subset=["log10_p"])
        x, y, error = (part[name].values for name in ("fraction", "log10_p", "log10_p_error"))
        # Errors are shared over some way, so the resampled ones wander rather than jump.
        wander = np.cumsum(noise.normal(size=(RESAMPLES, len(y))), axis=1)
        shifts = wander / np.sqrt(1 + np.count_nonzero(y > y.max(initial=-np.inf) - 1 / LN10) / 2)
        what = f"for {population(result)} nodes, the distribution"
        places.append(vertex(x, LN10 * np.vstack([y, y + error * shifts]), 1.0, what))
    variables = {
        "minimum": (
            ("n", [x[0] for x in places]),
            ("n", [x[1] for x in places]),
            "fraction at the rate function's minimum",
        )
    }
    return labelled(
        min(found, key=is_converged),
        variables,
        coordinate("n", list(map(population, found)), _NODES),
    )
