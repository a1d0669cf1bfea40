"""Every Python example in the README, the manual and the docstrings runs."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest
import xarray as xr

import rareevent

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
QUICK = "docs/networks.md", "docs/results.md", "docs/theory.md"  # the slow suite runs the others
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def case(page):
    name = page.relative_to(ROOT).as_posix()
    return pytest.param(page, id=name, marks=[] if name in QUICK else pytest.mark.slow)


@pytest.mark.parametrize("page", [case(x) for x in PAGES if "```python" in x.read_text("utf-8")])
def test_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"__name__": "example"}
    for block in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(block, page.name, "exec"), names)
    results = [value for value in names.values() if isinstance(value, xr.Dataset)]
    assert len(names) > 2 and all(result.attrs.get("converged", 1) for result in results)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_docstrings():
    found = pkgutil.walk_packages(rareevent.__path__, "rareevent.")
    modules = [importlib.import_module(each.name) for each in found if "__main__" not in each.name]
    outcomes = [doctest.testmod(module, verbose=False) for module in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert not any(outcome.failed for outcome in outcomes)
