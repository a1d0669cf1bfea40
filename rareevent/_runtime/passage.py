"""Any process, made to end at the moment when an observable first meets a bound."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._jit import Struct, call, cell, fast_kernel, inline_kernel
from rareevent._overrides import rare_causes, still_holds
from rareevent._runtime.composite import Composite
from rareevent._runtime.event import Event, score
from rareevent.core import Observable, Process

_NEAREST, _HALT = "nearest_to_the_bound", "halt_nearer_than"


class Absorbed(ValueError):
    """A run was absorbed before it met the bound."""

    def __str__(self) -> str:
        return (
            "the process can be absorbed before it meets the bound, so the mean time to meet it is "
            "infinite. For the chance that it does, use rev.probability with ever=True"
        )


@inline_kernel
def _distance(watch: Struct) -> float:
    return max(watch.event.goal - score(watch.event, call(watch.rows[0])), 0.0)


@fast_kernel
def _present_distance(watch: Struct) -> float:
    return _distance(watch)


@fast_kernel
def _least_distance(watch: Struct) -> float:
    return min(watch.nearest[0], _distance(watch))


@fast_kernel
def _is_over(watch: Struct) -> float:
    """It is asked after every event, and so can keep the least distance up to date."""
    distance = _distance(watch)
    if watch.remembers:  # or else it would only make equal states look different
        distance = watch.nearest[0] = min(watch.nearest[0], distance)
    if distance == 0 or distance < watch.halt[0]:
        return 1.0
    absorbed = len(watch.rows) > 1 and call(watch.rows[1]) != 0
    if absorbed and watch.must_pass:
        raise Absorbed
    return 1.0 if absorbed else 0.0


@fast_kernel
def _is_hit(watch: Struct) -> float:
    return 1.0 if _distance(watch) == 0 else 0.0


@attrs.frozen(eq=False)
class _Watch(Composite):
    function: Callable[..., Any]
    parts: tuple[Observable, ...]  # the observable, and then any `absorbed`
    event: Event
    must_pass: bool
    remembers: bool  # the least distance

    def kernel(self, rows: np.ndarray, outcome: Struct) -> tuple[Callable[..., Any], Struct]:
        cells = {"nearest": cell(outcome, _NEAREST), "halt": cell(outcome, _HALT)}
        flags = {"must_pass": self.must_pass, "remembers": self.remembers}
        watch = Struct(rows=rows, event=self.event.struct(), **flags, **cells)
        return self.function, watch


def _from_the_process(name: str) -> Any:
    return property(lambda self: getattr(self.process, name))


@attrs.frozen(slots=False, eq=False)
class Passage(Process):
    """The runs of `process`, each absorbed once the `watched` observable is in the `event`.

    Its observables are the ``distance`` to the event, and the ``nearest`` that a run has come. If
    it `must_pass`, it has no horizon, and any other absorption is an error. `landmarks` are
    distances at which it is known to linger, and `aside` is a coordinate for any other such place.

    A sampler that forces rare causes heeds two more. If it `renews`, a new run starts at each end,
    and its lifetime is the mean time between ends. With `only_hits`, absorptions do not count among
    those. `until` is a horizon in place of the process's own.
    """

    process: Process
    watched: Observable
    event: Event
    must_pass: bool
    landmarks: tuple[float, ...] = ()
    renews: bool = False
    only_hits: bool = False
    until: float | None = None
    aside: Observable | None = None

    start = _from_the_process("start")
    advance = _from_the_process("advance")
    unpack = _from_the_process("unpack")
    time_step = _from_the_process("time_step")
    data = _from_the_process("data")
    workspace = _from_the_process("workspace")
    expected_events = _from_the_process("expected_events")

    @property
    def horizon(self) -> float | None:  # type: ignore[override]
        return None if self.must_pass else self.until or self.process.horizon

    @property
    def replay(self) -> Any:  # type: ignore[override]
        return self.process.replay if still_holds(self.process, "replay") else None

    @property
    def absorbed(self) -> Any:  # type: ignore[override]
        return self._watch(_is_over)

    @property
    def is_hit(self) -> Any:
        """The function that says whether a run has met the bound."""
        return self._watch(_is_hit)

    @property
    def has_either_end(self) -> bool:
        """Whether absorption matters to its lifetime as much as the bound does."""
        return self.renews and not self.must_pass

    def memory(self) -> float:
        """Where runs follow one another, what each keeps to its end is forgotten with it."""
        memory = self.process.memory()
        return 0.0 if memory == math.inf and self.has_either_end else memory

    def rare_causes(self) -> bool | None:
        return rare_causes(self.process)

    def _watch(self, function: Callable[..., Any]) -> _Watch:
        own = self.process.absorbed
        ends = (Observable(own, f"{self.watched.name}_is_absorbed"),) if own else ()
        remembers = not (self.must_pass or self.renews or self.only_hits)
        return _Watch(function, (self.watched, *ends), self.event, self.must_pass, remembers)

    def state(self) -> Mapping[str, Any]:
        """A sampler may set the last number, to end a run at that distance already."""
        return {**self.process.state(), _NEAREST: math.inf, _HALT: 0.0}

    def observables(self) -> Mapping[str, Observable]:
        if "_offered" not in vars(self):  # samplers tell functions apart by identity
            bounds = (x for x in (self.event.low, self.event.high) if math.isfinite(x))
            whole = False if any(x % 1 for x in bounds) else self.watched.integer
            about: dict[str, Any] = {"integer": whole, "low": 0}
            marks = dict.fromkeys(self.landmarks, 0.0)
            vars(self)["_offered"] = {
                "distance": Observable(
                    self._watch(_present_distance), "distance", landmarks=marks, **about
                ),
                "nearest": Observable(self._watch(_least_distance), "nearest", **about),
            }
            for name, observable in self.process.observables().items():  # to serve as coordinates
                vars(self)["_offered"].setdefault(name, observable)
        return vars(self)["_offered"]

    def coordinates(self) -> Sequence[Observable]:
        bounds = self.event.low, self.event.high
        own = self.process.coordinates_for(self.watched, bounds, self.horizon)
        return [
            *filter(None, [self.aside]),
            *(x for x in own if x.function is not self.watched.function),
            self.observables()["distance"],
        ]

    def with_trap(self, number: Observable, usual: float, trap: float) -> "Passage":
        """Return it with a coordinate that falls from a trap to the usual value of some number."""
        zero = usual - (trap - usual)
        beyond = Event(-math.inf, zero) if trap > usual else Event(zero, math.inf)
        distance = _Watch(_present_distance, (number,), beyond, False, False)
        marks = dict.fromkeys((abs(trap - usual), 2 * abs(trap - usual)), 0.0)
        return attrs.evolve(self, aside=Observable(distance, "aside", landmarks=marks))

    def compartments(self) -> Mapping[str, Callable[..., Any]]:
        return {}
