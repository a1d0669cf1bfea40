"""Compiled code is reused, and never stale."""

import os
import subprocess
import sys

import pytest

COUNTING = """
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    import rareevent as rev
    from rareevent.models import SIR
    for more in ({}, {"randomness": "daily"}):
        model = SIR(rev.networks.complete(4), 0.4, 0.2, 1, "degree", 1, **more)
        rev.sample(model, "outbreak_size", rev.samplers.ReplicaExchange(record=True), seed=1)
        rev.simulate(model, 3, seed=1)
print(len(compiled.buffer))
"""
USER = """
import rareevent as rev
import helpers

class Mine(rev.Model):
    def tape(self):
        return rev.Randomness(x=rev.tapes.Uniform(1))

    @staticmethod
    @rev.kernel
    def run(tape, data, outcome):
        return helpers.answer()

print(rev.simulate(Mine(), 1).value.item())
"""
HELPERS = """
import rareevent as rev
from constants import BASE

@rev.kernel
def answer():
    return BASE + {}
"""


def run_python(folder, *arguments):
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.slow
def test_a_second_process_compiles_nothing(tmp_path):
    run_python(tmp_path, "-c", COUNTING)
    assert run_python(tmp_path, "-c", COUNTING) == "0"


def test_an_edit_in_another_file_is_never_missed(tmp_path):
    (tmp_path / "mine.py").write_text(USER)
    for base, added in [(10, 1), (10, 2), (20, 2)]:
        (tmp_path / "constants.py").write_text(f"BASE = {base}")
        (tmp_path / "helpers.py").write_text(HELPERS.format(added))
        assert float(run_python(tmp_path, "mine.py")) == base + added


def test_heavy_libraries_are_imported_only_when_needed(tmp_path):
    check = "import sys, rareevent; print({'xarray', 'matplotlib', 'networkx'} & set(sys.modules))"
    assert run_python(tmp_path, "-c", check) == "set()"
