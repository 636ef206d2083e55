import datetime
import io
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pytest
from numpy.testing import assert_allclose

from hgkinetics.errors import InputError
from hgkinetics.measurements.files.grid import Stored, is_merged_copy
from hgkinetics.measurements.files.sources import read_sources
from hgkinetics.measurements.files.workbooks.reader import read_workbook

SAVED = Path(__file__).parents[1] / "fixtures" / "workbooks"
HEADER = ["T (K)", "time (s)", "HCl (ppm)", "conversion"]


def workbook(*rows, formats=None, merged=(), **other_sheets):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in (formats or {}).items():
        book.active[cell].number_format = number_format
    for cells in merged:
        book.active.merge_cells(cells)
    for title, sheet_rows in other_sheets.items():
        sheet = book.create_sheet(title)
        for row in sheet_rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def edited(content, old, new):
    """Change a workbook's XML to what another program would write."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"<v />", b"<v></v>").replace(old, new))
    return result.getvalue()


@pytest.mark.parametrize(("value", "number_format"), [(0.226, "0.0%"), (22.6, '0.0"%"'), ("22,6", "@")])
def test_a_percentage_is_what_the_cell_shows(read, value, number_format):
    dataset = read(workbook(HEADER, [700, 1.234, 5, value], formats={"D2": number_format}))
    assert_allclose([dataset.conditions.time[0], dataset.readings[0, 0]], [1.234, 22.6])


def test_partly_formatted_percentages_are_refused(refusal):
    content = workbook(HEADER, [700, 2, 5, 0.2], [700, 2, 5, 0.3], formats={"D2": "0%"})
    assert "row 3, column 'conversion': '0.3' has no unit" in refusal(content)


@pytest.mark.parametrize(
    ("value", "problem"),
    [
        ("=2*3", "no stored result"),
        ("#DIV/0!", "spreadsheet error"),
        (datetime.date(2024, 5, 1), "a date"),
        (True, "not a number"),
    ],
)
def test_cells_without_a_number(refusal, value, problem):
    message = refusal(workbook(HEADER, [700, 2, value, 40]))
    assert "row 2, column 'HCl (ppm)'" in message
    assert problem in message


def test_stored_results_of_formulas(read, refusal):
    content = workbook(HEADER, [700, 2, "=2*3", 40])
    assert read(edited(content, b"<v></v>", b"<v>6</v>")).cells[0][2] == "6"
    assert read(edited(content, b'<c r="C2">', b'<c r="C2" t="str">')).cells[0][2] == ""
    assert "no stored result" in refusal(edited(content, b"<v></v>", b"<v>0</v>"))


def test_merged_cells(read):
    content = workbook(
        ["Furnace 2"],
        ["T (K)", "time (s)", "HCl (ppm)", "Hg (ppb)"],
        [None, None, None, "in", "out"],
        [700, 2, 50, 10, 6],
        [None, 3, None, 10, 5, None, "leak?"],
        merged=["A1:E1", "A2:A3", "B2:B3", "C2:C3", "D2:E2", "A4:A5", "C4:C5"],
    )
    dataset = read(content)
    assert dataset.cells == (("700", "2", "50", "10", "6", ""), ("700", "3", "50", "10", "5", "leak?"))
    assert_allclose(dataset.readings, [[40], [50]])


def test_sheets(read, refusal):
    notes = [["Operator", "Li"], ["Flow", 2.5]]
    assert (
        "read sheet 'Runs', and not 'Sheet'"
        in read(workbook(*notes, Runs=[HEADER, [700, 2, 5, 40]])).notices[0]
    )
    both = workbook(HEADER, [700, 2, 5, 40], Wet=[HEADER, [700, 2, 5, 60]])
    assert 'sheet="Sheet" or sheet="Wet"' in refusal(both)
    assert read(both, sheet="wet").readings == read(both, sheet=2).readings == [[60]]
    assert "Did you mean 'Wet'?" in refusal(both, sheet="Wett")


def test_hidden_rows_are_said(read):
    content = edited(workbook(HEADER, [700, 2, 5, 40]), b'<row r="2"', b'<row r="2" hidden="1"')
    assert "hidden rows are read like any other (row 2)" in read(content).notices[0]


@pytest.mark.parametrize(("megabytes", "message"), [(0, ".ods"), (201, "unpacks to more than")])
def test_other_archives(refusal, megabytes, message):
    content = io.BytesIO()
    with (
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("content.xml", "w") as member,
    ):
        for _ in range(megabytes):
            member.write(bytes(1_000_000))
    assert message in refusal(content.getvalue())


def strict(content):
    for old, new in (
        (b"schemas.openxmlformats.org/spreadsheetml/2006/", b"purl.oclc.org/ooxml/spreadsheetml/"),
        (b"schemas.openxmlformats.org/officeDocument/2006/", b"purl.oclc.org/ooxml/officeDocument/"),
        (b"<workbook ", b'<workbook conformance="strict" '),
    ):
        content = edited(content, old, new)
    return content


@pytest.fixture(params=["xlsx", "strict", "xls", "ods"])
def saved(request):
    if request.param == "strict":
        return strict((SAVED / "cells.xlsx").read_bytes())
    return (SAVED / f"cells.{request.param}").read_bytes()


def rows(content, sheet=None):
    return read_workbook(content, "book", sheet)[0].rows


def test_each_kind_of_cell_in_each_format(saved):
    cells = {name: rest[0] if rest else "" for _, (name, *rest) in rows(saved)}
    assert cells == {
        "whole": "700",
        "decimal": "1.234",
        "percent": "22.6 %",
        "percent sign": "22.6",
        "text": "22,6",
        "words": "Größe  2\n温度",
        "truth": "True",
        "formula": "6",
        "zero": "0",
        "empty result": "",
        "text result": "ab",
        "error": "#DIV/0!",
        "time": "12:30:05",
        "fine time": "00:01:02.250000",
        "short duration": "5400.0 s",
        "long duration": "129605.0 s",
        "moment": "2024-05-01 08:30:00",
        "date": "2024-05-01 00:00:00",
    }
    numbers = [name for name, cell in cells.items() if isinstance(cell, Stored)]
    assert numbers == ["whole", "decimal", "percent", "percent sign", "formula", "zero"]
    assert rows(saved, "Zeros") == [(1, ["1", "0"])]


def test_merged_cells_and_hidden_rows_in_each_format(saved):
    (grid,) = read_workbook(saved, "book", "Merged")
    assert grid.rows == [
        (1, ["T", "Hg", "Hg"]),
        (2, ["700", "10", "6"]),
        (3, ["700", "10", "5"]),
        (5, ["800", "10", "4"]),
    ]
    copies = [
        (n, i, isinstance(c, Stored)) for n, row in grid.rows for i, c in enumerate(row) if is_merged_copy(c)
    ]
    assert copies == [(1, 2, False), (3, 0, True)]
    assert grid.notices == ("book: hidden rows are read like any other (row 5).",)


def test_a_far_cell_takes_little_memory(saved):
    rows(saved)  # so that imports are not counted
    tracemalloc.start()
    try:
        assert rows(saved, "Far") == [(1, ["near"]), (65536, [""] * 255 + ["far"])]
        assert tracemalloc.get_traced_memory()[1] < 30e6  # the rectangle would take 134 MB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("sheet", "titles"),
    [
        (None, "Cells Merged Zeros Far"),
        ([], "Cells Merged Zeros Far"),
        ("All", "Cells Merged Zeros Far"),
        (("zeros", 1, "2"), "Zeros Cells Hidden"),
        (["Hidden", "all"], "Hidden Cells Merged Zeros Far"),
    ],
)
def test_several_sheets(saved, write, sheet, titles):
    book, text = read_sources([write(saved, "book"), write("t,A\n0,1\n")], sheet)
    assert [grid.sheet for grid in book.grids] == titles.split()
    assert [grid.rows for grid in text.grids] == [[(1, ["t", "A"]), (2, ["0", "1"])]]


@pytest.mark.parametrize("sheet", [["Merged", "merged"], ["Merged", 3], ["all", "Merged"]])
def test_a_sheet_chosen_twice(saved, sheet):
    with pytest.raises(InputError, match="chooses 'Merged' twice"):
        rows(saved, sheet)


def test_a_sheet_named_all():
    assert [grid.sheet for grid in read_workbook(workbook([1], All=[[2]]), "book", "all")] == ["All"]


def test_a_text_file_has_no_sheets(write):
    assert read_sources(write("t,A\n0,1\n"), ())[0].grids[0].sheet is None
    with pytest.raises(InputError, match="no sheet 'Runs'"):
        read_sources(write("t,A\n0,1\n"), ["Runs"])


def test_half_a_workbook(saved):
    with pytest.raises(InputError, match="book: a damaged workbook, or one with a password"):
        rows(saved[: len(saved) // 2])


def test_passwords():
    xls = (SAVED / "uncomputed.xls").read_bytes()
    assert xls.count(b"\xe1\x00\x02\x00") == 1
    for content in (
        xls.replace(b"\xe1\x00\x02\x00", b"\x2f\x00\x02\x00"),  # the record that announces encryption
        xls.replace("Workbook".encode("utf-16-le"), "Encrypte".encode("utf-16-le")),  # as around an xlsx
        edited(ods(""), b"<office:document-content", b"\x93\x07"),
    ):
        with pytest.raises(InputError, match="one with a password"):
            rows(content)


def test_uncomputed_formulas_and_1904_in_xls():
    xls = (SAVED / "uncomputed.xls").read_bytes()
    zero = xls.replace(b"\x03\x00\x00\x00\x00\x00\xff\xff", bytes(8))
    assert zero != xls
    assert rows(xls) == rows(zero) == [(1, ["700", "=", "1904-01-02 12:00:00"])]


@pytest.mark.parametrize(
    ("stored", "number_format", "text"),
    [
        ("12:29:59.9999999999968025", "h:mm", "12:30:00"),
        ("01:30:00", "[h]:mm", "5400.0 s"),
        ("PT36H0M4.99999999S", "[h]:mm:ss", "129605.0 s"),
        ("2024-05-01T08:29:59.99999979", "yyyy-mm-dd h:mm", "2024-05-01 08:30:00"),
        ("2024-05-01", "yyyy-mm-dd", "2024-05-01 00:00:00"),
    ],
)
def test_dates_in_strict_xlsx(stored, number_format, text):
    content = workbook([7], formats={"A1": number_format})
    assert rows(strict(edited(content, b't="n"><v>7', b't="d"><v>' + stored.encode()))) == [(1, [text])]


def ods(*tables):
    spaces = {name: name for name in ("office", "table", "text", "style")} | {"number": "datastyle"}
    names = " ".join(f'xmlns:{a}="urn:oasis:names:tc:opendocument:xmlns:{b}:1.0"' for a, b in spaces.items())
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f'<office:document-content {names}><office:automatic-styles><number:percentage-style style:name="N"/>'
            '<style:style style:name="percent" style:family="table-cell" style:data-style-name="N"/>'
            '<style:style style:name="heir" style:family="table-cell" style:parent-style-name="percent"/>'
            "</office:automatic-styles><office:body><office:spreadsheet>"
            + "".join(f"<table:table>{table}</table:table>" for table in tables)
            + "</office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


def ods_row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def ods_cell(attributes="", shown=None, repeats=1):
    inside = "" if shown is None else f"<text:p>{shown}</text:p>"
    return f'<table:table-cell {attributes} table:number-columns-repeated="{repeats}">{inside}</table:table-cell>'


ONE, ZERO = (f'office:value-type="float" office:value="{value}"' for value in (1, 0))


@pytest.mark.parametrize(
    ("attributes", "shown", "text"),
    [
        ('table:formula="of:=2*3"', None, "=2*3"),
        (f'table:formula="of:=2*3" {ZERO}', None, "=2*3"),
        (f'table:formula="of:=1/0" {ZERO}', "#DIV/0!", "#DIV/0!"),
        (f'table:formula="of:=SQRT(-1)" {ZERO}', "Err:502", "#Err:502"),
        (f'table:style-name="heir" {ONE}', None, "100 %"),
        ('office:value-type="percentage" office:value="0.226"', None, "22.6 %"),
        ('office:value-type="time" office:time-value="P1DT12H"', None, "129600.0 s"),
        ('office:value-type="time" office:time-value="-PT00H01M00S"', None, "-60.0 s"),
        ('office:value-type="boolean" office:boolean-value="false"', None, "False"),
    ],
)
def test_ods_from_other_programs(attributes, shown, text):
    assert rows(ods(ods_row(ods_cell(attributes, shown)))) == [(1, [text])]


def test_repeats_in_ods():
    columns = '<table:table-column/><table:table-column table:default-cell-style-name="percent"/>'
    blank = ods_cell(repeats=10**9)
    table = (
        columns + ods_row(blank, 10**6) + ods_row(ods_cell(ONE, repeats=2) + blank, 2) + ods_row(blank, 10**9)
    )
    assert rows(ods(table)) == [(10**6 + 1, ["1", "100 %"]), (10**6 + 2, ["1", "100 %"])]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (ods_row(ods_cell(ONE), 10**9), "200,000 rows"),
        (ods_row(ods_cell(ONE, repeats=10**9)), "5,000 columns"),
        (ods_row(ods_cell(ONE, repeats=1000), 100_000), "5,000,000 cells"),
        (ods_row(ods_cell(repeats=999) + ods_cell(ONE), 100_000), "too large"),
    ],
    ids=["rows", "columns", "cells", "sparse"],
)
def test_repeats_beyond_the_limits(table, message):
    with pytest.raises(InputError, match=message):
        rows(ods(table))
