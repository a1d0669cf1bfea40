"""Exact runs, by the rejection-based method of Thanh, Priami and Zunino (2014).

Candidates come at the upper `bounds` of the rates, and each takes place with the chance of its true
rate over its bound. Most fall under the lower bound, so that no formula is worked out.

Now and then a candidate goes to the light reactions. It is drawn by `pick`, through which a sampler
can force any of them.

A traced run keeps each reaction's ``score``: its candidates, less its bound integrated over time.
The rejected ones cancel on average, which leaves its events less the integral of its true rate. The
last entry is the time up to which that has been worked out.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import (
    Clock,
    Data,
    State,
    bits,
    delay,
    fail,
    fast_kernel,
    inline_kernel,
    pick,
    set_time,
    thin,
    wait_until,
)
from rareevent.models.reactions import bounds, tree
from rareevent.models.reactions.intervals import evaluate
from rareevent.models.reactions.tables import BAD_RATE
from rareevent.tapes import exponential

_BURST = 4096  # candidates, after which the clock is asked whether to stop
_U = np.uint64


@fast_kernel
def start(state: State, data: Data, clock: Clock) -> None:
    for species in range(data.start.size):
        state.counts[species] = data.start[species]
    bounds.make_all(state, data, 0.0)


@fast_kernel
def unpack(state: State, data: Data) -> None:
    state.stale = 1


@fast_kernel
def is_over(state: State, data: Data) -> bool:
    return state.over != 0


@fast_kernel
def advance(state: State, data: Data, clock: Clock) -> None:
    """``state.due`` is the time of the next candidate."""
    if state.stale:
        bounds.make_all(state, data, clock.time)
        state.stale, state.due = 0, clock.time + delay(clock, state.total)
    while not state.over and wait_until(clock, min(state.due, state.high[data.start.size])):
        if state.due > state.high[data.start.size]:
            _settle(state, clock.time)
            if clock.time == clock.until == data.horizon:  # beyond which a rate need make no sense
                return
            bounds.after_window(state, data, clock.time)
        else:
            reaction = _burst(state, data, clock)
            if reaction < 0:
                continue
            _settle(state, clock.time)
            bounds.after_reaction(state, data, _U(reaction), clock.time)
        state.due = clock.time + delay(clock, state.total)
    if not state.over and clock.until < math.inf:
        _settle(state, clock.until)


@inline_kernel
def _settle(state: State, now: float) -> None:
    score = state.score
    if score.size:
        passed, score[-1] = now - score[-1], now
        for reaction in range(_U(score.size - 1)):
            score[reaction] -= state.most[reaction] * passed


@inline_kernel
def _burst(state: State, data: Data, clock: Clock) -> int:
    """Take candidates from the one that is due. Return the reaction that ends this, or else -1.

    That is one which takes a count out of its box.
    """
    counts, low, high, stream = state.counts, state.low, state.high, clock.stream
    now, end = clock.time, min(clock.until, high[data.start.size])
    total, heavy, mean_wait = state.total, state.heavy[0], 1 / state.total
    for more in range(_BURST):
        place = _uniform(stream) * total
        reaction, within = tree.find(state.heavy_before, data.inner, place)
        happens = True
        if not (within < state.least[reaction] and place < heavy):
            reaction, happens = _look_closer(state, data, stream, now, place, reaction, within)
        elif state.score.size:
            state.score[reaction] += 1
        if happens:
            outside = False
            for column in range(_U(data.change.shape[1])):
                species = data.changed[reaction, column]
                count = counts[species] = counts[species] + data.change[reaction, column]
                outside |= (count < low[species]) | (count > high[species])
            if outside:
                set_time(clock, now)
                clock.events += more
                return np.int64(reaction)  # type: ignore[return-value]
        if total <= clock.slow:
            state.due = now + delay(clock, total)
            return -1
        last, now = now, now + exponential(stream) * mean_wait
        if now > end:
            break
    set_time(clock, last)
    state.due, clock.events = now, clock.events + more
    return -1


@inline_kernel
def _uniform(stream: np.ndarray) -> float:
    """No rare outcome hides at the ends of this one, so samplers need not look there."""
    return np.int64(bits(stream) >> _U(11)) * 2.0**-53


@fast_kernel
def _look_closer(
    state: State, data: Data, stream: Any, now: float, place: float, reaction: Any, within: float
) -> tuple[Any, bool]:
    """Return a candidate's reaction, and whether it happens. It may be light, or else doubtful."""
    bound = state.heavy[_U(data.inner) + reaction]
    if place >= state.heavy[0]:
        reactions, offered = len(data.change), max(state.total - state.heavy[0], state.light[0])
        leaves = state.light[data.inner : data.inner + reactions + 1]
        leaves[reactions] = offered - state.light[0]  # for the candidates that go to none
        reaction = _U(pick(stream, leaves, offered))
        leaves[reactions] = 0.0
        bound = leaves[reaction]
        within = _uniform(stream) * bound
    if not within < bound:
        return reaction, False
    if state.score.size:
        state.score[reaction] += 1
    exact, after = state.exact, reaction + _U(1)
    for entry in range(data.reads_from[reaction], data.reads_from[after]):
        exact[data.reads[entry]] = state.counts[data.reads[entry]]
    exact[data.start.size] = now
    evaluate(data.sources, data.sources_from[reaction], data.sources_from[after], exact, exact)
    rate = exact[data.roots[reaction]]
    if not 0 <= rate < math.inf:
        fail(data.faults[reaction, BAD_RATE], rate)
    if state.least[reaction]:
        return reaction, within < rate
    return reaction, thin(stream, min(rate / bound, 1.0))  # as the chance may be tiny
