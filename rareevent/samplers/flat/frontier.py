"""The range of a run: which bins join the ladder, and where it ends.

A bin joins when a move proposes it, so an impossible bin is never waited for. The ladder grows
outward until its last bin lies below the floor, a little under the depth that was asked for. It
always spans the direct runs and the observable's landmarks, however deep the valleys in between.
"""

import math

import attrs
import numpy as np

from rareevent.core.sampler import Job
from rareevent.samplers.flat.rounds import Haul
from rareevent.samplers.flat.state import Ladder, Settings, State
from rareevent.samplers.histogram import LN10

_MOST_BINS = 500_000
_SHALLOWEST = 6  # decades: what is left out must not disturb the normalisation
MARGIN = 1.5 * LN10


@attrs.frozen
class Frontier:
    """The keys that the ladder must span, those that it may, and the floor, as ln P."""

    must: tuple[float, float]
    may: tuple[float, float]
    floor: float

    @classmethod
    def of(cls, job: Job, settings: Settings, state: State) -> "Frontier":
        assert state.bins is not None
        near, seen = state.bins.key_near, list(state.direct.keys[[0, -1]])
        if settings.support is not None:
            ends = [*seen, *map(near, settings.support)]
            return cls((min(ends), max(ends)), (min(ends), max(ends)), -math.inf)
        depth = max(job.depth or math.inf, _SHALLOWEST)
        ends = seen + [near(at) for at, guess in job.observable.landmarks.items() if guess > -depth]
        return cls((min(ends), max(ends)), (near(-math.inf), near(math.inf)), -depth * LN10 - MARGIN)

    def open_ends(self, keys: np.ndarray, ln_p: np.ndarray, slack: float = 0) -> tuple[bool, bool]:
        """Say whether bins beyond each end are wanted, if there are any."""
        high = ln_p[[0, -1]] > self.floor + slack
        return (
            bool(keys[0] > self.may[0] and (high[0] or keys[0] > self.must[0])),
            bool(keys[-1] < self.may[1] and (high[1] or keys[-1] < self.must[1])),
        )

    def newcomers(
        self, state: State, haul: Haul, ln_p: np.ndarray, slack: float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the bins that should join, with a first guess of their ln P.

        `slack` raises the floor, and leaves out gaps in valleys below it.
        """
        keys, guess = _proposed(state, haul, ln_p)
        first, last = state.ladder.keys[[0, -1]]
        open_low, open_high = self.open_ends(state.ladder.keys, ln_p, slack)
        wanted = guess > self.floor + max(slack, MARGIN)
        wanted |= (keys > first) & (keys < last) & (not slack)
        for is_open, beyond, end in ((open_low, keys < first, 0), (open_high, keys > last, -1)):
            if is_open and beyond.any():
                wanted |= beyond & (guess > min(self.floor, ln_p[end] - 8) - 8)
                wanted[np.flatnonzero(beyond)[-1 - end]] = True  # the nearest, however deep
        wanted &= (keys >= self.may[0]) & (keys <= self.may[1]) & ~np.isin(keys, state.lost)
        if len(state.ladder) + wanted.sum() > _MOST_BINS:
            raise ValueError(
                f"the range has passed {_MOST_BINS} bins; give a smaller depth, or the "
                "observable wider bins with observable.binned(edges)"
            )
        return keys[wanted], guess[wanted]

    def trimmed(self, ladder: Ladder, slack: float = 0) -> Ladder:
        """Drop the bins beyond the first one below the floor, which `slack` lowers."""
        needed = (ladder.keys >= self.must[0]) & (ladder.keys <= self.must[1])
        ranks = np.flatnonzero(needed | (ladder.ln_p >= self.floor - slack))
        return ladder[max(0, ranks[0] - 1) : ranks[-1] + 2]


def _proposed(state: State, haul: Haul, ln_p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bins off the ladder that walkers proposed or direct runs hit, sorted.

    In balance as much probability flows into a bin as out of it, so the flow from its likeliest
    source is a low guess of its own. Too low is the safe side: it draws walkers in, and their
    visits soon put it right.
    """
    # A move that paid dearly for a bin says little about it, until cheaper ones have had their time.
    paid = state.ladder.ln_p[haul.found_source] - haul.found_level
    used = (haul.found_count > 0) & ((paid < 6) | state.ladder.settled[haul.found_source])
    source = haul.found_source[used]
    visits = haul.visits.sum(axis=(0, 1))[source]
    level = haul.found_level[used] + (ln_p - state.ladder.ln_p)[source]
    flow = level + np.log(np.minimum(1, 8 * haul.found_count[used] / (visits + 1)))
    missed = ~np.isin(state.direct.keys, state.ladder.keys)
    keys = np.append(haul.found_key[used], state.direct.keys[missed])
    guess = np.append(flow, np.log(state.direct.counts[missed] / state.direct.runs))
    order = np.argsort(-guess, kind="stable")
    keys, best = np.unique(keys[order], return_index=True)
    return keys, guess[order][best]
