"""Advancing a replica's walkers, interval by interval, and noting what they do.

`walkers.py` lists the members of `plan`, `bins`, `stats` and the walkers.
"""

import math

import numpy as np

from rareevent._jit import Struct, call, fast_kernel, inline_kernel
from rareevent._runtime.editing import copy
from rareevent._runtime.forcing import first_line, further_line
from rareevent._runtime.outcomes import MOST_FORCED
from rareevent._runtime.states import store
from rareevent._streams import uniform
from rareevent.results.bins import key_of
from rareevent.samplers.common import weight_sums
from rareevent.samplers.ensemble import tuning
from rareevent.samplers.ensemble.causes import BORN, CAUSES, LUCK, STRUCK, mode_of
from rareevent.samplers.ensemble.resampling import ln_floor, resample

# The columns of ``stats.by_bin``. The last three count the ways to leave the bin.
COUNT, POSITION, STEP, STEP_SQUARED, LEVEL, UP, DOWN, LOST = range(8)
# The columns of ``stats.bulk``, whose sums are weighted.
WEIGHT, OFFSET, OFFSET_SQUARED, DRIFT, MOTION, MOVES = range(6)


@fast_kernel
def populate(stepper: Struct, lines: Struct, walkers: Struct, runs: int, finite: bool) -> None:
    """Start so many runs. Finite ones get their rare starts too; others must be alive."""
    lines.beginning, row = 1, walkers.states[0]
    for run in range(runs):
        for tries in range(tuning.TRIES + 1):
            first_line(stepper, lines, row)
            if lines.alive or finite:
                break
            if tries == tuning.TRIES:
                raise ValueError("the process is absorbed as soon as it starts")
        luck = 0.0
        while True:
            if lines.weight:
                _keep(stepper, walkers, walkers.count, finite)
                walkers.ln_weight[walkers.count] = math.log(lines.weight / runs)
                walkers.past[walkers.count, LUCK] = luck
                walkers.count += 1
            if not further_line(stepper, lines, row, _share(walkers, runs - run, 1)):
                break
            luck -= math.log(min(lines.chance, 1.0))


@inline_kernel
def _share(walkers: Struct, to_come: int, copies: int) -> float:
    """Return that of the runs which get a further line: about one a bin, if there is room."""
    room = walkers.count + to_come + MOST_FORCED <= walkers.ln_weight.size
    return room / min(max(copies, 2.5), tuning.PER_BIN)


@inline_kernel
def _keep(stepper: Struct, walkers: Struct, walker: int, finite: bool) -> None:
    store(stepper, walkers.states[walker])
    for axis in range(walkers.position.shape[1]):
        value = call(stepper.measures[axis])
        if math.isinf(value) and not finite:
            raise ValueError("the coordinate and the observable must be finite while a run lasts")
        walkers.position[walker, axis] = 0.0 if math.isinf(value) else value


@fast_kernel
def run_intervals(
    stepper: Struct, plan: Struct, bins: Struct, stats: Struct, old: Struct, new: Struct
) -> bool:
    """Go on to the plan's end, or until the table is full. Say whether the walkers are in `new`."""
    swapped = False
    while stats.intervals < plan.intervals and weight_sums.has_room(stats.table, plan.parent.size):
        count = resample(plan, bins, old, stepper.clock.stream)
        _advance(stepper, plan, bins, stats, old, new, count)
        stats.intervals += 1
        if stepper.clock.stop[0]:
            stats.intervals = plan.intervals
        elif new.count or plan.finite:  # else the interval is too long, and they try again
            _renormalise(plan, stats, new)
            old, new, swapped = new, old, not swapped
    return swapped


@inline_kernel
def _time_after(plan: Struct, intervals: int) -> float:
    return plan.until - (plan.until - plan.time) * (plan.intervals - intervals) / plan.intervals


@fast_kernel
def _advance(
    stepper: Struct, plan: Struct, bins: Struct, stats: Struct, old: Struct, new: Struct, count: int
) -> None:
    now, until = _time_after(plan, stats.intervals), _time_after(plan, stats.intervals + 1)
    new.count, stats.alive, lines = 0, 0.0, plan.lines
    lines.now, lines.until = now, until
    for turn in range(count):
        parent = plan.parent[turn]
        row, past = old.states[parent], old.past[parent]
        lines.born = past[BORN]
        first_line(stepper, lines, row)
        remembered = now - past[STRUCK] < plan.forgets
        luck, causes, struck = past[LUCK] * remembered, past[CAUSES] * remembered, past[STRUCK]
        while not stepper.clock.stop[0]:
            if lines.weight and _note_line(stepper, plan, bins, stats, old, parent, new):
                kept = new.past[new.count]
                kept[LUCK], kept[CAUSES], kept[STRUCK], kept[BORN] = (
                    luck,
                    causes,
                    struck,
                    lines.reborn,
                )
                if luck:
                    _review_luck(plan, bins, stats, old.label[parent], new)
                new.count += 1
            share = _share(new, count - turn, bins.copies[plan.home[parent]])
            if not further_line(stepper, lines, row, share):
                break
            stats.forced += 1
            more = -math.log(lines.chance * plan.lasting / (until - now))
            if more > tuning.LEAST_LUCK and causes < tuning.MOST_CAUSES:
                luck, causes, struck = luck + more, causes + 1, until
        if stepper.clock.stop[0]:
            return
    stats.steps += count


