"""No work is lost to a kill, an interrupt or a full disk."""

import _thread
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
import zipfile
from pathlib import Path

import attrs
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import rareevent as rev
from rareevent.cli import main
from rareevent.models import SIS
from rareevent.run import checkpoints, driver
from rareevent.samplers import Entropic, Gillespie

from long_runs import CASES, NAMES, OUTBREAK, make
from released import RUNS, assert_right
from scripts import python, write
from toys import Coins

HERE = Path(__file__).parents[1]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.mark.parametrize("name", NAMES)
def test_resuming_after_every_round_changes_nothing(name, path):
    for rounds in range(1, CASES[name][2] + 1):
        resumed = make(name, rounds=rounds, checkpoint=path, seed=5 if rounds == 1 else None)
    xr.testing.assert_identical(resumed, make(name))


def index_of(path):
    return json.loads(zipfile.ZipFile(path).read("checkpoint.json"))


def rewrite(path, index):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in (parts | {"checkpoint.json": json.dumps(index)}).items():
            archive.writestr(name, part)


def outdate(path, **stamp):
    """Make a checkpoint that of another release, whose working state is of no use."""
    index = index_of(path)
    for job in index["jobs"].values():
        job["stamp"] |= stamp or {"release": "0.0"}
    rewrite(path, index)


# A run of each kind of evidence, and a precision at which most of its work is counted.
KINDS = {
    "direct": ("direct", 0.02),
    "direct_lifetime": ("direct_lifetime", 0.004),
    "chain": ("recording", 0.025),
    "multicanonical": ("joint", 0.07),
    "classic": ("classic", 0.02),
    "generations": ("ensemble_on_sizes", 0.03),
    "lifetime": ("lifetime_at_records", 0.02),
    "subsets": ("splitting", 0.02),
    "passage": ("short_passage", 0.0006),
}


def usual_error(result):
    (name,) = [x for x in ("log10_mte", "log10_time", "log10_p") if x in result][:1]
    return result[f"{name}_error"].median().item()


@pytest.mark.parametrize(
    "kind",
    [pytest.param(x, marks=[pytest.mark.slow] * (x not in ("direct", "passage"))) for x in KINDS],
)
def test_the_work_survives_an_upgrade(kind, path, monkeypatch):
    """New walkers add to the earlier count, so the error is never that of a young run."""
    (name, precision), errors = KINDS[kind], []
    call, truth = RUNS[name]()
    bar = driver.Progress.show
    monkeypatch.setattr(driver.Progress, "show", lambda *x: errors.append(x[1].error) or bar(*x))
    first = call(precision=precision, seed=1, checkpoint=path)
    outdate(path)
    assert call(precision=precision, checkpoint=path).identical(first)
    assert call(precision=2 * precision, seconds=99, checkpoint=path).equals(first)
    goal = 0.95 * errors[-1]
    for more in (2**power for power in range(12)):
        with warnings.catch_warnings(action="ignore", category=rev.ConvergenceWarning):
            finer = call(precision=goal, rounds=first.rounds + more, checkpoint=path)
        assert finer.evaluations > first.evaluations
        assert usual_error(finer) < 1.5 * usual_error(first)
        if finer.converged:
            break
    assert_right(finer, truth, call)

    (evidence,) = (dict(x["lasting"]["dict"])["evidence"] for x in index_of(path)["jobs"].values())
    page = (HERE.parent / "docs" / "formats.md").read_text().splitlines()
    (row,) = (line for line in page if line.startswith(f"| `{kind}` |"))
    assert dict(evidence["dict"])["kind"] == kind
    assert all(f"`{key}`" in row for key, _ in evidence["dict"] if key != "kind")


def test_a_state_without_evidence_outlives_a_release_but_not_its_own_version(path):
    call, _ = RUNS["plugin"]()
    first = call(checkpoint=path, seed=1)
    outdate(path)
    assert call(checkpoint=path).identical(first)
    outdate(path, sampler=0)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="the sampler of its walkers has changed"):
        call(checkpoint=path)
    assert path.read_bytes() == before


def test_a_grown_tape_is_found_again_after_an_upgrade(path):
    def walk(rng):
        return float(rng.normal(size=5000 if rng.normal() > 2.5 else 1).size)

    asked = {"at_least": 2, "sampler": "SubsetSimulation", "checkpoint": path}
    first = rev.probability(walk, seed=1, **asked)
    index = index_of(path)
    assert len(index["jobs"]) > 1
    for job in index["jobs"].values():
        job["stamp"]["release"] = "0.0"
        job["lasting"]["dict"] = [x for x in job["lasting"]["dict"] if x[0] != "summary"]
    rewrite(path, index)
    assert rev.probability(walk, **asked).identical(first)


