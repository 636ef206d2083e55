"""Priors, shared parameters, fitted coefficients and derived quantities, against closed forms."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import hgkinetics
from hgkinetics.runs.store import write_run
from tests.laboratory import GAS_CONSTANT, TIME, decay, heated, lots, predicted
from tests.support import FIXTURES, run

X = np.linspace(0.1, 2, 200)
LINE = pd.DataFrame({"x": X, "y": 3 * X + np.random.default_rng(0).normal(0, 1, len(X))})


def line(prior=""):
    slope = f"[parameters]\nslope = {{ min = -50, max = 50{prior} }}\n"
    return slope + "[conditions]\nx = ''\n[observables]\ny = 'slope * x'"


@cache
def with_a_prior():
    return hgkinetics.fit(LINE, line(", prior = { value = 3.1, sd = 0.06 }"), seed=1)


def normal_posterior(result):
    """The mean and standard deviation for a straight line, at the scatter that the fit found."""
    precision = X @ X / result.eqs + 1 / 0.06**2
    return (X @ LINE.y / result.eqs + 3.1 / 0.06**2) / precision, precision**-0.5


def test_a_normal_prior_gives_the_conjugate_posterior_and_leaves_eqs_to_the_data():
    result = with_a_prior()
    mean, sd = normal_posterior(result)
    slope = result.parameters["slope"]
    assert slope.value == pytest.approx(mean, abs=0.02 * sd)
    assert slope.stderr == pytest.approx(sd, rel=0.01)
    assert result.eqs == pytest.approx(np.mean((LINE.y - slope.value * X) ** 2))


def test_a_prior_may_be_given_as_an_argument():
    result = hgkinetics.fit(LINE, line(), seed=1, priors={"slope": (3.1, 0.06)})
    assert result.values == pytest.approx(with_a_prior().values, rel=1e-6)


@pytest.mark.slow
def test_a_prior_enters_profiles_the_bootstrap_and_the_sample_alike():
    result = hgkinetics.analyse(with_a_prior(), profile=True, bootstrap=1000, sample=True, workers=1)
    slope, (mean, sd) = result.parameters["slope"], normal_posterior(result)
    for interval in (slope.profile_interval, slope.bootstrap_interval, slope.credible_interval):
        assert interval == pytest.approx((mean - 1.96 * sd, mean + 1.96 * sd), abs=0.25 * sd)


def test_at_one_temperature_the_prior_alone_gives_the_activation_energy():
    keys = "A = { min = 1, max = 1e14 }\nE = { min = 10, max = 120, prior = { value = 50, sd = 3 } }"
    A = np.exp(-0.2 * TIME) + np.random.default_rng(0).normal(0, 0.005, len(TIME))
    result = hgkinetics.fit(
        pd.DataFrame({"time (min)": TIME, "T (K)": 300, "A (mM)": A}), decay(k=keys), seed=1
    )
    E = result.parameters["E1"]
    assert (E.value, E.stderr, E.status) == (
        pytest.approx(50, abs=0.01),
        pytest.approx(3, rel=0.01),
        "from its prior",
    )
    assert result.values["A1"] * np.exp(-E.value / GAS_CONSTANT / 300) == pytest.approx(0.2, rel=0.02)
    assert result.rate_constants["k1"].status == "determined"


def test_a_factor_is_the_95_percent_range_of_a_step_that_no_reading_sees():
    unseen = "[[reactions]]\nequation = 'B => C'\nk = { min = 1e-4, max = 10, prior = { value = 0.1, factor = 2 } }"
    time = np.linspace(0.1, 16, 400)
    table = pd.DataFrame(
        {"time (min)": time, "A (mM)": np.exp(-0.2 * time) + np.random.default_rng(0).normal(0, 0.01, 400)}
    )
    k2 = hgkinetics.fit(table, decay(tables=unseen), seed=1).parameters["k2"]
    assert (k2.status, k2.interval) == ("from its prior", pytest.approx((0.05, 0.2), rel=0.01))


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("{ value = 1 }", "write it as"),
        ("{ value = 1, sd = 0 }", "sd above 0"),
        ("{ value = 99, sd = 1 }", "must lie in its range"),
        ("{ value = 1, factor = 2 }", "min above 0"),
    ],
)
def test_a_faulty_prior_is_refused(prior, message):
    with pytest.raises(hgkinetics.InputError, match=f"slope.*{message}"):
        hgkinetics.load_mechanism(line(f", prior = {prior}"))


def test_a_coefficient_may_be_a_formula():
    text = decay(
        k="k = 0.2",
        equation="A => y B + (1 - y) C",
        tables="[parameters]\ny = 0.3",
        measured='{ species = ["C"] }',
    )
    assert predicted(text, TIME) == pytest.approx(0.7 * (1 - np.exp(-0.2 * TIME)), rel=1e-5)


def test_a_missing_column_of_labels_is_named():
    job = lots()
    with pytest.raises(hgkinetics.InputError, match="lot"):
        hgkinetics.fit(job.table().drop(columns="lot"), job.mechanism)


def test_derived_quantities_have_the_errors_of_a_fit_in_those_quantities():
    folder = FIXTURES / "experiments" / "derived"
    result = hgkinetics.fit(folder / "data.csv", folder / "m.toml", seed=1)

    def relaxing(t, K, half_life):
        return (1 + K * 2 ** (-t / half_life)) / (1 + K)

    values, covariance = curve_fit(relaxing, *pd.read_csv(folder / "data.csv").to_numpy().T, [3, 2])
    assert [d.value for d in result.derived.values()] == pytest.approx(values, rel=1e-5)
    assert [d.stderr for d in result.derived.values()] == pytest.approx(
        np.sqrt(np.diag(covariance)), rel=1e-3
    )
    assert [(d.unit, d.status) for d in result.derived.values()] == [
        ("", "determined"),
        ("min", "determined"),
    ]


def test_each_lot_gets_its_own_half_life_and_dt90():
    result = lots().fit()
    for lot in ("old", "new"):
        k = result.parameters[f"k1[{lot}]"]
        for name, factor in (("half_life", np.log(2)), ("DT90", np.log(10))):
            found = result.derived[f"{name}[{lot}]"]
            assert found.value == pytest.approx(factor / k.value, rel=1e-5)
            assert found.interval == pytest.approx([factor / end for end in k.interval[::-1]], rel=1e-4)
    assert "later than the last reading" in result.derived["DT90[old]"].note


def test_a_time_that_never_comes_and_a_quantity_that_the_data_leave_open():
    tables = """[[reactions]]
