"""The derivatives, the last descent, and what is said when it falls short."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares, lsq_linear

import hgkinetics
from hgkinetics.api.preparation import prepare
from hgkinetics.fitting import last_descent, own_values
from hgkinetics.fitting.false_minima import POOR, symptom
from hgkinetics.fitting.jacobian import sensitivities_at
from hgkinetics.fitting.objective import Objective
from tests.support import BENCHMARK, GROWTH, growth_data, mechanism

WIDE = "k = { min = 0.01, max = 100 }"
TIMES = np.linspace(0.1, 6, 25)


def objective_of(model, **columns):
    return Objective(prepare(pd.DataFrame(columns), model, None, None, {}).problem)


def slopes(model, point, rtol, times=TIMES):
    objective = objective_of(model, **{"time (s)": times, model.quantities[0]: np.cos(times) + 2})
    return sensitivities_at(objective.simulator, objective.space, np.array(point), rtol)[:, 0]


@pytest.mark.parametrize("rtol", [1e-3, 1e-5, 1e-8])
def test_derivatives_are_as_accurate_as_the_solve(rtol):
    def intermediate(ln_k):
        k1, k2 = np.exp(ln_k)
        return k1 / (k2 - k1) * (np.exp(-k1 * TIMES) - np.exp(-k2 * TIMES))

    point = np.log([0.7, 40])
    exact = np.transpose([intermediate(point + 1e-30j * axis).imag / 1e-30 for axis in np.eye(2)])
    found = slopes(mechanism(f"A => B; {WIDE}", f"B => C; {WIDE}"), point, rtol)
    assert np.abs(found - exact).max() < 5 * rtol * np.abs(exact).max()


@pytest.mark.parametrize("rtol", [1e-4, 1e-8])
def test_derivatives_where_a_corner_moves(rtol):
    """A runs out at t = 1/k, and Q then stops being made."""
    model = mechanism(f"A => B; orders = {{ A = 0 }}; {WIDE}", "A => A + Q; k = 1", measured="Q")
    exact = np.where(TIMES < 2, -0.5 * TIMES**2 / 2, -1 / (2 * 0.5))
    np.testing.assert_allclose(slopes(model, [np.log(0.5)], rtol)[:, 0], exact, atol=30 * rtol)


@pytest.mark.parametrize("switch", ["step(t - p)", "step(t^2 - p^2)", "step(x - p)"])
def test_derivatives_by_the_time_of_a_switch(switch):
    more = "[parameters]\np = { min = 0.1, max = 10 }\n[variables]\nx = { start = 0, change = '1' }"
    model = mechanism(f"A => B; rate = 'A * {switch}'", measured="A", more=more)
    exact = 2 * np.exp(2 - TIMES) * (TIMES > 2)
    np.testing.assert_allclose(slopes(model, [np.log(2)], 1e-6)[:, 0], exact, atol=1e-5)


def test_derivatives_right_beside_a_runaway():
    """A = 1/(1 − kt), and the last reading lies a millionth of its time before the pole."""
    times = np.array([0.2, 0.5, 1 - 1e-6])
    found = slopes(mechanism(f"2 A => 3 A; {WIDE}", measured="A"), [0.0], 1e-11, times)[:, 0]
    np.testing.assert_allclose(found, times / (1 - times) ** 2, rtol=1e-2)


@given(st.integers(0, 10**6))
def test_a_step_keeps_to_its_bounds_and_finds_scipys_gain(seed):
    rng = np.random.default_rng(seed)
    jacobian, residuals = rng.normal(size=(9, 4)) * 10 ** rng.uniform(-1, 1, 4), rng.normal(size=9)
    below, above = -rng.choice([0, 0.05, 50], 4), rng.choice([0.05, 50], 4)
    model = last_descent.LinearModel(jacobian, residuals, below, above)
    step, _ = model.step(100)
    best = residuals @ residuals - 2 * lsq_linear(jacobian, -residuals, (below, above), method="bvls").cost
    assert np.all((below <= step) & (step <= above))
    assert model.gain(step) == pytest.approx(
        residuals @ residuals - np.sum((residuals + jacobian @ step) ** 2)
    )
    assert model.gain(step) <= best + 1e-9
    assert (model.promise() > 0) == (best > 1e-12)
    free = last_descent.LinearModel(jacobian, residuals, -np.full(4, np.inf), np.full(4, np.inf))
    np.testing.assert_allclose(free.step(1e6)[0], np.linalg.lstsq(jacobian, -residuals)[0], rtol=1e-8)
    assert np.linalg.norm(free.step(1e-3)[0]) == pytest.approx(1e-3, rel=0.06)


@pytest.fixture(scope="module")
def three_decays():
    """The readings are rounded to four decimals, as in Lanczos's example. Also returns SciPy's best EQS."""
    times = np.linspace(0, 4.6, 24)

    def curve(x):
        return np.exp(-np.outer(times, x[3:])) @ x[:3]

    truth = np.array([0.1, 0.85, 1.6, 0.3, 0.8, 1.25])
    y = curve(truth).round(4)
    best = least_squares(
        lambda x: curve(x) - y, truth, "cs", xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=10**4
    )
    model = {
        "observables": {"y": "A + B + C"},
        "initial": {name: {"min": 1e-3, "max": 10} for name in "ABC"},
        "reactions": [{"equation": f"{name} =>", "k": {"min": 0.01, "max": 100}} for name in "ABC"],
    }
    return pd.DataFrame({"time": times, "y": y}), model, np.mean(best.fun**2)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 20))]
)
def test_a_sum_of_decays_reaches_its_optimum_and_is_ambiguous(three_decays, seed):
    data, model, best = three_decays
    result = hgkinetics.fit(data, model, seed=seed)
    assert result.eqs == pytest.approx(best, rel=1e-4)
    assert "determined" not in {p.status for p in result.parameters.values()}
    assert "ambiguous" in {p.status for p in result.parameters.values()}
    assert not {"not converged", "may not be the best fit"} & set(result.cautions)


@pytest.mark.slow
def test_the_t_cell_optimum_beside_a_runaway_is_reached(published):
    files = published / "general" / "crauste.csv", published / "general" / "crauste.toml"
    assert sum(hgkinetics.fit(*files, seed=seed).chi_square <= 19.675 for seed in range(1, 11)) >= 8


def test_a_descent_that_falls_short_heads_the_report(monkeypatch, tmp_path):
    monkeypatch.setattr(last_descent, "_MOST_ITERATIONS", 0)
    monkeypatch.setattr(hgkinetics.fitting.levenberg_marquardt, "_LEAST_RADIUS", 1e9)  # one step, and no more
    result = hgkinetics.fit(
        BENCHMARK, "hg-ppmv", seed=1, generations=1, population=4, fix={"A3": 98, "E3": 23}
    )
    assert next(iter(result.cautions)) == "not converged"
    estimates = [*result.parameters.values(), *result.rate_constants.values()]
    assert [e for e in estimates if e.status.endswith("determined") or e.interval] == []
    page = hgkinetics.save_run(result, tmp_path).read_text(encoding="utf-8")
    assert "Not converged: the last descent" in page[: page.index("<h2")]
    assert "not converged" in hgkinetics.load_run(tmp_path).cautions


def test_a_minimum_at_a_kink_has_converged():
    """The model can only rise as p leaves 2, and the readings lie below it."""
    model = mechanism(
        f"A => B; {WIDE}",
        more="[parameters]\np = { min = 0.1, max = 5 }\n[observables]\ny = 'B + abs(p - 2)'",
    )
    model = model.to_dict()
    del model["measured"]
    y = 1 - np.exp(-0.5 * TIMES) - 0.02
    result = hgkinetics.fit(pd.DataFrame({"time (s)": TIMES, "y": y}), model, seed=1)
    best = least_squares(lambda k: 1 - np.exp(-k * TIMES) - y, 0.5)
    assert result.values["p"] == pytest.approx(2, abs=1e-4)
    assert result.values["k1"] == pytest.approx(best.x[0], rel=1e-3)
    assert "not converged" not in result.cautions


def test_replicates_alone_are_no_sign_of_a_false_minimum():
    rng = np.random.default_rng(0)
    model, times = mechanism(f"A => B; {WIDE}"), np.repeat([1.0, 1.01], 6)
    objective = objective_of(model, **{"time (s)": times, "B": 0.5 + rng.normal(0, 0.02, 12)})
    assert symptom(objective, np.full((12, 1), 0.5)) == ""
    assert symptom(objective, np.full((12, 1), 0.6)) == POOR


def test_a_dear_model_descends_from_its_own_values_and_searches_less(monkeypatch):
    model = GROWTH + '[references.handbook]\nlabel = "the handbook"\nk1 = 0.8\nA_0 = 7'
    usual = hgkinetics.fit(growth_data(), model, seed=1)
    monkeypatch.setattr(own_values, "DEAR", 0)
    quick = hgkinetics.fit(growth_data(), model, seed=1)
    assert quick.eqs == pytest.approx(usual.eqs, rel=1e-7)
    assert quick.search.generations < usual.search.generations
    assert ["the handbook" in fit.search.stopped for fit in (usual, quick)] == [False, True]
    assert "handbook" not in hgkinetics.fit(growth_data(), model, seed=1, polish=False).search.stopped
