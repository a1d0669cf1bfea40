"""The rare causes of a declared model, as its process draws them.

A slow rule, or an infection along a weak link, would be a draw that no sampler can force. So they
are taken out of the process's tables, and listed by their `rare` classes. Rare branches need
nothing here, since a `pick` draws them.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.extend import Data, State, fast_kernel
from rareevent.models import rare
from rareevent.models.compartments import events
from rareevent.models.compartments.layout import INFECTION, RATE, SCALE

# The columns of `rare_events`. The node that acts is the one that is moved, unless it infects that.
_RULE, _NODE, _ACTOR, _COMPARTMENT, _LINK = range(5)
_RARE_BRANCH = 0.01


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


def set_apart(data: Mapping[str, Any], time: float) -> dict[str, Any]:
    """Return the tables without what is rare in this time, with the whole ones and the classes."""
    with np.errstate(divide="ignore"):
        rates, force = 1 / data["means"], data["force"]
    infections, targets = data["infections"], data["neighbours"]
    weights = data["weights"] if data["weights"].size else np.ones(targets.size)
    inward = np.bincount(targets, weights, rates.shape[1])
    slow, weak = np.zeros(rates.shape, bool), np.zeros(targets.size, bool)
    faint, links = np.zeros(force.shape, bool), np.zeros(targets.size)
    with np.errstate(invalid="ignore", over="ignore"):  # a rate is infinite for a chance of 1 a day
        for rule in np.flatnonzero((data["kind"] <= RATE) & (time < math.inf)):
            catching = force[rule].max() * inward if rule in infections else 1.0
            slow[rule] = rare.are_rare(np.nan_to_num(rates[rule] * catching), time)
            total = np.nan_to_num(force[rule] * np.nan_to_num(rates[rule] * inward).sum())
            faint[rule] = rare.are_rare(total, time, np.arange(total.size))
            links = np.fmax(
                links, np.nan_to_num(force[rule].max() * weights * rates[rule, targets])
            )
        if data["weights"].size and time < math.inf:
            weak = rare.are_rare(links, time)
    most = float(np.prod(np.maximum(data["lockdowns"][:, SCALE], 1)))
    rules, nodes = np.nonzero(slow & (data["kind"] == RATE)[:, None])
    rows, each = (
        [np.array([rules, nodes, nodes, data["source"][rules], 0 * nodes])],
        [rates[rules, nodes]],
    )
    for rule, source in np.argwhere(force):
        link = np.flatnonzero(weak | faint[rule, source] | slow[rule, targets])
        actors = np.searchsorted(data["offsets"], link, side="right") - 1
        rows.append(np.array(np.broadcast_arrays(rule, targets[link], actors, source, link)))
        with np.errstate(invalid="ignore"):
            each.append(most * force[rule, source] * weights[link] * rates[rule, targets[link]])
    every = np.concatenate(each)
    return {
        "means": np.where(slow, math.inf, data["means"]),
        "force": force * ~faint,
        "weights": data["weights"] * ~weak if weak.any() else data["weights"],
        **{f"all_{name}": data[name] for name in ("means", "force", "weights")},
        **rare.listed(np.hstack(rows).T[every > 0], every[every > 0]),
        "most_scale": most,  # by which lockdowns can multiply the rates of infection
    }


@fast_kernel
def candidate(state: State, data: Data, kind: int, stream: np.ndarray) -> tuple[int, int, bool]:
    """Thin a class's candidate. Return its rule or -1, its node, and whether any could happen."""
    for event in range(data.rare_start[kind], data.rare_start[kind + 1]):
        row = data.rare_events[event]
        ready = state.status[row[_NODE]] == data.source[row[_RULE]]
        share = 1.0 * (ready and state.status[row[_ACTOR]] == row[_COMPARTMENT])
        if data.kind[row[_RULE]] == INFECTION:
            share *= 0 if events.is_cut(state, data, row[_LINK]) else state.scale / data.most_scale
        state.rare_now[event] = share
    event, rate = rare.thinned(state, data, kind, stream)
    if event < 0:
        return -1, 0, rate > 0
    found = data.rare_events[event]
    return int(np.int64(found[_RULE])), int(np.int64(found[_NODE])), rate > 0
