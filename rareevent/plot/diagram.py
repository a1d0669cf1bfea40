"""A declared model's rules as a flow diagram, laid out after Sugiyama, Tagawa and Toda (1981).

Boxes stand in the even columns, so that most arrows point right. An arrow has a place of its own in
each column that it passes, and so runs through no box and no label. Lengths are in units of the
font's size.
"""

import itertools
import re
import textwrap
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import scipy

from rareevent._lazy import nx, plt
from rareevent.plot import style

_POINTS = 10  # the font's size, where there is room
_LETTER, _LINE = 0.62, 1.25
_WRAP = 16  # letters in a line of an arrow's label
_BOX = 2.6  # a box's height and least width
_GAP = 1.8  # between columns, where arrows change rows
_INFECTIOUS, _OTHER = "#F7DFCC", "#E3EEF6"
_SWEEPS = 4  # there and back; small diagrams settle in one or two


def flow(model: Any, ax: Any = None) -> Any:
    """Draw a model's compartments as boxes, and its rules as labelled arrows.

    Infections by contact are dashed and orange, and the infectious compartments are orange too.
    Interventions are listed below.

    Parameters
    ----------
    model
        A `rareevent.models.Compartments`.
    ax
        The axes to draw in; the text shrinks to fit them. The default is a new figure of the size
        that the diagram needs.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn in. Their ``figure`` can be shown or saved.
    """
    if not getattr(model, "rules", None):
        raise TypeError(f"flow draws the rules of a Compartments model, got {type(model).__name__}")
    arrows = [(rule, target) for rule in model.rules for target in rule.chances]
    infectious = [name for rule in model.rules for name in getattr(rule, "infectious", ())]
    ends = [(rule.source, target) for rule, target in arrows]
    names = list(dict.fromkeys([*itertools.chain(*ends), *infectious, *model.starting]))
    places, routes = _arranged(names, ends)

    labels = [_label(rule, target) for rule, target in arrows]
    spots = [route[1 + (len(route) - 3) // 4 * 2] for route in routes]  # in a column without boxes
    widths = np.zeros(1 + max(column for column, _ in places.values()))
    for place, words in [*zip(spots, labels, strict=True), *((x, x) for x in names)]:
        column = places[place][0]
        widths[column] = max(widths[column], _BOX, _width(words) + 1.2 * (place in names))
    pitch = max(_BOX + 1, _LINE * max(x.count("\n") + 1 for x in labels) + 1.5)
    middles = np.cumsum(widths + _GAP) - widths / 2 - _GAP
    at = {place: (middles[column], -pitch * row) for place, (column, row) in places.items()}
    half = {place: widths[column] / 2 for place, (column, _) in places.items()}

    notes = ["Dashed arrows: infection by contact. Orange boxes: infectious."] * bool(infectious)
    notes += map(str, model.interventions)
    heights = [y for _, y in at.values()]
    under = min(heights) - _BOX
    right = max(widths.sum() + _GAP * (len(widths) - 1), *map(_width, [*notes, ""]))
    ax, size = _canvas(ax, (-1, right + 1), (under - _LINE * len(notes) - 1, max(heights) + pitch))
    text = {"size": size, **style.AS_TEXT}
    for name in names:
        _box(ax, at[name], half[name], name in infectious)
        ax.text(*at[name], name, ha="center", va="center", weight="bold", **text)
    for number, (rule, _) in enumerate(arrows):
        contact = hasattr(rule, "by")
        _arrow(ax, _points(routes, number, at, half), contact, size)
        x, y = at[spots[number]]
        colour = style.VERMILION if contact else "black"
        ax.text(x, y + 0.3, labels[number], ha="center", va="bottom", color=colour, **text)
    ax.text(0, under, "\n".join(notes), va="top", color="0.3", **text)
    return ax


def _label(rule: Any, target: str) -> str:
    """A line may break after a law's name, but not between a compartment and its share."""
    timing = re.sub(r"\d+\.\d{7,}(e[-+]\d+)?", lambda x: f"{float(x[0]):.4g}", rule.timing)
    lines = textwrap.wrap(timing.replace(" (", "\xa0[").replace("(", "( "), _WRAP)
    lines += textwrap.wrap(f"chance {rule.chances[target]}", _WRAP) * (len(rule.chances) > 1)
    return "\n".join(lines).replace("( ", "(").replace("\xa0[", " (")


def _width(words: str) -> float:
    return _LETTER * max(map(len, words.split("\n")))


def _canvas(ax: Any, across: tuple[float, float], up: tuple[float, float]) -> tuple[Any, float]:
    """Return bare axes with these limits, and the size of font that is one unit in them."""
    extent = np.ptp([across, up], axis=1)
    if ax is None:
        ax = plt.figure(figsize=extent * _POINTS / 72).add_axes((0, 0, 1, 1))
    room = ax.get_window_extent().size * 72 / ax.figure.dpi
    ax.set(xlim=across, ylim=up, aspect="equal")
    ax.set_axis_off()
    return ax, min(_POINTS, *(room / extent))


def _box(ax: Any, middle: tuple[float, float], half: float, infectious: bool) -> None:
    fill, edge = (_INFECTIOUS, style.VERMILION) if infectious else (_OTHER, style.BLUE)
    corner = middle[0] - half, middle[1] - _BOX / 2
    ax.add_patch(plt.Rectangle(corner, 2 * half, _BOX, facecolor=fill, edgecolor=edge))


def _points(
    routes: list[list[Hashable]],
    number: int,
    at: dict[Hashable, tuple[float, float]],
    half: dict[Hashable, float],
) -> list[tuple[float, float]]:
    """Return an arrow's corners. Those that meet one side of a box are spread along it."""
    route = routes[number]
    way = 1 if at[route[-1]][0] > at[route[0]][0] else -1
    points = [(at[x][0] + side * half[x], at[x][1]) for x in route for side in (-way, way)][1:-1]
    for end, inward in ((0, 1), (-1, -2)):
        box, beside = route[end], route[inward]
        others = [x[j] for x in routes for i, j in ((0, 1), (-1, -2)) if x[i] == box]
        rows = sorted(at[x][1] for x in others if at[x][0] == at[beside][0])
        shift = _BOX * ((rows.index(at[beside][1]) + 0.5) / len(rows) - 0.5)
        points[end] = points[end][0], points[end][1] + shift
    return points


def _arrow(ax: Any, points: list[tuple[float, float]], contact: bool, size: float) -> None:
    colour = style.VERMILION if contact else "0.2"
    line = {"color": colour, "linewidth": size / 8, "linestyle": "--" if contact else "-"}
    before, tip = np.array(points[-2:])
    along = (tip - before) / np.hypot(*(tip - before))
    base, aside = tip - 0.8 * along, 0.3 * along[::-1] * (1, -1)
    ax.plot(*np.transpose([*points[:-1], base]), **line)
    ax.fill(*np.transpose([tip, base + aside, base - aside]), color=colour, linewidth=0)


def _arranged(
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
    ranks = np.arange(len(order))
    levels = scipy.optimize.isotonic_regression([wishes[place] for place in order] - ranks).x
    return dict(zip(order, levels + ranks, strict=True))
