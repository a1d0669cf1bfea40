"""A declared process that draws its `contacts`, as SIS does, and so updates no neighbours.

Only periods need clocks. A node has one, for the first of its periods to end, and waits for it in
the `queue`. In discrete time, if rates differ by time, by run or by the infector's
group, or if most contacts would be dropped, `events` serves instead.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.extend import (
    Clock,
    Data,
    State,
    fast_kernel,
    inline_kernel,
    value_at_hazard,
    wait_until,
)
from rareevent.models import contacts, queue
from rareevent.models.compartments import draws, events, rare
from rareevent.models.compartments.clocks import is_cut
from rareevent.models.compartments.layout import FIXED, INFECTION, LAW, RATE
from rareevent.models.compartments.state import enter, is_noted
from rareevent.tapes import exponential, wait

_SPARE_CONTACTS = 12  # with one more for each link, they cost about as much as a case's clocks
_U = np.uint64


def tables(data: Mapping[str, Any], wanted: bool) -> dict[str, Any]:
    """Return the further members of ``data``, given the tables without what is `rare`."""
    varied = data["timed"] or data["typical"].size or data["force"].shape[2] > 1
    if wanted and not (data["discrete"] or varied):
        rules = [_rates(data, rule) for rule in range(len(data["kind"]))]
        degree = len(data["neighbours"]) / len(data["start_status"])
        if _contacts_in_a_stay(data, rules) <= degree + _SPARE_CONTACTS:
            return {
                "by_contact": True,
                **contacts.arrange(data["offsets"], data["neighbours"], rules),
            }
    idle = contacts.Rates(np.zeros(1), np.zeros(1), infects=False)  # for tables of the same types
    return {"by_contact": False, **contacts.arrange(np.zeros(2), np.zeros(0), [idle])}


def _rates(data: Mapping[str, Any], rule: int) -> contacts.Rates:
    """Infections are drawn as if under the lockdowns that raise them most. A period has no rate."""
    means, kind = data["means"][rule], data["kind"][rule]
    if kind == INFECTION:
        by_link = (data["weights"] if data["weights"].size else 1) / means[data["neighbours"]]
        return contacts.Rates(data["force"][rule, :, 0] * data["most_scale"], by_link, infects=True)
    source = np.arange(len(data["infected"])) == data["source"][rule]
    return contacts.Rates(source * (kind == RATE), 1 / means, infects=False)


def _contacts_in_a_stay(data: Mapping[str, Any], rules: list[contacts.Rates]) -> float:
    """Return how many a node makes on average, in the compartment where that is most."""
    n, leaving = len(data["start_status"]), data["kind"] != INFECTION
    sources = np.repeat(np.arange(n), np.diff(data["offsets"]))
    making, ending = np.zeros((2, len(data["infected"]), n))
    np.add.at(ending, data["source"][leaving], 1 / data["means"][leaving])
    for rule in rules:
        if rule.infects:
            making += rule.factors[:, None] * np.bincount(sources, rule.values, n)
    with np.errstate(divide="ignore"):
        return float(np.divide(making, ending, out=making, where=making > 0).mean(axis=1).max())


def new_workspace(data: Mapping[str, Any]) -> dict[str, Any]:
    """Beside the lists: each node's place in them, and the end and rule of its period."""
    n = len(data["start_status"]) * data["by_contact"]
    own = {"listed_at": np.zeros(n, np.uint32), "due": np.zeros(n), "ending": np.zeros(n, np.int32)}
    return {**contacts.new_workspace(data), **own}


@fast_kernel
def begin(state: State, data: Data, clock: Clock) -> None:
    """Carry out what happens at time 0."""
    schedule(state, data, clock, True)
    _end_periods(state, data, clock.stream)
    events.review(state, data, True)


@fast_kernel
def schedule(state: State, data: Data, clock: Clock, beginning: bool) -> None:
    """List the nodes, and draw what is left of their periods."""
    events.combine_lockdowns(state, data)
    state.counts[:] = 0
    for node in range(_U(state.status.size)):
        group = data.group_of[state.status[node], node]
        if group >= 0:
            place = data.group_start[_U(group)] + state.counts[_U(group)]
            state.members[place], state.listed_at[node] = node, place
            state.counts[_U(group)] += _U(1)
    contacts.set_rooms(state, data)
    state.keys[0] = math.inf
    if state.entered.size:
        queue.clear(state)
    for node in range(state.entered.size):
        _set_period(state, data, clock.stream, node, beginning)


