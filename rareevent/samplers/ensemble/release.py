"""A check that needs no guess of the slow variable: set the rarest walkers free, and watch.

The ensemble takes walkers that are alike on its axes to have alike futures. If the coordinates are
blind to a long-lived state, walkers that fall into it are merged with others that look the same,
and the paths through it are lost. But runs that came near to absorption and survived do fall into
it. Left alone, they stay away from the centre for far longer than the walkers there are old.
"""

import numpy as np

from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent.core import Observable
from rareevent.samplers.ensemble import tuning
from rareevent.samplers.ensemble.ensemble import Ensemble


def lingering(job: Job, ensemble: Ensemble, span: float) -> str:
    """Describe the state in which released walkers linger for several of this span, if they do."""
    from scipy.special import bdtrc

    states, usually_away = [], []
    for replica in ensemble.replicas:
        lightest = np.argsort(replica.ln_weight)[: max(1, len(replica) // 4)]
        states.append(np.asarray(replica.states)[lightest[:: -(-len(lightest) // tuning.RELEASED)]])
        usually_away.append(np.exp(replica.ln_weight) @ ensemble.is_away(replica.position))
    chance, first = min(float(np.mean(usually_away)) + tuning.LEEWAY, 1), 0
    for stage in range(tuning.RELEASE_STAGES):
        times = ensemble.time + stage * span, ensemble.time + (stage + 1) * span
        runs = job.map(_free_runs, [(each, ensemble.axes, times) for each in states])
        away = [ensemble.is_away(x) & (_age_near(ensemble, x) < span) for _, x in runs]
        states = [rows[kept] for (rows, _), kept in zip(runs, away, strict=True)]
        left = sum(map(len, states))
        if left < 2:
            break
        first = first or left  # the first stage is for the survivors to recover
        if stage and bdtrc(left - 1, first, chance**stage) < tuning.FALSE_ALARM:
            there = np.concatenate([x[kept, -1] for (_, x), kept in zip(runs, away, strict=True)])
            return _blind(ensemble, float(np.median(there)), (stage + 1) * span)
    return ""


def _age_near(ensemble: Ensemble, positions: np.ndarray) -> np.ndarray:
    """Return the mean age of the walkers nearest to each position. If old, they know the state."""
    from scipy.spatial import KDTree
    from scipy.special import softmax

    held = ensemble.positions
    scale = held.std(axis=0) + 1e-300
    ranks = range(1, min(tuning.NEAREST, len(held)) + 1)
    nearest = KDTree(held / scale).query(positions / scale, list(ranks))[1]
    ln_weight = np.concatenate([each.ln_weight for each in ensemble.replicas])[nearest]
    left = np.concatenate([each.left for each in ensemble.replicas])[nearest]
    return (softmax(ln_weight, axis=1) * (ensemble.time - left)).sum(axis=1)


def _free_runs(
    engine: Engine, task: tuple[np.ndarray, tuple[Observable, ...], tuple[float, float]]
) -> tuple[np.ndarray, np.ndarray]:
    states, axes, times = task
    runs = engine.advance(states, *times, axes)
    return runs.states[runs.alive], runs.values[runs.alive]


def _blind(ensemble: Ensemble, value: float, time: float) -> str:
    usual = ensemble.bulk.centre[len(ensemble.axes) - 1]
    return (
        f"The coordinate is blind to a long-lived state. Runs that nearly died out were still "
        f"there a time of {time:.2g} later, with {ensemble.axes[-1].name} near {value:.3g} where "
        f"{usual:.3g} is usual. The paths through that state are missed, so the lifetime is likely "
        "too long. Use the model's own coordinates, or give it one that shows this state, such as "
        "the number infected in each community."
    )
