"""The changes of compartment in a run, put in order of time after the run is over."""

import math
from typing import Any

import numpy as np

from rareevent.extend import Struct, fast_kernel, inline_kernel

_FEW = 24  # entries in a bucket, which insertion sorts faster than more buckets would
_NARROWEST = math.ulp(0.0)
_U = np.uint64


def new_timeline(room: int) -> Struct:
    """Return a timeline. Its first ``size`` entries have a ``time`` and a ``change``, a number."""
    return Struct(
        size=0,
        time=np.zeros(room + 1),
        change=np.zeros(room + 1, np.uint32),
        # Working space.
        spare_time=np.zeros(room),
        spare_change=np.zeros(room, np.uint32),
        bucket=np.zeros(room, np.uint32),
        ends=np.zeros(2 * room + 1, np.uint32),  # since a width may be rounded down by half
        unsorted=np.zeros((room // _FEW + 1, 2), np.uint32),
    )


@inline_kernel
def add(timeline: Struct, time: float, change: Any) -> None:
    timeline.time[_U(timeline.size)], timeline.change[_U(timeline.size)] = time, change
    timeline.size += 1


@fast_kernel
def sort(timeline: Struct, whole: bool) -> None:
    """Deal the entries into buckets, and those of a crowded bucket again.

    Times must be finite. If they are `whole` numbers, a bucket for each mostly does it all.
    """
    time, change, unsorted, waiting = timeline.time, timeline.change, timeline.unsorted, 1
    unsorted[0, 0], unsorted[0, 1], rough = 0, timeline.size, False
    while waiting:
        waiting -= 1
        first, last = _U(unsorted[waiting, 0]), _U(unsorted[waiting, 1])
        for bucket in range(_deal(timeline, first, last, whole)):
            last, rough = _U(timeline.ends[bucket]), True
            if last - first > _U(_FEW):
                unsorted[waiting, 0], unsorted[waiting, 1], waiting = first, last, waiting + 1
            first = last
    for entry in range(_U(timeline.size * rough)):
        place: Any = entry
        its_time, its_change = time[entry], change[entry]
        while place and time[place - _U(1)] > its_time:
            time[place], change[place] = time[place - _U(1)], change[place - _U(1)]
            place -= _U(1)
        time[place], change[place] = its_time, its_change


@inline_kernel
def _deal(timeline: Struct, first: Any, last: Any, whole: bool) -> np.uint64:
    """Order these entries by buckets of equal width. Return how many may still be in disorder."""
    time, ends, low, high = timeline.spare_time, timeline.ends, math.inf, 0.0
    for entry in range(first, last):
        time[entry], timeline.spare_change[entry] = timeline.time[entry], timeline.change[entry]
        low, high = min(low, time[entry]), max(high, time[entry])
    if not low < high:
        return _U(0)
    width = max((high - low) / np.int64(last - first), 1.0 if whole else _NARROWEST)
    buckets = _U(np.int64((high - low) / width) + 1)
    for bucket in range(buckets):
        ends[bucket] = 0
    for entry in range(first, last):
        timeline.bucket[entry] = np.int32((time[entry] - low) / width)
    for entry in range(first, last):
        ends[timeline.bucket[entry]] += 1
    start = first
    for bucket in range(buckets):
        ends[bucket], start = start, start + ends[bucket]
    for entry in range(first, last):
        place = ends[timeline.bucket[entry]]
        timeline.time[place], timeline.change[place] = time[entry], timeline.spare_change[entry]
        ends[timeline.bucket[entry]] = place + 1
    return _U(0) if whole and width == 1 else buckets
