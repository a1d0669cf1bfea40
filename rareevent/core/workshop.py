"""A workshop: all that a worker needs for a job's tasks, with an engine for each thread."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from rareevent.core.engine import Engine
from rareevent.core.model import Model
from rareevent.core.moves import Move
from rareevent.core.observable import Observable
from rareevent.core.streams import new_stream

#: A function, its task, and the seed followed by the task's place in the run.
Call = tuple[Callable[[Engine, Any], Any], Any, tuple[int, ...]]


class Workshop:
    """See `Engine` for the arguments."""

    def __init__(
        self, model: Model, observable: Observable, edits: bool, moves: tuple[Move, ...]
    ) -> None:
        self.parts = model, observable, edits, moves
        self.stop = np.zeros(1, np.bool_)
        self._local = threading.local()

    def work(self, call: Call) -> Any:
        """Carry out a call. Its result depends on nothing else."""
        (function, task, identity), (model, observable, edits, moves) = call, self.parts
        if not hasattr(self._local, "engine"):
            self._local.engine = Engine(model, observable, self.stop, edits, moves)
        engine = self._local.engine
        engine.check_time()
        engine.stream[:] = new_stream(*identity)
        with engine.running():
            result = function(engine, task)
        engine.check_time()
        return result

    def work_all(self, calls: list[Call]) -> list[Any]:
        return [self.work(call) for call in calls]
