"""Observables for a subclass that has changed a built-in model's rules."""

import math

import attrs

from rareevent.extend import Model, Observable, Process, unchanged


def for_the_rules(
    model: Model, base: type, offered: dict[str, Observable]
) -> dict[str, Observable]:
    """Return the observables of `base`, but without its bounds if the model has other rules."""
    rules = ("start", "advance", "absorbed") if isinstance(model, Process) else ("tape", "run")
    stock = unchanged(model, base, *rules)
    return {name: each if stock else _without_bounds(each) for name, each in offered.items()}


def _without_bounds(observable: Observable) -> Observable:
    """Forget which values the built-in rules make possible. Counts and times are at least 0."""
    high = observable.population or (math.inf if observable.high == math.inf else None)
    return attrs.evolve(observable, low=0, high=high, gapless_to=None)
