"""Samplers. Each works with any model and needs no arguments."""

from rareevent.samplers.common.recording import Record
from rareevent.samplers.direct.gillespie import Gillespie
from rareevent.samplers.ensemble.sampler import WeightedEnsemble
from rareevent.samplers.flat_histogram.samplers import Entropic, ReplicaExchange, WangLandau

__all__ = [
    "Entropic",
    "Gillespie",
    "Record",
    "ReplicaExchange",
    "WangLandau",
    "WeightedEnsemble",
]
