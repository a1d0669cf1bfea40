"""`simulate`: ordinary runs, one by one."""

import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rareevent.core import direct
from rareevent.core.memory import require_memory
from rareevent.core.model import Model
from rareevent.core.observable import Observable
from rareevent.core.validation import increasing, whole
from rareevent.results import schema
from rareevent.run import provenance
from rareevent.run.arguments import check_kind, check_name, named_observable
from rareevent.run.details import Seen, assembled, check_room, chosen_details, make_runs
from rareevent.run.driver import ConvergenceWarning, open_job
from rareevent.run.progress import Progress

if TYPE_CHECKING:
    import xarray as xr

_TASKS_PER_ROUND = 32


def simulate(
    model: Model,
    runs: int,
    *,
    times: Sequence[float] | None = None,
    observables: Iterable[str | Observable] | None = None,
    details: bool | Iterable[str] = False,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Make independent, unbiased runs of a model.

    Parameters
    ----------
    model
        Such as `rareevent.models.SIR`.
    runs
        How many.
    times
        When to count the compartments. None chooses a grid, and ``()`` counts nothing.
    observables
        What to measure in each run. The default is all that the model offers.
    details
        Names of further arrays that a process offers, such as SIV's "link_fraction"; True is all.
    seed, workers, progress
        As for `sample`.

    Returns
    -------
    xarray.Dataset
        One variable per observable along ``run``, and ``count(run, time, compartment)``.
    """
    check_kind("model", model, Model)
    runs = whole("runs", runs, 1)
    names = model.observables() if observables is None else observables
    several = [names] if isinstance(names, str | Observable) or callable(names) else names
    wanted = model.select([named_observable(model, each) for each in several])
    if not wanted:
        raise ValueError("observables is empty; name at least one")
    for observable in wanted:
        check_name(observable)
    grid = None if times is None else increasing("times", times, 0)
    with open_job(model, wanted[0], seed, workers, editing=False) as job, Progress(progress) as bar:
        grid = direct.default_times(job) if grid is None else grid
        direct.check_times(job, grid)
        chosen = chosen_details(model, details, grid)
        seen: Seen = {name: [] for name in chosen}
        course = model.course()
        compartments = course.compartments if course else ()
        width = len(grid) * len(compartments)
        require_memory(
            runs * (8 * len(wanted) + 4 * width), f"{runs} runs", "ask for fewer, or pass times=()"
        )
        columns: tuple[np.ndarray, ...] = (
            np.empty((runs, len(wanted))),
            np.empty((runs, width), np.int32),
            np.empty(runs, bool),
        )
        tasks = direct.shares(runs, direct.runs_per_task(job) // 4)
        done = rounds = 0
        for rounds, first in enumerate(range(0, len(tasks), _TASKS_PER_ROUND), 1):
            job.begin_round(rounds)
            batch = [
                (share, wanted, grid, chosen) for share in tasks[first : first + _TASKS_PER_ROUND]
            ]
            for parts, arrays in job.map(make_runs, batch):
                for column, part in zip(columns, parts, strict=True):
                    column[done : done + len(part)] = part
                done += len(parts[0])
                for name, more in arrays.items():
                    seen[name] += more
            check_room(seen, done, runs)
            bar.set(f"{done} runs", done / runs)
    result = _assemble(wanted, grid, compartments, assembled(chosen, seen, runs), *columns)
    cut = int(columns[2].sum())
    problems = f"{cut} of {runs} runs outlasted their tape; give the model a longer one." * bool(
        cut
    )
    result.attrs.update(
        provenance.attributes(job.seed, model=model, observables=wanted, runs=runs, times=grid),
        converged=int(not cut),
        problems=problems,
        rounds=rounds,
    )
    if cut:
        warnings.warn(problems, ConvergenceWarning, stacklevel=2)
    return result


def _assemble(
    observables: Sequence[Observable],
    times: Sequence[float],
    compartments: Sequence[str],
    details: tuple[dict, dict, dict],
    values: np.ndarray,
    counts: np.ndarray,
    cut_short: np.ndarray,
) -> "xr.Dataset":
    variables: dict[str, Any] = {
        observable.name: ("run", column.astype(np.int64 if observable.integer else float))
        for observable, column in zip(observables, values.T, strict=True)
    }
    coords = {"run": np.arange(len(values))}
    if times:
        variables["count"] = (
            ("run", "time", "compartment"),
            counts.reshape(len(values), len(times), -1),
        )
        coords |= {"time": np.array(times), "compartment": schema.text(compartments)}
    if cut_short.any():
        variables["cut_short"] = "run", cut_short.astype(np.int8)
    long_names = {observable.name: observable.label for observable in observables}
    return schema.dataset(variables | details[0], coords | details[1], long_names | details[2])
