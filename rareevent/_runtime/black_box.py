"""Models that declare no tape, and whose draws are found by calling them."""

from typing import Any, Protocol, runtime_checkable

import numpy as np


@runtime_checkable
class BlackBox(Protocol):
    """What samplers and checkpoints ask of such a model. `rareevent.Simulator` is one."""

    @property
    def probes(self) -> int:
        """How many calls were made to get to know it."""

    def places_read(self, tape: np.ndarray | None = None) -> np.ndarray:
        """Return the places of the standard normal numbers that this run reads, or usual ones."""

    def view(self, observable: Any) -> Any:
        """Return a `normals.View` of it, or None if the observable is not one of its own."""

    def inputs_on(self, tapes: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return any named inputs of these runs, and the standard normal numbers behind them."""

    def with_room_for(self, tape: np.ndarray | None = None) -> Any:
        """Return the model with a tape that holds this run, and that flags a longer one."""

    def identity(self, functions: dict[str, Any]) -> tuple[dict[str, Any], tuple[float, ...]]:
        """Return what tells it and these functions from others, and its values in the probes."""
