"""What a lifetime needs of a declared model: coordinates, and a start near the endemic state."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent.extend import (
    Data,
    Observable,
    State,
    entry,
    fast_kernel,
    inline_kernel,
    trailing_zeros,
)
from rareevent.models.compartments import mean_field, process, start
from rareevent.models.compartments.flows import Flows, beyond, leading_to
from rareevent.models.compartments.layout import END, INFECTION, RATE, START
from rareevent.models.holds import Holds
from rareevent.models.links import strengths
from rareevent.models.patients import reachable
from rareevent.models.variant import Variant
from rareevent.networks import Network

_IMMUNE = 0.05  # the share of nodes, neither infected nor at risk, from which they matter
_EMPTY = 0.01  # nodes in a compartment, on average
_SEEDED = 0.05  # the least share that starts infected


@inline_kernel
def _to_come(state: State, data: Data, node: int, table: np.ndarray) -> float:
    """Return how a node's entry will change after this day. It is by compartment, then by rule."""
    rule = state.pending[node]
    return table[data.infected.size + rule] - table[state.status[node]] if rule >= 0 else 0.0


@fast_kernel
def hold(state: State, data: Data) -> float:
    """The infected, each weighted by its edges."""
    total = 0.0
    for word, left in enumerate(state.ill):
        while left:
            total += data.reach[np.uint64(64 * word) + trailing_zeros(left)]
            left &= left - np.uint64(1)
    for node in range(state.pending.size):
        total += data.reach[node] * _to_come(state, data, node, data.holding)
    return total


@fast_kernel
def unprotected(state: State, data: Data) -> float:
    total = 0.0
    for compartment in range(data.infected.size):
        total += state.count[compartment] * data.exposed[compartment]
    for node in range(state.pending.size):
        total += _to_come(state, data, node, data.exposed)
    return total


@fast_kernel
def foothold(state: State, data: Data) -> float:
    """The hold, discounted for the immunity around it."""
    return hold(state, data) * unprotected(state, data) / state.status.size


@inline_kernel
def infected_bits(state: State, word: np.uint64) -> np.uint64:
    return state.ill[word]


@attrs.frozen(slots=False, eq=False)
class Guide:
    """Measures of how near a model is to extinction, from its `tables` and a static network."""

    network: Network
    flows: Flows
    tables: Mapping[str, Any]

    @functools.cached_property
    def shares(self) -> np.ndarray:
        """Those of the compartments in the endemic state."""
        strength, counts = strengths(self.network), self.tables["start_counts"]
        contacts = strength @ strength / (strength.sum() or 1)
        return mean_field.steady_shares(self.tables, contacts, counts / counts.sum())

    @property
    def _exposed(self) -> np.ndarray:
        return np.isin(self.flows.names, list(self.flows.at_risk | self.flows.infected))

    @functools.cached_property
    def _holds(self) -> Holds:
        """The communities are those of the SIS model that is most like it."""
        data, adjacency = self.tables, self.network.adjacency
        if not self.flows.recurring:
            return Holds.of(adjacency, 0.0)
        rates = mean_field.rates_by_node(data)
        ending = (data["kind"] == RATE) & data["infected"][data["source"]]
        catching, leaving = (
            rates[x].sum(axis=0) + 1e-300 for x in (data["kind"] == INFECTION, ending)
        )
        rows = np.repeat(leaving.mean() / leaving, np.diff(adjacency.indptr)).clip(max=1e6)
        adjacency.data *= rows * (catching / catching.mean())[adjacency.indices]
        caught = [self.flows.names.index(x) for rule in self.flows.recurring for x in rule.target]
        ratio = float(mean_field.infectivity(data)[caught].max().clip(0, 1e6))
        infected, immune = self.shares @ data["infected"], self.shares @ ~self._exposed
        return Holds.of(adjacency, ratio, (infected + 1e-9) / (infected + immune + 1e-9))

    def data(self) -> dict[str, Any]:
        strength = strengths(self.network).astype(float)
        reach = (strength + 0.1 * strength.mean()) / (1.1 * strength.mean() or 1)
        marks = {"holding": self.tables["infected"], "exposed": self._exposed}
        tables = {name: np.append(x, self.tables["chances"] @ x) for name, x in marks.items()}
        return {**self._holds.data(np.arange(len(reach))), "reach": reach, **tables}

    def coordinates(self) -> list[Observable]:
        """A lockdown that a high count sets off may be the likeliest way to extinction."""
        even = np.ptp(strengths(self.network)) == 0 and not self.tables["discrete"]
        whole = Observable(entry("count", len(self.flows.names)) if even else hold)
        if not self.flows.recurring:
            return [whole]
        holds = self._holds.coordinates(infected_bits)
        watching = np.flatnonzero(self.tables["watched"] >= 0).tolist()
        margins = [Observable(entry("margin", x)) for x in watching]
        if self._first_hold > 1:
            return [Observable(foothold), Observable(unprotected), *holds, *margins]
        return [*(holds or [whole]), *margins]

    @functools.cached_property
    def _first_hold(self) -> int:
        return 3 if self.shares @ ~self._exposed > _IMMUNE else 1

    def can_rise(self, fallen: Sequence[int]) -> bool:
        return self._holds.can_rise(fallen, self._first_hold)

    def memory(self, usual_means: np.ndarray) -> float:
        """Return the longest of a progression's mean time, the calendar's last switch and a period.

        A compartment that is nearly always empty is left to the sampler, as a mode of its own. So
        is a rare rule that leads only to such. One that is soon undone counts only for that long.
        """
        data, held = self.tables, self.shares * self.network.n_nodes > _EMPTY
        fills = data["chances"] @ held > 0
        usual, means = np.isfinite(usual_means).any(axis=1), np.median(data["means"], axis=1)
        means = np.where(usual, means, np.minimum(means, mean_field.returns(data)))
        means = means[(data["kind"] != INFECTION) & held[data["source"]] & (fills | usual)]
        times = np.append(means, [*data["lockdowns"][:, [START, END]].flat, 2 * data["period"]])
        illness = (mean_field.stays(data) @ data["infected"])[data["infected"]].max(initial=0)
        return max(times[times < math.inf].max(initial=0), self._holds.memory * illness)


