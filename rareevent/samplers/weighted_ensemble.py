"""The weighted ensemble: copy the runs that get somewhere rare, and share their weight."""

from typing import Any

import attrs

from rareevent.core.observable import Observable
from rareevent.core.sampler import Job, Sampler
from rareevent.core.validation import increasing, one_of, positive, setting, whole
from rareevent.samplers.ensemble.campaign import Scheme
from rareevent.samplers.ensemble.lifetime import EnsembleLifetime


def _bins(name: str, value: Any) -> str | tuple[float, ...]:
    return one_of(name, value, ("records",)) if isinstance(value, str) else increasing(name, value)


@attrs.frozen(kw_only=True)
class WeightedEnsemble(Sampler[Any]):
    """Many weighted runs at once, split and merged so that rare states are never short of them.

    The method is Huber and Kim's (1996), as Korngut and Assaf applied it to SIS on networks.

    Parameters
    ----------
    interval
        The time between resamplings (the paper's tau). By default it follows the drift and
        diffusion of the coordinate, and half of the replicas test it by using half of it.
    walkers
        The runs in each bin (the paper's m). By default there are few, and more as a run goes on.
    bins
        Edges along the coordinate; or "records", the paper's scheme, which splits the lowest bin
        whenever a run gets lower than any before. By default bins are as wide as a typical step.
    coordinate
        The measure of progress: an `Observable` or the name of one. The default is the process's.
    replicas
        Independent ensembles, at least 4, whose scatter gives the error.
    """

    interval: float | None = setting(positive, default=None)
    walkers: int | None = setting(whole, 2, default=None)
    bins: str | tuple[float, ...] | None = setting(_bins, default=None)
    coordinate: str | Observable | None = None
    replicas: int = setting(whole, 4, default=8)

    def for_lifetime(self) -> Sampler:
        scheme = Scheme(self.interval, self.walkers, self.bins, self.replicas)
        return EnsembleLifetime(scheme, self.coordinate)

    def start(self, job: Job) -> Any:
        raise TypeError("WeightedEnsemble answers rev.lifetime; for rev.sample use ReplicaExchange")

    def advance(self, job: Job, state: Any) -> Any:
        raise TypeError

    def summarise(self, job: Job, state: Any) -> Any:
        raise TypeError
