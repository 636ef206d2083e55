"""Experiments that are told apart by their sheet, block or file, with their conditions in a table of their own."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import PurePath

from hgkinetics.errors import InputError, choices
from hgkinetics.measurements.columns.header_search import HeadedRows, Interpreter
from hgkinetics.measurements.columns.meanings import LABELS, READINGS
from hgkinetics.measurements.columns.row_widths import padded
from hgkinetics.measurements.columns.statistics import MEAN, SPREAD, statistic_named
from hgkinetics.measurements.files.grid import Row, Stored
from hgkinetics.measurements.files.numerals import is_number, typed_number
from hgkinetics.measurements.messages import group_label, ignore_option, quoted, some
from hgkinetics.measurements.read_options import ReadOptions
from hgkinetics.options import option, option_entry

KEY = re.compile(
    r"(run|experiment|exp|file|sheet|block|sample|well)s?\W*(name|id|no|label)?\W*|name|id", re.IGNORECASE
)


def _group_column(table: HeadedRows, interpret: Interpreter) -> int | None:
    return next((i for i, header in enumerate(table.headers) if interpret(header).role == "group"), None)


def with_groups(table: HeadedRows, labels: Sequence[str], interpret: Interpreter) -> HeadedRows:
    """Give each row a group's label, which goes before any group that the row has already."""
    table, own = padded(table, interpret), _group_column(table, interpret)
    if own is None:
        rows = [(line, [*cells, label]) for (line, cells), label in zip(table.rows, labels, strict=True)]
        return replace(table, headers=[*table.headers, "group"], rows=rows)
    for (_, cells), label in zip(table.rows, labels, strict=True):
        cells[own] = cells[own] and f"{label}: {cells[own]}"
    return table


def group_names(table: HeadedRows, interpret: Interpreter) -> list[str]:
    """List the groups that a table of conditions has rows for."""
    return list(map(group_label, table.column(_key_column(table, interpret))))


def names_its_rows(table: HeadedRows, file: str, conditions: HeadedRows, interpret: Interpreter) -> bool:
    """Tell whether a table of conditions is for this table's groups or for its file, and so not for its columns."""
    key, own = conditions.headers[_key_column(conditions, interpret)], _group_column(table, interpret)
    labels = {file, PurePath(file).stem} if own is None else set(table.column(own))
    labels |= {part for label in labels for part in (group_label(label), *label.split(": ", 1))}
    keyed = own is None and key.casefold() in map(str.casefold, table.headers)
    return keyed or not labels.isdisjoint(group_names(conditions, interpret))


def grouped_as(table: HeadedRows, names: Collection[str], interpret: Interpreter) -> HeadedRows:
    """If the table has no groups, take them from the column that holds only these names."""
    meanings = table.meanings(interpret)
    if not names or any(meaning.role == "group" for meaning in meanings):
        return table
    for i, (header, meaning) in enumerate(zip(table.headers, meanings, strict=True)):
        labels = set() if meaning.used else {group_label(cell) for cell in table.column(i) if cell}
        if labels and labels <= set(names) and (KEY.fullmatch(header) or not any(map(is_number, labels))):
            table.notices.append(f"{table.label}: {quoted(header)} names the groups in the table of feeds.")
            return replace(table, known=table.known | {i: replace(interpret("group"), name=header)})
    return table


def with_settings(table: HeadedRows, options: ReadOptions, interpret: Interpreter) -> HeadedRows:
    """Add a column for each condition that the user gives once for all rows, such as time = '2.5 s'."""
    ignored = {name for name, role in options.columns.items() if role == "ignore"}
    for name, text in options.settings.items():
        entry, meaning = option_entry("set", name), interpret(name)
        header, cell = name, text
        if meaning.role in READINGS and interpret(f"{name}_0").role == "feed":
            raise InputError(f"{entry}: that would be a reading. For the starting amount, name it {name}_0.")
        if meaning.role not in LABELS:
            value, unit = typed_number(text, entry)
            header, cell = f"{name} ({unit})" if unit else name, Stored(repr(value))
            meaning = interpret(header)
        if not meaning.used or meaning.role in READINGS:
            raise InputError(
                f"{entry}: {quoted(header)} is no condition of this mechanism. Give the time, T, a starting amount "
                "or a name under [conditions], with a unit that suits it."
            )
        table = padded(table, interpret)
        if same := [
            h
            for n, (h, other) in enumerate(zip(table.headers, table.meanings(interpret), strict=True), 1)
            if other.key == meaning.key and ignored.isdisjoint([h, other.name, f"#{n}"])
        ]:
            raise InputError(
                f"{entry}: {table.label} has the column {quoted(same[0])} for that. To use this value, add "
                f"{ignore_option(same[0])}."
            )
        known = table.known | {len(table.headers): replace(meaning, inlet=True)}
        rows = [(line, [*cells, cell]) for line, cells in table.rows]
        table = replace(table, headers=[*table.headers, header], rows=rows, known=known)
    return table


