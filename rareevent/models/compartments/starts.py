"""Who is in which compartment at time 0."""

import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from rareevent.extend import whole
from rareevent.models.compartments.rules import compartment
from rareevent.models.patients import as_patients
from rareevent.networks import Network

Start = dict[str, int | tuple[Hashable, ...]]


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
    total = sum(who if isinstance(who, int) else len(who) for who in checked.values())
    if total > network.n_nodes:
        raise ValueError(f"start places {total} nodes, but the network has {network.n_nodes}")
    return checked


def _who(name: str, who: Any, network: Network) -> int | tuple[Hashable, ...]:
    if isinstance(who, numbers.Number):
        return whole(f"start[{name!r}]", who)
    if isinstance(who, Iterable) and not isinstance(who, str | bytes | Mapping):
        who = list(who)
    try:
        return () if who == [] else as_patients(who, network)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("patients", f"start[{name!r}]", 1)) from None


def start_data(
    start: Start, names: tuple[str, ...], network: Network, infected: set[str]
) -> dict[str, np.ndarray]:
    """Return each node's compartment, the nodes to draw from, and where the drawn ones go."""
    status, free = np.zeros(network.n_nodes, np.uint16), np.ones(network.n_nodes, bool)
    drawn_as: list[int] = []
    for name, who in start.items():
        if isinstance(who, int):
            drawn_as += [names.index(name)] * who
        else:
            status[network.positions(who)], free[network.positions(who)] = names.index(name), False
    ill = [names.index(name) for name in infected]
    counts = np.bincount([*status, *drawn_as], minlength=len(names))
    counts[0] -= len(drawn_as)
    return {
        "start_counts": counts,
        "given_patients": np.flatnonzero(np.isin(status, ill) & ~free),
        "drawn_patients": np.flatnonzero(np.isin(drawn_as, ill)),
        "start_status": status,
        "free": np.flatnonzero(free) if drawn_as else np.empty(0, np.int64),
        "drawn_as": np.array(drawn_as, np.int64),
    }
