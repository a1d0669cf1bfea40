"""When the edges of a network are in contact.

All the begins and ends of a pair cut its time into pieces. A piece weighs as much as the contacts
that cover it, and pieces in a row that weigh the same are one interval.
"""

import math
from typing import Any

import attrs
import numpy as np

from rareevent._validation import number, positive

STAMPS = 1e8  # numbers that are all beyond this are timestamps
_FAR = 20  # lengths of a recording, from which its clock is taken to have begun long before it
_ROUNDING = 1e-12  # the share of a period by which a contact may end after it


@attrs.frozen(eq=False)
class Contacts:
    """The times at which each entry of `Network.neighbours` can carry infection.

    Attributes
    ----------
    offsets
        The intervals of entry ``k`` are those from ``offsets[k]`` up to ``offsets[k + 1]``.
    begins, ends
        Those of an entry are in order, do not overlap, and have some length. None is below 0, and
        an end may be infinite. Both directions of an undirected edge list the same.
    weights
        One for each interval, or None.
    period
        The time after which the recording repeats, or None. All intervals lie within it.
    """

    offsets: np.ndarray
    begins: np.ndarray
    ends: np.ndarray
    weights: np.ndarray | None
    period: float | None

    def __attrs_post_init__(self) -> None:
        for array in (self.offsets, self.begins, self.ends, self.weights):
            if array is not None:
                array.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        """Build a copy by the constructor, so that its arrays are read-only too."""
        return Contacts, attrs.astuple(self, recurse=False)


def united(
    n: int,
    pairs: np.ndarray,
    times: np.ndarray,
    weights: np.ndarray | None,
    period: float | None,
    directed: bool,
) -> tuple[np.ndarray, Contacts]:
    """Return the links among `n` nodes that are ever in contact, in order, and their intervals."""
    amounts = np.ones(len(pairs)) if weights is None else weights
    rows = np.flatnonzero((pairs[:, 0] != pairs[:, 1]) & (times[:, 0] < times[:, 1]))
    rows = rows[np.argsort(amounts[rows])]  # so the order of the rows changes no sum's rounding
    codes = (pairs[rows] if directed else np.sort(pairs[rows])) @ np.array([n, 1])
    links, link = np.unique(codes, return_inverse=True)
    clock, tick = np.unique(times[rows].ravel() + 0.0, return_inverse=True)  # -0.0 becomes 0.0
    cuts, cut = np.unique(link.repeat(2) * len(clock) + tick, return_inverse=True)
    del codes, link, tick
    heights = _covering(cut[::2], cut[1::2], amounts[rows], len(cuts))
    if not np.isfinite(heights).all():
        raise ValueError("weights, and their sum for a pair, must be finite and at least 0")
    heights = np.sign(heights) if weights is None else heights
    steps = np.flatnonzero(np.diff(heights, prepend=0))
    on = np.flatnonzero(heights[steps])
    begins, ends = steps[on], steps[on + 1]
    codes = links[cuts[begins] // len(clock)]
    if not directed:
        codes = np.concatenate([codes, codes % n * n + codes // n])
    order = np.argsort(codes, kind="stable")
    codes, begins, ends = codes[order], begins[order % len(on)], ends[order % len(on)]
    first = np.flatnonzero(np.diff(codes, prepend=-1))
    contacts = Contacts(
        np.append(first, len(codes)),
        clock[cuts[begins] % len(clock)],
        clock[cuts[ends] % len(clock)],
        None if weights is None else heights[begins],
        period,
    )
    return np.column_stack(np.divmod(codes[first], n)), contacts


@np.errstate(over="ignore")
def _covering(first: np.ndarray, last: np.ndarray, amounts: np.ndarray, size: int) -> np.ndarray:
    """Add each amount to the pieces from its `first` up to its `last`.

    A range is made of blocks of 1, 2, 4, ... pieces, as in a segment tree. Nothing is subtracted,
    so a gap weighs exactly 0, and a heavy contact leaves no rounding in a light one.
    """
    total, level = np.zeros(size), 0
    while first.size:
        blocks = np.bincount(first, amounts * (first & 1), size)
        blocks += np.bincount(last - 1, amounts * (last & 1), size)
        total += blocks[np.arange(size) >> level]
        first, last, level = (first + 1) >> 1, last >> 1, level + 1
        first, last, amounts = (each[first < last] for each in (first, last, amounts))
    return total


def on_clock(
    times: np.ndarray, unit: Any, origin: Any, repeat: Any
) -> tuple[np.ndarray, float | None]:
    """Return begins and ends from a new origin in a new unit, and the period in that unit."""
    unit, origin = positive("unit", unit), number("origin", origin, "a finite number", np.isfinite)
    if (first := times.min(initial=math.inf)) < origin:
        raise ValueError(
            f"a contact begins at {first:.15g}, before the origin of time, {origin:.15g}; "
            f"pass origin={first:.15g} or less"
        )
    times = (times - origin) / unit
    if repeat is None or repeat is False:
        return times, None
    if (last := times.max(initial=0)) == math.inf:
        raise ValueError("a contact that never ends cannot repeat; give it an end")
    period = positive("repeat", span(times) if repeat is True else repeat)
    if last > period * (1 + _ROUNDING):
        raise ValueError(
            f"the contacts go on until {last:.15g}, so they cannot repeat every {period:.15g}; "
            "pass a longer period in the new unit, or repeat=True for the recording's own length"
        )
    return np.minimum(times, period), period


def is_far(times: np.ndarray) -> bool:
    """Say if a recording begins long after time 0, as one with Unix stamps does."""
    return bool(times.size and times.min() > min(_FAR * np.ptp(times), STAMPS))


def span(times: np.ndarray) -> float:
    """Return the length of a recording: from time 0 to the end of its last contact."""
    if is_far(times):
        raise ValueError(
            f"the contacts begin only at {times.min():.15g}, so nearly all of the time from 0 is "
            "empty; pass origin= to say when the recording began"
        )
    return float(times.max(initial=0))
