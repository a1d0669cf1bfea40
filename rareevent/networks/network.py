"""A contact network, and the ways to make and to save one."""

import os
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from rareevent.networks.labels import NO_NODES, index_edges
from rareevent.networks.structure import Structure, edge_pairs

if TYPE_CHECKING:  # the readers are loaded on first use
    from rareevent.networks.reading.contents import Contents


@attrs.frozen(eq=False, repr=False, slots=False)
class Network(Structure):
    """A network without loops or double edges, which may have weights and directions.

    Make one with `read`, `from_edges`, `from_frame`, `from_sparse`, `from_networkx` or a generator
    in `rareevent.networks`.

    Attributes
    ----------
    labels
        The nodes' labels. Every array refers to a node by its position here.
    offsets, neighbours
        The neighbours of node ``i`` are ``neighbours[offsets[i]:offsets[i + 1]]``, in order. In a
        directed network they are those whom it can infect.
    link_weights
        For each entry of `neighbours`, the weight of that edge; None if there are no weights.
    directed
        Whether an edge (a, b) lets only a infect b.
    rewired
        For each entry of `neighbours`, whether `small_world` rewired that edge.
    notes
        What `read`, `from_frame` or `from_sparse` did, in short sentences; otherwise empty.
    """

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        columns: Sequence[str | int] | None = None,
        *,
        header: bool | None = None,
        format: str | None = None,
        encoding: str | None = None,
        member: str | None = None,
    ) -> "Network":
        """Read a network from a file, going by its content and not its name.

        It may be an edge or contact list, an adjacency matrix, Matrix Market, Pajek, GML, GraphML
        or GEXF, plain or compressed. `notes` says what was done with it.

        Parameters
        ----------
        path
            The file.
        columns
            The two columns of a table that hold the nodes: names in any letter case, or positions
            from 0. This and the other options are needed only where an error asks for them.
        header
            Whether the first row of a table names its columns.
        format
            Whether a table is a list of "edges" or a "matrix".
        encoding
            The code page of a file without a byte-order mark, such as "cp1251".
        member
            The file to read in a zip archive of several.

        Raises
        ------
        ValueError
            If the file is ambiguous, damaged or past a limit.
        OSError
            If it cannot be opened.
        """
        from rareevent.networks.reading import formats

        return _from_contents(*formats.read(path, columns, header, format, encoding, member))

    @classmethod
    def from_edges(
        cls, edges: Iterable[Sequence[Hashable]], nodes: Iterable[Hashable] | None = None
    ) -> "Network":
        """Build a network from pairs of labels.

        Parameters
        ----------
        edges
            Pairs of hashable labels. Loops and repeated edges are dropped.
        nodes
            Labels to put first, in this order; this is how isolated nodes get in. Other labels
            follow, sorted, so the order of the edges makes no difference.
        """
        return from_positions(*index_edges(edges, nodes))

    @classmethod
    def from_networkx(cls, graph: Any) -> "Network":
        """Build a network from an undirected networkx graph. Weights are ignored."""
        import networkx

        if not isinstance(graph, networkx.Graph):
            raise TypeError(
                f"expected a Network or a networkx graph, got {type(graph).__name__}; "
                + _constructor_for(graph)
            )
        if graph.is_directed():
            raise ValueError("contacts have no direction here; pass graph.to_undirected()")
        return cls.from_edges(graph.edges(), list(graph))

    @classmethod
    def from_sparse(cls, matrix: Any, labels: Iterable[Hashable] | None = None) -> "Network":
        """Build a network from an adjacency matrix.

        Parameters
        ----------
        matrix
            A square scipy sparse matrix or dense array. An entry other than 0, on either side of
            the diagonal, is an edge.
        labels
            One label for each row. The default is 0 to n - 1.
        """
        from rareevent.networks.reading import matrices

        return _from_contents(matrices.from_matrix(matrix, labels, ["Read an adjacency matrix."]))

    @classmethod
    def from_frame(cls, frame: Any, columns: Sequence[str | int] | None = None) -> "Network":
        """Build a network from a pandas data frame.

        Parameters
        ----------
        frame
            One edge in each row, or an adjacency matrix whose index and columns are the labels.
        columns
            The two columns that hold the nodes, as for `read`.
        """
        from rareevent.networks.reading import frames

        return _from_contents(frames.from_frame(frame, columns))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file from which `read` gives the same labels and edges.

        Parameters
        ----------
        path
            Its extension gives the format: .graphml, .csv, .tsv, or .txt, .edges or .edgelist for
            a plain edge list, each with or without .gz. Only GraphML keeps the order of `labels`.
            A file already there is replaced, or left as it was if writing fails.

        Raises
        ------
        ValueError
            If the format cannot keep this network.
        """
        from rareevent.networks import writing

        writing.write(path, self.labels, edge_pairs(self))


def as_network(value: Any) -> Network:
    """Accept a `Network` or a networkx graph."""
    return value if isinstance(value, Network) else Network.from_networkx(value)


def from_positions(
    labels: Iterable[Hashable],
    pairs: np.ndarray,
    rewired: np.ndarray | None = None,
    *,
    weights: np.ndarray | None = None,
    directed: bool = False,
) -> Network:
    """Build a network from pairs of positions, with an optional mark and weight for each pair.

    Loops and pairs of weight 0 are dropped, and the weights of repeated pairs add up.
    """
    labels = tuple(labels)
    n = len(labels)
    if not n:
        raise ValueError(NO_NODES)
    a, b = pairs.reshape(-1, 2).astype(np.int64, copy=False).T
    ways, sums = 1 if directed else 2, None
    keep = np.tile(a != b if weights is None else (a != b) & (weights != 0), ways)
    codes = np.concatenate([a * n + b, b * n + a][:ways])[keep]
    if rewired is None and weights is None:
        codes.sort()  # in place, and many times faster than np.unique
        codes = np.delete(codes, np.flatnonzero(codes[1:] == codes[:-1]))
        marks = np.zeros(codes.size, bool)
    else:
        values = np.tile(np.zeros(a.size) if weights is None else weights, ways)[keep]
        order = np.lexsort((values, codes))  # so the order of the rows changes no sum's rounding
        codes, first = np.unique(codes[order], return_index=True)
        marks = np.tile(np.zeros(a.size, bool) if rewired is None else rewired, ways)[keep]
        marks = marks[order[first]]
        if weights is not None:
            with np.errstate(over="ignore"):
                sums = np.add.reduceat(values[order].astype(float), first)
            if not (np.isfinite(sums).all() and (values > 0).all()):
                raise ValueError("weights, and their sum for a pair, must be finite and at least 0")
    offsets = np.searchsorted(codes, np.arange(n + 1) * n)
    codes %= n
    arrays = offsets.astype(np.uint32), codes.astype(np.uint32), marks
    for array in (*arrays, *[sums] * (sums is not None)):
        array.flags.writeable = False  # type: ignore[union-attr]
    return Network(labels, *arrays, link_weights=sums, directed=directed)


def _from_contents(contents: "Contents", file_notes: Iterable[str] = ()) -> Network:
    network = from_positions(contents.labels, contents.pairs)
    notes = *contents.notes, *contents.dropped(network.n_edges), *file_notes
    return attrs.evolve(network, notes=notes)


def _constructor_for(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return "for a file use Network.read"
    if hasattr(value, "iloc"):
        return "for a data frame use Network.from_frame"
    if hasattr(value, "tocsr"):
        return "for an adjacency matrix use Network.from_sparse"
    matrix = ", and for an adjacency matrix Network.from_sparse" * isinstance(value, np.ndarray)
    return f"for a list of edges use Network.from_edges{matrix}"
