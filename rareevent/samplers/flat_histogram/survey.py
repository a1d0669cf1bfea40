"""The survey: a first, rough estimate, pushed from the bulk out to both ends of the range.

At each end the replicas walk in one narrow window, made of the last measured bins and some
unknown ones beyond, whose weights continue the last slope. Whatever they cross often enough counts
as measured, and the window moves on. The cost grows only linearly with the depth.
"""

import attrs
import numpy as np

from rareevent._runtime.job import Job
from rareevent.results.bins import Bins
from rareevent.results.histogram import Histogram
from rareevent.samplers.flat_histogram import sizes, tuning
from rareevent.samplers.flat_histogram.frontier import Frontier
from rareevent.samplers.flat_histogram.learning import normalised, wang_landau
from rareevent.samplers.flat_histogram.state import Density, Front, Replica, Settings, State
from rareevent.samplers.flat_histogram.windows import Windows


def set_out(
    state: State, bins: Bins, direct: Histogram, tapes: np.ndarray, values: np.ndarray
) -> None:
    """Take up the first direct runs, and give each replica one of these tapes."""
    state.bulk_tapes = [
        Replica((tape,), key[None], np.zeros((1, 2), np.int8))
        for tape, key in zip(tapes, bins.keys(values), strict=True)
    ]
    state.bins, state.direct, state.replicas = bins, direct, state.bulk_tapes


