"""Who infected whom in a run of SIR, and the score of each rate, from when each node was ill."""

import math
from typing import NamedTuple

import numpy as np

from rareevent.extend import Data, Detail, Outcome
from rareevent.models import traces
from rareevent.models.sir.outbreak import REACHED, VACCINATED


class _Exposures(NamedTuple):
    """The links from cases to those who could be infected, and for how long each was at risk."""

    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    length: np.ndarray
    #: Whether the source was ill when the target was infected.
    suspect: np.ndarray

    @classmethod
    def of(cls, outcome: Outcome, data: Data) -> "_Exposures":
        begins = np.nan_to_num(_times(outcome, data), nan=math.inf)
        source = np.repeat(np.arange(begins.size), np.diff(data.offsets))
        weight = data.weights if data.weights.size else np.ones(source.size)
        at_risk = outcome.status[data.neighbours] != VACCINATED
        link = np.flatnonzero((begins[source] < begins[data.neighbours]) & at_risk & (weight > 0))
        source, target = source[link], data.neighbours[link]
        ends = np.minimum(outcome.recovered_at[source], data.cut_at)
        length = np.minimum(ends, begins[target]) - begins[source]
        return cls(source, target, weight[link], length, begins[target] <= ends)


def _times(outcome: Outcome, data: Data) -> np.ndarray:
    return np.where(outcome.status == REACHED, outcome.infected_at, math.nan)


def _infectors(outcome: Outcome, data: Data) -> np.ndarray:
    """Given the times, each suspect has a chance in proportion to its weight."""
    links, found = _Exposures.of(outcome, data), np.full(outcome.status.size, -1)
    times = outcome.recovered_at[outcome.status == REACHED]
    rng = np.random.default_rng(np.append(times.view(np.uint64), links.target))
    order = np.argsort(links.weight / rng.exponential(size=links.weight.size))
    order = order[links.suspect[order]]
    found[links.target[order]] = links.source[order]  # the last one stays
    return found


@np.errstate(divide="ignore", invalid="ignore")  # a daily chance of 1 has no score
def _score(outcome: Outcome, data: Data) -> list[float]:
    links, cases = _Exposures.of(outcome, data), outcome.status == REACHED
    ends = outcome.recovered_at[cases]
    cured, exposure = (ends <= data.cut_at).sum(), links.weight @ links.length
    ill = (np.minimum(ends, data.cut_at) - outcome.infected_at[cases]).sum()
    pressures = np.bincount(links.target, links.weight * links.suspect)
    pressures, beta, gamma = pressures[pressures > 0], *np.array([data.transmission, data.recovery])
    if not data.discrete:
        return [pressures.size - beta * exposure, cured - gamma * ill]
    caught = (pressures / -np.expm1(pressures * np.log1p(-beta))).sum()
    return [(caught - exposure) * beta / (1 - beta), cured - (ill - cured) * gamma / (1 - gamma)]


def details(only_rates: bool) -> dict[str, Detail]:
    return traces.score(_score, ["transmission", "recovery"], only_rates) | traces.tree(
        _times, _infectors
    )
