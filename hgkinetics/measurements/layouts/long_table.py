"""Pivoting a long table, which has one value in each row, beside the name of what was read."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.header_search import HeadedRows, Interpreter, is_quantity
from hgkinetics.measurements.columns.meanings import READINGS, Meaning, is_unit, same_unit, tidy
from hgkinetics.measurements.columns.row_widths import padded
from hgkinetics.measurements.columns.user_choices import Interpretation
from hgkinetics.measurements.files.grid import check_size
from hgkinetics.measurements.layouts.fill_down import filled_down
from hgkinetics.measurements.messages import ignore_option, quoted, some
from hgkinetics.measurements.read_options import ReadOptions
from hgkinetics.options import option, option_entry

PARTS = ("name", "value", "unit")
_VALUE = re.compile(
    r"(?i)((measured|observed|mean)[ _])?"
    r"(values?|val|conc\w*\.?|amount|reading|measurement|result|observed|obs|y|dv|wert|浓度|数值)"
)
_UNIT = re.compile(r"(?i)((value|conc\w*|data)[ _]?)?(units?|einheit|单位)")
_REPLICATE = re.compile(r"(?i)rep|run|trial|batch|operator|analyst|note|comment|remark|flag")
_MOST_UNUSED = 30  # names that get a column though nothing reads them
_MOST_NAMES = 1000  # a column with so many different cells is no column of names


@dataclass(frozen=True)
class _Parts:
    name: int
    value: int
    unit: int | None
    sd: int | None


def pivot_long_table(
    table: HeadedRows, options: ReadOptions, interpret: Interpreter, consumed: set[str]
) -> HeadedRows:
    """Give each name a column. `consumed` gains the entries of `columns` and `units` that this has used up."""
    meanings = table.meanings(interpret)
    parts = _find_parts(table, meanings, options.columns, interpret, consumed)
    if parts is None:
        return table
    table = padded(table, interpret)
    nameless = [line for line, cells in table.rows if not cells[parts.name] and cells[parts.value]]
    if nameless:
        header = quoted(table.headers[parts.name])
        raise InputError(f"{table.label}, row {nameless[0]}: a value with no name. Fill in {header}.")
    table = _with_blanks_settled(table, meanings, options.fill_down)
    names = [name for name in dict.fromkeys(cells[parts.name] for _, cells in table.rows) if name]
    unused = [name for name in names if not _is_read(interpret(name))]
    kept = [name for name in names if _is_read(interpret(name))] + unused[:_MOST_UNUSED]
    others = [i for i in range(len(table.headers)) if i not in vars(parts).values()]
    units = _units(table, parts, meanings[parts.value], options.units, consumed)
    headers = [table.headers[i] for i in others] + [_titled(name, units[name]) for name in kept]
    known = {len(others) + n: Meaning("unused", name=name) for n, name in enumerate(kept) if name in unused}
    deviations = [name for name in kept if parts.sd is not None and interpret(name).role in READINGS]
    for name in deviations:
        own = meanings[parts.sd or 0]
        known[len(headers)] = replace(own, species=interpret(name).species, name=f"{own.name} {name}")
        headers.append(_titled(f"{own.name} {name}", own.unit))
    check_size(table.label, columns=len(headers))

    _check_repeats_are_replicates(table, parts, meanings, options.columns)
    # The nth value of a name under the same conditions goes in their nth row.
    place = {name: len(others) + n for n, name in enumerate(kept)}
    sd_place = {name: len(others) + len(kept) + n for n, name in enumerate(deviations)}
    settings, seen = [i for i in others if meanings[i].used], Counter[tuple[str, ...]]()
    rows: dict[tuple[object, ...], tuple[int, list[str]]] = {}
    for line, cells in (row for row in table.rows if row[1][parts.name] in place):
        name, key = cells[parts.name], tuple(cells[i] for i in settings)
        seen[name, *key] += 1
        slot = (seen[name, *key], *key)
        if slot not in rows:
            rows[slot] = line, [*(cells[i] for i in others), *[""] * (len(headers) - len(others))]
            check_size(table.label, cells=len(rows) * len(headers))
        rows[slot][1][place[name]] = cells[parts.value]
        if name in sd_place:
            rows[slot][1][sd_place[name]] = cells[parts.sd or 0]
    how = f"{quoted(table.headers[parts.name])} says what each {quoted(table.headers[parts.value])} is"
    table.notices.append(f"{table.label}: read as a long table, in which {how}: {some(map(quoted, names))}.")
    return replace(table, headers=headers, rows=list(rows.values()), known=known, titles=[])


def _with_blanks_settled(table: HeadedRows, meanings: list[Meaning], fill_down: bool | None) -> HeadedRows:
    """Fill in the blanks that mean 'as above', since rows are then matched by their conditions."""
    given = Interpretation(table, meanings, set())
    if fill_down is None and any(meaning.role == "time" for meaning in meanings):
        times = next(i for i, meaning in enumerate(meanings) if meaning.role == "time")
        if timeless := [line for line, cells in table.rows if not cells[times]]:
            remedy = f"If a blank means 'as above', add {option('fill_down', True)}"
            raise InputError(f"{table.label}, row {timeless[0]}: no time. {remedy}.")
    return filled_down(given, fill_down).table


def _check_repeats_are_replicates(
    table: HeadedRows, parts: _Parts, meanings: list[Meaning], columns: Mapping[str, str]
) -> None:
    """Refuse values of one name at one time that may be of water and sediment, or a mean and its sd."""
    settings = [i for i, meaning in enumerate(meanings) if meaning.used and i != parts.sd]
    keys = [tuple(cells[i] for i in (parts.name, *settings)) for _, cells in table.rows]
    for i, header in enumerate(table.headers):
        told = any(_answers_to(entry, i, header, meanings[i]) for entry in columns)
        if meanings[i].used or i in vars(parts).values() or told or _REPLICATE.search(header):
            continue
        kinds = [cells[i] for _, cells in table.rows]
        worded = all(kind and not re.search(r"\d|^\w$", kind) for kind in set(kinds))
        recurring = len(set(kinds)) <= len(kinds) / 2
        if worded and recurring and len(set(zip(keys, kinds, strict=True))) > len(set(keys)):
            raise InputError(
                f"{table.label}: values of one name at one time differ in {quoted(header)}, which holds "
                f"{some(map(quoted, dict.fromkeys(kinds)))}. Keep the rows that belong to this fit, or add "
                f"{option_entry('columns', header, 'group')}; if they are replicates, add {ignore_option(header)}."
            )


def _is_read(meaning: Meaning) -> bool:
    """Tell whether a name is used. One that is not measured was followed in time all the same, so is no feed."""
    return meaning.used and (meaning.role != "feed" or meaning.inlet)


def _titled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _find_parts(
    table: HeadedRows,
    meanings: list[Meaning],
    columns: Mapping[str, str],
    interpret: Interpreter,
    consumed: set[str],
) -> _Parts | None:
    told: dict[str, int] = {}
    spare = [i for i, meaning in enumerate(meanings) if not meaning.used]
    for entry, role in columns.items():
        for i in (i for i in spare if _answers_to(entry, i, table.headers[i], meanings[i])):
            spare = [other for other in spare if other != i]
            if role.casefold() in PARTS:
                told[role.casefold()] = i
                consumed.add(entry)
    counts = {i: _names_read(table, i, interpret) for i in spare}
    name = told.get("name", max(counts, key=counts.__getitem__) if any(counts.values()) else None)
    if name is None:
        return None
    read = [i for i, meaning in enumerate(meanings) if meaning.role in READINGS]
    if read and "value" not in told:
        names = {cells[name] for _, cells in table.rows if name < len(cells)}
        if _VALUE.fullmatch(meanings[read[0]].name) and len(names) > 1:
            raise InputError(
                f"{table.label}: {quoted(table.headers[name])} says what each row holds, so "
                f"{quoted(table.headers[read[0]])} is not all one thing. Leave out its {option('columns')}, "
                f"or to pool them add {ignore_option(table.headers[name])}."
            )
        return None
    numbers = [i for i in spare if i != name and any(map(is_quantity, table.column(i)))]
    values = (
        [i for i in numbers if _VALUE.fullmatch(meanings[i].name)]
        or [i for i in numbers if meanings[i].unit]
        or numbers
    )
    if "value" not in told and len(values) != 1:
        raise InputError(
            f"{table.label}: {quoted(table.headers[name])} names what each row holds, but which column holds the "
            f"values? Say so: {option_entry('columns', 'HEADER', 'value')}."
        )
    unit = told.get("unit", next((i for i in spare if _UNIT.fullmatch(table.headers[i])), None))
    sd = next((i for i, meaning in enumerate(meanings) if meaning.key == ("sd", None)), None)
    if sd is not None and any(_answers_to(entry, sd, table.headers[sd], meanings[sd]) for entry in columns):
        sd = None  # it stays a column, for the user's entry to find
    return _Parts(name, told["value"] if "value" in told else values[0], unit, sd)


def _answers_to(entry: str, i: int, header: str, meaning: Meaning) -> bool:
    return (
        tidy(entry).casefold() in (tidy(header).casefold(), meaning.name.casefold()) or entry == f"#{i + 1}"
    )


def _names_read(table: HeadedRows, i: int, interpret: Interpreter) -> int:
    names = {cells[i] for _, cells in table.rows if i < len(cells)}
    if len(names) >= _MOST_NAMES:
        return 0
    return sum(interpret(name).role in READINGS for name in names if name and not is_quantity(name))


def _units(
    table: HeadedRows, parts: _Parts, value: Meaning, units: Mapping[str, str], consumed: set[str]
) -> dict[str, str | None]:
    """Find each name's unit, in its rows or else in the header of the values."""
    shared = value.unit
    for entry, unit in units.items():
        if _answers_to(entry, parts.value, table.headers[parts.value], value):
            shared = unit
            consumed.add(entry)
    found: dict[str, str | None] = {}
    for line, cells in table.rows:
        name, own = cells[parts.name], "" if parts.unit is None else cells[parts.unit]
        earlier = found.get(name) or (shared if is_unit(shared or "") else None)
        if own and earlier and not same_unit(own, earlier):
            raise InputError(
                f"{table.label}, row {line}: {name} is in {quoted(own)} here, but also in "
                f"{quoted(earlier)}. Use one unit."
            )
        found[name] = own or found.get(name)
    return {name: unit or shared for name, unit in found.items()}
