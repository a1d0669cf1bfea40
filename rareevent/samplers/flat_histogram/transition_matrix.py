"""Probabilities from the transition matrix (Shell, Debenedetti and Panagiotopoulos, 2003).

Wang-Landau's own estimate lags by ln f times the time to cross the range, which in a steep tail
is tens of decades. The rates T of moves between coarse groups of bins have no such lag. In balance

    P(i) T(i -> j) = P(j) T(j -> i),

however the walker was pushed around. One likelihood fit joins the moves of all windows and replicas
with the earlier estimate and with direct runs.
"""

import numpy as np

from rareevent.samplers.flat_histogram import tuning
from rareevent.samplers.flat_histogram.state import Density
from rareevent.samplers.flat_histogram.windows import Windows


def improved(
    density: Density,
    windows: Windows,
    visits: np.ndarray,
    transitions: np.ndarray,
    direct: np.ndarray,
) -> Density:
    """Return the density of states with what one walk and the direct runs add."""
    ranks, weights = np.arange(len(density)), windows.weights
    wanted, spent, counts = map(windows.by_group, (weights, visits, direct))
    group, starts = windows.groups, windows.group_starts
    old = density.crossings * ~_refuted(transitions, spent / wanted)[group]
    known = np.minimum(old[starts[1:]], old[starts[1:] - 1])
    anchors = np.log(counts + 1e-300) - np.logaddexp.reduceat(density.ln_p, starts)
    holds = np.where(counts >= tuning.ANCHOR_RUNS, np.minimum(counts, tuning.FIRMEST_HOLD), 0)
    anchors = anchors - np.average(anchors, weights=holds) if holds.any() else 0 * anchors
    change, evidence = fit(
        transitions, spent / wanted, 0 * wanted, known + tuning.FAINT, anchors, holds
    )
    change += _lure(transitions, spent, known)

    centres = windows.by_group(weights * ranks) / wanted
    expected = (spent / wanted)[group] * weights
    detail = np.log((visits + tuning.STEADY_VISITS) / (expected + tuning.STEADY_VISITS))
    ln_p = density.ln_p + np.interp(ranks, centres, change) + detail
    sides = np.pad(evidence, 1, constant_values=np.inf) if len(evidence) else spent[[0, 0]]
    new = (np.minimum(sides[:-1], sides[1:]) * (spent > 0))[group]
    # Old evidence fades as new comes, since walkers start out of balance.
    crossings = new + old * old / (old + new + 1e-9)
    spike = _spikes(ln_p, visits, weights) * (direct == 0)
    return Density(density.keys, ln_p - spike, crossings * (spike < tuning.REFUTED))


def _spikes(ln_p: np.ndarray, visits: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return how far bins that walkers shun stand above the much visited ones on both sides.

    Such a bin is thought too likely, and no move shows by how much, since none leaves it.
    """
    ranks, seen = np.arange(len(ln_p)), visits > 0
    below = np.maximum.accumulate(np.where(seen, ranks, 0))
    above = np.minimum.accumulate(np.where(seen, ranks, ranks[-1])[::-1])[::-1]
    due = weights * np.minimum(visits[below] / weights[below], visits[above] / weights[above])
    shunned = (due > tuning.STEADY_VISITS) & (above - below <= tuning.WIDEST_SPIKE + 1)
    return shunned * np.maximum(0, ln_p - np.maximum(ln_p[below], ln_p[above]))


def fit(
    transitions: np.ndarray,
    occupancy: np.ndarray,
    change: np.ndarray,
    known: np.ndarray,
    anchors: np.ndarray | float = 0.0,
    holds: np.ndarray | float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the likeliest change of each group's ln P, and the evidence for each step.

    Of the moves between two groups, each direction's share goes as its source's `occupancy` over
    the factor by which its P is to change. Springs of strength `known` keep neighbours' changes
    alike, and ones of strength `holds` pull toward the `anchors`. Newton's method starts from
    `change`. Leading axes of `transitions` and `occupancy` are separate fits.
    """
    visited, identity = occupancy > 0, np.eye(occupancy.shape[-1])
    transitions = transitions * (visited[..., None] & visited[..., None, :])
    both_ways, ln_occupancy = transitions + transitions.swapaxes(-1, -2), np.log(occupancy + 1e-300)
    springs = np.diag(known, 1) + np.diag(known, -1)
    holds = holds if np.any(holds) else identity[0]
    change = change + 0 * occupancy
    for _ in range(tuning.NEWTON_STEPS):
        share = 0.5 + 0.5 * np.tanh(_differences(change - ln_occupancy) / 2)
        evidence = both_ways * share * (1 - share)
        force = (both_ways * share - transitions + springs * _differences(change)).sum(axis=-1)
        links = evidence + springs
        stiffness = identity * (links.sum(axis=-1) + holds)[..., None] - links
        step = np.linalg.solve(stiffness, (force + holds * (anchors - change))[..., None])[..., 0]
        largest = np.abs(_differences(step) * (links > 1e-3)).max(axis=(-1, -2))
        change = change + step / np.maximum(1, largest / 2)[..., None]
        if largest.max() < 0.05:  # what remains is about its square
            break
    return change, _conductances(evidence, visited)


def _conductances(links: np.ndarray, visited: np.ndarray) -> np.ndarray:
    """Return one over the variance that the links leave in each step between visited groups.

    It is not the sum across the cut, since moves that leap over a step say nothing about it.
    """
    numbers, identity = np.arange(visited.shape[-1]), np.eye(visited.shape[-1])
    below = np.maximum.accumulate(numbers * visited, axis=-1)[..., :-1]
    above = np.minimum.accumulate(np.where(visited, numbers, numbers[-1])[..., ::-1], axis=-1)
    steps = identity[above[..., -2::-1]] - identity[below]
    total = links.sum(axis=-1, keepdims=True)
    stiffness = identity * (total * (1 + 1e-12) + 1e-9) - links
    return 1 / (steps * np.linalg.solve(stiffness, steps.swapaxes(-1, -2)).swapaxes(-1, -2)).sum(-1)


def _differences(values: np.ndarray) -> np.ndarray:
    """Return ``values[j] - values[i]`` at ``[i, j]``."""
    return values[..., None, :] - values[..., None]


def _refuted(transitions: np.ndarray, occupancy: np.ndarray) -> np.ndarray:
    """Mark the groups beside a step that the moves show to be far from what was thought.

    It was then measured before the walkers had found the likeliest tapes there.
    """
    up, down = np.diagonal(transitions, 1), np.diagonal(transitions, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.abs(np.log((up + 1) / (down + 1)) + np.diff(np.log(occupancy)))
    wrong = np.pad((gap > tuning.REFUTED) & (gap < np.inf) & (up + down > tuning.MEASURED), 1)
    return wrong[:-1] | wrong[1:]


def _lure(transitions: np.ndarray, spent: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Lower ln P beyond a cut that walkers reached but found too steep to cross.

    The more moves once crossed it, the steeper it must seem. Else a wrong step would last for good.
    """
    rises = np.zeros(len(spent))
    for cut in np.flatnonzero((spent[:-1] > 0) != (spent[1:] > 0)):
        source, target = (cut, cut + 1) if spent[cut] else (cut + 1, cut)
        if 0 < transitions[source, target] < np.exp(min(0, 1 - known[cut])):
            gap = -np.log(transitions[source, target])
            rises[cut + 1] = (source - target) * min(gap, max(tuning.SURE_LURE, gap / 2))
    return np.cumsum(rises)
