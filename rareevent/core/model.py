"""Models: deterministic functions of a tape of random numbers."""

import abc
import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._jit import Struct, fast_kernel
from rareevent._validation import one_of
from rareevent.core.moves import Move, MoveSet
from rareevent.core.observable import Observable
from rareevent.core.randomness import Randomness

_FIRST_ARGUMENTS = ("tape",), ("state",)


@fast_kernel
def returned_value(outcome: Struct, data: Struct) -> float:
    """What the model's `run` returned."""
    return outcome.value


VALUE = Observable(returned_value, "value")


@attrs.frozen
class Course:
    """How to read compartment counts over time off an outcome.

    Parameters
    ----------
    compartments
        Their names.
    function
        ``function(outcome, data, course)`` fills ``course.count[time, compartment]`` for the
        increasing ``course.times``. A `Process` needs none.
    end
        The observable that says when a run is over. It sets the default times, which are whole
        numbers if it is.
    horizon
        The time after which a run has no counts.
    """

    compartments: tuple[str, ...]
    function: Callable[..., Any] | None
    end: Observable
    horizon: float = math.inf


@attrs.frozen
class Detail:
    """An array that can be read off a state or an outcome, to record a run.

    Parameters
    ----------
    function
        ``function(state, data)`` returns it, in plain Python. Its lengths may vary.
    dims
        The names of its axes, each with its labels, or None to number them.
    long_name
        A description.
    over_time
        Whether it is read at each of the times, or else at the end of a run.
    """

    function: Callable[..., Any]
    dims: Mapping[str, Sequence[str] | None]
    long_name: str
    over_time: bool = True


@attrs.frozen(kw_only=True)
class Specialisation:
    """Faster ways to fill a part of a model's outcome. Each must have the law of its `run`.

    Parameters
    ----------
    run, update
        They take the place of the model's own. A `run` without an `update` goes without any.
    moves
        Further moves, which may read the outcome that this `update` keeps.
    field_weights
        By field, a factor on the weights of the model's own moves, where these do their work.
    process
        The same model as a `Process`, for samplers that copy runs under way. It is given the
        model's `data` unless it has its own, and its state stands for the outcome. Without one,
        such samplers reveal the tape from its first number to its last.
    lazy_run, lazy_fields
        A `run` for direct runs that read only a few numbers of these fields, which must be
        `Exponential` or `Geometric`. The fields are then not filled: the first entry of each holds
        a key, from which `exponential_at` gives the wait behind any entry.
    """

    run: Callable[..., Any] | None = None
    update: Callable[..., Any] | None = None
    moves: Iterable[Move] = attrs.field(default=(), converter=MoveSet)
    field_weights: Mapping[str, float] = attrs.field(factory=dict)
    process: Any = None
    lazy_run: Callable[..., Any] | None = None
    lazy_fields: tuple[str, ...] = ()


