"""The Graph Modelling Language: keys, each with a value or a list in brackets.

`networkx.read_gml` would not do. It refuses text that is not ASCII, a repeated edge or label, and
a label such as Ann-Lee without quotes; it reads the id 007 as 7, and sets no limit to nesting.
"""

import html
import re
from collections.abc import Iterator

from rareevent.networks.reading import limits
from rareevent.networks.reading.contents import Contents, Graph

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


def read(text: str) -> Contents:
    """Read a GML file. Nodes have their label or name if they have one, and otherwise their id."""
    graph, edges, arrows = Graph(), [], []
    for path, line, fields in _lists(text):
        if path == ("graph", "node"):
            graph.node(fields.get("id"), fields.get("label", fields.get("name")), f"line {line}")
        elif path == ("graph", "edge"):
            edges.append((fields.pop("source", None), fields.pop("target", None), fields, line))
        elif path == ("graph",):
            arrows.append(fields.get("directed", "0") != "0")
            if arrows[1:]:
                raise ValueError(f"line {line}: a second graph begins; keep one in a file")
        elif path[-1] in ("node", "edge") and path[-2:-1] in ((), ("node",), ("edge",)):
            raise ValueError(f"line {line}: this {path[-1]} is misplaced; check the brackets above")
    for a, b, fields, line in edges:
        graph.edge(a, b, fields, arrows[0], f"line {line}")
    return graph.contents("a GML file")


def _lists(text: str) -> Iterator[tuple[tuple[str, ...], int, dict[str, str]]]:
    """Yield each list as it closes: the keys that lead to it, its line and its plain values."""
    stack: list[tuple[tuple[str, ...], int, dict[str, str]]] = [((), 1, {})]
    key, line = None, 1
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token[0] in "\n#":
            pass
        elif key is None and token == "]" and len(stack) > 1:
            yield stack.pop()
        elif key is None and _KEY.fullmatch(token):
            key = token.lower()
        elif key is None or token in ("]", '"'):
            expected = "a key" if key is None else f"a value for {key}"
            raise ValueError(f"line {line}: expected {expected}, got {token[:30]!r}")
        elif token == "[":
            if len(stack) > limits.NESTING:
                raise ValueError(
                    f"line {line}: lists are nested past the limit of {limits.NESTING}"
                )
            stack.append(((*stack[-1][0], key), line, {}))
            key = None
        else:
            if key in ("id", "source", "target") and key in stack[-1][2]:
                raise ValueError(f"line {line}: {key} is given twice")
            stack[-1][2][key] = _ENTITY.sub(lambda x: html.unescape(x[0]), token.strip('"'))
            key = None
        line += token.count("\n")
    if len(stack) > 1 or key is not None:
        raise ValueError(f"the list on line {stack[-1][1]} is not closed; is the file cut short?")
