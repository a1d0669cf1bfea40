"""Sending the walkers for a walk, and gathering what they bring back.

A short walk is one task for each replica, whose windows take turns and exchange tapes all the time.
In a long one the windows go *apart*: they are tasks of their own, and exchange afterwards. That
goes by the work, never by the workers, so a seed fixes the result.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent._kept import Kept
from rareevent._runtime.job import Job
from rareevent.core import Process
from rareevent.samplers.common.keeping import in_the_event
from rareevent.samplers.common.recording import Request
from rareevent.samplers.flat_histogram import sizes, tuning
from rareevent.samplers.flat_histogram.state import Replica, State
from rareevent.samplers.flat_histogram.tasks import Done, Task, blank_counts, walk_windows
from rareevent.samplers.flat_histogram.windows import Windows, positions, trip_ends

_FROZEN, _NO_HOPS = np.empty(0), np.empty(0, np.int64)

#: Carries out the tasks of a walk under a plan. It returns them, what they did, and all walkers.
Schedule = Callable[[Job, State, Kept], tuple[list[Task], list[Done], list[Replica]]]


@attrs.frozen(eq=False)
class WalkCounts:
    """What a walk counted. The first axis is the replica, but for what was found."""

    found_key: np.ndarray  # proposals that left the range, or were a surprise
    found_source: np.ndarray
    found_level: np.ndarray
    found_count: np.ndarray
    visits: np.ndarray  # (parity of the window, rank)
    cut_visits: np.ndarray
    passages: np.ndarray  # (window + 1)
    exchanges: np.ndarray
    move_counts: np.ndarray
    renewals: np.ndarray  # (zone, part of the run)
    transitions: np.ndarray  # (from group, to group): the sum of the chances of acceptance
    hop_counts: np.ndarray  # (rank, hop): the same without weights, for given changes of the key


def parts_of_a_run(job: Job) -> int:
    """Return in how many parts a process's tape is watched: its start, and eight spans of time."""
    return 9 if isinstance(job.model, Process) else 0


def shares(state: State) -> np.ndarray:
    """Return each window's share of the steps."""
    chosen = state.production.shares if state.production else None
    return Windows(state.borders, state.effort).shares if chosen is None else chosen


def turns(state: State, options: sizes.Options) -> np.ndarray:
    """Return each window's steps in a cycle."""
    each = shares(state)
    return np.ceil(options.turn * each * len(each) - 1e-9).astype(np.int64)


def step_costs(state: State, options: sizes.Options) -> np.ndarray:
    """Return the mean cost of a step in each bin."""
    return (state.move_choice * options.work(state.move_counts)).sum(axis=1)[state.zone]


def turn_costs(state: State, options: sizes.Options) -> np.ndarray:
    """Return the work of each window's turn."""
    costs = Windows(state.borders, state.effort).means(step_costs(state, options))
    return turns(state, options) * costs


def cycle_cost(state: State, options: sizes.Options) -> float:
    """Return the work of a cycle of all replicas."""
    return len(state.replicas) * float(turn_costs(state, options).sum())


def task_count(state: State) -> int:
    """Return about how many tasks a walk has whose windows go apart."""
    return len(state.replicas) * min(len(state.borders) - 2, tuning.MOST_SECTIONS)


def may_part(job: Job, state: State, options: sizes.Options, cycles: float) -> bool:
    """Say whether a walk is long enough for its windows to go apart."""
    least = tuning.LEAST_TASK * job.pace * task_count(state)
    return task_count(state) > len(state.replicas) and cycles * cycle_cost(state, options) >= least


def together(job: Job, state: State, plan: Kept) -> tuple[list[Task], list[Done], list[Replica]]:
    """The schedule with a task for each replica."""
    tasks = [Task(number, 0, replica, plan) for number, replica in enumerate(state.replicas)]
    done = job.map(walk_windows, tasks)
    return tasks, done, [each.walkers for each in done]


def apart(job: Job, state: State, plan: Kept) -> tuple[list[Task], list[Done], list[Replica]]:
    """The schedule with a task for each window, or for each of some sections of equal work.

    The longest go first, so that all end together.
    """
    work = plan.value["work"]
    section = np.floor(tuning.MOST_SECTIONS * positions(work / work.sum()))
    starts = np.unique(section, return_index=True)[1]
    starts = starts if len(work) > tuning.MOST_SECTIONS else np.arange(len(work))
    sections, count = np.split(np.arange(len(work)), starts[1:]), len(state.replicas)
    longest_first = np.argsort(-np.add.reduceat(work, starts), kind="stable")
    tasks = [
        Task(number, int(starts[each]), replica[sections[each]], plan)
        for each in longest_first
        for number, replica in enumerate(state.replicas)
    ]
    done, firsts = job.map(walk_windows, tasks), count * np.argsort(longest_first)
    return tasks, done, [Replica.of([done[x + n].walkers for x in firsts]) for n in range(count)]


