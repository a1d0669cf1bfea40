"""Knowing a model again, so that saved work is never taken for that of another.

A built-in model is known by its arguments. One of the user's is known by what it holds and by what
it does: its attributes and closures, its data, its tape's layout, and its values on fixed tapes.
A `Simulator` is known by the code and the variables of its function.
"""

import contextlib
import functools
import hashlib
import inspect
import math
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

import numpy as np

from rareevent._jit import is_ours
from rareevent._runtime import editing
from rareevent._runtime.black_box import BlackBox
from rareevent._runtime.engine import Engine
from rareevent._streams import new_stream
from rareevent.core import Field, Model, Observable, Process
from rareevent.networks import Network
from rareevent.run import provenance

# These fix the runs that are tried, and so are a part of the format.
_DRAWS = 64  # whose extremes make the most unusual tapes
_RUNS, _EVENTS, _DOUBLINGS = 4, 2**12, 12  # of a process
_DEEPEST = 8  # objects within objects
_HINTS = "long_name", "landmarks", "gapless_to", "needs"  # which a release may improve


def fingerprint(model: Model, observables: Iterable[Observable]) -> dict[str, Any]:
    """Return plain data that tell this model and these observables from others."""
    named = {each.name: each for each in observables}
    if isinstance(model, BlackBox):
        return _black_box_marks(model, named)
    if is_ours(type(model)) and all(is_ours(each.function) for each in named.values()):
        return {}
    first, second = (_marks(model, named) for _ in range(2))
    return {name: mark for name, mark in first.items() if mark == second.get(name)}  # no counters


def differences(there: Any, here: Any, name: str = "", given: bool = False) -> Iterator[str]:
    """Name what differs between two descriptions.

    A member that only one release knows is passed over, but no key of a dict that was `given` as
    an argument.
    """
    both = isinstance(there, dict) and isinstance(here, dict)
    typed = both and isinstance(here.get("type"), str)
    if both and (there.keys() == here.keys() or typed or not given):
        if "attributes" not in there:  # earlier releases kept no attributes of a graph's nodes
            here = without_attributes(here)
        hints = _HINTS if here.get("type") == "Observable" else ()
        for key in (key for key in there if key in here and key not in hints):
            yield from differences(
                there[key], here[key], f"{name}.{key}".lstrip("."), given or typed
            )
    elif name.endswith("fixed runs"):  # another processor may round differently
        one, other = np.array(there, float), np.array(here, float)
        if one.shape != other.shape or not np.allclose(one, other, 1e-9, 0, equal_nan=True):
            yield f"{name} is not the same, so the code or what it reads has changed"
    elif isinstance(there, list) and isinstance(here, list) and len(there) == len(here):
        for number, (one, other) in enumerate(zip(there, here, strict=True)):
            yield from differences(one, other, f"{name}[{number}]", given)
    elif there != here and not _rounded_apart(there, here):
        yield f"{name} is {there!r:.70} there, and {here!r:.70} here"


def without_attributes(description: dict[str, Any]) -> dict[str, Any]:
    """Return what the description of a static network would be, were it only of its edges."""
    if "sha256_of_edges" not in description:
        return description
    bare = {key: x for key, x in description.items() if key != "attributes"}
    bare["sha256"] = bare.pop("sha256_of_edges")
    return bare


def _rounded_apart(there: Any, here: Any) -> bool:
    return type(there) is type(here) is float and math.isclose(there, here, rel_tol=1e-14)


def _marks(model: Model, observables: dict[str, Observable]) -> dict[str, Any]:
    held = {} if is_ours(type(model)) else _held(model)
    for name, observable in observables.items():
        held |= {f"{name}'s {key}": x for key, x in _captured(observable.function).items()}
    marks = _hashes(held)
    engine = Engine(model, next(iter(observables.values())), np.zeros(1, np.bool_), edits=False)
    trial = _process_values if isinstance(model, Process) else _tape_values
    for name, observable in observables.items():
        engine.stream[:] = new_stream(0)
        values = [float(x) for x in trial(model, engine, observable)]
        marks[f"{name}{_release_of(model)} in some fixed runs"] = _for_json(values)
    return marks


