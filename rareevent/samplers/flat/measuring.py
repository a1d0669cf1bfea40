"""Entropic sampling: counting visits with weights, windows and move sizes frozen.

Whenever the count has doubled it is reviewed. If other weights, or another sharing of the effort,
would reach the goal sooner even from nothing, the count starts again with them.
"""

import numpy as np

from rareevent.core.direct import runs_per_task
from rareevent.core.sampler import Job, largest_error
from rareevent.samplers.flat import checks, flows, learning, rounds, sizes
from rareevent.samplers.flat.estimate import FEWEST_BLOCKS, Estimate
from rareevent.samplers.flat.frontier import MARGIN, Frontier
from rareevent.samplers.flat.state import Ladder, Settings, State, Tally
from rareevent.samplers.flat.windows import Windows, with_ends
from rareevent.samplers.histogram import LN10, sample_histogram

_SHORTEST_BLOCK = 2048  # steps per replica
_DIRECT_SHARE = 0.03
_MOST_RESTARTS = 10
_CAUTION = 1.3  # a forecast gain is partly noise


def begin(
    job: Job,
    settings: Settings,
    state: State,
    options: sizes.Options,
    effort: np.ndarray | None = None,
) -> None:
    """Freeze the present weights and start counting."""
    effort = learning.effort_for(state) if effort is None else effort
    learning.arrange(settings, state, options, effort)
    n_windows = len(state.borders) - 2
    steps = max(_SHORTEST_BLOCK, state.learning_steps / (2 * FEWEST_BLOCKS))
    steps *= 1.5**state.restarts  # so that noise cannot keep it starting again
    block_cycles = int(np.ceil(steps / rounds.turns(state, options).sum()))
    state.tally = Tally(
        block_cycles,
        visits=[],
        flows=[],
        passages=np.zeros((settings.replicas, n_windows + 1), np.int64),
        cut_short=np.zeros(len(state.ladder), np.int64),
        exchanges=np.zeros((2, n_windows), np.int64),
        renewals=np.zeros((sizes.ZONES, rounds.parts_of_a_run(job))),
        next_review=FEWEST_BLOCKS * block_cycles,
    )
    if state.recorder:
        state.recorder.clear()


def measure(
    job: Job, settings: Settings, state: State, options: sizes.Options, work: float
) -> None:
    """Make one walk, of at most about this much work, and act on what it shows."""
    tally, turn_steps = state.tally, rounds.turns(state, options)
    assert tally is not None
    left = tally.block_cycles - tally.cycles % tally.block_cycles
    cycle_cost = len(state.teams) * turn_steps.sum() * (state.effort @ step_costs(state, options))
    cycles = min(left, max(1, int(work / cycle_cost)))
    haul = rounds.send(job, state, options, cycles, settings.exchanges)
    _count(tally, haul, cycles)
    reviewing = tally.cycles >= tally.next_review
    ln_p = _improved(state).ln_p if reviewing else state.ladder.ln_p
    newcomers = Frontier.of(job, settings, state).newcomers(state, haul, ln_p, MARGIN)
    if len(newcomers):
        _abandon(state)
        learning.resume(state, newcomers)
    elif reviewing:
        tally.next_review *= 2
        _review(job, settings, state, options)


def add_direct_runs(job: Job, state: State) -> None:
    """Spend a small share of the work on direct runs, which check the chain."""
    tape_size = state.homes[0].tapes.size
    due = _DIRECT_SHARE * state.work / (3 * tape_size + 50) - state.direct.runs
    if due > state.direct.runs / 8:
        runs = int(min(due / 8 + 1, runs_per_task(job)))
        state.direct = state.direct.plus(*job.map(sample_histogram, [(runs, state.bins)] * 8))


def step_costs(state: State, options: sizes.Options) -> np.ndarray:
    """Return the mean cost of a step in each bin."""
    return (state.move_choice * options.work(state.move_counts)).sum(axis=1)[state.zone]


def _count(tally: Tally, haul: rounds.Haul, cycles: int) -> None:
    merging = tally.cycles + cycles == 2 * FEWEST_BLOCKS * tally.block_cycles
    for blocks, new in ((tally.visits, haul.visits), (tally.flows, haul.flows)):
        blocks.append(new + (blocks.pop() if tally.cycles % tally.block_cycles else 0))
        if merging:
            blocks[:] = map(np.add, blocks[::2], blocks[1::2])
    tally.block_cycles <<= merging
    tally.cycles += cycles
    tally.renewals += haul.renewals.sum(axis=0)
    tally.passages += haul.passages
    tally.cut_short += haul.cut_visits.sum(axis=0)
    tally.exchanges += haul.exchanges.sum(axis=0)


