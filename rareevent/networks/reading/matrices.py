"""Adjacency matrices in memory, and Matrix Market files."""

import io
import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from rareevent.networks.labels import as_list, distinct, native
from rareevent.networks.limits import require_room
from rareevent.networks.reading import limits
from rareevent.networks.reading.contents import Contents
from rareevent.networks.reading.decoding import line_at

_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+"
_BANNER = re.compile(
    r"\s*%+\s*MatrixMarket\s+matrix\s+(coordinate|array)\s+(pattern|integer|real|double|complex)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)[^\n]*\n(?:\s*+%[^\n]*\n)*+\s*+",
    re.I,
)


def from_matrix(matrix: Any, labels: Iterable[Hashable] | None, notes: list[str]) -> Contents:
    """Find an edge wherever a square matrix is not zero."""
    from scipy import sparse

    given = type(matrix).__name__
    matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix)
    if matrix.dtype.kind not in "biufc":
        raise TypeError(f"expected a scipy sparse matrix or an array of numbers, got {given}")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"an adjacency matrix must be square, got shape {matrix.shape}; "
            "for pairs of nodes use Network.from_edges"
        )
    n = matrix.shape[0]
    require_room(n, 0)
    names = range(n) if labels is None else _checked(labels, n)
    matrix = sparse.csr_array(matrix.astype(np.result_type(matrix.dtype, np.float32)))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries, linked = matrix.tocoo(), matrix.astype(bool)
    pairs = np.column_stack([entries.row, entries.col]).astype(np.int64)

    def where(at: Any) -> str:
        return f"row {names[pairs[at, 0]]!r}, column {names[pairs[at, 1]]!r}"

    if np.isnan(entries.data).any():
        at = np.isnan(entries.data).argmax()
        raise ValueError(f"the matrix holds NaN in {where(at)}; put 0 where there is no edge")
    return Contents(names, pairs, notes, where, (), (linked != linked.T).nnz > 0, entries.data)


def read_market(text: str) -> Contents:
    """Read a Matrix Market file. Its nodes are numbered from 1, as in the file."""
    import scipy.io

    banner = _BANNER.match(text)
    if not banner:
        raise ValueError(
            "line 1: expected a banner such as '%%MatrixMarket matrix coordinate pattern symmetric'"
        )
    layout, field, symmetry = (word.lower() for word in banner.groups())
    listed, first = layout == "coordinate", line_at(text, banner.end())
    size, _, body = text[banner.end() :].partition("\n")
    if not re.fullmatch(r"\d{1,18}\s+\d{1,18}" + r"\s+\d{1,18}" * listed, size.strip(), re.A):
        raise ValueError(f"line {first}: expected the size of the matrix, got {size[:60]!r}")
    n, m, *count = map(int, size.split())
    limits.check_nodes(n)
    if n != m:
        raise ValueError(f"line {first}: an adjacency matrix must be square, got {n} by {m}")
    whole = {"general": n * n, "skew-symmetric": n * (n - 1) // 2}.get(symmetry, n * (n + 1) // 2)
    body = re.sub(r"(?m)^[ \t]*%.*", "", body) if "%" in body else body
    _check_entries(body, first, listed, field, count[0] if listed else whole)
    field = field if field in ("pattern", "complex") else "real"
    clean = f"%%MatrixMarket matrix {layout} {field} {symmetry}\n{size.strip()}\n{body}"
    try:
        matrix = scipy.io.mmread(io.BytesIO(clean.encode()))
    except (ValueError, OverflowError, IndexError) as error:
        found = re.match(r"Line (\d+): (.*)", str(error))
        cause = f"line {int(found[1]) + first - 2}: {found[2].lower()}" if found else error
        raise ValueError(cause) from None
    return from_matrix(matrix, range(1, n + 1), ["Read a Matrix Market file."])


def _check_entries(body: str, first: int, listed: bool, field: str, expected: int) -> None:
    """Check what scipy would pass over, or would set memory aside for."""
    values = {"pattern": "*+", "complex": "{2}"}.get(field, "{1}")
    entry = r"\d++[ \t]++\d++[ \t]*+" * listed + rf"(?:(?<!\S){_NUMBER}[ \t]*+){values}"
    if broken := re.search(rf"^(?![ \t]*+(?:{entry})?$).*", body, re.M | re.A):
        line = first + line_at(body, broken.start())
        raise ValueError(f"line {line}: expected an entry of the matrix, got {broken[0][:60]!r}")
    entries = body.count("\n") - len(re.findall(r"(?m)^[ \t]*\n", body))
    if entries != expected:
        raise ValueError(
            f"line {first} declares {expected} entries, but {entries} follow; "
            "the file is cut short or damaged"
        )


def _checked(labels: Iterable[Hashable], n: int) -> list[Hashable]:
    names = list(map(native, as_list("labels", labels)))
    different = len(distinct(names))
    if len(names) != n or different != n:
        raise ValueError(
            f"expected {n} different labels, one for each row, got {len(names)} "
            f"of which {different} differ"
        )
    if isinstance(labels, set | frozenset) or any(name != name for name in names):
        raise ValueError("labels must be in the order of the rows, and none may be NaN")
    return names
