"""Coordinates that show early where an observable is heading.

The *forecast* is what the rate equations, made linear about the usual counts, predict for it: at
the horizon, or at its lowest or highest from now on. For a system that oscillates, that is the
depth of the next trough, wherever in its swing the system now is. Such swings are far from linear,
so each count x with the mean m is then measured by the root of 2 m (x - m - m ln(x / m)), with the
sign of x - m. In these variables the cycles of Lotka and Volterra are ellipses.

If there are several stable states, a further coordinate runs along the line between them.
"""

import math

import numpy as np
import scipy

from rareevent.extend import Observable, Struct, fast_kernel, inline_kernel, reading
from rareevent.models.reactions.mean_field import Formulas, MeanField

Bounds = tuple[float, float] | None

_LEADS = 48  # times ahead at which the forecast is made
_TURN = 0.2  # by which its weights may change from one to the next, as a share of their size
_FADED = 0.02  # of its largest size, below which a forecast is not followed
_OFFSET = 0.5  # on counts, for the logarithm


@inline_kernel
def _measure(given: Struct) -> None:
    for species in range(given.centre.size):
        count, mean = given.counts[species] + _OFFSET, given.centre[species] + _OFFSET
        offset = count - mean
        if given.swings:
            excess = max(offset - mean * math.log(count / mean), 0.0)
            offset = math.copysign(math.sqrt(2 * mean * excess), offset)
        given.exact[species] = offset


@inline_kernel
def _at_lead(given: Struct, lead: int) -> float:
    value = given.weights[lead, given.centre.size]
    for species in range(given.centre.size):
        value += given.weights[lead, species] * given.exact[species]
    return value


@fast_kernel
def _forecast(given: Struct) -> float:
    _measure(given)
    left, last = given.horizon - given.time[0], given.leads.size - 1
    lead, lowest = 0, math.inf
    while lead < last and given.leads[lead + 1] <= left:
        if given.lowest:
            lowest = min(lowest, _at_lead(given, lead))
        lead += 1
    value = _at_lead(given, lead)
    if given.lowest:
        lowest = min(lowest, value)
    if lead < last:
        part = (left - given.leads[lead]) / (given.leads[lead + 1] - given.leads[lead])
        value += max(part, 0.0) * (_at_lead(given, lead + 1) - value)
    return min(lowest, value)


@fast_kernel
def _along(given: Struct) -> float:
    value = 0.0
    for species in range(given.weights.size):
        value += given.weights[species] * given.counts[species]
    return value


def coordinates(
    field: MeanField, lasting: MeanField, node: int, bounds: Bounds
) -> list[Observable]:
    """Return those for a formula, given the equations up to the horizon and those without one."""
    if not bounds and field.horizon == math.inf:
        return []  # the last state hangs on when runs end, of which the equations know nothing
    sign = 0
    if bounds:
        now = Formulas.of(field.scheme, [node])(np.append(field.scheme.start, 0.0)).item()
        sign = 1 if bounds[0] == -math.inf or now > bounds[1] else -1
    between = _between_states(lasting, node, bounds)
    return between + [x for x in _forecasts(field, node, sign) if x.name == "swing" or not between]


