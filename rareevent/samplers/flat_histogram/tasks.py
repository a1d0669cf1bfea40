"""A worker's part of a walk: some neighbouring windows of one replica."""

from typing import Any, NamedTuple

import numpy as np

from rareevent._jit import Struct
from rareevent._kept import Kept
from rareevent._runtime.engine import Engine
from rareevent._streams import branch
from rareevent.samplers.common.recording import Rows
from rareevent.samplers.flat_histogram import tuning
from rareevent.samplers.flat_histogram.state import Replica
from rareevent.samplers.flat_histogram.walk import MEMO, walk

_FOUND_SLOTS = 4096


class Task(NamedTuple):
    """The `walkers` of a replica, from the window `first` on, and the `plan` that all share."""

    replica: int
    first: int
    walkers: Replica
    plan: Kept

    @property
    def windows(self) -> slice:
        return slice(self.first, self.first + len(self.walkers.keys))


class Done(NamedTuple):
    """The walkers afterwards. Counts are the places that are not 0, and the values there."""

    walkers: Replica
    counts: dict[str, tuple[np.ndarray, np.ndarray]]
    found: tuple[np.ndarray, ...]
    rows: Rows


def blank_counts(members: dict[str, Any], *leading: int) -> dict[str, np.ndarray]:
    """Return the arrays in which a chain with these members counts; see `WalkCounts`."""
    n_windows, n_bins = len(members["turn_steps"]), len(members["keys"])
    n_groups = members["group"][-1] + 1
    layouts = {
        "visits": ((2, n_bins), np.int64),
        "cut_visits": ((n_bins,), np.int64),
        "passages": ((n_windows + 1,), np.int64),
        "exchanges": ((2, n_windows), np.int64),
        "move_counts": ((3, *members["ln_choice"].shape), np.float64),
        "renewals": ((tuning.ZONES, members["parts"]), np.float64),
        "transitions": ((n_groups, n_groups), np.float64),
        "hop_counts": ((n_bins, len(members["hops"])), np.float32),
    }
    return {name: np.zeros((*leading, *shape), kind) for name, (shape, kind) in layouts.items()}


def walk_windows(engine: Engine, task: Task) -> Done:
    """Carry out a task."""
    plan = task.plan.value
    counts = blank_counts(plan["members"])
    chain = _chain(engine, task, counts)
    walk(engine.core, chain, plan["cycles"])
    order, used, found = chain.walker, slice(chain.rows), chain.found_count > 0
    tapes = tuple(Kept(chain.tapes[walker].copy()) for walker in order)
    places = {name: np.flatnonzero(each).astype(np.uint32) for name, each in counts.items()}
    return Done(
        Replica(tapes, chain.keys[chain.rank[order]], chain.sides[order]),
        {name: (at, counts[name].ravel()[at]) for name, at in places.items() if len(at)},
        tuple(getattr(chain, f"found_{x}")[found] for x in ("key", "source", "level", "count")),
        Rows(
            chain.keys[chain.row_rank[used]],
            chain.row_priority[used],
            np.full(chain.rows, task.replica),
            chain.row_values[used],
            chain.row_counts[used],
        ),
    )


def _show_weights(ln_weights: np.ndarray, plan: dict[str, Any]) -> np.ndarray:
    """Give moves the weight of each value of a count, and return each window's first and last.

    Values off the range have no weight.
    """
    bins, known, ln_weight = plan["bins"], plan["members"]["keys"], plan["members"]["ln_weight"]
    values = np.arange(len(ln_weights))
    values = values[(bins.low <= values) & (values <= bins.high)]
    keys = bins.keys(values)
    ranks = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    ln_weights[:] = -np.inf
    ln_weights[values] = np.where(known[ranks] == keys, ln_weight[ranks], -np.inf)
    inner = plan["members"]["borders"][1:-1]
    firsts = np.append(values, len(ln_weights))[np.searchsorted(ranks, inner)]
    return np.column_stack([np.append(0, firsts[:-1]), np.append(firsts[1:] - 1, len(ln_weights))])


def _chain(engine: Engine, task: Task, counts: dict[str, np.ndarray]) -> Struct:
    plan, walkers = task.plan.value, task.walkers
    # An array that has travelled may be read-only, for which numba would compile the walk again.
    members = {x: y.copy() if isinstance(y, np.ndarray) else y for x, y in plan["members"].items()}
    request, room = plan["request"], int(plan["room"][task.windows].sum())
    reader = engine.core.reader
    if request:
        reader = (
            engine.tape_reader
            if request.tapes
            else engine.reader(request.observables, request.times)
        )
    record_stream = np.zeros(4, np.uint64)
    branch(engine.stream, 0, record_stream)  # apart, so that recording does not change the walk
    slots = min(_FOUND_SLOTS, max(256, 4 * len(members["keys"])))
    return Struct(
        **members,
        bins=plan["bins"].struct(),
        moves=engine.moves,
        values=_show_weights(engine.core.edit.ln_weights, plan),
        middle=0,
        # The walkers. `walker[place]` says whose turn it is in the window `first + place`.
        first=task.first,
        walker=np.arange(len(walkers.keys)),
        tapes=np.array([np.asarray(tape) for tape in walkers.tapes]),
        rank=np.searchsorted(members["keys"], walkers.keys),
        sides=walkers.sides.copy(),
        cut_short=0,
        memo=np.full((MEMO, 2), np.nan),
        # The counts.
        **counts,
        group_visits=np.zeros((2, len(counts["transitions"]))),
        found_key=np.zeros(slots, np.int64),
        found_source=np.zeros(slots, np.int64),
        found_level=np.full(slots, -np.inf),
        found_count=np.zeros(slots, np.int64),
        # Recorded runs.
        recording=request is not None,
        reader=reader,
        record_stream=record_stream,
        rows=0,
        row_rank=np.empty(room, np.int64),
        row_priority=np.empty(room),
        row_values=np.empty((room, len(reader.measures))),
        row_counts=np.empty((room, reader.count.size), np.int32),
    )
