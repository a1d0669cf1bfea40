"""From a study to its network, its model and its result."""

import functools
import inspect
import itertools
import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from rareevent import networks, registry
from rareevent._validation import one_of
from rareevent.cli import parts
from rareevent.cli.advice import as_toml, in_toml
from rareevent.cli.study import ARGUMENTS, SWEPT, Study, call_with, known, lowered
from rareevent.core import Model, Observable
from rareevent.networks.network import Network, from_positions
from rareevent.networks.reading import personal
from rareevent.networks.structure import listing, summary
from rareevent.results import schema
from rareevent.run.arguments import for_whole_runs, named_observable
from rareevent.run.defaults import default_sampler
from rareevent.run.lifetime import lifetime
from rareevent.run.passage_time import passage_time
from rareevent.run.probability import probability
from rareevent.run.quantile import quantile
from rareevent.run.sample import sample
from rareevent.run.simulate import simulate
from rareevent.run.sweep import sweep

if TYPE_CHECKING:
    import xarray as xr

_QUESTIONS: dict[str, Callable[..., Any]] = {
    "sample": sample,
    "lifetime": lifetime,
    "probability": probability,
    "quantile": quantile,
    "passage_time": passage_time,
    "simulate": simulate,
}
_GENERATORS = "complete", "configuration", "erdos_renyi", "random_regular", "small_world"


def _dimension(path: str) -> str:
    return re.sub(r"\W", "_", path)


@attrs.define(slots=False)
class Builder:
    """Makes what a study names. `stored` stands for its network file, if it comes from a result."""

    study: Study
    stored: Network | None = None
    _kept: dict[str, Network] = attrs.field(factory=dict)

    @property
    def grid(self) -> dict[str, list[Any]]:
        swept = self.study["sweep"]
        drawn = {f"network_{key}": values for key, values in swept.get("network", {}).items()}
        bounds = {key: swept[key] for key in SWEPT if key in swept}
        varied = {_dimension(path): values for path, values in swept.get("model", {}).items()}
        if len(varied) < len(swept.get("model", {})):
            raise ValueError(f"two of {list(swept['model'])} in [sweep] would have the same name")
        return {**varied, **drawn, **bounds}

    @property
    def from_file(self) -> Network | None:
        """The study's network, if it has just one and that was read."""
        first, *others = self._network_points()
        keys = self.study["network"] | first
        alone = "file" in keys and "generator" not in keys and not others and "file" not in first
        return self._network(keys) if alone else None

    def _network_points(self) -> list[dict[str, Any]]:
        swept = self.study["sweep"].get("network", {})
        return [dict(zip(swept, each, strict=True)) for each in itertools.product(*swept.values())]

    def about_networks(self) -> Iterator[str]:
        """Yield the counts and the notes of each network that is read, or of the first drawn."""
        for number, point in enumerate(self._network_points()):
            keys = self.study["network"] | point
            if not keys or (number and "generator" in keys):
                return
            shown = {key: Path(x).name if key == "file" else x for key, x in point.items()}
            title = "Network" + " at" * bool(point)
            title += ",".join(f" {key} = {as_toml(value)}" for key, value in shown.items())
            try:
                network = self._network(keys)
            except (OSError, ValueError) as error:
                if not number:
                    raise
                yield f"{title} fails: {error}"  # as will its points, while the others go on
                continue
            yield f"{title}: {summary(network)}."
            options = inspect.signature(Network.read).parameters
            yield from (f"  {in_toml(note, '[network]', options)}" for note in network.notes)

    def about_model(self) -> Iterator[str]:
        """Yield the table of a model that is made of parts, at the first point of any sweep."""
        if parts.has_parts(registry.get("models", self.study["model"]["name"])):
            swept = self.study["sweep"].get("model", {})
            if where := ", ".join(f"{key} = {as_toml(x[0])}" for key, x in swept.items()):
                yield f"The model at {where}:"
            yield repr(self.first_model)

    @functools.cached_property
    def first_model(self) -> Model:
        return self.model(**{key: each[0] for key, each in self.grid.items()})

    def model(self, **point: Any) -> Model:
        """Return the model at a point of the sweep."""
        keys, swept = dict(self.study["model"]), self.study["sweep"]
        for path in swept.get("model", {}):
            keys = parts.replaced(keys, path.split("."), point[_dimension(path)], "model")
        drawn = {key: point[f"network_{key}"] for key in swept.get("network", {})}
        network_keys = self.study["network"] | drawn
        kind = registry.get("models", self.study["model"]["name"])
        del keys["name"]
        make = kind.from_r0 if "r0" in keys and hasattr(kind, "from_r0") else kind
        network = None
        if "network" in inspect.signature(make).parameters:
            network = self._network(network_keys)
        elif network_keys:
            raise ValueError(f"{kind.__name__} takes no [network]")
        if parts.has_parts(make):
            keys = parts.with_parts(make, keys, () if network is None else network.labels, "model")
        else:
            keys = lowered(keys)
        keys |= {} if network is None else {"network": network}
        return call_with(make, "[model]", keys, ["r0"] * hasattr(kind, "from_r0"))

    def _network(self, keys: dict[str, Any]) -> Network:
        """Keep those that were read, and the first that was drawn; a sweep may draw many."""
        name = json.dumps(keys, default=str)
        network = self.stored or self._kept.get(name) or self._make_network(dict(keys))
        if "generator" not in keys or not self._kept:
            self._kept[name] = network
        return network

    def _make_network(self, keys: dict[str, Any]) -> Network:
        if "generator" in keys:
            name = one_of("generator", keys.pop("generator"), _GENERATORS)
            target = keys.pop("assortativity", None)
            if name != "complete":
                keys.setdefault("seed", self.study["seed"])
            made = call_with(getattr(networks, name), "[network]", keys, ["assortativity"])
            if target is None:
                return made
            return networks.with_assortativity(made, target, keys["seed"])
        if "file" not in keys:
            known("[network]", list(keys)[:1], ["file", "generator"])
            raise ValueError("[network] needs `file` or `generator`")
        options = {"path" if key == "file" else key: value for key, value in keys.items()}
        return call_with(Network.read, "[network]", options)

    def question(self) -> Callable[..., "xr.Dataset"]:
        """Check all that can be checked, and return the call that lacks only its workers."""
        study, grid, question = self.study, self.grid, self.study["question"]
        first = self.first_model
        arguments = {key: None if x == "none" else x for key, x in study["budget"].items()}
        arguments.pop("workers", None)
        if sampler := dict(study["sampler"]):
            name = sampler.pop("name", None)
            kind = self._usual_sampler() if name is None else registry.get("samplers", name)
            arguments["sampler"] = call_with(kind, "[sampler]", sampler)
        arguments |= {key: study[key] for key in ARGUMENTS if key in study}
        if "name" in study["observable"]:
            key = "observables" if question == "simulate" else "observable"
            arguments[key] = self._observables(first)
        arguments["seed"] = study["seed"]
        if grid:
            return functools.partial(sweep, _QUESTIONS[question], self.model, grid, **arguments)
        return functools.partial(_QUESTIONS[question], first, **arguments)

    def _usual_sampler(self) -> type:
        """Return what a [sampler] without a name stands for."""
        study, question = self.study, self.study["question"]
        if question in (
            "probability",
            "quantile",
            "simulate",
        ):  # whose default may take a look
            raise ValueError(f"[sampler] needs `name` for the question {question!r}")
        chain = bool(study.get("moves")) or isinstance(study["observable"].get("name"), list)
        model = for_whole_runs(self.first_model)
        return type(default_sampler(question, model, needs_chain=chain))

    def _observables(self, model: Model) -> Any:
        """Return the study's observable, or the list of them."""
        names, edges = self.study["observable"]["name"], self.study["observable"].get("edges")
        if not isinstance(names, list):
            return self._observable(model, names, edges)
        if not names or (self.study["question"] == "sample" and len(names) > 2):
            raise ValueError(f"[observable] takes one name or a pair, got {as_toml(names)}")
        edges = [[]] * len(names) if edges is None else edges
        if not isinstance(edges, list) or list(map(type, edges)) != [list] * len(names):
            raise ValueError(
                "[observable] needs a list of edges for each name, empty to leave it to the "
                f"sampler, as in edges = [[], [0, 10, 20]]; got {as_toml(edges)}"
            )
        return [
            self._observable(model, x, own or None) for x, own in zip(names, edges, strict=True)
        ]

    def _observable(self, model: Model, name: str, edges: Any) -> str | Observable:
        found = named_observable(model, name)
        if edges is None:
            return name
        if self.grid:  # bounds may differ from point to point
            found = attrs.evolve(found, low=None, high=None, population=None, gapless_to=None)
        return found.binned(edges)


