"""Benchmarks of plugins. The Ising one needs `pip install -e plugins/ising`."""

import time

import rareevent as rev
from rareevent.tapes import Uniform, uniform, wait

from measures import cost


def ising_step(side):
    model = rev.registry.get("models", "Ising")(side)
    return cost("steps", 40, rev.sample, model, "energy", "WangLandau")


def ising():
    """The density of states of 16 by 16 spins."""
    print(f"Ising: {1e-6 / ising_step(16):.1f} million steps a second on one core")
    began = time.perf_counter()
    result = rev.sample(rev.registry.get("models", "Ising")(16), "energy", seed=1)
    ground = result.isel(energy=0)
    print(
        f"  {time.perf_counter() - began:.0f} s on all cores, converged {result.converged}, "
        f"ground state {ground.log10_p:.2f} +- {ground.log10_p_error:.2f} (exactly -76.76)"
    )


def highest(tape, data, outcome):
    top = height = 0
    for step in tape.steps:
        height += 1 if step < 0.1 else -1
        top = max(top, height)
    return top


class Walk(rev.Model):
    run = highest

    def tape(self):
        return rev.Randomness(steps=Uniform(60))


class FastWalk(Walk):
    run = rev.kernel(highest)


class Colony(rev.Process):
    def state(self):
        return {"animals": 30}

    def start(state, data, clock):
        pass

    def advance(state, data, clock):
        while wait(clock, state.animals * (3 + state.animals / 30)):
            state.animals += 1 if uniform(clock.stream) * (3 + state.animals / 30) < 2 else -1

    def absorbed(state, data):
        return state.animals == 0


class FastColony(Colony):
    start, advance, absorbed = map(rev.kernel, (Colony.start, Colony.advance, Colony.absorbed))


def decorating():
    """What `@rev.kernel` gains."""
    plain, fast = (cost("steps", 6, rev.sample, m, "value", depth=50) for m in (Walk(), FastWalk()))
    print(f"model: plain {plain * 1e6:.1f} us a step, compiled {plain / fast:.0f} times faster")
    plain, fast = (
        cost("events", 4, rev.lifetime, m, "Gillespie") for m in (Colony(), FastColony())
    )
    print(f"process: plain {plain * 1e6:.1f} us an event, compiled {plain / fast:.0f} times faster")


BENCHMARKS = ising, decorating
