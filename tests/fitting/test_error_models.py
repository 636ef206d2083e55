"""Each likelihood against SciPy's distributions, and each fit against SciPy's optimiser."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import hgkinetics
from hgkinetics.formats import parse_mechanism
from hgkinetics.noise.likelihood import Likelihood
from hgkinetics.noise.models import NOISE_MODELS, NoiseModel
from hgkinetics.options import naming_flags
from hgkinetics.runs.store import write_run
from tests.error_scenarios import CONSECUTIVE, two_step_table, two_steps
from tests.support import BENCHMARK, GROWTH, growth_data, run

LAWS = [name for name in NOISE_MODELS if name != "stated"]  # which has test_stated_noise.py
SIZES = {"separate": 2, "combined": 2}


def scipy_likelihood(law, predicted, readings, censored, sizes, sd=1.0):
    """Tables of (rows, 2). `sizes` are the standard deviations as `FitResult.scatter` gives them."""
    distribution = {
        "constant": lambda: stats.norm(predicted, sizes[0] * sd),
        "separate": lambda: stats.norm(predicted, np.array(sizes) * sd),
        "relative": lambda: stats.norm(predicted, sizes[0] * predicted),
        "log": lambda: stats.lognorm(sizes[0], scale=predicted),
        "combined": lambda: stats.norm(predicted, np.hypot(sizes[0], sizes[1] * predicted)),
        "robust": lambda: stats.t(4, predicted, sizes[0] * sd),
    }[law]()
    limits = np.where(censored < 0, distribution.logcdf(readings), distribution.logsf(readings))
    return np.where(censored == 0, distribution.logpdf(readings), limits).sum()


def noisy(seed, limits):
    rng, truth = np.random.default_rng(seed), two_steps()
    readings = np.abs(truth * rng.normal(1, 0.05, truth.shape) + rng.normal(0, 0.002, truth.shape))
    kept = np.clip(readings, 0.03, 0.75) if limits else readings
    return kept, np.sign(readings - kept).astype(int)


def table_of(readings, censored):
    return two_step_table(np.char.add(np.array(["", ">", "<"])[censored], readings.astype(str)))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(LAWS),
    st.booleans(),
    st.booleans(),
    st.integers(0, 1000),
    st.floats(0.02, 2),
    st.floats(0.02, 2),
)
def test_each_likelihood_is_scipys(law, limits, weighted, seed, first, second):
    readings, censored = noisy(seed, limits)
    sd = (
        np.random.default_rng(seed).uniform(0.5, 2, (30, 2))
        if weighted and NOISE_MODELS[law].uses_given_sd
        else None
    )
    model = Likelihood(
        readings.ravel(),
        np.tile([0, 1], 30),
        None if sd is None else sd.ravel(),
        censored.ravel(),
        NOISE_MODELS[law],
    )
    predicted, sizes = two_steps(k1=0.11), [first, second][: SIZES.get(law, 1)]
    scatter = np.log([second, first / second] if law == "combined" else sizes)
    expected = scipy_likelihood(law, predicted, readings, censored, sizes, 1.0 if sd is None else sd)
    assert model.log_likelihood(predicted.ravel(), scatter) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("limits", [False, True])
@pytest.mark.parametrize("law", LAWS)
def test_each_fit_is_the_likeliest(law, limits):
    readings, censored = noisy(1, limits)
    result = hgkinetics.fit(table_of(readings, censored), CONSECUTIVE, errors=law, seed=1, generations=5)

    def deviance(x):
        k1, k2, *sizes = np.exp(x)
        return -2 * scipy_likelihood(law, two_steps(k1=k1, k2=k2), readings, censored, sizes)

    ours = np.log([*map(result.values.get, ("k1", "k2")), *result.scatter.values()])
    best = optimize.minimize(deviance, ours + 0.02, method="BFGS")
    assert deviance(ours) == pytest.approx(best.fun, abs=1e-4)
    assert ours[:2] == pytest.approx(best.x[:2], abs=1e-4)

    count, exact = len(ours), np.sum(censored == 0)
    left_out = exact * (1 + np.log(2 * np.pi))
    assert result.aicc == pytest.approx(best.fun - left_out + 2 * count * 60 / (59 - count), abs=1e-3)
    assert result.bic == pytest.approx(best.fun - left_out + count * np.log(60), abs=1e-3)
    misses = readings - two_steps(k1=result.values["k1"], k2=result.values["k2"])
    assert result.eqs == pytest.approx(np.mean(np.where(misses * censored < 0, 0, misses) ** 2), rel=1e-5)
    if result.covariance.robust_matrix is None:
        step = 1e-3 * np.eye(count)
        curvature = [
            [
                deviance(ours + a + b)
                - deviance(ours + a - b)
                - deviance(ours - a + b)
                + deviance(ours - a - b)
                for a in step
            ]
            for b in step
        ]
        errors = np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 8e-6)))[:2]
        assert [p.stderr / p.value for p in result.parameters.values()] == pytest.approx(errors, rel=0.25)


def test_a_robust_fit_is_not_moved_by_a_slip_and_names_it():
    readings = two_steps() + np.random.default_rng(2).normal(0, 0.003, (30, 2))
    readings[5, 0] *= 10
    plain, robust = (
        hgkinetics.fit(two_step_table(readings), CONSECUTIVE, errors=e, seed=1) for e in (None, "robust")
    )
    assert abs(plain.values["k1"] - 0.1) > 0.02
    assert robust.values == pytest.approx({"k1": 0.1, "k2": 0.3, "A_0": 1}, rel=0.015)
    assert (robust.outliers[0].row, robust.cautions) == (5, {})


def test_perelson_with_log_errors(published):
    result = hgkinetics.fit(
        *(published / "general" / f"perelson.{end}" for end in ("csv", "toml")), errors="log", seed=1
    )
    assert result.values == pytest.approx({"c": 1.86063, "delta": 0.547338}, rel=1e-4)
    assert np.sum(np.log10(result.predicted / result.data.readings) ** 2) == pytest.approx(
        0.24140412, rel=1e-6
    )
    assert not result.cautions


def test_a_mechanism_sets_the_errors_and_a_run_keeps_them(tmp_path):
    table, model = table_of(*noisy(1, True)), parse_mechanism('errors = "log"\n' + CONSECUTIVE.text)
    assert hgkinetics.fit(table, model, errors="constant", seed=1, generations=2).errors == "constant"
    write_run(result := hgkinetics.fit(table, model, seed=1, generations=2), tmp_path)
    loaded, saved = (
        hgkinetics.load_run(tmp_path),
        json.loads((tmp_path / "result.json").read_text(encoding="utf-8")),
    )
    assert (loaded.errors, saved["errors"], saved["tolerances"]["reporting"]) == ("log", "log", 1e-9)
    assert loaded.scatter == pytest.approx(result.scatter)
    assert (loaded.data.censored == result.data.censored).all()
    assert "<0.03" in (tmp_path / "predictions.csv").read_text(encoding="utf-8")
    analysed = hgkinetics.analyse(loaded, profile=True, bootstrap=60, cross_validate=2, workers=1).parameters[
        "k1"
    ]
    assert analysed.profile_interval == pytest.approx(analysed.interval, abs=0.2 * analysed.stderr)
    assert analysed.bootstrap_interval == pytest.approx(analysed.interval, abs=analysed.stderr)


@pytest.mark.parametrize(
    ("errors", "cells", "message"),
    [
        ("log", [0.5, 0, 0.1, 0.1], "DataFrame, row 1: B is 0, which can have no log error"),
        ("relative", [0.5, 0, 0.1, 0.1], "--errors combined"),
        ("separate", [0.5, None, None, 0.1], "B has 2"),
        ("gaussian", [0.5, 0.3, 0.1, 0.1], "Unknown errors"),
        (None, [0.5, "n.d.", 0.1, 0.1], "--detection-limit"),
    ],
)
def test_readings_that_do_not_suit_are_refused(errors, cells, message):
    table = pd.DataFrame({"time (s)": [1, 2, 3, 4], "A (mol/L)": [0.9, 0.8, 0.7, 0.6], "B (mol/L)": cells})
    with naming_flags(), pytest.raises(hgkinetics.InputError, match=message):
        hgkinetics.fit(table, CONSECUTIVE, errors=errors)


def test_limits_are_read_in_their_columns_unit(tmp_path):
    (path := tmp_path / "d.csv").write_text(
        "time (s);A (mM);B (mM)\n1;> 900;n.d.\n2;800,5;n.d. (<0,5)\n3;700;≤2,5\n4;600;<LOD\n", "utf-8"
    )
    data = hgkinetics.read_data(path, CONSECUTIVE, detection_limits={"B": 1.234})
    assert data.censored.tolist() == [[1, -1], [0, -1], [0, -1], [0, -1]]
    assert 1000 * data.readings == pytest.approx(
        np.array([[900, 1.234], [800.5, 0.5], [700, 2.5], [600, 1.234]])
    )
    assert "no column of readings" in run("check", BENCHMARK, "--detection-limit", "Q=1").stderr


def test_little_left_means_much_converted():
    table = (
        pd.read_csv(BENCHMARK)
        .head(3)
        .drop(columns="conversion (%)")
        .assign(**{"remaining (%)": ["<5", "40", "60"]})
    )
    data = hgkinetics.read_data(table)
    assert (data.readings[0, 0], data.censored[:, 0].tolist()) == (95, [1, 0, 0])


def test_a_start_with_other_errors_is_pointed_out():
    model = parse_mechanism(GROWTH)
    first = hgkinetics.fit(growth_data(), model, errors="log", seed=1)
    with naming_flags():
        again = hgkinetics.fit(growth_data(), start=first, seed=1)
    assert again.errors == "constant"
    assert "add --errors log" in " ".join(again.notices)


def test_a_new_noise_model_is_one_class_that_the_command_line_offers(tmp_path, monkeypatch):
    monkeypatch.setitem(NOISE_MODELS, "counts", None)  # so that it is taken out again afterwards

    class Counts(NoiseModel):
        name, description = "counts", "Gaussian, with a variance in proportion to the prediction"

        def sd_shape(self, predicted, shape_parameter, data):
            return np.sqrt(np.abs(predicted))

    (table := growth_data()).to_csv(tmp_path / "d.csv", index=False)
    assert "counts" in run("fit", "--help").stdout
    (tmp_path / "m.toml").write_text(GROWTH)
    options = (
        "--errors",
        "counts",
        "--mechanism",
        tmp_path / "m.toml",
        "--no-report",
        "--out",
        tmp_path / "run",
    )
    assert run("fit", tmp_path / "d.csv", *options).exit_code == 0

    def deviance(x):
        curve = x[1] * (1 - np.exp(-x[0] * table["time (s)"]))
        return -stats.norm.logpdf(table.B, curve, np.exp(x[2]) * np.sqrt(curve)).sum()

    best = optimize.minimize(deviance, [0.5, 10, -3], method="Nelder-Mead", tol=1e-9).x
    assert list(hgkinetics.load_run(tmp_path / "run").values.values()) == pytest.approx(best[:2], rel=1e-4)
