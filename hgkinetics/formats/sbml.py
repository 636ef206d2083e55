"""An SBML Level 3 model in the mechanism's own units, set up for the data's first experiment."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from hgkinetics.model import OneWay, Reaction
from hgkinetics.model.dimensions import Dimension, dimension_of
from hgkinetics.runs.result import FitResult

_NAMESPACE = "http://www.sbml.org/sbml/level3/version1/core"
_MATHML = "http://www.w3.org/1998/Math/MathML"
_TRACE = 1e-8  # of the smallest starting amount
_BASE_UNITS = {"mol": "mole", "m": "metre", "kg": "kilogram", "s": "second", "K": "kelvin"}
Term = Element | str | float


def sbml_xml(run: FitResult, notes: list[str]) -> str:
    mechanism, values, conditions = run.mechanism, run.values, run.data.conditions
    rates = [p for p in mechanism.parameters if p.kind != "initial"]
    taken = {
        "T",
        "R",
        "reactor",
        "model",
        *(p.name for p in rates),
        *(f"reaction_{r.number}" for r in mechanism.reactions),
    }
    ids = {species: _new_id(species, taken) for species in mechanism.species}
    defaults = [values.get(f"{species}_0", 0.0) for species in mechanism.species]
    amounts = np.where(np.isnan(conditions.initial), defaults, conditions.initial)

    root = Element("sbml", xmlns=_NAMESPACE, level="3", version="1")
    model = SubElement(root, "model", id="model", name=_legal(mechanism.name))
    body = SubElement(SubElement(model, "notes"), "body", xmlns="http://www.w3.org/1999/xhtml")
    usage = (
        f"Concentrations are in {mechanism.units.concentration or 'the unit of the data'}, time in "
        f"{mechanism.units.time or 'the unit of the data'} and T in K. The model is isothermal, and starts as "
        f"{run.data.place(0)} does; set T and the initial concentrations for other conditions."
    )
    for note in (*notes, usage):
        SubElement(body, "p").text = _legal(note)
    definitions = SubElement(model, "listOfUnitDefinitions")
    _declare_units(model, definitions, run)
    compartment = {"id": "reactor", "size": "1", "spatialDimensions": "3", "constant": "true"}
    SubElement(SubElement(model, "listOfCompartments"), "compartment", compartment)

    listed = SubElement(model, "listOfSpecies")
    flags = dict.fromkeys(("hasOnlySubstanceUnits", "boundaryCondition", "constant"), "false")
    for species, amount in zip(mechanism.species, amounts[0].tolist(), strict=True):
        start = {"compartment": "reactor", "initialConcentration": repr(amount)}
        SubElement(listed, "species", {"id": ids[species], "name": species, **start, **flags})

    listed = SubElement(model, "listOfParameters")
    constants = [(p.name, values[p.name], mechanism.unit_of(p)) for p in rates]
    if mechanism.needs_temperature:
        constants.append(("T", float(conditions.T_in[0]), "K"))
    if mechanism.units.energy:
        constants.append(("R", mechanism.gas_constant, f"({mechanism.units.energy})/K"))
    entering = {r.number: {s: ids[s] for s in r.species} for r in mechanism.reactions}
    factors: dict[int, dict[str, str]] = {r.number: {} for r in mechanism.reactions}
    for r in mechanism.reactions:
        for species, unit in r.units.items():
            name = factors[r.number][species] = _new_id(
                f"{entering[r.number][species]}_factor_{r.number}", taken
            )
            constants.append(
                (name, mechanism.entry_factor(r, species), f"({unit})/({mechanism.units.concentration})")
            )
    for name, value, unit in constants:
        attributes = {"id": name, "name": f"{name} in {unit}", "value": repr(value), "constant": "true"}
        SubElement(
            listed, "parameter", attributes, units=_unit_id(definitions, dimension_of(unit) or Dimension())
        )
    if not len(definitions):
        model.remove(definitions)

    listed = SubElement(model, "listOfReactions")
    trace = _TRACE * min(amounts[amounts > 0].tolist(), default=1.0)
    for reaction in mechanism.reactions:
        ways = [way for way in mechanism.one_ways if way.reaction is reaction]
        listed.append(_reaction(reaction, ways, ids, factors[reaction.number], trace))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="us-ascii").decode()}\n'


def _new_id(name: str, taken: set[str]) -> str:
    identifier = re.sub(r"^(?=\d)|[^A-Za-z0-9_]", "_", name)
    while identifier in taken or identifier == "time":
        identifier += "_"
    taken.add(identifier)
    return identifier


def _legal(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f]", " ", text)


def _declare_units(model: Element, definitions: Element, run: FitResult) -> None:
    """An amount that is not per volume, such as a mole fraction, sits in a reactor with no dimension."""
    units = run.mechanism.units
    amount, litre = dimension_of(units.concentration or "") or Dimension(), Dimension(1e-3, {"m": 3})
    volume = litre if amount.powers.get("m") == -3 else Dimension()
    substance = _unit_id(definitions, amount * volume)
    model.attrib |= {"substanceUnits": substance, "extentUnits": substance}
    model.attrib["volumeUnits"] = _unit_id(definitions, volume)
    model.attrib["timeUnits"] = _unit_id(definitions, dimension_of(units.time or "") or Dimension())


def _unit_id(definitions: Element, unit: Dimension) -> str:
    """Define the unit unless it is there already. SBML has no mole fractions, nor units of users' own."""
    factors = [(_BASE_UNITS[base], power, 1.0) for base, power in unit.powers.items() if base in _BASE_UNITS]
    if (size := float(f"{unit.size:.12g}")) != 1:
        factors.append(("dimensionless", 1.0, size))
    if not factors:
        return "dimensionless"
    listed = Element("listOfUnits")
    for kind, power, size in sorted(factors):
        SubElement(listed, "unit", kind=kind, exponent=f"{power:.12g}", scale="0", multiplier=repr(size))
    for known in definitions:
        if tostring(known[0]) == tostring(listed):
            return known.attrib["id"]
    SubElement(definitions, "unitDefinition", id=f"unit_{len(definitions) + 1}").append(listed)
    return f"unit_{len(definitions)}"


