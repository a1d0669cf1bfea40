"""From counts under fixed weights to probabilities and their errors.

The moves between groups of bins give the groups' probabilities (see `transition_matrix`), and the
visits within a group give its shape. Moves out of a window count too, although they are rejected,
so windows need no separate joining, and a move that leaps between two peaks ties them together.
Errors come from the jackknife of this whole calculation.
"""

import functools

import attrs
import numpy as np

from rareevent.results.errors import Jackknife, autocorrelation_time, score
from rareevent.samplers.flat_histogram import transition_matrix, tuning, wham
from rareevent.samplers.flat_histogram.learning import normalised
from rareevent.samplers.flat_histogram.state import State
from rareevent.samplers.flat_histogram.windows import Windows, positions, trip_ends


@attrs.frozen(eq=False, slots=False)
class Estimate:
    """What the production run says, without its first eighth, which is taken for burn-in."""

    windows: Windows
    ln_weight: np.ndarray
    visit_parts: np.ndarray  # (part, replica, parity of the window, rank)
    transition_parts: np.ndarray  # (part, replica, group, group)
    trip: tuple[int, int]  # the ranks between which round trips are counted

    @classmethod
    def of(cls, state: State) -> "Estimate | None":
        """Return None if there are too few blocks yet."""
        if state.production is None or len(state.production.visits) < tuning.FEWEST_BLOCKS:
            return None
        windows = Windows(state.borders, state.effort)
        ln_weight = np.log(windows.weights) - state.density.ln_p
        return cls(
            windows,
            ln_weight,
            _parts(state.production.visits),
            _parts(state.production.transitions),
            trip_ends(state.density.ln_p, state.production.trip_depth),
        )

    @functools.cached_property
    def visits(self) -> Jackknife:
        return Jackknife.of(self.visit_parts)

    @functools.cached_property
    def ln_p(self) -> Jackknife:
        return self.visits.map(self._solve, Jackknife.of(self.transition_parts))

    @functools.cached_property
    def error(self) -> np.ndarray:
        """The standard error of ln P, or beyond the round trips the `scatter` if that is larger."""
        return np.maximum(self.ln_p.error, self.scatter(*self.trip))

    def scatter(self, low: int, high: int) -> np.ndarray:
        """Return the standard deviation of single replicas, in the fall beyond these two ranks.

        Tapes that never return to the bulk may keep a bias, which more replicas would not average
        out. Half of them came from either side, so their scatter covers it.
        """
        return np.sqrt(self.ln_p.replicas * self._fall(low, high).variances[0])

    def lasting_scatter(self) -> np.ndarray:
        """Return what surely remains of the scatter beyond the round trips, after any time."""
        between, within = self._fall(*self.trip).variances
        return np.sqrt(2 * self.ln_p.replicas * np.maximum(between - 2 * within, 0))

    def _fall(self, low: int, high: int) -> Jackknife:
        nearest = np.clip(np.arange(len(self.ln_weight)), low, high)
        return self.ln_p.map(lambda ln_p: ln_p - ln_p[..., nearest])

    @functools.cached_property
    def beyond(self) -> np.ndarray:
        """Marks the bins that round trips need not reach."""
        ranks = np.arange(len(self.ln_weight))
        return (ranks < self.trip[0]) | (ranks > self.trip[1])

    def harmless(self, share: float, values: np.ndarray | float) -> np.ndarray:
        """Return a share of each sector's value, if it lies mostly beyond the round trips."""
        return share * np.abs(np.nan_to_num(values)) * (self.levels(self.beyond) > 0.5)

    @property
    def complete(self) -> bool:
        """Whether every bin has a value and an error."""
        return bool(np.isfinite(self.ln_p.error).all())

    def _solve(self, visits: np.ndarray, moves: np.ndarray) -> np.ndarray:
        windows, pooled = self.windows, visits.sum(axis=-2)
        occupancy = windows.by_group(pooled) / windows.by_group(windows.weights)
        # A walker passes between near groups again and again, which tells less than it seems to.
        numbers = np.arange(occupancy.shape[-1])
        moves = moves * np.abs(numbers - numbers[:, None])
        slack = np.full(len(numbers) - 1, 1e-6)
        first, _ = transition_matrix.fit(moves[0], occupancy[0], 0 * occupancy[0], slack)
        change, evidence = transition_matrix.fit(moves, occupancy, first, slack)
        change[(evidence < tuning.LEAST_EVIDENCE).any(axis=-1)] = (
            np.nan
        )  # nothing connects two parts of the range
        return normalised(
            np.log(pooled) - self.ln_weight + (change - np.log(occupancy))[..., windows.groups]
        )

    def from_visits(self, visits: np.ndarray) -> np.ndarray:
        """Return ln P from visits alone, joining the windows by WHAM.

        All windows share their weights, so it is enough to join their totals over each stretch.
        """
        windows = self.windows
        ln_p = np.log(visits.sum(axis=-2)) - self.ln_weight
        if len(windows) > 1:
            window, stretch = np.ogrid[: len(windows), : len(windows) + 1]
            inside = (window <= stretch) & (stretch <= window + 1)
            totals = np.add.reduceat(visits, windows.borders[:-1], axis=-1)
            totals = totals[..., window[:, 0] % 2, :] * inside
            exposure = wham.ln_exposure(totals, np.where(inside, 0, -np.inf))
            ln_p -= np.repeat(exposure, np.diff(windows.borders), axis=-1)
        return normalised(ln_p)

    def autocorrelation_times(self) -> np.ndarray:
        """Return, for each window, the steps in which its walker forgets its bin."""
        spans = enumerate(map(self.windows.span, range(len(self.windows))))
        return np.array([autocorrelation_time(self.visit_parts[:, :, n % 2, x]) for n, x in spans])

    @functools.cached_property
    def sectors(self) -> np.ndarray:
        """The first rank of each of some sectors of about equal effort."""
        sector = (positions(self.windows.effort) * tuning.SECTORS).astype(int)
        sector[0], sector[-1] = -1, tuning.SECTORS  # the outermost bins stand alone
        return np.unique(sector, return_index=True)[1]

    def by_sector(self, values: np.ndarray) -> np.ndarray:
        """Add up the last axis over each sector."""
        return np.add.reduceat(values, self.sectors, axis=-1)

    def levels(self, ln_p: np.ndarray) -> np.ndarray:
        """Return the mean ln P of each sector."""
        return self.by_sector(ln_p * self.windows.effort) / self.by_sector(self.windows.effort)

    def rises(self) -> Jackknife:
        """Return the change of level from each sector to the next."""
        return self.ln_p.map(lambda ln_p: np.diff(self.levels(ln_p)))

    def mismatch(self, share: float = 0.0) -> np.ndarray:
        """Compare, in standard errors, where neighbouring windows spend their time in common.

        Beyond the round trips, no error is less than what this `share` of the slope would make.
        """
        place, least = positions(self.windows.effort), np.zeros(len(self.windows) - 1)
        for window in range(len(least)):
            shared = self.windows.overlap(window)
            offset, effort = place[shared] - place[shared].mean(), self.windows.effort[shared]
            fall = self.ln_weight[shared] - np.average(self.ln_weight[shared], weights=effort)
            least[window] = (
                abs(np.average(offset * fall, weights=effort)) * self.beyond[shared].any()
            )

        def difference(visits: np.ndarray) -> np.ndarray:
            gaps = np.zeros((len(visits), len(self.windows) - 1))
            for window in range(len(self.windows) - 1):
                shared = self.windows.overlap(window)
                mean = (visits * place)[..., shared].sum(axis=-1) / visits[..., shared].sum(axis=-1)
                gaps[:, window] = mean[:, window % 2] - mean[:, 1 - window % 2]
            return gaps

        gaps = self.visits.map(difference)
        return score(gaps.value, np.maximum(gaps.error, share * least))

    def imbalance(self, share: float = 0.0) -> np.ndarray:
        """Compare, in standard errors, the levels that moves give with those that visits give."""
        gaps = self.ln_p.map(lambda ln_p, v: self.levels(ln_p - self.from_visits(v)), self.visits)
        levels = self.ln_p.map(self.levels)
        least = np.maximum(levels.error, self.harmless(share, levels.value))
        return score(gaps.value, np.maximum(gaps.error, least))

    def drift(self, share: float = 0.0) -> np.ndarray:
        """Compare, in standard errors, the levels in the first and the second half of the run."""
        early, late = (
            attrs.evolve(self, visit_parts=visits + 0.01, transition_parts=moves).ln_p.map(
                self.levels
            )
            for visits, moves in zip(
                np.split(self.visit_parts, 2), np.split(self.transition_parts, 2), strict=True
            )
        )
        with np.errstate(invalid="ignore"):
            error = np.maximum(np.hypot(late.error, early.error), self.harmless(share, late.value))
            return score(late.value - early.value, error)


def _parts(blocks: list[np.ndarray]) -> np.ndarray:
    kept = blocks[len(blocks) // 8 :]
    starts = np.arange(tuning.PARTS) * len(kept) // tuning.PARTS
    return np.array(
        [sum(kept[a:b]) for a, b in zip(starts, [*starts[1:], None], strict=True)], float
    )
