"""Everything that works for power laws works for any model: statuses, analyses, suggestions and exports."""

import io
import re
import shlex
import shutil

import libsbml
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import hgkinetics
from hgkinetics.files import DATA
from hgkinetics.formats import parse_mechanism
from hgkinetics.reporting.fit.curve_figures import curve_plots
from hgkinetics.reporting.fit.repeat_command import repeat_command
from hgkinetics.runs.store import write_run
from tests.peers import load_sbml, with_cantera
from tests.support import FIXTURES, mechanism, mechanism_text, run

TIME = np.linspace(0.5, 10, 12)
UNITS = 'concentration = "mol/L", time = "s", energy = "kJ/mol"'
RATES = """
[conditions]
S = "mmol/L"
[parameters]
Vm = { min = 0.1, max = 1e3, per = "group" }
K = { min = 1e-3, max = 100 }
[observables]
rate = "Vm * S / (K + S)"
"""


def scheme(*reactions, more="", initial="A = 2", measured="A"):
    return mechanism_text(*reactions, more=more, initial=initial, measured=measured, units=UNITS)


# Each is a mechanism, its true values, and its conditions.
MODELS = {
    "rates": (
        RATES,
        {"Vm[a]": 5, "Vm[b <i>]": 8, "K": 0.7},
        {"S (uM)": np.tile(np.geomspace(50, 9000, 8), 2), "group": np.repeat(["a", "b <i>"], 8)},
    ),
    "order": (
        scheme("A => B; k = { min = 1e-3, max = 10 }; orders = { A = { min = 0, max = 3 } }"),
        {"k1": 0.3, "n1_A": 0.6},
        {"time (s)": TIME},
    ),
    "log": (
        scheme(
            "A => B; A = { min = 1, max = 1e12 }; E = { min = 10, max = 90 }",
            more="[reactor]\ntemperature = 'logged'",
        ),
        {"A1": 2e5, "E1": 40},
        {"time (s)": np.append(0, TIME), "T (C)": 20 + 90 * np.sqrt(np.linspace(0, 1, 13))},
    ),
    "tank": (
        scheme(
            "A => B; rate = 'V * A / (0.5 + A)'",
            more="[parameters]\nV = { min = 0.01, max = 10 }\n[reactor]\nkind = 'cstr'",
        ),
        {"V": 0.4},
        {"time (s)": TIME},
    ),
    "fed": (
        scheme(
            "A + B => C; k = { min = 0.01, max = 10 }",
            more="[parameters]\nt0 = { min = 0, max = 3 }\n"
            "[reactor]\nkind = 'fed-batch'\nvolume = 1\ndead_time = 't0'\n"
            "feeds = [{ flow = 0.2, from = 1, until = 4, amounts = { B = 3 } }]\n[observables]\nsignal = "
            "'5 * C * volume'",
        ),
        {"k1": 0.5, "t0": 1.1},
        {"time (s)": TIME},
    ),
    "heat": (
        scheme(
            "A => B; A = { min = 1, max = 1e9 }; E = 40; rate = 'k * A * active'",
            initial="A = 'charge / 2'",
            more="[conditions]\ncharge = ''\n[parameters]\ndH = { min = -50, max = 50 }\n"
            "[reactor]\ntemperature = 'heat'\n"
            "[definitions]\nactive = 'min(1, 2 - t / 5)'\n[variables]\nheat = { start = 330, change = '-dH * r1' }\n"
            "[observables]\npot = 'T'",
        ),
        {"A1": 2e5, "dH": -12},
        {"time (s)": TIME, "charge": 4},
    ),
}


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    text, truth, columns = MODELS[request.param]
    model = parse_mechanism(text)
    data = hgkinetics.simulate(pd.DataFrame(columns), truth, model, noise=0.01, seed=4)
    return hgkinetics.fit(data, model, seed=1), truth, data


def test_the_intervals_hold_the_truth_and_agree(fitted):
    result, truth, _ = fitted
    result = hgkinetics.analyse(result, profile=True, bootstrap=30, cross_validate=3, workers=1)
    for name, value in truth.items():
        p = result.parameters[name]
        assert p.status == "determined"
        assert abs(p.value - value) < 4 * p.stderr
        assert p.profile_interval == pytest.approx(p.interval, abs=0.5 * p.stderr)
        assert p.bootstrap_interval == pytest.approx(p.interval, abs=1.8 * p.stderr)
    assert result.eqs < result.analysis["cross_validation"]["eqs"] < 10 * result.eqs


