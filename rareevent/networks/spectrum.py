"""The largest eigenvalue of an adjacency matrix.

Lanczos iteration (Lanczos, 1950) starts from the uniform vector, which is the same in every run
and overlaps the leading eigenvector of every component. It is never restarted, as ARPACK's is:
restarts lose most of the progress on lattices, whose spectral gap is tiny. Even so it takes about
as many steps as a lattice is long, so long thin networks are solved as band matrices instead.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

RESIDUAL = 1e-9  # relative; the error of the eigenvalue is about its square over the gap
BRACKET = 1e-13  # relative width at which bisection ends
PATIENCE = 50  # Lanczos steps before a band is looked for
POWER_STEPS = 2000  # before inverse iteration takes over


def largest_eigenvalue(adjacency: Any) -> float:
    """Return the largest eigenvalue of a symmetric CSR matrix with no negative entry."""
    degrees = adjacency.sum(axis=1)
    if degrees.min() == degrees.max():
        return float(degrees[0])
    for step, (value, residual) in enumerate(_lanczos(adjacency)):
        if residual <= RESIDUAL * value:
            break
        if step == PATIENCE and (band := _narrow_band(adjacency)) is not None:
            return _bisect(band, value, float(degrees.max()))
    return value


def perron_root(adjacency: Any) -> float:
    """Return the largest eigenvalue of any CSR matrix with no negative entry and no diagonal.

    It is the largest among the strongly connected components. On each, the ratios (A x) / x of a
    positive vector bracket it, and Noda's (1971) inverse iteration closes the bracket.
    """
    from scipy.sparse.csgraph import connected_components

    _, component = connected_components(adjacency, connection="strong")
    order, sizes = np.argsort(component, kind="stable"), np.bincount(component)
    groups = (nodes for nodes in np.split(order, np.cumsum(sizes)[:-1]) if len(nodes) > 1)
    return max((_irreducible_root(adjacency[nodes][:, nodes]) for nodes in groups), default=0.0)


def _irreducible_root(matrix: Any) -> float:
    """Power iteration comes first: it is enough on large random networks, where factors fill in."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    vector, last = np.ones(matrix.shape[0]), math.inf
    for step in itertools.count():
        image = matrix @ vector
        ratios = image / vector
        low, high = float(ratios.min()), float(ratios.max())
        stalled = step > POWER_STEPS and high >= last * (1 - BRACKET)
        if high - low <= RESIDUAL * high or stalled:
            break
        if step < POWER_STEPS:
            vector = image + vector * image.sum() / vector.sum() / 2  # the shift damps cycles
        else:
            shifted = high * (1 + BRACKET) * sparse.identity(len(vector)) - matrix
            vector = spsolve(sparse.csc_matrix(shifted), vector)
        vector, last = np.maximum(vector / vector.max(), 1e-280), high
    return high


def _lanczos(adjacency: Any) -> Iterator[tuple[float, float]]:
    """Yield rising lower bounds on the eigenvalue, each with the norm of its residual."""
    from scipy.linalg import eigh_tridiagonal

    n = adjacency.shape[0]
    previous, vector = np.zeros(n), np.full(n, n**-0.5)
    diagonal: list[float] = []
    beside: list[float] = []
    norm = 0.0
    for step in itertools.count():
        following = adjacency @ vector
        following -= np.multiply(previous, norm, out=previous)
        # Unlike `@`, einsum adds in an order that does not depend on the number of threads.
        diagonal.append(np.einsum("i,i", following, vector))
        following -= np.multiply(vector, diagonal[-1], out=previous)
        norm = math.sqrt(np.einsum("i,i", following, following))
        values, vectors = eigh_tridiagonal(diagonal, beside, select="i", select_range=(step, step))
        yield float(values[0]), norm * abs(vectors[-1, 0])
        beside.append(norm)
        following /= norm
        previous, vector = vector, following


def _narrow_band(adjacency: Any) -> np.ndarray | None:
    """Return minus the matrix, reordered, in LAPACK's lower band form; None if that is too wide."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    n = adjacency.shape[0]
    rank = np.argsort(reverse_cuthill_mckee(adjacency, symmetric_mode=True)).astype(np.int32)
    columns = rank[adjacency.indices]
    below = np.repeat(rank, np.diff(adjacency.indptr)) - columns
    width = int(below.max())
    if width**3 > n:  # Per node, bisection costs about width^2 and Lanczos n / width.
        return None
    band = np.zeros((width + 1, n), order="F")
    band[below[below > 0], columns[below > 0]] = -adjacency.data[below > 0]
    return band


def _bisect(band: np.ndarray, low: float, high: float) -> float:
    """Find the least x for which x I - A has a Cholesky factor."""
    from scipy.linalg import cholesky_banded

    while high - low > BRACKET * high:
        band[0] = middle = (low + high) / 2
        try:
            cholesky_banded(band, lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            low = middle
        else:
            high = middle
    return (low + high) / 2
