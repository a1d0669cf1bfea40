"""A process that is another one but for a few members, for a lifetime to measure."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from rareevent.extend import Observable, Process


@attrs.frozen(slots=False, eq=False)
class Variant(Process):
    """It declares what its `model` does. A subclass adds the kernels, and whatever differs."""

    model: Any

    def state(self) -> dict[str, Any]:
        return self.model.state()

    def workspace(self) -> dict[str, Any]:
        return self.model.workspace()

    def observables(self) -> dict[str, Observable]:
        return self.model.observables()

    def coordinates(self) -> Sequence[Observable]:
        return self.model.coordinates()

    def can_rise(self, fallen: Sequence[int]) -> bool:
        return self.model.can_rise(fallen)

    def rare_causes(self) -> bool | None:
        return self.model.rare_causes()

    def memory(self) -> float:
        return self.model.memory()

    def compartments(self) -> dict[str, Callable[..., Any]]:
        return self.model.compartments()

    def expected_events(self) -> float:
        return self.model.expected_events()