def bulk(direct: Histogram) -> Density:
    """Return every bin of the stretch around the mode that direct runs cover closely."""
    runs = np.repeat(direct.keys, direct.counts)
    together = min(16, len(runs) - 1)
    spans = runs[together:] - runs[: len(runs) - together]
    sparse = np.flatnonzero(spans > min(tuning.WIDEST, max(4, 4 * np.median(spans))))
    mode = np.searchsorted(runs, direct.keys[direct.counts.argmax()])
    first = sparse[sparse < mode].max(initial=-1 - together // 2) + 1 + together // 2
    last = sparse[sparse >= mode].min(initial=len(runs)) + together // 2
    keys = np.unique(runs[min(first, mode) : last + 1])
    if np.ptp(keys) <= tuning.WIDEST:
        keys = np.arange(keys[0], keys[-1] + 1)
    box = np.ones(1 + 2 * (len(keys) // 48))
    counts = np.convolve(direct.counts_at(keys) + 0.1, box, "same")
    widths = np.convolve(np.ones(len(keys)), box, "same")
    return Density.of(keys, np.log(counts / widths / direct.runs), tuning.MEASURED)


def with_given(density: Density, keys: np.ndarray, ln_p: np.ndarray, frontier: Frontier) -> Density:
    """Put the user's estimate in place of that of direct runs, where it has one."""
    allowed = (keys >= frontier.may[0]) & (keys <= frontier.may[1])
    given = Density.of(keys[allowed], ln_p[allowed], tuning.MEASURED)
    return frontier.trimmed(density[~np.isin(density.keys, given.keys)].joined(given))


def begin(state: State, density: Density) -> None:
    """Start a front at each end of this range."""
    state.density, state.reached = density, np.union1d(state.direct.keys, state.unconfirmed)
    width = max(2, len(density) // 8)
    state.fronts = [Front(way, state.bulk_tapes, width, tuning.SHORTEST_SURVEY) for way in (-1, 1)]


def push(job: Job, settings: Settings, state: State, options: sizes.Options) -> None:
    """Make one walk at a front. When none is left, hand over to `learning`."""
    frontier, front = Frontier.of(job, settings, state), state.fronts[0]
    is_open = frontier.open_ends(state.density.keys, normalised(state.density.ln_p))[front.way > 0]
    patience = max(tuning.SURVEY_PATIENCE, tuning.PATIENT_TURNS * options.turn)
    patient = front.idle <= patience + front.steps / 4
    patient |= state.work < front.work + tuning.LEAST_WORK * job.pace
    if is_open and patient:
        _walk(job, state, options, frontier, front)
        return
    state.fronts = [attrs.evolve(other, work=state.work) for other in state.fronts[1:]]
    state.replicas = [
        _pooled(replicas) for replicas in zip(state.replicas, *front.trail, strict=True)
    ]
    if not state.fronts:
        density = state.density[_is_possible(job, state)]
        missed = np.setdiff1d(state.reached, density.keys)
        guess = np.interp(missed, state.density.keys, state.density.ln_p)
        state.density = density.joined(Density.of(missed, guess))
        state.density.ln_p = normalised(state.density.ln_p)
        state.density.crossings = np.minimum(state.density.crossings, tuning.MEASURED)


def _is_possible(job: Job, state: State) -> np.ndarray:
    """Mark the bins that walkers reached, and those between that the observable says can occur."""
    assert state.bins is not None
    keys, gapless = state.density.keys, job.observable.gapless_to is not None and state.bins.integer
    between = (state.reached[0] <= keys) & (keys <= state.reached[-1])
    return np.isin(keys, state.reached) | (between & gapless)


def _walk(job: Job, state: State, options: sizes.Options, frontier: Frontier, front: Front) -> None:
    window = _window(state.density, front, frontier)
    n = len(window)
    local = attrs.evolve(
        state,
        density=window,
        replicas=_inside(front.replicas, window),
        effort=np.full(n, 1 / n),
        borders=np.array([0, n, n]),
        zone=np.full(n, 0 if front.way < 0 else tuning.ZONES - 1),
        move_choice=options.choice(state.move_counts),
    )
    window, counted, steps = wang_landau(job, local, options, front.length, exchanging=False)
    state.steps, state.work = local.steps, local.work
    state.move_counts = sizes.fading(local.move_counts)
    visited = counted.visits.sum(axis=1) > 0
    state.reached = np.union1d(state.reached, window.keys[visited.any(axis=0)])
    before, state.density = state.density, _extended(state.density, window, visited, front.way)

    advance = len(state.density) - len(before)
    front.replicas, front.trail = local.replicas, _thinned([*front.trail, local.replicas])
    front.work = state.work if advance else front.work
    front.steps, front.idle = front.steps + steps, 0 if advance else front.idle + steps
    front.width = int(min(tuning.WIDEST, max(2, 2 * advance + 1, 0.8 * front.width)))
    front.length = max(tuning.SHORTEST_SURVEY, front.length * tuning.SURVEY_FACTORS[not advance])

    def ahead(keys: np.ndarray) -> np.ndarray:
        return front.way * (keys - state.density.keys[:: front.way][-1])

    proposed = counted.transitions.sum(axis=(0, 1))[Windows(local.borders, local.effort).groups] > 0
    near = (ahead(window.keys) > 0) & (ahead(window.keys) <= front.width)
    front.blocked = not (proposed & near).any()
    leaps = np.union1d(
        front.leaps, np.setdiff1d(counted.found_key[counted.found_count > 0], window.keys)
    )
    front.leaps = leaps[ahead(leaps) > 0][:: front.way][: 4 * front.width]


def _window(density: Density, front: Front, frontier: Frontier) -> Density:
    """Return the bins of the next walk. If no walker is there yet, they reach back to one."""
    inner = density[:: front.way][-max(2, front.width // 2) :]
    window = inner.joined(_beyond(inner, front, frontier))
    held = np.concatenate([replica.keys for replica in front.replicas])
    if np.isin(held, window.keys).any():
        return window
    nearest = held[np.abs(held - inner.keys[0]).argmin()]
    low, high = sorted((nearest, inner.keys[-1]))
    between = density.keys[(density.keys >= low) & (density.keys <= high)]
    extra = np.setdiff1d(np.append(between, nearest), window.keys)
    return window.joined(
        Density.of(extra, np.interp(extra, density.keys, density.ln_p), tuning.MEASURED)
    )


def _extended(density: Density, window: Density, visited: np.ndarray, way: int) -> Density:
    """Return the density of states with the measured part of a window, tied on at its inner end."""
    old, replaced = np.isin(window.keys, density.keys), np.isin(density.keys, window.keys)
    gaps = (density.ln_p[replaced] - window.ln_p[old])[::way]
    window.ln_p += gaps[: max(1, len(gaps) // 2)].mean()
    got_there = np.maximum.accumulate(visited[:, ::-way], axis=1)[:, ::-way].sum(axis=0)
    outward, edge = way * window.keys, (way * density.keys).max()
    measured = (window.crossings >= tuning.MEASURED) & (got_there >= tuning.QUORUM)
    new = (outward > edge) & (outward <= outward[measured].max(initial=edge))
    return density[~replaced].joined(window[old | new])


def _beyond(inner: Density, front: Front, frontier: Frontier) -> Density:
    """Return the unknown bins to try next; after a failure, also those that moves leapt to."""
    way, last = front.way, inner.keys[-1]
    keys = last + way * np.arange(1, front.width + 1)
    if front.idle > tuning.SURVEY_PATIENCE / 4 and front.blocked:
        keys = np.union1d(keys, front.leaps[: front.width])[::way]
    keys = keys[(keys >= frontier.may[0]) & (keys <= frontier.may[1])]
    slope = np.polyfit(np.arange(len(inner)), inner.ln_p, 1)[0] if len(inner) > 1 else 0.0
    distance = np.minimum(np.arange(1, len(keys) + 1), front.width)
    return Density.of(keys, inner.ln_p[-1] + slope * distance)


def _inside(replicas: list[Replica], window: Density) -> list[Replica]:
    """Replace the walkers that the window has left behind by copies of the others."""
    inside = [replica for replica in replicas if replica.keys[0] in window.keys]
    return [
        replica if replica.keys[0] in window.keys else inside[n % len(inside)]
        for n, replica in enumerate(replicas)
    ]


def _thinned(trail: list[list[Replica]]) -> list[list[Replica]]:
    """Drop the entry that leaves the smallest gap, if there are too many."""
    size = 8 * len(trail[0]) * trail[0][0].tapes[0].shape[0]
    if len(trail) <= max(1, min(tuning.TRAIL, tuning.TRAIL_BYTES // (size + 1))):
        return trail
    places = np.array([np.median([replica.keys for replica in replicas]) for replicas in trail])
    spare = 1 + int(np.abs(places[2:] - places[:-2]).argmin()) if len(trail) > 2 else 0
    return trail[:spare] + trail[spare + 1 :]


def _pooled(replicas: tuple[Replica, ...]) -> Replica:
    keys = np.concatenate([replica.keys for replica in replicas])
    sides = np.zeros((len(keys), 0), np.int8)  # `place` lays these out
    return Replica(tuple(tape for replica in replicas for tape in replica.tapes), keys, sides)
