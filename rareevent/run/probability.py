"""`probability`: how likely it is that an observable meets a bound."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rareevent._lazy import xr
from rareevent._overrides import rare_causes
from rareevent._runtime.black_box import BlackBox
from rareevent._runtime.event import Event
from rareevent._runtime.passage import Passage
from rareevent.core import Model, Observable, Process, Sampler
from rareevent.results import schema
from rareevent.run.arguments import (
    check_budget,
    check_ending,
    check_model_argument,
    for_whole_runs,
    named_sampler,
    one_observable,
)
from rareevent.run.asking import Asked, scalars
from rareevent.run.driver import Driver, Ending
from rareevent.run.members import returned
from rareevent.samplers.common import levels
from rareevent.samplers.common.recording import Record, as_record


def probability(
    model: Model | Callable[[np.random.Generator], Any],
    observable: str | Observable = "value",
    *,
    at_least: float | None = None,
    at_most: float | None = None,
    ever: bool = False,
    record: Record | Iterable[str | Observable] | bool | None = None,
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
    """Estimate the probability that an observable meets a bound, however small that is.

    Parameters
    ----------
    model
        A model, or a function of a numpy generator; see `Simulator`.
    observable
        A name that the model offers, or an `Observable`. "value" is what a function returns.
    at_least, at_most
        The bounds, which are inclusive. Both together give an interval.
    ever
        For a `Process`: whether the bound may be met at any moment up to the horizon, or with no
        horizon before absorption. Otherwise it is the value at the end of a run that counts.
    record
        True keeps runs in the event, each of equal weight, for `analysis.drivers`,
        `analysis.sensitivity` and `plot.event`. A list of observables or a `samplers.Record` says
        what to keep of them.
    sampler
        One of `rareevent.samplers`, or a registered name. The default is importance sampling for a
        function or a model in plain Python; for a process the weighted ensemble, or multilevel
        splitting for `ever` with no horizon; and replica exchange for other models.
    precision
        The run ends when ``log10_p`` has at most this standard error and the checks pass.
    calls
        The most calls of the model. The run plans for it. Only `ImportanceSampling` and
        `SubsetSimulation` can keep to it.
    seconds, rounds, seed, workers, executor, progress, checkpoint
        As for `sample`.

    Returns
    -------
    xarray.Dataset
        The numbers ``log10_p``, ``log10_p_error``, ``log10_unseen`` and ``evaluations``.
        ``log10_p`` is minus infinity if the observable's bounds rule the event out, and NaN if it
        was not reached. Trust it only if its attribute ``converged`` is 1.

    Warns
    -----
    ConvergenceWarning
        If the run did not converge. The message says what to change.

    Examples
    --------
    ::

        result = rev.probability(lambda rng: rng.exponential(), at_least=10, seed=1)
        result.log10_p.item()  # near the exact -4.34
    """
    event, declared = Event.of(at_least, at_most), check_model_argument(model)
    given = named_sampler(sampler)
    kept = _what_to_record(record, given)
    declared = returned(declared, "traced") if kept else declared
    model = for_whole_runs(declared)
    if kept and isinstance(declared, Process) and _copies_runs(given, model):
        model = declared  # whose state then holds all that is recorded
    budget = check_budget(given, precision, seconds, rounds, calls=calls)
    watched = measured = one_observable(declared, observable)
    follows_runs = given and returned(given, "for_probability") and not given.edits_tapes
    peaks = model is not declared and event.high == math.inf and not follows_runs
    if ever is True and peaks and watched.highest:
        measured = model.observable(watched.highest)
    else:
        model = declared if ever else model
        _check_kind(model, ever)
        check_ending(model, watched, ever)
    question = {"model": declared, "observable": watched, "event": event, "ever": ever}
    how = seed, workers, executor, progress, checkpoint
    question |= {"sampler": given, "record": kept} if kept else {"sampler": given}
    driver = Driver(question, *how, [watched])
    asked = Asked(driver, model, measured, event, budget)
    if isinstance(model, Process) and ever:
        passage = Passage(model, watched, event, must_pass=False)
        nearest = passage.observable("nearest")
        asked = Asked(driver, passage, nearest, Event(-math.inf, 0.0), budget)
    asked.record, asked.network = kept, getattr(declared, "network", None)
    driver.evaluations += probes(model)
    verdict = event.verdict(watched)
    verdict = None if verdict and kept else verdict  # then there are runs to record
    if verdict is not None:
        result, ending = scalars(0.0 if verdict else -math.inf, 0.0), Ending(0, ())
        result.attrs["method"] = "bounds"
    else:
        result, ending = asked.answer(given)
    if "log10_unseen" not in result:
        looked = 0 if asked.values is None else len(asked.values)
        direct_runs = driver.evaluations if result.method == "Gillespie" else looked
        known = verdict is not None or rare_causes(model) is not None
        unseen = -math.inf if known else levels.log10_unseen(direct_runs)
        result["log10_unseen"] = (), unseen, {"long_name": schema.EVENT_NAMES["log10_unseen"]}
    words = event.words(watched.name) + (" at any time" if ever else "")
    result["evaluations"] = (), driver.evaluations, {"long_name": schema.EVENT_NAMES["evaluations"]}
    result["log10_p"].attrs["long_name"] = f"log10 of the probability that {words}"
    result.attrs["observable"] = watched.name
    return driver.conclude(result, f"The probability that {words}", ending, budget=budget)


def _what_to_record(record: Any, sampler: Sampler | None) -> Record | None:
    own = getattr(sampler, "record", None)
    if own is not None and record is not None:
        raise ValueError("record is given twice, to probability and to its sampler")
    kept = as_record(record) or own
    if kept and sampler and not (sampler.keeps_runs or sampler.is_direct):
        raise ValueError(
            f"this {type(sampler).__name__} records no runs; drop record=, or sampler="
        )
    return kept


def _copies_runs(sampler: Sampler | None, model: Model) -> bool:
    if sampler is None:
        return bool(rare_causes(model))
    return not (sampler.edits_tapes or sampler.is_direct)


def probes(model: Model) -> int:
    return model.probes if isinstance(model, BlackBox) else 0


def _check_kind(model: Model, ever: Any) -> None:
    name = type(model).__name__
    if not isinstance(ever, bool):
        raise TypeError(f"ever must be True or False, got {ever!r}")
    if ever and not isinstance(model, Process):
        raise TypeError(
            f"ever=True needs a Process, and {name} gives only the outcome of a whole run; "
            "ask for the largest value in a run, such as 'peak_infected'"
        )
