"""Wells or runs side by side, whose names are those in a table of conditions. Each gets rows of its own."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from hgkinetics.measurements.columns.header_search import HeadedRows, Interpreter, spanned
from hgkinetics.measurements.columns.meanings import READINGS
from hgkinetics.measurements.columns.row_widths import padded
from hgkinetics.measurements.files.grid import cell_at, check_size
from hgkinetics.measurements.files.numerals import is_missing
from hgkinetics.measurements.messages import quoted, some

_MARKS = " _:-,/"  # between an experiment's name and what was read in it


def stack_experiments(
    table: HeadedRows, names: Collection[str], observables: Sequence[str], interpret: Interpreter
) -> HeadedRows:
    """Stack the columns that are headed by one of these names. If the name is all, they hold the only observable."""
    known = {_spelling(name): name for name in names}
    found = {i: pair for i in range(len(table.headers)) if (pair := _experiment(table, i, known, interpret))}
    if not found:
        return table
    table = padded(table, interpret)
    meanings, alone = table.meanings(interpret), observables[0] if len(observables) == 1 else "value"
    columns: dict[str, dict[str, int]] = {}  # by experiment, and then by the header that each is to have
    for i, (name, header) in found.items():
        columns.setdefault(name, {})[header if interpret(header).used else f"{alone} {header}".strip()] = i
    headers = list(dict.fromkeys(header for own in columns.values() for header in own))
    times = [i for i, meaning in enumerate(meanings) if meaning.role == "time" and i not in found]
    others = [i for i in range(len(meanings)) if i not in found and i not in times[1:]]
    unlisted = [
        i for i in others if meanings[i].role in READINGS or _is_well(table.headers[i], known, interpret)
    ]
    group = next((i for i in others if meanings[i].role == "group"), None)
    shared = [i for i in others if i not in (*unlisted, group)]
    check_size(table.label, rows=len(table.rows) * len(columns))
    rows = []
    for name, own in columns.items():
        # An experiment may have a column of times to itself, on its left.
        clock = (
            {times[0]: max((i for i in times if i < min(own.values())), default=times[0])} if times else {}
        )
        for line, cells in table.rows:
            values = [cells[own[header]] if header in own else "" for header in headers]
            if len(times) < 2 or not all(map(is_missing, [*values, cells[clock[times[0]]]])):
                label = name if group is None else f"{cells[group]}: {name}"
                rows.append((line, [*(cells[clock.get(i, i)] for i in shared), label, *values]))
    text = f"{table.label}: {some(map(quoted, columns))} are experiments side by side, "
    text += f"with readings of {some(map(quoted, headers))}."
    if unlisted:
        text += (
            f" Columns {some(i + 1 for i in unlisted)} are not in the table of conditions, and are left out."
        )
    table.notices.append(text)
    headers = [*(table.headers[i] for i in shared), "group", *headers]
    return replace(table, headers=headers, rows=rows, known={}, titles=[], above=[], separator=None)


def _spelling(name: str) -> str:
    """Make A01 and a1 one well."""
    return re.sub(r"^([a-z]{1,2})0+(?=\d)", r"\1", " ".join(name.casefold().split()))


def _is_well(header: str, known: Collection[str], interpret: Interpreter) -> bool:
    well = re.compile(r"[a-z]{1,2}\d{1,2}")
    meaning = interpret(header)
    return not meaning.used and all(well.fullmatch(name) for name in (_spelling(meaning.name), *known))


def _experiment(
    table: HeadedRows, i: int, known: dict[str, str], interpret: Interpreter
) -> tuple[str, str] | None:
    """Return the experiment that a column belongs to, and what its header says besides."""
    header, meaning = table.headers[i], interpret(table.headers[i])
    if meaning.role == "time" or not header:
        return None
    if _spelling(header) in known:
        return known[_spelling(header)], ""
    if meaning.unit and _spelling(meaning.name) in known:
        return known[_spelling(meaning.name)], f"({meaning.unit})"
    for gap in (n for n, letter in enumerate(header) if letter in _MARKS):
        before, after = header[:gap].strip(_MARKS), header[gap + 1 :].strip(_MARKS)
        unit = re.search(r" ?[(\[].*[)\]]$", after)
        last = after[: unit.start()] if unit else after
        for name, rest in ((before, after), (last, before + (unit[0] if unit else ""))):
            if _spelling(name) in known and interpret(rest).role in (*READINGS, "sd"):
                return known[_spelling(name)], rest
    well, colon, remark = header.partition(":")
    if colon and _spelling(well) in known and not interpret(remark.strip()).used:  # as in 'A1: Sample X2'
        return known[_spelling(well)], ""
    if meaning.role in (*READINGS, "sd"):
        for cells in (*table.heading, *(spanned(cells, table.headers) for _, cells in table.above[-1:])):
            if _spelling(cell_at(cells, i)) in known:
                return known[_spelling(cells[i])], header
    return None
