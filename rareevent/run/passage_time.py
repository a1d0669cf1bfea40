"""`passage_time`: how soon a process first meets a bound."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime.event import Event
from rareevent._runtime.look import has_rare_causes
from rareevent._runtime.passage import Passage
from rareevent.core import Model, Observable, Process, Sampler
from rareevent.results import schema
from rareevent.run.arguments import (
    check_budget,
    check_model_argument,
    named_sampler,
    one_observable,
)
from rareevent.run.causes import Answer, with_causes
from rareevent.run.defaults import default_sampler
from rareevent.run.driver import Budget, Driver, Ending, OutOfTime
from rareevent.run.members import returned
from rareevent.samplers.passage.direct import DirectPassage, Remainder
from rareevent.samplers.passage.survey import Survey, survey

_SHARE = 0.95  # of the precision, that the lifetime gets
_TRIES = 4  # at the lifetime, since the time from one long-lived state may be less sure than that


def passage_time(
    process: Model,
    observable: str | Observable,
    *,
    at_least: float | None = None,
    at_most: float | None = None,
    sampler: Sampler | str | None = None,
    precision: float | None = 0.1,
    seconds: float | None = None,
    rounds: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    checkpoint: Any = None,
) -> "xr.Dataset":
    """Estimate the mean time from the start of a process until it first meets a bound.

    Parameters
    ----------
    process
        Any `Process`. Its horizon plays no part.
    observable
        A name that the process offers, or an `Observable`. It is read after every event.
    at_least, at_most
        The bounds, which are inclusive. Both together give an interval.
    sampler
        ``WeightedEnsemble()`` or ``Gillespie()``. The default is the first, unless direct runs
        soon pass by themselves.
    precision
        The run ends when ``log10_time`` has at most this standard error and the checks pass.
    seconds, rounds, seed, workers, executor, progress, checkpoint
        As for `sample`.

    Returns
    -------
    xarray.Dataset
        The numbers ``log10_time`` and ``log10_time_error``. The first is infinite if the
        observable's bounds rule the passage out, and NaN if it was not reached. Trust it only if
        its attribute ``converged`` is 1.

    Warns
    -----
    ConvergenceWarning
        If the run did not converge. The message says what to change.

    Raises
    ------
    ValueError
        If the process can be absorbed first, so that some runs never pass. Then ask
        `probability`, with ``ever=True``.

    Examples
    --------
    The mean time in which 10 infected fall to 2::

        model = rev.models.SIS.from_r0(rev.networks.complete(10), r0=2)
        result = rev.passage_time(model, "infected", at_most=2, seed=1)
        10 ** result.log10_time.item()
    """
    event, model = Event.of(at_least, at_most), check_model_argument(process, "process")
    if not isinstance(model, Process):
        raise TypeError(
            f"a passage time needs a Process, and {type(model).__name__} gives only the outcome "
            "of a whole run. Let the run return that time, and use rev.sample or rev.probability"
        )
    given = named_sampler(sampler)
    if given and given.edits_tapes:
        raise TypeError(
            f"{type(given).__name__} samples runs of a fixed length, and cannot find a passage "
            "time; use WeightedEnsemble, or Gillespie for a short one"
        )
    solver = returned(given or default_sampler("passage_time", model), "for_lifetime")
    budget = check_budget(solver, precision, seconds, rounds)
    watched = one_observable(model, observable)
    question = {"model": model, "observable": watched, "event": event, "sampler": given}
    driver = Driver(question, seed, workers, executor, progress, checkpoint, [watched])
    if (verdict := event.verdict(watched)) is None:
        passage = Passage(model, watched, event, must_pass=True)
        measured, ending = _answer(driver, passage, given, solver, budget)
        found = _numbers(measured)
    else:
        found, ending = (-math.inf if verdict else math.inf, 0.0), Ending(0, ())
    words = f"mean time until {event.words(watched.name)}"
    variables = dict(zip(("log10_time", "log10_time_error"), found, strict=True))
    names = {**schema.EVENT_NAMES, "log10_time": f"log10 of the {words}"}
    result = schema.dataset(variables | {"evaluations": driver.evaluations}, {}, names)
    result.attrs["observable"] = watched.name
    return driver.conclude(result, f"The {words}", ending, budget=budget)


def _answer(
    driver: Driver, passage: Passage, given: Sampler | None, solver: Sampler, budget: Budget
) -> Answer:
    """A rare cause or a trap can matter from the start, so then whole runs follow one another."""
    try:
        seen = driver.prepare(passage, passage.observable("distance"), budget, survey)
    except OutOfTime as late:
        return _as_lifetime(math.nan, math.nan), late.ending
    lasting = passage.memory() == math.inf  # so that only whole runs can be averaged
    if lasting and (seen.aside or seen.bulk is not None or seen.trap is not None):
        raise ValueError(
            "runs take long to meet the bound, and each keeps a rate or the like that it drew at "
            "its start. The mean time would hang on the far tail of that draw. Find the times at "
            "some fixed values, with rev.sweep; or give a horizon, and ask rev.probability"
        )
    if seen.aside:
        passage = passage.with_trap(*seen.aside)
    elif seen.bulk is not None and seen.trap is not None:
        passage = attrs.evolve(passage, landmarks=(seen.bulk, seen.trap))
    usual = functools.partial(_measure, driver, passage, seen, given, solver, budget)
    if lasting or not (seen.aside or has_rare_causes(passage, passage.observable("distance"))):
        return usual()
    named = given is not None and not given.forces_causes

    def forced(_: Any) -> Answer:
        renewed = attrs.evolve(passage, renews=True)
        forcing = (
            returned(default_sampler("rare causes", passage), "for_lifetime") if named else solver
        )
        ends = Budget(0.1) if solver.ends_itself else budget
        return driver.run(renewed, renewed.observable("distance"), forcing, ends)

    return with_causes(driver, named, usual, forced)


def _measure(
    driver: Driver,
    passage: Passage,
    seen: Survey,
    given: Sampler | None,
    solver: Sampler,
    budget: Budget,
) -> Answer:
    distance = passage.observable("distance")
    if seen.bulk is None and seen.trap is None and (given is None or given.is_direct):
        nothing = Remainder(math.inf, (distance,), np.empty((0, 1)), np.empty(0), np.empty(0))
        direct = DirectPassage(nothing, seen.return_time, getattr(given, "runs", None))
        return driver.run(passage, distance, direct, budget, number=2)
    # The lifetime needs a precision to end it, or it would take all the time from the direct runs.
    wanted = budget.precision or 0.1
    finer = budget if solver.ends_itself else attrs.evolve(budget, precision=_SHARE * wanted)
    for attempt in range(1, _TRIES + 1):
        lifetime, ending = driver.run(passage, distance, solver, finer, number=2 * attempt)
        if ending.problems:
            return _as_lifetime(_numbers(lifetime)[0], math.inf), ending
        rest = _remainder(lifetime, passage, getattr(given, "coordinate", None))
        enough = attrs.evolve(budget, precision=wanted, rounds=None)
        result, last = driver.run(
            passage, distance, DirectPassage(rest, 0.0), enough, number=2 * attempt + 1
        )
        ending = attrs.evolve(last, rounds=ending.rounds + last.rounds)
        if len(ending.problems) != 1 or solver.ends_itself:
            break
        gain = _SHARE**4 * wanted / _numbers(result)[1]
        finer = attrs.evolve(budget, precision=_numbers(lifetime)[1] * max(min(gain, 0.7), 0.1))
    return result, ending


def _as_lifetime(log10_time: float, error: float) -> "xr.Dataset":
    return schema.dataset({"log10_mte": log10_time, "log10_mte_error": error}, {}, {})


def _numbers(result: "xr.Dataset") -> tuple[float, float]:
    return result["log10_mte"].item(), result["log10_mte_error"].item()


def _remainder(lifetime: "xr.Dataset", passage: Passage, coordinate: Any) -> Remainder:
    """Read off a lifetime how long runs last once they have relaxed, from each state it knows."""
    after, axes = lifetime["relaxation_time"].item(), tuple(passage.coordinates())
    if "state_log10_mte" not in lifetime:
        times, errors = np.reshape(_numbers(lifetime), (2, 1))
        return Remainder(after, axes[-1:], np.full((1, 1), math.nan), times, errors)
    states = lifetime.isel(state=np.isfinite(lifetime["state_log10_mte"].values))
    own = attrs.evolve(passage.observable(coordinate or axes[-1]), name="coordinate")
    axes = axes if coordinate is None else (own, axes[-1])
    names = "state_landmark", "state_log10_mte", "state_log10_mte_error"
    places, times, errors = (states[name].values for name in names)
    return Remainder(after, axes[-places.shape[1] :], places, times, errors)
