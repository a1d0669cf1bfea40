"""Contacts in time, as a table that gives a link's *exposure*: its weight, integrated over time.

Each link has a *line* of rows, one for each contact and a last one that never begins. A row holds
the exposure before it as the sum of two floats, so that a heavy contact leaves no rounding in a
light one. A *moment* is a time as the number of whole periods, and the rest.
"""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from rareevent.extend import Data, Struct, fast_kernel, inline_kernel
from rareevent.models.links import Links
from rareevent.networks import Network

BEGIN, END, WEIGHT, _BEFORE, _ROUNDED_OFF = range(5)  # the columns of `timetable`
LINE, FACTOR, UNTIL = range(3)  # those of a list of sources
NEVER = 1e300
_FAR = 1e4  # a time from which contacts are taken to be stamped by a calendar
Moment = tuple[float, float]
_U = np.uint64


def tables(network: Network, links: Links) -> dict[str, Any]:
    """Return the members of ``data``. A link against a directed edge has no contacts."""
    contacts = network.contacts
    if contacts is None:
        return {"timed": False, "period": math.inf, **lines(np.zeros(0, int), np.zeros((0, 3)))}
    counts = np.zeros(links.neighbours.size, int)
    counts[links.weights > 0 if links.weights.size else slice(None)] = np.diff(contacts.offsets)
    period = float(contacts.period or math.inf)
    return {"timed": True, "period": period, **lines(counts, rows_of(network))}


def require_near(network: Network) -> None:
    """Refuse contacts whose clock began long before them, since no outbreak would last so long."""
    if network.contacts is not None and network.contacts.begins.size:
        first, ends = network.contacts.begins.min(), network.contacts.ends
        if first > _FAR and first > 10 * (ends.max() - first):
            raise ValueError(
                f"runs start at time 0, and the first contact is at {first:.15g}; say when the "
                "recording began, with network.retimed(origin=...)"
            )


def rows_of(network: Network) -> np.ndarray:
    """Return each contact's begin, end and weight."""
    contacts = network.contacts
    assert contacts is not None
    weights = np.ones(contacts.ends.size) if contacts.weights is None else contacts.weights
    return np.column_stack([contacts.begins, contacts.ends, weights])


def lines(counts: np.ndarray, contacts: np.ndarray) -> dict[str, np.ndarray]:
    """Return the table for these contacts, of which each line has so many."""
    table = np.zeros((len(contacts) + len(counts), 5))
    table[:, BEGIN], table[:, END] = NEVER, math.inf
    table[np.arange(len(contacts)) + np.repeat(np.arange(len(counts)), counts), :3] = contacts
    if len(table):
        _add_up(Struct(rows=table))
    return {"timetable": table, "first_row": np.append(0, np.cumsum(counts + 1))}


@fast_kernel
def _add_up(table: Struct) -> None:
    rows = table.rows
    for row in range(len(rows) - 1):
        if rows[row, END] < math.inf:
            before, more = (
                rows[row, _BEFORE],
                rows[row, WEIGHT] * (rows[row, END] - rows[row, BEGIN]),
            )
            total = rows[row + 1, _BEFORE] = before + more
            lost = min(before, more) - (total - max(before, more))
            rows[row + 1, _ROUNDED_OFF] = rows[row, _ROUNDED_OFF] + lost


