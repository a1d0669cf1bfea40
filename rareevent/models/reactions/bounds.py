"""Bounds on the rates, which hold for many events.

Each count lies in a *box* about its value, and the time in a *window*. Within those, `intervals`
bounds each rate. Only when a count leaves its box, or the window ends, are the bounds that depend
on it renewed. The upper ones are the leaves of a `tree`. *Light* reactions, which have a tiny share
of the total, are kept in a second one.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, State, fail, fast_kernel, inline_kernel
from rareevent.models.reactions import tree
from rareevent.models.reactions.intervals import evaluate
from rareevent.models.reactions.tables import BAD_RATE, EXPLODES, FAILS, NEGATIVE

_LOOSEST = 16.0  # the most that an upper bound may be of a lower one, before boxes are narrowed
_WASTED = 0.02  # of a bound, that a window may add to its width, unless that is under one candidate
_FIRST_WINDOW = 256  # candidates
_LIGHT = 0.01  # the most that light reactions have of the total, together
_SELDOM = 16  # candidates, and half the reactions, for each that goes to the light ones
_U = np.uint64


@fast_kernel
def make_all(state: State, data: Data, now: float) -> None:
    """Make the bounds from the counts alone, so that earlier runs leave no trace."""
    time = _U(data.start.size)
    for species in range(time):
        _new_box(state, data, species)
    state.low[time] = state.high[time] = now
    evaluate(data.steps, 0, len(data.steps), state.low, state.high)
    state.about, state.over = 0.0, 0
    for formula in range(_U(data.roots.size)):
        state.most[formula] = 0.0
        _bound(state, data, formula, now)
    state.window, state.high[time] = _FIRST_WINDOW / (state.about or 1.0), math.inf
    if data.readers_from[time] < data.readers_from[time + _U(1)]:
        _next_window(state, data, now)
    for reaction in range(_U(len(data.change))):
        _set_leaves(state, data, reaction)
    for node in range(data.inner - 1, -1, -1):
        tree.add_children(state.heavy, state.heavy_before, _U(node))
        tree.add_children(state.light, state.light_before, _U(node))
    _add_up(state, data)


@inline_kernel
def after_reaction(state: State, data: Data, reaction: Any, now: float) -> None:
    """Renew the bounds once a reaction has taken some count out of its box."""
    causes, count = state.causes, 1
    causes[0] = _U(data.start.size + 1) + reaction
    for column in range(_U(data.change.shape[1])):
        species = data.changed[reaction, column]
        value = state.counts[species]
        if not state.low[species] <= value <= state.high[species]:
            if not 0 <= value <= data.limit[reaction]:
                fault = NEGATIVE if value < 0 else EXPLODES
                fail(data.faults[reaction, fault], min(value, data.limit[reaction]))
            _new_box(state, data, species)
            causes[count] = species
            count += data.hubs[species]
    for each in range(count):
        _work_out(state, data, causes[each])
    for each in range(count):
        _bound_readers(state, data, causes[each], now)
    for each in range(count):
        _place_readers(state, data, causes[each])
    _add_up(state, data)


@fast_kernel
def after_window(state: State, data: Data, now: float) -> None:
    _next_window(state, data, now)
    _place_readers(state, data, _U(data.start.size))
    _add_up(state, data)


@inline_kernel
def _set_box(state: State, species: Any, reach: float) -> None:
    """A count above 0 stays so in its box, and one of 0 has no room."""
    count = state.counts[species]
    reach = np.floor(min(reach, count / 2))
    state.low[species], state.high[species] = count - reach, count + reach


@inline_kernel
def _new_box(state: State, data: Data, species: Any) -> None:
    """Leaving a box costs some candidates' time, and so the best reach grows as a square root."""
    _set_box(state, species, math.sqrt(state.counts[species]))
    if data.idle[species]:
        state.low[species], state.high[species] = 0.0, math.inf


@inline_kernel
def _work_out(state: State, data: Data, cause: Any) -> None:
    first, last = data.consequences_from[cause], data.consequences_from[cause + _U(1)]
    evaluate(data.consequences, first, last, state.low, state.high)


@inline_kernel
def _bound_readers(state: State, data: Data, cause: Any, now: float) -> None:
    for entry in range(_U(data.readers_from[cause]), _U(data.readers_from[cause + _U(1)])):
        _bound(state, data, _U(data.readers[entry]), now)


@inline_kernel
def _bound(state: State, data: Data, formula: Any, now: float) -> None:
    """Take a rate's bounds from its node, or else see whether the run is over."""
    root = data.roots[formula]
    if not _is_close(state, root):
        _tighten(state, data, formula, now)
    low, high = state.low[root], state.high[root]
    if formula == _U(len(data.change)):
        state.over |= low == high == 0
    else:
        state.about += high - state.most[formula]
        state.least[formula], state.most[formula] = low if high <= _LOOSEST * low else 0.0, high


