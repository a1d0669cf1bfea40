"""Which of so many items `choice` picks, from standard normal numbers z.

Chances `p` that are empty stand for equal ones.
"""

import numpy as np

from rareevent.extend import fast_kernel, kernel
from rareevent.models.simulator import discrete, tails
from rareevent.models.simulator.tape import scrambled

_SLACK = 2.0**-26  # by which numpy lets chances miss a sum of 1


@fast_kernel
def possible(items: int, count: int, replace: bool, p: np.ndarray) -> bool:
    """Say whether so many picks can be made."""
    total, available = (0.0, 0) if p.size else (1.0, items)
    for chance in p:
        total += chance if chance >= 0 else np.nan
        available += chance > 0
    enough = available >= (min(count, 1) if replace else count)
    return enough and p.size in (0, items) and abs(total - 1) <= _SLACK


@kernel(checks=False)
def weighted(z: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Pick with replacement. Chances are added up from the nearer end, so tiny ones count."""
    sums, last = np.empty((2, p.size)), p.size - 1
    from_first = from_last = 0.0
    for item in range(p.size):
        from_first, from_last = from_first + p[item], from_last + p[last - item]
        sums[0, item], sums[1, item] = from_first, from_last
    picks = np.empty(z.size, np.int64)
    for i in range(z.size):
        end, wanted = int(z[i] > 0), tails.tail(z[i]) * from_first
        found, left = 0, p.size
        while left > 1:
            half = left >> 1
            found += half * (sums[end, found + half - 1] < wanted)
            left -= half
        picks[i] = found + end * (last - 2 * found)
    return picks


@fast_kernel
def one(z: float, p: np.ndarray) -> int:
    """Return the one pick of `weighted`, or -1 if these are no chances."""
    if not possible(p.size, 1, True, p):
        return -1
    item, step = (p.size - 1, -1) if z > 0 else (0, 1)
    wanted, passed = tails.tail(z) * p.sum(), p[item]
    while passed < wanted:
        item += step
        passed += p[item]
    return item


@fast_kernel
def ranks_all(items: int, count: int, p: np.ndarray) -> bool:
    """Say whether picks without replacement go by `waits`, or else by `few`."""
    return p.size > 0 or 2 * count > items


@kernel(checks=False)
def waits(z: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Return a wait for each item. Their rising order is that of picks without replacement."""
    times = z.copy()
    for item in range(p.size):
        times[item] = tails.wait(z[item]) / abs(p[item])
    return times


@kernel(checks=False)
def few(z: np.ndarray, items: int) -> np.ndarray:
    """Pick without replacement, by the first steps of a Fisher-Yates shuffle.

    Only the places that it has changed are kept, in a hash table, so `items` may be vast.
    """
    places, held = np.full(2 * z.size + 1, -1), np.empty(2 * z.size + 1, np.int64)
    picks = np.empty(z.size, np.int64)
    for step in range(z.size):
        other = discrete.integers(z[step], step, items - 1)
        here, there = _slot(places, step), _slot(places, other)
        picks[step] = held[there] if places[there] == other else other
        places[there], held[there] = other, held[here] if places[here] == step else step
    return picks


@fast_kernel
def _slot(places: np.ndarray, place: int) -> int:
    slot = np.int64(scrambled(np.uint64(place)) >> np.uint64(1)) % places.size
    while places[slot] != place and places[slot] >= 0:
        slot = (slot + 1) % places.size
    return int(slot)
