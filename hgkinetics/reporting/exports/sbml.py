"""An SBML Level 3 model in the mechanism's own units, set up for the data's first experiment."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from hgkinetics.chemistry import OneWay, Reaction
from hgkinetics.chemistry.units import MOL_PER_M3, SECONDS
from hgkinetics.fitting.result import FitResult

_NAMESPACE = "http://www.sbml.org/sbml/level3/version1/core"
_MATHML = "http://www.w3.org/1998/Math/MathML"
_TRACE = 1e-8  # of the smallest starting amount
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
    _declare_units(model, run)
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
        constants.append(("R", mechanism.gas_constant, f"{mechanism.units.energy} per K"))
    for name, value, unit in constants:
        SubElement(listed, "parameter", id=name, name=f"{name} in {unit}", value=repr(value), constant="true")

    listed = SubElement(model, "listOfReactions")
    trace = _TRACE * min(amounts[amounts > 0].tolist(), default=1.0)
    for reaction in mechanism.reactions:
        ways = [way for way in mechanism.one_ways if way.reaction is reaction]
        listed.append(_reaction(reaction, ways, ids, trace))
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


def _declare_units(model: Element, run: FitResult) -> None:
    """SBML has no unit for a mole fraction per litre, so such amounts are declared dimensionless."""
    time, concentration = run.mechanism.units.time, run.mechanism.units.concentration
    molar = concentration in MOL_PER_M3
    units = [("time_unit", "second", SECONDS[time])] if time else []
    units += [("amount_unit", "mole", MOL_PER_M3[concentration or ""] / 1000)] if molar else []
    listed = SubElement(model, "listOfUnitDefinitions") if units else model
    for name, kind, multiplier in units:
        definition = SubElement(SubElement(listed, "unitDefinition", id=name), "listOfUnits")
        SubElement(definition, "unit", kind=kind, exponent="1", scale="0", multiplier=repr(multiplier))
    amount, volume = ("amount_unit", "litre") if molar else ("dimensionless", "dimensionless")
    model.attrib |= {"substanceUnits": amount, "extentUnits": amount, "volumeUnits": volume}
    model.attrib |= {"timeUnits": "time_unit"} if time else {}


def _reaction(reaction: Reaction, ways: list[OneWay], ids: Mapping[str, str], trace: float) -> Element:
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
        _apply("times", 1.0, *(_power(ids[s], way.orders[s], trace) for s in way.needs)) for way in ways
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
