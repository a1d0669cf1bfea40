"""Solutions of the mean-field equations that stay accurate however rare the infection becomes.

The solver moves a *point*: a state in which I is replaced by its logarithm, and SI, II and IV by
their shares of their sum, followed by the logarithm of that sum over I. The links need a logarithm
of their own because rewiring can isolate the last infected nodes. A pulse changes neither
logarithm, so `after_pulse` applies to points too. In the symbols of Shaw and Schwartz (2010),
d ln I / dt = p (K / N) SI / I - r, which stays finite as I vanishes.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy

from rareevent.theory.pair_equations import EMPTY, II, IV, SI, I, Parameters, after_pulse, change

TOLERANCE = 1e-9  # relative, per step
_RATIO = 9  # where a point has ln((SI + II + IV) / I)
_INFECTED_LINKS = [SI, II, IV]
_LOG_OF_ZERO = -1e100  # finite for the solver, and beyond the reach of any growth
_LARGEST_LOG, _LARGEST_LOG_RATIO = 1.0, 100.0  # only the solver's trial points go beyond these
_CROWDED = 1e9  # links among the non-infected over their nodes, both as fractions
_STIFF = 100.0  # a duration, in units of the fastest time scale
# Any smaller, and rounding in the stiff solver's linear algebra stalls it on empty compartments.
_ABSOLUTE = np.array([TOLERANCE if k in (I, _RATIO) else EMPTY * 1e-4 for k in range(10)])


def to_point(state: np.ndarray) -> np.ndarray:
    point = np.append(state, 0.0)
    if state[I]:
        unit = state[_INFECTED_LINKS].sum()
        point[[I, _RATIO]] = math.log(state[I]), math.log(unit / state[I])
        point[_INFECTED_LINKS] /= unit
    else:
        point[[I, SI]] = _LOG_OF_ZERO, 1
    return point


def to_states(points: np.ndarray) -> np.ndarray:
    states = points[..., :_RATIO].copy()
    states[..., I] = np.exp(points[..., I])
    states[..., _INFECTED_LINKS] *= np.exp(points[..., [I]] + points[..., [_RATIO]])
    return states.clip(0, 1)


def growth(point: Any, parameters: Parameters) -> float:
    """Return the time derivative of ln I."""
    si_per_infected = point[SI] * math.exp(min(point[_RATIO], _LARGEST_LOG_RATIO))
    contacts = parameters.transmission * parameters.mean_degree / 2
    return contacts * si_per_infected - parameters.recovery


def steps(point: np.ndarray, duration: float, parameters: Parameters) -> Iterator[Any]:
    """Yield the solver after each of its steps from time 0. Raise RuntimeError if it fails."""

    def velocity(_: float, at: np.ndarray) -> list[float]:
        return _velocity(at.tolist(), parameters)

    def failure(reason: str) -> RuntimeError:
        return RuntimeError(
            f"the mean-field equations could not be solved with {parameters}: {reason}. "
            "Check for an extreme rate, or for rewiring without recovery"
        )

    if not math.isfinite(sum(velocity(0, point))):
        raise failure("they overflow")
    # LSODA copes with stiffness, but in scipy 1.17 each one made leaks 2 kB. The waits between
    # frequent pulses are very many, and too short to be stiff.
    degree, transmission, *_ = parameters
    rates = degree * transmission + parameters.recovery + parameters.rewiring + parameters.waning
    short = duration * (rates + parameters.pulse_rate) < _STIFF
    method = scipy.integrate.DOP853 if short else scipy.integrate.LSODA
    solver = method(velocity, 0, point, duration, rtol=TOLERANCE, atol=_ABSOLUTE)
    while solver.t < duration:
        before = solver.t
        message = solver.step()
        if message or not solver.t > before or not math.isfinite(solver.y.sum()):
            raise failure(message or "the solver stalled or overflowed")
        s, _, v, ss, _, sv, _, _, vv, _ = solver.y.tolist()
        if ss + sv + vv > _CROWDED * max(s + v, EMPTY):
            raise failure("the degree of the last non-infected nodes diverges")
        yield solver


def crossing(solver: Any, function: Callable[[np.ndarray], float]) -> tuple[float, np.ndarray]:
    """Return the time and point, in the last step, at which `function` of the point is 0."""
    path = solver.dense_output()
    time = solver.t_old  # the answer if rounding has moved the zero out of the step
    if function(path(time)) * function(solver.y) <= 0:
        time = scipy.optimize.brentq(lambda t: function(path(t)), time, solver.t)
    return time, path(time)


def course(start: np.ndarray, times: np.ndarray, parameters: Parameters) -> np.ndarray:
    """Return the states at `times`, with pulses at their mean rate."""
    states = np.full((times.size, start.size), np.nan)
    _advance(to_point(start), times[-1], parameters, -math.inf, times, states)
    return states


def pulsed_run(
    start: np.ndarray,
    horizon: float,
    times: np.ndarray,
    parameters: Parameters,
    threshold: float,
    random: np.random.Generator,
) -> tuple[float, list[float], np.ndarray]:
    """Alternate exponential waits without vaccine and pulses, until extinction or the horizon.

    Return the time of extinction, those of the pulses, and the states. What is not reached is NaN.
    """
    between = parameters._replace(pulse_rate=0.0)
    states = np.full((times.size, start.size), np.nan)
    point, now, floor = to_point(start), 0.0, math.log(threshold)
    pulses: list[float] = []
    while True:
        wait = random.exponential() / parameters.pulse_rate if parameters.pulse_rate else math.inf
        end = min(now + wait, horizon)
        due = slice(times.searchsorted(now), times.searchsorted(end, "right"))
        point, died = _advance(point, end - now, between, floor, times[due] - now, states[due])
        if not math.isnan(died) or end == horizon:
            return now + died, pulses, states
        point, now = after_pulse(point, parameters.pulse_fraction), end
        pulses.append(now)


def _advance(
    point: np.ndarray,
    duration: float,
    parameters: Parameters,
    floor: float,
    times: np.ndarray,
    states: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Fill in `states` at `times`. Return the last point, and when ln I fell to `floor` or NaN."""
    done = times.searchsorted(0, "right")
    states[:done] = to_states(point)
    if point[I] < floor:
        return point, 0.0
    for solver in steps(point, duration, parameters):
        point = solver.y
        died = point[I] < floor
        now = crossing(solver, lambda at: at[I] - floor)[0] if died else solver.t
        if done < times.size and times[done] <= now:
            due = slice(done, times.searchsorted(now, "right"))
            states[due], done = to_states(solver.dense_output()(times[due]).T), due.stop
        if died:
            return point, now
    return point, math.nan


def _velocity(point: list[float], parameters: Parameters) -> list[float]:
    s, log_i, v, ss, si, sv, ii, iv, vv, log_ratio = point
    i, unit = math.exp(min(log_i, _LARGEST_LOG)), math.exp(min(log_i + log_ratio, _LARGEST_LOG))
    d_s, _, d_v, d_ss, d_si, d_sv, d_ii, d_iv, d_vv = change(
        (s, i, v, ss, si, sv, ii, iv, vv), parameters, unit
    )
    unit_growth = (d_si + d_ii + d_iv) / (si + ii + iv or 1)
    # Both are 0 on an exact solution. They pull the totals back to 1, so errors do not pile up.
    nodes = parameters.recovery * (1 - s - i - v)
    links = parameters.recovery * (1 - ss - sv - vv - unit * (si + ii + iv))
    d_log_i = growth(point, parameters) + nodes
    return [
        d_s + nodes * s,
        d_log_i,
        d_v + nodes * v,
        d_ss + links * ss,
        d_si - unit_growth * si,
        d_sv + links * sv,
        d_ii - unit_growth * ii,
        d_iv - unit_growth * iv,
        d_vv + links * vv,
        unit_growth + links - d_log_i,
    ]
