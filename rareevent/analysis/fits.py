"""Fits of a peak, and of a quantity or a lifetime against the network's size."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rareevent._lazy import xr
from rareevent._validation import finite_array, number, one_of, optional
from rareevent.analysis.datasets import labelled, long_name, new_axis

RESAMPLES = 200
_SMALLEST_P_VALUE = 1e-3
_P_VALUE = "chance of a worse fit if the form and the errors are right"

# Each form's shape for size x and exponent c, the exponents to try, and whether it has an offset.
_FORMS = {
    "limit": (lambda x, c: x**-c, np.geomspace(0.2, 3, 120), True),
    "exponential": (lambda x, c: np.exp(-c * x), np.geomspace(0.2, 50, 120), True),
    "power": (lambda x, c: x**c, np.linspace(-3, 3, 6001), False),
    "offset_power": (lambda x, c: x**c, np.geomspace(0.02, 3, 600), True),
    "logarithmic": (lambda x, c: np.log(x) + 0 * c, np.zeros(1), True),
}


class FitError(ValueError):
    """The data do not support the fit."""


def fit_peak(x: np.ndarray, curves: np.ndarray, drop: float, what: str) -> tuple[float, float]:
    """Fit the top of the first curve; return its place, and the scatter of the others'.

    The top reaches down by `drop`, or twice that if that is too little to fit. A parabola is
    pulled toward the gentler side of a skewed peak, so from six points on it is a cubic.
    """
    first = curves[0]
    top = int(np.argmax(first)) if len(x) else 0
    if top in (0, len(x) - 1):
        raise FitError(f"{what} has no peak inside the range; widen it")
    for floor in first[top] - drop, first[top] - 2 * drop:
        low = np.flatnonzero(first < floor)
        start, end = low[low < top].max(initial=-1) + 1, low[low > top].min(initial=len(x))
        if end - start < 4:
            continue
        terms = np.polyfit(x[start:end] - x[top], curves[:, start:end].T, 2 + (end - start >= 6))
        slope, bend, skew = terms[-2], terms[-3], terms[:-3].sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            places = x[top] + slope / (np.sqrt(bend**2 - 3 * skew * slope) - bend)
        if np.mean(np.isfinite(places)) >= 0.95 and x[start] < places[0] < x[end - 1]:
            return float(places[0]), _scatter(places[1:][np.isfinite(places[1:])])
    if end - start < 4:
        raise FitError(f"{what} has only {end - start} points near its peak; it takes 4")
    raise FitError(f"{what} has no clear peak; make more runs, or widen the range")


def _scatter(values: np.ndarray) -> float:
    """A standard deviation from the central 95%, which suits skewed laws."""
    return float(np.ptp(np.quantile(values, [0.023, 0.977])) / 4)


def fit_size(
    result: "xr.Dataset",
    form: str = "limit",
    *,
    variable: str | None = None,
    size: str = "n",
    exponent: float | None = None,
) -> "xr.Dataset":
    """Fit a variable that has errors against the number of nodes, N, with resampled errors.

    Parameters
    ----------
    result
        From another analysis. If it has further dimensions, each point is fitted by itself.
    form
        "limit" is ``offset + amplitude * N**-exponent``, so `offset` is the value for infinite N.
        "exponential" is ``offset + amplitude * exp(-exponent * N)``. "power" is ``amplitude *
        N**exponent``, and "offset_power" adds an offset to that. "logarithmic" is ``amplitude *
        ln(scale * N)``, which has no exponent.
    variable, size
        What to fit, by default the main variable, and the dimension that holds N.
    exponent
        Fix it. A free one of "limit" is sought from 0.2 to 3.

    Returns
    -------
    xarray.Dataset
        The form's parameters with their errors, ``p_value``, the data and ``fitted_<variable>``. If
        many points are fitted, those that fail are NaN, with a warning.

    Raises
    ------
    FitError
        If the sizes are too few, or the errors reject the fit.
    """
    name = variable or result.attrs.get("main_variable", "")
    if name not in result or f"{name}_error" not in result or size not in result[name].dims:
        raise ValueError(f"expected the variables {name!r} and '{name}_error' along {size!r}")
    one_of("form", form, _FORMS)
    if form == "logarithmic" and exponent is not None:
        raise ValueError(f"the form 'logarithmic' has no exponent to fix, got exponent={exponent}")
    data, errors = (result[x].transpose(..., size) for x in (name, f"{name}_error"))
    sizes = result[size].values.astype(float)
    numbers, fitted = np.full((*data.shape[:-1], 7), np.nan), np.full(data.shape, np.nan)
    failures = []
    for at in np.ndindex(data.shape[:-1]):
        try:
            numbers[at], fitted[at] = _fit(
                sizes, data.values[at], errors.values[at], form, exponent
            )
        except FitError as error:
            failures.append(error)
    if len(failures) == fitted[..., 0].size:
        raise failures[len(failures) // 2]
    if failures:
        warnings.warn(
            f"{len(failures)} points could not be fitted, and are NaN: {failures[0]}", stacklevel=2
        )
    offset, amplitude, power, *scatter, p_value = np.moveaxis(numbers, -1, 0)
    words = long_name(data)
    meaning = f"{words}, for infinite size" if form in ("limit", "exponential") else "offset"
    found = {
        name: (data, errors, words),
        f"fitted_{name}": (fitted, None, f"fitted {words}"),
        "offset": (offset, scatter[0], meaning),
        "amplitude": (amplitude, scatter[1], "amplitude"),
        "exponent": (power, scatter[2], "exponent"),
        "p_value": (p_value, None, _P_VALUE),
    }
    main = "offset" if data.ndim > 1 else name
    if form == "logarithmic":
        found["scale"] = *found.pop("exponent")[:2], "factor on N within the logarithm"
        del found["offset"]
        main = "amplitude" if data.ndim > 1 else name
    return labelled(result, found, data).assign_attrs(main_variable=main)


def _fit(
    sizes: np.ndarray, values: np.ndarray, errors: np.ndarray, form: str, exponent: float | None
) -> tuple[list[float], np.ndarray]:
    """For each exponent the fit is linear, so all are tried."""
    shape, tried, offset = _FORMS[form]
    used, unit = np.isfinite(values) & (errors > 0) & np.isfinite(errors), sizes.max()
    free = 1 + offset + (exponent is None and len(tried) > 1)
    if used.sum() <= free:
        raise FitError(
            f"the fit needs over {free} sizes with values and errors, got {used.sum()}; "
            "add some" + ", or fix exponent=" * (free > 1 + offset)
        )
    scale = unit if form == "exponential" else 1.0
    tried = tried if exponent is None else np.array([exponent * scale])
    shapes = shape(sizes / unit, tried[:, None])
    terms = np.stack([np.ones_like(shapes) * offset, shapes], axis=-1)
    weighted = terms[:, used] / errors[used, None]
    noise = np.random.default_rng(0).normal(size=(used.sum(), RESAMPLES + 1))
    noise[:, 0] = 0  # the data themselves
    targets = (values / np.where(used, errors, 1))[used, None] + noise
    solutions = np.linalg.pinv(weighted) @ targets
    misfits = ((weighted @ solutions - targets) ** 2).sum(axis=1)
    best = misfits.argmin(axis=0)
    (offsets, amplitudes), exponents = solutions[best, :, np.arange(len(best))].T, tried[best]
    p_value = scipy.special.chdtrc(used.sum() - free, misfits[best[0], 0])
    if p_value < _SMALLEST_P_VALUE:
        raise FitError(
            f"the errors reject the form {form!r} (chi-squared {misfits[best[0], 0]:.3g} on "
            f"{used.sum() - free} degrees of freedom); leave out the smallest sizes"
        )
    if len(tried) > 1 and misfits[0, 0] + 4 < misfits[len(tried) // 8, 0] and best[0] == 0:
        raise FitError(
            f"the exponent runs off below {tried[0] / scale:.2g}, so {form!r} does not hold"
        )
    curve = terms[best[0]] @ [offsets[0], amplitudes[0]]
    if form == "logarithmic":  # its scale takes the exponent's place
        exponents = np.exp(offsets / amplitudes) / unit
    elif form != "exponential":
        amplitudes = amplitudes / shape(unit, exponents)
    columns = offsets, amplitudes, exponents / scale
    return [*(x[0] for x in columns), *(_scatter(x[1:]) for x in columns), p_value], curve


def fit_lifetimes(
    sizes: ArrayLike, results: "Iterable[xr.Dataset] | xr.Dataset", *, exponent: float | None = None
) -> "xr.Dataset":
    """Fit ``ln MTE = barrier * N + exponent * ln N + constant`` by error-weighted least squares.

    Parameters
    ----------
    sizes
        The number of nodes, N, behind each result. Sizes may repeat, but at least three must
        differ, or two if `exponent` is given. It takes one more to test the formula.
    results
        Converged, independent results with the scalars ``log10_mte`` and ``log10_mte_error``, or
        one dataset that has those along one dimension.
    exponent
        Fix the exponent at this value. It is -0.5 for a well-mixed population.

    Returns
    -------
    xarray.Dataset
        ``barrier``, ``exponent`` and ``constant``, each with its standard error (``barrier_error``
        and so on; 0 if fixed); ``chi_squared``, ``degrees_of_freedom`` and ``p_value`` (NaN without
        degrees of freedom); and along ``n`` the input and ``fitted_log10_mte``. The attribute
        ``converged`` is 0 if the errors reject the fit, and ``problems`` then says so.

    Raises
    ------
    ValueError
        If too few sizes differ, or a result is NaN, has no error or did not converge.

    Warns
    -----
    UserWarning
        If the errors reject the fit: ``p_value`` is below 0.001.
    """
    sizes = finite_array("sizes", sizes, "finite numbers of at least 1", lambda x: x >= 1)
    exponent = optional(number, "exponent", exponent, "a finite number or None", math.isfinite)
    values, errors = _lifetimes(sizes, results)
    free = np.array([True, exponent is None, True])
    if (distinct := np.unique(sizes).size) < free.sum():
        fix = "measure more sizes" + (", or fix exponent=" if exponent is None else "")
        raise ValueError(
            f"the fit needs at least {free.sum()} distinct sizes, got {distinct}; {fix}"
        )

    terms = np.column_stack([sizes, np.log(sizes), np.ones(sizes.size)]) / math.log(10)
    best, spread = np.array([0, exponent or 0, 0], float), np.zeros(3)
    orthogonal, triangle = np.linalg.qr(terms[:, free] / errors[:, None])
    solver = np.linalg.solve(triangle, orthogonal.T)  # from lifetimes over errors to parameters
    best[free] = solver @ ((values - terms @ best) / errors)
    spread[free] = np.linalg.norm(solver, axis=1)
    chi_squared = np.sum(((values - terms @ best) / errors) ** 2)
    freedom = sizes.size - free.sum()
    p_value, problem = scipy.special.chdtrc(freedom, chi_squared) if freedom else math.nan, ""
    if p_value < _SMALLEST_P_VALUE:
        problem = (
            f"the errors reject the fit (chi-squared {chi_squared:.4g} on {freedom} degrees of "
            "freedom), so do not trust its parameters. Leave out the smallest sizes, free the "
            "exponent if it is fixed, or add the scatter between network draws to log10_mte_error"
        )
        warnings.warn(problem, stacklevel=2)
    found = {
        "barrier": (best[0], spread[0], "coefficient of N in ln MTE"),
        "exponent": (best[1], spread[1], "coefficient of ln N in ln MTE"),
        "constant": (best[2], spread[2], "constant term of ln MTE"),
        "chi_squared": (chi_squared, None, "sum of squared residuals, in standard errors"),
        "degrees_of_freedom": (freedom, None, "lifetimes less fitted parameters"),
        "p_value": (p_value, None, _P_VALUE),
        "log10_mte": (values, errors, "log10 of the measured mean time to extinction"),
        "fitted_log10_mte": (terms @ best, None, "log10 of the fitted mean time to extinction"),
    }
    verdict = xr.Dataset(attrs={"converged": int(not problem), "problems": problem})
    fit = labelled(verdict, found, new_axis("n", sizes, "number of nodes"))
    return fit.assign_attrs(main_variable="log10_mte")


def _lifetimes(sizes: np.ndarray, results: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the lifetimes and their errors, if there is a sound one for each size."""
    expected = (
        "results must be datasets with the scalars log10_mte and log10_mte_error, "
        "or one dataset with those along one dimension"
    )
    single = isinstance(results, xr.Dataset)
    columns = [np.empty((3, 0))]
    for result in [results] if single or not isinstance(results, Iterable) else results:
        if not isinstance(result, xr.Dataset):
            raise TypeError(f"{expected}, got {type(result).__name__}")
        if not {"log10_mte", "log10_mte_error"} <= set(result):
            raise ValueError(f"{expected}, got the variables {list(result)}")
        flags = result.get("converged", xr.DataArray(result.attrs.get("converged", 1)))
        rows = xr.broadcast(result.log10_mte, result.log10_mte_error, flags)
        if rows[0].ndim != single:
            raise ValueError(f"{expected}, got them along the dimensions {rows[0].dims}")
        columns.append(np.array(rows, float).reshape(3, -1))
    values, errors, converged = np.hstack(columns)
    if sizes.shape != values.shape:
        raise ValueError(
            f"sizes must list one size for each of the {values.size} results, got {sizes.tolist()}"
        )
    faults = {
        "did not converge": converged != 1,
        "have a log10_mte that is NaN or infinite": ~np.isfinite(values),
        "need a finite log10_mte_error above 0, not NaN or 0": ~np.isfinite(errors) | (errors <= 0),
    }
    for fault, found in faults.items():
        if found.any():
            where = ", ".join(f"{size:.10g}" for size in sizes[found])
            raise ValueError(
                f"the results at N = {where} {fault}; run them for longer or leave them out"
            )
    return values, errors
