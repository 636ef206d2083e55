"""What is allowed in a mechanism, but is often a slip."""

from collections.abc import Iterator

from hgkinetics.errors import listing
from hgkinetics.model.spec.chemical_equations import doubtful_coefficients, imbalance
from hgkinetics.model.spec.description import Description
from hgkinetics.model.spec.places import in_reaction, placed_formulas
from hgkinetics.model.spec.validation import RESERVED
from hgkinetics.model.unit_analysis import unit_warnings
from hgkinetics.symbolic.expressions import T, symbols_in
from hgkinetics.units.elements import are_formulas, known_molar_mass
from hgkinetics.units.tables import unit_factor


def mechanism_warnings(model: Description) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*_of_equations(model), *_of_names(model), *unit_warnings(model)]))


def _of_equations(model: Description) -> Iterator[str]:
    for reaction in model.reactions:
        closed = (
            reaction.reactants and reaction.products and not (reaction.held or reaction.formula_coefficients)
        )
        unstated = tuple(species for species in reaction.species if species not in model.atoms)
        known = all(model.atoms.get(s, True) for s in reaction.species) and (
            not unstated or are_formulas(unstated)
        )
        if closed and known and (atoms := imbalance(reaction.net, stated=model.atoms)):
            changes = listing(f"{'gains' if n > 0 else 'loses'} {abs(n):g} {e}" for e, n in atoms.items())
            yield f"Reaction {reaction.number} ({reaction.equation}) is unbalanced: it {changes}."
        for species, unit in reaction.units.items():
            if unit_factor(model.units.concentration or "", unit) is None:
                mass = model.molar_masses.get(species) or known_molar_mass(species)
                yield f"To put {species} in {unit}, its molar mass is taken as {mass:.5g} g/mol."
    for term, reading in doubtful_coefficients(reaction.equation for reaction in model.reactions).items():
        yield f"{term} is read as {reading}. If it is one name, write [{term}]; if not, put a space after the number."


def _of_names(model: Description) -> Iterator[str]:
    spellings: dict[str, list[str]] = {}
    for name in model.species:
        spellings.setdefault(name.casefold(), []).append(name)
    for alike in spellings.values():
        if len(alike) > 1:
            yield f"{listing(alike)} differ only in letter case, and are taken as different species."
    for name, (reserved, meaning) in RESERVED.items():
        if name in model.species:
            places = (place for place, formula in placed_formulas(model) if reserved in symbols_in([formula]))
            yield from (
                f"In {place}, {name} is the {meaning}. For the species, write [{name}]." for place in places
            )
    if "k" in model.species:
        places = (in_reaction(r) for r in model.reactions if r.rate and r.coefficient)
        yield from (
            f"In {place}, k is the reaction's constant. For the species, write [k]." for place in places
        )
    heat = model.temperature_variable
    if heat and any({T, heat} <= set(symbols_in([formula])) for formula in model.formulas):
        yield (
            f"A formula holds both T and {heat.name}, which are one and the same. For the temperature in the data's "
            "row, write T_0."
        )
