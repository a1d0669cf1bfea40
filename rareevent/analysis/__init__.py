"""Functions from datasets to datasets."""

from rareevent.analysis.causes import drivers, sensitivity
from rareevent.analysis.distributions import (
    average,
    density,
    expected_cost,
    marginal,
    quantile,
    tail,
)
from rareevent.analysis.fits import FitError, fit_lifetimes, fit_size
from rareevent.analysis.rates import rate_function, rate_minimum
from rareevent.analysis.recorded import conditional_density, conditional_mean, courses, disparity
from rareevent.analysis.runs import moments, reachable_share, run_quantile, variance_peak

__all__ = [
    "FitError",
    "average",
    "conditional_density",
    "conditional_mean",
    "courses",
    "density",
    "disparity",
    "drivers",
    "expected_cost",
    "fit_lifetimes",
    "fit_size",
    "marginal",
    "moments",
    "quantile",
    "rate_function",
    "rate_minimum",
    "reachable_share",
    "run_quantile",
    "sensitivity",
    "tail",
    "variance_peak",
]
