"""Formats that are not read, so that none of them passes for an edge list."""

import re

from rareevent.networks.reading.cells import is_number

_COMMENTS = r"(?:\s*+(?:(?:#|//)[^\n]*+\n|/\*(?s:.*?)\*/))*+\s*+"
_OPENINGS = {
    "Graphviz DOT": _COMMENTS + r"(strict\s+)?(di)?graph\b[^\n{,]*\s*\{(?![}'])",
    "UCINET DL": _COMMENTS + r"dl[\s,]+(n[rcm]?\s*[=\s]\s*\d|format\b|labels\b)",
    "GUESS GDF": r"\s*+nodedef>",
    "NetDraw VNA": r"\s*+\*(node|tie) data",
    "DIMACS": r"(\s*+c\b[^\n]*+\n)*+\s*+p (edges?|col|sp|max|min) \d+ \d+",
    "LEDA": _COMMENTS + r"LEDA\.GRAPH",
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
    lines = [line.split() for line in text[: 2**16].split("\n")[:-1] if line.strip()]
    heads = [" ".join(line)[1:].strip() for line in lines if line[0].startswith("#")]
    rows = [line for line in lines if not line[0].startswith("#")]
    if not (heads and rows and lines[0][0].startswith("#")) or any(
        " " in x or not x for x in heads
    ):
        return False
    if not all(len(row) < 3 and all(map(is_number, row[1:])) for row in rows):
        return False
    numbers = {is_number(x) for x in heads}
    alike = numbers == {is_number(row[0]) for row in rows} and not re.search("[,;|]", rows[0][0])
    return alike and (len(heads) > 1 or numbers == {False})


def _is_tgf(text: str) -> bool:
    """In TGF, a line "#" stands between the nodes and the edges among them."""
    above, *below = re.split(r"\n[ \t]*#[ \t]*\n", text, maxsplit=2) if "#" in text else [""]
    ids = [line.split()[0] for line in above.split("\n") if line.strip()] if below else []
    if not ids or below[1:] or len(set(ids)) < len(ids) or ids[0].startswith("#"):
        return False
    return {end for line in below[0].split("\n") for end in line.split()[:2]} <= set(ids)
