"""Calling the model on rows of numbers, so that no finished call is lost.

A round is a fixed function of the state and of the values that it gets. Those go into a *journal*
as they come in, which a checkpoint keeps. A round that was cut off is made again from the journal.
"""

import functools
import math
import statistics
import time

import attrs
import numpy as np

from rareevent._runtime import normals
from rareevent._runtime.engine import Engine, Stopped
from rareevent._runtime.job import Job
from rareevent._runtime.normals import Rows
from rareevent.samplers.importance import tuning
from rareevent.samplers.importance.ways import widened


@attrs.frozen(eq=False)
class Batch:
    """What some rows gave, as far as they are `done`. The `mark` tells them from others."""

    mark: float
    done: np.ndarray
    values: np.ndarray
    drawn: np.ndarray


@attrs.define(eq=False)
class Journal:
    batches: list[Batch] = attrs.field(factory=list)
    #: How long a call takes. It only sizes the tasks.
    seconds: float = math.inf


@attrs.frozen(eq=False)
class Runs:
    """Rows with NaN for the numbers that were not read, and what `normals.run` gave for them."""

    z: np.ndarray
    seeds: np.ndarray
    returned: np.ndarray
    drawn: np.ndarray

    @property
    def values(self) -> np.ndarray:
        """The observable; NaN if the run failed."""
        return self.returned[:, 0]

    def __getitem__(self, rows: np.ndarray | slice) -> "Runs":
        return Runs(self.z[rows], self.seeds[rows], self.returned[rows], self.drawn[rows])

    def __len__(self) -> int:
        return len(self.values)


def joined(width: int, *parts: Runs | None) -> Runs:
    """Return one set of runs. Earlier ones may have fewer columns."""
    given = [attrs.evolve(x, z=widened(x.z, width)) for x in parts if x is not None]
    return Runs(*map(np.concatenate, zip(*map(attrs.astuple, given), strict=True)))


@attrs.define
class Caller:
    """Makes the calls of one round, up to `most`."""

    job: Job
    journal: Journal
    families: np.ndarray
    view: normals.View
    most: float
    made: int = 0
    failures: int = 0
    _batches: int = 0
    _unsaved: bool = False

    def __call__(self, z: np.ndarray, seeds: np.ndarray | float) -> Runs:
        if self.made + len(z) > self.most:
            self.job.stop()
            self.job.check_time()
        rows = Rows(self.families, z, np.broadcast_to(seeds, len(z)))
        batch = self._batch_for(rows)
        self._complete(batch, rows)
        self.made += len(z)
        self.failures += int(np.isnan(batch.values[:, 0]).sum())
        if (batch.drawn.min(axis=0, initial=2**62)[self.families] <= self._places).any():
            z = np.where(self._places < batch.drawn[:, self.families], z, math.nan)
        return Runs(z, rows.seeds, batch.values, batch.drawn)

    @functools.cached_property
    def _places(self) -> np.ndarray:
        return normals.places_in(self.families)

    def _batch_for(self, rows: Rows) -> Batch:
        count, batches, number = len(rows.z), self.journal.batches, self._batches
        mark = float(
            np.cos(np.arange(count)) @ rows.seeds + count + rows.z[:: 1 + count // 64].sum()
        )
        self._batches += 1
        if number >= len(batches) or not math.isclose(batches[number].mark, mark, rel_tol=1e-11):
            values = np.zeros((count, 1 + len(self.view.names)))
            drawn = np.zeros((count, len(self.view.usual)), np.int64)
            batches[number:] = [Batch(mark, np.zeros(count, bool), values, drawn)]
        return batches[number]

    def _complete(self, batch: Batch, rows: Rows) -> None:
        if self.journal.seconds == math.inf:
            self._make(batch, rows, np.flatnonzero(~batch.done)[: 4 * self.job.workers])
        self._make(batch, rows, np.flatnonzero(~batch.done))

    def _make(self, batch: Batch, rows: Rows, wanted: np.ndarray) -> None:
        if not wanted.size:
            return
        size = min(tuning.TASK_SECONDS / self.journal.seconds, wanted.size / self.job.workers)
        parts, times = np.array_split(wanted, math.ceil(wanted.size / max(size, 1))), []

        def heard(results: dict[int, tuple[np.ndarray, np.ndarray, float]]) -> None:
            for number, (values, drawn, seconds) in results.items():
                part = parts[number]
                batch.values[part], batch.drawn[part], batch.done[part] = values, drawn, True
                times.append(seconds / len(part))
                self._unsaved = True
            self._unsaved = self._unsaved and not self.job.save(
                max(times[-1:], default=0) > tuning.TASK_SECONDS
            )

        tasks = [Rows(rows.families, rows.z[x], rows.seeds[x]) for x in parts]
        try:
            results = self.job.map(_run, tasks, heard)
        except Stopped:
            self.job.save(True)
            raise
        heard({n: x for n, x in enumerate(results) if not batch.done[parts[n][0]]})
        self.journal.seconds = max(statistics.median(times), 1e-9)


def _run(engine: Engine, rows: Rows) -> tuple[np.ndarray, np.ndarray, float]:
    began = time.perf_counter()
    return *normals.run(engine, normals.view_in(engine), rows), time.perf_counter() - began
