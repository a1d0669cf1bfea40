"""What the command line prints and writes: counts, advice, tables and the network's copy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import rareevent as rev
from rareevent.cli import building, main
from rareevent.cli.advice import about_budget, in_toml
from rareevent.cli.study import read_study
from rareevent.networks.network import from_positions
from rareevent.results import grids, spreadsheets

STUDY = """
seed = 1
observable = "outbreak_size"
sampler = "Gillespie"
model = { name = "SIR", transmission = 0.4, recovery = 0.3 }
[network]
file = "ward.csv"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ward.csv").write_text("from,to\na,b\nb,c\nc,a\nc,d\nd,c\n")


def run(*options, text=STUDY):
    Path("study.toml").write_text(text)
    return CliRunner().invoke(main, ["run", "study.toml", *options])


def show(result, *options):
    rev.save(result, "shown.nc")
    lines = CliRunner().invoke(main, ["show", "shown.nc", *options]).output.splitlines()
    return [" ".join(line.split()) for line in lines]


def test_a_table_is_written_beside_the_whole_result():
    unfinished = run("-o", "x.csv", text=STUDY + "[budget]\nrounds = 1\nprecision = 1e-4")
    assert unfinished.exit_code == 3 and "rounds = 1" in unfinished.output
    assert not pd.read_csv("x.csv").converged.any()
    assert run("-o", "x.csv").exit_code == 0
    pd.testing.assert_frame_equal(pd.read_csv("x.csv"), rev.table(rev.load("x.csv.nc")))
    assert pd.read_csv("x.csv").converged.all() and "--force" in run("-o", "x.csv").output
    assert "x.csv.nc" in CliRunner().invoke(main, ["show", "x.csv"]).output


def test_a_table_that_cannot_be_written_loses_nothing(monkeypatch):
    monkeypatch.setattr(spreadsheets, "SHEET_ROWS", 3)
    done = run("-o", "x.xlsx")
    assert done.exit_code == 1 and "safe in x.xlsx.nc" in done.output
    assert rev.load("x.xlsx.nc").converged


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", "nowhere/x.csv"], "no folder"),
        (["-o", "ward.csv", "--force"], "is an input"),
        (["-o", "taken.csv"], "taken.csv.nc exists"),
        (["-o", "x.csv", "--checkpoint", "x.csv.nc"], "both"),
    ],
)
def test_a_bad_output_is_refused_before_sampling(options, words, monkeypatch):
    monkeypatch.setitem(building._QUESTIONS, "sample", None)
    Path("taken.csv.nc").write_text("mine")
    done = run(*options)
    assert done.exit_code == 1 and words in done.output


def test_counts_and_notes_come_before_sampling(monkeypatch):
    monkeypatch.setitem(building._QUESTIONS, "sample", lambda *_, **__: 1 / 0)
    lines = run().output.splitlines()
    notes = rev.Network.read("ward.csv").notes
    assert lines[0] == "Network: 4 nodes, 4 edges." and len(lines) == len(notes) + 2 > 2


def test_a_sweep_counts_each_file_and_stores_none():
    Path("pair.csv").write_text("from,to\na,b\n")
    done = run(text=STUDY + "[sweep]\nnetwork.file = ['ward.csv', 'pair.csv', 'absent.csv']")
    assert 'Network at file = "pair.csv": 2 nodes, 1 edges.' in done.output
    assert done.exit_code == 3 and "network_edges" not in rev.load("study.nc")


def test_the_readers_advice_is_in_toml():
    done = run(text=STUDY + "format = 'matrix'\ncolumns = [0, 1]")
    assert "columns = [0, 1] does" in done.output and "(under [network])" in done.output


@pytest.mark.parametrize(
    ("python", "toml"),
    [
        ('pass weight="hours".', 'pass weight = "hours" (under [network]).'),
        ("columns=(1, 2) or header=True", "columns = [1, 2] or header = true (under [network])"),
        ("""columns=("Zoë's", 'a (b)')""", """columns = ["Zoë's", "a (b)"] (under [network])"""),
        ("the labels' columns=, Al's", "the labels' `columns`, Al's (under [network])"),
        ("weight='header=True'", 'weight = "header=True" (under [network])'),
        ("pass weight=None", "pass no `weight` (under [network])"),
        ("line 1 ('x header=True y') has a height=2", None),
        ("Ignored column 2 (the weight=1).", None),
        ("cannot read my weight=1 file: it is empty", None),
    ],
)
def test_advice_is_respelt_and_users_text_is_not(python, toml):
    keys = "weight", "columns", "header"
    assert in_toml(python, "[network]", keys, "my weight=1 file") == (toml or python)


