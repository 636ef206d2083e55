import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hgkinetics.formats import load_mechanism
from hgkinetics.model import Units
from hgkinetics.options import naming_flags

HG = load_mechanism("hg")
ROW = {
    "T (K)": "700",
    "time (s)": "2",
    "Hg (ppb)": "1",
    "H2O (%)": "8",
    "conversion (%)": "40",
    "sd (%)": "2",
}


def table(header, cell):
    return "\n".join(map(",".join, (ROW, ROW.values(), (ROW | {header: cell}).values())))


def says(dataset, text):
    return any(text in notice for notice in dataset.notices)


@pytest.mark.parametrize(
    ("header", "cell", "problem"),
    [
        ("T (K)", "0", "absolute zero"),
        ("T (K)", "", "Enter the value"),
        ("T (K)", "400 C", "is not in K"),
        ("T (K)", "400-500", "not a number"),
        ("time (s)", "1e101", "not a possible time"),
        ("time (s)", "-inf", "not a number"),
        ("time (s)", "1e999", "not a number"),
        ("time (s)", "2024-05-01", "clock time"),
        ("time (s)", "ca. 2", "not a number"),
        ("Hg (ppb)", "0", "no Hg to convert"),
        ("Hg (ppb)", "-", "no Hg to convert"),
        ("H2O (%)", "-1", "negative"),
        ("H2O (%)", "130", "more than the whole"),
        ("H2O (%)", "n/a", "or 0 if none"),
        ("H2O (%)", "#REF!", "spreadsheet error"),
        ("H2O (%)", "<5", "is a limit"),
        ("conversion (%)", "n.d.", "is a limit"),
        ("conversion (%)", "40 ± 2", "named sd"),
        ("conversion (%)", "40*", "not a number"),
        ("conversion (%)", "405", "impossible"),
        ("conversion (%)", "-999", "impossible"),
        ("sd (%)", "0", 'columns={"sd (%)": "ignore"}'),
        ("sd (%)", "", "above 0"),
    ],
)
def test_a_bad_cell_is_named_with_its_remedy(refusal, header, cell, problem):
    message = refusal(table(header, cell))
    assert message.startswith(f"data.csv, row 3, column '{header}': ")
    assert problem in message


@pytest.mark.parametrize("cell", ["", "–", "NaN", "n/a", "#N/A"])
def test_a_row_with_no_reading_is_left_out_unless_only_conditions_are_wanted(read, cell):
    dataset = read(table("conversion (%)", cell))
    assert dataset.lines == (2,)
    assert says(dataset, "no reading in row 3")
    assert_array_equal(read(table("conversion (%)", cell), readings=False).readings, [[40], [np.nan]])


def test_a_blank_feed_is_not_fed(read):
    dataset = read(table("H2O (%)", ""))
    assert list(dataset.conditions.initial[:, HG.species.index("H2O")]) == [80_000, 0]
    assert says(dataset, "not fed (0) in row 3")
    assert says(dataset, "no feed column for Cl2, HCl, O2, NO or SO2")


def test_noise_outside_the_range_and_zero_time_are_kept(read):
    assert says(read(table("conversion (%)", "-3")), "outside 0–100 % in row 3")
    assert read(table("time (s)", "0")).conditions.time[1] == 0


def test_a_starting_amount_from_the_mechanism_is_said(read):
    dataset = read("T (K),t (s),SO2,conversion (%)\n700,2,0,40")
    assert np.isnan(dataset.conditions.initial[0, HG.species.index("Hg")])
    assert says(dataset, "1.2 ppbv")


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("T (K),time,conversion (%)", "700,2,40", 'units={"time": "s"}'),
        ("T (K),time (10^3 s),conversion (%)", "700,2,40", "not a known unit of time"),
        ("T (K),time (s),conversion", "700,2,0.4", 'units={"conversion": "fraction"}'),
        ("T (K),time (s),conversion (fraction)", "700,2,40", "4000 %"),
        ("T (K),time (s),Hg (µg/m³),conversion (%)", "700,2,10,40", 'units={"Hg": "ug/Nm3"}'),
        ("T (K),time (s),HCl (mol/L),conversion (%)", "700,2,1,40", "cannot be converted"),
        ("T (K),time (s),HCl,NO,conversion (%)", "700,2,1,1,40", 'units={"concentration": "ppmv"}'),
        ("T (K),time (s),HCl (ppm),HCl (ppm),conversion (%)", "700,2,1,1,40", 'columns={"#4": "ignore"}'),
        ("T (K),time (s),Hg out (ppb)", "700,2,1", "starting amount of Hg"),
        ("T (K),time (s),Hg (ppb)", "700,2,1", "no column for readings"),
        ("Ofen (°C),time (s),conversion (%)", "700,2,40", 'columns={"Ofen (°C)": "T"}'),
        ("T (K),T (C),time (s),conversion (%)", "700,400,2,40", "each give the temperature"),
        ("T (K),time (s),conversion 25 (%),conversion 35 (%)", "700,2,40,41", "Replicates side by side"),
        ("T (K),conversion (%)", "700,40", "no column for time"),
        ("T_in (K),time (s),conversion (%)", "700,2,40", 'columns={"T_in (K)": "T"}'),
        ("T (K),T_out (K),time (s),conversion (%)", "700,600,2,40", 'columns={"T (K)": "T_in"}'),
        ("T (K),time (s),Hg in (ppb),Hg out (ppb),sd", "700,2,2,1,1", 'units={"sd": "%"}'),
    ],
)
def test_what_cannot_be_known_is_asked(refusal, header, row, message):
    assert message in refusal(f"{header}\n{row}\n")


