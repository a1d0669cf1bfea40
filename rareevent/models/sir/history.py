"""The history of an outbreak up to one day, with the clocks summed out, and a Markov chain on it.

Days count from that one, 0, backward. Each node has a day on which it ``begins`` to be ill and one
on which that ``ends``; 1 stands for any later day, or never. The likelihood is a product over nodes
(Reed and Frost), so a step costs one look at a node's neighbours and shifts nobody else.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, Struct, bits, fast_kernel, inline_kernel
from rareevent.tapes import exponential, integer, uniform

LATER = 1
IMMUNE = -(2**30)  # both days of a vaccinated node
#: The log likelihood of a case that nobody can have caused. Only patients may be such.
ORPHAN = -1e6

_U = np.uint64
_Proposal = tuple[Any, Any, float]
_SHIFTS = 3  # of the patients, in a sweep


def new_history(n_nodes: int) -> Struct:
    """Return the member ``history`` of an outcome."""
    return Struct(
        days=np.zeros((n_nodes, 4), np.int32),
        patients=np.zeros(n_nodes, np.uint32),
        start=0,  # the day of the patients
        ill=0,  # on day 0
        low=0,  # it keeps within these, or draws near
        high=n_nodes,
    )


#: The columns of ``days``. The sources of a case are the neighbours that were ill the day before.
BEGINS, ENDS, SOURCES, ANCHORED = range(4)


@inline_kernel
def idle_days(begins: Any, ends: Any, caught: Any) -> int:
    """Return how often a node that is ill in this span failed to infect a neighbour."""
    return max(min(caught - 1, ends) - begins, 0)


@inline_kernel
def is_source(begins: Any, ends: Any, caught: Any) -> bool:
    return (begins < caught) & (caught <= min(ends, 0))


@fast_kernel
def count_sources(data: Data, history: Struct) -> None:
    """Work out the rest of a history from its days."""
    days, history.ill = history.days, 0
    for node in range(len(days)):
        days[node, SOURCES] = 0
        history.ill += days[node, BEGINS] < LATER == days[node, ENDS]
        for edge in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
            other = days[data.neighbours[edge]]
            days[node, SOURCES] += is_source(other[BEGINS], other[ENDS], days[node, BEGINS])


@fast_kernel
def metropolis_sweeps(
    data: Data, history: Struct, stream: np.ndarray, ln_weights: np.ndarray, sweeps: int
) -> int:
    """Make Metropolis steps under the history's law, times a weight by the number ill on day 0.

    Going through the nodes in order mixes faster than picking them at random. A coin decides the
    direction, which makes the whole reversible. Returns the number of steps that were tried.
    """
    days, backward, tried = history.days, bits(stream) & _U(1), 0
    anchored = days[history.patients[0], ANCHORED]
    places = len(days) + _SHIFTS * anchored
    for _ in range(sweeps):
        kind = np.int64(bits(stream) & _U(7))  # one for the sweep, so that branches are foreseen
        for place in range(places):
            node = _U(places - 1 - place if backward else place)
            if node >= _U(len(days)):
                _shift_patients(data, history, stream)
            elif _within_reach(data, days, node):
                _try_node(data, history, stream, ln_weights, node, anchored, kind)
                tried += 1
    return tried


@inline_kernel
def _within_reach(data: Data, days: np.ndarray, node: Any) -> bool:
    if days[node, BEGINS] < LATER:
        return days[node, BEGINS] != IMMUNE
    near = False
    for edge in range(_U(data.offsets[node]), _U(data.offsets[node + _U(1)])):
        near |= days[data.neighbours[edge], BEGINS] < LATER
    return near


@inline_kernel
def _try_node(
    data: Data,
    history: Struct,
    stream: np.ndarray,
    ln_weights: np.ndarray,
    node: Any,
    anchored: int,
    kind: Any,
) -> None:
    days = history.days
    old_begins, old_ends = np.int64(days[node, BEGINS]), np.int64(days[node, ENDS])
    begins, ends, ln_ratio = _proposal(data, days, stream, node, kind)
    possible = (begins < ends) | ((begins == LATER) & (ends == LATER))
    possible &= (begins != old_begins) | (ends != old_ends)
    if anchored:
        possible &= begins == old_begins if days[node, ANCHORED] else begins > history.start
    ill = history.ill + (begins < LATER == ends) - (old_begins < LATER == old_ends)
    if possible & (min(history.low, history.ill) <= ill) & (ill <= max(history.high, history.ill)):
        ln_ratio += ln_weights[_U(ill)] - ln_weights[_U(history.ill)]
        ln_ratio += _ln_change(data, days, node, begins, ends)
        if -exponential(stream) < ln_ratio < -ORPHAN / 2:  # more would leave no patient
            _change(data, days, node, begins, ends)
            history.ill = ill


@inline_kernel
def _proposal(data: Data, days: np.ndarray, stream: np.ndarray, node: Any, kind: Any) -> _Proposal:
    """Return new days, and what the period and the proposal add to the log ratio.

    Half of the time the first day moves a little. A quarter of the time the period is drawn anew,
    and half of those times the first day also leaps.
    """
    word, begins = bits(stream), np.int64(days[node, BEGINS])
    ends: Any = np.int64(days[node, ENDS])
    way: Any = 2 * np.int64(word & _U(1)) - 1
    if kind < 4:
        moved = begins + way * (1 + (kind == 3))
        stay: Any = max(ends - moved - 1, 0) - max(ends - begins - 1, 0)
        return moved, ends, -stay / data.period_scale
    if kind == 4:
        return _birth_or_death(data, days, stream, node)
    if kind == 5:
        return _other_fate(data, stream, begins, ends)
    moved = begins + way * np.int64(word >> _U(4) & _U(1)) * (1 + np.int64(word >> _U(5) & _U(7)))
    return moved, _fresh_end(data, stream, moved), 0.0


@inline_kernel
def _fresh_end(data: Data, stream: np.ndarray, begins: Any) -> Any:
    return min(begins + int(min(exponential(stream) * data.period_scale, -IMMUNE)) + 1, LATER)


@inline_kernel
def _birth_or_death(data: Data, days: np.ndarray, stream: np.ndarray, node: Any) -> _Proposal:
    """Spare a case, or infect a node on any day on which a random neighbour can have done so.

    Without this an early dead end could not come or go, since its day is far from "later".
    """
    first, last = np.int64(data.offsets[node]), np.int64(data.offsets[node + _U(1)])
    begins, born = np.int64(days[node, BEGINS]), days[node, BEGINS] == LATER
    if born:
        source = days[data.neighbours[_U(first + integer(stream, int(last - first)))]]
        span = min(source[ENDS], 0) - source[BEGINS]
        if span <= 0:
            return LATER, LATER, 0.0
        begins = source[BEGINS] + 1 + integer(stream, span)
    chance = 0.0
    for edge in range(_U(first), _U(last)):
        other = days[data.neighbours[edge]]
        if is_source(other[BEGINS], other[ENDS], begins):
            chance += 1 / ((min(other[ENDS], 0) - other[BEGINS]) * (last - first))
    if born:
        return begins, _fresh_end(data, stream, begins), -math.log(chance)
    return LATER, LATER, math.log(chance)


@inline_kernel
def _other_fate(data: Data, stream: np.ndarray, begins: Any, ends: Any) -> _Proposal:
    """Draw the period given the other answer to "ill on day 0?", which a fresh one seldom gives."""
    if begins >= 0:
        return begins, ends, 0.0
    ln_lasts = begins / data.period_scale
    ends_sooner = -math.expm1(ln_lasts)
    if ends < LATER:
        return begins, LATER, ln_lasts - math.log(ends_sooner)
    period = int(-data.period_scale * math.log1p(-uniform(stream) * ends_sooner)) + 1
    return begins, min(begins + period, 0), math.log(ends_sooner) - ln_lasts


@inline_kernel
def _ln_change(data: Data, days: np.ndarray, node: Any, begins: Any, ends: Any) -> float:
    """Return the change in the log likelihood of who caught the disease when."""
    old_begins, old_ends = np.int64(days[node, BEGINS]), np.int64(days[node, ENDS])
    ln_caught, ln_ratio, idle, sources = data.ln_caught, 0.0, 0, 0
    for edge in range(_U(data.offsets[node]), _U(data.offsets[node + _U(1)])):
        other = days[data.neighbours[edge]]
        first, last = np.int64(other[BEGINS]), np.int64(other[ENDS])
        idle += idle_days(first, last, begins) - idle_days(first, last, old_begins)
        idle += idle_days(begins, ends, first) - idle_days(old_begins, old_ends, first)
        sources += is_source(first, last, begins)
        now = (
            other[SOURCES] + is_source(begins, ends, first) - is_source(old_begins, old_ends, first)
        )
        ln_ratio += ln_caught[_U(now)] - ln_caught[_U(other[SOURCES])]
    ln_ratio += ln_caught[_U(sources)] * (begins < LATER)
    ln_ratio -= ln_caught[_U(days[node, SOURCES])] * (old_begins < LATER)
    return ln_ratio - idle / data.delay_scale


@inline_kernel
def _change(data: Data, days: np.ndarray, node: Any, begins: Any, ends: Any) -> None:
    old_begins, old_ends, sources = np.int64(days[node, BEGINS]), np.int64(days[node, ENDS]), 0
    for edge in range(_U(data.offsets[node]), _U(data.offsets[node + _U(1)])):
        other = days[data.neighbours[edge]]
        first = np.int64(other[BEGINS])
        sources += is_source(first, other[ENDS], begins)
        other[SOURCES] += is_source(begins, ends, first) - is_source(old_begins, old_ends, first)
    days[node, BEGINS], days[node, ENDS], days[node, SOURCES] = begins, ends, sources


@fast_kernel
def _shift_patients(data: Data, history: Struct, stream: np.ndarray) -> None:
    """Patients that cannot hand on their part move together, by a day."""
    days, patients = history.days, history.patients[: data.n_patients]
    start, ln_ratio = history.start + 2 * np.int64(bits(stream) & _U(1)) - 1, 0.0
    for node in patients:
        if start >= days[node, ENDS]:
            return
    for node in patients:
        ln_ratio += (start - history.start) / data.period_scale
        ln_ratio += _ln_change(data, days, _U(node), start, days[node, ENDS])
        _change(data, days, _U(node), start, days[node, ENDS])
    if -exponential(stream) < ln_ratio < math.inf:
        history.start = start
    else:
        for node in patients:
            _change(data, days, _U(node), history.start, days[node, ENDS])
