"""Multicanonical sampling (Berg and Neuhaus, 1992), over the cells of two observables.

The walk is that of the transition-matrix method, in one window that holds every cell of a box. It
goes in iterations of fixed weights w = 1 / P. After each, P is fitted to the visits of the recent
iterations by `wham`. That and the rates of moves give the next weights (see `cells`), which stop
rising a little below the depth.
"""

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from rareevent._runtime import pairs
from rareevent._runtime.direct import runs_per_task, sample_histogram
from rareevent._runtime.job import Job
from rareevent.core import Sampler, Status
from rareevent.results.axis import Axis
from rareevent.results.bins import Bins
from rareevent.results.errors import Jackknife
from rareevent.results.histogram import LN10, Histogram, cut_short_problem
from rareevent.results.spelling import power
from rareevent.samplers.common.evidence import Evidence, picked
from rareevent.samplers.flat_histogram import cells, rounds, sizes, tuning, wham
from rareevent.samplers.flat_histogram.state import Density, Replica, State

if TYPE_CHECKING:
    import xarray as xr

    from rareevent._runtime.engine import Engine

_BANDS = 6


@attrs.define(eq=False)
class Iteration:
    """The visits of each replica to each cell of the box, under one set of weights."""

    keys: np.ndarray
    ln_p: np.ndarray
    visits: np.ndarray
    cut_short: int = 0


@attrs.define(eq=False)
class Run:
    chain: State
    iterations: list[Iteration] = attrs.field(factory=list)
    #: The steps of each replica in the present iteration, and those that it is to have.
    done: int = 0
    length: int = tuning.FIRST_ITERATION
    #: The cells that have been found within the depth, and the iterations since that last changed.
    found: np.ndarray = attrs.field(factory=lambda: np.empty(0, np.int64))
    calm: int = 0
    errors: list[float] = attrs.field(factory=list)
    #: After each iteration, the cells within the depth that were not yet well measured.
    lagging: list[int] = attrs.field(factory=list)
    status: Status = Status("surveying", problems=("The sampler was still surveying.",))
    #: The counts of all iterations for each cell of the box; see `cells.balanced`.
    rates: np.ndarray | None = None
    #: The steps that new walkers have yet to make before they add to the iterations of others.
    burn_in: int = 0


