"""Which of so many items `choice` picks, from standard normal numbers z.

Chances `p` that are empty stand for equal ones.

Samplers find what lies at the ends of z. So if a rare item is hidden among the others, all the rare
ones are moved to the upper end, with the rarest last. The last few share that end in *layers*: the
outermost holds all of them equally, the next all but the rarest, and so on. A `seed` picks within
a layer. If it is NaN, the items stay in their order.
"""

import math

import numpy as np

from rareevent.extend import exponential_at, fast_kernel, kernel
from rareevent.models.simulator import discrete, tails
from rareevent.models.simulator.tape import bits_of, scrambled

_SLACK = 2.0**-26  # by which numpy lets chances miss a sum of 1
_RARE = 1 / 30  # of the likeliest item's chance
_BEYOND = 9.0  # standard deviations past a variate, from which chances are lost in rounding
_LAYERED = 32  # items at most, since each is then met in one try of so many


@fast_kernel
def possible(items: int, count: int, replace: bool, p: np.ndarray) -> bool:
    """Say whether so many picks can be made."""
    total, available = (0.0, 0) if p.size else (1.0, items)
    for chance in p:
        total += chance if chance >= 0 else np.nan
        available += chance > 0
    enough = available >= (min(count, 1) if replace else count)
    return enough and p.size in (0, items) and abs(total - 1) <= _SLACK


@fast_kernel
def _hides_one(p: np.ndarray) -> bool:
    """Say whether any rare item is followed, on the way to its end, by one at least as likely."""
    peak = p.argmax()
    for step in (-1, 1):
        last, item = p[peak], peak + step
        while 0 <= item < p.size:
            if _RARE * p[peak] > last <= p[item]:
                return True
            last, item = p[item] or last, item + step
    return False


@kernel(checks=False)
def weighted(z: np.ndarray, p: np.ndarray, seed: float) -> np.ndarray:
    """Pick with replacement."""
    if math.isnan(seed) or not _hides_one(p):
        return in_order(z, p)
    order, common, items = np.empty(p.size, np.int64), 0, 0
    least, total = _RARE * p.max(), p.sum()
    for rare in (False, True):
        common = items
        for item in range(p.size):
            if p[item] > 0 and (p[item] < least) == rare:
                order[items], items = item, items + 1
    order = order[:items]
    order[common:] = order[common:][np.argsort(-p[order[common:]], kind="mergesort")]
    picks, first = in_order(z, p[order]), max(common, items - _LAYERED)
    for i in range(z.size):
        if picks[i] >= first:
            left, below, end = tails.unit(-z[i]) * total, 0.0, items
            while end - 1 > first and left > (p[order[end - 1]] - below) * (end - first):
                left -= (p[order[end - 1]] - below) * (end - first)
                below, end = p[order[end - 1]], end - 1
            picks[i] = _foremost(seed + i, first, end)
        picks[i] = order[picks[i]]
    return picks


@fast_kernel
def _foremost(seed: float, first: int, end: int) -> int:
    """Pick evenly from a range. The pick stays the same in any shorter range that holds it."""
    key = int(np.int64(scrambled(~np.uint64(bits_of(seed)))))
    for item in range(first + 1, end):
        first = item if exponential_at(key, item) < exponential_at(key, first) else first
    return first


@kernel(checks=False)
def in_order(z: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Pick by the items' order. Chances are added up from the nearer end, so tiny ones count."""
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


@kernel(checks=False)
def one(z: float, p: np.ndarray, seed: float) -> int:
    """Return the one pick of `weighted`, or -1 if these are no chances."""
    if not possible(p.size, 1, True, p):
        return -1
    if _hides_one(p):
        return weighted(np.full(1, z), p, seed)[0]
    item, step = (p.size - 1, -1) if z > 0 else (0, 1)
    wanted, passed = tails.tail(z) * p.sum(), p[item]
    while passed < wanted:
        item += step
        passed += p[item]
    return item


@kernel(checks=False)
def hypergeometric(z: np.ndarray, good: np.ndarray, bad: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Return how many of n picks without replacement are good, from the chances that can matter."""
    counts = np.empty(z.size, np.int64)
    for i in range(z.size):
        share, depth = good[i] / max(good[i] + bad[i], 1), abs(z[i]) + _BEYOND
        mode = int((n[i] + 1) * (good[i] + 1) / (good[i] + bad[i] + 2))
        reach = int(depth * math.sqrt(n[i] * share * (1 - share)) + depth**2)
        low, high = int(max(0, n[i] - bad[i], mode - reach)), int(min(n[i], good[i], mode + reach))
        ln_p = np.zeros(high - low + 1)
        for k in range(low, high):
            ratio = (good[i] - k) * (n[i] - k) / ((k + 1) * (bad[i] - n[i] + k + 1))
            ln_p[k + 1 - low] = ln_p[k - low] + math.log(ratio)
        counts[i] = low + in_order(z[i : i + 1], np.exp(ln_p - ln_p.max()))[0]
    return counts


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
