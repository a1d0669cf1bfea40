"""What the runs of each bin look like, from those that a sampler recorded.

A bin's recorded runs are a uniform sample of all that were counted in it, so none of this favours
short or early runs. Runs of one replica are alike, so errors are taken between replicas.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from rareevent._lazy import xr
from rareevent._validation import increasing, one_of, whole
from rareevent.analysis.datasets import axis_of, labelled, long_name, new_axis

_CURVES = {"infected": ["I"], "cumulative": ["I", "R"]}
_SIRV = ["S", "I", "R", "V"]
_Curve = str | Sequence[str]


def _recorded(result: "xr.Dataset", name: str) -> "xr.DataArray":
    if f"recorded_{name}" not in result:
        wanted = "times=range(500)" if name == "count" else f"[{name!r}]"
        raise ValueError(
            f"this needs recorded runs; sample with ReplicaExchange(record=Record({wanted})), "
            "with Record from rareevent.samplers"
        )
    found = result[f"recorded_{name}"]
    return found.assign_attrs(long_name=long_name(found).replace(", in a recorded run", ""))


def _mean(values: np.ndarray, replicas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Average values (bin, record, ...) over the records. Too few replicas give no error."""
    present = np.isfinite(replicas).reshape(*replicas.shape, *[1] * (values.ndim - 2))
    names = np.unique(replicas[np.isfinite(replicas)])
    with np.errstate(divide="ignore", invalid="ignore"):
        count = present.sum(axis=1)
        mean = np.where(present, values, 0).sum(axis=1) / count
        offsets = np.where(present, values - mean[:, None], 0)
        members = replicas[:, None] == names[:, None]  # (bin, replica, record)
        sums = np.einsum("brk,bk...->br...", members, offsets)
        groups = members.any(axis=2).sum(axis=1).reshape(count.shape)
        squares = np.maximum((sums**2).sum(axis=1), (offsets**2).sum(axis=1))
        variance = squares * groups / (groups - 1)
        return mean, np.where(groups > 1, np.sqrt(variance) / count, np.nan)


def conditional_mean(result: "xr.Dataset", observable: str) -> "xr.Dataset":
    """Average a recorded observable in each bin of the sampled one.

    Parameters
    ----------
    result
        From `rareevent.sample`, with a sampler that was given ``record=``.
    observable
        The name of one that was recorded.

    Returns
    -------
    xarray.Dataset
        ``mean`` and ``mean_error`` along the sampled observable. The error is NaN in a bin whose
        runs all come from one replica.
    """
    dim, found = axis_of(result), _recorded(result, observable)
    mean, error = _mean(found.values, result["recorded_replica"].values)
    return labelled(result, {"mean": (mean, error, f"mean {long_name(found)}")}, result[dim])


def conditional_density(result: "xr.Dataset", observable: str, edges: Any = 30) -> "xr.Dataset":
    """Estimate the density of a recorded observable, given each bin of the sampled one.

    Parameters
    ----------
    result
        From `rareevent.sample`, with a sampler that was given ``record=``.
    observable
        The name of one that was recorded.
    edges
        Those of its bins, or their number, which may come out lower for whole values. Runs outside
        the edges count toward the whole.

    Returns
    -------
    xarray.Dataset
        ``density`` and ``density_error``, along the sampled observable and the middles of the
        recorded one's bins. If the two are the same, the second is named ``<observable>_value``.
    """
    dim, found = axis_of(result), _recorded(result, observable)
    values = found.values
    if np.ndim(edges) == 0:
        seen, count = values[np.isfinite(values)], whole("edges", edges, 1)
        edges = np.histogram_bin_edges(seen, count)
        if (seen == np.round(seen)).all():  # each bin gets equally many whole numbers
            width = np.ceil((np.ptp(seen) + 1) / count)
            edges = np.arange(seen.min() - 0.5, seen.max() + width, width)
    edges = np.array(increasing("edges", edges))
    place = np.searchsorted(edges, values, "right") - 1 - (values == edges[-1])
    inside = (place[..., None] == np.arange(len(edges) - 1)) / np.diff(edges)
    mean, error = _mean(inside, result["recorded_replica"].values)
    name = f"{observable}_value" if observable == dim else observable
    axes = result[dim], new_axis(name, (edges[1:] + edges[:-1]) / 2, long_name(found))
    return labelled(result, {"density": (mean, error, "conditional density")}, *axes)


def _curves(result: "xr.Dataset", curve: _Curve) -> "xr.DataArray":
    """Return the summed counts, under a name that says of what."""
    counts = _recorded(result, "count")
    held = counts["compartment"].values.tolist()
    names = [curve] if isinstance(curve, str) else list(curve)
    if isinstance(curve, str) and curve in _CURVES and curve not in held:
        names = _CURVES[curve]
        if curve == "cumulative" and held != _SIRV:
            raise ValueError(
                "only SIR has a cumulative curve by name; for another model, give the list of "
                f"compartments to add up, from {held}"
            )
    names = [one_of("curve's compartment", name, held) for name in names]
    words = curve if isinstance(curve, str) and set(held) <= set(_SIRV) else " + ".join(names)
    return counts.sel(compartment=names).sum("compartment", skipna=False).rename(words)


