"""Rows of text cells, as any kind of file gives them, and the limits on their size."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError

# These lie far above any table of kinetic data, and keep a wrong file from filling the memory.
MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 5_000
MAX_CELLS = 5_000_000

Row = tuple[int, list[str]]  # its number as a spreadsheet shows it, and its cells


class Stored(str):
    """A number that a workbook or DataFrame holds as a number, so that its point is a decimal point."""


class FrameRow(int):
    """The number that a DataFrame's row has once it is saved as CSV. Messages show its index instead."""

    name: str

    def __new__(cls, line: int, name: str = "") -> Self:
        row = super().__new__(cls, line)
        row.name = name
        return row

    def __format__(self, spec: str) -> str:
        return format(int(self), spec) if spec else self.name

    def __str__(self) -> str:
        return self.name


class _MergedCopy(str):
    """What a merged cell holds, in one of the places that it covers."""


class _MergedNumber(_MergedCopy, Stored):
    pass


def merged_copy(cell: str) -> str:
    return _MergedNumber(cell) if isinstance(cell, Stored) else _MergedCopy(cell)


def cell_at(cells: list[str], i: int) -> str:
    """Return a row's cell, or a blank if the row ends before it."""
    return cells[i] if i < len(cells) else ""


def is_merged_copy(cell: str) -> bool:
    """Tell whether the cell was filled in from the top-left cell of a merged range, which is itself no copy."""
    return isinstance(cell, _MergedCopy)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Spectra that have been taken out of a grid."""

    wavelengths: Floats
    unit: str  # of the wavelengths
    rows: Mapping[int, list[str]]  # each spectrum's cells, by the number of its row


@dataclass(frozen=True)
class Grid:
    """One text file, sheet or DataFrame, without its empty rows."""

    label: str  # what messages call it
    rows: list[Row]
    separator: str | None = None  # of a text file
    sheet: str | None = None
    notices: tuple[str, ...] = ()
    matrix: Matrix | None = None


def check_size(label: str, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    sizes = (rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (cells, MAX_CELLS, "cells")
    for size, limit, noun in sizes:
        if size > limit:
            raise InputError(f"{label}: more than the limit of {limit:,} {noun}. Keep only those to be used.")


def cell_text(value: object) -> str:
    """Turn a value from a workbook or DataFrame into a cell."""
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()!r} s"
    if isinstance(value, int | float) and not isinstance(value, bool):
        text = str(value)
        return Stored(text) if math.isfinite(float(text)) else text
    return str(value).strip()