def _reaction(
    reaction: Reaction, ways: list[OneWay], ids: Mapping[str, str], factors: Mapping[str, str], trace: float
) -> Element:
    reversible = str(reaction.ln_K is not None).lower()
    name = _legal(reaction.equation)
    element = Element(
        "reaction", id=f"reaction_{reaction.number}", name=name, reversible=reversible, fast="false"
    )
    for tag, side in (("listOfReactants", reaction.reactants), ("listOfProducts", reaction.products)):
        listed = SubElement(element, tag)
        for species, amount in side.items():
            SubElement(
                listed, "speciesReference", species=ids[species], stoichiometry=repr(amount), constant="true"
            )

    constant: list[Term] = [reaction.parameters[0].name]
    if reaction.arrhenius:
        exponent = _apply("divide", reaction.parameters[1].name, _apply("times", "R", "T"))
        constant.append(_apply("exp", _apply("minus", exponent)))
    drive, *back = (
        _apply(
            "times",
            1.0,
            *(_power(ids[s], way.orders[s], trace) for s in way.needs),
            *(_apply("power", factors[s], way.orders[s]) for s in way.needs if s in factors),
        )
        for way in ways
    )
    if reaction.ln_K is not None:
        a, b = reaction.ln_K
        K = _apply("exp", _apply("plus", a, _apply("divide", b, "T")) if b else a)
        drive = _apply("minus", drive, _apply("divide", back[0], K))
    math = SubElement(SubElement(element, "kineticLaw"), "math", xmlns=_MATHML)
    math.append(_apply("times", "reactor", *constant, drive))
    return element


def _power(species: str, order: float, trace: float) -> Term:
    """As in our solver, x (|x| + trace)^(n − 1) has a finite slope at 0, and is defined just below it."""
    if order >= 1 and float(order).is_integer():
        return species if order == 1 else _apply("power", species, order)
    return _apply("times", species, _apply("power", _apply("plus", _apply("abs", species), trace), order - 1))


def _apply(operator: str, *operands: Term) -> Element:
    if operator == "times" and len(operands) > 1:
        operands = tuple(operand for operand in operands if operand != 1.0)
    if operator == "times" and len(operands) == 1:
        return _node(operands[0])
    element = Element("apply")
    element.extend([Element(operator), *map(_node, operands)])
    return element


def _node(term: Term) -> Element:
    if isinstance(term, Element):
        return term
    element = Element("ci" if isinstance(term, str) else "cn")
    element.text = term if isinstance(term, str) else np.format_float_positional(float(term), trim="-")
    return element
