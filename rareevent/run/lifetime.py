"""`lifetime`: how long a process lasts, and what it looks like meanwhile."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._overrides import still_holds
from rareevent._runtime.look import has_rare_causes
from rareevent.core import Model, Observable, Process, Sampler
from rareevent.results.schema import LIFETIME_NAMES
from rareevent.run.arguments import (
    check_budget,
    check_depth,
    check_model_argument,
    check_name,
    named_sampler,
)
from rareevent.run.causes import Answer, with_causes
from rareevent.run.defaults import default_sampler
from rareevent.run.driver import Budget, Driver, Ending
from rareevent.run.members import returned

_APART = 3.0  # standard errors between two lifetimes that settle which is longer

_Found = tuple["xr.Dataset", Process, int]  # a part's result, the part, and its number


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
    executor: Any = None,
    progress: bool | None = None,
    checkpoint: Any = None,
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
    seconds, rounds, seed, workers, executor, progress, checkpoint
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

    Examples
    --------
    ::

        model = rev.models.SIS.from_r0(rev.networks.complete(10), r0=2)
        result = rev.lifetime(model, seed=1)
        10 ** result.log10_mte.item()  # in units of the mean infectious period
    """
    process = _check_process(model)
    sampler = named_sampler(sampler) or default_sampler("lifetime", process)
    solver, depth = returned(sampler, "for_lifetime"), check_depth(depth)
    budget = check_budget(solver, precision, seconds, rounds)
    observable, question = _first_observable(process), {"model": model, "sampler": sampler}
    how = seed, workers, executor, progress, checkpoint
    driver = Driver({**question, "depth": depth}, *how, [observable])

    def by(chosen: Sampler, ends: Budget) -> Answer:
        return _LongestPart(driver, chosen, observable, ends, depth).longest(process)

    def forced(_: Any) -> Answer:
        forcing = sampler if sampler.forces_causes else default_sampler("rare causes", process)
        return by(returned(forcing, "for_lifetime"), Budget(0.1) if solver.ends_itself else budget)

    heeded = sampler.forces_causes and not driver.predates_forcing
    if heeded or not has_rare_causes(process, observable):
        result, ending = by(solver, budget)
    else:
        usual = functools.partial(by, solver, budget)
        result, ending = with_causes(driver, not sampler.forces_causes, usual, forced)
    result.attrs["observable"] = observable.name
    return driver.conclude(result, type(sampler).__name__, ending, budget=budget)


def _check_process(model: Any) -> Process:
    name = type(check_model_argument(model)).__name__
    if not isinstance(model, Process):
        raise TypeError(
            f"{name} has no lifetime: its runs end by themselves, with no lasting state to die out "
            "from. For how long they take, use rev.sample, as in rev.sample(sir, 'duration', "
            "depth=20). rev.lifetime needs a Process such as SIS"
        )
    if model.absorbed is None:
        raise TypeError(
            f"{name} never ends, and so has no lifetime. Say what ends it: `extinct` for "
            "reactions, or an `absorbed` function for a process of your own"
        )
    return model


def _first_observable(process: Process) -> Observable:
    offered = process.observables()
    if not offered:
        raise ValueError(f"{type(process).__name__} needs an observable for its distribution")
    return check_name(process.observable(next(iter(offered))), LIFETIME_NAMES)


@attrs.define
class _LongestPart:
    """Finds the lifetime of a process as that of its most enduring part."""

    driver: Driver
    solver: Sampler
    observable: Observable
    budget: Budget
    depth: float | None
    rounds: int = 0

    def longest(self, process: Process) -> tuple["xr.Dataset", Ending]:
        """Measure every part that may be the longest."""
        found: list[_Found] = []
        budget = self.budget
        parts = process.parts() if still_holds(process, "parts") else Process.parts(process)
        for number, (part, bound) in enumerate(parts):
            if any(bound <= x.log10_mte - _APART * x.log10_mte_error for x, _, _ in found):
                break
            if bound < math.inf and not (budget.precision or self.solver.ends_itself):
                budget = attrs.evolve(budget, precision=0.1)  # to leave time for the others
            result, ending = self._measure(part, budget, 2 * number)
            found.append((result, part, number))
            found.sort(key=lambda each: -np.nan_to_num(each[0].log10_mte.item(), nan=-np.inf))
            if ending.problems:
                return found[0][0], ending
        tied = _tied(found)
        for _ in range(2):  # short lifetimes are cheap to tell apart
            error = tied[0][0].log10_mte_error.item()
            if error < 0.03 and not (budget.limited or self.solver.ends_itself or _all_alike(tied)):
                finer = Budget(error / 3)
                tied = _tied([(self._measure(x, finer, 2 * n)[0], x, n) for _, x, n in tied])
        (best, part, number), rivals = tied[0], [other for other, _, _ in tied[1:]]
        if rivals or budget is not self.budget:  # the largest of noisy values is too large
            best, ending = self._measure(part, self.budget, 2 * number + 1)
        if not _all_alike(tied):
            problem = (
                "Separate parts of the model last equally long within the errors, but have "
                "different distributions; this is that of one. Ask for a smaller precision, or "
                "run each part by itself."
            )
            ending = attrs.evolve(ending, problems=(*ending.problems, problem))
        return best, ending

    def _measure(self, part: Process, budget: Budget, number: int) -> tuple["xr.Dataset", Ending]:
        observable = attrs.evolve(_first_observable(part), population=self.observable.population)
        details = {"depth": self.depth, "number": number}
        result, ending = self.driver.run(part, observable, self.solver, budget, **details)
        self.rounds += ending.rounds
        return result, attrs.evolve(ending, rounds=self.rounds)


def _tied(found: list[_Found]) -> list[_Found]:
    """Return the longest, and then those that it does not clearly outlast."""
    best, *others = sorted(found, key=lambda each: -each[0].log10_mte.item())
    return [best, *(other for other in others if not _clearly_longer(best[0], other[0]))]


def _all_alike(tied: list[_Found]) -> bool:
    return all(_alike(tied[0][0], other) for other, _, _ in tied[1:])


def _clearly_longer(one: "xr.Dataset", other: "xr.Dataset") -> bool:
    error = math.hypot(one.log10_mte_error, other.log10_mte_error)
    return bool(one.log10_mte - other.log10_mte > _APART * error)


def _alike(one: "xr.Dataset", other: "xr.Dataset") -> bool:
    """Say whether two distributions agree within their errors, wherever both have values."""
    error = np.hypot(one.log10_p_error, other.log10_p_error)
    return not (abs(one.log10_p - other.log10_p) > 5 * error + 1e-9).any()
