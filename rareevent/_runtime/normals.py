"""A model as a function of standard normal numbers, which is how importance sampling sees it.

A run is given by a row of such numbers and a *seed*, from which all its other draws follow. Each
column belongs to a *family*: a field of the tape, or one law of a simulator. A run reads the
columns of a family in their order, and need not read them all.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np
from scipy import special

from rareevent._jit import Struct, fast_kernel
from rareevent._runtime import editing
from rareevent._runtime.black_box import BlackBox
from rareevent._runtime.engine import Engine
from rareevent._runtime.fields import Exponential, Geometric, Integers, Uniform
from rareevent._runtime.laws.field import Law
from rareevent._runtime.normal import Normal
from rareevent._streams import branch, new_stream
from rareevent.core import Field, Model, Observable

_KNOWN = Normal, Uniform, Integers, Exponential, Geometric, Law
_BELOW_ONE = math.nextafter(1, 0)
_LAST_UNIFORM = 8.0  # beyond this number, floats are too coarse to tell a uniform one from 1
_TOLD = 20  # numbers of a field, in a message

Loop = Callable[[np.ndarray], None]


class Rows(NamedTuple):
    """Some runs: the family of each column, the numbers, and a seed for each row."""

    families: np.ndarray
    z: np.ndarray
    seeds: np.ndarray


class View(Protocol):
    """What a model offers to be sampled in this way."""

    @property
    def usual(self) -> np.ndarray:
        """How many numbers of each family a usual run reads."""

    @property
    def families(self) -> int:
        """How many of those can have columns. The rest are only seeds."""

    @property
    def names(self) -> tuple[str, ...]:
        """The observables that every run gives at no further cost."""

    @property
    def is_cheap(self) -> bool:
        """Whether millions of runs can be afforded."""

    def ends(self, families: np.ndarray) -> np.ndarray:
        """Return the lowest and the highest number in each column that its law still follows."""

    def loop(self, engine: Engine, rows: Rows, values: np.ndarray, drawn: np.ndarray) -> Loop:
        """Return what makes the runs, and notes their values and how much of each family they read.

        It goes on from the row ``begun[0]``, and adds 1 to that before each run.
        """

    def repeat(self, engine: Engine, rows: Rows) -> None:
        """Make one run again, and let any failure show."""

    def draws(self, engine: Engine, rows: Rows) -> tuple[str, Any]:
        """Return what the run that was repeated drew, in words; and any generator that gives it."""

    def rows_of(self, tapes: np.ndarray, families: np.ndarray, engine: Engine) -> np.ndarray:
        """Return the numbers that runs on these tapes read, with NaN for the others."""

    def tapes_of(self, rows: Rows, engine: Engine) -> np.ndarray:
        """Return the model's own tapes for these runs, as far as a record needs them."""

    def name_of(self, family: int, place: int) -> str:
        """Say which number this is, for a user."""


def view_of(model: Model, observable: Observable) -> View:
    """A black box offers its own, for the numbers that it returns."""
    if isinstance(model, BlackBox):
        return model.view(observable) or _Fields(
            model, [_Stretch("draw", model.places_read(), Normal(1))]
        )
    places = model.tape().split(np.arange(model.tape().size))
    known = {name: x for name, x in model.tape().fields.items() if type(x) in _KNOWN}
    return _Fields(model, [_Stretch(x, places[x], y) for x, y in known.items() if [*y.moves()]])


def view_in(owner: Any) -> View:
    """Return the view of an engine or a job, which keeps it."""
    if "_view" not in vars(owner):
        owner._view = view_of(owner.model, owner.observable)
    return owner._view


def places_in(families: np.ndarray) -> np.ndarray:
    """Return how many columns of the same family come before each."""
    order = np.argsort(families, kind="stable")
    return np.argsort(order) - np.searchsorted(families[order], families)


