"""Networks to files. A file takes its place only after it has been read back the same."""

import gzip
import itertools
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from rareevent.networks.labels import ordered
from rareevent.networks.reading import edge_lists, formats
from rareevent.networks.reading.cells import from_spellings
from rareevent.networks.reading.markup import VERBATIM
from rareevent.networks.reading.options import Options
from rareevent.networks.structure import Structure, edge_pairs

_NOT_XML = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;", "\ufeff": "&#65279;"}
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".edges": " ", ".edgelist": " "}


def write(path: str | os.PathLike[str], network: Structure) -> None:
    """Write a network; see `Network.write`."""
    path = Path(path).expanduser()
    name = path.name.lower()
    suffix = Path(name.removesuffix(".gz")).suffix
    separator, packed = _SEPARATORS.get(suffix), name.endswith(".gz")
    if separator is None and suffix != ".graphml":
        known = ", ".join([*_SEPARATORS, ".graphml"])
        raise ValueError(f"cannot write {path}: expected one of {known}, with or without .gz")
    target = path.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        _check_labels(network.labels, table=bool(separator))
        _save(_table(network, separator) if separator else _graphml(network), draft, packed=packed)
        fault = _fault(network, draft)
        if fault and separator:  # labels such as -1 or NA need a word of warning to the reader
            warning = "sep= \n" * (separator == " ") + edge_lists.VERBATIM + "\n"
            pieces = itertools.chain([warning], _table(network, separator))
            _save(pieces, draft, packed=packed)
            fault = _fault(network, draft)
        if fault:
            raise ValueError(
                fault + "; .graphml keeps any whole numbers and text" * bool(separator)
            )
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except ValueError as error:
        raise ValueError(f"cannot write {path}: {error}") from None
    except OSError as error:
        raise type(error)(
            f"cannot write {path}: {(error.strerror or str(error)).lower()}"
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def _check_labels(labels: Sequence[Any], *, table: bool) -> None:
    for label in labels:
        whole = isinstance(label, int | np.integer) and not isinstance(label, bool)
        if not whole and (not isinstance(label, str) or _NOT_XML.search(label)):
            raise ValueError(
                f"no format keeps the label {label!r}; relabel the nodes with whole numbers or "
                "printable text, all of which .graphml keeps"
            )
        if table and isinstance(label, str) and not _survives(label):
            raise ValueError(f"a table would not keep the label {label!r}; .graphml does")


def _survives(label: str) -> bool:
    """Say if a text label is read as itself."""
    return bool(label) and from_spellings([label.strip()]) == [label]


def _lines(
    pairs: np.ndarray, weights: np.ndarray | None, names: list[str], line: str
) -> Iterator[str]:
    """Fill in `line` with the two names of each pair and its weight, many lines at a time."""
    spelt = np.array(names, object)
    for start in range(0, len(pairs), 2**16):
        rows = slice(start, start + 2**16)
        more = [] if weights is None else [weights[rows].tolist()]
        yield "".join(map(line.format, *spelt[pairs[rows].T], *more))


def _table(network: Structure, separator: str) -> Iterator[str]:
    """A loop keeps an isolated node. Loops for all nodes, at the top, keep their order."""
    labels, pairs, weights = network.labels, edge_pairs(network), network.weights
    header = ["source", "target", "weight"][: 2 + (weights is not None)]
    cells, line = (
        [_cell(str(x), separator) for x in labels],
        separator.join(["{}"] * len(header)) + "\n",
    )
    alone = np.flatnonzero(np.bincount(pairs.ravel(), minlength=len(labels)) == 0)
    reordered = (weights is not None or network.directed) and list(labels) != ordered(labels)
    loops = np.repeat(np.arange(len(labels)) if reordered else alone, 2).reshape(-1, 2)
    parts = [(pairs, weights), (loops, None if weights is None else np.zeros(len(loops)))]
    yield "# " * (separator == " ") + separator.join(header) + "\n"
    for rows, values in reversed(parts) if reordered else parts:
        yield from _lines(rows, values, cells, line)


def _cell(text: str, separator: str) -> str:
    bare = re.fullmatch(r"[\w.@+-]+" if separator == " " else r"[\w.@+ -]+", text)
    return text if bare else '"' + text.replace('"', '""') + '"'


def _graphml(network: Structure) -> Iterator[str]:
    labels, weights = network.labels, network.weights
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    yield f'  <key id="text" for="node" attr.name="{VERBATIM}" attr.type="string"/>\n'
    if weights is not None:
        yield '  <key id="weight" for="edge" attr.name="weight" attr.type="double"/>\n'
    yield f'  <graph edgedefault="{"directed" if network.directed else "undirected"}">\n'
    ids, taken, known = [], set(map(str, labels)), set(labels)
    for label in labels:
        name, data = str(label), ""
        if isinstance(label, str) and not _survives(label):
            data = f'<data key="text">{escape(label, _ESCAPES)}</data>'
            while name in taken and (name != label or from_spellings([name])[0] in known):
                name += "_"  # 1 and "1" need different ids
            taken.add(name)
        ids.append(escape(name, _ESCAPES))
        yield f'    <node id="{ids[-1]}"' + (f">{data}</node>\n" if data else "/>\n")
    end = "/>\n" if weights is None else '><data key="weight">{}</data></edge>\n'
    yield from _lines(edge_pairs(network), weights, ids, '    <edge source="{}" target="{}"' + end)
    yield "  </graph>\n</graphml>\n"


def _save(pieces: Iterator[str], draft: Path, *, packed: bool) -> None:
    with draft.open("wb") as file:
        stream: Any = gzip.GzipFile("", "wb", 6, file, mtime=0) if packed else file
        for piece in pieces:
            stream.write(piece.encode())
        if packed:
            stream.close()
        file.flush()
        os.fsync(file.fileno())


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
