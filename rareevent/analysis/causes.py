"""What drives an event, and what would change its chance, from the runs recorded in it."""

from typing import Any

import numpy as np

from rareevent._lazy import xr
from rareevent.analysis.datasets import warn_if_doubtful
from rareevent.results import schema
from rareevent.results.errors import Jackknife

_MOST_REPLICAS = 32  # beyond which they are pooled
_NAMES = {
    "elasticity": "d ln P / d ln rate",
    "parameter": "rate",
    "mean": "mean of the input, given the event",
    "importance": "importance",
    "share": "share of the event's probability",
    "infected": "chance to be infected, given the event",
    "ordinary_infected": "chance to be infected in an ordinary run",
    "caused": "cases that the node causes, given the event",
    "carried": "chance to carry the disease, given the event",
    "group_infected": "cases in the group, given the event",
    "ordinary_group_infected": "cases in the group, in an ordinary run",
    "group_caused": "cases that the group causes, given the event",
}


def sensitivity(result: "xr.Dataset") -> "xr.Dataset":
    """Return how strongly a probability depends on each rate.

    The *elasticity* is d ln P / d ln rate: raising the rate by 1% raises P by so many percent.

    Parameters
    ----------
    result
        From `rareevent.probability` with ``record=True``, for SIR, SIS, `Compartments` or
        `Reactions`.

    Returns
    -------
    xarray.Dataset
        ``elasticity`` and ``elasticity_error`` along ``parameter``.
    """
    result = _recorded(
        result, ["recorded_score"], "rates, as SIR, SIS, Compartments and Reactions do"
    )
    scores = result["recorded_score"].values
    if "recorded_pace" in result and (pace := result["recorded_pace"].values).std():
        # Its mean is known to be 0, so it serves as a control variate.
        scores = scores - np.outer(pace, (pace - pace.mean()) @ scores / (pace.var() * pace.size))
    return _dataset(result, {"elasticity": ("parameter", _mean(result, scores))})


def drivers(result: "xr.Dataset") -> "xr.Dataset":
    """Return which inputs, people and contacts bring an event about.

    Parameters
    ----------
    result
        From `rareevent.probability` with ``record=True``, for a `Simulator` with inputs or a model
        on a network.

    Returns
    -------
    xarray.Dataset
        Each of these is given the event, and has its ``_error``. Along ``input``: the ``mean``, and
        the ``importance``, which is the squared mean of its standard normal number, scaled to add
        to 1; ways that move it to opposite sides add up, and do not cancel. Along ``way``: each
        one's ``share``. Along ``node``: the chance to be ``infected``, beside
        ``ordinary_infected``, and the cases ``caused``. The same are added up along ``group``.
        Along ``edge``: the chance that it ``carried`` a first infection.
    """
    kinds = ["recorded_normal", "recorded_infector", "recorded_way"]
    result = _recorded(result, kinds, "a network, or a Simulator with inputs=")
    found: dict[str, tuple[str, Jackknife]] = {}
    ways = np.ones((result.sizes["record"], 1), bool)
    if "recorded_way" in result and result["recorded_way"].notnull().any():
        ways = result["recorded_way"].values[:, None] == np.arange(result.sizes["way"])
        found["share"] = "way", _mean(result, ways)
    if "recorded_normal" in result:
        normals = result["recorded_normal"].values
        first, *others = (_mean(result, normals * own[:, None]) for own in ways.T)
        squares = first.map(lambda *parts: np.abs(parts).sum(axis=0) ** 2, *others)
        found["mean"] = "input", _mean(result, result["recorded_input"].values)
        found["importance"] = "input", squares.map(lambda x: x / x.sum(axis=1, keepdims=True))
    if "recorded_infector" not in result:
        return _dataset(result, found)
    labels, members = _groups(result)
    return _dataset(result, found | _on_the_network(result, members), group=labels)


