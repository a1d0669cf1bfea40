"""Standard networks, labelled 0 to n - 1."""

import numpy as np

from rareevent.networks import checks
from rareevent.networks.network import Network, from_positions


def complete(n: int) -> Network:
    """Return the network of `n` nodes in which everyone meets everyone."""
    n = checks.whole("n", n, 1)
    return from_positions(range(n), np.column_stack(np.triu_indices(n, 1)))


def erdos_renyi(n: int, edges: int, seed: int | None = None) -> Network:
    """Draw uniformly among the networks with `n` nodes and exactly this many edges.

    Parameters
    ----------
    n
        The number of nodes.
    edges
        The number of edges, from 0 to ``n (n - 1) / 2``. The mean degree is ``2 edges / n``.
    seed
        The same seed gives the same network. None gives a new one each time.
    """
    n, edges = checks.whole("n", n, 1), checks.whole("edges", edges)
    possible = n * (n - 1) // 2
    if edges > possible:
        raise ValueError(
            f"edges must be at most n (n - 1) / 2 = {possible}, got {edges}; lower it or raise n"
        )
    chosen = checks.seeded(seed).choice(possible, edges, replace=False, shuffle=False)
    # Pairs are numbered around a ring: first those one step apart, then two steps, and so on.
    pairs = np.column_stack([chosen, chosen + chosen // n + 1])
    pairs %= n
    return from_positions(range(n), pairs)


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
    n = checks.whole("n", n, 5)
    rewiring = checks.number(
        "rewiring", rewiring, "a probability from 0 to 1", lambda x: 0 <= x <= 1
    )
    generator = checks.seeded(seed)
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
