"""The first patients of an outbreak: a count drawn at random, or given nodes."""

import math
import numbers
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import scipy

from rareevent.extend import Data, Edit, Tape, fast_kernel, inline_kernel, whole
from rareevent.networks import Network
from rareevent.tapes import Move, Permutation, integer, swap

Patients = int | tuple[Hashable, ...]

_CANDIDATES = 256  # for the patient with the widest reach in a directed network


def as_patients(value: Any, network: Network) -> Patients:
    """Check a count or a collection of labels against the network."""
    if isinstance(value, numbers.Number):
        count = whole("patients", value, 1)
        if count > network.n_nodes:
            raise ValueError(f"patients is {count}, but the network has {network.n_nodes} nodes")
        return count
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise TypeError(
            f"patients must be a count or a list of node labels, got {value!r}; "
            "for one given node put its label in a list"
        )
    _refuse_states(value, network)
    positions = network.positions(value).tolist()
    if not positions:
        raise ValueError("patients is an empty list; name at least one node")
    if len(set(positions)) < len(positions):
        twice = network.labels[next(p for p in positions if positions.count(p) > 1)]
        raise ValueError(f"patients names the node {twice!r} more than once")
    return tuple(network.labels[position] for position in sorted(positions))


def _refuse_states(value: Any, network: Network) -> None:
    """A mapping's keys, or a mask's 0 and 1, would all be taken for the labels of patients."""
    listing = "list the labels of the infected nodes alone"
    for label, state in value.items() if isinstance(value, Mapping) else ():
        if not (state is None or isinstance(state, Mapping) or state in ("I", True)):
            raise TypeError(f"patients gives the node {label!r} the state {state!r}; {listing}")
    labels = value if isinstance(value, Collection) else ()
    if any(isinstance(label, bool | np.bool_) for label in labels) and not any(
        isinstance(label, bool) for label in network.labels
    ):
        raise TypeError(f"patients holds True or False; {listing}")


def patient_count(patients: Patients) -> int:
    return patients if isinstance(patients, int) else len(patients)


def reachable(adjacency: Any, starts: np.ndarray) -> np.ndarray:
    """Mark the nodes to which the disease can spread from these positions."""
    steps = scipy.sparse.csgraph.dijkstra(adjacency, indices=starts, unweighted=True, min_only=True)
    return steps < math.inf


def strong_components(adjacency: Any) -> np.ndarray:
    """Number the groups of nodes that can all infect each other."""
    return scipy.sparse.csgraph.connected_components(adjacency, connection="strong")[1]


def most_reachable(network: Network, patients: Patients) -> int:
    """Return a number of nodes that the patients can reach: the most, unless edges are directed."""
    if not isinstance(patients, int):
        return int(reachable(network.adjacency, network.positions(patients)).sum())
    if not network.directed:
        return max(patients, int(np.sort(np.bincount(network.components))[-patients:].sum()))
    # The best patients lie in strongly connected components that nobody else can infect.
    adjacency = network.adjacency
    component = strong_components(adjacency)
    sources, targets = (component[ends] for ends in adjacency.nonzero())
    names, firsts = np.unique(component, return_index=True)
    tops = np.setdiff1d(names, targets[sources != targets])
    tops = tops[np.argsort(-np.bincount(component, network.degrees)[tops])][:_CANDIDATES]
    reach = np.array([reachable(adjacency, firsts[[top]]) for top in tops])
    covered = np.zeros(network.n_nodes, bool)
    for _ in range(min(patients, len(tops))):
        covered |= reach[(reach & ~covered).sum(axis=1).argmax()]
    return max(patients, int(covered.sum()))


def patient_field(patients: Patients, network: Network) -> Permutation:
    """Return the tape's field ``patients``, which is empty if they are given."""
    return Permutation(network.n_nodes, patients) if isinstance(patients, int) else Permutation(0)


def patient_data(patients: Patients, network: Network) -> dict[str, Any]:
    """Return the members of ``data`` that the kernels here read, beside those of `links`."""
    return {
        "n_patients": patient_count(patients),
        "given_patients": network.positions(() if isinstance(patients, int) else patients),
    }


@fast_kernel
def patient(tape: Tape, data: Data, number: int) -> int:
    """Return the node that is patient `number`."""
    return data.given_patients[number] if data.given_patients.size else int(tape.patients[number])


@fast_kernel
def degree(data: Data, node: int) -> int:
    return int(data.offsets[node + 1]) - int(data.offsets[node])


@fast_kernel
def random_neighbour(data: Data, node: int, stream: np.ndarray) -> int:
    """Return a uniformly chosen neighbour, or the node itself if it has none."""
    if degree(data, node) == 0:
        return node
    return data.neighbours[data.offsets[node] + integer(stream, degree(data, node))]


@inline_kernel
def move_patient(tape: Tape, edit: Edit, number: int, node: Any) -> int:
    """Make a node patient `number`, and return the place in the order that it had."""
    place = 0
    while tape.patients[place] != node:
        place += 1
    swap(edit, tape.patients, number, place)
    return place


@fast_kernel
def walk_patient(tape: Tape, data: Data, edit: Edit) -> float:
    """Move a random patient to a neighbour. The ratio offsets the pull of well-linked nodes."""
    number = integer(edit.stream, data.n_patients)
    here = int(tape.patients[number])
    there = random_neighbour(data, here, edit.stream)
    if there == here:
        return 0.0
    move_patient(tape, edit, number, there)
    return math.log(degree(data, here) / degree(data, there))


WALK_PATIENT = Move(walk_patient, 0.03)
