"""Learning the weights: 1/t Wang-Landau (Belardinelli and Pereyra 2007) on a growing range.

Bins join at different times, so each has its own ln f. It starts at 1 and halves whenever the bin
has been visited and its window crossed once per replica, until it meets bins / steps, which it
then follows. The weights are learnt when every bin is on that 1/t line. After each walk the
replicas' estimates are averaged and the windows joined.
"""

import attrs
import numpy as np

from rareevent.core.sampler import Job
from rareevent.samplers.flat import rounds, sizes
from rareevent.samplers.flat.frontier import MARGIN, Frontier
from rareevent.samplers.flat.state import Ladder, Settings, State
from rareevent.samplers.flat.windows import Windows, first_effort, lay_borders, place

MOST_SETBACKS = 4
_PATIENCE = 20_000  # steps per walker
_SHORTEST_WALK = 256
_RESTING = 8  # a window that has settled makes this many times fewer steps


def first_rate(state: State) -> float:
    """Return the rate at which ln f is 1."""
    return 1 / max(8, np.max(state.borders[2:] - state.borders[:-2]))


def arrange(
    job: Job, settings: Settings, state: State, options: sizes.Options, effort: np.ndarray
) -> None:
    """Lay out windows, walkers and move sizes for the present ladder."""
    assert state.bins is not None
    tape_size = state.homes[0].tapes.size
    state.effort = effort
    state.borders = lay_borders(settings, state.bins, state.ladder, effort, tape_size, state.setbacks)
    windows = Windows(state.borders, effort)
    state.teams = [
        place(team, home, state.ladder.keys, windows)
        for team, home in zip(state.teams, state.homes, strict=True)
    ]
    state.move_choice = options.choice(state.move_counts)
    state.move_counts = sizes.fading(state.move_counts)


def learn(job: Job, settings: Settings, state: State, options: sizes.Options, most: int) -> bool:
    """Make one walk, of at most about `most` steps per replica; say whether learning is over."""
    arrange(job, settings, state, options, first_effort(state.ladder.ln_p))
    ladder, windows = state.ladder, Windows(state.borders, state.effort)
    turn, unsettled = rounds.turn_length(job), ~ladder.settled
    busy = np.array([unsettled[windows.span(window)].any() for window in range(len(windows))])
    turn_steps = np.where(busy | ~busy.any(), turn, turn // _RESTING)
    youngest = ladder.age[unsettled].min() if unsettled.any() else 0
    wanted = max(_SHORTEST_WALK, 1 / first_rate(state), youngest / 4)
    cycles = max(1, int(min(wanted / turn, most / turn_steps.sum())))
    haul = rounds.send(job, state, options, turn_steps, cycles, settings.exchanges)

    ln_p = normalised(ladder.ln_p + _joined_change(ladder, windows, haul))
    frontier = Frontier.of(job, settings, state)
    keys, guess = frontier.newcomers(state, haul, ln_p)
    ladder.ln_p = ln_p
    halved = _cool(ladder, windows, haul, cycles * turn_steps)
    state.ladder = frontier.trimmed(ladder.joined(Ladder.of(keys, guess, first_rate(state))), MARGIN)
    state.idle_steps += cycles * turn
    if halved or len(state.ladder) > len(ladder):
        state.busy_steps, state.idle_steps = state.busy_steps + state.idle_steps, 0
    elif state.idle_steps > (_PATIENCE + 2 * state.busy_steps) << state.setbacks:
        suffer_setback(state, ~state.ladder.visited & ~state.ladder.settled)
    kept = frontier.trimmed(state.ladder)
    if not kept.settled.all():
        return False
    state.ladder = kept
    return True


def resume(state: State, ln_p: np.ndarray, keys: np.ndarray, guess: np.ndarray) -> None:
    """Go back to learning, from a better estimate and with new bins."""
    ladder = attrs.evolve(state.ladder, ln_p=ln_p)
    state.ladder = ladder.joined(Ladder.of(keys, guess, first_rate(state)))
    state.tally = None


def suffer_setback(state: State, unreached: np.ndarray) -> None:
    """Walkers do not get through: raise ln f, and from the second time on give up on some bins.

    `lay_borders` also halves the number of windows, in case their walls are in the way.
    """
    ladder = state.ladder
    ladder.rate = np.minimum(ladder.rate * 16, first_rate(state))
    ladder.settled[:], ladder.passages[:], ladder.visited[:] = False, 0, False
    unreached = unreached & ~np.isin(ladder.keys, [home.keys[0] for home in state.homes])
    if state.setbacks:
        state.lost = np.union1d(state.lost, ladder.keys[unreached])
        state.ladder = ladder[~unreached]
    state.setbacks, state.idle_steps, state.tally = state.setbacks + 1, 0, None


def normalised(ln_p: np.ndarray) -> np.ndarray:
    """Scale probabilities, given as logarithms on the last axis, to add up to 1."""
    ln_p = ln_p - ln_p.max(axis=-1, keepdims=True)
    return ln_p - np.log(np.exp(ln_p).sum(axis=-1, keepdims=True))


def _joined_change(ladder: Ladder, windows: Windows, haul: rounds.Haul) -> np.ndarray:
    """Return the change of ln P, with each window's shifted to agree with the last one's."""
    start = np.log(windows.weights) - ladder.ln_p
    change, clock = start - haul.ln_weight.mean(axis=0), haul.clock.mean(axis=0)
    total, say = np.zeros(len(ladder)), np.zeros(len(ladder))
    for window in range(len(windows)):
        own, span = change[window % 2], windows.span(window)
        own[span] -= ladder.rate[span] * clock[window]
        if window:
            shared = windows.overlap(window - 1)
            gap = change[1 - window % 2, shared] - own[shared]
            own[span] += np.average(gap, weights=windows.effort[shared] / ladder.rate[shared])
        total[span] += own[span] * (clock[window] + 1)
        say[span] += clock[window] + 1
    return total / say


def _cool(ladder: Ladder, windows: Windows, haul: rounds.Haul, steps: np.ndarray) -> bool:
    """Advance the 1/t schedule, and say whether any ln f that had not settled was halved."""
    crossed, lived = np.zeros(len(ladder)), np.zeros(len(ladder))
    for window in range(len(windows)):
        span = windows.span(window)
        crossed[span] = np.maximum(crossed[span], haul.passages[:, window].mean())
        lived[span] = np.maximum(lived[span], steps[window])
    ladder.age += lived
    ladder.passages += crossed if len(ladder) > 1 else 1
    ladder.visited |= haul.visits.any(axis=(0, 1))
    halving = ladder.visited & (ladder.passages >= 1) & ~ladder.settled
    ladder.rate[halving] /= 2
    ladder.passages[halving], ladder.visited[halving] = 0, False
    ladder.settled |= halving & (ladder.rate * ladder.age <= 1)
    ladder.rate = np.where(ladder.settled, 1 / ladder.age, ladder.rate)
    return bool(halving.any())
