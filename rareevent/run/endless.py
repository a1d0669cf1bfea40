"""The chance that a process with no horizon meets a bound before it is absorbed, from rates.

Following each run to its end takes too long if runs last, and misses what rare causes lead to. Both
ways here take a few steady states in its place, which any sampler that forces causes can find.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent._runtime.passage import Passage
from rareevent.core import Process, Sampler
from rareevent.results.histogram import LN10
from rareevent.run.driver import Budget, Driver, Ending

Number = tuple[float, float]  # a base-10 logarithm, and its standard error

_SHARE = 0.68  # of the precision, for each of two rates
_RUNS = 64  # in each of 8 tasks, for the share of runs that live on
_UNEVEN = (
    "The process has long-lived states with different fates, so the chance depends on which the "
    "runs come to. Give it a horizon, or start it in each state by itself."
)


@attrs.define
class Rates:
    """Jobs of one call that each find a mean time. The first that fails ends them all."""

    driver: Driver
    solver: Sampler
    budget: Budget
    ending: Ending = attrs.field(factory=lambda: Ending(0, ()))
    relaxed_at: float = 0.0
    #: Whether the runs last as long from the first long-lived state as they do in the end.
    even: bool = True
    number: int = 100  # of the next job, clear of those on levels

    def by_renewal(self, passage: Passage) -> Number:
        """Let runs follow one another, and return the share of their ends that are hits."""
        cycle, between_hits = (
            self._time(attrs.evolve(passage, renews=True, only_hits=x)) for x in (False, True)
        )
        return float(np.minimum(cycle[0] - between_hits[0], 0)), math.hypot(
            cycle[1], between_hits[1]
        )

    def when_endemic(
        self, passage: Passage, early: Callable[[Passage, float], tuple[Number, Ending]]
    ) -> Number:
        """Add the chance to meet the bound before the runs have relaxed, to that of doing so later.

        A run that is still alive by then ends in either way in proportion to its two fluxes.
        ``early(passage, least)`` gives the first chance, or NaN if that is far below `least`.
        """
        dying = self._time(passage.process)
        hitting = self._time(attrs.evolve(passage, only_hits=True))
        if self.ending.problems:
            return math.nan, math.nan
        cut = attrs.evolve(passage, until=self.relaxed_at)
        alive = self.driver.prepare(cut, cut.observable("distance"), self.budget, _alive)
        odds = 10 ** min(hitting[0] - dying[0], 300)
        late = math.log10(alive[0]) - float(np.logaddexp(0, LN10 * (hitting[0] - dying[0]))) / LN10
        late_error = math.hypot(alive[1], math.hypot(hitting[1], dying[1]) * odds / (1 + odds))
        (first, first_error), ending = early(cut, late)
        problems = (*ending.problems, *[_UNEVEN] * (not self.even))
        self.ending = Ending(self.ending.rounds + ending.rounds, problems)
        if math.isnan(first):  # it lies far below the other
            return late, late_error
        total = float(np.logaddexp(first * LN10, late * LN10)) / LN10
        errors = first_error * 10 ** (first - total), late_error * 10 ** (late - total)
        return min(total, 0.0), math.hypot(*errors)

    def _time(self, process: Process) -> Number:
        if self.ending.problems:
            return math.nan, math.nan
        name = "distance" if isinstance(process, Passage) else next(iter(process.observables()))
        budget = attrs.evolve(self.budget, precision=_SHARE * (self.budget.precision or 0.1))
        details, self.number = {"number": self.number}, self.number + 1
        found, ending = self.driver.run(
            process, process.observable(name), self.solver, budget, **details
        )
        self.ending = Ending(self.ending.rounds + ending.rounds, ending.problems)
        time, error = found["log10_mte"].item(), found["log10_mte_error"].item()
        self.relaxed_at = max(self.relaxed_at, found["relaxation_time"].item())
        if "state_log10_mte" in found:
            self.even &= bool(abs(found["state_log10_mte"][0] - time) < error)
        return time, error


def _alive(job: Job) -> tuple[float, float]:
    """Return the share of runs that reach the horizon, and the error of its logarithm."""
    alive = np.concatenate(job.map(_survive, [job.process.horizon] * 8))
    share = max(alive.sum(), 0.5) / alive.size
    return share, math.sqrt((1 - share) / (share * alive.size)) / LN10


def _survive(engine: Engine, until: float) -> np.ndarray:
    return engine.advance(engine.start(_RUNS).states, 0.0, until).alive
