"""What can be read off an SIR outcome."""

import numpy as np

from rareevent.core.kernels import lean
from rareevent.core.structs import Struct
from rareevent.models.sir.outbreak import REACHED


@lean
def outbreak_size(outcome: Struct, data: Struct) -> float:
    return float(outcome.size)


@lean
def _first_peak(curve: np.ndarray, points: int) -> int:
    peak, highest = 0, curve[0]
    for point in range(points):
        if curve[point] > highest:
            peak, highest = point, curve[point]
    return peak


@lean
def peak_infected(outcome: Struct, data: Struct) -> float:
    return float(outcome.infected[_first_peak(outcome.infected, outcome.points)])


@lean
def peak_time(outcome: Struct, data: Struct) -> float:
    return outcome.times[_first_peak(outcome.infected, outcome.points)]


@lean
def last_infection_time(outcome: Struct, data: Struct) -> float:
    return outcome.times[_first_peak(outcome.cumulative, outcome.points)]


@lean
def duration(outcome: Struct, data: Struct) -> float:
    last = outcome.points - 1
    return data.cut_at if outcome.infected[last] else outcome.times[last]


@lean
def _rise_time(outcome: Struct, curve: np.ndarray) -> float:
    highest = curve[_first_peak(curve, outcome.points)]
    start = 0
    while 10 * curve[start] < highest:
        start += 1
    end = start
    while 10 * curve[end] < 9 * highest:
        end += 1
    return outcome.times[end] - outcome.times[start]


@lean
def infected_rise_time(outcome: Struct, data: Struct) -> float:
    return _rise_time(outcome, outcome.infected)


@lean
def cumulative_rise_time(outcome: Struct, data: Struct) -> float:
    return _rise_time(outcome, outcome.cumulative)


@lean
def rewired_share(outcome: Struct, data: Struct) -> float:
    credit = 0.0
    for place in range(data.n_patients, outcome.size):
        node = outcome.reached[place]
        if data.discrete:
            credit += _rewired_sources(outcome, data, node)
        else:
            credit += data.rewired[outcome.via[node]]
    return credit / max(1, outcome.size - data.n_patients)


@lean
def _rewired_sources(outcome: Struct, data: Struct, node: int) -> float:
    """Neighbours infected the day before are equally likely sources, so they share the case."""
    day_before, sources, rewired = outcome.infected_at[node] - 1, 0, 0
    for edge in range(data.offsets[node], data.offsets[node + 1]):
        other = data.neighbours[edge]
        ill = outcome.infected_at[other] <= day_before < outcome.recovered_at[other]
        if ill and outcome.status[other] == REACHED:
            sources += 1
            rewired += data.rewired[edge]
    return rewired / sources


@lean
def count_compartments(outcome: Struct, data: Struct, course: Struct) -> None:
    """Fill in S, I, R and V."""
    point = 0
    for index in range(course.times.size):
        while point + 1 < outcome.points and outcome.times[point + 1] <= course.times[index]:
            point += 1
        infected, cumulative = outcome.infected[point], outcome.cumulative[point]
        course.count[index, 0] = outcome.status.size - cumulative - outcome.protected
        course.count[index, 1] = infected
        course.count[index, 2] = cumulative - infected
        course.count[index, 3] = outcome.protected
