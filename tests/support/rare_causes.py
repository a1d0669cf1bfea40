"""Small problems with one to three rare transitions, drawn at random and solved exactly.

`case(number)` gives one. ``python rare_causes.py FIRST LAST [seconds]`` runs those numbers, both
included, and prints a line for each.

A family draws a `Problem` from a generator, and passes each rare rate through a function. So the
same problem can be drawn again without its rare transitions, or with ordinary rates in their place.
"""

import functools
import itertools
import math
import sys
import time
import warnings
from collections.abc import Callable

import attrs
import numpy as np
from scipy import linalg

import rareevent as rev
from rareevent import tapes
from rareevent.extend import choose_event
from rareevent.models import SIS, Compartments, Infection, Progression
from rareevent.tapes import uniform, wait

from chains import Chain

QUESTIONS = ("sample", "horizon", "lifetime", "ever", "passage", "ever by horizon", "lifetime")
DECISIVE = 0.5  # decades by which the rare transitions must change the answer
RAREST, COMMONEST = 25, 2  # decades of an answer
WELL_WITHIN = 0.5  # decades above the depth, from which a bin must have a value
TRIES = 20  # problems of one family, before another family is drawn
LEAST_GAP = 3  # the ratio of a lifetime's second decay rate to its first


# Exact answers.


def occupation_times(rates, exits):
    """Return the mean time spent in each state (column) from each start (row) before an exit.

    This is the elimination of Grassmann, Taksar and Heyman: a pivot is the sum of the rates out of
    its state. The factors have one sign off their diagonals, so no step subtracts.
    """
    rates, exits, pivots = rates.copy(), exits.copy(), np.zeros(len(exits))
    for state in range(len(exits)):
        later = state + 1
        pivots[state] = rates[state, later:].sum() + exits[state]
        if not pivots[state]:
            return None
        sources = later + np.flatnonzero(rates[later:, state])
        rates[sources, state] /= pivots[state]
        rates[sources, later:] += np.outer(rates[sources, state], rates[state, later:])
        exits[sources] += rates[sources, state] * exits[state]
    factors = -rates
    np.fill_diagonal(factors, pivots)
    half = linalg.solve_triangular(factors, np.eye(len(exits)), lower=True, unit_diagonal=True)
    return linalg.solve_triangular(factors, half)


def log10_lifetime(times):
    """Return log10 of the largest eigenvalue of the occupation times, or NaN if another is near."""
    scale = times.max()
    second, first = np.sort(np.abs(np.linalg.eigvals(times / scale)))[-2:]
    return math.log10(first * scale) if first > LEAST_GAP * second else math.nan


@attrs.frozen
class Problem:
    """A question about a model, and the same as a Markov chain.

    `moves(state)` yields (rate, new state). `value(state)` is the observable, which lies from 0 to
    `top`. `ended(state)` says whether the run is absorbed. `model(horizon)` makes the model.
    """

    question: str
    words: str
    model: Callable
    observable: str
    start: tuple
    moves: Callable
    value: Callable
    ended: Callable
    top: int
    bound: dict
    horizon: float
    depth: int

    def meets(self, state):
        low, high = self.bound.get("at_least", 0), self.bound.get("at_most", math.inf)
        return low <= self.value(state) <= high

    def solve(self):
        """Return log10 of the answer: a number, or the law of the observable."""
        watched = self.question in ("ever", "ever by horizon", "passage")

        def goes_on(state):
            return not (self.ended(state) or (watched and self.meets(state)))

        chain = Chain([self.start], self.moves, goes_on)
        met = np.array([self.meets(state) for state in chain.states])
        if self.question == "sample":
            return np.log10(chain.law(self.horizon, self.top, self.value))
        if self.question in ("horizon", "ever by horizon"):
            return np.log10(chain.at(self.horizon)[met].sum())
        alive = chain.infected
        rates = chain.inflow.T.toarray()[alive]
        times = occupation_times(rates[:, alive], rates[:, ~alive].sum(axis=1))
        if times is None:
            return math.inf
        if self.question == "lifetime":
            return log10_lifetime(times)
        if self.question == "ever":
            return np.log10(times[0] @ rates[:, met].sum(axis=1))
        return math.log10(times[0].sum()) if met[~alive].all() else math.inf

    def call(self):
        # A passage ignores the horizon, but a model with importations is refused without one.
        model = self.model(None if self.question in ("lifetime", "ever") else self.horizon)
        if self.question == "sample":
            return functools.partial(rev.sample, model, self.observable, depth=self.depth)
        if self.question == "lifetime":
            return functools.partial(rev.lifetime, model)
        if self.question == "passage":
            return functools.partial(rev.passage_time, model, self.observable, **self.bound)
        ever = self.question != "horizon"
        return functools.partial(rev.probability, model, self.observable, ever=ever, **self.bound)

    def description(self):
        bound = "".join(f" {name} {value}" for name, value in self.bound.items())
        asked = {
            "sample": f"sample {self.observable} at {self.horizon:g} to depth {self.depth}",
            "horizon": f"{self.observable}{bound} at {self.horizon:g}",
            "ever by horizon": f"{self.observable} ever{bound} by {self.horizon:g}",
            "ever": f"{self.observable} ever{bound}",
            "passage": f"passage of {self.observable}{bound}",
            "lifetime": "lifetime",
        }
        return f"{asked[self.question]}; {self.words}"


