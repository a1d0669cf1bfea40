"""Where the boxes and arrows of a flow diagram go, after Sugiyama, Tagawa and Toda (1981).

Boxes stand in the even columns, so that most arrows point right. An arrow has a place of its own in
each column that it passes, and so runs through no box and no label.
"""

import itertools
from collections.abc import Hashable, Sequence

import networkx as nx
import numpy as np

_SWEEPS = 4  # there and back; small diagrams settle in one or two


def arranged(
    names: Sequence[str], arrows: Sequence[tuple[str, str]]
) -> tuple[dict[Hashable, tuple[int, float]], list[list[Hashable]]]:
    """Return the column and row of each place, and the places along each arrow."""
    column = _columns(names, arrows)
    routes: list[list[Hashable]] = []
    for number, (source, target) in enumerate(arrows):
        step = 1 if column[target] > column[source] else -1
        between = {(number, x): x for x in range(column[source] + step, column[target], step)}
        column |= between
        routes.append([source, *between, target])
    graph = nx.empty_graph(column)
    graph.add_edges_from(pair for route in routes for pair in itertools.pairwise(route))
    columns = [[x for x in column if column[x] == at] for at in range(max(column.values()) + 1)]
    row = {place: float(n) for places in columns for n, place in enumerate(places)}
    rightward = [(at, at - 1) for at in range(1, len(columns))]
    leftward = [(beside, at) for at, beside in reversed(rightward)]
    for at, beside in (rightward + leftward) * _SWEEPS + rightward:
        wishes = {}
        for place in columns[at]:
            rows = [row[x] for x in graph[place] if column[x] == beside]
            wishes[place] = float(np.mean(rows or [row[place]]))
        row |= _apart(wishes, row)
    return {place: (column[place], row[place]) for place in column}, routes


def _columns(names: Sequence[str], arrows: Sequence[tuple[str, str]]) -> dict[Hashable, int]:
    """An arrow that closes a cycle of earlier ones points left."""
    graph = nx.empty_graph(names, nx.DiGraph)
    for source, target in sorted(arrows, key=lambda x: names.index(x[1]) < names.index(x[0])):
        graph.add_edge(
            *(target, source) if nx.has_path(graph, target, source) else (source, target)
        )
    layer = {x: n for n, group in enumerate(nx.topological_generations(graph)) for x in group}
    for name in names[1:]:  # a side entrance stands next to where it leads
        if not graph.in_degree(name):
            layer[name] = min((layer[x] - 1 for x in graph[name]), default=0)
    return {name: 2 * layer[name] for name in names}


def _apart(wishes: dict[Hashable, float], before: dict[Hashable, float]) -> dict[Hashable, float]:
    """Return the rows that are nearest to those wished for, and at least 1 apart."""
    order = sorted(wishes, key=lambda place: (wishes[place], before[place]))
    crowds: list[list[float]] = []
    for rank, place in enumerate(order):
        crowds.append([wishes[place] - rank])
        while len(crowds) > 1 and np.mean(crowds[-2]) > np.mean(crowds[-1]):
            crowds[-2:] = [crowds[-2] + crowds[-1]]
    levels = [float(np.mean(crowd)) for crowd in crowds for _ in crowd]
    return {place: levels[rank] + rank for rank, place in enumerate(order)}
