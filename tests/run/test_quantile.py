"""`rev.quantile` against formulas."""

import signal

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import integrate, optimize, stats

import rareevent as rev
from rareevent.cli import main

import exact
from toys import Coins, Waits

NORMAL, TAIL = stats.norm(), 1e-8


def smooth(beyond, tail=TAIL):
    """Return the threshold and the shortfall, given the chance to pass each value."""
    threshold = optimize.brentq(lambda x: beyond(x) / tail - 1, -5, 1e6, maxiter=500)
    cuts = threshold + np.append(0, np.geomspace(1e-3, 1e12, 60))
    parts = (integrate.quad(lambda x: beyond(x) / tail, *cuts[n : n + 2])[0] for n in range(60))
    return threshold, threshold + sum(parts)


def whole(chances, tail=TAIL):
    reaching = np.cumsum(chances[::-1])[::-1]
    threshold = np.flatnonzero(reaching >= tail)[-1]
    return threshold, threshold + reaching[threshold + 1 :].sum() / tail


def pareto(exponent):
    return rev.Simulator(lambda x: x, {"x": stats.pareto(exponent)})


def normal(rng):
    return rng.normal()


CASES = {
    "normal": (normal, lambda: smooth(NORMAL.sf)),
    "lognormal": (lambda rng: rng.lognormal(), lambda: smooth(stats.lognorm(1).sf)),
    "pareto": (pareto(2), lambda: (1e4, 2e4)),
    "sum": (lambda rng: rng.exponential(size=10).sum(), lambda: smooth(stats.gamma(10).sf)),
    "count": (lambda rng: rng.poisson(3), lambda: whole(stats.poisson(3).pmf(range(99)))),
    "two ways": (
        lambda rng: max(rng.normal(), 2 * rng.normal() - 5.6),
        lambda: smooth(lambda x: NORMAL.sf(x) + NORMAL.sf(x / 2 + 2.8)),
    ),
    "switch": (
        lambda rng: rng.normal() + 10 * (rng.random() < 1e-5),
        lambda: smooth(lambda x: NORMAL.sf(x) + 1e-5 * NORMAL.sf(x - 10)),
    ),
    "a switch far beyond": (
        lambda rng: rng.normal() + 1000 * (rng.random() < 1e-10),
        lambda: (NORMAL.isf(0.99e-8), 10 + NORMAL.pdf(NORMAL.isf(0.99e-8)) / TAIL),
    ),
}


def misses(result, expected):
    """Return how many standard errors the threshold and the shortfall are off."""
    assert result.converged
    pairs = zip(("threshold", "shortfall"), expected, strict=True)
    return np.array([abs(result[x] - y) / (result[f"{x}_error"] + 1e-12) for x, y in pairs])


@pytest.mark.parametrize("name", CASES)
def test_a_threshold_and_its_shortfall(name):
    model, expected = CASES[name][0], np.array(CASES[name][1]())
    result = rev.quantile(model, tail=TAIL, seed=1)
    assert misses(result, expected).max() < 4 < misses(result, 1.5 * expected).min()


def test_the_lower_side_and_a_common_tail():
    result = rev.quantile(normal, tail=0.2, side="lower", precision=0.02, seed=1)
    assert misses(result, -np.array(smooth(NORMAL.sf, 0.2))).max() < 4
    assert result.threshold_error < 0.05
    assert (result.attrs["tail"], result.side, result.observable) == (0.2, "lower", "value")


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_two_errors_cover_at_under_twice_the_calls(name):
    model, expected = CASES[name][0], CASES[name][1]()
    found = [rev.quantile(model, tail=TAIL, seed=seed) for seed in range(40)]
    assert np.mean([misses(each, expected) <= 2 for each in found]) >= 0.9
    single = [rev.probability(model, at_least=expected[0], seed=seed) for seed in range(10)]
    calls = [np.mean([each.evaluations for each in results]) for results in (found, single)]
    assert calls[0] < 2 * calls[1]


