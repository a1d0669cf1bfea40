"""Samplers. None needs any arguments."""

from rareevent.samplers.common.recording import Record
from rareevent.samplers.direct.gillespie import Gillespie
from rareevent.samplers.ensemble.sampler import WeightedEnsemble
from rareevent.samplers.flat_histogram.samplers import Entropic, ReplicaExchange, WangLandau
from rareevent.samplers.importance.sampler import ImportanceSampling
from rareevent.samplers.subset.sampler import SubsetSimulation
from rareevent.samplers.subset.splitting import Splitting

__all__ = [
    "Entropic",
    "Gillespie",
    "ImportanceSampling",
    "Record",
    "ReplicaExchange",
    "Splitting",
    "SubsetSimulation",
    "WangLandau",
    "WeightedEnsemble",
]
