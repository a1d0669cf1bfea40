"""`sweep`: one question over a grid of models and bounds."""

import concurrent.futures as futures
import contextlib
import hashlib
import inspect
import itertools
import json
import secrets
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from rareevent._files import replacing
from rareevent._lazy import xr
from rareevent._validation import optional, whole
from rareevent.core import Model, Observable
from rareevent.results import files, grids
from rareevent.run import provenance
from rareevent.run.arguments import named_observable
from rareevent.run.driver import ConvergenceWarning
from rareevent.run.fingerprint import differences, fingerprint, without_attributes
from rareevent.run.interrupts import Interrupted, listening
from rareevent.run.points import Roles
from rareevent.run.progress import Progress
from rareevent.run.workers import as_executor, available_cores, capacity, threads
from rareevent.samplers.common.recording import recorded_observables

_TASKS = 8  # that a point has under way at one time


def sweep(
    question: Callable[..., "xr.Dataset"],
    model: Callable[..., Any] | Model,
    grid: Mapping[str, Iterable[Any]],
    *,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    checkpoint: Any = None,
    **arguments: Any,
) -> "xr.Dataset":
    """Ask one question of a model at every point of a grid.

    Parameters
    ----------
    question
        `sample`, `probability`, `quantile`, `lifetime`, `passage_time` or `simulate`.
    model
        A function that takes the grid's names as keywords, and returns the model or simulator.
        If only bounds vary, it may be the model or simulator itself.
    grid
        The values of each name. For network draws, let one of them be the network's seed.
        ``at_least``, ``at_most`` and a quantile's ``tail`` go to the question, and to `model` only
        if it names them.
    seed
        Each point's seed follows from this and the point's values.
    workers, executor, progress
        As for `sample`. Several points run at once if there are more workers than one can use.
    checkpoint
        A folder for each point's checkpoint and result. The same call then does only what is left,
        also after the grid has been extended.
    **arguments
        For the question, such as ``observable=``, ``depth=`` or ``runs=``. A budget is per point.

    Returns
    -------
    xarray.Dataset
        The points' variables, with the grid's dimensions first. ``point_converged`` and
        ``point_problems`` say how each ended. A point that failed is NaN.

    Warns
    -----
    ConvergenceWarning
        If a point failed or did not converge. If all fail, the first error is raised.

    Examples
    --------
    ::

        def model(n):
            return rev.models.SIR(rev.networks.complete(n), transmission=0.05, recovery=0.2)

        runs = rev.sweep(rev.simulate, model, {"n": [5, 10]}, runs=100, seed=1)
    """
    axes = grids.checked(grid)
    roles = Roles.of(question, model, axes, arguments)
    if workers is not None and executor is not None:
        raise ValueError("give workers, for threads, or an executor, but not both")
    folder, seed = _open_folder(checkpoint, optional(whole, "seed", seed))
    points = [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]
    with contextlib.ExitStack() as stack:
        pool = (
            stack.enter_context(threads(available_cores() if workers is None else workers))
            if executor is None
            else as_executor(executor)
        )
        worker = _Worker(question, roles, {**arguments, "executor": pool}, seed, folder)
        stack.enter_context(listening(worker.interrupted.set, to_sigterm=folder is not None))
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", ConvergenceWarning)
        bar = stack.enter_context(Progress(progress))
        with futures.ThreadPoolExecutor(1 + 2 * capacity(executor or pool) // _TASKS) as leaders:
            pending = [leaders.submit(worker.measure, point) for point in points]
            done = 0
            while done < len(points):
                done = len(futures.wait(pending, 0.1).done)
                bar.set(f"{done} of {len(points)} points", done / len(points))
    outcomes = [future.result() for future in pending]
    if all(isinstance(outcome, BaseException) for outcome in outcomes):
        raise outcomes[0]  # type: ignore[misc]
    result = grids.gathered(axes, outcomes)
    result.attrs.update(provenance.attributes(seed, question=question, grid=axes, **arguments))
    if worker.interrupted.is_set():
        raise Interrupted(result)
    if not result.attrs["converged"]:
        warnings.warn(result.attrs["problems"], ConvergenceWarning, stacklevel=2)
    return result


def _open_folder(path: Any, seed: int | None) -> tuple[Path | None, int]:
    """Return the folder, and the seed: the one given, or the one that it was begun with."""
    fresh = secrets.randbits(64) if seed is None else seed
    if path is None:
        return None, fresh
    folder = Path(path).expanduser()
    if folder.is_file():
        raise NotADirectoryError(f"a sweep's checkpoint is a folder, and {folder} is a file")
    folder.mkdir(exist_ok=True)
    note = folder / "seed.txt"
    if not note.exists():
        with replacing(note) as draft:
            draft.write_text(f"{fresh}\n")
    first = note.read_text(errors="replace").strip()
    if not first.isdecimal() or seed not in (None, int(first)):
        raise ValueError(
            f"the checkpoint {folder} is of another run: seed is {first:.70} there, and {seed} here"
        )
    return folder, int(first)


def _digest(thing: Any) -> str:
    return hashlib.sha256(
        json.dumps(provenance.describe(thing), sort_keys=True).encode()
    ).hexdigest()


@attrs.define
class _Worker:
    question: Callable[..., "xr.Dataset"]
    roles: Roles
    arguments: dict[str, Any]
    seed: int
    folder: Path | None
    interrupted: threading.Event = attrs.field(factory=threading.Event)

    def measure(self, point: dict[str, Any]) -> "xr.Dataset | BaseException":
        """Return a point's result, or what went wrong."""
        if self.interrupted.is_set():
            return KeyboardInterrupt("it was not begun")
        try:
            return self._result(point)
        except Interrupted as interruption:
            return interruption.result
        except (Exception, KeyboardInterrupt) as error:
            return error

    def _result(self, point: dict[str, Any]) -> "xr.Dataset":
        model = self.roles.model_at(point)
        name = _digest([self.seed, {key: grids.label(value) for key, value in point.items()}])[:16]
        arguments = {**self.arguments, "seed": int(name, 16), "progress": False}
        arguments |= self.roles.bounds_at(point)
        if self.interrupted.is_set():
            raise KeyboardInterrupt("it was not begun")
        if self.folder is None:
            return self.question(model, **arguments)
        path = self.folder / f"{name}.nc"
        call = [self.question.__name__, model, {**arguments, "executor": None, "seconds": None}]
        # Earlier releases kept no attributes of a graph's nodes.
        bare = json.loads(json.dumps(provenance.describe(call)), object_hook=without_attributes)
        asked, once = _digest(call), _digest(bare)
        mark = fingerprint(model, self._observables(model))
        with contextlib.suppress(FileNotFoundError, ValueError):
            result = files.load(path)
            other = any(differences(json.loads(result.attrs.pop("fingerprint", "{}")), mark))
            if result.attrs.pop("asked", "") in (asked, once) and result.converged and not other:
                return result
        if "checkpoint" in inspect.signature(self.question).parameters:
            arguments["checkpoint"] = path.with_suffix(".checkpoint")
        result = self.question(model, **arguments)
        try:
            files.save(result.assign_attrs(asked=asked, fingerprint=json.dumps(mark)), path)
        except OSError as error:
            warnings.warn(f"A point's result could not be kept: {error}", stacklevel=2)
        return result

    def _observables(self, model: Model) -> list[Observable]:
        """Return those that the question names, or else all that the model offers."""
        given = self.arguments.get("observable", self.arguments.get("observables"))
        given = model.observables() if given is None else given
        several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        record = getattr(self.arguments.get("sampler"), "record", None)
        return [
            *(named_observable(model, x) for x in several),
            *recorded_observables(model, record),
        ]
