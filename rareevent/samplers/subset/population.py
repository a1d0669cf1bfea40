"""One population's way from fresh tapes to the event, level by level.

The next level is the score that as many samples exceed as there are chains. Samples that tie with
it do not pass, which keeps the estimate unbiased (Bréhier and others, 2016). If ties leave too few,
as on a plateau of the score, the chains go on until enough have passed.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from rareevent._runtime.event import Event
from rareevent._runtime.job import Job
from rareevent._streams import bits, uniform
from rareevent.samplers.common.keeping import KeptRuns
from rareevent.samplers.subset import genealogy, tuning
from rareevent.samplers.subset.steps import Steps
from rareevent.samplers.subset.walk import Plan, Walked


@attrs.frozen(eq=False)
class Candidates:
    """Tapes that may start the next level's chains. Each stands for `counts` samples of a chain."""

    tapes: np.ndarray
    scores: np.ndarray
    chains: np.ndarray
    counts: np.ndarray

    def plus(self, other: "Candidates") -> "Candidates":
        columns = zip(attrs.astuple(self), attrs.astuple(other), strict=True)
        return Candidates(*map(np.concatenate, columns))

    def above(self, level: float) -> "Candidates":
        return Candidates(*(column[self.scores > level] for column in attrs.astuple(self)))


@attrs.define(eq=False)
class Population:
    """The chains at the present level, and what the levels below gave."""

    stride: int
    stream: np.ndarray
    kinds: Steps
    tapes: np.ndarray
    scores: np.ndarray
    candidates: Candidates
    #: The level to pass. It rises while the first samples come in, and is then fixed.
    next_level: float = -math.inf
    samples: int = 0  # that every chain has taken at this level
    cursor: int = 0  # the chains before it have taken the next `batch` too
    spread: float = 1.0
    cut_short: int = 0  # chains at this level whose run outlasted its tape
    cut_tape: np.ndarray | None = None
    #: For each level that was passed: it, its ln P, and the chains' hits and parents.
    levels: list[float] = attrs.field(factory=list)
    ln_p: list[float] = attrs.field(factory=list)
    hits: list[np.ndarray] = attrs.field(factory=list)
    parents: list[np.ndarray] = attrs.field(factory=list)
    independent: float = 0.0  # the variance of ln P if all samples had been independent
    arrived: bool = False

    @classmethod
    def of(cls, job: Job, tapes: np.ndarray, stride: int, stream: np.ndarray) -> "Population":
        chains, none = len(tapes), np.empty(0, np.int64)
        kinds = Steps.of(job.moves)
        candidates = Candidates(tapes[:0], np.empty(0), none, none)
        return cls(stride, stream, kinds, tapes, np.zeros(chains), candidates)

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def batch(self) -> int:
        """The samples that a chain takes at a time."""
        return max(1, self.samples // 8)

    @property
    def steps(self) -> int:
        """The steps of all chains at this level."""
        return self.samples * len(self) * (self.stride if self.levels else 1)

    @property
    def variance(self) -> float:
        """That of the last ln P. No sample can rule out a share of one over their number."""
        return genealogy.variance(self.hits, self.parents) + (len(self) * tuning.SAMPLES) ** -2.0

    def last_samples(self, event: Event) -> KeptRuns:
        """Return those in the event. Those from different first chains are independent."""
        passed, roots = self.candidates, self.candidates.chains
        for parents in self.parents[::-1]:
            roots = parents[roots]
        ln_weight = np.log(passed.counts * len(self) / passed.counts.sum())
        return KeptRuns(passed.tapes, ln_weight, roots, event.sign * passed.scores[:, None])

    def advance(
        self, job: Job, event: Event, walk: Callable[..., Walked], steps: int, most: float
    ) -> int:
        """Make about so many steps, but not over `most` or a batch for each chain; say how many."""
        level, each = (self.levels[-1], self.stride) if self.levels else (None, 1)
        stream = np.array([bits(self.stream) for _ in range(4)], np.uint64)
        about = self.next_level, self.batch, each, self.spread, self.kinds
        plan, count = Plan(event, stream, level, *about), steps // (each * self.batch)
        count = int(min(max(count, tuning.FEWEST_CALLS), most / (each * self.batch)))
        if count < 1:
            job.stop()
            job.check_time()
        rows = np.arange(self.cursor, min(len(self), self.cursor + count))
        tasks = [(plan, x, self.tapes[x], self.scores[x]) for x in job.shared_out(rows)]
        walked = Walked(*map(np.concatenate, zip(*job.map(walk, tasks), strict=True)))
        self.tapes[rows], self.scores[rows], hit = walked.tapes, walked.scores, walked.hits > 0
        self.kinds.learn(walked.records.sum(axis=0), len(rows) / len(self))
        found = Candidates(walked.hit_tapes, walked.hit_scores[hit], rows[hit], walked.hits[hit])
        self._add(found, event)
        if walked.cut_short.any():
            self.cut_short += int(walked.cut_short.sum())
            self.cut_tape = walked.tapes[walked.cut_short.argmax()]
        self.cursor = int(rows[-1] + 1) % len(self)
        self.samples += 0 if self.cursor else plan.samples
        return len(rows) * each * plan.samples

    def _add(self, found: Candidates, event: Event) -> None:
        self.candidates = self.candidates.plus(found)
        if self.samples < tuning.SAMPLES and len(self.candidates.scores) > len(self):
            beaten = np.sort(self.candidates.scores)[-1 - len(self)]
            self.next_level = min(float(beaten), math.nextafter(event.goal, -math.inf))
            self.candidates = self.candidates.above(self.next_level)

    @property
    def has_enough(self) -> bool:
        """Whether the level is measured, and enough samples have passed it."""
        measured = not self.cursor and self.samples >= tuning.SAMPLES
        return measured and 2 * self.candidates.counts.sum() >= len(self)

    def climb(self, event: Event) -> None:
        """Note the share that passed, and start the next level's chains from them."""
        passed, chains = self.candidates, len(self)
        share = passed.counts.sum() / (chains * self.samples)
        self.levels.append(self.next_level)
        self.ln_p.append(sum(self.ln_p[-1:]) + math.log(share))
        self.hits.append(np.bincount(passed.chains, passed.counts, chains))
        self.independent += (1 - share) / passed.counts.sum()
        self.arrived = math.nextafter(self.next_level, math.inf) >= event.goal
        if self.arrived:
            return
        order = np.argsort(passed.chains, kind="stable")  # systematic resampling
        marks = (np.arange(chains) + uniform(self.stream)) * passed.counts.sum() / chains
        seeds = order[np.searchsorted(np.cumsum(passed.counts[order]), marks)]
        self.tapes, self.scores = passed.tapes[seeds], passed.scores[seeds]
        self.parents.append(passed.chains[seeds])
        low, high = np.quantile(self.scores, [0.1, 0.7])
        self.spread = float(high - low or min(high - self.next_level, 1e300))
        self.next_level, self.cut_short = self.levels[-1], 0
        # A chain's start is no sample: a high one would count again at level after level.
        self.candidates, self.samples = passed.above(math.inf), 0
