"""How the kit fails, and the engine that it tries things on."""

import numpy as np
import scipy

from rareevent._runtime.engine import Engine
from rareevent._streams import new_stream
from rareevent.core import Model, Observable

LARGEST_SCORE = 5.5  # standard errors; each check makes up to some thousands of comparisons


class ConformanceError(AssertionError):
    """A plugin breaks a rule that samplers rely on."""


def require(holds: object, fault: str, remedy: str) -> None:
    if not holds:
        raise ConformanceError(f"{fault}. {remedy}.")


def new_engine(model: Model, observable: Observable, seed: int, editing: bool = True) -> Engine:
    engine = Engine(model, observable, np.zeros(1, np.bool_), editing)
    engine.stream[:] = new_stream(seed)
    return engine


def asymmetry(differences: np.ndarray) -> np.ndarray:
    """Return how far each column leans to one side, in standard errors; outliers count little."""
    return np.abs(differences.sum(axis=0)) / np.sqrt((differences**2).sum(axis=0) + 1e-300)


def ranks(values: np.ndarray) -> np.ndarray:
    """Return each value's place within its column, from -1 to 1."""
    return 2 * scipy.stats.rankdata(values, axis=0) / (len(values) + 1) - 1


def same_law(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Compare paired samples in position and spread, and mark the columns that agree."""
    one, other = np.split(ranks(np.concatenate([first, second])), 2)
    return np.maximum(asymmetry(one - other), asymmetry(one**2 - other**2)) < LARGEST_SCORE
