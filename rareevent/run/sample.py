"""`sample`: the distribution of an observable."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime.look import has_rare_causes
from rareevent.core import Model, Move, Observable, Sampler
from rareevent.run import joint
from rareevent.run.arguments import (
    check_budget,
    check_depth,
    check_ending,
    check_model_argument,
    check_name,
    extra_moves,
    for_whole_runs,
    named_observable,
    named_sampler,
)
from rareevent.run.causes import Answer, with_causes
from rareevent.run.defaults import default_sampler
from rareevent.run.driver import Budget, Driver
from rareevent.run.members import returned
from rareevent.samplers.common.recording import recorded_observables

_PAIR_WITH_CAUSES = (
    "The model has rare causes that a pair of observables may miss. Sample each by itself, which "
    "forces them."
)


def sample(
    model: Model | Callable[..., Any],
    observable: str | Observable | Sequence[str | Observable],
    sampler: Sampler | str | None = None,
    *,
    depth: float | None = None,
    moves: Iterable[Move | str] = (),
    precision: float | None = 0.1,
    relative_precision: float | None = None,
    seconds: float | None = None,
    rounds: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    checkpoint: Any = None,
) -> "xr.Dataset":
    """Estimate the distribution of an observable, far into its tails.

    Parameters
    ----------
    model
        Such as `rareevent.models.SIR`, or a function of a numpy generator; see `Simulator`.
    observable
        A name that the model or a plugin offers, or an `Observable`. A pair of them gives
        their joint distribution, in two dimensions.
    sampler
        One of `rareevent.samplers`, or a registered name. The default is ``ReplicaExchange()``.
    depth
        Follow the tails down to a probability per bin of ``10**-depth``. None is the whole
        support.
    moves
        Moves, or their registered names, for Markov chains to use beside the model's.
    precision
        The run ends when every log10 value within `depth` has at most this standard error and the
        sampler's checks pass. With None, only `seconds` or `rounds` end it.
    relative_precision
        A bin is also done when its error is at most this share of its own log10 value, so 0.01
        asks for -1000 +- 10. Use it for tails of hundreds of decades. With ``precision=None``,
        it stands in for that too.
    seconds, rounds
        End the run sooner. A round is up to some seconds' work, the same on every machine.
    seed
        The same seed gives the same numbers with any number of workers, unless `seconds` ends the
        run. None draws one, which the result records.
    workers
        The number of threads. The default is all cores for a compiled model, else one.
    executor
        In place of threads: a `concurrent.futures.Executor`, or a Dask ``Client``.
    progress
        Whether to show a bar. The default shows one in a terminal or notebook only.
    checkpoint
        The path of a file that keeps the work. The same call then carries on from it.

    Returns
    -------
    xarray.Dataset
        ``log10_p`` and ``log10_p_error`` along the observable, NaN where nothing was measured,
        with the sampler's diagnostics. Trust it only if its attribute ``converged`` is 1.

    Warns
    -----
    ConvergenceWarning
        If the run did not converge. The message says what to change.

    Raises
    ------
    Interrupted
        At Ctrl-C, with the result so far.

    Examples
    --------
    ::

        model = rev.models.SIR(rev.networks.complete(10), transmission=0.05, recovery=0.2)
        result = rev.sample(model, "outbreak_size", seed=1)
        result.log10_p.sel(outbreak_size=10)  # that everyone is infected
    """
    declared = check_model_argument(model)
    model = for_whole_runs(declared)
    given = observable if isinstance(observable, tuple | list) else [observable]
    needs_chain = len(given) > 1 or bool(moves)
    named = named_sampler(sampler)
    sampler = named or default_sampler("sample", model, needs_chain=needs_chain)
    parts = tuple(map(check_name, model.select([named_observable(model, x) for x in given])))
    if len(parts) not in (1, 2):
        raise ValueError(f"sample takes one observable or a pair, got {len(parts)}")
    solver = sampler if len(parts) == 1 else returned(sampler, "for_pair")
    check_ending(model, parts[0])
    depth = check_depth(depth)
    budget = check_budget(sampler, precision, seconds, rounds, relative_precision)
    more = extra_moves(moves)
    if more and not solver.edits_tapes:
        raise ValueError(
            f"moves are for the Markov chains, and {type(sampler).__name__} makes none; "
            "drop moves=, or use ReplicaExchange"
        )
    question = {
        "model": declared,
        "observable": parts if parts[1:] else parts[0],
        "sampler": sampler,
        "depth": depth,
    }
    watched = *parts, *recorded_observables(model, getattr(sampler, "record", None))
    how = seed, workers, executor, progress, checkpoint
    driver = Driver({**question, "moves": more}, *how, watched)
    pair = joint.paired(driver, model, (parts[0], parts[-1])) if parts[1:] else None
    one = pair.observable if pair else parts[0]

    def usual() -> Answer:
        return driver.run(model, one, solver, budget, depth=depth, more_moves=more)

    def forced(compared: "xr.Dataset | None") -> Answer:
        nonlocal sampler
        forcing, binned = default_sampler("rare causes", model), one
        sampler = forcing if compared is None else sampler
        if compared is not None and "bin_low" in compared.coords and one.edges is None:
            binned = one.binned(np.union1d(compared["bin_low"], compared["bin_high"]))
        ends = budget if budget.precision or budget.limited else Budget(0.1)
        return driver.run(model, binned, forcing, ends, depth=depth)

    heeded = solver.is_direct or (solver.forces_causes and not driver.predates_forcing)
    if heeded or not has_rare_causes(model, parts[0]):
        result, ending = usual()
    elif pair:
        result, ending = usual()
        ending = attrs.evolve(ending, problems=(*ending.problems, _PAIR_WITH_CAUSES))
    else:
        chosen = bool(named or more) and not solver.forces_causes
        result, ending = with_causes(driver, chosen, usual, forced, depth)
    result = joint.in_two_dimensions(result, pair) if pair else result
    result.attrs["observable"] = " ".join(part.name for part in parts)
    return driver.conclude(result, type(sampler).__name__, ending, budget=budget, sampler=sampler)
