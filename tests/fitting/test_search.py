"""The search's coordinates, and the polish's way out of false minima."""

import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hgkinetics
from hgkinetics.api.preparation import prepare
from hgkinetics.fitting import multistart
from hgkinetics.fitting.false_minima import symptom
from hgkinetics.fitting.last_descent import last_descent
from hgkinetics.fitting.levenberg_marquardt import descend_together
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.search_coordinates import active_coordinates
from hgkinetics.reporting.fit.repeat_command import repeat_command
from tests.support import BEST_WET_EQS, FIXTURES, SOLVING, WET, growth_data, mechanism

DECAY = mechanism("A => B; k = { min = 1e-30, max = 1e30 }", initial="A = 10")


def problem_of(data, model=None, fix=None, bounds=None):
    return prepare(data, model, fix, bounds, {})[0]


def solving(name, seed):
    return hgkinetics.fit(SOLVING / f"{name}.csv", SOLVING / f"{name}.toml", seed=seed)


@given(st.integers(0, 10**6))
def test_the_coordinates_reach_all_of_the_box_and_nothing_else(seed):
    rng = np.random.default_rng(seed)
    bounds = {"E1": np.sort(rng.uniform(-50, 90, 2)), "A2": np.sort(10 ** rng.uniform(-30, 30, 2))}
    problem = problem_of(FIXTURES / "messy" / "clean.csv", fix={"A4": 10, "E5": 12}, bounds=bounds)
    space, coordinates = problem.space, active_coordinates(problem.space, problem.conditions)
    anywhere = rng.uniform(space.lower, space.upper, (50, len(space.free)))
    np.testing.assert_allclose(
        coordinates.from_unit_cube(coordinates.to_unit_cube(anywhere)), anywhere, atol=1e-7
    )
    points = coordinates.from_unit_cube(rng.choice([0, 1, *rng.random(5)], anywhere.shape))
    assert ((space.lower <= points) & (points <= space.upper)).all()


def test_most_of_the_search_is_where_a_reaction_matters():
    problem = problem_of(growth_data(), DECAY)
    k = np.exp(active_coordinates(problem.space, problem.conditions).draw(np.random.default_rng(0), 2000))
    assert np.mean((k * 8 > 1e-2) & (k * 0.5 < 1e2)) == pytest.approx(0.96, abs=0.02)


def test_as_pso_alone_finds_the_fit_but_not_in_plain_coordinates():
    class Near(Exception):
        pass

    def watch(step):
        if float(step.detail.split()[-1]) < 1.01 * BEST_WET_EQS:
            raise Near

    for seed in (1, 2):
        with pytest.raises(Near):
            hgkinetics.fit(WET, polish=False, seed=seed, progress=watch)
    plain = hgkinetics.fit(WET, polish=False, seed=1, coordinates="plain")
    assert plain.eqs > 2 * BEST_WET_EQS
    assert plain.search.settings["vmax"] == 0.05
    assert "--coordinates plain" in repeat_command(plain)


def test_a_run_from_before_the_choice_repeats_in_plain_coordinates():
    assert "plain" in shlex.split(repeat_command(hgkinetics.load_run(FIXTURES / "run-format-1")))


@pytest.mark.parametrize("bounds", [{}, {"E1": (0, 8), "A5": (30, 100)}])
def test_rough_descents_in_lockstep_end_where_an_exact_one_does(bounds):
    problem = problem_of(WET, fix={"A3": 98.682, "E3": 23.509}, bounds=bounds)
    objective, space = Objective(problem), problem.space
    agarwal = space.mechanism.references["agarwal"].values
    centre = space.point(np.array([agarwal.get(name, 0.0012) for name in space.mechanism.names]))
    starts = np.clip(centre + np.random.default_rng(0).normal(0, 0.5, (4, 8)), space.lower, space.upper)
    expected = last_descent(objective, starts[0]).score
    assert [end.score for end in descend_together(objective, starts)] == pytest.approx(
        [expected] * 4, rel=1e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_an_oscillation_is_fitted_and_not_doubted(seed):
    result = solving("oscillation", seed)
    assert result.eqs == pytest.approx(0.002351, rel=1e-3)
    assert list(result.values.values())[:3] == pytest.approx([1.5, 1, 3], rel=0.02)
    assert not any("may not" in notice for notice in result.notices)


@pytest.mark.parametrize("seed", range(2))
def test_the_lower_of_two_close_minima_is_found(seed):
    assert solving("two_valleys", seed).eqs <= 2.8752e-6


def test_a_wide_box(published):
    general = published / "general"
    result = hgkinetics.fit(general / "oil_shale.csv", general / "oil_shale_wide.toml", seed=1)
    assert (result.sse, result.polish.doubt) == (pytest.approx(7221.386, rel=1e-5), None)


def test_a_miss_is_marked(monkeypatch, tmp_path):
    monkeypatch.setattr(multistart, "MOST_STEPS", 1)
    files = SOLVING / "oscillation.csv", SOLVING / "oscillation.toml"
    results = [hgkinetics.fit(*files, seed=seed, generations=1, population=4) for seed in range(6)]
    misses = [result for result in results if result.eqs > 0.01]
    assert misses
    assert all(any("may not be the best fit" in notice for notice in result.notices) for result in misses)
    page = hgkinetics.save_run(misses[0], tmp_path).read_text(encoding="utf-8")
    assert "may not be the best fit" in page[: page.index("<h2")]


def test_a_wrong_mechanism_is_told_from_a_missed_optimum():
    time = np.linspace(0.5, 30, 40)
    result = hgkinetics.fit(pd.DataFrame({"time (s)": time, "B": 10 * time / (1 + time)}), DECAY, seed=1)
    assert (result.polish.symptom, result.polish.doubt) == ("the residuals follow a pattern", None)
    assert any("may not describe these data" in notice for notice in result.notices)


def test_noise_is_seldom_taken_for_a_pattern():
    exact, rng = growth_data(0, rows=60), np.random.default_rng(0)
    objective = Objective(problem_of(exact, DECAY))
    truth = exact[["B"]].to_numpy()
    sizes = np.geomspace(0.01, 0.5, 60)[:, None]
    assert sum(bool(symptom(objective, truth + rng.normal(0, sizes))) for _ in range(500)) <= 2