def test_advice_about_several_columns_is_one_argument_or_several_flags(read, refusal):
    text = "T (K),T_in (K),T_out (K),time (s),conversion (%)\n700,710,690,2,40"
    assert 'add columns={"T_in (K)": "ignore", "T_out (K)": "ignore"};' in refusal(text)
    assert read(text, columns={"T_in (K)": "ignore", "T_out (K)": "ignore"}).conditions.T_out == [700]
    with naming_flags():
        assert 'add --column "T_in (K)=ignore" --column "T_out (K)=ignore";' in refusal(text)


@pytest.mark.parametrize(
    ("header", "row", "conversion", "notice"),
    [
        ("conversion", "40", 40, "taken as %"),
        ("conversion (%)", "0.4", 0.4, "look like fractions"),
        ("C/C0", "0.25", 75, "part remaining"),
        ("Hg in (ppb),Hg out (ppm)", "4,0.001", 75, "out/in"),
        ("Hg in (ppb),Hg out (ppb),conversion (%)", "4,1,25", 25, "disagrees by more than 1 point in row 2"),
    ],
)
def test_ways_to_give_a_conversion(read, header, row, conversion, notice):
    dataset = read(f"T (K),time (s),{header}\n700,2,{row}\n")
    assert_allclose(dataset.readings, [[conversion]])
    assert says(dataset, notice)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("conversion (fraction),sd", "0.4,0.02"),
        ("conversion (fraction),sd (%)", "0.4,2"),
        ("Hg in (ppb),Hg out (ppb),sd (ppb)", "5,3,0.1"),
    ],
)
def test_the_sd_of_a_conversion_is_in_points(read, header, row):
    assert_allclose(read(f"T (K),time (s),{header}\n700,2,{row}\n").sd, [[2]])


def test_a_ramp(read):
    found = read("T in °C,T out °C,t (s),X (%)\n400,300,2,40\n400,,2,40").conditions
    assert_allclose([found.T_in, found.T_out], [[673.15, 673.15], [573.15, 673.15]])


def test_species_readings(read, scheme):
    mechanism = scheme(measured=["A", "B"], initial="A = { min = 1, max = 9 }")
    dataset = read(
        "t (min),A_0 (M),A (mM),B (M),sd A,sd B (mM)\n1,2,500,,10,\n2,3,250,1.5,20,30\n", mechanism
    )
    assert_array_equal(dataset.conditions.time, [60, 120])
    assert_array_equal(dataset.conditions.initial, [[2, 0, 0], [3, 0, 0]])
    assert_allclose(dataset.readings, [[0.5, np.nan], [0.25, 1.5]])
    assert_allclose(dataset.sd, [[0.01, np.nan], [0.02, 0.03]])
    assert np.isnan(dataset.conditions.T_in).all()
    assert says(dataset, "in place of the fitted A_0")
    assert [(c.role, c.species, c.unit, c.low, c.high) for c in dataset.columns[1:3]] == [
        ("feed", "A", "mol/L", 2, 3),
        ("reading", "A", "mmol/L", 250, 500),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t (s),B (M),C (M),sd B\n1,2,3,0.1", "Add a column 'sd C'"),
        ("t (s),B (M),sd (%)\n1,0,5", "no relative deviation"),
        ("t (s),B (M),C\n1,2,3", 'units={"C": "mol/L"}'),
        ("t (s),A_0 (mM),B\n1,2,3", "column 'B': has no unit"),
        ("t (s),B (M),C yield (%)\n1,2,3", "Did you mean C?"),
        ("t (s),A_0 (M),B (M)\n1,5,2\n2,,3", "row 3, column 'A_0 (M)': the blank cell leaves nothing"),
        ("t (s),B (M)\n1,2\n2,-999", "too far below 0"),
    ],
)
def test_doubtful_species_readings(refusal, scheme, content, message):
    assert message in refusal(content, scheme(measured=["B", "C"]))


def test_bare_readings_take_the_mechanisms_unit_and_say_so(read, scheme):
    dataset = read("t (s),B,C\n1,2,3", scheme(measured=["B", "C"], units='concentration = "%"'))
    assert_array_equal(dataset.readings, [[2, 3]])
    assert says(dataset, "the mechanism's % is taken")


def test_a_species_that_is_not_listed_as_measured_is_a_feed_and_that_is_said(read, scheme):
    assert says(read("t (s),A (M),B (M)\n1,0.9,0.1\n2,0.8,0.2", scheme()), "amount of A at the start")


def test_units_that_the_mechanism_leaves_out(read, scheme):
    adopted = read("t (h),A_0 (M),B (mM)\n1,2,3", scheme(units=""))
    assert adopted.units == Units("mmol/L", "h")
    assert adopted.conditions.initial[0, 0] == 2000
    bare = read("time,T,B\n1,25,3", scheme(units=""))
    assert bare.units == Units()
    assert says(bare, "taken as they are")
    assert bare.columns[1].role == "unused"


def test_a_constant_k_at_several_temperatures(read, scheme):
    assert says(read("t (s),T (K),B (M)\n1,300,1\n1,330,2", scheme()), "k1 cannot vary")
    assert not says(read("t (s),T (K),B (M)\n1,300,1\n1,300.4,2", scheme()), "k1 cannot vary")


def test_readings_do_not_hold_up_conditions(read):
    dataset = read("T (K),time (s),conversion\n700,2,0.4\n700,3,<1", readings=False)
    assert np.isnan(dataset.readings).all()
    assert dataset.columns[2].role == "reading"
    assert read("T (K),time (s)\n700,2", readings=False).readings.shape == (1, 1)
