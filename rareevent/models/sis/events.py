"""SIS in continuous time: Gillespie's algorithm with null events (Cota and Ferreira, 2017).

The state is one bit per node. The workspace lists the infected of each class, in `members` from the
class's first place up to `ends`, and `reach` adds up the classes' rates in ticks.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rareevent.core.clock import wait
from rareevent.core.kernels import inlined, lean
from rareevent.core.streams import below, integer, uniform
from rareevent.core.structs import Struct
from rareevent.models.sis.layout import CLASSES, DEGREE, FIRST, WEIGHT

_U = np.uint64


def new_state(places: int) -> dict[str, Any]:
    return {"infected": 0, "lowest": 0, "weight": 0, "bits": np.zeros(places // 64, np.uint64)}


def new_workspace(places: int) -> dict[str, Any]:
    return {
        "members": np.zeros(places, np.uint32),
        "ends": np.zeros(CLASSES, np.uint64),
        "reach": np.zeros(CLASSES, np.int64),
    }


@inlined
def _is_infected(state: Struct, place: np.uint64) -> bool:
    return state.bits[place >> _U(6)] >> (place & _U(63)) & _U(1) != 0


@inlined
def _flip(state: Struct, data: Struct, place: np.uint64, change: int) -> None:
    """Infect a susceptible node (`change` 1), or cure an infected one (-1)."""
    state.bits[place >> _U(6)] ^= _U(1) << (place & _U(63))
    state.infected += change
    state.weight += change * np.int64(data.nodes[place, WEIGHT])
    state.lowest = min(state.lowest, state.infected)


@inlined
def _add_rate(state: Struct, data: Struct, group: np.uint64, change: int) -> None:
    ticks = change * data.class_ticks[group]
    for other in range(CLASSES):
        state.reach[other] += ticks if _U(other) >= group else 0


@lean
def start(state: Struct, data: Struct, clock: Struct) -> None:
    """Infect the given patients, or a uniform sample drawn by Floyd's method."""
    for node in data.given_patients:
        _flip(state, data, _U(data.place[node]), 1)
    for last in range(data.place.size - data.random_patients, data.place.size):
        place = _U(data.place[integer(clock.stream, last + 1)])
        _flip(state, data, _U(data.place[last]) if _is_infected(state, place) else place, 1)
    state.lowest = state.infected


@lean
def unpack(state: Struct, data: Struct) -> None:
    reach = 0
    for group in range(CLASSES):
        end = first = data.class_start[group]
        for word in range(first >> _U(6), data.class_start[group + 1] >> _U(6)):
            left = state.bits[word]
            while left:
                state.members[end] = (word << _U(6)) + trailing_zeros(left)
                left &= left - _U(1)
                end += _U(1)
        reach += np.int64(end - first) * data.class_ticks[group]
        state.ends[group], state.reach[group] = end, reach


@lean
def advance(state: Struct, data: Struct, clock: Struct) -> None:
    stream, members, ends, reach = clock.stream, state.members, state.ends, state.reach
    while wait(clock, data.tick * reach[CLASSES - 1]):
        ticks, group = np.int64(below(stream, reach[CLASSES - 1])), _U(0)
        for other in range(CLASSES - 1):
            group += _U(ticks >= reach[other])
        entry = data.class_start[group] + below(stream, ends[group] - data.class_start[group])
        place, action = _U(members[entry]), uniform(stream) - data.curing_share[group]
        if action < 0:
            ends[group] -= _U(1)
            members[entry] = members[ends[group]]
            _flip(state, data, place, -1)
            _add_rate(state, data, group, -1)
            continue
        contact = _U(int(action * data.class_contacts[group]))
        if contact < data.nodes[place, DEGREE]:
            place = _U(data.contacts[data.nodes[place, FIRST] + contact])
            if not _is_infected(state, place):
                group = _U(data.word_class[place >> _U(6)])
                members[ends[group]] = place
                ends[group] += _U(1)
                _flip(state, data, place, 1)
                _add_rate(state, data, group, 1)


@lean
def replay(state: Struct, data: Struct, clock: Struct) -> None:
    """Advance by events that pick a node or an edge whatever the state (uniformisation)."""
    curing = data.recovery * data.place.size
    rate = curing + data.transmission * data.edges.shape[0]
    while state.infected and wait(clock, rate):
        if uniform(clock.stream) * rate < curing:
            place = _U(data.place[integer(clock.stream, data.place.size)])
            if _is_infected(state, place):
                _flip(state, data, place, -1)
        else:
            edge = integer(clock.stream, data.edges.shape[0])
            one, other = _U(data.edges[edge, 0]), _U(data.edges[edge, 1])
            if _is_infected(state, one) != _is_infected(state, other):
                _flip(state, data, other if _is_infected(state, one) else one, 1)


@lean
def extinct(state: Struct, data: Struct) -> float:
    return 1.0 if state.infected == 0 else 0.0


@lean
def susceptible(state: Struct, data: Struct) -> float:
    return float(data.place.size - state.infected)
