"""Runs in the event, which a sampler keeps for `rareevent.probability` to record.

A sampler that `keeps_runs` is asked for about ``job.keeps`` of them, and puts them in its summary.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._runtime.event import Event
from rareevent.results.bins import Bins

NAMES = "kept_row", "kept_ln_weight", "kept_replica"
_OFFSET = (5**0.5 - 1) / 2


@attrs.frozen(eq=False)
class KeptRuns:
    """A row is a tape, or else the last state of a process and then its time, in 64-bit words.

    Runs of different replicas are independent.
    """

    rows: np.ndarray
    ln_weight: np.ndarray
    replica: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["KeptRuns"], most: int) -> "KeptRuns | None":
        """Return up to so many of all their runs, with the same weight in all."""
        if not (parts := [each for each in parts if len(each.rows)]):
            return None
        rows, ln_weight, replica = map(np.concatenate, zip(*map(attrs.astuple, parts), strict=True))
        if len(rows) <= most:
            return cls(rows, ln_weight, replica)
        chosen, copies = np.unique(evenly(ln_weight, replica, most), return_counts=True)
        ln_each = np.logaddexp.reduce(ln_weight) - np.log(most)
        return cls(rows[chosen], ln_each + np.log(copies), replica[chosen])

    def times(self, ln_factor: float) -> "KeptRuns":
        return attrs.evolve(self, ln_weight=self.ln_weight + ln_factor)

    @classmethod
    def of(cls, summary: Any) -> "KeptRuns | None":
        return cls(*(summary[name].values for name in NAMES)) if NAMES[0] in summary else None


def variables(kept: KeptRuns | None) -> dict[str, Any]:
    """Return the runs as variables of a summary."""
    dims = ("kept", "word"), "kept", "kept"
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
    return event.contains(np.nextafter(lower, upper))
