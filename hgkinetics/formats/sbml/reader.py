"""An SBML model becomes the keys of a mechanism file, with SBML's own meanings."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hgkinetics.formats.sbml.declared_units import unit_keys
from hgkinetics.formats.sbml.document import place_of, read_document
from hgkinetics.formats.sbml.events import event_keys
from hgkinetics.formats.sbml.symbols import Symbols
from hgkinetics.formats.translation import Keys
from hgkinetics.model.spec.chemical_equations import LARGEST_COEFFICIENT
from hgkinetics.model.spec.places import fail
from hgkinetics.model.spec.validation import LIMITS
from hgkinetics.symbolic.expressions import ONE, ZERO, Expression, product
from hgkinetics.units.elements import composition


def sbml_keys(path: Path) -> Keys:
    document = read_document(path)
    with translating():
        return model_keys(Symbols(document.getModel()), path)


@contextmanager
def translating() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        fail("its formulas", "are nested too deeply, or a function calls itself")


def model_keys(symbols: Symbols, path: Path, readings: Keys | None = None) -> Keys:
    """`readings` are the keys that say what is read, in place of all that could be."""
    model, out = symbols.model, symbols.out
    states = [name for name in symbols.species if name not in symbols.assigned]
    reactions = [keys for reaction in symbols.reactions.values() if (keys := _reaction(reaction, symbols))]
    for name in (name for name in states if name in symbols.integrated):
        reactions.append(
            {"equation": f"=> [{name}]", "rate": out.text(symbols.formula(symbols.integrated[name]))}
        )
    variables = {
        symbols.state(name).name: {
            "start": out.entry(symbols.start(name)),
            "change": out.entry(
                symbols.formula(symbols.integrated[name]) if name in symbols.integrated else ZERO
            ),
        }
        for name in symbols.quantities
        if name not in symbols.species and name not in symbols.assigned and symbols.varies(name)
    }
    keys = {
        "name": model.getName() or model.getId() or path.stem,
        "stop_at_zero": False,
        "units": unit_keys(model),
        # A name such as PIP2 is no chemical formula.
        "species": {symbols.state(name).name: {"atoms": {}} if composition(name) else {} for name in states},
        "initial": {symbols.state(name).name: _start(name, symbols) for name in states},
        "variables": variables,
        "reactions": reactions,
        "events": event_keys(symbols),
        **(readings or _readings(symbols)),
    }
    notes = [f"The model was imported from {path.name}, with the meanings that SBML gives it."]
    notes += [f"Its {old} is called {new} here." for old, new in out.renamed.items()]
    if model.getNumConstraints():
        notes.append("Its constraints change no equation, and are not checked.")
    return keys | {"parameters": dict(out.parameters), "definitions": out.definitions, "assumptions": notes}


def _start(name: str, symbols: Symbols) -> str | float:
    start = symbols.start(name)
    if symbols.is_held_as_amount(name):
        start *= symbols.size_of(name, at_start=True)
    # A bare number makes the parameter A_0, which cannot be negative, nor have the name of another.
    plain = start.is_number and start.value >= 0 and symbols.out.is_free(f"{symbols.state(name).name}_0")
    return start.value if plain else f"({symbols.out.text(start)})"


def _readings(symbols: Symbols) -> Keys:
    """Every species can be read, and so can whatever else the model works out."""
    plain = [
        name
        for name in symbols.species
        if name not in symbols.assigned and not symbols.is_held_as_amount(name)
    ]
    computed = [
        name
        for name in symbols.quantities
        if name not in plain and (name in symbols.species or symbols.varies(name) or name in symbols.started)
    ]
    if not plain and not computed:
        computed = [parameter.getId() for parameter in symbols.model.getListOfParameters()]
    formulas = {
        name: symbols.out.text(symbols.value(name, symbols.quantities[name]))
        for name in computed[: max(LIMITS["observables"] - len(plain), 0)]
    }
    return ({"measured": {"species": plain}} if plain else {}) | {"observables": formulas}


def _reaction(reaction: Any, symbols: Symbols) -> Keys | None:
    """Write a reaction per unit of its compartment's size. One that changes no species is left out."""
    sides: list[dict[str, Expression]] = [{}, {}]
    for side, parts in zip(sides, (reaction.getListOfReactants(), reaction.getListOfProducts()), strict=True):
        for part in parts:
            if (species := symbols.species.get(name := part.getSpecies())) is None:
                fail(place_of(reaction), f"'{name}' is no species of the model")
            if not (species.getBoundaryCondition() or species.getConstant()):
                if name in symbols.assigned or name in symbols.integrated:
                    fail(place_of(reaction), f"{name} is changed by a rule too. Make it a boundary condition")
                side[name] = side.get(name, ZERO) + symbols.coefficient(part) * _conversion(species, symbols)
    if sides[0] == sides[1] or not any(amount is not ZERO for side in sides for amount in side.values()):
        return None
    sizes = {
        name: ONE if symbols.is_held_as_amount(name) else symbols.size_of(name)
        for name in sides[0] | sides[1]
    }
    common = next(iter(sizes.values()))
    written = (
        " + ".join(
            _term(amount if sizes[name] is common else amount * common / sizes[name], name, symbols)
            for name, amount in side.items()
            if amount is not ZERO
        )
        for side in sides
    )
    equation = (" <=> " if reaction.getReversible() else " => ").join(written).strip()
    return {"equation": equation, "rate": symbols.out.text(_divided(symbols.rate(reaction), common))}


def _conversion(species: Any, symbols: Symbols) -> Expression:
    factor = species.getConversionFactor() or symbols.model.getConversionFactor()
    return symbols.value(factor, species) if factor else ONE


def _term(amount: Expression, name: str, symbols: Symbols) -> str:
    species = symbols.state(name).name
    species = species if species[0].isalpha() else f"[{species}]"
    if amount.is_number and 0 < amount.value <= LARGEST_COEFFICIENT:
        return species if amount is ONE else f"{np.format_float_positional(amount.value, trim='-')} {species}"
    if not amount.is_symbol or amount.name not in {*symbols.out.parameters, *symbols.out.definitions}:
        amount = symbols.out.definition(symbols.out.new_name(f"coefficient_of_{name}"), amount)
    return f"{amount.name} {species}"


def _divided(rate: Expression, size: Expression) -> Expression:
    """Most kinetic laws begin with their compartment's size, which then cancels."""
    factors, first = [], rate
    while first.operation == "*":
        first, factor = first.operands
        factors.append(factor)
    factors.append(first)
    if size is ONE or size not in factors:
        return rate / size
    factors.remove(size)
    return product(factors[::-1])
