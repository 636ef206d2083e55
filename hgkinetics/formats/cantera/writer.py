"""A Cantera YAML mechanism. Every reaction is one-way, so that no rate depends on the placeholder thermo data."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hgkinetics.errors import InputError, listing
from hgkinetics.model import Mechanism, OneWay, Reaction
from hgkinetics.model.spec.chemical_equations import imbalance
from hgkinetics.model.spec.reactions import one_ways
from hgkinetics.model.spec.reactors import BATCH
from hgkinetics.progress import notify
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import PARAMETER, Term, tree
from hgkinetics.units.elements import are_formulas, composition
from hgkinetics.units.tables import MOL_PER_M3, MOLE_FRACTION, PASCALS, SECONDS, R

_CANNOT = "This mechanism cannot be expressed in Cantera"
_PLACEHOLDER = "Placeholder"  # the element of species whose formulas are not known


def cantera_yaml(
    mechanism: Mechanism,
    values: Mapping[str, float],
    temperature: float | None,
    notes: list[str],
    pressure: float,
) -> str:
    """Write the mechanism for Cantera. `values` are those of one group, by the parameters' names in formulas."""
    ways = _power_laws(mechanism, values)
    if mechanism.units.time is None:
        raise InputError(
            f'{_CANNOT}, which works in seconds: it has no time unit. State one, such as time = "s", and fit again.'
        )
    # Cantera takes M for a third body, and a number for a coefficient.
    names = {s: f"{s}_" if s == "M" or s.isdecimal() else s.replace("(+", "(_") for s in mechanism.species}
    atoms = _real_atoms(mechanism)
    cautions = ["All thermo data are placeholders: keep the energy equation off, and compute no equilibrium."]
    cautions += [f"{old} is renamed {new}." for old, new in names.items() if old != new]
    if atoms is None:
        atoms = _placeholder_atoms(mechanism)
        cautions.append(
            "The compositions are placeholders, as the equations are not balanced chemical formulas."
        )
    if mechanism.units.concentration in MOLE_FRACTION and any(sum(way.orders.values()) != 1 for way in ways):
        cautions.append(
            f"The rate constants hold at {pressure:g} Pa only; export again for another pressure."
        )
    if mechanism.units.concentration in MOL_PER_M3:
        cautions.append(
            "Set gas.concentrations, not mole fractions: the pressure of a solution has no meaning here."
        )
    if formulas := [o.name for o in mechanism.observables if o.kind == "formula"]:
        cautions.append(f"Cantera has no observables, so this file leaves out {listing(formulas)}.")
    if lasting := dict.fromkeys(s for way in ways for s in way.needs if way.orders[s] == 0):
        cautions.append(
            f"Cantera does not stop a zero-order reaction when {listing(lasting, 'or')} runs out."
        )
    species = {names[s]: atoms[s] for s in mechanism.species}
    bath = next(name for name in ("N2", "Ar", "He", "bath_gas") if name not in species)
    species[bath] = composition(bath) or {"Ar": 1}
    elements = list(dict.fromkeys(element for counts in species.values() for element in counts))

    lines = [
        f"description: {_text(' '.join([*notes, *cautions, f'{bath} is an inert bath gas.']))}",
        "units: {length: m, quantity: mol, time: s, activation-energy: J/mol, pressure: Pa}",
    ]
    if _PLACEHOLDER in elements:
        lines += ["elements:", f"- {{symbol: {_PLACEHOLDER}, atomic-weight: 28.0}}"]
    lines += [
        "phases:",
        "- name: gas",
        "  thermo: ideal-gas",
        f"  elements: {_text(elements)}",
        f"  species: {_text(list(species))}",
        "  kinetics: gas",
        "  reactions: all",
        "  state:",
        f"    T: {_number(temperature or 298.15)}",
        f"    P: {_number(pressure)}",
        f"    X: {_mapping({bath: 1})}",
        "species:",
    ]
    for name, counts in species.items():
        lines += [
            f"- name: {_text(name)}",
            f"  composition: {_mapping(counts)}",
            "  thermo: {model: constant-cp, cp0: 29.1 J/mol/K, note: placeholder}",
        ]
    lines.append("reactions:")
    repeats = Counter(map(_shape, ways))
    for way in ways:
        orders = {names[s]: order for s, order in way.orders.items() if order != way.reactants.get(s)}
        lines += [
            f"- equation: {_text(f'{_side(way.reactants, names)} => {_side(way.products, names)}')}",
            "  type: elementary",  # or a species on both sides would be taken for a third body
            f"  rate-constant: {_mapping(_arrhenius(mechanism, values, way, pressure))}",
            *([f"  orders: {_mapping({names[s]: n for s, n in way.orders.items()})}"] if orders else []),
            *(["  negative-orders: true"] if min(way.orders.values()) < 0 else []),
            *(["  nonreactant-orders: true"] if way.orders.keys() - way.reactants.keys() else []),
            *(["  duplicate: true"] if repeats[_shape(way)] > 1 else []),
            f"  note: reaction {way.reaction.number}{', reverse' if way.reverse else ''}",
        ]
    notify(*cautions)
    return "\n".join(lines) + "\n"


