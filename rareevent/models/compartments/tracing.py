"""What a traced run notes: who infected whom, and each rule's *score*.

The score is the number of times that a rule has acted, less its rate integrated over the run. Its
mean among the runs in an event is d ln P / d ln rate (Glynn, 1990). Each node's part, and that of
its links, is *settled* whenever the node moves. Rates come from the whole tables, with all that is
`rare`.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.extend import Data, State, exponential_at, fast_kernel, inline_kernel
from rareevent.models.compartments.clocks import is_cut
from rareevent.models.compartments.layout import INFECTION, LAW, RATE
from rareevent.models.compartments.timetable import exposure_in, moment

_INSTANT = 1e-9  # of the time so far, within which a contact counts as on


def new_trace(data: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Return further members of the state, which are empty unless it is traced."""
    n = len(data["start_status"]) * data["traced"]
    return {
        "score": np.zeros(len(data["kind"]) * data["traced"]),
        "infected_at": np.zeros(n),
        "infector": np.zeros(n, np.int32),
        # When each node was last settled, and its compartment until then.
        "settled_at": np.zeros(n),
        "before": np.zeros(n, np.uint16),
    }


def scored(data: Mapping[str, Any]) -> np.ndarray:
    """Mark the rules that have a score.

    In discrete time, that needs racing rules to be even within a day, or to have fixed periods.
    """
    rated, rivals = data["kind"] <= RATE, data["source"][:, None] == data["source"]
    uneven = (data["kind"] == LAW) | (data["timed"] & (data["kind"] == INFECTION))
    return rated & ~(data["discrete"] & (rivals @ uneven) & (rivals.sum(axis=1) > 1))


@fast_kernel
def begin(state: State, data: Data) -> None:
    state.score[:], state.settled_at[:], state.infector[:] = 0.0, 0.0, -1
    for node in range(state.before.size):
        state.before[node] = state.status[node]
        state.infected_at[node] = 0.0 if data.infected[state.status[node]] else math.nan


@fast_kernel
def note_move(state: State, data: Data, node: int, rule: int, is_case: bool) -> None:
    """Call this just before a rule moves a node."""
    _settle(state, data, node, state.now)
    infector = -1
    if data.kind[rule] <= RATE:
        state.score[rule] += _per_hazard(state, data, rule, node)
        infector = _present_rate(state, data, node, rule)[1]
        if data.discrete:
            _repay_the_day(state, data, node)
    if is_case and math.isnan(state.infected_at[node]):
        state.infected_at[node], state.infector[node] = state.now, infector


@fast_kernel
def settle_all(state: State, data: Data, now: float) -> None:
    for node in range(state.before.size):
        _settle(state, data, node, now)


@fast_kernel
def _settle(state: State, data: Data, node: int, now: float) -> None:
    status, since = state.status[node], state.settled_at[node]
    for rule in range(data.first_rule[status], data.first_rule[status + 1]):
        if data.kind[rule] == RATE and now > since:
            state.score[rule] -= (now - since) * _slope(state, data, rule, node)
    for link in range(data.offsets[node], data.offsets[node + 1]):
        other = np.int64(data.neighbours[link])
        begin = max(since, state.settled_at[other])
        out, back = np.int64(link), np.int64(data.reverse[link])
        for one, two, way in ((np.int64(node), other, out), (other, np.int64(node), back)):
            for rule in data.infections:
                force = data.all_force[rule, state.status[one], data.spreader[one]]
                if force and state.status[two] == data.source[rule] and now > begin:
                    dose = force * _passed(state, data, way, begin, now)
                    state.score[rule] -= dose * _slope(state, data, rule, two)
    if now > since:
        state.settled_at[node], state.before[node] = now, status


@fast_kernel
def _passed(state: State, data: Data, link: Any, begin: float, end: float) -> float:
    """Return a link's weight under the present lockdowns, integrated between two times."""
    scale = 0.0 if is_cut(state, data, link) else state.scale
    if data.timed:
        first, last = moment(data, begin), moment(data, end)
        return scale * exposure_in(data.all_timetable, data.all_first_row, link, first, last)
    return scale * (end - begin) * (data.all_weights[link] if data.all_weights.size else 1.0)


@fast_kernel
def _hazard(state: State, data: Data, rule: Any, node: Any) -> float:
    scale = state.scales[data.uncertain[rule, data.group[node]]] if state.scales.size else 1.0
    return 1 / (data.all_means[rule, node] * scale)


@inline_kernel
def _per_hazard(state: State, data: Data, rule: Any, node: Any) -> float:
    """Return d ln hazard / d ln rate, which is not 1 if the rate is a daily chance."""
    hazard = _hazard(state, data, rule, node)
    return math.expm1(hazard) / hazard if data.discrete and hazard else 1.0


@fast_kernel
def _slope(state: State, data: Data, rule: Any, node: Any) -> float:
    return _hazard(state, data, rule, node) * _per_hazard(state, data, rule, node)


@fast_kernel
def _present_rate(state: State, data: Data, node: int, rule: int) -> tuple[float, int]:
    """Return the pressure on a node up to now, or 1 for a progression, and draw who exerts it.

    The draw comes from the bits of the time and the score, so that the run itself is not changed.
    """
    if data.kind[rule] != INFECTION:
        return 1.0, -1
    now, total, soonest, source = state.now, 0.0, math.inf, -1
    begin, end = (now - 1, now) if data.discrete else (now * (1 - _INSTANT), now * (1 + _INSTANT))
    key: Any = np.float64(now + state.score[rule]).view(np.int64)
    for link in range(data.offsets[node], data.offsets[node + 1]):
        other = data.neighbours[link]
        status = state.before[other] if state.settled_at[other] == now else state.status[other]
        force = data.all_force[rule, status, data.spreader[other]]
        dose = force and force * _passed(state, data, np.int64(data.reverse[link]), begin, end)
        if dose and exponential_at(key, link) / dose < soonest:
            soonest, source = exponential_at(key, link) / dose, int(np.int64(other))
        total += dose
    return total, source


@fast_kernel
def _repay_the_day(state: State, data: Data, node: int) -> None:
    """A node that moves was charged for the whole day. Give back the mean unused part."""
    first, total = data.first_rule[state.status[node]], 0.0
    rules = range(first, data.first_rule[state.status[node] + 1])
    for repaying in (False, True):
        for rule in rules:
            if data.kind[rule] <= RATE:
                pressure = _present_rate(state, data, node, rule)[0]
                if repaying:
                    unused = 1 - 1 / total + 1 / math.expm1(total) if total > 1e-6 else 0.5
                    state.score[rule] += unused * pressure * _slope(state, data, rule, node)
                else:
                    total += pressure * _hazard(state, data, rule, node)
