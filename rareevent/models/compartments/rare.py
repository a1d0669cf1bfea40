"""The rare causes of a declared model, as its process draws them.

A slow rule, or an infection along a weak link, would be a draw that no sampler can force. So they
are taken out of the process's tables, and listed by their `rare` classes. Rare branches need
nothing here, since a `pick` draws them.

With a `timetable`, each contact counts as a link. A class of contacts then has a line of its own
in it, whose weight is the rate of its candidates.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rareevent.extend import (
    Clock,
    Data,
    State,
    delay,
    fast_kernel,
    from_positions,
    inline_kernel,
)
from rareevent.models import rare
from rareevent.models.compartments import timetable
from rareevent.models.compartments.clocks import after, is_cut
from rareevent.models.compartments.draws import CLOCK
from rareevent.models.compartments.layout import INFECTION, RATE, SCALE
from rareevent.models.compartments.timetable import BEGIN, END, NEVER, WEIGHT, exposure, moment

# The columns of `rare_events`. The node that acts is the one that is moved, unless it infects that.
_RULE, _NODE, _ACTOR, _COMPARTMENT, _LINK, _ROW = range(6)
_RARE_BRANCH = 0.01
SET_APART = "means", "force", "weights", "timetable", "first_row"


def usual_time(data: Mapping[str, Any]) -> float:
    """Return the shortest mean time of a way out of being infected, or else of any progression."""
    progressing = data["kind"] != INFECTION
    means = np.median(data["means"], axis=1)
    for ways in (progressing & data["infected"][data["source"]], progressing):
        if (known := means[ways & (means > 0) & (means < math.inf)]).size:
            return float(min(known.min(), data["horizon"]))
    return data["horizon"]


def least_branch(data: Mapping[str, Any]) -> float:
    """Return the chance of the rarest branch, or 1 if none is rare enough to be forced."""
    least = float(data["target_chance"].min())
    return least if least < _RARE_BRANCH else 1.0


def has_rare_branch(data: Mapping[str, Any]) -> bool:
    """Say whether some branch is mostly taken by nobody in a whole run."""
    chances = data["target_chance"]
    return bool(((chances < _RARE_BRANCH) & (chances * data["target_nodes"] < 1)).any())


class _Ties(NamedTuple):
    """The links, or else the contacts: with their weight while they are on, and in a usual time."""

    link: np.ndarray
    row: np.ndarray
    full: np.ndarray
    usual: np.ndarray

    @classmethod
    def of(cls, data: Mapping[str, Any], time: float) -> "_Ties":
        if not data["timed"]:
            link = np.arange(data["neighbours"].size)
            weights = data["weights"] if data["weights"].size else np.ones(link.size)
            return cls(link, link, weights, weights)
        row, link = timetable.listed(data)
        begins, ends, weights = data["timetable"][row][:, [BEGIN, END, WEIGHT]].T
        span = min(time, data["period"], NEVER)
        return cls(link, row, weights, weights * np.minimum((ends - begins) / span, 1))


def set_apart(data: Mapping[str, Any], time: float) -> dict[str, Any]:
    """Return the tables without what is rare in this time, with the whole ones and the classes."""
    with np.errstate(divide="ignore"):
        rates, force, ties = 1 / data["means"], data["force"], _Ties.of(data, time)
    actors = np.repeat(np.arange(rates.shape[1]), np.diff(data["offsets"]))[ties.link]
    targets, spreaders = data["neighbours"][ties.link], data["spreader"][actors]
    slow, faint, weak = _what_is_rare(data, rates, ties.usual, targets, spreaders, time)
    most = float(np.prod(np.maximum(data["lockdowns"][:, SCALE], 1)))
    rules, nodes = np.nonzero(slow & (data["kind"] == RATE)[:, None])
    rows = [np.array([rules, nodes, nodes, data["source"][rules], 0 * nodes, 0 * nodes])]
    each = [rates[rules, nodes]]
    for rule, source in np.argwhere(force.any(axis=2)):
        tie = np.flatnonzero(weak | faint[rule, source, spreaders] | slow[rule, targets])
        columns = rule, targets[tie], actors[tie], source, ties.link[tie], ties.row[tie]
        rows.append(np.array(np.broadcast_arrays(*columns)))
        with np.errstate(invalid="ignore"):
            forces = force[rule, source, spreaders[tie]]
            each.append(most * forces * ties.full[tie] * rates[rule, targets[tie]])
    every = np.concatenate(each)
    events = np.hstack(rows).T[every > 0]
    uncertain, timed = _kinds_of(data, events)
    found = rare.listed(events, every[every > 0], 2 * (uncertain + 1) + timed)
    strong = ~(weak | slow[data["infections"]].all(axis=0)[targets]) & (ties.full > 0)
    weights = data["weights"] * ~weak if weak.any() and not data["timed"] else data["weights"]
    return {
        "means": np.where(slow, math.inf, data["means"]),
        "force": force * ~faint,
        "weights": weights,
        **{f"all_{name}": data[name] for name in SET_APART},
        **found,
        **_class_lines(data, found, ties, weak),
        "strong": np.bincount(ties.link, strong, data["neighbours"].size) > 0,
        "most_scale": most,  # by which lockdowns can multiply the rates of infection
    }


@np.errstate(invalid="ignore", over="ignore")  # a rate is infinite for a chance of 1 a day
def _what_is_rare(
    data: Mapping[str, Any],
    rates: np.ndarray,
    weights: np.ndarray,
    targets: np.ndarray,
    spreaders: np.ndarray,
    time: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mark the slow rates, the faint forces and the weak ties."""
    force, inward = data["force"], np.bincount(targets, weights, rates.shape[1])
    slow, faint = np.zeros(rates.shape, bool), np.zeros(force.shape, bool)
    by_tie = np.zeros(targets.size)
    for rule in np.flatnonzero((data["kind"] <= RATE) & (time < math.inf)):
        catching = force[rule].max() * inward if data["kind"][rule] == INFECTION else 1.0
        slow[rule] = rare.are_rare(np.nan_to_num(rates[rule] * catching), time)
        passed = np.nan_to_num(weights * rates[rule, targets])
        total = np.nan_to_num(force[rule] * np.bincount(spreaders, passed, force.shape[2]))
        faint[rule] = rare.are_rare(total, time, np.arange(total.size).reshape(total.shape))
        by_tie = np.fmax(by_tie, np.nan_to_num(force[rule].max() * passed))
    differ = (data["weights"].size or data["timed"]) and time < math.inf
    return slow, faint, rare.are_rare(by_tie, time) if differ else np.zeros(targets.size, bool)


