"""The cells that stand for a missing partner.

A mark such as "." is nobody. So is a word such as NA, unless the labels are spelt like it, and a
negative code among other ids. For any other label that is unlike the rest, the caller has to say.
"""

import itertools
import re
from typing import Any

import numpy as np

from rareevent.networks.reading.cells import ABSENT, BLANK, from_spellings, spelt
from rareevent.networks.reading.options import keyword

_CODES = {0} | {int(x[0] * n + x[1]) for n in range(1, 9) for x in ("99", "98", "97", "88", "77")}
_FEW = 9  # more distinct codes than this are ids
Verdicts = dict[Any, bool]  # of each suspect label, whether it is surely nobody


def find(
    labels: list[Any], pairs: np.ndarray, missing: Any, notes: list[str], *, survey: bool
) -> np.ndarray:
    """Mark the labels that are nobody. In a `survey`, the second of a pair is a named contact."""
    texts = [x for x in labels if isinstance(x, str) and len(x) < 12]
    marks, words = set(filter(BLANK.fullmatch, texts)), set(filter(ABSENT.fullmatch, texts))
    if missing is None:
        uses = np.column_stack([np.bincount(each, minlength=len(labels)) for each in pairs.T])
        suspects = marks | words
        plain = [x not in suspects for x in labels]
        rest = list(itertools.compress(labels, plain))
        odd = _odd(rest, uses[plain], survey)
        odd |= _words(rest, {x: uses[labels.index(x)] for x in words}) | dict.fromkeys(marks, True)
        every = sorted(odd.keys() - {""}, key=str)
        missing = [x for x in every if odd[x]]
        if doubtful := ", ".join(repr(x) for x in every if not odd[x]):
            raise ValueError(
                f"it is ambiguous whether {doubtful} stands for a node or for nobody; pass "
                f"{keyword('missing', every)} for nobody, else {keyword('missing', missing)}"
            )
    nobody = {"", *from_spellings([spelt(each) for each in missing])}.intersection(labels)
    for label in sorted((marks | words) - nobody):
        notes.append(f"Kept {label!r} as a node; {keyword('missing', [label])} makes it nobody.")
    if shown := ", ".join(sorted(map(repr, nobody - {""}))):
        notes.append(f"Took {shown} for nobody; missing=[] makes every label a node.")
    return np.array([label in nobody for label in labels])


def _words(rest: list[Any], words: dict[str, np.ndarray]) -> Verdicts:
    """Judge words such as NA, by how often each names a contact and is named."""
    texts = [x for x in rest if isinstance(x, str)] if words else []
    if len(words) >= len(rest) and len(rest) < len(texts) + 2:
        return {}  # they are half of the labels
    if all(map(str.isdecimal, texts)):
        return dict.fromkeys(words, True)
    found = {x: not words[x].all() for x in words.keys() - {"NA", "Na", "Nan", "Nat", "Nil"}}
    capitals = [len(x) for x in texts if re.fullmatch(r"[A-Z]{2,4}", x)]
    if "NA" in words and 2 * len(capitals) <= len(texts):
        found["NA"] = True
    elif "NA" in words and (max(capitals) > 2 or words["NA"][0] < 1 < words["NA"][1]):
        found["NA"] = False  # else it is Namibia, or someone's initials
    return found


def _odd(labels: list[Any], uses: np.ndarray, survey: bool) -> Verdicts:
    """Judge negative codes, codes far from the ids, and words among numbers or the reverse."""
    ids = np.array([x if type(x) is int and abs(x) < 1e99 else np.nan for x in labels], float)
    whole = np.array([type(x) is int or x.isdecimal() for x in labels], bool)
    negative, found = ids < 0, Verdicts()
    names, named = uses[negative].sum(axis=0)
    common = uses[negative].all() and 3 * negative.sum() >= len(ids)
    counting = names and np.isin(ids, range(-3, 1)).sum() == 4  # ids that run through 0
    if negative.sum() <= _FEW and not (common or counting):
        sure = not names or not (named or 0 in ids or negative.sum() > 1)
        found = {labels[at]: sure for at in np.flatnonzero(negative)}
    codes = np.isin(ids, list(_CODES)) & ~uses.all(axis=1)
    usual = ids[(ids >= 0) & ~codes]
    for at in np.flatnonzero(codes) if len(usual) > 2 else ():
        beyond = max(usual.min() - ids[at], ids[at] - usual.max() - 1)
        gaps = beyond * len(usual) / (np.ptp(usual) + 1)  # between two usual ids
        far = gaps > (5 if uses[at].sum() > 1 else 30) and (ids[at] or not uses[at, 0])
        if far or (survey and beyond > 0 and not uses[at, 0]):
            found[labels[at]] = False
    for kind in (whole & ~negative, ~whole):
        strays = kind.sum() <= _FEW and not uses[kind, 0].any() and uses[~kind & ~negative, 1].any()
        if strays and (survey or uses[kind].sum() > 1):
            found |= {labels[at]: False for at in np.flatnonzero(kind)}
    return found
