"""The probability of one event from any sampler of distributions.

The observable gets bins, the *levels*, that lead from the bulk to the event. All that lies on the
other side is one bin, and so is the event, unless it is known to hold a separate peak.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime.event import Event
from rareevent._runtime.job import Job
from rareevent.core import Observable, Sampler, Status
from rareevent.results.bins import Bins
from rareevent.results.histogram import LN10
from rareevent.samplers.common.evidence import Evidence

_PASSED = 0.25  # of the direct runs, that get past the first level
_EVEN = 1000  # levels of one width, after which they widen with the distance
_PER_FOLD = 3  # levels for each factor e on the way to 0, or to a bound of the observable
_MARGIN = 0.5  # decades beyond the depth, at which a rough value is enough to call for a deeper run
_DEEPEST_CAUSE = 64  # decades
_PATIENCE = 8  # further rounds for a sampler that is content, and has not seen the event


def with_levels(
    observable: Observable, event: Event, direct: np.ndarray, most: int, peaks: Sequence[float] = ()
) -> Observable:
    """Return the observable with at most so many levels, given its values in some direct runs.

    They go on through the event to any `peaks` in it: as one bin, the event would trap a chain.
    """
    bins = Bins.choose(attrs.evolve(observable, edges=None), direct)
    width, rising = bins.width or 1.0, np.median(direct) <= event.high
    first = float(np.quantile(direct, 1 - _PASSED if rising else _PASSED, method="nearest"))
    near = event.low if rising else event.high
    last = (max if rising else min)([x for x in (near, *peaks) if math.isfinite(x)], default=first)
    grid = np.empty(0)
    if most and (last > first if rising else last < first):
        grid = _grid(first, last, width, observable.bounds[int(rising)], most)
    cuts = np.array([event.low, math.nextafter(event.high, math.inf)])
    cuts = cuts[np.isfinite(cuts)]
    if bins.integer:
        grid = np.round(grid) + (-0.5 if rising else 0.5)
        grid = grid[abs(grid[:, None] - cuts).min(axis=1) > 0.75]
    else:
        grid = grid[:-1]
    edges = np.union1d(grid, cuts)
    if len(edges) < 2:
        edges = np.union1d(edges, edges + (-1 if rising else 1) * max(width, 1e-6 * abs(edges[0])))
    if event.low < event.high:
        edges[-1] = math.nextafter(edges[-1], -math.inf)  # as the last bin would include that edge
    return attrs.evolve(observable, edges=tuple(edges), landmarks={}, gapless_to=None)


def _grid(first: float, last: float, width: float, bound: float, most: int) -> np.ndarray:
    """Return levels that suit a light tail, a heavy one, and the approach to a limit alike."""
    way, reach = math.copysign(1, last - first), abs(last - first)
    points = first + way * np.append(0, np.geomspace(min(width, reach) / 8, reach, 8 * _EVEN))
    limit = 0.0 if first * last > 0 and abs(last) < abs(first) else bound
    folds: Any = 0
    if math.isfinite(limit) and way * (limit - last) > 0:
        nearing = limit - way * np.geomspace(abs(limit - first), abs(limit - last), _EVEN)
        points = np.union1d(points[:-1], nearing)[:: int(way)]
        folds = np.log(abs(limit - first) / abs(limit - points))
    count = _EVEN * np.arcsinh(abs(points - first) / (_EVEN * width)) + _PER_FOLD * folds
    steps = min(most, max(1, math.ceil(count[-1] - 1e-6)))
    return np.interp(np.linspace(0, count[-1], steps + 1), count, points)


def of_the_event(result: "xr.Dataset", event: Event) -> tuple[float, float]:
    """Return log10 P and its error from a result on levels. Bins count as fully correlated."""
    centres = result[result["log10_p"].dims[0]].values
    slack = Event(math.nextafter(event.low, -math.inf), math.nextafter(event.high, math.inf))
    inside = slack.contains(centres) & np.isfinite(result["log10_p"].values)
    if not inside.any():
        return math.nan, math.nan
    ln_p = result["log10_p"].values[inside] * LN10
    total = np.logaddexp.reduce(ln_p)
    shares = np.exp(ln_p - total)
    error = shares[shares > 0] @ result["log10_p_error"].values[inside][shares > 0]
    return min(float(total) / LN10, 0.0), float(error)


def lies_deeper(result: "xr.Dataset", event: Event, depth: float | None, margin: float = 0) -> bool:
    """Say whether a result has been followed to this depth, and the event is not within it.

    An event that was not seen at all may need a rare cause, with nothing on the way to it. A rough
    result, which is given a `margin`, is not taken to show that.
    """
    if depth is None or of_the_event(result, event)[0] >= -depth - margin:
        return False
    blind = not margin and depth < _DEEPEST_CAUSE and math.isnan(of_the_event(result, event)[0])
    return blind or bool((result["log10_p"] < 1 - depth).any())


#: The ``inner`` sampler's state, and the rounds that it has ``waited`` for the event. It is a plain
#: dict since a plugin's state, with this around it, must outlive our classes.
State = dict[str, Any]


@attrs.frozen
class UntilReached(Sampler[State]):
    """A sampler on levels, which is not done before it has a value for the event."""

    sampler: Sampler

    @property
    def edits_tapes(self) -> bool:
        return self.sampler.edits_tapes

    def start(self, job: Job) -> State:
        return {"inner": self.sampler.start(job), "waited": 0}

    @property
    def version(self) -> int:
        return self.sampler.version

    def evidence(self, job: Job, state: State) -> Evidence | None:
        return self.sampler.evidence(job, state["inner"])

    def resume(self, job: Job, evidence: Evidence) -> State | None:
        inner = self.sampler.resume(job, evidence)
        return None if inner is None else {"inner": inner, "waited": 0}

    def advance(self, job: Job, state: State) -> State:
        state["inner"] = self.sampler.advance(job, state["inner"])
        return state

    def status(self, job: Job, state: State) -> Status:
        status = self.sampler.status(job, state["inner"])
        unfinished = status.problems or status.error > (job.precision or math.inf)
        if unfinished and not status.final and job.depth is None:
            return status
        result, event = self.summarise(job, state), job.event
        assert event is not None
        if unfinished and not status.final:
            wasted = job.depth is not None and lies_deeper(result, event, job.depth, _MARGIN)
            return Status(status.phase, 0.0, final=True) if wasted else status
        if not math.isnan(of_the_event(result, event)[0]) or lies_deeper(result, event, job.depth):
            return status
        state["waited"] += 1
        final = status.final or (state["waited"] > _PATIENCE and not job.limited)
        problem = "The event was not reached. It may be impossible, or too rare for this sampler."
        return Status(status.phase, problems=(problem, *status.problems), final=final)

    def summarise(self, job: Job, state: State) -> "xr.Dataset":
        return self.sampler.summarise(job, state["inner"])


def log10_unseen(runs: float) -> float:
    """Return the chance from which so many ordinary runs meet a thing 19 times out of 20."""
    return math.log10(3 / max(runs, 3))
