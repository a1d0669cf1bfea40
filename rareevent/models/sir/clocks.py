"""SIR from clocks: one infectious period per node and one delay per directed edge.

A node infected at time t recovers at t + period, and reaches a neighbour at t + delay if the delay
does not exceed the period. Geometric clocks give the day-by-day rules and exponential ones give
continuous time. The outbreak's size is then plain reachability, and its course a shortest-path
sweep.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, Outcome, Tape, exponential_at, fast_kernel, inline_kernel
from rareevent.models import queue
from rareevent.models.sir.outbreak import CALENDAR_DAYS, REACHED, SUSCEPTIBLE, begin, note
from rareevent.tapes import exponential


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
            period = in_steps(data, exponential_at(period_key, node) * data.period_scale)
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


@fast_kernel
def follow_course(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Find the whole time course."""
    if not (data.discrete and _follow_days(tape, data, outcome)):
        _follow_events(tape, data, outcome)
    outcome.work = (3 if data.discrete else 12) * search_work(data, outcome.size)


@inline_kernel
def search_work(data: Data, size: int) -> float:
    """Return about how many numbers a search that reaches `size` nodes reads."""
    n_nodes = data.offsets.size - 1
    return size * (2 + 0.6 * data.neighbours.size / n_nodes) + n_nodes / 32 + data.doses / 2


@fast_kernel
def _follow_days(tape: Tape, data: Data, outcome: Outcome) -> bool:
    """Sweep a calendar of due edges. Give up, returning False, if the outbreak outlasts it."""
    status, reached, recoveries = outcome.status, outcome.reached, outcome.recoveries
    first_due, next_due = outcome.first_due, outcome.event
    size = begin(tape, data, outcome)
    done = infected = day = last_day = 0
    while day <= last_day < CALENDAR_DAYS and day <= data.horizon:
        edge = first_due[day]
        while edge >= 0:
            other = data.neighbours[np.uint64(edge)]
            reached[np.uint64(size)] = other
            size += status[other] == SUSCEPTIBLE
            status[other] = REACHED
            edge = next_due[np.uint64(edge)]
        if size > done or recoveries[day]:
            infected += size - done - recoveries[day]
            note(outcome, day, infected, size)
        for place in range(done, size):
            last_day = max(last_day, _schedule(tape, data, outcome, reached[place], day))
        done = size
        day += 1
    for used in range(min(last_day + 1, CALENDAR_DAYS)):
        first_due[used], recoveries[used] = -1, 0
    return last_day < CALENDAR_DAYS


@inline_kernel
def _schedule(tape: Tape, data: Data, outcome: Outcome, node: int, day: int) -> int:
    """Enter a new case's recovery and transmissions in the calendar; return the last day used."""
    outcome.infected_at[node] = day
    outcome.recovered_at[node] = day + tape.period[node]
    period = min(tape.period[node], data.horizon + 1 - day)
    if day + period >= CALENDAR_DAYS:
        return CALENDAR_DAYS
    outcome.recoveries[np.uint64(day + period)] += 1
    for edge in range(np.uint64(data.offsets[node]), np.uint64(data.offsets[node + 1])):
        # Idle edges go to today's list, which is already dealt with: that spares a branch.
        live = (tape.delay[edge] <= period) & (outcome.status[data.neighbours[edge]] == SUSCEPTIBLE)
        due = np.uint64(day + int(min(tape.delay[edge], period)) * live)
        outcome.event[edge] = outcome.first_due[due]
        outcome.first_due[due] = edge
    return day + int(period)


@fast_kernel
def _follow_events(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Take the nodes from a queue, in which each waits for its infection and then its recovery."""
    size = infected = begin(tape, data, outcome)
    queue.clear(outcome)
    for node in outcome.reached[:size]:
        queue.bring_forward(outcome, node, tape.period[node])
        _enter(tape, data, outcome, node, 0.0)
    note(outcome, 0.0, infected, size)
    while outcome.waiting and outcome.keys[0] <= data.horizon:
        time, node = outcome.keys[0], outcome.queue[0]
        caught = outcome.status[node] == SUSCEPTIBLE
        queue.put_off_first(outcome, time + tape.period[node] if caught else math.inf)
        if caught:
            outcome.status[node], outcome.reached[size] = REACHED, node
            _enter(tape, data, outcome, node, time)
        size, infected = size + caught, infected + (1 if caught else -1)
        note(outcome, time, infected, size)


@fast_kernel
def _enter(tape: Tape, data: Data, outcome: Outcome, node: int, time: float) -> None:
    """Queue the neighbours whom a new case reaches sooner than anyone before."""
    period = tape.period[node]
    outcome.infected_at[node], outcome.recovered_at[node] = time, time + period
    for edge in range(data.offsets[node], data.offsets[node + 1]):
        other = data.neighbours[edge]
        is_open = (tape.delay[edge] <= period) & (outcome.status[other] == SUSCEPTIBLE)
        if is_open and queue.bring_forward(outcome, other, time + tape.delay[edge]):
            outcome.via[other] = edge
