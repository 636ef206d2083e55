"""Finding a table's header in a grid, among titles and rows of units."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, zip_longest

from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.columns.meanings import (
    KINDS,
    READINGS,
    Meaning,
    is_dimensionless,
    is_label,
    is_unit,
    same_unit,
    tidy,
)
from hgkinetics.measurements.columns.statistics import statistic_named
from hgkinetics.measurements.columns.vocabulary import REPLICATE_NUMBER, tags
from hgkinetics.measurements.files.grid import Grid, Matrix, Row, Stored, cell_at
from hgkinetics.measurements.files.numerals import (
    CLOCK,
    DURATION,
    INFINITY,
    LIMIT_SIGNS,
    PLUS_MINUS,
    is_blank,
    is_number,
    parse_number,
)
from hgkinetics.measurements.messages import quoted
from hgkinetics.options import option_entry

Interpreter = Callable[[str], Meaning]

_BARE_NUMBERS = re.compile(r"(?:-?[0-9]++(?:[.,][0-9]++)?+(?:[eE][-+]?[0-9]{1,2})?+\|)++")
_SEARCHED_ROWS = 20_000  # bounds the time spent on a file that has no header
_LONG_TABLE = 50  # rows of numbers; any more say nothing further about the header above them
_HEADER_ROWS = 3  # at most, as for names, replicates' titles and units
COMMENT = re.compile(r"//|```|#(?!N/A|DIV/0|VALUE!|REF!|NAME\?|NUM!|NULL!|###)")


@dataclass(frozen=True)
class HeadedRows:
    """A table whose header has been found, with the rows below it still as text."""

    label: str
    line: int  # of the header
    headers: list[str]  # as typed, with what a unit row or a row of group names adds
    rows: list[Row]
    separator: str | None
    remarks: list[str]  # titles, comments and notes
    notices: list[str]
    heading: list[list[str]]  # the rows that make up the header
    above: list[Row]
    decimal: str | None = None  # the mark, if the user has said which
    known: dict[int, Meaning] = field(default_factory=dict)  # by column, where the layout tells the meaning
    titles: list[list[str]] = field(default_factory=list)  # rows by the header, such as 'Run 1, Run 2, Mean'
    matrix: Matrix | None = None  # the spectra that stood beside these columns

    @cached_property
    def only_numbers(self) -> bool:
        """Tell whether every cell is a bare number, as in an instrument's export. Most checks then have no work."""
        cells = list(chain.from_iterable(row for _, row in self.rows))
        if {len(row) for _, row in self.rows} != {len(self.headers)} or set(map(type, cells)) - {str, Stored}:
            return False
        text = "|".join(cells) + "|"
        return text.count("|") == len(cells) and bool(_BARE_NUMBERS.fullmatch(text))

    def meanings(self, interpret: Interpreter) -> list[Meaning]:
        return [self.known.get(i) or interpret(header) for i, header in enumerate(self.headers)]

    def column(self, i: int) -> list[str]:
        """Return the cells of a column, with blanks for the rows that end before it."""
        return [cell_at(cells, i) for _, cells in self.rows]


def is_data(cells: list[str]) -> bool:
    return any(map(is_quantity, cells))


def is_quantity(cell: str) -> bool:
    if cell.replace(".", "", 1).isdecimal():
        return True
    numeral = parse_number(cell.lstrip("<>≤≥＜＞= ") if cell[:1] in LIMIT_SIGNS else cell)
    if numeral and (not numeral.unit or is_unit(numeral.unit)):
        return True
    mean, *deviation = PLUS_MINUS.split(cell, 1)
    return (
        is_quantity(mean) if deviation else any(form.fullmatch(cell) for form in (CLOCK, DURATION, INFINITY))
    )


def count_recognised(cells: list[str], interpret: Interpreter) -> int:
    """Count the known columns that the cells name. A number names a compound only beside a header in words."""
    worded = {meaning.key for cell in cells if not is_number(cell) and (meaning := interpret(cell)).used}
    return len(worded | set(_numbered_compounds(cells, interpret))) if worded else 0


