"""The jobs for which the papers needed a cluster, with default settings."""

import os
from pathlib import Path

import numpy as np

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, Compartments, Infection, Lockdown, Progression
from rareevent.samplers import WangLandau

from endemic import gamma_town
from measures import SEED, cost, megabytes, timed

PAPERS_STEPS = 3.1e9


def critical(n, **more):
    return SIR(networks.small_world(n, seed=1), 0.1763, 0.14, **more)


def report(job, result, seconds, cpu):
    if not result.log10_p.count():
        return print(f"{job}: no value after {cpu:.0f} s of CPU")
    Path("build").mkdir(exist_ok=True)
    rev.save(result, f"build/{result.observable}-{SEED}.nc")
    end = result.dropna(result.log10_p.dims[0], subset=["log10_p"])
    print(
        f"{job}: {seconds:.0f} s, {cpu:.0f} s of CPU, {megabytes():.0f} MB, converged "
        f"{result.converged}; {end.log10_p.size} bins, the last {end.log10_p[-1]:.2f} +- "
        f"{end.log10_p_error[-1]:.2f}, largest error {end.log10_p_error.max():.3f}"
    )


def sizes_6400():
    """Beside the paper's steps, at our cost of a step on its tape."""
    result, seconds, cpu = timed(rev.sample, critical(6400), "outbreak_size", seconds=3600)
    report("sizes, N = 6400", result, seconds, cpu)
    daily = critical(6400, randomness="daily"), "outbreak_size", WangLandau(support=(5000, 5400))
    step = cost("steps", 12, rev.sample, *daily)
    print(f"  daily step {step * 1e6:.0f} us, ratio {PAPERS_STEPS * step / cpu:.0f}")


def peaks_3200():
    """On a small world, or on the network in the file that NETWORK names."""
    file = os.environ.get("NETWORK")
    network = rev.Network.read(file) if file else networks.small_world(3200, seed=1)
    job = SIR(network, 0.1, 0.14, [0]), "peak_infected"
    report("peaks, N = 3200", *timed(rev.sample, *job, relative_precision=0.01))


def peaks_6400():
    job = critical(6400, patients=[0]), "peak_infected"
    report("peaks, N = 6400", *timed(rev.sample, *job, relative_precision=0.01))


def critical_campaigns():
    """Figure 5 of Feld and Hartmann (2023), for the strategies in STRATEGIES or all three."""
    doses = {"random": 1133, "degree": 424, "adaptive_degree": 530}
    for strategy in os.environ.get("STRATEGIES", " ".join(doses)).split():
        model = SIR(networks.small_world(3200, seed=1), 0.4, 0.14, 5, strategy, doses[strategy])
        report(strategy, *timed(rev.sample, model, "outbreak_size", depth=80, seconds=1200))


def limited(job, seconds, *arguments, **options):
    """Sample on one core, for at most so many seconds, or as many as LIMIT says."""
    seconds = float(os.environ.get("LIMIT", seconds))
    result, *times = timed(rev.sample, *arguments, workers=1, seconds=seconds, **options)
    report(job, result, *times)
    print(f"  the least is {result.log10_p.min():.1f}. {result.problems}")
    return result


def small_world(n):
    """Return one of so many nodes, or as many as NODES says."""
    return networks.small_world(int(os.environ.get("NODES", n)), seed=1)


def kink():
    """Every peak at transmission 0.4."""
    model = SIR(network := small_world(400), 0.4, 0.14, [0])
    result = limited("peaks at 0.4", 1200, model, "peak_infected", relative_precision=0.01)
    valley = result.sel(peak_infected=result.log10_p[: network.n_nodes // 3].idxmin())
    print(f"  the kink is at {valley.peak_infected:.0f}: {valley.log10_p:.2f}")


def valley():
    """Every size at transmission 0.4."""
    model = SIR(small_world(3200), 0.4, 0.14)
    limited("sizes at 0.4", 600, model, "outbreak_size", relative_precision=0.01)


def many_doses():
    """More doses by degree than are needed to stop the usual outbreak."""
    model = SIR(networks.small_world(3200, seed=1), 0.4, 0.14, 5, "degree", 530)
    limited("530 doses", 600, model, "outbreak_size", depth=80, relative_precision=0.01)


def counted_ward():
    """A file of contacts that NETWORK names, in which a pair weighs as often as it is listed."""
    network = rev.Network.read(os.environ["NETWORK"], weight="count")
    limited("sizes on the ward", 600, SIR(network, 5e-3, 0.14), "outbreak_size")


def lockdown_study():
    """The threshold lockdown of Mulholland, Feld and Hartmann (2023), down to 1e-80."""
    n = (network := small_world(3200)).n_nodes
    lockdown = Lockdown("I", above=0.1682 * n, below=0.0210 * n, cut=0.586)
    rules = [Infection("S", "I", by="I", rate=0.2), Progression("I", "R", rate=0.14)]
    model = Compartments(network, rules, {"I": 5}, [lockdown], time="discrete")
    limited(f"lockdown, N = {n}", 3600, model, "outbreak_size", depth=80, relative_precision=0.01)


def report_lifetime(job, result, seconds, cpu):
    print(
        f"lifetime, {job}: {seconds:.0f} s, {cpu:.0f} s of CPU, {megabytes():.0f} MB, "
        f"converged {result.converged}; {result.log10_mte:.2f} +- {result.log10_mte_error:.2f}"
    )


def lifetime_100000():
    report_lifetime("N = 10^5, cov 3", *timed(rev.lifetime, gamma_town(100_000, 3), seconds=1800))


def lifetime_10000():
    found = timed(rev.lifetime, gamma_town(cov=0.1), precision=0.3, seconds=2700)
    report_lifetime("N = 10^4, cov 0.1", *found)


def papers_method(budgets=((100, 120), (200, 300))):
    """The time to an error of 0.1. A run that is cut off is carried on as 1 / error^2."""
    for n, seconds in budgets:
        spent = []
        for tape, sampler in (("clocks", None), ("daily", WangLandau(method="classic"))):
            job = critical(n, randomness=tape), "outbreak_size", sampler
            timed(rev.sample, *job, rounds=2)  # compiles
            result, _, cpu = timed(rev.sample, *job, seconds=seconds, workers=1)
            error = float(result.log10_p_error.fillna(np.inf)[1:].max())
            spent.append(cpu * (max(1, error / 0.1) ** 2 if error < np.inf else 1))
            print(f"N = {n}, {tape}: {error:.2f} in {cpu:.1f} CPU s, converged {result.converged}")
        print(f"  ratio {'over ' * (error == np.inf)}{spent[1] / spent[0]:.0f}")


BENCHMARKS = (
    sizes_6400,
    papers_method,
    peaks_3200,
    peaks_6400,
    critical_campaigns,
    kink,
    valley,
    many_doses,
    counted_ward,
    lockdown_study,
    lifetime_10000,
    lifetime_100000,
)
