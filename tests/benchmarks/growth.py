"""Starting up, and each model at ten times its usual size."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIRV, SIS, SIV

from measures import timed

FIRST_RESULT = """
import rareevent as rev
model = rev.models.SIR(rev.networks.small_world(50, seed=1), 0.1763, 0.14)
assert rev.sample(model, "outbreak_size", seed=1).converged
"""
README = (Path(__file__).parents[2] / "README.md").read_text()
FIRST_EXAMPLE = README.split("```python")[1].split("```")[0]


def start_up():
    """The best of some new processes. A cold start has an empty cache, and compiles."""
    for name, code, cold in (
        ("import", "import rareevent", False),
        ("first result", FIRST_RESULT, False),
        ("first result, cold", FIRST_RESULT, True),
        ("the README's first example, cold", FIRST_EXAMPLE, True),
    ):
        seconds, cpu = [], []
        for _ in range(3 - cold):
            before = os.times()
            with tempfile.TemporaryDirectory() as empty:
                environment = os.environ | ({"NUMBA_CACHE_DIR": empty} if cold else {})
                began = time.perf_counter()
                subprocess.run([sys.executable, "-c", code], check=True, env=environment)
                seconds.append(time.perf_counter() - began)
            cpu.append(sum(os.times()[2:4]) - sum(before[2:4]))
        print(f"{name}: {min(seconds):.2f} s, {min(cpu):.2f} CPU s")


def town(n):
    return networks.erdos_renyi(n, 10 * n, seed=1)


def campaign(n):
    return SIR(networks.small_world(n, seed=1), 0.4, 0.14, 5, "adaptive_degree", n // 10)


ADAPTIVE = 0.003, 0.002, 0.04, 0.00015, 0.1, 0.0002, None, 5000
# The model, its usual size, the runs, and what they measure.
JOBS = {
    "SIR, sizes": (campaign, 3200, 2000, ["outbreak_size"]),
    "SIR, all observables": (campaign, 3200, 1000, None),
    "SIS": (lambda n: SIS.from_r0(town(n), 1.3, horizon=100), 10_000, 10, None),
    "SIV": (lambda n: SIV(town(n), *ADAPTIVE), 10_000, 2, None),
    "SIRV": (lambda n: SIRV(town(n), *ADAPTIVE), 10_000, 2, None),
}


def ten_times():
    """The time of a run on one core, and the memory that building and running take."""
    for name, (make, n, runs, observables) in JOBS.items():
        options, found = {"times": (), "observables": observables, "workers": 1}, []
        timed(rev.simulate, make(100), 1, **options)  # compiles
        for size in (n, 10 * n):
            tracemalloc.start()
            model = make(size)
            timed(rev.simulate, model, 1, **options)
            memory = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            found.append((1e3 * timed(rev.simulate, model, runs, **options)[2] / runs, memory))
        (short, small), (long, large) = found
        print(f"{name}, {n} nodes: {short:.3g} to {long:.3g} ms, {small:.0f} to {large:.0f} MB")


BENCHMARKS = start_up, ten_times
