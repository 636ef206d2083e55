"""A mechanism means what a chemist would take it to mean. The right values are closed forms, or SciPy's."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import hgkinetics
from hgkinetics.formats import parse_mechanism
from hgkinetics.runs.store import write_run
from tests.support import FIXTURES, ROOT, mechanism

FAULTS = FIXTURES / "faults" / "meaning"


def text_of(path):
    return (FAULTS / path).read_text() + "\n"


def last_column(table):
    return table.iloc[:, -1].to_numpy()


def test_a_gas_that_expands_draws_a_caution_and_the_manuals_formula_allows_for_it():
    data, text = FAULTS / "gas_expansion" / "gas.csv", text_of("gas_expansion/gas.toml")
    result = hgkinetics.fit(data, parse_mechanism(text), seed=1)
    assert f"rise by up to {0.8 * result.predicted.max():.0f} %" in result.cautions["gas expansion"]
    manual = (ROOT / "docs" / "reference" / "gases.md").read_text(encoding="utf-8")
    allowed = hgkinetics.fit(data, parse_mechanism(manual.split("```toml\n")[2].split("```")[0]), seed=1)
    assert allowed.values["k1"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("equation", "unit", "start", "cautioned"),
    [
        ("A => 2 B", "vol%", 50, True),
        ("2 A => B", "ppmv", 3e5, True),
        ("A => B + C", "mole fraction", 0.5, True),
        ("A => 2 B", "vol%", 1, False),
        ("A => B", "vol%", 90, False),
        ("A => B + C", "%", 100, False),
        ("A => 2 B", "kPa", 100, False),
        ("A => 2 B", "mol/L", 5, False),
    ],
)
def test_where_a_change_in_moles_matters(equation, unit, start, cautioned, caplog):
    model = mechanism(
        f"{equation}; k = 1", initial=f"A = {start}", units=f'concentration = "{unit}", time = "s"'
    )
    hgkinetics.predict(pd.DataFrame({"time (s)": [2]}), {}, model)
    assert ("Gas expansion" in caplog.text) == cautioned


def test_a_control_without_the_oxidant_does_not_react():
    folder = FAULTS / "control_row"
    found = hgkinetics.predict(folder / "c.csv", folder / "p.csv", folder / "m.toml")
    assert last_column(found) == pytest.approx([1, 1 - 1e-6, np.exp(-3)], abs=1e-8)


def test_a_control_is_one_in_a_fit_a_saved_run_a_band_and_a_sweep(tmp_path):
    time, oxidant = np.tile([1.0, 2, 4, 8], 2), np.repeat([0, 5], 4)
    left = np.exp(-0.3 * time * (oxidant > 0)) + np.random.default_rng(0).normal(0, 0.003, 8)
    table = pd.DataFrame({"time (s)": time, "A_0 (M)": 1, "Ox_0 (M)": oxidant, "A (M)": left})
    model = parse_mechanism(text_of("control_row/m.toml").replace("k=0.3", "k={min=0.001,max=10}"))
    write_run(result := hgkinetics.fit(table, model, seed=1), tmp_path)
    assert result.values["k1"] == pytest.approx(0.3, rel=0.02)
    assert hgkinetics.predict(table[:1], tmp_path, model, intervals=True).iloc[0, -3:].tolist() == [1, 1, 1]
    # Where the data never gave its amount it was in excess, until an amount is given.
    excess = hgkinetics.fit(table[4:].drop(columns="Ox_0 (M)"), model, seed=1)
    assert any("in excess" in notice for notice in excess.notices)
    assert excess.values["k1"] == pytest.approx(0.3, rel=0.02)
    assert hgkinetics.predict(table[:1], excess, intervals=True).iloc[0, -3:].tolist() == [1, 1, 1]
    assert set(hgkinetics.sweep(excess, set={"Ox": 0}).predictions["predicted A (mol/L)"]) == {1}


def test_a_condition_is_set_in_the_unit_of_its_column():
    result = hgkinetics.fit(FAULTS / "condition_unit" / "d.csv", FAULTS / "condition_unit" / "m.toml", seed=1)
    swept = hgkinetics.sweep(result, set={"cat": 200}).predictions
    assert set(swept["cat (mg/L)"]) == {200}
    expected = np.exp(-result.values["k1"] * 0.2 * swept["time (s)"])
    assert swept["predicted A (mol/L)"].to_numpy() == pytest.approx(expected)
    assert (
        hgkinetics.suggest(result, 4, ranges={"cat": (100, 300)})
        .experiments["cat (mg/L)"]
        .between(100, 300)
        .all()
    )


def test_a_condition_that_is_a_temperature_keeps_its_offset():
    model = parse_mechanism(
        '[parameters]\na = {min = 0.1, max = 9}\n[conditions]\njacket = "K"\n[observables]\ny = "a * jacket"'
    )
    result = hgkinetics.fit(
        pd.DataFrame({"jacket (F)": [32, 122, 212], "y": [546.3, 646.4, 746.2]}), model, seed=1
    )
    swept = hgkinetics.sweep(result, {"jacket": (32, 212)}).predictions.filter(regex="^predicted y")
    assert swept.iloc[[0, -1], 0].tolist() == pytest.approx([546.3, 746.3], rel=1e-3)


def fed_batch():
    def change(t, y):
        A, B = y
        dilution = 0.002 / (1 + 0.002 * t)
        return [-0.2 * A * B - dilution * A, -0.2 * A * B + dilution * (5 - B)]

    return solve_ivp(change, (0, 30), [1, 0], rtol=1e-10, atol=1e-12).y[0, -1]


@pytest.mark.parametrize(
    ("changes", "needed"),
    [
        ({'F="L/min"': 'F="mL/min"'}, "flow: F is in mL/min, but L min"),
        ({'F="L/min"': 'F=""'}, "flow: F is in mL/min"),
        ({'F="L/min"': 'F="L/h"', 'volume="V0"': "volume=1"}, "flow: F is in L/h, but L min"),
        ({'cB="mol/L"': 'cB="mmol/L"'}, "amounts, B: cB is in mmol/L, but mol/L"),
        ({'flow="F"': 'flow="F",until="V0"'}, "until: V0 is in L, but min"),
        ({'F="L/min"': 'F="mL/min"', 'flow="F"': 'flow="0.95 * F"'}, "flow: 0.95 . F is in mL/min"),
        ({'F="L/min"': 'F="mL/h"', 'flow="F"': 'flow="F / 60"'}, "flow: F / 60 is in mL/h"),
        ({'cB="mol/L"': 'cB="mol/L"\nVs="mL"', 'volume="V0"': 'volume="V0 + Vs"'}, "joins L with mL"),
        ({}, None),
        ({'F="L/min"': 'F="mL/min"', 'V0="L"': 'V0="mL"', 'cB="mol/L"': 'cB="M"'}, None),
        ({'F="L/min"': 'F="mL/min"', 'flow="F"': 'flow="F / 1000"'}, None),
        ({'F="L/min"': 'F="mL/min"', 'volume="V0"': "volume=1000"}, None),
        ({'flow="F"': 'flow="V0 / 5 / 10 / 10"'}, None),
    ],
)
def test_a_feed_in_other_units_stops(changes, needed):
    text, folder = text_of("feed_units/right.toml"), FAULTS / "feed_units"
    for old, new in changes.items():
        text = text.replace(old, new)
    table = pd.read_csv(folder / "c.csv").assign(**{"Vs (mL)": 5})
    if needed:
        with pytest.raises(hgkinetics.InputError, match=needed):
            hgkinetics.predict(table, folder / "p.csv", parse_mechanism(text))
    else:
        found = hgkinetics.predict(folder / "c.csv", folder / "p.csv", parse_mechanism(text))
        assert last_column(found) == pytest.approx([fed_batch()], rel=1e-6)


@pytest.mark.parametrize(
    "law",
    [
        'k = 0.1\nrate = "k * A * H2O / (1 + K * H2O)"',
        'k = 0.1\nrate = "k * A * H2O / inhib"',
        'k = 0.1\nrate = "k * A * covered"',
        'k = 0.1\nrate = "k * A * H2O_0 / inhib"',
        'k = "0.1 / inhib"\norders = { H2O = 1 }',
    ],
)
def test_a_reactions_units_reach_every_term_of_its_law(law):
    head = text_of("definition_units/defined.toml").split("[[reactions]]")[0]
    model = parse_mechanism(
        f'{head}covered = "H2O / inhib"\n[[reactions]]\nequation = "A => B"\nunits = {{ H2O = "vol%" }}\n{law}'
    )
    found = hgkinetics.predict(FAULTS / "definition_units" / "c.csv", {}, model)
    assert last_column(found) == pytest.approx([np.exp(-1 / 11)])


def test_a_unit_for_a_species_that_is_not_in_the_law_is_refused():
    with pytest.raises(hgkinetics.InputError, match="B is given a unit, but is not in this rate law"):
        parse_mechanism(text_of("definition_units/defined.toml").replace('{H2O="vol%"}', '{B="vol%"}'))


def test_an_energy_balance_takes_its_start_in_kelvin_and_no_ramp():
    model, table = parse_mechanism(text_of("coolant/m.toml")), pd.read_csv(FAULTS / "coolant" / "c.csv")
    assert model.warnings == ()
    with pytest.raises(hgkinetics.InputError, match=r"T_out.*only the starting temperature"):
        hgkinetics.predict(table, {}, model)
    assert last_column(hgkinetics.predict(table[:1], {}, model)) == pytest.approx(
        np.exp(-1e3 * np.exp(-20 / (8.314462618e-3 * 300)))
    )


@pytest.fixture(scope="module")
def enzyme_run(tmp_path_factory):
    """V = 1 and Km = 3, in units that only the data state."""
    time = np.linspace(1, 12, 12)
    left = solve_ivp(lambda t, A: -A / (3 + A), (0, 12), [10], t_eval=time, rtol=1e-10, atol=1e-12).y[0]
    table = pd.DataFrame({"time (min)": time, "A_0 (mM)": 10, "cat (g/L)": 1, "A (mM)": left.round(4)})
    folder = tmp_path_factory.mktemp("enzyme")
    write_run(
        hgkinetics.fit(table, FAULTS / "adopted_units" / "m.toml", seed=1, start={"V": 2, "Km": 2}), folder
    )
    return folder, left[5]


@pytest.mark.parametrize("table", ["same.csv", "other.csv"])
def test_a_table_of_parameters_keeps_the_units_of_its_data(enzyme_run, table):
    (run, expected), folder = enzyme_run, FAULTS / "adopted_units"
    found = hgkinetics.predict(folder / table, run / "parameters.csv", folder / "m.toml")
    assert found["predicted A (mmol/L)"].tolist() == pytest.approx([expected], rel=1e-4)
    assert "units.time=min" in pd.read_csv(run / "start.csv").data_units[0]


def test_parameters_whose_units_are_unknown_or_in_conflict_are_not_used_in_silence(enzyme_run, caplog):
    folder = FAULTS / "adopted_units"
    hgkinetics.predict(folder / "other.csv", folder / "p.csv", folder / "m.toml")
    assert "does not say in which units" in caplog.text
    in_seconds = parse_mechanism('units = { time = "s" }\n' + text_of("adopted_units/m.toml"))
    with pytest.raises(hgkinetics.InputError, match=r"fitted with units.time in min"):
        hgkinetics.predict(folder / "other.csv", enzyme_run[0] / "parameters.csv", in_seconds)


@pytest.mark.parametrize(
    ("path", "columns", "fault"),
    [
        (
            "control_row/m.toml",
            {"A_0 (M)": 1, "Ox_0 (M)": [0, 5], "A (M)": 0.5},
            "Ox was taken to be in excess",
        ),
        ("control_row/m.toml", {"A_0 (M)": 1, "Ox_0 (M)": [1, 5], "A (M)": 0.5}, None),
        ("definition_units/defined.toml", {"A (ppmv)": 0.5}, "units of reaction 1"),
        ("definition_units/direct.toml", {"A (ppmv)": 0.5}, None),
    ],
)
def test_an_earlier_run_that_was_understood_wrongly_says_so(path, columns, fault, tmp_path):
    write_run(hgkinetics.fit(pd.DataFrame({"time (s)": [1, 2], **columns}), FAULTS / path), tmp_path)
    assert "outdated fit" not in hgkinetics.load_run(tmp_path).cautions
    saved = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    saved["versions"]["hgkinetics"] = "0.1.0"
    (tmp_path / "result.json").write_text(json.dumps(saved))
    caution = hgkinetics.load_run(tmp_path).cautions.get("outdated fit")
    assert fault in caution if fault else caution is None


def test_a_run_keeps_its_units_under_an_edited_mechanism(enzyme_run):
    edited = parse_mechanism(
        text_of("adopted_units/m.toml")
        .replace("max=100}", "max=100}\n", 1)
        .replace('rate="cat', 'rate="1.0*B_0+cat')
    )
    found = hgkinetics.predict(FAULTS / "adopted_units" / "other.csv", enzyme_run[0], edited)
    assert found["predicted A (mmol/L)"].tolist() == pytest.approx([enzyme_run[1]], rel=1e-4)


def test_partial_pressures_in_a_flow_reactor_expand_too(caplog):
    model = mechanism("A => 2 B; k = 1", initial="A = 80", units='concentration = "kPa", time = "s"')
    hgkinetics.predict(pd.DataFrame({"residence time (s)": [50]}), {}, model)
    assert "rise by up to 79 % of 1 atm" in caplog.text


def test_a_unit_that_only_the_data_state_is_checked_too(caplog):
    model = mechanism("A => B; k = 1", more='[conditions]\nlag = ""\n[reactor]\ndead_time = "lag"')
    hgkinetics.predict(pd.DataFrame({"time (s)": [50], "lag (min)": 1}), {}, model)
    assert "the formula gives min, but s is needed" in caplog.text


def test_a_number_in_an_exponential_may_be_a_rate():
    assert mechanism('A => B; k = 1; rate = "k * A * exp(-t / 10)"').warnings == ()
