"""`Compartments`: its arguments, and what it offers to samplers."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent.extend import (
    Course,
    Detail,
    Model,
    Observable,
    Process,
    as_network,
    entry,
    one_of,
    positive,
    unchanged,
    whole,
)
from rareevent.models import traces
from rareevent.models.bounds import for_the_rules
from rareevent.models.compartments import (
    by_contact,
    layout,
    process,
    rare,
    timetable,
)
from rareevent.models.compartments.endemic import Endemic, Guide
from rareevent.models.compartments.flows import Flows
from rareevent.models.compartments.groups import Groups
from rareevent.models.compartments.observables import details_of, observables_of
from rareevent.models.compartments.rules import Lockdown, Rule
from rareevent.models.compartments.start import Start, checked_start, spelt
from rareevent.models.compartments.state import new_state, new_workspace
from rareevent.models.compartments.whole_runs import WholeRuns
from rareevent.networks import Network


def _list_of(name: str, values: Any, kind: Any, words: str) -> tuple[Any, ...]:
    listed = tuple(values) if isinstance(values, Iterable) else None
    if listed is None or not all(isinstance(each, kind) for each in listed):
        raise TypeError(f"{name} must be a list of {words} objects, got {values!r:.120}")
    return listed


@attrs.frozen(slots=False, init=False, repr=False, eq=False)
class Compartments(Process):
    """An epidemic on a network, declared as compartments and the rules between them.

    Its observables are ``infected`` (those infectious or incubating now), ``outbreak_size`` (those
    ever infected), ``peak_infected``, ``duration`` (until nobody is infected), and for each
    compartment X ``ever_X``, ``peak_X`` and ``final_X``. A run lasts until the horizon, or with
    none until the last case has passed through all its compartments.

    Parameters
    ----------
    network
        A `Network` or a networkx graph. An edge's weight multiplies its rates of infection. If
        its contacts have times, an edge transmits only during those.
    rules
        A list of `Infection` and `Progression` rules.
    start
        By compartment, a count of nodes, drawn anew in each run; a `ByGroup` of such counts; or a
        list of node labels. Everyone else is in the first rule's first compartment.
    interventions
        A list of `Lockdown` objects.
    horizon
        The time at which a run is cut. `rareevent.sample` needs one if infections can recur.
    time
        "continuous", or "discrete", in which rates are daily chances and days go as in `SIR`.
    count_by
        An attribute of people. Each count is then also offered for each of its groups, as in
        ``outbreak_size_patient``.

    Examples
    --------
    >>> from rareevent import networks
    >>> from rareevent.models import Infection, Progression
    >>> rules = [Infection("S", "I", by="I", rate=0.3), Progression("I", "R", period=7)]
    >>> Compartments(networks.complete(50), rules, start={"I": 2})
    Compartments on 50 nodes, in continuous time
      from  to  timing
      S     I   rate 0.3, per contact with I
      I     R   period 7
      At the start: 2 in I at random, the rest in S
    """

    network: Network
    rules: tuple[Rule, ...]
    #: The argument ``start``, a name that a process has for a function.
    starting: Start = attrs.field(alias="start")
    interventions: tuple[Lockdown, ...]
    horizon: float | None
    time: str
    count_by: str | None

    start = staticmethod(process.start)
    advance = staticmethod(process.advance)
    unpack = staticmethod(process.unpack)
    absorbed = staticmethod(process.absorbed)
    goes_on = True
    preferred_sampler = "WeightedEnsemble"  # once it has no tape of its own

    def __init__(
        self,
        network: Any,
        rules: Iterable[Rule],
        start: Any,
        interventions: Iterable[Lockdown] = (),
        horizon: float | None = None,
        time: str = "continuous",
        count_by: str | None = None,
    ) -> None:
        network = as_network(network, timed=True)
        if not isinstance(count_by, str | None):
            raise TypeError(f"count_by must be the name of an attribute, got {count_by!r:.80}")
        self.__attrs_init__(
            network,
            _list_of("rules", rules, Rule, "Infection and Progression"),
            checked_start(start, network),
            _list_of("interventions", interventions, Lockdown, "Lockdown"),
            None if horizon is None else positive("horizon", horizon),
            one_of("time", time, ("continuous", "discrete")),
            count_by,
        )
        if not self.rules:
            raise ValueError("rules is empty; declare at least one")
        times = [("horizon", horizon)]
        for each in self.interventions:
            times += [("a lockdown's start", each.start), ("a lockdown's end", each.end)]
            if each.watch is not None:
                one_of("compartment to watch", each.watch, (*self._flows.names, "infected"))
        for name, value in times if time == "discrete" else ():
            whole(f"in discrete time, {name}", value or 0)
        counted = Groups.by([count_by], network).of_node if count_by else np.zeros(0, np.uint32)
        vars(self)["_tables"] = layout.tables(self, self._flows, self._variants) | {
            "counted": counted * np.uint32(len(self._flows.names) + 1)
        }
        timetable.require_near(network)

    @functools.cached_property
    def _variants(self) -> layout.Variants:
        return layout.Variants.of(self.rules, self.network)

    @functools.cached_property
    def _flows(self) -> Flows:
        return Flows.of(self._variants.overall(), self.starting)

    @functools.cached_property
    def _guide(self) -> Guide:
        return Guide(timetable.averaged(self.network), self._flows, vars(self)["_tables"])

    def __repr__(self) -> str:
        rows = [("from", "to", "timing"), *(rule.row for rule in self.rules)]
        first, second = (max(len(row[column]) for row in rows) for column in range(2))
        starts = [spelt(name, who) for name, who in self.starting.items()]
        until = f", until {self.horizon:g}" if self.horizon else ""
        lines = [
            f"{type(self).__name__} on {self.network.n_nodes} nodes, in {self.time} time{until}",
            *(f"{a:{first}}  {b:{second}}  {timing}" for a, b, timing in rows),
            *["Rates are daily chances"] * (self.time == "discrete"),
            *map(str, self.interventions),
            f"At the start: {', '.join([*starts, f'the rest in {self._flows.names[0]}'])}",
        ]
        return "\n  ".join(lines)

    def describe(self) -> dict[str, Any]:
        """Return the arguments, and which rules share the draw of an uncertain rate."""
        fields = attrs.fields_dict(type(self))
        members = {name: getattr(self, name) for name in fields if not name.startswith("_")}
        if self.count_by is None:
            del members["count_by"]
        draws = self._guide.tables["uncertain"]
        return members | {"draws": draws} if draws.max() >= 0 else members

    @functools.cached_property
    def _apart(self) -> dict[str, Any]:
        """A subclass with dynamics of its own finds all rules among the usual ones."""
        tables, own = self._guide.tables, unchanged(self, Compartments, "advance")
        apart = rare.set_apart(tables, rare.usual_time(tables) if own else np.inf)
        return apart | by_contact.tables({**tables, **apart}, self.whole_runs() is None)

    def rare_causes(self) -> bool:
        data = self.data()
        return bool(data["rare_rate"].size or data["typical"].size or rare.least_branch(data) < 1)

    def data(self) -> dict[str, Any]:
        return {
            **self._guide.tables,
            **self._guide.data(),
            **self._apart,
            "traced": traces.is_traced(self),
        }

    def state(self) -> dict[str, Any]:
        return new_state(self.data(), self.network.n_edges)

    def workspace(self) -> dict[str, Any]:
        data = self._guide.tables
        edges = self.network.n_edges * (data["tier_ends"].size > 0)
        orders = {"patients": np.zeros(data["free"].size), "cuts": np.zeros(edges)}
        return {
            **new_workspace(data, taped=False),
            **by_contact.new_workspace(self.data()),
            **orders,
            "scheduled": 0,
            "alarms": np.zeros(self._apart["rare_rate"].size),
        }

    def observables(self) -> dict[str, Observable]:
        return for_the_rules(self, Compartments, self._offered)

    @functools.cached_property
    def _offered(self) -> dict[str, Observable]:
        return observables_of(self, self._flows, self._guide.tables, self._guide.network)

    def compartments(self) -> dict[str, Callable[..., Any]]:
        return {name: entry("count", row) for row, name in enumerate(self._flows.names)}

    def course(self) -> Course | None:
        course = super().course()
        return course and attrs.evolve(
            course, end=attrs.evolve(course.end, integer=self.time == "discrete")
        )

    def traced(self) -> Model:
        return traces.traced_copy(self) if unchanged(self, Compartments, "advance") else self

    def details(self) -> dict[str, Detail]:
        if not traces.is_traced(self):
            return {}
        return details_of(self._variants.overall(), self._flows.names, self.data())

    def coordinates(self) -> list[Observable]:
        return self._guide.coordinates()

    def can_rise(self, fallen: Sequence[int]) -> bool:
        return not unchanged(self, Compartments, "coordinates") or self._guide.can_rise(fallen)

    def memory(self) -> float:
        drawn = self._guide.tables["typical"].size
        return np.inf if drawn else self._guide.memory(self._apart["means"])

    def parts(self) -> Iterable[tuple[Process, float]]:
        yield Endemic.of(self, self._guide), np.inf

    def whole_runs(self) -> Model | None:
        return None if self._flows.recurring else WholeRuns(self, self._flows)

    def expected_events(self) -> float:
        data = self._guide.tables
        periods = np.median(data["means"][data["kind"] != layout.INFECTION], axis=1)
        cycles = (self.horizon or 0) / (periods.sum() or np.inf) * bool(self._flows.recurring)
        return float(3 * len(self._flows.names) * self.network.n_nodes * max(cycles, 1))
