"""Details of ordinary runs: arrays read off a process's state as it goes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rareevent._memory import require_memory
from rareevent._runtime import direct
from rareevent._runtime.engine import Engine
from rareevent._validation import one_of
from rareevent.core import Detail, Model, Process
from rareevent.results import schema

Seen = dict[str, list[np.ndarray]]  # for each detail, its arrays in order of run and time


def chosen_details(model: Model, wanted: Any, times: bool) -> dict[str, Detail]:
    """Return the details that `wanted` names. True is all that can be had with `times` or none."""
    offered = dict(model.details()) if isinstance(model, Process) and wanted else {}
    if wanted and not offered:
        raise ValueError(f"{type(model).__name__} has no details to record")
    if wanted is True or not wanted:
        return {name: each for name, each in offered.items() if times or not each.over_time}
    names = [wanted] if isinstance(wanted, str) else wanted
    chosen = {name: offered[one_of("detail", name, offered)] for name in names}
    if not times and any(each.over_time for each in chosen.values()):
        raise ValueError("these details are read at the times, and times is empty")
    return chosen


def make_runs(engine: Engine, task: Any) -> tuple[tuple[np.ndarray, ...], Seen]:
    """A task: return what `run_directly` does, and the details."""
    runs, observables, times, details = task
    seen: Seen = {name: [] for name in details}

    def watcher(over_time: bool) -> Any:
        def watch(state: Any, data: Any) -> None:
            for name, detail in details.items():
                if detail.over_time == over_time:
                    seen[name].append(np.array(detail.function(state, data)))

        return watch

    if details:
        reader = engine.reader(observables, times, (watcher(True), watcher(False)))
    else:
        reader = engine.direct_reader(observables, times)
    return direct.run_directly(engine, engine.stream, np.arange(runs), reader), seen


def check_room(seen: Seen, done: int, runs: int) -> None:
    """Refuse to go on if the details of all runs would not fit, judging by the first."""
    size = sum(len(arrays) * max((x.nbytes for x in arrays), default=0) for arrays in seen.values())
    require_memory(2 * size * runs / done, "the details", "ask for fewer runs, times or details")


def padded(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Stack some arrays. Short ones are padded with 0 or NaN."""
    if len({each.shape for each in arrays}) == 1:
        return np.array(arrays)
    shape, kind = np.max([each.shape for each in arrays], axis=0), arrays[0].dtype
    filled = np.full((len(arrays), *shape), np.nan if kind.kind == "f" else 0, kind)
    for row, each in zip(filled, arrays, strict=True):
        row[tuple(map(slice, each.shape))] = each
    return filled


def assembled(details: Mapping[str, Detail], seen: Seen, runs: int) -> tuple[dict, dict, dict]:
    """Return variables, coordinates and long names."""
    variables, coords, long_names = {}, {}, {}
    for name, detail in details.items():
        arrays = seen[name]
        if wrong := [each.shape for each in arrays if each.ndim != len(detail.dims)]:
            raise TypeError(
                f"the detail {name!r} has the axes {list(detail.dims)}, "
                f"but its function returned the shape {wrong[0]}"
            )
        filled = padded(arrays)
        shape = filled.shape[1:]
        outer = {"run": runs, "time": len(arrays) // runs} if detail.over_time else {"run": runs}
        variables[name] = (*outer, *detail.dims), filled.reshape(*outer.values(), *shape)
        long_names[name] = detail.long_name
        for (dim, labels), length in zip(detail.dims.items(), shape, strict=True):
            coords[dim] = np.arange(length) if labels is None else schema.text(labels)
            long_names[dim] = dim
    return variables, coords, long_names
