"""Delimited text: which separator it has, and how it is tidied so that `csv` can split it."""

import contextlib
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from rareevent.networks import limits
from rareevent.networks.reading.table import Table, from_rows

MARKS = "#", "%", "//", "```"  # that begin a comment
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_DECLARED = re.compile(r'\s*"?sep=([^\w\n"])"?[,;\t ]*(?=\n)', re.I)
_DICT = re.compile(r"[ \t](\{(?:'[^\n]*)?\})[ \t]*$", re.M)  # networkx's attributes of an edge
# Two numbers with spaces between, or two words and then numbers with decimal commas.
_SPACED = re.compile(r'\s*(\d+ +\d+(,\d+)*(\s|$)|([^\s,;"]+ +){2}(-?\d+(,\d+)? *)+$)')
_BLOCK = 2**16  # characters that are split at a time
_QUOTED = r'"(?:[^"]++|"")*+"'
_HASH = r"#(?!N/A\b)"  # a spreadsheet's missing value begins no comment


def read(text: str) -> Table:
    """Split a text that ends with a line end. Spaces as separator stand for any run of them."""
    text, dicts = unicodedata.normalize("NFC", text), list[str]()
    if "{" in text and _DICT.search(text):
        dicts = [found[1] if (found := _DICT.search(x)) else "" for x in text.split("\n")]
        text = _DICT.sub("", text)
    if declared := _DECLARED.match(text):
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    separator = declared[1] if declared else _separator(text)
    origin = f"a table separated by {_SEPARATORS.get(separator, repr(separator))}"
    return from_rows(origin, _blocks(text, separator), text=text, dicts=dicts)


def _blocks(text: str, separator: str) -> Iterator[Any]:
    """Yield stretches of rows. numpy splits those of plain whole numbers, three times as fast."""
    plain = re.compile(rf"(?:(?:0|[1-9][0-9]{{0,17}}+)[{re.escape(separator)}\n])++")
    text, start, line = _tidied(text, separator), 0, 0
    while start < len(text):
        stop = text.index("\n", min(start + _BLOCK, len(text) - 1)) + 1
        block = text[start:] if text.count('"', start, stop) % 2 else text[start:stop]
        if plain.fullmatch(block):
            numbers = block.replace(separator, " ").replace("\n", " -1 ")
            yield np.fromstring(numbers, np.int64, sep=" ")
        else:
            yield _rows(block, separator, line)
        start, line = start + len(block), line + block.count("\n")


def _rows(text: str, separator: str, above: int = 0) -> Iterator[list[str]]:
    """Yield the cells of each line. The rest of a cell of several lines gives empty rows."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 0
    swallowed = re.compile(rf".*(\n(?=.*{re.escape(separator)}\S).*+)++").fullmatch
    try:
        for row in reader:
            yield row
            if reader.line_num > line + 1:
                if any(map(swallowed, row)):
                    raise csv.Error("the rows below it are taken into its cell")
                yield from ([] for _ in range(line + 1, reader.line_num))
            line = reader.line_num
    except csv.Error as error:
        where = f"line {above + line + 1}"
        raise ValueError(f"{where}: a quote is opened and not closed ({error})") from None


def _tidied(text: str, separator: str) -> str:
    """Empty the comments and remarks, and put quoted cells in the one form that `csv` knows."""
    spaced, gap = separator == " ", r" \t" if separator == " " else re.escape(separator)
    tags = rf'(?m)^ *(?!#\W)[^\n{gap}]++[{gap}]++ *"?{_HASH}\w'  # words such as #flu are labels
    tagged = "#" in text and re.compile(tags).search(text, 0, 2**20)
    signs = r"[#%](?!\w)" if tagged else f"{_HASH}|%"
    indent, closing = " *" if separator == "\t" else r"[^\S\n]*", rf'[^"\n]*"[{gap}\n]'
    if any(mark[0] in text for mark in MARKS):
        text = re.sub(rf"\n{indent}(?:{signs}|//|```)(?!{closing}).*", "\n", "\n" + text)[1:]
    if any(each[1] in text and each in text for each in (" #", " %", "\t#", "\t%")):
        remark = rf"[ \t](?:[#%](?!\S)|{signs}(?<=#))" if spaced else rf"(?<![\s{gap}]) +# +[^\d\n]"
        text = re.sub(rf'("[^"\n]*")|{remark}.*', r"\1", text)
    if spaced and ("\t" in text or not text.isascii()):
        text = re.sub(rf"((?<!\S){_QUOTED})|[^\S\n ]", r"\1 ", text)
    odd = r"'(?<!\w')", rf'"(?<![{gap}\n]")(?![{gap}\n])'  # single quotes, and any within a cell
    if any(each[0] in text and re.search(each, "\n" + text) for each in odd):
        cell = rf"""({_QUOTED})|'([^'\n]+)'|("[^"{gap}\n]*"[^{gap}\n]++)"""
        pad = "" if spaced else " *+"
        text = re.sub(rf"(?<![^{gap}\n]){pad}(?:{cell}){pad}(?=[{gap}\n])", _quoted, text)
    return re.sub(r" (?<!  ) *+\n", "\n", text) if spaced and " \n" in text else text