def _improved(state: State) -> Ladder:
    """Return the ladder with all that the tally adds to it."""
    assert state.tally is not None
    windows, moves = Windows(state.borders, state.effort), np.sum(state.tally.flows, axis=(0, 1))
    direct = state.direct.counts_at(state.ladder.keys)
    ladder = flows.improved(state.ladder, windows, state.tally.all_visits, moves, direct)
    ladder.ln_p = learning.normalised(ladder.ln_p)
    return ladder


def _abandon(state: State) -> None:
    """End the count, keeping what it showed as weights and as a result to fall back on."""
    estimate = Estimate.of(state)
    if estimate is not None and estimate.complete:
        state.fallback = state.ladder.keys, estimate.ln_p.value / LN10, estimate.ln_p.error / LN10
    state.ladder, state.tally, state.restarts = _improved(state), None, state.restarts + 1


def _review(job: Job, settings: Settings, state: State, options: sizes.Options) -> None:
    estimate, tally = Estimate.of(state), state.tally
    assert estimate is not None and tally is not None
    visits, passages = tally.all_visits, tally.passages[:, :-1]
    steps = tally.cycles * int(rounds.turns(state, options).sum())
    mixed = len(state.ladder) == 1 or passages.mean(axis=0).min() >= 1
    stuck = not estimate.complete or (len(state.ladder) > 1 and not passages.all())
    if stuck and steps > 32 * state.learning_steps + 100_000:
        _abandon(state)
        learning.suffer_setback(state, visits == 0)
        return
    shares = visits / visits.sum()
    lopsided = (estimate.by_sector(shares) < estimate.by_sector(state.effort) / 5).any()
    lopsided |= (shares < state.effort / 30).any()
    effort, worth_it = state.effort, lopsided and checks.too_few_passages(tally.passages)
    if estimate.complete and mixed:
        effort, gain = _better_effort(
            estimate, estimate.by_sector(shares), step_costs(state, options)
        )
        error = largest_error(estimate.ln_p.value / LN10, estimate.ln_p.error / LN10, job.depth)
        tally.errors.append(error)
        needed = (error / job.precision) ** 2 if job.precision else 4.0  # times the work so far
        worth_it |= _CAUTION * needed / gain < needed - 1
    elif not estimate.complete:
        worth_it = lopsided
    if worth_it and state.restarts < _MOST_RESTARTS:
        _abandon(state)
        begin(job, settings, state, options, effort)


def _better_effort(
    estimate: Estimate, spent: np.ndarray, costs: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the sharing of steps that would make the worst error least, and the factor gained.

    The variance of each rise between sectors falls as 1 / steps there, and these add up from the
    bulk to either end. So steps should go as the square root of variance times steps over their
    cost, and more so on the side where there is more to add up.
    """
    starts, effort = estimate.sectors, estimate.windows.effort
    if len(starts) < 3:
        return effort, 1.0
    variance = estimate.rises().variances.mean(axis=0) + 1e-20

    def at_borders(shares: np.ndarray) -> np.ndarray:
        return (shares[:-1] + shares[1:]) / 2

    hardness = variance * at_borders(spent)
    bulk = np.argmax(np.add.reduceat(np.exp(estimate.ln_p.value), starts))
    side = (np.arange(len(variance)) >= bulk).astype(int)
    cost = at_borders(np.add.reduceat(effort * costs, starts) / np.add.reduceat(effort, starts))
    wanted = np.sqrt(hardness / cost) * np.bincount(side, np.sqrt(hardness * cost))[side]
    ln_factor = np.log(wanted / at_borders(np.add.reduceat(effort, starts)))
    proposed = effort * np.exp(np.interp(np.arange(len(effort)), starts[1:] - 0.5, ln_factor))
    better = with_ends(0.7 * proposed / proposed.sum() + 0.15 * effort + 0.15 / len(effort))
    after = (
        hardness / at_borders(np.add.reduceat(better, starts)) * (better @ costs) / (effort @ costs)
    )
    return better, float(np.bincount(side, variance).max() / np.bincount(side, after).max())
