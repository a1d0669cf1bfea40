"""One replica's walkers, and the tasks that start and advance them."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._jit import Struct
from rareevent._kept import Kept
from rareevent._runtime.engine import Engine
from rareevent._runtime.event import Event
from rareevent._runtime.forcing import RARE
from rareevent.core import Observable
from rareevent.results.bins import Bins
from rareevent.samplers.common import weight_sums
from rareevent.samplers.ensemble import stepping, tuning
from rareevent.samplers.ensemble.milestones import Milestones

_COLUMNS = "states", "ln_weight", "position", "left", "label", "past"


@attrs.frozen(eq=False)
class Replica:
    """Walkers, one per row."""

    states: Kept | np.ndarray
    ln_weight: np.ndarray
    #: The values of the plan's axes.
    position: np.ndarray
    #: When the walker or its ancestor was last at the centre of the distribution.
    left: np.ndarray
    #: The records of the first axis so far, lowest first, if each gets a bin.
    records: np.ndarray = attrs.field(factory=lambda: np.empty(0))
    #: The weights add up to 1. This is the log of the share of all runs that they stand for.
    ln_total: float = 0.0
    #: See `milestones`, and `causes`.
    label: np.ndarray = attrs.field(factory=lambda: np.empty(0, np.int64))
    past: np.ndarray = attrs.field(factory=lambda: np.empty((0, 4)))

    def __len__(self) -> int:
        return len(self.ln_weight)


@attrs.frozen(eq=False)
class Plan:
    """What a replica is to do."""

    #: What to measure. The last is the observable whose distribution is counted, in `bins`.
    axes: tuple[Observable, ...]
    time: float
    until: float
    intervals: int
    per_bin: int
    #: The most copies that it may make.
    capacity: int
    #: By label and then by axis, the middle of the distribution, and what counts as near it.
    centre: np.ndarray
    near: np.ndarray | float = 0.0
    bins: Bins | None = None
    #: The edges along the first axes; and for each, below and above the centre, the log weight
    #: under which bins get fewer walkers.
    edges: Sequence[np.ndarray] = (np.empty(0),)
    floors: Sequence[tuple[float, float]] = ((-math.inf, -math.inf),)
    #: For each of those axes, by label and bin, a factor on `per_bin`.
    boosts: Sequence[np.ndarray] | None = None
    #: Further walkers, which are shared out by weight.
    by_weight: float = 0.0
    at_records: bool = False
    #: See `forcing`, and `causes` for the rest. Luck is weighed against the time `lasting`.
    rare: float = RARE
    tilting: bool = False
    room: float = 1.125  # for the walkers that are forced, as a factor on the capacity
    strata: int = 1
    lasting: float = math.inf
    slow: Sequence[Observable] = ()
    usual: Sequence[float] = ()
    #: For each mode, a floor on the log weight of its bins, beside their own.
    mode_floors: Sequence[float] = (-math.inf,)
    #: None in a steady state. Else runs are finite: each is counted once, when it ends.
    horizon: float | None = None
    #: If about so many runs are to be kept: the event, between whose ends they must finish.
    keeps: int = 0
    event: Event | None = None
    milestones: Milestones = attrs.field(
        default=attrs.Factory(lambda self: Milestones.of(self.axes, False), takes_self=True)
    )


@attrs.frozen(eq=False)
class Statistics:
    """What a replica did. `stepping` names the columns of the tables."""

    #: The weight absorbed in a mean interval, and the weight counted in each bin of the observable.
    #: Their first axis is the power of the age that they are multiplied with: 0, 1 and 2. If
    #: there are several labels, `ln_p` goes on with a row for each.
    ln_absorbed: np.ndarray
    keys: np.ndarray
    ln_p: np.ndarray
    #: Sums over the walkers of each bin, for each axis that has bins: first of those in the usual
    #: mode, and then of those in any other, which may move in quite another way.
    by_bin: list[np.ndarray]
    bulk: np.ndarray
    events: int
    work: float
    #: The weight that goes from each label to each, or last to absorption, in a mean interval.
    ln_moves: np.ndarray | None = None
    #: Whether the process has named any `shocks`.
    shocks: bool = False
    #: How many lines were forced, the most luck that any had, and the modes that had no label.
    forced: int = 0
    luck: float = 0.0
    new_modes: Sequence[int] = ()
    #: The rows and log weights of runs that finished in the event.
    hits: tuple[np.ndarray, ...] = ()


def start_replica(engine: Engine, task: tuple[tuple[Observable, ...], int, bool]) -> Replica:
    """A task: start some runs."""
    axes, count, finite = task
    stepper = engine.stepper(axes)
    walkers = _new_walkers(count * (1 + 2 * finite), stepper.blank.size, len(axes))
    stepping.populate(stepper, engine.lines(stepper, RARE * finite), walkers, count, finite)
    return _replica_of(walkers)


def advance_replica(engine: Engine, task: tuple[Replica, Plan]) -> tuple[Replica, Statistics]:
    """A task: carry out a plan."""
    replica, given = task
    stepper = engine.stepper([*given.axes, *given.slow])
    words, size = stepper.blank.size, max(int(given.capacity * given.room) + 8, len(replica))
    old, new = (_new_walkers(size, words, len(given.axes)) for _ in range(2))
    old.count = len(replica)
    for name in _COLUMNS:
        getattr(old, name)[: len(replica)] = getattr(replica, name)
    plan = _plan_struct(given, replica, size, engine.lines(stepper, given.rare, given.tilting))
    labels = given.milestones.labels
    bins = _bin_sums(plan.per_bin.size, labels + plan.modes.size)
    stats = _new_stats(given, plan.edges.size, size, words)
    stepper.clock.events, stats.ln_total, counted = 0, replica.ln_total, []
    stepper.clock.shocks = False
    while stats.intervals < given.intervals:
        if stepping.run_intervals(stepper, plan, bins, stats, old, new):
            old, new = new, old
        counted.append(weight_sums.drain(stats.table))
    (keys, ln_sums), ln_moves = weight_sums.join(counted), None
    if labels > 1:
        keys, ln_sums = _by_label(keys, ln_sums, labels)
        moves, ln_moved = weight_sums.drain(stats.moves)
        ln_moves = np.full((3, labels, labels + 1), -np.inf)
        ln_moves[:, *np.divmod(moves, labels + 1)] = ln_moved - math.log(given.intervals)
    ln_absorbed = np.logaddexp.reduce(weight_sums.drain(stats.absorbed)[1], axis=1)
    first = plan.first_bin
    records = plan.edges[plan.free_edges : first[1] - len(given.edges[0]) - 1]
    return _replica_of(old, records=records.copy(), ln_total=stats.ln_total), Statistics(
        ln_absorbed=ln_absorbed - math.log(given.intervals),
        keys=keys,
        ln_p=ln_sums if plan.finite else ln_sums - math.log(given.intervals),
        by_bin=np.split(stats.by_bin, first[1:-1], axis=1),
        bulk=stats.bulk,
        events=stepper.clock.events,
        work=stepper.clock.events + (stats.steps + stats.forced) * (5 + words / 4),
        ln_moves=ln_moves,
        shocks=bool(stepper.clock.shocks),
        forced=stats.forced,
        luck=stats.luck,
        new_modes=stats.new_modes[stats.new_modes > 0].tolist(),
        hits=tuple(x[: stats.hits.count].copy() for x in (stats.hits.rows, stats.hits.ln_weight)),
    )


def _by_label(codes: np.ndarray, ln_sums: np.ndarray, labels: int) -> tuple[np.ndarray, np.ndarray]:
    keys, column = np.unique(codes // labels, return_inverse=True)
    table = np.full((3, labels, len(keys)), -np.inf)
    table[:, codes % labels, column] = ln_sums
    return keys, np.concatenate([np.logaddexp.reduce(table, axis=1), table[0]])


def _new_walkers(capacity: int, words: int, axes: int) -> Struct:
    return Struct(
        count=0,
        states=np.empty((capacity, words), np.int64),
        ln_weight=np.empty(capacity),
        position=np.empty((capacity, axes)),
        left=np.zeros(capacity),
        past=np.zeros((capacity, 4)),
        label=np.zeros(capacity, np.int64),
    )


def _replica_of(walkers: Struct, **rest: Any) -> Replica:
    columns = {x: getattr(walkers, x)[: walkers.count].copy() for x in _COLUMNS}
    return Replica(Kept(columns.pop("states")), **columns, **rest)


def _plan_struct(plan: Plan, replica: Replica, size: int, lines: Struct) -> Struct:
    """Lay the axes' bins end to end. Edges for new records wait at minus infinity.

    With several labels, that row of bins is repeated for each. An axis without milestones uses
    only the first row of each mode, and in place of a label its bins have the mode, numbered on
    from the labels. All those rows are repeated for each stratum.
    """
    free, stones = tuning.NEW_RECORDS if plan.at_records else 0, plan.milestones
    edges = [np.append(each, math.inf) for each in plan.edges]
    edges[0] = np.concatenate([np.full(free, -math.inf), replica.records, edges[0]])
    floors = [
        np.where(stones.between(axis, each), -math.inf, np.where(each > centre, above, below))
        for axis, (each, centre, (below, above)) in enumerate(
            zip(edges, plan.centre, plan.floors, strict=False)
        )
    ]
    boosts = plan.boosts or [np.ones((stones.labels, len(each))) for each in edges]
    per_bin = np.tile(plan.per_bin * np.concatenate(boosts, axis=1).ravel(), plan.strata)
    labelled = np.array(stones.shape[: len(edges)]) > 1
    own, label = np.repeat(labelled, list(map(len, edges))), np.arange(stones.labels)[:, None]
    mode, ln_total = label // stones.in_a_mode, replica.ln_total if plan.horizon else 0.0
    least = min(map(min, plan.floors))
    # A stratum's flanks are followed as far, beside its own weight, as those of ordinary walkers.
    row = np.tile(np.concatenate(floors), stones.labels)
    lowered = row - tuning.STRATUM * np.arange(plan.strata)[:, None]
    ln_total = ln_total if len(replica) else 0.0
    return Struct(
        lines=lines,
        strata=plan.strata,
        in_a_stratum=row.size,
        lasting=float(plan.lasting),
        forgets=math.inf if plan.horizon else float(plan.lasting),
        usual=np.array(plan.usual, float),
        modes=np.array(stones.modes, np.int64),
        mode_floors=np.resize(np.array(plan.mode_floors, float), len(stones.modes)),
        in_a_mode=stones.in_a_mode,
        labels=stones.labels,
        labelled=np.flatnonzero(labelled),
        milestones=stones.table,
        numbers=stones.numbers,
        label_step=stones.in_a_mode // np.cumprod(stones.shape),
        first_of=np.where(labelled, label, mode * stones.in_a_mode) * own.size,
        label_of=np.tile(np.where(own, label, stones.labels + mode).ravel(), plan.strata),
        per_label=plan.per_bin * stones.effort,
        capacity=plan.capacity,
        time=float(plan.time),
        until=float(plan.until),
        finite=plan.horizon is not None,
        horizon=float(plan.horizon or math.inf),
        intervals=plan.intervals,
        per_bin=per_bin,
        by_weight=float(plan.by_weight),
        ln_per_bin=np.log(per_bin),
        centre=np.array(plan.centre, float),
        near=plan.near + np.zeros(len(plan.centre)),
        edges=np.concatenate(edges),
        first_bin=np.cumsum([0, *map(len, edges)]),
        ln_floor=np.maximum(lowered, np.minimum(row, least)).ravel() - ln_total,
        ln_least=float(least - ln_total),
        free_edges=free,
        record=float(edges[0][free]),
        # For each walker: its bins, their places in a row, its weight over their levels, and the
        # bin that resamples it.
        bin=np.empty((size, len(edges)), np.uint32),
        column=np.empty((size, len(edges)), np.uint32),
        share=np.empty((size, len(edges))),
        home=np.empty(size, np.uint32),
        parent=np.empty(size, np.uint32),
    )


def _bin_sums(size: int, labels: int) -> Struct:
    sums = "level", "total", "ln_total", "claimed", "ln_each", "each", "cursor"
    return Struct(
        copies=np.zeros(size, np.int64),
        ln_least=np.full(labels, -np.inf),
        **{name: np.zeros(size) for name in sums},
        **{name: np.zeros(labels) for name in ("ln_label", "in_label")},
    )


def _new_stats(plan: Plan, bins: int, capacity: int, words: int) -> Struct:
    labels, event = plan.milestones.labels, plan.event
    return Struct(
        hits=Struct(
            low=float(event.low if event else math.inf),
            high=float(event.high if event else -math.inf),
            least=-math.inf,
            count=0,
            rows=np.empty((plan.keeps + 2, words + 1), np.int64),
            ln_weight=np.empty(plan.keeps + 2),
        ),
        intervals=0,
        steps=0,
        forced=0,
        luck=0.0,
        new_modes=np.zeros(tuning.MOST_MODES, np.int64),
        alive=0.0,
        ln_total=0.0,
        counting=plan.bins is not None and plan.horizon is None,
        bins=(plan.bins or Bins()).struct(),
        table=weight_sums.new_table(capacity),
        absorbed=weight_sums.new_table(1),
        moves=weight_sums.new_table(labels * (labels + 1)),
        by_bin=np.zeros((2, bins, 8)),
        bulk=np.zeros((labels * len(plan.axes), 6)),
    )
