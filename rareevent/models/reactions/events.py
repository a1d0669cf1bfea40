"""Exact runs, by the rejection-based method of Thanh, Priami and Zunino (2014).

Each count lies in a *box* about its value, and the time in a window. Within those, `intervals` bounds
each rate. Candidates come at the upper bounds, and each takes place with the chance of its true rate
over its bound. Most fall under the lower bound, so that no formula is worked out. Only when a count
leaves its box are the bounds that depend on it renewed. They are the leaves of a tree of sums, so a
candidate is found in a time that grows as the logarithm of the number of reactions.

*Light* reactions, which have a tiny share of the total, are kept in the tree's other half. Now and
then a candidate goes to them, and is drawn by `pick`, through which a sampler can force any of them.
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
    messages,
    pick,
    thin,
    wait_until,
)
from rareevent.models.reactions.intervals import evaluate
from rareevent.models.reactions.scheme import Scheme

_LOOSEST = 16.0  # the most that an upper bound may be of a lower one, before boxes are narrowed
_LOOSEST_IN_TIME = 1.5  # the same before a window is shortened, if that saves a candidate
_LIGHT = 0.01  # the most that light reactions have of the total, together
_SELDOM = 16  # candidates, and half the reactions, for each that goes to the light ones
_FIRST_WINDOW = 256  # candidates
_HEAVY_SUM, _LIGHT_SUM = 2, 3  # places in the tree
_BAD_RATE, _NEGATIVE, _EXPLODES = range(3)
_U = np.uint64


def new_data(scheme: Scheme, limit: float) -> dict[str, Any]:
    """Return the tables of a model in which a count over the `limit` is an explosion.

    The formulas are the rates, and then any whose 0 ends a run. Each ``x_from`` says where the rows
    of ``x`` begin, for each formula or else for each species and the time.
    """
    graph = scheme.graph
    roots = [*scheme.rates, *[scheme.extinct] * (scheme.extinct is not None)]
    sources, consequences = list(map(graph.sources, roots)), graph.consequences(roots)
    reads = [[x for x in nodes if x < graph.time] for nodes in sources]
    readers: list[list[int]] = [[] for _ in consequences]
    for formula, nodes in enumerate(sources):
        for each in (x for x in nodes if x <= graph.time):
            readers[each].append(formula)
    width = max(int(np.count_nonzero(scheme.changes, axis=1).max()), 1)
    changed = np.argsort(scheme.changes == 0, axis=1, kind="stable")[:, :width]
    faults = (
        "the rate of {} came out as {{}}, and must be a finite number of at least 0",
        "{} took a count to {{}}. A formula is the whole rate, and must be 0 if a reactant is lacking",
        "the population explodes: {} took a count past {{}}. Let a reaction limit its growth, or "
        "give a shorter horizon",
    )
    return {
        "start": scheme.start,
        "changed": changed.astype(np.uint32),
        "change": np.take_along_axis(scheme.changes, changed, axis=1),
        "roots": np.array(roots, np.uint32),
        "timed": np.array([graph.time in nodes for nodes in sources]),
        "steps": graph.table(sorted(set().union(*sources))),
        **_ragged("sources", list(map(graph.table, sources))),
        **_ragged("consequences", list(map(graph.table, consequences))),
        **_ragged("reads", reads),
        **_ragged("readers", readers),
        "leaves": _leaves(scheme),
        "limit": float(limit),
        "faults": messages(
            x.format(f"the reaction {y!r}") for y in scheme.reactions for x in faults
        ),
    }


def _ragged(name: str, parts: list[Any]) -> dict[str, np.ndarray]:
    starts = np.cumsum([0, *map(len, parts)]).astype(np.uint32)
    return {name: np.concatenate(parts).astype(np.uint32), f"{name}_from": starts}


def _leaves(scheme: Scheme) -> int:
    """Return those of each half of the tree."""
    return 1 << (len(scheme.rates) - 1).bit_length()


def new_workspace(scheme: Scheme) -> dict[str, Any]:
    """By node there are bounds and exact values, and by reaction the bounds that count."""
    return {
        **{name: np.array(scheme.graph.values) for name in ("low", "high", "exact")},
        **{name: np.zeros(_leaves(scheme) + 1) for name in ("least", "most")},
        "tree": np.zeros(4 * _leaves(scheme) + 1),
        **dict.fromkeys(("total", "about", "due", "window"), 0.0),
        "stale": 1,
    }


@fast_kernel
def start(state: State, data: Data, clock: Clock) -> None:
    for species in range(data.start.size):
        state.counts[species] = data.start[species]
    _rebuild(state, data, 0.0)


@fast_kernel
def unpack(state: State, data: Data) -> None:
    state.stale = 1


@fast_kernel
def is_over(state: State, data: Data) -> bool:
    return state.over != 0


@fast_kernel
def advance(state: State, data: Data, clock: Clock) -> None:
    counts, tree, time = state.counts, state.tree, _U(data.start.size)
    if state.stale:
        _rebuild(state, data, clock.time)
        state.stale, state.due = 0, clock.time + delay(clock, state.total)
    while not state.over and wait_until(clock, min(state.due, state.high[time])):
        if state.due > state.high[time]:
            _next_window(state, data, clock.time)
            _place_readers(state, data, time)
            _add_up(state, data)
        else:
            place = np.int64(bits(clock.stream) >> _U(11)) * 2.0**-53 * state.total
            if place < tree[_HEAVY_SUM]:
                node = _U(_HEAVY_SUM)
                while node < _U(2 * data.leaves):
                    left = tree[node + node]
                    onward = place >= left
                    place, node = place - onward * left, node + node + _U(onward)
                reaction = node - _U(2 * data.leaves)
                happens = place < state.least[reaction] or _happens(
                    state, data, clock, reaction, place, tree[node]
                )
            else:
                reaction, happens = _light_candidate(state, data, clock)
            if happens:
                outside = False
                for column in range(_U(data.change.shape[1])):
                    species = data.changed[reaction, column]
                    count = counts[species] = counts[species] + data.change[reaction, column]
                    outside |= (count < state.low[species]) | (count > state.high[species])
                if outside:
                    _move_boxes(state, data, reaction, clock.time)
        state.due = clock.time + delay(clock, state.total)


@fast_kernel
def _light_candidate(state: State, data: Data, clock: Clock) -> tuple[Any, bool]:
    """The entry after the last light leaf is for the candidates that go to none of them."""
    reactions, tree, first = len(data.change), state.tree, 3 * data.leaves
    offered = max(state.total - tree[_HEAVY_SUM], tree[_LIGHT_SUM])
    tree[first + reactions] = offered - tree[_LIGHT_SUM]
    reaction = _U(pick(clock.stream, tree[first : first + reactions + 1], offered))
    tree[first + reactions] = 0.0
    bound = tree[_U(first) + reaction]
    place = np.int64(bits(clock.stream) >> _U(11)) * 2.0**-53 * bound
    return reaction, _happens(state, data, clock, reaction, place, bound)


@fast_kernel
def _happens(
    state: State, data: Data, clock: Clock, reaction: Any, place: float, bound: float
) -> bool:
    """Compare a candidate's place under its bound with the true rate, which may be far lower."""
    if not place < bound:
        return False
    rate = _exactly(state, data, reaction, clock.time)
    if not 0 <= rate < math.inf:
        fail(data.faults[3 * np.int64(reaction) + _BAD_RATE], rate)
    return place < rate if state.least[reaction] else thin(clock.stream, min(rate / bound, 1.0))


