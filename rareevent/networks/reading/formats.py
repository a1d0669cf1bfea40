"""From a path to edges: unpack, decode, and pick the reader by the content."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rareevent.networks.labels import NO_NODES
from rareevent.networks.reading import (
    decoding,
    delimited,
    edge_lists,
    foreign,
    frames,
    graphs,
    markup,
    matrices,
    neighbours,
    pajek,
    personal,
    ties,
    unpacking,
)
from rareevent.networks.reading.contents import Contents
from rareevent.networks.reading.options import TABLES, Options, with_stated

_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", re.I)
_COMMENTS = r"(?:\s*+(?:[#%]|```)[^\n]*+\n)*+\s*+"
_GML_FIELD = r'(?!graph\b)\w++\s++(?:"[^"]*+"|[\w.]++)'
_READERS: list[tuple[str, str, Callable[[str, Options], Contents]]] = [
    ("a Matrix Market", r"\s*+%+\s*MatrixMarket", matrices.read_market),
    ("an XML", r"\s*+<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf|html)[\s>])", markup.read),
    ("a Pajek", _COMMENTS + r"\*\s*(vertices|network|arcs|edges)(?![^\s])", pajek.read),
    ("a GML", rf"(?:{_COMMENTS}{_GML_FIELD}){{0,9}}{_COMMENTS}graph\s*\[", graphs.read_gml),
    ("a JSON", r"""(\s*+(//|```).*\n)*+\s*+(\{\s*+["'}]|\[\s*+[\[{])""", graphs.read_json),
]


def read(path: str | os.PathLike[str], options: Options) -> ties.Edges:
    """Return the edges in a file; see `Network.read`."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, got {type(path).__name__}")
    try:
        data, suffix, notes = unpacking.unpack(Path(path).expanduser(), options.member)
        if data.startswith(b"PK\3\4"):
            contents = edge_lists.read(frames.read_workbook(data, options), options)
        elif data.startswith(b"PAR1\x15"):
            contents = frames.from_frame(
                frames.read_parquet(data, options), options, "a Parquet file"
            )
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError("it is an old .xls workbook or has a password; save it as plain .xlsx")
        else:
            options.refuse("a file that is no workbook", "sheet")
            text, used = decoding.decode(data, options.encoding)
            guessed = used in decoding.GUESSED and options.encoding is None
            if guessed and (declared := _DECLARED.match(data)):
                text, guessed = decoding.decode(data, declared[1].decode())[0], False
            del data
            options = with_stated(options, text)
            contents = _parse(text if text.endswith("\n") else text + "\n", suffix, options)
            if guessed:
                decoding.check_guess("\n".join(x for x in contents.labels if isinstance(x, str)))
                notes.append("Took the text as Windows-1252; encoding= names another code page.")
        if not contents.labels:
            raise ValueError(NO_NODES)
        edges = ties.settle(contents, options)
    except ValueError as error:
        raise ValueError(f"cannot read {os.fspath(path)}: {error}") from None
    return edges._replace(notes=edges.notes + notes)


def read_people(source: Any, labels: Sequence[Any], notes: list[str]) -> tuple[list[Any], Any]:
    """Return the labels and the attributes, from a file or a data frame with a person in a row."""
    if not isinstance(source, str | os.PathLike):
        return personal.from_table(*frames.of_people(source), labels, notes)
    try:
        data = unpacking.unpack(Path(source).expanduser(), None)[0]
        if data.startswith(b"PAR1\x15"):
            return read_people(frames.read_parquet(data, Options()), labels, notes)
        if data.startswith(b"PK\3\4"):
            return personal.from_table(frames.read_workbook(data, Options()), [], labels, notes)
        text, used = decoding.decode(data)
        if used in decoding.GUESSED:
            decoding.check_guess(text)
        return personal.from_table(delimited.read(text + "\n"), [], labels, notes)
    except ValueError as error:
        raise ValueError(f"cannot read the attributes in {os.fspath(source)}: {error}") from None


def _parse(text: str, suffix: str, options: Options) -> Contents:
    if text.isspace():
        raise ValueError("the file is empty")
    for name, opening, reader in _READERS:
        if re.match(opening, text, re.I):
            options.refuse(f"{name} file", *TABLES)
            return reader(text, options)
    foreign.refuse(text, suffix, told=options.format is not None)
    listed = options.format in (None, "neighbours") and options.columns is None
    if listed and (lists := neighbours.with_colons(text)):
        return edge_lists.read(lists, options, listing=True)
    return edge_lists.read(delimited.read(text), options, listing=suffix == ".adjlist")
