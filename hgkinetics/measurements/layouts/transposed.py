"""Transposing a table that has its names down the first column, and a sample in each further one."""

from dataclasses import replace
from itertools import zip_longest

from hgkinetics.measurements.columns.header_search import (
    COMMENT,
    Interpreter,
    count_recognised,
    find_header,
    is_quantity,
)
from hgkinetics.measurements.files.grid import Grid, check_size
from hgkinetics.measurements.files.numerals import parse_number
from hgkinetics.measurements.layouts.blocks import check_harmless, check_not_a_scale
from hgkinetics.measurements.messages import skipped_rows
from hgkinetics.units.tables import canonical_unit

_MOST_NAMES = 1000  # a table with more rows has no names down its side
_CONDITIONS = {"time", "T", "T_in", "condition"}


def _is_time(cell: str) -> bool:
    return bool((numeral := parse_number(cell)) and canonical_unit("time", numeral.unit))


def transpose_if_needed(grid: Grid, interpret: Interpreter) -> Grid:
    """Transpose the grid if that shows more known names than any row has."""
    if len(grid.rows) > _MOST_NAMES:
        return grid
    filled = [
        (line, cells)
        for line, cells in grid.rows
        if sum(map(bool, cells)) > 2 and not COMMENT.match(cells[0])
    ]
    side = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in filled), default=0)
    names = [cells[side] for _, cells in filled if sum(map(is_quantity, cells[side + 1 :])) > 1]
    if filled and not interpret(filled[0][1][side]).used and all(map(_is_time, filled[0][1][side + 1 :])):
        # The corner of such a table names the rows under it: 'species, 0 min, 5 min'.
        line, cells = filled[0]
        rows = [
            (line, [*cells[:side], "time", *cells[side + 1 :]]) if row[0] == line else row
            for row in grid.rows
        ]
        return transpose_if_needed(replace(grid, rows=rows), interpret) if interpret("time").used else grid
    across = find_header(grid.rows, interpret)[1]
    roles = {interpret(name).role for name in names}
    if count_recognised(names, interpret) <= max(across, 1) or not roles & _CONDITIONS:
        return grid
    # Between the first row and the last, one with a single reading belongs too.
    inside = [row for row in grid.rows if filled[0][0] <= row[0] and not COMMENT.match(row[1][0])]
    kept = {line: cells for line, cells in inside if any(cells[side + 1 :])}
    check_size(grid.label, cells=len(kept) * max(map(len, kept.values())))
    columns = enumerate(map(list, zip_longest(*kept.values(), fillvalue="")), 1)
    notices = [
        f"{grid.label}: its names run down a column, so it is read turned round. Rows in messages are its columns."
    ]
    if others := [row for row in grid.rows if row[0] not in kept]:
        for row in others:
            check_not_a_scale(grid, row)
            if min(kept) < row[0] < max(kept):
                check_harmless(grid, row)
        notices.append(skipped_rows(grid.label, others, "outside the table"))
    return replace(grid, rows=[row for row in columns if any(row[1])], notices=(*grid.notices, *notices))
