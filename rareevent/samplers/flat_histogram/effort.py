"""The sharing of steps among bins that would make the worst error least.

A bin's error has two parts, each with a variance of h / steps for some *hardness* h. One adds up
from the bulk outward, over the rises between sectors; for that, steps should go as the square root
of h over their cost, and more so on the side where there is more to add up. The other is the noise
of the bin's own count, for which steps should go as h.
"""

import numpy as np

from rareevent.samplers.flat_histogram import tuning
from rareevent.samplers.flat_histogram.estimate import Estimate
from rareevent.samplers.flat_histogram.windows import with_ends


def better_effort(
    estimate: Estimate, spent: np.ndarray, costs: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the effort, and the factor gained over the shares of steps that bins have `spent`."""
    starts, effort = estimate.sectors, estimate.windows.effort
    if len(starts) < 3:
        return effort, 1.0

    def at_borders(shares: np.ndarray) -> np.ndarray:
        by_sector = estimate.by_sector(shares)
        return (by_sector[:-1] + by_sector[1:]) / 2

    hardness = (estimate.rises().variances.mean(axis=0) + 1e-20) * at_borders(spent)
    own = _own_hardness(estimate, spent)
    bulk = np.argmax(estimate.by_sector(np.exp(estimate.ln_p.value)))
    side = (np.arange(len(hardness)) >= bulk).astype(int)

    def worst(shares: np.ndarray) -> float:
        summed = np.cumsum(np.append(0, hardness / at_borders(shares)))
        by_sector = np.abs(summed - summed[bulk]) + np.maximum.reduceat(own / shares, starts)
        return float(by_sector.max() * (shares @ costs))

    cost = at_borders(effort * costs) / at_borders(effort)
    wanted = np.sqrt(hardness / cost) * np.bincount(side, np.sqrt(hardness * cost))[side]
    ln_factor = np.log(wanted / at_borders(effort))
    proposed = effort * np.exp(np.interp(np.arange(len(effort)), starts[1:] - 0.5, ln_factor))
    proposed = np.maximum(proposed, 1.5 * own)  # each of the two is for a variance of 1
    new, old, even = tuning.EFFORT_BLEND
    better = with_ends(new * proposed / proposed.sum() + old * effort + even / len(effort))
    return better, worst((spent + 0.1 * effort) / 1.1) / worst(better)


def _own_hardness(estimate: Estimate, spent: np.ndarray) -> np.ndarray:
    """Measure each bin against its neighbours. Of many such bins, the worst counts."""
    from scipy.ndimage import uniform_filter1d

    if len(spent) <= 1.5 * tuning.GROUPS:  # then the rates of moves give every bin
        return 0 * spent
    near = tuning.NEIGHBOURS
    noise = estimate.ln_p.map(lambda x: x - uniform_filter1d(x, near, mode="nearest"))
    return tuning.WORST_OF_MANY * uniform_filter1d(noise.variances[1] * spent, near).clip(0)
