"""networkx graphs, and their node-link form in JSON, which d3 uses too."""

import json
import os
from typing import Any

import numpy as np

from rareevent.networks.labels import is_nobody, native
from rareevent.networks.reading.contents import Contents, Graph


def from_networkx(source: Any) -> Contents:
    """Read a graph of any kind, with its nodes in their order."""
    import networkx

    if not isinstance(source, networkx.Graph):
        got = f"got {type(source).__name__}; {_constructor_for(source)}"
        raise TypeError(f"expected a Network or a networkx graph, {got}")
    graph, arrow = Graph(), source.is_directed()
    for a, b, fields in source.edges(data=True):
        if not (is_nobody(a) or is_nobody(b)):
            graph.edge(a, b, fields, arrow, "")
    graph.names = {node: None for node in source if not is_nobody(node)}
    contents = graph.contents("a networkx graph", list(map(native, graph.names)))
    notes = ["Took the node NaN for nobody."] * (len(graph.names) < len(source))
    return contents._replace(notes=notes, where=lambda at: f"the edge {graph.edges[at][:2]!r}")


def read_json(text: str) -> Contents:
    """Read node-link JSON. An end is a node's id, or its place in the list where no id fits."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the JSON is cut short, damaged or nested too deeply ({error})") from None
    data = data if isinstance(data, dict) else {}
    nodes, links = data.get("nodes"), data.get("links", data.get("edges"))
    if not (isinstance(nodes, list) and isinstance(links, list)) or {"links", "edges"} <= {*data}:
        raise ValueError('it is JSON, but not node-link data with "nodes" and "links" or "edges"')
    if not all(isinstance(link, dict) and {"source", "target"} <= link.keys() for link in links):
        raise ValueError('each link in node-link JSON needs a "source" and a "target"')
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    keys = (x for x in ("id", "key", "name", "label") if all(x in node for node in nodes))
    key = next(keys, None)
    ids = [_id(node[key]) if key else at for at, node in enumerate(nodes)]
    ends = [(_id(link.pop("source")), _id(link.pop("target"))) for link in links]
    named = {end for pair in ends for end in pair} - {None}
    by_place = all(type(end) is int for end in named) and not named <= set(ids)
    by_place &= key != "id" or not named & set(ids)
    graph = Graph()
    for at, id in enumerate(ids):
        graph.node(at if by_place else id, str(id), f"node {at}")
    for at, (pair, link) in enumerate(zip(ends, links, strict=True)):
        if None not in pair:
            graph.edge(*pair, link, data.get("directed") is True, f"link {at}")
    labels = ids if len(set(ids)) == len(ids) else range(len(ids))
    contents = graph.contents("node-link JSON", labels)
    return contents if "directed" in data else contents._replace(arrows=None)


def _constructor_for(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return "for a file use Network.read"
    if hasattr(value, "iloc"):
        return "for a data frame use Network.from_frame"
    if hasattr(value, "tocsr"):
        return "for an adjacency matrix use Network.from_sparse"
    matrix = ", and for an adjacency matrix Network.from_sparse" * isinstance(value, np.ndarray)
    return f"for a list of edges use Network.from_edges{matrix}"


def _id(value: Any) -> Any:
    """networkx writes a tuple as a list, and d3 puts a whole node in place of its id."""
    if isinstance(value, dict):
        return _id(value.get("id", value.get("index")))
    return tuple(map(_id, value)) if isinstance(value, list) else value
