"""Finding two families in direct runs, and the *label*: the observable that best tells which."""

import math

import numpy as np

from rareevent._runtime.composite import needs_of
from rareevent._runtime.direct import run_directly, runs_per_task, shares
from rareevent._runtime.dynamics import Dynamics
from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent.core import Observable
from rareevent.results.histogram import Histogram
from rareevent.samplers.flat_histogram import tuning
from rareevent.samplers.flat_histogram.families.border import Border


def gap_in(direct: Histogram) -> float | None:
    """Return the middle key of an empty stretch that is wider than the peaks on its two sides."""
    runs, few = np.repeat(direct.keys, direct.counts), tuning.FEWEST_RUNS
    gaps = np.diff(runs[few - 1 : len(runs) - few + 1])
    if not gaps.size:
        return None
    upper = few + int(gaps.argmax())
    wide = gaps.max() > runs[:upper].std() + runs[upper:].std() + 3
    return float(runs[upper - 1 : upper + 1].mean()) if wide else None


def direct_runs(job: Job, labels: list[str], runs: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the observable and then the labels, a row each, and which runs were cut short."""
    tasks = [(labels, each) for each in shares(runs, min(runs_per_task(job), runs // 8 + 1))]
    values, cut_short = map(np.concatenate, zip(*job.map(_read, tasks), strict=True))
    return values.T, cut_short


def with_labels(job: Job, names: list[str], runs: int) -> tuple[list[str], np.ndarray]:
    """Return the labels that could be read, and `direct_runs` with them.

    Nobody asked for them, so one that has no value in some runs must not end the call.
    """
    try:
        return names, direct_runs(job, names, runs)[0]
    except (ValueError, ArithmeticError, LookupError):
        return [], direct_runs(job, [], runs)[0]


def _read(engine: Engine, task: tuple[list[str], int]) -> tuple[np.ndarray, np.ndarray]:
    reader = engine.reader([engine.observable, *map(engine.model.observable, task[0])])
    return run_directly(engine, engine.stream, np.arange(task[1]), reader)[::2]


def candidates(job: Job) -> list[str]:
    """Return the model's observables that a chain can read at each step without slowing much."""

    def is_cheap(label: Observable) -> bool:
        dynamics = Dynamics(job.model, needs_of(job.observable, label))
        compiled = dynamics.is_compiled(label) or job.pace < 1
        return compiled and bool(dynamics.update or not job.dynamics.update)

    others = (x for x in job.model.observables() if x != job.observable.name)
    return [name for name in others if is_cheap(job.model.observable(name))]


def border(names: list[str], values: np.ndarray, upper: np.ndarray, own: str) -> Border:
    """Return the border between the runs that are marked and the others, given `direct_runs`."""
    below, above = values[:, ~upper], values[:, upper]
    sign = np.sign(above.mean(axis=1) - below.mean(axis=1))[:, None]
    last, first = (sign * below).max(axis=1), (sign * above).min(axis=1)
    merit = (first - last) / (below.std(axis=1) + above.std(axis=1) + 1e-3 * abs(first - last))
    merit[0] *= tuning.BETTER_LABEL
    best = int(np.nan_to_num(merit, nan=-math.inf).argmax())
    peaks = (float(np.quantile(x[0], 0.5, method="nearest")) for x in (below, above))
    cut = float(last[best] + first[best]) / 2
    return Border([own, *names][best], float(sign[best, 0]), cut, *peaks)


def tape_of(engine: Engine, task: tuple[Border, bool]) -> tuple[np.ndarray, float]:
    """A task: make direct runs until one is of a family, and return its tape and its value."""
    border, upper = task
    while True:
        values, _ = _read(engine, (label_names(border, engine.observable), 1))
        if border.is_upper(values[:, 0], values[:, -1])[0] == upper:
            return engine.tape.copy(), values[0, 0]


def label_names(border: Border, observable: Observable) -> list[str]:
    """Return the label's name in a list, which is empty if the observable is its own label."""
    return [] if border.label == observable.name else [border.label]
