"""Learning the weights: 1/t Wang-Landau (Belardinelli and Pereyra 2007) on a growing range.

Learning is a series of walks. Each starts from the best estimate so far, and `transition_matrix`
turns it into the next one. While the range still grows the walks stay short. After that each is a
fixed share of all the time t before it, and ln f = groups / t. The weights are learnt when tapes
get through every window.
"""

import numpy as np

from rareevent._runtime.job import Job
from rareevent.samplers.flat_histogram import hysteresis, rounds, sizes, transition_matrix, tuning
from rareevent.samplers.flat_histogram.frontier import Frontier, free_traps
from rareevent.samplers.flat_histogram.state import Density, Settings, State
from rareevent.samplers.flat_histogram.windows import (
    Windows,
    first_effort,
    lay_borders,
    place,
    wariness,
    window_count,
    with_ends,
)


def effort_for(job: Job, state: State) -> np.ndarray:
    """Share the steps, favouring the windows that are slow to cross and the bins passed least."""
    density = state.density
    even = first_effort(density.ln_p)
    if len(state.traffic):
        centres, passages, steps = state.traffic
        slowness = steps / (passages + 0.25)
        if len(steps) > tuning.MOST_WINDOWS:  # else one that is never crossed would starve the rest
            slowness = np.minimum(slowness, tuning.SLOWEST * np.median(slowness))
        even = even * np.interp(density.keys, centres, slowness) ** tuning.SLOWNESS_POWER
    else:
        even = even * (1 + wariness(job, density.ln_p))
    around = np.pad(density.crossings, 1, "edge")  # a bin is entered from its neighbours
    needy = even / (np.min([around[:-2], around[1:-1], around[2:]], axis=0) + tuning.MEASURED)
    return with_ends(even / even.sum() + needy / needy.sum())


def arrange(
    job: Job,
    settings: Settings,
    state: State,
    options: sizes.Options,
    effort: np.ndarray,
    counting: bool = False,
) -> None:
    """Set the effort, and lay out windows, walkers and move sizes.

    Windows follow the range's shape and not the effort. Otherwise an easy part would share its
    window with a hard one, and be visited only in rare bursts. Where more care is needed they are
    wider, so that fewer tapes each get more time.
    """
    layout, count = first_effort(state.density.ln_p), window_count(job, settings, state, counting)
    state.effort, state.zone = effort, sizes.zones(layout)
    layout = layout / (1 + wariness(job, state.density.ln_p) / 2)
    state.borders = lay_borders(settings, state, layout / layout.sum(), count)
    windows = Windows(state.borders, effort)
    state.replicas = [
        place(replica, bulk_tape, state.density.keys, windows)
        for replica, bulk_tape in zip(state.replicas, state.bulk_tapes, strict=True)
    ]
    state.move_choice = options.choice(state.move_counts)
    state.move_counts = sizes.fading(state.move_counts)


def learn(job: Job, settings: Settings, state: State, options: sizes.Options) -> bool:
    """Make one walk, and say whether learning is over."""
    before = state.density
    arrange(job, settings, state, options, effort_for(job, state))
    so_far = state.learning_steps
    length = np.sqrt(tuning.SHORTEST_WALK * so_far) if state.growing else tuning.WALK_SHARE * so_far
    density, counted, steps = wang_landau(
        job, state, options, max(length, tuning.SHORTEST_WALK), settings.exchanges
    )
    if steps >= tuning.LONG_WALK:
        _adapt_drive(state, density, counted)
    state.learning_steps += steps
    hysteresis.look_for(job, state, counted.visits)
    free_traps(state, counted, density)
    density.ln_p = normalised(density.ln_p)
    frontier = Frontier.of(job, settings, state)
    newcomers = frontier.newcomers(state, counted, density.ln_p)
    state.density = frontier.trimmed(density.joined(newcomers), tuning.MARGIN)
    first_measured = (before.crossings < tuning.MEASURED) & (density.crossings >= tuning.MEASURED)
    state.growing = bool(first_measured.any())
    kept = frontier.trimmed(state.density)
    weakest = min(kept.crossings.min(), tuning.MEASURED)
    if state.growing or weakest > 1.5 * state.weakest + 0.3:
        state.grown_at, state.weakest = state.learning_steps, weakest

    passages = counted.passages[:, :-1].mean(axis=0)
    traffic = np.array([passages, steps * Windows(state.borders, state.effort).shares])
    if state.traffic.shape[-1] == len(passages):
        traffic += tuning.TRAFFIC_MEMORY * state.traffic[1:]
    centres = before.keys[np.minimum(state.borders[1:-1], len(before) - 1)]
    state.traffic = np.vstack([centres, traffic])
    # Among many narrow windows a few may lag: the count will give them more steps.
    lagging = len(passages) // tuning.FEWEST_NARROW * bool(job.relative_precision)
    crossed = len(kept) == 1 or np.sort(traffic[0])[lagging] >= 0.5
    settled = state.drive <= 2 or np.ptp(density.ln_p - before.ln_p) < tuning.SETTLED
    if crossed and settled and kept.crossings.min() >= tuning.MEASURED:
        state.density, state.drive = kept, 1.0
        return True
    blocked = kept.crossings.min() < tuning.MEASURED or kept.crossings.min() > 1e4 + 200 * len(kept)
    # Where the survey was slow, walkers are slow, and not stuck.
    earned = state.grown_at + state.steps / len(state.replicas) - state.learning_steps
    if blocked and state.learning_steps > 8 * earned + tuning.LEARNING_PATIENCE:
        suffer_setback(
            state, ~np.isin(state.density.keys, before.keys[counted.visits.any(axis=(0, 1))])
        )
    return False


