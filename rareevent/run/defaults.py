"""Which sampler answers a question, if the user names none."""

from collections.abc import Callable

from rareevent import registry
from rareevent._runtime.black_box import BlackBox
from rareevent._runtime.dynamics import Dynamics
from rareevent._runtime.passage import Passage
from rareevent.core import Model, Observable, Process, Sampler
from rareevent.samplers import (
    Gillespie,
    ImportanceSampling,
    ReplicaExchange,
    Splitting,
    WeightedEnsemble,
)


def default_sampler(
    question: str,
    model: Model,
    observable: Observable | None = None,
    *,
    needs_chain: bool = False,
    is_common: Callable[[], bool] = bool,
) -> Sampler:
    """Choose by the call's name, or "rare causes" for any call on a model with those.

    A pair of observables, or further moves, `needs_chain`. A probability goes by its `observable`
    too, and may take a first look to see whether the event `is_common`.
    """
    if question in ("lifetime", "passage_time", "rare causes"):
        return WeightedEnsemble()
    if question == "sample":
        preferred = model.preferred_sampler if isinstance(model, Process) else None
        if preferred and not needs_chain:
            return registry.get("samplers", preferred)()
        return ReplicaExchange()
    assert observable is not None
    if not isinstance(model, Process):
        compiled = Dynamics(model, observable.needs).is_compiled(observable)
        if isinstance(model, BlackBox) or not compiled:  # too dear for a chain's millions of calls
            return ImportanceSampling()
    if is_common():
        return Gillespie()
    if isinstance(model, Process):
        endless = isinstance(model, Passage) and model.horizon is None
        return Splitting() if endless else WeightedEnsemble()
    return ReplicaExchange()