def log_uniform(rng, low, high):
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.2g}")


def between(rng, low, high):
    """Return a whole number, ends included."""
    return int(rng.integers(low, high + 1))


def rare_rate(rng):
    return log_uniform(rng, 1e-12, 1e-3)


def pick(rng, *options):
    return options[rng.integers(len(options))]


# Processes that read their events off tables.


@attrs.frozen(eq=False)
class Table(rev.Process):
    """A count, `level`, and two switches.

    Each table is indexed by the switches, the count and the event. The count is absorbed at `last`,
    and for `choose_event` the events from `common` on are the rare ones.
    """

    rates: np.ndarray
    results: np.ndarray
    first: int
    last: int
    common: int
    horizon: float | None

    def state(self):
        return {"level": 0, "one": 0, "other": 0}

    @rev.kernel
    def start(state, data, clock):
        state.level = data.first

    @rev.kernel
    def absorbed(state, data):
        return state.level == data.last


@rev.kernel
def carry_out(state, data, event):
    result = data.results[state.one, state.other, state.level, event]
    state.one, state.other, state.level = result[0], result[1], result[2]


@rev.kernel
def position(rates, choice):
    """Return the event in whose share of the total rate the choice falls."""
    total, found = 0.0, 0
    for event in range(rates.size):
        if rates[event] > 0:
            total, found = total + rates[event], event
            if choice < total:
                break
    return found


class Chosen(Table):
    @rev.kernel
    def advance(state, data, clock):
        while state.level != data.last:
            event = tapes.choose(clock, data.rates[state.one, state.other, state.level])
            if event < 0:
                return
            carry_out(state, data, event)


class Named(Table):
    @rev.kernel
    def advance(state, data, clock):
        while state.level != data.last:
            rates = data.rates[state.one, state.other, state.level]
            choice = choose_event(clock, rates[: data.common].sum(), rates[data.common :].sum())
            if choice < 0:
                return
            carry_out(state, data, position(rates, choice))


class Waited(Table):
    @rev.kernel
    def advance(state, data, clock):
        while state.level != data.last:
            rates = data.rates[state.one, state.other, state.level]
            total = rates.sum()
            if not wait(clock, total):
                return
            carry_out(state, data, position(rates, uniform(clock.stream) * total))


@attrs.frozen
class Base:
    """A count from 0 to `top` that goes `up` and `down` by one, at rates that depend on it.

    The rare event is to go from `first` to `goal`. A `last` of -1 is never reached.
    """

    words: str
    up: Callable
    down: Callable
    top: int
    first: int
    goal: int
    last: int


def upward(words, up, down, top, goal, question):
    """A lifetime ends at the goal, and a run that waits for it with no horizon ends at 0."""
    last = {"lifetime": goal, "ever": 0}.get(question, -1)
    return Base(words, up, down, goal if question == "lifetime" else top, 1, goal, last)


def queue(rng, question):
    load, servers, top = log_uniform(rng, 0.2, 0.7), between(rng, 1, 3), between(rng, 20, 45)
    words = f"queue of {top} with {servers} servers at load {load}"
    goal = top - between(rng, 0, 5)
    return upward(words, lambda n: load * servers, lambda n: min(n, servers), top, goal, question)


