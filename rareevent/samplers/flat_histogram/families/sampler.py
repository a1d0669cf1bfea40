"""One chain if that gets across the valley, or else one for each family."""

import copy
import math

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime.direct import runs_per_task
from rareevent._runtime.job import Job
from rareevent.core import Model, Observable, Sampler, Status
from rareevent.results.bins import Bins
from rareevent.samplers.common.evidence import Evidence, picked
from rareevent.samplers.common.recording import Recorder
from rareevent.samplers.flat_histogram import checks, sizes, tuning
from rareevent.samplers.flat_histogram.families import finding
from rareevent.samplers.flat_histogram.families.border import Border
from rareevent.samplers.flat_histogram.families.joining import joined
from rareevent.samplers.flat_histogram.families.split import FAMILIES, Split
from rareevent.samplers.flat_histogram.stages import TransitionMatrix
from rareevent.samplers.flat_histogram.state import State

_NAMES = "lower", "upper"


@attrs.define(eq=False)
class Run:
    """The one chain, which rests during a split. A `scout` first surveys the label's own valley."""

    whole: State
    split: Split | None = None
    scout: Split | None = None
    decided: bool = False

    @property
    def standing(self) -> Split | None:
        """The split, once it gives the result."""
        begun = self.split and any(chain.steps or chain.earlier for chain in self.split.chains)
        return self.split if begun else None


@attrs.frozen
class _Label:
    """Makes the observable of a scout."""

    name: str

    def __call__(self, model: Model, observable: Observable) -> Observable:
        return model.observable(self.name)


