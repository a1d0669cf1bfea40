"""Ways that stand for very many hits like the one that was shrunk.

If a score is a sum of terms, one for each number, then its likeliest large values come about when
each number's law is *tilted*: multiplied by the exponential of some multiple of its term. That
multiple is the one at which the mean score reaches the goal. The terms are measured by changing one
number at a time.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from rareevent._runtime.normals import ln_between
from rareevent.samplers.importance import tuning
from rareevent.samplers.importance.quorums import Quorum
from rareevent.samplers.importance.scores import Scores, largest, rise
from rareevent.samplers.importance.ways import Way

_BENT = 0.7  # e-folds that a curved border must add to a flat one's probability, to be measured
_WIDE_STEP = 2.0  # standard deviations over which a term is measured
_TRIALS, _TUNINGS = 8, 6  # runs at each tilt, and the tilts that are tried
_STEEPEST = 1024.0  # tilt of a switch


def bent(scores: Scores, way: Way, z: np.ndarray, rng: np.random.Generator) -> list[Way]:
    """Return a wider way, if the border of the event curves around the origin at this hit.

    Each term is taken for a parabola, so that the tilted laws are normal. Runs find the tilt.
    """
    point = np.where(np.isin(np.arange(z.size), way.shifted), z, 0)
    if (distance := np.linalg.norm(point)) < 1:
        return []
    z, outward = z - (1 - tuning.INSIDE) * point, point / distance
    (base, lower), (read, _) = scores.and_read(np.array([z, z - tuning.SMALL_STEP * outward]))
    free = read & ~np.isin(np.arange(z.size), way.switches)
    noise = rng.standard_normal((2, z.size)) * free
    noise -= np.outer(noise @ outward, outward)
    slope = -rise(lower, base) / tuning.SMALL_STEP
    if not 0 < _BENT * slope < distance * rise(scores(z + np.vstack([noise, -noise])), base).mean():
        return []
    columns = np.flatnonzero(free)
    at, steps = z[columns], (_WIDE_STEP, -_WIDE_STEP)
    up, down = (rise(scores.varied(z, columns, at + step), base) for step in steps)
    square = (up + down).clip(0) / (2 * _WIDE_STEP**2)
    far, kinds = abs(at) > _WIDE_STEP, scores.families[columns]
    square[far] = 0  # there a number's own curve says little, so it is taken to be like its kin
    linear = (up - down) / (2 * _WIDE_STEP) - 2 * square * at
    if not square.any():
        return []
    for family in np.unique(kinds[square > 0]):
        weights, like = square * (kinds == family), far & (kinds == family)
        linear[like] = np.sign(at[like]) * np.average(abs(linear), weights=weights)
        square[like] = np.average(square, weights=weights)
    mean, variance, trials = np.zeros(z.size), np.ones(z.size), np.tile(z, (_TRIALS, 1))
    noise = rng.standard_normal(trials.shape)

    def is_short(tilt: float) -> bool:
        variance[columns] = 1 / (1 - 2 * tilt * square)
        mean[columns] = tilt * linear * variance[columns]
        trials[:, columns] = (mean + np.sqrt(variance) * noise)[:, columns]
        return 2 * scores.hit(trials).sum() < _TRIALS

    largest(is_short, 1 / (2 * square.max()), _TUNINGS)
    edge = way.edge + (mean @ mean - distance**2 + np.sum(variance - 1 - np.log(variance))) / 2
    for family in np.unique(scores.families[columns]):  # other runs may read on
        kin = scores.families == family
        mean[kin & ~read], variance[kin & ~read] = (
            np.median(x[kin & free]) for x in (mean, variance)
        )
    shifted = np.flatnonzero((mean != 0) | (variance != 1))
    wider = attrs.evolve(way, shifted=shifted, mean=mean[shifted], sd=np.sqrt(variance[shifted]))
    return [attrs.evolve(wider, edge=float(edge))]


def covers(
    scores: Scores, way: Way, z: np.ndarray, reach: float, known: Sequence[Way]
) -> list[Way]:
    """Return ways with the switches that can stand in for this one's, if there are any.

    Those come in groups, each of which adds to one sum. The first way takes the sums at their word.
    The second only tilts the switches, in case the score is no such sum.
    """
    ranges = dict(zip(way.switches.tolist(), zip(way.low, way.high, strict=True), strict=True))
    waiting, quorums = [x for x in ranges if np.isinf(ranges[x]).any()], list[Quorum]()
    while waiting:
        one, without = waiting.pop(0), z.copy()
        without[one] = 0
        (full, base), (_, read) = scores.and_read(np.array([z, without]))
        kin = scores.families == scores.families[one]
        others = np.setdiff1d(np.flatnonzero(read & kin & (z == 0)), list(ranges))
        others, deep, raised = _raising(scores, without, others, base, z[one], reach)
        edges = _thresholds(scores, without, others, deep, raised, base, z[one], known)
        kept = abs(edges) < abs(deep) - tuning.ROUGH  # the rest have a slope
        others, deep, raised, edges = others[kept], deep[kept], raised[kept], edges[kept]
        if not (others.size and full > base):
            continue
        rest, swapped = np.array([x for x in waiting if kin[x]], int), z.copy()
        swapped[others[raised.argmax()]] = deep[raised.argmax()]
        lost = scores.varied(z, rest, np.zeros(len(rest)))
        alike = (scores.varied(swapped, rest, np.zeros(len(rest))) > lost) & (lost < full)
        members = [one, *rest[alike].tolist()]
        waiting = [x for x in waiting if x not in members]
        with np.errstate(invalid="ignore"):  # a failure has no size, and counts as one switch
            gains = np.concatenate([[full - base], full - lost[alike], raised - base])
            spare = np.nan_to_num((full - scores.goal) / gains[0]).clip(0)
            gains = np.nan_to_num(gains / gains[0], nan=1, posinf=1).clip(1e-9)
        ends = np.sort([edges, deep * math.inf], axis=0).T
        ranges.update(zip(others.tolist(), map(tuple, ends), strict=True))
        group, needed = np.append(members, others), gains[: len(members)].sum() - min(spare, 0.999)
        quorums.append(Quorum.of(group, np.array([ranges[x] for x in group]), gains, needed))
    if not quorums:
        return []
    alone = ~np.isin(way.switches, np.concatenate([each.columns for each in quorums]))
    parts = [(way.switches[alone], way.low[alone], way.high[alone], way.forced[alone])]
    exact = Way(way.shifted, way.mean, way.sd, *parts[0], tuple(quorums)).with_edge_at(z)
    parts += [(each.columns, each.low, each.high, _chances(each)) for each in quorums]
    switches, low, high, forced = map(np.concatenate, zip(*parts, strict=True))
    return [exact, Way(way.shifted, way.mean, way.sd, switches, low, high, forced, edge=math.inf)]


def _raising(
    scores: Scores, z: np.ndarray, columns: np.ndarray, base: float, like: float, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the columns that raise the score if pushed to either side, that push and the score."""
    deep = np.full(len(columns), math.copysign(max(reach, abs(like)), like))
    found = scores.varied(z, columns, deep)
    deep[found <= base] *= -1
    found[found <= base] = scores.varied(z, columns[found <= base], deep[found <= base])
    return columns[found > base], deep[found > base], found[found > base]


