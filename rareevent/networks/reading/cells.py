"""What a cell of a table holds: a number, a date, a word or nothing."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from rareevent.networks.labels import is_nobody, whole

# Marks for a missing value: those that can be nothing else, and words that may be a label too.
BLANK = re.compile(r"[-.?*_\u2013\u2014]*|#n/?[av]|#null!|n/a|n\.a\.?|<na>|\\n|\(blank\)", re.I)
ABSENT = re.compile(
    r"na[nt]?|null|nil|no[ -]?(ne|one|body|contacts?|answer)|missing|unknown|refused|don.?t know",
    re.I,
)
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "wahr", "ja", "vrai", "oui"), 1.0)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "falsch", "nein", "faux", "non"), 0.0)
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
    r"|\d\d?[- ][A-Z][a-z]{2}[- ]\d{2,4})([ T]\d\d?:.*)?|\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?"
)
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_INTEGERS = re.compile(rf"(?:(?:{_INTEGER.pattern})\x00)*+")  # many at once, for speed
_WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,99})\.0+|-?[0-9](\.[0-9]{1,30})?[eE]\+[0-9]{2}")
_FRACTION = re.compile(r"-?[0-9]+\.0*[1-9][0-9]*")
_INVISIBLE = re.compile(r"[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


def is_number(cell: str) -> bool:
    """Say if a cell is a number, with a decimal point or comma."""
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Say if a cell is empty, or a mark for a value that is missing or infinite."""
    return bool(BLANK.fullmatch(cell) or ABSENT.fullmatch(cell)) or cell.lower() in ("inf", "-inf")


def is_word(cell: str) -> bool:
    """Say if a cell is neither a number, nor a date or time, nor missing."""
    return not (is_number(cell) or is_missing(cell) or _DATE.fullmatch(cell))


def value(cell: str) -> float:
    """Return a cell's number, 1 or 0 for yes or no, and otherwise NaN."""
    return float(cell.replace(",", ".")) if is_number(cell) else _TRUTH.get(cell.lower(), math.nan)


def kind(column: Sequence[str]) -> str:
    """Say what a column holds: "whole" numbers, "text", or a "measure" that labels no node."""
    cells = [cell for cell in list(dict.fromkeys(column))[:2000] if not is_missing(cell)]
    numbers = [value(cell) for cell in cells if is_number(cell)]
    words = sum(map(is_word, cells))
    if not any(column) or 2 * (len(numbers) + words) < len(cells):
        return "measure"
    if 5 * words >= len(cells):
        return "text"
    fractions = sum(not number.is_integer() for number in numbers)
    return "measure" if 10 * fractions > len(numbers) else "whole"


def spelt(cell: Any) -> str:
    """Return a value as a table would spell it, with all its digits."""
    return cell.strip() if isinstance(cell, str) else "" if is_nobody(cell) else str(whole(cell))


def visible(text: str) -> str:
    """Return text as it looks: with single plain spaces, and no characters that have no width."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def merged(labels: list[Any], notes: list[str]) -> list[Any]:
    """Give one spelling to labels that look the same. One that has no such twin stays as it is."""
    texts = [label for label in labels if isinstance(label, str)]
    if visible(joined := "|".join(texts)) == joined and not re.search(r" \||\| ", joined):
        return labels
    looks = {text: visible(text) for text in texts}
    counts = Counter(["", *looks.values()])
    same = {text: look for text, look in looks.items() if counts[look] > 1 and text != look}
    notes += [f"Took {text!r} for {look!r}, which looks the same." for text, look in same.items()][
        :3
    ]
    return [same.get(label, label) for label in labels]


def from_spellings(spellings: Sequence[str]) -> list[int | str]:
    """Turn whole numbers into ints, and leave all else as text, with its accents composed.

    1.0 and 1e+05 are whole numbers, unless labels such as 1.1 stand beside them; 007 is text.
    """
    if _INTEGERS.fullmatch("\0".join([*spellings, ""])):
        return [*map(int, spellings)]
    floats = not any(_FRACTION.fullmatch(text) for text in spellings if "." in text)
    return [int(x) if _INTEGER.fullmatch(x) else _label(x, floats) for x in spellings]


def _label(text: str, floats: bool) -> int | str:
    if floats and _WHOLE.fullmatch(text) and (number := Decimal(text)) == int(number):
        return int(number)
    return unicodedata.normalize("NFC", text)
