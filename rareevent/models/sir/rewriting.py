"""A move that rewrites the whole history before the peak.

A changed clock shifts everyone downstream, so under a high peak the first generations would never
change, and the chain would stay with the part of the network in which it happened to start. This
move forgets the clocks, walks over the `history` under the sampler's own weights, and then draws
all clocks given the new history. It stands if the last day of that is still the peak's.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import (
    Data,
    Edit,
    Outcome,
    Struct,
    Tape,
    fast_kernel,
    inline_kernel,
)
from rareevent.models.sir.clocks import follow_course
from rareevent.models.sir.history import (
    ANCHORED,
    BEGINS,
    ENDS,
    IMMUNE,
    LATER,
    SOURCES,
    count_sources,
    idle_days,
    is_source,
    metropolis_sweeps,
)
from rareevent.models.sir.measures import peak_time
from rareevent.models.sir.outbreak import REACHED, VACCINATED
from rareevent.tapes import exponential, put, swap, uniform

_U = np.uint64
_STEP_WORK = 25  # of a step on the history
_LONGEST = 2**28  # days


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
    edit.work = _STEP_WORK * metropolis_sweeps(data, history, edit.stream, ln_weights, edit.size)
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
    count_sources(data, history)


@fast_kernel
def _draw_clocks(tape: Tape, data: Data, edit: Edit, history: Struct) -> int:
    """Draw a tape that has this history, and return the day on which it starts."""
    days = history.days
    first: Any = _U(history.patients[0])
    for node in range(_U(len(days))):
        begins, ends = days[node, BEGINS], days[node, ENDS]
        period = float(ends - begins)
        if not IMMUNE < ends < LATER:
            period = max(period - 1, 0) + _clock(edit, data.period_scale)
        put(edit, tape.period, np.int64(node), period)
        _draw_inward(tape, data, edit, days, node)
        if IMMUNE < begins < days[first, BEGINS]:
            first = node
    if first != history.patients[0]:
        place = 0
        while tape.patients[place] != first:
            place += 1
        swap(edit, tape.patients, 0, place)
    return days[first, BEGINS]


@inline_kernel
def _draw_inward(tape: Tape, data: Data, edit: Edit, days: np.ndarray, node: Any) -> None:
    """Of the node's sources, at least one must arrive on its day. They try in turn."""
    caught, left = days[node, BEGINS], days[node, SOURCES]
    for edge in range(_U(data.offsets[node]), _U(data.offsets[node + _U(1)])):
        other = days[data.neighbours[edge]]
        delay = _clock(edit, data.delay_scale)
        if left and is_source(other[BEGINS], other[ENDS], caught):
            arrives = uniform(edit.stream) * data.infection_chance[left] < data.transmission
            delay, left = (1.0, 0) if arrives or left == 1 else (delay + 1, left - 1)
        delay += idle_days(other[BEGINS], other[ENDS], caught)
        put(edit, tape.delay, data.reverse[edge], delay)


@inline_kernel
def _clock(edit: Edit, scale: float) -> float:
    return np.floor(exponential(edit.stream) * scale) + 1
