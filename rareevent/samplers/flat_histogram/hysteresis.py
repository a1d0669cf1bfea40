"""Telling that tapes fall into two families that do not mix.

All walkers share their weights. If those that the `relay` brought outward see a steeper slope than
those that it brought inward, they keep to opposite ends of their windows.
"""

import numpy as np

from rareevent._runtime.job import Job
from rareevent.samplers.flat_histogram import tuning
from rareevent.samplers.flat_histogram.state import State
from rareevent.samplers.flat_histogram.windows import Windows


def look_for(job: Job, state: State, visits: np.ndarray) -> None:
    """Note the windows in which the halves keep apart, from visits by replica, parity and rank.

    Only the narrow windows of a relative precision are crossed soon enough for that to tell.
    """
    windows, mode = Windows(state.borders, state.effort), state.density.ln_p.argmax()
    state.families, gaps = (), np.zeros(len(windows))
    if not (state.relays and job.relative_precision and len(windows) >= tuning.RELAYED_WINDOWS):
        return
    for window in range(len(windows)):
        span = windows.span(window)
        place = np.cumsum(windows.weights[span]) / windows.shares[window]
        place = place if span.start + span.stop > 2 * mode else 1 - place  # 0 is nearest the bulk
        outward, inward = (visits[half::2, window % 2, span].sum(axis=0) for half in (0, 1))
        # A tape that never came into its window is at the end by which it should have.
        gaps[window] = (inward @ place + 1) / (inward.sum() + 1)
        gaps[window] -= outward @ place / (outward.sum() + 1)
    run = tuning.RELAYED_WINDOWS
    firsts = np.flatnonzero(np.convolve(gaps, np.ones(run) / run, "valid") > tuning.APART)
    if len(firsts):
        ends = np.append(state.borders[firsts], state.borders[firsts + run + 1] - 1)
        state.families = state.density.keys[ends]


def look_for_cliffs(state: State) -> None:
    """Note the bins that walkers still fail to pass, long after tapes came to both their sides."""
    density = state.density
    if not (state.growing or len(state.families)) and density.crossings.min() < tuning.MEASURED / 8:
        state.families = density.keys[density.crossings < tuning.MEASURED / 8]


def in_doubt(state: State, keys: np.ndarray) -> np.ndarray:
    """Mark the bins that lie among or beyond such windows, as seen from the bulk."""
    found, mode = np.array(state.families), state.density.keys[state.density.ln_p.argmax()]
    below, above = found[found < mode], found[found >= mode]
    return (keys <= max(below, default=-np.inf)) | (keys >= min(above, default=np.inf))


def problem(state: State) -> str:
    """Say where the families are, and what to do."""
    assert state.bins is not None
    ends = np.array([min(state.families), max(state.families)])
    low, high = ends if state.bins.integer else state.bins.limits(ends)[0]
    return (
        f"From about {low:g} to {high:g}, replicas find different slopes however slowly their "
        "tapes come: they fall into families that do not mix. Values from there on are not "
        "reliable. Use a smaller depth, or give the model a move that leads from one to the other."
    )
