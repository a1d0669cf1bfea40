"""`Simulator`: a function of a numpy generator, as a model."""

import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from rareevent.extend import Model, MoveSet, Observable, Randomness, is_kernel
from rareevent.models.simulator import leaps, results, runs, views
from rareevent.models.simulator.generator import TapeGenerator
from rareevent.models.simulator.inputs import WithInputs
from rareevent.models.simulator.probes import Findings, probe
from rareevent.models.simulator.readers import Reader
from rareevent.models.simulator.tape import (
    HEADROOM,
    NORMAL,
    OTHER,
    UNUSED_ROOM,
    USED_ROOM,
    Numbers,
    fitted,
)
from rareevent.models.simulator.variables import variables


@attrs.frozen
class _Layout:
    findings: Findings
    numbers: Numbers
    flags: bool = False  # whether a run past a room counts as cut short


@attrs.frozen(slots=False)
class Simulator(Model):
    """A model from a function: of a numpy generator, or of inputs that have scipy laws.

    Every call that takes a model wraps a bare function in this itself. On first use the function
    is called four times, to learn what it returns and about how much it draws.

    Parameters
    ----------
    function
        ``function(rng)`` returns a number, which is the observable "value", or a dict of numbers,
        whose keys are the observables. It may be plain Python or a `kernel`.
    inputs
        A frozen scipy law for each argument, by name. The inputs are independent. The function is
        then called with them as keywords, and gets no generator.
    batched
        Whether it takes an array for each input, with an entry for each of many runs, and returns
        such an array or a dict of them.

    Examples
    --------
    >>> def year(rng):
    ...     sizes = rng.lognormal(0, 0.5, rng.poisson(10))
    ...     return {"loss": sizes.sum(), "claims": sizes.size}
    >>> list(Simulator(year).observables())
    ['loss', 'claims']
    >>> from scipy import stats
    >>> laws = {"load": stats.gumbel_r(3), "strength": stats.norm(20, 2)}
    >>> beam = Simulator(lambda load, strength: load / strength, laws, batched=True)
    """

    function: Callable[..., Any]
    inputs: Mapping[str, Any] | None = attrs.field(default=None, converter=copy.copy, hash=False)
    batched: bool = False

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.batched, bool):
            raise TypeError(f"batched must be True or False, got {self.batched!r}")
        if self.inputs is not None:
            _ = self._call
        elif self.batched:
            raise ValueError("a batched function gets no generator, so give its inputs too")
        else:
            results.check_call(self.function, "a numpy generator", None)

    @property
    def probes(self) -> int:
        """How many calls were made to get to know the function."""
        return self._layout.findings.calls

    def tape(self) -> Randomness:
        return Randomness(numbers=self._layout.numbers)

    def places_read(self, tape: np.ndarray | None = None) -> np.ndarray:
        """Return where the smooth numbers lie that the function reads.

        :meta private:

        Parameters
        ----------
        tape
            A flat tape to call it on. The default is to go by the probes.
        """
        numbers = self._layout.numbers
        drawn = self._layout.findings.drawn if tape is None else self._drawn(tape)
        starts, counts = numbers.starts, np.minimum(drawn, numbers.rooms)
        return np.concatenate([starts[x] + np.arange(counts[x]) for x in range(OTHER)])

    def _drawn(self, tape: np.ndarray) -> list[int]:
        reader = Reader(np.array(tape, float), self._layout.numbers.starts)
        self._call(TapeGenerator.on(reader))
        return reader.arrays[2].tolist()

    def moves(self) -> MoveSet:
        return self.tape().moves() + leaps.moves(self.places_read())

    def data(self) -> dict[str, Any]:
        return {"flags": int(self._layout.flags)}

    def outcome(self) -> dict[str, Any]:
        return runs.new_outcome(len(self._layout.findings.names), self._layout.numbers.starts)

    def observables(self) -> dict[str, Observable]:
        return {x: results.observable(x, at) for at, x in enumerate(self._layout.findings.names)}

    @functools.cached_property
    def run(self) -> Callable[..., float]:  # type: ignore[override]
        if self.inputs is None and is_kernel(self.function):
            return runs.compiled_run(self.function, self._layout.findings.names)
        return runs.plain_run(self._call, self._layout.findings.names)

    def view(self, observable: Observable) -> Any:
        """Return it as a function of rows of normal numbers, for one of its own observables.

        :meta private:

        Parameters
        ----------
        observable
            For any other, None is returned.
        """
        own = [each.function for each in self.observables().values()]
        if observable.function not in own:
            return None
        place, layout = own.index(observable.function), self._layout
        names, starts = layout.findings.names, layout.numbers.starts
        if isinstance(self._call, WithInputs):
            return views.OfInputs(self._call, names, place, starts)
        return views.OfDraws(self.function, self._call, names, place, layout.findings.drawn, starts)

    def inputs_on(self, tapes: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return any named inputs of some runs, and the standard normal numbers behind them.

        :meta private:

        Parameters
        ----------
        tapes
            One flat tape per row.
        """
        z = tapes[:, self._layout.numbers.starts[NORMAL] + np.arange(len(self.inputs or ()))]
        return self._call.at(z) if isinstance(self._call, WithInputs) else {}, z

    def with_room_for(self, tape: np.ndarray | None = None) -> "Simulator":
        """Return the same model, but one that sets ``cut_short`` in a run that reads past a room.

        Once the tape is as long as it may be, ``cut_short`` stays 0.

        :meta private:

        Parameters
        ----------
        tape
            If given, the function is called on it, and the rooms that were too small are enlarged.
        """
        layout = self._layout
        wanted = layout.numbers.rooms
        if tape is not None:
            if np.shape(tape) != (layout.numbers.size,):
                size = layout.numbers.size
                raise ValueError(f"tape must be {size} numbers, got the shape {np.shape(tape)}")
            pairs = zip(self._drawn(tape), wanted, strict=True)
            wanted = tuple(HEADROOM * drawn if drawn > room else room for drawn, room in pairs)
        numbers, grown = Numbers(fitted(wanted), layout.numbers.usual), attrs.evolve(self)
        vars(grown).update(
            vars(self),
            run=self.run,
            _layout=_Layout(layout.findings, numbers, not numbers.is_full),
        )
        return grown

    def identity(self, functions: dict[str, Any]) -> tuple[dict[str, Any], tuple[float, ...]]:
        """Return what tells this model from others: things by name, and its values in the probes.

        :meta private:

        Parameters
        ----------
        functions
            Those of the user's own observables, by name, which are to be told apart too.
        """
        findings, named = self._layout.findings, variables(self.function)
        held = {name: value for name, value in named.items() if name not in findings.scratch}
        held |= {f"the input {name}": law for name, law in (self.inputs or {}).items()}
        for name, function in functions.items():
            held |= {f"{name}: {key}": value for key, value in variables(function).items()}
        return {**held, "the tape's layout": self._layout.numbers.rooms}, findings.values

    def describe(self) -> dict[str, Any]:
        """Return the function's name and its inputs' laws, for a result's attributes.

        :meta private:
        """
        function: Any = self.function
        while isinstance(function, functools.partial):
            function = function.func
        named = function if hasattr(function, "__qualname__") else type(function)
        laws = self._call.laws if isinstance(self._call, WithInputs) else {}
        inputs = {"inputs": {name: x.law for name, x in laws.items()}} if laws else {}
        return {"function": f"{named.__module__}.{named.__qualname__}", **inputs}

    @functools.cached_property
    def _call(self) -> Callable[[Any], Any]:
        if self.inputs is not None:
            return WithInputs(self.function, self.inputs, self.batched)
        return runs.compiled_call(self.function) if is_kernel(self.function) else self.function

    @functools.cached_property
    def _layout(self) -> _Layout:
        found = probe(self.function, self._call)
        rooms = [max(USED_ROOM, HEADROOM * n) if n else UNUSED_ROOM for n in found.drawn]
        return _Layout(found, Numbers(fitted(rooms), found.drawn))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("run", "_call")}