def run(engine: Engine, view: View, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Return each run's values, or NaN if it failed, and how many of each family it read.

    Its values are the observable's, and then those of the view's `names`.
    """
    values, begun = np.full((len(rows.z), 1 + len(view.names)), math.nan), np.zeros(1, np.int64)
    drawn = np.tile(view.usual, (len(values), 1))
    loop = view.loop(engine, rows, values, drawn)
    while begun[0] < len(values) and not engine.stop[0]:
        before = begun[0]
        try:
            with np.errstate(all="ignore"), engine.running():
                loop(begun)
        except Exception:
            if begun[0] == before:  # which no draw is to blame for
                raise
    return values, drawn


def raise_failure(model: Model, observable: Observable, rows: Rows, chance: str) -> None:
    """Make a failed run again. If it still fails, raise an error that gives its draws."""
    engine, view = Engine(model, observable, np.zeros(1, np.bool_)), view_of(model, observable)
    try:
        with np.errstate(all="ignore"), engine.running():
            view.repeat(engine, rows)
    except Exception as error:
        words, rng = view.draws(engine, rows)
        found = ValueError(
            f"the model fails with a chance of about {chance}, which may matter to the answer. "
            f"In one such run {words}. It ends in {type(error).__name__}: {error}"
        )
        if rng is not None:
            vars(found)["rng"] = rng
            found.add_note("To see that run, call the function on this error's attribute rng.")
        raise found from error


class _Stretch(NamedTuple):
    name: str
    places: np.ndarray
    field: Field


@attrs.frozen
class _Fields:
    """The view of a declared tape. Each of its numbers has the rank of its standard normal one."""

    model: Model
    stretches: list[_Stretch]
    names = ()

    @property
    def usual(self) -> np.ndarray:
        return np.array([len(each.places) for each in self.stretches], np.int64)

    @property
    def families(self) -> int:
        return len(self.stretches)

    @property
    def is_cheap(self) -> bool:
        return False

    def ends(self, families: np.ndarray) -> np.ndarray:
        ends = [_ends(each.field) for each in self.stretches]
        return np.reshape(ends, (-1, 2))[families].T

    def loop(self, engine: Engine, rows: Rows, values: np.ndarray, drawn: np.ndarray) -> Loop:
        return functools.partial(_run, engine.core, self._plan(rows), values.reshape(-1))

    def repeat(self, engine: Engine, rows: Rows) -> None:
        _run(engine.core, self._plan(rows), value := np.zeros(1), np.zeros(1, np.int64))
        if np.isnan(value[0]):
            raise ValueError("the observable is NaN")

    def draws(self, engine: Engine, rows: Rows) -> tuple[str, Any]:
        with np.printoptions(threshold=_TOLD, precision=4):
            return f"the tape is {self.model.tape().split(engine.tape)}", None

    def rows_of(self, tapes: np.ndarray, families: np.ndarray, engine: Engine) -> np.ndarray:
        z, stream = np.empty((len(tapes), len(families))), engine.generator()
        for family, (_, places, field) in enumerate(self.stretches):
            columns = np.flatnonzero(families == family)
            held = tapes[:, places[: len(columns)]]
            low, high = (_least_normals(field, x) for x in (held, np.nextafter(held, math.inf)))
            z[:, columns] = between(low, high, stream.random(held.shape))
        return z

    def tapes_of(self, rows: Rows, engine: Engine) -> np.ndarray:
        tapes, plan = np.empty((len(rows.z), engine.tape.size)), self._plan(rows)
        for row, tape in enumerate(tapes):
            _lay(engine.core, plan, row)
            tape[:] = engine.tape
        return tapes

    def name_of(self, family: int, place: int) -> str:
        name, places, _ = self.stretches[family]
        return f"{name}[{place}]" if len(places) > 1 else name

    def _plan(self, rows: Rows) -> Struct:
        places, numbers = np.empty(len(rows.families), np.int64), np.empty_like(rows.z)
        for family, (_, held, field) in enumerate(self.stretches):
            columns = np.flatnonzero(rows.families == family)
            places[columns] = held[: len(columns)]
            numbers[:, columns] = _values(field, rows.z[:, columns])
        seeds = rows.seeds.view(np.int64).copy()
        return Struct(places=places, numbers=numbers, seeds=seeds, stream=new_stream(0))


@fast_kernel
def _lay(core: Struct, plan: Struct, row: int) -> None:
    branch(plan.stream, plan.seeds[row], core.edit.stream)
    editing.draw(core)
    for column, place in enumerate(plan.places):
        core.tape[place] = plan.numbers[row, column]


@fast_kernel
def _run(core: Struct, plan: Struct, values: np.ndarray, begun: np.ndarray) -> None:
    while begun[0] < values.size and not core.stop[0]:
        row = begun[0]
        begun[0] += 1
        _lay(core, plan, row)
        values[row] = editing.evaluate(core)


def _ends(field: Field) -> tuple[float, float]:
    if isinstance(field, Law):
        return field.normal_range
    return -math.inf, _LAST_UNIFORM if isinstance(field, Uniform) else math.inf


def _values(field: Field, z: np.ndarray) -> np.ndarray:
    if isinstance(field, Normal):
        return field.mean + field.sd * z
    if isinstance(field, Law):
        return field.at_normals(z)
    if isinstance(field, Uniform | Integers):
        shares = np.minimum(special.ndtr(z), _BELOW_ONE)
        return np.floor(shares * field.count) if isinstance(field, Integers) else shares
    data = field.data()
    scales = data["scales"][: z.shape[1]] if data["scales"].size else data["scale"]
    waits = -special.log_ndtr(-z) * scales
    return np.floor(waits) + 1 if isinstance(field, Geometric) else waits


def _least_normals(field: Field, values: np.ndarray) -> np.ndarray:
    """Return the least numbers that give at least these values, by bisection."""
    low, step = np.full(values.shape, -64.0), 64.0
    for _ in range(32):
        low, step = low + step * (_values(field, low + step) < values), step / 2
    return low


def ln_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return the log of the chance that a standard normal number lies in a range."""
    near, far = special.log_ndtr(np.minimum(high, -low)), special.log_ndtr(np.minimum(low, -high))
    with np.errstate(divide="ignore"):
        return near + np.log(-np.expm1(far - near))


def between(low: np.ndarray, high: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return standard normal numbers within ranges, from uniform ones. Tails keep their digits."""
    near, far = special.log_ndtr(np.minimum(high, -low)), special.log_ndtr(np.minimum(low, -high))
    z = special.ndtri_exp(near + np.log1p(shares * np.expm1(far - near)))
    return np.where(high <= -low, z, -z)
