"""The bytes of a file, out of whatever they were packed in."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from rareevent.networks import limits

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_PACKED = re.compile(rb"\x1f\x8b|BZh(?=\d1AY&SY)|\xfd7zXZ|PK(\x03\x04|\x05\x06)")
_DAMAGE = OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|Thumbs\.db$|desktop\.ini$|$)", re.I)
_PAPERS = re.compile(r"read_?me|licen[cs]e|copying|citation", re.I)


def unpack(path: Path, member: str | None) -> tuple[bytes, str, list[str]]:
    """Return the content of a plain or packed file, its extension, and notes on its packing."""
    data, name, notes = _load(path), path.name, list[str]()
    try:
        while packed := _PACKED.match(data):
            if module := _STREAMS.get(packed[0]):
                with module.open(io.BytesIO(data)) as stream:  # seeking measures without keeping
                    limits.check(stream.seek(limits.BYTES + 1), limits.BYTES, "bytes unpacked")
                    stream.seek(0)
                    data = stream.read()
                notes.append(f"Unpacked from {module.__name__}.")
            else:
                archive = zipfile.ZipFile(io.BytesIO(data))
                sizes = {each.filename: each.file_size for each in archive.infolist()}
                if "xl/workbook.xml" in sizes:
                    limits.check(sum(sizes.values()), limits.BYTES, "bytes unpacked")
                    break
                name, member = _choose(list(sizes), member), None
                limits.check(sizes[name], limits.BYTES, "bytes unpacked")
                data = archive.open(name).read(sizes[name] + 1)
                notes.append(f"Unpacked {name} from a zip archive.")
            limits.check(len(notes), limits.ARCHIVES, "archives within one another")
    except _DAMAGE as error:
        raise ValueError(f"the archive is cut short, damaged or locked ({error})") from None
    if member is not None:
        raise ValueError(f"the member {member!r} is sought in a zip archive, and this is none")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise ValueError("it is a tar archive; unpack it and read the file with the edges")
    return data, Path(re.sub(r"\.(gz|bz2|xz)$", "", name.lower())).suffix, notes


def _load(path: Path) -> bytes:
    if not path.exists():
        raise FileNotFoundError(f"there is no network file at {path.absolute()}")
    data, size = bytearray(), path.stat().st_size
    with path.open("rb") as file:
        while piece := file.read(2**24):
            data += piece
            limits.check(max(size, len(data)), limits.BYTES, "bytes")  # a pipe has no size
    return bytes(data)


def _choose(names: list[str], member: str | None) -> str:
    if "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= set(names):
        raise ValueError("it is an office document such as .ods; save the sheet as CSV or .xlsx")
    files = {name: PurePosixPath(name).name for name in names if not _CLUTTER.search(name)}
    chosen = [x for x in files if (files[x] == member if member else not _PAPERS.match(files[x]))]
    if member not in files and len(chosen) != 1:
        held = ", ".join(map(repr, list(files)[:10])) or "nothing: it is empty"
        raise ValueError(f"the zip archive holds {held}; name the list of edges with member=")
    return member if member in files else chosen[0]