def _release_of(model: Model) -> str:
    """A release may change how a built-in process draws, so its marks hold for that one alone."""
    built_in = any(kind.__module__.startswith("rareevent.models.") for kind in type(model).__mro__)
    return f" of {provenance.version()}" if built_in and isinstance(model, Process) else ""


def _black_box_marks(model: BlackBox, observables: dict[str, Observable]) -> dict[str, Any]:
    """A call may be slow, so the function is known by its code, its variables and its probes."""
    own = {name: each.function for name, each in observables.items() if not is_ours(each.function)}
    held, values = model.identity(own)
    return _hashes(held) | {"the result in some fixed runs": _for_json(values)}


def _for_json(values: Iterable[float]) -> list[float | str]:
    return [x if math.isfinite(x) else str(x) for x in values]


def _held(model: Model) -> dict[str, Any]:
    """Private attributes count only if a method reads them, which leaves out time stamps."""
    classes = [kind for kind in type(model).__mro__ if not is_ours(kind)]
    members = {
        name: x for kind in classes[::-1] for name, x in vars(kind).items() if name[:2] != "__"
    }
    functions = {name: x for name, value in members.items() if (x := function_in(value))}
    read = {name for each in functions.values() for name in names_in(each.__code__)}
    held = {
        f"model.{x}": value for x, value in attributes_of(model).items() if x[0] != "_" or x in read
    }
    for name, function in functions.items():
        held |= {f"{name}'s {key}": value for key, value in _captured(function).items()}
    held |= {f"data.{name}{_release_of(model)}": value for name, value in model.data().items()}
    if not isinstance(model, Process):
        fields = model.tape().fields.items()
        held["the tape's layout"] = [(name, x.size, _parameters(x)) for name, x in fields]
    return held


def _parameters(field: Field) -> dict[str, Any]:
    if is_ours(type(field)) and hasattr(field, "describe"):
        return field.describe()
    return {name: value for name, value in field.data().items() if np.size(value)}


def function_in(value: Any) -> Any:
    for wrapped in ("__func__", "fget", "func", "py_func"):
        value = getattr(value, wrapped, value)
    return value if inspect.isfunction(value) else None


def names_in(code: Any) -> set[str]:
    return set(code.co_names).union(*(names_in(x) for x in code.co_consts if inspect.iscode(x)))


