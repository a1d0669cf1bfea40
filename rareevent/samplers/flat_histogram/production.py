"""The production run: entropic sampling (Lee, 1993), with weights, windows and move sizes frozen.

Whenever the count has doubled it is reviewed. If other weights, or another sharing of the effort,
would reach the goal sooner even from nothing, the count starts again with them.
"""

import math

import numpy as np

from rareevent._runtime.direct import runs_per_task, sample_histogram
from rareevent._runtime.job import Job
from rareevent.results.histogram import LN10
from rareevent.samplers.flat_histogram import (
    checks,
    hysteresis,
    learning,
    relay,
    rounds,
    sharing,
    sizes,
    transition_matrix,
    tuning,
)
from rareevent.samplers.flat_histogram.effort import better_effort
from rareevent.samplers.flat_histogram.estimate import Estimate
from rareevent.samplers.flat_histogram.frontier import Frontier
from rareevent.samplers.flat_histogram.state import Density, Production, Settings, State
from rareevent.samplers.flat_histogram.windows import Windows, wary_effort


def begin(
    job: Job,
    settings: Settings,
    state: State,
    options: sizes.Options,
    effort: np.ndarray | None = None,
) -> None:
    """Freeze the present weights and start counting."""
    effort = learning.effort_for(job, state) if effort is None else effort
    trip_depth = checks.trip_depth(job, state)
    if trip_depth < math.inf:  # what was slow to learn says little of where the error is made
        wary = wary_effort(job, state.density.ln_p)
        effort = wary + tuning.LEARNT_EFFORT * (effort - wary)
    learning.arrange(job, settings, state, options, effort, counting=True)
    for replica in state.replicas if trip_depth < math.inf else ():
        replica.sides[:, -1] = 0  # which were for other ends
    n_windows = len(state.borders) - 2
    steps = max(tuning.SHORTEST_BLOCK, state.learning_steps / (2 * tuning.FEWEST_BLOCKS))
    steps *= tuning.RESTART_GROWTH**state.restarts
    block_cycles = int(np.ceil(steps / rounds.turns(state, options).sum()))
    state.production = Production(
        block_cycles,
        visits=[],
        transitions=[],
        passages=np.zeros((settings.replicas, n_windows + 1), np.int64),
        cut_short=np.zeros(len(state.density), np.int64),
        exchanges=np.zeros((2, n_windows), np.int64),
        renewals=np.zeros((tuning.ZONES, rounds.parts_of_a_run(job))),
        next_review=tuning.FEWEST_BLOCKS * block_cycles,
        trip_depth=trip_depth,
    )
    if state.recorder:
        state.recorder.clear()


def measure(
    job: Job, settings: Settings, state: State, options: sizes.Options, work: float
) -> None:
    """Make one walk, of at most about this much work, and act on what it shows."""
    production = state.production
    assert production is not None
    if checks.is_for_another_goal(job, state):
        _abandon(job, settings, state)
        begin(job, settings, state, options)
        return
    left = production.block_cycles - production.cycles % production.block_cycles
    affordable = work / rounds.cycle_cost(state, options)
    if production.burn_in:
        cycles = min(production.burn_in, max(1, int(affordable)))
        rounds.send(job, state, options, cycles, settings.exchanges)
        production.burn_in -= cycles
        return
    cycles, longest = min(left, max(1, int(affordable))), min(production.block_cycles, affordable)
    if settings.exchanges and production.trip_depth == math.inf:
        longest = min(longest, _crossing_cycles(production) / tuning.EXCHANGES)
    schedule = rounds.together
    if rounds.may_part(job, state, options, longest):
        cycles, schedule = math.ceil(left / math.ceil(left / max(longest, 1))), rounds.apart
    counted = rounds.send(job, state, options, cycles, settings.exchanges, schedule=schedule)
    _count(production, counted, cycles)
    if cycles == left and rounds.may_part(job, state, options, production.block_cycles):
        production.shares = sharing.better_shares(job, state, rounds.step_costs(state, options))
    reviewing = production.cycles >= production.next_review
    ln_p = _improved(state).ln_p if reviewing else state.density.ln_p
    newcomers = Frontier.of(job, settings, state).newcomers(state, counted, ln_p, tuning.MARGIN)
    if len(newcomers):
        _abandon(job, settings, state)
        learning.resume(state, newcomers)
    elif cycles == left and (lag := _lag(job, state)) > tuning.LARGEST_LAG:
        _abandon(job, settings, state)
        relay.repeat(job, settings, state, options, lag)
    elif reviewing:
        production.next_review *= 2
        _review(job, settings, state, options)


def add_direct_runs(job: Job, state: State) -> None:
    """Spend a small share of the work on direct runs, which check the chain."""
    due = tuning.DIRECT_SHARE * state.work / (3 * state.tape_size + 50) - state.direct.runs
    if due > state.direct.runs / 8:
        runs = int(min(due / 8 + 1, runs_per_task(job)))
        state.direct = state.direct.plus(*job.map(sample_histogram, [(runs, state.bins)] * 8))


def _crossing_cycles(production: Production) -> float:
    """Return about how long the usual window takes to cross."""
    passages = np.median(production.passages[:, :-1].mean(axis=0))
    return (production.cycles + production.block_cycles) / float(passages + 0.25)


