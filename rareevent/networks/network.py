"""A contact network, and the ways to make and to save one."""

import os
import sys
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from rareevent._validation import positive
from rareevent.networks import contacts, limits, people
from rareevent.networks.labels import NO_NODES, edge_weights, index_edges
from rareevent.networks.reading.options import Options, checked, with_stated
from rareevent.networks.structure import Structure, argument, listing, require_static

if TYPE_CHECKING:  # the readers are loaded on first use
    from rareevent.networks.reading.ties import Edges


@attrs.frozen(eq=False, repr=False, slots=False)
class Network(Structure):
    """A network without loops or double edges, which may have weights, directions and times.

    Make one with `read`, `from_edges`, `from_frame`, `from_sparse`, `from_networkx` or a generator
    in `rareevent.networks`.

    Attributes
    ----------
    labels
        The nodes' labels. Every array refers to a node by its position here.
    offsets
        Where each node's stretch of `neighbours` begins, and lastly their total length.
    neighbours
        The neighbours of node ``i`` are ``neighbours[offsets[i]:offsets[i + 1]]``, in order. In a
        directed network they are those whom it can infect.
    link_weights
        For each entry of `neighbours`, the weight of that edge; None if there are no weights.
    directed
        Whether an edge (a, b) lets only a infect b.
    contacts
        When each entry of `neighbours` is in contact, and with what weight; None without times.
    attributes
        For each attribute, such as "role", the values of those who have one, by label.
    rewired
        For each entry of `neighbours`, whether `small_world` rewired that edge.
    notes
        What was made of the file, frame, matrix or graph, in short sentences.
    """

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        columns: Sequence[str | int | Sequence[str | int]] | None = None,
        *,
        header: bool | None = None,
        format: str | None = None,
        encoding: str | None = None,
        member: str | None = None,
        sheet: str | int | None = None,
        missing: Sequence[str | int] | None = None,
        tie: str | int | None = None,
        weight: str | int | None = None,
        directed: bool = False,
        time: Any = None,
        lasting: Any = None,
        until: Any = None,
        unit: Any = None,
        origin: Any = None,
        repeat: float | bool | None = None,
        attributes: Any = None,
    ) -> "Network":
        """Read a network from a file, going by its content.

        It may be a table of contacts or an adjacency matrix, as text, Excel or Parquet; or an
        adjacency list, Matrix Market, Pajek, GML, GraphML, GEXF or node-link JSON; plain or
        compressed. `notes` says what was done with it. The options before `weight` are needed only
        where an error asks for them.

        Parameters
        ----------
        path
            The file.
        columns
            The two columns that hold the nodes, or that of a person and then those of their
            contacts: names in any letter case, or positions from 0. Give a list for each if
            several columns name a person, as a household and a member do.
        header
            Whether the first row of a table names its columns.
        format
            Whether a table lists "edges", is a "matrix", or gives each node's "neighbours".
        encoding
            The code page of a file without a byte-order mark, such as "cp1251".
        member
            The file to read in a zip archive of several.
        sheet
            The sheet of a workbook, by name or position.
        missing
            All that stands for nobody in a table, beside an empty cell, such as ``["NA", 999]``.
        tie
            The column or attribute in which 0 means no edge, or False if every pair is an edge.
            In a Pajek file of several relations, the one to read.
        weight
            The column or attribute with the weights, "count" for the number of times that a pair
            is listed, or True for the entries of a matrix. Repeated pairs add up.
        directed
            Whether a pair (a, b) lets only a infect b. An undirected edge goes both ways.
        time
            The column or attribute with the begin of each contact, as a number or a date; or the
            two with a date and a time of day. It needs `lasting` or `until`.
        lasting
            How long each contact lasts: a number like those of `time`, or for dates a length such
            as "20 s".
        until
            The column with the end of each contact.
        unit
            The network's unit of time: a number like those of `time`, such as 86400 for days from
            seconds, or for dates a length such as "hour". Dates count in days by default.
        origin
            The number or the date that becomes time 0. By default 0, or the first date.
        repeat
            The period in the network's unit, or True; see `retimed`.
        attributes
            A column for each end, as in ``{"role": (3, 4)}``; values by label, as in
            ``{"role": {"Ada": "nurse"}}``; or a file or a data frame with a person in each row.
            The attributes of the nodes in a graph's file are kept anyway.

        Returns
        -------
        Network
            Its `notes` say how the file was understood.

        Raises
        ------
        ValueError
            If the file is ambiguous, damaged or past a limit.
        OSError
            If it cannot be opened.
        """
        from rareevent.networks.reading import formats

        given = columns, header, format, encoding, member, sheet, missing, tie, weight, directed
        options = checked(Options(*given, time, lasting, until, unit, origin, repeat, attributes))
        return _from_edges(formats.read(path, options), options)

    @classmethod
    def from_edges(
        cls,
        edges: Iterable[Sequence[Hashable]],
        nodes: Iterable[Hashable] | None = None,
        *,
        weights: Iterable[float] | None = None,
        directed: bool = False,
        times: Iterable[Sequence[Any]] | None = None,
        attributes: Any = None,
    ) -> "Network":
        """Build a network from pairs of labels.

        Parameters
        ----------
        edges
            Pairs of hashable labels. Loops and repeated edges are dropped. None or NaN is nobody,
            and leaves the other of its pair as a node.
        nodes
            Labels to put first, in this order; this is how isolated nodes get in. Other labels
            follow, sorted, so the order of the edges makes no difference.
        weights
            One for each pair. Those of repeated pairs add up, and 0 is no edge.
        directed
            Whether a pair (a, b) lets only a infect b.
        times
            A (begin, end) for each pair, which is then one contact. Numbers are at least 0, and an
            end may be infinite. Dates count in days from the first.
        attributes
            The values of people, such as ``{"role": {"Ada": "nurse"}}``, or a table as for `read`.

        Returns
        -------
        Network
            With a node for each label in `nodes` or `edges`.

        Examples
        --------
        >>> network = Network.from_edges([("Ada", "Ben"), ("Ben", "Cy")], nodes=["Di"])
        >>> network.labels, network.degrees.tolist()
        (('Di', 'Ada', 'Ben', 'Cy'), [0, 1, 2, 1])
        """
        from rareevent.networks.reading import ties
        from rareevent.networks.reading import times as clocks

        options = checked(Options(directed=directed, attributes=attributes))
        options.refuse("a list of edges, which has no columns", "attributes")
        labels, pairs = index_edges(edges, nodes)
        known = pairs.min(axis=1) >= 0
        values = None if weights is None else edge_weights(weights, labels, pairs, known)
        found = ties.Edges(labels, pairs[known], values, [], repeats=False)

        def where(at: int) -> str:
            return f"row {at}, the edge {tuple(labels[end] for end in pairs[at])!r},"

        if times is not None:
            columns, rows = clocks.listed(times, len(pairs)), np.flatnonzero(known)
            found = found._replace(times=clocks.read(columns, rows, options, where, found.notes)[0])
        return _from_edges(found, options)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        tie: str | bool | None = None,
        weight: str | bool | None = None,
        directed: bool | None = None,
        time: Any = None,
        lasting: Any = None,
        until: Any = None,
        unit: Any = None,
        origin: Any = None,
        repeat: float | bool | None = None,
        attributes: Any = None,
    ) -> "Network":
        """Build a network from a networkx graph, with its nodes in their order.

        It keeps those attributes of the nodes that are text or numbers.

        Parameters
        ----------
        graph
            A graph or multigraph.
        tie, weight
            Attributes of the edges, as for `read`. A weight of "count" counts parallel edges.
        directed
            Whether to keep the directions, which a directed graph needs to be told. If True, each
            edge of an undirected graph goes both ways.
        time, lasting, until, unit, origin, repeat, attributes
            As for `read`, with attributes of the edges in place of columns.

        Returns
        -------
        Network
            Labelled by the graph's nodes.

        Raises
        ------
        ValueError
            If the graph is directed, and `directed` is not given.
        """
        from rareevent.networks.reading import graphs, ties

        options = Options(tie=tie, weight=weight, directed=directed, attributes=attributes)
        options = checked(options.timed(time, lasting, until, unit, origin, repeat))
        contents = graphs.from_networkx(graph)
        options = with_stated(options, graph.graph.get("comment"))
        options.refuse("a graph, whose nodes hold their own", "attributes")
        if graph.is_directed() and directed is None:
            raise ValueError(
                "the graph is directed; pass it to Network.from_networkx with directed=True to let "
                "an edge (a, b) carry infection only from a to b, or use graph.to_undirected()"
            )
        return _from_edges(ties.settle(contents, options), options)

    @classmethod
    def from_sparse(
        cls,
        matrix: Any,
        labels: Iterable[Hashable] | None = None,
        *,
        weight: str | bool | None = None,
        directed: bool = False,
    ) -> "Network":
        """Build a network from an adjacency matrix.

        Parameters
        ----------
        matrix
            A square scipy sparse matrix or dense array. An entry other than 0 is an edge.
        labels
            One label for each row. The default is 0 to n - 1.
        weight
            True takes the entries as weights. They must be symmetric unless `directed`.
        directed
            Whether the entry (a, b) lets only a infect b.

        Returns
        -------
        Network
            With a node for each row, in their order.

        Examples
        --------
        >>> Network.from_sparse(np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]), ["a", "b", "c"]).edges
        [('a', 'b'), ('b', 'c')]
        """
        from rareevent.networks.reading import matrices, ties

        given = checked(Options(weight=weight, directed=directed))
        contents = matrices.from_matrix(matrix, labels, ["Read an adjacency matrix."])
        return _from_edges(ties.settle(contents, given), given)

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        columns: Sequence[str | int | Sequence[str | int]] | None = None,
        *,
        format: str | None = None,
        missing: Sequence[str | int] | None = None,
        tie: str | int | None = None,
        weight: str | int | None = None,
        directed: bool = False,
        time: Any = None,
        lasting: Any = None,
        until: Any = None,
        unit: Any = None,
        origin: Any = None,
        repeat: float | bool | None = None,
        attributes: Any = None,
    ) -> "Network":
        """Build a network from a pandas data frame.

        Parameters
        ----------
        frame
            An edge or a person in each row, or an adjacency matrix whose index and columns are
            the labels. People may be in the index, as `groupby` leaves them.
        columns, format, missing, tie, weight, directed
            As for `read`.
        time, lasting, until, unit, origin, repeat, attributes
            As for `read`.

        Returns
        -------
        Network
            Its `notes` say how the frame was understood.

        Examples
        --------
        >>> import pandas as pd
        >>> Network.from_frame(pd.DataFrame({"source": [1, 2], "target": [2, 3]})).edges
        [(1, 2), (2, 3)]
        """
        from rareevent.networks.reading import frames, ties

        given = Options(columns, None, format, missing=missing, tie=tie, weight=weight)
        given = given.timed(time, lasting, until, unit, origin, repeat)
        given = checked(given._replace(directed=directed, attributes=attributes))
        return _from_edges(ties.settle(frames.from_frame(frame, given), given), given)

    def retimed(
        self, unit: float = 1, origin: float = 0, repeat: float | bool | None = None
    ) -> "Network":
        """Return the same contacts on another clock, on which t becomes ``(t - origin) / unit``.

        Parameters
        ----------
        unit
            The new unit in the old one, such as 86400 to go from seconds to days.
        origin
            The old time that becomes 0. No contact may begin before it.
        repeat
            The period in the new unit, after which the recording begins again; True for the time
            from 0 to the end of its last contact, and False for none. None keeps any period.

        Examples
        --------
        >>> Network.from_edges([(1, 2)], times=[(12, 36)]).retimed(unit=24, repeat=7)
        Network(2 nodes, 1 timed edges, 1 contacts from 0.5 to 1.5, repeated every 7)
        """
        pairs, times, weights, period = self._timed("retimed")
        if repeat is None and period:
            repeat = period / argument(positive, "unit", unit)
        times, period = contacts.on_clock(times, unit, origin, repeat)
        network = from_positions(
            self.labels, pairs, weights=weights, directed=self.directed, times=times, period=period
        )
        return attrs.evolve(network, attributes=self._attributes)

    def averaged(self) -> "Network":
        """Return the static network whose weights are each pair's share of the time in contact.

        The time is the period, or else that from 0 to the end of the last contact. A contact with
        a weight counts that many times.

        Examples
        --------
        >>> Network.from_edges([(1, 2), (2, 3)], times=[(0, 1), (1, 4)]).averaged().weights
        array([0.25, 0.75])
        """
        pairs, times, weights, period = self._timed("averaged")
        if (endless := np.isinf(times[:, 1])).all():
            shares = np.ones(len(pairs))
        elif endless.any():
            raise ValueError("beside a contact that never ends, others have no share of the time")
        else:
            shares = (times[:, 1] - times[:, 0]) / (period or contacts.span(times))
        shares = shares if weights is None else shares * weights
        network = from_positions(self.labels, pairs, weights=shares, directed=self.directed)
        return attrs.evolve(network, attributes=self._attributes)

    def _timed(self, user: str) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, float | None]:
        if self.contacts is None:
            raise ValueError(f"{user} needs a network with times, got {self!r}")
        pairs, columns = listing(self)
        times = np.column_stack([columns["begin"], columns["end"]])
        return pairs, times, columns.get("weight"), self.contacts.period

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file from which `read` gives the same labels, edges, times and attributes.

        Weights come back with ``weight="weight"``, and directions with ``directed=True``.

        Parameters
        ----------
        path
            Its extension gives the format: .graphml, .csv, .tsv, or .txt, .edges or .edgelist for
            a plain edge list, each with or without .gz. A file already there is replaced, or left
            as it was if writing fails.

        Raises
        ------
        ValueError
            If the format cannot keep this network.
        """
        from rareevent.networks import writing

        writing.write(path, self)


def as_network(value: Any, timed: bool = False) -> Network:
    """Return a model's network argument as a `Network`.

    Parameters
    ----------
    value
        A `Network`, which is passed through, or an undirected networkx graph.
    timed
        Whether the model follows `Network.contacts`. If not, a network with times is refused.

    Warns
    -----
    UserWarning
        If the graph has weights or times, which are ignored, or edges marked 0, which are dropped.
    """
    network = value if isinstance(value, Network) else Network.from_networkx(value)
    if not timed:
        require_static(network)
    if network is value:
        return network
    from rareevent.networks.reading.ties import UNTIED, UNUSED
    from rareevent.networks.reading.unused import UNTIMED

    if notes := [note for note in network.notes if note.startswith((UNTIED, UNUSED, UNTIMED))]:
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("rareevent."):
            level, frame = level + 1, frame.f_back
        advice = "Such options go to Network.from_networkx, whose network every model takes."
        warnings.warn(" ".join([*notes, advice]), UserWarning, level)
    return network


def from_positions(
    labels: Iterable[Hashable],
    pairs: np.ndarray,
    rewired: np.ndarray | None = None,
    *,
    weights: np.ndarray | None = None,
    directed: bool = False,
    times: np.ndarray | None = None,
    period: float | None = None,
) -> Network:
    """Build a network from arrays, with an optional mark and weight for each pair.

    Loops and pairs of weight 0 are dropped, and the weights of repeated pairs add up.

    Parameters
    ----------
    labels
        One for each node.
    pairs
        Whole numbers of shape (pair, 2): the positions in `labels` of each edge's ends.
    rewired
        For each pair, whether `Network.rewired_edges` is to list it.
    weights
        One for each pair, finite and at least 0.
    directed
        Whether a pair (a, b) lets only a infect b.
    times
        Of shape (pair, 2): the begin of each contact, at least 0, and its end, no earlier.
    period
        The time after which they repeat, and by which all have ended.

    Returns
    -------
    Network
        With its nodes in the order of `labels`.
    """
    labels = labels if isinstance(labels, Sequence) else tuple(labels)
    n = len(labels)
    plain = weights is None and times is None
    limits.require_room(n, pairs.size // 2, limits.PLAIN if plain else limits.HEAVY)
    if not n:
        raise ValueError(NO_NODES)
    if times is not None:
        links, timed = contacts.united(n, pairs, times, weights, period, directed)
        return attrs.evolve(from_positions(labels, links, directed=directed), contacts=timed)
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
    return Network(tuple(labels), *arrays, link_weights=sums, directed=directed)


def _from_edges(edges: "Edges", options: Options) -> Network:
    labels, given, notes = edges.labels, options.people, list(edges.notes)
    if not isinstance(given, Mapping | None):
        from rareevent.networks.reading import formats

        labels, given = formats.read_people(given, labels, notes)
    found = people.checked({**edges.attributes, **(given or {})}, labels)
    for name, values in found.items():
        notes.append(f"Took the attribute {name!r} of {len(values)} of {len(labels)} nodes.")
    network = from_positions(
        labels,
        edges.pairs,
        weights=edges.weights,
        directed=bool(options.directed),
        times=edges.times,
        period=edges.period,
    )
    if edges.repeats and (count := len(edges.pairs) - network.n_edges):
        done = "Dropped" if edges.weights is None else "Added up"
        notes.append(f"{done} {count} duplicate edge{'s' * (count > 1)}.")
    return attrs.evolve(network, notes=tuple(notes), attributes=found)
