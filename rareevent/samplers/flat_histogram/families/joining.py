"""One result from those of two families."""

import sys
from typing import Any

import numpy as np

from rareevent._lazy import xr
from rareevent.results import schema
from rareevent.results.histogram import LN10
from rareevent.samplers.common import keeping
from rareevent.samplers.common.keeping import KeptRuns
from rareevent.samplers.flat_histogram.families.split import Split
from rareevent.samplers.flat_histogram.learning import normalised

_COUNTS = "direct_count", "visits"
_OF_A_BIN = "fraction", "bin_low", "bin_high"
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the unit interval evenly


def joined(split: Split, results: list["xr.Dataset"], distinct: bool) -> "xr.Dataset":
    """Add the families if they are `distinct`, or else take the larger.

    Each bin has the diagnostics of the family that leads there, and recorded runs of both, in
    proportion. The windows of the lower family come first.
    """
    (name,) = results[0]["log10_p"].dims
    common = [x for x in results[0].data_vars if x in results[1] and x not in keeping.NAMES]
    fill = dict.fromkeys(_COUNTS, 0)
    lower, upper = xr.align(
        *(x[common] for x in results), join="outer", exclude=["window"], fill_value=fill
    )
    own = np.array([x["log10_p"].values for x in (lower, upper)]) + split.log10_shares[:, None]
    errors = np.hypot([x["log10_p_error"] for x in (lower, upper)], split.share_errors[:, None])
    log10_p, error, parts = _added(own, errors, distinct)

    coords = {
        x: lower[x].fillna(upper[x]) for x in ("fraction", "bin_low", "bin_high") if x in lower
    }
    lower, upper = (
        each.assign_coords(coords).assign(
            {x: each[x] + share for x in ("log10_weight", "replica_log10_p") if x in each}
        )
        for each, share in zip((lower, upper), split.log10_shares, strict=True)
    )
    result, part = lower.drop_dims("window", errors="ignore"), lower["log10_p"].copy(data=parts[0])
    for variable in common:
        first, second = lower[variable], upper[variable]
        if variable in _COUNTS:
            result[variable] = first + second
        elif "record" in first.dims:
            luck = (first["record"] + first[name].copy(data=np.arange(len(part)))) * _GOLDEN % 1
            result[variable] = first.where(luck < part, second)
        elif name in first.dims:
            result[variable] = first.where(part >= 0.5, second)
        elif "window" in first.dims:
            result[variable] = xr.concat([first, second], "window").drop_vars("window")
        elif variable == "round_trips":
            result[variable] = np.minimum(first, second)
    with np.errstate(divide="ignore", invalid="ignore"):
        hits = -np.expm1(LN10 * log10_p) / (LN10 * error) ** 2
    main = {"log10_p": log10_p, "log10_p_error": error, "effective_samples": hits}
    result = result.assign({x: (name, values) for x, values in main.items()})
    result["family_log10_p"] = (name, "family"), own.T
    result.coords["family"] = schema.text(["lower", "upper"])
    if "window" in result.dims:
        result.coords["window"] = np.arange(result.sizes["window"])
    for variable in result.variables:
        known = results[0].variables.get(variable)
        result[variable].attrs = known.attrs if known is not None else {}
    for variable in ("family", "family_log10_p"):
        result[variable].attrs = {"long_name": schema.LONG_NAMES[variable]}
    return result.assign(_kept(split, results, distinct)).assign_attrs(
        results[0].attrs | results[1].attrs,
        steps=sum(x.attrs.get("steps", 0) for x in results),
        family_label=split.border.label,
    )


def _kept(split: Split, results: list["xr.Dataset"], distinct: bool) -> dict[str, Any]:
    found = zip(map(KeptRuns.of, results), split.log10_shares, strict=True)
    parts = [each.times(LN10 * share) for each, share in found if each]
    parts.sort(key=lambda each: -np.logaddexp.reduce(each.ln_weight))
    return keeping.variables(KeptRuns.joined(parts if distinct else parts[:1], sys.maxsize))


def _added(log10_p: np.ndarray, error: np.ndarray, distinct: bool) -> tuple[np.ndarray, ...]:
    """Return log10 P, its error, and each family's part in it."""
    ln_p = np.nan_to_num(LN10 * log10_p, nan=-np.inf)
    if not distinct:
        ln_p[ln_p.argmin(axis=0), np.arange(ln_p.shape[1])] = -np.inf
    total = np.logaddexp(*ln_p)
    total[np.isinf(total)] = np.nan
    parts = np.nan_to_num(np.exp(ln_p - total))
    error = np.sqrt(np.sum((parts * np.where(parts > 0, error, 0)) ** 2, axis=0))
    return normalised(total) / LN10, error + 0 * total, parts
