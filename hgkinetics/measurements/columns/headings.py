"""Where the table lies in a grid: its header among titles and unit rows, its data among notes and totals."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.columns.headers import (
    KINDS,
    NUMERIC,
    Meaning,
    is_dimensionless,
    is_unit,
    same_unit,
    tidy,
)
from hgkinetics.measurements.columns.vocabulary import tags
from hgkinetics.measurements.files.grid import Grid, Row
from hgkinetics.measurements.files.numerals import is_blank, is_missing, is_number, parse_number
from hgkinetics.measurements.messages import quoted, rows_named

Interpreter = Callable[[str], Meaning]

_SEARCHED_ROWS = 300
_COMMENT = re.compile(r"//|```|#(?!N/A|DIV/0|VALUE!|REF!|NAME\?|NUM!|NULL!|###)")
_SUMMARY = re.compile(
    r"((grand |sub-?|overall )?(total|mean|average)s?( values?)?|avg|sum|median"
    r"|mittelwert|summe|平均值?|均值|合计|总计"
    r"|(?P<mild>min|max|minimum|maximum|count|range|sd|std|st(d|andard)?\.? ?dev(iation)?|variance"
    r"|(total|mean|average)\b.{1,40}))"
    r"[.:：]?( ?\(.*\))?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class HeadedRows:
    label: str
    line: int  # of the header
    headers: list[str]  # as typed, with what a unit row or a row of group names adds
    rows: list[Row]
    separator: str | None
    remarks: list[str]  # titles, comments and notes
    notices: list[str]


def find_table(grids: list[Grid], label: str, interpret: Interpreter) -> HeadedRows:
    """The one table in a file. Sheets of notes and blank templates do not count."""
    starts = [(grid, *_find_header(grid.rows, interpret)) for grid in grids if grid.rows]
    if not starts:
        raise InputError(f"{label}: is empty. It needs a row of column names, and a row for each experiment.")
    filled = [start for start in starts if any(_is_data(cells) for _, cells in start[0].rows[start[1] + 1 :])]
    tables = [start for start in filled if start[2] > 1] or [start for start in filled if start[2]] or filled
    if len(tables) > 1:
        sheets = [f'--sheet "{grid.sheet}"' for grid, _, _ in tables]
        raise InputError(f"{label}: {len(sheets)} sheets hold data. Choose one: {listing(sheets, 'or')}.")
    grid, at, _ = (tables or starts)[0]
    table = _table(grid, at, interpret)
    if others := [quoted(other.sheet or "") for other, _, _ in starts if other is not grid]:
        table.notices.append(f"{label}: read sheet '{grid.sheet}', and not {listing(others, 'or')}.")
    return table


def _is_data(cells: list[str]) -> bool:
    return any(map(_is_quantity, cells))


def _is_quantity(cell: str) -> bool:
    if cell.replace(".", "", 1).isdecimal():
        return True
    numeral = parse_number(cell)
    return numeral is not None and (not numeral.unit or is_unit(numeral.unit))


def _recognised(cells: list[str], interpret: Interpreter) -> int:
    return len({meaning.key for cell in cells if not is_number(cell) and (meaning := interpret(cell)).used})


def _find_header(rows: list[Row], interpret: Interpreter) -> tuple[int, int]:
    """Which row names the most known columns, and how many."""
    best, merit = 0, (0, 0, 0)
    for at, (_, cells) in enumerate(rows[:_SEARCHED_ROWS]):
        numbers, filled = sum(map(_is_quantity, cells)), sum(map(bool, set(cells)))
        if numbers > 1 and merit[0] > 1 and numbers >= filled / 2:
            break
        # A comment that lists the columns loses to the header itself; one that is the header still counts.
        plain = not _COMMENT.match(cells[0])
        candidate = (
            (_recognised(cells, interpret), filled - numbers, plain) if numbers < filled / 2 else merit
        )
        if candidate > merit:
            best, merit = at, candidate
    if not merit[1]:
        return 0, 0
    return best, merit[0]


def _table(grid: Grid, at: int, interpret: Interpreter) -> HeadedRows:
    label, notices = grid.label, list(grid.notices)
    line, headers = grid.rows[at]
    if all(is_number(cell) for cell in headers if cell):
        raise InputError(
            f"{label}, row {line}: numbers with no names. Add a row such as 'T (K), time (s), ...' above."
        )
    head, end = [headers], at + 1
    while (
        end < len(grid.rows)
        and end < at + 3
        and _continues_header(head, headers, grid.rows[end][1], interpret)
    ):
        head.append(grid.rows[end][1])
        headers = _with_row_below(headers, grid.rows[end], label, interpret)
        end += 1
    above = grid.rows[:at]
    if (
        above
        and above[-1][0] == line - 1
        and not _is_data(above[-1][1])
        and not _COMMENT.match(above[-1][1][0])
    ):
        joined = _with_row_above(headers, above[-1][1], interpret)
        if changed := [quoted(new) for old, new in zip_longest(headers, joined) if new and new != old]:
            notices.append(f"{label}: rows {line - 1} and {line} are read together, as {listing(changed)}.")
            headers, above = joined, above[:-1]
    skipped: dict[str, list[Row]] = {"above the header": above}
    numeric = [i for i, header in enumerate(headers) if interpret(header).role in NUMERIC]
    rows = _data_rows(grid.rows[end:], head, numeric, skipped, label, interpret)
    notices += [f"{label}: skipped {rows_named(n for n, _ in r)} ({why})." for why, r in skipped.items() if r]
    remarks = [" ".join(cells) for group in skipped.values() for _, cells in group]
    return HeadedRows(label, line, headers, rows, grid.separator, [*remarks, grid.sheet or ""], notices)


def _continues_header(
    head: list[list[str]], headers: list[str], cells: list[str], interpret: Interpreter
) -> bool:
    """Whether this is a row of units, or of words such as 'in' and 'out'."""
    below = [
        (header, cell)
        for header, cell in zip_longest(headers, cells, fillvalue="")
        if not is_blank(cell) and cell not in head[0]  # a header merged over two rows is repeated
    ]
    if any(_is_quantity(cell) and not is_dimensionless(cell) for _, cell in below):
        return False
    words = [cell for _, cell in below if not is_number(cell)]
    return any(is_unit(cell) or (tags(interpret(cell).name) or set()) & {"in", "out"} for cell in words)


def _with_row_below(headers: list[str], row: Row, label: str, interpret: Interpreter) -> list[str]:
    joined, spanning = [], ""
    for header, cell in zip_longest(headers, row[1], fillvalue=""):
        spanning, known = header or spanning, interpret(header)
        unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", tidy(cell) if cell.startswith("#") else cell)
        if not cell or cell == header or (is_blank(cell) and known.role not in ("conversion", "remaining")):
            joined.append(header)
        elif not is_unit(unit) and tags(interpret(cell).name):
            joined.append(f"{spanning} {cell}")
        elif not header or (not is_unit(unit) and interpret(cell).used and not known.used):
            joined.append(cell)
        elif known.unit is None or known.role not in KINDS or not is_unit(known.unit):
            joined.append(f"{header} ({unit})")
        elif is_blank(cell) or same_unit(known.unit, unit):
            joined.append(header)
        else:
            raise InputError(
                f"{label}, row {row[0]}, column {quoted(header)}: {quoted(cell)} is not the unit that the "
                "header gives. Remove the wrong one."
            )
    return joined


def _with_row_above(headers: list[str], upper: list[str], interpret: Interpreter) -> list[str]:
    """Add a group name such as 'Outlet' or 'Feed (ppm)' to the headers whose meaning it completes."""
    keys = Counter(interpret(header).key for header in headers)
    is_title = len(set(upper) - {""}) == 1
    repeats = any(count > 1 for (role, _), count in keys.items() if role != "unused")
    if is_title and upper[0] and not repeats and not is_unit(upper[0]):
        return headers
    joined, spanning = [], ""
    for header, own in zip_longest(headers, upper, fillvalue=""):
        spanning = own or ("" if is_unit(spanning) else spanning)
        if not header:
            joined.append("" if is_title else own)
        elif spanning in ("", header):
            joined.append(header)
        else:
            joined.append(_under(spanning, header, keys[interpret(header).key] > 1, interpret))
    return joined


def _under(heading: str, header: str, repeated: bool, interpret: Interpreter) -> str:
    group, alone = interpret(heading), interpret(header)
    if is_unit(heading):
        return header if alone.unit else f"{header} ({heading.strip('()[]')})"
    if is_unit(header) and not alone.used:
        return f"{heading} ({header.strip('()[]')})"
    unit = f" ({group.unit})" if group.unit and is_unit(group.unit) and not alone.unit else ""
    both = f"{group.name} {header}{unit}"
    meaning = interpret(both)
    # A lone temperature under 'Feed' is not the start of a ramp.
    changed = meaning.used and meaning.key != alone.key and (alone.role != "T" or repeated)
    if changed or (alone.role == "feed" and tags(group.name) == {"out"}):
        return both
    with_unit = interpret(header + unit)
    takes_unit = alone.used and with_unit.key == alone.key and with_unit.weak == alone.weak
    return header + unit if takes_unit else header


def _data_rows(
    rows: list[Row],
    head: list[list[str]],
    numeric: list[int],
    skipped: dict[str, list[Row]],
    label: str,
    interpret: Interpreter,
) -> list[Row]:
    repeats = [[cell.casefold() for cell in cells if cell] for cells in head]
    # Run labels such as '#1' are not comments.
    labelled = 0 not in numeric and sum(cells[0].startswith("#") for _, cells in rows) > len(rows) / 2
    kept = []
    for row in rows:
        line, cells = row
        if _COMMENT.match(cells[0]) and not (labelled and _is_data(cells[1:])):
            why = "comment"
        elif any(i < len(cells) and _is_quantity(cells[i]) for i in numeric) or (
            not numeric and _is_data(cells)
        ):
            kept.append(row)
            continue
        elif [cell.casefold() for cell in cells if cell] in repeats:
            why = "header repeated"
        elif (
            _recognised(cells, interpret) > 1
            or sum(is_unit(c) and not is_missing(c) for c in cells if not is_number(c)) > 1
        ):
            raise InputError(
                f"{label}, row {line}: a second header, unlike the first. Give each table its own file."
            )
        elif len({cells[i] for i in numeric if i < len(cells) and not is_missing(cells[i])}) > 1 and any(
            re.match(r"\W?\d", cell) for cell in cells
        ):
            kept.append(row)  # faulty data, for which there will be a message
            continue
        else:
            why = "no numbers"
        skipped.setdefault(why, []).append(row)
    summaries = _summaries(kept)
    skipped["totals or statistics"] = [row for row in kept if row[0] in summaries]
    return [row for row in kept if row[0] not in summaries]


def _summaries(rows: list[Row]) -> set[int]:
    """Rows labelled 'mean' or 'total'. 'max' may name an experiment, so it counts only at the foot."""
    labels = [_SUMMARY.fullmatch(next(cell for cell in cells if cell)) for _, cells in rows]
    if all(labels):
        return set()
    foot = max(at for at, label in enumerate(labels) if not label)
    counts = Counter(label[0] for label in labels if label)
    return {
        rows[at][0]
        for at, label in enumerate(labels)
        if label
        and (
            not label["mild"]
            or (at > foot and counts[label[0]] == 1)
            or (at > 0 and _after_mean(labels[at - 1]))
        )
    }


def _after_mean(previous: re.Match[str] | None) -> bool:
    return previous is not None and not previous["mild"]
