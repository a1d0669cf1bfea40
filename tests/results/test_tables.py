"""Results as tables, and as files for a spreadsheet."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import rareevent as rev
from rareevent import analysis
from rareevent.results import grids, spreadsheets
from rareevent.samplers import Gillespie, Record

from toys import seven

READERS = {
    "x.csv": pd.read_csv,
    "x.TSV": lambda path: pd.read_csv(path, sep="\t"),
    "x.Xlsx": pd.read_excel,
}
FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\n=1", "-inf", "-1+1"]


def made(converged=1, **variables):
    problems = "" if converged else "Too short."
    return xr.Dataset(variables, attrs={"converged": converged, "problems": problems})


def chance(value, converged=1):
    """A result of scalars, after a diagnostic."""
    return made(converged, steps=("level", [5, 6]), log10_p=value, log10_p_error=0.1, evaluations=7)


def lifetime(value):
    along = {"log10_p": ("infected", [-0.1, -0.7]), "log10_p_error": ("infected", [0.01, 0.02])}
    return made(**along, log10_mte=value, log10_mte_error=0.1, log10_flux=("time", [-1, -2, -3]))


def test_a_distribution_its_records_and_its_analyses():
    sampler = Gillespie(runs=300, record=Record(["duration"], per_bin=2))
    with pytest.warns(rev.ConvergenceWarning):
        result = rev.sample(seven()[0], "outbreak_size", sampler, precision=1e-3, seed=1)
    found = rev.table(result)
    assert list(found)[:4] == ["outbreak_size", "fraction", "log10_p", "log10_p_error"]
    assert found.outbreak_size.tolist() == list(range(8)) and found.direct_count.sum() == 300
    np.testing.assert_array_equal(found.log10_p, result.log10_p)
    records = rev.table(result[["recorded_duration"]]).set_index(["outbreak_size", "record"])
    assert records.recorded_duration[7, 1] == result.recorded_duration[7, 1]
    with pytest.warns(UserWarning, match="did not converge"):
        cost = rev.table(analysis.expected_cost(result, lambda size: size))
    mean = (found.outbreak_size * found.direct_count).sum() / 300
    assert np.allclose(10**cost.log10_mean, mean) and cost.share.sum() == pytest.approx(1)
    for each in (found, records, cost):
        assert not each.converged.any() and set(each.problems) == {result.problems}


def test_runs_and_their_counts():
    result = rev.simulate(seven()[0], 5, times=[0, 1], seed=1)
    assert rev.table(result).outbreak_size.tolist() == result.outbreak_size.values.tolist()
    counts = rev.table(result[["count"]])
    assert list(counts) == ["run", "time", "compartment", "count", "converged"]
    assert counts.query("time == 0 and compartment == 'S'")["count"].tolist() == [6] * 5
    assert rev.table(result["count"]).equals(counts.drop(columns="converged"))


def test_scalars_alone_and_in_a_sweep():
    row = {"log10_p": -3.0, "log10_p_error": 0.1, "evaluations": 7, "converged": True}
    assert rev.table(chance(-3.0)).to_dict("records") == [row]
    points = [chance(-3.0), chance(-4.0, 0), ValueError("no"), chance(-np.inf)]
    sweep = grids.gathered({"a": [1, 2], "b": ["x", "y"]}, points)
    found = rev.table(sweep)
    assert list(found) == ["a", "b", *row, "problems"]
    assert (found.a.tolist(), found.b.tolist()) == ([1, 1, 2, 2], ["x", "y", "x", "y"])
    np.testing.assert_array_equal(found.log10_p, [-3, -4, np.nan, -np.inf])
    assert found.converged.tolist() == [True, False, False, True]
    assert found.problems.tolist() == ["", "Too short.", "It failed: ValueError: no", ""]
    assert rev.table(sweep.sel(a=1, b="x")).to_dict("records") == [{"a": 1, "b": "x", **row}]


def test_lifetimes_and_their_fit():
    sweep = grids.gathered({"n": [10, 20, 40]}, [lifetime(x) for x in (1.0, 2.0, 4.0)])
    found = rev.table(sweep)
    assert found.log10_mte.tolist() == [1, 1, 2, 2, 4, 4] and "log10_flux" not in found
    assert found.log10_p.tolist() == [-0.1, -0.7] * 3
    assert rev.table(sweep.drop_dims("infected")).log10_mte.tolist() == [1, 2, 4]
    fit = rev.table(analysis.fit_lifetimes(sweep.n, sweep))
    assert np.allclose(fit.barrier, np.log(10) / 10) and np.allclose(
        fit.fitted_log10_mte, [1, 2, 4]
    )


def test_the_verdict_is_never_lost():
    assert rev.table(made(0, log10_p=("size", []))).converged.tolist() == [False]
    found = rev.table(made(0, converged_=("run", [1])).rename(converged_="converged"))
    assert found.converged.tolist() == [1] and found.result_converged.tolist() == [False]
    with pytest.raises(TypeError, match="got str"):
        rev.table("result.nc")


@pytest.mark.parametrize("name", READERS)
def test_pandas_reads_what_was_saved(name, tmp_path):
    values, places = (
        [-1.25, -np.inf, np.nan, np.inf, -1e-300],
        ["Zoë", "東京", 'a,"b"', "c\nd", "e"],
    )
    result = made(0, log10_p=("place", values)).assign_coords(place=places)
    rev.save(result, tmp_path / name)
    found = READERS[name](tmp_path / name)
    if int(pd.__version__.partition(".")[0]) < 3:
        found = found.astype({"log10_p": float})
    pd.testing.assert_frame_equal(found, rev.table(result))
    with pytest.raises(ValueError, match="is a table"):
        rev.load(tmp_path / name)


def labelled(labels):
    return made(**{"=y": ("@x", np.full(len(labels), -2.5))}).assign_coords({"@x": labels})


def test_text_is_no_formula_in_a_csv(tmp_path):
    rev.save(labelled([*FORMULAS, "-3", "a-b", "a;=1", "a\x00b"]), tmp_path / "x.csv")
    with open(tmp_path / "x.csv", encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["\ufeff'@x", "'=y", "converged"]
    expected = [*(f"'{x}" for x in FORMULAS), "-3", "a-b", "a;'=1", r"a\x00b"]
    assert rows == [[x, "-2.5", "True"] for x in expected]
    rev.save(made(log10_p=-np.inf), tmp_path / "x.csv")
    assert (tmp_path / "x.csv").read_text("utf-8").splitlines()[1] == "-1e999,True"


def test_text_is_no_formula_in_a_workbook(tmp_path):
    rev.save(labelled([*FORMULAS, "#N/A", "a\x07\uffff"]), tmp_path / "x.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "x.xlsx").active
    assert [(x.value, x.data_type) for x in header[:2]] == [("@x", "s"), ("=y", "s")]
    assert {tuple(x.data_type for x in row) for row in rows} == {("s", "n", "b")}
    assert (rows[0][0].value, rows[0][1].value, rows[-1][0].value) == ("=1+1", -2.5, r"a\x07\uffff")


def test_a_table_too_long_for_a_workbook_leaves_the_old_one(tmp_path):
    rev.save(chance(-3.0), tmp_path / "x.xlsx")
    with pytest.raises(ValueError, match="1,048,576 rows"):
        rev.save(made(size=("run", np.zeros(spreadsheets.SHEET_ROWS))), tmp_path / "x.xlsx")
    assert [pd.read_excel(path).log10_p.item() for path in tmp_path.iterdir()] == [-3]


def test_netcdf_loads_under_any_name(tmp_path):
    with pytest.warns(UserWarning, match=r"will hold netCDF, not \.json"):
        rev.save(chance(-3.0), path := tmp_path / "x.json")
    for name in ("x.json", "x.csv", "x.xlsx"):
        path = path.rename(tmp_path / name)
        assert rev.load(path).log10_p == -3
