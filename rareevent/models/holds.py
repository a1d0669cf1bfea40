"""Coordinates that show how the disease stands in each community of a network.

Its *hold* on a community is the sum of -ln(1 - y) over the infected nodes, which is minus the log
of the chance that all their lines of infection die out. See `communities` for x and y.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent.extend import Data, Observable, State, fast_kernel, inline_kernel
from rareevent.models.communities import Communities, find_communities
from rareevent.models.patients import reachable

_MOST_APART = 6  # communities with a coordinate each: every subset of them is a long-lived state
_CLEAR, _ENDEMIC = 0.3, 0.6  # the landmarks: of one typical node's hold, and of the usual hold
_SELDOM = 0.1  # the prevalence below which a node is a stepping stone to other communities
_GRAIN = 0.05  # to which the logs of weights are rounded, so that nodes can be counted together
_FARTHEST = 64  # steps along such nodes


@attrs.frozen(eq=False)
class Holds:
    """What the coordinates read, and their landmarks."""

    #: By community; and the community, node and weight of each term of a hold.
    tables: dict[str, np.ndarray]
    terms: tuple[np.ndarray, np.ndarray, np.ndarray]
    landmarks: list[dict[float, float]]
    #: In recovery times. With too many communities, clear patches must have time to grow and heal.
    memory: float
    communities: Communities
    #: Whether each community can infect each other, if they are `apart`.
    feeds: np.ndarray

    @classmethod
    def of(cls, adjacency: Any, ratio: float, share: float = 1.0) -> "Holds":
        """Immunity leaves a `share` of the cases."""
        found = find_communities(adjacency, ratio)
        x, count = found.prevalence, len(found.barrier)
        number, nodes = found.of_node, np.arange(len(x))
        weights = -np.log1p(-found.survival * (1 - 1e-12))
        cases, usual = (np.bincount(number, each)[:count] for each in (x, x * weights))
        feeds = np.empty((0, 0), bool)
        if 0 < count <= _MOST_APART:
            cores = (number == np.arange(count)[:, None]) & (x > 0)
            feeds = [reachable(adjacency, np.flatnonzero(core)) for core in cores] @ cores.T
            rows = [_with_stepping_stones(adjacency, ratio, found, c) for c in range(count)]
            (number, nodes), table = np.nonzero(rows), np.array(rows)
            weights = -np.log1p(-table[number, nodes] * (1 - 1e-12))
        barrier = share * found.barrier
        tables = {
            "hold_usual": share * usual,
            "hold_barrier": barrier,
            "hold_most": barrier + np.log(found.reinfection + 1e-300),
        }
        marks = zip(_CLEAR * usual / cases, _ENDEMIC * share * usual, strict=True)
        landmarks = [{low: 0.0, high: 0.0} if high > low else {} for low, high in marks]
        switching = (found.reinfection + np.exp(-barrier)).min(initial=math.inf)
        memory = (count > _MOST_APART) * 2 * count**0.5 / (switching + 1e-300)
        return cls(tables, (number, nodes, weights), landmarks, memory, found, feeds)

    def data(self, place: np.ndarray) -> dict[str, np.ndarray]:
        """Return the members of a model's ``data``, given its number for each node."""
        number, nodes, weights = self.terms
        return {**_by_word(number, place[nodes], weights, len(self.landmarks)), **self.tables}

    @property
    def apart(self) -> bool:
        """Whether each community has a coordinate."""
        return 0 < len(self.landmarks) <= _MOST_APART

    def can_rise(self, fallen: Sequence[int], first: int) -> bool:
        """Answer `Process.can_rise`, if the holds are the coordinates from `first` on."""
        clear = np.isin(first + np.arange(len(self.feeds)), fallen)
        return bool(clear.all() or not clear.any() or self.feeds[~clear][:, clear].any())

    def coordinates(self, infected: Callable[..., Any]) -> list[Observable]:
        """Return them, given the model's kernel ``infected(state, word)`` for a bit per place."""
        if not self.landmarks:
            return []
        whole, *each = _kernels(infected)
        apart = zip(each, self.landmarks, strict=False) if self.apart else ()
        return [Observable(whole), *(Observable(hold, landmarks=marks) for hold, marks in apart)]


def _by_word(
    community: np.ndarray, place: np.ndarray, weight: np.ndarray, count: int
) -> dict[str, np.ndarray]:
    """Gather a community's nodes of one weight into a mask for each word of a set of bits."""
    kept = weight > 0
    columns = community[kept], place[kept] // 64, np.rint(np.log(weight[kept]) / _GRAIN)
    entries, entry = np.unique(np.array(columns, np.int64), axis=1, return_inverse=True)
    masks = np.zeros(entries.shape[1], np.uint64)
    np.bitwise_or.at(masks, entry.ravel(), np.uint64(1) << (place[kept] % 64).astype(np.uint64))
    return {
        "hold_start": np.searchsorted(entries[0], np.arange(count + 1)).astype(np.uint64),
        "hold_word": entries[1].astype(np.uint64),
        "hold_mask": masks,
        "hold_weight": np.exp(entries[2] * _GRAIN),
    }


def _with_stepping_stones(adjacency: Any, ratio: float, found: Communities, c: int) -> np.ndarray:
    """Return the chance that a case sets off this community, with seldom infected outsiders too."""
    chance = found.survival * (found.of_node == c)
    stones = np.flatnonzero(found.prevalence < _SELDOM)
    stones = stones[(chance[stones] == 0) & (np.diff(adjacency.indptr)[stones] > 0)]
    rows = adjacency[stones]
    passing = ratio * rows.data / (1 + ratio * rows.data)
    for _ in range(_FARTHEST if stones.size else 0):
        chance[stones] = np.maximum.reduceat(passing * chance[rows.indices], rows.indptr[:-1])
    return chance


@functools.cache
def _kernels(infected: Any) -> list[Callable[..., float]]:
    def named(function: Any, name: str) -> Any:
        """numba tells machine code apart by its name."""
        function.__name__ = name
        function.__qualname__ = f"{name}_{infected.__module__.replace('.', '_')}"
        return function

    def hold_on(state: State, data: Data, community: int) -> float:
        hold = 0.0
        for entry in range(data.hold_start[community], data.hold_start[community + 1]):
            cases = infected(state, data.hold_word[entry]) & data.hold_mask[entry]
            hold += data.hold_weight[entry] * ones(cases)
        return hold

    held = inline_kernel(named(hold_on, "hold_on"))

    def barrier_left(state: State, data: Data) -> float:
        """About minus the log of the chance to die out soon, as a sum over the communities.

        One at a share f of its usual hold has f (2 - f) of its barrier left. But it can also fall
        from its usual state, in all the time that the others stay clear.
        """
        total = 0.0
        for community in range(data.hold_usual.size):
            f = held(state, data, community) / data.hold_usual[community]
            left = data.hold_barrier[community] * (f * (2 - f) if f < 1 else 1.0)
            most = data.hold_most[community]
            total += f + min(left, most) - math.log1p(math.exp(-abs(left - most)))
        return total

    def hold_of(community: int) -> Any:
        def hold(state: State, data: Data) -> float:
            return held(state, data, community)

        return named(hold, f"hold_{community}")

    functions = named(barrier_left, "barrier_left"), *map(hold_of, range(_MOST_APART))
    return [fast_kernel(each) for each in functions]


@inline_kernel
def ones(word: np.uint64) -> np.int64:
    """Count the bits that are set. The compiler knows this idiom, and makes it one instruction."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + (
        (word >> np.uint64(2)) & np.uint64(0x3333333333333333)
    )
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))
