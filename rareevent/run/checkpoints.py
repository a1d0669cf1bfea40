"""Checkpoints: a zip of one JSON file and numpy arrays, holding the state after a whole round.

A round's random streams follow from the seed and its number, so a run that goes on from there is
the run that was never stopped.
"""

import itertools
import json
import time
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from rareevent._files import check_writable, remove_drafts, replacing
from rareevent._runtime.job import Job
from rareevent.core import Observable, Sampler, Status
from rareevent.results import states
from rareevent.run import provenance
from rareevent.run.checkpoint_format import (
    COORDINATES_1,
    FORMAT,
    classes_for,
    completed,
    migrated,
    stored_as,
    without_modules,
)
from rareevent.run.fingerprint import differences

_INDEX = "checkpoint.json"
_THRIFT = 50  # times its own cost that passes between two copies, or two writes
_LONGEST_PAUSE = 60.0  # seconds, if writing is cheap
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    TypeError,
    RecursionError,
    ValueError,
)


@attrs.frozen
class Saved:
    """A job after a whole round, and the precision and limit that its status was judged by."""

    state: Any
    rounds: int
    status: Status
    judged_by: tuple[Any, ...]
    evaluations: int = 0


class _Pace:
    """Says when something that takes time may be done again."""

    def __init__(self) -> None:
        self._due = 0.0

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def done(self, began: float, pause: float = 0.0) -> None:
        now = time.monotonic()
        self._due = now + max(_THRIFT * (now - began), pause)


class Checkpoint:
    """The file of one call, with all its jobs. It refuses another `question`, `mark` or `seed`.

    The question is what the call says, and the mark is the model's `fingerprint`.
    """

    def __init__(
        self, path: Any, question: dict[str, Any], mark: dict[str, Any], seed: int | None
    ) -> None:
        if not isinstance(path, str) and not hasattr(path, "__fspath__"):
            raise TypeError(f"checkpoint must be the path of a file, got {path!r}")
        self._path = Path(path).expanduser()
        check_writable(self._path)
        self._question = without_modules(json.loads(json.dumps(provenance.describe(question))))
        self.seed, self._mark = seed, mark
        self._jobs: dict[str, tuple[Any, list[np.ndarray]]] = {}
        self._began, self._copies, self._writes = time.monotonic(), _Pace(), _Pace()
        self._unwritten = self._warned = False
        if self._path.exists() and self._path.stat().st_size:
            self._read()
        remove_drafts(self._path)

    def restore(self, job: Job, sampler: Sampler, fresh: Any) -> Saved | None:
        """Return a job as it was saved, if it was. A `fresh` state supplies its observables."""
        if str(job.number) not in self._jobs:
            return None
        named = {job.observable.name: job.observable}
        states.encode(fresh, lambda thing: _refer(thing, named), stored_as)
        for name in COORDINATES_1:
            named.setdefault(name, attrs.evolve(job.observable, name=name))
        inner = getattr(sampler, "sampler", sampler)  # if it only wraps another
        classes = classes_for(*type(inner).__mro__, type(getattr(fresh, "inner", fresh)))
        data, arrays = self._jobs[str(job.number)]
        try:
            return Saved(**states.decode(data, [x.copy("K") for x in arrays], named, classes))
        except _DAMAGE as error:
            raise ValueError(f"the checkpoint {self._path} cannot be used: {error}") from None

    def note(self, job: Job, saved: Saved, last: bool) -> None:
        """Take a copy of a job, and write the file, as often as that costs little."""
        if last or self._copies.is_due() or self._writes.is_due():
            began = time.monotonic()
            parts = attrs.asdict(saved, recurse=False)
            self._jobs[str(job.number)] = states.encode(parts, lambda x: _refer(x, {}), stored_as)
            self._copies.done(began)
            self._unwritten = True
            if self._writes.is_due():
                self.write()
                self._writes.done(began, min(_LONGEST_PAUSE, (began - self._began) / 20))

    def write(self) -> None:
        """Write the latest copies. If that fails the old file stands, and the run goes on."""
        if not self._unwritten:
            return
        jobs = {name: {"data": data, "arrays": len(x)} for name, (data, x) in self._jobs.items()}
        index = {
            "format_version": FORMAT,
            "rareevent_version": provenance.version(),
            "seed": str(self.seed),
            "question": self._question,
            "fingerprint": self._mark,
            "jobs": jobs,
        }
        try:
            with replacing(self._path) as draft, zipfile.ZipFile(draft, "w") as archive:
                archive.writestr(_INDEX, json.dumps(index))
                for name, (_, arrays) in self._jobs.items():
                    for number, array in enumerate(arrays):
                        with archive.open(f"{name}/{number}.npy", "w", force_zip64=True) as file:
                            np.lib.format.write_array(file, array, allow_pickle=False)
            self._unwritten = False
        except OSError as error:
            if not self._warned:
                message = f"The checkpoint {self._path} could not be brought up to date: {error}"
                warnings.warn(message, stacklevel=2)
            self._warned = True

    def _read(self) -> None:
        path, elsewhere = self._path, "give another path, or delete it to start afresh"
        try:
            with zipfile.ZipFile(path) as archive:
                index = json.loads(archive.read(_INDEX))
                version, seed = int(index["format_version"]), int(index["seed"])
                index = completed(migrated(index) if version == 1 else index)
                for name, job in index["jobs"].items() if version <= FORMAT else ():
                    files = (archive.open(f"{name}/{n}.npy") for n in range(job["arrays"]))
                    arrays = [np.lib.format.read_array(file, allow_pickle=False) for file in files]
                    self._jobs[name] = job["data"], arrays
        except _DAMAGE:
            raise ValueError(
                f"{path} is not a rareevent checkpoint, or is cut short or damaged; {elsewhere}"
            ) from None
        if version > FORMAT:
            raise ValueError(
                f"{path} has format {version}, and this release reads up to format "
                f"{FORMAT}; upgrade rareevent"
            )
        self.seed = seed if self.seed is None else self.seed
        there, here = (
            {**index.get("question", {}), "seed": seed},
            {**self._question, "seed": self.seed},
        )
        mark = index.get("fingerprint") or self._mark  # format 1 has none
        if difference := next(
            itertools.chain(differences(there, here), differences(mark, self._mark)), None
        ):
            raise ValueError(f"the checkpoint {path} is of another run: {difference}; {elsewhere}")
        self._mark = mark


def seed_in(path: Path) -> int | None:
    """Return the seed of a run's or a sweep's checkpoint, if there is one that can be read."""
    try:
        if path.is_dir():
            return int((path / "seed.txt").read_text())
        with zipfile.ZipFile(path) as archive:
            return int(json.loads(archive.read(_INDEX))["seed"])
    except (OSError, *_DAMAGE):
        return None


def _refer(thing: Any, named: dict[str, Observable]) -> str | None:
    if not isinstance(thing, Observable):
        return None
    named.setdefault(thing.name, thing)
    return thing.name
