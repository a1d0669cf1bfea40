"""The Markov chain, compiled once for every model.

One kernel serves both stages. Given ``ln_f`` it is Wang-Landau: each visit lowers the log weight of
the bin's group by that much. Without, it is entropic sampling.

`chain` holds one replica's plan and counts; `rounds.py` lists its members.
"""

import math

from rareevent.core.bins import count_up_to, key_of
from rareevent.core.editing import LARGEST_LN_RATIO, evaluate, keep, propose, read, reevaluate, undo
from rareevent.core.kernels import inlined, lean
from rareevent.core.streams import uniform
from rareevent.core.structs import Struct


@lean
def walk(core: Struct, chain: Struct, cycles: int) -> None:
    """In each cycle every window has a turn, and then neighbours try to exchange tapes."""
    n_windows, loaded = chain.walker.size, -1
    for cycle in range(cycles):
        for window in range(n_windows):
            if chain.walker[window] != loaded:
                _change_tape(core, chain, loaded, chain.walker[window])
                loaded = chain.walker[window]
            _turn(core, chain, window)
            if core.stop[0]:
                return
        if chain.exchanging:
            for window in range((chain.first_cycle + cycle) % 2, n_windows - 1, 2):
                _exchange(core, chain, window)
    _change_tape(core, chain, loaded, -1)


@lean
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


@lean
def _turn(core: Struct, chain: Struct, window: int) -> None:
    walker, parity = chain.walker[window], window & 1
    here, low, high = chain.rank[walker], chain.borders[window], chain.borders[window + 2] - 1
    for _ in range(chain.turn_steps[window]):
        if core.stop[0]:
            break
        there = _step(core, chain, window, here, low, high)
        if there != here:
            here = there
            _note_passages(chain, walker, window, here)
        if low <= here <= high:  # a rejected move counts at the old bin
            chain.visits[parity, here] += 1
            chain.cut_visits[here] += chain.cut_short
            if chain.ln_f.size:
                chain.group_visits[parity, chain.group[here]] += 1
            if chain.recording:
                _record(chain, here)
    chain.rank[walker] = here


@inlined
def _step(core: Struct, chain: Struct, window: int, here: int, low: int, high: int) -> int:
    """Propose a move, accept or undo it, and return the new rank."""
    stream, zone = core.edit.stream, chain.zone[here]
    option = count_up_to(chain.option_limits[zone], uniform(stream))
    chain.move_counts[0, zone, option] += 1
    ln_ratio = propose(core, chain.moves[chain.option_move[option]], chain.option_size[option])
    chain.move_counts[2, zone, option] += chain.option_work[option]
    if abs(ln_ratio) > LARGEST_LN_RATIO or core.edit.count == 0:
        undo(core, False)
        return here
    value = reevaluate(core)
    chain.move_counts[2, zone, option] += core.reader.work[0] + 2 * core.edit.count
    if math.isnan(value):
        undo(core, True)
        return here
    key = key_of(chain.bins, value)
    there = _rank_of(chain, key)
    if there < 0:
        _note_unknown(chain, key, here, ln_ratio)
    else:
        ln_ratio += chain.ln_choice[chain.zone[there], option] - chain.ln_choice[zone, option]
        tilt = chain.ln_weight[there] - chain.ln_weight[here]
        if not low <= here <= high:  # a walker outside its window may only draw near, but freely
            low, high, tilt = min(low, here), max(high, here), max(tilt, 0.0)
        else:
            _note_flow(chain, here, there, ln_ratio + tilt)
            tilt += _bias(chain, window, there) - _bias(chain, window, here)
        ln_ratio += tilt
        if low <= there <= high and (ln_ratio >= 0 or uniform(stream) < math.exp(ln_ratio)):
            _note_renewal(core, chain, there)
            keep(core)
            chain.move_counts[1, zone, option] += 1
            chain.cut_short = core.reader.cut_short[0]
            return there
    undo(core, True)
    return here


