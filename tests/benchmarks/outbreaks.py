"""Benchmarks of SIR and the flat-histogram samplers."""

import time

import attrs

import rareevent as rev
from rareevent import networks
from rareevent.extend import Specialisation
from rareevent.models import SIR
from rareevent.samplers import Entropic

from measures import cost, megabytes, timed


def vaccinated_town(tape="clocks"):
    network = networks.small_world(3200, rewiring=0.1, seed=1)
    return SIR(network, 0.4, 0.14, patients=5, vaccination="random", doses=530, randomness=tape)


def threads():
    """The first 50 rounds of the main job on one thread and on two."""
    job = rev.sample, vaccinated_town(), "outbreak_size"
    timed(*job, depth=80, rounds=1)
    one, two = (timed(*job, depth=80, rounds=50, workers=workers)[1] for workers in (1, 2))
    print(f"threads: one {one:.1f} s, two {two:.1f} s, ratio {one / two:.2f}")


def step():
    """A Markov step among typical outbreaks, on one core, with moves of the size it picks."""
    for observable, low in (("outbreak_size", 2400), ("peak_infected", 600)):
        job = observable, Entropic(support=(low, low + 1))
        clocks, daily = (
            1e6 * cost("steps", 10, rev.sample, vaccinated_town(tape), *job)
            for tape in ("clocks", "daily")
        )
        print(
            f"step, {observable}: {clocks:.1f} against {daily:.0f} us, ratio {daily / clocks:.0f}"
        )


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


def without(*parts, **rates):
    """Return SIR on 1600 nodes with these parts of its specialisation left out."""

    class Plainer(SIR):
        def specialise(self, needs):
            special = super().specialise(None if "process" in parts else needs)
            usual = Specialisation()
            return attrs.evolve(special, **{x: getattr(usual, x) for x in parts if x != "process"})

    model = Plainer(networks.small_world(1600, seed=1), 0.1763, 0.14)
    return attrs.evolve(model, **rates)


def sir_forms():
    """What each fast form of SIR's rules gains over the next plainer one, on one core."""

    def direct(model, name):
        options = {"times": (), "observables": [name], "workers": 1}
        return [timed(rev.simulate, model, runs, **options)[2] for runs in (1, 10_000)][1]

    def chain(model, name):
        return cost("steps", 8, rev.sample, model, name, Entropic(support=(1, 2)))

    def ensemble(model, name):
        small = attrs.evolve(model, network=networks.small_world(60, seed=1), transmission=0.03)
        options = {"depth": 8, "workers": 1, "seconds": 60}
        return [
            timed(rev.sample, small, name, "WeightedEnsemble", rounds=n, **options)[2]
            for n in (1, 999)
        ][1]

    size, peak = "outbreak_size", "peak_infected"
    for form, measure, name, fast, plain in [
        ("lazy clocks", direct, size, without(), without("lazy_run")),
        ("search", direct, size, without("lazy_run"), without("lazy_run", "run", "update")),
        ("no time course", direct, "duration", without(), without("process")),
        ("repaired tree", chain, size, without("moves"), without("moves", "update")),
        ("repaired paths", chain, peak, without(), without("process")),
        ("case by case", ensemble, size, without(), without("process")),
    ]:
        print(f"{form}: {measure(plain, name) / measure(fast, name):.1f} times as fast")


BENCHMARKS = main_job, step, threads, sir_forms
