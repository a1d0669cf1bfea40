"""What a point of a sweep means: which of its values make the model, and which are bounds."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import attrs

from rareevent._runtime.event import Event
from rareevent.core import Model
from rareevent.run.arguments import check_model_argument, check_tail

BOUNDS = "at_least", "at_most"


@attrs.frozen
class Roles:
    """The grid's names that `make` takes, and those that the question takes."""

    make: Callable[..., Any]
    parameters: tuple[str, ...]
    bounds: tuple[str, ...]

    @classmethod
    def of(
        cls, question: Any, model: Any, axes: Mapping[str, list[Any]], arguments: Mapping[str, Any]
    ) -> "Roles":
        """Share out the names, and refuse what would fail at every point."""
        if not (callable(question) and (callable(model) or isinstance(model, Model))):
            raise TypeError(_USAGE)
        asked, named = _names(question), _names(model)
        bounds = tuple(x for x in BOUNDS if x in axes and (x in asked or not _takes(model, x)))
        bounds += tuple({"tail"} & {*axes} & {*asked})
        parameters = tuple(x for x in axes if x not in bounds or x in named)
        for name in bounds:
            if arguments.get(name) is not None:
                raise TypeError(f"{name} is given both in the grid and as an argument; drop one")
            for value in axes[name]:
                if name in BOUNDS:
                    Event.of(**{**dict.fromkeys(BOUNDS), name: value})
                else:
                    check_tail(value)
        inspect.signature(question).bind(None, **{**arguments, **dict.fromkeys(bounds)})
        if not parameters and (isinstance(model, Model) or _is_simulator(model)):
            return cls(lambda: model, (), bounds)
        if problem := _mismatch(model, **dict.fromkeys(parameters)):
            raise TypeError(
                f"a sweep over {', '.join(axes)} needs a function that takes "
                f"{', '.join(parameters) or 'nothing'} and returns the model or simulator: "
                f"{problem}. As an example, {_USAGE}"
            )
        return cls(model, parameters, bounds)

    def model_at(self, point: Mapping[str, Any]) -> Model:
        made = self.make(**{name: point[name] for name in self.parameters})
        return check_model_argument(made, "what the function returns")

    def bounds_at(self, point: Mapping[str, Any]) -> dict[str, Any]:
        return {name: point[name] for name in self.bounds}


_USAGE = "write sweep(rev.sample, lambda x: Model(x), {'x': [...]}, observable=...)"


def _names(function: Any) -> Collection[str]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return ()


def _takes(function: Any, name: str) -> bool:
    try:
        inspect.signature(function).bind_partial(**{name: None})
    except (TypeError, ValueError):
        return False
    return True


def _is_simulator(function: Any) -> bool:
    plain = getattr(function, "py_func", function)
    return not isinstance(function, type) and not _mismatch(plain, None)


def _mismatch(function: Any, /, *positional: Any, **keywords: Any) -> str:
    """Say why it cannot be called like this, if that can be told."""
    if not callable(function):
        return f"this {type(function).__name__} is already made"
    try:
        inspect.signature(function, follow_wrapped=False).bind(*positional, **keywords)
    except ValueError:  # it has no signature to go by
        pass
    except TypeError as error:
        return str(error)
    return ""
