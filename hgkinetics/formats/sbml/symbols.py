"""What each identifier of an SBML model stands for in our mechanism, while it runs and at its start."""

import math
from collections.abc import Iterable
from typing import Any

import libsbml

from hgkinetics.formats.sbml.document import place_of
from hgkinetics.formats.sbml.formulas import Lookup, Translator, any_number
from hgkinetics.formats.translation import Translation
from hgkinetics.model.spec.places import fail
from hgkinetics.model.spec.reactors import start_of
from hgkinetics.symbolic.expressions import (
    NOW,
    ONE,
    SPECIES,
    VARIABLE,
    ZERO,
    Expression,
    substituted,
    symbol,
    tree,
)


def _with_math(elements: Iterable[Any]) -> list[Any]:
    """Since Level 3 Version 2, an element may have no formula, and then does nothing."""
    return [element for element in elements if element.isSetMath()]


class Symbols:
    """Identifiers are translated as they are met, so that one without a value matters only if it is used."""

    def __init__(self, model: Any, further: Iterable[str] = ()):
        """`further` are identifiers from outside the model, which no new name may take."""
        self.model = model
        self.given: dict[str, Expression] = {}  # what stands in the place of a constant
        self.given_starts: dict[str, Expression] = {}  # and in that of a state's own start
        self.species = {own.getId(): own for own in model.getListOfSpecies()}
        self.reactions = {own.getId(): own for own in model.getListOfReactions()}
        others = [*model.getListOfCompartments(), *model.getListOfParameters()]
        others += (
            part
            for r in self.reactions.values()
            for part in (*r.getListOfReactants(), *r.getListOfProducts())
        )
        self.quantities = self.species | {own.getId(): own for own in others if own.getId()}
        rules = _with_math(model.getListOfRules())
        self.assigned = {rule.getVariable(): rule for rule in rules if rule.isAssignment()}
        self.integrated = {rule.getVariable(): rule for rule in rules if rule.isRate()}
        self.started = {own.getSymbol(): own for own in _with_math(model.getListOfInitialAssignments())}
        jumps = (own for event in model.getListOfEvents() for own in event.getListOfEventAssignments())
        self.jumping = {own.getVariable(): own for own in _with_math(jumps)}
        for name, element in (self.assigned | self.integrated | self.started | self.jumping).items():
            self._require(name, element)
        self.out = Translation([*self.quantities, *self.reactions, *further], self.species)
        self.math = Translator({own.getId(): own for own in model.getListOfFunctionDefinitions()})
        self._found: dict[tuple[str, bool], Expression | None] = {}
        self._amounts: dict[str, str] = {}

    def _require(self, name: str, owner: Any) -> None:
        if name not in self.quantities:
            fail(place_of(owner), f"'{name}' is no species, compartment or parameter of the model")

    def formula(self, owner: Any, at_start: bool = False) -> Expression:
        """Translate the formula of a rule, an assignment or the like."""
        return self.translated(owner.getMath(), self.lookup(owner, at_start), owner, at_start)

    def translated(self, node: Any, lookup: Lookup, owner: Any, at_start: bool) -> Expression:
        found = self.math.value(node, lookup, owner)
        return self.at_time_zero(found) if at_start else found

    @staticmethod
    def at_time_zero(formula: Expression) -> Expression:
        return substituted(formula, {NOW: ZERO})

    def lookup(self, owner: Any, at_start: bool = False) -> Lookup:
        return lambda name: self.value(name, owner, at_start)

    def value(self, name: str, owner: Any, at_start: bool = False) -> Expression:
        if name in self.given:
            return self.given[name]
        if name not in self.reactions:
            self._require(name, owner)
        at_start = at_start and (name in self.species or name in self.reactions or self.varies(name))
        if (name, at_start) not in self._found:
            self._found[name, at_start] = None
            self._found[name, at_start] = self._at_start(name) if at_start else self._running(name)
        return self._found[name, at_start] or fail(
            place_of(owner), f"the value of '{name}' depends on itself"
        )

    def varies(self, name: str) -> bool:
        return name in self.assigned or name in self.integrated or name in self.jumping

    def size_of(self, name: str, at_start: bool = False) -> Expression:
        """Return what turns a species' symbol into an amount: its compartment's size, or 1."""
        species = self.species[name]
        self._require(species.getCompartment(), species)
        if species.getHasOnlySubstanceUnits() or self._is_a_point(species.getCompartment()):
            return ONE
        return self.value(species.getCompartment(), species, at_start)

    def _is_a_point(self, compartment: str) -> bool:
        return bool(self.quantities[compartment].getSpatialDimensionsAsDouble() == 0)

    def is_held_as_amount(self, name: str) -> bool:
        """If its compartment changes, a concentration does too, and it is the amount that reactions change."""
        ruled = name in self.assigned or name in self.integrated
        return (
            name in self.species
            and not ruled
            and self.size_of(name) is not ONE
            and self.varies(self.species[name].getCompartment())
        )

    def state(self, name: str) -> Expression:
        """Return the species or the variable that is integrated for this identifier."""
        if name not in self.species:
            return symbol(VARIABLE, self.out.name_of(name))
        if self.is_held_as_amount(name) and name not in self._amounts:
            self._amounts[name] = self.out.new_name(f"{name}_amount")
        return symbol(SPECIES, self._amounts.get(name, name))

    def _running(self, name: str) -> Expression:
        if name in self.reactions:
            return self.out.definition(self.out.name_of(name), self.rate(self.reactions[name]))
        if name in self.assigned:
            return self.out.definition(
                self.out.name_of(name, as_species=False), self.formula(self.assigned[name])
            )
        if self.is_held_as_amount(name):
            return self.out.definition(
                self.out.name_of(name, as_species=False), self.state(name) / self.size_of(name)
            )
        if name in self.species or self.varies(name):
            return self.state(name)
        if name in self.started:
            return self.out.definition(
                self.out.name_of(name), self.formula(self.started[name], at_start=True)
            )
        if isinstance(element := self.quantities[name], libsbml.Parameter) and math.isinf(element.getValue()):
            return self.out.definition(self.out.name_of(name), any_number(element.getValue()))
        return self.out.parameter(self.out.name_of(name), self._own_number(self.quantities[name]))

    def _at_start(self, name: str) -> Expression:
        if name in self.reactions:
            found = self.rate(self.reactions[name], at_start=True)
        elif name in self.assigned:
            found = self.formula(self.assigned[name], at_start=True)
        elif name in self.species and not self.is_held_as_amount(name) and self.out.is_free(f"{name}_0"):
            return start_of(name)  # which the data may give
        else:
            found = self.start(name)
        return self.out.definition(self.out.new_name(f"{name}_at_start"), found) if found.operands else found

    def start(self, name: str) -> Expression:
        """Return the starting value of something that is integrated or jumps, as its symbol means it."""
        return self.given_starts.get(name) or self.own_start(name)

    def own_start(self, name: str) -> Expression:
        element = self.quantities[name]
        if name in self.started:
            return self.formula(self.started[name], at_start=True)
        if name not in self.species:
            return tree(self._own_number(element))
        if element.isSetInitialAmount():
            amount = tree(self._finite(element.getInitialAmount(), element))
            return amount / self.size_of(name, at_start=True) if amount is not ZERO else ZERO
        given = element.getInitialConcentration() if element.isSetInitialConcentration() else math.nan
        concentration = tree(self._finite(given, element))
        if element.getHasOnlySubstanceUnits() and concentration is not ZERO:
            return concentration * self.value(element.getCompartment(), element, at_start=True)
        return concentration

    def _own_number(self, element: Any) -> float:
        if isinstance(element, libsbml.Compartment):
            return self._finite(element.getSize() if element.isSetSize() else math.nan, element)
        if isinstance(element, libsbml.SpeciesReference):
            return self._finite(element.getStoichiometry(), element)
        return self._finite(element.getValue() if element.isSetValue() else math.nan, element)

    @staticmethod
    def _finite(value: float, element: Any) -> float:
        return value if math.isfinite(value) else fail(place_of(element), "has no finite value. Give it one")

    def rate(self, reaction: Any, at_start: bool = False) -> Expression:
        """Translate a kinetic law, which is an amount in each unit of time."""
        law = reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            fail(place_of(reaction), "has no kinetic law. Give it one")
        local = {own.getId(): own for own in map(law.getParameter, range(law.getNumParameters()))}

        def lookup(name: str) -> Expression:
            if name not in local:
                return self.value(name, reaction, at_start)
            own = self.out.name_of(f"{reaction.getId()}_{name}", key=(reaction.getId(), name))
            return self.out.parameter(own, self._own_number(local[name]))

        return self.translated(law.getMath(), lookup, reaction, at_start)

    def coefficient(self, part: Any) -> Expression:
        """Translate the stoichiometry of a reactant or a product."""
        if part.isSetStoichiometryMath():
            return self.formula(part.getStoichiometryMath())
        if self.varies(part.getId()) or part.getId() in self.started.keys() | self.given.keys():
            return self.value(part.getId(), part)
        return tree(self._own_number(part))
