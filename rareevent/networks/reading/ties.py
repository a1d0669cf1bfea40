"""Which pairs are edges, what they weigh, and which way they point.

A tie of 0 is no edge, while a distance or a time of 0 is a contact. A column's name tells which it
holds. Failing that, zeros against every possible pair are ties, and those in a log of contacts
are not. Any other 0 in a table is refused.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rareevent.networks.contacts import STAMPS
from rareevent.networks.reading import names, times, unused
from rareevent.networks.reading.contents import Column, Contents
from rareevent.networks.reading.options import TIMES, Options, keyword

UNUSED, UNTIED = "Ignored the weights", "Took 0 as no edge"  # how two of the notes begin
EXPECTED = "expected a finite number of at least 0"
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_ROSTER = 0.75  # the share of possible pairs from which all were asked about all
_SPARSE = 0.25  # the share of zeros among all pairs from which they are no distances


class Edges(NamedTuple):
    """The arguments of `from_positions`, the notes, and whether to note repeated pairs."""

    labels: Sequence[Any]
    pairs: np.ndarray
    weights: np.ndarray | None
    notes: list[str]
    repeats: bool
    attributes: Mapping[str, Any] = {}
    times: np.ndarray | None = None
    period: float | None = None


def counted(count: Any, noun: str) -> str:
    """Return "1 loop" or "2 loops"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def settle(contents: Contents, options: Options) -> Edges:
    """Apply the options `tie`, `weight` and `directed`, and those of times."""
    options = options._replace(tie=None) if contents.chosen else options
    pairs, notes, directed = contents.pairs, list(contents.notes), bool(options.directed)
    keep, matrix = pairs[:, 0] != pairs[:, 1], contents.entries is not None
    loops = [] if keep.all() else [f"Dropped {counted(np.sum(~keep), 'loop')}."]
    if matrix:
        options.refuse("a matrix", "attributes", *TIMES)
    contents, clocks = _clocks(contents, options, notes)
    keep, weights = (_from_entries if matrix else _from_columns)(contents, options, keep, notes)
    named = [key for key in (options.weight, options.tie) if type(key) in (int, str)]
    left = [x for x in contents.columns if not any(_fits(x, key) for key in named)]
    left = [x for x in left if not (options.weight is True and x in _amounts(contents))]
    notes += unused.notes_on(contents._replace(columns=left), options)
    listed = contents.arrows is None or (directed and matrix)
    arrows = np.broadcast_to(listed or contents.arrows, keep.shape)[keep]
    rows, spans, period = np.flatnonzero(keep), None, None
    pairs = pairs[rows]
    if directed and not arrows.all():
        notes.append("Gave each undirected edge both directions.")
        pairs = np.concatenate([pairs, pairs[~arrows, ::-1]])
        rows = np.concatenate([rows, rows[~arrows]])
    elif not directed and arrows.any():
        notes.append(f"Ignored {'any' if listed else 'the'} directions; directed=True keeps them.")
    if clocks:
        spans, period = times.read(clocks, rows, options, contents.where, notes)
    weights = None if weights is None else weights[rows]
    summed = weights is not None and len(pairs) and not directed
    if summed and np.array_equal(_distinct(pairs), _distinct(pairs[:, ::-1])):
        notes.append("Every pair is listed in both directions, and the two were added up.")
    more = contents.attributes, spans, period
    return Edges(contents.labels, pairs, weights, notes + loops, not (matrix or clocks), *more)


def _clocks(
    contents: Contents, options: Options, notes: list[str]
) -> tuple[Contents, list[Column]]:
    """Take out the columns of the begins and of any ends. A date and a time of day are joined."""
    if options.time is None:
        options.refuse("contacts without time=", *TIMES)
        return contents, []
    if (options.lasting is None) == (options.until is None):
        raise ValueError(
            "time= needs one of lasting= (how long each contact lasts) and until= (the column of "
            "their ends)"
        )
    clocks, taken = list[Column](), list[Column]()
    for option in ("time", "until") if options.lasting is None else ("time",):
        keys = np.array(getattr(options, option), object).ravel()
        column, *others = parts = [_find(contents, option, key) for key in keys]
        notes.append(f"Took the {'ends' if clocks else 'times'} from {column}.")
        if others:
            cells = zip(*([x.words[at] for at in x.codes.tolist()] for x in parts), strict=True)
            column = Column("", "", [*map(" ".join, cells)], np.arange(len(column.codes)))
        if column.numeric:
            _check_commas(contents, column)
            _check_points(contents, column)
        clocks, taken = [*clocks, column], taken + parts
    return contents._replace(columns=[x for x in contents.columns if x not in taken]), clocks


def _fits(column: Column, key: Any) -> bool:
    return column.position == key or bool(names.matches(str(key), [column.name]))


