"""A function of named inputs, each of which has a scipy law."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from rareevent.models.simulator import results
from rareevent.tapes import Law

_BULK = np.linspace(-5, 5, 41)


@attrs.frozen(slots=False, eq=False)
class WithInputs:
    """Calls the function with one standard normal number turned into each input."""

    function: Callable[..., Any]
    frozen: Mapping[str, Any]
    batched: bool

    def __attrs_post_init__(self) -> None:
        if not (isinstance(self.frozen, Mapping) and self.frozen):
            raise TypeError(
                "inputs must give a scipy law for each argument, as in "
                f"{{'load': stats.gumbel_r(3)}}; got {self.frozen!r:.80}"
            )
        results.check_call(self.function, f"the inputs {list(self.frozen)}", **self.frozen)
        _ = self.laws

    @functools.cached_property
    def laws(self) -> dict[str, Law]:
        laws = {}
        for name, frozen in self.frozen.items():
            try:
                laws[name] = Law(1, frozen)
            except (TypeError, ValueError) as error:
                raise type(error)(f"the input {name!r}: {error}") from None
        return laws

    @functools.cached_property
    def _types(self) -> list[type]:
        """A law of whole numbers gives integers."""
        return [float if (x.at_normals(_BULK) % 1).any() else int for x in self.laws.values()]

    def at(self, z: np.ndarray) -> dict[str, np.ndarray]:
        """Return each input in some runs, which have a row of numbers each."""
        columns = zip(self.laws.items(), z.T, self._types, strict=True)
        return {
            name: law.at_normals(x).astype(kind, copy=False) for (name, law), x, kind in columns
        }

    def in_a_batch(self, inputs: dict[str, np.ndarray]) -> Any:
        """Return the arrays that a batched function gives, by name."""
        runs, result = len(next(iter(inputs.values()))), self.function(**inputs)
        found = result if isinstance(result, Mapping) else {"value": result}
        arrays = {name: np.asarray(each) for name, each in found.items()}
        for each in arrays.values():
            if each.shape != (runs,) or each.dtype.kind not in "biuf":
                raise results.Malformed(
                    f"{results.name_of(self.function)} is batched, and was given {runs} of each "
                    f"input, so it must return as many numbers; got {each!r:.80}"
                )
        return arrays

    def __call__(self, rng: np.random.Generator) -> Any:
        return self.once(rng.standard_normal((1, len(self.laws))))

    def once(self, z: np.ndarray) -> Any:
        """Return the result of the run that one row gives."""
        inputs = self.at(z)
        if not self.batched:
            return self.function(**{name: x.item() for name, x in inputs.items()})
        return {name: x[0] for name, x in self.in_a_batch(inputs).items()}

    @property
    def __name__(self) -> str:
        return results.name_of(self.function)
