"""The sheets of an xlsx workbook become grids."""

import io
import re
import warnings
import zipfile
from contextlib import closing
from typing import Any

from hgkinetics.errors import InputError, choices
from hgkinetics.measurements.files.grid import (
    MAX_COLUMNS,
    MAX_UNPACKED_BYTES,
    Grid,
    Stored,
    cell_text,
    check_size,
)
from hgkinetics.measurements.messages import rows_named

_LAST_ROW = 1_048_576  # in Excel
_MOST_FORMATTED_CELLS = 20_000_000
_Cells = dict[int, list[str]]  # by row number


def read_workbook(content: bytes, label: str, sheet: str | int | None) -> list[Grid]:
    """The sheet asked for, or every sheet that is not hidden."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it leaves out
            _check_archive(archive, label)
            with closing(_open(content, values=True)) as book:
                return [
                    _grid(page, archive, content, label) for page in _chosen(book.worksheets, sheet, label)
                ]
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, the XML parser or openpyxl
        raise InputError(
            f"{label}: a damaged workbook. Open it, and save it again as xlsx or CSV."
        ) from error


def _open(content: bytes, *, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)


def _check_archive(archive: zipfile.ZipFile, label: str) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES / 1e6:g} MB"
        raise InputError(f"{label}: unpacks to more than the limit of {limit}. Save the one table as CSV.")
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(
            f"{label}: not an xlsx workbook (.ods, .xlsb and .zip are not read). Save it as xlsx or CSV."
        )


def _chosen(pages: list[Any], sheet: str | int | None, label: str) -> list[Any]:
    if sheet is None:
        return [page for page in pages if page.sheet_state == "visible"]
    wanted = str(sheet).strip().casefold()
    named = [page for page in pages if page.title.strip().casefold() == wanted]
    numbered = [page for number, page in enumerate(pages, 1) if str(number) == wanted]
    if not named and not numbered:
        raise InputError(
            f"{label}: --sheet '{sheet}' is not there. {choices(wanted, [p.title for p in pages])}"
        )
    return (named or numbered)[:1]


def _grid(page: Any, archive: zipfile.ZipFile, content: bytes, label: str) -> Grid:
    # Streaming keeps memory low but hides merged cells and hidden rows, so those are found in the XML.
    xml = archive.read(page._worksheet_path)
    filled_rows = sum(b"</v>" in row or b"</is>" in row for row in xml.split(b"</row>"))
    check_size(label, rows=filled_rows, cells=xml.count(b"</v>") + xml.count(b"</is>"))
    page.reset_dimensions()  # some programs state them wrongly
    cells: _Cells = {}
    empty_results, size = set(), 0
    for line, row in enumerate(page.iter_rows(), 1):
        size += len(row)
        if line > _LAST_ROW or size > _MOST_FORMATTED_CELLS:
            raise InputError(f"{label}: sheet '{page.title}' is too large. Copy the table to a new workbook.")
        texts = [_text(cell) for cell in row]
        empty_results |= {(line, i) for i, cell in enumerate(row) if cell.data_type == "str"}
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            check_size(label, columns=len(texts))
            cells[line] = texts
    if re.search(rb"<(\w+:)?f[ >]", xml):
        stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        _show_uncomputed(cells, content, page.title, empty_results, stale)
    _fill_merged(cells, xml, label)
    hidden = [
        int(n) for n in re.findall(rb'<row r="(\d+)"[^<>]* hidden="(?:1|true)"', xml) if int(n) in cells
    ]
    notices = (f"{label}: hidden rows are read like any other ({rows_named(hidden)}).",) if hidden else ()
    return Grid(label, sorted(cells.items()), sheet=page.title, notices=notices)


def _text(cell: Any) -> str:
    """A cell formatted as a percentage holds 0.226 and shows 22.6%."""
    value = cell.value
    percent = type(value) in (int, float) and "%" in cell.number_format
    if percent and "%" in re.sub(r'"[^"]*"|[\\_].', "", cell.number_format):
        return Stored(f"{value * 100:.15g} %")
    return cell_text(value)


def _get(cells: _Cells, line: int, column: int) -> str:
    row = cells.get(line, [])
    return row[column] if column < len(row) else ""


def _put(cells: _Cells, line: int, column: int, text: str) -> None:
    row = cells.setdefault(line, [])
    row += [""] * (column + 1 - len(row))
    row[column] = text


def _show_uncomputed(
    cells: _Cells, content: bytes, title: str, empty: set[tuple[int, int]], stale: bool
) -> None:
    """Put each formula with no stored result in its cell, where it would otherwise pass for a blank or 0."""
    results = {}
    with closing(_open(content, values=False)) as book:
        book[title].reset_dimensions()
        for line, row in enumerate(book[title].iter_rows(), 1):
            for column, cell in enumerate(row[:MAX_COLUMNS]):
                if cell.data_type == "f" and (line, column) not in empty:
                    results[line, column] = _get(cells, line, column), cell.value
    # Programs that write formulas without computing them store nothing, or 0 throughout.
    placeholders = stale and all(result in ("", "0", "0 %") for result, _ in results.values())
    for (line, column), (result, formula) in results.items():
        if placeholders or not result:
            _put(cells, line, column, formula if isinstance(formula, str) else "=")


def _fill_merged(cells: _Cells, xml: bytes, label: str) -> None:
    """A merged cell's value holds for each row that it spans; a merged heading, for each column."""
    from openpyxl.utils import range_boundaries

    last, size = max(cells, default=0), 0
    for reference in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        left, top, right, bottom = range_boundaries(reference.decode())
        text = _get(cells, top, left - 1)
        lines = range(top, min(bottom, last) + 1)
        columns = range(left - 1, min(right, MAX_COLUMNS)) if text else range(0)
        size += len(lines) * len(columns)
        check_size(label, cells=size)
        for column in columns:
            for line in lines:
                if line in cells:
                    _put(cells, line, column, text)
