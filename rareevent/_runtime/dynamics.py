"""The functions by which a model is run, once its specialisations and overrides are weighed."""

import functools
from collections.abc import Callable
from typing import Any

import attrs

from rareevent._jit import is_kernel
from rareevent._overrides import still_holds
from rareevent._runtime import composite
from rareevent._runtime.revealing import Revealing
from rareevent.core import Model, Move, Observable, Process


@attrs.frozen(slots=False, eq=False)
class Dynamics:
    """How to fill these members of a model's outcome (None: all)."""

    model: Model
    needs: frozenset[str] | None

    @functools.cached_property
    def run(self) -> Callable[..., Any]:
        return self.model.advance if isinstance(self.model, Process) else self._ask("run_for")

    @functools.cached_property
    def update(self) -> Callable[..., Any] | None:
        return self._ask("update_for")

    @functools.cached_property
    def moves(self) -> list[Move]:
        return list(self._ask("moves_for"))

    @functools.cached_property
    def process(self) -> Process:
        found = self._ask("process_for")
        return Revealing(self.model.tape().size) if found is None else found

    def is_compiled(self, observable: Observable) -> bool:
        """Say whether a run and its measurement are free of plain Python, which is far slower."""
        return is_kernel(self.run) and composite.is_compiled(observable.function)

    def _ask(self, name: str) -> Any:
        if still_holds(self.model, name):
            return getattr(self.model, name)(self.needs)
        interface = Process if isinstance(self.model, Process) else Model
        return getattr(interface, name)(self.model, self.needs)
