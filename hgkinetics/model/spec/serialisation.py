"""A mechanism's description as the keys of a mechanism file, and as that file's text."""

from collections.abc import Iterable, Mapping
from typing import Any

from hgkinetics.model.spec.chemical_equations import equation_for
from hgkinetics.model.spec.description import STEPS, Description
from hgkinetics.model.spec.events import StatedEvent
from hgkinetics.model.spec.lookups import LookUp
from hgkinetics.model.spec.observables import Derived, Noise, Spectra
from hgkinetics.model.spec.parameters import Parameter
from hgkinetics.model.spec.rate_coefficients import RateCoefficient
from hgkinetics.model.spec.reactions import Reaction
from hgkinetics.model.spec.reactors import BATCH, FED_BATCH, Reactor, Variable
from hgkinetics.model.spec.thermo import Thermo
from hgkinetics.noise.models import STATED
from hgkinetics.symbolic.expressions import ONE, PARAMETER, Expression, Term, call, fold, symbol
from hgkinetics.symbolic.notation import as_exact_text

Keys = dict[str, Any]
FIRST_READING = "first reading"
_ON_ONE_LINE = ("units", "measured", "spectra")  # any other table at the top gets a [heading]


def as_keys(model: Description) -> Keys:
    """Return the description as plain data, from which `load_mechanism` makes an equal one."""
    units = {
        "concentration": model.units.concentration,
        "time": model.units.time,
        "energy": model.units.energy,
        "rates": model.rate_unit,
    }
    if model.percent_by_volume and units["concentration"] == "%":
        units["concentration"] = "vol%"
    stated_units = _stated(units) | ({"default": True} if model.default_units else {})
    keys = {
        "units": stated_units,
        "measured": _measured(model),
        "spectra": model.spectra and _spectra(model.spectra),
        "errors": None if model.errors == (STATED if model.noise else "constant") else model.errors,
        "omit": [reaction.number for reaction in model.reactions if reaction.omitted],
        "sources": list(model.sources),
        "assumptions": list(model.assumptions),
        "species": {
            name: _species(name, model)
            for name in (*model.other_species, *model.molar_masses, *model.thermo, *model.atoms)
        },
        "initial": {species: _parameter(parameter) for species, parameter in model.initial.items()}
        | {species: _quoted(formula) for species, formula in model.initial_formulas.items()}
        | {species: {"from": FIRST_READING} for species in model.first_readings},
        "parameters": _named_parameters(model),
        "conditions": {name: _condition(name, model) for name in model.conditions},
        "definitions": {name: _formula(formula) for name, formula in model.definitions.items()}
        | {name: _lookup(own) for name, own in model.lookups.items()},
        "variables": {variable.name: _variable(variable) for variable in model.own_variables},
        "observables": _observables(model),
        "noise": {name: _noise(own) for name, own in model.noise.items()},
        "derived": derived_keys(model.derived),
        "reactor": _reactor(model.reactor),
        "events": list(map(_event, model.events)),
        "reactions": [_reaction(r.as_written, position) for position, r in enumerate(model.reactions, 1)],
        "references": {
            name: {"label": reference.label, **_stated({"note": reference.note or None}), **reference.values}
            for name, reference in model.references.items()
        },
    }
    signed = {} if model.stop_at_zero else {"stop_at_zero": False}
    return {"name": model.name} | signed | {key: value for key, value in keys.items() if value}


def as_toml(keys: Keys) -> str:
    """Lay the keys out as a person would, with each range and each short table on one line."""
    import tomlkit  # only a mechanism that has no file of its own needs it

    def inline(value: Any) -> Any:
        if isinstance(value, list):
            return [inline(item) for item in value]
        if not isinstance(value, dict):
            return value
        table = tomlkit.inline_table()
        table.update({key: inline(item) for key, item in value.items()})
        return table

    def section(entries: Keys) -> Keys:
        return {name: inline(entry) for name, entry in entries.items()}

    document = tomlkit.document()
    for key, value in keys.items():
        if key in ("reactions", "events"):
            document[key] = [section(entry) for entry in value]
        elif key in ("sources", "assumptions"):
            document[key] = tomlkit.item(list(value)).multiline(True)
        elif isinstance(value, dict) and key not in _ON_ONE_LINE:
            document[key] = value if key == "references" else section(value)
        else:
            document[key] = inline(value)
    return tomlkit.dumps(document)


