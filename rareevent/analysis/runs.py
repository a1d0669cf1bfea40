"""Statistics of ordinary runs, from `simulate` or a sweep of it, with bootstrap errors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rareevent._lazy import xr
from rareevent._validation import number, one_of
from rareevent.analysis import datasets
from rareevent.analysis.datasets import labelled, long_name
from rareevent.analysis.fits import RESAMPLES, fit_peak

_GROUPS = 50


def _grouped(runs: "xr.Dataset", observable: str, over: str | None) -> "xr.DataArray":
    """Return the values by group and run. A group is a network, or else a share of the runs."""
    per_run = [str(name) for name, each in runs.data_vars.items() if each.dims[-1:] == ("run",)]
    if not per_run:
        raise TypeError("expected a result of rareevent.simulate, or of a sweep of it")
    found = runs[one_of("observable", observable, per_run)]
    datasets.warn_if_doubtful(runs)
    if over is not None:
        found = found.rename({one_of("dimension", over, found.dims[:-1]): "group"})
        return found.transpose(..., "group", "run")
    count = min(_GROUPS, found.sizes["run"])
    windows = found.drop_vars("run").coarsen(run=found.sizes["run"] // count, boundary="trim")
    return windows.construct(run=("group", "run"))


def _bootstrap(
    groups: "xr.DataArray", statistic: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return ``statistic(values, times)`` at each point, for the data and then its resamples.

    `times` says how often each resample holds each group.
    """
    count, generator = groups.sizes["group"], np.random.default_rng(0)
    if count < 5:
        raise ValueError(f"a bootstrap needs at least 5 runs or networks, got {count}")
    times = np.vstack(
        [np.ones(count), generator.multinomial(count, np.full(count, 1 / count), RESAMPLES)]
    )
    found = np.full((*groups.shape[:-2], RESAMPLES + 1), np.nan)
    for at in np.ndindex(groups.shape[:-2]):
        if np.isfinite(values := groups.values[at].astype(float)).all():
            found[at] = statistic(values, times / count)
    return found


