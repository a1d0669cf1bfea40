"""Joining nodes of given degrees at random, without loops or double edges.

Half-edges are paired at random, as in the configuration model, and each loop or double edge is
then swapped with a random edge. Degrees that leave little choice defeat this repair; their network
is built by the rule of Havel and Hakimi and then shuffled. Edges are the codes of `swaps`.

The draw is not uniform among networks with these degrees. The repair keeps more links between
hubs, so the degrees of neighbours are less correlated, as the theory of such networks assumes.
"""

import numpy as np

from rareevent.networks import swaps

REPAIR_ROUNDS = 20  # the repair has stalled if this many rounds leave over 3/4 of the collisions
SHUFFLE_ROUNDS = 30  # each round offers every edge one swap
SMALL = 10_000  # edges up to which a regular network is shuffled, to undo the repair's bias


def check_graphical(degrees: np.ndarray) -> None:
    """Refuse degrees that no network has (the theorem of Erdos and Gallai)."""
    if degrees.sum() % 2:
        raise ValueError(
            f"the degrees must have an even sum, since an edge has two ends, got {degrees.sum()}; "
            "change one of them by 1"
        )
    rising = np.sort(degrees)
    totals = np.concatenate([[0], np.cumsum(rising)])
    hubs = np.arange(1, degrees.size + 1)
    others = degrees.size - hubs
    small = np.minimum(np.searchsorted(rising, hubs), others)  # others with fewer edges than hubs
    wanted = totals[-1] - totals[others]
    room = hubs * (hubs - 1) + totals[small] + hubs * (others - small)
    if (wanted > room).any():
        first = np.argmax(wanted > room)
        raise ValueError(
            f"the degrees are not graphical: the largest {hubs[first]} add up to {wanted[first]}, "
            f"but without loops or double edges there is room for {room[first]} (Erdos-Gallai); "
            "lower the largest degrees or raise the smallest"
        )


def wire(degrees: np.ndarray, generator: np.random.Generator, exact: bool) -> np.ndarray:
    """Return the edges of a random network with these degrees, whose sum must be even.

    If `exact`, the degrees must be graphical. If not, collisions beyond repair are dropped.
    """
    n = degrees.size
    if degrees.mean() > (n - 1) / 2:  # The missing edges are fewer, and collide less.
        missing = wire(n - 1 - degrees, generator, exact)
        present = ~np.tri(n, dtype=bool).ravel()
        present[missing] = False
        return np.flatnonzero(present)
    codes, collisions = _repair(n, *_pair_ends(degrees, generator), generator)
    if exact and collisions.size:
        return _shuffle(n, _havel_hakimi(degrees), generator)
    if 0 < codes.size <= SMALL and degrees.min() == degrees.max():
        return _shuffle(n, codes, generator)
    return codes


def _pair_ends(
    degrees: np.ndarray, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the proper edges of a random pairing, and its loops and repeats."""
    n = degrees.size
    ends = np.repeat(np.arange(n), degrees)
    generator.shuffle(ends)
    codes = swaps.encode(n, ends[::2], ends[1::2])
    codes.sort()
    collides = swaps.is_loop(n, codes)
    collides[1:] |= codes[1:] == codes[:-1]
    return codes[~collides], codes[collides]


def _repair(
    n: int, codes: np.ndarray, collisions: np.ndarray, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Swap collisions away for as long as that works. Return the edges and those left over."""
    before = np.inf
    while 0 < collisions.size <= 0.75 * before:
        before = collisions.size
        for _ in range(REPAIR_ROUNDS):
            if collisions.size:
                codes, collisions = _repair_round(n, codes, collisions, generator)
    return codes, collisions


def _repair_round(
    n: int, codes: np.ndarray, collisions: np.ndarray, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    count = min(collisions.size, codes.size)
    tried, waiting = np.split(generator.permutation(collisions), [count])
    partners = generator.choice(codes.size, count, replace=False)
    new = swaps.crossed(n, np.stack([tried, codes[partners]]), generator)
    proper = swaps.addable(n, codes, new)
    # One proper edge of two is no loss, and moves the collision on to where there may be room.
    made = proper.any(axis=0)
    left = np.concatenate([waiting, tried[~made], new[made & ~proper]])
    return swaps.replaced(codes, partners[made], new[proper]), left


def _havel_hakimi(degrees: np.ndarray) -> np.ndarray:
    """Link each node in turn, from the smallest, to those that lack the most edges."""
    nodes = np.argsort(-degrees, kind="stable")
    balance = -degrees[nodes]  # stays sorted, because ties are served from the right
    ends, filled = np.empty((2, degrees.sum() // 2), np.int64), 0
    for last in range(degrees.size - 1, 0, -1):
        if lacking := -balance[last]:
            tied, beyond = balance[:last].searchsorted(balance[lacking - 1] + np.arange(2))
            chosen = np.arange(lacking)
            chosen[tied:] += beyond - lacking
            balance[chosen] += 1
            ends[0, filled : filled + lacking] = last
            ends[1, filled : filled + lacking] = chosen
            filled += lacking
    return np.sort(swaps.encode(degrees.size, *nodes[ends]))


def _shuffle(n: int, codes: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    for _ in range(SHUFFLE_ROUNDS):
        couples = swaps.couples(codes.size, generator)
        new = swaps.crossed(n, codes[couples], generator)
        made = swaps.addable(n, codes, new).all(axis=0)
        codes = swaps.replaced(codes, couples[:, made], new[:, made])
    return codes
