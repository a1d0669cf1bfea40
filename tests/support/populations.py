"""Declared populations with exact answers from their master equations.

The rates are written a second time, in Python. ``python populations.py FIRST LAST [seconds]`` runs
those of the random cases, and names in place of the numbers run the `NAMED` ones.
"""

import functools
import math
import sys
import time
import warnings
from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import rareevent as rev
from rareevent.models import Reactions

from chains import Chain


@attrs.frozen
class Case:
    """`moves(*counts)` lists (rate, change), in the order of `start`. Counts end at `room`."""

    question: str
    reactions: dict
    start: dict
    moves: Callable
    value: Callable
    observable: str = ""
    bound: dict = attrs.field(factory=dict)
    options: dict = attrs.field(factory=dict)
    ended: Callable = lambda *counts: False
    room: float = math.inf

    @property
    def model(self):
        return Reactions(self.reactions, self.start, **self.options)

    def call(self, **how):
        if self.question == "lifetime":
            return rev.lifetime(self.model, **how)
        if self.question == "passage":
            return rev.passage_time(self.model, self.observable, **self.bound, **how)
        ever = self.question == "ever"
        return rev.probability(self.model, self.observable, ever=ever, **self.bound, **how)

    def meets(self, state):
        low, high = self.bound.get("at_least", -math.inf), self.bound.get("at_most", math.inf)
        return low <= self.value(*state) <= high

    def chain(self):
        def moves(state):
            for rate, change in self.moves(*state):
                new = tuple(x + y for x, y in zip(state, change, strict=True))
                if max(new) <= self.room:
                    yield rate, new

        def goes_on(state):
            watched = self.question in ("ever", "passage")
            return not (self.ended(*state) or (watched and self.meets(state)))

        return Chain([tuple(self.start.values())], moves, goes_on)

    def exact(self):
        """Return log10 of the answer. Those with no horizon hold to about 1e-11."""
        chain = self.chain()
        met = np.array([self.meets(state) for state in chain.states])
        if self.options.get("horizon"):
            return math.log10(chain.at(self.options["horizon"])[met].sum())
        alive = chain.outflow > 0
        matrix = (sparse.diags_array(chain.outflow) - chain.inflow)[alive][:, alive].tocsc()
        leaving = splu(matrix, "NATURAL" if self.question == "last" else None)  # if it is acyclic
        stays = leaving.solve(chain.start[alive])
        if self.question == "passage":
            return math.log10(stays.sum())
        if self.question != "lifetime":
            return math.log10((chain.inflow[met & ~alive][:, alive] @ stays).sum())
        for _ in range(200):
            stays = leaving.solve(stays / stays.sum())
        return math.log10(stays.sum())

    def found(self, result):
        name = {"lifetime": "log10_mte", "passage": "log10_time"}.get(self.question, "log10_p")
        return result[name].item(), result[f"{name}_error"].item()


def isomerisation():
    return Case(
        "ever",
        {"A -> B": 0.12, "B -> A": 1},
        {"A": 100, "B": 0},
        lambda a, b: [(0.12 * a, (-1, 1)), (b, (1, -1))],
        lambda a, b: b,
        "B",
        {"at_least": 30},
        {"horizon": 10},
    )


def futile_cycle():
    binding = {"A + B -> C": 1, "C -> A + B": 1, "C -> A + E": 0.1}
    return Case(
        "ever",
        binding | {"D + E -> F": 1, "F -> D + E": 1, "F -> D + B": 0.1},
        {"A": 1, "B": 50, "C": 0, "D": 1, "E": 50, "F": 0},
        lambda a, b, c, d, e, f: [
            (a * b, (-1, -1, 1, 0, 0, 0)),
            (c, (1, 1, -1, 0, 0, 0)),
            (0.1 * c, (1, 0, -1, 0, 1, 0)),
            (d * e, (0, 0, 0, -1, -1, 1)),
            (f, (0, 0, 0, 1, 1, -1)),
            (0.1 * f, (0, 1, 0, 1, 0, -1)),
        ],
        lambda *counts: counts[4],
        "E",
        {"at_most": 25},
        {"horizon": 100},
    )


