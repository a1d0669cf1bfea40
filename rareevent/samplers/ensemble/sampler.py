"""The weighted ensemble: copy the runs that get somewhere rare, and share their weight."""

import math
from typing import Any

import attrs

from rareevent._lazy import xr
from rareevent._runtime.job import Job
from rareevent._runtime.stepper import state_words
from rareevent._validation import increasing, one_of, positive, setting, whole
from rareevent.core import Observable, Sampler, Status
from rareevent.samplers.common.evidence import Evidence, picked
from rareevent.samplers.ensemble import tuning
from rareevent.samplers.ensemble.ensemble import Settings, axes_for
from rareevent.samplers.ensemble.generations import Generations
from rareevent.samplers.ensemble.history import Block
from rareevent.samplers.ensemble.lifetime import EnsembleLifetime

_FOUND = "bins direct duration refinement first_counted work events"


def _bins(name: str, value: Any) -> str | tuple[float, ...]:
    return one_of(name, value, ("records",)) if isinstance(value, str) else increasing(name, value)


@attrs.frozen(kw_only=True)
class WeightedEnsemble(Sampler[Generations]):
    """Many weighted runs at once, split and merged so that rare states are never short of them.

    The method is Huber and Kim's (1996), as Korngut et al. applied it to SIS on networks.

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
        The measure of progress: an `Observable` or the name of one. By default, the process's.
    replicas
        Independent ensembles, at least 4, whose scatter gives the error.
    """

    interval: float | None = setting(positive, default=None)
    walkers: int | None = setting(whole, 2, default=None)
    bins: str | tuple[float, ...] | None = setting(_bins, default=None)
    coordinate: str | Observable | None = None
    replicas: int = setting(whole, 4, default=8)

    @property
    def edits_tapes(self) -> bool:
        return False

    @property
    def forces_causes(self) -> bool:
        return True

    @property
    def keeps_runs(self) -> bool:
        return True

    @property
    def _settings(self) -> Settings:
        return Settings(self.interval, self.walkers, self.bins, self.replicas)

    def for_lifetime(self) -> Sampler:
        return EnsembleLifetime(self._settings, self.coordinate)

    def start(self, job: Job) -> Generations:
        process = job.process
        if self.bins == "records":
            raise ValueError("bins='records' leads to extinction alone; it is for rev.lifetime")
        observable = job.observable
        endless = observable.high == math.inf or observable.low == -math.inf
        if endless and observable.edges is None and job.depth is None:
            raise ValueError(
                f"{observable.name} has an endless tail, "
                "so say how far to follow it, as in depth=20"
            )
        own = process.coordinates_for(observable, None, process.horizon)
        axes = axes_for(job, process, own, self.coordinate, self._settings)
        words = state_words(process, job.times or ())
        return Generations(self._settings, axes, process.horizon or math.inf, words)

    def evidence(self, job: Job, state: Generations) -> Evidence:
        return {"kind": "generations", **picked(state, f"blocks {_FOUND}")}

    def resume(self, job: Job, evidence: Evidence) -> Generations:
        blocks = [Block(**each) for each in evidence["blocks"]]
        state = attrs.evolve(self.start(job), blocks=blocks, **picked(evidence, _FOUND))
        state.growth = tuning.GROWTH ** len(blocks)
        return state

    def advance(self, job: Job, state: Generations) -> Generations:
        state.advance(job)
        return state

    def status(self, job: Job, state: Generations) -> Status:
        return state.status(job)

    def summarise(self, job: Job, state: Generations) -> "xr.Dataset":
        return state.dataset(job)
