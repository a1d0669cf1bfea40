"""The SIS model's parameters, and what it offers to samplers."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from rareevent.extend import (
    Detail,
    Observable,
    Process,
    as_network,
    member,
    one_of,
    positive,
    rate,
    setting,
    unchanged,
)
from rareevent.models import contacts, endemic, traces
from rareevent.models.bounds import for_the_rules
from rareevent.models.components import enduring_components
from rareevent.models.holds import Holds
from rareevent.models.sis import events, layout, tracing
from rareevent.networks import Network


@attrs.frozen(slots=False)
class SIS(Process):
    """Susceptible, infected, susceptible: an endemic disease on a network, in continuous time.

    Parameters
    ----------
    network
        A `Network` or a networkx graph. An edge's weight multiplies its rate of transmission.
    transmission
        The rate of infection along each edge from an infected to a susceptible node (beta).
    recovery
        The rate at which each infected node becomes susceptible again (gamma).
    patients
        A number of distinct nodes, drawn anew in each run, or a list of node labels. None is
        everyone.
    horizon
        The time at which a run is cut. `rareevent.sample` needs one; `rareevent.lifetime` ignores
        it.

    Examples
    --------
    >>> from rareevent import networks
    >>> SIS.from_r0(networks.complete(11), 2.0).transmission
    0.2
    """

    network: Network = attrs.field(converter=as_network)
    transmission: float = setting(rate)
    recovery: float = setting(rate, default=1.0)
    patients: Any = None
    horizon: float | None = setting(positive, default=None)

    start = staticmethod(events.start)
    advance = staticmethod(events.advance)
    replay = staticmethod(events.replay)
    unpack = staticmethod(events.unpack)
    absorbed = staticmethod(events.extinct)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "patients", endemic.checked_patients(self))

    @classmethod
    def from_r0(
        cls,
        network: Any,
        r0: float,
        recovery: float = 1,
        threshold: str = "degree",
        *,
        patients: Any = None,
        horizon: float | None = None,
    ) -> Self:
        """Return the model with this basic reproduction number on the network as it was built.

        Parameters
        ----------
        network
            A `Network` or a networkx graph.
        r0
            The basic reproduction number, which sets `transmission`.
        recovery
            The rate at which each infected node becomes susceptible again, above 0.
        threshold
            How R0 is defined. With "degree" it is transmission <k^2> / (recovery <k>), for the
            degrees k. With weights or directions, <k^2> / <k> is <in * out> / <out>, of the summed
            weights into and out of a node. With "spectral" it is transmission times the largest
            eigenvalue, over recovery, which also suits networks with correlated degrees.
        patients, horizon
            As for `SIS`.

        Raises
        ------
        ValueError
            If no transmission gives this R0, as on a network without edges.
        """
        network, r0, recovery = as_network(network), rate("r0", r0), positive("recovery", recovery)
        one_of("threshold", threshold, ("degree", "spectral"))
        if not network.n_edges:
            raise ValueError(f"no transmission gives R0 = {r0:g} on a network without edges")
        if threshold == "spectral":
            onward = network.largest_eigenvalue
        else:
            onward = layout.onward_contacts(network)
        if not onward:
            raise ValueError(
                f"no transmission gives R0 = {r0:g} on a directed network without cycles"
            )
        return cls(network, r0 * recovery / onward, recovery, patients, horizon)

    @functools.cached_property
    def _layout(self) -> dict[str, Any]:
        """A subclass with dynamics of its own finds all links among the usual ones."""
        apart = self.recovery > 0 and unchanged(self, SIS, "advance")
        time = 1 / self.recovery if apart else math.inf
        rates = self.transmission, self.recovery
        return layout.arrange(self.network, *rates, time, self._holds.communities.of_node)

    @functools.cached_property
    def _holds(self) -> Holds:
        return Holds.of(self.network.adjacency, self.transmission / (self.recovery or math.inf))

    def rare_causes(self) -> bool:
        return self._layout["rare_rate"].size > 0

    def data(self) -> dict[str, Any]:
        edges = endemic.edge_list(self.network) if self.horizon else np.empty((0, 2), int)
        weights = self.network.weights if self.horizon else None
        return {
            **self._layout,
            **self._holds.data(self._layout["place"]),
            **endemic.start_data(self),
            "edges": self._layout["place"][edges],  # only tapes need them
            "summed_edges": np.empty(0) if weights is None else np.cumsum(weights),
            **tracing.tables(
                self.network if traces.is_traced(self) else None, self._layout["place"]
            ),
            "directed": self.network.directed,
            "transmission": self.transmission,
            "recovery": self.recovery,
        }

    def state(self) -> dict[str, Any]:
        trace = tracing.new_trace(self.network.n_nodes * traces.is_traced(self))
        return events.new_state(len(self._layout["nodes"])) | trace

    def traced(self) -> Self:
        return traces.traced_copy(self) if unchanged(self, SIS, "start", "advance") else self

    def details(self) -> dict[str, Detail]:
        return tracing.details(self.horizon is None) if traces.is_traced(self) else {}

    def workspace(self) -> dict[str, Any]:
        return contacts.new_workspace(self._layout)

    def observables(self) -> dict[str, Observable]:
        offered = endemic.observables(self, endemic.log10_extinction(self))
        return for_the_rules(self, SIS, offered)

    def coordinates(self) -> list[Observable]:
        even = self._layout["nodes"][:, layout.WEIGHT].max() == 1
        whole = Observable(member("infected" if even else "weight"))
        return self._holds.coordinates(events.infected_bits) or [whole]

    def can_rise(self, fallen: Sequence[int]) -> bool:
        return not unchanged(self, SIS, "advance", "coordinates") or self._holds.can_rise(fallen, 1)

    def memory(self) -> float:
        return self._holds.memory / (self.recovery or 1)

    def compartments(self) -> dict[str, Callable[..., Any]]:
        return {"S": events.susceptible, "I": member("infected")}

    def parts(self) -> Iterable[tuple[Process, float]]:
        endemic.require_recovery(self)
        rates = self.transmission, self.recovery
        for part, bound in enduring_components(self.network, *rates, self.patients):
            yield attrs.evolve(self, network=part, patients=None, horizon=None), bound

    def expected_events(self) -> float:
        weights = self.network.weights
        edges = self.network.n_edges if weights is None else float(weights.sum())
        rate = self.recovery * self.network.n_nodes + self.transmission * edges
        return rate * (self.horizon or 10 / self.recovery)