@inline_kernel
def _is_close(state: State, root: Any) -> bool:
    low, high = state.low[root], state.high[root]
    return (high >= 0) & (high <= _LOOSEST * low) & (high < math.inf)


@fast_kernel
def _tighten(state: State, data: Data, formula: Any, now: float) -> None:
    """Narrow the boxes that a formula reads, and then the window, until its bounds will do.

    That leaves every other bound true.
    """
    low, high, root, time = state.low, state.high, data.roots[formula], data.start.size
    after = formula + _U(1)
    while True:
        evaluate(data.sources, data.sources_from[formula], data.sources_from[after], low, high)
        if _is_close(state, root):
            return
        narrowed = False
        for entry in range(data.reads_from[formula], data.reads_from[after]):
            species = data.reads[entry]
            count = state.counts[species]
            narrowed |= low[species] < high[species]
            _set_box(state, species, min(count - low[species], high[species] - count) / 4)
        if narrowed:
            continue
        if formula == _U(len(data.change)):
            return
        if not (data.timed[formula] and low[time] < high[time]):
            fail(data.faults[formula, BAD_RATE], low[root])
        if high[root] >= 0 and 0 < (high[root] - max(low[root], 0.0)) * (high[time] - now) <= 1:
            return  # as it wastes at most one candidate
        middle = (now + high[time]) / 2
        if now < middle < high[time]:
            low[time], high[time] = now, middle
        else:
            low[time] = high[time]


@fast_kernel
def _next_window(state: State, data: Data, now: float) -> None:
    """Try twice the last length, and halve it a few times while it widens some bounds by much."""
    time, window = _U(data.start.size), 2 * state.window
    readers = data.readers[data.readers_from[time] : data.readers_from[time + _U(1)]]
    state.low[time] = state.high[time] = now
    _work_out(state, data, time)
    for reaction in readers:
        state.least[reaction] = state.high[data.roots[reaction]] - state.low[data.roots[reaction]]
    while True:
        end = max(now + window, np.nextafter(now, math.inf))
        state.high[time] = min(end, data.horizon) if now < data.horizon else end
        _work_out(state, data, time)
        fits = True
        for reaction in readers:
            low, high = state.low[data.roots[reaction]], state.high[data.roots[reaction]]
            waste = high - low - state.least[reaction]  # which holds the width without the window
            fits &= waste < _WASTED * high or waste * window <= 1
        if fits or window < state.window / _LOOSEST:
            break
        window /= 2
    state.window = window
    _bound_readers(state, data, time, now)


@inline_kernel
def _set_leaves(state: State, data: Data, reaction: Any) -> bool:
    """Put a bound into its tree, and say whether the light one has changed."""
    most, leaf = state.most[reaction], _U(data.inner) + reaction
    light, before = most * (most * len(data.change) < _LIGHT * state.about), state.light[leaf]
    state.heavy[leaf], state.light[leaf] = most - light, light
    return light != before


@inline_kernel
def _place_readers(state: State, data: Data, cause: Any) -> None:
    """They are in order, so siblings follow each other, and are added up once."""
    last, lighter = _U(data.readers_from[cause + _U(1)]), False
    for entry in range(_U(data.readers_from[cause]), last):
        formula = _U(data.readers[entry])
        if formula < _U(len(data.change)):
            lighter |= _set_leaves(state, data, formula)
        following = _U(data.readers[entry + _U(1)]) if entry + _U(1) < last else ~_U(0)
        if following // _U(tree.FAN) != formula // _U(tree.FAN):
            node = tree.parent(_U(data.inner) + min(formula, _U(len(data.change) - 1)))
            tree.add_upward(state.heavy, state.heavy_before, node)
            if lighter:
                tree.add_upward(state.light, state.light_before, node)
            lighter = False


@inline_kernel
def _add_up(state: State, data: Data) -> None:
    heavy, light = state.heavy[0], state.light[0]
    state.total = heavy + (light and max(light, heavy / (_SELDOM + len(data.change) / 2)))
    state.about = heavy + light
    if not state.total and data.if_spent and not state.over and _is_spent(state, data):
        if data.if_spent == FAILS:
            raise ValueError(
                "a run came to a state in which no reaction is left, and `extinct` is not 0. So "
                "the lifetime is infinite; rev.probability gives the chance of each last state"
            )
        state.over = 1


@fast_kernel
def _is_spent(state: State, data: Data) -> bool:
    """Say whether the rates, which are all 0, stay so at all later times."""
    time, spent = _U(data.start.size), True
    end, state.high[time] = state.high[time], math.inf
    _work_out(state, data, time)
    for entry in range(data.readers_from[time], data.readers_from[time + _U(1)]):
        spent &= state.high[data.roots[data.readers[entry]]] == 0
    state.high[time] = end
    _work_out(state, data, time)
    return spent
