"""The layout of a lifetime, whichever sampler found it."""

import math
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime.job import Job
from rareevent.results.axis import Axis, renormalised
from rareevent.results.bins import Bins
from rareevent.results.schema import LIFETIME_NAMES


def _none() -> np.ndarray:
    return np.empty(0)


@attrs.define(eq=False)
class Lifetime:
    """What has been found so far. What has not is NaN or empty."""

    events: int
    bins: Bins | None
    log10_mte: float = math.nan
    log10_mte_error: float = math.nan
    keys: np.ndarray = attrs.field(factory=lambda: np.empty(0, np.int64))
    log10_p: np.ndarray = attrs.field(factory=_none)
    error: np.ndarray = attrs.field(factory=_none)
    times: np.ndarray = attrs.field(factory=_none)
    log10_flux: np.ndarray = attrs.field(factory=_none)
    counted_from: float = math.nan

    def take_upper_tail(self, keys: np.ndarray, log10_p: np.ndarray, error: np.ndarray) -> None:
        """Above the mode, prefer these values."""
        taken = keys > self.keys[np.argmax(self.log10_p)]
        self.keys, first = np.unique(np.append(keys[taken], self.keys), return_index=True)
        self.log10_p = np.append(log10_p[taken], self.log10_p)[first]
        self.error = np.append(error[taken], self.error)[first]

    def dataset(self, job: Job, **diagnostics: Any) -> "xr.Dataset":
        """Return the result, with a sampler's own variables."""
        bins = self.bins or Bins.choose(job.observable, np.empty(0))
        log10_p, error = renormalised(self.log10_p, self.error)
        variables = {
            "log10_mte": self.log10_mte,
            "log10_mte_error": self.log10_mte_error,
            "log10_flux": ("time", self.log10_flux),
            "relaxation_time": self.counted_from,
            **diagnostics,
        }
        result = Axis.covering(job.observable, bins, self.keys).dataset(
            self.keys, log10_p, error, None, variables, {"time": self.times}, LIFETIME_NAMES
        )
        return result.assign_attrs(events=self.events)
