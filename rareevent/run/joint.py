"""A pair of observables, made into one for the sampler and laid out in two dimensions again."""

from typing import Any

import numpy as np

from rareevent._lazy import xr
from rareevent._memory import require_memory
from rareevent._runtime import direct, pairs
from rareevent._runtime.engine import Engine
from rareevent.core import Model, Observable
from rareevent.results import schema
from rareevent.results.axis import Axis
from rareevent.results.bins import Bins
from rareevent.run.driver import Driver


def paired(driver: Driver, model: Model, parts: tuple[Observable, Observable]) -> pairs.Pair:
    """Choose each observable's bins from some direct runs."""
    with driver.open_job(model, parts[0], editing=False, number=1) as job:
        runs = min(256, direct.runs_per_task(job))
        values = np.concatenate(job.map(_read_both, [(parts, runs)] * 8))
    return pairs.Pair(
        parts, (Bins.choose(parts[0], values[:, 0]), Bins.choose(parts[1], values[:, 1]))
    )


def _read_both(engine: Engine, task: Any) -> np.ndarray:
    parts, runs = task
    return direct.run_directly(engine, engine.stream, np.arange(runs), engine.reader(parts))[0]


def in_two_dimensions(result: "xr.Dataset", pair: pairs.Pair) -> "xr.Dataset":
    """Turn a result along cells into one along the two observables."""
    cell = pair.observable.name
    seen = result.isel({cell: (result["direct_count"] > 0) | result["log10_p"].notnull()})
    keys = pairs.split(seen[cell].values.astype(np.int64))
    axes = [Axis.covering(*each) for each in zip(pair.parts, pair.bins, keys, strict=True)]
    names, shape = [part.name for part in pair.parts], [len(axis.keys) for axis in axes]
    require_memory(40 * shape[0] * shape[1], "the joint distribution", "give the observables edges")
    where = tuple(np.searchsorted(axis.keys, each) for axis, each in zip(axes, keys, strict=True))
    coords: dict[str, Any] = {}
    variables, long_names = {}, {}
    for name, found in seen.data_vars.items():
        filled = np.full(shape, np.nan if found.dtype.kind == "f" else 0, found.dtype)
        filled[where] = found.values
        variables[str(name)] = names, filled
    for name, axis in zip(names, axes, strict=True):
        coords[name], long_names[name] = axis.values(axis.keys), axis.observable.label
        beside = {}
        if axis.observable.population:
            beside["fraction"] = coords[name] / axis.observable.population
        if not axis.bins.integer:
            beside["bin_low"], beside["bin_high"] = axis.bins.limits(axis.keys)
        for kind, values in beside.items():
            coords[f"{name}_{kind}"], long_names[f"{name}_{kind}"] = (
                (name, values),
                schema.LONG_NAMES[kind],
            )
    return schema.dataset(variables, coords, long_names).assign_attrs(result.attrs)
