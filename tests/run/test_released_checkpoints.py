"""Released checkpoints open with their work, and go on to the right answer."""

import importlib.util
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rareevent as rev
from rareevent.samplers import Entropic

from released import RUNS, assert_right, digest, reopened, rounds_in, small_sweep

TESTS = Path(__file__).parents[1]
FOLDER = TESTS / "format_1"
SAVED = sorted([*FOLDER.glob("phases/*.zip"), *TESTS.glob("format_*/*.zip")])
# One of each kind of evidence goes on in the quick suite, and the other phases in the slow one.
QUICK = (
    "2/classic-entropic_sampling",
    "2/direct-direct_runs",
    "2/direct_lifetime-extinctions",
    "2/ensemble_on_sizes-generation",
    "2/joint-sampling_cells",
    "2/lifetime_at_records-sampling",
    "2/plugin-passes",
    "2/recording-sampling",
    "2/short_passage-direct_runs",
    "2/subsets-calls_cooling",
)
# Its coordinate was blind to the state in which one community is clear.
REFUTED = "1/two_communities-finished"
# Its run had not looked for rare causes, which is done now.
CHECKED = "2/subsets-finished"


def name_of(path):
    return f"{path.relative_to(TESTS).parts[0][-1]}/{path.stem}"


@pytest.fixture(autouse=True)
def plugin(monkeypatch):
    if not importlib.util.find_spec("rareevent_splitting"):
        monkeypatch.syspath_prepend(TESTS.parent / "plugins" / "splitting")
        rev.register(importlib.import_module("rareevent_splitting").MultilevelSplitting)


@pytest.mark.parametrize("saved", [x for x in SAVED if name_of(x) != REFUTED], ids=name_of)
def test_each_opens_with_the_numbers_that_its_release_gave(saved, tmp_path):
    then = json.loads(saved.with_name("returned.json").read_text())[saved.stem]
    now = digest(reopened(saved, tmp_path))
    unchanged = (tmp_path / saved.name).read_bytes() == saved.read_bytes()  # no round was made
    assert unchanged == (name_of(saved) != CHECKED)
    assert now.pop("rounds") >= rounds_in(saved)
    assert now.pop("evaluations") >= then.pop("evaluations")
    del then["rounds"]
    if saved.stem.endswith("-settling"):  # a pilot only tunes, and is made anew
        then.pop("events", None)
    for name, numbers in then.items():
        np.testing.assert_allclose(now[name], numbers, rtol=1e-9, atol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    "saved",
    [
        pytest.param(x, id=name_of(x), marks=[pytest.mark.slow] * (name_of(x) not in QUICK))
        for x in SAVED
        if "-finished" not in x.stem or name_of(x) == REFUTED
    ],
)
def test_each_goes_on_to_the_right_answer(saved, tmp_path):
    call, truth = RUNS[saved.stem.partition("-")[0]]()
    result = call(checkpoint=shutil.copy(saved, tmp_path))
    assert result.seed == "1"
    assert_right(result, truth, call)


def test_a_released_sweep_is_not_made_again(tmp_path, monkeypatch):
    folder = shutil.copytree(FOLDER / "sweep", tmp_path / "sweep")
    kept = {rev.load(path).log10_p[-1].item() for path in folder.glob("*.nc")}
    monkeypatch.delattr(Entropic.__mro__[1], "advance")
    assert set(small_sweep(folder).log10_p[:, -1].values) == kept