def _lag(job: Job, state: State) -> float:
    """Return the largest of the `relay.lags` that last, once walkers have had time to show it."""
    assert state.production is not None
    if not ((age := relay.age(job, state)) > 1 and (estimate := Estimate.of(state))):
        return 0.0
    hysteresis.look_for(job, state, estimate.visit_parts.sum(axis=0))
    crossed = np.median(state.production.passages[:, :-1].mean(axis=0)) >= tuning.PASSAGES / 2
    if len(state.families) or not (crossed and estimate.complete):
        return float(len(state.families) > 0)
    lags = relay.lags(job, estimate.ln_p.value, estimate.lasting_scatter(), age)
    if lags.max() > tuning.LARGEST_LAG and relay.is_in_vain(state, lags.max()):
        state.families = state.density.keys[lags > lags.max() / 3]
    return float(lags.max())


def _count(production: Production, counted: rounds.WalkCounts, cycles: int) -> None:
    merging = production.cycles + cycles == 2 * tuning.FEWEST_BLOCKS * production.block_cycles
    for blocks, new in (
        (production.visits, counted.visits),
        (production.transitions, counted.transitions),
    ):
        blocks.append(new + (blocks.pop() if production.cycles % production.block_cycles else 0))
        if merging:
            blocks[:] = map(np.add, blocks[::2], blocks[1::2])
    production.block_cycles <<= merging
    production.cycles += cycles
    production.renewals += counted.renewals.sum(axis=0)
    production.passages += counted.passages
    production.cut_short += counted.cut_visits.sum(axis=0)
    production.exchanges += counted.exchanges.sum(axis=0)


def _improved(state: State) -> Density:
    """Return the density of states with all that the production run adds to it."""
    assert state.production is not None
    windows, moves = (
        Windows(state.borders, state.effort),
        np.sum(state.production.transitions, axis=(0, 1)),
    )
    direct = state.direct.counts_at(state.density.keys)
    density = transition_matrix.improved(
        state.density, windows, state.production.all_visits, moves, direct
    )
    density.ln_p = learning.normalised(density.ln_p)
    return density


def _abandon(job: Job, settings: Settings, state: State) -> None:
    """End the count, keeping what it showed as weights and as a result to fall back on."""
    estimate = Estimate.of(state)
    if estimate is not None and estimate.complete:
        state.fallback = checks.vouched_for(job, settings, state, estimate)
    state.density, state.production, state.restarts = _improved(state), None, state.restarts + 1


def _review(job: Job, settings: Settings, state: State, options: sizes.Options) -> None:
    estimate, production = Estimate.of(state), state.production
    assert estimate is not None and production is not None
    visits, passages = production.all_visits, production.passages[:, :-1]
    steps = production.cycles * int(rounds.turns(state, options).sum())
    mixed = len(state.density) == 1 or passages.mean(axis=0).min() >= 1
    stuck = not estimate.complete or (len(state.density) > 1 and not passages.all())
    if stuck and steps > 32 * state.learning_steps + tuning.PRODUCTION_PATIENCE:
        _abandon(job, settings, state)
        learning.suffer_setback(state, visits == 0)
        return
    shares, due = visits / visits.sum(), _due_shares(state, production)
    lopsided = (estimate.by_sector(shares) < estimate.by_sector(due) / 5).any()
    # In a short count, one bin of thousands may be missed by chance.
    seasoned = steps > state.learning_steps and passages.mean(axis=0).min() >= tuning.PASSAGES
    parts = np.arange(len(shares)) if seasoned else estimate.windows.group_starts
    lopsided |= (np.add.reduceat(shares - due / 30, parts) < 0).any()
    effort, worth_it = state.effort, lopsided and checks.too_few_passages(production.passages)
    if estimate.complete and mixed:
        effort, gain = better_effort(estimate, shares, rounds.step_costs(state, options))
        if production.trip_depth < math.inf:  # then the worst error is not the one to make least
            effort, gain = state.effort, 1.0
        error = job.largest_error(estimate.ln_p.value / LN10, estimate.error / LN10)
        production.errors.append(error)
        needed = (error / job.precision) ** 2 if job.precision else 4.0  # times the work so far
        worth_it |= tuning.CAUTION ** (1 + state.restarts) * needed / gain < needed - 1
    elif not estimate.complete:
        worth_it = lopsided
    if worth_it and state.restarts < tuning.MOST_RESTARTS:
        _abandon(job, settings, state)
        if visits.all() or state.restarts < tuning.RELEARN_AFTER:
            begin(job, settings, state, options, effort)
        else:
            state.traffic = np.empty(0)  # learning goes on until the range is crossed anew


def _due_shares(state: State, production: Production) -> np.ndarray:
    """Return the share of the visits that each bin would have if the weights were right."""
    if production.shares is None:
        return state.effort
    windows, due = Windows(state.borders, state.effort), 0 * state.effort
    for window, steps in enumerate(windows.totals(np.sum(production.visits, axis=(0, 1)))):
        due[windows.span(window)] += steps / windows.shares[window]
    return due * windows.weights / (due @ windows.weights)
