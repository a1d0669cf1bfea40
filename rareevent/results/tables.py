"""A result's main variables as a tidy table.

One rule serves every kind of result. An estimate is a variable ``x`` beside an ``x_error``. The
main variable is the one that the result names, or else its first estimate, or else its first
variable. The rows run along its dimensions, or those of an estimate that has them and more.
Whatever has one value in each row is a column. The answer comes first: the variable that the result
names, and then the estimates, from those of the whole to those of each bin.
"""

from typing import Any

import numpy as np

from rareevent._lazy import pd, xr

_OF_A_POINT = "point_converged", "point_problems", "point_seed", "point_configuration"


def table(result: "xr.Dataset | xr.DataArray") -> "pd.DataFrame":
    """Return the main variables of a result, a sweep or an analysis as a tidy frame.

    Parameters
    ----------
    result
        For other variables than the main ones, select them, as in ``result[["count"]]``.

    Returns
    -------
    pandas.DataFrame
        A row for each bin, run or point, and a column for each coordinate and variable that has one
        value there. ``converged`` says whether the row's run converged, and ``problems``, present
        if there are any, why not. NaN and infinities are kept.
    """
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name="value" if result.name in (None, *result.coords) else None)
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"expected a result, an xarray dataset, got {type(result).__name__}")
    dims, names = layout(result)
    if empty := {dim: (0, 1) for dim in dims if not result.sizes[dim]}:
        result = result.pad(empty)  # one row of NaN, to hold the verdict
    beside = [x for x in result.coords if x not in dims and set(result[x].dims) <= set(dims)]
    columns = {name: result[name].variable for name in (*dims, *beside, *names)}
    for name, found in _verdict(result, dims).items():
        while name in columns:
            name = f"result_{name}"
        columns[name] = found
    sizes = {dim: result.sizes[dim] for dim in dims}
    return pd.DataFrame({name: x.set_dims(sizes).values.ravel() for name, x in columns.items()})


def layout(result: "xr.Dataset") -> tuple[tuple[Any, ...], list[Any]]:
    """Return the dimensions along which a table's rows run, and the variables that it holds."""
    found = {name: x.dims for name, x in result.data_vars.items() if name not in _OF_A_POINT}
    estimates = [name for name in found if f"{name}_error" in found]
    candidates = result.attrs.get("main_variable"), *estimates, *found
    dims = next((found[name] for name in candidates if name in found), tuple(result.dims))
    for name in estimates:
        if set(found[name]) > set(dims):
            dims = found[name]
    answers = candidates[0], *sorted(estimates, key=lambda name: len(found[name]))
    order = dict.fromkeys([*(x for name in answers for x in (name, f"{name}_error")), *found])
    return dims, [name for name in order if name in found and set(found[name]) <= set(dims)]


def _verdict(result: "xr.Dataset", dims: tuple[Any, ...]) -> dict[str, "xr.Variable"]:
    """Return that of each point of a sweep, or else that of the whole, if there is one."""

    def of(name: str) -> "xr.Variable":
        each = result.variables.get(f"point_{name}")
        if each is not None and set(each.dims) <= set(dims):
            return each
        return xr.Variable((), result.attrs.get(name, ""))

    if "converged" not in result.attrs and "point_converged" not in result:
        return {}
    converged = of("converged") == 1
    problems = of("problems").astype(object).where(~converged, "")
    return {"converged": converged} | ({"problems": problems} if np.any(problems != "") else {})
