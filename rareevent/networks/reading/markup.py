"""GraphML and GEXF, which both list node and edge elements in XML.

The readers of networkx would not do. They expand entities, and refuse a graph with both directed
and undirected edges. `read_graphml` silently drops the nodes of a nested graph and refuses a
weight of NA; `read_gexf` finds no graph under a namespace that it does not list.
"""

import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from rareevent.networks.reading import limits
from rareevent.networks.reading.contents import Contents, Graph

VERBATIM = "rareevent_text"  # the GraphML attribute with a label that is text, however it looks
_FORMATS = {"graphml": "a GraphML file", "gexf": "a GEXF file"}


def read(text: str) -> Contents:
    """Read a GraphML or GEXF file. Nothing outside it is fetched, and no entity is expanded."""
    root, graph, verbatim = _parse(text), Graph(), {}
    if second := root.findall("graph")[1:] or list(root.iter("hyperedge")):
        problem = "a second graph begins" if second[0].tag == "graph" else "a hyperedge is no pair"
        raise ValueError(f"{second[0].get('where')}: {problem}; keep one plain graph in a file")
    keys = [*root.iter("key"), *root.iter("attribute")]
    titles = {x.get("id"): x.get("attr.name") or x.get("title") for x in keys}
    defaults = {
        titles[x.get("id")]: x.findtext("default")
        for x in keys
        if x.get("for") in ("edge", "all") and x.find("default") is not None
    }
    if root.tag == "gexf":
        titles |= {x.get("id"): x.get("title") for x in root.iterfind(".//*[@class='edge']/*")}
        if any("weight" in edge.attrib for edge in root.iter("edge")):
            defaults["weight"] = "1"
    nodes = [(x, {y.lower(): z for y, z in _fields(x, titles).items()}) for x in root.iter("node")]
    title = (
        "name" if any("name" in fields for _, fields in nodes) and root.tag != "gexf" else "label"
    )
    # GraphML's ids are the labels, unless they are made up as igraph's are
    named = root.tag == "gexf" or all(re.fullmatch(r"n\d+", x.get("id", "")) for x, _ in nodes)
    for at, (node, fields) in enumerate(nodes):
        name = node.get("label", fields.get(title)) if named else None
        if VERBATIM in fields:
            verbatim[at], name = fields[VERBATIM], f"\0{at}"
        graph.node(node.get("id"), name, node.attrib["where"])
    arrow = any("directed" in (x.get("edgedefault"), x.get("defaultedgetype")) for x in root)
    for edge in root.iter("edge"):
        data = defaults | _fields(edge, titles) | {x: y for x, y in edge.items() if x == "weight"}
        own = edge.get("directed", edge.get("type"))
        directed = arrow if own is None else own in ("true", "1", "directed")
        graph.edge(edge.get("source"), edge.get("target"), data, directed, edge.attrib["where"])
    contents = graph.contents(_FORMATS[root.tag])
    labels = [verbatim.get(at, label) for at, label in enumerate(contents.labels)]
    if len(set(labels)) < len(labels):
        raise ValueError(f"two nodes have the same {VERBATIM}")
    return contents._replace(labels=labels)


def _fields(element: Element, titles: dict[Any, Any]) -> dict[str, str]:
    """Return the attributes of a node or an edge, by their titles."""
    data = [(x.get("key", ""), "".join(x.itertext())) for x in element.findall("data")]
    data += [
        (x.get("for", ""), x.get("value", "")) for y in element.findall("attvalues") for x in y
    ]
    return {titles.get(key) or key: text for key, text in data}


def _parse(text: str) -> Element:
    """Return the tree, with bare tags and each element's line as its attribute "where"."""
    parser, builder = expat.ParserCreate("utf-8"), TreeBuilder()  # the text is decoded already
    path: list[str] = []

    def start(tag: str, fields: dict[str, str]) -> None:
        where = f"line {parser.CurrentLineNumber}"
        path.append("drawing" if "data" in path else tag.rpartition(":")[2].lower())
        if path[0] not in _FORMATS:
            raise ValueError(f"it is XML or HTML that begins with <{tag}>, not GraphML or GEXF")
        if len(path) > limits.NESTING:
            raise ValueError(f"{where}: elements are nested past the limit of {limits.NESTING}")
        builder.start(path[-1], {**fields, "where": where})

    def doctype(_name: str, _system: Any, _public: Any, internal: int) -> None:
        if internal:
            raise ValueError("XML that declares entities of its own is refused; remove the DOCTYPE")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
    parser.EndElementHandler = lambda _: builder.end(path.pop())
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(re.sub(r"\A(\s+)(<\?xml[^>]*>)", r"\2\1", text).encode(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise ValueError(
            f"line {error.lineno}: the XML is cut short or damaged ({cause})"
        ) from None
    return builder.close()