@attrs.frozen(slots=False, eq=False)
class Endemic(Variant):
    """A `model` that starts near its endemic state, and ends as soon as nobody is infected."""

    start_status: np.ndarray

    start = staticmethod(process.start)
    advance = staticmethod(process.advance)
    unpack = staticmethod(process.unpack)
    absorbed = staticmethod(process.absorbed)

    @classmethod
    def of(cls, model: Any, guide: Guide) -> "Endemic":
        data, names = guide.tables, guide.flows.names
        if obstacle := _obstacle(model, guide.flows, data):
            raise ValueError(f"this model has no lifetime: {obstacle}")
        able = np.isin(names, list(leading_to(guide.flows.graph, guide.flows.lasting)))
        moving = able[data["start_status"]]
        if not data["infected"][[0, *start.drawn_into(data)]].any():
            moving &= reachable(guide.network.adjacency, data["given_patients"])
        lasting = np.isin(names, list(guide.flows.lasting))
        shares, ill = guide.shares * lasting + 1e-9 * lasting, lasting & data["infected"]
        shares += _SEEDED * ill / ill.sum() * (shares @ ill < _SEEDED)
        # The infected come first, so that there is one however few the nodes.
        order = np.argsort(~ill, kind="stable")
        places = np.random.default_rng(0).permutation(moving.sum()) / moving.sum()
        status = data["start_status"].copy()
        status[moving] = order[np.searchsorted(np.cumsum(shares[order]) / shares.sum(), places)]
        return cls(model, status)

    def data(self) -> dict[str, Any]:
        data = self.model.data()
        busy = data["infected"][:, None].repeat(self.start_status.size, axis=1)
        return data | {
            "busy": busy,
            "start_status": self.start_status,
            **{name: data[name][:0] for name in ("drawn_as", "picks")},
            "shuffled": 0,
        }


def _is_always_on(network: Any) -> bool:
    return not network.contacts.begins.any() and np.isinf(network.contacts.ends).all()


def _obstacle(model: Any, flows: Flows, data: Mapping[str, Any]) -> str:
    """Say why a model has no lifetime, if it has none."""
    lasting, drawn = flows.lasting, {flows.names[x] for x in start.drawn_into(data)}
    drains = beyond(flows.graph, lasting) - lasting
    if drains or not lasting & flows.infected:
        why = f"nodes end up in {min(drains)!r} for good" if drains else "nobody is infected twice"
        return f"{why}, so the disease cannot persist. Ask rev.sample for the 'duration'"
    if imports := flows.feeding - flows.infected:
        return f"cases arise in {min(imports)!r} unaided, so no extinction lasts"
    if drawn and (frozen := {flows.names[0], *drawn} - leading_to(flows.graph, lasting)):
        return f"it depends on who is drawn to start in {min(frozen)!r}. List those nodes by label"
    if data["typical"].size:
        return (
            "it depends on a rate that is drawn once for each run, and its mean would hang on the "
            "far tail of that law. Find the lifetimes at some values of the rate, with rev.sweep"
        )
    if data["timed"] and data["period"] == math.inf and not _is_always_on(model.network):
        return "its contacts come to an end. Let them repeat, or ask rev.sample for the 'duration'"
    if any(0 < each.cut < 1 for each in model.interventions):
        return "it depends on which edges are drawn for a lockdown to cut. Use its scale"
    return "" if data["start_counts"] @ data["infected"] else "nobody is infected"