@inline_kernel
def _exactly(state: State, data: Data, formula: Any, now: float) -> float:
    exact, after = state.exact, formula + _U(1)
    for entry in range(data.reads_from[formula], data.reads_from[after]):
        exact[data.reads[entry]] = state.counts[data.reads[entry]]
    exact[data.start.size] = now
    evaluate(data.sources, data.sources_from[formula], data.sources_from[after], exact, exact)
    return exact[data.roots[formula]]


@inline_kernel
def _set_box(state: State, species: Any, reach: float) -> None:
    """A count above 0 stays so in its box, and one of 0 has no room."""
    count = state.counts[species]
    reach = np.floor(min(reach, count / 2))
    state.low[species], state.high[species] = count - reach, count + reach


@inline_kernel
def _new_box(state: State, data: Data, species: Any) -> None:
    """Leaving a box costs some candidates' time, and so the best reach grows as a square root."""
    if data.readers_from[species] == data.readers_from[species + _U(1)]:
        state.low[species], state.high[species] = 0.0, math.inf
    else:
        _set_box(state, species, math.sqrt(state.counts[species]))


@fast_kernel
def _rebuild(state: State, data: Data, now: float) -> None:
    """Make all bounds from the state alone, so that earlier runs leave no trace."""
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
    for node in range(2 * data.leaves - 1, 1, -1):
        state.tree[node] = state.tree[2 * node] + state.tree[2 * node + 1]
    _add_up(state, data)


