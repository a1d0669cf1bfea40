"""`ImportanceSampling`: where a run stands, and what it has found."""

import math

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime import normals
from rareevent._runtime.job import Job
from rareevent.core import Process, Sampler, Status
from rareevent.results import schema
from rareevent.results.histogram import LN10
from rareevent.results.spelling import power
from rareevent.samplers.common.evidence import Evidence, picked
from rareevent.samplers.common.levels import log10_unseen
from rareevent.samplers.importance import hits, rounds
from rareevent.samplers.importance.plan import Plan, State
from rareevent.samplers.importance.quorums import Quorum
from rareevent.samplers.importance.remainder import Remainder
from rareevent.samplers.importance.search import Search, Target
from rareevent.samplers.importance.ways import Way
from rareevent.samplers.importance.weights import Tally
from rareevent.samplers.subset.sampler import SubsetSimulation

_SUBSETS = SubsetSimulation()
_REFUTING = 4.0  # standard errors by which a lower bound must exceed an estimate
_ENDS = (
    "A uniform number comes no nearer to 1 than 1e-16, which also cuts the upper tail of most of "
    "scipy's rvs, and no law is followed much below 1e-299. Give scipy's laws as "
    "Simulator(inputs=...), or put what is rare at the lower end."
)


@attrs.frozen
class ImportanceSampling(Sampler[State]):
    """Find each way to one event, and sample their mixture, in few calls of the model.

    It answers `rareevent.probability` alone. Where no mixture fits, it goes over to
    `SubsetSimulation`, and keeps the ways that it has found.
    """

    def for_probability(self) -> Sampler:
        return self

    @property
    def heeds_calls(self) -> bool:
        return True

    @property
    def keeps_runs(self) -> bool:
        return True

    def start(self, job: Job) -> State:
        if job.event is None:
            raise TypeError("ImportanceSampling finds the chance of one event; use rev.probability")
        if isinstance(job.model, Process):
            raise TypeError(
                "ImportanceSampling needs a model whose numbers each keep their meaning, which "
                "those of a process do not; use WeightedEnsemble"
            )
        view = normals.view_in(job)
        usual = view.usual[: view.families]
        first = np.arange(len(usual)) == 0  # so that there is something to steer
        return State(rounds.grown(np.empty(0, np.int64), usual if usual.any() else first))

    def evidence(self, job: Job, state: State) -> Evidence:
        found = picked(state, "families calls failures ordinary mixture tally failed clipped")
        search = state.search and picked(state.search, "target ways quiet")
        rest = state.remainder and {
            **picked(state.remainder, "ln_cap above looked uncovered"),
            "subsets": _SUBSETS.evidence(job, state.remainder.subsets),
        }
        return {"kind": "importance", **found, "search": search, "remainder": rest}

    def resume(self, job: Job, evidence: Evidence) -> State:
        found = picked(evidence, "families calls failures ordinary")
        found |= {name: Tally(**evidence[name]) for name in ("tally", "failed", "clipped")}
        state = State(**found, mixture=tuple(map(_way, evidence["mixture"])))
        if search := evidence["search"]:
            known = tuple(map(_way, search["ways"]))
            state.search = Search(Target(**search["target"]), known, quiet=search["quiet"])
            state.search.settled = len(state.mixture)
        if rest := evidence["remainder"]:
            parts = _SUBSETS.resume(job, rest["subsets"]), rest["ln_cap"], Tally(**rest["above"])
            state.remainder = Remainder(*parts, rest["looked"], rest["uncovered"])
        return state

    def advance(self, job: Job, state: State) -> State:
        rest = state.remainder
        if rest is None or _covers_too_roughly(job, state, rest):
            return rounds.advanced(job, normals.view_in(job), state)
        rest.advance(job, state.mixture, state.families)
        state.calls = rest.subsets.steps
        return state

    def status(self, job: Job, state: State) -> Status:
        plan, tally = Plan(job, normals.view_in(job), state), state.tally
        if state.remainder:
            return _status_with(state.remainder, plan)
        phase, error = f"{state.calls} calls", _estimate(plan)[1]
        if not tally.hits:
            return Status(phase, problems="The event has not been reached yet: no run has hit it.")
        phase += f", at {power(tally.ln_p / LN10, 1)}"
        if not plan.is_checked or plan.has_a_vague_way:
            return Status(phase, error, "The search for other ways to the event is not over.")
        if plan.unsure > 1:
            problem = "A few runs carry most of the weight so far, so the error bar is unsure."
            return Status(phase, error, problem, needed=plan.unsure)
        if state.failed.total > tally.total + math.log(plan.small / 4):
            return Status(phase, error, "Runs that fail may matter, which is yet to be settled.")
        return _unless_clipped(plan, Status(phase, error))

    def summarise(self, job: Job, state: State) -> "xr.Dataset":
        plan = Plan(job, normals.view_in(job), state)
        log10_p, error = _estimate(plan)
        variables = {
            "log10_p": log10_p,
            "log10_p_error": error,
            "log10_unseen": log10_unseen(state.ordinary),
            "failures": state.failures,
        }
        result = schema.dataset(variables, {}, schema.EVENT_NAMES)
        rest = state.remainder
        levels = _SUBSETS.summarise(job, rest.subsets if rest else _SUBSETS.start(job))
        levels = levels.drop_dims("kept", errors="ignore").assign(hits.variables(plan, log10_p))
        return levels.assign(result).assign_attrs(method="subsets" if rest else "importance")


