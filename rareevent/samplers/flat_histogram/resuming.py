"""Going on from the evidence of an earlier run, with new walkers.

Those get out to the ends of the range as any do: by the survey, the relay and some learning, which
the earlier weights cut short. Until then the earlier run gives the result. Then they take up its
windows, burn in for as long as its own walkers did, and add to its count.
"""

import attrs
import numpy as np

from rareevent._runtime.job import Job
from rareevent.samplers.common.evidence import Evidence, picked
from rareevent.samplers.common.recording import Record, Recorder
from rareevent.samplers.flat_histogram import rounds, sizes, tuning
from rareevent.samplers.flat_histogram.state import Density, Production, State
from rareevent.samplers.flat_histogram.windows import Windows, first_effort, place

_RUN = "direct bins effort borders fallback lost families relays steps unconfirmed move_counts"
_COUNT = (
    "block_cycles cycles visits transitions passages cut_short exchanges first_steps trip_depth"
)


def evidence_of(state: State) -> Evidence:
    """The survey's windows also hold bins that may be impossible, which are left out."""
    state = state.earlier or state
    known = np.isin(state.density.keys, state.reached) | (not state.fronts)
    return {
        "kind": "chain",
        "recorded": state.recorder and state.recorder.evidence(),
        "weights": state.density[known],
        "count": state.production and picked(state.production, _COUNT),
        **picked(state, _RUN),
    }


def resumed(job: Job, record: Record | None, evidence: Evidence, fresh: State) -> State:
    """Give a fresh state the earlier one that this evidence makes."""
    density, count = Density(**evidence["weights"]), evidence["count"]
    earlier = State(Recorder.resume(job, record, evidence["recorded"]), **picked(evidence, _RUN))
    earlier.density, earlier.reached = density, density.keys[density.crossings > 0]
    if earlier.move_counts.shape != fresh.move_counts.shape:  # the model has other moves now
        earlier.move_counts = fresh.move_counts
    if count:
        earlier.production = Production(
            renewals=np.zeros((tuning.ZONES, rounds.parts_of_a_run(job))),
            next_review=max(2 * count["cycles"], tuning.FEWEST_BLOCKS * count["block_cycles"]),
            burn_in=count["cycles"] // tuning.FEWEST_BLOCKS,
            **count,
        )
    return attrs.evolve(fresh, earlier=earlier if len(density) else None)


def take_weights(state: State) -> None:
    """After the survey, prefer the earlier weights where they span as much."""
    if state.earlier is None:
        return
    own, theirs = state.density, state.earlier.density
    state.direct = state.direct.plus(state.earlier.direct)
    state.earlier.direct = state.direct
    if state.earlier.production or len(theirs) >= len(own):
        state.density = theirs.joined(own[~np.isin(own.keys, theirs.keys)])


def take_count(state: State) -> None:
    """Put the earlier count in the place of one that has just begun."""
    earlier, state.earlier = state.earlier, None
    if earlier is None:
        return
    state.steps, state.fallback = state.steps + earlier.steps, earlier.fallback
    bulk = [tape.keys[0] for tape in state.bulk_tapes]
    if earlier.production is None or not np.isin(bulk, earlier.density.keys).all():
        return
    for name in ("density", "effort", "borders", "production", "recorder", "lost", "relays"):
        setattr(state, name, getattr(earlier, name))
    windows = Windows(state.borders, state.effort)
    state.zone = sizes.zones(first_effort(state.density.ln_p))
    state.replicas = [
        place(attrs.evolve(replica, sides=replica.sides[:, :0]), tape, state.density.keys, windows)
        for replica, tape in zip(state.replicas, state.bulk_tapes, strict=True)
    ]