def with_conditions(
    table: HeadedRows, file: str, conditions: HeadedRows, interpret: Interpreter, fill_down: bool | None
) -> HeadedRows:
    """Add to each row the conditions of its group. A file with no groups is one group, under its own name."""
    conditions, key = padded(conditions, interpret), _key_column(conditions, interpret)
    conditions = _without_blanks(conditions, fill_down, interpret)
    settings: dict[str, list[str]] = {}
    for line, cells in conditions.rows:
        if settings.setdefault(group_label(cells[key]), cells) is not cells:
            raise InputError(
                f"{conditions.label}, row {line}: {quoted(cells[key])} is listed twice. Keep one row for it."
            )
    if not any(meaning.role == "group" for meaning in table.meanings(interpret)):
        table = _keyed_like(table, conditions.headers[key], file, interpret)
    table = padded(table, interpret)
    own = next(i for i, meaning in enumerate(table.meanings(interpret)) if meaning.role == "group")
    added = [i for i in range(len(conditions.headers)) if i != key]
    _refuse_overlap(table, conditions, added, interpret)
    rows, label = [], ""
    for line, cells in table.rows:
        label = cells[own] or label  # whether a blank may stand for it is decided later
        parts = label.split(": ", 1)[::-1]
        names = (group_label(label), PurePath(label).stem, *parts, file, PurePath(file).stem)
        found = next((settings[name] for name in names if name in settings), None)
        if found is None and statistic_named(label) in (MEAN, SPREAD):  # it is left out later
            found = [""] * len(conditions.headers)
        if found is None:
            raise InputError(
                f"{table.label}, row {line}: {conditions.label} has no row for {quoted(label)}. Add one. "
                f"{choices(label, list(settings)[:20])}"
            )
        rows.append((line, [*cells, *(found[i] or "-" for i in added)]))
    headers = [conditions.headers[i] for i in added]
    table.notices.extend(conditions.notices)
    table.notices.append(
        f"{table.label}: each group gets its {some(map(quoted, headers))} from {conditions.label}."
    )
    return replace(table, headers=[*table.headers, *headers], rows=rows)


def _without_blanks(conditions: HeadedRows, fill_down: bool | None, interpret: Interpreter) -> HeadedRows:
    used = [i for i, meaning in enumerate(conditions.meanings(interpret)) if meaning.used]
    rows: list[Row] = []
    for line, cells in conditions.rows:
        blank = [i for i in used if not cells[i] and rows and rows[-1][1][i]]
        if blank and fill_down is None:
            raise InputError(
                f"{conditions.label}, row {line}: {quoted(conditions.headers[blank[0]])} is blank. If that means 'as "
                f"above', add {option('fill_down', True)}; if it means 'none', type 0 or add "
                f"{option('fill_down', False)}."
            )
        rows.append((line, [rows[-1][1][i] if fill_down and i in blank else c for i, c in enumerate(cells)]))
    return replace(conditions, rows=rows)


def _key_column(conditions: HeadedRows, interpret: Interpreter) -> int:
    named = (i for i, header in enumerate(conditions.headers) if KEY.fullmatch(header))
    key = _group_column(conditions, interpret)
    if key is None:
        key = next(named, None)
    if key is None:
        raise InputError(
            f"{conditions.label}: no column says whose conditions each row holds. Name it 'group'."
        )
    return key


def _keyed_like(table: HeadedRows, key: str, file: str, interpret: Interpreter) -> HeadedRows:
    """Take a column with the key's header, such as 'run', as the group; failing that, take the file's name."""
    if same := [i for i, header in enumerate(table.headers) if header.casefold() == key.casefold()]:
        return replace(table, known=table.known | {same[0]: interpret("group")})
    return with_groups(table, [file] * len(table.rows), interpret)


def _refuse_overlap(
    table: HeadedRows, conditions: HeadedRows, added: list[int], interpret: Interpreter
) -> None:
    taken = {meaning.key for meaning in table.meanings(interpret) if meaning.used}
    for header in (conditions.headers[i] for i in added):
        meaning = interpret(header)
        if meaning.role in READINGS:
            remedy = f"If it is the starting amount, name it '{meaning.species or meaning.name}_0'"
            raise InputError(f"{conditions.label}: {quoted(header)} would be a reading. {remedy}.")
        if meaning.key in taken:
            raise InputError(f"{conditions.label}: {quoted(header)} is given in {table.label} too. Keep one.")
