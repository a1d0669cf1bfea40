"""Reads a model in the Systems Biology Markup Language as `rareevent.models.Reactions`."""

import collections
import math
import os
from collections.abc import Iterator
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError

import libsbml

from rareevent.models import Reactions
from rareevent_sbml import mathml

__all__ = ["read"]

_LARGEST = 2e9  # count that `Reactions` takes


def read(path: str | os.PathLike[str], horizon: float | None = None) -> Reactions:
    """Return the model in an SBML file. Amounts are counts, and a kinetic law is a whole rate.

    Parameters
    ----------
    path
        The file, of any level of SBML.
    horizon
        The time at which a run is cut.

    Raises
    ------
    ValueError
        If the file is not valid, or has a part that is not supported. The message names it.
    """
    try:
        document = _document(os.fspath(path))
        if refused := list(_unsupported(document)):
            raise ValueError(f"it has {', '.join(refused[:5])}, which cannot be sampled here")
        return _Translation(document.getModel()).reactions(horizon)
    except RecursionError:
        raise ValueError(f"{path}: a formula is too deep") from None
    except (ExpatError, ValueError) as error:
        kind = "it is not valid XML: " if isinstance(error, ExpatError) else ""
        raise ValueError(f"{path}: {kind}{error}") from None


def _document(path: str) -> Any:
    """Return it with its functions written out."""
    text = minidom.parse(path).toxml(encoding="UTF-8").decode()  # libSBML reads only UTF-8
    document = libsbml.readSBMLFromString(text)
    for check in (libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, libsbml.LIBSBML_CAT_MODELING_PRACTICE):
        document.setConsistencyChecks(check, False)
    document.checkConsistency()
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            words = " ".join(error.getMessage().split())
            raise ValueError(f"it is not valid SBML: {error.getShortMessage()}. {words[-300:]}")
    if document.getModel() is None:
        raise ValueError("it holds no model")
    document.expandFunctionDefinitions()
    return document


def _unsupported(document: Any) -> Iterator[str]:
    model = document.getModel()
    for package in map(document.getPlugin, range(document.getNumPlugins())):
        name = package.getPackageName()
        if document.getLevel() > 2 and name != "l3v2extendedmath" and package.getRequired():
            yield f"the package {name!r}"
    for event in model.getListOfEvents():
        yield f"the event {event.getId()!r} (events)"
    for rule in model.getListOfRules():
        if not rule.isAssignment():
            yield (
                f"a rate rule for {rule.getVariable()!r}" if rule.isRate() else "an algebraic rule"
            )
    if model.getNumConstraints():
        yield "constraints"
    for reaction in model.getListOfReactions():
        name, law = repr(reaction.getId()), reaction.getKineticLaw()
        products = {part.getSpecies() for part in reaction.getListOfProducts()}
        if reaction.getFast():
            yield f"the fast reaction {name}"
        if law is None or law.getMath() is None:
            yield f"the reaction {name} without a kinetic law"
        elif reaction.getReversible() and products & mathml.subtracted(law.getMath()):
            yield f"the reversible reaction {name} with one net rate (split it in two)"
        for part in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
            if part.isSetStoichiometryMath() or (part.getId() and model.getRule(part.getId())):
                yield f"a stoichiometry that varies, in the reaction {name}"


