"""A mechanism file becomes a `Mechanism`, or a message that names the reaction and key."""

import codecs
import math
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal, NoReturn

from hgkinetics.errors import InputError, choices, listing
from hgkinetics.files import DATA, PathLike, read_bytes
from hgkinetics.model.elements import are_formulas
from hgkinetics.model.equations import imbalance, parse_equation, species_name
from hgkinetics.model.mechanism import Mechanism, Parameter, Reaction, Reference
from hgkinetics.model.units import Units, canonical_unit, known_units, unit_factor

MAX_BYTES = 1_000_000
MAX_REACTIONS = 500
MAX_SPECIES = 200
MAX_ORDER = 100


def built_in_mechanisms() -> dict[str, Path]:
    return {path.stem: path for path in sorted((DATA / "mechanisms").glob("*.toml"), key=lambda p: p.stem)}


def load_mechanism(source: Mechanism | PathLike = "hg") -> Mechanism:
    """Load a built-in mechanism by name, or a TOML file by path."""
    if isinstance(source, Mechanism):
        return source
    built_in = built_in_mechanisms()
    path = built_in[source] if isinstance(source, str) and source in built_in else Path(source)
    if not path.exists():
        raise InputError(f"{source}: no such mechanism file or built-in. {choices(str(source), built_in)}")
    return parse_mechanism(_decode(read_bytes(path, MAX_BYTES), path), str(path))


