"""New weights from the moves that a Wang-Landau walk proposed.

Wang-Landau's own estimate lags by ln f times the time to cross the range, which in a steep tail
is tens of decades. The rates of moves between coarse groups of bins have no such lag: in balance,
the ratio of the rates both ways is the ratio of the groups' probabilities, however the walker was
pushed around (Shell, Debenedetti and Panagiotopoulos 2003). One likelihood fit joins the moves of
all windows and replicas with the earlier estimate and with direct runs.
"""

import numpy as np

from rareevent.samplers.flat.state import Ladder
from rareevent.samplers.flat.windows import Windows, positions

_GROUPS = 64
_FAINT = 0.2  # the weight of an estimate that rests on nothing
_LARGEST_LURE = 4.0
_STEADY_VISITS = 300
_ANCHOR_RUNS = 8


def groups_of(windows: Windows) -> np.ndarray:
    """Return each bin's group. Groups have about equal effort, and end at windows' borders."""
    n = len(windows.effort)
    if n <= 1.5 * _GROUPS:
        return np.arange(n)
    starts = np.diff((positions(windows.effort) * _GROUPS).astype(int), prepend=-1) > 0
    starts[[1, -1, *windows.borders[windows.borders < n]]] = True
    return np.cumsum(starts) - 1


def improved(
    ladder: Ladder,
    windows: Windows,
    group: np.ndarray,
    visits: np.ndarray,
    flows: np.ndarray,
    direct: np.ndarray,
) -> Ladder:
    """Return the ladder with what one walk adds, given its visits and direct counts per bin."""
    ranks, weights = np.arange(len(ladder)), windows.weights
    wanted, spent, counts = (np.bincount(group, each) for each in (weights, visits, direct))
    starts = np.searchsorted(group, np.arange(len(wanted)))
    known = np.minimum(ladder.crossings[starts[1:]], ladder.crossings[starts[1:] - 1])
    anchors = np.log(counts + 1e-300) - np.logaddexp.reduceat(ladder.ln_p, starts)
    holds = np.where(counts >= _ANCHOR_RUNS, counts, 0)
    change, evidence = _fit(flows, spent / wanted, known + _FAINT, anchors, holds)
    change += _lure(flows, spent, known)

    centres = np.bincount(group, weights * ranks) / wanted
    expected = (spent / wanted)[group] * weights
    detail = np.log((visits + _STEADY_VISITS) / (expected + _STEADY_VISITS))
    ln_p = ladder.ln_p + np.interp(ranks, centres, change) + detail
    if len(evidence):
        new = np.interp(ranks, starts[1:] - 0.5, evidence)
    else:
        new = visits.astype(float)
    old = ladder.crossings  # it fades as new evidence comes, since walkers start out of balance
    return Ladder(ladder.keys, ln_p, new + old * old / (old + new + 1e-9))


def _fit(
    flows: np.ndarray, crowding: np.ndarray, known: np.ndarray, anchors: np.ndarray, holds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the likeliest change of each group's ln P, and the evidence across each cut.

    Of the moves between two groups, each direction's share goes as its source's `crowding` over
    the factor by which its P is to change. Springs of strength `known` keep neighbours' changes
    alike, and ones of strength `holds` pull toward the `anchors`.
    """
    flows = flows * np.outer(crowding > 0, crowding > 0)
    both_ways, ln_crowding = flows + flows.T, np.log(crowding + 1e-300)
    springs = np.diag(known, 1) + np.diag(known, -1)
    if not holds.any():
        holds, anchors = np.eye(len(holds))[0], 0 * anchors
    anchors = anchors - np.average(anchors, weights=holds)
    change = np.zeros(len(crowding))
    for _ in range(30):  # Newton's method
        push = ln_crowding - change
        share = 0.5 + 0.5 * np.tanh((push[:, None] - push) / 2)
        evidence = both_ways * share * share.T
        force = (both_ways * share - flows + springs * (change - change[:, None])).sum(axis=1)
        links = evidence + springs
        step = np.linalg.solve(np.diag(links.sum(axis=1) + holds) - links, force + holds * (anchors - change))
        largest = np.abs(step[:, None] - step)[links > 0.01 * _FAINT].max(initial=0)
        change += step / max(1, largest / 2)
        if largest < 0.05:
            break
    upward = np.triu(evidence)
    return change, np.maximum(0, np.cumsum(upward.sum(axis=1) - upward.sum(axis=0))[:-1])


def _lure(flows: np.ndarray, spent: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Lower ln P beyond an unmeasured cut that walkers reached but found too steep to cross."""
    rises = np.zeros(len(spent))
    for cut in np.flatnonzero(((spent[:-1] > 0) != (spent[1:] > 0)) & (known < 1)):
        source, target = (cut, cut + 1) if spent[cut] else (cut + 1, cut)
        if 0 < flows[source, target] < 1:
            rises[cut + 1] = (target - source) * max(np.log(flows[source, target]), -_LARGEST_LURE)
    return np.cumsum(rises)
