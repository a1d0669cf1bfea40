"""The search for ways. It makes three kinds of run, which fail in different ways.

- *Pushes* send some numbers of some families far out, to one side or to both. They ignore the
  score, so they meet causes that give no early sign.
- *Offspring* follow the score. Their parents are the best misses that owe nothing to a known way.
  A parent gets pushes in a few numbers, or goes most of a known way. So do some plain pushes.
- A *broad way* is fitted to the hits that no known way explains, and its weights say how much those
  are worth. It meets events that have no single likeliest point, such as a large sum of squares.

No call is spent on a run that belongs to a known way.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from rareevent.samplers.importance import fitting, tuning, ways
from rareevent.samplers.importance.calls import Caller, Runs, joined
from rareevent.samplers.importance.scores import Scores
from rareevent.samplers.importance.shrinking import Shrinker
from rareevent.samplers.importance.ways import Way, widened

_TRIES = 8  # times as many runs are drawn as are wanted, at most
_FRUITLESS = 0.1  # of the mean way's probability, below which one was not worth its calls

#: Marks the rows that the mixture draws often enough.
Covers = Callable[[np.ndarray], np.ndarray]


@attrs.frozen
class Target:
    """A run hits if its value times `sign` reaches `goal`, or if it fails."""

    sign: float
    goal: float

    def scores(self, values: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(values), math.inf, self.sign * values)

    def hits(self, runs: Runs) -> np.ndarray:
        return self.scores(runs.values) >= self.goal


@attrs.define(eq=False)
class Search:
    """What has been found. Members are replaced and never changed, so a shallow copy is a copy."""

    target: Target
    ways: tuple[Way, ...] = ()
    #: What shrinking takes a number of 0 to be.
    usual: np.ndarray = attrs.field(factory=lambda: np.empty(0))
    steps: int = 0
    #: The calls since the last discovery, and how many ways were known after that.
    quiet: int = 0
    settled: int = 0
    #: How many were settled when it last looked behind them.
    unveiled: int = 0
    #: Calls that may still go to shrinking that leads to nothing.
    credit: int = 1
    #: The best misses; the hits that are yet to be shrunk; and the nearest that no way explains.
    parents: Runs | None = None
    waiting: Runs | None = None
    strays: Runs | None = None
    broad: Way | None = None
    #: The log probability that the first so many ways were last found to have.
    measured: tuple[float, int] = -math.inf, 0

    @property
    def ln_total(self) -> float:
        ln_p, count = self.measured
        return float(np.logaddexp(ln_p, ways.ln_total(self.ways[count:])))

    @property
    def reach(self) -> float:
        """How far numbers are pushed."""
        enough = tuning.MARGIN - float(special.ndtri_exp(min(self.ln_total, -6.0)))
        in_turn = tuning.REACHES[self.steps % len(tuning.REACHES)]
        return enough if enough < 2 * min(tuning.REACHES) else min(in_turn, enough)

    def look(
        self, call: Caller, rng: np.random.Generator, count: int, covers: Covers, small: float
    ) -> Runs:
        """Make so many runs. A broad way is taken up if over a `small` share is not covered."""
        families, reach, broad = call.families, self.reach, self.broad
        self.steps += 1

        def pushes(count: int) -> np.ndarray:
            return self._steered_clear(rng, _pushes(rng, families, reach, count))

        def broadly(count: int) -> np.ndarray:
            return ways.draw([broad] if broad else [], rng, count, len(families))

        bred, seeds = self._offspring(rng, pushes(count * 3 // 8))
        wide, tries = self._unknown(broadly, count // 4 * bool(broad), len(families))
        pushed, _ = self._unknown(pushes, count - len(bred) - len(wide), len(families))
        seeds = np.concatenate([rng.random(len(wide) + len(pushed)), seeds])
        runs = call(np.concatenate([wide, pushed, bred]), seeds)
        self.quiet, self.credit = self.quiet + count, self.credit + tuning.STEP
        if broad:
            hits = runs.z[: len(wide)][self.target.hits(runs[: len(wide)])]
            self._weigh(broad, hits[~covers(hits)], tries, families, small)
        return runs

    def _steered_clear(self, rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
        """Redraw most of the numbers by which rows belong to a known way, and keep the others."""
        edges = np.array([way.edge - tuning.SLACK for way in self.ways]).reshape(-1, 1)
        for way, known in zip(self.ways, ways.ln_ratios(self.ways, z) >= edges, strict=True):
            if known.any():
                part = np.ix_(known, way.columns)
                fresh = rng.standard_normal(z[part].shape)
                kept = rng.random(fresh.shape) < rng.random((len(fresh), 1))
                z[part] = np.where(kept, z[part], fresh)
        return z

    def _unknown(
        self, draw: Callable[[int], np.ndarray], count: int, width: int
    ) -> tuple[np.ndarray, int]:
        """Return up to so many rows that belong to no known way, and the draws that it took."""
        found, tries = np.empty((0, width)), 0
        while len(found) < count and tries < _TRIES * count:
            z = draw(count)
            new = np.flatnonzero(~ways.is_known(self.ways, z))[: count - len(found)]
            found = np.concatenate([found, z[new]])
            tries += count if len(found) < count else new[-1] + 1
        return found, tries

    def _offspring(self, rng: np.random.Generator, pushes: np.ndarray) -> tuple[np.ndarray, ...]:
        count, width = pushes.shape
        z: np.ndarray = rng.standard_normal((count, width))
        seeds = rng.random(len(z))
        if self.parents:
            picked = rng.integers(len(self.parents), size=count)
            held, seeds = widened(self.parents.z[picked], width), self.parents.seeds[picked]
            z = np.where(np.isnan(held), z, held)
        changed = rng.random(z.shape) < (2 * width) ** -rng.random((count, 1)) / 2
        changed[np.arange(count), rng.integers(width, size=count)] = True
        if self.ways:  # a third keep their parents' other numbers, and a third get pushes for them
            changed[: count // 3], changed[count // 3 : 2 * count // 3] = False, True
        z = np.where(changed, pushes, z)
        if self.ways:
            followed = rng.choice(len(self.ways), 2 * count // 3, p=ways.shares(self.ways))
            for number in np.unique(followed):
                way = self.ways[number]
                part = np.ix_(np.flatnonzero(followed == number), way.shifted)
                noise = rng.standard_normal(z[part].shape)
                z[part] = np.outer(rng.uniform(0.5, 1, len(noise)), way.mean) + noise
        new = ~ways.is_known(self.ways, z)
        return z[new], seeds[new]

    def _weigh(
        self, broad: Way, hits: np.ndarray, tries: int, families: np.ndarray, small: float
    ) -> None:
        ln_w = -broad.ln_ratio(hits)
        self.broad = fitting.fitted(broad, hits, ln_w, families) if len(hits) else None
        ln_p = float(np.logaddexp.reduce(ln_w, initial=-math.inf)) - math.log(tries or 1)
        if self.broad and ln_p > self.ln_total + math.log(small):
            self.add(self.broad, ln_p)
            self.broad = self.strays = None

    def add(self, way: Way, ln_p: float) -> None:
        """Take up a fitted way. It claims no runs, since it may be wide in too many numbers."""
        self.ways += (attrs.evolve(way, edge=math.inf, ln_guess=ln_p, ln_p=ln_p),)

    def note(self, runs: Runs, families: np.ndarray, covers: Covers) -> None:
        """Take up the hits that no way explains, and the best misses."""
        width, hits = len(families), self.target.hits(runs)
        misses = np.flatnonzero(~hits)
        best = misses[np.argsort(-self.target.scores(runs.values[misses]))[: tuning.STEP * 64]]
        parents = joined(width, runs[best], self.parents)
        parents = parents[np.all(ways.ln_ratios(self.ways, parents.z) < 0, axis=0)]
        order = np.argsort(-self.target.scores(parents.values), kind="stable")
        self.parents = parents[order[: tuning.KEPT]]
        self.waiting = self._nearest(joined(width, runs[hits], self.waiting), tuning.STEP)
        if self.ways:
            strays = joined(width, runs[hits], self.strays)
            self.strays = self._nearest(strays[~covers(strays.z)], tuning.KEPT)
            if self.broad is None and len(self.strays) == tuning.KEPT:
                self.broad = fitting.fitted(Way(), self.strays.z, np.zeros(tuning.KEPT), families)

    def _nearest(self, runs: Runs, most: int) -> Runs:
        runs = runs[~ways.is_known(self.ways, runs.z)]
        return runs[np.argsort(np.nansum(runs.z**2, axis=1))[:most]]

    def shrink(self, call: Caller, rng: np.random.Generator, most: float) -> None:
        """Turn waiting hits into ways: in turn the nearest, and the one least like a known way."""
        turn, lucky = self.steps, True
        while self.waiting and call.made < most:
            z, turn = widened(self.waiting.z, len(call.families)), turn + 1
            fair = self.ln_total + math.log(_FRUITLESS / (len(self.ways) or 1))
            promising = lucky and bool(self.ways) and -np.nansum(z[0] ** 2) / 2 > fair
            if self.credit <= 0 and not promising:
                break
            row = int(ways.excess(self.ways, z).argmin()) if turn % 2 and not promising else 0
            before, seed = call.made, self.waiting.seeds[row]
            found = self._shrinker(call, rng, seed).ways_from(z[row])
            self.ways, left = self.ways + tuple(found), self.waiting[np.arange(len(z)) != row]
            if ways.ln_total(found) <= fair:
                lucky &= not promising
                self.credit -= (call.made - before) * all(way.shifted.size for way in found)
            elif not promising:  # which those like it will be
                left = joined(z.shape[1], left, self._likes(call, found[0], seed))
            self.waiting = self._nearest(left, len(left))

    def _likes(self, call: Caller, way: Way, seed: float) -> Runs | None:
        """If one number leads a way, return the hits in which another of its family does."""
        squares, z = way.mean**2, np.zeros(len(call.families))
        if way.switches.size or 2 * squares.max(initial=0) <= squares.sum():
            return None
        z[way.shifted] = way.mean * (1 + tuning.ROUGH / squares.sum() ** 0.5)
        leader, most = way.shifted[squares.argmax()], tuning.BATCH_NUMBERS // z.size
        others = np.flatnonzero(call.families == call.families[leader])[:most]
        rows = np.tile(z, (len(others), 1))
        rows[:, leader], rows[np.arange(len(others)), others] = z[others], z[leader]
        runs = call(rows[~ways.is_known(self.ways, rows)], seed)
        return runs[self.target.hits(runs)]

    def settle_usual(self, call: Caller, miss: Runs) -> None:
        """Numbers are put back to their medians, unless that is a hit, as for fair coins."""
        tries = np.vstack(
            [np.outer([0, -tuning.FINE, tuning.FINE], np.ones(len(call.families))), miss.z]
        )
        tries = np.nan_to_num(tries)
        self.usual = tries[self.target.hits(call(tries, miss.seeds[0])).argmin()]

    def climb(self, call: Caller, rng: np.random.Generator) -> None:
        """Begin with the way on which the score rises first."""
        self.ways += tuple(self._shrinker(call, rng, rng.random()).ways_uphill())

    def look_behind(self, call: Caller, rng: np.random.Generator, most: float) -> None:
        """Seek a way that the known ones hide. That counts as a part of the search."""
        before, self.unveiled = call.made, self.settled
        self.ways += tuple(self._shrinker(call, rng, rng.random()).ways_behind(most))
        self.quiet += call.made - before

    def _shrinker(self, call: Caller, rng: np.random.Generator, seed: float) -> Shrinker:
        usual = np.nan_to_num(widened(self.usual[None], len(call.families)))

        def scores(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            runs = call(np.where(z == 0, usual, z), seed)
            return self.target.scores(runs.values), ~np.isnan(runs.z)

        return Shrinker(Scores(scores, self.target.goal, call.families), self.reach, self.ways, rng)

    def has_news(self, small: float) -> bool:
        """Say whether the latest ways have over a `small` share. If so the search begins anew."""
        latest = ways.ln_total(self.ways[self.settled :])
        if news := latest > self.ln_total + math.log(small):
            self.quiet, self.settled = 0, len(self.ways)
        return news


def _pushes(rng: np.random.Generator, families: np.ndarray, reach: float, count: int) -> np.ndarray:
    """In each row, each family has its own share of pushed numbers, side and reach."""
    sizes = np.bincount(families)
    shape = count, len(sizes)
    share = np.maximum(sizes, 1.0) ** -(rng.random(shape) ** 2)
    if np.count_nonzero(sizes) > 1:
        share *= rng.random(shape) < 3 / 4
    upward = rng.choice([0, 0.5, 0.5, 1], shape)[:, families]
    far = reach * np.minimum(rng.uniform(1 / 4, 2, shape), 1)[:, families]
    z = rng.standard_normal(far.shape)
    pushed = np.copysign(
        far * rng.random(z.shape) ** rng.uniform(1 / 4, 1, (count, 1)), upward - rng.random(z.shape)
    )
    return np.where(rng.random(z.shape) < share[:, families], pushed, z)
