"""Networks to files. A file takes its place only after it has been read back the same."""

import gzip
import io
import os
import re
from pathlib import Path

import numpy as np

from rareevent._files import replacing
from rareevent.networks.labels import ordered
from rareevent.networks.reading import edge_lists, formats, markup
from rareevent.networks.reading.cells import from_spellings
from rareevent.networks.reading.options import Options
from rareevent.networks.structure import Structure, edge_pairs

_NOT_XML = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".edges": " ", ".edgelist": " "}


def write(path: str | os.PathLike[str], network: Structure) -> None:
    """Write a network; see `Network.write`."""
    name = Path(path).name.lower()
    suffix = Path(name.removesuffix(".gz")).suffix
    if (separator := _SEPARATORS.get(suffix)) is None and suffix != ".graphml":
        known = ", ".join([*_SEPARATORS, ".graphml"])
        raise ValueError(f"cannot write {path}: expected one of {known}, with or without .gz")
    for label in network.labels:
        whole = isinstance(label, int | np.integer) and not isinstance(label, bool)
        if not whole and (not isinstance(label, str) or _NOT_XML.search(label)):
            raise ValueError(
                f"cannot write {path}: no format keeps the label {label!r}; relabel the nodes with "
                "whole numbers or printable text, all of which .graphml keeps"
            )
    data = _table(network, separator) if separator else _graphml(network)
    # Labels such as -1 or NA need a word of warning to the reader.
    warning = ("sep= \n" if separator == " " else "") + edge_lists.VERBATIM + "\n"
    with replacing(path) as draft:
        for head in (b"", warning.encode()) if separator else (b"",):
            whole_file = head + data
            draft.write_bytes(
                gzip.compress(whole_file, 6, mtime=0) if name.endswith(".gz") else whole_file
            )
            if not (fault := _fault(network, draft)):
                return
        raise ValueError(f"cannot write {path}: {fault}; .graphml keeps whole numbers and text")


def _table(network: Structure, separator: str) -> bytes:
    """A loop keeps an isolated node. Loops for all nodes, at the top, keep their order."""
    labels, pairs, weights = network.labels, edge_pairs(network), network.weights
    header = ["source", "target"] if weights is None else ["source", "target", "weight"]
    bare = re.compile(r"[\w.@+-]+" if separator == " " else r"[\w.@+ -]+").fullmatch
    cells = [x if bare(x) else '"' + x.replace('"', '""') + '"' for x in map(str, labels)]
    line = separator.join(["{}"] * len(header)) + "\n"
    amounts = [] if weights is None else [weights.tolist()]
    edges = "".join(map(line.format, *np.array(cells, object)[pairs.T], *amounts))
    reordered = (weights is not None or network.directed) and list(labels) != ordered(labels)
    looped = reordered | (np.bincount(pairs.ravel(), minlength=len(labels)) == 0)
    loops = "".join(line.format(cells[at], cells[at], 0.0) for at in np.flatnonzero(looped))
    top = ("# " if separator == " " else "") + line.format(*header)
    return (top + (loops + edges if reordered else edges + loops)).encode()


def _graphml(network: Structure) -> bytes:
    """Text that would be read as something else, such as "7", is stored beside the id."""
    import networkx

    graph = networkx.DiGraph() if network.directed else networkx.Graph()
    taken, known = set(map(str, network.labels)), set(network.labels)
    for label in network.labels:
        name = str(label)
        if not isinstance(label, str) or (name and from_spellings([name.strip()]) == [label]):
            graph.add_node(name)
            continue
        while name in taken and (name != label or from_spellings([name])[0] in known):
            name += "_"  # 1 and "1" need different ids
        taken.add(name)
        graph.add_node(name, **{markup.VERBATIM: label})
    ends, file = np.array(list(graph), object)[edge_pairs(network).T], io.BytesIO()
    if (weights := network.weights) is None:
        graph.add_edges_from(zip(*ends, strict=True))
    else:
        graph.add_weighted_edges_from(zip(*ends, weights.tolist(), strict=True))
    networkx.write_graphml_xml(graph, file, named_key_ids=True)
    return file.getvalue().replace(b"\r", b"&#13;").replace("\ufeff".encode(), b"&#65279;")


def _fault(network: Structure, draft: Path) -> str | None:
    """Say how the file differs from the network when it is read back, if it does."""
    weights = network.weights
    options = Options(weight=None if weights is None else "weight", directed=network.directed)
    try:
        copy = formats.read(draft, options)
    except ValueError as error:
        cause = str(error).removeprefix(f"cannot read {draft}: ").partition(";")[0]
        return f"it could not be read back, as {cause}"
    index = {label: position for position, label in enumerate(network.labels)}
    if changed := index.keys() ^ copy.labels:
        label = next((x for x in network.labels if x in changed), None)
        return f"the label {label!r} would not be read back the same"
    pairs = np.array([index[label] for label in copy.labels])[copy.pairs]
    if not np.array_equal(pairs, edge_pairs(network)):
        return "its edges would not be read back the same"
    if weights is not None and not np.array_equal(np.asarray(copy.weights), weights):
        return "its weights would not be read back the same"
    return None