def test_a_weighted_directed_study():
    Path("ward.csv").write_text("from,to,hours\na,b,2\nb,a,0.5\nb,c,9\nd,NA,\n")
    done = run(text=STUDY + 'weight = "hours"\ndirected = true\n')
    assert done.exit_code == 0 and "4 nodes, 3 weighted directed edges" in done.output
    network = rev.Network.read("ward.csv", weight="hours", directed=True)
    direct = rev.sample(rev.models.SIR(network, 0.4, 0.3), "outbreak_size", "Gillespie", seed=1)
    assert rev.load("study.nc").log10_p.equals(direct.log10_p)
    assert 'pass weight = "hours"' in run("--force", text=STUDY + 'weight = "days"').output


def test_advice_on_the_budget():
    assert about_budget("precision=None or times=()").startswith('precision = "none" or times = []')


def test_a_pair_of_observables():
    pair = '["outbreak_size", "peak_infected"]'
    assert run(text=STUDY.replace('"outbreak_size"', pair) + "[budget]\ndepth = 1").exit_code == 0
    model = rev.models.SIR(rev.Network.read("ward.csv"), 0.4, 0.3)
    direct = rev.sample(model, ["outbreak_size", "peak_infected"], "Gillespie", depth=1, seed=1)
    assert rev.load("study.nc").log10_p.equals(direct.log10_p)
    binned = STUDY.replace('"outbreak_size"', f"{{ name = {pair}, edges = [[], [1, 3, 5]] }}")
    run("--force", text=binned + "[budget]\ndepth = 1")
    assert rev.load("study.nc").peak_infected_bin_low.values.tolist() == [1, 3]
    assert (
        "for each name" in run("--force", text=binned.replace("[[], [1, 3, 5]]", "[1, 3]")).output
    )


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weights", [None, np.array([0.1, 1e-9, 3, 7])], ids=["plain", "weighted"])
def test_the_stored_network_is_the_same(weights, directed):
    pairs = np.array([[2, 0], [0, 1], [1, 0], [2, 1]])
    network = from_positions(["a", 7, "Zoë", "alone"], pairs, weights=weights, directed=directed)
    rev.save(building.with_network(xr.Dataset(), network), "x.nc")
    assert building.network_in(rev.load("x.nc")).describe() == network.describe()


def test_times_and_attributes_in_a_study():
    Path("ward.csv").write_text("t,a,b,job_a,job_b\n0,1,2,N,P\n30,2,3,P,P\n")
    assert 'attributes = { "job" = ["job_a", "job_b"] }' in run(text=STUDY).output
    more = 'time = "t"\nlasting = 30\nunit = 60\nrepeat = 2\nattributes = { Job = [3, 4] }\n'
    Path("study.toml").write_text(STUDY + more)
    network = building.Builder(read_study(Path("study.toml"))).from_file
    assert "2 contacts from 0 to 1, repeated every 2" in repr(network)
    assert network.attributes == {"Job": {1: "N", 2: "P", 3: "P"}}
    rev.save(building.with_network(xr.Dataset(), network), "x.nc")
    assert building.network_in(rev.load("x.nc")).describe() == network.describe()

    Path("far").mkdir()
    Path("far/people.csv").write_text("id,age\n1,40\n3,71\n")
    text = STUDY.replace("ward.csv", "../ward.csv") + 'attributes = "people.csv"'
    Path("far/study.toml").write_text(text)
    network = building.Builder(read_study(Path("far/study.toml"))).from_file
    assert network.attributes == {"age": {1: 40, 3: 71}}


def test_a_released_result_keeps_its_network():
    old = {"network_labels": ("node", ['"a"', "7"]), "network_edges": (("edge", "end"), [[0, 1]])}
    network = building.network_in(xr.Dataset(old))
    assert (network.edges, network.weights, network.directed) == ([("a", 7)], None, False)


def swept(**variables):
    good = xr.Dataset(variables, attrs={"converged": 1})
    return grids.gathered({"doses": [0, 10]}, [good, ValueError("no")])


def test_show_prints_a_sweeps_numbers():
    lines = show(swept(log10_time=12.3456, log10_time_error=0.02), "--all")
    assert lines[1:4] == [
        "doses log10_time log10_time_error converged",
        "0 12.346 0.020 True",
        "10 nan nan False",
    ]
    assert "At doses=10: It failed" in lines[-1]
    law = swept(log10_p=("size", -np.arange(100.0)), log10_p_error=("size", np.ones(100)))
    assert "0 99 -99, between -101 and -97" in show(law)
    assert "0 50 -50.000 1.000" in show(law, "--all")
    assert "0 size 3 2 1 1 1.5 2 2.5 3" in show(swept(size=("run", [1, 2, 3])))


def test_show_prints_an_analysis():
    runs = xr.Dataset({"size": ("run", [1, 3] * 5)}, {"run": range(10)})
    heading, mean, *_, verdict = show(rev.analysis.moments(runs, "size"))
    assert (heading, verdict) == ("An analysis: mean of the size", "Converged.")
    assert mean.startswith("Mean of the size: 2.0, between 1.4 and 2.6")