@fast_kernel
def _move_boxes(state: State, data: Data, reaction: Any, now: float) -> None:
    moved = 0
    for column in range(data.change.shape[1]):
        species = data.changed[reaction, column]
        count = state.counts[species]
        if count < 0:
            fail(data.faults[3 * np.int64(reaction) + _NEGATIVE], count)
        if not state.low[species] <= count <= state.high[species]:
            if count > data.limit:
                fail(data.faults[3 * np.int64(reaction) + _EXPLODES], data.limit)
            _new_box(state, data, species)
            moved |= 1 << min(column, 62)
            first, last = data.consequences_from[species], data.consequences_from[species + _U(1)]
            evaluate(data.consequences, first, last, state.low, state.high)
    for column in range(data.change.shape[1]):
        if moved >> min(column, 62) & 1:
            _bound_readers(state, data, data.changed[reaction, column], now)
    for column in range(data.change.shape[1]):
        if moved >> min(column, 62) & 1:
            _place_readers(state, data, data.changed[reaction, column])
    _add_up(state, data)


@inline_kernel
def _bound_readers(state: State, data: Data, source: Any, now: float) -> None:
    for entry in range(data.readers_from[source], data.readers_from[source + _U(1)]):
        _bound(state, data, _U(data.readers[entry]), now)


@inline_kernel
def _place_readers(state: State, data: Data, source: Any) -> None:
    for entry in range(data.readers_from[source], data.readers_from[source + _U(1)]):
        reaction = _U(data.readers[entry])
        if reaction < len(data.change):
            light = _U(3 * data.leaves) + reaction
            was_light = state.tree[light] != 0
            _set_leaves(state, data, reaction)
            _sum_upward(state.tree, _U(2 * data.leaves) + reaction)
            if was_light or state.tree[light]:
                _sum_upward(state.tree, light)


@inline_kernel
def _set_leaves(state: State, data: Data, reaction: Any) -> None:
    most = state.most[reaction]
    light = most * (most * len(data.change) < _LIGHT * state.about)
    state.tree[_U(2 * data.leaves) + reaction] = most - light
    state.tree[_U(3 * data.leaves) + reaction] = light


@inline_kernel
def _sum_upward(tree: np.ndarray, node: Any) -> None:
    total = tree[node]
    while node > _U(_LIGHT_SUM):
        total, node = total + tree[node ^ _U(1)], node >> _U(1)
        tree[node] = total


