"""Parsing the cells of a table into columns of numbers."""

import re
from dataclasses import dataclass, replace
from itertools import compress
from typing import NoReturn

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.header_search import HeadedRows, is_quantity
from hgkinetics.measurements.columns.meanings import (
    LABELS,
    NUMERIC,
    READINGS,
    Meaning,
    is_dimensionless,
    is_unit,
    same_unit,
)
from hgkinetics.measurements.columns.row_widths import check_widths
from hgkinetics.measurements.files.grid import Row, Stored, check_size
from hgkinetics.measurements.files.numerals import (
    INFINITY,
    LIMIT_SIGNS,
    Numeral,
    decimal_marks,
    is_blank,
    is_missing,
    parse_number,
    plain_numbers,
    say_the_mark,
    why_not_a_number,
)
from hgkinetics.measurements.messages import ignore_option, quoted, rows_named, skipped_rows
from hgkinetics.options import option_entry
from hgkinetics.units.tables import amount_unit, canonical_unit

LARGEST = 1e100  # no measurement is larger, and its square is still finite
_THOUSAND = 1000  # the least number that can have a thousands mark


@dataclass(frozen=True, eq=False)
class Series:
    """One column, in the rows that are kept."""

    label: str
    header: str
    meaning: Meaning
    typed_unit: str | None  # from the header, an option or the cells
    lines: list[int]
    cells: list[str]  # with numbers written plainly
    values: Floats  # NaN where a cell holds no number
    molar_mass: float | None = None  # of its species, if the mechanism states one
    censored: Integers | None = None  # −1 for '<0.05' and +1 for '>99', whose values are those limits

    @property
    def place(self) -> str:
        return f"{self.label}, column {quoted(self.header)}"

    @property
    def has_nonzero(self) -> bool:
        """Tell whether any value is not zero. Zeros are the same in any unit, and so need none."""
        return bool(np.any(np.abs(self.values) > 0))

    def unit(self, kind: str) -> str | None:
        """Return our spelling of its unit, or None if it states none. An amount may be in any unit of the user's."""
        if self.typed_unit is None or is_dimensionless(self.typed_unit):
            return None
        unit = amount_unit(self.typed_unit) if kind == "amount" else canonical_unit(kind, self.typed_unit)
        if unit is None and (self.has_nonzero or kind == "temperature"):
            usual = {"time": "s, min or h", "temperature": "K or C", "amount": "ppmv, % or mol/L"}
            raise InputError(
                f"{self.place}: {quoted(self.typed_unit)} is not a known unit of {kind}. Name it with "
                f"{self.unit_option('UNIT')} (such as {usual.get(kind, '% or fraction')}), converting the "
                f"numbers first if they are scaled, or add {ignore_option(self.header)}."
            )
        return unit

    def unit_option(self, unit: str) -> str:
        return option_entry("units", self.meaning.name or self.header, unit)

    def take(self, kept: Flags) -> "Series":
        return replace(
            self,
            lines=list(compress(self.lines, kept)),
            cells=list(compress(self.cells, kept)),
            values=self.values[kept],
            censored=None if self.censored is None else self.censored[kept],
        )

    def rows(self, where: Flags) -> str:
        return rows_named(self.lines[row] for row in np.flatnonzero(where))

    def fail(self, row: int, problem: str) -> NoReturn:
        cell = quoted(self.cells[row]) if self.cells[row] else "the blank cell"
        raise InputError(
            f"{self.label}, row {self.lines[row]}, column {quoted(self.header)}: {cell} {problem}."
        )

    def refuse(self, where: Flags, problem: str) -> None:
        if where.any():
            self.fail(int(np.argmax(where)), problem)

    def numbers(self, *, blank_only: bool = False) -> Floats:
        """Return the values, after checking that each cell without one is blank or marked as not measured."""
        for row in np.flatnonzero(np.isnan(self.values)).tolist():
            cell = self.cells[row]
            if not is_missing(cell):
                self.fail(row, why_not_a_number(cell))
            if blank_only and not is_blank(cell):
                self.fail(row, "does not say how much was fed. Enter the amount, or 0 if none was")
        return self.values


