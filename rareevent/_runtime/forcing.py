"""One step of a run, together with the rare outcomes that it might have had.

The run's *first line* has no rare outcome: it avoids those of known chance, and is dropped if a
bare `uniform` meets one. Now and then it has a further line. That is the same run, from the same
random numbers, up to one draw chosen at random, which is made to have a rare outcome. With n such
draws, an outcome of the chance p, and further lines made for a share q of the runs, that line has
n p / q of the weight. On average the lines thus hold every path at its true probability. A further
line can have one of its own, so that two or three rare outcomes may fall in one step.

What is rare in a bare `uniform` is found by trial. The step is made again with that number ever
nearer to 0 or 1, and bisection finds each value at which the step ends in another state.

In discrete time, one step may be too long to steer by, and take luck in many uniforms at once. Then
they are *tilted*: in most runs all are raised to some power, which takes the place of the trials.
A run's weight is its true density over that of the mixture of all powers (Veach and Guibas, 1995).
"""

import math
from typing import Any

import numpy as np

from rareevent._jit import ROW, Linker, Struct, call, fast_kernel, inline_kernel
from rareevent._runtime import outcomes
from rareevent._runtime.editing import copy
from rareevent._runtime.outcomes import (
    CHANCE,
    COUNT,
    DELAY,
    DRAWN,
    FORCED,
    LIMIT,
    LN_PRODUCT,
    MOST_FORCED,
    NEAR,
    NEAR_VALUE,
    OFFERED,
    PASSED,
    PICK,
    PLAN,
    TILT,
    UNIFORM,
    UNTHINNED,
    WEIGHT,
    read,
    write,
)
from rareevent._runtime.states import is_absorbed, load
from rareevent._runtime.stepper import begin, step
from rareevent._streams import branch, integer, uniform

RARE = 0.03  # the most chance that all of a step's rare outcomes have together
_AGAIN = 0.3  # of the further lines, that have one of their own
_TRIED = 1 / 8  # factor on the share of runs, where a uniform takes many trials
_PIECES = 6  # outcomes that bisection tells apart at one end
_UNIT = 2.0**-52  # between two values of a uniform
_ROUNDING = 3  # such values below 1, which may fall past the last branch by rounding alone
_TILTS = (
    -8.0,
    -6.0,
    -4.0,
    -2.0,
    0.0,
    2.0,
    4.0,
    6.0,
    9.0,
    13.0,
    18.0,
)  # standard deviations of a step
_FEWEST_TILTED = 16  # uniforms that a step is taken to have, which keeps the powers within reason
_RESTARTS = 10_000  # in a row that end at once
_U = np.uint64


def new_lines(stepper: Struct, linker: Linker, causes: bool | None) -> Struct:
    """Return the record of a step's lines, for a process that says this of its rare `causes`.

    Set its ``now``, ``until`` and ``born`` for each run, whose own time is counted from the last.
    If ``beginning`` is set, the step is the start of a run. After each line come ``alive`` and its
    factor on the ``weight``, which is 0 if it does not count; the ``chance`` in this step of its
    last forced outcome, or 1; the ``ends`` that count; and if the process renews itself, when it
    was last ``reborn``.
    """
    # These are called through rows, so that each is compiled once, and only if it is needed.
    parts = {"rerun": _rerun, "force": _force, "met": _met_by_itself, "search": _rare_uniform}
    lines = Struct(
        **dict.fromkeys(("now", "until", "born", "reborn", "weight", "factor", "chance"), 0.0),
        **dict.fromkeys(("beginning", "alive", "ends", "depth", "forced", "kind", "count"), 0),
        **dict.fromkeys(("rare", "share", "value", "tilt", "spread"), 0.0),
        tilting=False,
        steered=False,  # whether any draw may be forced or tilted
        **{name: np.zeros(ROW, np.int64) for name in parts},
        row=stepper.blank.copy(),  # the state before the step
        dice=np.zeros(4, np.uint64),  # the sampler's own random numbers
        first=np.zeros(4, np.uint64),  # the stream before the first line, and after it
        after=np.zeros(4, np.uint64),
        counts=np.zeros(3, np.int64),  # of the line's draws that may be forced, by kind
        usual=np.zeros(2),  # draws of the first two kinds in a step
        limits=np.zeros(3),
        bounds=np.zeros(_PIECES + 2, np.int64),
    )
    for name in list(parts)[: {False: 0, True: 2, None: 4}[causes]]:
        getattr(lines, name)[:] = linker.link(name, parts[name], stepper, lines)
    return lines


