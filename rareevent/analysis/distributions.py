"""Sums over a distribution, in logarithms.

Neighbouring bins share most of their error, so the error of a sum is taken as the weighted mean of
theirs. That is exact if they share all of it, and otherwise too large.
"""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from rareevent._lazy import xr
from rareevent._validation import one_of
from rareevent.analysis import datasets
from rareevent.analysis.datasets import LN10, axis_of, labelled, long_name, new_axis

_UNSEEN = 0.05  # the most that what lies beyond the measured range may add to a sum


def density(result: "xr.Dataset") -> "xr.Dataset":
    """Divide the probability of each bin by its width.

    Parameters
    ----------
    result
        A distribution of one observable, as from `rareevent.sample`.

    Returns
    -------
    xarray.Dataset
        ``log10_density`` and ``log10_density_error``. For a count out of a population, such as the
        outbreak's size, it is the density of ``fraction``, and lies along that. Otherwise it lies
        along the observable.
    """
    dim = axis_of(result)
    width = result["bin_high"] - result["bin_low"] if "bin_low" in result.variables else 1
    log10_density = result["log10_p"] - np.log10(width)
    if "fraction" in result.variables:
        log10_density = log10_density + np.log10(population(result))
    found = {"log10_density": (log10_density, result["log10_p_error"], "log10 of the density")}
    made = labelled(result, found).where(np.isfinite(log10_density))
    if "fraction" not in result.variables:
        return made
    name = f"{long_name(result[dim])}, as a fraction"
    fraction = dim, result["fraction"].values, {"long_name": name}
    return made.assign_coords(fraction=fraction).swap_dims({dim: "fraction"})


def population(result: "xr.Dataset") -> int:
    """Return the whole of which a result's observable is a count."""
    if "fraction" not in result.variables:
        raise ValueError("the observable must be a count with a population, such as outbreak_size")
    return round(float((result[result["fraction"].dims[0]] / result["fraction"]).median()))


def _ln(result: "xr.Dataset") -> tuple[np.ndarray, np.ndarray]:
    """Return ln P, and the ln of P times its error; minus infinity where there is no value."""
    ln_p = np.nan_to_num(result["log10_p"].values * LN10, nan=-np.inf)
    error = np.where(np.isfinite(ln_p), result["log10_p_error"].fillna(0).values, 0)
    return ln_p, ln_p + np.log(error + 1e-300)


def _ln_unseen(result: "xr.Dataset", ln_p: np.ndarray, ln_terms: np.ndarray) -> float:
    """Guess the sum of the terms beyond the last, if the run stopped there for its depth."""
    last = np.flatnonzero(np.isfinite(ln_p))[-6:]
    settings = datasets.configuration(result)
    at_the_bound = last[-1] == len(ln_p) - 1 and "fraction" in result.variables
    if at_the_bound or not np.isfinite(ln_terms[last[-1]]):
        return -np.inf
    direct = settings.get("sampler", {}).get("type") == "Gillespie" or "log10_mte" in result
    if ln_p[last[-1]] > -(settings.get("depth") or np.inf) * LN10 and not direct:
        return -np.inf  # the support ends
    slope = (ln_terms[last[-1]] - ln_terms[last[0]]) / max(last[-1] - last[0], 1)
    return ln_terms[last[-1]] - np.log(np.expm1(-slope)) if slope < 0 else ln_terms[last[-1]] + 3


def tail(result: "xr.Dataset", side: str = "upper") -> "xr.Dataset":
    """Add up the chance of each bin and all those beyond it.

    Parameters
    ----------
    result
        A distribution of one observable, as from `rareevent.sample`.
    side
        "upper" for this value or more, or "lower" for this value or less.

    Returns
    -------
    xarray.Dataset
        ``log10_tail`` and ``log10_tail_error`` along the observable. They are NaN where what lies
        beyond the sampled depth could add 5% to the sum. Where a bin is a range of values, it is
        labelled by the edge at which the sum starts. An upper tail includes that edge, and a lower
        one does not.

    Examples
    --------
    The chance of 8 cases or more::

        result = rev.sample(model, "outbreak_size", seed=1)
        rev.analysis.tail(result).log10_tail.sel(outbreak_size=8)
    """
    dim, way = axis_of(result), 1 if one_of("side", side, ("upper", "lower")) == "upper" else -1
    ln_p, ln_spread = (each[::way] for each in _ln(result))
    ln_tail, ln_outer = (np.logaddexp.accumulate(each[::-1])[::-1] for each in (ln_p, ln_spread))
    ln_inner = np.append(-np.inf, np.logaddexp.accumulate(ln_spread)[:-1])  # as all add up to 1
    sure = ln_tail > _ln_unseen(result, ln_p, ln_p) - np.log(_UNSEEN)
    ln_tail = np.where(sure, ln_tail, np.nan)
    error = np.exp(np.minimum(ln_outer, ln_inner) - ln_tail)
    name = f"log10 of the chance of this or {'more' if way > 0 else 'less'}"
    found = {"log10_tail": (ln_tail[::way] / LN10, error[::way], name)}
    along, edge = result[dim], "bin_low" if way > 0 else "bin_high"
    if edge in result.variables:  # the sum starts at a bin's edge, and not at its centre
        along = along.assign_coords({dim: (dim, result[edge].fillna(along).values, along.attrs)})
    return labelled(result, found, along)


