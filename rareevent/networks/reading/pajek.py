"""Pajek networks: *Vertices, and then sections of arcs, edges, lists or a matrix.

`networkx.read_pajek` would not do. It fails on vertices that are counted but not listed. It
silently keeps only the first neighbour in a row of *Edgeslist, and merges vertices of one name.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from rareevent.networks.reading import limits
from rareevent.networks.reading.cells import is_missing, is_number, value
from rareevent.networks.reading.contents import Column, Contents, declared

Lines = list[tuple[int, str]]
Link = tuple[int, int, bool, int, str]  # its ends, whether it is an arc, its line and its weight
_LINKS = "arcs", "edges", "arcslist", "edgeslist", "matrix"
_EXTRAS = "partition", "vector", "permutation", "cluster", "hierarchy"
_VERTEX = re.compile(r'(\S+)\s*(?:"(.*?)"(?!\S)|([^\s"]\S*)|$)')


def read(text: str) -> Contents:
    """Read a Pajek file. A vertex without a label has its number, from 1."""
    n, first_mode, extra = 0, 0, False
    names, links, seen = dict[int, str](), list[Link](), set[str]()
    for line, (name, *words), rows in _sections(text):
        if name in _EXTRAS or (extra and name == "vertices"):
            extra = True  # these hold a value for each vertex, under a *Vertices of their own
        elif name in ("network", "vertices") and n:
            raise ValueError(f"line {line}: a second network begins; keep one in a file")
        elif name == "network":
            extra = False
        elif name == "vertices":
            counts = [int(word) for word in words[:2] if re.fullmatch(r"[0-9]{1,18}", word)]
            if not counts or not counts[0]:
                raise ValueError(f"line {line}: *Vertices needs the number of vertices, at least 1")
            limits.check_nodes(n := counts[0])
            first_mode, names = min(sum(counts[1:]), n), _vertices(n, rows)
        elif name in _LINKS and n:
            seen.add(name)
            links += (
                _matrix(n, first_mode, line, rows) if name == "matrix" else _links(n, name, rows)
            )
        else:
            raise ValueError(f"line {line}: expected *Vertices and then *Edges, got *{name[:30]}")
    if not seen:
        raise ValueError("it has no *Edges or *Arcs section; is the file cut short?")
    notes = ["Read a Pajek file."]
    labels: Sequence[int | str] = range(1, n + 1)
    if names:
        labels = declared({str(at + 1): names.get(at) for at in range(n)}, notes)
    numbers = np.array([link[:3] for link in links], np.int64).reshape(-1, 3)
    weights = Column("weight", "tie", [link[4] for link in links], np.arange(len(links)))
    ends, arcs = numbers[:, :2], numbers[:, 2] > 0
    contents = Contents(labels, ends, notes, lambda at: f"line {links[at][3]}", [weights], arcs)
    if seen == {"matrix"} and not first_mode:
        pairs = {link[:2] for link in links}
        return contents._replace(entries=weights.numbers, arrows=pairs != {x[::-1] for x in pairs})
    return contents


def _sections(text: str) -> list[tuple[int, list[str], Lines]]:
    """Return each section's line number, the words of its heading, and its numbered lines."""
    sections: list[tuple[int, list[str], Lines]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("*"):
            sections.append((number, line[1:].lower().split() or [""], []))
        elif sections and line and not line.startswith(("%", "#")):
            sections[-1][2].append((number, line))
    return sections


def _vertices(n: int, rows: Lines) -> dict[int, str]:
    names = {}
    for number, row in rows:
        found = _VERTEX.match(row)
        if not found or not (found[2] is not None or found[3] or found[1] == row):
            raise ValueError(f"line {number}: a quote is opened and not closed")
        if (at := _position(n, number, found[1])) in names:
            raise ValueError(f"line {number}: vertex {at + 1} is declared twice")
        names[at] = found[2] or found[3] or ""
    return names


def _links(n: int, name: str, rows: Lines) -> Iterator[Link]:
    arc = name.startswith("arcs")
    for number, row in rows:
        (first, *rest), weight = row.split(), "1"
        if not name.endswith("list"):
            if not rest:
                raise ValueError(f"line {number}: an edge needs two vertices, got {row[:60]!r}")
            weight = rest[1] if rest[1:] and (is_number(rest[1]) or is_missing(rest[1])) else "1"
            rest = rest[:1]
        source = _position(n, number, first)
        yield from ((source, _position(n, number, word), arc, number, weight) for word in rest)


def _matrix(n: int, first_mode: int, line: int, rows: Lines) -> Iterator[Link]:
    """Yield the entries of a matrix, whose rows and columns are the two modes if there are two."""
    height, width, count = first_mode or n, n - first_mode, 0
    for number, row in rows:
        if not all(map(is_number, set(cells := row.split()))):
            raise ValueError(f"line {number}: expected a row of numbers, got {row[:60]!r}")
        for at, cell in enumerate(cells, count):
            if cell != "0" and value(cell) and width:
                yield at // width, at % width + first_mode, not first_mode, number, cell
        count += len(cells)
    if count != height * width:
        raise ValueError(f"line {line}: the matrix needs {height} by {width} entries, got {count}")


def _position(n: int, line: int, word: str) -> int:
    if not (word.isdecimal() and len(word) < 19 and 1 <= int(word) <= n):
        raise ValueError(f"line {line}: expected a vertex from 1 to {n}, got {word[:30]!r}")
    return int(word) - 1
