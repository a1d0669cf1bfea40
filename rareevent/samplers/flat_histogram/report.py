"""The dataset of a flat-histogram run, with its diagnostics."""

from typing import Any

import numpy as np

from rareevent._lazy import xr
from rareevent._runtime.job import Job
from rareevent.results import schema
from rareevent.results.axis import Axis
from rareevent.results.histogram import LN10
from rareevent.samplers.common import keeping
from rareevent.samplers.common.recording import recorded
from rareevent.samplers.flat_histogram import checks, hysteresis, rough, sizes
from rareevent.samplers.flat_histogram.estimate import Estimate
from rareevent.samplers.flat_histogram.state import Settings, State


def report(job: Job, settings: Settings, state: State, options: sizes.Options) -> "xr.Dataset":
    """Return the best estimate so far. Until there is a fixed-weight one, the learnt weights."""
    assert state.bins is not None
    name, density, estimate = job.observable.name, state.density, Estimate.of(state)
    values = rough.from_the_weights(state)
    if state.fallback is not None:
        values = rough.filled(rough.doubted(state.fallback, values), values)
    if estimate is not None and (estimate.complete or state.fallback is None):
        counted = checks.vouched_for(job, settings, state, estimate)
        values = counted if estimate.complete else rough.filled(counted, values)
    keys, log10_p, error = values
    if len(state.families):
        error = np.where(hysteresis.in_doubt(state, keys), np.inf, error)
        keys, log10_p, error = rough.best_of((keys, log10_p, error), state.direct)
    held = state.recorder.rows.keys if state.recorder else keys
    axis = Axis.covering(job.observable, state.bins, keys, density.keys, state.direct.keys, held)
    variables, coords, long_names = recorded(state.recorder, axis)
    variables["log10_weight"] = name, axis.spread(density.keys, density.ln_p / LN10)
    if estimate is not None:
        variables |= _diagnostics(state, estimate, options, axis)
        coords |= {
            "window": np.arange(len(estimate.windows)),
            "replica": np.arange(settings.replicas),
            "move": schema.text(options.names),
        }
    result = axis.dataset(keys, log10_p, error, state.direct, variables, coords, long_names)
    if estimate is not None and (ends := checks.short_ends(job, settings, state, estimate)):
        beyond = " or ".join(
            f"{'above' if end else 'below'} {density.keys[end]}" for end, _ in ends
        )
        result.attrs["assumption"] = f"No move led {beyond}; such values are taken for impossible."
    result = result.assign(
        keeping.variables(state.recorder.kept(keys, log10_p) if state.recorder else None)
    )
    return result.assign_attrs(steps=state.steps, method="transition_matrix")


def _diagnostics(
    state: State, estimate: Estimate, options: sizes.Options, axis: Axis
) -> dict[str, Any]:
    name, keys, production, windows = (
        axis.observable.name,
        state.density.keys,
        state.production,
        estimate.windows,
    )
    assert production is not None
    tried, accepted, _ = options.by_move(state.move_counts.sum(axis=1))
    moved = options.by_move(state.move_counts[1].sum(axis=0) * options.size)
    with np.errstate(divide="ignore", invalid="ignore"):
        alone = estimate.from_visits(estimate.visit_parts.sum(axis=0)).T / LN10
        variables = {
            "visits": (
                name,
                axis.spread(keys, estimate.visits.value.sum(axis=0).astype(np.int64), 0),
            ),
            "replica_log10_p": (
                (name, "replica"),
                axis.spread(keys, np.where(np.isfinite(alone), alone, np.nan)),
            ),
            "round_trips": ("replica", production.passages[:, -1] / 2),
            "window_low": ("window", axis.values(keys[windows.borders[:-2]])),
            "window_high": ("window", axis.values(keys[windows.borders[2:] - 1])),
            "window_passages": (("replica", "window"), production.passages[:, :-1]),
            "autocorrelation_time": ("window", estimate.autocorrelation_times()),
            "window_mismatch": ("window", np.append(estimate.mismatch(), np.nan)),
            "exchange_acceptance": ("window", production.exchanges[1] / production.exchanges[0]),
            "acceptance": ("move", accepted / tried),
            "move_size": ("move", moved / accepted),
        }
        if production.cut_short.any():
            variables["cut_short"] = (
                name,
                axis.spread(keys, production.cut_short / production.all_visits),
            )
    return variables