def test_a_finished_run_returns_at_once_and_a_tighter_one_carries_on(path, monkeypatch):
    rounds, advance = [], Entropic.advance
    monkeypatch.setattr(Entropic, "advance", lambda *x: rounds.append(1) or advance(*x))
    first, again = (rev.sample(Coins(), "heads", Entropic(), checkpoint=path) for _ in range(2))
    assert first.identical(again) and len(rounds) == first.rounds
    goal = first.log10_p_error.max().item() / 2
    tighter = rev.sample(Coins(), "heads", Entropic(), precision=goal, checkpoint=path)
    assert tighter.log10_p_error.max() <= goal and len(rounds) == tighter.rounds > first.rounds


def test_each_component_of_a_lifetime_is_kept(path):
    model = SIS(nx.disjoint_union(nx.complete_graph(6), nx.cycle_graph(12)), 0.7)
    first = rev.lifetime(model, Gillespie(), checkpoint=path, seed=1)
    assert len(json.loads(zipfile.ZipFile(path).read("checkpoint.json"))["jobs"]) > 1
    assert rev.lifetime(model, Gillespie(), checkpoint=path).identical(first)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"model": attrs.evolve(OUTBREAK, doses=3)}, "model.doses is 2 there, and 3 here"),
        ({"model": attrs.evolve(OUTBREAK, network=nx.star_graph(11))}, "model.network.n_edges"),
        ({"sampler": Entropic()}, "sampler.type is 'Gillespie' there"),
        ({"observable": "peak_infected"}, "observable.name"),
        ({"seed": 2}, "seed is 1 there, and 2 here"),
        ({"depth": 1}, "depth is 2.0 there"),
    ],
)
def test_another_run_is_refused_and_nothing_is_lost(path, change, words):
    run = {
        "model": OUTBREAK,
        "observable": "outbreak_size",
        "sampler": Gillespie(),
        "depth": 2,
        "seed": 1,
    }
    rev.sample(**run, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=words):
        rev.sample(**run | change, checkpoint=path)
    assert path.read_bytes() == before


