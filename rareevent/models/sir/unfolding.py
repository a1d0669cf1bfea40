"""SIR as a Markov process, so that an outbreak under way can be copied.

In discrete time the infected take their turns one after another through the day. That is the same
law, and lets a sampler step in after any of them.

The final size does not depend on the order of infections. For that alone it is far quicker to deal
with one case after another, and to let the number of cases done stand for the time.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent.extend import (
    Clock,
    Data,
    Observable,
    Process,
    State,
    fast_kernel,
    inline_kernel,
    member,
    pick,
)
from rareevent.models.patients import degree
from rareevent.models.rare import passes
from rareevent.models.sir.clocks import delay_scale, draw_clock
from rareevent.models.sir.observables import outbreak_size
from rareevent.models.sir.outbreak import REACHED, SUSCEPTIBLE, begin, note, space_to_begin
from rareevent.tapes import integer, uniform, wait


@fast_kernel
def _draw_patients(state: State, data: Data, clock: Clock) -> None:
    for order in (state.patients, state.order):
        for place in range(order.size):
            other = integer(clock.stream, place + 1)
            order[place] = order[other]
            order[other] = place
    state.size = begin(state, data, state)


@inline_kernel
def _passes(data: Data, link: Any, time: float, unweighted: float, clock: Clock) -> bool:
    """Draw whether a link transmits within a time, given the chance of that at weight 1."""
    if data.weights.size:
        return passes(clock.stream, time / delay_scale(data, link))
    return uniform(clock.stream) < unweighted


@fast_kernel
def _follow_cases(state: State, data: Data, clock: Clock) -> None:
    while state.done < state.size and state.done + 1 <= clock.until:
        node = state.reached[state.done]
        period = draw_clock(data, data.period_scale, clock.stream)
        chance = -math.expm1(-period / data.delay_scale)
        for link in range(data.offsets[node], data.offsets[node + 1]):
            other = data.neighbours[link]
            if state.status[other] == SUSCEPTIBLE and _passes(data, link, period, chance, clock):
                state.status[other], state.reached[state.size] = REACHED, other
                state.size += 1
        state.done += 1
        clock.time, clock.events = state.done, clock.events + 1 + degree(data, node) // 8


@fast_kernel
def _all_done(state: State, data: Data) -> float:
    return 1.0 if state.done == state.size else 0.0


@fast_kernel
def _start(state: State, data: Data, clock: Clock) -> None:
    _draw_patients(state, data, clock)
    for number in range(state.size):
        _infect(state, data, state.reached[number], 0.0)
        state.active[number] = state.reached[number]
    state.today = state.ill
    _note(state, 0.0)


@inline_kernel
def _infect(state: State, data: Data, node: int, time: float) -> None:
    state.status[node], state.reached[state.cases] = REACHED, node
    state.cases += 1
    state.ill += 1
    state.contacts += degree(data, node)
    state.infected_at[node], state.recovered_at[node] = time, math.inf
    if state.exposure.size:
        state.exposure[node] = 0.0
        for link in range(data.offsets[node], data.offsets[node + 1]):
            at_risk = state.status[data.neighbours[link]] == SUSCEPTIBLE
            state.exposure[node] += data.weights[link] * at_risk


@inline_kernel
def _recover(state: State, data: Data, node: int, time: float) -> None:
    state.ill -= 1
    state.contacts -= degree(data, node)
    state.recovered_at[node] = time


@inline_kernel
def _note(state: State, time: float) -> None:
    same = state.points and state.ill == state.infected[state.points - 1]
    if not (same and state.cases == state.size):
        note(state, time, state.ill, state.cases)
    state.size = state.cases


@fast_kernel
def _take_turns(state: State, data: Data, clock: Clock) -> None:
    """``active[:today]`` act today; ``active[:kept]`` have done so and stay infected."""
    while state.ill and not clock.stop[0]:
        time, tomorrow = state.day + (state.turn + 1) / state.today, state.day + 1.0
        if time > clock.until:
            return
        node, clock.time = state.active[state.turn], time
        clock.events += 1 + degree(data, node) // 8
        for link in range(data.offsets[node], data.offsets[node + 1]):
            other, chance = data.neighbours[link], data.transmission
            if state.status[other] == SUSCEPTIBLE and _passes(data, link, 1.0, chance, clock):
                _infect(state, data, other, tomorrow)
        if uniform(clock.stream) < data.recovery:
            _recover(state, data, node, tomorrow)
        else:
            state.active[state.kept] = node
            state.kept += 1
        state.turn += 1
        if state.turn == state.today:
            for new in range(state.cases - state.size):
                state.active[state.kept + new] = state.reached[state.size + new]
            state.day, state.today, state.turn, state.kept = state.day + 1, state.ill, 0, 0
            _note(state, tomorrow)


@fast_kernel
def _run_events(state: State, data: Data, clock: Clock) -> None:
    active = state.active
    while wait(clock, data.recovery * state.ill + data.transmission * state.contacts):
        curing = data.recovery * state.ill
        if uniform(clock.stream) * (curing + data.transmission * state.contacts) < curing:
            place = integer(clock.stream, state.ill)
            _recover(state, data, active[place], clock.time)
            active[place] = active[state.ill]
        else:
            contact, place = integer(clock.stream, state.contacts), 0
            while contact >= degree(data, active[place]):
                contact -= degree(data, active[place])
                place += 1
            edge = data.offsets[active[place]] + contact
            node = data.neighbours[edge]
            if state.status[node] != SUSCEPTIBLE:
                continue
            active[state.ill] = node
            _infect(state, data, node, clock.time)
            state.via[node] = edge
        _note(state, clock.time)


@fast_kernel
def _run_weighted_events(state: State, data: Data, clock: Clock) -> None:
    """A case's ``exposure`` is lowered to its weights to susceptibles at each of its events."""
    active = state.active
    while True:
        rate = data.recovery * state.ill
        for place in range(state.ill):
            rate += data.transmission * state.exposure[active[place]]
        clock.events += state.ill // 16
        if not wait(clock, rate):
            return
        left, place = uniform(clock.stream) * rate, -1
        while left >= 0 and place < state.ill - 1:
            place += 1
            own = data.recovery + data.transmission * state.exposure[active[place]]
            left -= own
        node, first = active[place], np.int64(data.offsets[active[place]])
        rates, total = state.rates[: degree(data, node) + 2], 0.0
        for number in range(rates.size - 2):
            at_risk = state.status[data.neighbours[first + number]] == SUSCEPTIBLE
            rates[number] = data.transmission * data.weights[first + number] * at_risk
            total += data.weights[first + number] * at_risk
        rates[-2], rates[-1] = (
            data.recovery,
            data.transmission * max(state.exposure[node] - total, 0),
        )
        chosen, state.exposure[node] = pick(clock.stream, rates, own), total
        if chosen == rates.size - 1:
            continue
        if chosen == rates.size - 2:
            _recover(state, data, node, clock.time)
            active[place] = active[state.ill]
        else:
            link = first + chosen
            active[state.ill], state.via[data.neighbours[link]] = data.neighbours[link], link
            _infect(state, data, data.neighbours[link], clock.time)
        _note(state, clock.time)