def machines(rng, question):
    count, failure, crews = between(rng, 4, 8), log_uniform(rng, 0.005, 0.05), between(rng, 1, 2)
    words = f"{count} machines that fail at {failure}, with {crews} crews"
    return upward(
        words, lambda n: failure * (count - n), lambda n: min(n, crews), count, count, question
    )


def population(rng, question):
    if question == "ever" or (question != "lifetime" and rng.random() < 0.3):
        births, room = pick(rng, 0.4, 0.6, 0.8, 1.5), between(rng, 10, 20)
        words, goal = f"boom at births {births} in room {room}", between(rng, 20, 40)
        arrivals = 0.0 if question == "ever" else 0.5
        return upward(
            words, lambda n: births * n + arrivals, lambda n: n + n * n / room, 45, goal, question
        )
    births, size = pick(rng, 2.0, 2.5, 3.0), between(rng, 12, 40)
    return Base(
        f"population of {size} at births {births}",
        lambda n: births * n,
        lambda n: n + (births - 1) * n * n / size,
        2 * size + 10,
        size,
        0 if question == "lifetime" else between(rng, 0, 3),
        0,
    )


@attrs.frozen
class Event:
    """`rate` and `result` take the switches and the count. `rarity` is 0 for a common event."""

    rate: Callable
    result: Callable
    rarity: float = 0.0