def quantile(result: "xr.Dataset", log10_tail: Any, side: str = "upper") -> "xr.Dataset":
    """Find the most extreme value whose `tail` has at least a given chance.

    Parameters
    ----------
    result
        A distribution of one observable, as from `rareevent.sample`.
    log10_tail
        The log10 of that chance, at most 0, or several of them. For the 99% quantile give -2.
    side
        "upper" or "lower", as for `tail`.

    Returns
    -------
    xarray.Dataset
        ``quantile`` and ``quantile_error`` along ``log10_tail``, in the observable's units. They
        are NaN where the result does not reach.

    Examples
    --------
    ::

        result = rev.sample(model, "outbreak_size", seed=1)
        rev.analysis.quantile(result, -2)["quantile"]  # .quantile is a method of xarray's
    """
    levels = np.atleast_1d(np.asarray(log10_tail, float))
    if not (levels <= 0).all():
        raise ValueError(
            f"log10_tail must be at most 0, as -2 for the 99% quantile, got {log10_tail!r}"
        )
    dim, outward = axis_of(result), slice(None, None, 1 if side == "upper" else -1)
    tails = tail(result, side)
    last = tails[dim].values[result["log10_p"].notnull().values][outward][-1]
    tails = tails.dropna(dim, subset=["log10_tail"]).isel({dim: outward})
    values, found, error = (tails[x].values for x in (dim, "log10_tail", "log10_tail_error"))

    def crossing(curve: np.ndarray) -> np.ndarray:
        return values[np.maximum((curve[:, None] >= levels - 1e-12).sum(axis=0) - 1, 0)]

    reached = np.where((values[-1] == last) | (levels > found[-1]), 1.0, np.nan)
    spread = np.abs(crossing(found + 2 * error) - crossing(found - 2 * error)) / 4
    variables = {"quantile": (crossing(found) * reached, spread * reached, long_name(result[dim]))}
    return labelled(result, variables, new_axis("log10_tail", levels, "log10 of the tail's chance"))


def expected_cost(
    result: "xr.Dataset", cost: Callable[[np.ndarray], Any], *, is_log10: bool = False
) -> "xr.Dataset":
    """Take the mean of a function of the observable, to which rare values may add most.

    Parameters
    ----------
    result
        A distribution of one observable, as from `rareevent.sample`.
    cost
        ``cost(values)`` takes an array of the observable's values, and returns what each costs.
        That must be finite, not negative and not always 0.
    is_log10
        Whether the function returns log10 of the cost, which can then pass 1e308.

    Returns
    -------
    xarray.Dataset
        The numbers ``log10_mean`` and ``log10_mean_error``, and along the observable each bin's
        ``share`` of the mean.

    Raises
    ------
    ValueError
        If what lies beyond the sampled depth could add 5% to the mean.

    Examples
    --------
    ::

        result = rev.sample(model, "outbreak_size", seed=1)
        rev.analysis.expected_cost(result, lambda size: size**2).log10_mean
    """
    values = result[axis_of(result)]
    costs = np.broadcast_to(np.asarray(cost(values.values.astype(float)), float), values.shape)
    ln_p, ln_spread = _ln(result)
    costs = np.where(np.isfinite(ln_p), costs, 0)
    if not (costs < np.inf).all() or not (is_log10 or ((costs >= 0).all() and costs.any())):
        raise ValueError("the cost must be finite, not negative and not always 0; see is_log10")
    with np.errstate(divide="ignore"):
        ln_cost = costs * LN10 if is_log10 else np.log(costs)
    ln_terms, paid = ln_p + ln_cost, np.isfinite(ln_cost)
    ln_mean = np.logaddexp.reduce(ln_terms)
    ln_unseen = max(_ln_unseen(result, ln_p[::way], ln_terms[::way]) for way in (1, -1))
    if ln_unseen > ln_mean + np.log(_UNSEEN):
        raise ValueError("the mean hangs on values beyond the sampled range; use a greater depth")
    error = np.exp(np.logaddexp.reduce(ln_spread[paid] + ln_cost[paid]) - ln_mean)
    shares = np.where(np.isfinite(ln_p), np.exp(ln_terms - ln_mean), np.nan)
    found = {
        "share": (shares, None, "share of the expected cost"),
        "log10_mean": (ln_mean / LN10, error, "log10 of the expected cost"),
    }
    return labelled(result, found, values)


