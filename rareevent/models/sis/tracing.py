"""What a traced run of SIS notes: who first infected whom, and the score of each rate."""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, Detail, State, exponential_at, fast_kernel, inline_kernel
from rareevent.models import traces
from rareevent.models.links import Links, weight
from rareevent.networks import Network

# The entries of `ledger`: two scores, up to which time they count, and the weight from I to S.
_TRANSMISSION, _RECOVERY, _SINCE, _EXPOSED = range(4)
_U = np.uint64


def tables(network: Network | None, place: np.ndarray) -> dict[str, Any]:
    """Return further members of ``data``, which are empty without a network."""
    if network is None:
        none = np.zeros(0, np.uint32)
        return {**Links(none, none, none > 0, np.zeros(0)).data(), "node_at": np.zeros(0, np.int64)}
    node_at = np.zeros(place.max() + 1, np.int64)
    node_at[place] = np.arange(place.size)
    return {**Links.of(network).data(), "node_at": node_at}


def new_trace(nodes: int) -> dict[str, np.ndarray]:
    found = {"infected_at": np.full(nodes, math.nan), "infector": np.full(nodes, -1, np.int32)}
    return {"ledger": np.zeros(4 * bool(nodes)), **found}


def details(only_rates: bool) -> dict[str, Detail]:
    def score(state: State, data: Data) -> np.ndarray:
        rates = np.array(
            [data.transmission * state.ledger[_EXPOSED], data.recovery * state.infected]
        )
        return state.ledger[:2] - rates * (state.time - state.ledger[_SINCE])

    tree = traces.tree(lambda state, _: state.infected_at, lambda state, _: state.infector)
    return traces.score(score, ["transmission", "recovery"], only_rates) | tree


@inline_kernel
def is_infected(state: State, place: np.uint64) -> bool:
    return state.bits[place >> _U(6)] >> (place & _U(63)) & _U(1) != 0


@fast_kernel
def note_flip(state: State, data: Data, place: np.uint64, change: int, now: float) -> None:
    """Call this before a node is infected (`change` 1) or cured (-1). The infector is drawn."""
    ledger, node, soonest = state.ledger, data.node_at[place], math.inf
    ledger[_TRANSMISSION] -= data.transmission * ledger[_EXPOSED] * (now - ledger[_SINCE])
    ledger[_RECOVERY] -= data.recovery * state.infected * (now - ledger[_SINCE])
    ledger[_TRANSMISSION if change > 0 else _RECOVERY] += now > 0
    ledger[_SINCE], first = now, math.isnan(state.infected_at[node])
    key: Any = np.float64(now).view(np.int64)
    for link in range(data.offsets[node], data.offsets[node + 1]):
        other, inward = data.neighbours[link], weight(data, data.reverse[link])
        if not is_infected(state, _U(data.place[other])):
            ledger[_EXPOSED] += change * weight(data, link)
            continue
        ledger[_EXPOSED] -= change * inward
        if first and now and exponential_at(key, link) < soonest * inward:
            soonest, state.infector[node] = exponential_at(key, link) / inward, other
    state.infected_at[node] = now if first else state.infected_at[node]
