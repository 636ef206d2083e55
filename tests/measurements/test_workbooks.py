import datetime
import io
import zipfile

import openpyxl
import pytest
from numpy.testing import assert_allclose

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
    """With its XML changed to what another program would write."""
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
    assert '--sheet "Sheet" or --sheet "Wet"' in refusal(both)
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