def test_a_saved_run_predicts_and_is_reported(fitted, tmp_path):
    result, _, data = fitted
    page = hgkinetics.save_run(result, tmp_path).read_text(encoding="utf-8")
    assert ("<math" in page, "<i>" in page) == (True, False)
    count = len(result.mechanism.observables)
    for source, extra in (
        (tmp_path, {"intervals": True}),
        (tmp_path / "parameters.csv", {"mechanism": result.mechanism}),
    ):
        found = hgkinetics.predict(data, source, **extra).iloc[:, -count:]
        np.testing.assert_allclose(found, result.predicted, rtol=1e-6, atol=1e-8)
    assert hgkinetics.load_run(tmp_path).parameters == result.parameters


def test_the_curves_pass_through_the_fitted_values(fitted):
    result, _, _ = fitted
    figure = curve_plots(result)[0].draw()
    data, curve = (
        next(line for line in figure.axes[0].lines if label in line.get_label())
        for label in ("data", "Fitted")
    )
    assert np.interp(data.get_xdata(), *curve.get_data()) == pytest.approx(data.get_ydata(), abs=0.04)


def test_suggestions_can_be_filled_in_and_fitted(fitted):
    result, truth, data = fitted
    suggestion = hgkinetics.suggest(result, 4)
    more = hgkinetics.simulate(
        pd.read_csv(io.StringIO(suggestion.to_csv())), truth, result.mechanism, noise=0.01, seed=2
    )
    again = hgkinetics.fit([data, more], result.mechanism, seed=1)
    assert suggestion.overall < 0.95
    assert np.linalg.det(again.covariance.inverse) < np.linalg.det(result.covariance.inverse)


def test_sbml_reproduces_the_first_experiment(fitted):
    result, _, _ = fitted
    text, mechanism, c = hgkinetics.export(result, "sbml"), result.mechanism, result.data.conditions
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    assert document.getErrorLog().getNumFailsWithSeverity(libsbml.LIBSBML_SEV_ERROR) == 0
    tank = mechanism.reactor.kind == "cstr"
    for row in range(len(c) if mechanism.needs_time and not tank else 1):
        model = load_sbml(text)
        if c.time[row]:
            model.simulate(0, c.time[row] * (100 if tank else 1), 2)
        names = [f"[{o.name}]" if o.species else o.name for o in mechanism.observables]
        assert [model[name] for name in names] == pytest.approx(result.predicted[row], rel=1e-5, abs=1e-5)


def test_cantera_takes_a_power_law_and_refuses_the_rest_by_name(fitted):
    result, truth, _ = fitted
    refused = {
        "K": "without reactions",
        "V": "cstr reactor",
        "t0": "fed-batch reactor",
        "dH": "variable heat",
    }
    if reason := refused.get(list(truth)[-1]):
        with pytest.raises(hgkinetics.InputError, match=reason):
            hgkinetics.export(result, "cantera")
    else:
        v, text = result.values, hgkinetics.export(result, "cantera")
        k, n = (
            (v["k1"], v["n1_A"])
            if "k1" in v
            else (v["A1"] * np.exp(-v["E1"] / 8.314462618e-3 / 330), 1 + 1e-7)
        )
        exact = (2 ** (1 - n) - (1 - n) * k * 2) ** (1 / (1 - n))
        assert with_cantera(text, np.array([2.0, 0]), 330, 2, 1e3)[0] == pytest.approx(exact, rel=1e-5)


def test_measured_rates_agree_with_scipy_and_a_bare_name_means_every_group():
    text, truth, columns = MODELS["rates"]
    model = parse_mechanism(text)
    data = hgkinetics.simulate(pd.DataFrame(columns), truth, model, noise=0.1, seed=1)
    S, first = data["S (uM)"] / 1000, data["group"] == "a"
    values, covariance = curve_fit(
        lambda _, a, b, K: np.where(first, a, b) * S / (K + S), S, data["rate"], [5, 8, 1]
    )
    found = hgkinetics.fit(data, model, seed=1).parameters.values()
    assert [p.value for p in found] == pytest.approx(values, rel=1e-5)
    assert [p.stderr for p in found] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    held = hgkinetics.fit(data, model, seed=1, fix={"Vm[a]": 4, "Vm": 7})
    assert (held.values["Vm[a]"], held.values["Vm[b <i>]"]) == (4, 7)
    with pytest.raises(hgkinetics.InputError, match=re.escape("has no value for Vm[c]")):
        hgkinetics.predict(data.assign(group="c"), held)
    with pytest.raises(hgkinetics.InputError, match="no column gives the rows' groups"):
        hgkinetics.fit(data.drop(columns="group"), model)


