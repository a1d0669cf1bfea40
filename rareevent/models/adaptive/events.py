"""The events of SIV and SIRV in continuous time (Shaw and Schwartz, 2010)."""

import numpy as np

from rareevent.extend import (
    Clock,
    Data,
    State,
    below,
    choose_event,
    fast_kernel,
    inline_kernel,
    set_time,
)
from rareevent.models.adaptive import foresight, partners, people
from rareevent.models.adaptive.graph import U, lay_out
from rareevent.models.adaptive.people import (
    INFECTED,
    RECOVERED,
    SUSCEPTIBLE,
    VACCINATED,
    anyone,
    become,
    count_of,
)
from rareevent.tapes import uniform, wait


@fast_kernel
def start(state: State, data: Data, clock: Clock) -> None:
    """Infect the given patients, or a uniform sample drawn by Floyd's method."""
    status = state.status
    for node in data.given_patients:
        status[node] = INFECTED
    for last in range(status.size - data.n_patients + data.given_patients.size, status.size):
        node = np.int64(below(clock.stream, last + 1))
        status[last if status[node] == INFECTED else node] = INFECTED
    state.infected = state.lowest = data.n_patients


@fast_kernel
def unpack(state: State, data: Data) -> None:
    if data.rewiring or not state.pool_top:
        lay_out(state)
    people.list_people(state)
    partners.forget_rows(state)
    state.picks = -1


@inline_kernel
def _next_event(data: Data, clock: Clock, rate: float) -> float:
    """Wait, and pick an event as `choose_event` does. Pulses are the rare ones."""
    if clock.time < data.vaccination_start:
        until = clock.until
        clock.until = pause = min(until, data.vaccination_start)
        happened = wait(clock, rate)
        if clock.until < pause:  # the run has ended
            return -1.0
        clock.until = until
        if happened or until <= data.vaccination_start:
            return uniform(clock.stream) * rate if happened else -1.0
        set_time(clock, data.vaccination_start)
    return choose_event(clock, rate, data.pulse_rate)


@fast_kernel
def advance(state: State, data: Data, clock: Clock) -> None:
    """Gillespie's algorithm. It returns at extinction, and goes on if it is called again."""
    stream, endemic = clock.stream, state.infected > 0
    while state.infected or not endemic:
        rewiring = data.rewiring * state.n_exposed
        infecting = rewiring + data.transmission * state.n_exposed
        curing = infecting + data.recovery * state.infected
        waning = curing + data.waning * (state.status.size - state.bounds[VACCINATED])
        choice = _next_event(data, clock, waning)
        if choice < 0:
            return
        if choice < rewiring:
            end, partner = foresight.pick(state, stream)
            partners.rewire(state, end, partner, stream, False)
        elif choice < infecting:
            _transmit(state, U(state.exposed[below(stream, state.n_exposed)]))
        elif choice < curing:
            become(state, anyone(state, INFECTED, INFECTED, stream), data.after_infection)
        elif choice < waning:
            become(state, anyone(state, VACCINATED, RECOVERED, stream), SUSCEPTIBLE)
        else:
            for _ in range(_begin_pulse(state, data, clock)):
                become(state, anyone(state, SUSCEPTIBLE, SUSCEPTIBLE, stream), VACCINATED)


@fast_kernel
def replay(state: State, data: Data, clock: Clock) -> None:
    """Advance by events that pick a node or an edge whatever the state (uniformisation)."""
    stream, status, endemic = clock.stream, state.status, state.infected > 0
    n_edges = state.exposed_at.size
    rewiring = data.rewiring * n_edges
    infecting = rewiring + data.transmission * n_edges
    curing = infecting + data.recovery * status.size
    waning = curing + data.waning * status.size
    while state.infected or not endemic:
        choice = _next_event(data, clock, waning)
        if choice < 0:
            return
        if choice < infecting:
            end = U(2) * below(stream, n_edges)
            end += U(status[state.node_at[end]] != INFECTED)
            ill, other = status[state.node_at[end]], status[state.node_at[end ^ U(1)]]
            if ill != INFECTED or other == INFECTED:
                continue
            if choice < rewiring:
                partners.rewire(state, end, -1, stream, True)
            else:
                _transmit(state, end)
        elif choice < waning:
            node = np.uint32(below(stream, status.size))
            if choice < curing and status[node] == INFECTED:
                become(state, node, data.after_infection)
            elif choice >= curing and status[node] >= VACCINATED:
                become(state, node, SUSCEPTIBLE)
        else:
            _pulse_by_label(state, _begin_pulse(state, data, clock), stream)


@inline_kernel
def _transmit(state: State, infected_end: np.uint64) -> None:
    node = np.uint32(state.node_at[infected_end ^ U(1)])
    if state.status[node] == SUSCEPTIBLE:
        become(state, node, INFECTED)


@fast_kernel
def _begin_pulse(state: State, data: Data, clock: Clock) -> int:
    """Return the doses of a pulse, and count it if the disease is still there."""
    susceptible = count_of(state, SUSCEPTIBLE)
    doses = min(susceptible, int(data.pulse_fraction * susceptible + uniform(clock.stream)))
    if state.infected:
        state.pulse_times[min(state.pulses, state.pulse_times.size - 1)] = clock.time
        state.pulses += 1
        state.doses += doses
    return doses


@fast_kernel
def _pulse_by_label(state: State, doses: int, stream: np.ndarray) -> None:
    """Go through the nodes with one number each, and choose by selection sampling."""
    left = count_of(state, SUSCEPTIBLE)
    for node in range(state.status.size):
        number = uniform(stream)
        if state.status[node] == SUSCEPTIBLE:
            if number * left < doses:
                become(state, np.uint32(node), VACCINATED)
                doses -= 1
            left -= 1


@fast_kernel
def susceptible(state: State, data: Data) -> float:
    return float(count_of(state, SUSCEPTIBLE))


@fast_kernel
def vaccinated(state: State, data: Data) -> float:
    return float(count_of(state, VACCINATED))


@fast_kernel
def recovered(state: State, data: Data) -> float:
    return float(count_of(state, RECOVERED))


@fast_kernel
def vaccinated_lifetime(state: State, data: Data) -> float:
    return max(state.time - data.vaccination_start, 0.0)


@fast_kernel
def unprotected(state: State, data: Data) -> float:
    return float(state.bounds[VACCINATED])


@fast_kernel
def foothold(state: State, data: Data) -> float:
    """The infected, discounted for the immunity around them."""
    return state.infected * unprotected(state, data) / state.status.size


@inline_kernel
def infected_bits(state: State, word: np.uint64) -> np.uint64:
    return ~state.healthy[word]
