"""What the endemic models share: their patients, and their observables."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from rareevent.extend import Observable, member
from rareevent.models.communities import barriers, mean_field
from rareevent.models.patients import (
    Patients,
    as_patients,
    most_reachable,
    patient_data,
)
from rareevent.networks import Network

Endemic = Any  # an SIS or an SIV


def checked_patients(model: Endemic) -> Patients | None:
    """Return the patients in their stored form, and refuse a run that could never end."""
    if model.recovery == 0 and model.horizon is None:
        raise ValueError("with recovery 0 the disease never dies out; give a horizon")
    return None if model.patients is None else as_patients(model.patients, model.network)


def require_recovery(model: Endemic) -> None:
    if model.recovery == 0:
        raise ValueError("with recovery 0 the disease never dies out, so it has no lifetime")


def start_data(model: Endemic) -> dict[str, Any]:
    """Return the members of ``data`` that say who starts infected."""
    return patient_data(model.patients or model.network.n_nodes, model.network)


def edge_list(network: Network) -> np.ndarray:
    """Return each edge once, as a pair of positions, in the order of ``network.edges``."""
    sources = np.repeat(np.arange(network.n_nodes), network.degrees)
    return np.column_stack([sources, network.neighbours])[
        network.directed | (sources < network.neighbours)
    ]


def observables(model: Endemic, log10_extinct: float) -> dict[str, Observable]:
    """Return the observables, given a generous guess of the chance of extinction by the horizon."""
    n, patients = model.network.n_nodes, start_data(model)["n_patients"]
    spreads = model.transmission > 0 and model.network.n_edges > 0
    everywhere = spreads and most_reachable(model.network, model.patients or n) == n
    # Runs that die out early pile up at 0, beyond a valley.
    dying = {0.0: log10_extinct} if model.recovery else {}
    count = functools.partial(
        Observable,
        integer=True,
        population=n,
        low=0 if model.recovery else patients,
        landmarks=dying,
    )
    ends = model.horizon if model.recovery else None
    return {
        "infected": count(
            member("infected"),
            long_name="infected nodes",
            high=n if spreads else patients,
            gapless_to=n if everywhere else patients,
        ),
        "lowest_infected": count(
            member("lowest"),
            "lowest_infected",
            long_name="fewest infected at one time",
            high=patients,
            gapless_to=patients,
        ),
        "extinction_time": attrs.evolve(model.end(), gapless_to=ends, landmarks=dying),
    }


def log10_extinction(model: Endemic) -> float:
    """Guess, on the high side, the chance that SIS dies out by the horizon: at once, or later."""
    if not (model.recovery and model.horizon):
        return 0.0
    odds = mean_field(model.network.adjacency, model.transmission / model.recovery)
    start = start_data(model)
    at_once = -start["n_patients"] * np.log(np.mean(1 / (1 + odds)))
    if start["given_patients"].size:
        at_once = np.log1p(odds[start["given_patients"]]).sum()
    barrier = min(at_once, barriers(odds).sum())
    return (math.log1p(model.recovery * model.horizon) - barrier / 2) / math.log(10)
