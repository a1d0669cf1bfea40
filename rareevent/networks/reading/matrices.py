"""Adjacency matrices in memory, and Matrix Market files."""

import io
import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from rareevent.networks import limits
from rareevent.networks.labels import as_list, distinct, native
from rareevent.networks.reading.contents import Contents
from rareevent.networks.reading.options import Options

_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+"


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
    limits.require_room(n, 0)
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


def read_market(text: str, options: Options) -> Contents:
    """Read a Matrix Market file. Its nodes are numbered from 1, as in the file."""
    import scipy.io

    banner, _, body = text.lstrip().lstrip("% ").partition("\n")
    body = re.sub(r"\n[ \t]*%.*", "\n", "\n" + body)
    banner = re.sub("integer|double", "real", banner.lower().removeprefix("matrixmarket"))
    data = f"%%MatrixMarket{banner}{body}".encode()
    try:
        n, m, count, layout, field, _ = scipy.io.mminfo(io.BytesIO(data))
        # What scipy would set memory aside for, or would pass over, is checked first.
        limits.check(max(n, m), limits.NODES, "nodes")
        if count > len(body):
            raise ValueError(f"it declares {count:,} entries")
        values = {"pattern": "*+", "complex": "{2}"}.get(field, "{1}")
        entry = rf"(?:(?<!\S){_NUMBER}[ \t]*+){values}"
        entry = r"\d++[ \t]++\d++[ \t]*+" + entry if layout == "coordinate" else entry
        if broken := re.search(rf"\n(?![ \t]*+(?:{entry})?$)(.*)", body.lstrip(), re.M | re.A):
            raise ValueError(f"expected an entry of the matrix, got {broken[1][:60]!r}")
        if layout == "array" and len(body.split()) - 2 < n * (m - 1) / 2 + n * (
            "skew" not in banner
        ):
            raise ValueError("it has too few entries")
        matrix = scipy.io.mmread(io.BytesIO(data))
    except (ValueError, OverflowError, IndexError) as error:
        raise ValueError(f"the matrix is cut short, damaged or too large ({error})") from None
    return from_matrix(matrix, range(1, n + 1), ["Read a Matrix Market file."])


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
