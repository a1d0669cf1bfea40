"""Declared models beside EoN's simulator of the same rules, and beside the built-in SIR and SIS."""

import time

import networkx as nx
import numpy as np
from scipy import stats
from scipy.stats import ks_2samp

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIS, ByGroup, Compartments, Infection, Lockdown, Progression

from measures import SEED, timed
from peers import compare

# Where infection leads, the rate of each progression, and the horizon.
CASES = {
    "SEIR": ("E", {("E", "I"): 0.5, ("I", "R"): 0.25}, None),
    "SIRS": ("I", {("I", "R"): 0.25, ("R", "S"): 0.1}, 40),
}


def _model(name, network, transmission, patients):
    caught, rates, horizon = CASES[name]
    rules = [Infection("S", caught, by="I", rate=transmission)]
    rules += [Progression(*pair, rate=rate) for pair, rate in rates.items()]
    return Compartments(network, rules, {"I": list(range(patients))}, horizon=horizon)


def _eon_runs(name, network, transmission, patients, runs):
    """Return each run's counts by compartment, after each of its events, and the CPU seconds."""
    import EoN

    caught, rates, horizon = CASES[name]
    unaided = nx.DiGraph((*pair, {"rate": rate}) for pair, rate in rates.items())
    induced = nx.DiGraph([(("I", "S"), ("I", caught), {"rate": transmission})])
    start = {node: "I" if node < patients else "S" for node in network.labels}
    job = network.to_networkx(), unaided, induced, start, list(dict.fromkeys(name))
    options = {"tmax": horizon or np.inf, "rng": np.random.default_rng(1)}
    began = time.process_time()
    made = [EoN.Gillespie_simple_contagion(*job, **options) for _ in range(runs)]
    seconds = time.process_time() - began
    return [dict(zip(["time", *job[-1]], run, strict=True)) for run in made], seconds


def eon_declared_law():
    """Kolmogorov-Smirnov tests on 60 nodes, and of a twin with 15% more transmission."""
    network = networks.small_world(60, seed=1)
    measures = {
        "peak_I": lambda run: run["I"].max(),
        "peak_R": lambda run: run["R"].max(),
        "final_R": lambda run: run["R"][-1],
        "final_S": lambda run: run["S"][-1],
    }
    for name in CASES:
        theirs = _eon_runs(name, network, 0.2, 3, 1000)[0]
        found = []
        for transmission in (0.2, 0.23):
            model = _model(name, network, transmission, 3)
            ours = timed(rev.simulate, model, 30_000, times=(), workers=1)[0]
            pairs = [(ours[x], list(map(measure, theirs))) for x, measure in measures.items()]
            if not model.horizon:
                pairs.append((ours.duration, [run["time"][-1] for run in theirs]))
            found.append(min(ks_2samp(*pair, method="asymp").pvalue for pair in pairs))
        print(f"{name}: the least p is {found[0]:.2g}, and for the biased twin {found[1]:.2g}")
        assert found[0] > 1e-3 > found[1]


def _transitions(name, model):
    """Return the mean number of changes of compartment in a run.

    A progression acts as often as its rate times the time that nodes spend in its source. Each
    infection is followed by one progression out of its target, or is still counted there.
    """
    caught, rates, horizon = CASES[name]
    times = np.linspace(0, horizon or 400, 801)
    counts = timed(rev.simulate, model, 40, times=times, workers=1)[0]["count"].mean("run")
    spent = counts.integrate("time")
    acts = {source: rate * spent.sel(compartment=source) for (source, _), rate in rates.items()}
    gained = (counts[-1] - counts[0]).sel(compartment=caught)
    return float(sum(acts.values()) + acts[caught] + gained)


def eon_declared():
    """Changes of compartment a second on 10,000 nodes, with every observable measured."""
    network = networks.small_world(10_000, seed=1)
    for name in CASES:
        job = name, network, 0.3, 100
        model = _model(*job)
        events = _transitions(name, model)
        timed(rev.simulate, model, 2, times=(), workers=1)
        seconds = timed(rev.simulate, model, 400, times=(), workers=1)[2]
        runs, slow = _eon_runs(*job, runs=2)
        seen = np.mean([len(run["time"]) - 1 for run in runs])
        assert abs(events / seen - 1) < 0.1, (events, seen)
        compare(
            f"{name}, {events:.0f} events a run", 400 * events / seconds, "EoN", 2 * seen / slow
        )


