"""What --column and --unit say about the columns of every table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from hgkinetics.chemistry import Mechanism
from hgkinetics.errors import InputError
from hgkinetics.measurements.headers import KINDS, Meaning, interpret, is_unit, same_unit, tidy
from hgkinetics.measurements.layout import Table
from hgkinetics.measurements.wording import flag, quoted, some

_IGNORE = ("ignore", "unused", "skip")


@dataclass(frozen=True)
class Plan:
    """A table, and what each of its columns is so far taken to be."""

    table: Table
    meanings: list[Meaning]
    chosen: set[int]  # the columns that --column named


_Place = tuple[Plan, int]


def role_named(text: str, mechanism: Mechanism) -> Meaning | None:
    if text not in mechanism.species and text.strip().casefold() in _IGNORE:
        return Meaning("unused")
    meaning = interpret(text, mechanism)
    return meaning if meaning.used else None


def apply_columns(plans: list[Plan], columns: Mapping[str, str], mechanism: Mechanism) -> None:
    for name, value in columns.items():
        for header, role in ((name, value), (value, name)):
            places = _named(plans, header) or _named(plans, header, any_case=True)
            if places and (meaning := role_named(role, mechanism)):
                break
        else:
            entry = flag("column", name, value)
            if not _named(plans, name, any_case=True):
                raise _unmatched(entry, name, plans)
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
        for plan, i in places:
            own = plan.meanings[i]
            unit = meaning.unit or (own.unit if meaning.role != "group" else None)
            plan.meanings[i] = replace(meaning, name=own.name, unit=unit, weak=False, inlet=True)
            plan.chosen.add(i)
            if meaning.unit and own.unit and not same_unit(meaning.unit, own.unit):
                _say_overruled(plan, i, flag("column", name, value))


def apply_units(plans: list[Plan], units: Mapping[str, str], mechanism: Mechanism) -> None:
    """A unit goes to the columns that lack one. It overrules a header only if no column it names does."""
    settled: set[tuple[int, int]] = set()
    # The narrowest entries go first.
    for name, unit in sorted(units.items(), key=lambda e: (_is_general(e[0]), not _named(plans, e[0]))):
        entry = flag("unit", name, unit)
        if not is_unit(unit):
            raise InputError(
                f"{entry}: unknown unit {quoted(unit)}. Write one such as K, C, s, min, ppm, % or mol/L."
            )
        places = _for_unit(plans, name, unit, mechanism)
        if not places:
            raise _unmatched(entry, name, plans)
        places = [(plan, i) for plan, i in places if (id(plan), i) not in settled]
        bare = {(id(plan), i) for plan, i in places if not is_unit(plan.meanings[i].unit or "")}
        for plan, i in places:
            own = plan.meanings[i]
            if own.unit and same_unit(own.unit, unit):
                continue
            if (id(plan), i) not in bare and (bare or _is_general(name)):
                header = quoted(plan.table.headers[i])
                plan.table.notices.append(
                    f"{plan.table.label}: {header} keeps its own unit, despite {entry}."
                )
                continue
            if own.unit:
                _say_overruled(plan, i, entry)
            # The unit may tell what the column is, as with 't' in °C and 'No' in ppm.
            told = interpret(f"{own.name} ({unit})", mechanism)
            changes = told.used and i not in plan.chosen and own.name.casefold() in ("t", "no")
            plan.meanings[i] = replace(told if changes else own, unit=unit)
            settled.add((id(plan), i))


def _is_general(name: str) -> bool:
    return name.strip().casefold() in ("concentration", "concentrations")


def _for_unit(plans: list[Plan], name: str, unit: str, mechanism: Mechanism) -> list[_Place]:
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

    named = {(id(plan), i) for plan, i in _named(plans, name)}
    whole_header = wanted.unit != unit or interpret(name, mechanism).unit is not None
    places = [
        (plan, i)
        for plan in plans
        for i, meaning in enumerate(plan.meanings)
        if (id(plan), i) in named or (not whole_header and covers(meaning))
    ]
    return places or _named(plans, name, any_case=True)


def _named(plans: list[Plan], name: str, any_case: bool = False) -> list[_Place]:
    """The columns with this header, this header less its unit, or this position ('#3')."""

    def form(text: str) -> str:
        return tidy(text).casefold() if any_case else tidy(text)

    places = []
    for plan in plans:
        whole = [i for i, header in enumerate(plan.table.headers) if header and form(header) == form(name)]
        short = [
            i for i, meaning in enumerate(plan.meanings) if meaning.name and form(meaning.name) == form(name)
        ]
        numbered = [i for i in range(len(plan.meanings)) if name.strip() == f"#{i + 1}"]
        places += [(plan, i) for i in numbered or whole or short]
    return places


def _say_overruled(plan: Plan, i: int, entry: str) -> None:
    plan.table.notices.append(
        f"{plan.table.label}: {entry} overrules the unit in {quoted(plan.table.headers[i])}."
    )


def _unmatched(entry: str, name: str, plans: list[Plan]) -> InputError:
    headers = dict.fromkeys(quoted(header) for plan in plans for header in plan.table.headers if header)
    files = some(plan.table.label for plan in plans)
    return InputError(f"{entry}: no column {quoted(name)} in {files}. The columns are {some(headers, 20)}.")
