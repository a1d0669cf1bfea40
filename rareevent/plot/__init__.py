"""Pictures of results. They take and return matplotlib axes."""

from rareevent.plot.distributions import distribution
from rareevent.plot.generic import curves, heat_map
from rareevent.plot.runs import flux, overview, time_series
from rareevent.plot.sheet import diagnostics

__all__ = ["curves", "diagnostics", "distribution", "flux", "heat_map", "overview", "time_series"]
