"""What can be read off an SIR outcome, and the bounds that the parameters put on that."""

import functools
import math
from typing import Any

import numpy as np

from rareevent.extend import Data, Observable, Outcome, Struct, fast_kernel
from rareevent.models.links import strengths
from rareevent.models.patients import most_reachable, patient_count
from rareevent.models.sir import infectors


def observables_of(model: Any) -> dict[str, Observable]:
    """Return an SIR model's observables by name."""
    n, patients = model.network.n_nodes, patient_count(model.patients)
    discrete = model.time == "discrete"
    spreads = model.transmission > 0 and model.network.n_edges > 0 and patients < n
    most = min(n, n - model.doses + patients) if spreads else patients
    gapless = edges_can_vary(model.transmission, model.time)
    end = math.inf if model.horizon is None else model.horizon
    if discrete and model.recovery == 1:
        end = min(end, n)
    growth_end = (min(end, n) if discrete and model.transmission == 1 else end) if spreads else 0
    fizzle = _log10_fizzle(model)
    # Runs that outlast the horizon pile up there.
    outlasting = {model.horizon: -0.2 * model.recovery * model.horizon} if model.horizon else {}

    count = functools.partial(
        Observable,
        integer=True,
        low=patients,
        high=most,
        population=n,
        landmarks={patients: fizzle},
        gapless_to=_surely_reachable(model) if gapless else None,
    )
    time = functools.partial(
        Observable, integer=discrete, low=0, high=growth_end, landmarks={0: fizzle}
    )
    rewired = int(spreads and model.network.rewired.any())
    share = functools.partial(Observable, integer=False, low=0, high=rewired, landmarks={0: fizzle})
    offered = [
        count(outbreak_size, long_name="outbreak size", needs={"size"}),
        count(peak_infected, long_name="most infected at one time", needs={"peak"}),
        time(
            duration,
            long_name="time until nobody is infected",
            low=discrete,
            high=end,
            landmarks={0: fizzle, **outlasting},
            needs={"duration"},
        ),
        time(peak_time, long_name="time of the first peak of infections"),
        time(last_infection_time, long_name="time of the last infection"),
        time(infected_rise_time, long_name="10% to 90% rise time of the infected"),
        time(cumulative_rise_time, long_name="10% to 90% rise time of all cases"),
        share(infectors.rewired_share, long_name="share of infections along rewired edges"),
        share(infectors.long_range_fraction, long_name="long-range fraction, by infectors"),
    ]
    return {observable.name: observable for observable in offered}


def edges_can_vary(transmission: float, time: str) -> bool:
    """Say whether a contact may pass the disease, and may also fail to."""
    return transmission > 0 and (transmission < 1 or time == "continuous")


def _surely_reachable(model: Any) -> int:
    """Return a number of people who can all be infected at once. Any fewer can be too."""
    if model.doses or model.horizon or (model.recovery == 1 and model.time == "discrete"):
        return patient_count(model.patients)
    return most_reachable(model.network, model.patients)


def _log10_fizzle(model: Any) -> float:
    """Guess, on the high side, the chance that the disease dies out at once.

    That makes a peak at tiny outbreaks, which with several patients is too rare for direct runs.
    """
    degrees, strength = model.network.degrees, strengths(model.network)
    if model.vaccination == "random" or not model.doses:
        shielded = model.doses / degrees.size
    else:
        shielded = np.sort(degrees)[-model.doses :].sum() / max(1, degrees.sum())
    if not isinstance(model.patients, int):
        given = model.network.positions(model.patients)
        degrees, strength = degrees[given], strength[given]
    transmission, recovery = model.transmission * (1 - shielded), model.recovery
    tiny = np.finfo(float).tiny
    if model.time == "discrete":
        quiet_day = (1 - transmission) ** strength
        infects_nobody = recovery * quiet_day / (1 - (1 - recovery) * quiet_day + tiny)
    else:
        infects_nobody = recovery / (recovery + transmission * strength + tiny)
    infects_nobody = np.clip(np.maximum(infects_nobody, shielded**degrees), tiny, 1)
    if isinstance(model.patients, int):
        return 0.7 * model.patients * math.log10(infects_nobody.mean())
    return 0.7 * float(np.log10(infects_nobody).sum())


@fast_kernel
def outbreak_size(outcome: Outcome, data: Data) -> float:
    return float(outcome.size)


@fast_kernel
def _first_peak(curve: np.ndarray, points: int) -> int:
    peak, highest = 0, curve[0]
    for point in range(points):
        if curve[point] > highest:
            peak, highest = point, curve[point]
    return peak


@fast_kernel
def peak_infected(outcome: Outcome, data: Data) -> float:
    return float(outcome.infected[_first_peak(outcome.infected, outcome.points)])


@fast_kernel
def peak_time(outcome: Outcome, data: Data) -> float:
    return outcome.times[_first_peak(outcome.infected, outcome.points)]


@fast_kernel
def last_infection_time(outcome: Outcome, data: Data) -> float:
    return outcome.times[_first_peak(outcome.cumulative, outcome.points)]


@fast_kernel
def duration(outcome: Outcome, data: Data) -> float:
    last = outcome.points - 1
    return data.cut_at if outcome.infected[last] else outcome.times[last]


@fast_kernel
def _rise_time(outcome: Outcome, curve: np.ndarray) -> float:
    highest = curve[_first_peak(curve, outcome.points)]
    start = 0
    while 10 * curve[start] < highest:
        start += 1
    end = start
    while 10 * curve[end] < 9 * highest:
        end += 1
    return outcome.times[end] - outcome.times[start]


@fast_kernel
def infected_rise_time(outcome: Outcome, data: Data) -> float:
    return _rise_time(outcome, outcome.infected)


@fast_kernel
def cumulative_rise_time(outcome: Outcome, data: Data) -> float:
    return _rise_time(outcome, outcome.cumulative)


@fast_kernel
def count_compartments(outcome: Outcome, data: Data, course: Struct) -> None:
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
