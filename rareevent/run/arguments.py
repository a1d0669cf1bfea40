"""Checks of the arguments that the entry points share."""

from collections.abc import Container
from typing import Any

from rareevent import registry
from rareevent._jit import is_ours
from rareevent._overrides import still_holds
from rareevent._runtime.look import runs_out
from rareevent._validation import number, one_of, optional, positive
from rareevent.core import Model, Move, MoveSet, Observable, Process, Sampler
from rareevent.models.simulator.model import Simulator
from rareevent.results.schema import LONG_NAMES
from rareevent.run.driver import Budget
from rareevent.run.members import check_members
from rareevent.run.unread import warn_of_unread_weights


def check_kind(name: str, value: Any, kind: type) -> Any:
    """Return `value` if it is an instance of the interface."""
    if isinstance(value, type) and issubclass(value, kind):
        raise TypeError(f"{name} must be an instance; write {value.__name__}(...)")
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a rareevent.{kind.__name__}, got {value!r}")
    return value


def check_model_argument(model: Any, name: str = "model") -> Model:
    """Return the model, if it is one whose members are in order. A function is wrapped."""
    if callable(model) and not isinstance(model, Model | type):
        return Simulator(model)
    check_members(check_kind(name, model, Model))
    warn_of_unread_weights(model)
    return model


def for_whole_runs(model: Model) -> Model:
    """Return the form of a model that answers questions about whole runs."""
    if isinstance(model, Process) and still_holds(model, "whole_runs"):
        return model.whole_runs() or model
    return model


def check_ending(model: Model, observable: Observable, ever: bool = False) -> None:
    """Refuse a process whose runs have no last state, or whose last state says nothing."""
    if not isinstance(model, Process) or model.horizon:
        return
    name = type(model).__name__
    if not ever and is_ours(type(model)) and model.absorbed and model.coordinates():
        if observable.function is next(iter(model.observables().values())).function:
            raise ValueError(
                f"{observable.name} is 0 at the end of every run; give {name} a horizon, the time "
                "at which runs are cut. For the long run, use rev.lifetime"
            )
    elif not model.absorbed and (ever or not runs_out(model)):
        raise ValueError(
            f"the runs of {name} are not known to end, so give it a horizon, the "
            "time at which they are cut; or say what ends them, with `extinct` for reactions and "
            "`absorbed` for a process of your own. rev.passage_time says how soon a bound is met"
        )


def named_sampler(sampler: Any) -> Sampler | None:
    """Return the sampler that is given, or registered under this name; or None for none."""
    if isinstance(sampler, str):
        return registry.get("samplers", sampler)()
    return None if sampler is None else check_kind("sampler", sampler, Sampler)


def named_observable(model: Model, which: Any) -> Observable:
    """Return the model's observable of this name, or else a registered one."""
    if not isinstance(which, str) or which in (offered := model.observables()):
        return model.observable(which)
    others = [entry.name for entry in registry.entries("observables") if entry.name != "value"]
    if which == "value" or not registry.matching("observables", which):
        one_of("observable", which, [*offered, *others])
    return registry.get("observables", which)


def one_observable(model: Model, which: Any) -> Observable:
    """Return the observable of a question about one number."""
    if isinstance(which, list | tuple):
        raise TypeError(f"a bound is on one observable, got {which!r:.80}")
    return named_observable(model, which)


def extra_moves(moves: Any) -> tuple[Move, ...]:
    """Return moves that are given as objects or by their registered names."""
    several = [moves] if isinstance(moves, str | Move) else moves
    return MoveSet(registry.get("moves", x) if isinstance(x, str) else x for x in several).moves


def check_name(observable: Observable, also_taken: Container[str] = ()) -> Observable:
    """Refuse a name that results use for something else, before any work is lost to it."""
    name = observable.name
    if name in LONG_NAMES or name in also_taken or name.startswith("recorded_"):
        raise ValueError(
            f"results use the name {name!r} themselves; "
            "give the observable another with Observable(function, name=...), "
            "or return it from a simulator under another key"
        )
    return observable


def check_depth(depth: Any) -> float | None:
    decades = "a number of decades, at least 1 (80 stands for 1e-80)"
    return optional(number, "depth", depth, decades, lambda depth: depth >= 1)


def check_tail(tail: Any) -> float:
    return number("tail", tail, "a chance between 0 and 1, such as 1e-6", lambda x: 0 < x < 1)


def check_budget(
    sampler: Sampler | None,
    precision: Any,
    seconds: Any,
    rounds: Any,
    relative: Any = None,
    calls: Any = None,
) -> Budget:
    if optional(positive, "relative_precision", relative) and relative >= 1:
        raise ValueError(f"relative_precision is a share, as 0.01 for 1%; got {relative!r}")
    precision = relative if precision is None else precision
    budget = Budget(precision, seconds, rounds, relative, calls)
    if precision is None and not (budget.limited or (sampler and sampler.ends_itself)):
        raise ValueError("with precision=None nothing ends the run; give seconds or rounds")
    return budget
