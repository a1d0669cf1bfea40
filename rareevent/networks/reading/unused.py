"""Notes on the columns that were not asked for, and may hold times or attributes."""

import itertools

import numpy as np

from rareevent.networks.contacts import STAMPS
from rareevent.networks.reading import names
from rareevent.networks.reading.cells import is_missing, is_number, is_word
from rareevent.networks.reading.contents import Column, Contents
from rareevent.networks.reading.options import Options, keyword

UNTIMED = "Ignored the times"  # how a note begins
_SAMPLE = 10_000  # rows that evidence is drawn from
_SHOWN = 8  # columns that are looked at


def notes_on(contents: Contents, options: Options) -> list[str]:
    """Say which of the columns were left, and how to use them."""
    if not len(contents.pairs):
        return []
    notes, columns = [], [x for x in contents.columns if any(x.words) and x.meaning != "tie"]
    columns = [x for x in columns if not {*x.words[:3]} <= {"Directed", "Undirected"}]  # by Gephi
    headed = any(note.endswith("as the header.") for note in contents.notes)
    if clocks := [x for x in columns if (x.name or not headed) and _holds_times(x)]:
        way = f"{keyword('time', clocks[0].key)} with lasting= or until= uses them"
        way = way if options.time is None else "time= joins a date and a time of day, if given both"
        notes.append(f"{UNTIMED} in {' and '.join(map(str, clocks))}; {way}.")
    if rest := [x for x in columns if x not in clocks and x.position is not None][:_SHOWN]:
        twins = (x for x in itertools.combinations(rest, 2) if _are_personal(contents, *x))
        if pair := next(twins, None):
            way = keyword(
                "attributes", {names.shared(pair[0].name) or "role": [x.key for x in pair]}
            )
            notes.append(f"Ignored the attributes in {pair[0]} and {pair[1]}; {way} uses them.")
        told = pair or ()
        if rest := [x for x in rest if x.name and x not in told and not _is_amount(x)]:
            shown = ", ".join(map(str, rest))
            notes.append(f"Ignored {shown}; attributes= takes any that describes people.")
    return notes


def _is_amount(column: Column) -> bool:
    return column.meaning != "other" and column.numeric


def _holds_times(column: Column) -> bool:
    """Say if a column is named as a time, has dates or Unix stamps, or is the clock of a log."""
    words = [word for word in column.words[:100] if not is_missing(word)]
    if names.is_time(column.name) or not any(is_word(x) or is_number(x) for x in words):
        return bool(words)
    if column.name or not column.numeric:
        return False
    numbers = column.numbers[:_SAMPLE]
    steps = np.diff(numbers)
    rising = steps.any() and np.mean(steps < 0) < 0.05
    return bool(column.meaning == "other" or rising or numbers[0] > STAMPS)


def _are_personal(contents: Contents, first: Column, second: Column) -> bool:
    """Say if two columns nearly always give a person the same value, and not everyone the same."""
    people = contents.pairs[:_SAMPLE].T.ravel().tolist()
    cells = [x.words[at] for x in (first, second) for at in x.codes[:_SAMPLE].tolist()]
    count, values = len({*people}), len({*zip(people, cells, strict=True)})
    alike = names.shared(first.name) == names.shared(second.name)
    repeated = first.name or len(people) > count
    return bool(alike and repeated and len({*cells}) > 1 and values <= 1.1 * count)
