"""Studies that ask for a probability or a passage time."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import rareevent as rev
from rareevent import networks
from rareevent.cli import main
from rareevent.models import SIR, SIS

SHARED = 'seed = 1\nnetwork = { generator = "complete", n = 8 }\nbudget = { workers = 1 }\n'
SIZE = f"""{SHARED}
question = "probability"
observable = "outbreak_size"
at_least = 4
model = {{ name = "SIR", transmission = 0.03, recovery = 0.3 }}
"""
TIME = f"""{SHARED}
question = "passage_time"
observable = "infected"
at_most = 3
model = {{ name = "SIS", transmission = 0.2, patients = 5 }}
"""
EVER = TIME.replace('"passage_time"', '"probability"\never = true').replace("most = 3", "least = 8")
SWEPT = SIZE.replace("at_least = 4", "") + "[sweep]\nat_least = [3, 9]\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words):
    return CliRunner().invoke(main, words)


def run(text, *options):
    Path("study.toml").write_text(text, "utf-8")
    return command("run", "study.toml", *options)


def sis():
    return SIS(networks.complete(8), 0.2, patients=5)


def sir():
    return SIR(networks.complete(8), 0.03, 0.3)


@pytest.mark.parametrize(
    ("text", "call"),
    [
        (SIZE, lambda **x: rev.probability(sir(), "outbreak_size", at_least=4, **x)),
        (EVER, lambda **x: rev.probability(sis(), "infected", at_least=8, ever=True, **x)),
        (TIME, lambda **x: rev.passage_time(sis(), "infected", at_most=3, **x)),
    ],
    ids=["probability", "ever", "passage_time"],
)
def test_a_study_gives_what_the_call_does(text, call):
    done, direct = run(text, "-o", "table.csv"), call(seed=1, workers=1)
    assert done.exit_code == 0 and rev.load("table.csv.nc").equals(direct)
    for output in (done.output, command("show", "table.csv.nc").output):
        assert rev.summary(direct) in output and ", between " in output
    for options in ([], ["--diagnostics"]):
        refused = command("plot", "table.csv.nc", *options)
        assert refused.exit_code == 1 and "is one number" in refused.output


def test_a_sweep_over_a_bound_and_a_parameter():
    done = run(SWEPT + "model.recovery = [0.2, 0.3]")
    result = rev.load("study.nc")
    assert done.exit_code == 0 and "0, since the event is impossible" in done.output
    assert result.log10_p.dims == ("recovery", "at_least")
    assert np.isneginf(result.log10_p).values.tolist() == [[False, True]] * 2
    assert command("plot", "study.nc").exit_code == 0
    assert command("run", "study.nc", "-o", "again.nc").exit_code == 0
    assert rev.load("again.nc").identical(result)


@pytest.mark.slow
def test_a_sweep_of_passage_times():
    assert run(TIME.replace("at_most = 3", "sweep.at_most = [1, 4]")).exit_code == 0
    assert rev.load("study.nc").log10_time.diff("at_most") < 0
    assert command("plot", "study.nc").exit_code == 0


def test_answers_that_are_no_finite_numbers():
    impossible = run(SIZE.replace("least = 4", "least = 9"))
    assert impossible.exit_code == 0 and ">= 9: 0, since" in impossible.output
    assert "can never be met" in run(TIME.replace("most = 3", "least = 9"), "--force").output
    assert "met from the start" in run(TIME.replace("most = 3", "most = 6"), "--force").output


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SIZE.replace("at_least = 4", ""), "needs `at_least`, `at_most` or both"),
        (SIZE.replace("least = 4", 'least = "2**2"'), "at_least must be a finite number"),
        (SIZE.replace("least = 4", "least = nan"), "at_least must be a finite number"),
        (SIZE.replace("least = 4", "least = [4, 5]"), "put a list of them in [sweep]"),
        (SIZE + "at_most = 2", "must not exceed"),
        (SIZE + 'ever = "yes"', "must be true or false"),
        (SIZE + "ever = true", "ever = true needs a Process"),
        (SIZE + 'moves = ["walk_patient"]', "takes no `moves`"),
        (SIZE + "[sampler]\nreplicas = 4", "[sampler] needs `name`"),
        (SIZE + "[output]\nat_most = 6", "put it at the top"),
        (SIZE + "[sweep]\nat_least = [3]", "both at the top and in [sweep]"),
        (SIZE.replace("workers = 1", "depth = 9"), "unknown key 'depth'"),
        (SIZE.replace('= "outbreak_size"', '= ["duration"]'), "on one observable"),
        (SIZE.replace('"outbreak_size"', '{ name = "duration", edges = [1] }'), "no `edges`"),
        (SIZE.replace('"probability"', '"sample"'), "takes no `at_least`"),
        (SIZE.replace('"SIR"', '"os:getcwd"'), "unknown name"),
        (SWEPT.replace('"probability"', '"sample"'), "takes no `at_least`"),
        (SWEPT.replace("[3, 9]", "3"), "needs a list of numbers"),
        (SWEPT.replace("[3, 9]", '[3, "x"]'), "at_least must be a finite number"),
        (TIME + "ever = true", "takes no `ever`"),
        (TIME.replace('observable = "infected"', ""), "[observable] needs `name`"),
        (TIME.replace("most = 3", "least = 8"), 'the question "probability" with ever = true'),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_bad_studies_get_one_line(text, words):
    done = run(text)
    assert done.exit_code == 1 and words in done.output.splitlines()[-1]
    assert not Path("study.nc").exists()