def _running(result: "xr.Dataset") -> "xr.DataArray":
    """Mark when each run is under way: while I is occupied, or any count has yet to change."""
    counts = _recorded(result, "count")
    ill = counts.where(counts["compartment"] == "I", 0).sum("compartment") > 0
    if set(counts["compartment"].values) <= set(_SIRV):
        return ill
    changing = (abs(counts.shift(time=-1) - counts) > 0).any("compartment")
    backward = {"time": slice(None, None, -1)}
    return ((ill | changing).isel(backward).cumsum("time") > 0).isel(backward)


def courses(result: "xr.Dataset", curve: _Curve = "infected") -> "xr.Dataset":
    """Average a count against time, over the recorded runs of each bin.

    Parameters
    ----------
    result
        From `rareevent.sample`, with counts recorded; see `rareevent.samplers.Record`.
    curve
        A compartment, or a list of them to add up; "infected", which is I; or for SIR "cumulative",
        which is I and R.

    Returns
    -------
    xarray.Dataset
        ``mean`` and ``mean_error``, in nodes, along the sampled observable and ``time``.
    """
    axis_of(result)
    found = _curves(result, curve)
    mean, error = _mean(found.values.astype(float), result["recorded_replica"].values)
    axes = found.isel(record=0, drop=True)
    return labelled(result, {"mean": (mean, error, f"mean {found.name} count")}, axes)


def disparity(
    result: "xr.Dataset", curve: _Curve = "infected", distance: str = "fixed", bins: int = 48
) -> "xr.Dataset":
    """Measure the mean distance between the shapes of runs from two bins.

    Parameters
    ----------
    result
        With counts recorded at times that outlast every run; best on each day.
    curve
        As for `courses`. Each run's curve is divided by its largest value.
    distance
        The mean absolute difference of two curves: over all the recorded time ("fixed"; Feld and
        Hartmann, 2022), or until the longer run has ended ("longest"; Feld and Hartmann, 2023).
    bins
        How many bins to compare, evenly spread. A run is never compared with itself.

    Returns
    -------
    xarray.Dataset
        ``disparity`` and ``disparity_error``, along the sampled observable and
        ``other_<observable>``. It is 0 for equal shapes.

    Raises
    ------
    ValueError
        If no counts were recorded, or some runs outlast the times.
    """
    dim = axis_of(result)
    one_of("distance", distance, ("fixed", "longest"))
    if (running := _running(result)).isel(time=-1).any():
        raise ValueError(
            "some recorded runs outlast the times; record with Record(times=...) for longer"
        )
    filled = np.flatnonzero(result["recorded_replica"].count("record") > 1)
    spread = np.linspace(0, len(filled) - 1, whole("bins", bins, 1))
    chosen = filled[np.unique(spread.round().astype(int))]
    replicas, times = result["recorded_replica"].values[chosen], result["time"].values
    present, steps = np.isfinite(replicas), np.gradient(times)
    curves = _curves(result, curve)
    shapes = curves.values[chosen][present]
    shapes = shapes / shapes.max(axis=1, keepdims=True).clip(min=1) * steps
    lengths = running.values[chosen][present] @ steps
    apart = scipy.spatial.distance.cdist(shapes, shapes, "cityblock")
    if distance == "longest":  # which counts the day on which it ends, and none after
        later = steps.sum() - np.maximum.outer(lengths, lengths) - steps[-1]
        apart -= np.abs(np.subtract.outer(shapes[:, -1], shapes[:, -1])) * later / steps[-1]
    apart /= steps.sum() if distance == "fixed" else np.maximum.outer(lengths, lengths)
    members, owners = np.nonzero(present)[0] == np.arange(len(chosen))[:, None], replicas[present]

    def mean_among(kept: np.ndarray) -> np.ndarray:
        counts = (weights := (members & kept).astype(float)).sum(axis=1)
        pairs = np.outer(counts, counts) - np.diag(counts)
        return weights @ apart @ weights.T / np.where(pairs > 0, pairs, np.nan)

    jackknife = np.array([mean_among(owners != name) for name in np.unique(owners)])
    error = np.sqrt(len(jackknife) - 1) * jackknife.std(axis=0)
    name, values = long_name(result[dim]), result[dim].values[chosen]
    axes = new_axis(dim, values, name), new_axis(f"other_{dim}", values, f"{name} of the other run")
    found = mean_among(owners >= 0), error, f"disparity of the {curves.name} curves"
    return labelled(result, {"disparity": found}, *axes)
