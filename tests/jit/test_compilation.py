"""Compiled code is reused, and is always the code that the user wrote."""

import shutil
import textwrap
from pathlib import Path

import pytest

import rareevent as rev

import long_runs
from scripts import PREAMBLE, python, write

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


@pytest.mark.slow
def test_a_second_process_compiles_nothing(tmp_path):
    python(tmp_path, "-c", COUNTING)
    assert python(tmp_path, "-c", COUNTING) == "0"


@pytest.mark.slow
def test_only_a_cold_start_says_that_it_is_compiling(tmp_path):
    def said(cache, progress):
        script = "import sys; sys.stderr = sys.stdout\n" + PREAMBLE
        script += f"value_of(lambda tape, data, outcome: 1.0, progress={progress})"
        return python(tmp_path, "-c", script, NUMBA_CACHE_DIR=str(tmp_path / cache))

    assert said("one", None).count("compiling") == 1
    assert said("one", None) == said("two", False) == ""


@pytest.mark.slow
def test_later_runs_of_a_script_get_their_own_closures_and_constants(tmp_path):
    script = """
        import sys
        import helpers
        A, B = map(int, sys.argv[1:3])

        def make(p):
            @rev.kernel
            def run(tape, data, outcome):
                return p
            return run

        @rev.kernel
        def run(tape, data, outcome):
            return 100 * A + B + helpers.answer()

        print(value_of(run), *[value_of(make(float(p))) for p in sys.argv[3:]])
    """
    write(tmp_path, script)
    for a, b, added, chances in [(1, 12, 0, [0.1]), (11, 2, 0, [0.9]), (11, 2, 0.5, [0.1, 0.9])]:
        write(tmp_path, f"@rev.kernel\ndef answer():\n    return {added}", "helpers.py")
        printed = python(tmp_path, "script.py", a, b, *chances)
        assert list(map(float, printed.split())) == [100 * a + b + added, *chances]


RUN = """
@rev.kernel
def run(tape, data, outcome):
    return helper(1.0)
"""
HELPERS = {
    "kernel": "@rev.kernel\ndef helper(x):\n    return x * G",
    "njit": "@numba.njit\ndef helper(x):\n    return x * G",
    "signature": "@numba.njit('f8(f8)')\ndef helper(x):\n    return x * G",
    "vectorize": "@numba.vectorize(['f8(f8)'])\ndef helper(x):\n    return x * G",
    "lazy vectorize": "@numba.vectorize\ndef helper(x):\n    return x * G",
    "jitable": "@numba.extending.register_jitable\ndef helper(x):\n    return x * G",
    "overload": """
        def helper(x):
            raise NotImplementedError

        @numba.extending.overload(helper)
        def _(x):
            return lambda x: x * G
    """,
    "two deep": """
        @rev.kernel
        def inner(x):
            return x * G

        @rev.kernel
        def helper(x):
            return inner(x) if x < 2 else helper(x - 1)
    """,
}


class Notebook:
    """Cells that share their names, each of which has a file as it does in IPython."""

    def __init__(self, folder):
        self.folder, self.names = folder, {"__name__": "__main__"}
        self.run(PREAMBLE)

    def run(self, *cells):
        for cell in map(textwrap.dedent, cells):
            path = self.folder / f"cell_{abs(hash(cell))}.py"
            path.write_text(cell)
            exec(compile(cell, path, "exec"), self.names)

    def value(self, *cells):
        self.run(*cells)
        return self.names["value_of"](self.names["run"])


@pytest.mark.parametrize("kind", HELPERS)
def test_a_helper_follows_its_global(kind, tmp_path):
    notebook = Notebook(tmp_path)
    assert notebook.value("G = 1.0", HELPERS[kind], RUN) == 1
    assert notebook.value("G = 2.0", RUN) == 2
    assert notebook.value("G = 3.0") == 3
    assert notebook.value(HELPERS[kind].replace("x * G", "x + G")) == 4


@pytest.mark.parametrize("kind", ["kernel", "njit", "vectorize"])
def test_a_helper_that_was_tried_by_hand_before_the_change(kind, tmp_path):
    assert Notebook(tmp_path).value("G = 1.0", HELPERS[kind], "helper(1.0); G = 2.0", RUN) == 2