def _power_laws(mechanism: Mechanism, values: Mapping[str, float]) -> list[OneWay]:
    """List the one-way steps with their fitted orders put in. Whatever Cantera lacks is refused by name."""

    def known(term: Term) -> bool:
        return tree(term).kinds <= {PARAMETER}

    reactor, reactions = mechanism.reactor, _active(mechanism)
    lacking = (
        [f"the {reactor.kind} reactor"]
        if reactor.kind != BATCH
        else [f"the variable {v.name}" for v in mechanism.variables]
    )
    if reactor.dead_time is not None:
        lacking.append("the dead time")
    others = {"events": mechanism.events, "a start from a steady state": reactor.settle_at is not None}
    lacking += [name for name, used in others.items() if used]
    if not reactions:
        lacking.append("a model without reactions")
    for r in reactions:
        coefficient = mechanism.coefficient_of(r)
        terms = coefficient.arrhenius_terms if coefficient else None
        if (
            r.rate is not None
            or not r.is_plain
            or terms is None
            or not all(map(known, (*terms, *r.orders.values())))
        ):
            lacking.append(f"the rate formula of reaction {r.number}")
        elif r.held or r.formula_coefficients:
            lacking.append(f"the {'held species' if r.held else 'fitted coefficient'} in reaction {r.number}")
        elif not (r.reactants and r.products):
            lacking.append(f"reaction {r.number}, which has an empty side")
    if lacking:
        raise InputError(f"{_CANNOT}, which has nothing for {listing(lacking, 'or')}. Export to sbml.")
    numeric = (
        replace(r, orders={s: _value(order, values) for s, order in r.orders.items()}) for r in reactions
    )
    return [way for reaction in numeric for way in one_ways(reaction, mechanism.entry_factor)]


def _active(mechanism: Mechanism) -> list[Reaction]:
    return [reaction for reaction in mechanism.reactions if not reaction.omitted]


def _value(term: Term, values: Mapping[str, float]) -> float:
    return float(evaluate([tree(term)], lambda parameter: values[parameter.name])[0])


def _arrhenius(
    mechanism: Mechanism, values: Mapping[str, float], way: OneWay, pressure: float
) -> dict[str, float]:
    """Return A, b and Ea for concentrations in mol/m³.

    If one unit of amount is c mol/m³, then k becomes k c^(1 − order). In a gas c falls as 1/T, which gives b.
    """
    coefficient = mechanism.coefficient_of(way.reaction)
    A, E = (_value(term, values) for term in (coefficient and coefficient.arrhenius_terms) or ())
    if A < 0:
        raise InputError(
            f"{_CANNOT}: the constant of reaction {way.reaction.number} is negative. Export to sbml."
        )
    unit, power = mechanism.units.concentration or "", 1 - sum(way.orders.values())
    if unit in MOLE_FRACTION or unit in PASCALS:
        per_unit, b = (PASCALS.get(unit) or MOLE_FRACTION[unit] * pressure) / R, -power
    elif unit in MOL_PER_M3 or power == 0:
        per_unit, b = MOL_PER_M3.get(unit, 1.0), 0.0
    else:
        raise InputError(
            f"{_CANNOT}: reaction {way.reaction.number} is not first order, and amounts in "
            f"{unit or 'no stated unit'} cannot be turned into mol/m³. Fit with a molar unit, or export to sbml."
        )
    ln_factor = way.shift + power * math.log(per_unit) - math.log(SECONDS[mechanism.units.time or "s"])
    if abs(ln_factor + math.log(A or 1)) > 650:
        raise InputError(
            f"{_CANNOT}: A of reaction {way.reaction.number} is out of range in SI units. Export to sbml."
        )
    return {"A": A * math.exp(ln_factor), "b": b, "Ea": R * (E / mechanism.gas_constant + way.slope)}


def _real_atoms(mechanism: Mechanism) -> dict[str, Mapping[str, float]] | None:
    if not are_formulas(mechanism.species) or any(imbalance(r.net, 1e-6) for r in _active(mechanism)):
        return None
    return {s: composition(s) or {} for s in mechanism.species}


def _placeholder_atoms(mechanism: Mechanism) -> dict[str, Mapping[str, float]]:
    """Find the least amounts of one invented element with which every reaction balances."""
    from scipy.optimize import linprog

    net = np.array([[r.net.get(s, 0) for s in mechanism.species] for r in _active(mechanism)])
    found = linprog(np.ones(net.shape[1]), A_eq=net, b_eq=np.zeros(len(net)), bounds=(1, 1e6))
    if not found.success:
        raise InputError(
            f"{_CANNOT}: no masses of its species let every reaction conserve mass. Write out the missing "
            "reactants and products and fit again, or export to sbml."
        )
    return {s: {_PLACEHOLDER: float(amount)} for s, amount in zip(mechanism.species, found.x, strict=True)}


def _shape(way: OneWay) -> object:
    """Return what a step shares with its multiples, which Cantera takes for duplicates."""
    total = sum(way.reactants.values())
    return tuple(
        frozenset((s, round(n / total, 9)) for s, n in side.items()) for side in (way.reactants, way.products)
    )


def _side(amounts: Mapping[str, float], names: Mapping[str, str]) -> str:
    terms = ((np.format_float_positional(n, trim="-"), names[s]) for s, n in amounts.items())
    return " + ".join(name if n == "1" else f"{n} {name}" for n, name in terms)


def _text(value: object) -> str:
    """JSON is valid YAML, and always quoted: a bare NO would be read as false."""
    return json.dumps(value, ensure_ascii=False)


def _number(value: float) -> str:
    text = repr(float(value) + 0.0)
    return text if "." in text else text.replace("e", ".0e")  # YAML 1.1 needs the point


def _mapping(numbers: Mapping[str, float]) -> str:
    return "{" + ", ".join(f"{_text(key)}: {_number(value)}" for key, value in numbers.items()) + "}"