class _Translation:
    """Collects the parameters that formulas use, as it spells them."""

    def __init__(self, model: Any) -> None:
        self.model, self.parameters = model, dict[str, float | str]()
        self.rules = {rule.getVariable(): rule.getMath() for rule in model.getListOfRules()}
        self.assigned = {x.getSymbol(): x.getMath() for x in model.getListOfInitialAssignments()}

    def reactions(self, horizon: float | None) -> Reactions:
        model = self.model
        equations = [(self.equation(each), each) for each in model.getListOfReactions()]
        pairs = [(text, self.rate(each)) for text, each in equations if text != " -> "]
        if not pairs:
            raise ValueError("it has no reactions")
        reacting = {word for text, _ in pairs for word in text.split()}
        start, observables = {}, {self.name(x): self.ruled(x) for x in self.rules}
        for species in model.getListOfSpecies():
            name = self.name(species.getId())
            if name in reacting:
                start[name] = _whole(self.amount(species), f"the initial amount of {name!r}")
            elif name not in observables:
                observables[name] = mathml.number(self.amount(species))
        return Reactions(pairs, start, self.parameters, observables, horizon=horizon)

    def name(self, identifier: str) -> str:
        """In a formula `t` is the time, so anything else of that name gets another."""
        name = identifier
        while identifier == "t" and self.model.getElementBySId(name) is not None:
            name += "_"
        return name

    def equation(self, reaction: Any) -> str:
        """A species that reactions do not change stands on both sides."""
        sides: tuple[Any, Any] = collections.Counter(), collections.Counter()
        lists = reaction.getListOfReactants(), reaction.getListOfProducts()
        for side, parts in zip(sides, lists, strict=True):
            for part in (x for x in parts if x.getSpecies() not in self.rules):
                species, name = self.model.getSpecies(part.getSpecies()), part.getSpecies()
                if not (species.getBoundaryCondition() or species.getConstant()):
                    factor = species.getConversionFactor() or self.model.getConversionFactor()
                    change = self.value(part.getId()) if part.getId() else part.getStoichiometry()
                    change *= self.value(factor) if factor else 1
                    what = f"the stoichiometry of {name!r} in {reaction.getId()!r}"
                    side[name] += _whole(change / part.getDenominator(), what)
                elif self.amount(species).is_integer() and self.amount(species) <= _LARGEST:
                    sides[0][name] = sides[1][name] = 1
        terms = (
            [self.name(x) if n == 1 else f"{n} {self.name(x)}" for x, n in side.items()]
            for side in sides
        )
        return " -> ".join(map(" + ".join, terms))

    def rate(self, reaction: Any) -> str:
        law = reaction.getKineticLaw()
        own = {x.getId(): x for x in map(law.getParameter, range(law.getNumParameters()))}

        def named(name: str) -> str:
            if name not in own:
                return self.symbol(name)
            return mathml.number(_known(own[name].getValue(), own[name].isSetValue(), name))

        return mathml.spelt(law.getMath(), named)

    def ruled(self, identifier: str) -> str:
        """A rule for a species gives what its symbol means, and the observable is its amount."""
        formula = mathml.spelt(self.rules[identifier], self.symbol)
        species = self.model.getSpecies(identifier)
        if species is None or not self.is_concentration(species):
            return formula
        return f"{formula} * {self.symbol(species.getCompartment())}"

    def is_concentration(self, species: Any) -> bool:
        place = self.model.getCompartment(species.getCompartment())
        return not species.getHasOnlySubstanceUnits() and place.getSpatialDimensionsAsDouble() != 0

    def symbol(self, identifier: str) -> str:
        model, name = self.model, self.name(identifier)
        if (species := model.getSpecies(identifier)) is not None:
            if self.is_concentration(species):
                return f"({name} / {self.symbol(species.getCompartment())})"
        elif (reaction := model.getReaction(identifier)) is not None:
            return self.rate(reaction)
        elif identifier not in self.rules:
            self.parameters[name] = self.value(identifier)
        return name

    def value(self, identifier: str) -> float:
        """Return that of a parameter, a compartment or a stoichiometry."""
        if identifier in self.rules:
            raise ValueError(f"{identifier!r} is set by a rule, and must be constant here")
        return self.initial(identifier)

    def initial(self, identifier: str) -> float:
        """Return what a symbol means at time 0."""
        model = self.model
        if (formula := (self.rules | self.assigned).get(identifier)) is not None:
            return _known(mathml.at_the_start(formula, self.initial), True, identifier)
        if (species := model.getSpecies(identifier)) is not None:
            return self.amount(species) / self.scale(species)
        if (place := model.getCompartment(identifier)) is not None:
            return _known(place.getSize(), place.isSetSize(), identifier)
        if (parameter := model.getParameter(identifier)) is not None:
            return _known(parameter.getValue(), parameter.isSetValue(), identifier)
        part = model.getSpeciesReference(identifier)
        return _known(part.getStoichiometry() if part else math.nan, True, identifier)

    def scale(self, species: Any) -> float:
        return self.initial(species.getCompartment()) if self.is_concentration(species) else 1.0

    def amount(self, species: Any) -> float:
        if species.getId() in self.assigned:
            return self.initial(species.getId()) * self.scale(species)
        if species.isSetInitialConcentration():
            return species.getInitialConcentration() * self.initial(species.getCompartment())
        return _known(species.getInitialAmount(), species.isSetInitialAmount(), species.getId())


def _known(value: float, is_set: bool, name: str) -> float:
    if not (is_set and math.isfinite(value)):
        raise ValueError(f"{name!r} has no finite value")
    return value


def _whole(value: float, what: str) -> int:
    if not (0 <= value < math.inf and math.isclose(value, round(value), rel_tol=1e-9)):
        raise ValueError(f"{what} is {value:g}, and must be a whole number of molecules")
    return round(value)
