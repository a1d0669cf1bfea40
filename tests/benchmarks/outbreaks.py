"""Benchmarks of SIR and the flat-histogram samplers."""

import time
import warnings

import numpy as np

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR
from rareevent.samplers import Entropic

from measures import megabytes


def vaccinated_town(tape="clocks"):
    network = networks.small_world(3200, rewiring=0.1, seed=1)
    return SIR(network, 0.4, 0.14, patients=5, vaccination="random", doses=530, randomness=tape)


def timed(model, observable, sampler=None, **budget):
    """Return the seconds and the Markov steps of a run of fixed length."""
    began = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rev.ConvergenceWarning)
        result = rev.sample(model, observable, sampler, seed=1, progress=False, **budget)
    return np.array([time.perf_counter() - began, result.steps])


def step():
    """A Markov step among typical outbreaks, on one core, with moves of the size it picks."""
    for observable in ("outbreak_size", "peak_infected"):
        cost = {}
        for tape in ("clocks", "daily"):
            run = {"model": vaccinated_town(tape), "observable": observable, "workers": 1}
            run["sampler"] = Entropic(support=(600, 601) if "peak" in observable else (2400, 2401))
            timed(**run, rounds=1)  # compiles
            seconds, steps = timed(**run, rounds=10) - timed(**run, rounds=1)
            cost[tape] = 1e6 * seconds / steps
        print(
            f"step, {observable}: clocks {cost['clocks']:.1f} us, daily {cost['daily']:.0f} us, "
            f"ratio {cost['daily'] / cost['clocks']:.0f}"
        )


def threads():
    """The first 50 rounds of the main job on one thread and on two."""
    run = {"model": vaccinated_town(), "observable": "outbreak_size", "depth": 80}
    timed(**run, rounds=1)
    one, two = (timed(**run, rounds=50, workers=workers)[0] for workers in (1, 2))
    print(f"threads: one {one:.1f} s, two {two:.1f} s, ratio {one / two:.2f}")


def main_job(seed=1):
    """The whole distribution, with default settings."""
    began = time.perf_counter()
    result = rev.sample(vaccinated_town(), "outbreak_size", depth=80, seed=seed)
    seconds = time.perf_counter() - began
    print(f"main job: {seconds:.0f} s, {megabytes():.0f} MB, converged {result.converged}")
    sizes, found = result.outbreak_size, result.log10_p
    for name, size in {
        "small peak": found.where(sizes < 500).idxmax(),
        "valley": found.where(sizes < 2400).idxmin(),
        "large peak": found.idxmax(),
        "largest": sizes[found.notnull()][-1],
    }.items():
        row = result.sel(outbreak_size=int(size))
        print(f"  {name}: size {int(size)}, {row.log10_p:.2f} +- {row.log10_p_error:.2f}")
    return result


BENCHMARKS = main_job, step, threads
