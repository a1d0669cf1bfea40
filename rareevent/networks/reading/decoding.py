"""Text from bytes, as editors and spreadsheets save it."""

import codecs
import contextlib
import re

GUESSED = "Windows-1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", re.I)
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
# What other code pages look like when they are taken for the Western European one.
_GARBLED = re.compile(
    r"[\ufffd\u0192\u02c6\u2020\u2021\u2030]|[^\0-\x7f]{4}|(?<!\w)[\xc0-\xff]{3}(?!\w)"
    r"|[a-z][\u017d\u0178\u0160\u0152]|[A-Za-z][\xa5\xaf\xb1\xb3\xb6\xb9\xbf]|[\xa3\xaf\xb3][a-z]"
    r"|\w[\u2018\u201a\u201c-\u201e\u2022\u2039\u203a\u02dc\u2122]\w"
)


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    r"""Return the text of a file, with "\n" for every line end, and the name of its encoding.

    A byte-order mark decides, then `encoding`, then the content: UTF-16, UTF-8, what an XML file
    declares, and last `GUESSED`, whose doubtful text `check_guess` refuses. Binary or damaged
    bytes raise a ValueError that does not name the file.
    """
    name = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    name = name or _wide(data[:4096])
    if name is None and _binary(data[:4096].decode("latin-1")):
        raise ValueError("it is a binary file, not text")
    text, name = (_as(data, name), name) if name else _narrow(data)
    if _binary(text[:4096]):
        raise ValueError("it is a binary file, not text")
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:  # Python's csv module doubles the \r on Windows
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = line_at(text, text.index("\0"))
        raise ValueError(f"line {line} holds a NUL byte, so the file is binary or damaged")
    return text, name


def check_guess(text: str) -> None:
    """Refuse text that was decoded as `GUESSED` and does not look Western European."""
    if found := _GARBLED.search(text):
        word = (
            text[max(found.start() - 20, 0) : found.start()].rpartition("\n")[2]
            + text[found.start() : found.end() + 20].partition("\n")[0]
        )
        raise ValueError(
            f"it is not UTF-8, and {GUESSED} gives {word!r}; save it as UTF-8, or name its code "
            'page, as in encoding="cp1250", encoding="cp1251" or encoding="cp932"'
        )


def line_at(text: str, position: int) -> int:
    """Return the number, from 1, of the line that holds this position."""
    return text.count("\n", 0, position) + 1


def _wide(head: bytes) -> str | None:
    """Recognise UTF-16 without a mark, where separators and line ends hold a zero byte."""
    counts = {}
    for name in ("UTF-16-LE", "UTF-16-BE"):
        text = head.decode(name, "replace")
        if not _CONTROL.search(text) and text.count("\ufffd") <= 1:
            counts[name] = len(re.findall(r"[\t\n\r -~]", text)) / (len(text) + 8)
    return next((name for name in counts if counts[name] == max(0.1, *counts.values())), None)


def _binary(head: str) -> bool:
    return len(_CONTROL.findall(head)) > 1 + len(head) // 50


def _narrow(data: bytes) -> tuple[str, str]:
    with contextlib.suppress(UnicodeDecodeError):
        return data.decode(), "UTF-8"
    if declared := _DECLARED.match(data):
        return _as(data, declared[1].decode()), declared[1].decode()
    loose = data.decode(errors="replace")
    bad = loose.count("\ufffd")
    if len(loose) - len(loose.encode("ascii", "ignore")) - bad >= bad:
        return _as(data, "UTF-8"), "UTF-8"  # mostly UTF-8, so this names the line that is not
    return data.decode(GUESSED, "replace"), GUESSED


def _as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; expected one such as 'cp1252'") from None
    except UnicodeDecodeError as error:
        line = len(re.findall(r"\r\n?|\n", data[: error.start].decode(encoding, "replace"))) + 1
        raise ValueError(
            f"line {line} is not valid {encoding}: the file is cut short, damaged or in another "
            'encoding; save it as UTF-8, or name its encoding as in encoding="cp1252"'
        ) from None
