"""What the options `columns` and `units` say about the columns of every table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.header_search import HeadedRows
from hgkinetics.measurements.columns.meanings import (
    KINDS,
    LABELS,
    NAMED,
    Meaning,
    interpret,
    is_unit,
    same_unit,
    tidy,
    unit_of_time,
)
from hgkinetics.measurements.messages import quoted, some
from hgkinetics.model import Mechanism
from hgkinetics.options import option_entry

_IGNORE = ("ignore", "unused", "skip")


@dataclass(frozen=True)
class Interpretation:
    """A table, with the meaning that each of its columns has so far."""

    table: HeadedRows
    meanings: list[Meaning]
    chosen: set[int]  # the columns that the user named


_Place = tuple[Interpretation, int]


def role_named(text: str, mechanism: Mechanism) -> Meaning | None:
    if text not in mechanism.species and text.strip().casefold() in _IGNORE:
        return Meaning("unused")
    meaning = interpret(text, mechanism)
    return meaning if meaning.used else None


def apply_columns(
    interpretations: list[Interpretation], columns: Mapping[str, str], mechanism: Mechanism
) -> None:
    for name, value in columns.items():
        for header, role in ((name, value), (value, name)):
            places = _named(interpretations, header) or _named(interpretations, header, any_case=True)
            if places and (meaning := role_named(role, mechanism)):
                break
        else:
            entry = option_entry("columns", name, value)
            if not _named(interpretations, name, any_case=True):
                raise _unmatched(entry, name, interpretations)
            raise InputError(f"{entry}: a column can be {_roles_offered(mechanism)}. Write the header first.")
        for one, i in places:
            own = one.meanings[i]
            unit = meaning.unit or (own.unit if meaning.role not in LABELS else None)
            if meaning.role == "time":
                unit = unit or unit_of_time(own.name)
            alone = sum(other is one for other, _ in places) == 1
            one.meanings[i] = replace(meaning, name=own.name, unit=unit, weak=False, inlet=True, stated=alone)
            one.chosen.add(i)
            if meaning.unit and own.unit and not same_unit(meaning.unit, own.unit):
                _say_overruled(one, i, option_entry("columns", name, value))


def _roles_offered(mechanism: Mechanism) -> str:
    roles = ["time", "T", "T_in", "T_out", *mechanism.conditions]
    roles += [o.name for o in mechanism.observables if o.kind != "amount"]
    for first in mechanism.measured[:1]:
        roles += [f"'{first} in'", f"'{first} out'"] if mechanism.measures_conversion else [f"'{first} in'"]
    species = f", or a species ({some(mechanism.species, 15)})" if mechanism.species else ""
    return ", ".join([*roles, "sd", "group", "ignore"]) + species


def apply_units(
    interpretations: list[Interpretation], units: Mapping[str, str], mechanism: Mechanism
) -> None:
    """Give each unit to the named columns that lack one. If none does, it overrules their headers."""
    settled: set[tuple[int, int]] = set()
    # The narrowest entries go first.
    entries = sorted(units.items(), key=lambda e: (_is_general(e[0]), not _named(interpretations, e[0])))
    for name, unit in entries:
        entry = option_entry("units", name, unit)
        places = _for_unit(interpretations, name, unit, mechanism)
        # An amount, a condition or an observable may be in any unit of the user's.
        labelled = (
            one.meanings[i].role in (*NAMED, "sd") or KINDS.get(one.meanings[i].role) == "amount"
            for one, i in places
        )
        if not is_unit(unit) and not (places and all(labelled)):
            raise InputError(
                f"{entry}: unknown unit {quoted(unit)}. Write one such as K, C, s, min, ppm, % or mol/L."
            )
        if not places:
            raise _unmatched(entry, name, interpretations)
        places = [(one, i) for one, i in places if (id(one), i) not in settled]
        bare = {(id(one), i) for one, i in places if not is_unit(one.meanings[i].unit or "")}
        for one, i in places:
            own = one.meanings[i]
            if own.unit and same_unit(own.unit, unit):
                continue
            if (id(one), i) not in bare and (bare or _is_general(name)):
                header = quoted(one.table.headers[i])
                one.table.notices.append(f"{one.table.label}: {header} keeps its own unit, despite {entry}.")
                continue
            if own.unit:
                _say_overruled(one, i, entry)
            # The unit may tell what the column is, as with 't' in °C and 'No' in ppm.
            told = interpret(f"{own.name} ({unit})", mechanism)
            changes = told.used and i not in one.chosen and own.name.casefold() in ("t", "no")
            one.meanings[i] = replace(told if changes else own, unit=unit)
            settled.add((id(one), i))


def apply_default_units(one: Interpretation, mechanism: Mechanism) -> None:
    """Give the mechanism's units to the times and the starting amounts that still have none."""
    defaults = {"time": mechanism.units.time, "feed": mechanism.units.concentration}
    for role, unit in defaults.items():
        bare = [i for i, own in enumerate(one.meanings) if unit and own.role == role and not own.unit]
        for i in bare:
            one.meanings[i] = replace(one.meanings[i], unit=unit)
        if bare:
            headers = some(quoted(one.table.headers[i]) for i in bare)
            one.table.notices.append(
                f"{one.table.label}: no unit is given for {headers}, so the mechanism's {unit} is taken."
            )


