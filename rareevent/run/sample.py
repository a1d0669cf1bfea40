"""`sample`: the distribution of an observable."""

import warnings
from typing import TYPE_CHECKING, Any

from rareevent.core.model import Model
from rareevent.core.observable import Observable
from rareevent.core.sampler import Sampler
from rareevent.core.validation import number, optional
from rareevent.results.schema import LONG_NAMES
from rareevent.run import provenance
from rareevent.run.driver import Budget, ConvergenceWarning, drive, open_job
from rareevent.samplers import ReplicaExchange

if TYPE_CHECKING:
    import xarray as xr


def sample(
    model: Model,
    observable: str | Observable,
    sampler: Sampler | None = None,
    *,
    depth: float | None = None,
    precision: float | None = 0.1,
    seconds: float | None = None,
    rounds: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Estimate the distribution of an observable, far into its tails.

    Parameters
    ----------
    model
        Such as `rareevent.models.SIR`.
    observable
        A name that the model offers, or an `Observable`.
    sampler
        One of `rareevent.samplers`. The default is ``ReplicaExchange()``.
    depth
        Follow the tails down to a probability per bin of ``10**-depth``. None is the whole
        support.
    precision
        The run ends when every log10 value within `depth` has at most this standard error and the
        sampler's checks pass. With None, only `seconds` or `rounds` end it.
    seconds, rounds
        End the run sooner. A round is about a second's work, the same on every machine.
    seed
        The same seed gives the same numbers with any number of workers, unless `seconds` ends the
        run. None draws one, which the result records.
    workers
        The number of threads. The default is all cores for a compiled model, else one.
    progress
        Whether to show a bar. The default shows one in a terminal or notebook only.

    Returns
    -------
    xarray.Dataset
        ``log10_p`` and ``log10_p_error`` along the observable, NaN where nothing was measured,
        with the sampler's diagnostics. Trust it only if its attribute ``converged`` is 1.

    Warns
    -----
    ConvergenceWarning
        If the run did not converge. The message says what to change.
    """
    check_kind("model", model, Model)
    sampler = ReplicaExchange() if sampler is None else check_kind("sampler", sampler, Sampler)
    observable = check_name(model.observable(observable))
    decades = "a number of decades, at least 1 (80 stands for 1e-80)"
    depth = optional(number, "depth", depth, decades, lambda depth: depth >= 1)
    budget = Budget(precision, seconds, rounds)
    if precision is None and not (budget.limited or sampler.ends_itself):
        raise ValueError("with precision=None nothing ends the run; give seconds or rounds")
    question = {"depth": depth, "precision": budget.precision, "limited": budget.limited}
    with open_job(model, observable, seed, workers, **question) as job:
        record = provenance.attributes(
            job.seed,
            model=model,
            observable=observable,
            sampler=sampler,
            depth=depth,
            budget=budget,
        )
        state, ending = drive(job, sampler, budget, progress)
        result = sampler.summarise(job, state)
    result.attrs.update(
        record,
        observable=observable.name,
        converged=int(not ending.problems),
        problems=" ".join(ending.problems),
        rounds=ending.rounds,
    )
    if ending.problems:
        message = f"{type(sampler).__name__} did not converge. {result.attrs['problems']}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result


def check_kind(name: str, value: Any, kind: type) -> Any:
    """Return `value` if it is an instance of the interface."""
    if isinstance(value, type) and issubclass(value, kind):
        raise TypeError(f"{name} must be an instance; write {value.__name__}(...)")
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a rareevent.{kind.__name__}, got {value!r}")
    return value


def check_name(observable: Observable) -> Observable:
    """Refuse a name that results use for something else, before any work is lost to it."""
    if observable.name in LONG_NAMES or observable.name.startswith("recorded_"):
        raise ValueError(
            f"results use the name {observable.name!r} themselves; "
            "give the observable another with Observable(function, name=...)"
        )
    return observable