def _adapt_drive(state: State, density: Density, counted: rounds.WalkCounts) -> None:
    """While walkers shun a part of the range, push them harder and trust older walks less."""
    windows = Windows(state.borders, state.effort)
    spent = windows.by_group(counted.visits.sum(axis=(0, 1)))
    shunned = np.mean(spent / spent.sum() < tuning.SHUNNED * windows.by_group(state.effort))
    state.drive = float(
        np.clip(state.drive * (2 if shunned > 0.1 else 0.5), 1, tuning.HARDEST_DRIVE)
    )
    if state.drive > 2:
        density.crossings = np.minimum(
            density.crossings, 0.4 * density.crossings + 2 * tuning.MEASURED
        )


def wang_landau(
    job: Job, state: State, options: sizes.Options, length: float, exchanging: bool
) -> tuple[Density, rounds.WalkCounts, int]:
    """Make a walk of about `length` steps per replica; return the new density, counts and steps."""
    windows, cycle = Windows(state.borders, state.effort), int(rounds.turns(state, options).sum())
    cycles = int(np.ceil(length / cycle))
    schedule = rounds.apart if rounds.may_part(job, state, options, cycles) else rounds.together
    factors = ln_f(state, cycles * cycle, state.drive)
    counted = rounds.send(job, state, options, cycles, exchanging, factors, schedule=schedule)
    visits, direct = counted.visits.sum(axis=(0, 1)), state.direct.counts_at(state.density.keys)
    density = transition_matrix.improved(
        state.density, windows, visits, counted.transitions.sum(axis=0), direct
    )
    return density, counted, cycles * cycle


def ln_f(state: State, steps: int, drive: float) -> np.ndarray:
    """Return groups / t for a walk. A group that is to be visited less pays more for each visit."""
    windows = Windows(state.borders, state.effort)
    wanted = steps * windows.by_group(windows.weights)
    return np.minimum(1, drive * tuning.WALK_SHARE / wanted)


def resume(state: State, newcomers: Density) -> None:
    """Go back to learning, with new bins."""
    state.density = state.density.joined(newcomers)
    state.growing, state.grown_at, state.weakest = True, state.learning_steps, 0.0


def suffer_setback(state: State, unreached: np.ndarray) -> None:
    """Walkers do not get through. From the second time on, give up the bins that none reached.

    `lay_borders` also halves the number of windows, in case their walls are in the way.
    """
    unreached = unreached & ~np.isin(
        state.density.keys, [bulk_tape.keys[0] for bulk_tape in state.bulk_tapes]
    )
    doubtful = unreached & np.isin(state.density.keys, state.unconfirmed)  # they may be impossible
    if doubtful.any():
        state.density, state.unconfirmed = state.density[~doubtful], state.unconfirmed[:0]
    elif state.setbacks:
        state.lost = np.union1d(state.lost, state.density.keys[unreached])
        state.density = state.density[~unreached]
    state.setbacks += 1
    state.grown_at = state.learning_steps // 4


def normalised(ln_p: np.ndarray) -> np.ndarray:
    """Scale probabilities, given as logarithms on the last axis, to add up to 1."""
    ln_p = ln_p - np.fmax.reduce(ln_p, axis=-1, keepdims=True)
    return ln_p - np.log(np.nansum(np.exp(ln_p), axis=-1, keepdims=True))
