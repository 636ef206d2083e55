"""What a mechanism file says is read or reported: `measured`, `spectra`, [observables] and [derived]."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hgkinetics.formats.toml import values as read
from hgkinetics.formats.toml.names import Scope
from hgkinetics.model import Mechanism, Observable
from hgkinetics.model.spec.chemical_equations import species_name
from hgkinetics.model.spec.observables import Derived, Noise, Spectra, amount_of, conversion_of, shares_of
from hgkinetics.model.spec.places import fail, in_section
from hgkinetics.model.spec.reactors import T_INLET, Reactor, start_of
from hgkinetics.model.spec.serialisation import derived_keys
from hgkinetics.symbolic.expressions import DEFINITION, ONE, PARAMETER, VARIABLE, Expression, symbol

Keys = dict[str, Any]
_MEASURED = "key 'measured'"
_HOW_TO_MEASURE = (
    'write measured = { conversion_of = "A" }, measured = { species = ["B", "C"] } or '
    'measured = { area_percent = ["A", "B"] }, or add [observables]'
)


def read_spectra(keys: Keys) -> Spectra | None:
    if "spectra" not in keys:
        return None
    place = "key 'spectra'"
    entry = read.table(keys["spectra"], place, ("absorbing", "non_negative", "wavelengths"))
    if keys.keys() & {"measured", "observables"}:
        remedy = "Remove 'measured' and [observables], or put the latter under [derived]"
        fail(place, f"spectra cannot be fitted together with other readings. {remedy}")
    span = (
        read.pair(entry["wavelengths"], f"{place}, 'wavelengths'", "min", "max")
        if "wavelengths" in entry
        else None
    )
    return Spectra(
        tuple(read.species_list(entry.get("absorbing", []), f"{place}, 'absorbing'")),
        read.flag(entry.get("non_negative", False), f"{place}, 'non_negative'"),
        span,
    )


def read_responses(keys: Keys, scope: Scope) -> dict[str, Expression]:
    """Read the species that share the total area, each with its response factor."""
    measured = keys.get("measured")
    if not isinstance(measured, dict) or "area_percent" not in measured:
        return {}
    names = read.species_list(measured["area_percent"], f"{_MEASURED}, 'area_percent'")
    if len(names) < 2:
        fail(f"{_MEASURED}, 'area_percent'", "must list every species that the total area includes")
    place = f"{_MEASURED}, 'response'"
    factors = read.table(read.by_species(measured.get("response", {}), place), place, names)
    return {s: scope.constant(factors[s], f"{place}, '{s}'") if s in factors else ONE for s in names}


def read_observables(keys: Keys, scope: Scope, reactor: Reactor) -> tuple[Observable, ...]:
    if spectra := read_spectra(keys):
        return tuple(map(amount_of, spectra.absorbing))
    formulas = read.by_species(keys.get("observables", {}), "[observables]")
    found = _measured(keys.get("measured"), reactor) if "measured" in keys or not formulas else []
    found += shares_of(read_responses(keys, scope))
    for name, entry in formulas.items():
        place = in_section("observables", name)
        own = read.table(entry, place, ("formula", "unit")) if isinstance(entry, dict) else {"formula": entry}
        if "formula" not in own:
            fail(place, "the key 'formula' is missing")
        formula = scope.formula(read.text(own["formula"], place), place)
        found.append(Observable(name, formula, read.optional_text(own, "unit", place) or None))
    return tuple(found)


def _measured(value: Any, reactor: Reactor) -> list[Observable]:
    allowed = ("conversion_of", "species", "area_percent", "response")
    if not isinstance(value, dict) or not read.table(value, _MEASURED, allowed):
        fail(_MEASURED, _HOW_TO_MEASURE)
    if ("conversion_of" in value and len(value) > 1) or ("response" in value and "area_percent" not in value):
        fail(_MEASURED, _HOW_TO_MEASURE)
    if "conversion_of" in value:
        return [conversion_of(species_name(read.text(value["conversion_of"], _MEASURED)), reactor)]
    if "species" in value and not (isinstance(value["species"], list) and value["species"]):
        fail(_MEASURED, _HOW_TO_MEASURE)
    return [amount_of(species_name(read.text(name, _MEASURED))) for name in value.get("species", ())]


def read_noise(entries: Any, scope: Scope, observables: Sequence[Observable]) -> dict[str, Noise]:
    scope = scope.knowing(symbol(DEFINITION, o.name) for o in observables)
    found = {}
    for name, entry in read.by_species(entries, "[noise]").items():
        place = in_section("noise", name)
        own = entry if isinstance(entry, dict) else {"sd": entry}
        if own.keys() & {"min", "max"}:
            scope.constant(own, place)  # which says where a range belongs
        read.table(own, place, ("sd", "scale", "distribution"))
        words = {key: read.text(text, f"{place}, '{key}'") for key, text in own.items() if key != "sd"}
        found[name] = Noise(scope.constant(own.get("sd", 1), place), **words)
    return found


def read_derived(entries: Any, scope: Scope, observables: Sequence[Observable]) -> tuple[Derived, ...]:
    entries = read.by_species(entries, "[derived]")
    names = [
        name for name, entry in entries.items() if not (isinstance(entry, dict) and "time_when" in entry)
    ]
    scope = scope.knowing(symbol(DEFINITION, name) for name in (*names, *(o.name for o in observables)))
    found = []
    for name, entry in entries.items():
        place = in_section("derived", name)
        own = entry if isinstance(entry, dict) else {"formula": entry}
        if len(read.table(own, place, ("formula", "time_when", "unit")).keys() - {"unit"}) != 1:
            fail(place, """give either a 'formula', or a time such as time_when = "A < A_0 / 2" """.strip())
        if "time_when" in own and "unit" in own:
            fail(place, "a time is in the mechanism's unit of time. Remove 'unit'")
        when = scope.inequality(own["time_when"], place) if "time_when" in own else None
        formula = when.margin if when else scope.formula(read.text(own["formula"], place), place)
        found.append(Derived(name, formula, read.optional_text(own, "unit", place) or None, when))
    return tuple(found)


def scope_of(mechanism: Mechanism) -> Scope:
    """Collect the names that a formula about a finished mechanism can use."""
    symbols = [T_INLET, *map(start_of, mechanism.species), *(r.symbol for r in mechanism.reactions)]
    symbols += [coefficient.symbol for coefficient in mechanism.coefficients.values()]
    symbols += [symbol(PARAMETER, p.name) for p in mechanism.declared if p.kind != "initial"]
    symbols += map(mechanism.condition_symbol, mechanism.conditions)
    symbols += [symbol(DEFINITION, name) for name in mechanism.definitions]
    return Scope(mechanism.species, [*symbols, *(symbol(VARIABLE, v.name) for v in mechanism.variables)])


def with_derived(mechanism: Mechanism, entries: Mapping[str, Any] | None) -> Mechanism:
    """Add derived quantities, as [derived] would give them. Each replaces any of the same name."""
    if not entries:
        return mechanism
    derived = read_derived(
        derived_keys(mechanism.derived) | dict(entries), scope_of(mechanism), mechanism.observables
    )
    extended = replace(mechanism, derived=derived)
    extended.without_data().validate()
    return extended
