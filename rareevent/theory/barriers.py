"""Barriers to the extinction of SIS, from the semiclassical (WKB) theory of its master equation.

Among N nodes the mean time to extinction (MTE) grows as exp(N S), and S is the *barrier*. The three
limits here are those of section II of Korngut et al., "Efficient weighted-ensemble network
simulations of the SIS model of epidemics". They treat a network as annealed, with links that
change faster than the disease spreads, and so suit uncorrelated networks of high mean degree.
With moments <k^n> of the degrees, R0 = transmission <k^2> / (recovery <k>).
"""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rareevent._validation import finite_array
from rareevent.extend import require_plain


def homogeneous_barrier(r0: ArrayLike) -> float | np.ndarray:
    """Return the barrier of a well-mixed population, ``ln R0 + 1 / R0 - 1``.

    Parameters
    ----------
    r0
        The basic reproduction number, or an array of them. Up to 1 the barrier is 0.

    Examples
    --------
    >>> print(f"{homogeneous_barrier(2):.4f}")
    0.1931
    """
    endemic = _endemic(r0)
    return np.log(endemic) - (endemic - 1) / endemic


def homogeneous_log10_mte(
    n: ArrayLike, r0: ArrayLike, recovery: ArrayLike = 1
) -> float | np.ndarray:
    """Return log10 of the mean time to extinction of a large, well-mixed population.

    The time is ``sqrt(2 pi / N) R0 / (R0 - 1)^2 exp(N S) / recovery``, with S the
    `homogeneous_barrier`. Its relative error is of order 1 / (N S). Arrays are broadcast.

    Parameters
    ----------
    n
        The size of the population, N.
    r0
        The basic reproduction number, above 1, such that I infected cause new cases at the rate
        ``recovery * r0 * I * (N - I) / N``. On a complete network that is
        ``transmission * N / recovery``. The R0 of its degrees has N - 1 in place of N: multiply
        that by N / (N - 1), or the time comes out too short by a factor of ``exp(1 - 1 / R0)``.
    recovery
        The rate of recovery.

    Returns
    -------
    float or numpy.ndarray
        log10 of the time, in the unit in which `recovery` is a rate.

    Examples
    --------
    >>> print(f"{homogeneous_log10_mte(1000, r0=1.5):.1f}")
    31.0
    """
    n = finite_array(
        "n", n, "a whole number of at least 1", lambda x: (x >= 1) & (x == np.floor(x))
    )
    expected = "a finite number above 1 (up to 1 there is no endemic state, nor a lifetime of one)"
    r0 = finite_array("r0", r0, expected, lambda x: x > 1)
    recovery = finite_array("recovery", recovery, "a finite rate above 0", lambda x: x > 0)
    prefactor = np.log(2 * np.pi / n) / 2 + np.log(r0) - 2 * np.log(r0 - 1) - np.log(recovery)
    return (n * homogeneous_barrier(r0) + prefactor) / math.log(10)


def weakly_heterogeneous_barrier(r0: ArrayLike, cov: ArrayLike) -> float | np.ndarray:
    """Return the barrier of a network whose degrees vary little, to second order in `cov`.

    It is ``S - f cov^2``, with S the `homogeneous_barrier` and
    ``f = ((R0 - 1) (1 - 12 R0 + 3 R0^2) + 8 R0^2 ln R0) / (4 R0^3)``. Arrays are broadcast.

    This published f is itself approximate. Against the master equation it is within 2% up to
    R0 = 2, and too small beyond: by 10% at R0 = 4 and about 20% at R0 = 10.

    Parameters
    ----------
    r0
        The basic reproduction number. Up to 1 the barrier is 0.
    cov
        The standard deviation of the degrees over their mean (the paper's epsilon), well below 1.

    Warns
    -----
    UserWarning
        If `cov` is so large that the formula gives a negative barrier.

    Examples
    --------
    >>> print(f"{weakly_heterogeneous_barrier(2, cov=0.2):.3f}")
    0.179
    """
    endemic = _endemic(r0)
    cov = finite_array("cov", cov, "a finite number of at least 0", lambda x: x >= 0)
    inverse, prevalence = 1 / endemic, (endemic - 1) / endemic
    slope = prevalence * (inverse**2 - 12 * inverse + 3) / 4 + 2 * inverse * np.log(endemic)
    barrier = homogeneous_barrier(endemic) - slope * cov**2
    if (negative := barrier < -np.finfo(float).eps).any():
        warnings.warn(
            f"cov={np.broadcast_to(cov, negative.shape)[negative].min():g} gives a negative "
            "barrier, which means nothing: the formula needs cov well below 1. Use "
            "near_threshold_barrier, or measure lifetimes and use fit_lifetimes",
            stacklevel=2,
        )
    return barrier


def near_threshold_barrier(r0: ArrayLike, degrees: Any) -> float | np.ndarray:
    """Return the barrier for any degrees just above the threshold, to second order in R0 - 1.

    It is ``<k^2>^3 (R0 - 1)^2 / (2 <k^3>^2)``. The fatter the tail of the degrees, the nearer to 1
    R0 must be.

    Parameters
    ----------
    r0
        The basic reproduction number, or an array of them. Up to 1 the barrier is 0.
    degrees
        The degree of each node, isolated ones included, or an object that has them as
        ``degrees``, such as a `Network`.

    Examples
    --------
    >>> print(f"{near_threshold_barrier(1.1, [4, 4, 4, 4]):.3f}")
    0.005
    """
    expected = "finite numbers of at least 0, or a Network"
    if hasattr(degrees, "link_weights"):
        require_plain(degrees, "near_threshold_barrier")
    degrees = finite_array(
        "degrees", getattr(degrees, "degrees", degrees), expected, lambda x: x >= 0
    )
    if degrees.ndim != 1 or not degrees.any():
        raise ValueError(
            f"degrees must hold one number for each node, not all 0, got {np.array2string(degrees)}"
        )
    degrees /= degrees.max()  # The scale cancels.
    return np.mean(degrees**2) ** 3 / np.mean(degrees**3) ** 2 * (_endemic(r0) - 1) ** 2 / 2


def _endemic(r0: ArrayLike) -> np.ndarray:
    """Raise R0 to the threshold, where every barrier is 0."""
    return np.maximum(finite_array("r0", r0, "a finite number of at least 0", lambda x: x >= 0), 1)