def reset(stepper: Struct, lines: Struct, rare: float, tilting: bool) -> Struct:
    """Make the lines ready for a task, in which a step's rare outcomes have at most this chance."""
    branch(stepper.clock.stream[:4], 0, lines.dice)
    lines.usual[:], lines.beginning, lines.born = 16.0, 0, 0.0
    lines.rare, lines.tilting = rare * bool(lines.force[0]), tilting and bool(lines.search[0])
    lines.steered, lines.tilt = bool(lines.rare or lines.tilting), 0.0
    lines.depth, lines.weight = 0, 1.0
    return lines


@inline_kernel
def first_line(stepper: Struct, lines: Struct, row: np.ndarray) -> None:
    """Make the step from a stored state, with no rare outcome."""
    if lines.steered:
        _avoid_rare_outcomes(stepper, lines)
    _run(stepper, lines, row)
    if lines.steered:
        _note_first(stepper, lines, row)


@inline_kernel
def _avoid_rare_outcomes(stepper: Struct, lines: Struct) -> None:
    stream = stepper.clock.stream
    for word in range(4):
        lines.first[word] = stream[word]
    lines.depth, lines.factor, lines.chance, stream[PASSED] = 0, 1.0, 1.0, 0
    lines.limits[UNIFORM] = (lines.search[0] != 0) * lines.rare / (8 * lines.usual[UNIFORM])
    lines.limits[PICK], lines.limits[DELAY] = lines.rare / lines.usual[PICK], lines.rare / 8
    if lines.tilting:
        lines.spread = max(lines.usual[UNIFORM], _FEWEST_TILTED)
        lines.tilt = _power(lines, _TILTS[integer(lines.dice, len(_TILTS))])
        lines.limits[UNIFORM] = 1e-300  # so that they are counted, and none is near an end
    _steer(stepper, lines, 0)


@inline_kernel
def _note_first(stepper: Struct, lines: Struct, row: np.ndarray) -> None:
    stream = stepper.clock.stream
    if stream[NEAR]:
        copy(row, lines.row)
    _note(stepper, lines)
    for kind in range(2):
        lines.usual[kind] += (max(np.int64(stream[COUNT + kind]), 1) - lines.usual[kind]) / 32
    for word in range(4):
        lines.after[word] = stream[word]


@inline_kernel
def further_line(stepper: Struct, lines: Struct, row: np.ndarray, share: float) -> bool:
    """Make one for this share of the first lines, which is at most 0.4. Say whether it did.

    Call it until it says no, which leaves the stream ready for other work.
    """
    if not lines.steered:
        return False
    share = _AGAIN if lines.depth else share
    counts = lines.counts
    if counts[UNIFORM] | counts[PICK] | counts[DELAY]:
        left = uniform(lines.dice)
        for kind in range(3 * (left < 3 * share)):
            own = share * (_TRIED if kind == UNIFORM and not lines.depth else 1)
            if 0 <= left < own and counts[kind]:
                copy(row, lines.row)
                lines.kind, lines.share = kind, own
                if call(lines.force):
                    return True
            left -= own
    stream = stepper.clock.stream
    for word in range(4):
        stream[word] = lines.after[word]
    stream[LIMIT + UNIFORM] = stream[LIMIT + PICK] = stream[LIMIT + DELAY] = stream[UNTHINNED] = 0
    stepper.clock.slow = 0.0
    return False


@inline_kernel
def least_chance(stepper: Struct, lines: Struct, row: np.ndarray) -> float:
    """Try a further line of each kind, and return the least chance of a rare outcome; 1 for none.

    A state that depends smoothly on a uniform counts with the chance of that one's limit.
    """
    least = 1.0
    copy(row, lines.row)
    for kind in range(3):
        first_line(stepper, lines, row)
        lines.kind, lines.share, draws = kind, 1.0, lines.counts[kind]
        if draws and call(lines.force):
            smooth = kind == UNIFORM and lines.chance == draws
            least = min(least, lines.limits[UNIFORM] if smooth else lines.chance)
        lines.counts[:] = 0
        further_line(stepper, lines, row, 0.0)
    return least


