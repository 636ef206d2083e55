"""Cantera's model of a gas becomes the keys of a mechanism file, in CHEMKIN's units: mol, cm³, s and cal."""

import re
from typing import Any

import cantera
import numpy as np

from hgkinetics.formats.translation import Keys
from hgkinetics.model import Mechanism
from hgkinetics.model.spec.places import fail
from hgkinetics.model.spec.pressure_dependence import ANY_BODY
from hgkinetics.model.spec.reactors import CONSTANT_PRESSURE
from hgkinetics.symbolic import expressions as kinds
from hgkinetics.symbolic.evaluation import evaluate

_MOL_PER_CM3, _CAL_PER_MOL = 1e3, 4184.0  # in Cantera's kmol/m³ and J/kmol
_RATE_TYPES = ("Arrhenius", "Lindemann", "Troe", "pressure-dependent-Arrhenius")
_PLAIN_NAME = re.compile(r"[A-Za-z][\w()*,-]*")
# At which the rates are compared with Cantera's, in kelvin and pascals.
_STATES = ((650.0, 2e4), (1250.0, 101325.0), (2100.0, 3e6))
_AGREEMENT = 1e-7


def cantera_keys(gas: Any, name: str) -> Keys:
    if ANY_BODY in gas.species_names:
        fail(f"species '{ANY_BODY}'", "has the name of a third body. Rename it")
    return {
        "name": name,
        "units": {
            "concentration": "mole fraction",
            "time": "s",
            "energy": "cal/mol",
            "rates": "mol/cm3",
            "default": True,
        },
        "measured": {"species": gas.species_names},
        "conditions": {"pressure": "Pa"},
        "reactor": {"gas": CONSTANT_PRESSURE},
        "species": {species.name: _species(species) for species in gas.species()},
        "reactions": [_reaction(reaction, n) for n, reaction in enumerate(gas.reactions(), 1)],
        "assumptions": [
            f"The mechanism was imported from {name}. The gas is ideal, and its temperature is that of the data.",
            "Whatever the feeds leave of 100 % is an inert gas, with the usual efficiency as a third body.",
        ],
    }


def _species(species: Any) -> Keys:
    data = species.thermo.input_data
    if data["model"] not in ("NASA7", "NASA9"):
        fail(
            f"species '{species.name}'",
            f"hgkinetics does not support the thermodynamic model {data['model']}",
        )
    thermo = {"temperatures": data["temperature-ranges"], "coefficients": data["data"]}
    thermo["pressure"] = species.thermo.reference_pressure
    return {"molar_mass": species.molecular_weight, "atoms": dict(species.composition), "thermo": thermo}


def _terms(rate: Any, order: float) -> dict[str, float]:
    A, E = rate.pre_exponential_factor * _MOL_PER_CM3 ** (order - 1), rate.activation_energy / _CAL_PER_MOL
    return {key: float(f"{x:.13g}") for key, x in {"A": A, "b": rate.temperature_exponent, "E": E}.items()}


def _reaction(reaction: Any, number: int) -> Keys:
    rate, body = reaction.rate, reaction.third_body
    kind = rate.sub_type if rate.type in ("falloff",) else rate.type
    if kind not in _RATE_TYPES:
        fail(f"reaction {number} ({reaction.equation})", f"hgkinetics does not support the rate type {kind}")
    falloff, sides, mark = rate.type == "falloff", [dict(reaction.reactants), dict(reaction.products)], ""
    if body and (falloff or body.name == ANY_BODY):
        mark = f" (+{body.name})" if falloff else f" + {ANY_BODY}"
    elif body:  # a species that is named on both sides
        for side in sides:
            side[body.name] = side.get(body.name, 0) + 1
    written = (" + ".join(_term(*entry) for entry in side.items()) + mark for side in sides)
    keys: Keys = {"equation": (" <=> " if reaction.reversible else " => ").join(written)}
    order = sum((sides[0] | reaction.orders).values())
    if kind == "pressure-dependent-Arrhenius":
        keys["plog"] = [{"pressure": float(f"{p:.13g}"), **_terms(own, order)} for p, own in rate.rates]
    else:
        terms = _terms(rate.high_rate, order) if falloff else _terms(rate, order + bool(mark))
        keys |= {key: f"({x!r})" for key, x in terms.items()}  # in brackets, a number is no parameter
    if falloff:
        keys["low"] = _terms(rate.low_rate, order + 1)
    if kind == "Troe":
        keys["troe"] = dict(zip(("A", "T3", "T1", "T2"), rate.falloff_coeffs.tolist(), strict=False))
    if mark and body.name == ANY_BODY:
        usual = {} if body.default_efficiency == 1 else {ANY_BODY: body.default_efficiency}
        keys["efficiencies"] = dict(body.efficiencies) | usual
    return keys | {"orders": dict(reaction.orders), "duplicate": reaction.duplicate}


def _term(species: str, amount: float) -> str:
    name = species if _PLAIN_NAME.fullmatch(species) else f"[{species}]"
    return name if amount == 1 else f"{np.format_float_positional(amount, trim='-')} {name}"


def compare_rates(mechanism: Mechanism, gas: Any, nominal: dict[str, float]) -> None:
    """Stop unless each direction of each reaction has Cantera's rate, at a few states."""
    shares = np.random.default_rng(0).dirichlet(np.ones(gas.n_species), len(_STATES))
    states = cantera.SolutionArray(gas, len(_STATES))
    states.TPX = *zip(*_STATES, strict=True), shares
    values = {kinds.TEMPERATURE: states.T, kinds.INLET_TEMPERATURE: states.T, kinds.CONDITION: states.P}
    values |= {kinds.VARIABLE: np.ones(1), kinds.TRACE: np.zeros(1)}

    def lookup(node: kinds.Expression) -> Any:
        if node.operation == kinds.SPECIES:
            return shares[:, gas.species_index(node.name)]
        return nominal[node.name] if node.operation == kinds.PARAMETER else values[node.operation]

    compared = {r.number: r for r in mechanism.reactions[: gas.n_reactions] if not r.omitted}
    fluxes = [flux for flux in mechanism.odes.fluxes if flux.reaction in compared]
    theirs, previous = (states.forward_rates_of_progress, states.reverse_rates_of_progress), None
    for flux, ours in zip(fluxes, evaluate((flux.rate for flux in fluxes), lookup), strict=True):
        number = flux.reaction or 0
        right, previous = theirs[number == previous][:, number - 1] / states.density_mole, number
        if not np.allclose(ours, right, rtol=_AGREEMENT, atol=1e-100):
            fail(
                f"reaction {number} ({compared[number].equation})",
                "its rate would differ from Cantera's, so it is refused",
            )