def _way(held: Evidence) -> Way:
    return Way(**{**held, "quorums": tuple(Quorum(**each) for each in held["quorums"])})


def _estimate(plan: Plan) -> tuple[float, float]:
    """Return log10 P and its error."""
    rest, tally = plan.state.remainder, plan.state.tally
    if rest and rest.subsets.finished:
        ln_p, variance = rest.together(tally, _SUBSETS.pooled(rest.subsets))
    elif tally.hits:
        ln_p, variance = tally.ln_p, math.inf if rest else tally.variance + plan.doubt
    else:
        return math.nan, math.nan
    return ln_p / LN10, math.sqrt(variance) / LN10


def _covers_too_roughly(job: Job, state: State, rest: Remainder) -> bool:
    """Say whether the mixture's part has under its due, or gives over a tenth of the variance."""
    if rest.ln_cap == -math.inf or not state.tally.draws:
        return rest.ln_cap > -math.inf
    if not (rest.subsets.finished and state.tally.hits):
        return False
    ln_p = rest.together(state.tally, _SUBSETS.pooled(rest.subsets))[0]
    variance = state.tally.variance * math.exp(2 * (state.tally.ln_p - ln_p))
    return variance > (LN10 * (job.precision or 0.1)) ** 2 / 10


def _status_with(rest: Remainder, plan: Plan) -> Status:
    status, (log10_p, error) = _SUBSETS.status(plan.job, rest.subsets), _estimate(plan)
    if not rest.subsets.finished:
        ends = status.final and (abs(plan.view.ends(plan.state.families)) < 10).any()
        return attrs.evolve(status, problems=(*status.problems, *[_ENDS] * bool(ends)))
    problems, least = list(status.problems), rest.ln_least(plan.state.tally) / LN10
    if rest.arrived:
        problems.append("The estimate has not been checked yet.")
    elif least > log10_p + _REFUTING * error and not problems:
        problems.append(
            f"The chains miss a way to the event that has a chance of {power(least)} or more, and "
            "no mixture fits it. Ask for each way by itself, and add the answers."
        )
        return Status(status.phase, error, tuple(problems), error <= (plan.job.precision or 0))
    return _unless_clipped(plan, attrs.evolve(status, error=error, problems=tuple(problems)))


def _unless_clipped(plan: Plan, status: Status) -> Status:
    if plan.state.clipped.ln_p < LN10 * _estimate(plan)[0] + math.log(plan.small):
        return status
    problem = f"The event needs draws from beyond the end of their law. {_ENDS}"
    return Status(status.phase, math.inf, (*status.problems, problem), final=True)
