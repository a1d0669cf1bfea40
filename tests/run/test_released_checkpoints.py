"""Released checkpoints resume to the right answer: of format 1 every phase, of 2 every sampler."""

import importlib.util
import shutil
from pathlib import Path

import numpy as np
import pytest

import rareevent as rev
from rareevent.samplers import Entropic

from agreement import LARGEST_SCORE, assert_matches, lifetime_score, scores
from released import RUNS, small_sweep

FOLDER = Path(__file__).parents[1] / "format_1"
# One of each kind of state is quick; the other phases are slow.
QUICK = (
    "components-finished",
    "direct-direct_runs",
    "ensemble_on_sizes-generation",
    "joint-finished",
    "lifetime_at_records-sampling",
    "plugin-passes",
    "recording-sampling",
    "two_communities-finished",
    "wang_landau-surveying",
)


def case(path):
    return pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem not in QUICK))


@pytest.mark.parametrize("saved", [case(x) for x in sorted(FOLDER.glob("phases/*.zip"))])
def test_each_phase_resumes_to_the_right_answer(saved, tmp_path, monkeypatch):
    name = saved.stem.partition("-")[0]
    if name == "plugin" and not importlib.util.find_spec("rareevent_splitting"):
        monkeypatch.syspath_prepend(FOLDER.parents[1] / "plugins" / "splitting")
        rev.register(importlib.import_module("rareevent_splitting").MultilevelSplitting)
    call, truth = RUNS[name]()
    assert_right(call, truth, shutil.copy(saved, tmp_path))


@pytest.mark.parametrize("saved", sorted(FOLDER.glob("../format_2/*.zip")), ids=lambda x: x.stem)
def test_format_2_resumes_to_the_right_answer(saved, tmp_path):
    call, truth = RUNS[saved.stem.partition("-")[0]]()
    copy = Path(shutil.copy(saved, tmp_path))
    with pytest.warns(rev.ConvergenceWarning):
        call(checkpoint=copy, rounds=1)
    assert copy.read_bytes() == saved.read_bytes()  # a fresh start would have made a round
    assert_right(call, truth, copy)


def assert_right(call, truth, checkpoint):
    result = call(checkpoint=checkpoint)
    assert result.seed == "1" and result.converged
    if "log10_mte" not in result:
        assert_matches(result, truth, call.keywords.get("depth", np.inf))
        return
    assert abs(lifetime_score(result, truth[0])) < 4
    if "infected" in result.dims:
        law = np.pad(truth[1], (0, result.sizes["infected"] - len(truth[1])))
        assert np.abs(scores(result, law)).max() < LARGEST_SCORE


def test_a_released_sweep_is_not_made_again(tmp_path, monkeypatch):
    folder = shutil.copytree(FOLDER / "sweep", tmp_path / "sweep")
    kept = {rev.load(path).log10_p[-1].item() for path in folder.glob("*.nc")}
    monkeypatch.delattr(Entropic.__mro__[1], "advance")
    assert set(small_sweep(folder).log10_p[:, -1].values) == kept