@inline_kernel
def _note_line(
    stepper: Struct,
    plan: Struct,
    bins: Struct,
    stats: Struct,
    old: Struct,
    parent: int,
    new: Struct,
) -> bool:
    """Count a line, and say whether it goes on as the next of the `new` walkers."""
    lines, label, later = plan.lines, old.label[parent], plan.labels
    ln_weight, age = bins.ln_each[plan.home[parent]], lines.until - old.left[parent]
    if lines.weight != 1:
        ln_weight += math.log(lines.weight)
    if lines.ends:
        ln_lost = ln_weight + math.log(lines.ends)
        weight_sums.add(stats.absorbed, 0, ln_lost, age)
        stats.by_bin[int(label >= plan.in_a_mode), plan.column[parent, 0], LOST] += not lines.depth
        if plan.labels > 1:
            weight_sums.add(stats.moves, label * (plan.labels + 1) + later, ln_lost, age)
    if not (lines.alive and lines.until < plan.horizon):
        if plan.finite:
            value, ln_weight = call(stepper.measures[-1]), ln_weight + stats.ln_total
            weight_sums.add(stats.table, key_of(stats.bins, value), ln_weight, 1.0)
            if stats.hits.low <= value <= stats.hits.high:
                _note_hit(stepper, stats.hits, lines.dice, ln_weight)
        return False
    _keep(stepper, new, new.count, plan.finite)
    later = _relabelled(plan, label, new.position[new.count])
    if plan.usual.size:
        mode = label // plan.in_a_mode
        matters = bins.ln_least[label] < tuning.UNDISCOVERED
        later += (mode_of(stepper, plan, stats, mode, matters) - mode) * plan.in_a_mode
    new.ln_weight[new.count], new.label[new.count] = ln_weight, later
    at_centre = _at_centre(plan, later, new.position[new.count])
    new.left[new.count] = lines.until if at_centre else old.left[parent]
    _note_step(plan, bins, stats, old, parent, new)
    if plan.labels > 1:
        weight_sums.add(stats.moves, label * (plan.labels + 1) + later, ln_weight, age)
    return True


@fast_kernel
def _note_hit(stepper: Struct, hits: Struct, dice: np.ndarray, ln_weight: float) -> None:
    """Keep a run in the event. One that is lighter than the `least` is kept as often as is its due.

    If there is no room, the least is raised (priority sampling).
    """
    if uniform(dice) >= math.exp(ln_weight - hits.least):
        return
    store(stepper, hits.rows[hits.count])
    hits.rows[hits.count, -1] = np.float64(stepper.time[0]).view(np.int64)
    hits.ln_weight[hits.count], hits.count = max(ln_weight, hits.least), hits.count + 1
    while hits.count == hits.ln_weight.size:
        ln_total, hits.count = -math.inf, 0
        for each in hits.ln_weight:
            ln_total = np.logaddexp(ln_total, each)
        hits.least = ln_total + math.log(2 / hits.ln_weight.size)
        for hit, each in enumerate(hits.ln_weight):
            if uniform(dice) < math.exp(each - hits.least):
                copy(hits.rows[hit], hits.rows[hits.count])
                hits.ln_weight[hits.count], hits.count = max(each, hits.least), hits.count + 1


@fast_kernel
def _review_luck(plan: Struct, bins: Struct, stats: Struct, label: int, new: Struct) -> None:
    """Luck is forgotten in a new run, if too light, or in a mode that keeps it apart anyway.

    That is none which is far heavier than its cause would make it, and so has likelier ways in.
    """
    past, lines = new.past[new.count], plan.lines
    renewed = lines.reborn != lines.born and not lines.depth
    moved = new.label[new.count] // plan.in_a_mode != label // plan.in_a_mode
    ln_all = new.ln_weight[new.count] + math.log(plan.lasting / (lines.until - lines.now))
    moved &= bins.ln_label[new.label[new.count]] < ln_all + tuning.STRATUM
    ln_least = max(plan.ln_least, bins.ln_least[label]) + bins.ln_label[label]
    if renewed or moved or ln_all < ln_least - tuning.NEGLIGIBLE:
        past[LUCK] = past[CAUSES] = 0.0
    stats.luck = max(stats.luck, past[LUCK], tuning.LEAST_LUCK)


