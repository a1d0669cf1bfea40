"""Who starts in which compartment.

Nodes that are named are placed first. Then come the *picks* from groups, each by a uniform number,
and last those who are drawn from everyone: the first of a random order that are still free.
"""

import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from rareevent.extend import Data, State, Struct, fast_kernel, inline_kernel, whole
from rareevent.models.compartments.groups import ByGroup, Groups, resolved
from rareevent.models.compartments.rules import compartment
from rareevent.models.patients import as_patients
from rareevent.networks import Network

Who = int | tuple[Hashable, ...] | ByGroup
Start = dict[str, Who]

_FIRST, _END, _AS = range(3)  # the columns of `picks`: a stretch of `pools`, and a compartment
_PICKED = 2**16 - 1  # a status, while the others are placed


def checked_start(start: Any, network: Network) -> Start:
    """Return counts as they are, and labels in the network's order."""
    if not isinstance(start, Mapping):
        raise TypeError(
            "start must map compartments to counts or to lists of node labels, as in {'I': 5}, "
            f"got {start!r:.80}"
        )
    checked = {compartment("a key of start", x): _who(x, who, network) for x, who in start.items()}
    seen: dict[Hashable, str] = {}
    for name, who in checked.items():
        for label in who if isinstance(who, tuple) else ():
            if seen.setdefault(label, name) != name:
                raise ValueError(
                    f"start puts the node {label!r} in both {seen[label]!r} and {name!r}"
                )
    if len(used := {x.attribute for x in checked.values() if isinstance(x, ByGroup)}) > 1:
        raise ValueError(f"start can draw from the groups of one attribute, got {sorted(used)}")
    return checked


def _who(name: str, who: Any, network: Network) -> Who:
    if isinstance(who, ByGroup):
        counts = {key: whole(f"start[{name!r}] for {key!r}", x) for key, x in who.values.items()}
        default = whole(f"the default of start[{name!r}]", who.default or 0)
        return attrs.evolve(who, values=counts, default=default)
    if isinstance(who, numbers.Number):
        return whole(f"start[{name!r}]", who)
    if isinstance(who, Iterable) and not isinstance(who, str | bytes | Mapping):
        who = list(who)
    try:
        return () if who == [] else as_patients(who, network)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("patients", f"start[{name!r}]", 1)) from None


def spelt(name: str, who: Who) -> str:
    if isinstance(who, ByGroup):
        return f"{attrs.evolve(who, default=who.default or None)} in {name} at random"
    return (
        f"{who} in {name} at random" if isinstance(who, int) else f"{len(who)} in {name} by label"
    )


def tables(
    start: Start, names: tuple[str, ...], network: Network, infected: set[str]
) -> dict[str, Any]:
    """Return each node's compartment, the nodes to draw from, and where the drawn ones go."""
    status, free = np.zeros(network.n_nodes, np.uint16), np.ones(network.n_nodes, bool)
    drawn_as: list[int] = []
    for name, who in start.items():
        if isinstance(who, int):
            drawn_as += [names.index(name)] * min(who, network.n_nodes + 1)
        elif isinstance(who, tuple):
            status[network.positions(who)], free[network.positions(who)] = names.index(name), False
    pools, picks = _picks(start, names, network, free)
    total = (~free).sum() + len(picks) + sum(x for x in start.values() if isinstance(x, int))
    if total > network.n_nodes:
        raise ValueError(f"start places {total} nodes, but the network has {network.n_nodes}")
    ill = [names.index(name) for name in infected]
    counts = np.bincount([*status, *drawn_as, *picks[:, _AS]], minlength=len(names))
    counts[0] -= len(drawn_as) + len(picks)
    return {
        "start_counts": counts,
        "given_patients": np.flatnonzero(np.isin(status, ill) & ~free),
        "drawn_patients": np.flatnonzero(np.isin(drawn_as, ill)),
        "picked_patients": np.flatnonzero(np.isin(picks[:, _AS], ill)),
        "start_status": status,
        "free": np.flatnonzero(free) if drawn_as else np.empty(0, np.int64),
        "drawn_as": np.array(drawn_as, np.int64),
        "shuffled": len(drawn_as) + len(picks) if drawn_as else 0,
        "pools": pools,
        "picks": picks,
    }


def _picks(
    start: Start, names: tuple[str, ...], network: Network, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    wanted = {names.index(x): who for x, who in start.items() if isinstance(who, ByGroup)}
    groups, pools, rows = Groups.within(wanted.values(), network), list[int](), []
    for number, person in enumerate(groups.people):
        counts = {status: resolved(who, person) for status, who in wanted.items()}
        members = np.flatnonzero((groups.of_node == number) & free)
        if sum(counts.values()) > len(members):
            raise ValueError(
                f"start draws {sum(counts.values())} nodes from those with {dict(person)}, and "
                f"there are {len(members)}"
            )
        if placed := [status for status, count in counts.items() for _ in range(count)]:
            first, pools = len(pools), [*pools, *members]
            rows += [(first + turn, len(pools), status) for turn, status in enumerate(placed)]
    return np.array(pools, np.int64), np.array(rows, np.int64).reshape(-1, 3)


def drawn_into(data: Mapping[str, Any]) -> np.ndarray:
    """Return the compartment of each node that is placed at random."""
    return np.append(data["drawn_as"], data["picks"][:, _AS])


def fewest(data: Mapping[str, Any], members: np.ndarray, marked: np.ndarray) -> int:
    """Return about the fewest `members` that start in the `marked` compartments, and never more."""
    if marked[0]:
        return 0
    outside = np.cumsum([0, *~members[data["pools"]]])
    firsts, ends, statuses = data["picks"].T
    firsts = firsts[np.searchsorted(ends, ends)]  # that of each one's whole pool
    picked = marked[statuses] & (outside[ends] == outside[firsts])
    drawn = marked[data["drawn_as"]].sum() - (~members[data["free"]]).sum()
    return int((members & marked[data["start_status"]]).sum() + picked.sum() + max(drawn, 0))


@inline_kernel
def place_in_pools(drawn: Struct, data: Data, pick: int) -> int:
    first, end = data.picks[pick, _FIRST], data.picks[pick, _END]
    return min(first + int(drawn.picks[pick] * (end - first)), end - 1)


@fast_kernel
def place_nodes(drawn: Struct, data: Data, state: State) -> None:
    """Set each node's compartment, given ``drawn.picks`` and the order ``drawn.patients``."""
    for node in range(state.status.size):
        state.status[node] = data.start_status[node]
    pools, turn = state.pools, 0
    for place in range(data.pools.size):
        pools[place] = data.pools[place]
    for pick in range(len(data.picks)):
        first, other = data.picks[pick, _FIRST], place_in_pools(drawn, data, pick)
        pools[first], pools[other] = pools[other], pools[first]
        state.status[pools[first]] = _PICKED
    for status in data.drawn_as:
        while state.status[data.free[int(drawn.patients[turn])]] == _PICKED:
            turn += 1
        state.status[data.free[int(drawn.patients[turn])]], turn = status, turn + 1
    for pick in range(len(data.picks)):
        state.status[pools[data.picks[pick, _FIRST]]] = data.picks[pick, _AS]