def marginal(result: "xr.Dataset", observable: str) -> "xr.Dataset":
    """Sum a joint distribution over one of its two observables.

    Parameters
    ----------
    result
        From `rareevent.sample` for a pair of observables.
    observable
        The name of the one to keep.

    Returns
    -------
    xarray.Dataset
        ``log10_p`` and ``log10_p_error`` along it. They are NaN within two decades of the sampled
        depth, where cells beyond that could matter.
    """
    datasets.refuse_one_number(result)
    dims = getattr(result.get("log10_p"), "dims", ())
    if len(dims) != 2 or np.ndim(result.get("point_converged", 0)):
        raise ValueError("expected a result of rareevent.sample for a pair of observables")
    other = 1 - dims.index(one_of("observable", observable, dims))
    datasets.warn_if_doubtful(result)
    ln_p, ln_spread = (np.logaddexp.reduce(each, axis=other) for each in _ln(result))
    depth = datasets.configuration(result).get("depth") or np.inf
    ln_p = np.where(ln_p > (2 - depth) * LN10, ln_p, np.nan)
    found = ln_p / LN10, np.exp(ln_spread - ln_p), "log10 of the probability per bin"
    made = labelled(result, {"log10_p": found}, result[observable])
    made.attrs["configuration"] = json.dumps({"depth": depth - 3 if depth < np.inf else None})
    beside = made.coords.keys() - {observable}  # such as its fraction, or the edges of its bins
    return made.rename({name: str(name).removeprefix(f"{observable}_") for name in beside})


def average(result: "xr.Dataset", over: str, how: str = "log") -> "xr.Dataset":
    """Average what a sweep measured over a dimension, such as the network's draw.

    Parameters
    ----------
    result
        A `rareevent.sweep` of `sample`, `probability`, `lifetime` or `passage_time`.
    over
        The name in the sweep's grid to average over. It needs at least two values.
    how
        "log" averages the logarithms and gives the typical network; a distribution is then
        normalised again, as Feld and Hartmann do. "linear" averages the probabilities or times
        themselves, as for a network drawn anew in each run.

    Returns
    -------
    xarray.Dataset
        ``log10_p``, or ``log10_mte`` for lifetimes and ``log10_time`` for passage times, with its
        ``_error``. That comes from the scatter between the draws, or from their own errors if those
        are larger. A bin has a value if it has one in every draw.
    """
    single = datasets.one_number(result)
    name = single or ("log10_mte" if "log10_mte" in result else "log10_p")
    one_of("dimension", over, result[name].dims)
    if (count := result.sizes[over]) < 2:
        raise ValueError(f"it takes at least two values of {over} to average with an error")
    datasets.warn_if_doubtful(result)
    found: Any = result[name]
    options: dict[str, Any] = {"dim": over, "skipna": False}
    mean, error = found.mean(**options), found.std(ddof=1, **options)
    if one_of("how", how, ("log", "linear")) == "linear":
        top = found.max(**options)
        ratios = 10 ** (found - top).where(found != top, 0)  # which may be infinite
        mean = top + np.log10(ratios.mean(**options))
        error = ratios.std(ddof=1, **options) / ratios.mean(**options) / LN10
    own = np.sqrt((result[f"{name}_error"] ** 2).mean(**options))
    if name == "log10_p" and how == "log" and not single:
        mean = mean - np.log10((10**mean).sum(found.dims[-1]))
    variables = {name: (mean, np.maximum(error, own) / np.sqrt(count), found.attrs["long_name"])}
    made = labelled(result, variables)
    if single:
        made["evaluations"] = result["evaluations"].sum(over, keep_attrs=True)
    if name == "log10_p" and "fraction" in result.data_vars:
        made["fraction"] = result["fraction"].max(over, keep_attrs=True)
    made.attrs["configuration"] = json.dumps(datasets.configuration(result))
    return made