@attrs.frozen(eq=False)
class ByFamily(Sampler[Run]):
    """The transition-matrix method, with one chain or two."""

    method: TransitionMatrix

    def start(self, job: Job) -> Run:
        by_hand = self.method.weights is not None or self.method.support is not None
        return Run(self.method.start(job), decided=by_hand)

    def evidence(self, job: Job, state: Run) -> Evidence:
        if (split := state.standing) is None:
            return self.method.evidence(job, state.whole)
        chains = [{**self.method.evidence(job, x), "limits": x.limits} for x in split.chains]
        return {"kind": "families", "chains": chains, **picked(split, "border bins runs")}

    def resume(self, job: Job, evidence: Evidence) -> Run:
        if evidence["kind"] != "families":
            return attrs.evolve(self.start(job), whole=self.method.resume(job, evidence))
        split = Split(Border(**evidence["border"]), evidence["bins"], [], evidence["runs"])
        for own, held in zip(split.jobs(job), evidence["chains"], strict=True):
            split.chains.append(chain := self.method.resume(own, held))
            for each in filter(None, (chain, chain.earlier)):
                each.limits = tuple(held["limits"])
        return Run(self.method.start(job), split, decided=True)

    def advance(self, job: Job, state: Run) -> Run:
        whole, split = state.whole, state.split
        if state.scout:
            self._scout(job, state, state.scout)
        elif split:
            state.split = split if self._walk(job, split) else None
        elif state.decided or whole.work < tuning.ONE_CHAIN * job.pace:
            self.method.advance(job, whole)
        else:
            state.split, state.scout = self._look(job, whole)
            state.decided = True
        return state

    def _look(self, job: Job, whole: State) -> tuple[Split | None, Split | None]:
        """Return a split and its scout, if the one chain does not get about and there are two."""
        bins, gap = whole.bins, finding.gap_in(whole.direct)
        mixes = whole.production and not checks.too_few_passages(whole.production.passages)
        if mixes or gap is None or bins is None or whole.earlier:
            return None, None
        names, upper = finding.candidates(job), np.zeros(1, bool)
        while min(upper.sum(), (~upper).sum()) < tuning.FEWEST_RUNS / 2:
            names, values = finding.with_labels(job, names, whole.direct.runs)
            upper = bins.keys(values[0]) > gap
        border = finding.border(names, values, upper, job.observable.name)
        split = self._split(job, border, bins, whole.recorder)
        if split.is_own_label(job):
            return split, None
        name = border.label
        labels, own = values[[1 + names.index(name)]], job.about(_Label(name))
        border = finding.border([], labels, upper == (border.sign > 0), name)
        return split, self._split(own, border, Bins.choose(own.observable, labels[0]), None)

    def _split(self, job: Job, border: Border, bins: Bins, recorder: Recorder | None) -> Split:
        split = Split(border, bins, [])
        for own in split.jobs(job):
            counts = sizes.Options.of(own, self.method.move_size).no_counts()
            split.chains.append(State(copy.copy(recorder), move_counts=counts))
        return split

    def _scout(self, job: Job, state: Run, scout: Split) -> None:
        """Give up the split unless the label's whole valley is seen to hold no third peak.

        That would be a family which neither chain might enter.
        """
        own, method = job.about(_Label(scout.border.label)), self.method
        if not scout.chains[0].replicas:
            scout.set_out(own, method.replicas)
        if surveying := scout.surveying:
            scout.survey(own, method)
        else:  # learning sees more, if it is cheap; until it is over, weights swing widely
            for each in zip(scout.jobs(own), scout.chains, strict=True):
                method.walk(*each)
            scout.set_limits(own, [scout.curve(family) for family in FAMILIES])
        if scout.surveying:
            return
        learnt = all(chain.production for chain in scout.chains)
        third = (learnt or surveying) and scout.have_met and scout.has_a_hump
        if third or learnt or scout.work > tuning.SCOUTING * job.pace:
            state.split, state.scout = state.split if scout.have_met and not third else None, None

    def _walk(self, job: Job, split: Split) -> bool:
        """Do a round for the family that needs it, and say whether the split can still succeed.

        It cannot if a way from one part of a family to another leads through the other family.
        """
        if not split.chains[-1].replicas:
            split.set_out(job, self.method.replicas)
        if split.surveying:
            split.survey(job, self.method)
            return True
        jobs, verdicts = split.jobs(job), self._verdicts(job, split)
        if any(status.final and status.problems for status in verdicts):
            return False
        met, short = list(map(_is_met, jobs, verdicts)), [False, False]
        if not any(chain.earlier for chain in split.chains):
            curves = [split.curve(family, met[family]) for family in FAMILIES]
            split.set_limits(job, curves)
            short = [split.falls_short(job, curves, family) for family in FAMILIES]
        enough_runs = self._add_direct_runs(job, split)
        if all(met) and not (any(short) or enough_runs):
            return True
        work = [chain.work for chain in split.chains]
        family = min(FAMILIES, key=lambda x: (met[x], met[x] and not short[x], work[x]))
        chain = split.chains[family]
        count = chain.production
        self.method.walk(jobs[family], chain)
        return not (all(met) and short[family] and chain.production is count)  # no new bin ended it

    def _add_direct_runs(self, job: Job, split: Split) -> bool:
        """Make those that are due, and say whether the shares were known well enough before."""
        made, most = split.runs.sum(), tuning.SHARE_ERROR * (job.precision or math.inf)
        needed = made * (split.share_errors.max() / most) ** 2
        due = max(needed, tuning.DIRECT_SHARE * split.work / (3 * split.chains[0].tape_size + 50))
        if due > made:
            split.add_direct_runs(job, int(min(1.125 * due - made + 1, 8 * runs_per_task(job))))
        return bool(needed <= made)

    def _verdicts(self, job: Job, split: Split) -> list[Status]:
        """Return each chain's status, which is worked out again only if something has changed."""
        found = []
        for family, (own, chain) in enumerate(zip(split.jobs(job), split.chains, strict=True)):
            terms = chain.work, chain.limits, job.precision, job.relative_precision, job.limited
            verdict = split.verdicts[family]
            if verdict is None or verdict[0] != terms:
                verdict = split.verdicts[family] = terms, self.method.status(own, chain)
            found.append(verdict[1])
        return found

    def status(self, job: Job, state: Run) -> Status:
        if (split := state.standing) is None:
            return self.method.status(job, state.whole)
        verdicts = self._verdicts(job, split)
        problems = [
            f"In the {name} family: {problem}"
            for name, status in zip(_NAMES, verdicts, strict=True)
            for problem in status.problems
        ]
        error = max(map(math.hypot, (x.error for x in verdicts), split.share_errors))
        if not problems and error <= (job.precision or math.inf):
            curves = [split.curve(family, counted=True) for family in FAMILIES]
            if any(split.falls_short(job, curves, family) for family in FAMILIES):
                problems.append("The two families have not yet met in the valley between them.")
        phase = "; ".join(dict.fromkeys(status.phase for status in verdicts))
        needs = [x.needed for x in verdicts if x.problems]
        needed = None if None in needs else max(filter(None, needs), default=None)
        return Status(phase, error, tuple(problems), needed=None if needed == math.inf else needed)

    def summarise(self, job: Job, state: Run) -> "xr.Dataset":
        if (split := state.standing) is None:
            return self.method.summarise(job, state.whole)
        results = list(map(self.method.summarise, split.jobs(job), split.chains))
        shown = attrs.evolve(split, chains=[x.earlier or x for x in split.chains])
        curves = [shown.curve(family, counted=True) for family in FAMILIES]
        return joined(split, results, split.are_distinct(job, curves))


def _is_met(job: Job, status: Status) -> bool:
    return not status.problems and status.error <= (job.precision or 0)
