"""The model's arguments, and what it offers to samplers."""

import copy
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent.extend import Detail, Observable, Process, entry, positive, setting, unchanged
from rareevent.models import traces
from rareevent.models.reactions import coordinates, events, observables, tables
from rareevent.models.reactions.mean_field import FOR_EVER, MeanField
from rareevent.models.reactions.scheme import LARGEST, Scheme

_EXPLOSION = (
    1e7,
    100,
)  # a count, and times the largest that is expected, past both of which it is one


def _pairs(reactions: Any) -> tuple[tuple[str, Any], ...]:
    listed = reactions.items() if isinstance(reactions, Mapping) else reactions
    pairs = tuple(listed) if isinstance(listed, Iterable) else ()
    if not pairs or not all(isinstance(x, list | tuple) and len(x) == 2 for x in pairs):
        raise TypeError(
            "reactions must be a dict such as {'A -> B': 0.5}, or a list of such pairs; "
            f"got {reactions!r:.80}"
        )
    return tuple(map(tuple, pairs))


def _by_name(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise TypeError(f"{name} must be a dict by name, got {value!r:.80}")
    return dict(value)


@attrs.frozen(slots=False, eq=False, repr=False)
class Reactions(Process):
    """A population without a network: counts of species, and the reactions that change them.

    Parameters
    ----------
    reactions
        A dict, or a list of pairs, from reactions such as ``"2 A + B -> C"`` to their rates. Either
        side may be empty. A number is a constant of mass action, and is multiplied by the number of
        distinct sets of reactants. Text is the whole rate, as a formula of species, parameters,
        observables and the time ``t``.
    start
        The counts at time 0, by name. Species that it leaves out begin at 0.
    parameters
        By name, numbers or formulas.
    observables
        By name, formulas that can be asked about, as each species can.
    extinct
        The species or observable whose 0 ends a run.
    horizon
        The time at which a run is cut. `rareevent.sample` needs one unless runs end by themselves.

    Examples
    --------
    >>> Reactions({"X -> 2 X": 2, "2 X -> X": 0.1, "X ->": "X"}, {"X": 20}, extinct="X")
    Reactions until X is 0
      reaction  whole rate
      X -> 2 X  2 * X
      2 X -> X  0.1 * X * (X - 1) / 2
      X ->      X
      At the start: X = 20
    """

    reactions: tuple[tuple[str, Any], ...] = attrs.field(converter=_pairs)
    starting: dict[str, int] = setting(_by_name, name="start", alias="start")
    parameters: dict[str, float | str] | None = setting(_by_name, default=None)
    formulas: dict[str, str] | None = setting(
        _by_name, name="observables", alias="observables", default=None
    )
    extinct: str | None = None
    horizon: float | None = setting(positive, default=None)

    preferred_sampler = "WeightedEnsemble"
    start = staticmethod(events.start)
    advance = staticmethod(events.advance)
    unpack = staticmethod(events.unpack)

    def __attrs_post_init__(self) -> None:
        _ = self._scheme  # so that bad input is named now

    @functools.cached_property
    def _scheme(self) -> Scheme:
        given = self.reactions, self.starting, self.parameters or {}, self.formulas or {}
        return Scheme.of(*given, self.extinct)

    @functools.cached_property
    def _fields(self) -> dict[float | None, MeanField]:
        return {}

    @functools.cached_property
    def _coordinates(self) -> dict[tuple[Any, ...], list[Observable]]:
        return {}

    def __repr__(self) -> str:
        scheme = self._scheme
        rows = [("reaction", "whole rate"), *zip(scheme.reactions, scheme.spelt, strict=True)]
        width = max(len(reaction) for reaction, _ in rows)
        ends = [f"{self.extinct} is 0"] * bool(self.extinct)
        ends += [f"t = {self.horizon:g}"] if self.horizon else []
        lists = {"Parameters": self.parameters, "Observables": self.formulas}
        lines = [
            f"{type(self).__name__} until {' or '.join(ends)}" if ends else type(self).__name__,
            *(f"{reaction:{width}}  {rate}" for reaction, rate in rows),
            *(f"{name}: {_listed(values)}" for name, values in lists.items() if values),
            f"At the start: {_listed(self.starting) or 'nothing'}",
        ]
        return "\n  ".join(lines)

    def describe(self) -> dict[str, Any]:
        """Return the arguments as plain data, by which a checkpoint knows its model."""
        named = {
            "start": self.starting,
            "parameters": self.parameters,
            "observables": self.formulas,
        }
        listed = {name: sorted((values or {}).items()) for name, values in named.items()}
        return {
            "reactions": self.reactions,
            **listed,
            "extinct": self.extinct,
            "horizon": self.horizon,
        }

    def _field(self, horizon: float | None) -> MeanField:
        return self._fields.setdefault(horizon, MeanField(self._scheme, horizon or math.inf))

    @property
    def absorbed(self) -> Callable[..., Any] | None:  # type: ignore[override]
        """Runs end at `extinct`; with no horizon also once the reactions have died down."""
        ends = self.extinct or (self.horizon is None and self._field(None).ends)
        return events.is_over if ends else None

    @functools.cached_property
    def _data(self) -> dict[str, Any]:
        field = self._field(self.horizon)
        expected = self._scheme.start if field.path.explodes else field.path.points[:, :-1]
        limit = max(_EXPLOSION[0], _EXPLOSION[1] * expected[..., field.active].max(initial=0))
        return tables.new_data(self._scheme, min(limit, 2 * LARGEST), field.horizon)

    def data(self) -> dict[str, Any]:
        ends = self.horizon is None and self.absorbed
        usual = tables.ENDS if ends else tables.GOES_ON
        return self._data | {"if_spent": vars(self).get("_if_spent", usual)}

    def state(self) -> dict[str, Any]:
        score = np.zeros((len(self.reactions) + 1) * traces.is_traced(self))
        return {"over": 0, "counts": np.zeros(len(self._scheme.species)), "score": score}

    def traced(self) -> "Reactions":
        return traces.traced_copy(self) if unchanged(self, Reactions, "advance") else self

    def details(self) -> dict[str, Detail]:
        scheme, graph = self._scheme, self._scheme.graph
        timed = any(
            graph.time in graph.inputs(x) for x in (*scheme.rates, *scheme.observed.values())
        )
        only_rates = not (timed or self.horizon)
        found = traces.score(lambda state, _: state.score[:-1], scheme.reactions, only_rates)
        return found if traces.is_traced(self) else {}

    def workspace(self) -> dict[str, Any]:
        return tables.new_workspace(self._scheme)

    @functools.cached_property
    def _observables(self) -> dict[str, Observable]:
        return observables.observables(self._scheme)

    def observables(self) -> dict[str, Observable]:
        ending = {"extinction_time": self.end()} if self.absorbed else {}
        return self._observables | {x: y for x, y in ending.items() if x not in self._observables}

    def compartments(self) -> dict[str, Callable[..., Any]]:
        return {name: entry("counts", place) for place, name in enumerate(self._scheme.species)}

    def coordinates(self) -> Sequence[Observable]:
        if self.extinct is None:
            return ()
        last = self._observables[self.extinct]
        own = self.coordinates_for(last, (-math.inf, 0.0), None)
        return [*(x for x in own if x is not last), last]

    def coordinates_for(
        self, observable: Observable, bounds: tuple[float, float] | None, horizon: float | None
    ) -> Sequence[Observable]:
        named = (x for x, each in self._observables.items() if each.function == observable.function)
        if (name := next(named, None)) is None:
            return super().coordinates_for(observable, bounds, horizon)
        if (key := (name, bounds, horizon)) not in self._coordinates:
            fields, node = (self._field(horizon), self._field(None)), self._scheme.observed[name]
            self._coordinates[key] = coordinates.coordinates(*fields, node, bounds)
        return self._coordinates[key] or [observable]

    def parts(self) -> Iterable[tuple[Process, float]]:
        if self._field(None).seasons > FOR_EVER / 4:
            raise ValueError(
                "the rates never stop growing or falling with t, so runs have no steady rate of "
                "extinction. For the mean time to it from the start, use rev.passage_time"
            )
        lasting = copy.copy(self)
        vars(lasting)["_if_spent"] = tables.FAILS if self.extinct else tables.ENDS
        return [(lasting, math.inf)]

    def memory(self) -> float:
        field = self._field(None)
        return max(2 * field.seasons, 0 if field.path.explodes else field.settling / 2)

    def expected_events(self) -> float:
        return max(self._field(self.horizon).expected_events(), 1.0)


def _listed(values: Mapping[str, Any]) -> str:
    spelt = {name: x if isinstance(x, str) else f"{x:.10g}" for name, x in values.items()}
    return ", ".join(f"{name} = {value}" for name, value in spelt.items())