def _captured(value: Any) -> dict[str, Any]:
    """Return the variables that a function has closed over, and its defaults."""
    function, found = function_in(value), {}
    if function is None or is_ours(function):
        return {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it has no value yet
            found[name] = cell.cell_contents
    return found | {"defaults": function.__defaults__}


def attributes_of(thing: Any) -> dict[str, Any]:
    slots = (name for kind in type(thing).__mro__ for name in getattr(kind, "__slots__", ()))
    names = [*getattr(thing, "__dict__", ()), *(x for x in slots if x[:2] != "__")]
    return {name: getattr(thing, name, None) for name in names}


def _hashes(held: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a network have a mark of their own, which earlier releases did not save."""
    networks = {name: x for name, x in held.items() if isinstance(x, Network) and x.attributes}
    held = held | {f"{name}.attributes": x.describe()["sha256"] for name, x in networks.items()}
    return {name: _hash(value) for name, value in held.items()}


def _hash(value: Any) -> str:
    return hashlib.sha256(repr(_content(value, _DEEPEST)).encode()).hexdigest()[:16]


def _content(value: Any, depth: int) -> Any:
    """Return nested lists of text that are the same in every process for equal content."""
    if isinstance(value, int | float | np.integer | np.floating | np.bool_):
        return f"{value:.12g}" if isinstance(value, float | np.floating) else str(int(value))
    if value is None or isinstance(value, str | bytes | complex | range):
        return repr(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        if value.dtype.kind == "f":  # without the last digits, in which processors differ
            fraction, exponent = np.frexp(value)
            value = np.ldexp(np.round(fraction * 2.0**32), exponent - 32)
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if not depth or isinstance(value, type) or inspect.ismodule(value):
        return getattr(value, "__name__", "")
    parts = _parts(value)
    found = [
        _content(each, depth - 1)
        for each in (parts.items() if isinstance(parts, Mapping) else parts)
    ]
    return sorted(found, key=repr) if isinstance(parts, Mapping | Set) else found


def _parts(value: Any) -> Iterable[Any]:
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    if hasattr(value, "adj") and hasattr(value, "nodes"):  # a networkx graph
        return [*value.nodes(data=True), *value.edges(data=True)]
    if hasattr(value, "tocoo"):  # a sparse matrix
        entries = value.tocsr().sorted_indices().tocoo()
        return entries.shape, entries.row.astype(int), entries.col.astype(int), entries.data
    if hasattr(value, "to_numpy"):  # a data frame, a series or an index
        return value.to_numpy(), *(x.to_numpy() for x in getattr(value, "axes", ()))
    if isinstance(value, Mapping | Set | list | tuple):
        return value
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen scipy law
        return value.dist.name, value.args, value.kwds
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if function := function_in(value):
        return function.__name__, _captured(function), getattr(value, "__self__", None)
    if is_ours(type(value)) and hasattr(value, "describe"):
        return without_attributes(value.describe())
    return type(value).__name__, {x: y for x, y in attributes_of(value).items() if x[0] != "_"}


def _tape_values(model: Model, engine: Engine, observable: Observable) -> Iterator[float]:
    """Try typical tapes, and ones from ever further out: the extremes of more and more draws."""
    reader, value, no_counts = engine.reader([observable]), np.zeros(1), np.zeros(0, np.int32)
    fields = model.tape().fields.values()
    sizes, numbers = [field.size for field in fields], np.arange(len(fields))
    independent = np.repeat([field.independent for field in fields], sizes).astype(bool)
    patterns = {tuple(x) for bit in (1, 2, 2**30) for x in (numbers & bit > 0, numbers & bit == 0)}
    lowest, highest = np.full((2, engine.tape.size), [[math.inf], [-math.inf]])
    for draws in range(1, _DRAWS + 1):
        with engine.running():
            editing.draw(engine.core)
        fresh = engine.tape.copy()
        lowest, highest = np.minimum(lowest, fresh), np.maximum(highest, fresh)
        tapes = [fresh] * (draws <= 8)
        for upward in sorted(patterns) if draws in (2, 4, 16, _DRAWS) else ():
            extreme = np.where(np.repeat(upward, sizes), highest, lowest)
            tapes.append(np.where(independent, extreme, fresh))
        for tape in tapes:
            engine.tape[:], value[0] = tape, math.nan
            with contextlib.suppress(Exception), engine.running():  # a sampler may never go there
                editing.read(reader, value, no_counts)
            yield from (value[0], reader.value[0])


def _process_values(process: Any, engine: Engine, observable: Observable) -> Iterator[float]:
    """Follow a few runs to the horizon, or else for ever longer until much has happened."""
    clock, horizon = engine.stepper([observable]).clock, process.horizon or math.inf
    clock.events, time, changes = 0, 0.0, 0
    engine.stepper([observable]).runs_out = False  # since the format fixes these runs
    if horizon == math.inf:
        clock.most_events = 16 * _EVENTS
    with contextlib.suppress(Exception), engine.running():  # the run itself will report it
        runs = engine.start(_RUNS, [observable])
        for until in [horizon / 4, horizon] if horizon < math.inf else 2.0 ** np.arange(-60, 100):
            before, runs = runs.states, engine.advance(runs.states, time, until, [observable])
            time, changed = until, not np.array_equal(before, runs.states)
            changes += changed
            if changed:
                yield from (*runs.values.ravel(), *runs.times, clock.due, clock.events)
            if horizon == math.inf and (clock.events > _EVENTS or changes == _DOUBLINGS):
                return