def test_k_against_T_is_a_straight_line_fit():
    text = (
        "units = { energy = 'kJ/mol' }\n[parameters]\nk = { A = { min = 1, max = 1e20 }, E = { min = 0, max "
        "= 200 } }\n"
    )
    T = np.linspace(300, 360, 7)
    ln_k = 20 - 7000 / T + np.random.default_rng(0).normal(0, 0.05, 7)
    result = hgkinetics.fit(
        pd.DataFrame({"T (K)": T, "ln k": ln_k}),
        parse_mechanism(text + "[observables]\nln_k = 'ln(k)'"),
        seed=1,
    )
    slope, intercept = np.polyfit(1 / T, ln_k, 1)
    assert result.values == pytest.approx(
        {"A_k": np.exp(intercept), "E_k": -slope * 8.314462618e-3}, rel=1e-5
    )
    assert result.rate_constants["k"].status == "determined"


def test_a_shared_energy_and_a_fitted_orders_unit():
    keys = "A = { min = 1, max = 1e9 }; E = 'Ea'"
    more = "[parameters]\nEa = { min = 10, max = 90 }"
    model = mechanism(
        f"A => B; {keys}",
        f"A => C; {keys}; orders = {{ A = {{ min = 1, max = 3 }} }}",
        measured="B C",
        units=UNITS,
        more=more,
    )
    truth = {"A1": 1e5, "A2": 3e5, "n2_A": 2, "Ea": 40}
    rows = pd.DataFrame({"time (s)": np.tile(TIME, 2), "T (K)": np.repeat([320, 350], 12)})
    result = hgkinetics.fit(hgkinetics.simulate(rows, truth, model), model, seed=1)
    assert {name: result.values[name] for name in truth} == pytest.approx(truth, rel=1e-4)
    assert [p.unit for p in result.parameters.values()] == ["s^-1", "(mol/L)^-1 s^-1", "", "kJ/mol"]
    assert "compares only with fits of the same order" in result.parameters["A2"].note


def test_check_prints_the_laws_and_finds_an_inhibitor_that_is_never_fed(tmp_path):
    pd.read_csv(DATA / "catalyst_synthetic.csv").drop(columns="NH3 (ppmv)").to_csv(
        tmp_path / "a.csv", index=False
    )
    shown = run("check", tmp_path / "a.csv", "--mechanism", DATA / "catalyst.toml").stdout
    assert "r1 = k1 * catalyst * [Hg] * covered" in shown
    assert "cannot determine A_K_NH3 or E_K_NH3: there is no NH3 in any row" in shown


@pytest.mark.parametrize(
    ("header", "observable", "expected"),
    [
        ("y (mmol/L)", "'A + B'", 0.02),
        ("y (C)", "'T'", 293.15),
        ("y (mAU)", "'0.7 * A'", 20),
        ("y (1/min)", "{ formula = 'A', unit = '1/h' }", 1200),
    ],
)
def test_an_observables_column_is_put_in_its_unit(header, observable, expected):
    model = parse_mechanism(scheme("A => B; k = 1", more=f"[observables]\ny = {observable}"))
    data = hgkinetics.read_data(pd.DataFrame({"time (s)": [1], "T (K)": 300, header: 20}), model)
    assert data.readings[0, 1] == pytest.approx(expected)


def test_a_run_of_format_2_opens_whole_and_repeats(tmp_path, monkeypatch):
    """Never regenerate this fixture: it stands for what users have stored."""
    monkeypatch.chdir(shutil.copytree(FIXTURES / "run-format-2", tmp_path / "run"))
    result = hgkinetics.load_run(".")
    assert result.analysis.keys() == {"profile"}
    assert [history.name for history in result.data.conditions.recipes] == ["fast", "slow"]
    found = hgkinetics.predict("data/data.csv", result, intervals=True).iloc[:, -2:]
    np.testing.assert_allclose(found, result.predicted, rtol=1e-6)
    assert "temperatures figure" in hgkinetics.report(".").read_text(encoding="utf-8")
    assert run(*shlex.split(repeat_command(result))[1:], "--out", "again").exit_code == 0
    assert hgkinetics.load_run("again").eqs == pytest.approx(result.eqs, rel=1e-6)
    write_run(result, tmp_path / "copy")
    assert hgkinetics.load_run(tmp_path / "copy").parameters == result.parameters


def test_suggestions_allow_for_errors_that_grow_with_the_reading():
    text = (
        "units = { energy = 'K' }\n[parameters]\nk = { A = { min = 1, max = 1e9 }, E = { min = 0, max = 2e4 "
        "} }\n[observables]\ny = 'k'"
    )
    T = np.linspace(300, 600, 8)
    k = 1e5 * np.exp(-4000 / T) * np.random.default_rng(0).normal(1, 0.03, 8)
    result = hgkinetics.fit(pd.DataFrame({"T (K)": T, "y": k, "sd": 0.03 * k}), parse_mechanism(text), seed=1)
    assert set(hgkinetics.suggest(result, 4, repeats=True).experiments["T (K)"]) == {300, 600}