def _numbered_compounds(cells: list[str], interpret: Interpreter) -> list[tuple[str, str | None]]:
    short = (cell for cell in dict.fromkeys(cells) if cell.isdecimal() and len(cell) < 4)
    return [meaning.key for cell in short if (meaning := interpret(cell)).species == cell]


def _is_numeric_header(rows: list[Row], at: int, interpret: Interpreter) -> bool:
    """Tell whether a row such as 'time (s), 450, 500' is the header, since the user has named one of its numbers."""
    cells = rows[at][1]
    named = (cell for cell in cells[1:] if (meaning := interpret(cell)).used and meaning.species != cell)
    if not cells[1:] or not all(map(is_number, filter(None, cells[1:]))) or (at and is_number(cells[0])):
        return False
    return (
        (any(named) or interpret(cells[0]).role == "time")
        and _rows_of_numbers(rows, at + 1, 1) > 0
        and is_quantity(rows[at + 1][1][0])
    )


def find_header(rows: list[Row], interpret: Interpreter) -> tuple[int, int]:
    """Return the row that names the most known columns, and their count. Of equals, one over numbers wins."""
    best, score = 0, (0, 0, 0, 0)
    for at, (_, cells) in enumerate(rows[:_SEARCHED_ROWS]):
        if score[0] < 2 and _is_numeric_header(rows, at, interpret):
            return at, 2
        numbers, filled = sum(map(is_quantity, cells)), sum(map(bool, set(cells)))
        if numbers > 1 and score[0] > 1 and numbers >= filled / 2:
            break
        known = count_recognised(cells, interpret) if numbers < filled else 0
        if known:
            numbers -= len(_numbered_compounds(cells, interpret))
        if numbers >= filled / 2 or (at != best and cells == rows[best][1]):
            continue
        # With no known name to go by, the longest table is the likeliest.
        under = _rows_of_numbers(rows, at + 1, 1 if known else _LONG_TABLE)
        # A comment that lists the columns loses to the header itself; one that is the header still counts.
        candidate = (known, under, filled - numbers, not COMMENT.match(cells[0]))
        if candidate > score:
            best, score = at, candidate
    return (best, score[0]) if score[2] else (0, 0)


def _rows_of_numbers(rows: list[Row], start: int, most: int) -> int:
    """Count the rows of numbers from `start`, past any row of units. A name with one value is no such row."""
    if start < len(rows) and any(
        is_unit(cell) or is_label(cell) for cell in rows[start][1] if not is_number(cell)
    ):
        start += 1
    count = 0
    for _, cells in rows[start : start + most]:
        if 2 * sum(map(is_quantity, cells)) <= sum(map(bool, cells)):
            break
        count += 1
    return count


def headed_rows(
    grid: Grid, at: int, interpret: Interpreter, decimal: str | None = None, named: Collection[str] = ()
) -> HeadedRows:
    """Read the header that begins at row `at`, and return it with all the rows below it.

    A row of numbers is a header if one of them is `named` by the user, or a blank in it is named by its position.
    """
    label, notices = grid.label, list(grid.notices)
    line, headers = grid.rows[at]
    meant = any((cell or f"#{i}") in named for i, cell in enumerate(headers, 1))
    if not meant and all(is_number(cell) for cell in headers if cell):
        example = next((cell for cell in headers[::-1] if cell), "450")
        raise InputError(
            f"{label}, row {line}: numbers with no names. Add a row such as 'T (K), time (s), ...' above. If these "
            f"numbers are the names, say what each column is, as in {option_entry('columns', example, 'ROLE')}."
        )
    head, end, titles = [headers], at + 1, []
    if end < len(grid.rows) and _are_titles(headers, grid.rows[end][1], interpret):
        titles, end = [grid.rows[end][1]], end + 1
        headers = spanned(headers, titles[0])
        head = [head[0], titles[0]]
    while (
        end < len(grid.rows)
        and end < at + _HEADER_ROWS
        and _continues_header(head, headers, grid.rows[end][1], interpret)
    ):
        head.append(grid.rows[end][1])
        headers = _with_row_below(headers, grid.rows[end], label, interpret)
        end += 1
    above = grid.rows[:at]
    adjacent = above[-1][1] if above and above[-1][0] == line - 1 else []
    if adjacent and len(set(adjacent) - {""}) > (1 if adjacent[0] else 0):
        titles.append(spanned(adjacent, headers))
    if adjacent and not is_data(adjacent) and not COMMENT.match(adjacent[0]):
        joined = _with_row_above(headers, adjacent, interpret)
        if changed := [quoted(new) for old, new in zip_longest(headers, joined) if new and new != old]:
            notices.append(f"{label}: rows {line - 1} and {line} are read together, as {listing(changed)}.")
            headers, above = joined, above[:-1]
    rows, remarks = grid.rows[end:], [grid.sheet or ""]
    return HeadedRows(
        label,
        line,
        headers,
        rows,
        grid.separator,
        remarks,
        notices,
        head,
        above,
        decimal,
        titles=titles,
        matrix=grid.matrix,
    )


