"""Every tutorial runs at its smallest size."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

SCRIPTS = sorted((Path(__file__).parent.parent / "examples").glob("*.py"))


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_tutorial(script, tmp_path, monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script), "--size", "tiny"])
    names = runpy.run_path(str(script), run_name="__main__")
    framed = [ax for ax in names["figure"].axes if ax.axison]  # a flow diagram has no frame
    drawn = [ax for ax in framed if ax.has_data() and ax.get_label() != "<colorbar>"]
    assert drawn and all(ax.get_xlabel() and ax.get_ylabel() for ax in drawn)
    assert list(tmp_path.glob("*.png"))
    plt.close("all")
