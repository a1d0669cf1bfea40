"""The rare causes of a declared model, as its process draws them.

A slow rule, or an infection along a weak link, would be a clock that no sampler can make ring. So
they are taken out of the process's tables, and each of their `rare` classes gets an *alarm*: the
time of its next candidate. One that takes place makes the node's own clock ring. Rare branches
need nothing here, since a `pick` draws them.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.extend import Data, State, fast_kernel, inline_kernel, thin
from rareevent.models import queue, rare
from rareevent.models.compartments import events
from rareevent.models.compartments.layout import INFECTION, RATE, SCALE
from rareevent.tapes import uniform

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
    found = [rates[slow & (data["kind"] == RATE)[:, None]]]
    for rule, source in np.argwhere(force):
        marked = weak | faint[rule, source] | slow[rule, targets]
        found.append(force[rule, source] * weights[marked] * rates[rule, targets[marked]])
    every = np.concatenate(found)
    kinds, kind = np.unique(rare.classes(every[every > 0]), return_inverse=True)
    most = np.prod(np.maximum(data["lockdowns"][:, SCALE], 1))
    return {
        "means": np.where(slow, math.inf, data["means"]),
        "force": force * ~faint,
        "weights": data["weights"] * ~weak if weak.any() else data["weights"],
        **{f"all_{name}": data[name] for name in ("means", "force", "weights")},
        "rare_class": kinds.astype(np.int64),
        "rare_rate": most * np.bincount(kind, every[every > 0]).astype(float),
    }


@fast_kernel
def try_candidate(state: State, data: Data, number: int, now: float) -> bool:
    """Thin a class's candidate, and say whether any event of the class could have happened."""
    active = _event_at(state, data, number, math.inf)[2]
    if thin(state.stream, min(active / data.rare_rate[number], 1.0)):
        node, rule, _ = _event_at(state, data, number, active * uniform(state.stream))
        clock = state.clocks[node, rule - data.first_rule[data.source[rule]]]
        clock[events.DUE] = min(clock[events.DUE], now)
        queue.bring_forward(state, node, events.in_steps(data, now))
    return active > 0


@fast_kernel
def _event_at(state: State, data: Data, number: int, point: float) -> tuple[int, int, float]:
    """Add up the present rates of a class as far as this point; return that node, rule and sum."""
    found, by, total, kind = 0, 0, 0.0, data.rare_class[number]
    for node in range(state.status.size):
        status = state.status[node]
        for rule in range(data.first_rule[status], data.first_rule[status + 1]):
            if data.kind[rule] == RATE and data.means[rule, node] == math.inf:
                rate = 1 / data.all_means[rule, node]
                if rate and total <= point and rare.class_of(rate) == kind:
                    found, by, total = node, rule, total + rate
        for rule in data.infections:
            if not data.all_force[rule, status]:
                continue
            for link in range(data.offsets[node], data.offsets[node + 1]):
                rate = _weak_rate(state, data, rule, status, link, kind)
                if rate and total <= point:
                    found, by, total = int(np.int64(data.neighbours[link])), rule, total + rate
    return found, by, total


@inline_kernel
def _weak_rate(state: State, data: Data, rule: int, status: int, link: Any, kind: int) -> float:
    """Return a link's present rate of infection, if that is set apart and of this class."""
    other, weight, usual = data.neighbours[link], 1.0, data.force[rule, status] > 0
    if data.weights.size:
        weight, usual = data.all_weights[link], usual and data.weights[link] > 0
    if state.status[other] != data.source[rule] or (usual and data.means[rule, other] < math.inf):
        return 0.0
    rate = data.all_force[rule, status] * weight * (1 / data.all_means[rule, other])
    is_cut = state.tier >= 0 and state.tier_of[data.link_edge[link]] <= state.tier
    return 0.0 if is_cut or rare.class_of(rate) != kind else rate * state.scale
