"""Deciding each column's role in its table. Duplicates are resolved, and doubtful or missing columns refused."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.columns.header_search import HeadedRows, is_quantity
from hgkinetics.measurements.columns.meanings import (
    KINDS,
    READINGS,
    Meaning,
    columns_by_key,
    tidy,
    unit_of_time,
)
from hgkinetics.measurements.columns.spelling import suspects
from hgkinetics.measurements.columns.vocabulary import COMMON_GASES, COMPUTED, RETENTION_TIME, tags
from hgkinetics.measurements.files.numerals import is_missing, parse_number
from hgkinetics.measurements.messages import ignore_option, quoted, some
from hgkinetics.model import Mechanism
from hgkinetics.model.spec.reactors import FED_BATCH, LOGGED
from hgkinetics.options import option, option_entries, option_entry
from hgkinetics.units.tables import PASCALS, canonical_unit, to_kelvin, unit_factor

# Two columns hold one quantity in two units if they agree to within rounding.
_SAME_TEMPERATURE = 0.7  # kelvin
_SAME_AMOUNT = 0.01  # relative
_LONGEST_GAP = 9  # in a column of experiments' numbers, where those that failed are left out


def fed_species(mechanism: Mechanism) -> list[str]:
    """List the reactants that someone would feed, as against products and intermediates."""
    consumed = {s for r in mechanism.reactions for s in (r.species if r.reversible else r.reactants)}
    reacting = {s for r in mechanism.reactions for s in r.species}
    consumed |= set(mechanism.species) - reacting  # such as an inhibitor
    made: set[str] = set()
    seen: set[str] = set()
    for reaction in mechanism.reactions:
        seen |= set(reaction.reactants)
        made |= set(reaction.products) - seen
    return [s for s in mechanism.species if s in consumed and (s not in made or s in COMMON_GASES)]


def logged_columns(mechanism: Mechanism) -> list[tuple[str, str | None]]:
    """List the role and name of each column that the mechanism says is a log."""
    heat = mechanism.reactor.temperature == LOGGED and mechanism.needs_temperature
    return [*([("T", None)] if heat else []), *(("condition", name) for name in mechanism.logged_conditions)]


def amend_by_context(
    table: HeadedRows, meanings: list[Meaning], chosen: set[int], mechanism: Mechanism, profiles: bool
) -> None:
    """Amend the meanings that depend on the other columns. `chosen` are those that the user named."""
    _set_aside_serial_numbers(table, meanings, chosen)
    _settle_temperatures(table, meanings, chosen, mechanism)
    if mechanism.needs_time:
        _find_time_by_its_unit(table, meanings, chosen)
    unneeded = set() if profiles else {"profile"}
    if not mechanism.needs_time:
        unneeded.add("time")
    if mechanism.temperature_variable is not None and not mechanism.needs_temperature:
        unneeded |= {"T", "T_in", "T_out"}
    meanings[:] = [meaning.as_unused() if meaning.role in unneeded else meaning for meaning in meanings]


def resolve_duplicates(table: HeadedRows, meanings: list[Meaning], chosen: set[int]) -> list[Meaning]:
    """Leave one column in each role, and mark the others as unused."""
    meanings = list(meanings)
    for columns in columns_by_key(meanings).values():
        # Beside another time, a chromatogram's retention time is not the time of reaction.
        likely = [i for i in columns if not RETENTION_TIME.fullmatch(meanings[i].name)] or columns
        best = [i for i in columns if i in chosen] or [i for i in likely if not meanings[i].weak] or likely
        if all(_restates(table, meanings, best[0], i) for i in best[1:]):
            best = best[:1]
        else:
            names = listing(f"{i + 1} ({quoted(table.headers[i])})" for i in best)
            ignore = ignore_option(_reference(table, best[-1]))
            remedy = f"Keep one, as with {ignore}. Replicates must share one header and unit."
            if meanings[best[0]].key == ("sd", None):
                named = option_entry("columns", f"#{best[0] + 1}", "sd SPECIES")
                remedy = f"Say whose each is, in its header ('sd B') or with {named}."
            raise InputError(
                f"{table.label}, row {table.line}: columns {names} each give {_described(meanings[best[0]])}. {remedy}"
            )
        for i in set(columns) - set(best):
            table.notices.append(
                f"{table.label}: {_described(meanings[i])} is taken from {quoted(table.headers[best[0]])}, "
                f"not from {quoted(table.headers[i])}."
            )
            meanings[i] = meanings[i].as_unused()
    return meanings


def _restates(table: HeadedRows, meanings: list[Meaning], first: int, second: int) -> bool:
    """Tell whether one column is the other in a different unit, as T (K) beside T (°C) is."""
    kind = KINDS.get(meanings[first].role)
    unit, other = (canonical_unit(kind, meanings[i].unit or "") if kind else None for i in (first, second))
    if not unit or not other or unit == other:
        return False
    values, restated = _numbers(table, first), _numbers(table, second)
    if kind == "temperature":
        return not np.any(np.abs(to_kelvin(values, unit) - to_kelvin(restated, other)) > _SAME_TEMPERATURE)
    factor = unit_factor(other, unit, meanings[first].species)
    if kind == "conversion":
        factor = 100 if unit == "%" else 0.01
    return factor is not None and np.allclose(
        values, restated * factor, rtol=_SAME_AMOUNT, atol=0, equal_nan=True
    )


def _numbers(table: HeadedRows, i: int) -> Floats:
    numerals = map(parse_number, table.column(i))
    return np.clip([float(n.text(".")) if n else np.nan for n in numerals], -1e100, 1e100)


def _described(meaning: Meaning) -> str:
    nouns = {"T": "temperature", "remaining": "part remaining", "sd": "standard deviation"}
    noun = nouns.get(meaning.role, meaning.role)
    return f"the {noun} of {meaning.species}" if meaning.species else f"the {noun}"


def _reference(table: HeadedRows, i: int) -> str:
    """Return what an option must call this column: its header, or its position if the header is repeated."""
    return f"#{i + 1}" if table.headers.count(table.headers[i]) > 1 else table.headers[i]


def _set_aside_serial_numbers(table: HeadedRows, meanings: list[Meaning], chosen: set[int]) -> None:
    """Leave out a column 'No' with no unit if it counts upwards, or if nitric oxide has another column."""
    named = [i for i, m in enumerate(meanings) if m.used and m.name.casefold() == "no" and i not in chosen]
    for i in named:
        cells = list(filter(None, table.column(i)))
        longest_step = _LONGEST_GAP if meanings[i].name == "No" else 1
        counts = all(cell.isdecimal() and len(cell) < 9 for cell in cells) and all(
            0 < int(b) - int(a) <= longest_step for a, b in pairwise(cells)
        )
        rival = sum(meaning.key == meanings[i].key for meaning in meanings) > 1
        if not meanings[i].unit and (counts and rival if meanings[i].name == "NO" else counts or rival):
            meanings[i] = meanings[i].as_unused()


def _find_time_by_its_unit(table: HeadedRows, meanings: list[Meaning], chosen: set[int]) -> None:
    """Take a column headed only by a unit, such as 's', as the time. 'Day' may be a label, and 'H' a height."""
    if any(meaning.role == "time" for meaning in meanings):
        return
    units = {
        i: unit
        for i, meaning in enumerate(meanings)
        if not meaning.used and i not in chosen and not meaning.unit and (unit := unit_of_time(meaning.name))
        if meaning.name.casefold() not in ("d", "day", "week") and meaning.name not in ("H", "S", "MS")
    }
    if len(units) == 1:
        ((i, unit),) = units.items()
        meanings[i] = replace(meanings[i], role="time", unit=unit)
        table.notices.append(f"{table.label}: {quoted(table.headers[i])} is taken as the time, in {unit}.")


def _settle_temperatures(
    table: HeadedRows, meanings: list[Meaning], chosen: set[int], mechanism: Mechanism
) -> None:
    roles = [meaning.role for meaning in meanings]
    has_temperature = any(role in ("T", "T_in", "T_out") for role in roles)
    for i, meaning in enumerate(meanings):
        if i in chosen:
            continue
        spare_t = (
            meaning.role == "time" and meaning.name == "t" and not meaning.unit and roles.count("time") > 1
        )
        if spare_t and not has_temperature and mechanism.needs_temperature:
            meanings[i] = replace(meaning, role="T", weak=False)
        elif (
            meaning.role == "T" and "T_out" in roles and re.search(r"\bin\b", tidy(table.headers[i]).lower())
        ):
            meanings[i] = replace(meaning, role="T_in")  # 'T in °C' beside 'T out °C'


def check_roles(
    table: HeadedRows, meanings: list[Meaning], chosen: set[int], mechanism: Mechanism, readings: bool
) -> None:
    """Refuse a table that lacks a column, or in which one would be dropped that was meant to be used."""
    roles = {meaning.role: i for i, meaning in enumerate(meanings)}
    if mechanism.needs_time and "time" not in roles:
        raise _lacking(table, meanings, "time", "time (s)", "time")
    if mechanism.needs_temperature and ("profile" not in roles or roles.keys() & {"T", "T_in", "T_out"}):
        _check_temperatures(table, meanings, roles)
    for name, unit in mechanism.conditions.items():
        if ("condition", name) not in [meaning.key for meaning in meanings]:
            raise _lacking(
                table, meanings, f"the condition {name}", f"{name} ({unit})" if unit else name, name
            )
    first = (*mechanism.measured, *mechanism.quantities)[0]
    if readings and not any(role in roles for role in READINGS):
        if mechanism.measures_conversion:
            raise _lacking(table, meanings, "readings", f"conversion (%)' or '{first} out", "conversion")
        _check_unused(table, meanings, chosen, mechanism, readings)
        raise _lacking(table, meanings, "readings", first, first)
    _check_unused(table, meanings, chosen, mechanism, readings)
    if mechanism.measures_conversion and ("feed", first) not in [meaning.key for meaning in meanings]:
        only_outlet = readings and "outlet" in roles and not {"conversion", "remaining"} & roles.keys()
        if only_outlet or first not in mechanism.defaults:
            raise _lacking(table, meanings, f"the starting amount of {first}", f"{first} in", f"{first} in")


def _check_temperatures(table: HeadedRows, meanings: list[Meaning], roles: dict[str, int]) -> None:
    found = [role for role in ("T", "T_in", "T_out") if role in roles]
    if not found and any(meaning.name.casefold() == "profile" for meaning in meanings):
        raise InputError(
            f"{table.label}: its rows name temperature profiles. Give their table with {option('temperatures')}."
        )
    if not found:
        lacking = _lacking(table, meanings, "temperature", "T (K)", "T")
        raise InputError(
            f"{lacking} A table of each group's conditions can be given with {option('conditions_table')}."
        )
    if "T" in found and len(found) > 1:
        headers = [table.headers[roles[role]] for role in found]
        constant = option_entries("columns", {_reference(table, roles[role]): "ignore" for role in found[1:]})
        ramp = option_entry(
            "columns", headers[0], next((r for r in ("T_in", "T_out") if r not in found), "ignore")
        )
        raise InputError(
            f"{table.label}, row {table.line}: {listing(map(quoted, headers))} each give a temperature. "
            f"For a constant one, add {constant}; for a ramp, add {ramp}."
        )
    if found in (["T_in"], ["T_out"]):
        header, other = table.headers[roles[found[0]]], "T_out" if found == ["T_in"] else "T_in"
        raise InputError(
            f"{table.label}, row {table.line}: {quoted(header)} is one end of a temperature ramp. If the "
            f"temperature is constant, add {option_entry('columns', header, 'T')}; if not, name the other end with "
            f"{option_entry('columns', 'HEADER', other)}."
        )


def _lacking(table: HeadedRows, meanings: list[Meaning], what: str, example: str, role: str) -> InputError:
    kind = {"time": "time", "T": "temperature", "conversion": "conversion"}.get(role, "amount")
    likely = [
        header
        for header, meaning in zip(table.headers, meanings, strict=True)
        if not meaning.used and canonical_unit(kind, meaning.unit or "") and not COMPUTED.search(header)
        if meaning.name not in COMMON_GASES
        and (role == "conversion" or "/" not in meaning.name)  # not 1000/T
    ]
    headers = some((quoted(header) for header in table.headers if header), 15)
    remedy = option_entry("columns", likely[0] if len(likely) == 1 else "HEADER", role)
    if role == "conversion":
        remaining = option_entry("columns", likely[0] if len(likely) == 1 else "HEADER", "remaining")
        remedy += f" if it is the part converted, or {remaining} if it is the part left"
    if what == "readings" and len(likely) > 1:
        remedy += ". Replicates side by side may each get that role"
    if what == "readings" and sum(not meaning.used for meaning in meanings) > 1:
        remedy += f". If each column is a run or a well, list them with {option('conditions_table')}"
    if role in ("time", "T") or what.startswith("the condition"):
        name, _, unit = example.rstrip(")").partition(" (")
        remedy += f". If all rows share one value, add {option_entry('set', name, f'VALUE {unit}'.strip())}"
    return InputError(
        f"{table.label}, row {table.line}: no column for {what} among {headers}. Add one such as "
        f"'{example}', or say which it is: {remedy}."
    )


def _check_unused(
    table: HeadedRows, meanings: list[Meaning], chosen: set[int], mechanism: Mechanism, readings: bool
) -> None:
    keys = {meaning.key for meaning in meanings}
    fed = fed_species(mechanism)
    read = () if mechanism.measures_conversion else mechanism.measured
    unfed = {s for s in mechanism.species if ("feed", s) not in keys and (s in fed or s not in read)}
    unread = {s for s in read if readings and ("reading", s) not in keys}
    for i, meaning in enumerate(meanings):
        header = table.headers[i]
        if meaning.used or i in chosen or COMPUTED.match(header):
            continue
        if not any(map(parse_number, table.column(i))):
            continue
        # Beside stated feeds, a column such as 'B addition' describes them in words.
        if mechanism.reactor.kind == FED_BATCH and not all(
            is_quantity(c) or is_missing(c) for c in table.column(i)
        ):
            continue
        unit = canonical_unit("amount", meaning.unit or "")
        likely = suspects(meaning.name, mechanism.species, unit is not None and unit not in PASCALS)
        if not likely:
            continue
        # Where the likeliest species has its own column, this is something else, such as its flow.
        species = likely[0]
        has_reading = ("reading", species) in keys or (species in read and not readings)
        lacks_feed = species in unfed and not (has_reading and species in mechanism.defaults)
        if species not in fed and species not in read and _is_product_reading(meaning, species):
            continue
        if species in unread or lacks_feed:
            role = f"{species} in" if has_reading else species
            raise InputError(
                f"{table.label}, row {table.line}, column {quoted(header)}: not understood. Did you mean "
                f"{species}? If so, rename it or add {option_entry('columns', header, role)}; if not, add "
                f"{ignore_option(_reference(table, i))}."
            )


def _is_product_reading(meaning: Meaning, species: str) -> bool:
    """Tell whether the header is one such as 'HgCl2 out', which no one would take for a feed."""
    return bool((tags(meaning.name.replace(species, " ")) or set()) & {"out", "sd"})