def read_series(
    table: HeadedRows, meanings: list[Meaning], readings: bool, logged: bool = False
) -> list[Series]:
    """Parse every column, including any without a header. If readings are wanted, rows with none are left out."""
    rows = _rows_with_readings(table, meanings, logged) if readings and not table.only_numbers else table.rows
    if not rows:
        what = "no row holds a reading" if readings else "there are no rows of conditions"
        raise InputError(f"{table.label}: {what}. Fill in one row for each experiment, under the header.")
    if table.separator and not table.only_numbers:
        check_widths(table, rows, meanings)
    width = max(len(meanings), *(len(cells) for _, cells in rows))
    check_size(table.label, cells=width * len(rows))
    meanings = meanings + [Meaning("unused")] * (width - len(meanings))
    headers = table.headers + [""] * (width - len(table.headers))
    lines = [line for line, _ in rows]
    filled = (cells if len(cells) == width else cells + [""] * (width - len(cells)) for _, cells in rows)
    columns = list(zip(*filled, strict=True))
    censored = {}
    for i in (i for i, meaning in enumerate(meanings) if meaning.role in READINGS):
        if not table.only_numbers and any(cell[:1] in LIMIT_SIGNS for cell in columns[i]):
            columns[i], censored[i] = _without_signs(columns[i])
    plain = [plain_numbers(cells) for cells in columns]
    numerals = [
        [] if simple else list(map(parse_number, cells)) for simple, cells in zip(plain, columns, strict=True)
    ]
    numeric = [i for i, meaning in enumerate(meanings) if meaning.role in NUMERIC]
    marks: set[str] = set()
    for i in numeric:
        simple = plain[i]
        marks |= simple[1] if simple else decimal_marks(numerals[i])
    series = []
    for i, (header, meaning) in enumerate(zip(headers, meanings, strict=True)):
        if not (header or meaning.used or any(columns[i])):
            continue
        name, unknown = header or f"column {i + 1}", np.full(len(rows), np.nan)
        raw = Series(table.label, name, meaning, meaning.unit, lines, list(columns[i]), unknown)
        if meaning.role in LABELS:
            series.append(raw)
        elif simple := plain[i]:
            values = np.array([text or "nan" for text in simple[0]], dtype=float)
            series.append(replace(raw, cells=simple[0], values=values))
        elif i in numeric:
            series.append(_numeric(raw, numerals[i], marks, table))
        else:
            series.append(_unused_series(raw, numerals[i], marks))
        if i in numeric and not table.decimal:
            _check_no_lost_marks(replace(series[-1], cells=list(columns[i])))
        if meaning.role == "time" and not plain[i]:
            endless = [bool(INFINITY.fullmatch(cell)) for cell in columns[i]]
            series[-1] = replace(series[-1], values=np.where(endless, np.inf, series[-1].values))
        if i in censored:
            signs = {-1: "<", 0: "", 1: ">"}
            cells = [signs[side] + cell for side, cell in zip(censored[i], series[-1].cells, strict=True)]
            series[-1] = replace(series[-1], cells=cells, censored=censored[i])
    return series


def _check_no_lost_marks(typed: Series) -> None:
    """Refuse numbers damaged by a spreadsheet with the other decimal mark, which turns 1.012 into 1012."""
    sizes = np.abs(typed.values)
    large, small = sizes >= _THOUSAND, (sizes > 0) & (sizes < _THOUSAND)
    if not (large.any() and small.any()) or (sizes[large] % 1).any():
        return
    below = [cell for cell in compress(typed.cells, small) if not isinstance(cell, Stored)]
    thousandths = [cell for cell in below if re.fullmatch(r"[-−]?\d+[.,]\d{3,}", cell)]
    # In a workbook, the damaged cells are stored as numbers, and those such as 0.905 stay text.
    if any(isinstance(cell, Stored) for cell in compress(typed.cells, large)):
        damaged = bool(thousandths) and all(
            cell.lstrip("-−")[0] == "0" or len(cell) > 5 for cell in thousandths
        )
    else:  # in a text file, only the gap from 1 to 1000 shows it
        damaged = (
            min(len(thousandths), large.sum()) > 1
            and len(thousandths) == small.sum()
            and sizes[small].max() < 1
        )
    if damaged:
        row = int(large.argmax())
        typed.fail(
            row,
            f"may have lost its decimal mark, since others, such as {quoted(thousandths[0])}, were left as they were "
            "typed. A spreadsheet does that when it expects the other mark. Read the original file, or import it "
            f"again; or, if the numbers are right, {say_the_mark()}",
        )


def _without_signs(cells: tuple[str, ...]) -> tuple[tuple[str, ...], Integers]:
    bare = [cell[1:].lstrip("= ") if cell[:1] in LIMIT_SIGNS else "" for cell in cells]
    limits = [
        LIMIT_SIGNS[cell[0]] if parse_number(rest) else 0 for cell, rest in zip(cells, bare, strict=True)
    ]
    numbers = tuple(rest if side else cell for cell, rest, side in zip(cells, bare, limits, strict=True))
    return numbers, np.array(limits)


def _rows_with_readings(table: HeadedRows, meanings: list[Meaning], logged: bool) -> list[Row]:
    # Where there are several kinds, the first is the one that is used.
    role = next(role for role in READINGS if any(meaning.role == role for meaning in meanings))
    columns = [i for i, meaning in enumerate(meanings) if meaning.role in (role, "observable")]
    kept, dropped, worded = [], [], []
    for line, cells in table.rows:
        overlong = table.separator and any(cells[len(meanings) :])
        if overlong or any(i < len(cells) and not is_missing(cells[i]) for i in columns):
            kept.append((line, cells))
        else:
            dropped.append(line)
            numeric = (cell for cell, m in zip(cells, meanings, strict=False) if m.role in NUMERIC)
            if any(not is_missing(cell) and not is_quantity(cell) for cell in numeric):
                worded.append((line, cells))
    if dropped:
        fate = "only what was logged is used" if logged else "left out"
        table.notices.append(f"{table.label}: no reading in {rows_named(dropped)}, so {fate}.")
    if worded:
        table.notices.append(skipped_rows(table.label, worded, "text, and no reading"))
    return kept


