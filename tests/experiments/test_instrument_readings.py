"""Wells, plate maps, open-ended times, windows, settings, first readings and shares of a total."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.stats import t as student

import hgkinetics
from tests.laboratory import SECOND_STEP, TIME, area_percent, consecutive, decay, predicted, wells
from tests.support import FIXTURES, run

FILES = FIXTURES / "experiments"
PLATE = {"kcat": 25.03, "Km": 62.1, "Kp": 95.8}


@pytest.mark.parametrize(
    ("data", "mechanism", "options", "right"),
    [
        ("wells/data.csv", "m.toml", {"conditions_table": "wells.csv"}, {"vmax": 0.0050159, "Km": 1.21073}),
        ("plate_export/plate.xlsx", "e.toml", {"conditions_table": "wells.csv"}, PLATE),
        ("plate_export/plate2.xlsx", "e.toml", {"conditions_table": "wells.csv"}, PLATE),
        (
            "wavelength_header/data.csv",
            "m.toml",
            {"columns": {"#1": "time", "#2": "signal"}},
            {"k1": 0.20391},
        ),
        ("first_reading/data.csv", "m.toml", {}, {"k1": 0.049939}),
        ("before_zero/data.csv", "m.toml", {}, {"k1": 0.25057, "base": 0.19911}),
        ("end_point/data.csv", "m.toml", {}, {"k1": 0.081572, "A_0": 1.99193}),
        ("lots/data.csv", "m.toml", {}, {"k1[old]": 0.099253, "k1[new]": 0.249273}),
        ("yield_coefficient/data.csv", "m.toml", {}, {"k1": 0.301567, "y": 1.59777}),
    ],
)
def test_the_values_that_scipy_finds(data, mechanism, options, right, monkeypatch):
    monkeypatch.chdir((FILES / data).parent)
    values = hgkinetics.fit(FILES / data, mechanism, seed=1, **options).values
    assert {name: values[name] for name in right} == pytest.approx(right, rel=1e-3)


def starts_and_readings(data):
    return data.conditions.initial[:, 0].tolist(), data.readings[:, 0].tolist()


@given(st.permutations(["A1", "A2", "B1"]), st.sampled_from(["{}", "{} (mM)", "A {} (mM)", "{} A (mM)"]))
def test_wells_are_matched_by_name_in_any_order(order, header):
    starts = {"A1": 0.5, "A2": 1.0, "B1": 2.0}
    table = pd.DataFrame(
        {"time (min)": [1, 2]} | {header.format(w): [starts[w] / 2, starts[w] / 4] for w in order}
    )
    plate = pd.DataFrame({"well": ["A01", "A02", "B01"], "A_0 (mM)": [0.5, 1, 2]})
    data = hgkinetics.read_data(table, decay(), conditions_table=plate)
    assert data.readings[:, 0] == pytest.approx(data.conditions.initial[:, 0] / 2**data.conditions.time)
    assert len(data) == 6


def test_a_plate_map_says_what_a_list_of_wells_does(tmp_path):
    job = wells()
    (tmp_path / "map.csv").write_text("A_0 (mM),1,2\nA,0.5,1\nB,2,\n")
    mapped = hgkinetics.read_data(job.table(), job.mechanism, conditions_table=tmp_path / "map.csv")
    listed = hgkinetics.read_data(job.table(), job.mechanism, **job.options)
    assert starts_and_readings(mapped) == starts_and_readings(listed)


def test_the_readings_may_be_a_plate_map_too(tmp_path):
    (tmp_path / "map.csv").write_text("A_0 (mM),1,2\nA,1,2\nB,3,4\n\nQ (mM),1,2\nA,0,0\nB,0,0\n")
    (tmp_path / "read.csv").write_text("A (mM),1,2\nA,0.5,1\nB,1.5,2\n")
    options = [
        "--conditions",
        tmp_path / "map.csv",
        "--set",
        "time=120 s",
        "--out",
        tmp_path / "run",
        "--no-report",
    ]
    outcome = run("fit", tmp_path / "read.csv", "--mechanism", written(tmp_path, decay()), *options)
    assert outcome.exit_code == 0, outcome.stderr
    assert hgkinetics.load_run(tmp_path / "run").values["k1"] == pytest.approx(np.log(2) / 2, rel=1e-5)


def written(folder, text):
    (folder / "m.toml").write_text(text)
    return folder / "m.toml"


def test_a_transposed_table_is_not_taken_for_a_plate_map(tmp_path):
    (tmp_path / "d.csv").write_text("time (min),1,2,3\nA,0.8,0.6,0.5\nB,0.2,0.4,0.5\n")
    data = hgkinetics.read_data(tmp_path / "d.csv", decay(measured='{ species = ["A", "B"] }'))
    assert data.conditions.time.tolist() == [1, 2, 3]


def test_a_well_that_is_not_listed_is_left_out_with_a_notice():
    job = wells()
    data = hgkinetics.read_data(
        job.table(), job.mechanism, conditions_table=job.options["conditions_table"][:2]
    )
    assert len(data) == 2 * len(TIME)
    assert any("not in the table of conditions" in notice for notice in data.notices)


@pytest.mark.parametrize("word", ["inf", "∞", "Inf"])
def test_times_before_the_start_and_at_the_end_point(word):
    text = decay(k="k = 0.3", tables="[[reactions]]\nequation = 'B => A'\nk = 0.1")
    assert predicted(text, ["-5", "0", "1", word]) == pytest.approx(
        [1, 1, 0.25 + 0.75 * np.exp(-0.4), 0.25], rel=1e-5
    )


def test_a_time_before_the_start_does_not_see_a_dose_at_0():
    assert predicted(
        decay(k="k = 0.3", tables="[[events]]\nat = 0\nadd = { A = 1 }"), [-1, 0]
    ) == pytest.approx([1, 2])


def test_a_window_is_in_the_columns_unit_and_keeps_the_clock():
    table = pd.DataFrame(
        {"time (s)": 60 * TIME, "A (mM)": np.where((TIME < 3) | (TIME > 10), 5, np.exp(-0.1 * TIME))}
    )
    result = hgkinetics.fit(table, decay(), seed=1, window=(180, 600))
    assert (result.n, result.values["k1"]) == (8, pytest.approx(0.1, rel=1e-5))
    assert len(hgkinetics.read_data(table, decay(), window=(None, 600))) == 10
    for window, message in [((1, 2), "no time after the start lies"), ((600, 180), "in that order")]:
        with pytest.raises(hgkinetics.InputError, match=message):
            hgkinetics.read_data(table, decay(), window=window)


def test_a_setting_stands_for_a_column():
    table = pd.DataFrame({"T (C)": [300, 400], "Cl2 (ppmv)": [1, 2], "conversion (%)": [20, 30]})
    stated = hgkinetics.predict(table, "agarwal", set={"time": "2500 ms", "Hg": "1.2 ppbv"})
    whole = hgkinetics.predict(table.assign(**{"time (s)": 2.5, "Hg (ppbv)": 1.2}), "agarwal")
    assert stated.iloc[:, -1].to_numpy() == pytest.approx(whole.iloc[:, -1].to_numpy())


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"time": "2.5"}, "unit"),
        ({"time": "2 s", "T": "300 K"}, "T"),
        ({"time": "2 s", "Xe": "1 ppmv"}, "Xe"),
    ],
)
def test_a_doubtful_setting_is_refused(setting, message):
    table = pd.DataFrame({"T (C)": [300, 400], "Cl2 (ppmv)": [1, 2], "conversion (%)": [20, 30]})
    with pytest.raises(hgkinetics.InputError, match=message):
        hgkinetics.read_data(table, set=setting)


def test_each_course_starts_from_its_own_first_reading():
    time, start = np.tile([0, 1, 2, 4.0], 2), np.repeat([1.0, 3], 4)
    table = pd.DataFrame({"time (min)": time, "A (mM)": start / (1 + 0.2 * start * time)})
    text = decay(
        k="k = { min = 1e-3, max = 10 }\norders = { A = 2 }", initial="{ A = { from = 'first reading' } }"
    )
    result = hgkinetics.fit(table, text, seed=1)
    assert (result.n, result.values["k1"]) == (6, pytest.approx(0.2, rel=1e-5))
    with pytest.raises(hgkinetics.InputError, match="no reading of A at time 0"):
        hgkinetics.fit(table[1:4], text)


def test_a_fit_in_which_nothing_can_react_stops():
    with pytest.raises(hgkinetics.InputError, match=r"(?is)nothing can react.*first reading"):
        hgkinetics.fit(pd.DataFrame({"time (min)": TIME - 1, "A (mM)": np.exp(-TIME)}), decay(initial="{}"))


def closed_table(seed=0):
    """Shares with errors of one size, less their mean in each row."""
    noise = np.random.default_rng(seed).normal(0, 0.3, (len(TIME), 3))
    shares = 100 * consecutive(TIME) + noise - noise.mean(axis=1, keepdims=True)
    return pd.DataFrame({"time (min)": TIME} | dict(zip("ABC", shares.T, strict=True)))


@pytest.mark.parametrize("kind", ["area_percent", "species"])
def test_closed_readings_lose_a_degree_of_freedom_in_each_row_however_they_are_declared(kind):
    table = closed_table().round(3)
    text = decay(tables=SECOND_STEP, initial="{ A = 100 }", measured=f'{{ {kind} = ["A", "B", "C"] }}')
    result = hgkinetics.fit(table, text, seed=1)
    found = least_squares(
        lambda k: (100 * consecutive(TIME, *k) - table[list("ABC")].to_numpy()).ravel(), [0.3, 0.1]
    )
    dof = 2 * len(TIME) - 2
    errors = np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)) * 2 * found.cost / dof)
    estimates = [result.parameters[name] for name in ("k1", "k2")]
    assert [p.value for p in estimates] == pytest.approx(found.x, rel=1e-5)
    assert [p.stderr for p in estimates] == pytest.approx(errors, rel=1e-3)
    assert np.ptp(estimates[0].interval) / 2 == pytest.approx(student.ppf(0.975, dof) * errors[0], rel=1e-3)


@given(st.integers(0, 10_000), st.sampled_from([1, 2, 3]))
def test_readings_that_only_balance_within_their_noise_are_not_closed(seed, digits):
    noisy = 100 * consecutive(TIME) + np.random.default_rng(seed).normal(0, 0.3, (len(TIME), 3))
    table = pd.DataFrame({"time (min)": TIME} | dict(zip("ABC", noisy.T.round(digits), strict=True)))
    text = decay(tables=SECOND_STEP, initial="{ A = 100 }", measured='{ species = ["A", "B", "C"] }')
    assert hgkinetics.read_data(table, text).closed is None
    assert hgkinetics.read_data(closed_table(seed).round(digits), text).closed.all()


def test_a_response_factor_can_be_fitted():
    job = area_percent()
    text = job.mechanism.replace("B = 1.2", "B = 'f'") + "[parameters]\nf = { min = 0.1, max = 10 }"
    table = pd.DataFrame(job.conditions | job.readings)
    assert hgkinetics.fit(table, text, seed=1).values["f"] == pytest.approx(1.2, rel=1e-4)


@pytest.mark.parametrize("word", ["blank", "empty"])
def test_a_word_in_a_plate_map_is_named(word, tmp_path):
    (tmp_path / "map.csv").write_text(f"A_0 (mM),1,2\nA,0.5,1\nB,2,{word}\n")
    with pytest.raises(hgkinetics.InputError, match=f"row 3: well B2 holds '{word}'"):
        hgkinetics.read_data(wells().table(), decay(), conditions_table=tmp_path / "map.csv")


def test_a_well_may_have_a_remark_after_its_name():
    job = wells()
    table = job.table().rename(columns=lambda name: name.replace(" (mM)", ": Sample X"))
    assert starts_and_readings(hgkinetics.read_data(table, decay(), **job.options)) == starts_and_readings(
        hgkinetics.read_data(job.table(), decay(), **job.options)
    )


def test_a_wavering_thermostat_is_pointed_out_and_can_be_overruled():
    job, text = wells(), decay(k="A = { min = 1, max = 1e12 }\nE = 50")
    table = job.table().assign(**{"Temp. (C)": np.random.default_rng(0).normal(30, 0.1, len(TIME)).round(1)})
    assert any("wavers" in notice for notice in hgkinetics.read_data(table, text, **job.options).notices)
    data = hgkinetics.read_data(
        table, text, set={"T": "30 C"}, columns={"Temp. (C)": "ignore"}, **job.options
    )
    assert data.conditions.T_in == pytest.approx(303.15)
    assert not any("wavers" in notice for notice in data.notices)


FROM_FIRST = "{ A = { from = 'first reading' } }"


def test_replicates_side_by_side_each_start_from_their_own_reading():
    time = TIME - 1
    table = {"time (min)": time} | {
        f"A {n} (mM)": start * np.exp(-0.1 * time) for n, start in enumerate([1, 1.1, 1.5], 1)
    }
    assert hgkinetics.fit(pd.DataFrame(table), decay(initial=FROM_FIRST), seed=1).eqs < 1e-12


@pytest.mark.parametrize(
    ("more", "refused"),
    [
        ("[reactor]\nkind = 'fed-batch'\nvolume = 1\nfeeds = [{ volume = 1 }]", True),
        ("[reactor]\nsettle_at = {}", True),
        ("[[events]]\nat = 0\nadd = { A = 1 }", True),
        ("[[events]]\nat = 0\nadd = { B = 1 }", False),
        (
            "[reactor]\nkind = 'fed-batch'\nvolume = 1\nfeeds = [{ volume = 1, until = 5 }, { volume = 1, from = 2 }]",
            False,
        ),
    ],
)
def test_a_first_reading_is_no_start_if_something_changed_it_at_time_0(more, refused):
    table = pd.DataFrame({"time (min)": TIME - 1, "A (mM)": np.exp(-0.1 * TIME)})
    with pytest.raises(hgkinetics.InputError, match="first reading") if refused else nullcontext():
        assert len(hgkinetics.check(table, decay(initial=FROM_FIRST, tables=more))) == len(TIME) - 1