def declared_sir():
    """The cost of a direct run with all observables, on 3200 nodes."""
    network = networks.small_world(3200, seed=1)
    for kind in ("continuous", "discrete"):
        for transmission in (0.1763, 0.4):
            rules = [
                Infection("S", "I", by="I", rate=transmission),
                Progression("I", "R", rate=0.14),
            ]
            models = (
                Compartments(network, rules, {"I": 5}, time=kind),
                SIR(network, transmission, 0.14, patients=5, time=kind),
            )
            ours, built_in = (
                min(timed(rev.simulate, x, 2000, times=(), workers=1)[2] for _ in range(2)) / 2000
                for x in models
            )
            print(
                f"{kind} SIR at {transmission}: declared {1e6 * ours:.0f} us, "
                f"built-in {1e6 * built_in:.0f}, ratio {ours / built_in:.2f}"
            )


def _endemic(network, transmission, waning=None, period=None, **more):
    """Return SIS, or with waning SIRS. An illness lasts 1 on average, or else for this period."""
    timing = {"period": period} if period else {"rate": 1}
    rules = [
        Infection("S", "I", by="I", rate=transmission),
        Progression("I", "R" if waning else "S", **timing),
    ]
    if waning:
        rules.append(Progression("R", "S", rate=waning))
    return Compartments(network, rules, {"I": network.n_nodes // 10}, **more)


def declared_sis():
    """The cost of a direct run of 100 time units on 10,000 nodes of mean degree 20, at R0 = 1.3."""
    towns = {
        "regular": rev.Network.from_networkx(nx.random_regular_graph(20, 10_000, seed=1)),
        "gamma": networks.configuration(10_000, "gamma", 20, 1.5, seed=1),
    }
    for degrees, town in towns.items():
        built_in = SIS.from_r0(town, 1.3, patients=1000, horizon=100)
        job = town, built_in.transmission
        models = {
            "built-in SIS": built_in,
            "SIS": _endemic(*job, horizon=100),
            "SIRS": _endemic(*job, 1.5, horizon=100),
            "SIRS with a gamma period": _endemic(*job, 1.5, stats.gamma(4, 0, 0.25), horizon=100),
        }
        seconds = [
            [timed(rev.simulate, x, 40, times=(), workers=1)[2] for x in models.values()]
            for _ in range(4)
        ]
        each = np.min(seconds, axis=0) / 40
        for name, cost in zip(models, each, strict=True):
            print(f"{degrees}, {name}: {1e3 * cost:.1f} ms, ratio {cost / each[0]:.2f}")


def declared_lifetime():
    """SIRS on a complete graph of 110 at R0 = 3. The master equation gives 8.850."""
    timed(rev.lifetime, _endemic(networks.complete(10), 0.3, 1.5), workers=1)  # compiles
    result, _, cpu = timed(rev.lifetime, _endemic(networks.complete(110), 3 / 109, 1.5), workers=1)
    assert result.converged
    print(f"{result.log10_mte:.2f} +- {result.log10_mte_error:.2f} in {cpu:.0f} CPU s")


def sizes_and_durations():
    """One direct run of SIR in continuous time on 10,000 nodes, built in and declared."""
    small_world = networks.small_world(10_000, seed=1)
    regular = networks.random_regular(10_000, 20, seed=1)
    options = {"times": (), "observables": ["outbreak_size", "duration"], "workers": 1}
    for name, network, rate in (
        ("small world", small_world, 3),
        ("regular", regular, 0.15),
        ("regular", regular, 3),
    ):
        rules = [Infection("S", "I", by="I", rate=rate), Progression("I", "R", rate=1)]
        models = SIR(network, rate, 1, 5, time="continuous"), Compartments(network, rules, {"I": 5})
        built_in, ours = (
            min(timed(rev.simulate, x, 1000, **options)[2] for _ in range(2)) for x in models
        )
        print(f"{name} at {rate}: built-in {built_in:.2f} ms, declared {ours:.2f} ms")


def _over_seeds(call, *arguments, **options):
    """Yield the results of five seeds, and then print what they cost."""
    timed(call, *arguments, rounds=2, **options)  # compiles
    costs = []
    for seed in range(SEED, SEED + 5):
        result, _, cpu = timed(call, *arguments, seed=seed, workers=1, **options)
        assert result.converged
        costs.append(f"{cpu:.1f} ({result.attrs['evaluations'] / 1e6:.1f})")
        yield result
    print("CPU s (million evaluations):", ", ".join(costs))


def declared_peak():
    """The README's first example."""
    rules = [Infection("S", "E", by="I", rate=0.1), Progression("E", "I", period=2)]
    rules.append(Progression("I", "R", rate=0.2))
    model = Compartments(networks.small_world(150, seed=1), rules, start={"I": 2})
    for result in _over_seeds(rev.probability, model, "peak_I", at_least=45):
        print(f"{result.log10_p:.2f} +- {result.log10_p_error:.2f}")


def declared_lockdown():
    """Every size under a threshold lockdown on a complete graph of 90, down to 1e-8."""
    rules = [Infection("S", "I", by="I", rate=0.025), Progression("I", "R", rate=1)]
    lockdown = Lockdown("I", above=12, below=4, scale=0.2)
    model = Compartments(networks.complete(90), rules, {"I": 1}, [lockdown])
    for result in _over_seeds(rev.sample, model, "outbreak_size", depth=8):
        print(f"the last bin: {result.log10_p[-1]:.2f} +- {result.log10_p_error[-1]:.2f}")


def declared_tail():
    """SEIR with gamma periods on 1000 nodes, near its critical point, down to 1e-30."""
    rules = [
        Infection("S", "E", by="I", rate=0.3),
        Progression("E", "I", period=stats.gamma(4, scale=0.5)),
        Progression("I", "R", period=stats.gamma(3)),
    ]
    model = Compartments(networks.small_world(1000, seed=1), rules, {"E": 5})
    timed(rev.sample, model, "outbreak_size", depth=30, rounds=2)
    result, seconds, cpu = timed(rev.sample, model, "outbreak_size", depth=30)
    assert result.converged
    print(f"down to {result.log10_p.min():.1f} in {seconds:.0f} s, {cpu:.0f} CPU s")


def _timed_network(people, contacts, days):
    """Contacts of a minute, on 30 edges for each person, of whom 40% are patients."""
    rng = np.random.default_rng(0)
    pairs = rng.integers(people, size=(15 * people, 2))
    begins = rng.uniform(0, days - 1e-3, contacts)
    roles = {node: "patient" if node < 0.4 * people else "staff" for node in range(people)}
    return rev.Network.from_edges(
        pairs[(len(pairs) * rng.random(contacts) ** 3).astype(int)],
        times=np.column_stack([begins, begins + 1 / 1440]),
        attributes={"role": roles},
    ).retimed(repeat=days)


def _ward(network, rate):
    rules = [
        Infection("S", "E", "I", rate),
        Progression("E", "I", period=stats.gamma(4, scale=0.5)),
        Progression("I", "R", period=stats.gamma(3, scale=1.5)),
        Progression("I", "Q", ByGroup("role", {"patient": 0.3}, default=0.2)),
        Progression("S", "E", ByGroup("role", {"patient": 0}, default=1e-4)),
    ]
    start = {"I": ByGroup("role", {"staff": 1})}
    return Compartments(network, rules, start, horizon=30, count_by="role")


def timed_contacts():
    """A large outbreak as the contacts grow in number, and a rare one on a small ward."""
    for contacts in (10**4, 10**5, 10**6):
        network, _, reading = timed(
            lambda seed, progress, x=contacts: _timed_network(x // 200, x, 4)
        )
        model = _ward(network, 30)
        timed(rev.simulate, model, 1, times=(), workers=1)
        runs, _, seconds = timed(rev.simulate, model, 200, times=(), workers=1)
        cost = 1e6 * seconds / runs.outbreak_size.sum().item()
        print(f"{contacts} contacts: built in {reading:.1f} CPU s, {cost:.1f} us for each case")
    model = _ward(_timed_network(75, 14_000, 4), stats.lognorm(0.3, scale=1.2))
    for result in _over_seeds(rev.probability, model, "outbreak_size_patient", at_least=12):
        print(f"{result.log10_p:.2f} +- {result.log10_p_error:.2f}")


BENCHMARKS = (
    timed_contacts,
    eon_declared_law,
    eon_declared,
    declared_sir,
    declared_sis,
    declared_lifetime,
    declared_tail,
    sizes_and_durations,
    declared_peak,
    declared_lockdown,
)
