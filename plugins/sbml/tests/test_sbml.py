import re
from pathlib import Path

import libsbml
import numpy as np
import pytest

import rareevent as rev
from rareevent_sbml import read


def colony(birth="b * X", death="d * X", level=(3, 2)):
    """Return a document of births and deaths, and its model."""
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()
    cell = model.createCompartment()
    cell.setId("cell"), cell.setSize(2), cell.setConstant(True), cell.setSpatialDimensions(3)
    species(model, "X", 20)
    parameter(model, "b", 0.3), parameter(model, "d", 0.5)
    reaction(model, "birth", {"X": 1}, {"X": 2}, birth)
    reaction(model, "death", {"X": 1}, {}, death)
    return document, model


def species(model, name, amount, boundary=False):
    each = model.createSpecies()
    each.setId(name), each.setCompartment("cell"), each.setInitialAmount(amount)
    (
        each.setHasOnlySubstanceUnits(True),
        each.setBoundaryCondition(boundary),
        each.setConstant(False),
    )


def parameter(model, name, value, constant=True):
    each = model.createParameter()
    each.setId(name), each.setValue(value), each.setConstant(constant)


def reaction(model, name, taken, given, law):
    each = model.createReaction()
    each.setId(name), each.setReversible(False), each.setFast(False)
    for side, create in ((taken, each.createReactant), (given, each.createProduct)):
        for identifier, count in side.items():
            part = create()
            part.setSpecies(identifier), part.setStoichiometry(count), part.setConstant(True)
    formula(each.createKineticLaw(), law)


def formula(element, text):
    element.setMath(libsbml.parseL3Formula(text))
    return element


def saved(document, folder, name="model.xml"):
    assert libsbml.writeSBMLToFile(document, str(folder / name))
    return folder / name


def local(model):
    own = model.getReaction("birth").getKineticLaw().createLocalParameter()
    own.setId("d"), own.setValue(0.3)


def concentration(model):
    model.getSpecies("X").setHasOnlySubstanceUnits(False)
    model.getSpecies("X").setInitialConcentration(10)


def function(model):
    formula(model.createFunctionDefinition(), "lambda(k, n, k * n)").setId("each")


def assigned(model):
    model.getSpecies("X").setInitialAmount(3)
    species(model, "Y", 0)
    model.getSpecies("Y").setInitialConcentration(5)
    formula(model.createInitialAssignment(), "40 * d + 10 - Y + time").setSymbol("X")


def ruled(model):
    parameter(model, "t", 0, constant=False)
    formula(model.createAssignmentRule(), "b * X").setVariable("t")


def food(model):
    species(model, "food", 3, boundary=True)
    part = model.getReaction("birth").createReactant()
    part.setSpecies("food"), part.setStoichiometry(1), part.setConstant(True)


@pytest.mark.parametrize(
    ("change", "birth", "death"),
    [
        (None, "b * X", "d * X"),
        (local, "d * X", "d * X"),
        (concentration, "b * X * cell", "2 * d * X"),
        (function, "each(b, X)", "each(d, X)"),
        (assigned, "b * X", "d * X"),
        (ruled, "t", "d * X"),
        (food, "0.1 * food * X", "d * X"),
        (None, "piecewise(0.9 * X, time < 1 && !(b > d), 0)", "X * root(2, 0.25) * log(10, 10)"),
        (None, " + ".join(["0.003 * X"] * 100), "X * exp(-ln(2)) * 2^-1 / (1 - d)"),
    ],
)
def test_the_mean_is_that_of_births_and_deaths(change, birth, death, tmp_path):
    document, model = colony(birth, death)
    if change:
        change(model)
    counts = rev.simulate(read(saved(document, tmp_path), horizon=3), 20_000, seed=1).X.values
    assert abs(counts.mean() - 20 * np.exp(-0.6)) < 4 * counts.std() / np.sqrt(counts.size)


def test_level_2_and_other_encodings(tmp_path):
    path = saved(colony(level=(2, 4))[0], tmp_path)
    expected, text = repr(read(path)), path.read_text("utf-8")
    for encoding in ("utf-16", "iso-8859-1"):
        path.write_text(text.replace("UTF-8", encoding), encoding, newline="\r\n")
        assert repr(read(path)) == expected


def event(model):
    each = model.createEvent()
    each.setId("cull"), each.setUseValuesFromTriggerTime(True)
    trigger = formula(each.createTrigger(), "time > 1")
    trigger.setInitialValue(False), trigger.setPersistent(True)


def rate_rule(model):
    parameter(model, "age", 0, constant=False)
    formula(model.createRateRule(), "1").setVariable("age")


def net_rate(model):
    species(model, "Y", 0)
    reaction(model, "pairing", {"X": 1}, {"Y": 1}, "d * X - b * Y")
    model.getReaction("pairing").setReversible(True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (event, "event 'cull'"),
        (rate_rule, "rate rule for 'age'"),
        (net_rate, "reversible reaction 'pairing'"),
        (lambda x: formula(x.createConstraint(), "X < 9"), "constraints"),
        (lambda x: formula(x.getReaction(0).getKineticLaw(), "delay(X, 1)"), "'delay'"),
        (lambda x: formula(x.getReaction(0).getKineticLaw(), "k * X"), "not valid SBML"),
        (lambda x: x.getReaction(0).unsetKineticLaw(), "'birth' without a kinetic law"),
        (lambda x: x.getSpecies(0).setInitialAmount(1e-21), "amount of 'X' is 1e-21"),
        (lambda x: x.getReaction(0).getProduct(0).setStoichiometry(1.5), "'X' in 'birth'"),
        (lambda x: x.getParameter("b").unsetValue(), "'b' has no finite value"),
    ],
)
def test_what_is_not_supported_is_named(change, words, tmp_path):
    document, model = colony()
    change(model)
    with pytest.raises(ValueError, match=words):
        read(saved(document, tmp_path))


@pytest.mark.parametrize(("text", "words"), [("", "XML"), ("a,b", "XML"), ("<html/>", "SBML")])
def test_other_files_are_refused(text, words, tmp_path):
    (tmp_path / "other.xml").write_text(text)
    with pytest.raises(ValueError, match=f"other.xml: it is not valid {words}"):
        read(tmp_path / "other.xml")


def test_the_readme(tmp_path, monkeypatch, capsys):
    saved(colony("X", "d * X + 0.025 * X^2")[0], tmp_path, "colony.xml")
    monkeypatch.chdir(tmp_path)
    text = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    exec(re.search("```python\n(.*?)```", text, re.DOTALL)[1], {})
    chance, lifetime = map(float, capsys.readouterr().out.split()[-2:])
    assert chance < -3 and lifetime > 1
