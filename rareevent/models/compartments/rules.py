"""What a user declares: infections, progressions, lockdowns, and who starts where."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from rareevent.extend import positive, probability, rate, setting, whole
from rareevent.models.patients import as_patients
from rareevent.networks import Network
from rareevent.tapes import Law

Rate = float | dict[Hashable, float]
Start = dict[str, int | tuple[Hashable, ...]]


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
    return {compartment(name, key): rate(f"{name}[{key!r}]", x) for key, x in value.items()}


def _chances(name: str, value: Any) -> dict[str, float]:
    chances = _shares(name, value)
    if abs((total := math.fsum(chances.values())) - 1) > 1e-9:
        raise ValueError(
            f"the chances of the targets must add to 1, and {chances} add to {total:.9g}"
        )
    return chances


def _rate(name: str, value: Any) -> Rate:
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
    if isinstance(value, numbers.Number):
        return positive(name, value)
    try:
        law = Law(1, value).law
    except TypeError as error:
        raise TypeError(
            str(error).replace("frozen must be", "period must be a number or")
        ) from None
    lowest, highest = value.support()
    if lowest < 0:
        raise ValueError(
            f"a period cannot be negative, and {law} reaches down to {lowest:g}; use a law such as "
            "gamma or lognorm, or cut it at 0 with truncnorm"
        )
    if not highest > 0 or value.median() == value.mean() == 0:
        raise ValueError(f"the period {law} is always 0; leave its compartment out")
    return value


def _spelt(shares: Mapping[str, float]) -> str:
    if list(shares.values()) == [1]:
        return next(iter(shares))
    return ", ".join(f"{name} ({share:g})" for name, share in shares.items())


class _Rule:
    source: str
    target: dict[str, float]
    rate: Rate | None

    def __attrs_post_init__(self) -> None:
        if self.source in self.target:
            raise ValueError(f"a rule must lead to another compartment than {self.source!r}")

    @property
    def timing(self) -> str:
        """When it acts, in a few words."""
        if isinstance(self.rate, dict):
            rates = sorted(self.rate.values()) or [0]
            return f"rate {rates[0]:g} to {rates[-1]:g}, by node"
        return f"rate {self.rate:g}"

    @property
    def row(self) -> tuple[str, str, str]:
        """Its line in a table of rules."""
        return self.source, _spelt(self.target), self.timing

    def describe(self) -> dict[str, Any]:
        """Return what a result records about the rule."""
        members = attrs.asdict(self, recurse=False)  # type: ignore[arg-type]
        if isinstance(self.rate, dict):
            nodes = np.array(list(map(repr, self.rate)))
            order = nodes.argsort()
            members["rate"] = [nodes[order], np.array(list(self.rate.values()))[order]]
        return members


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
        or a dict or pandas series with one for each node at risk, by label.

    Examples
    --------
    >>> Infection("S", "E", by={"I": 1, "A": 0.5}, rate=0.3).timing
    'rate 0.3, per contact with I (1), A (0.5)'
    """

    source: str = setting(compartment)
    target: dict[str, float] = setting(_chances)
    by: dict[str, float] = setting(_shares)
    rate: Rate = setting(_rate)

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
        series with one for each node, by label.
    period
        In place of a rate, the time from entering `source`: a number, or a frozen scipy law such
        as ``stats.gamma(4, scale=0.5)``. In discrete time a law's values are rounded up to days.

    Examples
    --------
    >>> Progression("I", {"H": 0.1, "R": 0.9}, period=5).row
    ('I', 'H (0.1), R (0.9)', 'period 5')
    """

    source: str = setting(compartment)
    target: dict[str, float] = setting(_chances)
    rate: Rate | None = setting(_rate, default=None)
    period: Any = setting(_period, default=None)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if (self.rate is None) == (self.period is None):
            both = "" if self.rate is None else ", but not both"
            raise TypeError(f"give the progression from {self.source!r} a rate or a period{both}")

    @property
    def law(self) -> Law | None:
        """The period's law, unless there is a rate or a fixed period."""
        return None if isinstance(self.period, float | None) else Law(1, self.period)

    @property
    def timing(self) -> str:
        if self.period is None:
            return super().timing
        return f"period {self.law.law if self.law else format(self.period, 'g')}"

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"period": self.law or self.period}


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


def checked_start(start: Any, network: Network) -> Start:
    """Return counts as they are, and labels in the network's order."""
    if not isinstance(start, Mapping):
        raise TypeError(
            "start must map compartments to counts or to lists of node labels, as in {'I': 5}, "
            f"got {start!r:.80}"
        )
    checked = {compartment("a key of start", x): _who(x, who, network) for x, who in start.items()}
    seen: dict[Hashable, str] = {}
    for name, who in checked.items():
        for label in who if isinstance(who, tuple) else ():
            if seen.setdefault(label, name) != name:
                raise ValueError(
                    f"start puts the node {label!r} in both {seen[label]!r} and {name!r}"
                )
    total = sum(who if isinstance(who, int) else len(who) for who in checked.values())
    if total > network.n_nodes:
        raise ValueError(f"start places {total} nodes, but the network has {network.n_nodes}")
    return checked


def _who(name: str, who: Any, network: Network) -> int | tuple[Hashable, ...]:
    if isinstance(who, numbers.Number):
        return whole(f"start[{name!r}]", who)
    if isinstance(who, Iterable) and not isinstance(who, str | bytes | Mapping):
        who = list(who)
    try:
        return () if who == [] else as_patients(who, network)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("patients", f"start[{name!r}]", 1)) from None