def _from_entries(
    contents: Contents, options: Options, keep: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the entries of a matrix to keep, and their weights. Its halves do not add up."""
    entries, (a, b) = np.asarray(contents.entries), contents.pairs.T
    options.refuse("a matrix, in which 0 is no edge", "tie")
    if options.weight is None:
        notes += [f"{UNUSED}; weight=True uses them."] * bool(np.any(entries[keep] != 1))
        return keep, None
    if options.weight is not True and str(options.weight).lower() != "weight":
        raise ValueError(f"a matrix has no {options.weight!r}; weight=True takes its entries")
    for column in contents.columns:
        _check_commas(contents, column)
    _check(contents, entries, keep, lambda at: str(entries[at]))
    there, back = entries[np.lexsort((b, a))], entries[np.lexsort((a, b))]
    if not options.directed and (contents.arrows or not np.allclose(there, back, 1e-12, 0)):
        raise ValueError(
            "the matrix is not symmetric, so a pair has two weights; make it symmetric, or "
            "pass directed=True if each row infects its columns"
        )
    return keep & (bool(options.directed) | (a < b)), entries.real.astype(float)


def _from_columns(
    contents: Contents, options: Options, keep: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the pairs to keep, and their weights."""
    weight, count = options.weight, str(options.weight).lower() == "count"
    if not keep.any():
        return keep, None if weight is None else np.zeros(len(keep))
    counting = count and not names.matches("count", [each.name for each in contents.columns])
    column = None if weight is None or counting else _find(contents, "weight", weight)
    if (tie := _tie(contents, options, column, keep)) and (none := keep & tie[1]).any():
        keep, pairs = keep & ~none, counted(none.sum(), "pair")
        notes.append(f"{UNTIED} for {pairs}, in {tie[0]}; tie=False keeps them.")
    if counting and options.time is not None:
        raise ValueError('weight="count" does not go with time=, as the times already count')
    if counting:
        notes.append("Weighted each pair by the number of times that it is listed.")
        return keep, np.ones(len(keep))
    if column is None:
        for each in [x for x in _amounts(contents) if _varies(x, keep)][:1]:
            notes.append(f"{UNUSED} in {each}; {keyword('weight', each.key)} uses them.")
        return keep, None
    _check_commas(contents, column)
    _check(contents, column.numbers, keep, lambda at: repr(column.words[column.codes[at]]))
    notes.append(f"Took the weights from {column}{', not from the number of rows' * count}.")
    if zeros := np.sum(keep & (column.numbers == 0)):
        if options.tie is False:
            raise ValueError("an edge cannot have a weight of 0; leave out tie=False")
        notes.append(f"{UNTIED} for {counted(zeros, 'pair')}.")
    return keep & (column.numbers != 0), column.numbers


def _amounts(contents: Contents) -> list[Column]:
    """Return the columns that may be weights, the likeliest first."""
    found = [each for each in contents.columns if each.meaning != "other" and each.numeric]
    return sorted(found, key=lambda each: (each.name.lower() != "weight", each.meaning != "tie"))


def _varies(column: Column, keep: np.ndarray) -> bool:
    """Say if a column has weights other than 1, and is not the clock of a log."""
    numbers = column.numbers[keep]
    clock = column.meaning == "length" and len(numbers) > 9 and np.mean(np.diff(numbers) < 0) < 0.01
    return bool(np.any(abs(numbers - 1) > 0) and not (clock or np.all(numbers > STAMPS)))


def _find(contents: Contents, option: str, key: str | int) -> Column:
    """Return the column that an option names. True stands for the only one that may be meant."""
    columns = contents.columns
    if key is True:
        found = [each for each in columns if each.name.lower() == "weight"] or _amounts(contents)
    elif isinstance(key, int):
        found = [each for each in columns if each.position == key]
    else:
        found = [columns[at] for at in names.matches(key, [each.name for each in columns])]
    if len(found) != 1:
        fitting = [each for each in columns if each.numeric or option != "weight"]
        others = [keyword(option, each.key) for each in fitting[:10]]
        others += {"weight": ['weight="count"'], "tie": ["tie=False"]}.get(option, [])
        raise ValueError(
            f"{keyword(option, key)} fits {'more than one' if found else 'no'} column or "
            f"attribute beside the nodes; pass {' or '.join(others) or 'none'}"
        )
    return found[0]


def _tie(
    contents: Contents, options: Options, weight: Column | None, keep: np.ndarray
) -> tuple[Column, np.ndarray] | None:
    """Return the column in which 0 is no edge, if there is one, and the pairs that it rules out."""
    if options.tie is False:
        return None
    if options.tie is not None:
        return (tie := _find(contents, "tie", options.tie)), tie.none
    others = [each for each in contents.columns if each is not weight]
    named = [each for each in others if each.meaning == "tie" and each.numeric]
    columns = [x for x in named or others * (weight is None) if x.none[keep].any()]
    if not columns:
        return None
    pairs = contents.pairs[keep]
    n, repeats = len(np.unique(pairs)), len(_distinct(pairs)) < len(pairs)
    survey, share = n > 3 and len(_distinct(np.sort(pairs))) == n * (n - 1) // 2, _density(pairs)
    for column in columns:
        numbers, none = column.numbers[keep], column.none[keep]
        binary, zeros = np.all(numbers[numbers > 0] == 1), column.numeric and np.any(numbers == 0)
        marked, coded = survey and binary and not none.all(), not survey and np.any(numbers < 0)
        if len(named) == 1 and (zeros or marked) and not coded:
            return column, column.none if binary or survey else column.numbers == 0
        called = names.is_tie(column.name) and (share > _ROSTER or not binary) and not coded
        valued = not column.meaning and (called or (survey and _SPARSE <= none.mean() < 1))
        rivals = [x for x in columns if x.meaning != "other" and (x.numeric or marked)]
        if (marked or (valued and column.name)) and zeros and rivals == [column]:
            return column, column.none if survey else column.numbers == 0
        if column.meaning == "other":
            doubt = marked and zeros and not repeats
        else:
            met = (
                binary
                and share < _ROSTER
                and any(_describes(x, keep & column.none) for x in others)
            )
            contact = not named and (met or _is_time(column, numbers, survey, repeats))
            doubt = marked or (zeros and not contact)
        if doubt:
            ways = [f"{keyword('tie', column.key)} to drop such pairs", "tie=False to keep them"]
            likely = share > 1 / 2 or named or names.is_tie(column.name)
            raise ValueError(
                f"{contents.where(int(np.argmax(keep & column.none)))} is ambiguous: 0 or nothing "
                f"in {column} may mean no tie, or say something else about a contact; pass "
                + ", or ".join(ways if likely else ways[::-1])
            )
    return None


def _density(pairs: np.ndarray) -> float:
    """Return the share that is listed of the possible pairs within each connected group."""
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(pairs.max() + 1,) * 2)
    sizes = np.bincount(csgraph.connected_components(links, directed=False)[1])
    return float(2 * len(_distinct(np.sort(pairs))) / (sizes @ (sizes - 1)))


