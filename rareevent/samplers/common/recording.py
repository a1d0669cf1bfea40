"""Recording whole runs, a bounded number per bin.

Every run that is counted in a bin gets a random priority, and each bin keeps those of lowest
priority. They are a uniform sample of the bin's runs, however early, late, short or long, and
samples from different workers merge exactly.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._memory import require_memory
from rareevent._runtime import direct
from rareevent._runtime.job import Job
from rareevent._validation import increasing, setting, whole
from rareevent.core import Model, Observable
from rareevent.results import schema
from rareevent.results.axis import Axis
from rareevent.results.bins import Bins
from rareevent.results.histogram import LN10, Histogram
from rareevent.samplers.common.evidence import Evidence, picked
from rareevent.samplers.common.keeping import KeptRuns

_DEFAULT_PER_BIN = 16
_DEFAULT_BYTES = 2**26


def _several(observables: Any) -> tuple[Any, ...] | None:
    if observables is None:
        return None
    return (observables,) if isinstance(observables, str | Observable) else tuple(observables)


@attrs.frozen
class Record:
    """What a sampler keeps of some runs in each bin, as ``recorded_<name>`` in its result.

    A sampler's ``record=True`` stands for ``Record()``, and a list of observables for those alone.

    Parameters
    ----------
    observables
        Names or `Observable` objects. The default is all that the model offers.
    times
        When to count the compartments, as ``recorded_count``. None chooses a grid, and ``()``
        counts nothing.
    per_bin
        How many runs each bin keeps. The default is 16, and for the event of a probability 1000; or
        fewer if they would pass 64 MB.
    """

    observables: tuple[Any, ...] | None = attrs.field(default=None, converter=_several)
    times: tuple[float, ...] | None = setting(increasing, 0, default=None, kw_only=True)
    per_bin: int | None = setting(whole, 1, default=None, kw_only=True)


def as_record(value: Any) -> Record | None:
    """Convert a sampler's ``record`` argument."""
    if value is None or isinstance(value, Record):
        return value
    if isinstance(value, bool):
        return Record() if value else None
    return Record(value, times=())


def recorded_observables(model: Model, record: Any) -> tuple[Observable, ...]:
    """Return what a sampler's ``record`` measures, if it is a `Record`."""
    if not isinstance(record, Record):
        return ()
    return model.select(model.observables() if record.observables is None else record.observables)


@attrs.frozen(eq=False)
class Rows:
    """Recorded runs, one per row."""

    keys: np.ndarray
    priority: np.ndarray
    replica: np.ndarray
    values: np.ndarray
    counts: np.ndarray

    def __getitem__(self, rows: Any) -> "Rows":
        return Rows(*(column[rows] for column in attrs.astuple(self)))


def lowest(keys: np.ndarray, priority: np.ndarray, per_bin: int) -> np.ndarray:
    """Return the rows that each bin keeps, ordered by bin and then by priority."""
    order = np.lexsort((priority, keys))
    return order[_places(keys[order]) < per_bin]


def _places(keys: np.ndarray) -> np.ndarray:
    return np.arange(len(keys)) - np.searchsorted(keys, keys)


@attrs.frozen(eq=False)
class Request:
    """What a task is to record: runs whose priority is below their bin's threshold."""

    observables: tuple[Observable, ...]
    times: tuple[float, ...]
    per_bin: int
    full_keys: np.ndarray
    full_thresholds: np.ndarray
    tapes: bool = False

    def thresholds(self, keys: np.ndarray) -> np.ndarray:
        place = np.searchsorted(self.full_keys, keys)
        full = np.isin(keys, self.full_keys)
        return np.where(full, np.append(self.full_thresholds, 1.0)[place], 1.0)