def listed(data: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that hold contacts, and the line of each."""
    rows = np.flatnonzero(data["timetable"][:, BEGIN] < NEVER)
    return rows, np.searchsorted(data["first_row"], rows, side="right") - 1


def averaged(network: Network) -> Network:
    """Return the static network that is most like it, for rough guesses."""
    if network.contacts is None:
        return network
    begins, ends, weights = rows_of(network).T
    finite = np.append(2 * begins[ends == math.inf], ends[ends < math.inf])
    span = network.contacts.period or finite.max(initial=0) or 1.0
    shares = weights * (np.minimum(ends, span) - begins) / span
    by_link = np.add.reduceat(shares, network.contacts.offsets[:-1]) if shares.size else shares
    return attrs.evolve(network, contacts=None, link_weights=by_link)


@inline_kernel
def moment(data: Data, time: float) -> Moment:
    cycles = np.floor(time / data.period)
    return cycles, time - cycles * data.period if cycles else time


@inline_kernel
def _row_at(rows: np.ndarray, first_row: np.ndarray, line: Any, time: float) -> Any:
    """Return the first contact that ends after this time within the period."""
    row = _U(first_row[_U(line)])
    length = _U(first_row[_U(line) + _U(1)]) - row
    while length > 1:
        half = length >> _U(1)
        row += half * _U(rows[row + half - _U(1), END] <= time)
        length -= half
    return row


@inline_kernel
def exposure(data: Data, line: Any, begin: Moment, end: Moment) -> float:
    """It is exactly 0 if there is no contact between the two."""
    return exposure_in(data.timetable, data.first_row, line, begin, end)


@inline_kernel
def exposure_in(
    rows: np.ndarray, first_row: np.ndarray, line: Any, begin: Moment, end: Moment
) -> float:
    cycles = end[0] - begin[0]
    one, other = _row_at(rows, first_row, line, begin[1]), _row_at(rows, first_row, line, end[1])
    if one == other and not cycles:
        first = rows[one, BEGIN]
        return rows[one, WEIGHT] * (max(end[1], first) - max(begin[1], first))
    coarse, fine = -rows[one, _BEFORE], -rows[one, _ROUNDED_OFF]
    if cycles:
        last = _U(first_row[_U(line) + _U(1)] - 1)
        coarse, fine = (
            coarse + cycles * rows[last, _BEFORE],
            fine + cycles * rows[last, _ROUNDED_OFF],
        )
    coarse += rows[other, _BEFORE] - rows[one, WEIGHT] * max(begin[1] - rows[one, BEGIN], 0.0)
    fine += rows[other, _ROUNDED_OFF] + rows[other, WEIGHT] * max(end[1] - rows[other, BEGIN], 0.0)
    return max(coarse + fine, 0.0)


@inline_kernel
def _piece(data: Data, line: Any, time: float) -> tuple[float, float, float]:
    """Return the weight at a time, and since and until when it is the same."""
    rows, within = data.timetable, moment(data, time)[1]
    row, base = _row_at(rows, data.first_row, line, within), time - within
    if within >= rows[row, BEGIN]:
        return rows[row, WEIGHT], base + rows[row, BEGIN], base + rows[row, END]
    since = rows[row - _U(1), END] if row > _U(data.first_row[_U(line)]) else 0.0
    return 0.0, base + since, base + min(rows[row, BEGIN], data.period)


@fast_kernel
def time_of(data: Data, sources: np.ndarray, now: float, dose: float) -> float:
    """Return when some sources will together have given a dose above 0, which they must reach.

    Their sum is linear piece by piece, so a bisection can pass over a whole piece at each step.
    """
    low, high, first = now, now, moment(data, now)
    for source in sources:
        high = max(high, source[UNTIL])
    while low < (low + high) / 2 < high:
        middle = (low + high) / 2
        given, slope, since, until = 0.0, 0.0, low, high
        for source in sources:
            line, end = int(source[LINE]), source[UNTIL]
            given += source[FACTOR] * exposure(data, line, first, moment(data, min(middle, end)))
            if end <= middle:
                since = max(since, end)
            else:
                weight, begins, ends = _piece(data, line, middle)
                slope += source[FACTOR] * weight
                since, until = max(since, begins), min(until, ends, end)
        if given + slope * (until - middle) < dose:
            low = max(until, middle)
        elif given - slope * (middle - since) >= dose:
            high = min(since, middle)
        else:
            return middle + (dose - given) / slope
    return high


@inline_kernel
def wait_for(data: Data, row: Any, time: float) -> float:
    """Return how long it is until a contact is on, which is 0 during it."""
    within, begin = moment(data, time)[1], data.timetable[row, BEGIN]
    if within > data.timetable[row, END]:
        return begin + data.period - within
    return max(begin - within, 0.0)