def _is_general(name: str) -> bool:
    return name.strip().casefold() in ("concentration", "concentrations")


def _for_unit(
    interpretations: list[Interpretation], name: str, unit: str, mechanism: Mechanism
) -> list[_Place]:
    wanted = interpret(f"{name} ({unit})", mechanism)

    def covers(meaning: Meaning) -> bool:
        amount = KINDS.get(meaning.role) == "amount"
        if _is_general(name):
            return amount
        if wanted.role in ("feed", "reading") and not wanted.inlet:
            return amount and meaning.species == wanted.species
        if wanted.key == ("sd", None):
            return meaning.role == "sd"
        ramp = wanted.role == "T" and meaning.role in ("T_in", "T_out")
        return wanted.used and (meaning.key == wanted.key or ramp)

    named = {(id(one), i) for one, i in _named(interpretations, name)}
    whole_header = wanted.unit != unit or interpret(name, mechanism).unit is not None
    places = [
        (one, i)
        for one in interpretations
        for i, meaning in enumerate(one.meanings)
        if (id(one), i) in named or (not whole_header and covers(meaning))
    ]
    return places or _named(interpretations, name, any_case=True)


def _named(interpretations: list[Interpretation], name: str, any_case: bool = False) -> list[_Place]:
    """Find the columns with this header, this header less its unit, or this position ('#3')."""

    def form(text: str) -> str:
        return tidy(text).casefold() if any_case else tidy(text)

    places = []
    for one in interpretations:
        whole = [i for i, header in enumerate(one.table.headers) if header and form(header) == form(name)]
        short = [
            i for i, meaning in enumerate(one.meanings) if meaning.name and form(meaning.name) == form(name)
        ]
        numbered = [i for i in range(len(one.meanings)) if name.strip() == f"#{i + 1}"]
        places += [(one, i) for i in numbered or whole or short]
    return places


def _say_overruled(one: Interpretation, i: int, entry: str) -> None:
    one.table.notices.append(
        f"{one.table.label}: {entry} overrules the unit in {quoted(one.table.headers[i])}."
    )


def _unmatched(entry: str, name: str, interpretations: list[Interpretation]) -> InputError:
    headers = dict.fromkeys(
        quoted(header) for one in interpretations for header in one.table.headers if header
    )
    files = some(one.table.label for one in interpretations)
    return InputError(f"{entry}: no column {quoted(name)} in {files}. The columns are {some(headers, 20)}.")