def _lookup(lookup: LookUp) -> Keys:
    values = {label: _formula(value) for label, value in lookup.values.items()}
    return _stated({"per": lookup.per, "values": values, "otherwise": _formula(lookup.otherwise)})


def _noise(noise: Noise) -> Keys | float | str | None:
    others = {
        key: value
        for key in ("scale", "distribution")
        if (value := getattr(noise, key)) != getattr(Noise, key)
    }
    return {"sd": _formula(noise.sd)} | others if others else _formula(noise.sd)


def _species(name: str, model: Description) -> Keys:
    thermo: Keys | None = None
    if own := model.thermo.get(name):
        thermo = {"temperatures": list(own.temperatures), "coefficients": list(map(list, own.coefficients))}
        thermo |= {} if own.pressure == Thermo.pressure else {"pressure": own.pressure}
    atoms = dict(model.atoms[name]) if name in model.atoms else None
    return _stated({"molar_mass": model.molar_masses.get(name), "atoms": atoms, "thermo": thermo})


def _stated(keys: Mapping[str, Any]) -> Keys:
    return {key: value for key, value in keys.items() if value is not None}


def _formula(term: Term | None) -> float | str | None:
    if not isinstance(term, Expression):
        return term
    return term.value if term.is_number else as_exact_text(term)


def _quoted(formula: Expression) -> str:
    """Write a formula where a bare number would be read as a fixed parameter."""
    return f"({as_exact_text(formula)})" if formula.is_number else as_exact_text(formula)


def _range(parameter: Parameter) -> Keys:
    scale = "linear" if parameter.linear else None
    prior = parameter.prior and _stated(vars(parameter.prior))
    ends = {"min": float(parameter.low), "max": float(parameter.high)}
    return ends | _stated({"unit": parameter.unit, "scale": scale, "per": parameter.per, "prior": prior})


def _parameter(parameter: Parameter) -> Keys | float:
    if not parameter.fixed or parameter.per_group or parameter.linear:
        return _range(parameter)
    value = float(parameter.low)
    return value if parameter.unit is None else {"value": value, "unit": parameter.unit}


def _terms(coefficient: RateCoefficient, own: Mapping[str, Parameter]) -> Keys:
    return {
        key: _parameter(own[term.name]) if term.operation == PARAMETER and term.name in own else _quoted(term)
        for key, term in coefficient.terms.items()
    }


def _named_parameters(model: Description) -> Keys:
    """The parameters of a named coefficient, such as A_Ka and E_Ka, are written inside its entry."""
    owners = {f"{key}_{c.name}": c for c in model.named_coefficients for key in c.terms}
    entries: Keys = {}
    for parameter in model.named:
        if coefficient := owners.get(parameter.name):
            own = {p.name: p for p in model.named if owners.get(p.name) is coefficient}
            entries[coefficient.name] = _terms(coefficient, own)
        else:
            entries[parameter.name] = _parameter(parameter)
    return entries


def _reaction(reaction: Reaction, position: int) -> Keys:
    own = {parameter.name: parameter for parameter in reaction.parameters}
    keys: Keys = {} if reaction.number == position else {"number": reaction.number}
    keys["equation"] = reaction.equation
    if not (reaction.formula_coefficients or reaction.third_body):
        keys["equation"] = equation_for(
            reaction.reactants, reaction.products, reaction.reversible, reaction.equation
        )
    if reaction.coefficient:
        keys |= _terms(reaction.coefficient, own)
    orders = {
        species: _range(own[order.name])
        if isinstance(order, Expression) and order.name in own
        else _formula(order)
        for species, order in reaction.orders.items()
        if order != reaction.reactants.get(species) or (-1, species) in reaction.formula_coefficients
    }
    others = {
        "orders": orders,
        "ln_K": reaction.ln_K and dict(zip("ab", reaction.ln_K, strict=True)),
        "rate": reaction.rate and as_exact_text(_with_k(reaction.rate, reaction.constant)),
        "multiplier": reaction.multiplier is not ONE and _quoted(reaction.multiplier),
        **{
            key: _formulas(getattr(reaction.third_body, key, None)) for key in ("efficiencies", "low", "troe")
        },
        "plog": [{"pressure": pressure, **_formulas(terms)} for pressure, terms in reaction.plog],
        "duplicate": reaction.duplicate,
        "units": _entry_units(reaction.units),
        "alternative_units": _entry_units(reaction.alternative_units),
    }
    return keys | {key: value for key, value in others.items() if value}


