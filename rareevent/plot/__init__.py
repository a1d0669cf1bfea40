"""Pictures of results, and of a declared model. They take and return matplotlib axes."""

from rareevent.plot.diagram import flow
from rareevent.plot.pictures import curves, distribution, flux, heat_map, overview, time_series
from rareevent.plot.sheet import diagnostics

__all__ = [
    "curves",
    "diagnostics",
    "distribution",
    "flow",
    "flux",
    "heat_map",
    "overview",
    "time_series",
]
