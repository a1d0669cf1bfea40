"""Pictures of the runs in an event, and of what drives it."""

from typing import Any

import numpy as np

from rareevent._lazy import nx, plt, xr
from rareevent._validation import one_of, whole
from rareevent.plot import style

_ORDINARY = "0.6"
_MOST_BARS = 15
_MOST_NODES = 300
_SHAPES = "os^Dvp"
#: What `bars` can draw, in order of choice.
_BARS = "elasticity", "importance", "group_infected", "infected", "share", "caused", "group_caused"


def event(
    result: "xr.Dataset", ax: Any = None, *, compartment: str | None = None, runs: int = 30
) -> Any:
    """Draw some runs in an event beside ordinary ones: their courses, or else their inputs.

    Parameters
    ----------
    result
        From `rareevent.probability` with ``record=True``.
    ax
        The axes to draw in. The default is a new figure.
    compartment
        The one to draw. The default is that in the observable's name, or else "I".
    runs
        How many of each kind.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn in.
    """
    if "recorded_count" not in result and "recorded_normal" in result and compartment is None:
        return _inputs(result, runs, ax)
    counts = style.require(result, "recorded_count", "rev.probability with record=True")
    names, words = list(counts["compartment"].values), result.attrs["observable"].split("_")
    guess = next((x for x in (result.attrs["observable"], *words, "I") if x in names), names[0])
    name = one_of("compartment", compartment or guess, names)
    ax = style.axes(ax, counts["time"])
    kinds = ("ordinary", _ORDINARY, "ordinary runs"), ("recorded", style.VERMILION, "in the event")
    for prefix, colour, label in kinds:
        own = result[f"{prefix}_count"].sel(compartment=name)
        ax.plot(own["time"], _some(own, runs).T, color=colour, linewidth=0.6, alpha=0.35)
        ax.plot(own["time"], own.values.mean(axis=0), color=colour, linewidth=2.5, label=label)
    return style.label_with_legend(ax, "time", f"count of {name}")


def _some(array: "xr.DataArray", runs: int) -> "xr.DataArray":
    return array[np.unique(np.linspace(0, len(array) - 1, whole("runs", runs, 1)).astype(int))]


def _inputs(result: "xr.Dataset", runs: int, ax: Any) -> Any:
    normals = _some(result["recorded_normal"], runs)
    labels = np.full(len(normals), "in the event")
    if "recorded_way" in result and result.sizes["way"] < len(style.COLOURS):
        ways = _some(result["recorded_way"], runs).values
        labels = labels if np.isnan(ways).any() else result["way"].values[ways.astype(int)]
    ax, rows = ax or plt.subplots(layout="constrained")[1], np.arange(normals.sizes["input"])
    ax.axvspan(-2, 2, color="0.88", label="95% of ordinary runs")
    colours = dict.fromkeys([style.VERMILION, *style.COLOURS])
    for label, colour in zip(np.unique(labels), colours, strict=False):
        own = normals.values[labels == label].T
        ax.plot(own, rows, ".-", color=colour, linewidth=0.5, alpha=0.5)[0].set_label(label)
    _name_rows(ax, normals["input"].values)
    return style.label_with_legend(ax, "input as a standard normal number", "input")


def _name_rows(ax: Any, labels: Any) -> None:
    ax.set_yticks(range(len(labels)), list(map(str, labels)), **style.AS_TEXT)
    ax.set_ylim(len(labels) - 0.4, -0.6)


def bars(found: "xr.Dataset", ax: Any = None, *, variable: str | None = None) -> Any:
    """Draw the largest elasticities or drivers as bars, with two standard errors.

    Parameters
    ----------
    found
        From `analysis.sensitivity` or `analysis.drivers`.
    ax
        The axes to draw in. The default is a new figure.
    variable
        The one to draw, such as "infected" or "share". The default is the first that it has of
        "elasticity", "importance", "group_infected" and "infected".

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn in.
    """
    if not (offered := [x for x in _BARS if x in found]):
        raise ValueError("bars draws what analysis.sensitivity or analysis.drivers returns")
    name = one_of("variable", variable or offered[0], offered)
    (dim,) = found[name].dims
    top = found.isel({dim: np.argsort(-abs(found[name].values), kind="stable")[:_MOST_BARS]})
    ax, rows = ax or plt.subplots(layout="constrained")[1], np.arange(top.sizes[dim])
    kinds = [(name, style.VERMILION, "in the event"), (f"ordinary_{name}", _ORDINARY, "ordinary")]
    kinds = [each for each in kinds if each[0] in found]
    height = 0.8 / len(kinds)
    for place, (each, colour, label) in enumerate(kinds):
        at, errors = rows + (place + 0.5) * height - 0.4, 2 * top[f"{each}_error"].values
        ax.barh(at, top[each].values, height, xerr=errors, color=colour, label=label)
    ax.axvline(0, color="black", linewidth=0.8)
    _name_rows(ax, top[dim].values)
    if len(kinds) == 1:
        return style.label(ax, found[name], top[dim])
    return style.label_with_legend(ax, found[name].long_name.partition(",")[0], top[dim])


def network(found: "xr.Dataset", ax: Any = None) -> Any:
    """Draw who is infected in an event, and along which edges.

    An edge is the wider the more often it carries the disease. A node is the larger the more cases
    it causes, and each group of the first attribute has its own shape. Of a large network, it draws
    the 300 nodes that are most often infected.

    Parameters
    ----------
    found
        From `analysis.drivers`.
    ax
        The axes to draw in. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn in.
    """
    chances = style.require(found, "infected", "analysis.drivers, on a network")
    nodes = found.isel(node=np.argsort(-chances.values, kind="stable")[:_MOST_NODES])
    graph, ax = nx.Graph(), ax or plt.subplots(layout="constrained")[1]
    graph.add_nodes_from(nodes["node"].values.tolist())
    ends = (found[x].values.tolist() for x in ("edge_source", "edge_target", "carried"))
    edges = [x for x in zip(*ends, strict=True) if x[0] in graph and x[1] in graph]
    graph.add_weighted_edges_from((a, b, 1.0 + 3 * (chance > 0.05)) for a, b, chance in edges)
    at, most = nx.spring_layout(graph, seed=0), found["carried"].values.max(initial=1e-9)
    for one, other, chance in edges:
        drawn = {"linewidth": 0.2 + 4 * chance / most, "alpha": 0.08 + 0.7 * chance / most}
        ax.plot(*np.transpose([at[one], at[other]]), color="0.2", zorder=1, **drawn)
    attributes = [x for name, x in nodes.coords.items() if str(name).startswith("node_")]
    few = (x.values for x in attributes if len(set(x.values)) <= len(_SHAPES))
    groups, points = next(few, np.full(len(graph), "")), np.array(list(at.values()))
    sizes = 25 + 200 * nodes["caused"].values / nodes["caused"].values.max(initial=1e-9)
    for group, shape in zip(np.unique(groups), _SHAPES, strict=False):
        own, scale = (
            groups == group,
            {"cmap": "OrRd", "vmin": 0, "vmax": chances.max().item(), "edgecolors": "0.2"},
        )
        dots = ax.scatter(*points[own].T, sizes[own], nodes["infected"][own], marker=shape, **scale)
        ax.plot([], [], shape, color="0.2", fillstyle="none", label=group)
    ax.figure.colorbar(dots, ax=ax, label=chances.long_name)
    ax.set_axis_off()
    return style.label_with_legend(ax, "", "") if groups[0] or groups[-1] else ax
