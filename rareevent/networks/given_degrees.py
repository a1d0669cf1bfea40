"""Random networks with given degrees, labelled 0 to n - 1."""

import reprlib
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from rareevent.networks import checks, laws, swaps, wiring
from rareevent.networks.network import Network, from_positions

MOMENT_TOLERANCE = 0.05  # relative, for the mean and the standard deviation of the degrees
SKEWNESS_TOLERANCE = 0.2  # relative; absolute for a skewness between -1 and 1


def configuration(
    n: int,
    distribution: str | Sequence[int] | np.ndarray,
    mean_degree: float | None = None,
    cov: float | None = None,
    seed: int | None = None,
    *,
    skewness: float | None = None,
) -> Network:
    """Draw a random network whose degrees follow a law, or are given one by one.

    Half-edges are paired at random (the configuration model), and loops and double edges are
    swapped away. Draws from a law are stretched a little, so that the whole-numbered degrees have
    the mean and cov asked for. Some nodes may have no neighbours.

    Parameters
    ----------
    n
        The number of nodes.
    distribution
        "gamma", "beta" (on 0 to n - 1), "wald" (or "inverse_gaussian"), "lognormal" (or
        "log-normal", "log_normal") or "two_gaussians" (of equal width), as in Korngut and Assaf's
        weighted-ensemble study of SIS. Or the degrees of the n nodes, which are met exactly.
    mean_degree
        The law's mean, above 0 and at most n - 1. Leave it out for given degrees.
    cov
        The law's standard deviation over its mean (the paper's epsilon). At 0 the degrees differ
        by at most 1. Leave it out for given degrees.
    seed
        The same seed gives the same network. None gives a new one each time.
    skewness
        For "two_gaussians" only: the third standardised moment, above ``cov - 1 / cov``.

    Warns
    -----
    UserWarning
        If the network is too small for the law, so that its moments miss those asked for.
    """
    n, generator = checks.whole("n", n, 1), checks.seeded(seed)
    if isinstance(distribution, str):
        law = laws.checked(n, distribution, mean_degree, cov, skewness)
        network = _wired(laws.degrees(law, generator), generator, exact=False)
        _warn_of_a_miss(network, law)
        return network
    degrees = _checked_degrees(n, distribution)
    for name, value in {"mean_degree": mean_degree, "cov": cov, "skewness": skewness}.items():
        if value is not None:
            raise ValueError(
                f"got {name}={value!r}, but a sequence of degrees fixes it; leave it out "
                "(and pass a seed as seed=)"
            )
    wiring.check_graphical(degrees)
    return _wired(degrees, generator, exact=True)


def random_regular(n: int, degree: int, seed: int | None = None) -> Network:
    """Draw a random network in which every node has exactly `degree` neighbours.

    Parameters
    ----------
    n
        The number of nodes.
    degree
        From 0 to n - 1. It must be even if n is odd.
    seed
        The same seed gives the same network. None gives a new one each time.
    """
    n, degree = checks.whole("n", n, 1), checks.whole("degree", degree)
    if degree >= n:
        raise ValueError(f"degree must be at most n - 1 = {n - 1}, got {degree}; raise n")
    if n * degree % 2:
        raise ValueError(
            f"n * degree must be even, since an edge has two ends, got {n} * {degree}; "
            "change either by 1"
        )
    return _wired(np.full(n, degree), checks.seeded(seed), exact=True)


def _wired(degrees: np.ndarray, generator: np.random.Generator, exact: bool) -> Network:
    n = degrees.size
    return from_positions(range(n), swaps.decode(n, wiring.wire(degrees, generator, exact)))


def _checked_degrees(n: int, given: Any) -> np.ndarray:
    expected = f"distribution must be the name of a law or a sequence of n = {n} degrees"
    try:
        degrees = np.asarray(given)
    except ValueError:  # rows of unequal length
        degrees = np.asarray(None)
    if degrees.ndim != 1 or degrees.dtype.kind not in "iuf":
        raise ValueError(f"{expected}, got {reprlib.repr(given)}")
    if degrees.size != n:
        raise ValueError(f"{expected}, got {degrees.size} degrees")
    wrong = (degrees != np.floor(degrees)) | (degrees < 0) | (degrees >= n)
    if wrong.any():
        raise ValueError(
            f"degrees must be whole numbers from 0 to n - 1 = {n - 1}, "
            f"got {degrees[wrong][0]} for node {wrong.argmax()}"
        )
    return degrees.astype(np.int64)


def _warn_of_a_miss(network: Network, law: laws.Law) -> None:
    misses = []
    if abs(network.mean_degree - law.mean) > MOMENT_TOLERANCE * law.mean + 2 / law.n:
        misses.append(f"mean_degree {network.mean_degree:.4g} instead of {law.mean:g}")
    if abs(network.cov - law.cov) > MOMENT_TOLERANCE * law.cov > 0:
        misses.append(f"cov {network.cov:.4g} instead of {law.cov:g}")
    if law.skewness is not None:
        allowed = SKEWNESS_TOLERANCE * max(1, abs(law.skewness))
        if not abs(network.skewness - law.skewness) <= allowed:
            misses.append(f"skewness {network.skewness:.4g} instead of {law.skewness:g}")
    if misses:
        if law.deviation < 1:
            reason = "whole degrees cannot follow so narrow a law; raise cov or mean_degree"
        else:
            reason = f"{law.n} nodes are too few for this law; raise n or lower cov"
        warnings.warn(f"the network has {' and '.join(misses)}: {reason}", stacklevel=3)