@fast_kernel
def _set_period(state: State, data: Data, stream: np.ndarray, node: int, new: bool) -> None:
    """Draw when the first of a node's periods ends. Unless they are `new`, none has so far."""
    status, entered, first = state.status[node], state.entered[node], math.inf
    for rule in range(data.first_rule[status], data.first_rule[status + 1]):
        due = math.inf
        if data.kind[rule] == FIXED:
            due = max(state.now, entered + data.means[rule, node])
        elif data.kind[rule] == LAW and new:
            due = entered + value_at_hazard(
                data, draws.law_of(data, node, rule), exponential(stream)
            )
        elif data.kind[rule] == LAW:
            due = events.outlasting(state, data, node, rule, exponential(stream))
        if due < first:
            first, state.ending[node] = due, rule
    state.due[node] = first
    queue.bring_forward(state, node, first)


@inline_kernel
def _move(state: State, data: Data, stream: np.ndarray, node: int, rule: int, noted: bool) -> None:
    own, new = _U(node), draws.picked_target(stream, data, node, rule)
    group = data.group_of[state.status[own], own]
    if group >= 0:
        place = _U(state.listed_at[own])
        state.listed_at[contacts.delist(state, data, _U(group), place)] = place
    group = data.group_of[_U(new), own]
    if group >= 0:
        state.listed_at[own] = contacts.enlist(state, data, _U(group), own)
    enter(state, data, node, rule, new, noted)
    if state.entered.size:
        _set_period(state, data, stream, node, True)


@fast_kernel
def _end_periods(state: State, data: Data, stream: np.ndarray) -> None:
    while state.keys[0] <= state.now:
        node: Any = np.int64(state.queue[0])
        if state.due[node] <= state.now:
            _move(state, data, stream, node, state.ending[node], is_noted(data))
        else:
            queue.put_off_first(state, state.due[node])


@inline_kernel
def _drawn(state: State, data: Data, stream: np.ndarray) -> tuple[int, int]:
    """Draw an event, and return its rule or `NOTHING`, and the node that it moves."""
    kind = contacts.rare_class(state, data, stream)
    if kind >= 0:
        return rare.candidate(state, data, kind, stream, state.now)[:2]
    rule, node, _, contact = contacts.next_event(state, data, stream, data.most_scale / state.scale)
    if rule >= 0 and data.infects[_U(rule)]:
        at_risk = state.status[node] == data.source[_U(rule)]
        if not at_risk or (state.tier >= 0 and is_cut(state, data, data.contact_link[contact])):
            return contacts.NOTHING, 0
    return rule, int(np.int64(node))


@inline_kernel
def _wait(state: State, data: Data, clock: Clock) -> tuple[bool, bool]:
    """Move the clock to the next event, and say whether there is one, and whether it was set."""
    until, due, rate = clock.until, events.next_time(state), contacts.total_rate(state, data)
    clock.until = min(until, due)
    drawn = wait(clock, rate)
    clock.until = until
    if drawn or clock.due < due:
        return drawn, False
    if wait_until(clock, due):
        return True, True
    clock.due_rate = rate  # the draw stays pending, so that nothing comes before that time
    return False, True


@fast_kernel
def advance(state: State, data: Data, clock: Clock) -> None:
    """The loop is compiled twice, since the mere chance of a call in it costs a tenth."""
    if is_noted(data):
        _advance_noted(state, data, clock)
    else:
        _advance(state, data, clock, False)


@fast_kernel
def _advance_noted(state: State, data: Data, clock: Clock) -> None:
    _advance(state, data, clock, True)


@inline_kernel
def _advance(state: State, data: Data, clock: Clock, noted: bool) -> None:
    alive = state.busy > 0
    while state.busy or not alive:
        happens, is_set = _wait(state, data, clock)
        if not happens:
            state.now = min(clock.until, clock.due)
            return
        state.now = clock.time
        if is_set:
            _end_periods(state, data, clock.stream)
        else:
            rule, node = _drawn(state, data, clock.stream)
            if rule < 0:
                continue
            _move(state, data, clock.stream, node, rule, noted)
            if state.keys[0] <= state.now:  # a period may be 0
                _end_periods(state, data, clock.stream)
        events.review(state, data, noted)
