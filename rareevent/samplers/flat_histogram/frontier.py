"""The range of a run: which bins join the range, and where it ends.

A bin joins when a move proposes it, so an impossible bin is never waited for. The range grows
outward until its last bin lies below the floor, a little under the depth that was asked for. It
always spans the direct runs and the observable's landmarks, however deep the valleys in between.
"""

import math

import attrs
import numpy as np

from rareevent._runtime.job import Job
from rareevent.results.histogram import LN10
from rareevent.samplers.flat_histogram import tuning
from rareevent.samplers.flat_histogram.rounds import WalkCounts
from rareevent.samplers.flat_histogram.state import Density, Settings, State


@attrs.frozen
class Frontier:
    """The keys that the range must span, those that it may, and the floor, as ln P."""

    must: tuple[float, float]
    may: tuple[float, float]
    floor: float
    gapless: bool
    limits: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def of(cls, job: Job, settings: Settings, state: State) -> "Frontier":
        whole = cls._unlimited(job, settings, state)
        must, may = (tuple(np.clip(x, *state.limits)) for x in (whole.must, whole.may))
        return attrs.evolve(whole, must=must, may=may, limits=state.limits)

    @classmethod
    def _unlimited(cls, job: Job, settings: Settings, state: State) -> "Frontier":
        assert state.bins is not None
        near, seen = state.bins.key_near, list(state.direct.keys[[0, -1]])
        gapless = job.observable.gapless_to is not None
        if settings.support is not None:
            ends = [*seen, *map(near, settings.support)]
            return cls((min(ends), max(ends)), (min(ends), max(ends)), -math.inf, gapless)
        depth = max(job.depth or math.inf, tuning.SHALLOWEST)
        ends = seen + [near(at) for at, guess in job.observable.landmarks.items() if guess > -depth]
        if (
            job.relative_precision
            and state.fronts
            and depth * job.relative_precision > (job.precision or 0)
        ):
            # The relay comes at the last bins from beyond, where tapes may meet another family.
            depth *= tuning.OVERSHOOT[bool(state.work < tuning.LITTLE_WORK * job.pace)]
        return cls(
            (min(ends), max(ends)),
            (near(-math.inf), near(math.inf)),
            -depth * LN10 - tuning.MARGIN,
            gapless,
        )

    def open_ends(self, keys: np.ndarray, ln_p: np.ndarray, slack: float = 0) -> tuple[bool, bool]:
        """Say whether bins beyond each end are wanted, if there are any."""
        high = ln_p[[0, -1]] > self.floor + slack
        return (
            bool(keys[0] > self.may[0] and (high[0] or keys[0] > self.must[0])),
            bool(keys[-1] < self.may[1] and (high[1] or keys[-1] < self.must[1])),
        )

    def newcomers(
        self, state: State, counted: WalkCounts, ln_p: np.ndarray, slack: float = 0
    ) -> Density:
        """Return the bins that should join, with a first guess of their ln P.

        `slack` raises the floor, and leaves out bins below it in a ragged support.
        """
        keys, flow, paid, level = _proposed(state, counted, ln_p)
        first, last = state.density.keys[[0, -1]]
        open_low, open_high = self.open_ends(state.density.keys, ln_p, slack)
        wanted = flow > self.floor + tuning.MARGIN
        wanted |= (keys > first) & (keys < last) & (self.gapless or not slack)
        for is_open, beyond, end in ((open_low, keys < first, 0), (open_high, keys > last, -1)):
            if is_open and beyond.any():
                wanted |= beyond & (paid < tuning.DEAR)
                if (
                    counted.visits[..., end].sum() >= tuning.LONG_ENOUGH
                ):  # then the nearest, however dear
                    wanted[np.flatnonzero(beyond)[-1 - end]] = True
        wanted &= (keys >= self.may[0]) & (keys <= self.may[1])
        wanted &= ~np.isin(keys, state.lost) & ~np.isin(keys, state.density.keys)
        if len(state.density) + wanted.sum() > tuning.MOST_BINS:
            raise ValueError(
                f"the range has passed {tuning.MOST_BINS} bins; give a smaller depth, or the "
                "observable wider bins with observable.binned(edges)"
            )
        guess = np.interp(keys, state.density.keys, ln_p)
        return Density.of(keys[wanted], np.where(paid > 1, np.minimum(guess, level), guess)[wanted])

    def trimmed(self, density: Density, slack: float = 0) -> Density:
        """Drop the bins beyond the first one below the floor, which `slack` lowers."""
        needed = (density.keys >= self.must[0]) & (density.keys <= self.must[1])
        ranks = np.flatnonzero(needed | (density.ln_p >= self.floor - slack))
        density = density[max(0, ranks[0] - 1) : ranks[-1] + 2]
        return density[(self.limits[0] <= density.keys) & (density.keys <= self.limits[1])]


def free_traps(state: State, counted: WalkCounts, density: Density) -> None:
    """Raise the ln P of bins into which far more flows than they are thought to hold.

    A first guess can be tens of decades too low, if the move that found the bin led to an unlikely
    part of it. Walkers then never leave, and the rates of moves show only a little of the error.
    """
    keys, flow, _, _ = _proposed(state, counted, density.ln_p)
    _, ranks, found = np.intersect1d(density.keys, keys, True, return_indices=True)
    most = np.log((state.direct.counts_at(keys) + 1) / state.direct.runs)  # one leap may be luck
    flow = np.minimum(flow, most)[found]
    traps = flow > density.ln_p[ranks] + tuning.TRAP
    density.ln_p[ranks[traps]], density.crossings[ranks[traps]] = flow[traps], 0


def _proposed(state: State, counted: WalkCounts, ln_p: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the bins that surprised walkers, or that only direct runs hit, sorted.

    With each come three logarithms: of the probability that flows into it in a step, which in
    balance is a lower bound on its own; of the Hastings ratio that the move paid, negated; and of
    the source's probability times that ratio.
    """
    used = counted.found_count > 0
    source = counted.found_source[used]
    paid = state.density.ln_p[source] - counted.found_level[used]
    visits = counted.visits.sum(axis=1).mean(axis=0)[source]
    level = ln_p[source] - paid
    flow = level + np.log(np.minimum(1, counted.found_count[used] / (visits + 1)))
    missed = ~np.isin(state.direct.keys, state.density.keys)
    direct = np.log(state.direct.counts[missed] / state.direct.runs)
    keys = np.append(counted.found_key[used], state.direct.keys[missed])
    rows = np.hstack([[flow, paid, level], [direct, 0 * direct, direct]])
    order = np.argsort(-rows[0], kind="stable")
    keys, best = np.unique(keys[order], return_index=True)
    return keys, *rows[:, order[best]]
