"""Variable projection, against SciPy fits that treat every point of every spectrum as a parameter."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares, nnls
from scipy.stats import t as student

import hgkinetics
from hgkinetics.runs.store import write_run
from tests.laboratory import bands, consecutive, decay, spectra
from tests.support import FIXTURES, drawn_numbers

JOB = spectra(times=20, wavelengths=8)
TABLE = JOB.table()
TIME, READINGS, AXIS = (
    TABLE.iloc[:, 0].to_numpy(),
    TABLE.iloc[:, 1:].to_numpy(),
    TABLE.columns[1:].astype(float),
)


@cache
def fitted():
    return JOB.fit()


def with_keys(keys):
    return JOB.mechanism.replace('"C"] }', f'"C"], {keys} }}')


def test_values_errors_and_bands_are_those_of_the_full_problem(tmp_path):
    def residuals(x):
        return (consecutive(TIME, *x[:2]) @ x[2:].reshape(3, -1) - READINGS).ravel()

    full = least_squares(residuals, [0.3, 0.1, *bands(AXIS.to_numpy()).ravel()], xtol=1e-14, ftol=1e-14)
    dof = READINGS.size - len(full.x)
    errors = np.sqrt(np.diag(np.linalg.inv(full.jac.T @ full.jac)) * 2 * full.cost / dof)
    result = fitted()
    assert (result.n, result.sse) == (READINGS.size, pytest.approx(2 * full.cost, rel=1e-5))
    assert [result.values[name] for name in ("k1", "k2")] == pytest.approx(full.x[:2], rel=1e-5)
    assert [result.parameters[name].stderr for name in ("k1", "k2")] == pytest.approx(errors[:2], rel=5e-3)
    assert result.spectra.T.to_numpy().ravel() == pytest.approx(full.x[2:], abs=1e-5)
    write_run(result, tmp_path / "run")
    upper = pd.read_csv(tmp_path / "run" / "spectra.csv").filter(like="upper").T.to_numpy().ravel()
    assert upper - full.x[2:] == pytest.approx(student.ppf(0.975, dof) * errors[2:], rel=0.01)


def test_the_matrix_may_be_turned_round(tmp_path):
    turned = TABLE.set_index("time (min)").T
    turned.columns = [f"{time!r} min" for time in turned.columns]
    turned.iloc[::-1].to_csv(tmp_path / "turned.csv", index_label="wavelength (nm)")
    data = hgkinetics.read_data(tmp_path / "turned.csv", JOB.mechanism)
    assert data.readings == pytest.approx(READINGS)
    assert data.conditions.time == pytest.approx(TIME)


@pytest.mark.parametrize(
    "preamble", ["# Exported: 2024-05-01\n# Lamp: D2\n", "Spectra\n\n", "Operator,AB\nCell,1 cm\n"]
)
def test_an_instruments_preamble_is_passed_over(preamble, tmp_path):
    (tmp_path / "matrix.csv").write_text(preamble + TABLE.to_csv(index=False))
    assert hgkinetics.read_data(tmp_path / "matrix.csv", JOB.mechanism).readings == pytest.approx(READINGS)


def test_a_matrix_that_could_be_either_way_round_is_asked_about():
    table = TABLE.rename(columns={"time (min)": "x"})
    with pytest.raises(hgkinetics.InputError, match="which way round"):
        hgkinetics.read_data(table, JOB.mechanism)
    data = hgkinetics.read_data(table, JOB.mechanism, columns={"#1": "time"}, units={"time": "min"})
    assert data.readings == pytest.approx(READINGS)


def test_a_bad_cell_is_named_and_a_range_of_wavelengths_avoids_it():
    table = TABLE.astype(object)
    table.iloc[3, 1] = "OVER"
    with pytest.raises(hgkinetics.InputError, match=r"wavelength 300.*OVER"):
        hgkinetics.read_data(table, JOB.mechanism)
    data = hgkinetics.read_data(table, with_keys("wavelengths = { min = 310, max = 600 }"))
    assert data.readings == pytest.approx(READINGS[:, 1:])


def test_spectra_that_are_held_above_0_match_nnls():
    def misfit(k):
        amounts = consecutive(TIME, *k)
        return np.ravel([amounts @ nnls(amounts, column)[0] - column for column in READINGS.T])

    result = hgkinetics.fit(TABLE, with_keys("non_negative = true"), seed=1)
    assert fitted().spectra.min().min() < 0 == result.spectra.min().min()
    assert result.vector[:2] == pytest.approx(least_squares(misfit, [0.3, 0.1], xtol=1e-12).x, rel=1e-4)


def test_the_two_orders_of_a_chain_are_called_ambiguous():
    result = hgkinetics.fit(
        FIXTURES / "experiments/spectra/spectra.csv", FIXTURES / "experiments/spectra/m.toml", seed=1
    )
    assert sorted([result.values["k1"], result.values["k2"]]) == pytest.approx([0.03007, 0.1197], rel=1e-3)
    assert {result.parameters[name].status for name in ("k1", "k2")} == {"ambiguous"}


def test_a_known_spectrum_settles_the_order():
    known = pd.DataFrame({"wavelength (nm)": AXIS, "B": bands(AXIS.to_numpy())[1]})
    result = hgkinetics.fit(TABLE, JOB.mechanism.replace("0.18", "1e-4"), seed=1, spectra=known)
    assert result.values["k1"] == pytest.approx(0.3, rel=0.02)
    assert result.parameters["k1"].status == "determined"
    assert result.spectra["B"].to_numpy() == pytest.approx(known["B"].to_numpy())


def test_spectra_of_products_that_form_together_cannot_be_told_apart():
    text = decay('spectra = { absorbing = ["A", "B", "C"] }', equation="A => B + C", measured="")
    A = np.exp(-0.2 * TIME)
    readings = np.column_stack([A, 1 - A, 1 - A]) @ bands(AXIS.to_numpy())
    table = TABLE.copy()
    table.iloc[:, 1:] = readings + np.random.default_rng(0).normal(0, 0.002, readings.shape)
    result = hgkinetics.fit(table, text, seed=1)
    assert result.values["k1"] == pytest.approx(0.2, rel=0.01)
    assert any("spectra of B and C cannot be told apart" in notice for notice in result.notices)


def test_a_missing_species_is_a_lack_of_fit():
    text = decay('spectra = { absorbing = ["A", "B"] }', measured="")
    assert "lack of fit" in hgkinetics.fit(TABLE, text, seed=1).cautions


def test_the_figures_hold_the_residuals_and_the_singular_values():
    result = fitted()
    residuals = READINGS - consecutive(TIME, *result.vector[:2]) @ result.spectra.T.to_numpy()
    drawn = drawn_numbers(result, "residual-map")
    assert sorted(drawn["value"]) == pytest.approx(sorted(residuals.ravel()), abs=1e-5)
    values = drawn_numbers(result, "singular-values")["y"].to_numpy()
    assert values[: len(AXIS)] == pytest.approx(np.linalg.svd(READINGS)[1], rel=1e-4)


@pytest.mark.parametrize("columns", [{}, {"Temp (C)": "ignore"}])
def test_a_column_may_stand_after_the_wavelengths(columns):
    data = hgkinetics.read_data(TABLE.assign(**{"Temp (C)": 25}), JOB.mechanism, columns=columns)
    assert data.readings == pytest.approx(READINGS)