def _quoted(found: re.Match[str]) -> str:
    return found[1] or '"' + (found[2] or found[3]).replace('"', '""') + '"'


def _separator(text: str) -> str:
    """Take the mark that splits most rows evenly, or spaces if none splits most of them."""
    heads = {each: _head(text, each) for each in _SEPARATORS}
    spaced = heads.pop(" ")
    best = max((x for x in heads if _splits(heads[x])), key=lambda x: _merit(heads[x]), default=" ")
    rows = heads.get(best, [])
    if 2 * sum(bool(_SPACED.match(best.join(row)[:200])) for row in rows) > len(rows):
        return " "
    if best == "\t" and len(rows) == len(spaced):  # tabs may stand in for spaces, to align by hand
        both = [*zip(map(len, rows), map(len, spaced), strict=True)]
        both = [(x, y) for x, y in both if x > 1 or y == len(spaced[-1])]  # without a title
        plain = all(" " not in cell for row in rows if row[1:] for cell in row)
        if plain and len({y for _, y in both}) == 1 < len({x for x, _ in both}):
            return " "
    return best


def _head(text: str, separator: str) -> list[list[str]]:
    """Return the first rows, as far as they can be read with this separator."""
    count = min(max(text.count("\n", 0, _BLOCK), 4), 200)
    head, rows = re.match(rf"(\s*+[#%/].*\n)*+\s*+(.*\n){{0,{count}}}", text), []
    with contextlib.suppress(ValueError):  # if this is the one, reading will say what is wrong
        for row in _rows(_tidied(head[0] if head else text, separator), separator):
            rows.append([cell.strip() for cell in row])
    return list(filter(any, rows))


def _splits(rows: list[list[str]]) -> bool:
    """Say if most rows have several cells, leaving aside a title and rows of a single word."""
    split = [any(row[1:]) for row in rows if any(row[1:]) or re.search(r"[\s,;|]", row[0])]
    if 2 * sum(row[0].count('"') % 2 for row in rows) > sum(split):
        return False  # the mark is inside quotes
    title = split.index(True) if any(split[:30]) else 0
    return 2 * sum(split) > len(split) - title and (sum(split) > 1 or len(split) <= 2)


def _merit(rows: list[list[str]]) -> tuple[int, int]:
    """Count the rows of the usual width, and those without separators in their first cells."""
    usual = max(Counter(len(row) for row in rows if len(row) > 1).values())
    clean = sum(not re.search(r"[\t;,|]", "".join(row[:2])) for row in rows)
    return usual + sum(any(row[1:]) for row in rows), clean
