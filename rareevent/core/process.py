"""Processes: models that unfold in time, so that a run under way can be copied."""

import abc
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._jit import Struct, fast_kernel, member_named
from rareevent._streams import integer
from rareevent.core.model import Course, Model
from rareevent.core.moves import Move, MoveSet, put
from rareevent.core.observable import Observable
from rareevent.core.randomness import Field, Randomness

_FEWEST_SLICES, _MOST_SLICES = 16, 2**16
_KEYS = 2**52  # as many as a float holds exactly


@functools.cache
def member(name: str) -> Callable[..., Any]:
    """Return an observable's function that reads one number of the outcome.

    Parameters
    ----------
    name
        The number's key in the model's `outcome`, or in a process's `state`.
    """

    def read(outcome: Struct, data: Struct) -> float:
        return float(member_named(outcome, name))

    read.__name__, read.__qualname__ = name, f"member_{name}"  # numba names machine code by these
    return fast_kernel(read)


@fast_kernel
def _draw_keys(tape: Struct, data: Struct, edit: Struct) -> None:
    for index in range(tape.values.size):
        tape.values[index] = integer(edit.stream, _KEYS)


@fast_kernel
def _redraw(tape: Struct, data: Struct, edit: Struct) -> None:
    length = tape.values.size
    for turn in range(min(edit.size, length)):
        index = turn if edit.size >= length else integer(edit.stream, length)
        put(edit, tape.values, index, integer(edit.stream, _KEYS))


@attrs.frozen
class _Keys(Field):
    """Whole numbers, each of which names a random stream."""

    size: int
    independent = True
    draw = staticmethod(_draw_keys)

    def data(self) -> dict[str, Any]:
        return {}

    def moves(self) -> MoveSet:
        return MoveSet([Move(_redraw, largest=self.size)])


def stream_keys(slices: int) -> Randomness:
    """Return the tape of a process: a key for its start, and one for each slice of time."""
    return Randomness(keys=_Keys(slices + 1))


