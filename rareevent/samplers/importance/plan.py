"""The state of a run, and what it has yet to do."""

import math

import attrs
import numpy as np

from rareevent._runtime.event import Event
from rareevent._runtime.job import Job
from rareevent._runtime.normals import View
from rareevent.results.histogram import LN10
from rareevent.samplers.common.keeping import KeptRuns
from rareevent.samplers.importance import tuning, ways
from rareevent.samplers.importance.calls import Journal, Runs
from rareevent.samplers.importance.remainder import Remainder
from rareevent.samplers.importance.search import Search
from rareevent.samplers.importance.ways import Way
from rareevent.samplers.importance.weights import Tally

_SEARCHING = 0.3  # of the calls that are allowed, for a quiet search
_ALONGSIDE = 0.1  # of the draws, which the search keeps up with in a long run
_PATIENT = 5000  # hits, after which no way is waited for that claims more than it gives


@attrs.define(eq=False)
class State:
    """But for the journal and the remainder, members are replaced and never changed."""

    families: np.ndarray
    journal: Journal = attrs.field(factory=Journal)
    calls: int = 0
    failures: int = 0
    ordinary: int = 0  # runs
    #: The calls that went to finding the mixture, which leaves out its draws if it was good.
    sought: int = 0
    search: Search | None = None
    #: The ways that are sampled, which are the first of the search's, as fitted.
    mixture: tuple[Way, ...] = ()
    fits: int = 0
    #: Its hits, its failures, and its hits with a number beyond the end of its law.
    tally: Tally = attrs.field(factory=Tally)
    failed: Tally = attrs.field(factory=Tally)
    clipped: Tally = attrs.field(factory=Tally)
    #: Some of the hits in the tally, if the job keeps any. Their ways are parts of the mixture.
    kept: KeptRuns | None = None
    walkers: Runs | None = None
    remainder: Remainder | None = None


@attrs.frozen
class Plan:
    """What a run in this state has yet to do."""

    job: Job
    view: View
    state: State

    @property
    def event(self) -> Event:
        assert self.job.event is not None
        return self.job.event

    @property
    def small(self) -> float:
        """The share of the answer that may be neglected."""
        return tuning.NEGLIGIBLE * min(self.job.precision or 0.1, 0.1)

    @property
    def effort(self) -> float:
        cheap = self.view.is_cheap and self.job.calls > tuning.NEEDLE_RUNS
        return max(1, cheap * tuning.CHEAP_EFFORT * min(1, tuning.FEW / self._numbers))

    @property
    def _numbers(self) -> int:
        return max(len(self.state.families), int(self.view.usual.sum()), 1)

    @property
    def is_common(self) -> bool:
        return bool(
            self.state.search and self.state.search.ways and not self.state.search.ways[0].edge
        )

    @property
    def window(self) -> float:
        """The calls of the search that must bring no news."""
        state = self.state
        if self.is_common or not state.families.size:
            return 0
        calls = tuning.QUIET * self.effort * math.sqrt(max(1, len(state.families) / tuning.FEW))
        calls *= 1 if state.mixture else 4
        planned = 0 if state.tally.is_poor else state.tally.draws * max(1, self._imprecise)
        return min(max(calls, _ALONGSIDE * planned), _SEARCHING * self.job.calls)

    @property
    def patience(self) -> float:
        """The calls that may go to finding a mixture."""
        return tuning.PATIENCE * max(self.window, tuning.QUIET * self.effort)

    @property
    def ordinary_due(self) -> int:
        """The ordinary runs still to make, until they would meet any needle that matters."""
        if not self.view.is_cheap or self.is_common:
            return 0
        most = min(tuning.NEEDLE_RUNS, tuning.NEEDLE_NUMBERS / self._numbers)
        ln_enough = math.log(tuning.COMMON / self.small) - self.state.tally.ln_p
        most = min(most, math.exp(min(ln_enough, 100)), _SEARCHING * self.job.calls)
        return max(0, int(most) - self.state.ordinary)

    @property
    def shortfall(self) -> float:
        """How many times as many draws the mixture needs."""
        return max(self.unsure, self._imprecise) if self.state.tally.hits else math.inf

    @property
    def _imprecise(self) -> float:
        precision = self.job.precision or math.inf
        return self.state.tally.variance / ((LN10 * precision) ** 2 - self.doubt)

    @property
    def unsure(self) -> float:
        """How many times as many draws it takes to trust the error."""
        tally = self.state.tally
        visits = math.exp(min(tally.total - ways.ln_heaviest(self.state.mixture), 100))
        return max(
            tally.wanted / tally.effective, min(tuning.VISITS / visits, _PATIENT / tally.hits)
        )

    @property
    def doubt(self) -> float:
        """The variance of ln P that stands for the ways that are neglected."""
        return 0.0 if self.is_common else self.small**2

    @property
    def has_a_vague_way(self) -> bool:
        """Whether a way in many numbers may be far likelier than it seems, and nothing checks it.

        If its hits are not all explained, its design point may stand for a tiny part of them. The
        weights and the Markov chains show that only if no other way has a fair share of the hits.
        """
        search = self.state.search
        if not (search and search.waiting and self.state.tally.hits):
            return False
        ln_p = self.state.tally.ln_p
        least = ln_p + math.log(self.small)
        leading = [way for way in search.ways if abs(way.ln_guess - ln_p) < tuning.LOOSE]
        return any(
            way.shifted.size >= tuning.MANY
            and way.ln_guess + tuning.VAGUENESS * way.shifted.size > least
            and any(np.isin(way.shifted, each.columns).mean() < 1 / 2 for each in leading)
            for way in search.ways
        )

    @property
    def neglects_a_way(self) -> bool:
        """For a quantile none is negligible, since its values may be large enough to make up."""
        search = self.state.search
        return bool(self.job.tail and search and len(search.ways) > len(self.state.mixture))

    @property
    def is_checked(self) -> bool:
        search = self.state.search
        due = self.ordinary_due or self.neglects_a_way
        return bool(search and search.quiet >= self.window and not due)
