"""The cells that stand for a missing partner.

A mark such as "." or "#N/A" is nobody. So is a word such as NA or null, unless it is spelt like the
labels around it, and a negative code among other ids. A code such as 999 or "refused" may be
anybody: if it is unlike all other ids, the caller has to say.
"""

import re
from typing import Any

import numpy as np

from rareevent.networks.reading.cells import ABSENT, BLANK, from_spellings
from rareevent.networks.reading.contents import spelt
from rareevent.networks.reading.options import keyword

_CODES = {0} | {
    int(digit * n + last) for n in range(1, 9) for digit, last in ("99", "98", "97", "88", "77")
}
_FEW = 9  # more distinct codes than this are ids


def find(
    labels: list[Any],
    pairs: np.ndarray,
    missing: list[Any] | None,
    notes: list[str],
    *,
    survey: bool,
) -> np.ndarray:
    """Mark the labels that are nobody. In a `survey`, the second of a pair is a named contact."""
    texts = (at for at, x in enumerate(labels) if isinstance(x, str) and len(x) < 12)
    marks = {at for at in texts if BLANK.fullmatch(labels[at]) or ABSENT.fullmatch(labels[at])}
    if missing is None:
        found = _guess(labels, pairs, marks, survey)
    else:
        told = {"", *from_spellings([spelt(each) for each in missing])}
        found = {at for at, label in enumerate(labels) if label in told}
    for at in sorted(marks - found):
        notes.append(
            f"Kept {labels[at]!r} as a node; {keyword('missing', [labels[at]])} makes it nobody."
        )
    nobody = np.zeros(len(labels), bool)
    nobody[list(found)] = True
    if shown := ", ".join(repr(labels[at]) for at in sorted(found) if labels[at] != ""):
        notes.append(f"Took {shown} for nobody; missing=[] makes every label a node.")
    return nobody


def _guess(labels: list[Any], pairs: np.ndarray, marks: set[int], survey: bool) -> set[int]:
    found = {at for at in marks if BLANK.fullmatch(labels[at])}
    words, doubtful = marks - found, set[int]()
    numbers = {x: at for at, x in enumerate(labels) if isinstance(x, int)}
    negative = {at for x, at in numbers.items() if x < 0}
    first, second = (np.bincount(each, minlength=len(labels)) for each in pairs.T)
    others = [x for at, x in enumerate(labels) if at not in marks] if words else []
    texts = [x for x in others if isinstance(x, str)]
    for at in words if len(words) < len(others) or len(numbers) > 1 else ():
        if all(x.isdecimal() for x in texts):
            found.add(at)
        elif labels[at] == "NA" and all(re.fullmatch(r"[A-Z]{2}", x) for x in texts):
            doubtful |= {at} if second[at] > 1 and not first[at] else set()  # countries or initials
        elif labels[at] == "NA" and all(re.fullmatch(r"[A-Z]{2,4}", x) for x in texts):
            doubtful.add(at)
        elif labels[at] not in ("Na", "Nan", "Nat", "Nil"):  # these are names
            (doubtful if first[at] and second[at] and labels[at] != "NA" else found).add(at)
    everywhere = all(first[at] and second[at] for at in negative) and 3 * len(negative) >= len(
        labels
    )
    if len(negative) <= _FEW and not everywhere:
        one_sided = not any(first[at] for at in negative)
        one_sided |= 0 not in numbers and not any(second[at] for at in negative)
        (found if one_sided else doubtful).update(negative)
    codes = {x for x in _CODES & numbers.keys() if not (first[numbers[x]] and second[numbers[x]])}
    ids = np.array([min(x, 10**99) for x in numbers if x >= 0 and x not in codes], float)
    for code in codes if len(ids) > 2 else ():
        gaps = 5 if first[numbers[code]] + second[numbers[code]] > 1 else 30  # between usual ids
        far = max(ids.min() - code, code - ids.max()) > gaps * (np.ptp(ids) + 1) / len(ids)
        named = not first[numbers[code]]
        if (far and (code or named)) or (survey and named and not ids.min() < code < ids.max() + 2):
            doubtful.add(numbers[code])
    odd = set(np.flatnonzero(first == 0).tolist()) - marks - negative
    strays = {at for at, x in enumerate(labels) if isinstance(x, str) and not x.isdecimal()}
    if numbers and len(numbers) == len(codes) and len(labels) > 2 * len(codes) + 1:
        doubtful |= odd & {*numbers.values()}  # codes among text
    elif len(strays & odd) <= _FEW and strays - marks <= odd and second[[*numbers.values()]].any():
        doubtful |= strays & odd if survey or second[[*strays & odd]].sum() > 1 else set()
    if doubtful:
        sure, every = (
            [labels[at] for at in sorted(x) if labels[at] != ""] for x in (found, found | doubtful)
        )
        raise ValueError(
            f"it is ambiguous whether {', '.join(repr(labels[at]) for at in sorted(doubtful))} "
            f"stands for a node or for nobody; pass {keyword('missing', every)} for nobody, "
            f"or {keyword('missing', sure)} for a node"
        )
    return found
