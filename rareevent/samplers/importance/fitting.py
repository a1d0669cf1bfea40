"""Fitting ways to weighted hits: one step of the cross-entropy method (Rubinstein, 1997).

A few hundred hits cannot fix a law for each of many numbers, and the noise would cost more than the
fit gains. So a law moves only as far as the hits clearly say: alone, or with its whole family.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from rareevent._runtime.normals import ln_between
from rareevent.samplers.importance import ways
from rareevent.samplers.importance.ways import Way

_ALONE, _TOGETHER = 3.5, 2.5  # standard errors from which a change is taken in full
_NARROWEST = 0.8  # of a normal law; below 0.71, the weights have no variance
_FEWEST = 3  # effective hits that say anything


def refitted(
    mixture: Sequence[Way], z: np.ndarray, draws: int, families: np.ndarray
) -> tuple[Way, ...]:
    """Return the mixture fitted to the hits among so many of its draws."""
    parts, found = ways.ln_parts(mixture, z), []
    ln_w = -np.logaddexp.reduce(parts)
    for way, part, share in zip(mixture, parts, ways.shares(mixture), strict=True):
        own = part + 2 * ln_w  # each weight, times the way's part in it
        measured = np.logaddexp.reduce(own, initial=-math.inf) - math.log(draws)
        ln_p = max(measured, way.ln_p - math.log1p(share * draws / 10))  # hits may be yet to come
        found.append(attrs.evolve(fitted(way, z, own, families), ln_p=float(ln_p)))
    return tuple(found)


def fitted(way: Way, z: np.ndarray, ln_w: np.ndarray, families: np.ndarray) -> Way:
    """Return a way that is more like these rows. The largest few weights are cut down."""
    if np.isfinite(ln_w).sum() <= _FEWEST:
        return way
    w = special.softmax(np.minimum(ln_w, np.sort(ln_w)[-1 - _FEWEST]))
    z, w = z[w > 1e-4 * w.max()], w[w > 1e-4 * w.max()]
    read = ~np.isnan(z)
    total = w @ read + 1e-100
    worth = total**2 / (w**2 @ read + 1e-100)  # by column, in hits of equal weight

    def average(values: np.ndarray) -> np.ndarray:
        return w @ np.where(read, values, 0) / total

    mean, sd, chance = np.zeros(len(families)), np.ones(len(families)), np.ones(len(families))
    mean[way.shifted], sd[way.shifted] = way.mean, way.sd
    ordinary = np.exp(ln_between(way.low, way.high))
    chance[way.switches] = way.forced + (1 - way.forced) * ordinary
    is_switch, on = np.isin(np.arange(len(families)), way.switches), np.zeros(z.shape)
    on[:, way.switches] = way.is_on(z)
    centre, seen_on = average(z), average(on)
    spread = average((z - centre) ** 2)
    for quorum in way.quorums:
        worth[quorum.columns] = 0
    for family in np.unique(families):
        known = (families == family) & (worth >= _FEWEST)
        if (at := known & ~is_switch).any():
            noise = np.maximum(sd[at] ** 2, spread[at].mean()) / worth[at]
            mean[at] += _trusted(centre[at] - mean[at], noise)
            found = np.sqrt(spread[at] + (centre[at] - mean[at]) ** 2)
            sd[at] = np.maximum(sd[at] + _trusted(found - sd[at], noise / 2), _NARROWEST)
        if (at := known & is_switch & (chance > 1e-100) & (chance < 1)).any():
            noise = np.maximum(1 / chance[at] - 1, 1e-6) / worth[at]
            chance[at] *= np.maximum(1 + _trusted(seen_on[at] / chance[at] - 1, noise), 1 / 4)
    shifted = np.flatnonzero((mean != 0) | (sd != 1))
    forced = np.clip((chance[way.switches] - ordinary) / (1 - ordinary), 0, way.forced.clip(0.99))
    return attrs.evolve(way, shifted=shifted, mean=mean[shifted], sd=sd[shifted], forced=forced)


def _trusted(changes: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return what stands out from these variances. The rest is shrunk as James and Stein do."""
    clear = (changes - np.median(changes)) ** 2 > _ALONE**2 * noise
    if clear.all():
        return changes
    common, information = np.average(changes[~clear], weights=1 / noise[~clear]), 1 / noise[~clear]
    common *= common**2 * information.sum() > _TOGETHER**2
    count, scatter = information.size, (changes[~clear] - common) ** 2 @ information
    trust = max(0, 1 - (count + _TOGETHER * math.sqrt(2 * count)) / (scatter or 1))
    return common + (changes - common) * np.where(clear, 1, trust)