def _describes(column: Column, rows: np.ndarray) -> bool:
    """Say if a column tells when, where, how long or how these pairs met. Then they did meet."""
    wordy = column.name and not column.meaning and not column.numeric
    return bool(wordy or names.is_event(column.name)) and not column.none[rows].any()


def _is_time(column: Column, numbers: np.ndarray, survey: bool, repeats: bool) -> bool:
    """Say if 0 is a contact: in a clock, a duration, a log, or a graph, which lists only edges."""
    steps = np.diff(numbers)
    log = not column.name and np.any(numbers > 1) and (repeats or np.all(steps >= 0))
    measure = log or column.meaning == "length" or column.position is None
    return bool((len(steps) > 1 and np.all(steps > 0)) or (measure and not survey))


def _distinct(pairs: np.ndarray) -> np.ndarray:
    codes = np.sort(pairs @ np.array([2**32, 1]))
    return codes[np.diff(codes, prepend=-1) > 0]


def _check(contents: Contents, weights: np.ndarray, keep: np.ndarray, shown: Any) -> None:
    bad = (keep & ~np.isfinite(weights)) | (weights.real < 0) | (weights.imag != 0)
    for at in np.flatnonzero(bad & (keep | (contents.pairs[:, 0] == contents.pairs[:, 1])))[:1]:
        raise ValueError(f"{contents.where(at)} has the weight {shown(at)}; {EXPECTED}")


def _check_points(contents: Contents, column: Column) -> None:
    """Refuse times such as 980 and 1.200 between semicolons, where a point may mark thousands."""
    pointed = [word.replace(".", ",") for word in column.words if "." in word]
    mixed = "semicolons" in "".join(contents.notes[:1]) and 0 < len(pointed) < len(column.words)
    if mixed and all(map(_THOUSANDS.fullmatch, pointed)):
        raise ValueError(f"the points in {column} may mark thousands; save it without such marks")


def _check_commas(contents: Contents, column: Column) -> None:
    """Refuse weights in which a comma or a point may mark thousands."""
    commas = [word for word in column.words if "," in word]
    decimal = "semicolons" in "".join(contents.notes[:1])
    grouped = not decimal and all(map(_THOUSANDS.fullmatch, commas))
    if commas and (grouped or any(re.search(r"\.\d", word) for word in column.words)):
        at = int(np.argmax(column.codes == column.words.index(commas[0])))
        raise ValueError(
            f"{contents.where(at)} is ambiguous: the comma in {commas[0]} may mark decimals or "
            "thousands; save the numbers with decimal points and no other marks"
        )
