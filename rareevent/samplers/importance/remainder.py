"""Subset simulation for what a mixture does not cover.

A hit is *covered* if its weight is below some cap. Weights with a cap are well behaved, so the
mixture measures the covered hits. Subset simulation gives the probability of all the hits that it
finds, and its last samples tell which share of them is not covered. So a way that only one of the
two can see is still counted, and none is counted twice.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from rareevent._runtime import normals
from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent.samplers.common.keeping import KeptRuns
from rareevent.samplers.importance import tuning, ways
from rareevent.samplers.importance.ways import Way
from rareevent.samplers.importance.weights import Tally
from rareevent.samplers.subset import sampler as subset
from rareevent.samplers.subset.pooling import Pooled

_LOOKS = 256  # at the last samples of a population
_ALIKE = 4  # of those, which are worth one independent one


@attrs.define(eq=False)
class Remainder:
    subsets: subset.State
    ln_cap: float
    #: The mixture's hits above the cap.
    above: Tally = attrs.field(factory=Tally)
    #: Of subset simulation's last samples: how many were looked at, and were not covered.
    looked: float = 0.0
    uncovered: float = 0.0
    arrived: KeptRuns | None = None
    #: Those that were not covered, if the job keeps any.
    kept: list[KeptRuns] = attrs.field(factory=list)

    def advance(self, job: Job, mixture: Sequence[Way], families: np.ndarray) -> None:
        if self.arrived is None:
            population = self.subsets.population
            subset.SubsetSimulation().advance(job, self.subsets)
            if population and population.arrived and self.ln_cap > -math.inf:
                assert job.event is not None
                last = population.last_samples(job.event)
                self.arrived = last[np.arange(0, len(last.rows), 1 + len(last.rows) // _LOOKS)]
            return
        some, count = self.arrived, len(self.arrived.rows)
        if self.subsets.steps + count > job.calls:
            job.stop()
        tasks = [(x, families) for x in job.shared_out(some.rows)]
        z = np.concatenate(job.map(_rows_of, tasks))
        beyond = ways.ln_weights(mixture, z) > self.ln_cap
        self.uncovered += count * np.average(beyond, weights=np.exp(some.ln_weight))
        self.looked, self.arrived = self.looked + count, None
        self.subsets.steps += count
        if job.keeps:
            way = ways.likeliest(mixture, z)
            self.kept.append(attrs.evolve(some, rows=some.rows.view(np.int64), way=way)[beyond])

    def together(self, covered: Tally, pooled: Pooled) -> tuple[float, float]:
        """Return ln P and its variance."""
        share = self.uncovered / self.looked if self.looked else 1.0
        noise = _ALIKE * (share * (1 - share) + 1 / self.looked) / self.looked if self.looked else 0
        ln_p = np.logaddexp(covered.ln_p, pooled.ln_p + math.log(share or 1e-300))
        spread = math.expm1(min(2 * pooled.deviation, 100)) / 2  # it may be too low by a factor
        rest = (share**2 * spread**2 + noise) * math.exp(2 * (pooled.ln_p - ln_p))
        own = covered.variance * math.exp(2 * (covered.ln_p - ln_p)) if covered.hits else 0.0
        return float(ln_p), min(rest, pooled.deviation**2 + noise / (share or 1e-100) ** 2) + own

    def ln_least(self, covered: Tally) -> float:
        """Return a lower bound from the mixture alone. Its largest weight may be luck."""
        above = np.logaddexp.reduce(self.above.largest[:-1], initial=-math.inf)
        return float(np.logaddexp(covered.ln_p, above - math.log(self.above.draws or 1)))


def cap_for(tally: Tally) -> float:
    """Return a cap that only a few of these weights exceed."""
    above = min(tuning.POOR, 1 + tally.hits // 4)
    return float(tally.largest[-above]) + 0.1 if tally.hits > 1 else -math.inf


def _rows_of(engine: Engine, task: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return normals.view_in(engine).rows_of(*task, engine)
