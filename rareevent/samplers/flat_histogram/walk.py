"""The Markov chain, compiled once for every model.

One kernel serves both stages. Given ``ln_f`` it is Wang-Landau: each visit lowers the log weight of
the bin's group by that much. Without, it is entropic sampling.

`chain` holds the plan and the counts for some neighbouring windows of one replica, from the window
``chain.first`` on; `tasks.py` lists its members.
"""

import math
import sys
from typing import Any

import numpy as np

from rareevent._jit import Struct, fast_kernel, inline_kernel
from rareevent._runtime.editing import (
    evaluate,
    is_void,
    keep,
    propose,
    read,
    reevaluate,
    undo,
)
from rareevent._streams import uniform
from rareevent.results.bins import count_up_to, key_of

_U = np.uint64
MEMO = 1024  # chances of acceptance that a chain keeps; a power of two
OUTSIDE = -sys.float_info.max  # the value of a run of another family, which is rejected


@fast_kernel
def walk(core: Struct, chain: Struct, cycles: int) -> None:
    """In each cycle every window has a turn, and then neighbours try to exchange tapes."""
    n_windows, loaded = chain.walker.size, -1
    for cycle in range(cycles):
        for place in range(n_windows):
            if chain.walker[place] != loaded:
                _change_tape(core, chain, loaded, chain.walker[place])
                loaded = chain.walker[place]
            _turn(core, chain, loaded, chain.first + place)
            if core.stop[0]:
                return
        if chain.exchanging:
            for place in range((chain.first_cycle + cycle) % 2, n_windows - 1, 2):
                _exchange(core, chain, place)
    _change_tape(core, chain, loaded, -1)


@fast_kernel
def _change_tape(core: Struct, chain: Struct, old: int, new: int) -> None:
    if old >= 0:
        for index in range(core.tape.size):
            chain.tapes[old, index] = core.tape[index]
    if new >= 0:
        for index in range(core.tape.size):
            core.tape[index] = chain.tapes[new, index]
        if key_of(chain.bins, evaluate(core)) != chain.keys[chain.rank[new]]:
            raise ValueError(
                "the same tape gave two different values: the model or observable must use no "
                "other randomness or memory, and `update` must agree with `run`"
            )
        chain.cut_short = core.reader.cut_short[0]


@fast_kernel
def _turn(core: Struct, chain: Struct, walker: int, window: int) -> None:
    """Ranks and zones are unsigned here, which spares each lookup a test for a negative index."""
    parity = _U(window & 1)
    here, low, high = _U(chain.rank[walker]), chain.borders[window], chain.borders[window + 2] - 1
    core.edit.low, core.edit.high = chain.values[window, 0], chain.values[window, 1]
    chain.middle, noted = chain.borders[window + 1], -1  # the stretch of the last look for passages
    for _ in range(chain.turn_steps[window]):
        if core.stop[0]:
            break
        here = _step(core, chain, parity, here, low, high)
        if chain.stretch[here] != noted:
            noted = chain.stretch[here]
            _note_passages(chain, walker, window, np.int64(here))
        if low <= np.int64(here) <= high:  # a rejected move counts at the old bin
            chain.visits[parity, here] += 1
            if chain.cut_short:
                chain.cut_visits[here] += 1
            if chain.ln_f.size:
                chain.group_visits[parity, _U(chain.group[here])] += 1
            if chain.recording:
                _record(chain, np.int64(here))
    chain.rank[walker] = here


@inline_kernel
def _step(core: Struct, chain: Struct, parity: Any, here: Any, low: int, high: int) -> Any:
    """Propose a move, accept or undo it, and return the new rank."""
    stream, zone = core.edit.stream, _U(chain.zone[here])
    limits = chain.option_limits[zone]
    option = _U(count_up_to(limits, uniform(stream)) if limits.size else 0)
    ln_ratio = propose(core, chain.moves[_U(chain.option_move[option])], chain.option_size[option])
    chain.move_counts[0, zone, option] += 1
    work = chain.option_work[option] + core.edit.work
    if is_void(core, ln_ratio):
        chain.move_counts[2, zone, option] += work
        undo(core, False)
        return here
    value = reevaluate(core)
    chain.move_counts[2, zone, option] += work + core.reader.work[0] + 2 * core.edit.count
    if not math.isnan(value) and value != OUTSIDE:
        key = key_of(chain.bins, value)
        rank = _rank_of(chain, key, here)
        there = _U(rank)
        if rank < 0 or _looks_like_a_trap(chain, parity, here, there, ln_ratio):
            _note_surprise(chain, key, np.int64(here), ln_ratio)
        if rank >= 0:
            other = _U(chain.zone[there])
            if other != zone:
                ln_ratio += chain.ln_choice[other, option] - chain.ln_choice[zone, option]
            if chain.hops.size:
                _note_hop(chain, here, key, ln_ratio)
            if _accepts(chain, core.edit, parity, here, there, ln_ratio, low, high):
                _note_renewal(core, chain, rank)
                keep(core)
                chain.move_counts[1, zone, option] += 1
                chain.cut_short = core.reader.cut_short[0]
                return there
    undo(core, True)
    return here


