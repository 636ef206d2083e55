"""A gas mechanism with thermodynamic data, as a Cantera YAML file with its fitted rates."""

import json
from collections.abc import Mapping
from typing import Any

from hgkinetics.errors import InputError
from hgkinetics.model import Mechanism, Reaction
from hgkinetics.model.spec.pressure_dependence import ANY_BODY, Terms
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import ONE, PARAMETER, ZERO, Term, tree
from hgkinetics.units.elements import composition
from hgkinetics.units.tables import MOL_PER_M3, SECONDS, R

_CANNOT = "This mechanism cannot be expressed in Cantera"
_MOL_PER_CM3 = 1e6  # in mol/m³


def gas_yaml(mechanism: Mechanism, values: Mapping[str, float], notes: list[str]) -> str:
    """`values` are those of one group. Each entry is written as JSON, which is also YAML."""
    if mechanism.own_variables or mechanism.units.time is None:
        raise InputError(f"{_CANNOT}, which has no further variables, and needs a unit of time.")
    species = [_species(name, mechanism) for name in mechanism.species]
    phase = {"name": "gas", "thermo": "ideal-gas", "species": list(mechanism.species), "kinetics": "bulk"}
    phase["elements"] = list(dict.fromkeys(element for own in species for element in own["composition"]))
    sections = {
        "phases": [phase | {"state": {"T": 300, "P": "1 atm"}}],
        "species": species,
        "reactions": [_Writer(mechanism, values, reaction).entry() for reaction in mechanism.reactions],
    }
    lines = [
        f"description: {json.dumps(' '.join([*notes, 'It has no transport data.']), ensure_ascii=False)}"
    ]
    lines.append("units: {length: cm, quantity: mol, time: s, activation-energy: J/mol, pressure: Pa}")
    for title, entries in sections.items():
        lines += [f"{title}:", *(f"- {json.dumps(entry, ensure_ascii=False)}" for entry in entries)]
    return "\n".join([*lines, ""])


def _species(name: str, mechanism: Mechanism) -> dict[str, Any]:
    atoms, thermo = mechanism.atoms.get(name) or composition(name), mechanism.thermo.get(name)
    if not (atoms and thermo):
        raise InputError(
            f"{_CANNOT}, which needs the atoms and the thermo of {name}. Add them under [species]."
        )
    own = {"model": f"NASA{len(thermo.coefficients[0])}", "reference-pressure": thermo.pressure}
    own |= {"temperature-ranges": thermo.temperatures, "data": thermo.coefficients}
    return {"name": name, "composition": dict(atoms), "thermo": own}


class _Writer:
    """Writes one reaction. One that was left out keeps its place, with a rate of 0."""

    def __init__(self, mechanism: Mechanism, values: Mapping[str, float], reaction: Reaction):
        self._mechanism, self._values, self._r = mechanism, values, reaction.as_written
        self._multiplier = 0.0 if reaction.omitted else self._number(reaction.multiplier)

    def _refuse(self, what: str) -> InputError:
        return InputError(f"{_CANNOT}, which has nothing for {what} in reaction {self._r.number}.")

    def _number(self, term: Term) -> float:
        formula = self._mechanism.expanded(tree(term))
        if formula.kinds - {PARAMETER}:
            raise self._refuse("the formula")
        # Only the parameters of a reaction that was left out have no values.
        return float(evaluate([formula], lambda node: self._values.get(node.name, 1.0))[0])

    def _constant(self, terms: Terms, order: float) -> dict[str, float]:
        units = self._mechanism.units
        size = (MOL_PER_M3[self._mechanism.rate_unit or ""] / _MOL_PER_CM3) ** (1 - order) / SECONDS[
            units.time or ""
        ]
        A, b, E = (self._number(terms.get(key, ZERO)) for key in ("k" if "k" in terms else "A", "b", "E"))
        return {"A": A * self._multiplier * size, "b": b, "Ea": E * R / self._mechanism.gas_constant}

    def entry(self) -> dict[str, Any]:
        r, body = self._r, self._r.third_body
        if r.rate is not None or r.ln_K is not None or r.formula_coefficients:
            raise self._refuse("a rate formula, a fitted coefficient or ln_K")
        sides = (
            " + ".join(s if n == 1 else f"{n:g} {s}" for s, n in side.items())
            + (f" {body.text}" if body else "")
            for side in (r.reactants, r.products)
        )
        found: dict[str, Any] = {"equation": (" <=> " if r.reversible else " => ").join(sides)}
        orders = {species: self._number(order) for species, order in r.orders.items()}
        order, coefficient = sum(orders.values()), self._mechanism.coefficient_of(r)
        if coefficient is None:
            size = self._mechanism.pascals
            table = [{"P": pressure * size, **self._constant(terms, order)} for pressure, terms in r.plog]
            found |= {"type": "pressure-dependent-Arrhenius", "rate-constants": table}
        elif body and body.low:
            found |= {"type": "falloff", "high-P-rate-constant": self._constant(coefficient.terms, order)}
            found["low-P-rate-constant"] = self._constant(body.low, order + 1)
            if body.troe:
                found["Troe"] = {key: self._number(term) for key, term in body.troe.items()}
        else:
            found["rate-constant"] = self._constant(coefficient.terms, order + bool(body))
            if found["rate-constant"]["A"] < 0:
                found["negative-A"] = True
        if body and body.collider == ANY_BODY:
            found["efficiencies"] = {
                s: self._number(own) for s, own in body.efficiencies.items() if s != ANY_BODY
            }
            found["default-efficiency"] = self._number(body.efficiencies.get(ANY_BODY, ONE))
        if orders != r.reactants:
            found |= {"orders": orders, "negative-orders": True, "nonreactant-orders": True}
        return found | ({"duplicate": True} if r.duplicate else {})
