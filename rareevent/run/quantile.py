"""`quantile`: the value that is passed with a given small chance, and the mean beyond it.

Both are read off weighted values. A sampler of one event gives those of its hits above a *level*.
Each run's hits set the next level, and a run is cut short as soon as its level is seen to be too
low, so only the last is checked. Any other sampler gives the bins of a distribution.

Here a value is turned by the side's `sign`, so that the tail is always the upper one.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime.event import Event
from rareevent._runtime.job import Job
from rareevent._runtime.look import has_rare_causes
from rareevent._validation import one_of
from rareevent.core import Model, Observable, Process, Sampler, Status
from rareevent.results import schema
from rareevent.results.histogram import LN10
from rareevent.results.tails import Tail
from rareevent.run.arguments import (
    check_budget,
    check_ending,
    check_model_argument,
    check_name,
    check_tail,
    for_whole_runs,
    named_sampler,
    one_observable,
)
from rareevent.run.asking import Asked
from rareevent.run.defaults import default_sampler
from rareevent.run.driver import Driver, Ending
from rareevent.run.members import returned
from rareevent.run.probability import probes
from rareevent.run.recording import Wrapped
from rareevent.samplers import ImportanceSampling
from rareevent.samplers.common import keeping
from rareevent.samplers.importance import tuning
from rareevent.samplers.importance.weights import Tally

_EVERYTHING = -1e300  # the first level
_AIM, _MOST = 2, 8  # times the tail: what a level should surely have, and what it may have
_ROUGH = 0.4  # decades of error, from which hits can set a level
_MOST_LEVELS = 200
_PATIENCE = 2**13  # hits, after which the shortfall is given up
_BLIND = 2**19  # calls of a compiled model that find nothing above an atom
_FAR, _FEW = 0.01, 5  # the part of the tail, and the last runs, that may hold much of a shortfall
_DEEPER = 3, 6, 12  # decades beyond the tail, to which a distribution is followed in turn
_SHORT_TAPE = 256  # numbers, up to which importance sampling suits a compiled model too
_LAST_DECADE = 0.1  # of the shortfall's excess, which may come from there
_UNKNOWN = dict.fromkeys(("threshold", "threshold_error", "shortfall", "shortfall_error"), math.nan)
_CAPPED = (
    "No run has passed the threshold, so that is only a lower bound. It is exact if the value is "
    "capped there. Otherwise give `calls` or `seconds`, to search for longer."
)
_TOO_HEAVY = (
    "A few runs carry most of the shortfall, so its error is unsure. The tail may be so heavy that "
    "it has no mean; the threshold does not depend on that."
)


def quantile(
    model: Model | Callable[[np.random.Generator], Any],
    observable: str | Observable = "value",
    *,
    tail: float,
    side: str = "upper",
    sampler: Sampler | str | None = None,
    precision: float | None = 0.1,
    seconds: float | None = None,
    rounds: int | None = None,
    calls: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    checkpoint: Any = None,
) -> "xr.Dataset":
    """Estimate the value that an observable reaches with a given chance, and the mean beyond it.

    Parameters
    ----------
    model, observable
        As for `probability`.
    tail
        The chance, such as 1e-6.
    side
        "upper" for large values, or "lower" for small ones.
    sampler
        The default is importance sampling for a function, and else that of `sample`.
    precision
        The run ends when log10 of the chance to reach the threshold has at most this standard
        error, and the checks pass.
    seconds, rounds, calls, seed, workers, executor, progress, checkpoint
        As for `probability`.

    Returns
    -------
    xarray.Dataset
        ``threshold`` is the most extreme value that is reached or passed with at least the chance
        `tail`. ``shortfall`` is the mean of the most extreme runs that have that chance together.
        Each has its ``_error``. Trust them only if the attribute ``converged`` is 1.

    Warns
    -----
    ConvergenceWarning
        If the run did not converge. The message says what to change.

    Examples
    --------
    ::

        result = rev.quantile(lambda rng: rng.exponential(), tail=1e-6, seed=1)
        result.threshold.item(), result.shortfall.item()  # near the exact 13.8 and 14.8
    """
    tail, declared = check_tail(tail), check_model_argument(model)
    sign = 1 if one_of("side", side, ("upper", "lower")) == "upper" else -1
    model, given = for_whole_runs(declared), named_sampler(sampler)
    budget = check_budget(given, precision, seconds, rounds, calls=calls)
    watched = one_observable(declared, observable)
    check_ending(model, watched)
    question = {"model": declared, "observable": watched, "tail": tail, "side": side}
    how = seed, workers, executor, progress, checkpoint
    driver = Driver(question | {"sampler": given}, *how, [watched])
    driver.evaluations += probes(model)
    asked = Asked(driver, model, watched, Event(-math.inf, math.inf), budget, tail=tail)
    chosen = asked.heeding_calls(given) if calls else given or _default(model, watched)
    solver = returned(chosen, "for_probability")
    if not solver:
        found, ending = _by_distribution(asked, chosen, given is not None, sign)
    elif solver.keeps_runs and solver.edits_tapes and not has_rare_causes(model, watched):
        found, ending = _by_levels(asked, solver, sign)
    else:
        name = type(chosen).__name__
        raise ValueError(f"{name} finds no quantile of this model; drop any sampler= and calls=")
    found |= {name: sign * found[name] + 0.0 for name in ("threshold", "shortfall")}
    words = f"value that {watched.name} {'rises' if sign > 0 else 'falls'} to"
    words += f" with the chance {tail:.12g}"
    names = schema.EVENT_NAMES | {"threshold": words}
    result = schema.dataset(found | {"evaluations": driver.evaluations}, {}, names)
    result.attrs.update(observable=watched.name, tail=tail, side=side, method=type(chosen).__name__)
    return driver.conclude(result, f"The {words}", ending, budget=budget)


def _default(model: Model, observable: Observable) -> Sampler:
    """Bins suit counts and long tapes. Hits suit all else, however heavy its tail."""
    if not isinstance(model, Process) and not has_rare_causes(model, observable):
        smooth = model.tape().size <= _SHORT_TAPE and not observable.integer
        if smooth or default_sampler("probability", model, observable).heeds_calls:
            return ImportanceSampling()
    return default_sampler("sample", model)


@attrs.frozen
class _Aiming(Wrapped):
    """A sampler of the runs above a level, which ends early if another level is called for."""

    sign: int
    level: float
    #: Whether the level is an atom that surely has the tail's chance, and so may be the threshold.
    is_atom: bool
    #: Whether the level before took subset simulation, which begins only after a long search.
    is_hard: bool = False

    def hits(self, summary: "xr.Dataset", tail: float) -> Tail | None:
        if (kept := keeping.KeptRuns.of(summary)) is None:
            return None
        kept = kept.adding_up_to(LN10 * summary["log10_p"].item() - math.log(tail))
        values, error = self.sign * kept.values[:, 0], LN10 * summary["log10_p_error"].item()
        return Tail.of_runs(values, kept.ln_weight, kept.replica % keeping.GROUPS, min(error, 1))

    def terms(self, hits: Tail) -> np.ndarray:
        """Return what each hit adds to the shortfall."""
        return hits.weights * hits.excesses(max(hits.reached(), self.level))

    def trusts_shortfall(self, hits: Tail) -> bool:
        """If most of it lies far out, the hits must show that it ends there."""
        tally = _tally(terms := self.terms(hits))
        is_near = 2 * terms[hits.weights.cumsum() < _FAR * hits.weights.sum()].sum() < terms.sum()
        ends = tally.shape < tuning.HEAVY and terms[:_FEW].sum() < _LAST_DECADE * terms.sum()
        return tally.effective >= tally.wanted and bool(is_near or ends)

    def is_too_low(self, hits: Tail) -> bool:
        """An atom with little beyond it must be left behind too, for that little to be seen."""
        stuck = (
            hits.is_atom(hits.reached(1, -2)) and _tally(self.terms(hits)).effective < tuning.POOR
        )
        return stuck or min(hits.reached(_MOST), hits.reached(_AIM, -2)) > self.level

    def is_too_high(self, hits: Tail) -> bool:
        return hits.weights.sum() < 1 and not self.is_atom

    def status(self, job: Job, state: Any) -> Status:
        status = self.sampler.status(job, state)
        assert job.tail
        is_blind = status.error == math.inf and job.evaluations > _BLIND * job.pace
        if self.is_atom and is_blind and not (job.limited or self.is_hard):
            return Status(status.phase, problems=_CAPPED, final=True)
        if status.error > _ROUGH or not (hits := self.hits(self.summarise(job, state), job.tail)):
            return attrs.evolve(status, problems=status.problems or "The hits are too few so far.")
        if self.is_too_low(hits) or (self.is_too_high(hits) and not status.problems):
            return Status(status.phase, 0.0, final=True)
        error = hits.error_from(hits.reached())
        if status.problems or self.trusts_shortfall(hits):
            return attrs.evolve(status, error=error)
        given_up = (
            np.count_nonzero(self.terms(hits)) > _PATIENCE or len(hits.values) > _MOST * _PATIENCE
        )
        return Status(status.phase, error, _TOO_HEAVY, status.final or bool(given_up))


def _tally(terms: np.ndarray) -> Tally:
    return Tally().plus(np.log(terms[(terms > 0) & (terms < math.inf)]), len(terms))


def _by_levels(asked: Asked, solver: Sampler, sign: int) -> tuple[dict[str, Any], Ending]:
    aiming, earlier, rounds = _Aiming(solver, sign, _EVERYTHING, False), list[Tail](), 0
    assert asked.tail
    for _ in range(_MOST_LEVELS):
        level, above = aiming.level, math.nextafter(aiming.level, math.inf)
        asked.event = Event(above, math.inf) if sign > 0 else Event(-math.inf, -above)
        atom = _UNKNOWN | {"threshold": level, "shortfall": level} if aiming.is_atom else _UNKNOWN
        if aiming.is_atom and asked.event.verdict(asked.observable) is False:
            return atom | {"threshold_error": 0.0, "shortfall_error": 0.0}, Ending(rounds, ())
        summary, ending = asked.by_itself(aiming)
        rounds, hits = rounds + ending.rounds, aiming.hits(summary, asked.tail)
        ending = attrs.evolve(ending, rounds=rounds)
        if hits is None or (ending.problems and aiming.is_too_high(hits)):
            return dict(atom), ending
        if aiming.is_too_low(hits) and not ending.problems:
            earlier.append(hits)
            sure = hits.reached(1, -2)
            level = sure if hits.is_atom(sure) else hits.reached(_AIM, -2)
            aiming = _Aiming(solver, sign, level, hits.is_atom(level), summary.method == "subsets")
        elif aiming.is_too_high(hits):
            aim = _AIM**2 / hits.weights.sum()
            lower = (x for each in earlier if (x := each.reached(aim, -2)) < level)
            aiming = _Aiming(solver, sign, max([_EVERYTHING, *lower]), False)
        elif hits.reached(1, 2) == hits.values[0] and ending.problems:
            return dict(_UNKNOWN), ending
        else:
            unseen = {x: summary[x].item() for x in ("log10_unseen",) if x in summary}
            return hits.answer(level) | unseen, ending
    return dict(_UNKNOWN), Ending(rounds, (f"{_MOST_LEVELS} levels have not led to it.",))


def _by_distribution(
    asked: Asked, sampler: Sampler, named: bool, sign: int
) -> tuple[dict[str, Any], Ending]:
    driver, model, observable = asked.driver, asked.model, check_name(asked.observable)
    observable = attrs.evolve(observable, edges=None)
    assert asked.tail
    if not (sampler.is_direct or sampler.forces_causes) and has_rare_causes(model, observable):
        if named:
            name = type(sampler).__name__
            raise ValueError(f"{name} may miss this model's rare causes; drop sampler=")
        sampler = default_sampler("rare causes", model)
    for job, deeper in enumerate(_DEEPER, 2):
        depth = deeper - math.log10(asked.tail)
        found, ending = driver.run(
            model, observable, sampler, asked.budget, depth=depth, number=job
        )
        (axis,) = found["log10_p"].dims
        found = found.isel({axis: slice(None, None, -sign)})
        ends = np.transpose([found.get(x, found[axis]).values for x in ("bin_low", "bin_high")])
        ln_p = LN10 * found["log10_p"].fillna(-math.inf).values - math.log(asked.tail)
        error = LN10 * np.fmin(found["log10_p_error"].values, 1)
        bins = Tail.of_bins(1.0 * sign * ends, ln_p, error)
        if ending.problems and not np.isfinite(ln_p[ln_p < 0]).any():  # it has not got that far
            return dict(_UNKNOWN), ending
        answer = bins.answer(bins.values[bins.weights > 0][-1])
        terms = (bins.weights * bins.excesses(bins.reached())).reshape(len(ends), -1).sum(axis=1)
        last = terms[ln_p < LN10 * (1 - deeper)].sum()
        if ending.problems or last <= _LAST_DECADE * terms.sum():
            return answer, ending
    return answer, attrs.evolve(ending, problems=(_TOO_HEAVY,))