def send(
    job: Job,
    state: State,
    options: sizes.Options,
    cycles: int,
    exchanging: bool,
    ln_f: np.ndarray = _FROZEN,
    hops: np.ndarray = _NO_HOPS,
    schedule: Schedule = together,
) -> WalkCounts:
    """Walk every walker for some cycles, and update the walkers and move counts in `state`."""
    members, turn_steps = _members(state, options), turns(state, options)
    if schedule is not together:  # then each window has one long turn
        cycles, turn_steps = 1, cycles * turn_steps
    members |= {"turn_steps": turn_steps, "ln_f": ln_f, "hops": hops, "parts": parts_of_a_run(job)}
    members["exchanging"] = exchanging and schedule is together
    recorder = state.recorder if state.production else None
    wanted = np.ones(len(state.density), bool)
    if job.keeps and job.event and state.bins:
        wanted = in_the_event(job.event, state.bins, state.density.keys)
    request = recorder.order(int(wanted.sum())) if recorder else None
    members["thresholds"], room = _recording(state, request, wanted, cycles * turn_steps)
    plan = {"members": members, "cycles": cycles, "request": request, "room": room}
    plan |= {"bins": state.bins, "work": turn_costs(state, options)}
    tasks, done, replicas = schedule(job, state, Kept(plan))
    counted = _added_up(blank_counts(members, len(replicas)), tasks, done)
    if exchanging and schedule is apart:
        replicas = [
            _exchanged(state, *each) for each in zip(replicas, counted.exchanges, strict=True)
        ]
    state.replicas = replicas
    state.move_counts = state.move_counts + counted.move_counts.sum(axis=0)
    state.steps += cycles * sum(int(turn_steps[x.windows].sum()) for x in tasks)
    state.work += counted.move_counts[:, 2].sum()
    if recorder:
        recorder.add([each.rows for each in done])
    return counted


def _added_up(counts: dict[str, np.ndarray], tasks: list[Task], done: list[Done]) -> WalkCounts:
    for task, each in zip(tasks, done, strict=True):
        for name, (places, values) in each.counts.items():
            counts[name][task.replica].ravel()[places] += values
    found = map(np.concatenate, zip(*(each.found for each in done), strict=True))
    return WalkCounts(*found, **counts)


def _exchanged(state: State, replica: Replica, counts: np.ndarray) -> Replica:
    """Swap the neighbours that are both in their overlap. They share their weights, so all may."""
    ranks, order = np.searchsorted(state.density.keys, replica.keys), np.arange(len(replica.keys))
    stretch = np.searchsorted(state.borders, ranks, "right") - 1
    lower = np.flatnonzero((stretch[:-1] == order[1:]) & (stretch[1:] == order[1:]))
    order[lower], order[lower + 1] = lower + 1, lower
    counts[0, :-1] += 1
    counts[1, lower] += 1
    return replica[order]


def _members(state: State, options: sizes.Options) -> dict[str, Any]:
    """Return the members of a chain that all tasks share."""
    density, windows = state.density, Windows(state.borders, state.effort)
    depth = state.production.trip_depth if state.production else math.inf
    ends = windows.ends(trip_ends(density.ln_p, depth))
    return {
        "keys": density.keys,
        "ln_p": density.ln_p,
        "ln_weight": np.log(windows.weights) - density.ln_p,
        "borders": state.borders,
        "ends": ends,
        # Within a stretch, a walker is on the same side of every end.
        "stretch": np.searchsorted(
            np.sort(ends + np.array([1, 0]), axis=None), range(len(density)), "right"
        ),
        "group": windows.groups,
        "zone": state.zone,
        "option_move": options.move,
        "option_work": options.least_work,
        "option_size": options.size,
        "option_limits": np.cumsum(state.move_choice, axis=1)[:, :-1].copy(),
        "trap": tuning.TRAP,
        "ln_choice": np.log(state.move_choice),
        "first_cycle": state.production.cycles if state.production else state.steps % 2,
    }


def _recording(
    state: State, request: Request | None, wanted: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each bin's threshold, and the room for rows in each window.

    The priorities are capped, so that a first walk records about as many runs as are wanted.
    """
    production = state.production
    if request is None or production is None:
        return np.empty(0), 0 * steps
    production.first_steps = production.first_steps or int(steps.sum()) * len(state.replicas)
    cap = request.per_bin / (production.first_steps * state.effort)
    thresholds = np.minimum(request.thresholds(state.density.keys), cap) * wanted
    expected = steps * Windows(state.borders, state.effort).means(thresholds)
    return thresholds, np.minimum(steps, 3 * expected + 256).astype(np.int64)
