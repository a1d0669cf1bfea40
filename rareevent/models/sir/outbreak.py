"""The outcome of an SIR run, and its beginning: vaccination, then the first patients."""

from typing import Any

import numpy as np

from rareevent.extend import Data, Outcome, Struct, Tape, fast_kernel, inline_kernel
from rareevent.models.links import weight
from rareevent.models.patients import patient
from rareevent.models.timeline import new_timeline

SUSCEPTIBLE, VACCINATED, REACHED = range(3)
STRATEGIES = (None, "random", "degree", "adaptive_degree")
RANDOM, DEGREE, _ADAPTIVE = range(1, 4)


def new_outcome(n_nodes: int, n_links: int, front: Struct) -> dict[str, Any]:
    """Return the outcome for `n_links` directed edges. It shares some arrays with its `front`."""
    events = n_links + n_nodes + 1
    return {
        "size": 0,  # reached[:size] caught the disease, in order of infection
        "reached": front.reached,
        "status": np.zeros(n_nodes, np.uint8),
        "protected": 0,  # the doses that were not lost on patients
        "infected_at": front.arrival,  # these three hold for reached nodes only
        "recovered_at": np.zeros(n_nodes),
        "via": front.via,  # the infecting edge, in continuous time
        "points": 0,  # the time course, at the times when it changes
        "times": np.zeros(2 * n_nodes + 1),
        "infected": np.zeros(2 * n_nodes + 1, np.int64),
        "cumulative": np.zeros(2 * n_nodes + 1, np.int64),
        # Working space.
        **space_to_begin(n_nodes),
        "front": front,
        "timeline": new_timeline(2 * n_nodes),
        "active": np.zeros(n_nodes, np.int64),
        "event": np.zeros(events, np.int64),
        "event_time": np.zeros(events),
    }


def space_to_begin(n_nodes: int) -> dict[str, Any]:
    """Return the working space of `begin`."""
    return {
        "tree_is_good": 0,
        "chosen": np.zeros(n_nodes, np.uint8),
        "chosen_for": np.full(n_nodes, -1.0),
        "scratch": np.zeros(n_nodes, np.int64),
        "hubs": np.zeros(n_nodes + 1, np.uint32),
    }


def vaccination_data(strategy: str | None, doses: int, degrees: np.ndarray) -> dict[str, Any]:
    """Return the members of ``data`` that vaccination reads."""
    lowest = np.sort(degrees)[-doses] if doses else degrees.max() + 1
    return {
        "strategy": STRATEGIES.index(strategy) if doses else 0,
        "doses": doses,
        "degrees": degrees,
        "tied_degree": lowest,
        "surely_chosen": np.flatnonzero(degrees > lowest),
        "tied": (degrees == lowest).astype(np.uint8),
    }


@fast_kernel
def vaccinate(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Set every node's status to susceptible or vaccinated."""
    status = outcome.status
    for node in range(status.size):
        status[node] = SUSCEPTIBLE
    if data.strategy == RANDOM:
        for dose in range(data.doses):
            status[np.uint32(tape.order[dose])] = VACCINATED
    elif data.strategy == DEGREE:
        _vaccinate_by_degree(tape.order, data, status)
    elif data.strategy == _ADAPTIVE:
        if _remember(tape.order, outcome.chosen_for):
            _choose_adaptively(tape.order, data, outcome.chosen, outcome.scratch, outcome.hubs)
        for node in range(status.size):
            status[node] = outcome.chosen[node]


@fast_kernel
def begin(tape: Tape, data: Data, outcome: Outcome) -> int:
    """Vaccinate, put the patients at the head of ``reached``, and return their number."""
    vaccinate(tape, data, outcome)
    status = outcome.status
    outcome.protected = data.doses
    for number in range(data.n_patients):
        node = patient(tape, data, number)
        outcome.protected -= status[node] == VACCINATED
        status[node] = REACHED
        outcome.reached[number] = node
    outcome.points = outcome.tree_is_good = 0
    return data.n_patients


@fast_kernel
def _vaccinate_by_degree(order: np.ndarray, data: Data, status: np.ndarray) -> None:
    for node in data.surely_chosen:
        status[node] = VACCINATED
    left, place = data.doses - data.surely_chosen.size, 0
    while left:
        node = np.uint32(order[place])
        status[node] |= data.tied[node]
        left -= data.tied[node]
        place += 1


@fast_kernel
def _remember(order: np.ndarray, last: np.ndarray) -> bool:
    """Copy `order` to `last`, and say whether they differed."""
    changes = 0
    for place in range(order.size):
        changes += order[place] != last[place]
        last[place] = order[place]
    return changes > 0


@fast_kernel
def _choose_adaptively(
    order: np.ndarray, data: Data, chosen: np.ndarray, remaining: np.ndarray, hubs: np.ndarray
) -> None:
    """Degrees only fall, so one pass through the order serves all nodes of the top degree.

    While that is above the degree at which a plain campaign ends, a list of the `hubs` will do.
    """
    for node in range(order.size):
        chosen[node], remaining[node] = SUSCEPTIBLE, data.degrees[node]
    count, left, top = 0, data.doses, np.int64(data.tied_degree)
    for place in range(order.size):
        hubs[count] = np.uint32(order[place])
        count += remaining[hubs[count]] > top
    while left:
        highest = top
        for place in range(count):
            highest = max(highest, remaining[hubs[place]])
        among_hubs = highest > top
        for place in range(count if among_hubs else order.size):
            pick = hubs[place] if among_hubs else np.uint32(order[place])
            if remaining[pick] == highest:
                chosen[pick], remaining[pick], left = VACCINATED, -1, left - 1
                for edge in range(data.offsets[pick], data.offsets[pick + 1]):
                    remaining[data.neighbours[edge]] -= weight(data, data.reverse[edge]) > 0
                if not left:
                    break
        top -= not among_hubs
    for node in range(order.size):
        remaining[node] = 0  # the daily tape counts on a clear array


@inline_kernel
def note(outcome: Outcome, time: float, infected: int, cumulative: int) -> None:
    """Add a point to the time course, or overwrite the last one if it has the same time."""
    point = outcome.points
    if point and outcome.times[point - 1] == time:
        point -= 1
    outcome.times[point] = time
    outcome.infected[point] = infected
    outcome.cumulative[point] = cumulative
    outcome.points = point + 1
    outcome.size = cumulative