def _on_the_network(result: "xr.Dataset", members: np.ndarray) -> dict[str, tuple[str, Jackknife]]:
    cases, ordinary = (
        result[f"{x}_infected_at"].notnull().values for x in ("recorded", "ordinary")
    )
    infectors, n = result["recorded_infector"].values, result.sizes["node"]
    run, case = np.nonzero(infectors >= 0)
    source = infectors[run, case].astype(np.int64)

    def code(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        if result["edge_source"].attrs["directed"]:
            return one * n + other
        return np.minimum(one, other) * n + np.maximum(one, other)

    ends = (result.indexes["node"].get_indexer(result[f"edge_{x}"]) for x in ("source", "target"))
    edges = code(*ends)
    order = np.argsort(edges)
    edge = order[np.searchsorted(edges, code(source, case), sorter=order)]
    once = np.unique([run, edge], axis=1)
    by_node = {
        "infected": _mean(result, cases),
        "ordinary_infected": _mean(None, ordinary),
        "caused": _tally(result, run, source, n),
    }
    found = {name: ("node", each) for name, each in by_node.items()}
    for name, each in by_node.items() if members.size else ():
        grouped = name.replace("infected", "group_infected").replace("caused", "group_caused")
        found[grouped] = "group", each.map(lambda x: x @ members)
    return found | {"carried": ("edge", _tally(result, once[0], once[1], len(edges)))}


def _groups(result: "xr.Dataset") -> tuple[list[str], np.ndarray]:
    """Return those of every attribute that has far fewer values than nodes, and who is in each."""
    labels, columns = [], [np.empty((result.sizes["node"], 0))]
    for coord in (x for name, x in result.coords.items() if str(name).startswith("node_")):
        values = np.setdiff1d(coord.values, [""])
        if len(values) <= max(2, coord.size / 2):
            labels += [f"{coord.attrs['long_name']} {value}" for value in values]
            columns.append(coord.values[:, None] == values)
    return labels, np.hstack(columns)


def _recorded(result: Any, names: list[str], what: str) -> "xr.Dataset":
    """Return the result without the padding that a point of a sweep has."""
    replicas = result.get("recorded_replica")
    if replicas is None or replicas.dims != ("record",) or replicas.isnull().all():
        raise ValueError(
            "this needs one result of rev.probability with record=True, which reached its event"
        )
    if not any(name in result for name in names):
        raise ValueError(f"this needs the recorded runs of a model that has {what}")
    warn_if_doubtful(result)
    beside = [x for x in result.data_vars if str(x).startswith(("node_", "edge_"))]
    marks = {"record": "recorded_replica", "ordinary": "ordinary_infector", "edge": "edge_source"}
    for dim, name in marks.items():
        if name in result:
            held = result[name].notnull() & (result[name].astype(object) != "")
            result = result.isel({dim: held.values.reshape(len(held), -1).any(axis=1)})
    return result.set_coords(beside)


def _replicas(result: Any, runs: int) -> np.ndarray:
    """Without a result, all runs are independent."""
    given = np.arange(runs) if result is None else result["recorded_replica"].values
    return np.unique(given, return_inverse=True)[1] % _MOST_REPLICAS


def _per_run(sums: np.ndarray, replicas: np.ndarray) -> Jackknife:
    runs = Jackknife.of(np.bincount(replicas)[None, :, None].astype(float))
    return Jackknife.of(sums[None], signed=True).map(np.divide, runs)


def _mean(result: Any, values: np.ndarray) -> Jackknife:
    replicas = _replicas(result, len(values))
    return _per_run(1.0 * (np.arange(replicas.max() + 1)[:, None] == replicas) @ values, replicas)


def _tally(result: "xr.Dataset", run: np.ndarray, place: np.ndarray, size: int) -> Jackknife:
    """Return how often each place comes up in a run."""
    replicas = _replicas(result, 0)
    sums = np.zeros((replicas.max() + 1, size))
    np.add.at(sums, (replicas[run], place), 1)
    return _per_run(sums, replicas)


def _dataset(
    result: "xr.Dataset", found: dict[str, tuple[str, Jackknife]], group: list[str] | None = None
) -> "xr.Dataset":
    """No number of runs can rule out a chance of one over that number."""
    variables, names = dict[str, Any](), dict(_NAMES)
    for name, (dim, each) in found.items():
        error = each.widened_error if each.replicas > 1 else np.full(each.value.shape, np.inf)
        least = (dim in ("node", "edge", "way")) / result.sizes["record"]
        variables |= {name: (dim, each.value), f"{name}_error": (dim, np.maximum(error, least))}
        names[f"{name}_error"] = f"standard error of {name}"
    dims = {dim for dim, _ in found.values()}
    coords = {x: y for x, y in result.coords.items() if y.dims and set(y.dims) <= dims}
    made = schema.dataset(variables, {"group": schema.text(group)} if group else {}, names)
    kept = {x: result.attrs[x] for x in ("converged", "problems") if x in result.attrs}
    return made.assign_coords(coords).assign_attrs(kept)