def toggle_switch(top=50, half=10, power=2, goal=40, question="passage", decay=1.0, **options):
    """Two genes, each of which represses the other."""
    return Case(
        question,
        {
            "-> A": f"{top} / (1 + (B / {half})^{power})",
            "-> B": f"{top * decay} / (1 + (A / {half})^{power})",
            "A ->": 1,
            "B ->": decay,
        },
        {"A": top, "B": 0},
        lambda a, b: [
            (top / (1 + (b / half) ** power), (1, 0)),
            (top * decay / (1 + (a / half) ** power), (0, 1)),
            (a, (-1, 0)),
            (decay * b, (0, -1)),
        ],
        lambda a, b: b,
        "B",
        {"at_least": goal},
        options,
        room=2 * top + 25,
    )


def predator(size=80, room=6.0, death=1.0):
    """The prey come to about `size`, and would come to `room` times as many without predators."""
    crowding, meals = 1 / (room * size), death / size
    return Case(
        "lifetime",
        {"-> X": 1, "X -> 2 X": 1, "2 X -> X": 2 * crowding, "X + Y -> 2 Y": meals, "Y ->": death},
        {"X": size, "Y": round(0.8 / meals)},
        lambda x, y: [
            (1 + x, (1, 0)),
            (crowding * x * (x - 1), (-1, 0)),
            (meals * x * y, (-1, 1)),
            (death * y, (0, -1)),
        ],
        lambda x, y: y,
        options={"extinct": "Y"},
        ended=lambda x, y: not y,
        room=round(4.5 * size / min(death, 1)),
    )


def two_groups(sizes=(16, 24), contacts=((0.5, 0.2), (0.2, 0.4)), **bound):
    """The final size of an outbreak, which ends by itself."""
    (a, b), (c, d) = np.array(contacts) / sizes
    return Case(
        "last",
        {
            "S1 -> I1": f"S1 * ({a} * I1 + {b} * I2)",
            "S2 -> I2": f"S2 * ({c} * I1 + {d} * I2)",
            "I1 ->": 1,
            "I2 ->": 1,
        },
        {"S1": sizes[0] - 1, "S2": sizes[1], "I1": 1, "I2": 0},
        lambda s1, s2, i1, i2: [
            (s1 * (a * i1 + b * i2), (-1, 0, 1, 0)),
            (s2 * (c * i1 + d * i2), (0, -1, 0, 1)),
            (i1, (0, 0, -1, 0)),
            (i2, (0, 0, 0, -1)),
        ],
        lambda s1, s2, i1, i2: sum(sizes) - s1 - s2,
        "size",
        bound or {"at_least": sum(sizes)},
        {"observables": {"size": f"{sum(sizes)} - S1 - S2"}},
    )


def gene(question, goal, burst=20.0, switch=(0.5, 1.0), decay=0.2, **options):
    """A gene that is on or off, and the protein that it makes."""
    on, off = switch
    return Case(
        question,
        {"Off -> On": on, "On -> Off": off, "On -> On + P": burst * decay, "P ->": decay},
        {"Off": 1, "On": 0, "P": 0},
        lambda idle, busy, p: [
            (on * idle, (-1, 1, 0)),
            (off * busy, (1, -1, 0)),
            (burst * decay * busy, (0, 0, 1)),
            (decay * p, (0, 0, -1)),
        ],
        lambda idle, busy, p: p,
        "P",
        {"at_least": goal},
        options,
        room=goal + 30,
    )


