"""SIR from clocks: one infectious period per node and one delay per directed edge.

A node infected at time t recovers at t + period, and reaches a neighbour at t + delay if the delay
does not exceed the period. Geometric clocks give the day-by-day rules and exponential ones give
continuous time. The outbreak's size is then plain reachability, and its course comes from shortest
paths; see `front`.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, Outcome, Tape, exponential_at, fast_kernel, inline_kernel
from rareevent.models import front, timeline
from rareevent.models.sir.outbreak import REACHED, SUSCEPTIBLE, begin, note
from rareevent.tapes import exponential

_RECOVERY = 2**32 - 1  # in a timeline, where any other change is the infection of that node
_U = np.uint64


@fast_kernel
def find_size(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Find who is reached in the end, without a time course. The inner loop has no branch."""
    status, reached = outcome.status, outcome.reached
    one = np.uint64(1)
    done, size = np.uint64(0), np.uint64(begin(tape, data, outcome))
    while done < size:
        node = np.uint64(reached[done])
        done += one
        period = tape.period[node]
        edge, last = np.uint64(data.offsets[node]), np.uint64(data.offsets[node + one])
        while edge < last:
            other = data.neighbours[edge]
            before = status[other]
            caught = np.uint64((tape.delay[edge] <= period) & (before == SUSCEPTIBLE))
            reached[size] = other
            status[other] = before | caught << one
            size += caught
            edge += one
    outcome.size = size
    outcome.work = search_work(data, outcome.size)


@fast_kernel
def find_size_by_keys(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Do as `find_size` does, but draw only the clocks that it comes to; see `Specialisation`.

    The edges to susceptible nodes are gathered a generation at a time, so no loop has a branch.
    """
    status, reached = outcome.status, outcome.reached
    edges, periods = outcome.event, outcome.event_time
    delay_key, period_key, one = int(tape.delay[0]), int(tape.period[0]), np.uint64(1)
    done, size = np.uint64(0), np.uint64(begin(tape, data, outcome))
    while done < size:
        count = np.uint64(0)
        for place in range(done, size):
            node = np.uint64(reached[place])
            period = _period(data, period_key, node)
            for edge in range(np.uint64(data.offsets[node]), np.uint64(data.offsets[node + one])):
                edges[count], periods[count] = edge, period
                count += np.uint64(status[data.neighbours[edge]] == SUSCEPTIBLE)
        done = size
        for place in range(count):
            link = np.uint64(edges[place])
            other = data.neighbours[link]
            delay = in_steps(data, exponential_at(delay_key, link) * delay_scale(data, link))
            before = status[other]
            caught = np.uint64((delay <= periods[place]) & (before == SUSCEPTIBLE))
            reached[size], status[other] = other, before | caught << one
            size += caught
    outcome.size = size


@inline_kernel
def delay_scale(data: Data, link: Any) -> float:
    """Return one over the rate at which a link transmits."""
    if not data.weights.size:
        return data.delay_scale
    return data.delay_scale / data.weights[link] if data.weights[link] else math.inf


@inline_kernel
def in_steps(data: Data, wait: float) -> float:
    return np.floor(wait) + 1 if data.discrete else wait


@inline_kernel
def draw_clock(data: Data, scale: float, stream: np.ndarray) -> float:
    """Draw a period or a delay, given one over its rate."""
    return in_steps(data, exponential(stream) * scale)


@inline_kernel
def search_work(data: Data, size: int) -> float:
    """Return about how many numbers a search that reaches `size` nodes reads."""
    n_nodes = data.offsets.size - 1
    return size * (2 + 0.6 * data.neighbours.size / n_nodes) + n_nodes / 32 + data.doses / 2


@fast_kernel
def follow_course(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Find the whole time course."""
    _find_cases(tape, data, outcome, False)
    _put_in_order(data, outcome)


@fast_kernel
def follow_course_by_keys(tape: Tape, data: Data, outcome: Outcome) -> None:
    _find_cases(tape, data, outcome, True)
    _put_in_order(data, outcome)


@fast_kernel
def find_duration(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Find the size, and only the last point of the time course."""
    _find_cases(tape, data, outcome, False)


@fast_kernel
def find_duration_by_keys(tape: Tape, data: Data, outcome: Outcome) -> None:
    _find_cases(tape, data, outcome, True)


@fast_kernel
def _find_cases(tape: Tape, data: Data, outcome: Outcome, by_keys: bool) -> None:
    """Find who is ill from when to when, and note how the outbreak ends."""
    ahead, status, done = outcome.front, outcome.status, _U(0)
    front.start(ahead, begin(tape, data, outcome))
    for node in range(_U(status.size if data.doses else 0)):
        ahead.arrival[node] = ahead.never if status[node] == SUSCEPTIBLE else 0.0
    delays = tape.delay[: 0 if by_keys else tape.delay.size]
    delay_key, period_key = (int(tape.delay[0]), int(tape.period[0])) if by_keys else (0, 0)
    while ahead.pooled:
        for place in range(done, _U(ahead.size)):
            case = ahead.reached[place]
            period = _period(data, period_key, case) if by_keys else tape.period[case]
            status[case], ahead.length[0, case] = REACHED, period
        done = _U(ahead.size)
        front.step(ahead, data, delays, delay_key, 1.0)
    end, ill = 0.0, 0
    for place in range(done):
        case = ahead.reached[place]
        outcome.recovered_at[case] = recovers = ahead.arrival[case] + ahead.length[0, case]
        end, ill = max(end, recovers), ill + (recovers >= ahead.never)
    note(outcome, end, ill, ahead.size)
    outcome.work = (3 if data.discrete else 6) * search_work(data, outcome.size)


@inline_kernel
def _period(data: Data, key: int, node: Any) -> float:
    return in_steps(data, exponential_at(key, node) * data.period_scale)


@fast_kernel
def _put_in_order(data: Data, outcome: Outcome) -> None:
    """Sort the cases and the recoveries into a time course. Patients stay first."""
    changes, size, infected = outcome.timeline, data.n_patients, data.n_patients
    changes.size = outcome.points = 0
    for place in range(outcome.size):
        case = outcome.reached[_U(place)]
        if place >= size:
            timeline.add(changes, outcome.infected_at[case], case)
        if outcome.recovered_at[case] < outcome.front.never:
            timeline.add(changes, outcome.recovered_at[case], _RECOVERY)
    timeline.sort(changes, data.discrete != 0)
    now = 0.0
    for entry in range(_U(changes.size)):
        if changes.time[entry] != now:
            note(outcome, now, infected, size)
        now, caught = changes.time[entry], changes.change[entry] != _RECOVERY
        outcome.reached[_U(size)] = changes.change[entry]
        size, infected = size + caught, infected + 2 * caught - 1
    note(outcome, now, infected, size)
