"""The bytes of a file, out of whatever they were packed in."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from rareevent.networks.reading import limits
from rareevent.networks.reading.options import keyword

_STREAMS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
_DAMAGE = OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|Thumbs\.db$|desktop\.ini$)", re.I)
_PAPERS = re.compile(r"read_?me|licen[cs]e|copying|citation", re.I)


def unpack(path: Path, member: str | None) -> tuple[bytes, str, list[str]]:
    """Return the content of a plain or packed file, its extension, and notes on its packing."""
    data, notes = _load(path), list[str]()
    name, zipped = path.name, False
    while True:
        kind = next((each for each, (mark, _) in _STREAMS.items() if re.match(mark, data)), None)
        if kind is None and not data.startswith((b"PK\3\4", b"PK\5\6")):
            break
        if len(notes) == limits.ARCHIVES:
            raise ValueError(f"archives are nested past the limit of {limits.ARCHIVES}")
        try:
            if kind is None:
                if (inner := _unzip(data, None if zipped else member)) is None:
                    break
                data, name = inner
                notes.append(f"Unpacked {name} from a zip archive.")
                zipped = True
            else:
                data = _inflate(_STREAMS[kind][1](io.BytesIO(data)))
                notes.append(f"Unpacked from {kind}.")
        except _DAMAGE:
            raise ValueError(f"the {kind or 'zip'} archive is cut short or damaged") from None
    if member is not None and not zipped:
        raise ValueError(f"{keyword('member', member)} is for a zip archive, and this is none")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise ValueError("it is a tar archive; unpack it and read the file with the edges")
    return data, Path(re.sub(r"\.(gz|bz2|xz)$", "", name.lower())).suffix, notes


def _load(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            data = bytearray()
            while size <= limits.BYTES and (piece := file.read(2**24)):
                data += piece
                size = max(size, len(data))  # a pipe does not know its size
    except FileNotFoundError:
        raise FileNotFoundError(f"there is no network file at {path.absolute()}") from None
    except OSError as error:
        raise type(error)(f"cannot read {path}: {(error.strerror or str(error)).lower()}") from None
    if size > limits.BYTES:
        raise ValueError(f"its size is past the limit of {limits.BYTES:,} bytes")
    return bytes(data)


def _inflate(stream: IO[bytes], declared: int = 0) -> bytes:
    """Measure a stream before keeping it, so that one past the limit takes no memory."""
    size = 0
    with stream:
        while max(size, declared) <= limits.BYTES and (piece := stream.read(2**20)):
            size += len(piece)
        if max(size, declared) > limits.BYTES:
            raise ValueError(f"its unpacked size is past the limit of {limits.BYTES:,} bytes")
        stream.seek(0)
        return stream.read()


def _unzip(data: bytes, member: str | None) -> tuple[bytes, str] | None:
    """Return the content and the name of a member, or None if the archive is a workbook."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (ValueError, NotImplementedError) as error:
        raise zipfile.BadZipFile from error
    if "xl/workbook.xml" in archive.namelist():
        _inflate(io.BytesIO(), sum(each.file_size for each in archive.infolist()))
        return None
    name = _choose([name for name in archive.namelist() if not name.endswith("/")], member)
    try:
        return _inflate(archive.open(name), archive.getinfo(name).file_size), name
    except RuntimeError:
        raise ValueError(
            "the zip archive has a password or an unknown compression; unpack it first"
        ) from None


def _choose(names: list[str], member: str | None) -> str:
    if "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= set(names):
        raise ValueError("it is an office document such as .ods; save the sheet as CSV or .xlsx")
    names = [name for name in names if not _CLUTTER.search(name)]
    if not names:
        raise ValueError("the zip archive is empty")
    if member is None:
        chosen = [name for name in names if not _PAPERS.match(PurePosixPath(name).name)]
    elif member in names:
        chosen = [member]
    else:
        chosen = [name for name in names if PurePosixPath(name).name == member]
    if len(chosen) != 1:
        held = ", ".join(map(repr, names[:10])) + (" and more" if names[10:] else "")
        example = keyword("member", (chosen or names)[0])
        raise ValueError(f"the zip archive holds {held}; name one of them, as in {example}")
    return chosen[0]