def _thresholds(
    scores: Scores,
    z: np.ndarray,
    columns: np.ndarray,
    deep: np.ndarray,
    raised: np.ndarray,
    base: float,
    like: float,
    known: Sequence[Way],
) -> np.ndarray:
    """Return from where on these columns raise the score. Most are known, or `like` another."""
    starts = {
        (column, high == math.inf): low if high == math.inf else high
        for way in known
        for column, low, high in zip(way.switches, way.low, way.high, strict=True)
        if math.isinf(high - low)
    }
    edges = np.array([starts.get(each, math.nan) for each in zip(columns, deep > 0, strict=True)])
    new = np.isnan(edges)
    columns, on, goals = columns[new], deep[new], (raised - rise(raised, base) / 100)[new]
    off = np.zeros(len(columns))
    for size in abs(like) + tuning.FINE * np.array([1, -4]) / 3:
        guess = np.copysign(size, on)
        reached = scores.varied(z, columns, guess) >= goals
        on, off = np.where(reached, guess, on), np.where(reached | (off != 0), off, guess)
    unsure = abs(on - off) > 2 * tuning.FINE
    off[unsure] = scores.edges(z, columns[unsure], on[unsure], off[unsure], goals[unsure])[1]
    edges[new] = off
    return edges


def _chances(quorum: Quorum) -> np.ndarray:
    """Return the chances to force switches with, so that on average they make their quorum."""
    ln_p, gains = ln_between(quorum.low, quorum.high), (quorum.gains / quorum.needed).clip(0, 1)
    ln_odds = ln_p - np.log(-np.expm1(ln_p))
    tilt = largest(lambda x: special.expit(ln_odds + x * gains) @ gains < 1, _STEEPEST)
    return -np.expm1(special.log_expit(-ln_odds - tilt * gains) - special.log_expit(-ln_odds))