def test_newer_truncated_and_foreign_files(path):
    make("Gillespie", rounds=1, checkpoint=path)
    whole = path.read_bytes()
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("checkpoint.json", '{"format_version": 4, "seed": "1"}')
    foreign = (HERE / "format_1" / "result.nc").read_bytes()
    for content, words in [
        (path.read_bytes(), "upgrade"),
        (whole[:-50], "cut short"),
        (foreign, "not a rareevent"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=words):
            make("Gillespie", checkpoint=path)
        assert path.read_bytes() == content


@pytest.mark.parametrize(
    "tag",
    [
        "subprocess:Popen",
        "rareevent.run.driver:Budget",
        "rareevent.registry:toys.Coins",
        "rareevent:registry.Coins",
    ],
)
def test_a_checkpoint_makes_no_foreign_objects(path, tag, monkeypatch):
    """Each class that exists is given the members that it has."""
    make("Gillespie", rounds=1, checkpoint=path)
    for name, imported in {"toys": sys.modules["toys"], "Coins": Coins}.items():
        monkeypatch.setattr(rev.registry, name, imported, raising=False)
    fields = attrs.fields_dict(Coins if "Coins" in tag else driver.Budget)
    index = index_of(path)
    foreign = {"number": 999, "tag": tag, "members": dict.fromkeys(fields)}
    index["jobs"]["0"]["lasting"]["dict"][0][1] = foreign
    rewrite(path, index)
    with pytest.raises(ValueError, match=f"holds a {tag}"):
        make("Gillespie", checkpoint=path)


def test_files_of_format_1_open(tmp_path):
    folder = shutil.copytree(HERE / "format_1", tmp_path / "copy")
    result = rev.load(folder / "result.nc")
    assert result.converged and np.nansum(10**result.log10_p) == pytest.approx(1)
    options = ["--checkpoint", str(folder / "study.checkpoint")]
    assert CliRunner().invoke(main, ["run", str(folder / "study.toml"), *options]).exit_code == 0
    xr.testing.assert_allclose(rev.load(folder / "study.nc").log10_p, result.log10_p)
    for name in ("Gillespie", "WeightedEnsemble", "ensemble lifetime", "direct lifetime"):
        path = folder / f"{name.replace(' ', '_')}.checkpoint"
        assert make(name, checkpoint=path, rounds=3, seed=None).seed == "5"


def test_evidence_names_none_of_our_modules(path):
    make("ReplicaExchange", rounds=1, checkpoint=path)
    index = index_of(path)
    del index["jobs"]["0"]["working"]
    assert "rareevent." not in json.dumps(index) and index["format_version"] == 3


def test_sigterm_in_a_library_call_keeps_the_work(path):
    """The first round is always written, so the file goes when a later one is under way."""
    script = """
        import os, signal

        class Ended(rev.samplers.Gillespie):
            def advance(self, job, state):
                if state.rounds == 2:
                    os.remove("run.checkpoint")
                    os.kill(os.getpid(), signal.SIGTERM)
                return super().advance(job, state)

        rev.run.checkpoints._Pace.is_due = lambda self: self is not keep[0]._writes or not self._due
        keep, note = [], rev.run.checkpoints.Checkpoint.note
        rev.run.checkpoints.Checkpoint.note = lambda *x: keep.append(x[0]) or note(*x)
        model = rev.models.SIR(rev.networks.complete(5), 0.1, 0.3)
        try:
            rev.sample(model, "outbreak_size", Ended(), precision=1e-9, checkpoint="run.checkpoint")
        except rev.Interrupted as interruption:
            print(interruption.result.rounds, signal.getsignal(signal.SIGTERM) == signal.SIG_DFL)
    """
    assert python(path.parent, write(path.parent, script)) == "2 True"
    saved = json.loads(zipfile.ZipFile(path).read("checkpoint.json"))["jobs"]["0"]["lasting"][
        "dict"
    ]
    assert dict(saved)["rounds"] == 2


@pytest.mark.skipif(not hasattr(signal, "SIGXFSZ"), reason="needs limits on file size")
def test_a_full_disk_leaves_the_last_good_files(path, tmp_path):
    result = make("WangLandau", rounds=2, checkpoint=path)
    rev.save(result, tmp_path / "result.nc")
    limits, before = resource.getrlimit(resource.RLIMIT_FSIZE), path.read_bytes()
    resource.setrlimit(resource.RLIMIT_FSIZE, (8000, limits[1]))
    try:
        with pytest.warns(UserWarning, match="could not be brought up to date"):
            longer = make("WangLandau", checkpoint=path)
        with pytest.raises(OSError, match="cannot write"):
            rev.save(longer, tmp_path / "result.nc")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before and rev.load(tmp_path / "result.nc").identical(result)
    assert len(list(tmp_path.iterdir())) == 2 and make("WangLandau", checkpoint=path).identical(
        longer
    )


@pytest.mark.slow
def test_ctrl_c_keeps_the_work(path, monkeypatch):
    note = checkpoints.Checkpoint.note

    def interrupt_soon(self, job, sampler, saved, last):
        note(self, job, sampler, saved, last)
        if saved.rounds == 6:
            threading.Timer(0.001, _thread.interrupt_main).start()

    with monkeypatch.context() as patch, pytest.raises(rev.Interrupted) as caught:
        patch.setattr(checkpoints.Checkpoint, "note", interrupt_soon)
        make("WangLandau", rounds=1000, checkpoint=path)
    partial = caught.value.result
    assert (
        not partial.converged and "interrupted" in partial.problems and partial.log10_p.count() > 5
    )
    assert make("WangLandau", rounds=12, checkpoint=path).identical(make("WangLandau", rounds=12))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rounds"), [("WangLandau", 60), ("ensemble lifetime", 110)])
def test_twenty_kills(name, rounds, path):
    generator, during_a_write = np.random.default_rng(1), 0
    command = [sys.executable, HERE / "support" / "long_runs.py", name, str(rounds), path]
    for kill in range(20):
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            time.sleep(0.1 + 0.6 * generator.random())
            while kill % 3 == 0 and process.poll() is None and not any(path.parent.glob(".*.part")):
                pass
            process.kill()
        assert process.returncode == -signal.SIGKILL
        during_a_write += any(path.parent.glob(".*.part"))
    print(f"{during_a_write} of 20 kills were during a write")
    assert during_a_write
    xr.testing.assert_identical(
        make(name, rounds=rounds, checkpoint=path), make(name, rounds=rounds)
    )
    assert os.listdir(path.parent) == [path.name]
