"""Rows and labels that are more likely a slip, a total or a remark than a contact."""

import re
import unicodedata
from typing import Any

import numpy as np

from rareevent.networks.reading import headers
from rareevent.networks.reading.cells import ABSENT, BLANK, is_word, kind
from rareevent.networks.reading.options import BY_HAND, NEIGHBOURS, Options
from rareevent.networks.reading.table import Table

ANYWAY = f"mend it, or {BY_HAND} to read it as it is"
TOTAL = re.compile(r"(?i)(grand )?(totals?|sum):?")
_ROUNDED = r"\d(\.\d{1,5})?E\+(1[1-9]|[2-9]\d)"
_ODD = {
    _ROUNDED: "a long number that a spreadsheet has rounded; save the column as text",
    r"#(REF|VALUE|NUM|DIV/0)!|#NAME\?": "a spreadsheet's error; mend it",
    r"[\uff10-\uff19]+": "a number in full-width digits; write it with 0 to 9",
    r".+ (->|--) .+": "which looks like an edge; put each node in a cell of its own",
}
_PLAIN = re.compile(rf"-?(\d+(\.0+)?|inf)|\d(\.\d+)?e\+\d+|{BLANK.pattern}|{ABSENT.pattern}", re.I)
_TAGGED = re.compile(r"\n([#%]\w[^\s,;|]*)[ \t,;|]+([^\s,;|]+).*")


def check_rows(
    table: Table, rows: np.ndarray, places: list[int], header: list[str], *, told: bool
) -> None:
    """A row may stop short where names say what its cells are; a longer one has a split label."""
    sizes, filled = table.sizes[rows], table.filled[rows]
    if (short := sizes <= max(places)).any():
        problem = f"lacks a node: expected one in each of columns {places[0]} and {places[1]}"
        raise table.error(rows[short][0], f"{problem}; mend it, or {NEIGHBOURS}")
    named = 0 if table.spaced else len(header)
    least = 0 if told or named else filled[sizes == table.width].max(initial=0)
    most = np.inf if told and table.spaced else max(table.width, named)
    if (odd := (sizes < least) | (filled > most)).any():
        raise table.error(
            rows[odd][0],
            f"has {sizes[odd][0]} cells, but {table.width} are expected; put quotes around a label "
            f"that holds the separator, or {NEIGHBOURS}, or else {ANYWAY}",
        )
    below = table.sample(rows[0] + 1) if header and not told and table.objects is None else []
    over = [x for x, y in zip(table.row(rows[0]), below, strict=False) if kind(y) != "text"]
    units = any(map(is_word, over)) and all(is_word(x) or not x.strip("-") for x in over)
    if units and not headers.recurs(table, rows[0], places):
        raise table.error(rows[0], f"looks like units or a second header; {ANYWAY}")


def check_labels(
    table: Table,
    options: Options,
    rows: np.ndarray,
    pairs: np.ndarray,
    words: list[str],
    absent: np.ndarray,
) -> None:
    """Refuse a damaged label, one that began a comment, and one that is unlike all others."""

    def refuse(at: int, problem: str) -> ValueError:
        return table.error(rows[(pairs == at).any(axis=1)][0], f"has {words[at]!r}, {problem}")

    present = np.flatnonzero(~absent).tolist()
    texts = [at for at in present if not (words[at].isdecimal() and words[at].isascii())]
    if options.missing is None and re.search(r"E\+|#|->|--|[\uff10-\uff19]", "".join(words)):
        for pattern, problem in _ODD.items():
            for at in (at for at in texts if re.fullmatch(pattern, words[at])):
                raise refuse(at, problem)
    known = {words[at] for at in texts} if "#" in table.text or "%" in table.text else set()
    for found in _TAGGED.finditer("\n" + table.text[: 2**20]) if known else ():
        fits = len(re.split(r"[\s,;|]+", found[0].strip())) == table.width and found[2] in known
        if fits and not known & {found[1], found[1][1:]}:
            line = table.text.count("\n", 0, found.start()) + 1
            raise ValueError(
                f"line {line} ({found[0].strip()!r}) is ambiguous: "
                f"put quotes around {found[1]} if it is a label, or a space after {found[1][0]}"
            )
    texts = [at for at in texts if not _PLAIN.fullmatch(words[at])]
    if options.columns is not None or options.missing is not None or not texts:
        return
    uses, last = np.bincount(pairs.ravel(), minlength=len(words)), pairs[-1, 0]
    once = 0 < uses[last] == np.sum(rows == rows[-1]) < len(rows)
    if once and TOTAL.fullmatch(words[last]):
        raise refuse(last, f"which looks like a row of totals; {ANYWAY}")
    linked = np.bincount(pairs[~absent[pairs].any(axis=1)].ravel(), minlength=len(words)) > 0
    if alone := [at for at in texts if not linked[at]] * bool(linked.any()):
        gaps = max((words[at].count(" ") + 1 for at in texts if linked[at]), default=-1)
        for at in (at for at in alone if ": " in words[at] or words[at].count(" ") > gaps):
            raise refuse(at, f"which looks like a remark and not a node; {ANYWAY}")
    few = len(rows) > 10 and 2 * len(texts) <= len(present) and uses[texts].min() <= 2
    if few and np.isin(pairs, texts).any(axis=1).sum() <= 1 + len(rows) // 1000:
        raise refuse(texts[uses[texts].argmin()], f"where others have whole numbers; {ANYWAY}")


def doubts(table: Table, labels: list[Any], rows: int) -> list[str]:
    """Note what is allowed but may be a slip."""
    notes, seen = [], dict[str, str]()
    words = [label for label in labels if isinstance(label, str)]
    twins = []
    for word in words:
        loose = unicodedata.normalize("NFKC", word).casefold().rstrip(".")
        if (twin := seen.setdefault(loose, word)) is not word:
            twins.append(f"{twin!r} and {word!r}")
    if twins:
        more = f" There are {len(twins)} such pairs; the next is {twins[1]}." if twins[1:] else ""
        notes.append(f"Kept {twins[0]} apart, though they are spelt almost alike.{more}")
    stated = re.search(r"Nodes: \d+\s+Edges: (\d{1,18})", " ".join(table.comments))
    if stated and int(stated[1]) > rows:
        notes.append(f"A comment counts {stated[1]} edges, but the rows give {rows}.")
    return notes
