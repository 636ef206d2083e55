"""A matrix of time by wavelength, either way round. Its spectra are set apart, and a table of conditions is left."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.header_search import Interpreter, is_quantity
from hgkinetics.measurements.files.grid import Grid, Matrix, cell_at
from hgkinetics.measurements.files.numerals import Numeral, parse_number
from hgkinetics.measurements.read_options import DECIMAL_MARKS, ReadOptions
from hgkinetics.options import option_entry
from hgkinetics.units.tables import canonical_unit

WAVELENGTH = "wavelength"
AXIS = re.compile(r"(?i)wave|lambda|λ|raman|shift|m/z|波长|(?<![a-z])(nm|cm\^?-1|cm⁻¹|1/cm|ppm|wl)(?![a-z])")
_AXIS_UNIT = re.compile(r"(?i)(?<![a-z])(nm|[uµ]m|cm\^?-1|cm⁻¹|1/cm|ppm|eV)(?![a-z])")
_SEARCHED_ROWS = 200  # of an instrument's preamble


def without_spectra(grid: Grid, options: ReadOptions, interpret: Interpreter) -> Grid:
    """Set the spectra apart. A grid that holds no matrix is returned as it is."""
    if (found := _header_of_matrix(grid)) is None:
        return grid
    at, first = found
    line, header = grid.rows[at]
    corner = header[0]
    if _has_times_across(grid, at, first, options, interpret):
        grid = _turned(grid, at, first)
        (line, header), at, first = grid.rows[0], 0, 1
    ignored = {name for name, role in options.columns.items() if role == "ignore"}
    numbered = {i: numeral for i in range(first, len(header)) if (numeral := parse_number(header[i]))}
    columns = [i for i in numbered if header[i] not in ignored]
    named = [*range(first), *(i for i in range(first, len(header)) if header[i] and i not in numbered)]
    numerals = [numbered[i] for i in columns]
    mark = DECIMAL_MARKS.get(options.decimal or "") or ("," if grid.separator == ";" else ".")
    wavelengths = np.array([float(numeral.text(mark)) for numeral in numerals])
    unit = numerals[0].unit or next(iter(_AXIS_UNIT.findall(corner)), "")
    names = [
        header[0] if header[0] and not parse_number(header[0]) else "time",
        *(header[i] for i in named[1:]),
    ]
    rows, spectra = [*grid.rows[:at], (line, names)], {}
    for line, cells in grid.rows[at + 1 :]:
        rows.append((line, [cell_at(cells, i) for i in named]))
        whole = len(cells) == len(header) == first + len(columns)
        spectra[line] = cells[first:] if whole else [cell_at(cells, i) for i in columns]
    return replace(grid, rows=[row for row in rows if any(row[1])], matrix=Matrix(wavelengths, unit, spectra))


def _header_of_matrix(grid: Grid) -> tuple[int, int] | None:
    """Find the first wide row that has names and then only numbers, over numbers. Return it, and its first number."""
    widest = max((len(cells) for _, cells in grid.rows[:_SEARCHED_ROWS]), default=0)
    for at, ((_, cells), (_, below)) in enumerate(
        zip(grid.rows[:_SEARCHED_ROWS], grid.rows[1:], strict=False)
    ):
        numbers = [i for i, cell in enumerate(cells) if i and parse_number(cell)]
        if len(numbers) >= max(2, widest / 2 - numbers[0] if numbers else 0) and is_quantity(
            cell_at(below, numbers[0])
        ):
            return at, numbers[0]
        if len(numbers) < 2 and sum(map(bool, cells)) == widest and sum(map(is_quantity, below)) > 1:
            return None  # the header of a plain table
    return None


def _has_times_across(grid: Grid, at: int, first: int, options: ReadOptions, interpret: Interpreter) -> bool:
    header = grid.rows[at][1]
    corner, unit = header[0], (parse_number(header[first]) or Numeral(None, None)).unit
    if told := options.columns.get("#1") or options.columns.get(corner):
        return told.casefold() == WAVELENGTH
    if unit:
        return canonical_unit("time", unit) is not None
    down, across = any(interpret(name).role == "time" for name in header[:first]), bool(AXIS.search(corner))
    # A corner may name the row beside it, and not the column below. No wavelength is 0.
    wavelength = parse_number(header[first] if down else grid.rows[at + 1][1][0])
    if down == across or (wavelength and float(wavelength.text(".")) <= 0):
        ways = (option_entry("columns", "#1", role) for role in ("time", WAVELENGTH))
        raise InputError(
            f"{grid.label}: it is not clear which way round this matrix of spectra is. Say what its first column "
            f"holds: {' or '.join(ways)}."
        )
    return across


def _turned(grid: Grid, at: int, first: int) -> Grid:
    """Turn a matrix with a spectrum in each column. Rows of text below it are left out."""
    header, *body = (cells for _, cells in grid.rows[at:])
    kept = [
        ["time", *header[first:]],
        *([cells[0], *cells[first:]] for cells in body if is_quantity(cells[0])),
    ]
    columns = enumerate(map(list, zip_longest(*kept, fillvalue="")), first)
    notice = f"{grid.label}: each column is a spectrum, so it is read turned round. Rows in messages are its columns."
    rows = [row for row in columns if any(row[1])]
    return replace(grid, rows=rows, notices=(*grid.notices, notice))
