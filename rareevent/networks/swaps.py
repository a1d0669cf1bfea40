"""Swaps of edges, (a, b) and (c, d) for (a, c) and (b, d), which keep every degree.

The edge between nodes a <= b of n is the *code* ``a * n + b``, and a network is a sorted array of
codes. Swaps are tried many at a time, each on edges of its own.
"""

import numpy as np


def encode(n: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.minimum(a, b).astype(np.int64, copy=False) * n + np.maximum(a, b)


def decode(n: int, codes: np.ndarray) -> np.ndarray:
    """Return the two ends of each edge, along a new last axis."""
    return np.stack(np.divmod(codes, n), axis=-1)


def couples(count: int, generator: np.random.Generator) -> np.ndarray:
    """Pair the indices below `count` at random. Each column is a pair."""
    return generator.permutation(count)[count % 2 :].reshape(2, -1)


def crossed(n: int, old: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Swap the two edges in each column, in either of the two ways at random."""
    (a, c), (b, d) = np.divmod(old, n)
    turned = generator.integers(2, size=a.size, dtype=bool)
    return np.stack([encode(n, a, np.where(turned, d, c)), encode(n, b, np.where(turned, c, d))])


def addable(n: int, codes: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Mark the new edges that are no loops, absent from `codes`, and proposed only once."""
    order = np.argsort(new, axis=None)
    ranked = new.ravel()[order]
    repeated = ranked[1:] == ranked[:-1]
    refused = is_loop(n, ranked)
    refused[1:] |= repeated
    refused[:-1] |= repeated
    if codes.size:
        refused |= codes.take(np.searchsorted(codes, ranked), mode="clip") == ranked
    allowed = np.empty(new.size, bool)
    allowed[order] = ~refused
    return allowed.reshape(new.shape)


def is_loop(n: int, codes: np.ndarray) -> np.ndarray:
    return codes % (n + 1) == 0


def replaced(codes: np.ndarray, removed: np.ndarray, added: np.ndarray) -> np.ndarray:
    """Return the network without the edges at the indices `removed`, and with those `added`."""
    merged = np.concatenate([np.delete(codes, removed.ravel()), np.sort(added, axis=None)])
    merged.sort(kind="stable")  # merges the two sorted runs in one pass
    return merged