def endemic(size=100, r0=3.0, waning=0.3):
    return Case(
        "lifetime",
        {"S + I -> 2 I": r0 / size, "I -> R": 1, "R -> S": waning},
        {"S": size - size // 5, "I": size // 5, "R": 0},
        lambda s, i, r: [
            (r0 / size * s * i, (-1, 1, 0)),
            (i, (0, -1, 1)),
            (waning * r, (1, 0, -1)),
        ],
        lambda s, i, r: i,
        options={"extinct": "I"},
        ended=lambda s, i, r: not i,
    )


def mutant(question, chance=1e-8, size=30, **options):
    """A fleeting state has a rare way out, to a strain that may take over."""
    return Case(
        question,
        {"-> X": 1, "X ->": 1000, "X -> M": 1000 * chance, "M -> 2 M": 1.2, "M ->": 1}
        | {"-> W": size / 10, "W ->": 0.1},
        {"X": 0, "M": 0, "W": size},
        lambda x, m, w: [
            (x < 3, (1, 0, 0)),
            (1000 * x, (-1, 0, 0)),
            (1000 * chance * x, (-1, 1, 0)),
            (1.2 * m, (0, 1, 0)),
            (m, (0, -1, 0)),
        ],
        lambda x, m, w: m,
        "M",
        {"at_least": 10},
        options,
        room=1000,
    )


def two_levels(size=30):
    """A population with a high and a low stable state, whose young mature quickly."""
    births = f"A * (1.9 + 2.6 * A^4 / (A^4 + {2.3 * size}^4))"
    return Case(
        "lifetime",
        {"-> J": births, "J -> A": 20, "A ->": f"A * (1 + 0.9 * A / {size})"},
        {"J": 0, "A": size},
        lambda j, a: [
            (a * (1.9 + 2.6 * a**4 / (a**4 + (2.3 * size) ** 4)), (1, 0)),
            (20 * j, (-1, 1)),
            (a * (1 + 0.9 * a / size), (0, -1)),
        ],
        lambda j, a: j + a,
        options={"observables": {"all": "J + A"}, "extinct": "all"},
        ended=lambda j, a: not j + a,
        room=6 * size,
    )


NAMED = {
    "isomerisation": isomerisation,
    "futile cycle": futile_cycle,
    "toggle switch": toggle_switch,
    "predator": predator,
    "two groups": two_groups,
    "mutant": functools.partial(mutant, "passage"),
    "two levels": two_levels,
}


def _drawn(kind, rng):
    def between(low, high):
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.2g}")

    question = str(rng.choice(["ever", "passage", "last"]))
    horizon = {} if question == "passage" else {"horizon": between(3, 20)}
    if kind == 0:
        top = round(between(25, 60))
        shape = (
            round(top * between(0.1, 0.3)),
            int(rng.integers(2, 4)),
            round(top * between(0.5, 1.5)),
        )
        return toggle_switch(top, *shape, question, between(0.5, 2), **horizon)
    if kind == 1:
        return predator(round(between(25, 70)), between(2, 8), between(0.6, 2))
    if kind == 2:
        sizes, r0 = (round(between(6, 16)), round(between(10, 24))), between(0.3, 2)
        contacts = [[r0 * between(0.4, 1), r0 * between(1e-3, 0.5)][::way] for way in (1, -1)]
        return two_groups(sizes, contacts, at_least=sum(sizes) - int(rng.integers(4)))
    if kind == 3:
        switch, burst = (between(1e-3, 1), between(0.3, 5)), between(10, 60)
        return gene(
            question, round(burst * between(0.7, 1.6)), burst, switch, between(0.1, 1), **horizon
        )
    if kind == 4:
        return endemic(round(between(60, 250)), between(1.5, 6), between(0.05, 1))
    return (
        mutant(question, between(1e-9, 1e-4), **horizon)
        if kind == 5
        else two_levels(round(between(10, 25)))
    )


@functools.cache
def case(number):
    """Return a random case whose answer is rare, and that answer."""
    rng = np.random.default_rng(number)
    while True:
        drawn = _drawn(number % 7, rng)
        if 3 < abs(exact := drawn.exact()) < (16 if "horizon" in drawn.options else 11):
            return drawn, exact


def _line(name, drawn, exact, seed, seconds):
    started = time.process_time()
    result = drawn.call(seed=seed, seconds=seconds, workers=1)
    found, error = drawn.found(result)
    return (
        f"{name} {drawn.question} | converged {result.converged} | {(found - exact) / error:.1f} | "
        f"{found:.2f} +- {error:.2f} | exact {exact:.2f} | {time.process_time() - started:.1f} s | "
        f"{result.problems[:150]}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", rev.ConvergenceWarning)
    if sys.argv[1] in NAMED:
        for name in sys.argv[1:]:
            print(_line(name, NAMED[name](), NAMED[name]().exact(), 1, 40), flush=True)
    else:
        first, last, seconds = [*map(int, sys.argv[1:]), 60][:3]
        for number in range(first, last + 1):
            print(_line(number, *case(number), number, seconds), flush=True)
