"""Rough figures for a declared model, from one typical node whose periods are all exponential.

They only guide samplers: where a peak of tiny outbreaks lies, and where an endemic run starts.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.models.compartments.layout import INFECTION

_ITERATIONS = 300
_SLOWEST = 1e-12  # of the fastest rate: a leak that makes every stay finite


def rates_by_node(data: Mapping[str, Any]) -> np.ndarray:
    """Return each rule's rate for each node. In discrete time, a day is the shortest stay."""
    return 1 / np.maximum(data["means"], 1e-300 + 0.2 * data["discrete"])


def _forces(data: Mapping[str, Any]) -> np.ndarray:
    """Return the mean infectiousness, by rule and compartment."""
    return np.average(data["force"], axis=2, weights=np.bincount(data["spreader"]))


def _flows(data: Mapping[str, Any], rates: np.ndarray) -> np.ndarray:
    """Return the generator of a node's compartment, given each rule's rate."""
    flows = np.zeros((len(data["infected"]),) * 2)
    np.add.at(flows, data["source"], rates[:, None] * data["chances"])
    return flows - np.diag(flows.sum(axis=1))


def stays(data: Mapping[str, Any]) -> np.ndarray:
    """Return the mean time that a node spends in each compartment unaided, from each."""
    flows = _flows(data, rates_by_node(data).mean(axis=1) * (data["kind"] != INFECTION))
    leak = _SLOWEST * (abs(flows).max() or 1)
    return np.linalg.inv(leak * np.eye(len(flows)) - flows)


def returns(data: Mapping[str, Any]) -> np.ndarray:
    """Return the mean time in which a node comes back to each rule's source, after that rule.

    Infections are taken to be as quick as the quickest progression.
    """
    rates, infects = rates_by_node(data).mean(axis=1), data["kind"] == INFECTION
    flows = _flows(data, np.where(infects, rates[~infects].max(initial=0), rates))
    leak, times = _SLOWEST * (abs(flows).max() or 1), np.empty(flows.shape)
    for source, away in enumerate(1 - np.eye(len(flows))):
        times[source] = np.linalg.solve(leak * np.eye(len(flows)) - away[:, None] * flows, away)
    return np.sum(data["chances"] * times[data["source"]], axis=1)


def infectivity(data: Mapping[str, Any]) -> np.ndarray:
    """Return, by compartment, the infections that a node will cause along an edge of weight 1."""
    return stays(data) @ (rates_by_node(data).mean(axis=1) @ _forces(data))


def steady_shares(data: Mapping[str, Any], contacts: float, start: np.ndarray) -> np.ndarray:
    """Return the endemic share of each compartment, for nodes that begin with these shares."""
    shares = np.ones(len(start)) / len(start)
    rates, infects = rates_by_node(data).mean(axis=1), data["kind"] == INFECTION
    forces = _forces(data)
    for _ in range(_ITERATIONS):
        flows = _flows(data, rates * np.where(infects, contacts * forces @ shares, 1))
        leak = _SLOWEST * (abs(flows).max() or 1)
        steady = np.linalg.solve(leak * np.eye(len(flows)) - flows.T, leak * start).clip(0)
        shares = (shares + steady / steady.sum()) / 2
    return shares
