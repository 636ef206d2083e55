"""Other libraries' methods under the controller."""

import numpy as np
import pytest
from scipy.optimize import differential_evolution, rosen

from estimators import minimize

TIMES = np.linspace(0, 4, 9)


def decay_residuals(x):
    return x[:, :1] * np.exp(-1e4 * x[:, 1:] * TIMES) - 300 * np.exp(-0.7 * TIMES)


def decay(x):
    return (decay_residuals(x) ** 2).mean(axis=1)


def test_de_is_scipys_own():
    rng = np.random.default_rng(2)
    start = -2 + 4 * rng.random((45, 3))
    expected = differential_evolution(
        rosen, [(-2, 2)] * 3, init=start, rng=rng, maxiter=20, tol=0, polish=False, updating="deferred"
    )
    result = minimize(lambda x: rosen(x.T), [(-2, 2)] * 3, "de", seed=2, maxiter=20)
    assert result.x == pytest.approx(expected.x)
    assert result.nfev == expected.nfev == 45 * 21


def test_least_squares_takes_each_jacobian_in_one_batch_and_counts_its_rows():
    sizes = []

    def residuals(x):
        sizes.append(len(x))
        return decay_residuals(x)

    result = minimize(decay, [(1, 1000), (0, 3e-4)], "multistart", seed=1, maxiter=1, residuals=residuals)
    assert result.x == pytest.approx([300, 7e-5], rel=1e-7)
    assert set(sizes) == {1, 2}
    assert result.nfev == 1 + sum(sizes) < 60


def test_without_residuals_one_descent_solves_a_smooth_problem():
    result = minimize(decay, [(1, 1000), (0, 3e-4)], "multistart", seed=1, maxiter=1)
    assert result.x == pytest.approx([300, 7e-5], rel=1e-4)


@pytest.mark.parametrize("use_residuals", [False, True])
def test_restarts_leave_a_local_minimum(use_residuals):
    def residuals(x):
        return np.column_stack([x[:, 0] ** 2 - 4, 0.3 * (x[:, 0] - 2)])

    def run(starts):
        return minimize(
            lambda x: (residuals(x) ** 2).mean(axis=1),
            [(-3, 3)],
            "multistart",
            seed=1,
            x0=[-1.99],
            maxiter=starts,
            residuals=residuals if use_residuals else None,
        )

    assert run(1).x[0] < 0
    assert run(8).x == pytest.approx([2], abs=1e-4)


def test_least_squares_survives_a_start_that_is_finite_only_on_the_bound():
    def residuals(x):
        return np.where(x == 0, 1.0, np.nan)

    result = minimize(
        lambda x: residuals(x)[:, 0], [(0, 1)], "multistart", seed=1, x0=[0], maxiter=2, residuals=residuals
    )
    assert (result.fun, result.nit) == (1, 2)


def test_cma_es_learns_a_narrow_diagonal_valley():
    def valley(x):
        return 1e6 * (x[:, 0] - x[:, 1]) ** 2 + (x[:, 0] + x[:, 1] - 1) ** 2 + (x[:, 2] + 1) ** 2

    result = minimize(valley, [(-5, 5)] * 3, "cma-es", seed=1, maxfev=2000)
    assert result.x == pytest.approx([0.5, 0.5, -1], abs=1e-4)


def test_cma_es_restarts_with_a_larger_population():
    result = minimize(
        lambda x: 1 + (x**2).sum(axis=1), [(-5, 5)] * 2, "cma-es", seed=1, population=6, maxiter=90
    )
    assert list(dict.fromkeys(np.diff(result.history.evaluations)))[:3] == [6, 12, 24]
