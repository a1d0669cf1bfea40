"""The times of contacts, from columns of numbers or of dates."""

import datetime
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rareevent._validation import positive
from rareevent.networks import contacts
from rareevent.networks.labels import as_list
from rareevent.networks.reading.contents import Column
from rareevent.networks.reading.options import Options, keyword
from rareevent.networks.reading.table import compact

_DAY = 86400.0  # seconds
# A date has two numbers before any time of day. In 24-02-01 the year may come first or last.
_DATED = r"(?!\d\d-\d\d-\d\d\b)[^:\d]*\d+[^:\d]+\d+(?![:\d])"
_NO_MONTH = r"(1[3-9]|[23]\d)[-/.]\d"  # pandas would quietly take it for the day
Where = Callable[[int], str]


def listed(times: Any, count: int) -> list[Column]:
    """Return the begins and the ends that were passed to `from_edges`, as two columns."""
    given = times if hasattr(times, "shape") else as_list("times", times)
    try:
        cells = np.asarray(given).reshape(len(given), 2)
    except ValueError:
        raise ValueError(f"times must be pairs (begin, end), got {given!r:.70}") from None
    if len(cells) != count:
        raise ValueError(f"expected a (begin, end) for each of {count} edges, got {len(cells)}")
    columns: Any = cells.T if cells.dtype.kind in "iuf" else [[*map(str, x)] for x in cells.T]
    return [Column("times", "other", words, np.arange(count)) for words in columns]


def read(
    columns: Sequence[Column], rows: np.ndarray, options: Options, where: Where, notes: list[str]
) -> tuple[np.ndarray, float | None]:
    """Return the begin and the end of the contact in each of these rows, and any period."""

    def refuse(bad: np.ndarray, problem: str) -> None:
        for at in np.flatnonzero(bad)[:1]:
            raise ValueError(f"{where(rows[at])} {problem}")

    times = np.column_stack([column.numbers[rows] for column in columns])
    if np.isnan(times[:, 0]).sum() > len(rows) / 2:
        times, options = _from_dates(columns, rows, options, refuse, notes)
    else:
        refuse(np.isinf(times[:, 0]) | np.isnan(times).any(axis=1), "needs a number as its time")
        for name in ("lasting", "unit", "origin"):
            if not isinstance(given := getattr(options, name), int | float | None):
                raise ValueError(f"the times are numbers, so {name} must be one too, got {given!r}")
    if options.lasting is not None:
        times = times + np.array([0, positive("lasting", options.lasting)])
    refuse(times[:, 1] < times[:, 0], "has a contact that ends before it begins")
    origin = 0 if options.origin is None else options.origin
    refuse(times[:, 0] < origin, "begins before the origin of time; shift either of them")
    if instants := np.sum(times[:, 0] == times[:, 1]):
        notes.append(f"Dropped the contacts of no length, of which there are {instants}.")
    if options.origin is None and contacts.is_far(times):
        first = f"{times.min():.15g}"
        notes.append(f"The times are far from 0, as Unix stamps are; origin={first} starts there.")
    return contacts.on_clock(
        times, 1 if options.unit is None else options.unit, origin, options.repeat
    )


def _from_dates(
    columns: Sequence[Column], rows: np.ndarray, options: Options, refuse: Any, notes: list[str]
) -> tuple[np.ndarray, Options]:
    """Return the times in seconds from their origin, and the options in seconds too."""
    import pandas as pd

    words, places = list[str](), []
    for column in columns:
        used, codes = compact(column.codes[rows])
        places.append(len(words) + codes)
        words += [column.words[at] for at in used.tolist()]
    codes = np.column_stack(places)
    dates = _parsed(words, codes, refuse)
    zoned, start = pd.Timestamp(words[0]).tz is not None, dates[codes[:, 0]].min()
    if options.origin is not None:
        text = str(options.origin)
        start = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        if start is pd.NaT or (pd.Timestamp(text).tz is not None) != zoned:
            raise ValueError(
                f'origin must be a date such as "2024-01-31 08:00", with{"" if zoned else "out"} '
                f"a time zone as the contacts are, got {options.origin!r}"
            )
    unit, lasting = _seconds("unit", "day" if options.unit is None else options.unit), None
    if isinstance(options.lasting, int | float):
        if options.unit is None and (dates != dates.normalize()).any():
            raise ValueError(
                f"{keyword('lasting', options.lasting)} is ambiguous beside times of day; give "
                'its unit, as in lasting="20 s", or that of all times, as in unit="hour"'
            )
        lasting = positive("lasting", options.lasting) * unit
    elif options.lasting is not None:
        lasting = _seconds("lasting", options.lasting)
    each = "" if lasting is None else f", and a contact lasts {lasting / unit:g} of them"
    notes.append(
        f"Time counts from {start if zoned else start.tz_localize(None)} in "
        + ("days" if unit == _DAY else f"units of {unit:g} seconds")
        + f"{each}."
    )
    seconds = (dates - start).total_seconds().to_numpy()
    return seconds[codes], options._replace(unit=unit, lasting=lasting, origin=0)


def _parsed(words: list[str], codes: np.ndarray, refuse: Any) -> Any:
    """Return the dates. Unless the year leads, only one order of day and month may fit them all."""
    import pandas as pd

    def parse(unless: str, **way: Any) -> Any:
        fits = re.compile(f"(?!{unless}){_DATED}").match
        with warnings.catch_warnings(action="ignore"):  # that each cell is parsed on its own
            dated = [word if fits(word) else None for word in words]
            return pd.to_datetime(dated, errors="coerce", utc=True, **way)

    if re.match(r"\d{4}", words[codes[0, 0]]):
        found = [parse(r"\D", format="ISO8601")]
    else:
        found = [parse(rf"\d+[-/.]{_NO_MONTH}", dayfirst=True), parse(_NO_MONTH)]
    found.sort(key=lambda each: each.isna().sum())
    dates, other = found[0], found[-1]
    advice = 'write dates as in 2024-01-31 or "2024-01-31 08:30"'
    refuse(dates.isna()[codes].any(axis=1), f"needs a number or a date as its time; {advice}")
    if not other.hasnans:
        problem = f"is ambiguous: the day or the month may come first; {advice}"
        refuse((dates != other)[codes].any(axis=1), problem)
    return dates


def _seconds(name: str, length: Any) -> float:
    """Return a length of time such as "20 s", "hour" or a timedelta."""
    import pandas as pd

    found = length
    if isinstance(length, str) and length[-1:].isalpha():
        found = pd.to_timedelta(f"1 {length}" if length.isalpha() else length, errors="coerce")
    if not (isinstance(found, datetime.timedelta) and found.total_seconds() > 0):
        raise ValueError(
            f'the times are dates, so {name} must be a length such as "day", "hour" or "20 s", '
            f"got {length!r}"
        )
    return found.total_seconds()