equation = "A => C"
k = { min = 1e-4, max = 10 }
[derived]
total = "k1 + k2"
share = "k1 / (k1 + k2)"
never = { time_when = "A > 2" }
"""
    A = np.exp(-0.2 * TIME) + np.random.default_rng(0).normal(0, 0.005, len(TIME))
    derived = hgkinetics.fit(
        pd.DataFrame({"time (min)": TIME, "A (mM)": A}), decay(tables=tables), seed=1
    ).derived
    assert [d.status for d in derived.values()] == ["determined", "inseparable", "not reached"]
    assert derived["total"].value == pytest.approx(0.2, rel=0.02)


def test_a_quantity_can_be_added_to_a_finished_run(tmp_path):
    result = heated().fit()
    write_run(result, tmp_path / "run")
    outcome = run("analyse", tmp_path / "run", "--derive", "gap=E2-E1", "--derive", "ratio=k1/k2")
    assert outcome.exit_code == 0, outcome.stderr
    row = pd.read_csv(tmp_path / "run" / "parameters.csv").set_index("name").loc["gap"]
    assert (row["value"], row["unit"]) == (pytest.approx(result.values["E2"] - result.values["E1"]), "kJ/mol")
    k1, k2 = (k.value for k in result.rate_constants.values())
    assert hgkinetics.load_run(tmp_path / "run").derived["ratio"].value == pytest.approx(k1 / k2)
    assert np.isfinite(
        hgkinetics.objective(heated().table(), heated().mechanism).eqs(tmp_path / "run" / "parameters.csv")
    )


def test_the_terminal_shows_k_at_the_reference_temperature(tmp_path):
    heated().table().to_csv(tmp_path / "d.csv", index=False)
    (tmp_path / "m.toml").write_text(heated().mechanism)
    outcome = run(
        "fit", tmp_path / "d.csv", "--mechanism", tmp_path / "m.toml", "--out", tmp_path / "r", "--no-report"
    )
    result = hgkinetics.load_run(tmp_path / "r")
    k = result.values["A1"] * np.exp(-result.values["E1"] / GAS_CONSTANT / result.reference_temperature)
    assert f" {k:.4f} " in outcome.stdout  # its interval is about ±0.002


def test_cross_validation_holds_out_whole_experiments_of_a_lot():
    job = lots()
    table = pd.concat(
        [job.table(seed).assign(group=lambda t, seed=seed: t.lot + str(seed)) for seed in range(2)]
    )
    result = hgkinetics.analyse(hgkinetics.fit(table, job.mechanism, seed=1), cross_validate=2, workers=1)
    assert result.analysis["cross_validation"]["by_experiment"]
    assert [fold["undetermined"] for fold in result.analysis["cross_validation"]["folds"]] == [[], []]
