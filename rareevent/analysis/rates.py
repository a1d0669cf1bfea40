"""Empirical rate functions, -ln P / N less its minimum (Feld and Hartmann, 2022)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rareevent._lazy import xr
from rareevent.analysis.datasets import (
    LN10,
    axis_of,
    is_converged,
    labelled,
    new_axis,
    refuse_one_number,
)
from rareevent.analysis.distributions import population
from rareevent.analysis.fits import RESAMPLES, fit_peak


def _by_size(results: "xr.Dataset | Iterable[xr.Dataset]") -> list["xr.Dataset"]:
    """Accept one result, several, or a sweep over the size."""
    refuse_one_number(results)
    found: Any = results
    if hasattr(found, "data_vars"):
        outer = found["log10_p"].dims[:-1] if "log10_p" in found else ()
        if len(outer) > 1:
            raise ValueError(f"keep only the size among {outer}, with .sel() or analysis.average")
        points = np.ndindex(*(found.sizes[dim] for dim in outer))
        found = [found.isel(dict(zip(outer, at, strict=True))) for at in points]
    found = list(found)
    for result in found:
        axis_of(result)
    if len(set(map(population, found))) < len(found):
        raise ValueError("the results must differ in size; use analysis.average for one size")
    return sorted(found, key=population)


def _along_size(results: list["xr.Dataset"], found: Any, *axes: "xr.DataArray") -> "xr.Dataset":
    """Label variables along ``n`` and `axes`. They have converged if all the results have."""
    sizes = new_axis("n", list(map(population, results)), "number of nodes")
    return labelled(min(results, key=is_converged), found, sizes, *axes)


def rate_function(results: "xr.Dataset | Iterable[xr.Dataset]") -> "xr.Dataset":
    """Work out -ln P / N for each size N, shifted so that its minimum is 0.

    Parameters
    ----------
    results
        One result of `rareevent.sample` for a count out of N, such as the outbreak's size; several
        of different sizes; or a sweep over the size.

    Returns
    -------
    xarray.Dataset
        ``rate(n, fraction)`` and ``rate_error``. The fractions are those of the smallest size, to
        which the others are interpolated.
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
    name = found[0][axis_of(found[0])].attrs.get("long_name", "count")
    fractions = new_axis("fraction", grid, f"{name}, as a fraction")
    return _along_size(found, {"rate": (rates, errors, "rate function")}, fractions)


def rate_minimum(results: "xr.Dataset | Iterable[xr.Dataset]", above: float = 0.1) -> "xr.Dataset":
    """Find the fraction at which the rate function is least.

    A parabola, or from six points on a cubic, is fitted to the top e-fold of the distribution.

    Parameters
    ----------
    results
        As for `rate_function`.
    above
        Only larger fractions count. This leaves out the peak of outbreaks that die out at once.

    Returns
    -------
    xarray.Dataset
        ``minimum`` and ``minimum_error`` along the size, ``n``.

    Raises
    ------
    FitError
        If a distribution has no clear peak there, or under four points near it.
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
        places.append(fit_peak(x, LN10 * np.vstack([y, y + error * shifts]), 1.0, what))
    minimum = *np.transpose(places), "fraction at the rate function's minimum"
    return _along_size(found, {"minimum": minimum})
