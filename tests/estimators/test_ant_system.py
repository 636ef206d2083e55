"""The ant system's stage against its equations, and the window of its extension."""

import math

import numpy as np
import pytest

from estimators import minimize
from estimators.ant_system import Stage


def test_the_deposit_is_the_integral_of_logistic_bumps():
    stage = Stage(0, 3, ants=3, sharpness=2, step=0.1)
    stage.x = np.array([0.6, 0.7, 2.4])
    peaks = [1.0, 5.0, 2.0]

    def laid_below(edge):
        return sum(m / (1 + math.exp(-2 * (edge - x))) for m, x in zip(peaks, stage.x, strict=True))

    assert stage.deposit(np.array(peaks)) == pytest.approx(
        [laid_below(j + 1) - laid_below(j) for j in range(3)]
    )


def test_pheromone_is_retained_evaporated_and_floored():
    stage = Stage(0, 3, ants=3, sharpness=2, step=0.1)
    stage.pheromone = np.array([100.0, 0, 200])
    stage.advance(np.array([10.0, 3, 4]), 5, np.random.default_rng(0))
    assert stage.pheromone == pytest.approx([6, 0, 1])


@pytest.mark.parametrize(
    ("x", "wanted", "moves"),
    [
        ([0.5, 1.5, 2.5], [1, 1, 1], [0, 0, 0]),
        ([0.5, 1.5, 2.5], [0, 0, 0], [0, 0, 0]),
        ([0.5, 1.5, 2.5], [2, 1, 0], [0, -1, -1]),
        ([0.5, 1.5, 2.5], [0, 1, 2], [1, 1, 0]),
        ([0.5, 1.5, 2.5], [0, 3, 0], [1, 0, -1]),
        ([0.5, 1.5, 2.5], [2, 0, 1], [0, -1, 0]),
        ([0.5, 1.5, 2.5], [1.5, 1.5, 0], [0, -1, -1]),  # the middle ant leaves a cell that is itself short
        (
            [1.0, 1.5, 2.5],
            [1, 1, 1],
            [-1, -1, 0],
        ),  # on a boundary: half in each cell, and ruled by the right one
    ],
)
def test_ants_step_from_surplus_towards_shortage(x, wanted, moves):
    stage = Stage(0, 3, ants=3, sharpness=2, step=0.1)
    stage.x = np.array(x)
    stage.advance(np.array(wanted, dtype=float), 0, np.random.default_rng(0))
    assert stage.x == pytest.approx(np.array(x) + 0.1 * np.array(moves))


def test_an_ant_between_two_shortages_tosses_a_coin_and_stays_within_the_outer_centres():
    ends = []
    for seed in range(200):
        stage = Stage(0, 3, ants=3, sharpness=2, step=5)
        stage.advance(np.array([1.0, 0, 1]), 0, np.random.default_rng(seed))
        ends.append(stage.x[1])
    assert set(ends) == {0.5, 2.5}
    assert 75 < ends.count(0.5) < 125


def test_the_extension_takes_axes_in_turn_in_a_window_that_follows_the_best_point():
    batches = []

    def f(x):
        batches.append(x)
        return (x[:, 0] - 0.4) ** 2 + (x[:, 1] - 13) ** 2

    minimize(f, [(0, 9), (0, 18)], "ant-system", seed=1, x0=[1, 13], maxiter=4, options={"iterations": 1})
    cells = np.arange(9) + 0.5
    assert batches[1] == pytest.approx(np.column_stack([cells, np.full(9, 13)]))
    assert batches[2] == pytest.approx(np.column_stack([np.full(9, 0.5), 2 * cells]))
    # The first axis moved by 0.5, so its window is max(4 × 0.5, 9/4), slid to start at the bound.
    assert batches[3][:, 0] == pytest.approx(cells / 4)
    assert batches[4][:, 1] == pytest.approx(13 - 2.25 + cells / 2)


def test_the_extension_escapes_from_a_start_whose_every_axis_fails():
    def corner(x):
        return np.where((x > 0.7).all(axis=1), x.sum(axis=1), np.nan)

    result = minimize(corner, [(0, 1)] * 3, "ant-system", seed=1, x0=[0.1] * 3, maxfev=4000)
    assert result.fun == pytest.approx(2.1, abs=0.01)
