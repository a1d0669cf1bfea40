"""Pictures of results, and of a declared model. They take and return matplotlib axes."""

from rareevent.plot.causes import bars, event, network
from rareevent.plot.diagram import flow
from rareevent.plot.pictures import curves, distribution, flux, heat_map, overview, time_series
from rareevent.plot.sheet import diagnostics

__all__ = [
    "bars",
    "curves",
    "diagnostics",
    "distribution",
    "event",
    "flow",
    "flux",
    "heat_map",
    "network",
    "overview",
    "time_series",
]
