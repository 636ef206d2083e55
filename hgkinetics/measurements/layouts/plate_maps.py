"""A plate map has the rows A, B, C and the columns 1, 2, 3 of a plate. It becomes a row for each well."""

import re
from dataclasses import replace

from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.header_search import Interpreter, is_quantity
from hgkinetics.measurements.columns.meanings import NUMERIC, READINGS
from hgkinetics.measurements.files.grid import Grid, Row, cell_at
from hgkinetics.measurements.files.numerals import is_missing
from hgkinetics.measurements.messages import quoted, some

_ROW_NAME = re.compile("A?[A-Z]")
_NO_NAME = re.compile(r"(?i)|<>|rows?|wells?|plate|row\W+col(umn)?")
_SEARCHED_ROWS = 1000


def unfolded_plate_maps(grid: Grid, interpret: Interpreter, of_conditions: bool) -> Grid:
    """Make a column of each map, which its corner or the row above it names.

    Among data, 'time, 1, 2, 3' over the species A and B looks like a map too. So there, one must be of readings.
    """
    rows = grid.rows[:_SEARCHED_ROWS]
    maps = [(at, side) for at in range(len(rows) - 1) if (side := _side_of_map(rows, at)) is not None]
    names = [_name(rows, at, side) for at, side in maps]
    if not (maps and (of_conditions or any(interpret(name).role in READINGS for name in names))):
        return grid
    wells: dict[str, Row] = {}
    for n, ((at, side), name) in enumerate(zip(maps, names, strict=True)):
        if not name:
            raise InputError(
                f"{grid.label}, row {rows[at][0]}: this plate map does not say what it holds. Write that in its "
                "corner, as in 'S_0 (mM)'."
            )
        for line, cells in rows[at + 1 :]:
            if not _ROW_NAME.fullmatch(cell_at(cells, side)):
                break
            for number, cell in zip(rows[at][1][side + 1 :], cells[side + 1 :], strict=False):
                if number and not is_missing(cell):
                    well = f"{cells[side]}{int(float(number))}"
                    if interpret(name).role in NUMERIC and not is_quantity(cell):
                        raise InputError(
                            f"{grid.label}, row {line}: well {well} holds {quoted(cell)}, which is no number. Enter "
                            "one, or clear the cell to leave that well out."
                        )
                    wells.setdefault(well, (line, [well, *[""] * len(maps)]))[1][n + 1] = cell
    for line, cells in wells.values():
        for name in (
            name for name, cell in zip(names, cells[1:], strict=True) if not cell and interpret(name).used
        ):
            raise InputError(
                f"{grid.label}, row {line}: well {cells[0]} is blank in the map of {quoted(name)}, but not in the "
                "others. Fill it in, or clear it in all of them."
            )
    notice = f"{grid.label}: read as a plate map of {some(map(quoted, names))}, with {len(wells)} wells."
    header = (rows[maps[0][0]][0], ["group", *names])
    return replace(grid, rows=[header, *wells.values()], separator=None, notices=(*grid.notices, notice))


def _side_of_map(rows: list[Row], at: int) -> int | None:
    """If this row numbers a plate's columns, return the position of the column that names its rows."""
    cells, below = rows[at][1], rows[at + 1][1]
    side = next((i for i, cell in enumerate(below) if cell), 0)
    numbers = [cell.removesuffix(".0") for cell in cells[side + 1 :] if cell]
    if len(numbers) < 2 or not _ROW_NAME.fullmatch(below[side]) or _ROW_NAME.fullmatch(cell_at(cells, side)):
        return None
    if not all(number.isdecimal() and len(number) < 3 for number in numbers):
        return None
    return side if [int(n) - int(numbers[0]) for n in numbers] == list(range(len(numbers))) else None


def _name(rows: list[Row], at: int, side: int) -> str:
    corner = cell_at(rows[at][1], side)
    if not _NO_NAME.fullmatch(corner):
        return corner
    above = set(rows[at - 1][1]) - {""} if at else set()
    return above.pop() if len(above) == 1 else ""
