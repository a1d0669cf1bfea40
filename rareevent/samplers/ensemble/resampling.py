"""Splitting and merging walkers, so that each bin holds a set number of equal weight.

A bin's weight is shared out by systematic resampling. Each walker's expected weight is unchanged,
and so is the bin's total, exactly. That holds for any bins, however they were chosen.

There may be bins along several axes. A walker then belongs to the bin whose walkers are the
lightest, and gets its share of them. So whatever is rare along any axis is followed, at the cost of
a sum of bins rather than their product. Along an axis with `milestones`, each label has its own.
So has each mode and each stratum of the rare `causes`, along all axes.

`walkers.py` lists the members of `plan`, `bins` and the walkers.
"""

import math

import numpy as np

from rareevent._jit import Struct, fast_kernel, inline_kernel
from rareevent._streams import uniform
from rareevent.samplers.ensemble import tuning
from rareevent.samplers.ensemble.causes import LUCK, stratum


@fast_kernel
def resample(plan: Struct, bins: Struct, old: Struct, stream: np.ndarray) -> int:
    """Fill ``plan.parent`` with the walkers that go on, each once per copy, and count them."""
    if plan.free_edges:
        _split_at_record(plan, old)
    _weigh_bins(plan, bins, old)
    if plan.labels > 1:
        _weigh_labels(plan, bins, old)
    _choose_homes(plan, bins, old)
    _allot(plan, bins, stream)
    count = 0
    for walker in range(old.count):
        home = plan.home[walker]
        bins.cursor[home] += plan.share[walker, 0] * bins.copies[home] / bins.claimed[home]
        while bins.cursor[home] >= 1 and count < plan.parent.size:
            bins.cursor[home] -= 1
            plan.parent[count] = walker
            count += 1
    return count


@fast_kernel
def _split_at_record(plan: Struct, old: Struct) -> None:
    """Give the lowest walker a new bin, if none has been as low."""
    lowest = math.inf
    for walker in range(old.count):
        lowest = min(lowest, old.position[walker, 0])
    if lowest < plan.record:
        plan.record = lowest
        plan.free_edges -= 1
        plan.edges[plan.free_edges] = lowest


@inline_kernel
def _bin_of(plan: Struct, axis: int, value: float) -> int:
    """A bin holds its upper edge. The last edge of each axis is infinite."""
    first, length = plan.first_bin[axis], plan.first_bin[axis + 1] - plan.first_bin[axis]
    while length > 1:
        half = length >> 1
        first += half * (plan.edges[np.uint64(first + half - 1)] < value)
        length -= half
    return first


@inline_kernel
def _weigh_bins(plan: Struct, bins: Struct, old: Struct) -> None:
    """Find each bin's weight, as ``total * exp(level)``."""
    axes = plan.first_bin.size - 1
    for each in range(bins.level.size):
        bins.level[each], bins.total[each], bins.claimed[each] = -math.inf, 0.0, 0.0
    for walker in range(old.count):
        first = 0
        if old.past[walker, LUCK]:
            first = min(stratum(old.past[walker, LUCK]), plan.strata - 1) * plan.in_a_stratum
        for axis in range(axes):
            each = plan.column[walker, axis] = _bin_of(plan, axis, old.position[walker, axis])
            each = plan.bin[walker, axis] = first + plan.first_of[old.label[walker], axis] + each
            bins.level[each] = max(bins.level[each], old.ln_weight[walker])
    for walker in range(old.count):
        for axis in range(axes):
            each = plan.bin[walker, axis]
            plan.share[walker, axis] = math.exp(old.ln_weight[walker] - bins.level[each])
            bins.total[each] += plan.share[walker, axis]
    for each in range(bins.level.size):
        if bins.total[each]:
            bins.ln_total[each] = bins.level[each] + math.log(bins.total[each])


@inline_kernel
def _weigh_labels(plan: Struct, bins: Struct, old: Struct) -> None:
    """Find each label's weight, and after them each mode's. Floors are relative to those."""
    for label in range(plan.labels):
        bins.ln_label[label], bins.in_label[label] = -math.inf, 0.0
    for walker in range(old.count):
        label = old.label[walker]
        bins.ln_label[label] = max(bins.ln_label[label], old.ln_weight[walker])
    for walker in range(old.count):
        label = old.label[walker]
        bins.in_label[label] += math.exp(old.ln_weight[walker] - bins.ln_label[label])
    for label in range(plan.labels):
        bins.ln_label[label] += math.log(bins.in_label[label])
    for mode in range(plan.modes.size * (plan.modes.size > 1)):
        ln_mode = -math.inf
        for label in range(mode * plan.in_a_mode, (mode + 1) * plan.in_a_mode):
            ln_mode = np.logaddexp(ln_mode, bins.ln_label[label])
        bins.ln_label[plan.labels + mode] = ln_mode
        least = plan.mode_floors[mode] - ln_mode if ln_mode > -math.inf else -math.inf
        bins.ln_least[mode * plan.in_a_mode : (mode + 1) * plan.in_a_mode] = least
        bins.ln_least[plan.labels + mode] = least


@inline_kernel
def ln_floor(plan: Struct, bins: Struct, each: int) -> float:
    label = plan.label_of[each]
    return max(plan.ln_floor[each], bins.ln_least[label]) + bins.ln_label[label]


@inline_kernel
def _choose_homes(plan: Struct, bins: Struct, old: Struct) -> None:
    for walker in range(old.count):
        best, lightest = 0, math.inf
        for axis in range(plan.first_bin.size - 1):
            each = plan.bin[walker, axis]
            ln_each = max(bins.ln_total[each], ln_floor(plan, bins, each)) - plan.ln_per_bin[each]
            if ln_each < lightest:
                best, lightest = axis, ln_each
        home = plan.home[walker] = plan.bin[walker, best]
        plan.share[walker, 0] = plan.share[walker, best]
        bins.claimed[home] += plan.share[walker, 0]


@inline_kernel
def _allot(plan: Struct, bins: Struct, stream: np.ndarray) -> None:
    """Set each bin's copies and their weight. Heavy bins get more, those under a floor fewer."""
    occupied = wanted = 0
    for each in range(bins.level.size):
        if bins.claimed[each]:
            copies = plan.per_bin[each] * bins.claimed[each] / bins.total[each]
            if bins.ln_total[each] < ln_floor(plan, bins, each):
                copies *= math.exp(bins.ln_total[each] - ln_floor(plan, bins, each))
            label = plan.label_of[each]
            if label < plan.labels:
                share = bins.claimed[each] * math.exp(bins.level[each] - bins.ln_label[label])
                copies += tuning.LABEL_BULK * plan.per_label[label] * share
            copies += plan.by_weight * bins.claimed[each] * math.exp(bins.level[each])
            bins.copies[each] = max(1, int(copies + 0.5))
            occupied, wanted = occupied + 1, wanted + bins.copies[each]
    for each in range(bins.level.size):
        if bins.claimed[each]:
            if wanted > max(plan.capacity, occupied):
                spare = max(plan.capacity - occupied, 0)
                bins.copies[each] = 1 + (bins.copies[each] - 1) * spare // (wanted - occupied)
            bins.ln_each[each] = bins.level[each] + math.log(bins.claimed[each] / bins.copies[each])
            bins.each[each] = math.exp(bins.ln_each[each])
            bins.cursor[each] = uniform(stream)
