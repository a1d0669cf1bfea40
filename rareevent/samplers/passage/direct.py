"""Direct runs toward a bound, up to the time from which a lifetime takes over."""

import math

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime.direct import shares
from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent.core import Observable, Sampler, Status
from rareevent.results import schema
from rareevent.results.histogram import LN10
from rareevent.samplers.common.evidence import Evidence, picked

_TASKS, _FEWEST = 8, 256  # the fewest runs that give an error bar
_ROUND_WORK = 3e7  # events: a second or two of one core
_LEAST_WORK = 1e7  # short runs are cheap, and many may show a rare start that lasts very long
_RUN_WORK = 16  # of starting and keeping a run, beside one for each word of its state
_CARRYING = 64  # runs, in effect, that must share in the mean time
_PATIENCE, _HOPELESS = 30, 3000  # rounds


@attrs.frozen(eq=False)
class Remainder:
    """How long a run that has not passed by the time `after` still needs, by long-lived state."""

    after: float
    #: Where each state lies on the `axes`; NaN on an axis that does not tell them apart.
    axes: tuple[Observable, ...]
    places: np.ndarray
    log10_time: np.ndarray
    error: np.ndarray

    def state_of(self, positions: np.ndarray) -> np.ndarray:
        spans = np.ptp(self.places, axis=0) + 1e-300
        return np.nansum(((positions[:, None] - self.places) / spans) ** 2, axis=2).argmin(axis=1)


@attrs.define(eq=False)
class Tally:
    """Sums over runs: by where they ended (0 if they passed), their count, time and its square."""

    sums: np.ndarray
    work: float = 0.0
    start: float = 0.0  # the furthest distance that a run began at


@attrs.frozen(eq=False)
class DirectPassage(Sampler[Tally]):
    """`unseen` is how long the kind of run may take that is too rare to have come up."""

    remainder: Remainder
    unseen: float
    runs: int | None = None

    @property
    def edits_tapes(self) -> bool:
        return False

    def start(self, job: Job) -> Tally:
        return Tally(np.zeros((1 + len(self.remainder.places), 3)))

    def evidence(self, job: Job, state: Tally) -> Evidence:
        return {"kind": "passage", **picked(state, "sums work start")}

    def resume(self, job: Job, evidence: Evidence) -> Tally | None:
        tally = Tally(**picked(evidence, "sums work start"))
        return tally if tally.sums.shape == self.start(job).sums.shape else None

    def advance(self, job: Job, state: Tally) -> Tally:
        made = int(state.sums[:, 0].sum())
        count = max(_TASKS, min(made, int(_ROUND_WORK * job.pace * made / (state.work + 1))))
        count = min(count, (self.runs or 2**62) - made)
        tasks = [(n, self.remainder) for n in shares(count, -(-count // _TASKS))]
        for part in job.map(_make_runs, tasks):
            start = max(state.start, part.start)
            state = Tally(state.sums + part.sums, state.work + part.work, start)
        return state

    def _estimate(self, tally: Tally) -> tuple[float, float, float]:
        """Return log10 of the mean time, and its errors from these runs and from the lifetime."""
        rest, (counts, times, squares) = self.remainder, tally.sums.T
        runs, lasting = counts.sum(), counts[1:] > 0
        unit = max(math.log10(times.sum() / runs or 1), rest.log10_time[lasting].max(initial=-999))
        more = 10 ** np.append(-math.inf, np.minimum(rest.log10_time - unit, 100))
        times, squares = times * 10**-unit, squares * 10**-unit * 10**-unit
        mean = (times + counts * more).sum() / runs
        if not mean:
            return -math.inf, 0.0, 0.0
        variance = max((squares + 2 * times * more + counts * more**2).sum() / runs - mean**2, 0)
        # One more run might have ended in the briefest state, or in one that the start leads to.
        behind = rest.places[:, -1] > np.nanmax(rest.places[lasting, -1], initial=0)
        behind &= tally.start > np.nanmax(rest.places[lasting, -1], initial=0)
        unseen = max(self.unseen * 10**-unit, min(more[1:], default=0), *more[1:][behind])
        own = math.sqrt(variance / runs + (unseen / runs) ** 2) / mean / LN10
        inherited = (counts * more)[1:][lasting] @ rest.error[lasting] / runs / mean
        return unit + math.log10(mean), own, float(inherited)

    def status(self, job: Job, state: Tally) -> Status:
        made = int(state.sums[:, 0].sum())
        phase = f"{made} direct runs"
        brief = self.runs is None and state.work < _LEAST_WORK * job.pace
        if made < (self.runs or _FEWEST) or brief:
            return Status(phase, problems=f"Only {phase} were made.")
        _, own, inherited = self._estimate(state)
        _, time, square = state.sums.sum(axis=0)
        if self.runs is None and not len(self.remainder.places) and time**2 < _CARRYING * square:
            problem = "A few of the longest runs carry the mean time, which may be far longer."
            hopeless = state.work > _PATIENCE * _ROUND_WORK * job.pace and not job.limited
            return Status(phase, own, problem, final=hopeless)
        error, wanted = math.hypot(own, inherited), job.precision or math.inf
        needed = max(own / wanted, 1) * state.work
        if needed > _HOPELESS * _ROUND_WORK * job.pace and not job.limited:
            problem = (
                "The mean time may be decided by runs that stray from the start into a long-lived "
                "state, and they are too rare for direct runs. Start the process in that state "
                "to get the time from there."
            )
            return Status(phase, error, problem, final=True, needed=math.inf)
        cannot_help = inherited > 0.98 * wanted and own < wanted / 3
        return Status(phase, error, final=cannot_help or self.runs is not None)

    def summarise(self, job: Job, state: Tally) -> "xr.Dataset":
        log10_time, *errors = self._estimate(state) if state.sums.any() else [math.nan] * 3
        variables = {"log10_mte": log10_time, "log10_mte_error": math.hypot(*errors)}
        return schema.dataset(variables, {}, {})


def _make_runs(engine: Engine, task: tuple[int, Remainder]) -> Tally:
    count, rest = task
    clock, sums = engine.stepper(rest.axes).clock, np.zeros((1 + len(rest.places), 3))
    before, start = clock.events, 0.0
    for some in shares(count, 256):
        begun = engine.start(some, rest.axes)
        runs = engine.advance(begun.states, 0.0, rest.after, rest.axes)
        ended = np.zeros(some, int)
        if runs.alive.any():
            if not len(rest.places):
                raise ValueError("a run came to a halt before the bound, and so never meets it")
            ended[runs.alive] = 1 + rest.state_of(runs.values[runs.alive])
        np.add.at(sums, ended, runs.times[:, None] ** np.arange(3))
        start = max(start, begun.values[:, -1].max())
    keeping = count * (_RUN_WORK + begun.states.shape[1])
    return Tally(sums, clock.events - before + keeping, float(start))
