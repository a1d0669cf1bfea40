"""What one probability costs: beside OpenTURNS, and beside a whole distribution."""

import math
import sys
from pathlib import Path

import numpy as np

import rareevent as rev
from rareevent.models import SIR

from measures import timed

sys.path.append(str(Path(__file__).parents[1] / "support"))
from problems import SIMULATORS

SEEDS = range(40)
FORMULAS = {
    "rp107": (10, "+".join(f"x{i}" for i in range(10))),
    "rp111": (2, "abs(x0 * x1)"),
    "fifty": (50, "+".join(f"x{i}" for i in range(50))),
}


def _report(who, runs, exact):
    """Calls go with the inverse square of the error. A run is log10 P, its error and calls."""
    values, errors, calls = np.transpose(runs)
    scatter = math.sqrt(np.mean((values - exact) ** 2))
    print(
        f"  {who:10} {calls.mean() * (scatter / 0.1) ** 2:9.0f} calls for an error of 0.1;"
        f" bias {values.mean() - exact:+.3f}, scatter {scatter:.3f}, stated {errors.mean():.3f},"
        f" coverage {np.mean(abs(values - exact) < 2 * errors):.0%}, {calls.mean():.0f} a run",
        flush=True,
    )


def _theirs(name, seed, per_level=10_000):
    import openturns as ot

    (size, formula), least = FORMULAS[name], SIMULATORS[name][1]["at_least"]
    ot.RandomGenerator.SetSeed(seed)
    function = ot.SymbolicFunction([f"x{i}" for i in range(size)], [formula])
    value = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(size)))
    method = ot.SubsetSampling(ot.ThresholdEvent(value, ot.Greater(), least))
    method.setMaximumOuterSampling(per_level // 100)
    method.setBlockSize(100)
    method.run()
    found = method.getResult()
    error = found.getCoefficientOfVariation() / math.log(10)
    return math.log10(found.getProbabilityEstimate()), error, function.getEvaluationCallsNumber()


def openturns_subsets():
    for name in FORMULAS:
        function, bounds, exact = SIMULATORS[name]
        print(name)
        ours = (timed(rev.probability, function, **bounds, seed=seed)[0] for seed in SEEDS)
        names = "log10_p", "log10_p_error", "evaluations"
        _report("ours", [[each[x].item() for x in names] for each in ours], exact())
        _report("OpenTURNS", [_theirs(name, seed) for seed in SEEDS], exact())


def one_probability():
    model = SIR(rev.networks.small_world(3200, seed=1), 0.1763, 0.14)
    timed(rev.probability, model, "outbreak_size", at_least=3100, rounds=2)
    whole, _, all_of_it = timed(rev.sample, model, "outbreak_size", depth=20)
    tail = np.log10(np.nancumsum(10 ** whole.log10_p.values[::-1]) + 1e-300)[::-1]
    least = int(whole.outbreak_size[np.flatnonzero(tail > -20)[-1]])
    one, _, alone = timed(rev.probability, model, "outbreak_size", at_least=least)
    assert whole.converged and one.converged
    print(
        f"At least {least} of 3200: {one.log10_p:.2f} ± {one.log10_p_error:.2f} in {alone:.0f}"
        f" CPU s; the whole distribution gives {tail[least]:.2f} in {all_of_it:.0f} CPU s"
    )


BENCHMARKS = openturns_subsets, one_probability
