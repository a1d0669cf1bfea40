"""A result in words."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rareevent as rev
from rareevent.results import grids

from toys import seven


def chance(value, error, **attrs):
    about = {"long_name": "log10 of the probability that loss >= 80"}
    variables = {"log10_p": ((), value, about), "log10_p_error": error, "evaluations": 1200}
    return xr.Dataset(variables, attrs={"converged": 1, "evaluations": 1200, "rounds": 1} | attrs)


def lines(result, **options):
    return [" ".join(line.split()) for line in rev.summary(result, **options).splitlines()]


@pytest.mark.parametrize(
    ("value", "error", "words"),
    [
        (-7.284, 0.099, "5.2e-8, between 3.3e-8 and 8.2e-8"),
        (-2500, 0.5, "1.0e-2500, between 1.0e-2501 and 1.0e-2499"),
        (-7.0001, 0.1, "1.0e-7, between 6.3e-8 and 1.6e-7"),
        (-1, 0.0005, "0.1000, between 0.0998 and 0.1002"),
        (-0.05, 0.1, "0.89, between 0.56 and 1.0"),
        (-3, 1e30, "0.0010, between 0 and 1.0"),
        (-4.5, np.inf, "about 3.2e-5, with no error bar"),
        (-4.5, np.nan, "about 3.2e-5, with no error bar"),
        (0.0, 0, "1"),
        (-np.inf, 0, "0, since the event is impossible"),
        (np.nan, np.nan, "not measured, though it may be possible"),
    ],
)
def test_a_probability_of_any_size(value, error, words):
    found = lines(chance(value, error))
    assert found[1] == f"Probability that loss >= 80: {words}"
    assert found[-2:] == ["Cost: 1,200 model calls, 1 round.", "Converged."]


def test_a_real_probability_reads_alike_when_printed_shown_and_loaded(tmp_path):
    result = rev.probability(lambda rng: rng.exponential(), at_least=17, seed=1)
    text = rev.summary(result)
    numbers = re.search(r"value >= 17: (\S+), between (\S+) and (\S+)", text).groups()
    wanted = 10 ** (result.log10_p.item() + result.log10_p_error.item() * np.array([0, -2, 2]))
    np.testing.assert_allclose(np.array(numbers, float), wanted, rtol=0.05)
    assert "isolated cause that is rarer than 0.05" in text
    rev.save(result, tmp_path / "x.nc")
    assert repr(text) == str(text) == rev.summary(rev.load(tmp_path / "x.nc"))


@pytest.mark.parametrize(("side", "way"), [("upper", "above"), ("lower", "below")])
def test_a_quantile(side, way):
    numbers = {"threshold": 18.42, "threshold_error": 0.03, "shortfall": -1.0, "shortfall_error": 1}
    found = lines(xr.Dataset(numbers, attrs={"observable": "loss", "tail": 1e-8, "side": side}))
    assert found[1:3] == [
        f"Threshold that loss is {way} with the chance 1e-8: 18.42, between 18.36 and 18.48",
        f"Shortfall, the mean {way} it: -1.0, between -3.0 and 1.0",
    ]


def test_a_sweep_has_a_row_for_each_point_and_a_point_its_own_verdict():
    points = [chance(-3, 0.1), chance(-9, np.inf, converged=0, problems="Too short.")]
    sweep = grids.gathered({"plan": ["a", "b"]}, points)
    assert lines(sweep)[1:4] == [
        "plan probability that loss >= 80 converged",
        "a 0.0010, between 6.3e-4 and 0.0016 True",
        "b about 1.0e-9, with no error bar False",
    ]
    assert "a -3.000 0.100 1200 True" in lines(sweep, everything=True)
    verdicts = [lines(sweep.sel(plan=plan))[-1] for plan in "ab"]
    assert verdicts == ["Converged.", "NOT converged. Too short."]


def test_a_lifetime_is_its_mean_time_and_comes_first_in_a_table():
    law = {"log10_p": ("infected", [-0.1, -0.7]), "log10_p_error": ("infected", [0.01, 0.02])}
    mean = (), 400.0, {"long_name": "log10 of the mean time to extinction"}
    result = xr.Dataset({**law, "log10_mte": mean, "log10_mte_error": 0.1}, attrs={"converged": 1})
    assert lines(result)[1] == "Mean time to extinction: 1.0e400, between 6.3e399 and 1.6e400"
    assert "infected" not in rev.summary(result) and "1 -0.700 0.020" in lines(
        result, everything=True
    )
    found = rev.table(grids.gathered({"n": [1, 2]}, [result, result]))
    assert list(found)[:4] == ["n", "infected", "log10_mte", "log10_mte_error"]


def test_a_released_distribution_and_ordinary_runs():
    old = lines(rev.load(Path(__file__).parent.parent / "format_1" / "result.nc"))
    assert "8 9.0e-4, between 7.9e-4 and 0.00104" in old and "Cost: 123,904 steps, 1 round." in old
    runs = rev.simulate(seven()[0], 20, seed=1)
    assert any(
        x.startswith(f"outbreak_size 20 {runs.outbreak_size.mean():g} ") for x in lines(runs)
    )
    with pytest.raises(TypeError, match="got str"):
        rev.summary("result.nc")
