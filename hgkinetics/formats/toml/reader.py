"""The keys of a mechanism file become a `Mechanism`, or a message that names the place and the remedy."""

import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from hgkinetics.errors import InputError, choices
from hgkinetics.formats.toml import reactions as reaction_keys
from hgkinetics.formats.toml import reactor as reactor_keys
from hgkinetics.formats.toml import readings as reading_keys
from hgkinetics.formats.toml import values as read
from hgkinetics.formats.toml.gas import read_thermo
from hgkinetics.formats.toml.names import Scope
from hgkinetics.model import Mechanism, Parameter, Reaction, Units
from hgkinetics.model.omission import without_reactions
from hgkinetics.model.spec.description import BY_VOLUME, JOINED, STEPS, Reference
from hgkinetics.model.spec.lookups import LookUp
from hgkinetics.model.spec.places import fail, faults_in, in_section
from hgkinetics.model.spec.rate_coefficients import RateCoefficient
from hgkinetics.model.spec.reactors import FED_BATCH, T_INLET, VOLUME, start_of
from hgkinetics.model.spec.serialisation import FIRST_READING
from hgkinetics.model.spec.validation import LIMITS, check_count
from hgkinetics.noise.models import STATED
from hgkinetics.symbolic.expressions import (
    CONDITION,
    DEFINITION,
    INPUT,
    PARAMETER,
    VARIABLE,
    Expression,
    symbol,
)
from hgkinetics.units.tables import amount_unit, canonical_unit, known_units

Keys = dict[str, Any]
_KEYS = (
    "name",
    "units",
    "measured",
    "initial",
    "reactor",
    "references",
    "assumptions",
    "sources",
    "errors",
    "omit",
    "spectra",
    "stop_at_zero",
)


def parse_mechanism(text: str, origin: str = "mechanism") -> Mechanism:
    """Read the text of a mechanism file. Messages call it `origin`."""
    return mechanism_from_keys(toml_keys(text, origin), origin, text)


def toml_keys(text: str, origin: str = "mechanism") -> Keys:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = 'Text needs straight quotes ("A => B"), and numbers a decimal point (0.5, 1e-4).'
        raise InputError(f"{origin}: not valid TOML: {error}. {remedy}") from error


def mechanism_from_keys(keys: Keys, origin: str = "mechanism", text: str = "") -> Mechanism:
    read.table(keys, origin, (*_KEYS, *LIMITS))
    if not isinstance(keys.get("reactions", []), list) or not (
        keys.get("reactions") or keys.keys() & {"observables", "variables"}
    ):
        fail(origin, "no reactions. Start each with a line [[reactions]], in double brackets")
    with faults_in(origin):
        mechanism = described({"name": PurePath(origin).stem} | keys, text)
        mechanism.validate()
        omitted = _omitted(keys, mechanism)
    return without_reactions(mechanism, omitted) if omitted else mechanism


