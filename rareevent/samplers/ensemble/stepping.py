"""Advancing a replica's walkers, interval by interval, and noting what they do.

`herd.py` lists the members of `plan`, `bins`, `notes` and the walkers.
"""

import math

from rareevent.core.bins import key_of
from rareevent.core.calls import call
from rareevent.core.kernels import inlined, lean
from rareevent.core.stepper import begin, load, step, store
from rareevent.core.structs import Struct
from rareevent.samplers import tally
from rareevent.samplers.ensemble.splitting import resample

# The columns of ``notes.by_bin``. The last three count the ways to leave the bin.
COUNT, POSITION, STEP, STEP_SQUARED, UP, DOWN, LOST = range(7)
# The columns of ``notes.bulk``, whose sums are weighted.
WEIGHT, OFFSET, OFFSET_SQUARED, MOTION, MOVES = range(5)

_STARTS = 10_000  # tries to start a run that is alive


@lean
def populate(stepper: Struct, walkers: Struct) -> None:
    """Fill the walkers with new runs of equal weight."""
    for walker in range(walkers.count):
        tries = 0
        while not begin(stepper):
            tries += 1
            if tries == _STARTS:
                raise ValueError("the process is absorbed as soon as it starts")
        _keep(stepper, walkers, walker)
        walkers.ln_weight[walker], walkers.left[walker] = -math.log(walkers.count), 0.0


@inlined
def _keep(stepper: Struct, walkers: Struct, walker: int) -> None:
    store(stepper, walkers.states[walker])
    for axis in range(walkers.position.shape[1]):
        walkers.position[walker, axis] = call(stepper.measures[axis])
        if math.isinf(walkers.position[walker, axis]):
            raise ValueError("the coordinate and the observable must be finite while a run lasts")


@lean
def run_intervals(
    stepper: Struct, plan: Struct, bins: Struct, notes: Struct, old: Struct, new: Struct
) -> bool:
    """Go on to the plan's end, or until the tally is full. Say whether the walkers are in `new`."""
    swapped = False
    while notes.intervals < plan.intervals and tally.has_room(notes.tally, plan.parent.size):
        count = resample(plan, bins, old, stepper.clock.stream)
        _advance(stepper, plan, bins, notes, old, new, count)
        notes.intervals += 1
        if stepper.clock.stop[0]:
            notes.intervals = plan.intervals
        elif new.count:  # if all are lost, the interval is too long; they try again
            _renormalise(notes, new, plan.time + notes.intervals * plan.interval)
            old, new, swapped = new, old, not swapped
    return swapped


@lean
def _advance(
    stepper: Struct, plan: Struct, bins: Struct, notes: Struct, old: Struct, new: Struct, count: int
) -> None:
    now = plan.time + notes.intervals * plan.interval
    until = plan.time + (notes.intervals + 1) * plan.interval
    new.count, notes.alive = 0, 0.0
    for copy in range(count):
        parent = plan.parent[copy]
        home = plan.home[parent]
        load(stepper, old.states[parent], now)
        if step(stepper, until):
            _keep(stepper, new, new.count)
            new.ln_weight[new.count] = bins.ln_each[home]
            new.left[new.count] = old.left[parent]
            if _at_centre(plan, old.position[parent, -1], new.position[new.count, -1]):
                new.left[new.count] = until
            _note_step(plan, bins, notes, old, parent, new)
            new.count += 1
        else:
            tally.add(notes.absorbed, 0, bins.ln_each[home], until - old.left[parent])
            notes.by_bin[plan.bin[parent, 0], LOST] += 1
        if stepper.clock.stop[0]:
            return
    notes.steps += count


@inlined
def _at_centre(plan: Struct, before: float, after: float) -> bool:
    centre = plan.centre[-1]
    return (before > centre) != (after > centre) or abs(after - centre) <= plan.near


@inlined
def _note_step(
    plan: Struct, bins: Struct, notes: Struct, old: Struct, parent: int, new: Struct
) -> None:
    home = plan.home[parent]
    weight, followed = bins.each[home], bins.ln_total[home] >= plan.ln_floor[home]
    notes.alive += weight
    for axis in range(old.position.shape[1]):
        before, after = old.position[parent, axis], new.position[new.count, axis]
        change, offset = after - before, after - plan.centre[axis]
        notes.bulk[axis, WEIGHT] += weight
        notes.bulk[axis, OFFSET] += weight * offset
        notes.bulk[axis, OFFSET_SQUARED] += weight * offset * offset
        notes.bulk[axis, MOTION] += weight * change * change
        notes.bulk[axis, MOVES] += change != 0
        if followed and axis < plan.first_bin.size - 1:
            row = plan.bin[parent, axis]
            notes.by_bin[row, POSITION] += before
            notes.by_bin[row, STEP] += change
            notes.by_bin[row, STEP_SQUARED] += change * change
            notes.by_bin[row, COUNT] += 1
            notes.by_bin[row, UP] += after > plan.edges[row]
            notes.by_bin[row, DOWN] += row > plan.first_bin[axis] and after <= plan.edges[row - 1]


@lean
def _renormalise(notes: Struct, walkers: Struct, now: float) -> None:
    """Scale the survivors' weights to add up to 1, and count them in the distribution."""
    level = 0.0
    if notes.alive < 1e-100:
        level, notes.alive = -math.inf, 0.0
        for walker in range(walkers.count):
            level = max(level, walkers.ln_weight[walker])
        for walker in range(walkers.count):
            notes.alive += math.exp(walkers.ln_weight[walker] - level)
    ln_alive = level + math.log(notes.alive)
    for walker in range(walkers.count):
        walkers.ln_weight[walker] -= ln_alive
        if notes.counting:
            key = key_of(notes.bins, walkers.position[walker, -1])
            tally.add(notes.tally, key, walkers.ln_weight[walker], now - walkers.left[walker])
