"""The hits that are kept for a record or a quantile, and the ways that a user is told of.

A mixture may have several parts for what a user would call one way. Parts count as one if they move
the numbers in about the same direction.
"""

import math
from typing import Any

import attrs
import numpy as np

from rareevent._runtime import normals
from rareevent._runtime.engine import Engine
from rareevent._runtime.normals import Rows
from rareevent.results.histogram import LN10
from rareevent.samplers.common import keeping
from rareevent.samplers.common.keeping import KeptRuns
from rareevent.samplers.importance import ways
from rareevent.samplers.importance.calls import Runs
from rareevent.samplers.importance.plan import Plan

_ALIKE = 0.7  # the cosine between two parts of one way
_DRAWS = 256  # with no call, for a part's direction
_LEADERS = 3  # numbers in a label, of those that move half as far as the first
_OTHER = "other"


def with_more(plan: Plan, families: np.ndarray, hits: Runs, ln_w: np.ndarray) -> KeptRuns | None:
    """Return the runs that are kept, with some of these. Tapes are made only for those."""
    job, state = plan.job, plan.state
    groups, way = (hits.seeds * keeping.GROUPS).astype(int), ways.likeliest(state.mixture, hits.z)
    places = KeptRuns(np.arange(len(hits)), ln_w, groups, hits.returned, way)
    if (new := KeptRuns.joined([places], job.keeps)) is None:
        return state.kept
    tapes = np.empty((len(new.rows), 0))
    if not job.tail:
        rows = Rows(families, np.nan_to_num(hits.z[new.rows]), hits.seeds[new.rows])
        (tapes,) = job.map(_tapes_of, [rows])
    parts = state.kept, attrs.evolve(new, rows=tapes.view(np.int64))
    return KeptRuns.joined([*filter(None, parts)], 2 * job.keeps)


def _tapes_of(engine: Engine, rows: Rows) -> np.ndarray:
    return normals.view_in(engine).tapes_of(rows, engine)


def variables(plan: Plan, log10_p: float) -> dict[str, Any]:
    """Return the kept runs for a summary, with the labels of their ways if there are several."""
    state, parts = plan.state, [*filter(None, [plan.state.kept])]
    parts = [each.adding_up_to(state.tally.ln_p) for each in parts]
    rest = state.remainder and (
        state.remainder.kept if state.remainder.looked else state.remainder.subsets.kept
    )
    left = -math.expm1(min(state.tally.ln_p - LN10 * log10_p, 0))
    if left > 0 and (found := KeptRuns.joined(rest or [], plan.job.keeps)):
        values = np.pad(found.values, [(0, 0), (0, len(plan.view.names))], constant_values=np.nan)
        found = attrs.evolve(
            found, rows=found.rows[:, : 0 if plan.job.tail else None], values=values
        )
        parts.append(found.adding_up_to(LN10 * log10_p + math.log(left)))
    kept = KeptRuns.joined(parts, 3 * plan.job.keeps)
    if kept is None or plan.job.tail:
        return keeping.variables(kept)
    labels, way = np.unique(_labels(plan, kept)[kept.way], return_inverse=True)
    return keeping.variables(attrs.evolve(kept, way=way)) | {"way": ("way", labels)}


def _labels(plan: Plan, kept: KeptRuns) -> np.ndarray:
    """Return one for each part of the mixture, and lastly one for the runs of none."""
    mixture, families = plan.state.mixture, plan.state.families
    weights = np.exp(kept.ln_weight - kept.ln_weight.max())
    shares = np.bincount(kept.way + 1, weights, len(mixture) + 1)[1:]
    labels, rng = [_OTHER] * (len(mixture) + 1), np.random.default_rng(0)
    directions, places = dict[str, np.ndarray](), normals.places_in(families)
    for part in np.argsort(-shares)[: np.count_nonzero(shares)]:
        mixture[part].steer(z := np.zeros((_DRAWS, len(families))), rng)
        if (distance := np.linalg.norm(mean := z.mean(axis=0))) < 1:
            continue
        cosines = {label: each @ mean / distance for label, each in directions.items()}
        if max(cosines.values(), default=0) > _ALIKE:
            labels[part] = max(cosines, key=cosines.__getitem__)
            continue
        leaders = np.argsort(-abs(mean), kind="stable")[: np.sum(2 * abs(mean) >= abs(mean).max())]
        words = [
            f"{'high' if mean[x] > 0 else 'low'} {plan.view.name_of(families[x], places[x])}"
            for x in np.sort(leaders[:_LEADERS])
        ]
        more = f" and {len(leaders) - _LEADERS} more" if len(leaders) > _LEADERS else ""
        labels[part] = ", ".join(words) + more
        directions.setdefault(labels[part], mean / distance)
    return np.array(labels)
