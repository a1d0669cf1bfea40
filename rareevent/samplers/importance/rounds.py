"""What a run does in each round."""

import copy
import math

import attrs
import numpy as np

from rareevent._runtime import normals
from rareevent._runtime.job import Job
from rareevent._runtime.normals import Rows, View
from rareevent.results.histogram import LN10
from rareevent.samplers.importance import fitting, hits, remainder, tuning, walkers, ways
from rareevent.samplers.importance.calls import Caller, Journal, Runs
from rareevent.samplers.importance.plan import Plan, State
from rareevent.samplers.importance.remainder import Remainder
from rareevent.samplers.importance.search import Search, Target
from rareevent.samplers.importance.ways import Way
from rareevent.samplers.importance.weights import Tally
from rareevent.samplers.subset import sampler as subset

_SHRINKING = 0.6  # of the calls that are allowed, after which no hit is shrunk
_COVERED = 2.0  # e-folds by which a weight may exceed that of a typical hit
_ROUGHLY = 0.05  # of the answer, which the mixture may draw too seldom
_EXPLAINING = 1 / 8  # of the patience, in which the search may yet explain a vague way's hits
_FOR_A_CAP = 16  # times the first draws
_ROOM = 32  # columns beyond twice the usual draws of a family that varies, unless hits need more


def advanced(job: Job, view: View, state: State) -> State:
    """Return the state after a round. Should time run out, the old one is as it was."""
    new = attrs.evolve(state, search=copy.copy(state.search))
    call = Caller(job, state.journal, state.families, view, job.calls - state.calls)
    rng = np.random.default_rng([job.seed, job.number, state.calls])
    _Round(Plan(job, view, new), new, call, rng).make()
    new.calls, new.failures = new.calls + call.made, new.failures + call.failures
    plain = new.ordinary > state.ordinary or new.tally.draws > state.tally.draws > 0
    new.sought += call.made * (not plain)
    new.journal = Journal(seconds=state.journal.seconds)
    return new


