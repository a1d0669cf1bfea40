"""A disease that is endemic among animals (SIS), and spills over into people (SIR).

Each event picks an edge or a node whatever the state, and does nothing if it does not apply. That
is simple, and suits every sampler; a run costs the same however few are infected.
"""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

import rareevent as rev
from rareevent.extend import require_plain
from rareevent.tapes import choose, integer

__all__ = ["Spillover", "log10_chance"]

_SUSCEPTIBLE, _INFECTED, _RECOVERED = range(3)


@rev.kernel
def _start(state: Any, data: Any, clock: Any) -> None:
    state.status[: data.n_animals] = _INFECTED
    state.ill_animals = data.n_animals


@rev.kernel
def _advance(state: Any, data: Any, clock: Any) -> None:
    status = state.status
    while state.ill_animals + state.ill_people > 0:
        kind = choose(clock, data.rates)  # so a spillover may be as rare as it likes
        if kind < 0:
            return
        first, last = data.first_pair[kind], data.first_pair[kind + 1]
        source, target = data.pairs[first + integer(clock.stream, last - first)]
        if status[source] != _INFECTED:
            continue
        human, recovers = target >= data.n_animals, source == target
        if recovers:
            status[target] = _RECOVERED if human else _SUSCEPTIBLE
        elif status[target] == _SUSCEPTIBLE:
            status[target] = _INFECTED
            state.human_cases += human
        else:
            continue
        state.ill_people += human * (1 - 2 * recovers)
        state.ill_animals += (not human) * (1 - 2 * recovers)


@rev.kernel
def _is_over(state: Any, data: Any) -> bool:
    return state.ill_animals + state.ill_people == 0


@rev.kernel
def human_cases(state: Any, data: Any) -> float:
    return state.human_cases


class Spillover(rev.Process):
    """Spillover from an endemic disease of animals to an outbreak among people.

    Parameters
    ----------
    animals, people
        Their networks. All animals are infected at first, and no people.
    contacts
        Pairs of an animal's and a person's label.
    animal_transmission, spillover, human_transmission
        Rates of infection per edge, and per contact from the animal to the person.
    horizon
        The time up to which cases are counted.
    animal_recovery, human_recovery
        Rates of recovery. Only people become immune.
    """

    start, advance, absorbed = staticmethod(_start), staticmethod(_advance), staticmethod(_is_over)

    def __init__(
        self,
        animals: rev.Network,
        people: rev.Network,
        contacts: Iterable[tuple[Hashable, Hashable]],
        animal_transmission: float,
        spillover: float,
        human_transmission: float,
        horizon: float,
        animal_recovery: float = 1.0,
        human_recovery: float = 1.0,
    ) -> None:
        for network in (animals, people):
            require_plain(network, "Spillover")
        self.animals, self.people, self.horizon = animals, people, horizon
        self.contacts = [tuple(pair) for pair in contacts]
        self.rates = {
            "animal_transmission": animal_transmission,
            "spillover": spillover,
            "human_transmission": human_transmission,
            "animal_recovery": animal_recovery,
            "human_recovery": human_recovery,
        }
        for name, value in {**self.rates, "horizon": horizon}.items():
            if not 0 <= value < math.inf:
                raise ValueError(f"{name} must be finite and at least 0, got {value!r}")
        self.data()  # checks the contacts' labels

    def data(self) -> dict[str, Any]:
        """List who can infect whom, by kind of event. A node paired with itself recovers."""
        n, sides = self.animals.n_nodes, list(zip(*self.contacts, strict=True)) or [(), ()]
        nodes = np.arange(n + self.people.n_nodes)
        kinds = [
            np.column_stack(self.animals.adjacency.nonzero()),
            np.column_stack(
                [self.animals.positions(sides[0]), n + self.people.positions(sides[1])]
            ),
            n + np.column_stack(self.people.adjacency.nonzero()),
            np.column_stack([nodes[:n], nodes[:n]]),
            np.column_stack([nodes[n:], nodes[n:]]),
        ]
        counts = np.array([len(pairs) for pairs in kinds])
        return {
            "n_animals": n,
            "pairs": np.concatenate(kinds).astype(np.int64),
            "first_pair": np.cumsum([0, *counts]),
            "rates": counts * np.array(list(self.rates.values()), float),
        }

    def state(self) -> dict[str, Any]:
        status = np.zeros(self.animals.n_nodes + self.people.n_nodes, np.uint8)
        return {"ill_people": 0, "ill_animals": 0, "human_cases": 0, "status": status}

    def observables(self) -> dict[str, rev.Observable]:
        cases = rev.Observable(
            human_cases, long_name="people infected", integer=True, population=self.people.n_nodes
        )
        return {**super().observables(), "human_cases": cases}

    def expected_events(self) -> float:
        return self.data()["rates"].sum() * (self.horizon or 0)


def log10_chance(result: Any, at_least: int) -> tuple[float, float]:
    """Return log10 of the chance of at least so many human cases, and a bound on its error."""
    tail = result.sel(human_cases=slice(at_least, None)).dropna("human_cases", subset=["log10_p"])
    if not tail.sizes["human_cases"]:
        raise ValueError(f"no outbreak of {at_least} cases was measured; sample to a greater depth")
    top = tail.log10_p.values.max()
    shares = 10 ** (tail.log10_p.values - top)
    return top + math.log10(shares.sum()), float(np.average(tail.log10_p_error, weights=shares))