def _formulas(terms: Mapping[str, Expression] | None) -> Keys:
    return {key: _formula(term) for key, term in (terms or {}).items()}


def _with_k(rate: Expression, constant: Expression | None) -> Expression:
    """Call the reaction's own coefficient k again, as its user did."""

    def rule(node: Expression, operands: list[Expression]) -> Expression:
        if node is constant and not node.is_number:
            return symbol(PARAMETER, "k")
        return call(node.operation, *operands) if operands else node

    return fold([rate], rule)[0]


def _entry_units(units: Mapping[str, str]) -> Keys:
    return {species: "vol%" if unit == "%" else unit for species, unit in units.items()}


def _measured(model: Description) -> Keys:
    measured = [observable.species for observable in model.observables if observable.species]
    if model.observables[0].kind == "conversion":
        return {"conversion_of": measured[0]}
    keys = {
        "species": [] if model.spectra else measured,
        "area_percent": list(model.responses),
        "response": {s: _formula(factor) for s, factor in model.responses.items() if factor is not ONE},
    }
    return {key: value for key, value in keys.items() if value}


def _spectra(spectra: Spectra) -> Keys:
    span = spectra.wavelengths and dict(zip(("min", "max"), spectra.wavelengths, strict=True))
    keys = {"absorbing": list(spectra.absorbing), "non_negative": spectra.non_negative, "wavelengths": span}
    return {key: value for key, value in keys.items() if value}


def derived_keys(derived: Iterable[Derived]) -> Keys:
    entries: Keys = {}
    for d in derived:
        own = {"time_when": d.time_when.text} if d.time_when else {"formula": as_exact_text(d.formula)}
        entries[d.name] = own | _stated({"unit": d.unit}) if d.unit or d.time_when else own["formula"]
    return entries


def _event(event: StatedEvent) -> Keys:
    keys: Keys = {"when": event.when.text} if event.when else {}
    keys |= {key: _formula(formula) for key, formula in event.times.items()}
    changes = {"add": event.adds, "set": event.sets}
    return keys | {key: _by_name(own) for key, own in changes.items() if own}


def _by_name(formulas: Mapping[Expression, Expression]) -> Keys:
    return {node.name: _formula(formula) for node, formula in formulas.items()}


def _observables(model: Description) -> Keys:
    entries: Keys = {}
    for observable in (
        observable for observable in model.observables if not (observable.species or observable.share)
    ):
        text, unit = as_exact_text(observable.formula), observable.unit or model.units.label(observable.name)
        entries[observable.name] = {"formula": text, "unit": unit} if unit else text
    return entries


def _condition(name: str, model: Description) -> Keys | str:
    unit = model.condition_unit(name)
    if name in model.logged_conditions:
        return {"unit": unit, "logged": STEPS if model.logged_conditions[name] == STEPS else True}
    return {"unit": unit, "logged": False} if name in model.constant_conditions else unit


def _variable(variable: Variable) -> Keys:
    start = _range(variable.parameter) if variable.parameter else _formula(variable.start)
    return _stated({"start": start, "change": _formula(variable.change), "unit": variable.unit})


def _reactor(reactor: Reactor) -> Keys:
    feeds = [
        _stated({"flow": _formula(feed.flow), "volume": _formula(feed.volume)})
        | _stated({"from": _formula(feed.begins), "until": _formula(feed.ends)})
        | {"amounts": {species: _formula(amount) for species, amount in feed.amounts.items()}}
        for feed in reactor.feeds
    ]
    keys = {
        "kind": None if reactor.kind == BATCH else reactor.kind,
        "gas": reactor.gas,
        "temperature": reactor.temperature,
        "dead_time": _formula(reactor.dead_time),
        "volume": _formula(reactor.volume),
        "feeds": feeds if reactor.kind == FED_BATCH and not reactor.needs_table else None,
        "settle_at": None if reactor.settle_at is None else _by_name(reactor.settle_at),
        "settle_if": _formula(reactor.settle_if),
    }
    return _stated(keys)
