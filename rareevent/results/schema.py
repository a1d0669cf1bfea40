"""The variables of a result, declared once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent._lazy import xr

FORMAT_VERSION = 1

LONG_NAMES = {
    "log10_p": "log10 of the probability per bin",
    "log10_p_error": "standard error of log10_p",
    "effective_samples": "independent runs ending in the bin that would give the same error",
    "autocorrelation_time": "steps in which a walker forgets its bin",
    "ln_f": "last ln f of Wang-Landau",
    "fraction": "fraction of the population",
    "bin_low": "lower edge of the bin",
    "bin_high": "upper edge of the bin",
    "direct_count": "direct runs that ended in the bin",
    "cut_short": "share of runs that outlasted their tape",
    "visits": "Markov steps counted in the bin",
    "log10_weight": "estimate of log10_p that steered the walkers",
    "window": "window",
    "window_low": "lowest bin of the window",
    "window_high": "highest bin of the window",
    "window_passages": "crossings of the window by a tape",
    "window_mismatch": "disagreement with the next window, in standard errors",
    "exchange_acceptance": "share of exchanges with the next window that were accepted",
    "replica": "independent replica",
    "replica_log10_p": "log10_p from one replica alone",
    "round_trips": "journeys of a tape from one end of the range to the other and back",
    "family": "family of runs",
    "family_log10_p": "log10 of the probability per bin that the family gives",
    "move": "move",
    "acceptance": "share of proposals that were accepted",
    "move_size": "mean size of the accepted proposals",
    "record": "recorded run within the bin",
    "recorded_replica": "replica that the recorded run came from",
    "recorded_count": "nodes in the compartment, in a recorded run",
    "run": "run",
    "time": "time",
    "compartment": "compartment",
    "count": "nodes in the compartment",
}

#: Of the answers about one event.
EVENT_NAMES = {
    "evaluations": "calls of the model",
    "log10_unseen": "log10 of the chance of an isolated cause that could have been missed",
    "failures": "runs that failed, on draws too unlikely to matter",
    "recorded_input": "input, in a recorded run",
    "recorded_normal": "input as a standard normal number, in a recorded run",
    "recorded_way": "position of a recorded run's way",
    "way": "way to the event",
    "threshold_error": "standard error of threshold",
    "shortfall": "mean beyond the threshold",
    "shortfall_error": "standard error of shortfall",
    "level_value": "value of the observable at the level",
    "level_log10_p": "log10 of the probability of getting past the level",
    "log10_time_error": "standard error of log10_time",
}

LIFETIME_NAMES = {
    "log10_p": "log10 of the quasi-stationary probability per bin",
    "log10_mte": "log10 of the mean time to extinction",
    "log10_mte_error": "standard error of log10_mte",
    "log10_flux": "log10 of the rate at which surviving runs die out",
    "relaxation_time": "time before which nothing is counted",
    "replica_log10_mte": "log10_mte from one replica alone",
    "state_landmark": "value of each coordinate in the long-lived state",
    "state_log10_mte": "log10 of the mean time to extinction from the long-lived state",
    "state_log10_mte_error": "standard error of state_log10_mte",
    "interval": "time between resamplings",
    "walkers": "walkers at the end",
    "extinctions": "extinctions that were counted",
}


def dataset(
    variables: Mapping[str, Any], coords: Mapping[str, Any], long_names: Mapping[str, str]
) -> "xr.Dataset":
    """Return a dataset in which every variable has its ``long_name``."""
    result = xr.Dataset(variables, coords)
    names = {**LONG_NAMES, **long_names}
    for name, variable in result.variables.items():
        variable.attrs["long_name"] = names.get(str(name), str(name).replace("_", " "))
    return result


def text(labels: Any) -> np.ndarray:
    """Return labels as an array that netCDF stores and returns unchanged."""
    return np.array(list(labels), dtype=str)
