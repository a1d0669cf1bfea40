"""The parameters of SIV and SIRV, and what they offer to samplers."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import attrs
import numpy as np

from rareevent.extend import (
    Detail,
    Observable,
    Process,
    as_network,
    member,
    positive,
    probability,
    rate,
    require_plain,
    setting,
)
from rareevent.models import endemic
from rareevent.models.adaptive import events, foresight, graph, partners, people
from rareevent.models.adaptive.details import details_of
from rareevent.models.bounds import for_the_rules
from rareevent.models.components import enduring_components
from rareevent.models.holds import Holds
from rareevent.models.sis.events import extinct
from rareevent.networks import Network

_MOST_PULSES = 2**22  # whose times are kept


@attrs.frozen(slots=False)
class SIV(Process):
    """SIS with pulses of vaccination, among people who rewire their links away from the infected.

    The model is that of Shaw and Schwartz (2010). All rates are in continuous time.

    Parameters
    ----------
    network
        A `Network` or a networkx graph, as it is at time 0.
    transmission, recovery
        The rates of infection per infected-susceptible edge (the paper's p), and of recovery (r).
    rewiring
        The rate at which each edge between an infected and a non-infected node is rewired (w). The
        non-infected end keeps it, and picks uniformly among the non-infected nodes that are neither
        itself nor its neighbours. If there is none, nothing happens.
    pulse_rate, pulse_fraction
        Pulses come at this Poisson rate (nu). Each vaccinates this fraction (A) of the susceptible,
        rounded up or down at random so that the mean is exact.
    waning
        The rate at which the vaccinated become susceptible again (q).
    patients
        A number of distinct nodes, drawn anew in each run, or a list of node labels. None is
        everyone.
    horizon
        The time at which a run is cut. `rareevent.sample` needs one.
    vaccination_start
        The time before which there are no pulses.
    """

    network: Network = attrs.field(converter=as_network)
    transmission: float = setting(rate)
    recovery: float = setting(rate)
    rewiring: float = setting(rate)
    pulse_rate: float = setting(rate)
    pulse_fraction: float = setting(probability)
    waning: float = setting(rate)
    patients: Any = None
    horizon: float | None = setting(positive, default=None)
    vaccination_start: float = setting(rate, default=0.0)

    #: Whether recovery leaves a node immune for a while.
    immunity: ClassVar[bool] = False

    start = staticmethod(events.start)
    advance = staticmethod(events.advance)
    replay = staticmethod(events.replay)
    unpack = staticmethod(events.unpack)
    absorbed = staticmethod(extinct)
    goes_on = True

    def __attrs_post_init__(self) -> None:
        require_plain(self.network, type(self).__name__)
        object.__setattr__(self, "patients", endemic.checked_patients(self))

    @property
    def _vaccinates(self) -> bool:
        return self.pulse_rate > 0 and self.pulse_fraction > 0

    @functools.cached_property
    def _reachable(self) -> np.ndarray:
        """The nodes of the components in which the disease may start."""
        component, given = self.network.components, endemic.start_data(self)["given_patients"]
        return np.flatnonzero(np.isin(component, component[given] if given.size else component))

    @functools.cached_property
    def _holds(self) -> Holds:
        """Rewiring dissolves the communities, and immunity weakens them."""
        ratio = 0.0 if self.rewiring else self.transmission / (self.recovery or math.inf)
        if self._vaccinates:
            ratio *= self.waning / (self.waning + self.pulse_rate * self.pulse_fraction)
        share = self.waning / (self.waning + self.recovery or 1) if self.immunity else 1.0
        adjacency = self.network.adjacency[self._reachable][:, self._reachable]
        return Holds.of(adjacency, ratio if share else 0.0, share)

    def data(self) -> dict[str, Any]:
        return {
            **self._holds.data(self._reachable),
            **{x.name: getattr(self, x.name) for x in attrs.fields(SIV) if x.type is float},
            **endemic.start_data(self),
            "after_infection": people.RECOVERED if self.immunity else people.SUSCEPTIBLE,
        }

    def state(self) -> dict[str, Any]:
        n, edges = self.network.n_nodes, endemic.edge_list(self.network)
        return {
            **dict.fromkeys(("infected", "lowest", "doses", "pulses", "rewirings"), 0),
            "status": np.full(n, people.SUSCEPTIBLE, np.uint8),
            "node_at": edges.astype(np.min_scalar_type(max(n, 256))).ravel(),
        }

    def workspace(self) -> dict[str, Any]:
        size = self.network.n_nodes, self.network.n_edges
        pulses = 2 * self.pulse_rate * self.horizon + 200 if self.horizon else math.inf
        return {
            **graph.new_graph(*size),
            **people.new_people(*size),
            **partners.new_rows(*size),
            **foresight.new_ring(),
            "pulse_times": np.zeros(int(min(pulses, _MOST_PULSES))),
        }

    def observables(self) -> dict[str, Observable]:
        wait = max(0.0, (self.horizon or math.inf) - self.vaccination_start)
        most = math.inf if self.waning else self.network.n_nodes
        offered = {
            **endemic.observables(self, 0.0),
            "doses": Observable(
                member("doses"),
                long_name="doses used until the end",
                integer=True,
                low=0,
                high=most if self._vaccinates and wait else 0,
            ),
            "vaccinated_lifetime": attrs.evolve(
                self.end(),
                function=events.vaccinated_lifetime,
                long_name="time from the start of vaccination to extinction, or else the horizon",
                high=wait,
                gapless_to=wait if self.horizon and self.recovery and wait else None,
            ),
        }
        return for_the_rules(self, SIV, offered)

    def coordinates(self) -> list[Observable]:
        holds = self._holds.coordinates(events.infected_bits)
        if self.immunity or self._vaccinates:
            return [Observable(events.foothold), Observable(events.unprotected), *holds]
        return holds or [self.observable("infected")]

    def rare_causes(self) -> bool:
        return self.pulse_rate > 0

    def memory(self) -> float:
        times = [0.1 / self.pulse_rate] if self._vaccinates else []  # many runs wait for one
        if self.waning and (self.immunity or self._vaccinates):
            times.append(1 / (self.waning + self.pulse_rate * self.pulse_fraction))
        if self.rewiring and self.transmission and self.network.n_edges:
            # An edge moves if one end recovers, and rewires before it is infected again.
            rivals = self.recovery + self.transmission * self.network.mean_degree
            times.append((1 + rivals / self.rewiring) / (2 * self.recovery))
        return max([*times, self._holds.memory / (self.recovery or 1)])

    def compartments(self) -> dict[str, Callable[..., Any]]:
        recovered = {"R": events.recovered} if self.immunity else {}
        return {
            "S": events.susceptible,
            "I": member("infected"),
            **recovered,
            "V": events.vaccinated,
        }

    def details(self) -> dict[str, Detail]:
        return details_of(tuple(self.compartments()))

    def parts(self) -> Iterable[tuple[Process, float]]:
        endemic.require_recovery(self)
        lasting = attrs.evolve(self, patients=None, horizon=None, vaccination_start=0)
        given = endemic.start_data(self)["given_patients"]
        linked = self.network.degrees[given if given.size else slice(None)].any()
        if self.rewiring and self.transmission and linked:  # which joins the components
            return [(lasting, math.inf)]
        # Immunity only shortens a lifetime, so the bounds for SIS hold.
        found = enduring_components(self.network, self.transmission, self.recovery, self.patients)
        return ((attrs.evolve(lasting, patients=part.labels), bound) for part, bound in found)

    def expected_events(self) -> float:
        nodes = (self.recovery + self.waning) * self.network.n_nodes
        edges = (self.transmission + self.rewiring) * self.network.n_edges
        time = self.horizon or self.vaccination_start + 10 / self.recovery
        return (nodes + edges + self.pulse_rate) * time


@attrs.frozen(slots=False)
class SIRV(SIV):
    """`SIV` in which recovery leads to a compartment R, whose immunity also wanes at `waning`.

    Parameters
    ----------
    network, transmission, recovery, rewiring, pulse_rate, pulse_fraction
        As for `SIV`.
    waning
        The rate at which the vaccinated and the recovered become susceptible again.
    patients, horizon, vaccination_start
        As for `SIV`.
    """

    immunity: ClassVar[bool] = True
