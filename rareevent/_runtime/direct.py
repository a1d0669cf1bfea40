"""Direct runs: fresh tapes, each from a stream of its own, so that any run can be made again."""

import math
from collections.abc import Sequence

import numpy as np

from rareevent._jit import Struct, call, fast_kernel
from rareevent._runtime.editing import read_by
from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent._streams import branch
from rareevent.core import Course, Model, Observable, Process
from rareevent.results.bins import Bins
from rareevent.results.histogram import Histogram

_DEFAULT_TIMES = 101
_NUMBERS_PER_TASK = 2**24


def runs_per_task(job: Job) -> int:
    """Return how many direct runs make about a tenth of a second's work."""
    model = job.model
    numbers = 8 * int(model.expected_events()) if isinstance(model, Process) else model.tape().size
    return max(4, int(_NUMBERS_PER_TASK * job.pace) // (numbers + 256))


def shares(runs: int, most: int) -> list[int]:
    """Split a number of runs into tasks of at most `most`."""
    return [min(most, runs - start) for start in range(0, runs, most)]


def run_directly(
    engine: Engine, parent: np.ndarray, numbers: np.ndarray, reader: Struct | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Make the runs with these numbers under a parent stream.

    Returns the reader's values (run, observable), its flattened counts (run, count), and whether
    each run was cut short. An engine that edits tapes is left with the last run's.
    """
    reader = reader or engine.direct_reader()
    values = np.zeros((len(numbers), len(reader.measures)))
    counts = np.zeros((len(numbers), reader.count.size), np.int32)
    cut_short = np.zeros(len(numbers), np.bool_)
    numbers = np.array(numbers, np.int64)
    _run(engine.source, reader, parent.copy(), numbers, values, counts, cut_short)
    engine.check_time()
    return values, counts, cut_short


@fast_kernel
def _run(
    source: Struct,
    reader: Struct,
    parent: np.ndarray,
    numbers: np.ndarray,
    values: np.ndarray,
    counts: np.ndarray,
    cut_short: np.ndarray,
) -> None:
    for run in range(numbers.size):
        if source.stop[0]:
            return
        branch(parent, numbers[run], source.stream)
        lazy = reader.lazy_run[0] != 0 and run + source.keeps_tape < numbers.size
        draws = reader.lazy_draws if lazy else source.draws
        for field in range(len(draws)):
            call(draws[field])
        read_by(reader.lazy_run if lazy else reader.run, reader, values[run], counts[run])
        cut_short[run] = reader.cut_short[0]


def sample_values(engine: Engine, runs: int) -> tuple[np.ndarray, np.ndarray]:
    """A task: make direct runs, and return their values and whether each was cut short."""
    values, _, cut_short = run_directly(engine, engine.stream, np.arange(runs))
    return values[:, 0], cut_short


def sample_histogram(engine: Engine, task: tuple[int, Bins]) -> Histogram:
    """A task: make direct runs and tally them."""
    runs, bins = task
    values, cut_short = sample_values(engine, runs)
    return Histogram.of(bins.keys(values), cut_short)


def default_times(
    job: Job, stretch: float = 1.5, most: int = _DEFAULT_TIMES, course: Course | None = None
) -> tuple[float, ...]:
    """Return a grid that covers `stretch` times the longest of a few direct runs."""
    course, points = course or job.model.course(), min(most, _DEFAULT_TIMES)
    if course is None:
        return ()
    tasks, latest = [32] * 8, math.inf
    if isinstance(job.model, Process):  # whose runs may be long
        share = min(32, runs_per_task(job) // 4)
        tasks, latest = [share] * (8 if share > 1 else 2), course.horizon
    ends = np.concatenate(job.map(_read_one, [(course.end, runs) for runs in tasks]))
    end = min(stretch * ends.max(), latest)
    if end == math.inf:
        raise ValueError("a run never ended; give the model a horizon")
    step = end / (points - 1)
    if course.end.integer:
        step = max(1.0, np.ceil(step))
    times = np.arange(points) * step
    times[-1] = end if end == latest else times[-1]
    return tuple(np.unique(np.minimum(times[times <= end + step], course.horizon)).tolist())


def _read_one(engine: Engine, task: tuple[Observable, int]) -> np.ndarray:
    observable, runs = task
    reader = engine.direct_reader([observable])
    return run_directly(engine, engine.stream, np.arange(runs), reader)[0][:, 0]


def check_times(model: Model, times: Sequence[float]) -> None:
    """Refuse times for which the model has no counts."""
    if not len(times):
        return
    course = model.course()
    if course is None:
        raise ValueError(f"{type(model).__name__} has no compartments to count over time")
    if times[-1] > course.horizon:
        raise ValueError(
            f"times run to {times[-1]:g}, past the model's horizon of {course.horizon:g}"
        )
