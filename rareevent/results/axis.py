"""A sampler's findings, laid out along the observable."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent.core import Observable
from rareevent.results import schema
from rareevent.results.bins import Bins
from rareevent.results.histogram import LN10, Histogram

_LONGEST_FILLED_AXIS = 10**6
_LONGEST_DECLARED_AXIS = 10**4


@attrs.frozen(eq=False)
class Axis:
    """The bins that a result shows: those that were seen, and the empty ones around them."""

    observable: Observable
    bins: Bins
    keys: np.ndarray

    @classmethod
    def covering(cls, observable: Observable, bins: Bins, *seen: np.ndarray) -> "Axis":
        keys = np.unique(np.concatenate(seen))
        ends = [*keys[:1], *keys[-1:]]
        declared = bins.key_near(-np.inf), bins.key_near(np.inf)
        if bins.edges.size:
            ends += [0, bins.edges.size - 2]
        elif bins.integer and observable.population:
            ends += [0, observable.population]
        elif declared[1] - declared[0] <= _LONGEST_DECLARED_AXIS:
            ends += declared
        if ends and max(ends) - min(ends) <= _LONGEST_FILLED_AXIS:
            keys = np.arange(int(min(ends)), int(max(ends)) + 1)
        return cls(observable, bins, keys)

    def spread(self, keys: np.ndarray, values: np.ndarray, empty: float = np.nan) -> np.ndarray:
        """Return `values`, given at `keys` on their first axis, with `empty` in the other bins."""
        filled = np.full((len(self.keys), *values.shape[1:]), empty, values.dtype)
        filled[np.searchsorted(self.keys, keys)] = values
        return filled

    def values(self, keys: np.ndarray) -> np.ndarray:
        """Return the coordinate of each bin: its whole number, or its centre."""
        if self.bins.integer:
            return keys
        low, high = self.bins.limits(keys)
        if self.bins.edges.size:  # an open-ended bin is drawn as wide as its neighbour
            widths = np.diff(self.bins.edges)
            low = np.where(np.isinf(low), high - widths[0], low)
            high = np.where(np.isinf(high), low + widths[-1], high)
        return (low + high) / 2

    def dataset(
        self,
        keys: np.ndarray,
        log10_p: np.ndarray,
        error: np.ndarray,
        direct: Histogram | None,
        variables: Mapping[str, Any],
        coords: Mapping[str, Any],
        long_names: Mapping[str, str],
    ) -> "xr.Dataset":
        """Return the result for an estimate at `keys`, with a sampler's own variables."""
        name, population = self.observable.name, self.observable.population
        along: dict[str, Any] = {name: self.values(self.keys)}
        if population:
            along["fraction"] = name, along[name] / population
        if not self.bins.integer:
            low, high = self.bins.limits(self.keys)
            along |= {"bin_low": (name, low), "bin_high": (name, high)}
        main = {
            "log10_p": (name, self.spread(keys, log10_p)),
            "log10_p_error": (name, self.spread(keys, error)),
        }
        with np.errstate(divide="ignore", invalid="ignore"):
            hits = -np.expm1(LN10 * log10_p) / (LN10 * error) ** 2
        main["effective_samples"] = name, self.spread(keys, hits)
        if direct is not None:
            main["direct_count"] = name, direct.counts_at(self.keys)
        names = {**long_names, name: self.observable.label}
        return schema.dataset({**main, **variables}, {**along, **coords}, names)


def renormalised(log10_p: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Make probabilities add up to 1, and count what that changes among their errors."""
    excess = np.logaddexp.reduce(log10_p * LN10) / LN10
    return log10_p - excess, np.hypot(error, excess)


def bins_of(result: "xr.Dataset", observable: Observable) -> tuple[Bins, np.ndarray]:
    """Return the bins of an earlier result, and the key of each of its entries."""
    low, high = observable.bounds
    if "bin_low" not in result.coords:
        return Bins(low=low, high=high), result[observable.name].values.astype(np.int64)
    lower, upper = result["bin_low"].values, result["bin_high"].values
    widths = upper - lower
    if np.isfinite(widths).all() and np.allclose(widths, widths[0]) and observable.edges is None:
        bins = Bins(origin=float(lower[0]), width=float(f"{widths[0]:.10g}"), low=low, high=high)
        return bins, np.rint((lower - lower[0]) / bins.width).astype(np.int64)
    edges = np.union1d(lower, upper)
    bins = Bins(edges=edges[np.isfinite(edges)], low=low, high=high)
    return bins, np.searchsorted(bins.edges, lower, "right") - 1