@inline_kernel
def _accepts(
    chain: Struct,
    edit: Struct,
    parity: Any,
    here: Any,
    there: Any,
    ln_ratio: float,
    low: int,
    high: int,
) -> Any:
    """Also add up the chance that the walk's first weights would have accepted the move."""
    tilt, start = chain.ln_weight[there] - chain.ln_weight[here], np.int64(here)
    # A walker outside its window may only draw near, and is helped. With much more help it would
    # arrive with a tape so odd that its next move looks like the entry to a trap.
    inside = low <= start <= high
    ln_ratio += tilt if inside else tilt + chain.trap / 2
    chance = _chance(chain, (_U(16) * here + there) & _U(MEMO - 1), min(ln_ratio, 0.0))
    source, target = _U(chain.group[here]), _U(chain.group[there])
    end, counts = np.int64(there), inside & (source != target)
    if edit.confined:  # its rates balance only within a stretch, where the same windows take part
        counts &= (start < chain.middle) == (end < chain.middle)
    chain.transitions[source, target] += chance * counts
    if chain.ln_f.size and inside and source != target:
        chance = math.exp(ln_ratio + _bias(chain, parity, there) - _bias(chain, parity, here))
    allowed = ((low <= end) | (start <= end)) & ((end <= high) | (end <= start))
    return allowed & (uniform(edit.stream) < chance)


@inline_kernel
def _chance(chain: Struct, slot: Any, ln_chance: float) -> float:
    """Between two bins the chance is mostly the same as last time, so it is kept."""
    if chain.memo[slot, 0] != ln_chance:
        chain.memo[slot, 0], chain.memo[slot, 1] = ln_chance, math.exp(ln_chance)
    return chain.memo[slot, 1]


@inline_kernel
def _note_renewal(core: Struct, chain: Struct, rank: Any) -> None:
    """For a process, count the keys that a move changes, by the part of the run that they drive."""
    parts = chain.renewals.shape[1]
    for change in range(core.edit.count if parts else 0):
        key = int(core.edit.index[change])
        part = 1 + (key - 1) * (parts - 1) // (core.tape.size - 1) if key else 0
        chain.renewals[chain.zone[rank], part] += 1


@inline_kernel
def _note_hop(chain: Struct, here: Any, key: int, ln_ratio: float) -> None:
    """Add up the chances, without weights, of the moves that change the key by one of `hops`."""
    change = key - chain.keys[here]
    hop = count_up_to(chain.hops, change) - 1 if change else -1
    if hop >= 0 and chain.hops[hop] == change:
        chain.hop_counts[here, hop] += math.exp(min(ln_ratio, 0.0))


@inline_kernel
def _bias(chain: Struct, parity: Any, rank: Any) -> float:
    """Return what Wang-Landau has added to a bin's log weight during this walk."""
    if not chain.ln_f.size:
        return 0.0
    group = _U(chain.group[rank])
    return -chain.ln_f[group] * chain.group_visits[parity, group]


@inline_kernel
def _rank_of(chain: Struct, key: int, near: Any) -> int:
    """Return the rank of a key, or -1 if it is not on the range."""
    keys = chain.keys
    rank = np.int64(near) + key - keys[near]  # right if the range has no gap in between
    if _U(rank) < _U(keys.size) and keys[_U(rank)] == key:
        return rank
    rank = count_up_to(keys, key) - 1
    return rank if rank >= 0 and keys[rank] == key else -1


@inline_kernel
def _looks_like_a_trap(chain: Struct, parity: Any, here: Any, there: Any, ln_ratio: float) -> bool:
    """Say whether a move leads far too easily to a bin that is thought so rare.

    A tape that Wang-Landau has pushed out of a bin finds its way back that much more easily.
    """
    excess = chain.ln_p[here] + min(0.0, ln_ratio) - chain.ln_p[there] - chain.trap
    return excess > 0 and excess + _bias(chain, parity, there) > 0


@fast_kernel
def _note_surprise(chain: Struct, key: int, source: Any, ln_ratio: float) -> None:
    """Remember a proposal of a bin that is off the range, or that was thought far rarer.

    What is kept is its likeliest source, and how often it came from there.
    """
    slot = key % chain.found_key.size
    level = chain.ln_p[source] + min(0.0, ln_ratio)
    if level > chain.found_level[slot] + 1e-9:
        chain.found_key[slot], chain.found_source[slot] = key, source
        chain.found_level[slot], chain.found_count[slot] = level, 1
    elif key == chain.found_key[slot] and level > chain.found_level[slot] - 1e-9:
        chain.found_count[slot] += 1


@inline_kernel
def _note_passages(chain: Struct, walker: int, window: int, rank: Any) -> None:
    """Count the tape's arrivals at one end of a window, or of the range, from the other end."""
    whole = len(chain.ends) - 1
    for near in range(max(window - 1, 0), min(window + 2, whole) + 1):
        span = whole if near == min(window + 2, whole) else near
        side = int(rank >= chain.ends[span, 1]) - int(rank <= chain.ends[span, 0])
        if side:
            chain.passages[span] += chain.sides[walker, span] == -side
            chain.sides[walker, span] = side


@fast_kernel
def _exchange(core: Struct, chain: Struct, place: int) -> None:
    first, second, lower = chain.walker[place], chain.walker[place + 1], chain.first + place
    x, y = chain.rank[first], chain.rank[second]
    chain.exchanges[0, lower] += 1
    if chain.borders[lower + 1] <= min(x, y) and max(x, y) < chain.borders[lower + 2]:
        below, above = lower & 1, (lower + 1) & 1
        ln_ratio = _bias(chain, below, y) - _bias(chain, below, x)  # the other weights cancel
        ln_ratio += _bias(chain, above, x) - _bias(chain, above, y)
        if uniform(core.edit.stream) < math.exp(min(0.0, ln_ratio)):
            chain.walker[place], chain.walker[place + 1] = second, first
            chain.exchanges[1, lower] += 1


@inline_kernel
def _record(chain: Struct, rank: Any) -> None:
    priority, row = uniform(chain.record_stream), chain.rows
    if priority < chain.thresholds[rank] and row < chain.row_rank.size:
        chain.row_rank[row], chain.row_priority[row] = rank, priority
        read(chain.reader, chain.row_values[row], chain.row_counts[row])
        chain.rows = row + 1
