"""Answering a question on a model with rare causes.

By default, the sampler that forces them answers. Any other sampler may have missed them, and so may
a run from before they were forced. Its answer stands if the forced one agrees.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import attrs
import numpy as np

from rareevent.run.driver import Driver, Ending

if TYPE_CHECKING:
    import xarray as xr

Answer = tuple["xr.Dataset", Ending]

_LARGEST_SCORE = 3.0, 4.5  # standard errors between two numbers, or in any of many bins


def with_causes(
    driver: Driver,
    named: bool,
    usual: Callable[[], Answer],
    forced: Callable[["xr.Dataset | None"], Answer],
    depth: float | None = None,
) -> Answer:
    """Return the `forced` answer, unless a sampler is `named` or a checkpoint has the `usual`.

    ``forced(result)`` is given any result that it is to be compared with.
    """
    result = None
    if named or driver.has_usual_jobs:
        result, ending = usual()
        if (named and ending.problems) or ending.at_a_limit or driver.interrupted:
            return result, ending
    with driver.forcing():
        other, others = forced(result)
    if result is None or not (named or not ending.problems):
        return other, others
    gap = _largest_gap(result, other, depth)
    if not (gap or others.problems):
        return result, ending
    if not named:
        return other, others
    problem = f"WeightedEnsemble forces them, and differs by {gap:.2g} decades"
    if not gap:
        problem = "The check by WeightedEnsemble, which forces them, has not converged"
    problem = f"The model has rare causes that this sampler may miss. {problem}. Use that sampler."
    return result, attrs.evolve(ending, problems=(problem,))


def _largest_gap(result: "xr.Dataset", other: "xr.Dataset", depth: float | None) -> float:
    """Return the largest difference that errors do not explain; infinite for a missing value."""
    name = next(x for x in ("log10_mte", "log10_time", "log10_p") if x in result)
    found, error = result[name], result[f"{name}_error"]
    if found.ndim:
        (axis,) = found.dims
        near = 1e-9 * float(abs(other[axis]).max())
        found, error = (
            x.reindex_like(other, method="nearest", tolerance=near) for x in (found, error)
        )
    gap = other[name].values - found.values
    gap = gap if name == "log10_p" else abs(gap)  # a missed cause only lowers a probability
    spread = np.hypot(error.values, other[f"{name}_error"].values)
    missing = np.isnan(found.values) & (other[name].values > 1 - (depth or np.inf))
    beyond = gap > _LARGEST_SCORE[found.ndim] * spread
    return np.inf if missing.any() else float(np.max(gap, initial=0, where=beyond))
