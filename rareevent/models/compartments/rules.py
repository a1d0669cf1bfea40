"""What a user declares: infections, progressions and lockdowns."""

import functools
import math
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from rareevent.extend import positive, probability, rate, setting
from rareevent.models.compartments.groups import ByGroup, Person, mapped, options, resolved
from rareevent.tapes import Law

#: Any of these may also be a `ByGroup`, and a rate may be a law.
Rate = float | dict[Hashable, float]
Shares = dict[str, float]


def is_law(value: Any) -> bool:
    return hasattr(value, "support")


def _grouped(check: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    return lambda name, value: mapped(functools.partial(check, name), value)


def compartment(name: str, value: Any) -> str:
    """Check a compartment's name, which becomes part of observables' names."""
    if not isinstance(value, str):
        raise TypeError(f"{name} must be the name of a compartment, got {value!r:.80}")
    if not (value and f"peak_{value}".isidentifier()):
        raise ValueError(f"a compartment's name may hold letters, digits and '_', got {value!r}")
    return str(value)


def _shares(name: str, value: Any) -> dict[str, float]:
    """One name stands for a share of 1."""
    if not isinstance(value, Mapping):
        if isinstance(value, Iterable) and not isinstance(value, str):
            raise TypeError(f"{name} must be one compartment, or a dict of them, got {value!r:.80}")
        return {compartment(name, value): 1.0}
    if not value:
        raise ValueError(f"{name} is an empty dict; name at least one compartment")
    return {compartment(name, x): _grouped(rate)(f"{name}[{x!r}]", y) for x, y in value.items()}


def _chances(name: str, value: Any) -> dict[str, float]:
    chances = _shares(name, value)
    if any(isinstance(each, ByGroup) for each in chances.values()):
        return chances  # they are added up for each group
    if abs((total := math.fsum(chances.values())) - 1) > 1e-9:
        raise ValueError(
            f"the chances of the targets must add to 1, and {chances} add to {total:.9g}"
        )
    return chances


def _rate(name: str, value: Any) -> Rate:
    if is_law(value):
        return _law(name, value)
    if not hasattr(value, "items"):
        if np.ndim(value):
            raise TypeError(
                f"{name} must be a number, or one for each node in a dict or pandas series by "
                f"label, got {value!r:.80}"
            )
        return rate(name, value)
    rates = {node: rate(f"the {name} of the node {node!r}", x) for node, x in value.items()}
    if len(rates) < len(value):
        raise ValueError(f"{name} lists a node twice: {value.index[value.index.duplicated()][0]!r}")
    return rates


def _period(name: str, value: Any) -> Any:
    return positive(name, value) if isinstance(value, numbers.Number) else _law(name, value)


def _law(name: str, value: Any) -> Any:
    try:
        law = Law(1, value).law
    except TypeError as error:
        words = str(error).replace("frozen must be", f"{name} must be a number or")
        raise TypeError(words) from None
    lowest, highest = value.support()
    if lowest < 0:
        raise ValueError(
            f"a {name} cannot be negative, and {law} reaches down to {lowest:g}; use a law such as "
            "gamma or lognorm, or cut it at 0 with truncnorm"
        )
    if not highest > 0 or value.median() == value.mean() == 0:
        advice = "leave its compartment out" if name == "period" else "give the number"
        raise ValueError(f"the {name} {law} is always 0; {advice}")
    return value


def _spelt(value: Any) -> str:
    if isinstance(value, ByGroup):
        return value.spelt(_spelt)
    if not isinstance(value, dict):
        return Law(1, value).law if is_law(value) else format(value, "g")
    if list(value.values()) == [1]:
        return next(iter(value))
    return ", ".join(f"{name} ({_spelt(share)})" for name, share in value.items())


def _spelt_rate(value: Any) -> str:
    if isinstance(value, ByGroup):
        return value.spelt(_spelt_rate)
    if isinstance(value, dict):
        rates = sorted(value.values()) or [0]
        return f"{rates[0]:g} to {rates[-1]:g}, by node"
    return _spelt(value) + " for the whole run" * is_law(value)


def _described(value: Any) -> Any:
    """Rates by node become two arrays, which are given by a hash if they are long."""
    if not isinstance(value, dict):
        return Law(1, value) if is_law(value) else value
    nodes = np.array(list(map(repr, value)))
    order = nodes.argsort()
    return [nodes[order], np.array(list(value.values()))[order]]


class _Rule:
    source: str
    target: Shares
    rate: Rate | None

    def __attrs_post_init__(self) -> None:
        if self.source in self.chances:
            raise ValueError(f"a rule must lead to another compartment than {self.source!r}")

    @property
    def chances(self) -> dict[str, str]:
        """That of each target, in a few words."""
        names = (name for shares in options(self.target) for name in shares)
        return {x: _spelt(mapped(lambda y, x=x: y.get(x, 0), self.target)) for x in names}  # type: ignore[misc]

    @property
    def timing(self) -> str:
        """When it acts, in a few words."""
        return f"rate {_spelt_rate(self.rate)}"

    @property
    def row(self) -> tuple[str, str, str]:
        """Its line in a table of rules."""
        return self.source, _spelt(self.target), self.timing

    def describe(self) -> dict[str, Any]:
        """Return what a result records about the rule."""
        members = members_of(self)
        return members | {
            x: mapped(_described, members[x]) for x in {"rate", "period"} & {*members}
        }


def members_of(rule: Any) -> dict[str, Any]:
    return attrs.asdict(rule, recurse=False)


def for_person(rule: Any, person: Person) -> Any:
    """Return a rule with someone's own value in place of each `ByGroup`."""
    return attrs.evolve(rule, **resolved(members_of(rule), person)) if person else rule


@attrs.frozen
class Infection(_Rule):
    """A rule of `Compartments`: nodes in one compartment catch the disease from their neighbours.

    Parameters
    ----------
    source, target
        The compartment at risk, and where the infected go. A dict of targets gives their chances.
    by
        The infectious compartment, or a dict of several with their relative infectiousness.
    rate
        For each edge from an infectious node; in discrete time, the daily chance. It is a number,
        or a dict or pandas series with one for each node at risk, by label. A frozen scipy law is a
        rate that is not known, and is drawn once in each run.

    Notes
    -----
    `target`, `by` and `rate` may each be a `ByGroup`.

    Examples
    --------
    >>> Infection("S", "E", by={"I": 1, "A": 0.5}, rate=0.3).timing
    'rate 0.3, per contact with I (1), A (0.5)'
    """

    source: str = setting(compartment)
    target: Shares = setting(_grouped(_chances))
    by: Shares = setting(_grouped(_shares))
    rate: Rate = setting(_grouped(_rate))

    @property
    def infectious(self) -> list[str]:
        """The compartments that infect by it."""
        return list(dict.fromkeys(name for shares in options(self.by) for name in shares))

    @property
    def timing(self) -> str:
        return f"{super().timing}, per contact with {_spelt(self.by)}"


@attrs.frozen
class Progression(_Rule):
    """A rule of `Compartments`: nodes leave a compartment by themselves.

    Several rules out of one compartment race, and the first to act wins.

    Parameters
    ----------
    source, target
        The compartments that a node leaves and enters. A dict of targets gives their chances.
    rate
        A constant rate; in discrete time, the daily chance. It is a number, or a dict or pandas
        series with one for each node, by label. A frozen scipy law is a rate that is not known, and
        is drawn once in each run.
    period
        In place of a rate, the time from entering `source`: a number, or a frozen scipy law such
        as ``stats.gamma(4, scale=0.5)``. In discrete time a law's values are rounded up to days.

    Notes
    -----
    `target`, `rate` and `period` may each be a `ByGroup`.

    Examples
    --------
    >>> Progression("I", {"H": 0.1, "R": 0.9}, period=5).row
    ('I', 'H (0.1), R (0.9)', 'period 5')
    """

    source: str = setting(compartment)
    target: Shares = setting(_grouped(_chances))
    rate: Rate | None = setting(_grouped(_rate), default=None)
    period: Any = setting(_grouped(_period), default=None)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if (self.rate is None) == (self.period is None):
            both = "" if self.rate is None else ", but not both"
            raise TypeError(f"give the progression from {self.source!r} a rate or a period{both}")

    @property
    def timing(self) -> str:
        return super().timing if self.period is None else f"period {_spelt(self.period)}"


@attrs.frozen
class Lockdown:
    """An intervention of `Compartments`, which follows either a count or the calendar.

    Parameters
    ----------
    watch, above, below
        It is on from the moment when the count in the compartment `watch` exceeds `above`, until
        that is less than `below`, as often as this happens. Without `below` it never ends. `watch`
        may also be "infected".
    start, end
        Or else it is on from one time to the other. They default to 0 and never.
    scale
        Meanwhile it multiplies the rates of infection, as an edge's weight does.
    cut
        And it closes this share of the edges, which are drawn once in each run.

    Examples
    --------
    >>> print(Lockdown("I", above=30, below=5, scale=0.4))
    Lockdown from I > 30 until I < 5: infection rates times 0.4
    """

    watch: str | None = setting(compartment, default=None)
    above: float | None = setting(rate, default=None, name="above, as a count,")
    below: float | None = setting(rate, default=None, name="below, as a count,")
    start: float | None = setting(rate, default=None, name="start, as a time,")
    end: float | None = setting(positive, default=None)
    scale: float = setting(rate, default=1.0)
    cut: float = setting(probability, default=0.0)

    def __attrs_post_init__(self) -> None:
        timed = (self.start, self.end) != (None, None)
        counted = (self.watch, self.above, self.below) != (None, None, None)
        if timed == counted or (counted and None in (self.watch, self.above)):
            raise TypeError(
                "a lockdown needs either watch and above (and perhaps below), or start or end, "
                f"got {self!r}"
            )
        if self.above is not None and (self.below or 0) > self.above:
            raise ValueError(
                f"a lockdown's below must not be above its above, got below={self.below:g} and "
                f"above={self.above:g}"
            )
        if self.end is not None and self.end <= (self.start or 0):
            raise ValueError(
                f"a lockdown's end must follow its start, got {self.start} and {self.end}"
            )

    def __str__(self) -> str:
        when = f"time {self.start or 0:g}" + (f" until {self.end:g}" if self.end else "")
        if self.watch is not None:
            when = f"{self.watch} > {self.above:g}"
            when += f" until {self.watch} < {self.below:g}" if self.below else ""
        effects = [f"infection rates times {self.scale:g}"] * (self.scale != 1 or not self.cut)
        effects += [f"{100 * self.cut:g}% of the edges closed"] * bool(self.cut)
        return f"Lockdown from {when}: {', '.join(effects)}"


Rule = Infection | Progression