@attrs.frozen
class Multicanonical(Sampler[Run]):
    """What the flat-histogram samplers become for a pair of observables."""

    move_size: int | None
    replicas: int

    def start(self, job: Job) -> Run:
        bounds = [part.bounds if part.edges is None else (0, 0) for part in _pair(job).parts]
        if job.depth is None and not (np.isfinite(bounds).all() or job.limited):
            raise ValueError("an observable of the pair has no bounds, so give a depth")
        counts = sizes.Options.of(job, self.move_size).no_counts()
        return Run(State(None, bins=Bins(), move_counts=counts))

    def evidence(self, job: Job, state: Run) -> Evidence:
        found = picked(state.chain, "direct steps work")
        return {"kind": "multicanonical", "iterations": state.iterations, **found}

    def resume(self, job: Job, evidence: Evidence) -> Run:
        chain = attrs.evolve(self.start(job).chain, **picked(evidence, "direct steps work"))
        return Run(chain, [Iteration(**each) for each in evidence["iterations"]])

    def advance(self, job: Job, state: Run) -> Run:
        chain, options = state.chain, sizes.Options.of(job, self.move_size)
        if not chain.replicas:
            self._draw_walkers(job, state, options)
        cost = (chain.work + 1e4) / (chain.steps + 1) * self.replicas
        steps = min(state.burn_in or state.length - state.done, tuning.ROUND_WORK * job.pace / cost)
        cycles = math.ceil(steps / options.turn)
        if state.burn_in:
            rounds.send(job, chain, options, cycles, exchanging=False, hops=cells.HOPS)
            state.burn_in = max(0, state.burn_in - cycles * options.turn)
            return state
        counted, iteration = (
            rounds.send(job, chain, options, cycles, exchanging=False, hops=cells.HOPS),
            state.iterations[-1],
        )
        iteration.visits = iteration.visits + counted.visits.sum(axis=1)
        rates = np.column_stack([counted.hop_counts.sum(axis=0), counted.visits.sum(axis=(0, 1))])
        state.rates = rates if state.rates is None else state.rates + rates
        iteration.cut_short += int(counted.cut_visits.sum())
        state.done += cycles * options.turn
        if state.done >= state.length:
            runs = min(2048, runs_per_task(job) // 8 + 1)
            chain.direct = chain.direct.plus(*job.map(sample_histogram, [(runs, Bins())] * 8))
            self._end_iteration(job, state, options)
        return state

    def _draw_walkers(self, job: Job, state: Run, options: sizes.Options) -> None:
        """They start with the weights of direct runs, or of any iterations that others made."""
        chain, runs = state.chain, min(1024, 2 * runs_per_task(job))
        replicas, histograms = zip(*job.map(_first_runs, [runs] * self.replicas), strict=True)
        chain.replicas, chain.direct = list(replicas), chain.direct.plus(*histograms)
        keys, ln_p = chain.direct.keys, chain.direct.estimate()[0] * LN10
        state.iterations = [each for each in state.iterations if each.visits.any()]
        if state.iterations:
            keys, visits, found = _estimate(state.iterations)
            known = visits.sum(axis=(0, 1)) >= tuning.KNOWN_VISITS
            keys, ln_p, state.found = keys[known], found.value[known], keys[known]
            state.length = state.burn_in = max(int(x.visits[0].sum()) for x in state.iterations)
        self._begin_iteration(job, state, options, keys, ln_p, np.ones(len(keys)))

    def _end_iteration(self, job: Job, state: Run, options: sizes.Options) -> None:
        steps = np.cumsum([iteration.visits.sum() for iteration in state.iterations])
        first = min(np.searchsorted(steps, 0.1 * steps[-1], "right"), max(len(steps) - 6, 0))
        state.iterations = state.iterations[first:]
        keys, visits, ln_p = _estimate(state.iterations)
        known = visits.sum(axis=(0, 1)) >= tuning.KNOWN_VISITS
        within = keys[known & (ln_p.value > -(job.depth or math.inf) * LN10)]
        new = np.setdiff1d(within, state.found)
        state.found, state.calm = (
            np.union1d(state.found, within),
            0 if len(new) > tuning.CALM_SHARE * len(within) else state.calm + 1,
        )
        state.status = self._judge(job, state, keys, visits, ln_p)
        growth = (
            1.02 if len(new) > 20 * tuning.CALM_SHARE * len(within) else tuning.ITERATION_GROWTH
        )
        state.length = int(max(state.length * growth, 30 * known.sum()))
        cost = np.clip(ln_p.error, 1e-6, 1) ** 2 * visits.sum(axis=(0, 1))
        assert state.rates is not None
        seen = state.rates[:, -1] >= tuning.KNOWN_VISITS
        ever = state.chain.density.keys[seen]
        rough, cost = (np.interp(ever, keys, x) for x in (ln_p.value, cost))
        error = np.where(np.isin(ever, keys), np.interp(ever, keys, np.fmin(ln_p.error, 1)), 1)
        best = cells.balanced(ever, state.rates[seen], rough, error)
        self._begin_iteration(job, state, options, ever, best, cost)

    def _begin_iteration(
        self,
        job: Job,
        state: Run,
        options: sizes.Options,
        keys: np.ndarray,
        ln_p: np.ndarray,
        cost: np.ndarray,
    ) -> None:
        chain, floor = state.chain, -(max(job.depth or math.inf, 3) + 1) * LN10
        held = np.concatenate([chain.direct.keys, *(replica.keys for replica in chain.replicas)])
        box = cells.box(_pair(job), keys, np.append(held, keys[ln_p > floor - LN10]))
        guess, wanted = np.maximum(cells.guess(box, keys, ln_p), floor), ln_p > floor + LN10 / 2
        if state.rates is not None:
            _, new, old = np.intersect1d(box, chain.density.keys, return_indices=True)
            before, state.rates = state.rates, np.zeros((box.size, state.rates.shape[1]))
            state.rates[new] = tuning.RATE_MEMORY * before[old]
        chain.density, count = Density.of(box.ravel(), guess), box.size
        chain.effort = cells.effort(box, keys[wanted], cost[wanted])
        chain.borders = np.array([0, count, count])
        chain.zone = ((tuning.ZONES - 1) * guess / min(guess.min(), -1)).astype(np.int64)
        chain.move_counts = sizes.fading(chain.move_counts)
        chain.move_choice, state.done = options.choice(chain.move_counts), 0
        counts = np.zeros((self.replicas, count), np.int64)
        state.iterations.append(Iteration(box.ravel(), guess - np.log(chain.effort), counts))

    def _judge(
        self, job: Job, state: Run, keys: np.ndarray, visits: np.ndarray, ln_p: Jackknife
    ) -> Status:
        phase = f"sampling {len(state.found)} cells"
        if state.calm < 2 or len(visits) < tuning.PARTS:
            return Status(phase, problems=("The walkers were still finding new cells.",))
        error = job.largest_error(ln_p.value / LN10, ln_p.error / LN10)
        within, problems = ln_p.value > -(job.depth or math.inf) * LN10, []
        unsure = within & ~_well_visited(visits)
        allowed = (job.precision or math.inf) * job.leeway(ln_p.value / LN10)
        lagging = unsure | within & ~(ln_p.error / LN10 <= allowed)
        state.lagging.append(int(lagging.sum()))
        hopeless = unsure.any() and _only_a_rim_lags(job, state, within.sum())
        if hopeless:
            problems.append(
                f"{lagging.sum()} of {within.sum()} cells, the likeliest near "
                f"{power(ln_p.value[lagging].max() / LN10, 1)}, are too hard to reach. They have "
                "no value or a large error, and more may lie beyond them; the others are not "
                "affected. Wider bins would take them in."
            )
        elif unsure.any():
            problems.append("Some cells have been visited by too few replicas.")
        problems += _disputes(job, state.chain.direct, keys, ln_p)
        cut = sum(iteration.cut_short for iteration in state.iterations) / visits.sum()
        problems += cut_short_problem(cut * min(_BANDS, within.sum()), job.precision)
        state.errors.append(error)
        stalled = len(state.errors) > 16 and (
            error > tuning.STALLED * state.errors[-16] or error < 0.4 * (job.precision or 0)
        )
        final = (stalled or hopeless) and job.precision is not None
        needed = math.inf if hopeless else None
        return Status(phase, error, tuple(problems), final, needed=needed)

    def status(self, job: Job, state: Run) -> Status:
        return state.status

    def summarise(self, job: Job, state: Run) -> "xr.Dataset":
        direct, iterations = state.chain.direct, state.iterations[:-1]
        keys, (log10_p, error), counted = (
            direct.keys,
            direct.estimate(),
            np.zeros(len(direct.keys), np.int64),
        )
        if iterations:
            keys, visits, ln_p = _estimate(iterations)
            sure = _well_visited(visits) & (ln_p.error < 1)
            disputed = _disputes(job, direct, keys, ln_p)
            keys, counted = keys[sure], visits.sum(axis=(0, 1))[sure]
            log10_p, error = ln_p.value[sure] / LN10, ln_p.error[sure] / LN10
            error = np.fmax(error, direct.doubting(keys, log10_p)) if disputed else error
        axis = Axis(job.observable, Bins(), np.union1d(keys, direct.keys))
        variables = {"visits": (job.observable.name, axis.spread(keys, counted, 0))}
        result = axis.dataset(keys, log10_p, error, direct, variables, {}, {})
        return result.assign_attrs(steps=state.chain.steps, method="multicanonical")


def _pair(job: Job) -> pairs.Pair:
    assert isinstance(job.observable.function, pairs.Pair)
    return job.observable.function


def _disputes(job: Job, direct: Histogram, keys: np.ndarray, ln_p: Jackknife) -> list[str]:
    within, problems = ln_p.value > -(job.depth or math.inf) * LN10, []
    # Bands of similar probability stand for the parts of the range.
    order = np.flatnonzero(within)[np.argsort(ln_p.value[within])]
    starts = np.unique(np.arange(_BANDS) * len(order) // _BANDS)
    bands = ln_p.map(lambda x: np.add.reduceat(np.exp(x - ln_p.value)[:, order], starts, axis=1))
    between, inside = bands.variances
    if (between > tuning.LARGEST_EXCESS * inside + 1e-20).any():
        problems.append("Independent replicas disagree: some are stuck.")
    p = np.exp(ln_p.value)
    worst = direct.disagreement(keys, p, p * ln_p.error)
    if worst > tuning.LARGEST_SCORE + 0.5:  # it is the worst of many cells
        problems.append(f"The Markov chain and direct runs disagree by {worst:.1f} errors.")
    return problems


def _well_visited(visits: np.ndarray) -> np.ndarray:
    return (visits.sum(axis=0) > 0).mean(axis=0) >= tuning.WELL_VISITED


def _only_a_rim_lags(job: Job, state: Run, cells: int) -> bool:
    """Say whether a few cells have not been halved in number by six times the steps.

    The support's rim can hold rows that only a coincidence leads to, if no move makes it.
    """
    counts, out_of_patience = state.lagging, state.chain.work > tuning.RIM_PATIENCE * job.pace
    return (
        out_of_patience
        and len(counts) > tuning.RIM_ITERATIONS
        and counts[-1 - tuning.RIM_ITERATIONS] / 2 < counts[-1] < tuning.RIM_SHARE * cells
    )


def _first_runs(engine: "Engine", runs: int) -> tuple[Replica, Histogram]:
    histogram = sample_histogram(engine, (runs, Bins()))
    tapes, cells = engine.draw(1)
    return Replica((tapes[0],), cells.astype(np.int64), np.zeros((1, 2), np.int8)), histogram


def _estimate(iterations: list[Iteration]) -> tuple[np.ndarray, np.ndarray, Jackknife]:
    """Return the visited cells, their visits by part of the time and replica, and their ln P."""
    keys = np.unique(
        np.concatenate([iteration.keys[iteration.visits.any(axis=0)] for iteration in iterations])
    )
    visits = np.zeros((len(iterations), len(iterations[0].visits), len(keys)))
    ln_weight = np.full((len(iterations), len(keys)), -np.inf)
    for number, iteration in enumerate(iterations):
        _, here, there = np.intersect1d(
            keys, iteration.keys, assume_unique=True, return_indices=True
        )
        visits[number][:, here], ln_weight[number, here] = (
            iteration.visits[:, there],
            -iteration.ln_p[there],
        )
    steps, ln_exposure = visits.sum(axis=(1, 2)), wham.ln_exposure(visits.sum(axis=1), ln_weight)

    def normalised(counts: np.ndarray) -> np.ndarray:
        found = np.log(counts) - ln_exposure
        return found - np.logaddexp.reduce(found, axis=-1, keepdims=True)

    part = np.floor(tuning.PARTS * (np.cumsum(steps) - steps / 2) / steps.sum())
    visits = np.add.reduceat(visits, np.unique(part, return_index=True)[1])
    return keys, visits.astype(np.int64), Jackknife.of(visits).map(normalised)