@fast_kernel
def _force(stepper: Struct, lines: Struct) -> float:
    """Make the further line of a ``kind`` and ``share``. Return 0 if it has no rare outcome."""
    kind, draws, stream = lines.kind, lines.counts[lines.kind], stepper.clock.stream
    lines.count, lines.value = 1 + integer(lines.dice, draws), uniform(lines.dice)
    width = call(lines.search) if kind == UNIFORM else 1.0
    if not width:
        return 0.0
    _plan(stepper, lines, kind, lines.count, lines.value)
    lines.depth, lines.factor = lines.depth + 1, lines.factor * draws * width / lines.share
    lines.forced, stream[PASSED] = lines.depth, 0
    call(lines.rerun)
    _note(stepper, lines)
    lines.chance = draws * (lines.chance if kind == UNIFORM else read(stream, CHANCE))
    return read(stream, WEIGHT) * (stream[FORCED] == lines.depth)


@inline_kernel
def _plan(stepper: Struct, lines: Struct, kind: int, count: int, value: float) -> None:
    stepper.clock.stream[PLAN + 2 * lines.depth] = outcomes.place(kind, count)
    write(stepper.clock.stream, PLAN + 2 * lines.depth + 1, value)


@inline_kernel
def _note(stepper: Struct, lines: Struct) -> None:
    """Note the weight of the line that was just made, and what it offers to the next."""
    stream = stepper.clock.stream
    met = int(call(lines.met)) if stream[NEAR] else 0
    lines.weight = 0.0 if met else lines.factor * read(stream, WEIGHT)
    lines.counts[UNIFORM] = met or np.int64(stream[COUNT + UNIFORM])
    if lines.tilting:
        lines.weight, lines.counts[UNIFORM] = lines.weight * _untilting(lines, stream), 0
    lines.counts[PICK] = np.int64(stream[COUNT + PICK]) * (stream[OFFERED] != 0)
    lines.counts[DELAY] = stream[COUNT + DELAY]


@inline_kernel
def _power(lines: Struct, deviations: float) -> float:
    return math.exp(deviations / math.sqrt(lines.spread))


@fast_kernel
def _untilting(lines: Struct, stream: np.ndarray) -> float:
    mixture = 0.0
    for deviations in _TILTS:
        power = _power(lines, deviations)
        ln_density = (1 / power - 1) * read(stream, LN_PRODUCT) - stream[DRAWN] * math.log(power)
        mixture += math.exp(min(ln_density, 690.0))
    return len(_TILTS) / mixture


@fast_kernel
def _rerun(stepper: Struct, lines: Struct) -> None:
    _steer(stepper, lines, lines.forced)
    _run(stepper, lines, lines.row)


@inline_kernel
def _steer(stepper: Struct, lines: Struct, forced: int) -> None:
    """Go back to the step's first random numbers, and force so many of the plan's draws."""
    clock, stream = stepper.clock, stepper.clock.stream
    for word in range(4):
        stream[word] = lines.first[word]
    for kind in range(3):
        write(stream, LIMIT + kind, lines.limits[kind])
    outcomes.count_anew(stream)
    write(stream, WEIGHT, 1.0)
    write(stream, TILT, lines.tilt)
    stream[DRAWN] = stream[LN_PRODUCT] = 0
    stream[FORCED] = stream[PLAN + 2 * min(forced, MOST_FORCED)] = 0
    if not lines.beginning:
        clock.slow = lines.limits[DELAY] / (lines.until - lines.now)


@inline_kernel
def _run(stepper: Struct, lines: Struct, row: np.ndarray) -> None:
    clock = stepper.clock
    lines.reborn, lines.ends, clock.end = lines.born, 0, lines.until - lines.born
    if lines.beginning:
        lines.alive = begin(stepper)
        return
    load(stepper, row, max(lines.now - lines.born, 0.0))
    alive, at_once = not (lines.now <= 0 and is_absorbed(stepper)), 0
    while True:
        lines.alive = alive and step(stepper, clock.end)
        if lines.alive or clock.stop[0]:
            return
        lines.ends += not stepper.counted[0] or call(stepper.counted) != 0
        if not stepper.renews:
            return
        # The rest of the step goes to a new run.
        at_once = 0 if clock.time else at_once + 1
        if at_once > _RESTARTS:
            raise ValueError("the process is absorbed as soon as it starts")
        lines.reborn = min(lines.reborn + clock.time, lines.until)
        clock.end = lines.until - lines.reborn
        alive = begin(stepper)