def jump(rng, base, harmless):
    """Return the words for a jump of the count, and its function."""
    way = base.goal - base.first
    size = round(way * (rng.uniform(-0.3, 0.15) if harmless else rng.uniform(0.4, 1.1))) or 1
    if way < 0 and not harmless and rng.random() < 0.5:
        divisor = between(rng, 3, 20)
        return f"division by {divisor}", lambda *x: (*x[:2], x[2] // divisor)
    return f"jump by {size}", lambda *x: (*x[:2], x[2] + size)


def causes(rng, base, rare):
    """Return the words for one to three rare events, the events, and each switch's push."""
    words, events, pushes, left = [], [], [], between(rng, 1, 3)

    def add(rate, acts, result, is_rare=True):
        actual = rare(rate) if is_rare else rate
        events.append(Event(lambda *x: actual * acts(*x), result, rate * is_rare))

    def setting(switch, to):
        return lambda *x: (*x[:switch], to, *x[switch + 1 :])

    while left:
        left, rate, harmless = left - 1, rare_rate(rng), rng.random() < 0.25
        needs = int(bool(pushes) and rng.random() < 0.6)  # the least value of the first switch
        when = f"at {rate:g}" + (" during the first switch" if needs else "")
        if len(pushes) == 2 or rng.random() < 0.45:
            what, result = jump(rng, base, harmless)
            words.append(f"{what} {when}")
            add(rate, lambda *x, needs=needs: x[0] >= needs, result)
            continue
        switch = len(pushes)
        strongest = 100 if "machines" in base.words else 5
        pushes.append(log_uniform(rng, *((0.8, 1.1) if harmless else (1.5, strongest))))
        endings = [log_uniform(rng, 0.1, 2), log_uniform(rng, 0.003, 0.05), 0.0, rare_rate(rng)]
        kind = pick(rng, 0, 0, 1, 1, 2, 3 if left else 2)
        left -= kind == 3
        words.append(f"switch to {pushes[-1]} times {when}, ending at {endings[kind]:g}")
        add(rate, lambda *x, s=switch, needs=needs: x[0] >= needs and not x[s], setting(switch, 1))
        add(endings[kind], lambda *x, s=switch: x[s], setting(switch, 0), kind == 3)
    return words, events, [*pushes, 1.0, 1.0][:2]


def arranged(rng, style, events):
    """Order the events as the style needs. Under a bare uniform, the rarest is nearest its end."""
    common = [event for event in events if not event.rarity]
    rare = sorted((event for event in events if event.rarity), key=lambda event: -event.rarity)
    if style == "choose":
        return [events[index] for index in rng.permutation(len(events))]
    return [*rare[::-1], *common] if style == "uniform, rare first" else [*common, *rare]


def table(rng, question, rare):
    styles = {
        "choose": Chosen,
        "choose_event": Named,
        "uniform, rare first": Waited,
        "uniform, rare last": Waited,
    }
    style = pick(rng, "choose", *styles)
    base = pick(rng, queue, population, population, machines)(rng, question)
    words, events, pushes = causes(rng, base, rare)
    rising = base.goal > base.first

    def push(one, other):
        """A switch speeds a rising count's way up, and slows the births of a falling one."""
        return (pushes[0] ** one * pushes[1] ** other) ** (1 if rising else -1)

    events += [
        Event(lambda *x: base.up(x[2]) * push(*x[:2]), lambda *x: (*x[:2], x[2] + 1)),
        Event(lambda *x: base.down(x[2]), lambda *x: (*x[:2], x[2] - 1)),
    ]
    events = arranged(rng, style, events)
    rates = np.zeros((2, 2, base.top + 1, len(events)))
    results = np.zeros((*rates.shape, 3), int)
    for *state, index in np.ndindex(rates.shape):
        rates[*state, index] = events[index].rate(*state)
        results[*state, index] = events[index].result(*state)
    results = results.clip(0, base.top)
    common = sum(not event.rarity for event in events)
    return Problem(
        question,
        f"{style}; {base.words}; {'; '.join(words)}",
        functools.partial(styles[style], rates, results, base.first, base.last, common),
        "level",
        (0, 0, base.first),
        lambda state: zip(rates[state], map(tuple, results[state].tolist()), strict=True),
        lambda state: state[2],
        lambda state: state[2] == base.last,
        base.top,
        {"at_least" if rising else "at_most": base.goal},
        between(rng, 2, 12),
        between(rng, 6, 14),
    )


# Epidemics on groups of nodes that are alike. A state has, for each group, its count in each of
# these compartments. X is a second kind of case.

NAMES = "SIXR"


@attrs.frozen
class Town:
    """Groups of nodes. `contact` is the weight between a node of one and a node of another."""

    sizes: list
    contact: np.ndarray

    def network(self):
        group = np.repeat(np.arange(len(self.sizes)), self.sizes)
        pairs = itertools.combinations(range(len(group)), 2)
        ties = {(a, b): self.contact[group[a], group[b]] for a, b in pairs}
        ties = {pair: weight for pair, weight in ties.items() if weight}
        plain = set(ties.values()) == {1}
        return rev.Network.from_edges(list(ties), weights=None if plain else list(ties.values()))

    def moves(self, transmission, by, targets, progressions):
        """Return the chain's moves. A progression is (source, target, rate)."""

        def moves(state):
            counts = np.reshape(state, (-1, len(NAMES)))
            pressure = transmission * self.contact @ (counts @ [by.get(x, 0) for x in NAMES])
            for group, force in enumerate(pressure.tolist()):
                infections = [("S", name, force * chance) for name, chance in targets.items()]
                for source, target, rate in infections + progressions:
                    old, new = (group * len(NAMES) + NAMES.index(x) for x in (source, target))
                    after = list(state)
                    after[old], after[new] = after[old] - 1, after[new] + 1
                    yield rate * state[old], tuple(after)

        return moves


def infected(state):
    return sum(state[1::4]) + sum(state[2::4])


def wards(rng, rare, sizes, r0, bridge):
    """Return words, two weakly linked cliques, and the transmission that gives the first `r0`.

    They are linked by every pair, or by one `bridge` between their last nodes.
    """
    transmission, link, other = r0 / sizes[0], rare_rate(rng), log_uniform(rng, 0.5, 8)
    weak, within = rare(link) / transmission, other / sizes[1] / transmission
    words = f"cliques of {sizes} at R0 {r0} and {other}, {'one link' if bridge else 'all linked'}"
    contact = np.array([[1, weak], [weak, within]])
    if bridge:
        contact = np.kron(np.diag([1, within]), np.ones((2, 2)))
        contact[1, 3] = contact[3, 1] = weak
        sizes = [sizes[0] - 1, 1, sizes[1] - 1, 1]
    return f"{words} at {link:g}", Town(sizes, contact), transmission


def outbreak(rng, question, town, dying, words, model, moves, imports=False):
    """Ask how a disease dies out from everyone, or else how it flares up from one case."""
    nodes, start = sum(town.sizes), np.zeros((len(town.sizes), len(NAMES)), int)
    start[:, 1 if dying else 0] = town.sizes
    if not dying:
        start[0, :2] += -1, 1
    bound = {"at_least": between(rng, round(0.45 * nodes), round(0.9 * nodes))}
    return Problem(
        question,
        words,
        functools.partial(model, list(range(nodes if dying else 1))),
        "infected",
        tuple(start.ravel().tolist()),
        moves,
        infected,
        lambda state: not (imports or infected(state)),
        nodes,
        {"at_most": between(rng, 0, 2)} if dying else bound,
        between(rng, 2, 10),
        between(rng, 6, 14),
    )


def built_in(rng, question, rare):
    dying = question in ("lifetime", "passage")
    r0 = log_uniform(rng, *((2, 6) if dying else (0.1, 0.7)))
    bridge = rng.random() < 0.4
    sizes = [between(rng, 6, 12 if bridge else 22) for _ in range(2)]
    words, town, transmission = wards(rng, rare, sizes, r0, bridge)

    def model(patients, horizon):
        return SIS(town.network(), transmission, patients=patients, horizon=horizon)

    moves = town.moves(transmission, {"I": 1}, {"I": 1}, [("I", "S", 1.0)])
    return outbreak(rng, question, town, dying, f"SIS; {words}", model, moves)


def declared(rng, question, rare):
    dying = question == "lifetime" or (question == "passage" and rng.random() < 0.4)
    imports = question == "passage" and not dying
    kinds = ["branch", "progression", "link"]
    kinds += [] if dying or imports or question == "ever" else ["import"]
    kinds = [*rng.choice(kinds, pick(rng, 1, 1, 2, 3) - imports, replace=False).tolist()]
    kinds += ["import"] if imports else []
    second = "branch" in kinds or "progression" in kinds
    course = pick(rng, "SIS", "SIRS", "SIRS", "SIS" if dying or "import" in kinds else "SIR")
    if second and "link" in kinds:
        course = "SIS"
    # The most nodes in a clique that keep the chain below about a thousand states.
    most = {(1, 2): 30, (1, 3): 24, (1, 4): 15, (2, 2): 18, (2, 3): 6}[
        1 + ("link" in kinds), 2 + second + (course != "SIS")
    ]
    sizes = [between(rng, round(0.6 * most), most) for _ in range(2)]
    r0 = log_uniform(rng, *((2, 8) if dying else (0.05, 0.6)))
    words, town, transmission = wards(rng, rare, sizes, r0, bridge=False)
    if "link" not in kinds:
        words, town = f"clique of {sizes[0]} at R0 {r0}", Town(sizes[:1], np.ones((1, 1)))
    words, by, targets = [course, words], {"I": 1.0}, {"I": 1.0}
    healed, ill = "S" if course == "SIS" else "R", "I"
    progressions = [("I", healed, 1.0)]
    if course == "SIRS":
        progressions.append(("R", "S", log_uniform(rng, 0.5, 5)))
        words.append(f"waning at {progressions[-1][2]}")
    if second:
        by["X"] = log_uniform(rng, *pick(rng, (0.5, 2), (10, 100), (10, 100)))
        progressions.append(("X", healed, pick(rng, 1.0, 1.0, log_uniform(rng, 0.005, 0.3))))
        words.append(f"X infects {by['X']:g} times as much and heals at {progressions[-1][2]}")
        ill = pick(rng, "I", "X")
    if "branch" in kinds:
        chance = rare_rate(rng)
        targets = dict([("I", 1 - rare(chance)), ("X", rare(chance))][:: pick(rng, 1, -1)])
        words.append(f"targets {list(targets)} with X at {chance:g}")
    for kind, source, target in (("progression", "I", "X"), ("import", "S", ill)):
        if kind in kinds:
            rate = rare_rate(rng)
            progressions.insert(between(rng, 0, len(progressions)), (source, target, rare(rate)))
            words.append(f"{source} to {target} at {rate:g}")

    def model(patients, horizon):
        rules = [Infection("S", targets, by=by, rate=transmission)]
        rules += [Progression(source, target, rate=rate) for source, target, rate in progressions]
        return Compartments(town.network(), rules, start={"I": patients}, horizon=horizon)

    moves = town.moves(transmission, by, targets, progressions)
    words = f"declared {'; '.join(words)}"
    problem = outbreak(rng, question, town, dying, words, model, moves, "import" in kinds)
    if course == "SIR" and question in ("sample", "horizon"):
        return attrs.evolve(
            problem, observable="outbreak_size", value=lambda state: problem.top - sum(state[::4])
        )
    return problem


# The cases.


@attrs.frozen(eq=False)
class Case:
    """`exact` is log10 of the answer; for `sample`, of the chance of each value from 0 on."""

    problem: Problem
    exact: float | np.ndarray
    decisive: bool
    #: Returns the same problem, given a function that changes each rare rate.
    redraw: Callable

    @property
    def call(self):
        """The question, which lacks only `seed`, `seconds` and `workers`."""
        return self.problem.call()

    @property
    def description(self):
        return self.problem.description()

    def compared(self, result):
        """Return arrays of the estimates, their errors and the exact values."""
        question = self.problem.question
        name = {"lifetime": "log10_mte", "passage": "log10_time"}.get(question, "log10_p")
        found, errors = result[name], result[f"{name}_error"]
        if question != "sample":
            return np.atleast_1d(found.item(), errors.item(), self.exact)
        wanted = np.flatnonzero(self.exact > WELL_WITHIN - self.problem.depth)
        values = np.union1d(wanted, found[found.dims[0]].values[np.isfinite(found.values)])
        found, errors = (x.reindex({x.dims[0]: values}).values for x in (found, errors))
        exact = dict(enumerate(self.exact))
        return found, errors, np.array([exact.get(value, -math.inf) for value in values])

    def scores(self, result):
        """Return (estimate - exact) / error, which is infinite where a value is lacking."""
        found, errors, exact = self.compared(result)
        with np.errstate(invalid="ignore"):
            scores = (found - exact) / (errors + 1e-9)
        return np.where(np.isnan(scores), math.inf, scores)


def is_fair(problem, exact):
    """Whether the answer is rare, and yet within reach."""
    if problem.question == "sample":
        return exact[np.isfinite(exact)].min() < -2 * COMMONEST
    sign = 1 if problem.question in ("lifetime", "passage") else -1
    return COMMONEST < sign * exact < RAREST


def change(problem, exact, without):
    """Return by how many decades the rare transitions change the answer."""
    if problem.question == "sample":
        return np.abs(exact - without)[exact > WELL_WITHIN - problem.depth].max()
    return abs(exact - without)


@functools.cache
def case(number):
    """Draw problems until one fits. The rare transitions decide those with odd numbers."""
    question, rng = QUESTIONS[number % len(QUESTIONS)], np.random.default_rng(number)
    decisive = number % 2 == 1

    def draw(family, attempt, rare):
        return family(np.random.default_rng([number, attempt]), question, rare)

    for attempt in itertools.count(1):
        if attempt % TRIES == 1:
            family = pick(rng, *[table] * 6, *[declared] * 3, built_in)
        redraw = functools.partial(draw, family, attempt)
        with np.errstate(divide="ignore", invalid="ignore"):
            problem = redraw(float)
            if not is_fair(problem, exact := problem.solve()):
                continue
            decades = change(problem, exact, redraw(lambda rate: 0.0).solve())
        if decades > DECISIVE if decisive else decades <= DECISIVE:
            return Case(problem, exact, decisive, redraw)


def line(number, seconds):
    """Run a case. For a distribution, the values are those of its worst bin."""
    drawn, started = case(number), time.process_time()
    head = f"{number} | {drawn.description} | decisive {drawn.decisive:d}"
    try:
        result = drawn.call(seed=number, seconds=seconds, workers=1)
    except Exception as error:
        return f"{head} | raised {type(error).__name__}: {str(error)[:150]}"
    scores = drawn.scores(result)
    worst = np.abs(scores).argmax()
    found, error, exact = (x[worst] for x in drawn.compared(result))
    return (
        f"{head} | converged {result.converged} | score {scores[worst]:.1f} | "
        f"found {found:.2f} +- {error:.2f} | exact {exact:.2f} | "
        f"{time.process_time() - started:.1f} s | {result.problems[:150]}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", rev.ConvergenceWarning)
    for each in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        print(line(each, float(sys.argv[3]) if sys.argv[3:] else 60), flush=True)
