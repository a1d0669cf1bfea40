"""Runs in the event, which a sampler keeps for `rareevent.probability` to record.

A sampler that `keeps_runs` is asked for about ``job.keeps`` of them, and puts them in its summary.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._runtime.event import Event
from rareevent.results.bins import Bins

NAMES = "kept_row", "kept_ln_weight", "kept_replica", "kept_values", "kept_way"
GROUPS = 32  # into which independent runs are dealt, as replicas
_OFFSET = (5**0.5 - 1) / 2


@attrs.frozen(eq=False)
class KeptRuns:
    """A row is a tape, or else the last state of a process and then its time, in 64-bit words.

    Runs of different replicas are independent.
    """

    rows: np.ndarray
    ln_weight: np.ndarray
    replica: np.ndarray
    #: As far as it is known: the observable's value, and then all that a simulator returned.
    values: np.ndarray = attrs.field()
    #: A position along the summary's coordinate ``way``, if it has one.
    way: np.ndarray = attrs.field()

    @values.default
    def _no_values(self) -> np.ndarray:
        return np.full((len(self.rows), 1), np.nan)

    @way.default
    def _no_way(self) -> np.ndarray:
        return np.full(len(self.rows), -1)

    def __getitem__(self, some: np.ndarray) -> "KeptRuns":
        return KeptRuns(*(column[some] for column in attrs.astuple(self)))

    @classmethod
    def joined(cls, parts: Sequence["KeptRuns"], most: int) -> "KeptRuns | None":
        """Return up to so many of all their runs, with the same weight in all."""
        if not (parts := [each for each in parts if len(each.rows)]):
            return None
        runs = cls(*map(np.concatenate, zip(*map(attrs.astuple, parts), strict=True)))
        if len(runs.rows) <= most:
            return runs
        chosen, copies = np.unique(evenly(runs.ln_weight, runs.replica, most), return_counts=True)
        ln_each = np.logaddexp.reduce(runs.ln_weight) - np.log(most)
        return attrs.evolve(runs[chosen], ln_weight=ln_each + np.log(copies))

    def times(self, ln_factor: float) -> "KeptRuns":
        return attrs.evolve(self, ln_weight=self.ln_weight + ln_factor)

    def adding_up_to(self, ln_total: float) -> "KeptRuns":
        return self.times(ln_total - np.logaddexp.reduce(self.ln_weight))

    @classmethod
    def of(cls, summary: Any) -> "KeptRuns | None":
        return cls(*(summary[name].values for name in NAMES)) if NAMES[0] in summary else None


def variables(kept: KeptRuns | None) -> dict[str, Any]:
    """Return the runs as variables of a summary."""
    dims = ("kept", "word"), "kept", "kept", ("kept", "kept_value"), "kept"
    return (
        dict(zip(NAMES, zip(dims, attrs.astuple(kept), strict=True), strict=True)) if kept else {}
    )


def evenly(ln_weight: np.ndarray, replica: np.ndarray, count: int) -> np.ndarray:
    """Return so many positions, each as often as its weight is due (systematic resampling)."""
    order = np.argsort(replica, kind="stable")
    sums = np.cumsum(np.exp(ln_weight[order] - ln_weight.max()))
    return order[np.searchsorted(sums, (np.arange(count) + _OFFSET) * sums[-1] / count)]


def in_the_event(event: Event, bins: Bins, keys: np.ndarray) -> np.ndarray:
    """Mark the levels that lie in it."""
    lower, upper = bins.limits(keys)
    return event.contains(np.nextafter(lower, upper)) | (lower == event.low)