@inline_kernel
def _ending(stepper: Struct, lines: Struct, count: Any, value: float) -> Any:
    """Return a hash of how the step ends if one more uniform has this value."""
    _plan(stepper, lines, UNIFORM, count, value)
    lines.forced = lines.depth + 1
    call(lines.rerun)
    return _hash(stepper, lines)


@fast_kernel
def _hash(stepper: Struct, lines: Struct) -> np.uint64:
    found = np.float64(stepper.time[0]).view(_U) + _U(lines.ends)
    for words in (stepper.numbers, stepper.words):
        for word in words:
            found = (found ^ (found >> _U(29)) ^ _U(word)) * _U(0xBF58476D1CE4E5B9)
    return found


@inline_kernel
def _from_end(steps: int, high: bool) -> float:
    """Return the value of a uniform that is so many steps from an end."""
    return 1 - (max(steps, _ROUNDING) + 0.5) * _UNIT if high else (steps + 0.5) * _UNIT


@fast_kernel
def _met_by_itself(stepper: Struct, lines: Struct) -> float:
    """Return the count of the first uniform that met a rare outcome by itself, or 0 if none did.

    An outcome is rare if it is not that at the limit, and that is not the one at the very end.
    """
    stream, edge = stepper.clock.stream, int(lines.limits[UNIFORM] / _UNIT)
    while stream[NEAR] and not stepper.clock.stop[0]:
        count, high = np.int64(stream[NEAR]), read(stream, NEAR_VALUE) > 0.5
        own = _hash(stepper, lines)
        usual = _ending(stepper, lines, count, _from_end(edge, high))
        rare = own != usual and _ending(stepper, lines, count, _from_end(0, high)) != usual
        stream[PASSED], lines.forced = count, lines.depth
        call(lines.rerun)
        if rare:
            return float(count)
    return 0.0


@fast_kernel
def _rare_uniform(stepper: Struct, lines: Struct) -> float:
    """Set a ``value`` with a rare outcome, and return the chance that it stands for, or else 0.

    The stretch within the limit is cut into pieces with one outcome each, and one of those is
    drawn. If there are too many, as where the state depends smoothly on the number, the rest is
    drawn evenly in the logarithm of the distance.
    """
    bounds, dice, count, high = lines.bounds, lines.dice, lines.count, lines.value < 0.5
    top = bounds[0] = int(lines.limits[UNIFORM] / _UNIT)
    usual = upper = _ending(stepper, lines, count, _from_end(top, high))
    last, pieces = _ending(stepper, lines, count, _from_end(0, high)), 0
    if last == usual:
        return 0.0
    smooth = _ending(stepper, lines, count, _from_end(top - top // 64, high)) != usual
    while upper != last and pieces < _PIECES and not smooth:
        low, lower = 0, last
        while top - low > 1:
            middle = (low + top) // 2
            found = _ending(stepper, lines, count, _from_end(middle, high))
            low, lower, top = (low, lower, middle) if found == upper else (middle, found, top)
        pieces += 1
        bounds[pieces], top, upper = top, low, lower
    bounds[pieces + 1], piece, odds = 0, 0, 1.0
    if pieces:  # the first is ordinary, unless bisection has passed over a part of it
        piece = (1 + integer(dice, pieces)) * (uniform(dice) > 1 / 16)
        odds = 16 / 15 * pieces if piece else 16.0
    width = float(bounds[piece] - bounds[piece + 1])
    steps, lines.chance = bounds[piece + 1] + uniform(dice) * width, width * _UNIT
    if piece == pieces and upper != last:
        steps = math.expm1(uniform(dice) * math.log1p(width))
        width, lines.chance = (1 + steps) * math.log1p(width), 1.0
    lines.value = _from_end(int(steps), high)
    return (_ending(stepper, lines, count, lines.value) != usual) * 2 * odds * width * _UNIT
