"""Pajek networks: *Vertices, and then sections of arcs, edges, lists or a matrix.

`networkx.read_pajek` would not do. It fails on vertices that are counted but not listed. It
silently keeps only the first neighbour in a row of *Edgeslist, and merges vertices of one name.
"""

import re
from collections.abc import Iterator

import numpy as np

from rareevent.networks import limits
from rareevent.networks.reading.cells import is_missing, is_number, value
from rareevent.networks.reading.contents import Column, Contents, declared
from rareevent.networks.reading.options import Options, keyword

Lines = list[tuple[int, str]]
_LINKS = "arcs", "edges", "arcslist", "edgeslist", "matrix"
_EXTRAS = "partition", "vector", "permutation", "cluster", "hierarchy"
_VERTEX = re.compile(r'(\S+)\s*(?:"(.*?)"(?!\S)|([^\s"]\S*)|$)')
_RELATION = re.compile(r':\s*(\d+)\s*(?:"(.*)"|(\S*))')


def read(text: str, options: Options) -> Contents:
    """Read a Pajek file. A vertex without a label has its number, from 1."""
    n, first_mode, extra, names = 0, 0, False, dict[int, str]()
    sections, titles = [], dict[str, str]()
    for line, heading, rows in _sections(text):
        name, *words = heading.lower().replace(":", " :").split() or [""]
        if name in _EXTRAS or (extra and name == "vertices"):
            extra = True  # these hold a value for each vertex, under a *Vertices of their own
        elif name == "vertices" and not n and words and words[0].isdecimal():
            limits.check(n := int(words[0]), limits.NODES, "nodes")
            first_mode = min(sum(int(word) for word in words[1:2] if word.isdecimal()), n)
            names = _vertices(n, rows)
        elif name in _LINKS and n:
            number, *title = found.groups("") if (found := _RELATION.search(heading)) else [""]
            titles[number] = "".join(title) or titles.get(number) or number or "unnamed"
            sections.append((number, name, rows))
        elif name == "network" and not n:
            extra = False
        else:
            raise ValueError(f"line {line}: expected one *Vertices and its number, then *Edges")
    if not sections:
        raise ValueError("it has no *Edges or *Arcs section; is the file cut short?")
    relations = list(dict.fromkeys(titles[number] for number, _, rows in sections if rows))
    if options.tie in relations:
        sections = [each for each in sections if titles[each[0]] == options.tie]
    elif relations[1:] and options.tie is not False:
        choices = " or ".join(keyword("tie", each) for each in relations)
        raise ValueError(f"it has several relations; pass {choices}, or tie=False for all of them")
    links = [link for _, name, rows in sections for link in _links(n, first_mode, name, rows)]
    notes, ids = ["Read a Pajek file."], range(1, n + 1)
    labels = declared(ids, [names.get(at) for at in range(n)], notes) if names else ids
    numbers = np.array([link[:3] for link in links], np.int64).reshape(-1, 3)
    weights = Column("weight", "tie", [link[4] for link in links], np.arange(len(links)))
    ends, arrows, entries = numbers[:, :2], numbers[:, 2] > 0, None
    if [name for _, name, _ in sections] == ["matrix"] and not first_mode:
        pairs = {link[:2] for link in links}
        entries, arrows = weights.numbers, np.array(pairs != {pair[::-1] for pair in pairs})
    contents = Contents(labels, ends, notes, lambda at: f"line {links[at][3]}", [weights], arrows)
    return contents._replace(entries=entries, chosen=options.tie in relations)


def _sections(text: str) -> list[tuple[int, str, Lines]]:
    """Return each section's line number, its heading, and its numbered lines."""
    sections: list[tuple[int, str, Lines]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("*"):
            sections.append((number, line[1:], []))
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


def _links(
    n: int, first_mode: int, name: str, rows: Lines
) -> Iterator[tuple[int, int, bool, int, str]]:
    """Yield the ends of each link in a section, whether it is an arc, its line and its weight."""
    arc, listed, count = name.startswith("arcs"), name.endswith("list"), 0
    height, width = first_mode or n, n - first_mode  # rows and columns are the two modes, if any
    for number, row in rows:
        cells = row.split()
        if name == "matrix":
            if not width or not all(map(is_number, set(cells))):
                raise ValueError(f"line {number}: expected a row of numbers, got {row[:60]!r}")
            for at, cell in enumerate(cells, count):
                if cell != "0" and value(cell):
                    yield at // width, at % width + first_mode, not first_mode, number, cell
            count += len(cells)
            continue
        weighted = not listed and cells[2:] and (is_number(cells[2]) or is_missing(cells[2]))
        source = _position(n, number, cells[0])
        for cell in cells[1:] if listed else cells[1:2] or [""]:
            yield source, _position(n, number, cell), arc, number, cells[2] if weighted else "1"
    if name == "matrix" and count != height * width:
        raise ValueError(f"the matrix needs {height} by {width} entries, got {count}")


def _position(n: int, line: int, word: str) -> int:
    if not (word.isdecimal() and len(word) < 19 and 1 <= int(word) <= n):
        raise ValueError(f"line {line}: expected a vertex from 1 to {n}, got {word[:30]!r}")
    return int(word) - 1
