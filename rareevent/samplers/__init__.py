"""Samplers. Each works with any model and needs no arguments."""

from rareevent.samplers.binning import Binning
from rareevent.samplers.entropic import Entropic
from rareevent.samplers.gillespie import Gillespie
from rareevent.samplers.recording import Record
from rareevent.samplers.replica_exchange import ReplicaExchange
from rareevent.samplers.wang_landau import WangLandau
from rareevent.samplers.weighted_ensemble import WeightedEnsemble

__all__ = [
    "Binning",
    "Entropic",
    "Gillespie",
    "Record",
    "ReplicaExchange",
    "WangLandau",
    "WeightedEnsemble",
]
