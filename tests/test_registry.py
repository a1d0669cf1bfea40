"""Finding plugins by name, and the errors of plugins that go wrong."""

import shutil
import sys
import traceback

import pytest
from click.testing import CliRunner

import rareevent as rev
from rareevent import registry
from rareevent.cli import main
from rareevent.models import SIR, SIS
from rareevent.samplers import Gillespie, WangLandau
from rareevent.tapes import Field, Move, Uniform, integer, swap

from toys import Coins

GOOD = '''
from toys import Coins

class Dice(Coins):
    """Throws of a die.

    More words.
    """
'''


@pytest.fixture(autouse=True)
def install(tmp_path, monkeypatch):
    """Return a function that installs a package of one module, with one model."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})

    def install(package, name, source, heading="[rareevent.models]"):
        folder = tmp_path / f"{package}-1.2.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Name: {package}\nVersion: 1.2\n")
        (folder / "entry_points.txt").write_text(f"{heading}\n{name} = {package}:Dice\n")
        (tmp_path / f"{package}.py").write_text(source)
        monkeypatch.delitem(sys.modules, package, raising=False)

    return install


def test_the_built_ins_are_plugins_too():
    assert registry.get("models", "sis") is SIS
    assert registry.get("samplers", "wang_landau") is WangLandau
    own = [entry for entry in registry.entries() if entry.package == "rareevent"]
    assert len({entry.group for entry in own}) == 5 and all(entry.summary for entry in own)


def test_a_plugin_is_imported_only_when_asked_for(install):
    install("dice_box", "Dice", GOOD)
    assert "Dice" in [entry.name for entry in registry.entries("models")]
    assert registry.get("models", "SIR") is SIR and "dice_box" not in sys.modules
    assert registry.get("models", "Dice").__module__ == "dice_box"


@pytest.mark.parametrize("source", ["import nothing_there", "raise SystemExit", "Dice = 3", "(("])
def test_a_broken_plugin_warns_and_the_rest_work(install, source):
    install("cracked", "Cracked", source)
    install("dice_box", "Dice", GOOD)
    done = CliRunner().invoke(main, ["list"])
    rows = [" ".join(line.split()) for line in done.output.splitlines()]
    assert done.exit_code == 0 and "Dice dice-box 1.2 Throws of a die." in rows
    assert any(row.startswith("Warning: the plugin 'Cracked' of cracked 1.2") for row in rows)
    with pytest.raises(registry.PluginError, match="'Cracked' of cracked"):
        registry.get("models", "Cracked")


def test_damaged_entry_points_hide_no_others(install):
    install("cracked", "Cracked", GOOD, heading="[rareevent.models]\nnonsense")
    with pytest.warns(registry.PluginWarning, match="damaged"):
        assert registry.get("models", "SIR") is SIR


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_package_that_is_described_twice_counts_once(install, tmp_path, monkeypatch, elsewhere):
    """An editable install by setuptools leaves an egg-info beside the source."""
    install("dice_box", "Dice", GOOD)
    egg = tmp_path / ("source" if elsewhere else "") / "Dice.Box.egg-info"
    shutil.copytree(tmp_path / "dice_box-1.2.dist-info", egg)
    (egg / "METADATA").unlink()
    (egg / "PKG-INFO").write_text("Name: Dice.Box\nVersion: 1.2\n")
    monkeypatch.syspath_prepend(egg.parent)
    assert registry.get("models", "Dice") is registry.get("models", "dice-box:Dice")


def test_two_of_one_name_are_reported(install):
    install("dice_box", "SIR", GOOD)
    with pytest.raises(registry.PluginError, match="'dice-box:SIR' or 'rareevent:SIR'"):
        registry.get("models", "SIR")
    assert registry.get("models", "rareevent:SIR") is SIR
    assert "names several models" in CliRunner().invoke(main, ["list", "models"]).output


def test_an_unknown_name_lists_the_near_ones():
    with pytest.raises(ValueError, match="Did you mean 'Gillespie'"):
        rev.sample(Coins(), "heads", "Gilespie")


def test_things_registered_in_a_script():
    def shuffle(tape, data, edit):
        swap(edit, tape.flips, integer(edit.stream, 4), integer(edit.stream, 4))

    for _ in range(2):
        rev.register(Move(shuffle, 0.01))
        rev.register(rev.Observable(lambda outcome, data: data.n - outcome.value, "tails"))
    result = rev.sample(Coins(4), "tails", "entropic", moves=["shuffle"], precision=0.5, seed=1)
    assert result.acceptance.sel(move="shuffle") > 0 and result.log10_p.idxmax() == 3
    with pytest.raises(TypeError, match="register takes"):
        rev.register(Coins())


@pytest.mark.parametrize(
    ("interface", "missing"),
    [(rev.Model, "run"), (rev.Process, "advance"), (rev.Sampler, "summarise"), (Field, "draw")],
)
def test_a_missing_method_is_reported_when_the_object_is_made(interface, missing):
    with pytest.raises(TypeError, match=missing):
        type("Half", (interface,), {})()


class Misspelt(rev.Model):
    def tape(self):
        return rev.Randomness(numbers=Uniform(2))

    @rev.kernel
    def run(tape, data, outcome):
        first = tape.numbers[0]
        return first + tape.nmbers[1]


def test_a_kernel_that_cannot_be_compiled_gives_its_name_and_line_first():
    with pytest.raises(Exception, match=r"^Misspelt\.run") as caught:
        rev.simulate(Misspelt(), 1)
    first, second = str(caught.value).splitlines()[:2]
    assert f"line {Misspelt.run.py_func.__code__.co_firstlineno + 3})" in first
    assert "'nmbers'" in first and second.strip() == "return first + tape.nmbers[1]"


def test_an_exception_in_a_worker_keeps_its_traceback():
    class Failing(Misspelt):
        def run(tape, data, outcome):
            return {}["absent"]

    with pytest.raises(KeyError) as caught:
        rev.sample(Failing(), "value", Gillespie(), workers=2)
    assert 'return {}["absent"]' in "".join(traceback.format_exception(caught.value))
