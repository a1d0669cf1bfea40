"""Where the rows of a table begin: below any title, and below a header if there is one."""

import re

import numpy as np

from rareevent.networks.reading import names
from rareevent.networks.reading.cells import is_number, is_word, kind, value
from rareevent.networks.reading.options import BY_HAND, NEIGHBOURS, Options
from rareevent.networks.reading.table import Table

_TITLE_ROWS = 30


def find(table: Table, options: Options) -> tuple[list[str], int, list[str]]:
    """Return any names of the columns, the first row of data, and notes on what lies above it."""
    wanted = [each for each in np.array(options.columns, object).flat if isinstance(each, str)]
    wanted += [] if table.dicts else [each for each in options.beside if isinstance(each, str)]
    top = None if options.header is False else _named_row(table, wanted)
    if top is None:
        top, commented = first_row(table), _commented(table, wanted)
        asked = options.header if options.header is not None else bool(wanted) or None
        if commented or asked is False or not (asked or _is_header(table, top)):
            return commented, top, title(table, top, headed=False)
    notes = [*title(table, top, headed=True), f"Took line {table.lines[top]} as the header."]
    return [""] * _lacks_corner(table, top) + table.row(top), top + 1, notes


def first_row(table: Table) -> int:
    """Return the first row that is shaped like the rest."""
    for at in range(min(len(table), _TITLE_ROWS)):
        cells = table.row(at)
        fits = table.filled[at] <= table.width <= len(cells) or _lacks_corner(table, at)
        if fits and sum(map(bool, cells)) > 1 and not cells[0].endswith(":"):
            return at
    return 0


def title(table: Table, top: int, *, headed: bool) -> list[str]:
    """Note the rows above `top` as a title. Without a header, refuse one that may be data."""
    known = set(table.spell(table.codes[table.starts[top] :][: 10**5])) if top else set()
    for at in range(top):
        cells = table.row(at)
        parts = re.findall(r"[^\s,;|]+", " ".join(cells))
        alone = len(parts) == 1 < len(cells) and any(map(is_word, table.row(top)[:1]))
        data = all(map(is_number, parts)) or any(is_word(x) and x in known for x in parts + cells)
        if _is_data(table, at) if headed else data or alone:
            fix = f"mend it, put # before it if it is a title, or {NEIGHBOURS}"
            raise table.error(at, f"is unlike the rows below it; {fix}")
    lines = ", ".join(map(str, table.lines[:top]))
    return [f"Skipped the title on line{'s' * (top > 1)} {lines}."] * bool(top)


def recurs(table: Table, row: int, places: list[int]) -> bool:
    """Say if a word in one of these columns comes again there, in a row that is not a copy."""
    own = [table.column(at, row) for at in places]
    below = np.column_stack([table.column(at, slice(row + 1, None)) for at in places])
    words = [code for code in own if code and not is_number(table.words[code])]
    again = row + 1 + np.flatnonzero(np.isin(below, words).any(axis=1))
    return any(table.row(at) != table.row(row) for at in again[:1000])


def _named_row(table: Table, wanted: list[str]) -> int | None:
    """Find a header by its names: those that the caller gave, or the usual ones."""
    for at in range(min(len(table), _TITLE_ROWS)):
        if wanted and all(names.matches(name, table.row(at)) for name in wanted):
            return at
        if not wanted and _is_usual(table, at):
            weak = at + 1 < len(table) and not names.pairs(table.row(at))
            return at + (
                weak and (_is_usual(table, at + 1) or _over_numbers(table, at + 1)[:2] == [0, 1])
            )
        if _is_data(table, at):
            break
    return None


def _is_usual(table: Table, at: int) -> bool:
    """Say if a row has the usual names of columns, and they are not labels like those near them."""
    cells = table.row(at)
    places = [each for each, cell in enumerate(cells) if cell]
    if pairs := names.pairs(cells):
        places = sorted(pairs[0])
        if table.spaced and len(cells) > table.width and places != [0, 1]:
            return False  # a title such as "Contacts from May to June"
        if frozenset(cells[each].lower() for each in places) in names.ROLES:
            return True
    else:
        adjacent = table.lines[at] + 1 in table.lines[at + 1 : at + 2]  # as a title need not be
        series = adjacent and any(names.series(cells, contacts=True))
        known = len(places) > 1 and all(names.is_known(cells[each]) for each in places)
        fits = len(cells) == table.width or (series and not table.spaced)
        if not (fits and (known or (series and not any(map(is_number, cells))))):
            return False
    if at + 1 == len(table):
        return all(len(cells[each]) > 2 for each in places)
    plain = not any(map(is_number, cells)) and not _resembles(table, at, places)
    return not recurs(table, at, places) and (plain or bool(_over_numbers(table, at)))


