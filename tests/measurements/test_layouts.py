import pytest
from numpy.testing import assert_allclose

from hgkinetics.formats import load_mechanism

HEAD, ONE, TWO = "T (°C),time (s),SO2 (ppm),conversion (%)\n", "400,2.5,370,40\n", "500,3,1500,60.5\n"
PLAIN = HEAD + ONE + TWO
SO2 = load_mechanism("hg").species.index("SO2")

FORMS = {
    "titles": f"Hg oxidation, furnace 2\nTemperature,400\nOperator,Li\n\n{PLAIN}",
    "comments": f"# T, time, SO2, conversion\n{HEAD}# first day\n{ONE}#450,2,0,99\n{TWO}",
    "commented header": f"# {PLAIN}",
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "repeated header": HEAD + ONE + "\n" + HEAD + TWO,
    "footers": PLAIN + "Mean,2.75,935,50.25\nSD,0.3,799,14\nNote: measured twice, on two days\n",
    "labelled footers": f"run,{HEAD}a,{ONE}b,{TWO}max,500,3,1500,60.5\nAverage,450,2.75,935,50.25\n",
    "wordy footer": f"run,{HEAD}a,{ONE}b,{TWO}Mean of both runs,450,2.75,935,50.25\n",
    "quoted lines": "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
    "one-word title": f"Final\n{PLAIN}",
    "restated columns": f"T (K),X (fraction),{HEAD}673.15,0.4,{ONE}773.15,0.605,{TWO}",
    "hash labels": f"run,{HEAD}#1,{ONE}#2,{TWO}",
    "short remarks": HEAD.replace("\n", ",remarks\n") + ONE + TWO.replace("\n", ",leak\n"),
    "offset": f",,,,\n,{HEAD},{ONE},{TWO},,,,\n",
    "unit row": f"T,time,SO2,conversion\n[°C],[s],[ppm],[%]\n{ONE}{TWO}",
    "unit row above": f"°C,s,ppm,%\nT,time,SO2,conversion\n{ONE}{TWO}",
    "group names": f"Conditions,,Feed (ppm),Result\nT (°C),time (s),SO2,conversion (%)\n{ONE}{TWO}",
    "in and out above": "Inlet,,,,Outlet\nT (C),t (s),SO2 (ppm),Hg (ppb),Hg (ppb)\n"
    "400,2.5,370,10,6\n500,3,1500,10,3.95",
    "in and out below": "T,t,SO2,Hg,\n,,,in,out\nC,s,ppm,ppb,ppb\n400,2.5,370,10,6\n500,3,1500,10,3.95",
    "spaces": "T (°C) time (s) SO2 (ppm) conversion (%)\n400 2.5 370 40\n500 3 1500 60.5\n",
    "aligned": "T (°C)  residence time (s)  SO2 (ppm)  conversion (%)\n"
    "400     2,5   370   40\n500     3   1500  60,5\n",
    "markdown": "```\n| T (C) | t (s) | SO2 (ppm) | X (%) |\n|---|--:|---|---|\n"
    "|400|2.5|370|40|\n|500|3|1500|60.5|\n```",
    "units in cells": "T,time,SO2,conversion\n400 °C,2.5 s,370ppm,40%\n500°C,3 sec,1500 ppm,60.5 %\n",
    "powers": HEAD + "4×10²,25×10^-1,3.7E+02,+40\n5x10^2,３,1.5·10³,605e−1\n",
    "thousands commas": HEAD + ONE + '500,3,"1,500",60.5\n',
    "thousands points": HEAD.replace(",", ";") + "400;2,5;370;40\n500;3;1.500;60,5\n",
    "thousands spaces": HEAD.replace(",", "\t") + "400\t2,5\t370\t40\n500\t3\t1\u00a0500\t60,5\n",
    "quoted decimal commas": HEAD + '400,"2,5",370,40\n500,3,1500,"60,5"\n',
    "remaining": "T (C),t (s),SO2 (ppm),Hg remaining (%)\n400,2.5,370,60\n500,3,1500,39.5\n",
    "Fahrenheit": "T (°F),t (ms),SO2 (%),conversion (-)\n752,2500,0.037,0.4\n932,3000,0.15,0.605\n",
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "stray byte": f"Z\0\n{PLAIN}".encode().replace(b"\0", b"\xfcrich"),
    "utf-32": PLAIN.encode("utf-32"),
    "mac": PLAIN.replace("\n", "\r").encode("mac_roman"),
    "cyrillic": f"Окисление ртути в дымовых газах\n{PLAIN}".encode("cp1251"),
    "japanese": f"水銀の酸化実験の記録です\n{PLAIN.replace('°C', '℃')}".encode("cp932"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(read, form):
    dataset = read(FORMS[form])
    found = dataset.conditions
    assert_allclose(
        [found.T_in, found.time, found.initial[:, SO2], dataset.readings[:, 0]],
        [[673.15, 773.15], [2.5, 3], [370, 1500], [40, 60.5]],
    )


def test_rows_keep_their_numbers_and_skipped_ones_are_reported(read):
    dataset = read(FORMS["comments"] + "\nTotal,1,1,1\n")
    assert dataset.lines == (4, 6)
    assert {
        "data.csv: skipped rows 3 and 5 (comment): '# first day' and '#450 2 0 99'.",
        "data.csv: skipped row 8 (totals or statistics): 'Total 1 1 1'.",
    } <= set(dataset.notices)


def test_experiments_may_be_labelled_min_and_max(read):
    assert read(f"group,{HEAD}min,{ONE}mid,{ONE}max,{TWO}max,{TWO}").groups == ("min", "mid", "max", "max")


def test_a_single_column_may_have_decimal_commas(read, scheme):
    assert list(read("reaction time (s)\n1,5\n2\n", scheme(), readings=False).conditions.time) == [1.5, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (f"# One row for each run; blanks are fine.\n{HEAD}", "no row holds a reading"),
        (HEAD, "no row holds a reading"),
        (HEAD + "400,2,370,\n", "no row holds a reading"),
        (ONE + TWO, "row 1: numbers with no names"),
        (PLAIN + "400,2,5,370,40\n", "row 4: 5 cells, but the header has 4"),
        ("conversion (%),T (K),t (s),SO2 (ppm)\n40,700,2,0\n40,2,370\n", "row 3: 3 cells"),
        (f"{HEAD[:-1]},notes\n400,2,370,40,\n400,2,370,40,\n400,2,5,37,40,\n", "row 4: 6 cells"),
        (f'{HEAD[:-1]},notes\n400,2,370,40,"\n500,2,370,40,\n', "row 2: a quotation mark"),
        ("X (%),T (K),t (s),SO2 (ppm),notes\n4,700,2,0,\n4,700,2,0,\n4,700,370,\n", "row 4: 4 cells"),
        (PLAIN + HEAD.replace("°C", "K") + ONE, "row 4: a second header"),
        (FORMS["unit row"] + "K,s,ppm,%\n" + ONE, "row 5: a second header"),
        (f"{HEAD}K,s,ppm,%\n{ONE}", "row 2, column 'T (°C)': 'K' is not the unit"),
        (
            HEAD.replace(",", ";") + "400;2;370;40\n500;3;1.500;60\n",
            "row 3, column 'SO2 (ppm)': '1.500' may have",
        ),
        (HEAD + '500,3,"1,500",60\n', "Write 1.5 or 1500"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Save it as xlsx or CSV"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text table"),
        (b"PK\x03\x04broken", "a damaged workbook"),
        pytest.param("1,2\n" * 200_002, "limit of 200,000 rows", id="long"),
        pytest.param("a," * 5001 + "\n1", "limit of 5,000 columns", id="wide"),
    ],
)
def test_faulty_layouts(refusal, content, message):
    said = refusal(content)
    assert said.startswith("data.csv")
    assert message in said
