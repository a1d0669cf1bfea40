"""From one far-fetched hit to the way that it stands for.

First every number that the hit does not need is put back to 0. Of the others, some give the score
a slope. That is followed to the nearest hit, the *design point*, to which the way is shifted. The
rest are switches, and bisection finds the range in which each is on; together they are a *cut set*.
`tilting` may then add ways for all that is like it.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from rareevent._runtime.normals import between
from rareevent.samplers.importance import tilting, tuning, ways
from rareevent.samplers.importance.scores import Scores, rise
from rareevent.samplers.importance.ways import Way

_DESCENTS = 5  # at most
_CLOSE = 0.3  # in the log probability: a gain that is not worth further calls
_TRIALS = 16  # runs of a tilted way
_AGAINST, _FAR = 2.0, 4.0  # times a known way's shift, and standard deviations, to look behind it
_PROBES = 3  # in random directions, to see whether the numbers that are not needed have a slope


@attrs.frozen
class Shrinker:
    scores: Scores
    reach: float
    known: Sequence[Way]
    rng: np.random.Generator

    def ways_from(self, hit: np.ndarray) -> list[Way]:
        """Return what it stands for, or nothing if that turns out to be known."""
        scores, z = self.scores, self._stripped(np.nan_to_num(hit))
        if self._is_known(z):
            return []
        needed, (base,) = np.flatnonzero(z), scores(z)
        outward = np.sign(z[needed])
        rising = scores.varied(z, needed, z[needed] + outward * tuning.SMALL_STEP) > base
        flat, outward = needed[~rising], outward[~rising]
        beyond = scores.varied(z, flat, z[flat] + outward * tuning.LARGE_STEP)
        switches, narrow = flat[beyond <= base], beyond[beyond <= base] < scores.goal
        step = tuning.LARGE_STEP if (beyond > base).any() else tuning.SMALL_STEP
        if len(switches) == len(needed):
            corner, *ranges = self._ranges(z, switches, narrow)
            if len(switches) < 2 or scores.hit(corner)[0]:
                return self._found(corner, switches, *ranges)
            switches, narrow = switches[narrow], narrow[narrow]  # one makes up for another
        z = self._descended(z, np.isin(np.arange(z.size), switches), step)
        if self._is_known(z):
            return []
        corner, *ranges = self._ranges(z, switches, narrow)
        return self._found(corner, switches, *ranges)

    def ways_uphill(self) -> list[Way]:
        """Return the way that the slope at a usual run points to, if it does."""
        origin, none = np.zeros(len(self.scores.families)), np.empty(0, int)
        slope = _unit(self._slopes(origin, origin != 0, tuning.SMALL_STEP, math.inf))
        tries = np.outer(np.unique(tuning.REACHES), slope)
        if not (slope.any() and (hits := self.scores.hit(tries)).any()):
            return []
        z = self._descended(tries[hits.argmax()], origin != 0, tuning.SMALL_STEP)
        return self._found(z, none, origin[none], origin[none]) if z @ z > 1 else []

    def ways_behind(self, most: float) -> list[Way]:
        """Return a way that the known ones hide in the score, if `most` calls can show it.

        Their numbers are sent the opposite way, and each other one is tried far to both sides. If
        many must all be large, the wrong side of any one then lowers the score.
        """
        scores = self.scores
        held, free = np.zeros(len(scores.families)), np.ones(len(scores.families), bool)
        for way in self.known:
            held[way.shifted], free[way.columns] = -_AGAINST * way.mean, False
        if not 0 < 2 * free.sum() < most:
            return []
        noise = tuning.SMALL_STEP * self.rng.standard_normal((_PROBES, held.size)) * free
        if len(set(scores(held + noise))) == 1:
            return []
        columns, slope = np.flatnonzero(free), np.zeros(held.size)
        up, down = (scores.varied(held, columns, np.full(columns.size, x)) for x in (_FAR, -_FAR))
        slope[columns] = 1.0 * (up > down) - (up < down)
        tries = np.outer(_FAR * 2.0 ** np.arange(-2, 2), slope)
        hits = scores.hit(tries) if slope.any() else np.zeros(1, bool)
        return self.ways_from(tries[hits.argmax()]) if hits.any() else []

    def _is_known(self, z: np.ndarray) -> bool:
        return bool(ways.is_known(self.known, z[None])[0])

    def _stripped(self, z: np.ndarray) -> np.ndarray:
        """Try to put back ever smaller groups of numbers, the least unusual first."""
        groups = [np.argsort(abs(z))[np.sum(z == 0) :]]
        while groups and not self._is_known(z):
            group, tried = groups.pop(), z.copy()
            tried[group] = 0
            if self.scores.hit(tried)[0]:
                z = tried
            elif len(group) > 1:
                groups += [group[len(group) // 2 :], group[: len(group) // 2]]
        return z

    def _nearest(self, fixed: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Return the shortest multiple of `free` that still hits. It is found in quarters."""
        short, width = 0.0, 1.0
        while width * np.linalg.norm(free) > tuning.ROUGH:
            width /= 4
            hits = self.scores.hit(fixed + np.outer(short + width * np.arange(1, 4), free))
            short += width * np.append(hits, True).argmax()
        return (short + width) * free

    def _descended(self, z: np.ndarray, held: np.ndarray, step: float) -> np.ndarray:
        """Turn toward the slope for as long as that brings the hit nearer."""
        fixed = z * held
        point = self._nearest(fixed, z - fixed)
        for _ in range(_DESCENTS):
            distance = float(np.linalg.norm(point))
            if distance < tuning.ROUGH or self._is_known(fixed + point):
                break
            slope = _unit(self._slopes(fixed + tuning.INSIDE * point, held, step, distance))
            if not slope.any() or distance**2 - (slope @ point) ** 2 < 2 * _CLOSE:
                break
            turned = [_unit(slope * x + _unit(point) * (1 - x)) for x in (1, 1 / 2, 1 / 4)]
            tries = np.array(turned) * max(distance - _CLOSE / distance, distance / 2)
            scores = self.scores(fixed + tries)
            if scores.max() < self.scores.goal:
                break
            point = self._nearest(fixed, tries[scores.argmax()])
        return fixed + point

    def _slopes(self, z: np.ndarray, held: np.ndarray, step: float, distance: float) -> np.ndarray:
        (base,), (read,) = self.scores.and_read(z[None])
        slopes, free = np.zeros(z.size), read & ~held

        def measure(columns: np.ndarray) -> None:
            steps = np.copysign(step, z[columns])
            slopes[columns] = rise(self.scores.varied(z, columns, z[columns] + steps), base) / steps

        measure(np.flatnonzero(free & (z != 0)))
        others = free & (z == 0)
        if others.sum() > 3 * _PROBES:
            noise = step * self.rng.standard_normal((_PROBES, z.size)) * others
            faint = np.mean((rise(self.scores(z + noise), base) / step) ** 2)
            if faint <= _CLOSE * (slopes @ slopes) / distance**2:
                return slopes
        measure(np.flatnonzero(others))
        return slopes

    def _ranges(
        self, z: np.ndarray, switches: np.ndarray, narrow: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the hit with each switch only just on, and the ends between which they are."""
        held, goals = z[switches], np.full(len(switches), self.scores.goal)
        on, inner = self.scores.edges(z, switches, held, np.zeros(len(held)), goals)
        outer = np.where(narrow, held + np.sign(held) * tuning.LARGE_STEP, held * math.inf)
        bounded = switches[narrow], held[narrow], outer[narrow], goals[narrow]
        outer[narrow] = self.scores.edges(z, *bounded)[1]
        corner = z.copy()
        corner[switches] = on
        low, high = np.minimum(inner, outer), np.maximum(inner, outer)
        spare = np.where(narrow, high - low, 0) / 2  # since its ends may be soft
        return corner, low - spare, high + spare

    def _found(
        self, z: np.ndarray, switches: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> list[Way]:
        shifted = np.setdiff1d(np.flatnonzero(z), switches)
        mean, matter = z[shifted], (low != 0) & (high != 0)
        matter[~matter] = (
            self.scores.varied(z, switches[~matter], np.zeros(np.sum(~matter))) < self.scores.goal
        )
        for place in np.flatnonzero(np.isfinite(high - low)):  # it may be a seed, with no range
            within = np.linspace(low[place], high[place], _TRIALS // 2)
            scores = self.scores.varied(z, np.full(len(within), switches[place]), within)
            matter[place] = np.sum(scores >= self.scores.goal) > 1
        ranges = switches[matter], low[matter], high[matter]
        way = Way(shifted, mean, np.ones(len(mean)), *ranges, np.ones(matter.sum()))
        way, found = way.with_edge_at(z), list[Way]()
        wider = tilting.bent(self.scores, way, z, self.rng)
        covers = tilting.covers(self.scores, way, z, self.reach, self.known)
        for each in (way, *filter(None, map(self._tried, wider + covers[:1]))):
            found.append(ways.guessed(each, [*self.known, *found], self.rng, z.size))
        guess = ways.ln_total(found) - tuning.LOOSE
        found += [attrs.evolve(each, ln_guess=guess, ln_p=guess) for each in covers[1:]]
        return found + self._smaller_sets(z, found)

    def _smaller_sets(self, z: np.ndarray, found: list[Way]) -> list[Way]:
        """A switch that stands in for others may do for them all, which its quorum would hide."""
        known = [*self.known, *found]
        for quorum in (each for way in found for each in way.quorums):
            rows, places = np.tile(z, (quorum.columns.size, 1)), np.arange(quorum.columns.size)
            rows[:, quorum.columns] = 0
            rows[places, quorum.columns] = between(quorum.low, quorum.high, 0.5 + 0 * places)
            rows = rows[~ways.is_known(known, rows)]
            if len(rows) and (hits := self.scores.hit(rows)).any():
                return attrs.evolve(self, known=known).ways_from(rows[hits.argmax()])
        return []

    def _tried(self, way: Way) -> Way | None:
        """A tilted way rests on a guess at the score, so it may claim only what hits."""
        width = len(self.scores.families)
        way.steer(z := self.rng.standard_normal((4 * _TRIALS, width)), self.rng)
        claimed = z[way.ln_ratio(z) >= way.edge - 1e-6][:_TRIALS]
        ratios = way.ln_ratio(claimed[self.scores.hit(claimed)])
        if 4 * len(ratios) < _TRIALS or way.edge == -math.inf:
            return None
        return way if len(ratios) == _TRIALS else attrs.evolve(way, edge=float(ratios.min()))


def _unit(vector: np.ndarray) -> np.ndarray:
    vector = vector / (abs(vector).max() or 1)
    return vector / (np.linalg.norm(vector) or 1)
