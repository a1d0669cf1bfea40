"""The evidence of a steady state, and a run without walkers that holds it again.

New walkers relax as any do. Until then the earlier run gives the result, and from then on the
blocks of both count.
"""

import attrs
import numpy as np

from rareevent._runtime.job import Job
from rareevent.samplers.common.evidence import Evidence, picked
from rareevent.samplers.ensemble import checks
from rareevent.samplers.ensemble.diffusion import Bulk
from rareevent.samplers.ensemble.ensemble import Ensemble
from rareevent.samplers.ensemble.history import Block
from rareevent.samplers.ensemble.steady_state import SteadyState
from rareevent.samplers.ensemble.walkers import Replica

_RUN = "status bins counted_from advanced_at"
_ENSEMBLE = "began time interval marks modes forcing shock_led sizes"


def evidence_of(run: SteadyState) -> Evidence | None:
    run = run.standing
    if not run.blocks:
        return None
    return {
        "floors": run.goal.floors,
        "unchecked": None,
        **picked(run, f"{_RUN} blocks inherited events"),
        **picked(run.pilot, "quickest memory"),
        **picked(run.ensemble, _ENSEMBLE),
    }


def resume(job: Job, fresh: SteadyState, evidence: Evidence) -> bool:
    """Give a fresh run the earlier one that this evidence makes, and say whether it holds."""
    axes = fresh.pilot.axes
    ensemble = Ensemble(
        fresh.settings,
        axes,
        replicas=[],
        bulk=Bulk.at_rest(np.zeros(len(axes))),
        leading=(),
        **picked(evidence, f"{_ENSEMBLE} events"),
    )
    earlier = SteadyState(
        fresh.settings,
        attrs.evolve(fresh.goal, floors=evidence["floors"]),
        attrs.evolve(fresh.pilot, **picked(evidence, "quickest memory")),
        ensemble,
        blocks=[Block(**each) for each in evidence["blocks"]],
        inherited=[Block(**each) for each in evidence["inherited"]],
        **picked(evidence, _RUN),
    )
    fresh.earlier, fresh.bins = earlier, earlier.bins
    return not (evidence["unchecked"] and _lingers(job, earlier, ensemble, evidence["unchecked"]))


def _lingers(job: Job, run: SteadyState, ensemble: Ensemble, walkers: Evidence) -> bool:
    """Make the check of a `release`, for a run that passed without it and kept its walkers.

    If the coordinates are no longer the same, the observable alone must show a hidden state.
    """
    last = slice(0 if len(walkers["centre"]) == len(ensemble.axes) else -1, None)
    bulk = attrs.evolve(Bulk.at_rest(walkers["centre"][last]), variance=walkers["variance"][last])
    replicas = [Replica(**x | {"position": x["position"][:, last]}) for x in walkers["replicas"]]
    freed = attrs.evolve(ensemble, axes=ensemble.axes[last], bulk=bulk, replicas=replicas)
    return bool(checks.release(job, run, freed, checks.counted_blocks(run)[0]))
