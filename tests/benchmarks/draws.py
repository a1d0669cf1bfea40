"""What a draw costs in a simulator, beside numpy's own generator."""

import timeit

import numpy as np

from rareevent.models.simulator.generator import TapeGenerator
from rareevent.models.simulator.readers import Reader
from rareevent.models.simulator.tape import FAMILIES, Numbers

from measures import SEED

ROOM = 10**5
CALLS = (
    "random({})",
    "normal(1, 2, {})",
    "lognormal(0, 0.5, {})",
    "exponential(2, {})",
    "gamma(2.5, 1, {})",
    "gamma(0.3, 1, {})",
    "beta(2, 5, {})",
    "beta(0.5, 0.5, {})",
    "poisson(10, {})",
    "poisson(1000, {})",
    "binomial(20, 0.3, {})",
    "binomial(10000, 0.3, {})",
    "geometric(0.1, {})",
    "integers(0, 100, {})",
    "choice(items, {})",
    "choice(10, {}, p=chances)",
    "permutation({} or 10)",
)


def microseconds(call, size, new_generator):
    """Return the least time of a call, over many short stretches."""
    names = {"new": new_generator, "items": np.arange(10), "chances": np.arange(10) / 45}
    timer = timeit.Timer(f"rng.{call.format(size)}", "rng = new()", globals=names)
    calls = min(200, ROOM // (size or 1))
    return min(timer.repeat(15, calls)) / calls * 1e6


def draw_costs():
    numbers = Numbers((ROOM,) * FAMILIES)
    tape = np.random.default_rng(SEED).standard_normal(numbers.size)
    generators = lambda: TapeGenerator.on(Reader(tape, numbers.starts)), np.random.default_rng
    print(f"{'microseconds, ours / numpy':28}{'one':>18}{'1000':>18}{ROOM:>18}")
    for call in CALLS:
        pairs = ([microseconds(call, n, new) for new in generators] for n in (None, 1000, ROOM))
        cells = (f"{ours:.1f} / {theirs:.1f}".rjust(18) for ours, theirs in pairs)
        print(call.format("n").ljust(28), *cells, sep="")


BENCHMARKS = (draw_costs,)
