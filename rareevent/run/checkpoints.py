"""Checkpoints: a zip of one JSON file and numpy arrays, holding the state after a whole round.

A round's random streams follow from the seed and its number, so a run that goes on from there is
the run that was never stopped. `saved_jobs` says what is kept of each job.
"""

import itertools
import json
import time
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from rareevent._files import check_writable, remove_drafts, replacing
from rareevent._runtime.job import Job
from rareevent.core import Sampler
from rareevent.run import provenance, saved_jobs
from rareevent.run.fingerprint import differences
from rareevent.run.migrations import migrated
from rareevent.run.saved_jobs import Entry, Saved

FORMAT = 3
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
        self._question = _without_modules(json.loads(json.dumps(provenance.describe(question))))
        self.seed, self._mark, self._given = seed, mark, question.get("sampler")
        self._jobs: dict[str, Entry] = {}
        self._began, self._copies, self._writes = time.monotonic(), _Pace(), _Pace()
        self._unwritten = self._warned = False
        self.first_format = FORMAT
        if self._path.exists() and self._path.stat().st_size:
            self._read()
        remove_drafts(self._path)

    @property
    def jobs(self) -> list[int]:
        return list(map(int, self._jobs))

    def restore(self, job: Job, sampler: Sampler, fresh: Any) -> Saved | None:
        """Return a job as it was saved, if it was. A `fresh` state supplies its observables."""
        if str(job.number) not in self._jobs:
            return None
        try:
            entry = self._jobs[str(job.number)]
            return saved_jobs.decoded(job, sampler, entry, fresh, self._given)
        except _DAMAGE as error:
            raise ValueError(f"the checkpoint {self._path} cannot be used: {error}") from None

    def note(self, job: Job, sampler: Sampler, saved: Saved, last: bool) -> None:
        """Take a copy of a job, and write the file, as often as that costs little."""
        if last or self._copies.is_due() or self._writes.is_due():
            began = time.monotonic()
            self._jobs[str(job.number)] = saved_jobs.encoded(job, sampler, saved)
            self._copies.done(began)
            self._unwritten = True
            if self._writes.is_due():
                self.write()
                self._writes.done(began, min(_LONGEST_PAUSE, (began - self._began) / 20))

    def note_midway(self, job: Job, sampler: Sampler, saved: Saved, urgent: bool) -> bool:
        """Write a job at once, unless the last write was too recent for its cost. Say which."""
        if due := urgent or self._copies.is_due():
            began = time.monotonic()
            self._jobs[str(job.number)] = saved_jobs.encoded(job, sampler, saved)
            self._unwritten = True
            self.write()
            self._copies.done(began)
        return due

    def write(self) -> None:
        """Write the latest copies. If that fails the old file stands, and the run goes on."""
        if not self._unwritten:
            return
        jobs = {name: {**entry, "arrays": len(x)} for name, (entry, x) in self._jobs.items()}
        index = {
            "format_version": FORMAT,
            "first_format": self.first_format,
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
                for name, job in index["jobs"].items() if version <= FORMAT else ():
                    files = (archive.open(f"{name}/{n}.npy") for n in range(job["arrays"]))
                    arrays = [np.lib.format.read_array(file, allow_pickle=False) for file in files]
                    self._jobs[name] = (
                        migrated(job["data"], arrays) if version < 3 else (job, arrays)
                    )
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
        there = {**_without_modules(index.get("question", {})), "seed": seed}
        here, mark = {**self._question, "seed": self.seed}, index.get("fingerprint", {})
        if version == 1:  # which had only this method
            there["sampler"] = {"method": "transition_matrix", **there.get("sampler", {})}
        if difference := next(
            itertools.chain(differences(there, here), differences(mark, self._mark)), None
        ):
            raise ValueError(f"the checkpoint {path} is of another run: {difference}; {elsewhere}")
        self._mark = mark if version == FORMAT else self._mark | mark  # older ones knew less
        self.first_format = index.get("first_format", version)


def seed_in(path: Path) -> int | None:
    """Return the seed of a run's or a sweep's checkpoint, if there is one that can be read."""
    try:
        if path.is_dir():
            return int((path / "seed.txt").read_text())
        with zipfile.ZipFile(path) as archive:
            return int(json.loads(archive.read(_INDEX))["seed"])
    except (OSError, *_DAMAGE):
        return None


def _without_modules(question: Any) -> Any:
    """Name our own functions in a described question without their modules, which may change."""
    if isinstance(question, list):
        return list(map(_without_modules, question))
    if not isinstance(question, dict):
        return question
    found = {key: _without_modules(value) for key, value in question.items()}
    if str(found.get("function")).startswith("rareevent."):
        found["function"] = found["function"].rpartition(".")[2]
    return found
