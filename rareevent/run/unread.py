"""A warning for a model of one's own that holds a weighted network and never reads the weights."""

import inspect
import warnings
import weakref
from typing import Any

from rareevent._jit import is_ours
from rareevent.core import Model, Process
from rareevent.networks import Network
from rareevent.run.fingerprint import attributes_of, function_in, names_in

_READERS = {"weights", "link_weights", "adjacency", "to_networkx", "largest_eigenvalue"}
_warned: weakref.WeakSet[type] = weakref.WeakSet()


def warn_of_unread_weights(model: Model) -> None:
    """Warn once for each class. One that extends or holds another model leaves them to that."""
    kind, held = type(model), attributes_of(model).values()
    if kind in _warned or next(filter(is_ours, kind.__mro__)) not in (Model, Process):
        return
    weighted = any(isinstance(x, Network) and x.link_weights is not None for x in held)
    if weighted and not any(isinstance(x, Model) for x in held) and not _READERS & _names(kind):
        _warned.add(kind)
        warnings.warn(
            f"{kind.__name__} has a weighted network, but its code never reads the weights, so "
            "every edge counts alike. Use network.weights or network.link_weights; or refuse such "
            "networks with rareevent.extend.require_plain",
            UserWarning,
            stacklevel=2,
        )


def _names(kind: type) -> set[str]:
    """Return the names that a class's methods use, and the functions that those call."""
    waiting: list[Any] = [
        x for each in kind.__mro__ if not is_ours(each) for x in vars(each).values()
    ]
    names: set[str] = set()
    seen = set()
    while waiting:
        function = function_in(waiting.pop())
        if function and function not in seen and not is_ours(function):
            seen.add(function)
            used = names_in(function.__code__)
            names |= used
            called = (function.__globals__.get(name) for name in used)
            waiting += filter(inspect.isfunction, called)
    return names