def _commented(table: Table, wanted: list[str]) -> list[str]:
    """Find a header in the last comments above the rows, as SNAP and numpy write it."""
    for line in reversed(table.comments[-3:]):
        cells = re.split(r"\s*[,;\t]\s*|\s+", line.lstrip("#%/ \t").strip())
        named = all(names.matches(x, cells) for x in wanted) if wanted else names.pairs(cells)
        if named and len(cells) == table.width:
            return cells
    return []


def _is_header(table: Table, top: int) -> bool:
    """Words above numbers are a header. Labels that come again, or look alike, are an edge."""
    columns = table.sample(top + 1)
    if not columns:
        return False
    cells = table.row(top)[: len(columns)]
    made_up = cells == [str(at) for at in range(len(cells))]  # as pandas names columns
    if made_up and all(map(is_word, columns[0] + columns[1])):
        return True
    if _lacks_corner(table, top) or (not cells[0] and _is_index(table, top + 1)):
        return True
    ends = [at for at, cell in enumerate(cells[:3]) if cell and not is_number(cell)][:2]
    if (ends and recurs(table, top, ends)) or any(is_word(x) and x in columns[0] for x in cells):
        return False
    headed = _over_numbers(table, top)
    if headed and all(is_word(cell) for cell in cells if cell):
        return True
    counts = len(cells) == 2 and cells[1] == str(len(table) - top - 1) and len(columns[0]) > 3
    if counts:  # as in "34 78"
        labels = set(map(value, columns[0] + columns[1]))
        counts = value(cells[0]) in (len(labels), max(labels), max(labels) + 1)
    numbers = any(
        cell and not is_word(cell) and not all(map(is_word, column))
        for cell, column in zip(cells, columns, strict=False)
    )
    if not counts and not {0, 1} & {*headed} and (numbers or _resembles(table, top, ends)):
        return False
    fix = "pass header=True if it names columns or counts edges, or header=False if it is an edge"
    raise table.error(top, f"is ambiguous; {fix}, or {BY_HAND}")


def _over_numbers(table: Table, row: int) -> list[int]:
    """Return the columns of numbers or dates above which this row has a word."""
    both = enumerate(zip(table.row(row), table.sample(row + 1), strict=False))
    return [
        at for at, (cell, below) in both if is_word(cell) and any(below) and kind(below) != "text"
    ]


def _resembles(table: Table, row: int, places: list[int]) -> bool:
    """Say if cells are spelt like others in their columns, as T12 is like T7 and a is like c."""
    near = [at for at in range(min(row + 200, len(table))) if table.row(at) != table.row(row)]
    shapes = {_shape(cell) for at in places for cell in table.spell(table.column(at, near))}
    return any(_shape(table.row(row)[at]) in shapes for at in places)


def _shape(cell: str) -> str:
    return re.sub(r"\d+|(?<=[ _-])[^\W\d]$", "0", re.sub(r"^[^\W\d]$", "letter", cell))


def _is_data(table: Table, row: int) -> bool:
    """Say if a row holds numbers only, or two labels that come again below."""
    cells = [cell for cell in table.row(row) if cell]
    below = {x for at in (0, 1) for x in table.spell(table.column(at, slice(row + 2, 10**4)))}
    words = [cell in below for cell in cells if is_word(cell)]
    return len(cells) > 1 and (all(map(is_number, cells)) or words[:2] == [True, True])


def _is_index(table: Table, top: int) -> bool:
    """Say if each row from `top` on begins with a number of its own."""
    first = table.spell(table.column(0, slice(top, top + 10**4)))
    return all(map(str.isdecimal, first)) and len(set(first)) == len(first)


def _lacks_corner(table: Table, row: int) -> bool:
    """Say if a header has no cell above the rows' numbers: R quotes it, and pandas indents it."""
    if not 1 < table.sizes[row] == table.width - 1 or row + 1 == len(table):
        return False
    quoted = table.line(row)[0] == table.line(row + 1)[0] == '"'
    indented = table.spaced and table.line(row)[0] == " " and not is_number(table.row(row)[0])
    return (quoted or indented) and _is_index(table, row + 1)
