"""Epidemics with constant rates: Gillespie's algorithm with null events (Cota and Ferreira, 2017).

A node *acts* when it moves on by itself, or makes a contact along one of its links. The contact is
dropped if the node at the other end is not at risk. So no node needs to know of its neighbours, and
an event costs the same whatever the network's size and degrees.

Nodes of one compartment and of similar rate form a *group*. All act at the highest rate in it, and
the surplus events do nothing. The workspace lists the `counts` nodes of each group, in `members`
from the group's start on. Events are drawn for a few more, the group's `rooms`, so that the rates
seldom change and the processor can start an event before the last is done. `reach` adds up the
groups' rates in ticks.

A model waits at the `total_rate`, asks for the `next_event`, and keeps the lists up to date.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rareevent.extend import Data, State, below, inline_kernel, pick
from rareevent.tapes import uniform

FIRST, DEGREE = range(2)  # the columns of `nodes`
NOTHING = -1  # in place of a rule, or of a group

_MOVING, _INFECTING = range(2)  # the kinds of action
_GROUPS = 8  # at most, in one compartment
_TICKS = 1024  # in the lowest rate; groups' rates are whole numbers of ticks, so sums are exact
_MOST_TICKS = 2**60  # of all nodes together
_U = np.uint64


class Rates(NamedTuple):
    """How fast a rule acts: the product of the two."""

    #: By the compartment of the node that acts.
    factors: np.ndarray
    #: By link if the rule `infects`, and else by node.
    values: np.ndarray
    infects: bool


def arrange(offsets: np.ndarray, neighbours: np.ndarray, rules: Sequence[Rates]) -> dict[str, Any]:
    """Return the members of ``data``. ``group_of`` is by compartment and node."""
    n, infects = len(offsets) - 1, np.array([rule.infects for rule in rules])
    by_link = np.array([x.values for x in rules if x.infects]).reshape(
        infects.sum(), len(neighbours)
    )
    by_node = np.array([x.values for x in rules if not x.infects]).reshape(-1, n)
    kept = np.flatnonzero(by_link.any(axis=0))
    offsets, row = np.searchsorted(kept, offsets), np.empty(len(rules), np.int64)
    row[infects], row[~infects] = np.arange(len(by_link)), np.arange(len(by_node))
    (weights, link_units), (own, node_units) = map(_in_units, (by_link[:, kept], by_node))
    sources = np.repeat(np.arange(n), np.diff(offsets))
    units, loads = np.empty(len(rules)), np.empty((len(rules), n))
    units[infects], units[~infects] = link_units, node_units
    loads[infects] = [np.bincount(sources, x, n) for x in weights] or np.diff(offsets)
    loads[~infects] = own if own.size else 1
    factors = np.array([rule.factors for rule in rules], float) * units[:, None]
    sums = [np.concatenate([x.cumsum() for x in np.split(each, offsets[1:-1])]) for each in weights]
    return {
        "nodes": np.column_stack([offsets[:-1], np.diff(offsets)]).astype(np.uint32),
        "contacts": neighbours[kept].astype(np.uint32),
        "contact_link": kept.astype(np.uint32),
        "infects": infects,
        # Each rule has a row in one of these, unless its rate is the same everywhere.
        "rule_row": row,
        "contact_sums": np.array(sums).reshape(weights.shape),
        "own_rates": own,
        **_groups(factors, loads, infects),
    }


def _in_units(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a table and a unit for each row. If every row is constant, the units say it all."""
    if (values == values[:, :1]).all():
        return values[:0], values.max(axis=1, initial=0)
    return values, np.ones(len(values))