@inlined
def _note_renewal(core: Struct, chain: Struct, rank: int) -> None:
    """For a process, count the keys that a move changes, by the part of the run that they drive."""
    parts = chain.renewals.shape[1]
    for change in range(core.edit.count if parts else 0):
        key = int(core.edit.index[change])
        part = 1 + (key - 1) * (parts - 1) // (core.tape.size - 1) if key else 0
        chain.renewals[chain.zone[rank], part] += 1


@inlined
def _bias(chain: Struct, window: int, rank: int) -> float:
    """Return what Wang-Landau has added to a bin's log weight during this walk."""
    if not chain.ln_f.size:
        return 0.0
    return -chain.ln_f[chain.group[rank]] * chain.group_visits[window & 1, chain.group[rank]]


@inlined
def _note_flow(chain: Struct, here: int, there: int, ln_ratio: float) -> None:
    """Add up the chance that the walk's first weights would have accepted the move."""
    source, target = chain.group[here], chain.group[there]
    if source != target:
        chain.flows[source, target] += math.exp(min(0.0, ln_ratio))


@inlined
def _rank_of(chain: Struct, key: int) -> int:
    """Return the rank of a key, or -1 if it is not on the ladder."""
    keys = chain.keys
    rank = key - keys[0]  # right if the ladder has no gaps
    if not (0 <= rank < keys.size and keys[rank] == key):
        rank = count_up_to(keys, key) - 1
    return rank if rank >= 0 and keys[rank] == key else -1


@lean
def _note_unknown(chain: Struct, key: int, source: int, ln_ratio: float) -> None:
    """Remember a proposal that left the ladder: its likeliest source, and how often from there."""
    slot = key % chain.found_key.size
    level = chain.ln_p[source] + min(0.0, ln_ratio)
    if level > chain.found_level[slot] + 1e-9:
        chain.found_key[slot], chain.found_source[slot] = key, source
        chain.found_level[slot], chain.found_count[slot] = level, 1
    elif key == chain.found_key[slot] and level > chain.found_level[slot] - 1e-9:
        chain.found_count[slot] += 1


@inlined
def _note_passages(chain: Struct, walker: int, window: int, rank: int) -> None:
    """Count the tape's arrivals at one end of a window, or of the range, from the other end."""
    whole = chain.walker.size
    for near in range(max(window - 1, 0), min(window + 2, whole) + 1):
        span = whole if near == min(window + 2, whole) else near
        side = int(rank >= chain.ends[span, 1]) - int(rank <= chain.ends[span, 0])
        if side:
            chain.passages[span] += chain.sides[walker, span] == -side
            chain.sides[walker, span] = side


@lean
def _exchange(core: Struct, chain: Struct, lower: int) -> None:
    first, second = chain.walker[lower], chain.walker[lower + 1]
    x, y = chain.rank[first], chain.rank[second]
    chain.exchanges[0, lower] += 1
    if chain.borders[lower + 1] <= min(x, y) and max(x, y) < chain.borders[lower + 2]:
        ln_ratio = _bias(chain, lower, y) - _bias(
            chain, lower, x
        )  # the rest of the weights cancels
        ln_ratio += _bias(chain, lower + 1, x) - _bias(chain, lower + 1, y)
        if uniform(core.edit.stream) < math.exp(min(0.0, ln_ratio)):
            chain.walker[lower], chain.walker[lower + 1] = second, first
            chain.exchanges[1, lower] += 1


@inlined
def _record(chain: Struct, rank: int) -> None:
    priority, row = uniform(chain.record_stream), chain.rows
    if priority < chain.thresholds[rank] and row < chain.row_rank.size:
        chain.row_rank[row], chain.row_priority[row] = rank, priority
        read(chain.reader, chain.row_values[row], chain.row_counts[row])
        chain.rows = row + 1
