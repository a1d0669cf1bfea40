"""The functions by which a model is run, once its specialisations and overrides are weighed."""

import functools
from collections.abc import Callable
from typing import Any

import attrs

from rareevent._jit import is_kernel
from rareevent._overrides import still_holds
from rareevent._runtime import composite
from rareevent._runtime.revealing import Revealing
from rareevent.core import Model, Move, MoveSet, Observable, Process, Specialisation


@attrs.frozen(slots=False, eq=False)
class Dynamics:
    """How to fill these members of a model's outcome (None: all)."""

    model: Model
    needs: frozenset[str] | None
    #: Whether runs are to be recorded, for which the state of a process must stand for a whole one.
    recorded: bool = False

    @functools.cached_property
    def special(self) -> Specialisation:
        """What the model offers for these needs, unless an override has outdated that."""
        if not still_holds(self.model, "specialise"):
            return Specialisation()
        special = self.model.specialise(self.needs)
        if not isinstance(special, Specialisation):
            name = type(self.model).__name__
            raise TypeError(f"{name}.specialise must return a Specialisation, got {special!r:.80}")
        return special

    @property
    def run(self) -> Callable[..., Any]:
        if isinstance(self.model, Process):
            return self.model.advance
        return self.special.run or self.model.run

    @functools.cached_property
    def update(self) -> Callable[..., Any] | None:
        if self.special.run or self.special.update:
            return self.special.update
        return self.model.update if still_holds(self.model, "update") else None

    @functools.cached_property
    def moves(self) -> list[Move]:
        model, factors = self.model, self.special.field_weights
        usual = model.moves() if still_holds(model, "moves") else Model.moves(model)
        scaled = (attrs.evolve(x, weight=x.weight * factors.get(x.field or "", 1)) for x in usual)
        return list(MoveSet([*scaled, *self.special.moves]))

    @functools.cached_property
    def process(self) -> Process:
        if isinstance(self.model, Process):
            return self.model
        return (not self.recorded and self.special.process) or Revealing(self.model.tape().size)

    def is_compiled(self, observable: Observable) -> bool:
        """Say whether a run and its measurement are free of plain Python, which is far slower."""
        return is_kernel(self.run) and composite.is_compiled(observable.function)
