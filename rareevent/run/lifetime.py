"""`lifetime`: how long a process lasts, and what it looks like meanwhile."""

import math
import time
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from rareevent.core.model import Model
from rareevent.core.observable import Observable
from rareevent.core.process import Process
from rareevent.core.sampler import Sampler
from rareevent.results.schema import LIFETIME_NAMES
from rareevent.run import provenance
from rareevent.run.arguments import check_budget, check_depth, check_kind, check_name, named_sampler
from rareevent.run.driver import Budget, Ending, conclude, drive, new_seed, open_job
from rareevent.samplers import WeightedEnsemble

if TYPE_CHECKING:
    import xarray as xr

_APART = 3.0  # standard errors between two lifetimes that settle which is longer


def lifetime(
    model: Model,
    sampler: Sampler | str | None = None,
    *,
    depth: float | None = None,
    precision: float | None = 0.1,
    seconds: float | None = None,
    rounds: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Estimate the mean time to extinction of a process, and its quasi-stationary distribution.

    That is the distribution of the runs that are still alive after a long time, and the mean time
    is one over the rate at which they die out. Neither depends on how the process starts.

    Parameters
    ----------
    model
        A `Process` that can be absorbed, such as `rareevent.models.SIS`.
    sampler
        ``WeightedEnsemble()``, the default, or ``Gillespie()`` for a short lifetime.
    depth
        The distribution runs from its bulk down to extinction. With a depth, its upper tail is
        also followed, down to ``10**-depth``.
    precision
        The run ends when log10 of the mean time, and any upper tail, has at most this standard
        error and the sampler's checks pass. With None, only `seconds` or `rounds` end it.
    seconds, rounds, seed, workers, progress
        As for `sample`.

    Returns
    -------
    xarray.Dataset
        ``log10_mte`` and ``log10_mte_error``; ``log10_p`` and ``log10_p_error`` along the
        process's first observable; and ``log10_flux`` against time. Trust it only if its attribute
        ``converged`` is 1.

    Warns
    -----
    ConvergenceWarning
        If the run did not converge. The message says what to change.
    """
    process = _check_process(model)
    sampler = named_sampler(sampler, WeightedEnsemble)
    solver, depth = sampler.for_lifetime(), check_depth(depth)
    budget = check_budget(solver, precision, seconds, rounds)
    observable, seed = _first_observable(process), new_seed(seed)
    record = provenance.attributes(seed, model=model, sampler=sampler, depth=depth, budget=budget)
    race = _Race(solver, observable, budget, seed, workers, progress)
    result, ending = race.longest(process, depth)
    return conclude(result, sampler, ending, observable=observable.name, **record)


def _check_process(model: Any) -> Process:
    name = type(check_kind("model", model, Model)).__name__
    if not isinstance(model, Process):
        raise TypeError(
            f"{name} has no lifetime: its runs end by themselves, with no lasting state to die out "
            "from. For how long they take, use rev.sample, as in rev.sample(sir, 'duration', "
            "depth=20). rev.lifetime needs a Process such as SIS"
        )
    if model.absorbed is None:
        raise TypeError(
            f"{name} never ends, and so has no lifetime; give it an `absorbed` function"
        )
    return model


def _first_observable(process: Process) -> Observable:
    offered = process.observables()
    if not offered:
        raise ValueError(f"{type(process).__name__} needs an observable for its distribution")
    return check_name(process.observable(next(iter(offered))), LIFETIME_NAMES)


@attrs.define
class _Race:
    """Finds the lifetime of a process as that of its most enduring part."""

    solver: Sampler
    observable: Observable
    budget: Budget
    seed: int
    workers: int | None
    progress: bool | None
    runs: int = 0
    rounds: int = 0
    began: float = attrs.field(factory=time.monotonic)

    def longest(self, process: Process, depth: float | None) -> tuple["xr.Dataset", Ending]:
        """Measure every part that may be the longest."""
        found: list[tuple[Process, xr.Dataset]] = []
        budget = self.budget
        for part, bound in process.parts():
            if any(bound <= each.log10_mte - _APART * each.log10_mte_error for _, each in found):
                break
            if bound < math.inf and not (budget.precision or self.solver.ends_itself):
                budget = attrs.evolve(budget, precision=0.1)  # to leave time for the others
            result, ending = self._measure(part, depth, budget)
            found.append((part, result))
            found.sort(key=lambda each: -np.nan_to_num(each[1].log10_mte.item(), nan=-np.inf))
            if ending.problems:
                return found[0][1], ending
        (part, best), others = found[0], [result for _, result in found[1:]]
        rivals = [other for other in others if not _clearly_longer(best, other)]
        if rivals or budget is not self.budget:  # the largest of noisy values is too large
            best, ending = self._measure(part, depth, self.budget)
        if not all(_alike(best, rival) for rival in rivals):
            problem = (
                "Separate parts of the model last equally long within the errors, but have "
                "different distributions; this is that of one. Ask for a smaller precision."
            )
            ending = attrs.evolve(ending, problems=(*ending.problems, problem))
        return best, ending

    def _measure(
        self, part: Process, depth: float | None, budget: Budget
    ) -> tuple["xr.Dataset", Ending]:
        observable = attrs.evolve(_first_observable(part), population=self.observable.population)
        question = {"depth": depth, "number": self.runs, "editing": self.solver.edits_tapes}
        with open_job(part, observable, self.seed, self.workers, budget, **question) as job:
            state, ending = drive(job, self.solver, budget, self.progress, self.began)
            result = self.solver.summarise(job, state)
        self.runs, self.rounds = self.runs + 1, self.rounds + ending.rounds
        return result, attrs.evolve(ending, rounds=self.rounds)


def _clearly_longer(one: "xr.Dataset", other: "xr.Dataset") -> bool:
    error = math.hypot(one.log10_mte_error, other.log10_mte_error)
    return bool(one.log10_mte - other.log10_mte > _APART * error)


def _alike(one: "xr.Dataset", other: "xr.Dataset") -> bool:
    """Say whether two distributions agree within their errors, wherever both have values."""
    error = np.hypot(one.log10_p_error, other.log10_p_error)
    return not (abs(one.log10_p - other.log10_p) > 5 * error + 1e-9).any()