class Process(Model):
    """A Markov process, which works with every sampler.

    A subclass declares its `state` and writes `start` and `advance`. For `rareevent.lifetime` it
    also says when it is `absorbed`. Observables read the state, in place of an outcome.

    Examples
    --------
    >>> from rareevent.tapes import wait
    >>> class Decay(Process):
    ...     def state(self):
    ...         return {"atoms": 0}
    ...
    ...     def start(state, data, clock):
    ...         state.atoms = 100
    ...
    ...     def advance(state, data, clock):
    ...         while wait(clock, 0.5 * state.atoms):
    ...             state.atoms -= 1
    """

    #: The time at which a run is cut. `rareevent.sample` needs one.
    horizon: float | None = None

    #: Optionally ``absorbed(state, data)``, which says whether the run is over for good.
    absorbed: Callable[..., Any] | None = None

    #: Optionally ``unpack(state, data)``, which rebuilds the `workspace` from the state. It is
    #: called after `start`, and whenever a copy of a state is about to be advanced.
    unpack: Callable[..., Any] | None = None

    #: Optionally another `advance` with the same law, for samplers that edit a tape. They work best
    #: if what a random number decides does not depend on the state.
    replay: Callable[..., Any] | None = None

    #: For a process in discrete time, the time between its steps.
    time_step: float = 0.0

    #: Whether `advance` also serves once the run is absorbed, for counts at later times.
    goes_on: bool = False

    #: The registered name of the sampler that `rareevent.sample` should use by default.
    preferred_sampler: str | None = None

    #: A process is run through `start` and `advance`.
    run = None  # type: ignore[assignment]

    @abc.abstractmethod
    def state(self) -> Mapping[str, Any]:
        """Return new numbers and arrays for all that the future of a run depends on."""

    @staticmethod
    @abc.abstractmethod
    def start(state: Struct, data: Struct, clock: Struct) -> None:
        """Set up the state at time 0.

        Parameters
        ----------
        state
            What `Process.state` returned, as attributes to set.
        data
            What `Model.data` returned, as read-only attributes.
        clock
            Any random numbers must come from ``clock.stream``.
        """

    @staticmethod
    @abc.abstractmethod
    def advance(state: Struct, data: Struct, clock: Struct) -> None:
        """Take the state from ``clock.time`` to ``clock.until``, drawing from ``clock.stream``.

        If it is absorbed on the way, return with the clock at that moment, as `wait` leaves it.

        Parameters
        ----------
        state
            The run so far, which is changed in place.
        data
            What `Model.data` returned, as read-only attributes.
        clock
            Pass it to `rareevent.tapes.wait`, which moves it from one event to the next.
        """

    def workspace(self) -> Mapping[str, Any]:
        """Return further members of the state, which are not copied with it; see `unpack`."""
        return {}

    def observables(self) -> Mapping[str, Observable]:
        """Return the observables by name. A lifetime's distribution is that of the first.

        The default is each number of the state, and the time of absorption if there can be any.
        """
        offered = {
            name: Observable(member(name), integer=not isinstance(value, float | np.floating))
            for name, value in self.state().items()
            if not isinstance(value, np.ndarray)
        }
        return offered | ({"extinction_time": self.end()} if self.absorbed else {})

    def end(self) -> Observable:
        """Return the observable for the time at which a run ends: absorption, or the horizon."""
        return Observable(
            member("time"),
            "extinction_time",
            long_name="time of extinction, or else the horizon",
            integer=False,
            low=0,
            high=self.horizon or math.inf,
        )

    def coordinates(self) -> Sequence[Observable]:
        """Return measures of progress that fall toward absorption, the best first.

        The weighted ensemble copies the runs that are rare in any of them, or in the observable. A
        slow variable that decides the future must show in one, or the paths through it are missed.
        Two or more `landmarks` on a coordinate mark long-lived states, which it then need not wait
        for.
        """
        return ()

    def coordinates_for(
        self, observable: Observable, bounds: tuple[float, float] | None, horizon: float | None
    ) -> Sequence[Observable]:
        """Return measures of progress for a question about an observable, other than a lifetime.

        The default is the `coordinates`, unless they lead elsewhere than to the bounds.

        Parameters
        ----------
        observable
            What the question is about.
        bounds
            The lowest and highest value of a range that runs are to meet. The coordinates must then
            fall toward it. With None, it is the value at the end of a run that counts.
        horizon
            The time at which runs are cut, if they are.
        """
        first = next(iter(self.observables().values()), None)
        is_first = first is not None and first.function is observable.function
        return self.coordinates() if not bounds or (is_first and bounds[0] == -math.inf) else ()

    def can_rise(self, fallen: Sequence[int]) -> bool:
        """Return whether any of some `coordinates` can regain a higher landmark.

        Unless this is False, a lifetime is not trusted before some run has been seen to do so.

        Parameters
        ----------
        fallen
            The positions of the coordinates that are below their highest landmarks. The others are
            at theirs.
        """
        return True

    def memory(self) -> float:
        """Return the longest time over which the process remembers its start, if that is known.

        A lifetime is not trusted before several such times have passed. Give one if something
        changes so slowly that the process would seem steady without it. It is infinite if a run
        keeps something of its start for good, such as a rate that was drawn.
        """
        return 0.0

    def compartments(self) -> Mapping[str, Callable[..., Any]]:
        """Return, by name, the functions ``count(state, data)`` to follow over time."""
        whole = (name for name, value in self.state().items() if isinstance(value, int))
        return {name: member(name) for name in whole}

    def parts(self) -> Iterable[tuple["Process", float]]:
        """Return the parts that never affect each other, with bounds on their log10 lifetimes.

        The whole lasts as long as its most enduring part. The highest upper bound comes first.
        """
        return [(self, math.inf)]

    def expected_events(self) -> float:
        """Return about how many events a run has. It sizes tasks and the slices of the tape."""
        return 1024

    def whole_runs(self) -> Model | None:
        """Return the same model with a tape of its own, if its runs end by themselves.

        It must have the same law and observables. It then serves every question about whole runs,
        which therefore need no horizon, and Markov chains mix far better on it.
        """
        return None

    def tape(self) -> Randomness:
        return stream_keys(int(np.clip(self.expected_events() / 4, _FEWEST_SLICES, _MOST_SLICES)))

    def course(self) -> Course | None:
        names = tuple(self.compartments())
        return Course(names, None, self.end(), self.horizon or math.inf) if names else None