def _groups(factors: np.ndarray, loads: np.ndarray, infects: np.ndarray) -> dict[str, Any]:
    """A node acts by a rule at the rate of its compartment's factor times its own load."""
    group_of = np.full((factors.shape[1], loads.shape[1]), NOTHING, np.int16)
    groups: list[tuple[np.ndarray, np.ndarray]] = []
    for compartment, factor in enumerate(factors.T):
        rates = factor @ loads
        tops = _group_tops(np.unique(rates[rates > 0]))
        number = np.where(rates > 0, np.searchsorted(tops, rates), NOTHING)
        for members in number == np.arange(len(tops))[:, None]:
            group_of[compartment, members] = len(groups)
            groups.append((factor, factor * loads[:, members].max(axis=1)))
    tops = np.array([widths.sum() for _, widths in groups] or [1.0])
    tick = max(tops.min() / _TICKS, tops.max() * loads.shape[1] / _MOST_TICKS)
    ticks = np.ceil(tops / tick).astype(np.int64)
    sizes = np.bincount(group_of[group_of >= 0], minlength=len(tops))
    return {
        "group_of": group_of,
        "group_start": 64 * np.cumsum([0, *-(-sizes // 64)]).astype(np.uint64),
        "group_ticks": ticks,
        "tick": float(tick),
        **_actions(groups, ticks * tick, infects),
    }


def _actions(
    groups: list[tuple[np.ndarray, np.ndarray]], rates: np.ndarray, infects: np.ndarray
) -> dict[str, np.ndarray]:
    """A number from 0 to 1 chooses among a group's progressions, and then among its infections.

    The tables are by those two kinds, by action and by group. They hold the action's rule, where
    its numbers begin, and the load that a stretch of length 1 stands for.
    """
    counts = [np.bincount(infects[widths > 0]).max() for _, widths in groups]
    shape = 2, max(counts, default=1), len(rates)
    rule, (begin, span) = np.full(shape, infects.argmax()), np.full((2, *shape), np.inf)
    for group, (factor, widths) in enumerate(groups):
        rate, used = rates[group], 0.0
        for kind in (_MOVING, _INFECTING):
            begin[kind, 0, group] = used / rate
            for action, acting in enumerate(np.flatnonzero((widths > 0) & (infects == kind))):
                at = kind, action, group
                rule[at], begin[at] = acting, used / rate
                span[at], used = rate / max(factor[acting], 1e-300 * rate), used + widths[acting]
    return {"action_rule": rule, "action_begin": begin, "action_span": span}


def _group_tops(rates: np.ndarray) -> np.ndarray:
    """Return the highest rate of each group, with the smallest ratio within one that will do."""
    ratio = 1.0
    while True:
        tops: list[float] = []
        left = len(rates)
        while left and len(tops) < _GROUPS:
            tops.append(rates[left - 1])
            left = int(np.searchsorted(rates, tops[-1] / ratio))
        if not left:
            return np.array(tops[::-1])
        ratio *= 1.03


def new_workspace(data: Mapping[str, Any]) -> dict[str, Any]:
    groups = len(data["group_ticks"])
    return {
        "members": np.zeros(int(data["group_start"][-1]) + 2, np.uint32),
        **{name: np.zeros(groups, np.uint64) for name in ("counts", "rooms", "least")},
        "reach": np.full(max(groups, _GROUPS), np.iinfo(np.int64).max),
        "usual_rate": 0.0,
        "rates": np.append(0.0, data["rare_rate"]),
        "rare_now": np.zeros(len(data["rare_each"])),
    }


@inline_kernel
def set_rooms(state: State, data: Data) -> None:
    """Call this once the `counts` have been set."""
    reach = 0
    for group in range(_U(state.counts.size)):
        count = state.counts[group]
        state.rooms[group], state.least[group] = count + (count >> _U(4)), count - (count >> _U(4))
        reach += np.int64(state.rooms[group]) * data.group_ticks[group]
        state.reach[group] = reach
    state.usual_rate = data.tick * reach


@inline_kernel
def enlist(state: State, data: Data, group: np.uint64, node: Any) -> np.uint64:
    """Add a node to a group, and return its place among the `members`."""
    place = data.group_start[group] + state.counts[group]
    state.members[place] = node
    state.counts[group] += _U(1)
    if state.counts[group] > state.rooms[group]:
        set_rooms(state, data)
    return place


@inline_kernel
def delist(state: State, data: Data, group: np.uint64, place: np.uint64) -> np.uint64:
    """Take one of the `members` from its group, and return the node that takes its place."""
    state.counts[group] -= _U(1)
    last = state.members[place] = state.members[data.group_start[group] + state.counts[group]]
    if state.counts[group] < state.least[group]:
        set_rooms(state, data)
    return _U(last)


@inline_kernel
def total_rate(state: State, data: Data) -> float:
    return state.usual_rate + data.rare_total


@inline_kernel
def rare_class(state: State, data: Data, stream: np.ndarray) -> int:
    """Return the class of `rare` events for which this event is a candidate, or `NOTHING`."""
    if not data.rare_total:
        return NOTHING
    state.rates[0] = state.usual_rate
    return pick(stream, state.rates, total_rate(state, data)) - 1


@inline_kernel
def passed(summed: np.ndarray, first: np.uint64, length: np.uint64, point: float) -> np.uint64:
    """Count the sums in a rising stretch that are at most `point`."""
    low, high = _U(0), length
    while low < high:
        middle = (low + high) >> _U(1)
        if summed[first + middle] <= point:
            low = middle + _U(1)
        else:
            high = middle
    return low


@inline_kernel
def next_event(
    state: State, data: Data, stream: np.ndarray, slowing: float
) -> tuple[int, np.uint64, np.uint64, np.uint64]:
    """Draw an event, with the rates of infection divided by `slowing`, which is at least 1.

    Return its rule or `NOTHING`, the node that it would move, and the group of the one that acts.
    Last comes that one's place among the `members`, or for an infection the number of the contact.
    """
    reach, last, none = state.reach, _U(state.counts.size - 1), (NOTHING, _U(0), _U(0), _U(0))
    ticks, group = np.int64(below(stream, reach[last])), _U(0)
    if last:  # with one group, nothing need wait for this search
        for other in range(_GROUPS - 1):  # a fixed length is faster
            group += _U(ticks >= reach[other])
        for further in range(_U(_GROUPS - 1), last):
            group += _U(ticks >= reach[further])
    number, point = below(stream, state.rooms[group]), uniform(stream)
    if number >= state.counts[group]:
        return none
    place = data.group_start[group] + number
    node = _U(state.members[place])
    if point < data.action_begin[_INFECTING, 0, group]:
        rule, load = _action(data, _MOVING, group, point)
        if data.own_rates.size and load >= data.own_rates[_U(data.rule_row[_U(rule)]), node]:
            return none
        return rule, node, group, place
    rule, load = _action(data, _INFECTING, group, point)
    first, degree, load = _U(data.nodes[node, FIRST]), data.nodes[node, DEGREE], load * slowing
    if data.contact_sums.size:
        sums = data.contact_sums[_U(data.rule_row[_U(rule)])]
        load = float(np.int64(passed(sums, first, _U(degree), load)))
    if not load < degree:
        return none
    contact = first + _U(int(load))
    return rule, _U(data.contacts[contact]), group, contact


@inline_kernel
def _action(data: Data, kind: int, group: np.uint64, point: float) -> tuple[int, float]:
    """Return the rule on which a number from 0 to 1 falls, and the load at which it does."""
    begin = data.action_begin
    if begin.shape[1] == 1:  # as in most models; this way the tables are read sooner
        return _in_action(data, (kind, 0, group), point)
    action = 0
    for later in range(1, begin.shape[1]):
        action += point >= begin[kind, later, group]
    return _in_action(data, (kind, action, group), point)


@inline_kernel
def _in_action(data: Data, at: tuple[int, int, np.uint64], point: float) -> tuple[int, float]:
    return data.action_rule[at], (point - data.action_begin[at]) * data.action_span[at]
