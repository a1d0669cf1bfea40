"""A move that rewrites the whole history before the peak.

A changed clock shifts everyone downstream, so under a high peak the first generations would never
change, and the chain would stay with the part of the network in which it happened to start. This
move forgets the clocks, walks over the *history* under the sampler's own weights, and then draws
all clocks given the new history. It stands if the last day of that is still the peak's.

A history is the outbreak up to one day, with the clocks summed out. Days count from that one, 0,
backward. Each node has a day on which it ``begins`` to be ill and one on which that ``ends``; 1
stands for any later day, or never. The likelihood is a product over nodes (Reed and Frost), so a
step costs one look at a node's neighbours and shifts nobody else.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, Edit, Outcome, Struct, Tape, bits, fast_kernel, inline_kernel
from rareevent.models.patients import move_patient
from rareevent.models.sir.clocks import draw_clock, follow_course
from rareevent.models.sir.observables import peak_time
from rareevent.models.sir.outbreak import REACHED, VACCINATED
from rareevent.tapes import exponential, integer, put, uniform

_STEP_WORK = 25  # of a step on the history
_LONGEST = 2**28  # days
LATER = 1
IMMUNE = -(2**30)  # both days of a vaccinated node
#: The log likelihood of a case that nobody can have caused. Only patients may be such.
ORPHAN = -1e6
#: The columns of ``days``. The sources of a case are the neighbours that were ill the day before.
BEGINS, ENDS, SOURCES, ANCHORED = range(4)
_Proposal = tuple[Any, Any, float]
_SHIFTS = 3  # of the patients, in a sweep
_U = np.uint64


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


@fast_kernel
def rewrite(tape: Tape, data: Data, edit: Edit, outcome: Outcome) -> float:
    """Make ``edit.size`` sweeps over the nodes."""
    history, ln_weights = outcome.history, edit.ln_weights
    if not ln_weights.size or math.isnan(ln_weights[0]):
        return 0.0
    follow_course(tape, data, outcome)
    if peak_time(outcome, data) > _LONGEST:
        return 0.0
    _read_history(tape, data, outcome, peak_time(outcome, data))
    before, history.low, history.high = history.ill, edit.low, edit.high
    edit.confined = (edit.low > 0) | (edit.high < ln_weights.size)
    edit.work = _STEP_WORK * _metropolis_sweeps(data, history, edit.stream, ln_weights, edit.size)
    edit.work += 2 * edit.size * len(history.days) + 4 * edit.tape.size + 2 * outcome.work
    ln_ratio = ln_weights[before] - ln_weights[history.ill]
    if not abs(ln_ratio) < math.inf:
        return 0.0
    start = _draw_clocks(tape, data, edit, history)
    follow_course(tape, data, outcome)
    return ln_ratio if peak_time(outcome, data) == -start <= _LONGEST else -math.inf


@fast_kernel
def _read_history(tape: Tape, data: Data, outcome: Outcome, peak: float) -> None:
    """One random patient may hand its part to a neighbour, unless either may be vaccinated."""
    history, days = outcome.history, outcome.history.days
    for node in range(len(days)):
        begins = ends = IMMUNE if outcome.status[node] == VACCINATED else LATER
        if outcome.status[node] == REACHED and outcome.infected_at[node] <= peak:
            begins = int(outcome.infected_at[node] - peak)
            ends = int(min(begins + tape.period[node], LATER))
        days[node, BEGINS], days[node, ENDS], days[node, ANCHORED] = begins, ends, 0
    for number in range(data.n_patients):
        node = history.patients[number] = outcome.reached[number]
        days[node, ANCHORED] = data.n_patients + data.given_patients.size + data.doses > 1
    history.start = -int(peak)
    _count_sources(data, history)


@fast_kernel
def _draw_clocks(tape: Tape, data: Data, edit: Edit, history: Struct) -> int:
    """Draw a tape that has this history, and return the day on which it starts."""
    days = history.days
    first: Any = _U(history.patients[0])
    for node in range(_U(len(days))):
        begins, ends = days[node, BEGINS], days[node, ENDS]
        period = float(ends - begins)
        if not IMMUNE < ends < LATER:
            period = max(period - 1, 0) + draw_clock(data, data.period_scale, edit.stream)
        put(edit, tape.period, np.int64(node), period)
        _draw_inward(tape, data, edit, days, node)
        if IMMUNE < begins < days[first, BEGINS]:
            first = node
    if first != history.patients[0]:
        move_patient(tape, edit, 0, first)
    return days[first, BEGINS]


@inline_kernel
def _draw_inward(tape: Tape, data: Data, edit: Edit, days: np.ndarray, node: Any) -> None:
    """Of the node's sources, at least one must arrive on its day. They try in turn."""
    caught, left = days[node, BEGINS], days[node, SOURCES]
    for edge in range(_U(data.offsets[node]), _U(data.offsets[node + _U(1)])):
        other = days[data.neighbours[edge]]
        delay = draw_clock(data, data.delay_scale, edit.stream)
        if left and _is_source(other[BEGINS], other[ENDS], caught):
            arrives = uniform(edit.stream) * data.infection_chance[left] < data.transmission
            delay, left = (1.0, 0) if arrives or left == 1 else (delay + 1, left - 1)
        delay += _idle_days(other[BEGINS], other[ENDS], caught)
        put(edit, tape.delay, data.reverse[edge], delay)


@inline_kernel
def _idle_days(begins: Any, ends: Any, caught: Any) -> int:
    """Return how often a node that is ill in this span failed to infect a neighbour."""
    return max(min(caught - 1, ends) - begins, 0)


@inline_kernel
def _is_source(begins: Any, ends: Any, caught: Any) -> bool:
    return (begins < caught) & (caught <= min(ends, 0))


@fast_kernel
def _count_sources(data: Data, history: Struct) -> None:
    """Work out the rest of a history from its days."""
    days, history.ill = history.days, 0
    for node in range(len(days)):
        days[node, SOURCES] = 0
        history.ill += days[node, BEGINS] < LATER == days[node, ENDS]
        for edge in range(_U(data.offsets[node]), _U(data.offsets[node + 1])):
            other = days[data.neighbours[edge]]
            days[node, SOURCES] += _is_source(other[BEGINS], other[ENDS], days[node, BEGINS])


@fast_kernel
def _metropolis_sweeps(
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
        if _is_source(other[BEGINS], other[ENDS], begins):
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
        idle += _idle_days(first, last, begins) - _idle_days(first, last, old_begins)
        idle += _idle_days(begins, ends, first) - _idle_days(old_begins, old_ends, first)
        sources += _is_source(first, last, begins)
        more = _is_source(begins, ends, first) - _is_source(old_begins, old_ends, first)
        ln_ratio += ln_caught[_U(other[SOURCES] + more)] - ln_caught[_U(other[SOURCES])]
    ln_ratio += ln_caught[_U(sources)] * (begins < LATER)
    ln_ratio -= ln_caught[_U(days[node, SOURCES])] * (old_begins < LATER)
    return ln_ratio - idle / data.delay_scale


@inline_kernel
def _change(data: Data, days: np.ndarray, node: Any, begins: Any, ends: Any) -> None:
    old_begins, old_ends, sources = np.int64(days[node, BEGINS]), np.int64(days[node, ENDS]), 0
    for edge in range(_U(data.offsets[node]), _U(data.offsets[node + _U(1)])):
        other = days[data.neighbours[edge]]
        first = np.int64(other[BEGINS])
        sources += _is_source(first, other[ENDS], begins)
        other[SOURCES] += _is_source(begins, ends, first) - _is_source(old_begins, old_ends, first)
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