@pytest.mark.slow
@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize("sampler", [None, "SubsetSimulation", "ReplicaExchange"])
def test_a_compiled_model_under_each_kind_of_sampler(sampler, side):
    law, longer = stats.gamma(10), stats.gamma(11)
    threshold = law.isf(1e-6) if side == "upper" else law.ppf(1e-6)
    shortfall = 1e7 * (longer.sf if side == "upper" else longer.cdf)(threshold)
    result = rev.quantile(Waits(), tail=1e-6, side=side, sampler=sampler, seed=1)
    assert misses(result, (threshold, shortfall)).max() < 4
    blur = 0.25 if sampler == "ReplicaExchange" else 0  # half of one of its bins
    assert result.threshold_error < np.hypot(0.05 * threshold, blur)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [None, rev.samplers.ImportanceSampling()])
@pytest.mark.parametrize("tail", [1e-8, 1e-20])
def test_a_declared_count_up_to_its_bound(sampler, tail):
    result = rev.quantile(Coins(), "heads", tail=tail, sampler=sampler, seed=1)
    assert misses(result, whole(Coins().law, tail)).max() < 4


@pytest.mark.slow
def test_a_tail_with_no_mean_does_not_converge():
    with pytest.warns(rev.ConvergenceWarning, match="no mean"):
        result = rev.quantile(pareto(1), tail=TAIL, seed=1)
    assert abs(result.threshold - 1e8) < 4 * result.threshold_error


def test_a_cap_is_returned_with_a_warning():
    with pytest.warns(rev.ConvergenceWarning, match="capped"):
        result = rev.quantile(lambda rng: min(rng.normal(), 3), tail=TAIL, seed=1)
    assert result.threshold == 3


def test_calls_are_kept_to_and_a_checkpoint_carries_on(tmp_path):
    how = {"tail": TAIL, "seed": 1, "checkpoint": tmp_path / "run"}
    with pytest.warns(rev.ConvergenceWarning, match="calls=300"):
        short = rev.quantile(normal, calls=300, **how)
    assert short.evaluations <= 300
    assert np.isnan(short.threshold)
    result = rev.quantile(normal, **how)
    assert misses(result, smooth(NORMAL.sf)).max() < 4
    assert rev.quantile(normal, **how).equals(result)
    with pytest.raises(ValueError, match="another run"):
        rev.quantile(normal, **how | {"tail": 1e-6})


def test_an_interrupted_run_resumes_to_the_same_numbers(tmp_path):
    left = iter(range(900, -(10**6), -1))

    def function(rng):
        if next(left) == 0:
            signal.raise_signal(signal.SIGINT)
        return rng.normal()

    how = {"tail": TAIL, "seed": 1, "checkpoint": tmp_path / "run"}
    with pytest.raises(rev.Interrupted):
        rev.quantile(function, **how)
    assert (
        rev.quantile(function, **how).threshold == rev.quantile(normal, tail=TAIL, seed=1).threshold
    )


def test_a_sweep_over_the_tail(tmp_path):
    swept = rev.sweep(rev.quantile, normal, {"tail": [1e-3, 1e-6]}, seed=1)
    rev.save(swept, tmp_path / "swept.nc")
    table = rev.table(loaded := rev.load(tmp_path / "swept.nc"))
    assert list(table)[:3] == ["tail", "threshold", "threshold_error"]
    assert (abs(table.threshold - NORMAL.isf(table["tail"])) < 4 * table.threshold_error).all()
    assert "with the chance tail" in rev.summary(loaded)
    assert rev.plot.curves(loaded).lines


@pytest.mark.parametrize("tail", ["tail = 1e-4", "sweep.tail = [1e-4]"])
def test_a_study(tmp_path, tail):
    (tmp_path / "study.toml").write_text(f"""{tail}
        question = "quantile"
        seed = 1
        observable = "outbreak_size"
        network = {{ generator = "complete", n = 12 }}
        model = {{ name = "SIR", transmission = 0.005, recovery = 0.3, patients = 1 }}""")
    outcome = CliRunner().invoke(main, ["run", str(tmp_path / "study.toml")])
    assert outcome.exit_code == 0, outcome.output
    expected = whole(exact.complete_size(12, 0.005, 0.3, 1), 1e-4)
    assert misses(rev.load(tmp_path / "study.nc").squeeze(), expected).max() < 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"tail": -8}, "between 0 and 1"),
        ({"tail": 1e-3, "side": "up"}, "upper"),
        ({"tail": 1e-3, "sampler": "Splitting"}, "no quantile"),
        ({"tail": 1e-3, "sampler": "ReplicaExchange", "calls": 99}, "calls"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        rev.quantile(normal, **arguments)
