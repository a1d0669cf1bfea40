"""GraphML and GEXF, which both list node and edge elements in XML.

The readers of networkx would not do. They drop nested graphs, the defaults of attributes and all
but the last of changing values, and refuse mixed directions and a weight of NA.
"""

import contextlib
import re
from typing import Any
from xml.etree import ElementTree

from rareevent.networks.reading import personal
from rareevent.networks.reading.cells import value
from rareevent.networks.reading.contents import Contents, declared, from_links
from rareevent.networks.reading.options import Options
from rareevent.networks.reading.unused import UNTIMED

VERBATIM = "rareevent_text"  # the GraphML attribute with a label that is text, however it looks
_FORMATS = {"graphml": "a GraphML file", "gexf": "a GEXF file"}
_OWN = "weight", "start", "end", "timestamp"  # which GEXF puts in the element of an edge
_TYPES: dict[Any, Any] = {"boolean": lambda text: text.strip().lower() in ("true", "1")}
_TYPES |= dict.fromkeys(("int", "integer", "long"), int) | dict.fromkeys(("float", "double"), float)


def read(text: str, options: Options) -> Contents:
    """Read a GraphML or GEXF file. Nothing outside it is fetched, and no entity is expanded."""
    root = _parse(text)
    gexf, notes = root.tag == "gexf", [f"Read {_FORMATS[root.tag]}."]
    ids, titles = [node.get("id") for node in root.iter("node")], _keys(root, "node")[0]
    fields = [{x.lower(): y for x, y in _fields(node, titles)} for node in root.iter("node")]
    title = "name" if not gexf and any("name" in each for each in fields) else "label"
    names = [x.get("label", y.get(title)) for x, y in zip(root.iter("node"), fields, strict=True)]
    # GraphML's ids are the labels, unless they are made up as igraph's are.
    named = gexf or all(re.fullmatch(r"n\d+", id or "") for id in ids)
    names = [
        f"\0{at}" if VERBATIM in x else names[at] if named else None for at, x in enumerate(fields)
    ]
    labels = [x.get(VERBATIM, y) for x, y in zip(fields, declared(ids, names, notes), strict=True)]
    if len(set(labels)) < len(set(ids)):
        raise ValueError(f"two nodes have the same {VERBATIM}")
    arrows, links, (titles, defaults) = dict[Any, bool](), [], _keys(root, "edge")
    for graph in root.iter("graph"):  # an inner graph comes later, and overrules
        if default := graph.get("edgedefault", graph.get("defaultedgetype")):
            arrows |= dict.fromkeys(graph.iter("edge"), default == "directed")
    if gexf and any("weight" in edge.attrib for edge in root.iter("edge")):
        defaults.setdefault("weight", "1")
    for edge in root.iter("edge"):
        data, own = dict[str, str](), edge.get("directed", edge.get("type"))
        for key, cell in _fields(edge, titles):
            if data.setdefault(key, cell) != cell:  # a tie holds if it ever does
                if options.weight is True or str(options.weight).lower() == key.lower():
                    raise ValueError(f"{key!r} changes over time; give each edge one weight")
                data[key] = max(data[key], cell, key=value)
        data = defaults | data | {key: cell for key, cell in edge.items() if key in _OWN}
        arrow = arrows.get(edge, False) if own is None else own in ("true", "1", "directed")
        links.append((edge.get("source"), edge.get("target"), data, arrow))
    if root.find(".//edge/spells") is not None:
        options.refuse("edges with spells", "time")
        notes.append(f"{UNTIMED} in the spells of edges; a table of contacts can give them.")
    found = personal.of_nodes(labels, _of_nodes(root), notes)
    return from_links(ids, labels, links, notes)._replace(attributes=found)


def _of_nodes(root: ElementTree.Element) -> list[dict[str, Any]]:
    """Return the values of each node, in their declared types. One that changes is a list."""
    titles, defaults = _keys(root, "node")
    keys = [*root.findall("key"), *root.findall("graph/attributes[@class='node']/attribute")]
    types = {x.get("id"): x.get("attr.type", x.get("type")) for x in keys}
    drawn = {x.get("id") for x in keys if x.get("yfiles.type")}
    usual = {id: [defaults[title]] for id, title in titles.items() if title in defaults}
    nodes = []
    for node in root.iter("node"):
        texts: dict[Any, list[str]] = {}
        for id, text in _fields(node, {}):
            texts.setdefault(id, []).append(text)
        values = {}
        for id, (text, *others) in (usual | texts).items():
            if id not in drawn and titles.get(id) != VERBATIM and text.strip():
                with contextlib.suppress(ValueError):  # a number such as NA is no value
                    typed = _TYPES.get(types.get(id), str)(text)
                    values[titles.get(id, id)] = others if {*others} - {text} else typed
        nodes.append(values)
    return nodes


def _keys(root: ElementTree.Element, owner: str) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Return the titles of the attributes of a "node" or an "edge" by id, and their defaults."""
    keys = [key for key in root.findall("key") if key.get("for", "all") in (owner, "all")]
    keys += root.findall(f"graph/attributes[@class='{owner}']/attribute")
    titles = {x.get("id"): x.get("attr.name") or x.get("title") or x.get("id") for x in keys}
    given = [key for key in keys if key.find("default") is not None]
    return titles, {titles[key.get("id")]: key.findtext("default") for key in given}


def _fields(element: ElementTree.Element, titles: dict[Any, Any]) -> list[tuple[str, str]]:
    """Return the title and the text of each attribute of a node or an edge."""
    data = [(x.get("key", ""), "".join(x.itertext())) for x in element.findall("data")]
    for values in element.findall("attvalues"):
        data += [(x.get("for", x.get("id", "")), x.get("value", "")) for x in values]
    return [(titles.get(key, key), text) for key, text in data]


def _parse(text: str) -> ElementTree.Element:
    """Return the tree of one plain graph, with bare tags."""
    if "<!ENTITY" in text:
        raise ValueError("XML that declares entities of its own is refused; remove the DOCTYPE")
    if re.match(r"\s*<(!doctype )?html", text, re.I):
        raise ValueError("it is an HTML page, not GraphML or GEXF")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"the XML is cut short or damaged ({error})") from None
    space = root.tag[: root.tag.find("}") + 1]  # other namespaces hold drawings
    for element in root.iter():
        element.tag = element.tag.removeprefix(space)
    if root.tag not in _FORMATS:
        raise ValueError(f"it is XML that begins with <{root.tag}>, not GraphML or GEXF")
    if root.findall("graph")[1:] or list(root.iter("hyperedge")):
        raise ValueError("it has a second graph or a hyperedge; keep one plain graph in a file")
    return root