def described(keys: Keys, text: str = "") -> Mechanism:
    """Turn the keys into a value, which is yet to be validated."""
    entries = keys.get("reactions", [])
    check_count("reactions", entries)
    logged = {name: _logged(entry, at) for name, entry, at in _section(keys, "conditions")}
    conditions = {name: symbol(INPUT if how else CONDITION, name) for name, how in logged.items()}
    held = {name: node for name, node in conditions.items() if logged[name] is not None}
    names = {
        name for title in ("parameters", "conditions", "definitions") for name, _, _ in _section(keys, title)
    }
    gas = "gas" in read.table(keys.get("reactor", {}), "[reactor]")
    outlines = [
        reaction_keys.outlined_reaction(n, entry, names, held, gas) for n, entry in enumerate(entries, 1)
    ]
    reacting = dict.fromkeys(species for reaction in outlines for species in reaction.species)
    declared = {
        name: read.table(entry, at, ("molar_mass", "atoms", "thermo"))
        for name, entry, at in _section(keys, "species")
    }
    named, coefficients = _named_parameters(keys)
    first_readings = tuple(s for s, value, at in _section(keys, "initial") if _is_first_reading(value, at))
    initial = {
        species: read.parameter(f"{species}_0", "initial", value, place, ("scale",))
        for species, value, place in _section(keys, "initial")
        if not read.is_formula(value) and species not in first_readings
    }
    scope = _scope(keys, tuple(reacting | declared), outlines, named, coefficients, conditions.values())
    reactions = [
        reaction_keys.finished_reaction(*pair, scope, names) for pair in zip(outlines, entries, strict=True)
    ]
    finished = [
        reaction_keys.finished_coefficient(coefficients[name], entry, place, scope)
        for name, entry, place in _section(keys, "parameters")
        if name in coefficients
    ]
    reactor = reactor_keys.read_reactor(keys.get("reactor", {}), scope)
    units = _units(keys.get("units", {}))
    observables = reading_keys.read_observables(keys, scope, reactor)
    noise = reading_keys.read_noise(keys.get("noise", {}), scope, observables)
    lookups = {
        name: _lookup(entry, at, scope)
        for name, entry, at in _section(keys, "definitions")
        if isinstance(entry, dict)
    }
    return Mechanism(
        name=read.text(keys["name"], "key 'name'"),
        units=units,
        percent_by_volume=units.concentration == "%"
        and bool(BY_VOLUME.search(keys["units"]["concentration"])),
        reactions=tuple(reactions),
        observables=observables,
        responses=reading_keys.read_responses(keys, scope),
        spectra=reading_keys.read_spectra(keys),
        derived=reading_keys.read_derived(keys.get("derived", {}), scope, observables),
        events=reactor_keys.read_events(keys.get("events", []), scope),
        reactor=reactor,
        other_species=tuple(name for name in declared if name not in reacting),
        molar_masses={
            name: read.number(entry["molar_mass"], f"{in_section('species', name)}, 'molar_mass'")
            for name, entry in declared.items()
            if "molar_mass" in entry
        },
        thermo={
            name: read_thermo(entry["thermo"], f"{in_section('species', name)}, 'thermo'")
            for name, entry in declared.items()
            if "thermo" in entry
        },
        atoms={name: _atoms(entry["atoms"], name) for name, entry in declared.items() if "atoms" in entry},
        rate_unit=_rate_unit(keys.get("units", {})),
        named=reaction_keys.with_roles(named, reactions, finished),
        named_coefficients=tuple(finished),
        conditions={name: _condition_unit(entry, at) for name, entry, at in _section(keys, "conditions")},
        constant_conditions=tuple(name for name, how in logged.items() if how == ""),
        logged_conditions={name: how for name, how in logged.items() if how},
        first_readings=first_readings,
        definitions={
            name: lookups[name].formula if name in lookups else scope.formula(value, at)
            for name, value, at in _section(keys, "definitions")
        },
        lookups=lookups,
        noise=noise,
        initial=initial,
        initial_formulas={
            s: scope.formula(value, at)
            for s, value, at in _section(keys, "initial")
            if read.is_formula(value)
        },
        own_variables=tuple(
            reactor_keys.read_variable(*entry, scope) for entry in _section(keys, "variables")
        ),
        references=_references(keys),
        assumptions=read.texts(
            keys.get("assumptions", []), "key 'assumptions'", 'sentences, such as ["Plug flow."]'
        ),
        sources=read.texts(keys.get("sources", []), "key 'sources'", "citations, each in quotation marks"),
        errors=read.text(keys.get("errors", STATED if noise else "constant"), "key 'errors'"),
        stop_at_zero=read.flag(keys.get("stop_at_zero", True), "key 'stop_at_zero'"),
        default_units=read.flag(keys.get("units", {}).get("default", False), "key 'units', 'default'"),
        text=text,
    )


def _section(keys: Keys, title: str) -> Iterator[tuple[str, Any, str]]:
    """Yield each entry's name, value and place."""
    entries = read.by_species(keys.get(title, {}), f"[{title}]")
    if title in LIMITS:
        check_count(title, entries)
    return ((name, value, in_section(title, name)) for name, value in entries.items())


def _named_parameters(keys: Keys) -> tuple[list[Parameter], dict[str, RateCoefficient]]:
    """An entry with the keys of a rate coefficient, such as A and E, is one."""
    named, coefficients = [], {}
    for name, entry, place in _section(keys, "parameters"):
        own_keys = [key for key in reaction_keys.coefficient_keys() if key != "k"]
        if not isinstance(entry, dict) or entry.keys().isdisjoint(own_keys):
            named.append(read.parameter(name, "other", entry, place, ("unit", "scale")))
            continue
        read.table(entry, place, (*own_keys, "unit"))
        coefficient, own = reaction_keys.outlined_coefficient(entry, name, f"_{name}", place, ("unit",))
        if coefficient:
            coefficients[name] = coefficient
        unit = read.optional_text(entry, "unit", place)
        named += [replace(p, unit=unit) if p.kind == "A" and unit is not None else p for p in own]
    return named, coefficients


