"""People who are named by several columns, such as a household and a number within it."""

from collections.abc import Sequence

import numpy as np

from rareevent.networks.labels import indexed
from rareevent.networks.reading import names
from rareevent.networks.reading.cells import from_spellings, is_missing, kind
from rareevent.networks.reading.node_columns import loops
from rareevent.networks.reading.options import keyword
from rareevent.networks.reading.table import Table

_REUSED = 1.25  # households for each label, from which the labels are taken to begin anew in each


def check(columns: list[list[str]], header: list[str], wide: list[int]) -> None:
    """Refuse labels that come again in other households. `wide` are a person and their contacts."""

    def count(*parts: Sequence[int]) -> int:
        ends = [[columns[at] for at in end] for end in zip(*parts, strict=True)]
        people = {person for end in ends for person in zip(*end, strict=True)}
        return sum(not is_missing(person[-1]) for person in people)

    twins = [x for x in names.twins(header) if kind(columns[x[0]]) != "measure"]
    if len(twins) < 2 and not any(map(names.is_home, header)):
        return
    groups = [x for x in twins if names.is_home(header[x[0]])]
    named = [sorted(pair) for pair in names.pairs(header)]
    people = [x for x in twins + named if x not in groups]
    person = wide or max(people, key=lambda x: (x in named, count(x)), default=[])
    # Two columns that each pair some with themselves may both be parts of a name.
    looped = [x for x in people if loops(columns[x[0]], columns[x[1]])]
    groups += [x for x in looped if x != person and person in looped]
    if wide or not groups:
        shared = [at for at, name in enumerate(header) if names.is_home(name, shared=True)]
        groups = [[at] * len(person) for at in shared if at not in person]
    if groups := [x for x in groups if person and count(x, person) > _REUSED * count(person)]:
        ends = tuple(tuple(header[at] for at in end) for end in zip(*groups, person, strict=True))
        raise ValueError(
            f"it is ambiguous who is who, as one {header[person[0]]} goes with several "
            f"{header[groups[0][0]]}; pass {keyword('columns', ends)} if together they name a "
            f"person, or else {keyword('columns', tuple(end[-1] for end in ends))}"
        )


def labelled(
    table: Table, rows: np.ndarray, places: np.ndarray, members: list[object], pairs: np.ndarray
) -> tuple[list[object], np.ndarray]:
    """Return labels such as "A/1", and their pairs. `places` has the households of each end."""
    known, rows = pairs >= 0, np.column_stack([rows, rows])[pairs >= 0]
    parts = [table.spell(table.column(at, rows)) for at in places[known].T]
    for part in parts:
        for cell in filter(is_missing, dict.fromkeys(part)):
            raise table.error(rows[part.index(cell)], "names a person only in part")
    people = [*zip(*map(from_spellings, parts), (members[at] for at in pairs[known]), strict=True)]
    labels, pairs[known] = indexed(["/".join(map(str, person)) for person in people])
    if len(labels) < len(set(people)):
        raise ValueError('two people have one label when the parts of it are joined by "/"')
    return labels, pairs
