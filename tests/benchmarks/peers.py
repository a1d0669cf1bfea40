"""The same jobs in other packages. They need `pip install -e '.[peers]' -e plugins/ising`."""

import time

import numpy as np

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIS
from rareevent.samplers import Gillespie

from endemic import sis_events_a_second
from measures import megabytes, timed
from plugins import ising_step


def compare(job, ours, peer, theirs):
    print(f"{job}: {ours:.3g} a second, {peer} {theirs:.3g}, ratio {ours / theirs:.0f}")


def eon_sis():
    """Real events near the steady state."""
    import EoN

    model = SIS.from_r0(networks.random_regular(10_000, 20, seed=1), 1.3)
    ours, graph = sis_events_a_second(model, 20_000), model.network.to_networkx()
    print(f"{megabytes():.0f} MB")
    began = time.process_time()
    times = EoN.fast_SIS(graph, model.transmission, 1, rho=0.2, tmax=100, rng=_generator())[0]
    compare("SIS events", ours, "EoN fast_SIS", len(times) / (time.process_time() - began))


def eon_sir():
    """Near the threshold and far above it. Both rates are scaled to the same mean size."""
    import EoN

    network = networks.small_world(3200, seed=1)
    graph, generator = network.to_networkx(), _generator()
    for transmission, runs in ((0.1763, 400), (0.4, 150)):
        job = SIR(network, transmission, 0.14, time="continuous"), "outbreak_size"
        timed(rev.sample, *job, Gillespie(100))  # compiles
        result, _, seconds = timed(rev.sample, *job, Gillespie(100_000), workers=1)
        mean = float((result.outbreak_size * 10**result.log10_p).sum())
        began = time.process_time()
        cases = sum(
            EoN.fast_SIR(graph, transmission, 0.14, rng=generator)[3][-1] for _ in range(runs)
        )
        theirs = cases / mean / (time.process_time() - began)
        compare(f"SIR sizes at {transmission}", 100_000 / seconds, "EoN fast_SIR", theirs)


def eon_weighted_sir():
    """The same law of sizes, on a directed network whose weights span three decades."""
    import EoN
    from scipy.stats import ks_2samp

    generator, edges = _generator(), networks.erdos_renyi(80, 500, seed=1).edges
    arcs = edges + [(b, a) for a, b in edges[::2]]
    weights = 10 ** generator.uniform(0, 3, len(arcs))
    network = rev.Network.from_edges(arcs, weights=weights, directed=True)
    graph, runs, began = network.to_networkx(), 4000, time.process_time()
    options = {"transmission_weight": "weight", "rng": generator}
    theirs = [EoN.fast_SIR(graph, 0.002, 1, **options)[3][-1] for _ in range(runs)]
    speed = runs / (time.process_time() - began)

    def agreement(transmission):
        model = SIR(network, transmission, 1, time="continuous")
        ours = timed(rev.simulate, model, 100_000, observables=["outbreak_size"], workers=1)
        return ks_2samp(ours[0].outbreak_size, theirs, method="asymp").pvalue, ours[2]

    (biased, _), (same, seconds) = agreement(0.0023), agreement(0.002)
    print(f"p = {same:.2g}, and with 15% more transmission {biased:.2g}")
    assert same > 1e-3 > biased
    compare("Weighted SIR sizes", 100_000 / seconds, "EoN fast_SIR", speed)


def _generator():
    return np.random.default_rng(1)


def flatwalk_ising(side=8):
    """Its single walker, with callbacks on plain integers, and its batches, with arrays."""
    from flatwalk import Bin1D, WLConfig, WLDriver

    sites, ours = side**2, 1 / ising_step(side)
    beside = rev.registry.get("models", "Ising")(side).data()["neighbours"].astype(int)
    listed, bins = beside.tolist(), Bin1D(-2 * sites - 2, 2 * sites + 2, sites + 1)

    def flip(state, generator):
        (spins, energy), site = state, int(generator.random() * sites)
        a, b, c, d = listed[site]
        up = (spins >> a & 1) + (spins >> b & 1) + (spins >> c & 1) + (spins >> d & 1)
        return (spins ^ 1 << site, energy + (4 * up - 8) * (2 * (spins >> site & 1) - 1)), 0.0

    def flip_all(state, generator):
        rows, site = np.arange(len(state)), generator.integers(sites, size=len(state))
        new, field = state.copy(), state[rows[:, None], beside[site]].sum(axis=1)
        new[:, -1] += 2 * state[rows, site] * field
        new[rows, site] *= -1
        return new, np.zeros(len(state))

    def rate(run, *arguments, steps):
        began = time.process_time()
        done = run(*arguments, max_trials=steps, rng=_generator()).t_total
        return done / (time.process_time() - began)

    driver = WLDriver(WLConfig(bin_scheme=bins, log_level="ERROR"))
    single = rate(driver.run, (0, -2 * sites), lambda x: x[1], lambda x: x[1], flip, steps=10**6)
    compare("Wang-Landau steps", ours, "flatwalk", single)
    for walkers in (8, 1024):
        start = np.tile(np.array([1] * sites + [-2 * sites], np.int16), (walkers, 1))
        energies = [lambda state: state[:, -1].astype(float)] * 2
        batched = rate(
            driver.run_batched, start, *energies, flip_all, walkers, steps=10**4 * walkers
        )
        compare("Wang-Landau steps", ours, f"flatwalk with {walkers} walkers", batched)


BENCHMARKS = eon_sis, eon_sir, eon_weighted_sir, flatwalk_ising
