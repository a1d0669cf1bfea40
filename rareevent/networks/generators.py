"""Standard networks, labelled 0 to n - 1."""

import numbers

import numpy as np

from rareevent.networks.network import Network, from_positions


def complete(n: int) -> Network:
    """Return the network of `n` nodes in which everyone meets everyone."""
    _check_size(n, 1)
    return from_positions(range(n), np.column_stack(np.triu_indices(n, 1)))


def small_world(n: int, rewiring: float = 0.1, seed: int | None = None) -> Network:
    """Draw a connected small-world network, as in Feld and Hartmann (2022).

    Nodes sit on a ring, each linked to the next two. With probability `rewiring` an edge keeps
    its first end and moves the other to a uniformly chosen node that is not yet a neighbour.
    Draws that fall apart are discarded. There are ``2 n`` edges, no degree is below 2, and
    `Network.rewired_edges` lists the edges that moved.

    Parameters
    ----------
    n
        The number of nodes, at least 5.
    rewiring
        The probability that an edge is rewired (the paper's p).
    seed
        The same seed gives the same network. None gives a new one each time.
    """
    _check_size(n, 5)
    if not isinstance(rewiring, numbers.Real) or not 0 <= float(rewiring) <= 1:
        raise ValueError(f"rewiring must be a probability from 0 to 1, got {rewiring!r}")
    if seed is not None and (not isinstance(seed, numbers.Integral) or seed < 0):
        raise ValueError(f"seed must be a whole number of at least 0, or None, got {seed!r}")
    generator = np.random.default_rng(seed)
    while True:
        network = _rewired_ring(n, rewiring, generator)
        if not network.components.any():
            return network


def _rewired_ring(n: int, rewiring: float, generator: np.random.Generator) -> Network:
    roots = np.repeat(np.arange(n), 2)
    ends = (roots + np.tile([1, 2], n)) % n
    present = set((np.minimum(roots, ends) * n + np.maximum(roots, ends)).tolist())
    degrees = np.full(n, 4)
    rewired = generator.random(2 * n) < rewiring
    for edge in np.flatnonzero(rewired):
        root, old = int(roots[edge]), int(ends[edge])
        if degrees[root] == n - 1:
            rewired[edge] = False
            continue
        new = root
        while new == root or min(root, new) * n + max(root, new) in present:
            new = int(generator.integers(n))
        present.remove(min(root, old) * n + max(root, old))
        present.add(min(root, new) * n + max(root, new))
        degrees[old] -= 1
        degrees[new] += 1
        ends[edge] = new
    return from_positions(range(n), np.column_stack([roots, ends]), rewired)


def _check_size(n: int, least: int) -> None:
    if isinstance(n, bool) or not isinstance(n, numbers.Integral) or n < least:
        raise ValueError(f"n must be a whole number of at least {least}, got {n!r}")