def _numeric(raw: Series, numerals: list[Numeral | None], marks: set[str], table: HeadedRows) -> Series:
    units = {unit for unit in {n.unit for n in numerals if n} if unit and is_unit(unit)}
    numerals = [n if n and (not n.unit or n.unit in units) else None for n in numerals]
    mark = _decimal_mark(raw, numerals, marks, table)
    texts = [numeral.text(mark) if numeral else None for numeral in numerals]
    values = np.array([float(text) if text else np.nan for text in texts])
    unit = _unit_in_cells(raw, numerals, values) if units else raw.typed_unit
    cells = [text or cell for text, cell in zip(texts, raw.cells, strict=True)]
    return replace(raw, typed_unit=unit, cells=cells, values=values)


def _unused_series(raw: Series, numerals: list[Numeral | None], marks: set[str]) -> Series:
    """Keep an unused column as typed, except that one of numbers takes the decimal point like the rest."""
    numbers = all((n and not n.unit) or is_missing(cell) for n, cell in zip(numerals, raw.cells, strict=True))
    if not numbers:
        return raw
    mark = "," if (decimal_marks(numerals) or marks) == {","} else "."
    values = np.array([float(numeral.text(mark)) if numeral else np.nan for numeral in numerals])
    cells = [
        n.text(mark) if n and "," in cell and mark == "," else cell
        for n, cell in zip(numerals, raw.cells, strict=True)
    ]
    return replace(raw, cells=cells, values=values)


def _decimal_mark(raw: Series, numerals: list[Numeral | None], in_file: set[str], table: HeadedRows) -> str:
    """Choose the decimal mark with which to read this column's numbers like 1,234 and 1.234."""
    doubtful = [(row, n) for row, n in enumerate(numerals) if n and n.ambiguous]
    if not doubtful:
        return "."
    if table.decimal:
        return table.decimal
    own = decimal_marks(numerals)
    shown = {"," if "," in raw.cells[row] else "." for row, _ in doubtful}
    # Beside whole numbers, 1.500 is likely to be one too.
    whole = any(n and n.by_point == n.by_comma and n.text(".").strip("0") for n in numerals)
    marks = own or in_file
    if not marks and len(shown) == 1:
        customary = {",": {"."}, ";": {".", ","}}.get(table.separator or ",", {"."})
        certain = table.separator in (",", None) or not whole
        marks = shown if shown <= customary and certain else set()
    elif marks == {","} and "." in shown and not own and not whole:
        marks = set()
    if not own and marks == shown and _look_like_thousands(numerals, doubtful, raw.cells):
        marks = set()
    row, first = doubtful[0]
    if len(marks) != 1:
        low, high = sorted((first.text("."), first.text(",")), key=lambda text: abs(float(text)))
        plain = f"{low}0" if low[-1] != "0" else f"{float(low):g}"
        remedy = f"Write {plain} or {high}, and so throughout; or {say_the_mark()}"
        raw.fail(row, f"may have a decimal or a thousands mark. {remedy}")
    (mark,) = marks
    noted = [(row, n) for row, n in doubtful if mark not in raw.cells[row]]
    if not noted and not in_file and table.separator not in (",", None):
        noted = doubtful
    if noted:
        row, first = noted[0]
        table.notices.append(
            f"{raw.place}: numbers such as {quoted(raw.cells[row])} are read as {first.text(mark)}."
        )
    return mark


def _look_like_thousands(
    numerals: list[Numeral | None], doubtful: list[tuple[int, Numeral]], cells: list[str]
) -> bool:
    """Tell whether doubtful numbers stand among whole hundreds, as 1.200 does after 600 and 900."""
    sizes = [sorted(abs(float(n.text(mark))) for mark in ".,") for n in numerals if n]
    whole = max((low for low, high in sizes if low == high), default=0)
    if not 100 <= whole < _THOUSAND or max(low for low, high in sizes if low != high) >= 100:
        return False
    as_thousands = [high for _, high in sizes]
    return any(cells[row].endswith("0") for row, _ in doubtful) or as_thousands == sorted(as_thousands)


def _unit_in_cells(raw: Series, numerals: list[Numeral | None], values: Floats) -> str:
    stated = raw.typed_unit if raw.typed_unit and not is_dimensionless(raw.typed_unit) else None
    first = next(n.unit for n in numerals if n and n.unit)
    # A fraction may be shown as a percentage.
    if stated and first == "%" and canonical_unit("amount", stated) == "mole fraction":
        stated = None
    unit = stated or first
    for row, numeral in enumerate(numerals):
        if numeral and numeral.unit and not same_unit(numeral.unit, unit):
            raw.fail(row, f"is not in {unit}, as the column is. Use one unit throughout")
        if numeral and not numeral.unit and not stated and values[row] != 0:
            raw.fail(row, f"has no unit, while other cells are in {unit}. Write or format them all alike")
    return unit
