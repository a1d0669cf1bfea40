"""What a run can say before its errors are vouched for.

Learnt weights have no error bar of their own. They err mostly by the lag of the tapes, which is a
share of the decades climbed; the tests hold that share to exact answers.
"""

import numpy as np

from rareevent.results.histogram import LN10, Histogram
from rareevent.samplers.flat_histogram import tuning
from rareevent.samplers.flat_histogram.learning import normalised
from rareevent.samplers.flat_histogram.state import State

Values = tuple[np.ndarray, np.ndarray, np.ndarray]  # keys, log10 P and its error


def from_the_weights(state: State) -> Values:
    """Return the bins as far as walkers have measured them, and those of direct runs."""
    density = state.density
    if state.fronts:  # the survey's windows also hold bins that may be impossible
        density = density[np.isin(density.keys, state.reached)]
    confirmed = ~np.isin(density.keys, state.unconfirmed)
    surveyed = np.isin(density.keys, state.reached) & (not state.fronts)
    sure = ((density.crossings >= tuning.MEASURED) | surveyed) & confirmed
    covered = (
        np.logical_or.accumulate(sure) & np.logical_or.accumulate(sure[::-1])[::-1] & confirmed
    )
    if not (state.steps and covered.any()):
        return state.direct.keys, *state.direct.estimate()
    log10_p = normalised(density.ln_p) / LN10
    guessed = (density.crossings == 0) & ~np.isin(density.keys, state.reached)
    error = np.where(guessed, np.inf, rough_error(log10_p))
    return best_of((density.keys[covered], log10_p[covered], error[covered]), state.direct)


def rough_error(log10_p: np.ndarray) -> np.ndarray:
    """Return errors that grow with the decades on the way from the mode: down, and up again."""
    log10_p = np.where(np.isfinite(log10_p), log10_p, np.nan)  # a count may have missed a bin
    mode = int(np.nanargmax(log10_p))
    below, above = np.fmin.accumulate(log10_p[mode::-1]), np.fmin.accumulate(log10_p[mode:])
    lowest = np.concatenate([below[:0:-1], above])
    return tuning.ROUGH_ERROR + tuning.ROUGH_SHARE * (log10_p[mode] + log10_p - 2 * lowest)


def best_of(values: Values, direct: Histogram) -> Values:
    """Take each bin from direct runs where only they have it, or where their error is smaller."""
    return _chosen(values, (direct.keys, *direct.estimate()), by_error=True)


def doubted(values: Values, later: Values) -> Values:
    """Widen the errors of an earlier count, so that two of them reach what was learnt since."""
    keys, log10_p, error = values
    gap = np.where(np.isin(keys, later[0]), np.abs(np.interp(keys, *later[:2]) - log10_p), 0)
    return keys, log10_p, np.maximum(error, gap / 2)


def filled(values: Values, others: Values) -> Values:
    """Add the bins that only the others have."""
    return _chosen(values, others, by_error=False)


def _chosen(first: Values, second: Values, by_error: bool) -> Values:
    keys, log10_p, error = map(np.concatenate, zip(first, second, strict=True))
    order = np.argsort(error, kind="stable") if by_error else np.arange(len(keys))
    best = order[np.unique(keys[order], return_index=True)[1]]
    return keys[best], log10_p[best], error[best]