class Model(abc.ABC):
    """A stochastic model, written as a function of its random numbers.

    A subclass must say what it draws (`tape`) and what follows from it (`run`). All else has a
    default. `run` may use no randomness but the tape's.

    Examples
    --------
    >>> from rareevent.tapes import Uniform
    >>> class Coins(Model):
    ...     def tape(self):
    ...         return Randomness(flips=Uniform(100))
    ...
    ...     def run(tape, data, outcome):
    ...         return (tape.flips < 0.5).sum()
    """

    #: Optionally ``update(tape, data, outcome, edit)``. It does as `run` does, for an outcome that
    #: is right but for ``edit.count`` entries of the flat tape, at ``edit.index``, which held
    #: ``edit.old``. Undoing a move is one more update, with ``edit.undoing`` set. To save work,
    #: and if ``edit.may_refuse`` is set, it may reject the move by setting ``edit.refused``. It
    #: must then refuse the reverse as often.
    update: Callable[..., Any] | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        """Make a static method of each function for samplers that starts with a tape or state."""
        super().__init_subclass__(**options)
        for name in ("run", "update", "start", "advance", "absorbed", "unpack", "replay"):
            function = vars(cls).get(name)
            plain = (
                None
                if isinstance(function, staticmethod)
                else getattr(function, "py_func", function)
            )
            if inspect.isfunction(plain) and plain.__code__.co_varnames[:1] in _FIRST_ARGUMENTS:
                setattr(cls, name, staticmethod(function))  # type: ignore[arg-type]

    @abc.abstractmethod
    def tape(self) -> Randomness:
        """Return the declaration of the random numbers that one run reads."""

    @staticmethod
    @abc.abstractmethod
    def run(tape: Struct, data: Struct, outcome: Struct) -> float | None:
        """Make one run, and fill the outcome.

        The outcome holds whatever an earlier run left in it. Set ``outcome.cut_short`` to 1 or 0
        if a run can outlast its tape; results then report how often that happened. Setting
        ``outcome.work`` to about how many numbers the run read helps samplers choose move sizes.

        Parameters
        ----------
        tape
            The random numbers, with a float array for each field that `Model.tape` declares. They
            must not be changed.
        data
            What `Model.data` returned, as read-only attributes.
        outcome
            What `Model.outcome` returned, as attributes to set.

        Returns
        -------
        float or None
            A number becomes ``outcome.value``, which is the default observable.
        """

    def data(self) -> Mapping[str, Any]:
        """Return the numbers and arrays that runs read. The default is the model's own."""
        declared = [field.name for field in getattr(self, "__attrs_attrs__", ())]
        names = [*declared, *getattr(self, "__dict__", ())]
        members = {name: getattr(self, name) for name in names if not name.startswith("_")}
        return {name: value for name, value in members.items() if _numeric(value)}

    def outcome(self) -> Mapping[str, Any]:
        """Return new numbers and arrays for a run to fill, working space included."""
        return {}

    def observables(self) -> Mapping[str, Observable]:
        """Return the observables on offer, by name. The default is "value": what `run` returns."""
        return {"value": VALUE}

    def moves(self) -> MoveSet:
        """Return the moves of Markov chains over the tape. The default is its fields' own."""
        return self.tape().moves()

    def course(self) -> Course | None:
        """Return how to count compartments over time, if the model has any."""
        return None

    def details(self) -> Mapping[str, Detail]:
        """Return, by name, what else can be recorded of a run.

        `rareevent.simulate` offers those of a process. A probability that is given ``record=`` has
        all that are read at the end.
        """
        return {}

    def traced(self) -> "Model":
        """Return the same model with any further `details` that would slow its ordinary runs.

        A probability that records its runs uses it. A process must gather them in its state.
        """
        return self

    def rare_causes(self) -> bool | None:
        """Return whether its runs have outcomes too rare to come up unforced, if that is known.

        With None, a process is searched for them, also at the ends of each `uniform`. With True,
        they must all be drawn by `choose`, `pick` or `delay`.
        """
        return None

    def specialise(self, needs: frozenset[str] | None) -> Specialisation:
        """Return faster ways to fill a part of the outcome, if there are any.

        They are set aside in a subclass that changes the dynamics and does not specialise anew.

        Parameters
        ----------
        needs
            The members of the outcome that will be read; None is all.
        """
        return Specialisation()

    def observable(self, which: str | Observable) -> Observable:
        """Return one `Observable`.

        Parameters
        ----------
        which
            A name among `observables`. An `Observable` is passed through.

        Raises
        ------
        ValueError
            If the model offers no such name. The message lists those that it does.
        """
        if isinstance(which, Observable):
            return which
        if callable(which):
            raise TypeError(f"wrap the function in an Observable: rev.Observable({which!r})")
        offered = self.observables()
        return attrs.evolve(offered[one_of("observable", which, offered)], name=which)

    def select(self, which: Any) -> tuple[Observable, ...]:
        """Return a tuple of `Observable` objects.

        Parameters
        ----------
        which
            A name or an `Observable`, or several of them.

        Raises
        ------
        ValueError
            If a name is unknown, or two are the same.
        """
        several = isinstance(which, Iterable) and not isinstance(which, str)
        found = tuple(map(self.observable, which if several else [which]))
        names = [observable.name for observable in found]
        if len(set(names)) < len(names):
            raise ValueError(f"observables need different names, got {names}")
        return found


def _numeric(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0 and value.dtype.kind in "biuf"
    return isinstance(value, int | float | np.integer | np.floating | np.bool_)