def with_network(result: "xr.Dataset", network: Network) -> "xr.Dataset":
    """Return the result with a copy of its network."""
    labels = schema.text(json.dumps(label) for label in network.labels)
    dims, (pairs, columns) = ("network_edge", "network_end"), listing(network)
    about = {"long_name": "nodes at the edge's ends", "directed": int(network.directed)}
    result = result.assign(
        network_edges=(dims, pairs.astype(np.uint32), about),
        network_labels=("network_node", labels, {"long_name": "label of the node, as JSON"}),
    )
    for name, values in columns.items():
        result[f"network_{name}s"] = dims[0], values, {"long_name": f"{name} of the edge"}
    if network.contacts and network.contacts.period:
        result["network_edges"].attrs["period"] = network.contacts.period
    if found := network.attributes:
        rows = ({name: x.get(label) for name, x in found.items()} for label in network.labels)
        about = {"long_name": "attributes of the node, as JSON"}
        texts = schema.text(json.dumps(row, default=str) for row in rows)
        result["network_attributes"] = "network_node", texts, about
    return result


def network_in(result: "xr.Dataset") -> Network | None:
    """Return the network that `with_network` stored, if it did."""
    if "network_labels" not in result:
        return None
    labels, edges = list(map(json.loads, result.network_labels.values)), result.network_edges.values
    if edges.size and not 0 <= edges.min() <= edges.max() < len(labels):
        raise ValueError("the network in the result is damaged")
    weights = result["network_weights"].values if "network_weights" in result else None
    directed = bool(result.network_edges.attrs.get("directed", 0))
    times, period = None, result.network_edges.attrs.get("period")
    if "network_begins" in result:
        times = np.column_stack([result.network_begins, result.network_ends])
    network = from_positions(
        labels, edges, weights=weights, directed=directed, times=times, period=period
    )
    if "network_attributes" not in result:
        return network
    rows = list(map(json.loads, result.network_attributes.values))
    return attrs.evolve(network, attributes=personal.of_nodes(labels, rows, []))
