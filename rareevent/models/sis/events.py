"""SIS in continuous time, by drawing `contacts`. The state is one bit per node."""

from typing import Any

import numpy as np

from rareevent.extend import Clock, Data, State, fast_kernel, inline_kernel, trailing_zeros
from rareevent.models import contacts, rare
from rareevent.models.holds import ones
from rareevent.models.sis.layout import INFECTION, RECOVERY, WEIGHT
from rareevent.models.sis.tracing import is_infected, note_flip
from rareevent.tapes import integer, uniform, wait

_UNTRACED = -1.0  # in place of the time of an event
_U = np.uint64


def new_state(places: int) -> dict[str, Any]:
    return {"infected": 0, "lowest": 0, "weight": 0, "bits": np.zeros(places // 64, np.uint64)}


@inline_kernel
def _flip(state: State, data: Data, place: np.uint64, change: int, now: float) -> None:
    """Infect a susceptible node (`change` 1), or cure an infected one (-1)."""
    if now >= 0 and state.ledger.size:
        note_flip(state, data, place, change, now)
    state.bits[place >> _U(6)] ^= _U(1) << (place & _U(63))
    state.infected += change
    state.weight += change * np.int64(data.nodes[place, WEIGHT])
    state.lowest = min(state.lowest, state.infected)


@fast_kernel
def start(state: State, data: Data, clock: Clock) -> None:
    """Infect the given patients, or a uniform sample drawn by Floyd's method."""
    for node in data.given_patients:
        _flip(state, data, _U(data.place[node]), 1, clock.time)
    for last in range(data.place.size - data.n_patients + state.infected, data.place.size):
        place = _U(data.place[integer(clock.stream, last + 1)])
        _flip(
            state, data, _U(data.place[last]) if is_infected(state, place) else place, 1, clock.time
        )
    state.lowest = state.infected


@fast_kernel
def unpack(state: State, data: Data) -> None:
    for group in range(state.counts.size):
        end = first = data.group_start[group]
        for word in range(first >> _U(6), data.group_start[group + 1] >> _U(6)):
            left, next_end = state.bits[word], end + _U(ones(state.bits[word]))
            while True:  # two at a time, even from an empty word, which spares most branches
                for _ in range(2):
                    state.members[end] = (word << _U(6)) + trailing_zeros(left)
                    left, end = left & (left - _U(1)), end + _U(1)
                if not left:
                    break
            end = next_end
        state.counts[group] = end - first
    contacts.set_rooms(state, data)


@fast_kernel
def advance(state: State, data: Data, clock: Clock) -> None:
    """The loop is compiled twice, since the mere chance of a call in it costs a fifth."""
    if state.ledger.size:
        _advance_traced(state, data, clock)
    else:
        _advance(state, data, clock, False)


@fast_kernel
def _advance_traced(state: State, data: Data, clock: Clock) -> None:
    _advance(state, data, clock, True)


@inline_kernel
def _advance(state: State, data: Data, clock: Clock, traced: bool) -> None:
    while wait(clock, contacts.total_rate(state, data) if state.infected else 0.0):
        kind = contacts.rare_class(state, data, clock.stream)
        if kind >= 0:
            _weak_contact(state, data, kind, clock)
            continue
        rule, place, group, listed = contacts.next_event(state, data, clock.stream, 1.0)
        now = clock.time if traced else _UNTRACED
        if rule == RECOVERY:
            contacts.delist(state, data, group, listed)
            _flip(state, data, place, -1, now)
        elif rule == INFECTION and not is_infected(state, place):
            _infect(state, data, place, now)


@inline_kernel
def _infect(state: State, data: Data, place: np.uint64, now: float) -> None:
    group = _U(data.word_group[place >> _U(6)])
    if group < _U(state.counts.size):
        contacts.enlist(state, data, group, place)
    _flip(state, data, place, 1, now)


@fast_kernel
def _weak_contact(state: State, data: Data, kind: int, clock: Clock) -> None:
    """Carry out a candidate for a class of weak links."""
    for link in range(data.rare_start[kind], data.rare_start[kind + 1]):
        source, target = _U(data.rare_events[link, 0]), _U(data.rare_events[link, 1])
        state.rare_now[link] = is_infected(state, source) and not is_infected(state, target)
    found = rare.thinned(state, data, kind, clock.stream, data.rare_rate[kind])
    if found >= 0:
        _infect(state, data, _U(data.rare_events[found, 1]), clock.time)


@fast_kernel
def replay(state: State, data: Data, clock: Clock) -> None:
    """Advance by events that pick a node or an edge whatever the state (uniformisation)."""
    curing = data.recovery * data.place.size
    summed = data.summed_edges
    rate = curing + data.transmission * (summed[-1] if summed.size else data.edges.shape[0])
    while state.infected and wait(clock, rate):
        if uniform(clock.stream) * rate < curing:
            place = _U(data.place[integer(clock.stream, data.place.size)])
            if is_infected(state, place):
                _flip(state, data, place, -1, clock.time)
        else:
            if summed.size:
                point = uniform(clock.stream) * summed[-1]
                edge = int(np.int64(contacts.passed(summed, _U(0), _U(summed.size - 1), point)))
            else:
                edge = integer(clock.stream, data.edges.shape[0])
            one, other = _U(data.edges[edge, 0]), _U(data.edges[edge, 1])
            forward = is_infected(state, one)
            if forward != is_infected(state, other) and (forward or not data.directed):
                _flip(state, data, other if forward else one, 1, clock.time)


@fast_kernel
def extinct(state: State, data: Data) -> float:
    return 1.0 if state.infected == 0 else 0.0


@fast_kernel
def susceptible(state: State, data: Data) -> float:
    return float(data.place.size - state.infected)


@inline_kernel
def infected_bits(state: State, word: np.uint64) -> np.uint64:
    return state.bits[word]
