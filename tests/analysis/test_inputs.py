"""Recorded runs of a function, and its drivers, against formulas."""

import numpy as np
import pytest
from scipy import integrate, stats

import rareevent as rev
from rareevent import analysis, samplers, tapes

NORMAL = stats.norm()
XY = {"x": NORMAL, "y": NORMAL}


def beyond(bound):
    """The mean of a standard normal number that is above the bound."""
    return NORMAL.pdf(bound) / NORMAL.sf(bound)


def scores(found, name, exact):
    return ((found[name] - exact) / found[f"{name}_error"]).values


def recorded(model, bound, seed=1, **more):
    result = rev.probability(model, at_least=bound, **{"record": True, "seed": seed, **more})
    assert result.converged
    return result


def linear(batched=False):
    laws = {"load": stats.norm(10, 2), "strength": stats.norm(20, 1), "colour": NORMAL}
    return rev.Simulator(lambda load, strength, colour: load - strength, laws, batched)


LINEAR = {
    "importance": [0.8, 0.2, 0],
    "mean": [10 + 4 * beyond(12 / 5**0.5) / 5**0.5, 20 - beyond(12 / 5**0.5) / 5**0.5, 0],
}


@pytest.mark.parametrize(
    ("batched", "sampler"),
    [
        (False, None),
        (True, None),
        pytest.param(False, "SubsetSimulation", marks=pytest.mark.slow),
        pytest.param(False, "ReplicaExchange", marks=pytest.mark.slow),
    ],
)
def test_the_importances_of_a_linear_problem(batched, sampler):
    result = recorded(linear(batched), 2, sampler=sampler)
    load, strength, _ = result.recorded_input.values.T
    np.testing.assert_allclose(result.recorded_value, load - strength)
    assert "recorded_way" not in result
    found = analysis.drivers(result)
    assert list(found.input) == ["load", "strength", "colour"]
    for name, exact in LINEAR.items():
        assert abs(scores(found, name, exact)).max() < 4
    assert abs(scores(found, "importance", [0.5, 0.5, 0])).max() > 4


def test_the_importances_of_a_curved_problem():
    def total(term):
        return integrate.quad(lambda y: NORMAL.pdf(y) * term(y, 6 - np.exp(y / 2)), -9, 9)[0]

    means = np.array([total(lambda y, x: NORMAL.pdf(x)), total(lambda y, x: y * NORMAL.sf(x))])
    model = rev.Simulator(lambda x, y: x + np.exp(y / 2), XY)
    found = analysis.drivers(recorded(model, 6, precision=0.03))
    assert abs(scores(found, "importance", means**2 / (means @ means))).max() < 4


def two_ways(seed):
    result = recorded(rev.Simulator(lambda x, y: max(x, -y - 0.2), XY), 5, seed)
    assert list(result.way) == ["high x", "low y"]
    return analysis.drivers(result)


SHARES = NORMAL.sf([5, 5.2]) / NORMAL.sf([5, 5.2]).sum()


def test_the_shares_of_two_ways():
    found = two_ways(1)
    assert abs(scores(found, "share", SHARES)).max() < 4 < abs(scores(found, "share", 0.5)).min()


def test_mirrored_ways_do_not_cancel():
    found = analysis.drivers(recorded(rev.Simulator(lambda x, y: 2 * abs(x) + y, XY), 12))
    assert found.sizes["way"] == 2
    assert abs(scores(found, "importance", [0.8, 0.2])).max() < 4


def test_a_sweep_keeps_the_positions_of_ways():
    def model(first):
        return rev.Simulator(lambda x, y: max(first * x, y), XY)

    swept = rev.sweep(rev.probability, model, {"first": [1, -1]}, at_least=5, record=True, seed=1)
    for first, label in ((1, "high x"), (-1, "low x")):
        point = swept.sel(first=first)
        led = first * point.recorded_input.sel(input="x").values >= 5
        assert set(point.way.values[point.recorded_way.values[led].astype(int)]) == {label}


def test_recording_a_function_takes_no_further_call():
    calls = []

    def year(rng):
        calls.append(1)
        sizes = rng.exponential(size=3)
        return {"value": sizes.sum(), "largest": sizes.max(), "rest": sizes.sum() - sizes.max()}

    result = recorded(year, 20)
    assert len(calls) == result.evaluations == recorded(year, 20, record=["value"]).evaluations
    np.testing.assert_allclose(
        result.recorded_value, result.recorded_largest + result.recorded_rest
    )
    assert result.recorded_value.min() >= 20
    with pytest.raises(ValueError, match="return it in a dict"):
        recorded(year, 20, record=[rev.Observable(lambda outcome, data: 1.0, "one")])


class Pair(rev.Model):
    def tape(self):
        return rev.Randomness(x=tapes.Normal(2))

    def outcome(self):
        return {"first": 0.0}

    def run(self, tape, data, outcome):
        outcome.first = tape.x[0]
        return max(tape.x[0], tape.x[1])

    def observables(self):
        return {**super().observables(), "first": rev.Observable(lambda x, _: x.first, "first")}


@pytest.mark.filterwarnings("ignore::rareevent.ConvergenceWarning")
def test_a_model_is_read_from_its_tapes_within_the_calls():
    result = rev.probability(Pair(), at_least=5, record=True, calls=1500, seed=1)
    assert result.evaluations <= 1500
    assert list(result.way) == ["high x[0]", "high x[1]"]
    assert result.recorded_value.min() >= 5
    assert ((result.recorded_first >= 5) == (result.recorded_way == 0)).all()


@pytest.mark.slow
def test_a_compiled_function_is_recorded():
    @rev.kernel
    def both(rng):
        x, y = rng.normal(), rng.normal()
        return {"x": x, "value": x + y}

    result = recorded(both, 8, precision=0.02)
    assert result.recorded_value.min() >= 8
    assert result.recorded_x.mean() == pytest.approx(beyond(8 / 2**0.5) / 2**0.5, abs=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("covered", [0, 0.8])
def test_covered_hits_and_the_remainder_are_weighed_rightly(monkeypatch, covered):
    """It must go over early, with a cap that leaves the likeliest hits, or all, to subsets."""

    def cap(tally):
        return np.quantile(tally.largest, covered) if covered else -np.inf

    monkeypatch.setattr(samplers.importance.tuning, "PATIENCE", 0.07)
    monkeypatch.setattr(samplers.importance.remainder, "cap_for", cap)
    model = rev.Simulator(lambda x, y: {"value": x, "other": y}, XY)
    result = recorded(model, 4, precision=0.03)
    assert result.method == "subsets"
    np.testing.assert_allclose(result.recorded_other, result.recorded_input[:, 1])
    assert abs(scores(analysis.drivers(result), "mean", [beyond(4), 0])).max() < 4


@pytest.mark.slow
def test_two_errors_cover():
    found = [analysis.drivers(recorded(linear(), 2, seed)) for seed in range(40)]
    for name, exact in LINEAR.items():
        assert np.mean([abs(scores(each, name, exact)) < 2 for each in found]) >= 0.9
    assert np.mean([abs(scores(two_ways(x), "share", SHARES)) < 2 for x in range(40)]) >= 0.9
