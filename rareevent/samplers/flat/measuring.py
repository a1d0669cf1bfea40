"""Entropic sampling: counting visits with weights, windows and move sizes frozen.

Whenever the count has doubled it is reviewed. If other weights, or another sharing of the effort,
would reach the goal sooner even from nothing, the count starts again with them.
"""

import numpy as np

from rareevent.core.direct import runs_per_task
from rareevent.core.sampler import Job, largest_error
from rareevent.samplers.flat import learning, rounds, sizes
from rareevent.samplers.flat.estimate import FEWEST_BLOCKS, Estimate
from rareevent.samplers.flat.frontier import MARGIN, Frontier
from rareevent.samplers.flat.state import Settings, State, Tally
from rareevent.samplers.flat.windows import with_ends
from rareevent.samplers.histogram import LN10, sample_histogram

_SHORTEST_BLOCK = 2048  # steps per replica
_DIRECT_SHARE = 0.03


def begin(
    job: Job, settings: Settings, state: State, options: sizes.Options, effort: np.ndarray | None = None
) -> None:
    """Freeze the present weights and start counting."""
    effort = learning.effort_for(state.ladder) if effort is None else effort
    learning.arrange(settings, state, options, effort, effort)
    n_windows = len(state.borders) - 2
    steps = max(_SHORTEST_BLOCK, state.steps / settings.replicas / (4 * FEWEST_BLOCKS))
    block_cycles = int(np.ceil(steps / rounds.turns(state, options).sum()))
    state.tally = Tally(
        block_cycles,
        blocks=[],
        passages=np.zeros((settings.replicas, n_windows + 1), np.int64),
        cut_short=np.zeros(len(state.ladder), np.int64),
        exchanges=np.zeros((2, n_windows), np.int64),
        next_review=FEWEST_BLOCKS * block_cycles,
    )
    if state.recorder:
        state.recorder.clear()


def measure(job: Job, settings: Settings, state: State, options: sizes.Options, work: float) -> None:
    """Make one walk, of at most about this much work, and act on what it shows."""
    tally, turn_steps = state.tally, rounds.turns(state, options)
    assert tally is not None
    left = tally.block_cycles - tally.cycles % tally.block_cycles
    cycle_cost = len(state.teams) * turn_steps.sum() * (state.effort @ step_costs(state, options))
    cycles = min(left, max(1, int(work / cycle_cost)))
    haul = rounds.send(job, state, options, cycles, settings.exchanges)
    _count(tally, haul, cycles)
    reviewing = tally.cycles >= tally.next_review
    ln_p = _best_guess(state) if reviewing else state.ladder.ln_p
    newcomers = Frontier.of(job, settings, state).newcomers(state, haul, ln_p, MARGIN)
    if len(newcomers):
        _keep_fallback(job, state)
        learning.resume(state, _best_guess(state), newcomers)
    elif reviewing:
        tally.next_review *= 2
        _review(job, settings, state, options, ln_p)


def add_direct_runs(job: Job, state: State) -> None:
    """Spend a small share of the work on direct runs, which check the chain."""
    tape_size = state.homes[0].tapes.size
    due = _DIRECT_SHARE * 2 * state.work / (tape_size + 10) - state.direct.runs
    if due > state.direct.runs / 8:
        runs = int(min(due / 8 + 1, runs_per_task(tape_size)))
        state.direct = state.direct.plus(*job.map(sample_histogram, [(runs, state.bins)] * 8))


def step_costs(state: State, options: sizes.Options) -> np.ndarray:
    """Return the mean cost of a step in each bin."""
    return (state.move_choice @ options.cost)[state.zone]


def _count(tally: Tally, haul: rounds.Haul, cycles: int) -> None:
    if tally.cycles % tally.block_cycles:
        tally.blocks[-1] = tally.blocks[-1] + haul.visits
    else:
        tally.blocks.append(haul.visits)
    tally.cycles += cycles
    tally.passages += haul.passages
    tally.cut_short += haul.cut_visits.sum(axis=0)
    tally.exchanges += haul.exchanges.sum(axis=0)
    if tally.cycles == 2 * FEWEST_BLOCKS * tally.block_cycles:
        tally.blocks = [a + b for a, b in zip(tally.blocks[::2], tally.blocks[1::2], strict=True)]
        tally.block_cycles *= 2


def _best_guess(state: State) -> np.ndarray:
    """Return ln P for new weights: the estimate, smoothed where visits are few."""
    estimate = Estimate.of(state)
    return state.ladder.ln_p if estimate is None else estimate.smoothed()


def _keep_fallback(job: Job, state: State) -> None:
    estimate = Estimate.of(state)
    if estimate is not None and estimate.complete:
        state.fallback = state.ladder.keys, estimate.ln_p.value / LN10, estimate.ln_p.error / LN10


def _review(
    job: Job, settings: Settings, state: State, options: sizes.Options, ln_p: np.ndarray
) -> None:
    estimate, tally = Estimate.of(state), state.tally
    assert estimate is not None and tally is not None
    visits = estimate.visits.value.sum(axis=0)
    starts = estimate.sectors()
    spent = np.add.reduceat(visits / visits.sum(), starts)
    lopsided = (spent < np.add.reduceat(state.effort, starts) / 4).any()
    stuck = len(state.ladder) > 1 and not tally.passages[:, :-1].all()
    steps = tally.cycles * int(rounds.turns(state, options).sum())
    if stuck or not estimate.complete:
        if steps > 8 * state.learning_steps + 100_000:
            state.ladder.ln_p = ln_p
            learning.suffer_setback(state, visits == 0)
            return
        if not lopsided:
            return
        effort = state.effort
    else:
        effort, gain = _better_effort(estimate, spent, step_costs(state, options))
        error = largest_error(estimate.ln_p.value / LN10, estimate.ln_p.error / LN10, job.depth)
        # All the work that the goal takes, in units of that done so far.
        needed = (error / job.precision) ** 2 if job.precision else 4.0
        if not (1.2 * needed / gain < needed - 1 or (lopsided and needed < 1 and _few_trips(tally))):
            return
    _keep_fallback(job, state)
    state.ladder.ln_p = ln_p
    begin(job, settings, state, options, effort)


def _few_trips(tally: Tally) -> bool:
    return bool(tally.passages[:, :-1].min() < 4)


def _better_effort(estimate: Estimate, spent: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the sharing of steps that would make the worst error least, and the factor gained.

    The variance of each rise between sectors falls as 1 / steps there, and these add up from the
    bulk to either end. So steps should go as the square root of variance times steps over their cost, and more so
    on the side where there is more to add up.
    """
    starts, effort = estimate.sectors(), estimate.windows.effort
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
    better = with_ends(0.8 * proposed / proposed.sum() + 0.1 * effort + 0.1 / len(effort))
    after = hardness / at_borders(np.add.reduceat(better, starts)) * (better @ costs) / (effort @ costs)
    return better, float(np.bincount(side, variance).max() / np.bincount(side, after).max())
