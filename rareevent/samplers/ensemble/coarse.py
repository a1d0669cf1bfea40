"""The coarse Markov chain between labels, which spares the wait for long-lived states to fill.

Its rate from one label to another is the flux between them over the weight of the first. In the
steady state that is exact, however the labels were chosen: the chain then has the process's own
lifetime, and its quasi-stationary law gives the labels' weights. The rates are steady as soon as
the walkers within each label are, long before the weights.

`ln_moves[..., a, b]` is the log flux from label a to b, and to absorption for the last b. Its
diagonal holds the labels' weights.
"""

import numpy as np

from rareevent.samplers.ensemble import tuning
from rareevent.samplers.ensemble.milestones import Milestones

_sum = np.logaddexp.reduce
_NEVER = -1e6  # the log of a rate that stands in for 0, where a state must have a way out


def ln_rates(ln_moves: np.ndarray) -> np.ndarray:
    weights = np.diagonal(ln_moves, axis1=-2, axis2=-1)[..., None]
    rates = ln_moves - np.where(np.isfinite(weights), weights, 0)
    return np.where(np.eye(rates.shape[-2], rates.shape[-1]) > 0, -np.inf, rates)


def is_complete(
    ln_moves: np.ndarray, milestones: Milestones, quick: float, stranded: np.ndarray
) -> bool:
    """Say whether each label was left by every way down, and by some way up.

    Those marked as `stranded` have no way up. A label that is left at over the rate `quick` needs
    none. If the lowest is that quick, it is only the last step to absorption, which then counts as
    a way down. Among several modes, each must have been left in some way.
    """
    rates, numbers = ln_rates(ln_moves), milestones.numbers
    passing = (_sum(rates, axis=1) > np.log(quick)) | np.isinf(np.diagonal(ln_moves))
    made = milestones.steps * np.isfinite(rates)[..., None]
    mode = np.arange(len(numbers)) // milestones.in_a_mode
    made[:, -1] *= passing[(mode + 1) * milestones.in_a_mode - 1, None]
    down = ((made > 0).any(axis=1) | (numbers == numbers[-1])).all(axis=1)
    up = (made < 0).any(axis=(1, 2)) | ~numbers.any(axis=1) | passing | stranded
    left = np.isfinite(rates).any(axis=1) | (len(milestones.modes) == 1)
    return bool(
        (left & (down | passing & (mode > 0)) & up)[np.isfinite(np.diagonal(ln_moves))].all()
    )


def reached(ln_moves: np.ndarray, label: int) -> np.ndarray:
    """Mark the labels that some series of moves leads to from this one, and itself."""
    moves, marks = np.isfinite(ln_moves[:, :-1]), np.arange(len(ln_moves)) == label
    for _ in ln_moves:
        marks = marks | (marks @ moves)
    return marks


def _eliminated(rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the log rates once each label's successors are taken out, and that of leaving it.

    This elimination is known as GTH. It never subtracts, so rates of any size keep their precision.
    """
    k, dying = rates[..., :-1].copy(), np.maximum(rates[..., -1], _NEVER)
    leaving = np.empty_like(dying)
    for n in reversed(range(k.shape[-1])):
        leaving[..., n] = np.logaddexp(_sum(k[..., n, :n], axis=-1), dying[..., n])
        through = k[..., :n, n] - leaving[..., n, None]
        k[..., :n, :n] = np.logaddexp(k[..., :n, :n], through[..., None] + k[..., None, n, :n])
        dying[..., :n] = np.logaddexp(dying[..., :n], through + dying[..., n, None])
    return k, leaving


def mean_times(ln_moves: np.ndarray) -> np.ndarray:
    """Return the log of the mean time to absorption from each label; NaN if it has no weight."""
    k, leaving = _eliminated(ln_rates(ln_moves))
    seen = np.isfinite(np.diagonal(ln_moves, axis1=-2, axis2=-1))
    times = np.where(seen, 0, -np.inf)
    for n in reversed(range(k.shape[-1])):
        spent = k[..., :n, n] + (times[..., n] - leaving[..., n])[..., None]
        times[..., :n] = np.logaddexp(times[..., :n], spent)
    for n in range(k.shape[-1]):
        later = _sum(k[..., n, :n] + times[..., :n], axis=-1)
        times[..., n] = np.logaddexp(times[..., n], later) - leaving[..., n]
    return np.where(seen, times, np.nan)


def quasi_stationary(ln_moves: np.ndarray, renewing: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the log of each label's weight, and of the rate of absorption: inverse iteration.

    If the process is `renewing`, its ends are only counted, and the other moves hold its restarts.
    """
    rates = ln_rates(ln_moves)
    moving = np.where(np.arange(rates.shape[-1]) < rates.shape[-2], rates, -np.inf)
    (k, leaving), size = _eliminated(moving if renewing else rates), rates.shape[-2]
    p = np.diagonal(ln_moves, axis1=-2, axis2=-1).copy()
    for _ in range(tuning.MOST_ITERATIONS):
        before = p.copy()
        for n in reversed(range(size)):
            passed_on = (p[..., n] - leaving[..., n])[..., None] + k[..., n, :n]
            p[..., :n] = np.logaddexp(p[..., :n], passed_on)
        for n in range(size):
            coming = _sum(p[..., :n] + k[..., :n, n], axis=-1)
            p[..., n] = np.logaddexp(p[..., n], coming) - leaving[..., n]
        p -= _sum(p, axis=-1, keepdims=True)
        if np.allclose(p, before, rtol=0, atol=1e-6):
            break
    return p, _sum(p + rates[..., -1], axis=-1)
