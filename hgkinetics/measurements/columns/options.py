"""What --column and --unit say about the columns of every table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.headers import KINDS, Meaning, interpret, is_unit, same_unit, tidy
from hgkinetics.measurements.columns.layout import HeadedRows
from hgkinetics.measurements.messages import flag, quoted, some
from hgkinetics.model import Mechanism

_IGNORE = ("ignore", "unused", "skip")


@dataclass(frozen=True)
class Interpretation:
    """A table, and what each of its columns is so far taken to be."""

    table: HeadedRows
    meanings: list[Meaning]
    chosen: set[int]  # the columns that --column named


_Place = tuple[Interpretation, int]


def role_named(text: str, mechanism: Mechanism) -> Meaning | None:
    if text not in mechanism.species and text.strip().casefold() in _IGNORE:
        return Meaning("unused")
    meaning = interpret(text, mechanism)
    return meaning if meaning.used else None


def apply_columns(
    tables_read: list[Interpretation], columns: Mapping[str, str], mechanism: Mechanism
) -> None:
    for name, value in columns.items():
        for header, role in ((name, value), (value, name)):
            places = _named(tables_read, header) or _named(tables_read, header, any_case=True)
            if places and (meaning := role_named(role, mechanism)):
                break
        else:
            entry = flag("column", name, value)
            if not _named(tables_read, name, any_case=True):
                raise _unmatched(entry, name, tables_read)
            first = mechanism.measured[0]
            measured = (
                f"conversion, '{first} in', '{first} out'"
                if mechanism.measures_conversion
                else f"'{first} in'"
            )
            raise InputError(
                f"{entry}: a column can be time, T, T_in, T_out, {measured}, sd, group, ignore, or a species "
                f"({some(mechanism.species, 15)}). Write the header first."
            )
        for read, i in places:
            own = read.meanings[i]
            unit = meaning.unit or (own.unit if meaning.role != "group" else None)
            read.meanings[i] = replace(meaning, name=own.name, unit=unit, weak=False, inlet=True)
            read.chosen.add(i)
            if meaning.unit and own.unit and not same_unit(meaning.unit, own.unit):
                _say_overruled(read, i, flag("column", name, value))


def apply_units(tables_read: list[Interpretation], units: Mapping[str, str], mechanism: Mechanism) -> None:
    """A unit goes to the columns that lack one. It overrules a header only if no column it names does."""
    settled: set[tuple[int, int]] = set()
    # The narrowest entries go first.
    for name, unit in sorted(units.items(), key=lambda e: (_is_general(e[0]), not _named(tables_read, e[0]))):
        entry = flag("unit", name, unit)
        if not is_unit(unit):
            raise InputError(
                f"{entry}: unknown unit {quoted(unit)}. Write one such as K, C, s, min, ppm, % or mol/L."
            )
        places = _for_unit(tables_read, name, unit, mechanism)
        if not places:
            raise _unmatched(entry, name, tables_read)
        places = [(read, i) for read, i in places if (id(read), i) not in settled]
        bare = {(id(read), i) for read, i in places if not is_unit(read.meanings[i].unit or "")}
        for read, i in places:
            own = read.meanings[i]
            if own.unit and same_unit(own.unit, unit):
                continue
            if (id(read), i) not in bare and (bare or _is_general(name)):
                header = quoted(read.table.headers[i])
                read.table.notices.append(
                    f"{read.table.label}: {header} keeps its own unit, despite {entry}."
                )
                continue
            if own.unit:
                _say_overruled(read, i, entry)
            # The unit may tell what the column is, as with 't' in °C and 'No' in ppm.
            told = interpret(f"{own.name} ({unit})", mechanism)
            changes = told.used and i not in read.chosen and own.name.casefold() in ("t", "no")
            read.meanings[i] = replace(told if changes else own, unit=unit)
            settled.add((id(read), i))


def _is_general(name: str) -> bool:
    return name.strip().casefold() in ("concentration", "concentrations")


def _for_unit(tables_read: list[Interpretation], name: str, unit: str, mechanism: Mechanism) -> list[_Place]:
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

    named = {(id(read), i) for read, i in _named(tables_read, name)}
    whole_header = wanted.unit != unit or interpret(name, mechanism).unit is not None
    places = [
        (read, i)
        for read in tables_read
        for i, meaning in enumerate(read.meanings)
        if (id(read), i) in named or (not whole_header and covers(meaning))
    ]
    return places or _named(tables_read, name, any_case=True)


def _named(tables_read: list[Interpretation], name: str, any_case: bool = False) -> list[_Place]:
    """The columns with this header, this header less its unit, or this position ('#3')."""

    def form(text: str) -> str:
        return tidy(text).casefold() if any_case else tidy(text)

    places = []
    for read in tables_read:
        whole = [i for i, header in enumerate(read.table.headers) if header and form(header) == form(name)]
        short = [
            i for i, meaning in enumerate(read.meanings) if meaning.name and form(meaning.name) == form(name)
        ]
        numbered = [i for i in range(len(read.meanings)) if name.strip() == f"#{i + 1}"]
        places += [(read, i) for i in numbered or whole or short]
    return places


def _say_overruled(read: Interpretation, i: int, entry: str) -> None:
    read.table.notices.append(
        f"{read.table.label}: {entry} overrules the unit in {quoted(read.table.headers[i])}."
    )


def _unmatched(entry: str, name: str, tables_read: list[Interpretation]) -> InputError:
    headers = dict.fromkeys(quoted(header) for read in tables_read for header in read.table.headers if header)
    files = some(read.table.label for read in tables_read)
    return InputError(f"{entry}: no column {quoted(name)} in {files}. The columns are {some(headers, 20)}.")