def _scope(
    keys: Keys,
    species: tuple[str, ...],
    reactions: list[Reaction],
    named: list[Parameter],
    coefficients: dict[str, RateCoefficient],
    conditions: Iterable[Expression],
) -> Scope:
    """The names that we make come first, so that the user's own hide them."""
    symbols = [T_INLET, *map(start_of, species), *(reaction.symbol for reaction in reactions)]
    if reactor_keys.reactor_kind(keys.get("reactor", {})) == FED_BATCH:
        symbols.append(VOLUME)
    symbols += [r.coefficient.symbol for r in reactions if r.coefficient and r.coefficient.has_own_name]
    starts = filter(None, (reactor_keys.fitted_start(*entry) for entry in _section(keys, "variables")))
    parameters = [*(p for reaction in reactions for p in reaction.parameters), *starts, *named]
    symbols += [symbol(PARAMETER, parameter.name) for parameter in parameters]
    symbols += [coefficient.symbol for coefficient in coefficients.values()]
    symbols += conditions
    for title, kind in (("definitions", DEFINITION), ("variables", VARIABLE)):
        symbols += [symbol(kind, name) for name, _, _ in _section(keys, title)]
    return Scope(species, symbols)


def _units(value: Any) -> Units:
    place, units = "key 'units'", {}
    stated = read.table(value, place, ("concentration", "time", "energy", "default", "rates"))
    for kind, text in (entry for entry in stated.items() if entry[0] not in ("default", "rates")):
        units[kind] = canonical_unit(kind, read.text(text, f"{place}, '{kind}'"))
        if kind == "concentration" and not canonical_unit("amount", text):
            units[kind] = amount_unit(text)
        if units[kind] is None:
            fail(place, f"unknown {kind} unit '{text}'. {choices(text, known_units(kind))}")
    return Units(units.get("concentration"), units.get("time"), units.get("energy"))


def _lookup(entry: Keys, place: str, scope: Scope) -> LookUp:
    read.table(entry, place, ("per", "values", "otherwise"))
    column, values = (
        read.optional_text(entry, "per", place),
        read.table(entry.get("values", {}), f"{place}, 'values'"),
    )
    if not (column and values):
        fail(place, 'write a formula, or a table such as { per = "lot", values = { a = "k1", b = 0.5 } }')
    return LookUp(
        column,
        {label: scope.constant(value, f"{place}, '{label}'") for label, value in values.items()},
        scope.constant(entry["otherwise"], f"{place}, 'otherwise'") if "otherwise" in entry else None,
    )


def _rate_unit(units: Keys) -> str | None:
    text = read.optional_text(units, "rates", "key 'units'")
    return text and (canonical_unit("concentration", text) or text)


def _atoms(entry: Any, species: str) -> dict[str, float]:
    place = f"{in_section('species', species)}, 'atoms'"
    return {element: read.number(count, place) for element, count in read.table(entry, place).items()}


def _condition_unit(entry: Any, place: str) -> str:
    """A condition is its unit, or a table with its unit and whether it was logged."""
    if not isinstance(entry, dict):
        return read.text(entry, place).strip()
    return read.optional_text(read.table(entry, place, ("unit", "logged")), "unit", place) or ""


def _logged(entry: Any, place: str) -> str | None:
    """Return JOINED or STEPS for a logged condition, "" if it is stated not to be one, and None if nothing is."""
    if not isinstance(entry, dict) or "logged" not in entry:
        return None
    if isinstance(entry["logged"], bool):
        return JOINED if entry["logged"] else ""
    if entry["logged"] != STEPS:
        fail(
            f"{place}, 'logged'",
            'write true if straight lines join its values, "steps" if each holds until the next, or false if each '
            "row was held at its own",
        )
    return STEPS


def _is_first_reading(value: Any, place: str) -> bool:
    if not isinstance(value, dict) or "from" not in value:
        return False
    return bool(
        read.one_of(read.table(value, place, ("from",))["from"], f"{place}, 'from'", (FIRST_READING,))
    )


def _references(keys: Keys) -> dict[str, Reference]:
    references = {}
    for name, entry in read.table(keys.get("references", {}), "[references]").items():
        place = f"[references.{name}]"
        values = {
            key: read.number(value, f"{place}, key '{key}'")
            for key, value in read.table(entry, place).items()
            if key not in ("label", "note")
        }
        label = read.text(entry.get("label", name), f"{place}, key 'label'")
        references[name] = Reference(label, values, read.text(entry.get("note", ""), f"{place}, key 'note'"))
    return references


def _omitted(keys: Keys, mechanism: Mechanism) -> list[int]:
    omitted, numbers = keys.get("omit", []), [reaction.number for reaction in mechanism.reactions]
    if not isinstance(omitted, list) or any(type(n) is not int or n not in numbers for n in omitted):
        fail(
            "key 'omit'",
            f"must list the numbers of reactions, from 1 to {max(numbers, default=0)}, as in [1]",
        )
    return omitted
