"""Shocks: the rare events that a process names with `choose_event`, such as pulses of vaccination.

They are forced like any rare cause. But in a large population a run of shocks may be the only way
to absorption. Ordinary noise with the standard deviation s goes a distance s sqrt(2 F) at a cost of
F e-folds. If the shocks reach absorption at that cost, and the noise hardly starts on the way, then
the shocks *lead*. Chasing the noise would need a very short interval and get nowhere, so the
ensemble keeps a long one.
"""

import math

import attrs
import numpy as np

from rareevent.results.bins import Bins
from rareevent.samplers.ensemble import history, tuning
from rareevent.samplers.ensemble.history import Block


def lead(noise: float, distance: float, cost: float = 0.0) -> bool:
    """Say whether the noise covers only a small part of the distance to absorption."""
    reach = noise * math.sqrt(2 * max(cost, tuning.LEAST_COST))
    return 0 < reach < tuning.NOISE_REACH * distance < math.inf


def edges(values: np.ndarray, ln_weight: np.ndarray) -> np.ndarray:
    """Return an axis's bins, from where the walkers are, with room for them to go beyond.

    Shocks move walkers by leaps, and then they coast, so drift and diffusion say nothing here.
    """
    inner = np.unique([values.min(), *_levels(values, ln_weight, 0), values.max()])
    room = 2.0 ** np.arange(tuning.SHOCK_ROOM) * np.ptp(inner) / len(inner)
    return np.unique([*(inner[0] - room), *inner, *(inner[-1] + room)])


def pooled(blocks: list[Block], bins: Bins) -> tuple[list[Block], Bins]:
    """Return the distribution in bins that a few long steps can fill, if its own are too many."""
    whole = history.merged(blocks)
    if not len(whole.keys) or np.ptp(whole.keys) <= tuning.FINEST:
        return blocks, bins
    ln_p = np.logaddexp.reduce(whole.ln_p[:, 0])
    inner = np.round(_levels(whole.keys, ln_p, tuning.SHOCK_FALL * 2)).astype(np.int64)
    firsts = np.unique([whole.keys[0], *inner, whole.keys[-1] + 1])
    wide = attrs.evolve(bins, width=0.0, edges=bins.limits(firsts)[0] - bins.integer / 2)

    def in_wide_bins(block: Block) -> Block:
        keys, starts = np.unique(np.searchsorted(firsts, block.keys, "right") - 1, True)
        return attrs.evolve(block, keys=keys, ln_p=np.logaddexp.reduceat(block.ln_p, starts, -1))

    return list(map(in_wide_bins, blocks)), wide


def _levels(values: np.ndarray, ln_weight: np.ndarray, margin: float) -> np.ndarray:
    """Return the values at which each tail has fallen by another step, to a margin from its end."""
    order = np.argsort(values, kind="stable")
    values, ln_weight = values[order], ln_weight[order] - np.logaddexp.reduce(ln_weight)
    found = []
    for way in (1, -1):
        ln_tail = np.logaddexp.accumulate(ln_weight[::way])
        levels = np.arange(math.log(0.5), ln_tail[0] + margin, -tuning.SHOCK_FALL)[1:]
        found.append(np.interp(levels, ln_tail, values[::way]))
    return np.concatenate(found)
