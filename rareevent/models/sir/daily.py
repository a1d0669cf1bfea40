"""SIR from the papers' tape: two uniform numbers per node and day (Feld and Hartmann 2022).

A susceptible node with k infected neighbours is infected if its ``infection`` number is below
1 - (1 - transmission)^k; with weights, k is their sum. An infected node recovers if its
``recovery`` number is below `recovery`. Day 0 reads the row ``shift``, so rotating the tape changes
one number.
"""

import math

import numpy as np
import scipy

from rareevent.extend import Data, Edit, Outcome, Tape, fast_kernel, inline_kernel
from rareevent.models.links import weight
from rareevent.models.sir.outbreak import REACHED, SUSCEPTIBLE, begin, note
from rareevent.networks import Network
from rareevent.tapes import integer, put, swap, uniform

_PILOTS = 48
_STRAGGLER_CHANCE = 1e-6


def choose_days(network: Network, transmission: float, recovery: float) -> int:
    """Return a tape length that even rare, slow outbreaks seldom outlast.

    Typical outbreaks are a poor guide, as a rare large one below threshold is far longer. So each
    pilot opens a different share of the edges, gives them the delay of a transmission that does
    happen, and times the spread. To that comes the wait for the last recovery.
    """
    n, generator = network.n_nodes, np.random.default_rng(0)
    arrays = network.neighbours.astype(np.int32), network.offsets.astype(np.int32)
    typical_degree = max(1.0, float(network.degrees.mean()))
    longest, spared = 0.0, (1 - transmission) ** network.adjacency.data
    for share in np.geomspace(0.5 / typical_degree, 1, _PILOTS if transmission else 0):
        delays = generator.geometric(1 - spared * (1 - recovery))
        lengths = np.where(generator.random(delays.size) < share, delays, np.inf)
        starts = generator.integers(n, size=4)
        graph = scipy.sparse.csr_array((lengths, *arrays), shape=(n, n))
        arrivals = scipy.sparse.csgraph.dijkstra(graph, indices=starts)
        longest = max(longest, arrivals[np.isfinite(arrivals)].max())
    last_recovery = math.log(_STRAGGLER_CHANCE) / math.log1p(-recovery) if recovery < 1 else 1
    spread = n if recovery == 1 and n < 100 else 1.5 * longest
    return math.ceil(spread + last_recovery)


@fast_kernel
def replay(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Play the outbreak day by day, until it ends or the tape does."""
    active, n = outcome.active, outcome.status.size
    size = infected = begin(tape, data, outcome)
    for number in range(size):
        _activate(outcome, outcome.reached[number], number, 0)
    note(outcome, 0.0, infected, size)
    day, outcome.work = 0, data.doses
    while infected and day < data.days:
        row = (day + int(tape.shift[0])) % data.days * n
        day += 1
        outcome.work += 8 + infected * (5 + data.neighbours.size / n)
        before, infected_before = size, infected
        size = _infect(tape, data, outcome, row, infected, size)
        infected = 0
        for place in range(infected_before):
            node = active[place]
            if tape.recovery[row + node] < data.recovery:
                outcome.recovered_at[node] = day
            else:
                active[infected] = node
                infected += 1
        for place in range(before, size):
            _activate(outcome, outcome.reached[place], infected, day)
            infected += 1
        if size > before or infected != infected_before:
            note(outcome, day, infected, size)
    outcome.cut_short = infected > 0 and day < data.horizon


@inline_kernel
def _activate(outcome: Outcome, node: int, place: int, day: int) -> None:
    outcome.active[place] = node
    outcome.infected_at[node], outcome.recovered_at[node] = day, math.inf


@fast_kernel
def _infect(tape: Tape, data: Data, outcome: Outcome, row: int, infected: int, size: int) -> int:
    """Append the day's new cases to ``reached``, and return its new length."""
    sources, pressure, exposed, n_exposed = outcome.scratch, outcome.event_time, outcome.event, 0
    for place in range(infected):
        node = outcome.active[place]
        for edge in range(data.offsets[node], data.offsets[node + 1]):
            other = data.neighbours[edge]
            if outcome.status[other] == SUSCEPTIBLE and weight(data, edge):
                exposed[n_exposed] = other
                n_exposed += sources[other] == 0
                pressure[other] = weight(data, edge) + (pressure[other] if sources[other] else 0.0)
                sources[other] += 1
    for place in range(n_exposed):
        node = exposed[place]
        if data.weights.size:
            chance = -math.expm1(-pressure[node] / data.delay_scale)
        else:
            chance = data.infection_chance[sources[node]]
        if tape.infection[row + node] < chance:
            outcome.status[node], outcome.reached[size] = REACHED, node
            size += 1
        sources[node] = 0
    return size


@fast_kernel
def swap_numbers(tape: Tape, data: Data, edit: Edit) -> None:
    """Exchange both numbers of two random (node, day) pairs, ``edit.size`` times."""
    for _ in range(edit.size):
        first = integer(edit.stream, tape.infection.size)
        second = integer(edit.stream, tape.infection.size)
        swap(edit, tape.infection, first, second)
        swap(edit, tape.recovery, first, second)


@fast_kernel
def rotate(tape: Tape, data: Data, edit: Edit) -> None:
    """Shift the tape by one day, either way."""
    step = 1 if uniform(edit.stream) < 0.5 else data.days - 1
    put(edit, tape.shift, 0, (int(tape.shift[0]) + step) % data.days)


@fast_kernel
def reset_start(tape: Tape, data: Data, edit: Edit) -> None:
    """Redraw the numbers of day 0."""
    n = data.offsets.size - 1
    row = int(tape.shift[0]) * n
    for index in range(row, row + n):
        put(edit, tape.infection, index, uniform(edit.stream))
        put(edit, tape.recovery, index, uniform(edit.stream))