def _decode(content: bytes, path: Path) -> str:
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        # Which code page it is cannot be known, but in a comment that does not matter.
        text = content.decode("utf-8", "replace")
        for number, line in enumerate(text.splitlines(), 1):
            code, _, comment = line.partition("#")
            if "\N{REPLACEMENT CHARACTER}" in code + comment * (code.count('"') % 2 or code.count("'") % 2):
                raise InputError(f"{path}, line {number}: not UTF-8 text. Save the file as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_mechanism(text: str, origin: str = "mechanism") -> Mechanism:
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = 'Text needs straight quotes ("A => B"), and numbers a decimal point (0.5, 1e-4).'
        raise InputError(f"{origin}: not valid TOML: {error}. {remedy}") from error
    _table(
        document, origin, ("name", "units", "measured", "initial", "reactions", "references", "assumptions")
    )
    reactions = _reactions(document.get("reactions"), origin)
    species = tuple(dict.fromkeys(s for reaction in reactions for s in reaction.species))
    if len(species) > MAX_SPECIES:
        _fail(origin, f"{len(species)} species; the limit is {MAX_SPECIES}")
    initial = {
        name: _parameter(f"{name}_0", "initial", value, f"{origin}, [initial], key '{name}'")
        for name, value in _by_species(document.get("initial", {}), f"{origin}, [initial]", species).items()
    }
    measured, measures_conversion = _measured(document.get("measured"), f"{origin}, key 'measured'", species)
    names = [p.name for r in reactions for p in r.parameters] + [p.name for p in initial.values()]
    assumptions = document.get("assumptions", [])
    if not isinstance(assumptions, list):
        _fail(f"{origin}, key 'assumptions'", 'must be a list of sentences, such as ["Plug flow."]')
    units = _units(document.get("units", {}), f"{origin}, key 'units'", reactions)
    for reaction in reactions:
        _check_entry_units(reaction, units, f"{origin}, reaction {reaction.number} ({reaction.equation})")
    return Mechanism(
        name=_text(document.get("name", Path(origin).stem), f"{origin}, key 'name'"),
        units=units,
        reactions=reactions,
        initial=initial,
        measured=measured,
        measures_conversion=measures_conversion,
        references=_references(document.get("references", {}), origin, names),
        assumptions=tuple(_text(line, f"{origin}, key 'assumptions'") for line in assumptions),
        warnings=_warnings(reactions, species),
        text=text,
    )


def _fail(place: str, problem: str) -> NoReturn:
    raise InputError(f"{place}: {problem}{'' if problem.endswith('.') else '.'}")


def _table(value: Any, place: str, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        _fail(place, f"must be a table of keys and values, such as {{ key = value }}, not {value!r}")
    for key in value:
        if keys is not None and key not in keys:
            _fail(place, f"unknown key '{key}'. {choices(key, keys)}")
    return value


def _by_species(value: Any, place: str, species: Collection[str]) -> dict[str, Any]:
    return _table({species_name(key): item for key, item in _table(value, place).items()}, place, species)


def _text(value: Any, place: str) -> str:
    if not isinstance(value, str):
        _fail(place, f"must be text in quotes, not {value!r}")
    return value


def _number(value: Any, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e308:
        _fail(place, f"must be a finite number, without quotes or a unit, not {value!r}")
    return float(value)


def _pair(value: Any, place: str, first: str, second: str) -> tuple[float, float]:
    if len(_table(value, place, (first, second))) < 2:
        _fail(place, f"needs both '{first}' and '{second}'")
    return _number(value[first], f"{place}, '{first}'"), _number(value[second], f"{place}, '{second}'")


def _parameter(name: str, kind: Literal["A", "E", "k", "initial"], value: Any, place: str) -> Parameter:
    if isinstance(value, list):
        _fail(place, "write a range as { min = ..., max = ... }")
    low, high = _pair(value, place, "min", "max") if isinstance(value, dict) else (_number(value, place),) * 2
    parameter = Parameter(name, kind, low, high)
    if fault := parameter.fault():
        _fail(place, fault)
    return parameter


def _reactions(entries: Any, origin: str) -> tuple[Reaction, ...]:
    if not isinstance(entries, list) or not entries:
        _fail(origin, "no reactions. Start each with a line [[reactions]], in double brackets")
    if len(entries) > MAX_REACTIONS:
        _fail(origin, f"{len(entries)} reactions; the limit is {MAX_REACTIONS}")
    return tuple(_reaction(n, entry, f"{origin}, reaction {n}") for n, entry in enumerate(entries, 1))


def _reaction(number: int, entry: Any, place: str) -> Reaction:
    _table(entry, place, ("equation", "A", "E", "k", "orders", "ln_K", "units", "alternative_units"))
    if "equation" not in entry:
        _fail(place, "the key 'equation' is missing. Add one such as equation = \"A => B\"")
    equation = _text(entry["equation"], f"{place}, key 'equation'").strip()
    place = f"{place} ({equation})"
    try:
        reactants, products, reversible = parse_equation(equation)
    except ValueError as error:
        _fail(f"{place}, key 'equation'", str(error))
    if reactants == products:
        _fail(f"{place}, key 'equation'", "both sides are the same, so it changes nothing")

    orders = dict(reactants)
    for name, order in _by_species(entry.get("orders", {}), f"{place}, key 'orders'", reactants).items():
        orders[name] = _number(order, f"{place}, key 'orders', '{name}'")
        if not 0 <= orders[name] <= MAX_ORDER:
            _fail(f"{place}, key 'orders'", f"the order of {name} must be from 0 to {MAX_ORDER}, not {order}")

    kinds: list[Literal["A", "E", "k"]] = ["A", "E", "k"]
    given = [kind for kind in kinds if kind in entry]
    if given not in (["A", "E"], ["k"]):
        found = listing(f"'{kind}'" for kind in given) or "none of them"
        _fail(place, f"give either 'k', or both 'A' and 'E'; found {found}")
    if reversible and "ln_K" not in entry:
        _fail(place, "'<=>' needs the key ln_K = { a = ..., b = ... }. Or write two one-way reactions")
    if "ln_K" in entry and not reversible:
        _fail(f"{place}, key 'ln_K'", "applies only to a reversible reaction. Write '<=>', or remove the key")
    return Reaction(
        number,
        equation,
        reactants,
        products,
        orders,
        tuple(_parameter(f"{kind}{number}", kind, entry[kind], f"{place}, key '{kind}'") for kind in given),
        _pair(entry["ln_K"], f"{place}, key 'ln_K'", "a", "b") if reversible else None,
        *(
            _entry_units(
                entry.get(key, {}), f"{place}, key '{key}'", {**reactants, **(products if reversible else {})}
            )
            for key in ("units", "alternative_units")
        ),
    )


def _entry_units(value: Any, place: str, species: Collection[str]) -> dict[str, str]:
    units = {}
    for name, text in _by_species(value, place, species).items():
        if (unit := canonical_unit("concentration", _text(text, f"{place}, '{name}'"))) is None:
            _fail(
                place, f"unknown concentration unit '{text}'. {choices(text, known_units('concentration'))}"
            )
        units[name] = unit
    return units


def _check_entry_units(reaction: Reaction, units: Units, place: str) -> None:
    for species, unit in (*reaction.units.items(), *reaction.alternative_units.items()):
        if units.concentration is None:
            _fail(
                place, f"{species} is to be converted to {unit}, so state the mechanism's units.concentration"
            )
        if unit_factor(units.concentration, unit, species) is None:
            _fail(
                place,
                f"{species} cannot be converted from {units.concentration} to {unit}. Use a unit of that kind",
            )


def _units(value: Any, place: str, reactions: tuple[Reaction, ...]) -> Units:
    units = {}
    for kind, text in _table(value, place, ("concentration", "time", "energy")).items():
        units[kind] = canonical_unit(kind, _text(text, f"{place}, '{kind}'"))
        if units[kind] is None:
            _fail(place, f"unknown {kind} unit '{text}'. {choices(text, known_units(kind))}")
    if "energy" not in units and any(reaction.arrhenius for reaction in reactions):
        _fail(place, f'E needs a unit, such as energy = "kJ/mol". {choices("", known_units("energy"))}')
    return Units(**units)


def _measured(value: Any, place: str, species: tuple[str, ...]) -> tuple[tuple[str, ...], bool]:
    remedy = 'write measured = { conversion_of = "A" } or measured = { species = ["B", "C"] }'
    if not isinstance(value, dict) or len(_table(value, place, ("conversion_of", "species"))) != 1:
        _fail(place, remedy)
    entries = value.get("species", [value.get("conversion_of")])
    if not isinstance(entries, list) or not entries:
        _fail(place, remedy)
    names = tuple(species_name(_text(name, place)) for name in entries)
    for name in names:
        if name not in species:
            _fail(place, f"'{name}' is in no reaction. {choices(name, species)}")
        if names.count(name) > 1:
            _fail(place, f"'{name}' is listed twice. Remove one")
    return names, "conversion_of" in value


def _references(value: Any, origin: str, parameters: list[str]) -> dict[str, Reference]:
    references = {}
    for name, entry in _table(value, f"{origin}, [references]").items():
        place = f"{origin}, [references.{name}]"
        _table(entry, place, (*parameters, "label", "note"))
        values = {key: _number(entry[key], f"{place}, key '{key}'") for key in parameters if key in entry}
        for key, number in values.items():
            if math.copysign(1, number) < 0 and (key.endswith("_0") or not key.startswith("E")):
                _fail(f"{place}, key '{key}'", "cannot be negative")
        label = _text(entry.get("label", name), f"{place}, key 'label'")
        references[name] = Reference(label, values, _text(entry.get("note", ""), f"{place}, key 'note'"))
    return references


def _warnings(reactions: tuple[Reaction, ...], species: tuple[str, ...]) -> tuple[str, ...]:
    warnings = []
    for reaction in reactions:
        if are_formulas(reaction.species) and (atoms := imbalance(reaction.net)):
            changes = listing(f"{'gains' if n > 0 else 'loses'} {abs(n):g} {e}" for e, n in atoms.items())
            warnings.append(f"Reaction {reaction.number} ({reaction.equation}) is unbalanced: it {changes}.")
    spellings: dict[str, list[str]] = {}
    for name in species:
        spellings.setdefault(name.casefold(), []).append(name)
    for alike in spellings.values():
        if len(alike) > 1:
            warnings.append(
                f"{listing(alike)} differ only in letter case, and are taken as different species."
            )
    return tuple(warnings)