def spanned(upper: list[str], lower: list[str]) -> list[str]:
    """Repeat each merged heading over its columns. Once saved as text, it is blank in all but the first."""
    cells: list[str] = []
    for own, below in zip_longest(upper, lower, fillvalue=""):
        cells.append(own or (cells[-1] if cells and below else ""))
    return cells


def _are_titles(headers: list[str], cells: list[str], interpret: Interpreter) -> bool:
    """Tell whether this row parts the columns under one header of readings, as 'Run 1, Run 2, Mean' does."""
    upper = spanned(headers, cells)
    pairs = [(header, cell) for header, cell in zip(upper, cells, strict=False) if cell not in ("", header)]
    shared = [(header, cell) for header, cell in pairs if upper.count(header) > 1]
    if not shared or any(interpret(header).role not in READINGS for header, _ in shared):
        return False
    if any(is_quantity(cell) for header, cell in pairs if (header, cell) not in shared):
        return False
    return all(not is_unit(cell) or is_number(cell) or statistic_named(cell) for _, cell in pairs) and any(
        statistic_named(cell) or (cell[0].isalpha() and REPLICATE_NUMBER.fullmatch(f" {cell}"))
        for _, cell in shared
    )


def _continues_header(
    head: list[list[str]], headers: list[str], cells: list[str], interpret: Interpreter
) -> bool:
    """Tell whether this is a row of units, or of words such as 'in' and 'out'."""
    below = [
        (header, cell)
        for header, cell in zip_longest(headers, cells, fillvalue="")
        if not is_blank(cell) and cell not in head[0]  # a header merged over two rows is repeated
    ]
    if any(is_quantity(cell) and not is_dimensionless(cell) for _, cell in below):
        return False
    words = [cell for _, cell in below if not is_number(cell)]
    return any(
        is_unit(cell) or is_label(cell) or (tags(interpret(cell).name) or set()) & {"in", "out"}
        for cell in words
    )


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
            joined.append(_under_heading(spanning, header, keys[interpret(header).key] > 1, interpret))
    return joined


def _under_heading(heading: str, header: str, repeated: bool, interpret: Interpreter) -> str:
    group, alone = interpret(heading), interpret(header)
    if is_unit(heading):
        return header if alone.unit else f"{header} ({heading.strip('()[]')})"
    if is_unit(header) and not alone.used:
        return f"{heading} ({header.strip('()[]')})"
    unit = f" ({group.unit})" if group.unit and is_unit(group.unit) and not alone.unit else ""
    both = f"{group.name} {header}{unit}"
    meaning = interpret(both)
    if group.role in READINGS and not alone.used and REPLICATE_NUMBER.fullmatch(f" {header}"):
        return both  # 'Run 1' under 'Conversion (%)'
    # A lone temperature under 'Feed' is not the start of a ramp.
    changed = meaning.used and meaning.key != alone.key and (alone.role != "T" or repeated)
    if changed or (alone.role == "feed" and tags(group.name) == {"out"}):
        return both
    with_unit = interpret(header + unit)
    takes_unit = alone.used and with_unit.key == alone.key and with_unit.weak == alone.weak
    return header + unit if takes_unit else header
