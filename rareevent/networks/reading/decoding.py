"""Text from bytes, as editors and spreadsheets save it."""

import re

import charset_normalizer

GUESSED = "cp1252", "latin_1"  # the second takes the five bytes that the first leaves undefined
_ENCODINGS = ["utf_8", "utf_16", "utf_32", *GUESSED, "utf_16_le", "utf_16_be"]
_MARKS = b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
# What UTF-8 and other code pages look like when they are taken for the Western European one.
_GARBLED = re.compile(
    r"[\x80-\x9f\u0192\u02c6\u2020\u2021\u2030]|[^\0-\x7f]{4}|(?<!\w)[\xc0-\xff]{3}(?!\w)"
    r"|[a-z][\u017d\u0178\u0160\u0152]|[A-Za-z][\xa5\xaf\xb1\xb3\xb6\xb9\xbf]|[\xa3\xaf\xb3][a-z]"
    r"|\w[\u2018\u201a\u201c-\u201e\u2022\u2039\u203a\u02dc\u2122]\w"
    r"|([\xc2-\xc5\xce-\xd1]|[\xe0-\xef][^\0-\x7f\xc0-\xff])[^\0-\x7f\xc0-\xff]"
)


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    r"""Return the text of a file, with "\n" for every line end, and the name of its encoding.

    A byte-order mark overrules `encoding`. Text in one of `GUESSED` needs `check_guess`.
    """
    if encoding is None or data.startswith(_MARKS):
        readings = charset_normalizer.from_bytes(
            data, cp_isolation=_ENCODINGS, threshold=1e9, preemptive_behaviour=False
        )
        possible = [name for each in readings for name in each.could_be_from_charset]
        encoding = min(possible, key=lambda name: _rank(data, name))
    try:
        text = data.decode(encoding).replace("\ufeff", "").removesuffix("\x1a")
    except (LookupError, UnicodeError) as error:
        raise ValueError(f"it is not text in the encoding {encoding!r} ({error})") from None
    if len(_CONTROL.findall(text, 0, 4096)) > 1 + len(text[:4096]) // 50:
        raise ValueError("it is a binary file, or damaged text")
    if "\r" in text:  # Python's csv module doubles the \r on Windows
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} holds a NUL byte, so the file is binary or damaged")
    return text, encoding


def check_guess(text: str) -> None:
    """Refuse text that was decoded as one of `GUESSED` and does not look Western European."""
    for line in filter(_GARBLED.search, text.split("\n")):
        raise ValueError(
            f"it is not all UTF-8, and Windows-1252 gives {line[:60]!r}; save it as UTF-8, or name "
            "its code page with encoding= (cp1250 is Central European, cp1251 Cyrillic)"
        )


def _rank(data: bytes, encoding: str) -> tuple[int, int]:
    """Prefer readings with separators. Ranked as prose, short lists of names pass for Chinese."""
    head = data[:4096].decode(encoding, "ignore")
    return head.count("\0") - len(re.findall(r"[\t-\r ,;|]", head)), _ENCODINGS.index(encoding)
