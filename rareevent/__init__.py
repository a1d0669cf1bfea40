"""Probabilities of rare events in stochastic models, with error bars and no tuning."""

from rareevent import analysis, extend, models, networks, plot, registry, samplers, tapes, theory
from rareevent._jit import kernel
from rareevent.analysis.summary import summary
from rareevent.core import (
    Course,
    Detail,
    Model,
    MoveSet,
    Observable,
    Process,
    Randomness,
    Sampler,
    Status,
)
from rareevent.models.simulator.model import Simulator
from rareevent.networks import Network
from rareevent.registry import register
from rareevent.results.files import load, save
from rareevent.results.tables import table
from rareevent.run.driver import ConvergenceWarning
from rareevent.run.interrupts import Interrupted
from rareevent.run.lifetime import lifetime
from rareevent.run.passage_time import passage_time
from rareevent.run.probability import probability
from rareevent.run.provenance import version as _version
from rareevent.run.quantile import quantile
from rareevent.run.sample import sample
from rareevent.run.simulate import simulate
from rareevent.run.sweep import sweep

__version__ = _version()

__all__ = [
    "ConvergenceWarning",
    "Course",
    "Detail",
    "Interrupted",
    "Model",
    "MoveSet",
    "Network",
    "Observable",
    "Process",
    "Randomness",
    "Sampler",
    "Simulator",
    "Status",
    "analysis",
    "extend",
    "kernel",
    "lifetime",
    "load",
    "models",
    "networks",
    "passage_time",
    "plot",
    "probability",
    "quantile",
    "register",
    "registry",
    "sample",
    "samplers",
    "save",
    "simulate",
    "summary",
    "sweep",
    "table",
    "tapes",
    "theory",
]
