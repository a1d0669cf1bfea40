"""Formats that are not read, so that none of them passes for an edge list."""

import re

from rareevent.networks.reading.cells import is_number

_COMMENTS = r"(?:\s*+(?:(?:#|//)[^\n]*+\n|/\*(?s:.*?)\*/))*+\s*+"
_OPENINGS = {
    "Graphviz DOT": _COMMENTS + r"""(strict\s+)?(di)?graph\b( *".*"|[^\n{,]*)\s*\{(?![}'])""",
    "UCINET DL": _COMMENTS + r"dl[\s,]+(n[rcm]?\s*[=\s]\s*\d|format\b|labels\b)",
    "GUESS GDF": r"\s*+nodedef>",
    "NetDraw VNA": r"\s*+\*(node|tie) data",
    "DIMACS": r"(\s*+c\b[^\n]*+\n)*+\s*+p (edges?|col|sp|max|min) \d+ \d+",
    "LEDA": _COMMENTS + r"LEDA\.GRAPH",
    "a multiline adjacency list": _COMMENTS + r"([^\n{]+ \d+\n){1,99}+\S+ \{",
    "a Git LFS pointer, not the data": r"version https://git-lfs",
    "a list of bracketed pairs": r"\s*+\[?\([^\n()]*,[^\n()]*\),?\s*[\n(]",
    "Rich Text": r"\{\\rtf",
    "a PDF": r"%PDF-",
}
_SUFFIXES = {".lgl": "LGL", ".tgf": "TGF", ".dl": "UCINET DL", ".dot": "Graphviz DOT"}
_SUFFIXES |= {".gv": "Graphviz DOT", ".metis": "METIS"}


def refuse(text: str, suffix: str, *, told: bool) -> None:
    """Raise for a foreign format. If `told` the layout of a table, only a sure sign counts."""
    fix = "convert it to a format such as CSV or GraphML"
    for name, opening in _OPENINGS.items():
        if re.match(opening, text, re.I):
            raise ValueError(f"it is {name}; {fix}")
    like = "LGL" if _is_lgl(text) else "TGF" if _is_tgf(text) else _SUFFIXES.get(suffix)
    if like and not told:
        raise ValueError(
            f'it looks like {like}; {fix}, or pass format="edges" if it is an edge list'
        )


def _is_lgl(text: str) -> bool:
    """In LGL, a line "# a" stands above a's neighbours, each with or without a weight."""
    head = text[: text.rfind("\n", 0, 2**16) + 1]
    if not re.fullmatch(
        r"(\s*+# ?\S++[ \t]*+\n(\s*+[^\s#,;|]++[ \t]*+[-+.e\d]*+ *+\n)*+)++\s*+", head
    ):
        return False
    nodes, rows = re.findall(r"(?m)^\s*# ?(\S+)", head), re.findall(r"(?m)^[ \t]*([^\s#]+)", head)
    numbers = set(map(is_number, nodes))
    return numbers == set(map(is_number, rows)) and (len(nodes) > 1 or numbers == {False})


def _is_tgf(text: str) -> bool:
    """In TGF, a line "#" stands between the nodes and the edges among them."""
    above, *below = re.split(r"\n[ \t]*#[ \t]*\n", text, maxsplit=2) if "#" in text else [""]
    ids = [line.split()[0] for line in above.split("\n") if line.strip()] if below else []
    if not ids or below[1:] or len(set(ids)) < len(ids) or ids[0].startswith("#"):
        return False
    return {end for line in below[0].split("\n") for end in line.split()[:2]} <= set(ids)
