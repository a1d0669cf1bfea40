"""Results at the points of a grid, gathered into one dataset."""

import itertools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rareevent._lazy import xr
from rareevent.results import schema

_PER_POINT = {
    "converged": "1 if the point converged",
    "problems": "why the point did not converge, or failed",
    "seed": "seed of the point",
    "configuration": "configuration of the point",
}
#: Variables that hold positions along an axis, which grows if it differs between the points.
_POSITIONS = {"recorded_way": "way", "recorded_infector": "node", "ordinary_infector": "node"}


def label(value: Any) -> Any:
    """Return what stands for a value on its axis: a number, or text."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    return str(value)


def checked(grid: Any) -> dict[str, list[Any]]:
    """Return a grid with lists of values."""
    if not isinstance(grid, Mapping) or not grid:
        raise TypeError(f"grid must map names to values, as in {{'doses': [0, 10]}}, got {grid!r}")
    axes = {}
    for name, values in grid.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"a grid's name may hold letters, digits and '_', got {name!r}")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"the grid's {name} must be a list of values, got {values!r}")
        axes[name] = values.tolist() if isinstance(values, np.ndarray) else list(values)
        labels = [label(value) for value in axes[name]]
        if not labels or len(set(labels)) < len(labels):
            raise ValueError(f"the grid's {name} needs values that read differently, got {labels}")
    return axes


def gathered(axes: dict[str, list[Any]], outcomes: Sequence[Any]) -> "xr.Dataset":
    """Join results, or errors in their place, given in the order of `itertools.product`."""
    results = {n: each for n, each in enumerate(outcomes) if isinstance(each, xr.Dataset)}
    first, shape = next(iter(results.values())), [len(values) for values in axes.values()]
    aligned = _aligned(list(results.values()))
    taken = {name for each in aligned for name in (*each.variables, *each.dims)}
    dims = [f"swept_{name}" if name in taken else name for name in axes]
    variables: dict[Any, Any] = {}
    points = [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]
    placed = [(points[number], each) for number, each in zip(results, aligned, strict=True)]
    for number, result in zip(results, aligned, strict=True):
        for name, array in result.data_vars.items():
            if name not in variables:
                is_text = array.dtype.kind in "OU"
                empty = np.full((*shape, *array.shape), *("", object) if is_text else [np.nan])
                variables[name] = (*dims, *array.dims), empty, _about(name, placed)
            variables[name][1][np.unravel_index(number, shape)] = array.values
    for name, (along, values, about) in variables.items():
        if values.dtype == object:  # whose padding is NaN
            variables[name] = along, np.where(values == values, values, "").astype(str), about
    stamps = [each.attrs if n in results else _failure(each) for n, each in enumerate(outcomes)]
    for name, long_name in _PER_POINT.items():
        found = np.reshape([stamp.get(name, "") for stamp in stamps], shape)
        variables[f"point_{name}"] = dims, found, {"long_name": long_name}
    coords = {name: coordinate for each in aligned for name, coordinate in each.coords.items()}
    for dim, (name, values) in zip(dims, axes.items(), strict=True):
        labels = [label(value) for value in values]
        numeric = not any(isinstance(each, str) for each in labels)
        coords[dim] = xr.DataArray(
            labels if numeric else schema.text(labels), dims=dim, attrs={"long_name": name}
        ).variable
    common = (x for x in ("observable", "tail", "side") if x in first.attrs and x not in axes)
    attrs = {name: first.attrs[name] for name in common}
    return xr.Dataset(variables, coords, attrs | _verdict(axes, stamps))


def _about(name: Any, placed: list[tuple[dict[str, Any], "xr.Dataset"]]) -> dict[str, Any]:
    """Return a variable's attributes. In its long name, a swept value gives way to its name."""
    holders = [(point, each[name].attrs) for point, each in placed if name in each.data_vars]
    first = holders[0][1]
    spelt = [str(about.get("long_name", "")).split() for _, about in holders]
    if all(words == spelt[0] for words in spelt) or len(set(map(len, spelt))) > 1:
        return first
    columns = {key: tuple(_word(point[key]) for point, _ in holders) for key in holders[0][0]}
    swept = {column: key for key, column in columns.items() if len(set(column)) > 1}
    words = (swept.get(column, column[0]) for column in zip(*spelt, strict=True))
    return {**first, "long_name": " ".join(words)}


def _word(value: Any) -> str:
    return found if isinstance(found := label(value), str) else f"{found:.12g}"


def _failure(error: BaseException) -> dict[str, Any]:
    return {"converged": 0, "problems": f"It failed: {type(error).__name__}: {error}"}


def _verdict(axes: dict[str, list[Any]], stamps: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    points = zip(itertools.product(*axes.values()), stamps, strict=True)
    bad = [(values, stamp["problems"]) for values, stamp in points if not stamp["converged"]]
    words = [f"{len(bad)} of {len(stamps)} points failed or did not converge."] if bad else []
    for values, problems in bad[:3]:
        where = ", ".join(f"{name}={label(x)}" for name, x in zip(axes, values, strict=True))
        words.append(f"At {where}: {problems}")
    work = {x: sum(int(stamp.get(x, 0)) for stamp in stamps) for x in ("rounds", "evaluations")}
    return {"converged": int(not bad), "problems": " ".join(words), **work}


def _aligned(results: list["xr.Dataset"]) -> tuple["xr.Dataset", ...]:
    """Give all the same axes. What lies along an axis, but differs between them, becomes data."""
    timed = [each["time"] for each in results if "time" in each.dims]
    if not all(times.equals(timed[0]) for times in timed):
        results = [
            each.swap_dims(time="moment") if "time" in each.dims else each for each in results
        ]
    for number, result in enumerate(results):
        bare = {
            dim: (dim, np.arange(size), {"long_name": str(dim)})
            for dim, size in result.sizes.items()
            if dim not in result.coords
        }
        results[number] = result.assign_coords(bare)
    aligned = xr.align(*results, join="outer")
    for result, each in zip(results, aligned, strict=True):
        for name in _POSITIONS.keys() & result.data_vars.keys():
            dim, held = _POSITIONS[name], np.nan_to_num(each[name].values, nan=-1).astype(int)
            places = np.append(each.indexes[dim].get_indexer(result[dim].values), -1)
            each[name] = each[name].copy(data=places[held]).where(each[name].notnull())
    beside = {name for each in aligned for name in each.coords if name not in each.dims}
    differing = {
        x
        for x in beside
        if not all(x in e.coords and e[x].variable.equals(aligned[0][x].variable) for e in aligned)
    }
    return tuple(each.reset_coords(differing & set(each.coords)) for each in aligned)
