"""networkx graphs, the GML that networkx parses, and its node-link JSON, which d3 uses too."""

import json
import os
import re
from typing import Any

import numpy as np

from rareevent.networks.labels import is_nobody, native
from rareevent.networks.reading import personal
from rareevent.networks.reading.contents import Contents, declared, from_links
from rareevent.networks.reading.options import Options

_GML_FIELD = re.compile(r"""#.*|\xa0|\b([^\W\d][\w.-]*+)(\s++)(?:"([^"]*+)"|([^\s\[\]"]++))?""")


def from_networkx(source: Any) -> Contents:
    """Read a graph of any kind, with its nodes in their order."""
    import networkx

    if not isinstance(source, networkx.Graph):
        got = f"got {type(source).__name__}; {_constructor_for(source)}"
        raise TypeError(f"expected a Network or a networkx graph, {got}")
    ids, arrow = [node for node in source if not is_nobody(node)], source.is_directed()
    notes, links = [], [(*edge, arrow) for edge in source.edges(data=True)]
    if len(ids) < len(source):
        notes.append("Took the node NaN for nobody.")
        links = [link for link in links if not any(map(is_nobody, link[:2]))]
    contents = from_links(ids, list(map(native, ids)), links, notes)
    found = personal.of_nodes(contents.labels, [source.nodes[id] for id in ids], notes)
    return contents._replace(attributes=found)


def read_gml(text: str, options: Options) -> Contents:
    """Read GML. Nodes have their label or name if they have one, and otherwise their id.

    networkx is handed every value as text, so that it takes accents and keeps the id 007, and is
    told of a multigraph, so that it takes a repeated edge.
    """
    import networkx

    text = _GML_FIELD.sub(_as_text, text).encode("ascii", "xmlcharrefreplace").decode()
    text = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    try:
        graph = networkx.parse_gml(text, label=None)
    except Exception as error:  # networkx lets through whatever a misplaced value raises
        raise ValueError(f"the GML is cut short or damaged ({error})") from None
    notes, contents = ["Read a GML file."], from_networkx(graph)
    names = [node.get("label", node.get("name")) for node in graph.nodes.values()]
    labels = dict(zip(graph, declared(list(graph), names, notes), strict=True))
    found = {
        name: dict(
            zip(map(labels.get, texts), personal.typed([*map(str, texts.values())]), strict=True)
        )
        for name, texts in contents.attributes.items()
        if name != ("label" if "label" in contents.attributes else "name")
    }
    return contents._replace(labels=[*labels.values()], notes=notes, attributes=found)


def _as_text(field: re.Match[str]) -> str:
    if not field[1]:
        return " "  # a comment, or a no-break space
    key, cell = re.sub(r"(?a)\W", "_", field[1].lower()), field[3] or field[4] or ""
    if field.lastindex != 2 and not (key == "directed" and cell.isdecimal()):
        cell = '"' + cell.replace("\n", "&#10;") + '"'
    key = key if key[0].isalpha() else "x" + key  # networkx takes only such keys
    return key + " " + "\n" * field[2].count("\n") + cell


def read_json(text: str, options: Options) -> Contents:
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
    arrow, labels = (
        data.get("directed") is True,
        ids if len(set(ids)) == len(ids) else range(len(ids)),
    )
    edges = [(*x, link, arrow) for x, link in zip(ends, links, strict=True) if None not in x]
    contents = from_links(
        [*range(len(ids))] if by_place else ids, labels, edges, ["Read node-link JSON."]
    )
    fields = [{name: x for name, x in node.items() if name != key} for node in nodes]
    contents = contents._replace(attributes=personal.of_nodes(labels, fields, contents.notes))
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