@inline_kernel
def _relabelled(plan: Struct, label: int, position: np.ndarray) -> int:
    for axis in plan.labelled:
        number = plan.numbers[label, axis]
        while position[axis] <= plan.milestones[axis, number + 2]:
            number, label = number + 1, label + plan.label_step[axis]
        while position[axis] >= plan.milestones[axis, number]:
            number, label = number - 1, label - plan.label_step[axis]
    return label


@inline_kernel
def _at_centre(plan: Struct, label: int, position: np.ndarray) -> bool:
    near, first = True, label * position.size
    for axis in range(position.size):
        near &= abs(position[axis] - plan.centre[first + axis]) <= plan.near[first + axis]
    return near


@inline_kernel
def _note_step(
    plan: Struct, bins: Struct, stats: Struct, old: Struct, parent: int, new: Struct
) -> None:
    """A line that was forced or renewed says nothing of the drift where it was."""
    home, label, axes = plan.home[parent], old.label[parent], old.position.shape[1]
    weight, lines = bins.each[home] * plan.lines.weight, plan.lines
    followed = bins.ln_total[home] >= ln_floor(plan, bins, home)
    followed &= (
        not lines.depth and (not lines.tilting or lines.tilt == 1) and lines.reborn == lines.born
    )
    stats.alive += weight
    if plan.labels > 1:
        if lines.depth or new.label[new.count] // plan.in_a_mode != label // plan.in_a_mode:
            return
        weight = math.exp(new.ln_weight[new.count] - bins.ln_label[label])
    for axis in range(axes):
        before, after = old.position[parent, axis], new.position[new.count, axis]
        row = label * axes + axis
        change, offset = after - before, after - plan.centre[row]
        stats.bulk[row, WEIGHT] += weight
        stats.bulk[row, OFFSET] += weight * offset
        stats.bulk[row, OFFSET_SQUARED] += weight * offset * offset
        stats.bulk[row, DRIFT] += weight * change
        stats.bulk[row, MOTION] += weight * change * change
        stats.bulk[row, MOVES] += change != 0
        if followed and axis < plan.first_bin.size - 1 and _is_pushed(plan, old, parent, axis):
            each, row = plan.bin[parent, axis], plan.column[parent, axis]
            level = bins.ln_total[each] - bins.ln_label[plan.label_of[each]]
            by_bin = stats.by_bin[int(label >= plan.in_a_mode)]
            by_bin[row, POSITION] += before
            by_bin[row, STEP] += change
            by_bin[row, STEP_SQUARED] += change * change
            by_bin[row, COUNT] += 1
            by_bin[row, LEVEL] += level + old.past[parent, LUCK]
            by_bin[row, UP] += after > plan.edges[row]
            by_bin[row, DOWN] += row > plan.first_bin[axis] and after <= plan.edges[row - 1]


@inline_kernel
def _is_pushed(plan: Struct, old: Struct, walker: int, axis: int) -> bool:
    """Say whether a step tells how to lay this axis's bins.

    With labels most walkers are there for another axis, or on their way back to a higher milestone.
    """
    if not plan.labelled.size:
        return True
    number = plan.numbers[old.label[walker], axis]
    onward = number == 0 or old.position[walker, axis] <= plan.milestones[axis, number + 1]
    return onward and plan.bin[walker, axis] == plan.home[walker]


@fast_kernel
def _renormalise(plan: Struct, stats: Struct, walkers: Struct) -> None:
    """Scale the survivors' weights to add up to 1. In a steady state, count them."""
    level = 0.0
    if stats.alive < 1e-100:
        level, stats.alive = -math.inf, 0.0
        for walker in range(walkers.count):
            level = max(level, walkers.ln_weight[walker])
        for walker in range(walkers.count):
            stats.alive += math.exp(walkers.ln_weight[walker] - level)
    ln_alive, now = level + math.log(stats.alive), _time_after(plan, stats.intervals)
    stats.ln_total += ln_alive
    for walker in range(walkers.count):
        walkers.ln_weight[walker] -= ln_alive
        if stats.counting:
            key = key_of(stats.bins, walkers.position[walker, -1]) * plan.labels
            key += walkers.label[walker]
            weight_sums.add(stats.table, key, walkers.ln_weight[walker], now - walkers.left[walker])
