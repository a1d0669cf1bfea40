"""The variance of one population's estimate, from its family tree (Chan and Lai, 2013).

To first order, the error of ln P is the sum over all chains c, at all levels, of

    d_c = (c's share of the samples that pass the next level) - 1 / (number of chains).

Chains are correlated only through their ancestors, so the variance is the sum of d_a d_b over all
pairs a, b with a common ancestor. Far back few ancestors are left, and that sum comes out noisy and
too small. So pairs count only up to a *lag* of levels (Olsson and Douc, 2019), and the lag that
gives the most is taken.
"""

from collections.abc import Sequence

import numpy as np


def variance(hits: Sequence[np.ndarray], parents: Sequence[np.ndarray]) -> float:
    """Return the variance of ln P.

    ``hits[k][c]`` counts the samples of chain c at level k that passed, and ``parents[k][c]`` is
    the chain of level k from which chain c of level k + 1 started.
    """
    own = np.array([each / each.sum() - 1 / each.size for each in hits])
    levels, chains = own.shape
    parent = (np.reshape(parents, (-1, chains)) + chains * np.arange(levels - 1)[:, None]).ravel()
    family, largest = own, float((own**2).sum())
    for _ in range(levels - 1):  # `family` sums d over a chain and its descendants within the lag
        below = family[1:].ravel()
        family = own + np.bincount(parent.astype(int), below, own.size).reshape(own.shape)
        largest = max(largest, float((family**2).sum() - below @ below))
    return largest
