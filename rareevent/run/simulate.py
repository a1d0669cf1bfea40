"""`simulate`: ordinary runs, one by one."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from rareevent._lazy import xr
from rareevent._memory import require_memory
from rareevent._runtime import direct
from rareevent._runtime.engine import Stopped
from rareevent._runtime.job import Job
from rareevent._validation import increasing, whole
from rareevent.core import Model, Observable
from rareevent.results import schema
from rareevent.run.arguments import (
    check_model_argument,
    check_name,
    for_whole_runs,
    named_observable,
)
from rareevent.run.details import Seen, assembled, check_room, chosen_details, make_runs
from rareevent.run.driver import Driver, Ending
from rareevent.run.progress import Progress

_TASKS_PER_ROUND = 32


def simulate(
    model: Model | Callable[..., Any],
    runs: int,
    *,
    times: Sequence[float] | None = None,
    observables: Iterable[str | Observable] | None = None,
    details: bool | Iterable[str] = False,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Make independent, unbiased runs of a model.

    Parameters
    ----------
    model
        Such as `rareevent.models.SIR`, or a function of a numpy generator; see `Simulator`.
    runs
        How many.
    times
        When to count the compartments. None chooses a grid, and ``()`` counts nothing.
    observables
        What to measure in each run. The default is all that the model offers.
    details
        Names of further arrays that a process offers, such as SIV's "link_fraction"; True is all.
    seed, workers, executor, progress
        As for `sample`.

    Returns
    -------
    xarray.Dataset
        One variable per observable along ``run``, and ``count(run, time, compartment)``.

    Examples
    --------
    ::

        model = rev.models.SIR(rev.networks.complete(10), transmission=0.05, recovery=0.2)
        runs = rev.simulate(model, 100, seed=1)
        runs.outbreak_size.mean()
    """
    declared = check_model_argument(model)
    model = declared if details else for_whole_runs(declared)
    runs = whole("runs", runs, 1)
    names = model.observables() if observables is None else observables
    several = [names] if isinstance(names, str | Observable) or callable(names) else names
    wanted = model.select([named_observable(model, each) for each in several])
    if not wanted:
        raise ValueError("observables is empty; name at least one")
    for observable in wanted:
        check_name(observable)
    grid = None if times is None else increasing("times", times, 0)
    course = model.course()
    chosen = chosen_details(model, details, bool(course if grid is None else grid))
    driver = Driver({"model": declared, "observables": wanted}, seed, workers, executor, progress)
    with driver.open_job(model, wanted[0], editing=False) as job, Progress(progress) as bar:
        grid = direct.default_times(job) if grid is None else grid
        direct.check_times(job.model, grid)
        compartments = course.compartments if course else ()
        width = len(grid) * len(compartments)
        require_memory(
            runs * (8 * len(wanted) + 4 * width), f"{runs} runs", "ask for fewer, or pass times=()"
        )
        columns = (
            np.empty((runs, len(wanted))),
            np.empty((runs, width), np.int32),
            np.empty(runs, bool),
        )
        done, rounds, seen = _fill(job, (wanted, grid, chosen), columns, bar)
    values, counts, cut_short = (column[:done] for column in columns)
    extras = assembled(chosen, seen, done)
    result = _assemble(wanted, grid, compartments, extras, values, counts, cut_short)
    problems = [f"Only {done} of {runs} runs were made."] if done < runs else []
    if cut := cut_short.sum():
        problems.append(f"{cut} of {runs} runs outlasted their tape; give the model a longer one.")
    return driver.conclude(
        result, "simulate", Ending(rounds, tuple(problems)), runs=runs, times=grid
    )


def _fill(
    job: Job, task: Any, columns: Sequence[np.ndarray], bar: Progress
) -> tuple[int, int, Seen]:
    """Make the runs, and return how many were made, in how many rounds, and their details."""
    runs, done, rounds = len(columns[0]), 0, 0
    shares = direct.shares(runs, direct.runs_per_task(job) // 4)
    seen: Seen = {name: [] for name in task[-1]}
    for rounds, first in enumerate(range(0, len(shares), _TASKS_PER_ROUND), 1):
        job.begin_round(rounds)
        try:
            made = job.map(
                make_runs, [(n, *task) for n in shares[first : first + _TASKS_PER_ROUND]]
            )
        except Stopped:
            if done:
                break
            raise
        for parts, arrays in made:
            for column, part in zip(columns, parts, strict=True):
                column[done : done + len(part)] = part
            done += len(parts[0])
            for name, more in arrays.items():
                seen[name] += more
        check_room(seen, done, runs)
        bar.set(f"{done} runs", done / runs)
    return done, rounds, seen


def _assemble(
    observables: Sequence[Observable],
    times: Sequence[float],
    compartments: Sequence[str],
    details: tuple[dict, dict, dict],
    values: np.ndarray,
    counts: np.ndarray,
    cut_short: np.ndarray,
) -> "xr.Dataset":
    variables: dict[str, Any] = {}
    for observable, column in zip(observables, values.T, strict=True):
        fractions = column[column != np.floor(column).clip(-9e18, 9e18)]
        if observable.integer and fractions.size:
            name = observable.name
            raise ValueError(
                f"{name} is declared with integer=True, and came out as {fractions[0]}"
            )
        variables[observable.name] = "run", column.astype(np.int64 if observable.integer else float)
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