@inline_kernel
def _add_up(state: State, data: Data) -> None:
    heavy, light = state.tree[_HEAVY_SUM], state.tree[_LIGHT_SUM]
    state.total = heavy + (light and max(light, heavy / (_SELDOM + len(data.change) / 2)))
    state.about = heavy + light
    if not state.total:
        state.over |= _is_spent(state, data)


@fast_kernel
def _is_spent(state: State, data: Data) -> bool:
    """Say whether the rates, which are all 0, stay so at all later times."""
    time, spent = _U(data.start.size), True
    first, last = data.consequences_from[time], data.consequences_from[time + _U(1)]
    end, state.high[time] = state.high[time], math.inf
    evaluate(data.consequences, first, last, state.low, state.high)
    for entry in range(data.readers_from[time], data.readers_from[time + _U(1)]):
        spent &= state.high[data.roots[data.readers[entry]]] == 0
    state.high[time] = end
    evaluate(data.consequences, first, last, state.low, state.high)
    return spent


@inline_kernel
def _bound(state: State, data: Data, formula: Any, now: float) -> None:
    """Take a rate's bounds from its node, or else see whether the run is over."""
    root = data.roots[formula]
    if not 0 <= state.high[root] <= _LOOSEST * state.low[root] < math.inf:
        _tighten(state, data, formula, now)
    low, high = state.low[root], state.high[root]
    if formula == len(data.change):
        state.over |= low == high == 0
    else:
        state.about += high - state.most[formula]
        state.least[formula], state.most[formula] = low if high <= _LOOSEST * low else 0.0, high


@fast_kernel
def _tighten(state: State, data: Data, formula: Any, now: float) -> None:
    """Narrow the boxes that a formula reads, and then the window, until its bounds will do.

    That leaves every other bound true.
    """
    low, high, root, time = state.low, state.high, data.roots[formula], data.start.size
    after, is_rate = formula + _U(1), formula < len(data.change)
    while True:
        evaluate(data.sources, data.sources_from[formula], data.sources_from[after], low, high)
        if 0 <= high[root] <= _LOOSEST * low[root] < math.inf:
            return
        narrowed = False
        for entry in range(data.reads_from[formula], data.reads_from[after]):
            species = data.reads[entry]
            count = state.counts[species]
            narrowed |= low[species] < high[species]
            _set_box(state, species, min(count - low[species], high[species] - count) / 4)
        if narrowed:
            continue
        if not is_rate or (data.timed[formula] and _is_worth_it(state, root, high[time] - now)):
            return
        if not (data.timed[formula] and low[time] < high[time]):
            fail(data.faults[3 * np.int64(formula) + _BAD_RATE], low[root])
        middle = (now + high[time]) / 2
        low[time], high[time] = (
            (now, middle) if now < middle < high[time] else (high[time], high[time])
        )


@inline_kernel
def _is_worth_it(state: State, root: Any, window: float) -> bool:
    """Say whether a rate's bounds waste at most one candidate in the rest of the window."""
    low, high = state.low[root], state.high[root]
    return window > 0 and high >= 0 and (high - max(low, 0.0)) * window <= 1


@fast_kernel
def _next_window(state: State, data: Data, now: float) -> None:
    """Try twice the last length, and halve it until no rate's bounds are wasteful."""
    time, window = _U(data.start.size), 2 * state.window
    first, last = data.consequences_from[time], data.consequences_from[time + _U(1)]
    while True:
        state.low[time], state.high[time] = now, max(now + window, np.nextafter(now, math.inf))
        evaluate(data.consequences, first, last, state.low, state.high)
        fits = True
        for entry in range(data.readers_from[time], data.readers_from[time + _U(1)]):
            root = data.roots[data.readers[entry]]
            close = 0 <= state.high[root] <= _LOOSEST_IN_TIME * state.low[root] < math.inf
            fits &= close or _is_worth_it(state, root, window)
        if fits or window < state.window / _LOOSEST:
            break
        window /= 2
    state.window = window
    _bound_readers(state, data, time, now)
