"""Sweeps, tables, files and pictures of probabilities and passage times."""

import functools
import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import rareevent as rev
from rareevent import analysis

from passages import immigration
from toys import Coins

QUICK = {"seed": 1, "workers": 1}
BOUNDS = {"at_least": [0.5, 2, 5]}


def waiting(rng, mean=1):
    return rng.exponential(mean)


def of_mean(mean):
    return functools.partial(waiting, mean=mean)


def agrees(result, name, exact):
    return bool((abs(result[name] - exact) < 4 * result[f"{name}_error"]).all())


@pytest.fixture(scope="module")
def tails():
    return rev.sweep(rev.probability, waiting, BOUNDS, **QUICK)


@pytest.fixture(scope="module")
def heads():
    """Certain, measured and impossible."""
    grid = {"at_least": [0, 3, 9]}
    return rev.sweep(rev.probability, Coins(4, 0.5), grid, observable="heads", **QUICK)


@pytest.fixture(scope="module")
def times():
    grid = {"at_least": [42, 45]}
    return rev.sweep(rev.passage_time, immigration(), grid, observable="count", **QUICK)


def test_bounds_go_to_the_question(tails, times):
    assert agrees(tails, "log10_p", -tails.at_least / math.log(10))
    assert not agrees(tails, "log10_p", -tails.at_least[::-1].values / math.log(10))
    assert agrees(times, "log10_time", [immigration().log10_time(n) for n in (42, 45)])
    assert tails.log10_p.long_name.endswith("value >= at_least")
    assert times.log10_time.long_name.endswith("count >= at_least")
    assert tails.attrs["evaluations"] == tails["evaluations"].sum()


@pytest.mark.parametrize(
    "model",
    [rev.Simulator(waiting), lambda: waiting, lambda at_least: rev.Simulator(waiting)],
    ids=["simulator", "maker", "maker that names the bound"],
)
def test_ways_to_give_the_model(tails, model):
    assert rev.sweep(rev.probability, model, BOUNDS, **QUICK).log10_p.equals(tails.log10_p)


def test_parameters_and_bounds_together():
    grid = {"mean": [1, 2], "at_most": [2, 3]}
    result = rev.sweep(rev.probability, of_mean, grid, at_least=1, **QUICK)
    exact = np.exp(-1 / result["mean"]) - np.exp(-result.at_most / result["mean"])
    assert result.log10_p.dims == ("mean", "at_most") and agrees(result, "log10_p", np.log10(exact))
    assert result.log10_p.long_name.endswith("1 <= value <= at_most")
    assert rev.plot.heat_map(result, Figure().subplots()).get_ylabel() == "at_most"
    mean = analysis.average(result, "mean")
    assert np.allclose(mean.log10_p, result.log10_p.mean("mean"))  # and not normalised


def test_a_model_of_another_question_keeps_a_parameter_of_that_name():
    grid = {"at_most": [1, 2]}
    result = rev.sweep(rev.simulate, lambda at_most: Coins(at_most, 0.999), grid, runs=3, **QUICK)
    assert result.heads.max("run").values.tolist() == [1, 2]


def test_a_checkpoint_spares_the_points_that_are_done(tails, tmp_path):
    asked = []

    @functools.wraps(rev.probability)
    def question(model, **arguments):
        asked.append(arguments["at_least"])
        return rev.probability(model, **arguments)

    run = functools.partial(rev.sweep, question, waiting, checkpoint=tmp_path / "points", **QUICK)
    run({"at_least": [2]})
    assert run(BOUNDS).log10_p.equals(tails.log10_p) and sorted(asked) == [0.5, 2, 5]
    with pytest.raises(ValueError, match="another run"):
        run({"at_least": [2]}, at_most=3)


@pytest.mark.parametrize(
    ("question", "model", "grid", "more", "words"),
    [
        (rev.probability, waiting, BOUNDS, {"at_least": 1}, "both in the grid and"),
        (rev.probability, waiting, {"at_least": [1, "2"]}, {}, "at_least must be a finite"),
        (rev.probability, waiting, {"mean": [1]}, {"at_least": 1}, "takes mean and returns"),
        (rev.probability, Coins(3), {"n": [1]}, {"at_least": 1}, "Coins is already made"),
        (rev.probability, of_mean, {"mean": [1]}, {}, "give at_least, at_most or both"),
        (rev.probability, waiting, BOUNDS, {"depth": 3}, "'depth'"),
        (rev.sample, waiting, BOUNDS, {"observable": "value"}, "'at_least'"),
    ],
)
def test_bad_input(question, model, grid, more, words):
    with pytest.raises((TypeError, ValueError), match=words):
        rev.sweep(question, model, grid, **more)


def test_files_and_tables(tails, heads, times, tmp_path):
    singles = [
        rev.probability(waiting, at_least=3, **QUICK),
        rev.probability(Coins(4), "heads", at_least=5, **QUICK),
        rev.passage_time(immigration(), "count", at_most=38, **QUICK),
    ]
    for result in (tails, heads, times, *singles):
        name = "log10_p" if "log10_p" in result else "log10_time"
        rev.save(result, tmp_path / "whole.nc")
        assert rev.load(tmp_path / "whole.nc").identical(result)
        columns = [*result[name].dims, name, f"{name}_error", "evaluations", "converged"]
        assert [x for x in rev.table(result) if x not in ("log10_unseen", "failures")] == columns
        rev.save(result, tmp_path / "table.csv")
        read = pd.read_csv(tmp_path / "table.csv")
        assert np.allclose(read[name].astype(float), result[name].values.ravel())


@pytest.mark.parametrize("draw", [rev.plot.curves, rev.plot.overview])
def test_a_sweep_is_drawn_with_error_bars(draw, tails, heads, times):
    for result, name in ((tails, "log10_p"), (heads, "log10_p"), (times, "log10_time")):
        ax, found = draw(result, Figure().subplots()), result[name]
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("at_least", found.long_name)
        np.testing.assert_equal(ax.lines[0].get_ydata(), found.where(np.isfinite(found)).values)
        bar = ax.containers[0][2][0].get_segments()[1]
        assert np.ptp(bar[:, 1]) == pytest.approx(4 * result[f"{name}_error"][1].item())


def test_one_number_is_not_taken_for_a_distribution(tails, times):
    single = tails.isel(at_least=0)
    pictures = rev.plot.distribution, rev.plot.diagnostics
    for use in (*pictures, analysis.tail, analysis.density, analysis.rate_function):
        for result in (tails, times, single):
            with pytest.raises(ValueError, match="is one number"):
                use(result)
    for draw in (rev.plot.curves, rev.plot.overview, rev.plot.heat_map):
        with pytest.raises(ValueError, match="is one number; draw a sweep"):
            draw(single)