@fast_kernel
def _is_over(state: State, data: Data) -> float:
    return 1.0 if state.ill == 0 else 0.0


@attrs.frozen
class CaseByCase(Process):
    """An outbreak without a horizon, of which only the size is wanted."""

    n_nodes: int
    weighted: bool

    start = staticmethod(_draw_patients)
    advance = staticmethod(_follow_cases)
    absorbed = staticmethod(_all_done)
    time_step = 1.0

    def state(self) -> dict[str, Any]:
        return {**_cases(self.n_nodes), "done": 0}

    def workspace(self) -> dict[str, Any]:
        return _for_the_start(self.n_nodes)

    def rare_causes(self) -> bool:
        return self.weighted

    def coordinates(self) -> list[Observable]:
        return [Observable(outbreak_size)]


@attrs.frozen
class Unfolding(Process):
    """An outbreak in time, whose state holds all of SIR's outcome."""

    n_nodes: int
    discrete: bool
    horizon: float | None
    weighted: bool

    start = staticmethod(_start)
    absorbed = staticmethod(_is_over)

    @property
    def advance(self) -> Callable[..., Any]:  # type: ignore[override]
        if self.discrete:
            return _take_turns
        return _run_weighted_events if self.weighted else _run_events

    def state(self) -> dict[str, Any]:
        n = self.n_nodes
        return {
            **_cases(n),
            **dict.fromkeys(("cases", "ill", "contacts", "day", "today", "turn", "kept"), 0),
            "active": np.zeros(n, np.uint32),
            "infected_at": np.zeros(n),
            "recovered_at": np.zeros(n),
            "via": np.zeros(0 if self.discrete else n, np.uint32),
            "times": np.zeros(2 * n + 1),
            "infected": np.zeros(2 * n + 1, np.int32),
            "cumulative": np.zeros(2 * n + 1, np.int32),
            "exposure": np.zeros(n if self.weighted and not self.discrete else 0),
        }

    def workspace(self) -> dict[str, Any]:
        return {**_for_the_start(self.n_nodes), "rates": np.zeros(self.n_nodes + 2)}

    def rare_causes(self) -> bool:
        return self.weighted

    def coordinates(self) -> list[Observable]:
        return [Observable(member("ill"))]


def _cases(n: int) -> dict[str, Any]:
    arrays = {"status": np.zeros(n, np.uint8), "reached": np.zeros(n, np.uint32)}
    return {"size": 0, "protected": 0, "points": 0, **arrays}


def _for_the_start(n: int) -> dict[str, Any]:
    """Return the tape's fields for the start, and what vaccination needs."""
    return {"patients": np.zeros(n), "order": np.zeros(n), **space_to_begin(n)}
