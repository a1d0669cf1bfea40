"""Telling when a chain has nothing to climb, and what would help.

If no values lie on the way to a rare one, or every move makes an unrelated run, a chain finds that
value only by luck. It then takes as many steps as direct runs would, some multiple of 1 / P.
"""

import math

import attrs
import numpy as np

from rareevent._runtime.job import Job
from rareevent.core import Status
from rareevent.results.histogram import LN10
from rareevent.results.spelling import power
from rareevent.samplers.flat_histogram import tuning
from rareevent.samplers.flat_histogram.frontier import Frontier
from rareevent.samplers.flat_histogram.state import Settings, State
from rareevent.tapes import Law, Normal

_FEW_VALUES = (
    "Sample how near a run comes, with many values or bins on the way, and add up the tail."
)
_ONE_SEED = (
    "Every move makes an unrelated run, as when the tape is one seed. Put each random number on "
    "the tape, or use a smaller depth."
)


def advised(job: Job, settings: Settings, state: State, status: Status) -> Status:
    """Add to the status of a run that has got no further than luck takes it."""
    if not state.steps:
        return status
    keys, ln_p, frontier = state.density.keys, state.density.ln_p, Frontier.of(job, settings, state)
    is_open = any(frontier.open_ends(keys, ln_p))
    unfinished = bool(status.problems) or status.error > (job.precision or math.inf)
    reach = f"The chain has nothing to climb: {state.steps:,} steps reach only about"
    reach += f" {power(min(math.log10(tuning.LUCKY_STEPS / state.steps), 0), 1)}, like direct runs."
    if len(keys) == 1 and is_open and _may_be_yes_or_no(job, frontier):
        if unfinished or state.steps > tuning.LUCKY_STEPS * 10 ** min(job.depth or 99, 99):
            return status
        alone = "Every run fell in one bin; if no other can occur, give that as low and high."
        problems = (f"{alone} {reach} {_FEW_VALUES}",)
        return attrs.evolve(status, problems=problems, final=True, needed=math.inf)

    ln_hits = ln_p.min() + math.log(state.steps)  # of the rarest bin, by luck
    remedy = _remedy(job, state, frontier)
    if not (unfinished and remedy and -3 * LN10 < ln_hits < math.log(tuning.LUCKY_STEPS)):
        return status
    if is_open and len(keys) > 2:  # rarer bins will keep turning up
        ln_hits = min(ln_hits, frontier.floor + tuning.MARGIN + math.log(state.steps))
    needed = tuning.LUCKY_STEPS * (0.1 / (job.precision or 0.1)) ** 2 * math.exp(min(-ln_hits, 99))
    hopeless = needed * state.work > tuning.HOPELESS * job.pace
    return attrs.evolve(
        status,
        problems=(*status.problems, f"{reach} {remedy}"),
        final=status.final or (hopeless and not job.limited),
        needed=math.inf if hopeless and needed > tuning.OUT_OF_REACH else needed,
    )


def _may_be_yes_or_no(job: Job, frontier: Frontier) -> bool:
    """Say whether the observable may have no values between those seen and a rare one."""
    observable, (low, high) = job.observable, frontier.may
    if observable.edges is not None:
        return True
    return observable.gapless_to is None and (observable.high is None or high - low == 1)


def _may_hold_a_seed(job: Job) -> bool:
    """A number in a law's own units is a quantity, and nobody's seed."""
    return not all(isinstance(x, Law | Normal) for x in job.model.tape().fields.values())


def _remedy(job: Job, state: State, frontier: Frontier) -> str:
    """Return the cure for what keeps a chain from climbing, if something does."""
    tried, accepted, _ = state.move_counts.sum(axis=-1)
    one_number = job.model.tape().size == 1 and state.steps > tuning.FROZEN * tuning.LUCKY_STEPS
    frozen = np.any((accepted + 1) * tuning.FROZEN < tried)
    if (one_number or frozen) and _may_hold_a_seed(job):
        return _ONE_SEED
    few = len(state.density) == 2 and not state.fronts and _may_be_yes_or_no(job, frontier)
    return _FEW_VALUES if few or state.steps > tuning.BLIND_STEPS else ""
