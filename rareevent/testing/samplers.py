"""Checks of a sampler, on coins whose law is known."""

import math
import warnings
from typing import Any

import attrs
import numpy as np

from rareevent._jit import Struct, fast_kernel
from rareevent._runtime.fields import Uniform
from rareevent.core import Model, Observable, Randomness, Sampler, returned_value
from rareevent.run.driver import ConvergenceWarning
from rareevent.run.sample import sample
from rareevent.testing.failure import LARGEST_SCORE, require

_COINS, _CHANCE = 30, 0.4


@fast_kernel
def _count_heads(tape: Struct, data: Struct, outcome: Struct) -> float:
    heads = 0.0
    for flip in tape.flips:
        heads += flip < _CHANCE
    return heads


@attrs.frozen
class _Coins(Model):
    run = staticmethod(_count_heads)

    def tape(self) -> Randomness:
        return Randomness(flips=Uniform(_COINS))

    def observables(self) -> dict[str, Observable]:
        return {"heads": Observable(returned_value, integer=True, population=_COINS)}


def check_sampler(
    sampler: Sampler, *, depth: float = 8, seconds: float = 120, seed: int = 0
) -> None:
    """Check that a sampler recovers the law of the number of heads among 30 biased coins.

    It must also give the same numbers with one worker and with two.

    Parameters
    ----------
    sampler
        An instance, with the settings to try.
    depth
        Every bin down to a probability of about ``10**-depth`` must be found.
    seconds
        The time within which it must converge.
    seed
        Fixes the runs.

    Raises
    ------
    ConformanceError
        At the first fault.
    """
    name = type(sampler).__name__
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        common: dict[str, Any] = {"depth": depth, "seed": seed, "progress": False}
        result = sample(_Coins(), "heads", sampler, seconds=seconds, **common)
        one, two = (
            sample(_Coins(), "heads", sampler, rounds=2, workers=n, **common) for n in (1, 2)
        )
    require(
        all(x in result and result[x].dims == ("heads",) for x in ("log10_p", "log10_p_error")),
        f"The summary of {name} lacks log10_p or log10_p_error along the observable",
        "Build it with rareevent.extend.Binning.dataset",
    )
    require(
        one.equals(two),
        f"One seed gave {name} different results with one worker and with two",
        "Draw random numbers only inside job.map, from the engine, and do not read the clock",
    )
    fault = f"{name} did not converge: {result.problems.rstrip('.')}"
    require(result.converged, fault, "Mend its status, or ask for a smaller depth")
    heads = np.arange(_COINS + 1)
    ways = np.array([math.comb(_COINS, count) for count in heads], float)
    exact = np.log10(ways * _CHANCE**heads * (1 - _CHANCE) ** (_COINS - heads))
    result = result.reindex(heads=heads)
    found, error = result.log10_p.values, result.log10_p_error.values
    missing = heads[(exact > 0.3 - depth) & ~(np.isfinite(found) & (error > 0))]
    require(
        not len(missing),
        f"{name} converged without a value and an error for {missing.tolist()} heads",
        "Its status must report a problem until every bin within job.depth has both",
    )
    scores = np.nan_to_num(np.abs(found - exact) / error)
    worst = scores.argmax()
    require(
        scores[worst] < LARGEST_SCORE,
        f"{name} gave log10 P = {found[worst]:.3f} +- {error[worst]:.3f} for {worst} heads, where "
        f"{exact[worst]:.3f} is right",
        "Look for a bias in its weights, and take errors between independent runs",
    )
    require(
        abs(np.nansum(10**found) - 1) < 1e-6,
        f"The probabilities from {name} add up to {np.nansum(10**found):.6f}",
        "Normalise them; Binning.dataset does",
    )
