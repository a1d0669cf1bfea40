"""Networks to files. A file takes its place only after it has been read back the same."""

import gzip
import io
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rareevent._files import replacing
from rareevent.networks.labels import ordered
from rareevent.networks.reading import edge_lists, formats, markup
from rareevent.networks.reading.cells import from_spellings
from rareevent.networks.reading.options import Options
from rareevent.networks.structure import STATED, Structure, listing

_NOT_XML = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".edges": " ", ".edgelist": " "}


def write(path: str | os.PathLike[str], network: Structure) -> None:
    """Write a network; see `Network.write`."""
    file_name = Path(path).name.lower()
    suffix = Path(file_name.removesuffix(".gz")).suffix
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
    for name, values in network.attributes.items():
        for value in (x for x in values.values() if not isinstance(x, str | int | float)):
            raise ValueError(f"cannot write {path}: no format keeps the {name} {value!r}")
    data = _table(network, separator) if separator else _graphml(network)
    # Labels such as -1 or NA need a word of warning to the reader.
    warning = ("sep= \n" if separator == " " else "") + edge_lists.VERBATIM + "\n"
    with replacing(path) as draft:
        for head in (b"", warning.encode()) if separator else (b"",):
            whole_file = head + data
            draft.write_bytes(
                gzip.compress(whole_file, 6, mtime=0) if file_name.endswith(".gz") else whole_file
            )
            if not (fault := _fault(network, draft)):
                return
        raise ValueError(f"cannot write {path}: {fault}; .graphml keeps whole numbers and text")


def _table(network: Structure, separator: str) -> bytes:
    """A loop keeps an isolated node. Loops for all nodes, at the top, keep their order."""
    labels, (pairs, columns) = network.labels, listing(network)
    bare = re.compile(r"[\w.@+-]+" if separator == " " else r"[\w.@+ -]+").fullmatch

    def spelt(values: Iterable[Any]) -> np.ndarray:
        texts = ("" if value is None else str(value) for value in values)
        return np.array([x if bare(x) else '"' + x.replace('"', '""') + '"' for x in texts], object)

    plain = not (columns or network.directed or network.attributes)
    reordered = not plain and list(labels) != ordered(labels)
    looped = np.flatnonzero(reordered | (np.bincount(pairs.ravel(), minlength=len(labels)) == 0))
    place = 0 if reordered else len(pairs)
    pairs = np.insert(pairs, place, np.column_stack([looped, looped]), axis=0)
    header, cells = ["source", "target", *columns], [*spelt(labels)[pairs.T]]
    cells += [np.insert(x, place, np.zeros(len(looped))).tolist() for x in columns.values()]
    stated: dict[str, Any] = {}
    if network.contacts:
        stated = {"time": 2, "until": 3, "repeat": network.contacts.period}
    for name, values in network.attributes.items():
        stated.setdefault("attributes", {})[name] = len(header), len(header) + 1
        header += [re.sub(r"\W", "_", f"{end}_{name}") for end in ("source", "target")]
        cells += [*spelt(map(values.get, labels))[pairs.T]]
    line = separator.join(["{}"] * len(header)) + "\n"
    top = f"# {STATED}{json.dumps(stated)}\n" if stated else ""
    top += ("# " if separator == " " else "") + line.format(*header)
    return (top + "".join(map(line.format, *cells))).encode()


def _graphml(network: Structure) -> bytes:
    """Text that would be read as something else, such as "7", is stored beside the id."""
    import networkx

    ids, verbatim = {}, {}
    taken, known = set(map(str, network.labels)), set(network.labels)
    for label in network.labels:
        name = str(label)
        if not isinstance(label, str) or (name and from_spellings([name.strip()]) == [label]):
            ids[label] = name
            continue
        while name in taken and (name != label or from_spellings([name])[0] in known):
            name += "_"  # 1 and "1" need different ids
        taken.add(name)
        ids[label], verbatim[name] = name, label
    graph, file = networkx.relabel_nodes(network.to_networkx(), ids), io.BytesIO()
    networkx.set_node_attributes(graph, verbatim, markup.VERBATIM)
    networkx.write_graphml_xml(graph, file, named_key_ids=not network.attributes)
    return file.getvalue().replace(b"\r", b"&#13;").replace("\ufeff".encode(), b"&#65279;")


def _fault(network: Structure, draft: Path) -> str | None:
    """Say how the file differs from the network when it is read back, if it does."""
    listed, columns = listing(network)
    weights = columns.pop("weight", None)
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
    if not np.array_equal(pairs, listed):
        return "its edges would not be read back the same"
    if weights is not None and not np.array_equal(np.asarray(copy.weights), weights):
        return "its weights would not be read back the same"
    if columns and not np.array_equal(np.asarray(copy.times).T, [*columns.values()]):
        return "its times would not be read back the same"
    for name, values in network.attributes.items():
        if copy.attributes.get(name) != values:
            return f"its attribute {name!r} would not be read back the same"
    return None
