"""Files as instruments and other programs leave them."""

import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

import hgkinetics
from tests.support import FIXTURES, run

FAULTS = FIXTURES / "faults" / "reading"
DECAY = hgkinetics.load_mechanism(FAULTS / "derived_rows" / "m.toml")
SHEET = "xl/worksheets/sheet1.xml"


def workbook(rows, part=SHEET, edit=lambda xml: xml, hidden=()):
    book, saved, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for line in hidden:
        book.active.row_dimensions[line].hidden = True
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if name == part else old.read(name))
    return edited.getvalue()


@pytest.mark.parametrize(
    ("path", "k1", "unit"),
    [
        ("clock_beside_elapsed/d.csv", pytest.approx(0.0300, abs=1e-4), "min^-1"),
        ("preamble/data.txt", pytest.approx(0.20391, abs=1e-5), "s^-1"),
        ("numbered_compounds/data.csv", pytest.approx(0.2, rel=0.03), "min^-1"),
    ],
)
def test_with_no_option_the_constant_is_right(path, k1, unit):
    found = hgkinetics.fit(FAULTS / path, (FAULTS / path).with_name("m.toml"), seed=1).parameters["k1"]
    assert (found.value, found.unit) == (k1, unit)


def test_a_column_that_keeps_pace_with_the_clock_but_is_not_understood_stops(read, refusal):
    text = "timestamp,Lauf,A (mM)\n" + "".join(
        f"2024-05-01 10:{m:02}:00,{m + 7},{9 - m / 10}\n" for m in (0, 10, 25, 40)
    )
    assert "give different times" in refusal(text, DECAY)
    stated = {"Lauf": "time (min)", "timestamp": "ignore"}
    assert read(text, DECAY, columns=stated).conditions.time.tolist() == [7, 17, 32, 47]
    assert read(
        text.replace("Lauf", "vial").replace(",17,", ",2,").replace(",47,", ",5,"), DECAY
    ).conditions.time.tolist() == pytest.approx([0, 10, 25, 40])


def test_the_advice_to_skip_to_the_last_row_can_be_followed(read, refusal):
    text = "time (min),A (mM)\n5,8\n10,7\nCalibration\n1,100\n2,200\n"
    (rows,) = re.findall(r'skip_rows="(\d+-LAST)"', refusal(text, DECAY))
    assert read(text, DECAY, skip_rows=[rows]).readings[:, 0].tolist() == [8, 7]


def test_numbers_that_lost_their_decimal_mark_stop(refusal):
    with pytest.raises(hgkinetics.InputError, match="lost its decimal mark"):
        hgkinetics.read_data(FAULTS / "thousands" / "data.xlsx", FAULTS / "thousands" / "m.toml")
    assert "lost its decimal mark" in refusal("time (min),A (mM)\n1,1412\n2,1120\n3,0.905\n4,0.731\n", DECAY)


@pytest.mark.parametrize(
    "values", [[12000, 1500, 180.5, 0.125], [5000, 2000, 400, 30], [1412.5, 1120, 0.905, 0.731]]
)
def test_readings_that_span_decades_are_read(read, values):
    text = "time (min),A (mM)\n" + "".join(f"{t},{value}\n" for t, value in enumerate(values, 1))
    assert read(text, DECAY).readings[:, 0].tolist() == values


@pytest.mark.parametrize("flag", [b'"1"', b'"true"', b"'true'"])
def test_formulas_that_were_never_computed_are_not_zeros(write, flag):
    content = workbook(
        [["time (min)", "A (mM)"], [5, "=4*2"], [10, "=7"]],
        edit=lambda xml: re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", xml),
    )
    edited = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(edited, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'fullCalcOnLoad="1"', b"fullCalcOnLoad=" + flag))
    with pytest.raises(hgkinetics.InputError, match="formula"):
        hgkinetics.read_data(write(edited.getvalue(), "d.xlsx"), DECAY)


def test_hidden_rows_are_reported_under_any_prefix(write):
    def prefixed(xml):
        return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")

    content = workbook([["time (min)", "A (mM)"], [5, 8], [10, 7]], edit=prefixed, hidden=[3])
    data = hgkinetics.read_data(write(content, "d.xlsx"), DECAY)
    assert data.readings[:, 0].tolist() == [8, 7]
    assert any("hidden" in notice and "row 3" in notice for notice in data.notices)


@pytest.mark.parametrize(
    ("part", "before", "filler"), [(SHEET, b"</row>", b"<c/>"), ("xl/styles.xml", b"</cellXfs>", b"<xf/>")]
)
def test_a_small_workbook_with_a_vast_part_is_refused_before_it_is_parsed(write, part, before, filler):
    content = workbook(
        [["time (min)", "A (mM)"], [5, 8]], part, lambda xml: xml.replace(before, filler * 10**6 + before, 1)
    )
    with pytest.raises(hgkinetics.InputError, match="far more cells or styles"):
        hgkinetics.read_data(write(content, "d.xlsx"), DECAY)


def test_groups_that_differ_only_in_case_are_pointed_out(read):
    data = read("group,time (min),A (mM)\nCold,5,8\ncold,10,7\nhot,5,4\n", DECAY)
    assert any("'Cold' and 'cold' are taken as different groups" in notice for notice in data.notices)


def test_hours_and_minutes_under_hours(read):
    assert read("time (h),A (mM)\n5:30,8\n7:15,7\n", DECAY).conditions.time.tolist() == pytest.approx(
        [330, 435]
    )


def test_a_notice_names_a_row_of_replicates_once(read):
    notices = read(
        "T (C),time (s),Cl2 (ppmv),SO2 (ppmv),X (%),X (%)\n400,3,1,,20,21\n500,3,1,9,30,31\n"
    ).notices
    assert any(notice.endswith("not fed (0) in row 2.") for notice in notices)


def test_the_range_of_a_feed_counts_its_dashes(write):
    path = write("T (C),time (s),Cl2 (ppmv),SO2 (ppmv),X (%)\n400,3,1,-,20\n500,3,1,90,30\n")
    assert re.search(r"SO2.* 0 +90", run("check", path).stdout)


def test_a_dataframe_is_named_as_one_with_its_own_row_numbers():
    table = pd.DataFrame({"time (min)": [5, 1e101], "A (mM)": [8, 7]}, index=[10, 11])
    with pytest.raises(hgkinetics.InputError, match=r"^DataFrame, row 11, "):
        hgkinetics.read_data(table, DECAY)


@pytest.mark.parametrize(
    ("header", "cells", "unit"),
    [
        ("Run time", ["0:05:00", "0:15:00", "0:30:00"], "s"),
        ("Timepoint (min)", [5, 15, 30], "min"),
        ("Irradiation (min)", [0, 2, 4], "min"),
    ],
)
def test_another_column_of_times_beside_a_clock_is_asked_about(read, refusal, header, cells, unit):
    minutes = (0, 10, 25) if unit == "s" else (0, 4, 8)
    rows = (f"2024-05-01 10:{m:02}:00,{cell},8\n" for m, cell in zip(minutes, cells, strict=True))
    text = f"timestamp,{header},A (mM)\n{''.join(rows)}"
    assert "give different times" in refusal(text, DECAY)
    found = read(text, DECAY, columns={header: f"time ({unit})", "timestamp": "ignore"}).conditions.time
    assert found == pytest.approx([5, 15, 30] if unit == "s" else cells)
    assert read(text, DECAY, columns={header: "ignore"}).conditions.time == pytest.approx(minutes)