def _mean(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return shares @ values.mean(axis=1)


def _variance(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return _mean(values**2, shares) - _mean(values, shares) ** 2


def _summary(runs: "xr.Dataset", groups: "xr.DataArray", **found: tuple[Any, str]) -> "xr.Dataset":
    """Label statistics from `_bootstrap`, each given with its long name."""
    variables = {key: (x[..., 0], x[..., 1:].std(-1), name) for key, (x, name) in found.items()}
    return labelled(runs, variables, groups.isel(group=0, run=0, drop=True))


def moments(runs: "xr.Dataset", observable: str, over: str | None = None) -> "xr.Dataset":
    """Estimate an observable's mean and variance, with bootstrap errors.

    Parameters
    ----------
    runs
        From `rareevent.simulate`, or a sweep of it.
    observable
        The name of a variable along ``run``, such as "outbreak_size".
    over
        A dimension of the sweep that holds at least five draws of the network. Runs are pooled over
        it, and the bootstrap resamples whole networks.

    Returns
    -------
    xarray.Dataset
        ``mean``, ``variance``, ``mean_error`` and ``variance_error``, along any other dimensions of
        the sweep.

    Examples
    --------
    ::

        runs = rev.simulate(model, 100, seed=1)
        rev.analysis.moments(runs, "outbreak_size")["mean"]  # .mean is a method of xarray's
    """
    groups, name = _grouped(runs, observable, over), long_name(runs[observable])
    mean = _bootstrap(groups, _mean), f"mean of the {name}"
    variance = _bootstrap(groups, _variance), f"variance of the {name}"
    return _summary(runs, groups, mean=mean, variance=variance)


def variance_peak(
    runs: "xr.Dataset", along: str, observable: str = "outbreak_size", over: str | None = None
) -> "xr.Dataset":
    """Find the value of a swept parameter at which an observable's variance peaks.

    A Gaussian is fitted where the variance is above 80% of its peak (or failing that 64%), which
    takes four points; with six it may be skewed.

    Parameters
    ----------
    runs
        A `rareevent.sweep` of `rareevent.simulate`.
    along
        The parameter's name in the sweep's grid, such as "transmission".
    observable, over
        As for `moments`.

    Returns
    -------
    xarray.Dataset
        ``critical`` and ``critical_error``, in the parameter's units and along any other dimensions
        of the sweep; and the variables of `moments`.

    Raises
    ------
    FitError
        If the range holds no clear peak, or too few points near it.
    """
    groups = _grouped(runs, observable, over)
    one_of("dimension", along, groups.dims[:-2])
    groups = groups.sortby(along).transpose(..., along, "group", "run")
    variances = np.log(np.maximum(_bootstrap(groups, _variance), 1e-300))
    found, x = np.empty((*variances.shape[:-2], 2)), groups[along].values.astype(float)
    for at in np.ndindex(variances.shape[:-2]):
        measured = np.isfinite(variances[at][:, 0])
        point = zip(groups.dims, at, strict=False)
        what = "the variance" + "".join(f" at {dim}={groups[dim].values[n]}" for dim, n in point)
        found[at] = fit_peak(x[measured], variances[at][measured].T, -np.log(0.8), what)
    peak = {"critical": (found[..., 0], found[..., 1], f"critical {along}")}
    points = groups.isel({along: 0, "group": 0, "run": 0}, drop=True)
    return labelled(runs, peak, points).assign(moments(runs, observable, over))


def run_quantile(
    runs: "xr.Dataset", observable: str, q: float, over: str | None = None
) -> "xr.Dataset":
    """Estimate the value that a given share of the runs does not pass.

    Whole numbers are spread evenly over the unit below them, so that it moves smoothly.

    Parameters
    ----------
    runs, observable
        As for `moments`.
    q
        The share, above 0 and below 1. The median is 0.5.
    over
        As for `moments`.

    Returns
    -------
    xarray.Dataset
        ``quantile`` and ``quantile_error``, along any other dimensions of the sweep.
    """
    q = number("q", q, "between 0 and 1", lambda x: 0 < x < 1)
    groups = _grouped(runs, observable, over)

    def statistic(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
        if (values == np.round(values)).all():
            values = values - np.random.default_rng(0).random(values.shape)
        grid = np.unique(np.quantile(values, np.linspace(0, 1, 2001)))
        below = shares @ [np.searchsorted(np.sort(row), grid, "right") / len(row) for row in values]
        return np.array([np.interp(q, row, grid) for row in below])

    name = f"{100 * q:g}% quantile of the {long_name(runs[observable])}"
    return _summary(runs, groups, quantile=(_bootstrap(groups, statistic), name))


def reachable_share(runs: "xr.Dataset", over: str | None = None) -> "xr.Dataset":
    """Estimate the mean part of the network that patients can reach after vaccination.

    Parameters
    ----------
    runs
        From `rareevent.simulate` or a sweep of it, on networks of one size. The model must be SIR
        in discrete time with ``transmission=1`` and no horizon, which infects just that part.
    over
        As for `moments`.

    Returns
    -------
    xarray.Dataset
        ``share``, from 0 to 1, and ``share_error``, along any other dimensions of the sweep.

    Raises
    ------
    ValueError
        If the runs are of another model.
    """
    model = datasets.configuration(runs).get("model", {})
    settings = model.get("transmission"), model.get("time"), model.get("horizon")
    if settings != (1, "discrete", None):
        raise ValueError(
            "simulate SIR with transmission=1, so that it infects all that it can reach"
        )
    groups = _grouped(runs, "outbreak_size", over)
    found = _bootstrap(groups, _mean) / model["network"]["n_nodes"]
    return _summary(runs, groups, share=(found, "share that the patients can reach"))