def test_a_helper_of_plain_python_follows_too(tmp_path):
    notebook = Notebook(tmp_path)
    assert notebook.value("G = 1.0", HELPERS["kernel"], RUN.replace("@rev.kernel", "")) == 1
    assert notebook.value("G = 2.0") == 2


@pytest.mark.parametrize(
    ("before", "read", "after"),
    [
        (
            "import enum; E = enum.IntEnum('E', {'A': 1})",
            "E.A + 0",
            "E = enum.IntEnum('E', {'A': 2})",
        ),
        ("TABLE = np.ones(3)", "TABLE[1]", "TABLE[1] = 2"),
        ("import types; M = types.ModuleType('settings'); M.p = 1", "M.p", "M.p = 2"),
        ("F = np.floor", "F(1.5)", "F = np.ceil"),
        ("PAIR = (1, 12)", "PAIR[0]", "PAIR = (2, 12)"),
    ],
)
def test_any_constant_may_change(before, read, after, tmp_path):
    notebook = Notebook(tmp_path)
    assert notebook.value(before, RUN.replace("helper(1.0)", read)) == 1
    assert notebook.value(after) == 2


@pytest.mark.slow
def test_without_the_compiler_a_debugger_sees_the_model(tmp_path):
    script = """
        import sys

        class Coins(rev.Model):
            def tape(self):
                return rev.Randomness(x=rev.tapes.Uniform(4))

            @rev.kernel
            def run(tape, data, outcome):
                assert sys._getframe().f_code.co_name == "run"
                return (tape.x < 0.5).sum()

        result = rev.sample(Coins(), "value", seed=1).sel(value=4)
        print(abs(result.log10_p + np.log10(16)).item() < 4 * result.log10_p_error.item())
        model = rev.models.SIS(rev.networks.complete(3), 0, 0, horizon=1)
        print(rev.simulate(model, 1).infected.item())
    """
    assert python(tmp_path, write(tmp_path, script), NUMBA_DISABLE_JIT="1").split() == ["True", "3"]


@pytest.mark.slow
@pytest.mark.parametrize("variable", ["NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"])
def test_every_built_in_kernel_compiles_and_runs_for_debugging(variable, tmp_path):
    # Only models are interpreted, and that of "apart" is no built-in one but runs 10 million times.
    names = [x for x in long_runs.CASES if (x, variable) != ("apart", "NUMBA_DISABLE_JIT")]
    script = f"import long_runs; [long_runs.make(name) for name in {names}]; print('done')"
    support = Path(__file__).parents[1] / "support"
    assert python(support, "-c", script, NUMBA_CACHE_DIR=str(tmp_path), **{variable: "1"}) == "done"


@pytest.mark.slow
def test_numbas_own_bounds_check_reaches_cached_kernels(tmp_path):
    script = """
        try:
            print(rev.tapes.uniform(np.ones(8, np.uint64)[:2]) > 0)
        except IndexError:
            print("caught")
    """
    assert python(tmp_path, write(tmp_path, script)) == "True"
    assert python(tmp_path, "script.py", NUMBA_BOUNDSCHECK="1") == "caught"


@pytest.mark.slow
def test_a_read_only_installation_uses_its_warm_cache(tmp_path):
    """The tests may run as root, whom permissions do not stop, so the script refuses writes."""
    ignored = shutil.ignore_patterns("*.nbc")
    shutil.copytree(Path(rev.__file__).parent, tmp_path / "rareevent", ignore=ignored)
    script = """
import os, sys

def refuse(event, arguments):
    writes = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and sys.argv[1:] and str(arguments[0]).startswith(os.getcwd() + "/rareevent"):
        raise PermissionError(arguments[0])

sys.addaudithook(refuse)
import numpy, rareevent
rareevent.tapes.uniform(numpy.ones(4, numpy.uint64))
print(sum(rareevent.tapes.uniform.stats.cache_hits.values()))
"""
    (tmp_path / "script.py").write_text(script)
    elsewhere = {"XDG_CACHE_HOME": str(tmp_path / "home"), "NUMBA_CACHE_DIR": ""}
    assert python(tmp_path, "script.py", **elsewhere) == "0"
    assert python(tmp_path, "script.py", "read-only", **elsewhere) == "1"


def test_heavy_libraries_are_imported_only_when_needed(tmp_path):
    check = "import sys, rareevent; print({'xarray', 'matplotlib', 'networkx'} & set(sys.modules))"
    assert python(tmp_path, "-c", check) == "set()"