def _kinds_of(data: Mapping[str, Any], events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the uncertain rate of each event, or -1, and whether it needs a contact in time."""
    rules, groups = events[:, _RULE], data["group"][events[:, _NODE]]
    return data["uncertain"][rules, groups], (data["kind"][rules] == INFECTION) & data["timed"]


def _class_lines(
    data: Mapping[str, Any], found: Mapping[str, Any], ties: _Ties, weak: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the timetable without the weak contacts, and with a line for each class of such."""
    uncertain, timed = _kinds_of(data, found["rare_events"])
    firsts, lines = found["rare_start"][:-1], data["first_row"].size - 1
    about = {
        "rare_uncertain": uncertain[firsts],
        "rare_line": np.where(timed[firsts], lines + np.arange(firsts.size), -1),
    }
    if not timed.any():
        return about | {name: data[name] for name in ("timetable", "first_row")}
    classes = np.repeat(np.arange(firsts.size), np.diff(found["rare_start"]))[timed]
    summed = from_positions(
        range(firsts.size + 1),
        np.column_stack([classes, np.full_like(classes, firsts.size)]),
        weights=found["rare_each"][timed],
        directed=True,
        times=data["timetable"][found["rare_events"][timed, _ROW]][:, [BEGIN, END]],
    )
    assert summed.contacts is not None
    counts = np.diff(summed.contacts.offsets[summed.offsets])[:-1]
    own = data["timetable"][ties.row, :3]
    own[weak, WEIGHT] = 0
    rows = np.concatenate([own, timetable.rows_of(summed)])
    return about | timetable.lines(np.append(np.diff(data["first_row"]) - 1, counts), rows)


def on_the_tape(data: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Return the numbers that rare events hang on, with powers of e below which they may happen."""
    rules, nodes, rows = data["rare_events"][:, [_RULE, _NODE, _ROW]].T.astype(np.int64)
    infects = data["kind"][rules] == INFECTION
    spans = np.where(infects, usual_time(data), min(data["horizon"], data["look_ahead"]))
    if data["timed"]:
        begins, ends = data["timetable"][rows[infects]][:, [BEGIN, END]].T
        spans[infects] = np.minimum(spans[infects], ends - begins)
    folds = np.round(np.log(np.clip(data["rare_each"] * spans, 1e-300, 1)))
    indices = nodes * data["width"] + data["column"][rules, CLOCK]
    indices, folds = np.unique([indices, folds], axis=1)
    return {"cause_index": indices.astype(np.int64), "cause_limit": np.exp(folds)}


@fast_kernel
def next_candidate(state: State, data: Data, clock: Clock, kind: int) -> float:
    """Draw the time of a class's next candidate.

    On a line that is a dose, drawn at the mean rate up to the end of the sampler's step.
    """
    line, now = data.rare_line[kind], clock.time
    factor = 1 / state.scales[data.rare_uncertain[kind]] if state.scales.size else 1.0
    if line < 0:
        return now + delay(clock, data.rare_rate[kind] * factor)
    begin, left = moment(data, now), clock.end - now
    rate = factor * exposure(data, line, begin, moment(data, clock.end)) / left if left > 0 else 0.0
    rate = rate if 0 < rate < math.inf else 1 + 2 * clock.slow
    dose, span = delay(clock, rate) * rate, data.look_ahead
    while factor * exposure(data, line, begin, moment(data, now + span)) < dose:
        if (span := 256 * span) > NEVER / 256:
            return NEVER
    source = state.sources[0]
    source[timetable.LINE], source[timetable.FACTOR] = line, factor
    source[timetable.UNTIL] = now + span
    return timetable.time_of(data, state.sources[:1], now, dose)


@fast_kernel
def candidate(
    state: State, data: Data, kind: int, stream: np.ndarray, now: float
) -> tuple[int, int, bool]:
    """Thin a class's candidate. Return its rule or -1, its node, and whether any could happen.

    If all that could are waiting for their contacts, the first of those becomes a `next_switch`.
    """
    offered, soonest = 0.0, math.inf
    for event in range(data.rare_start[kind], data.rare_start[kind + 1]):
        row = data.rare_events[event]
        wait = timetable.wait_for(data, row[_ROW], now) if data.rare_line[kind] >= 0 else 0.0
        share = _share(state, data, row)
        state.rare_now[event] = 0.0 if wait else share
        offered += 0.0 if wait else data.rare_each[event]
        soonest = min(soonest, wait if share else math.inf)
    if soonest:
        state.next_switch = min(state.next_switch, after(now, soonest))
    event = rare.thinned(state, data, kind, stream, offered)
    if event < 0:
        return -1, 0, not soonest
    found = data.rare_events[event]
    return int(np.int64(found[_RULE])), int(np.int64(found[_NODE])), True


@inline_kernel
def _share(state: State, data: Data, row: np.ndarray) -> float:
    """Return that of an event's rate which the compartments and the lockdowns allow."""
    ready = state.status[row[_NODE]] == data.source[row[_RULE]]
    if not (ready and state.status[row[_ACTOR]] == row[_COMPARTMENT]):
        return 0.0
    if data.kind[row[_RULE]] != INFECTION:
        return 1.0
    return 0.0 if is_cut(state, data, row[_LINK]) else state.scale / data.most_scale
