"""Theory of extinction, in closed form and in the mean field, and fits of measured lifetimes."""

from rareevent.analysis.barriers import (
    homogeneous_barrier,
    homogeneous_log10_mte,
    near_threshold_barrier,
    weakly_heterogeneous_barrier,
)
from rareevent.analysis.mean_field import MeanField
from rareevent.analysis.scaling import fit_lifetimes

__all__ = [
    "MeanField",
    "fit_lifetimes",
    "homogeneous_barrier",
    "homogeneous_log10_mte",
    "near_threshold_barrier",
    "weakly_heterogeneous_barrier",
]