def _forecasts(field: MeanField, node: int, sign: int) -> list[Observable]:
    """Return the lowest of `sign` times a formula from now on, or with 0 its value at the horizon.

    There is none if it could tell no more than the formula itself.
    """
    scheme, finite = field.scheme, field.horizon < math.inf
    points, shares = field.path.from_time(0) if finite else field.path.late
    centre = shares @ points[:, :-1]
    times = np.interp(np.linspace(0, 1, 9)[1:-1], np.cumsum(shares), points[:, -1])
    usual, jacobian = [np.append(centre, time) for time in times], field.jacobian(centre, times)
    changes = scheme.changes * field.factors[:, None]
    drift = field.rates(np.array(usual)).mean(axis=0) @ changes * finite
    gradient = Formulas.of(scheme, [node]).slopes(usual[0])[0] * (sign or 1)
    if np.linalg.matrix_rank(changes[:, field.active | (gradient != 0)]) < 2 or not jacobian.any():
        return []
    modes = np.linalg.eigvals(jacobian)
    swinging = modes[modes.imag > abs(modes.real) + 1e-9 * abs(modes).max()]
    motion = np.block([[jacobian, drift[:, None]], [np.zeros(centre.size + 1)]])
    first, last = 0.0, field.horizon
    if sign and swinging.size and not finite:  # one whole swing, as if it kept its size
        slowest = swinging[swinging.real.argmax()]
        motion -= slowest.real * np.eye(len(motion))
        first, last = np.array([0.25, 1.25]) * 2 * math.pi / slowest.imag
    leads, weights = _leads(motion, np.append(gradient, 0.0), np.sqrt(centre + 1), last)
    leads, weights, swings = leads[leads >= first], weights[leads >= first], swinging.size > 0
    members = {name: name for name in ("counts", "exact", "time")}
    tables = {"leads": leads, "weights": weights, "centre": centre, "horizon": field.horizon}
    function = reading(_forecast, members, **tables, swings=swings, lowest=bool(sign))
    return [Observable(function, "swing" if swings else "forecast")] if len(leads) > 1 else []


def _leads(
    motion: np.ndarray, weights: np.ndarray, scale: np.ndarray, horizon: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return times ahead, and the weights that give the forecast there, with its constant last."""
    step = _TURN / 4 / np.abs(motion[:-1, :-1]).sum(axis=1).max()
    moving, time, found = scipy.linalg.expm(motion * step), 0.0, {0.0: weights}
    kept = weights[:-1] * scale
    largest = np.linalg.norm(kept)
    for _ in range(_LEADS * 8):
        before, weights, time = weights[:-1] * scale, weights @ moving, time + step
        now = weights[:-1] * scale
        size = np.linalg.norm(now)
        if not _FADED * largest < size < largest / _FADED**2 or len(found) == _LEADS:
            break
        largest = max(largest, size)
        if np.linalg.norm(now - kept) > _TURN * largest or time >= horizon:
            found[time], kept = weights, now
        if time >= horizon or step > 1e12 * min(list(found)[1:], default=math.inf):
            break
        if np.linalg.norm(now - before) < _TURN / 4 * largest:
            moving, step = moving @ moving, 2 * step
    return np.array(list(found)), np.array(list(found.values()))


def _between_states(field: MeanField, node: int, bounds: Bounds) -> list[Observable]:
    """Return the place along the line from one stable state to another, if there are several.

    It falls toward the state that is nearest to the bounds. Those outside them are landmarks.
    """
    states = np.array(field.stable_states)
    if len(states) < 2:
        return []
    values = Formulas.of(field.scheme, [node])(np.column_stack([states, np.zeros(len(states))]))[
        :, 0
    ]
    low, high = bounds or (math.inf, -math.inf)
    distances = np.maximum(low - values, values - high) if bounds else values
    nearest = states[distances.argmin()]
    line = max((states - nearest) * field.active, key=np.linalg.norm)
    weights = _slowest_mode(field.jacobian(nearest + line / 2, [0.0]), line)
    places = (states @ weights)[distances > _OFFSET] if bounds else []
    function = reading(_along, {"counts": "counts"}, weights=weights)
    marks = dict.fromkeys(map(float, places), 0.0)
    return [Observable(function, "between_states", landmarks=marks)]


def _slowest_mode(jacobian: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Return weights that rise along a line, and pass over quick changes: a left eigenvector."""
    rates, left, right = scipy.linalg.eig(jacobian, left=True)
    parts = abs(np.linalg.lstsq(right, line)[0])
    mode = np.where(parts > _TURN * parts.max(), rates.real, -math.inf).argmax()
    weights = (left[:, mode] * (line @ left[:, mode]).conj()).real
    return np.ascontiguousarray(weights / np.linalg.norm(weights))
