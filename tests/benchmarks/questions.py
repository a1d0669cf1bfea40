"""What one probability costs: beside OpenTURNS, and beside a whole distribution."""

import math
import sys
import timeit
from pathlib import Path

import numpy as np
from scipy import stats

import rareevent as rev
from rareevent.models import SIR

from measures import timed

sys.path.append(str(Path(__file__).parents[1] / "support"))
from problems import SIMULATORS, loss, loss_tail

SEEDS = range(40)
FORMULAS = {
    "rp107": (10, "+".join(f"x{i}" for i in range(10))),
    "rp110": (2, "-min(x0 <= 3.5 ? 0.85 - 0.1 * x0 : 4 - x0, x1 <= 2 ? 2.3 - x1 : 0.5 - 0.1 * x1)"),
    "rp111": (2, "abs(x0 * x1)"),
    "fifty": (50, "+".join(f"x{i}" for i in range(50))),
}
# A method is left out where it does not end, and on 50 numbers if it is meant for few.
PEERS = {
    "rp107": ("FORM", "subsets", "cross-entropy", "directional", "NAIS"),
    "rp110": ("FORM", "subsets", "directional"),
    "rp111": ("FORM", "subsets", "directional", "NAIS"),
    "fifty": ("FORM", "subsets"),
}


def _report(who, runs, exact):
    """Calls go with the inverse square of the error. A run is log10 P, its error and calls."""
    values, errors, calls = np.transpose(runs)
    scatter = math.sqrt(np.mean((values - exact) ** 2))
    print(
        f"  {who:14} {calls.mean() * (scatter / 0.1) ** 2:9.0f} calls for an error of 0.1;"
        f" bias {values.mean() - exact:+.3f}, scatter {scatter:.3f}, stated {errors.mean():.3f},"
        f" coverage {np.mean(abs(values - exact) < 2 * errors):.0%}, {calls.mean():.0f} a run",
        flush=True,
    )


def _their_method(ot, which, event, size):
    """Each has the settings of OpenTURNS' own examples, but for the size of its samples."""
    if which == "subsets":
        return ot.SubsetSampling(event), 10_000
    if which == "cross-entropy":
        return ot.StandardSpaceCrossEntropyImportanceSampling(event, 0.3), 2000
    if which == "NAIS":
        return ot.NAIS(event, 0.1), 500
    if which == "directional":
        return ot.DirectionalSampling(event), 200
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([0.1] * size)
    form = ot.FORM(solver, event)
    form.run()
    return ot.PostAnalyticalImportanceSampling(form.getResult()), 200


def _theirs(name, which, seed):
    import openturns as ot

    (size, formula), least = FORMULAS[name], SIMULATORS[name][1].get("at_least", 0)
    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    function = ot.SymbolicFunction([f"x{i}" for i in range(size)], [formula])
    value = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(size)))
    method, samples = _their_method(ot, which, ot.ThresholdEvent(value, ot.Greater(), least), size)
    method.setMaximumOuterSampling(samples // 100)
    method.setBlockSize(100)
    method.setMaximumCoefficientOfVariation(0)
    method.run()
    found = method.getResult()
    error = found.getCoefficientOfVariation() / math.log(10)
    return np.log10(found.getProbabilityEstimate()), error, function.getEvaluationCallsNumber()


def _ours(function, bounds):
    results = (timed(rev.probability, function, **bounds, seed=seed)[0] for seed in SEEDS)
    return [
        [x[name].item() for name in ("log10_p", "log10_p_error", "evaluations")] for x in results
    ]


def openturns_calls():
    for name in FORMULAS:
        function, bounds, exact = SIMULATORS[name]
        print(name)
        _report("ours", _ours(function, bounds), exact())
        for which in PEERS[name]:
            try:
                _report(which, [_theirs(name, which, seed) for seed in SEEDS], exact())
            except (RuntimeError, TypeError) as error:
                print(f"  {which:14} fails: {error!s:.60}")
    print("loss")
    _report("ours", _ours(loss, {"at_least": 40}), loss_tail(40))


def call_overhead():
    """The time of a whole call of `probability`, less that of the function by itself."""
    laws = {"load": stats.gumbel_r(3, 0.5), "strength": stats.lognorm(0.1, scale=12)}
    (plain, bounds, _), rng = SIMULATORS["rp107"], np.random.default_rng(0)
    alone = timeit.timeit(lambda: plain(rng), number=100_000) / 100_000
    batched = rev.Simulator(lambda load, strength: load / strength, laws, batched=True)
    for name, model, asked, own in (
        ("plain", plain, bounds, alone),
        ("plain, to 0.004", plain, {**bounds, "precision": 0.004}, alone),
        ("batched", batched, {"at_least": 1}, 0),
    ):
        rev.probability(model, **asked)
        result, _, seconds = timed(rev.probability, model, **asked)
        calls = result.evaluations.item()
        print(f"{name}: {calls} calls, {1e6 * (seconds / calls - own):.2f} microseconds each")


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


BENCHMARKS = openturns_calls, call_overhead, one_probability
