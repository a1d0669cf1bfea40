"""What the analyses share: reading a result's parts, and labelling what they return."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent._lazy import xr

LN10 = np.log(10)


def axis_of(result: "xr.Dataset") -> str:
    """Return the dimension of a one-dimensional distribution, and warn if it cannot be trusted."""
    refuse_one_number(result)
    if "log10_p" not in getattr(result, "variables", ()):
        raise TypeError("expected a result of rareevent.sample, which has log10_p")
    if result["log10_p"].ndim != 1:
        raise ValueError(
            f"log10_p has the dimensions {result['log10_p'].dims}; choose one point with .sel(), "
            "or take analysis.marginal or analysis.average first"
        )
    warn_if_doubtful(result)
    return str(result["log10_p"].dims[0])


def one_number(result: Any) -> str | None:
    """Name the answer of a probability, a passage time or a quantile, or of a sweep of one."""
    found = getattr(result, "data_vars", ())
    answers = (name for name in ("log10_p", "log10_time", "threshold") if name in found)
    return next(answers, None) if "evaluations" in found else None


def refuse_one_number(result: Any) -> None:
    """Keep it from being taken for a distribution, which a sweep of it resembles."""
    if name := one_number(result):
        fix = "Draw this sweep" if result[name].ndim else "Print it, or draw a sweep of it"
        raise ValueError(
            f"{name} is one number{' at each point' * bool(result[name].ndim)}, and this needs a "
            f"distribution, as from rev.sample. {fix} with rev.plot.curves"
        )


def is_converged(result: "xr.Dataset") -> bool:
    if "point_converged" in result:
        return bool(result["point_converged"].all())
    return bool(result.attrs.get("converged", 1))


def warn_if_doubtful(result: "xr.Dataset") -> None:
    if not is_converged(result):
        warnings.warn("The result did not converge, so these errors are unsure.", stacklevel=4)


def configuration(result: "xr.Dataset") -> dict[str, Any]:
    """Return how a result, or the first point of a sweep, was made."""
    if "point_configuration" in result:
        return json.loads(next(filter(None, result["point_configuration"].values.flat), "{}"))
    return json.loads(result.attrs.get("configuration", "{}"))


def long_name(array: "xr.DataArray") -> str:
    return str(array.attrs.get("long_name", array.name))


def new_axis(name: str, values: Any, long_name: str) -> "xr.DataArray":
    return xr.Dataset(coords={name: (name, values, {"long_name": long_name})})[name]


def labelled(
    source: "xr.Dataset", found: Mapping[str, tuple[Any, Any, str]], *axes: "xr.DataArray"
) -> "xr.Dataset":
    """Return variables, each given with its error or None, and its long name; the main first.

    Plain arrays get the dimensions and coordinates of `axes`, in order.
    """
    dims = [dim for axis in axes for dim in axis.dims]
    result = xr.Dataset(coords={name: x for axis in axes for name, x in axis.coords.items()})
    for name, (values, error, words) in found.items():
        parts = (name, values, words), (f"{name}_error", error, f"standard error of {name}")
        for key, part, text in parts:
            if part is not None:
                result[key] = part if hasattr(part, "dims") else (dims[: np.ndim(part)], part)
                result[key].attrs = {"long_name": text}
    kept = {key: source.attrs[key] for key in ("configuration", "problems") if key in source.attrs}
    return result.assign_attrs(
        kept, main_variable=next(iter(found)), converged=int(is_converged(source))
    )
