"""SIS in continuous time: Gillespie's algorithm with null events (Cota and Ferreira, 2017).

The state is one bit per node. The workspace lists the `counts` infected of each class, in `members`
from the class's first place on. Events are drawn for a few more, the class's `rooms`, so that the
rates seldom change and the processor can start an event before the last is done. `reach` adds up
the classes' rates in ticks.
"""

from typing import Any

import numpy as np

from rareevent.extend import (
    Clock,
    Data,
    State,
    below,
    fast_kernel,
    inline_kernel,
    pick,
    thin,
    trailing_zeros,
)
from rareevent.models.holds import ones
from rareevent.models.sis.layout import CLASSES, DEGREE, FIRST, WEIGHT
from rareevent.tapes import integer, uniform, wait

_U = np.uint64


def new_state(places: int) -> dict[str, Any]:
    return {"infected": 0, "lowest": 0, "weight": 0, "bits": np.zeros(places // 64, np.uint64)}


def new_workspace(places: int) -> dict[str, Any]:
    return {
        "members": np.zeros(places + 2, np.uint32),
        **{name: np.zeros(CLASSES, np.uint64) for name in ("counts", "rooms", "least")},
        "reach": np.zeros(CLASSES, np.int64),
    }


@inline_kernel
def _is_infected(state: State, place: np.uint64) -> bool:
    return state.bits[place >> _U(6)] >> (place & _U(63)) & _U(1) != 0


@inline_kernel
def _flip(state: State, data: Data, place: np.uint64, change: int) -> None:
    """Infect a susceptible node (`change` 1), or cure an infected one (-1)."""
    state.bits[place >> _U(6)] ^= _U(1) << (place & _U(63))
    state.infected += change
    state.weight += change * np.int64(data.nodes[place, WEIGHT])
    state.lowest = min(state.lowest, state.infected)


@inline_kernel
def _set_rooms(state: State, data: Data) -> None:
    reach = 0
    for group in range(CLASSES):
        count = state.counts[group]
        state.rooms[group], state.least[group] = count + (count >> _U(4)), count - (count >> _U(4))
        reach += np.int64(state.rooms[group]) * data.class_ticks[group]
        state.reach[group] = reach


@fast_kernel
def start(state: State, data: Data, clock: Clock) -> None:
    """Infect the given patients, or a uniform sample drawn by Floyd's method."""
    for node in data.given_patients:
        _flip(state, data, _U(data.place[node]), 1)
    for last in range(data.place.size - data.n_patients + state.infected, data.place.size):
        place = _U(data.place[integer(clock.stream, last + 1)])
        _flip(state, data, _U(data.place[last]) if _is_infected(state, place) else place, 1)
    state.lowest = state.infected


@fast_kernel
def unpack(state: State, data: Data) -> None:
    for group in range(CLASSES):
        end = first = data.class_start[group]
        for word in range(first >> _U(6), data.class_start[group + 1] >> _U(6)):
            left, next_end = state.bits[word], end + _U(ones(state.bits[word]))
            while True:  # two at a time, even from an empty word, which spares most branches
                for _ in range(2):
                    state.members[end] = (word << _U(6)) + trailing_zeros(left)
                    left, end = left & (left - _U(1)), end + _U(1)
                if not left:
                    break
            end = next_end
        state.counts[group] = end - first
    _set_rooms(state, data)


@inline_kernel
def _passed(summed: np.ndarray, first: np.uint64, length: np.uint64, point: float) -> np.uint64:
    """Count the sums in a rising stretch that are at most `point`."""
    low, high = _U(0), length
    while low < high:
        middle = (low + high) >> _U(1)
        if summed[first + middle] <= point:
            low = middle + _U(1)
        else:
            high = middle
    return low


@fast_kernel
def advance(state: State, data: Data, clock: Clock) -> None:
    stream, members, counts, reach = clock.stream, state.members, state.counts, state.reach
    weighted = data.summed_weights.size > 0
    while wait(clock, data.tick * reach[CLASSES - 1] + data.weak_total * (state.infected > 0)):
        if data.weak_total and _weak_contact(state, data, stream):
            continue
        ticks, group = np.int64(below(stream, reach[CLASSES - 1])), _U(0)
        if reach[0] < reach[CLASSES - 1]:  # with one class, nothing need wait for this search
            for other in range(CLASSES - 1):
                group += _U(ticks >= reach[other])
        number, first = below(stream, state.rooms[group]), data.class_start[group]
        action = uniform(stream) - data.curing_share[group]
        if number >= counts[group]:
            continue
        place = _U(members[first + number])
        if action < 0:
            counts[group] -= _U(1)
            members[first + number] = members[first + counts[group]]
            _flip(state, data, place, -1)
            if counts[group] < state.least[group]:
                _set_rooms(state, data)
            continue
        point = action * data.class_contacts[group]
        if weighted:
            own = _U(data.nodes[place, FIRST]), _U(data.nodes[place, DEGREE])
            contact = _passed(data.summed_weights, own[0], own[1], point)
        else:
            contact = _U(int(point))
        if contact < data.nodes[place, DEGREE]:
            place = _U(data.contacts[data.nodes[place, FIRST] + contact])
            if not _is_infected(state, place):
                group = _U(data.word_class[place >> _U(6)])
                members[data.class_start[group] + counts[group]] = place
                counts[group] += _U(1)
                _flip(state, data, place, 1)
                if counts[group] > state.rooms[group]:
                    _set_rooms(state, data)


@fast_kernel
def _weak_contact(state: State, data: Data, stream: np.ndarray) -> bool:
    """Say whether the event is a candidate for a class of weak links, and if so carry it out."""
    state.rates[0] = data.tick * state.reach[CLASSES - 1]
    kind = pick(stream, state.rates, state.rates[0] + data.weak_total) - 1
    if kind < 0:
        return False
    active = _active_link(state, data, kind, np.inf)[1]
    if thin(stream, min(active / data.weak_rates[kind], 1.0)):
        link = _active_link(state, data, kind, active * uniform(stream))[0]
        _flip(state, data, _U(data.weak_ends[link, 1]), 1)
        unpack(state, data)
    return True


@inline_kernel
def _active_link(state: State, data: Data, kind: int, point: float) -> tuple[int, float]:
    """Add up the rates of a class's links from infected to susceptible, as far as this point."""
    found, total = -1, 0.0
    for link in range(data.weak_start[kind], data.weak_start[kind + 1]):
        source, target = _U(data.weak_ends[link, 0]), _U(data.weak_ends[link, 1])
        if total <= point and _is_infected(state, source) and not _is_infected(state, target):
            found, total = link, total + data.weak_rate[link]
    return found, total


@fast_kernel
def replay(state: State, data: Data, clock: Clock) -> None:
    """Advance by events that pick a node or an edge whatever the state (uniformisation)."""
    curing = data.recovery * data.place.size
    summed = data.summed_edges
    rate = curing + data.transmission * (summed[-1] if summed.size else data.edges.shape[0])
    while state.infected and wait(clock, rate):
        if uniform(clock.stream) * rate < curing:
            place = _U(data.place[integer(clock.stream, data.place.size)])
            if _is_infected(state, place):
                _flip(state, data, place, -1)
        else:
            if summed.size:
                point = uniform(clock.stream) * summed[-1]
                edge = int(np.int64(_passed(summed, _U(0), _U(summed.size - 1), point)))
            else:
                edge = integer(clock.stream, data.edges.shape[0])
            one, other = _U(data.edges[edge, 0]), _U(data.edges[edge, 1])
            forward = _is_infected(state, one)
            if forward != _is_infected(state, other) and (forward or not data.directed):
                _flip(state, data, other if forward else one, 1)


@fast_kernel
def extinct(state: State, data: Data) -> float:
    return 1.0 if state.infected == 0 else 0.0


@fast_kernel
def susceptible(state: State, data: Data) -> float:
    return float(data.place.size - state.infected)


@inline_kernel
def infected_bits(state: State, word: np.uint64) -> np.uint64:
    return state.bits[word]