@attrs.define(eq=False)
class Recorder:
    """The runs recorded so far."""

    observables: tuple[Observable, ...]
    times: tuple[float, ...]
    compartments: tuple[str, ...]
    per_bin: int
    may_shrink: bool
    #: The length of a tape, if those are kept in place of counts, in an event alone.
    words: int = 0
    rows: Rows = attrs.field(init=False)

    @classmethod
    def start(cls, job: Job, record: Record | None) -> "Recorder | None":
        if job.keeps:
            return cls((job.observable,), (), (), job.keeps, True, job.model.tape().size)
        if record is None:
            return None
        model = job.model
        observables = recorded_observables(model, record)
        if any(observable.name in ("count", "replica") for observable in observables):
            raise ValueError("a recorded observable cannot be named 'count' or 'replica'")
        times = direct.default_times(job, 3) if record.times is None else record.times
        direct.check_times(model, times)
        course = model.course()
        compartments = course.compartments if course else ()
        per_bin = record.per_bin or _DEFAULT_PER_BIN
        return cls(observables, times, compartments, per_bin, record.per_bin is None)

    @classmethod
    def resume(cls, job: Job, record: Record | None, held: Evidence | None) -> "Recorder | None":
        if job.keeps or record is None or held is None:
            return cls.start(job, None)  # since a tape may no longer mean what it did
        now = {each.name: each for each in recorded_observables(job.model, record)}
        then = Record([now[name] for name in held["names"]], times=held["times"])
        recorder = cls.start(job, attrs.evolve(then, per_bin=record.per_bin))
        assert recorder is not None
        recorder.per_bin, recorder.rows = held["per_bin"], Rows(**held["rows"])
        return recorder

    def evidence(self) -> Evidence:
        return {"names": [x.name for x in self.observables], **picked(self, "times per_bin rows")}

    def __attrs_post_init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        none = np.empty(0, np.int64)
        values = np.empty((0, len(self.observables)))
        counts = np.empty((0, len(self.times) * len(self.compartments) + 2 * self.words), np.int32)
        self.rows = Rows(none, np.empty(0), none, values, counts)

    def order(self, n_bins: int) -> Request:
        """Return what the next tasks are to record, given that there are this many bins."""
        size = max(1, n_bins) * (24 + 8 * self.rows.values.shape[1] + 4 * self.rows.counts.shape[1])
        if self.may_shrink:
            self.per_bin = min(self.per_bin, max(1, _DEFAULT_BYTES // size))
        require_memory(4 * size * self.per_bin, "the recorded runs", "lower per_bin or times")
        last = _places(self.rows.keys) == self.per_bin - 1
        keys, thresholds = self.rows.keys[last], self.rows.priority[last]
        return Request(self.observables, self.times, self.per_bin, keys, thresholds, self.words > 0)

    def add(self, parts: Sequence[Rows]) -> None:
        columns = zip(*map(attrs.astuple, (self.rows, *parts)), strict=True)
        rows = Rows(*map(np.concatenate, columns))
        self.rows = rows[lowest(rows.keys, rows.priority, self.per_bin)]

    def kept(self, keys: np.ndarray, log10_p: np.ndarray) -> KeptRuns | None:
        """Return any tapes, given the probabilities of the bins."""
        rows = self.rows[np.isin(self.rows.keys, keys[np.isfinite(log10_p)])]
        if not (self.words and len(rows.keys)):
            return None
        _, own, counts = np.unique(rows.keys, return_inverse=True, return_counts=True)
        ln_weight = LN10 * log10_p[np.searchsorted(keys, rows.keys)] - np.log(counts[own])
        return KeptRuns(rows.counts.view(np.int64), ln_weight, rows.replica)


def recorded(
    recorder: Recorder | None, axis: Axis
) -> tuple[dict[str, Any], dict[str, Any], dict[str, str]]:
    """Return a result's recorded variables, their coordinates and their long names."""
    if recorder is None or recorder.words:
        return {}, {}, {}
    rows = recorder.rows[_places(recorder.rows.keys) < recorder.per_bin]
    where = np.searchsorted(axis.keys, rows.keys), _places(rows.keys)
    dims = axis.observable.name, "record"

    def table(values: np.ndarray, kind: type = float) -> np.ndarray:
        filled: np.ndarray = np.full(
            (len(axis.keys), recorder.per_bin, *values.shape[1:]), np.nan, kind
        )
        filled[where] = values
        return filled

    variables: dict[str, Any] = {"recorded_replica": (dims, table(rows.replica))}
    coords: dict[str, Any] = {"record": np.arange(recorder.per_bin)}
    long_names = {}
    for observable, column in zip(recorder.observables, rows.values.T, strict=True):
        variables[f"recorded_{observable.name}"] = dims, table(column)
        long_names[f"recorded_{observable.name}"] = f"{observable.label}, in a recorded run"
    if recorder.times:
        counts = rows.counts.reshape(-1, len(recorder.times), len(recorder.compartments))
        variables["recorded_count"] = (*dims, "time", "compartment"), table(counts, np.float32)
        coords |= {
            "time": np.array(recorder.times),
            "compartment": schema.text(recorder.compartments),
        }
    return variables, coords, long_names


def summarise_direct(
    job: Job, bins: Bins | None, histogram: Histogram, recorder: Recorder | None = None
) -> Any:
    """Return the result that direct runs give."""
    axis = Axis.covering(
        job.observable, bins or Bins.choose(job.observable, np.empty(0)), histogram.keys
    )
    variables, coords, long_names = recorded(recorder, axis)
    if histogram.cut_short.any():
        share = axis.spread(histogram.keys, histogram.cut_short / histogram.counts)
        variables["cut_short"] = job.observable.name, share
    log10_p, error = histogram.estimate()
    return axis.dataset(histogram.keys, log10_p, error, histogram, variables, coords, long_names)