@attrs.frozen
class _Round:
    plan: Plan
    state: State
    call: Caller
    rng: np.random.Generator

    def make(self) -> None:
        plan, state, search = self.plan, self.state, self.state.search
        explaining = state.sought < _EXPLAINING * plan.patience
        if search is None:
            self._look()
        elif state.remainder:
            self._sample(self._batch(state.tally.draws / 2 or self._first_draws))
        elif state.sought > plan.patience:
            self._go_over()
        elif not (search.steps or search.ways) and plan.window:
            self._climb(search)
        elif state.mixture and not state.tally.draws and (search.quiet or not search.steps):
            self._sample(self._batch(self._first_draws))
        elif search.quiet < plan.window / 4:
            self._search(search)
        elif search.unveiled < search.settled and plan.window:
            search.look_behind(self.call, self.rng, min(plan.window, self.call.most) / 2)
            if search.has_news(plan.small):
                self._count_anew(state.mixture)
        elif plan.ordinary_due:
            self._take_up(search, self._ordinary(self._batch(plan.ordinary_due)))
        elif search.quiet < plan.window or (plan.has_a_vague_way and explaining):
            self._search(search)
        elif state.mixture and plan.neglects_a_way:
            self._count_anew(state.mixture)
        elif state.mixture and not plan.has_a_vague_way:
            more = plan.shortfall * 1.1 - 1 if plan.job.precision else 1
            more = min(max(more, 1 / 8), tuning.GROWTH) * state.tally.draws
            self._sample(self._batch(max(more, self._first_draws * state.tally.is_poor)))
        else:
            self._go_over()

    @property
    def _first_draws(self) -> float:
        draws = tuning.FIRST_DRAWS * math.sqrt(self.plan.effort) * tuning.GROWTH**self.state.fits
        return draws / self._haste

    @property
    def _haste(self) -> int:
        return tuning.HASTE if self.plan.job.tail and not self.state.fits else 1

    def _batch(self, wanted: float) -> int:
        """Cut a number of runs down to what memory holds, and to the calls that are left."""
        view = self.plan.view
        most = tuning.BATCH_NUMBERS / max(
            len(self.state.families) + len(view.usual), len(view.names)
        )
        return max(1, math.ceil(min(wanted, most, self.call.most)))

    def _ordinary(self, count: int) -> Runs:
        z = self.rng.standard_normal((count, len(self.state.families)))
        runs = self.call(z, self.rng.random(count))
        self.state.ordinary += count
        return runs

    def _look(self) -> None:
        """See from which side runs come to the event, and whether it is rare."""
        event, runs = self.plan.event, self._ordinary(self._batch(tuning.LOOK / self._haste**2))
        above = 2 * np.sum(runs.values > event.high) > len(runs) or event.low == -math.inf
        target = Target(-1.0, -event.high) if above else Target(1.0, event.low)
        self.state.search = search = Search(target)
        if target.hits(runs).sum() >= tuning.COMMON:
            search.ways = self.state.mixture = (Way(),)
            search.settled = 1
        elif len(misses := runs[~target.hits(runs)]):
            search.settle_usual(self.call, misses[:1])
            self._take_up(search, runs)

    def _climb(self, search: Search) -> None:
        if 4 * len(self.call.families) < _SHRINKING * self.call.most:
            search.climb(self.call, self.rng)
        if search.has_news(self.plan.small):
            self._count_anew(())
        else:
            self._search(search)

    def _search(self, search: Search) -> None:
        window = self.plan.window
        due = max(window - search.quiet, tuning.STEP / 4)
        count = self._batch(min(max(tuning.STEP, window / tuning.MOST_STEPS), due))
        self._take_up(search, search.look(self.call, self.rng, count, self._covers, _ROUGHLY))
        if self.state.walkers and self.state.tally.hits and not self.state.remainder:
            self._walk(search, self.state.walkers)

    def _walk(self, search: Search, chains: Runs) -> None:
        """Chains that have gone astray get a way of their own."""
        state, steps = self.state, tuning.WALKS * (1 + 2 * (self.plan.effort > 1))
        for _ in range(steps):
            chains = walkers.stepped(chains, self.call, search.target, self.rng)
        state.walkers, search.quiet = chains, search.quiet + steps * len(chains)
        astray = chains[~self._covers(chains.z)]
        if len(astray) >= tuning.ASTRAY:
            fitted = fitting.fitted(Way(), astray.z, np.zeros(len(astray)), self.call.families)
            search.add(fitted, state.tally.ln_p)
            search.has_news(self.plan.small)
            self._count_anew(state.mixture)

    def _covers(self, z: np.ndarray) -> np.ndarray:
        """Until the mixture has been tried, all is taken to be covered."""
        tally = self.state.tally
        if not tally.hits:
            return np.ones(len(z), bool)
        return ways.ln_weights(self.state.mixture, z) < tally.squares - tally.total + _COVERED

    def _take_up(self, search: Search, runs: Runs) -> None:
        """Shrink the new hits. If they show a way that matters, the count begins anew."""
        state, families = self.state, self.call.families
        search.note(runs[self._widen(runs, search.target.hits(runs))], families, self._covers)
        search.shrink(self.call, self.rng, _SHRINKING * self.plan.job.calls - state.calls)
        if search.has_news(self.plan.small):
            self._count_anew(state.mixture)
            state.fits, state.walkers = min(state.fits, tuning.MOST_FITS // 2), None

    def _widen(self, runs: Runs, hit: np.ndarray) -> np.ndarray:
        """Add columns for numbers that runs read. Mark the runs that needed none of those."""
        state, view = self.state, self.plan.view
        had = np.bincount(state.families, minlength=view.families)
        drawn, usual = runs.drawn[:, : view.families], view.usual[: view.families]
        wanted = np.where((drawn != usual).any(axis=0), 2 * usual + _ROOM, 0)
        if hit.any():
            wanted = np.maximum(wanted, np.quantile(drawn[hit], 1 / 4, axis=0, method="lower"))
        state.families = grown(state.families, wanted - had)
        has = np.bincount(state.families, minlength=view.families)
        return np.all((drawn <= had) | (has == had), axis=1)

    def _count_anew(self, fitted: tuple[Way, ...]) -> None:
        state = self.state
        assert state.search is not None
        state.mixture = fitted + state.search.ways[len(fitted) :]
        if self.plan.job.tail:  # an unlikely way may give much of a shortfall, so each gets draws
            state.mixture = tuple(attrs.evolve(way, ln_guess=0.0) for way in state.mixture)
        state.tally = state.failed = state.clipped = Tally()
        state.kept = None

    def _sample(self, count: int) -> None:
        state, families, search = self.state, self.call.families, self.state.search
        assert search is not None
        runs = self.call(
            ways.draw(state.mixture, self.rng, count, len(families)), self.rng.random(count)
        )
        failed = np.isnan(runs.values)
        counted = failed | self.plan.event.contains(runs.values)
        runs, failed = runs[counted], failed[counted]
        ln_w = ways.ln_weights(state.mixture, runs.z)
        low, high = self.plan.view.ends(families)
        clipped = ((runs.z < low) | (runs.z > high)).any(axis=1)
        state.failed = state.failed.plus(ln_w[failed], count)
        state.clipped = state.clipped.plus(ln_w[clipped], count)
        if self.plan.job.keeps:
            own = ~failed & (ln_w <= (state.remainder.ln_cap if state.remainder else math.inf))
            state.kept = hits.with_more(self.plan, families, runs[own], ln_w[own])
        if rest := state.remainder:
            state.tally = state.tally.plus(ln_w[ln_w <= rest.ln_cap], count)
            rest.above = rest.above.plus(ln_w[ln_w > rest.ln_cap], count)
            rest.subsets.steps += count
            return
        state.tally = state.tally.plus(ln_w, count)
        if state.tally.hits:
            search.measured = state.tally.ln_p, len(state.mixture)
        if len(runs) and not state.walkers:
            state.walkers = walkers.started(runs, ln_w, self.rng)
        self._widen(runs, np.ones(len(runs), bool))
        if failed.any() and self._failures_matter():
            self._raise(runs[failed][np.argmax(ln_w[failed], keepdims=True)])
        elif state.tally.is_poor and self._may_refit(search, count):
            self._refit(search, runs, ln_w, count)

    def _may_refit(self, search: Search, count: int) -> bool:
        """A fit waits for the search, which may find what makes it needless."""
        share = 1 if self.state.fits >= tuning.MOST_FITS else 1 / 4
        affordable = 2 * self._first_draws < self.call.most - count
        return affordable and search.quiet >= share * self.plan.window

    def _refit(self, search: Search, runs: Runs, ln_w: np.ndarray, count: int) -> None:
        """The heaviest hit may show a new way, too."""
        state = self.state
        if state.fits >= tuning.MOST_FITS:
            self._go_over()
            return
        state.fits += 1
        fitted = fitting.refitted(state.mixture, runs.z, count, self.call.families)
        search.credit += count // 4
        search.note(runs[np.argsort(-ln_w)[:1]], self.call.families, self._covers)
        search.shrink(self.call, self.rng, _SHRINKING * self.plan.job.calls - state.calls)
        search.has_news(self.plan.small)
        self._count_anew(fitted)

    def _failures_matter(self) -> bool:
        """They do if they are a fair share of the answer, once no likelier way can be found."""
        state = self.state
        share = math.exp(state.failed.total - state.tally.total)
        return share > self.plan.small / 4 and self.plan.is_checked

    def _raise(self, run: Runs) -> None:
        job, chance = self.plan.job, f"1e{self.state.failed.ln_p / LN10:z.0f}"
        rows = Rows(self.call.families, np.nan_to_num(run.z), run.seeds)
        normals.raise_failure(job.model, job.observable, rows, chance)
        self._go_over(keeping=False)  # it was only long, which subset simulation allows

    def _go_over(self, keeping: bool = True) -> None:
        state, families = self.state, self.call.families
        state.tally, state.kept = Tally(), None
        if state.mixture and keeping:  # guesses may be far off, so every way gets some draws
            state.mixture = tuple(attrs.evolve(way, ln_guess=0.0) for way in state.mixture)
            count = self._batch(min(_FOR_A_CAP * tuning.FIRST_DRAWS, self.call.most / 4))
            z = ways.draw(state.mixture, self.rng, count, len(families))
            runs = self.call(z, self.rng.random(count))
            z = runs.z[self.plan.event.contains(runs.values)]
            state.tally = state.tally.plus(ways.ln_weights(state.mixture, z), count)
        subsets = subset.State(steps=state.calls + self.call.made)
        state.remainder = Remainder(subsets, remainder.cap_for(state.tally))
        state.tally = state.failed = Tally()


def grown(families: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Add so many columns to each family, or as many as there is room for."""
    more, room = more.clip(0), tuning.MOST_COLUMNS - len(families)
    if more.sum() > room:
        more = np.minimum(more, room // np.count_nonzero(more))
    return np.append(families, np.repeat(np.arange(len(more)), more))
