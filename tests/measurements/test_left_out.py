"""Leaving a reading out is the same as clearing its cell."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hgkinetics
from hgkinetics import InputError
from hgkinetics.measurements.left_out import named_readings, reading_names
from hgkinetics.runs.store import write_run
from tests.support import ROOT, mechanism

DATA = ROOT / "data"
MODEL = mechanism("A => B; k = { min = 0.01, max = 10 }", measured="A B")
DOSED = {"mechanism": DATA / "dosed.toml", "feeds": DATA / "dosed_feeds.csv"}


@given(st.sets(st.tuples(st.integers(0, 29), st.sampled_from(["A", "P", "Imp"])), min_size=1, max_size=25))
def test_the_data_are_those_of_a_table_with_the_cells_cleared(cells):
    table = pd.read_csv(DATA / "dosed_synthetic.csv")
    left = hgkinetics.read_data(table, leave_out=[f"{row + 2}:{name}" for row, name in cells], **DOSED)
    for row, name in cells:
        table.loc[row, f"{name} (area%)"] = np.nan
    cleared = hgkinetics.read_data(table, **DOSED)
    assert (left.lines, left.groups) == (cleared.lines, cleared.groups)
    np.testing.assert_array_equal(left.readings, cleared.readings)
    np.testing.assert_array_equal(left.closed, cleared.closed)
    np.testing.assert_array_equal(left.conditions.time, cleared.conditions.time)


def test_a_fit_without_a_whole_well_has_no_parameter_for_it_and_opens_again(tmp_path):
    plate = {"mechanism": DATA / "enzyme.toml", "conditions_table": DATA / "plate_map.csv", "seed": 1}
    result = hgkinetics.fit(
        DATA / "plate_synthetic.csv", leave_out=[f"{n}:A2" for n in range(2, 42)], **plate
    )
    assert (result.n, "blank[A2]" in result.parameters) == (200, False)
    write_run(result, tmp_path)
    assert hgkinetics.load_run(tmp_path).values == result.values


def test_every_reading_has_a_name_that_means_it_alone(tmp_path):
    (tmp_path / "a.csv").write_text("time (s),A,A,B,B\n1,0.6,0.61,0.4,0.38\n2,0.37,0.35,0.63,\n")
    (tmp_path / "b 2.csv").write_text("group,time (s),A,B\nx: 1,1,0.59,0.41\n7,2,0.36,0.65\n")
    data = hgkinetics.read_data([tmp_path / "a.csv", tmp_path / "b 2.csv"], MODEL)
    names = reading_names(data)
    assert names[1] == ["a.csv:2:A:#2", "a.csv:2:B:#2"]
    for row, q in np.argwhere(data.present):
        assert np.argwhere(named_readings(data, names[row][q])).tolist() == [[row, q]]
    assert named_readings(data, "a.csv:3").sum() == 3
    with pytest.raises(InputError, match="say in which file"):
        named_readings(data, 2)


def test_a_spectrum_is_left_out_whole():
    read = lambda **more: hgkinetics.read_data(DATA / "spectra_synthetic.csv", DATA / "spectra.toml", **more)  # noqa: E731
    np.testing.assert_array_equal(read(leave_out=[3]).readings, np.delete(read().readings, 1, axis=0))


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (["2:C"], "That row has 2:A and 2:B"),
        ([9], "Count the rows"),
        (["B"], "write a row's number"),
        ([2, 3], "leaves no reading"),
    ],
)
def test_an_entry_that_names_no_reading_is_refused(entries, message):
    table = pd.DataFrame({"time (s)": [1, 2], "A": [0.6, 0.4], "B": [0.41, 0.63]})
    with pytest.raises(InputError, match=message):
        hgkinetics.read_data(table, MODEL, leave_out=entries)


@pytest.mark.parametrize(
    ("row", "skipped", "noted"), [("3,9,9", [4], False), ("", [], True), ("\n3,9,9", [5], True)]
)
def test_a_row_that_is_passed_over_is_no_gap(tmp_path, row, skipped, noted):
    (path := tmp_path / "a.csv").write_text(
        f"time (s),A,B\n1,0.6,0.41\n2,0.4,0.63\n{row}\n4,0.1,0.85\n5,0.07,0.92\n"
    )
    assert (
        any(
            "after a gap" in notice for notice in hgkinetics.read_data(path, MODEL, skip_rows=skipped).notices
        )
        == noted
    )
