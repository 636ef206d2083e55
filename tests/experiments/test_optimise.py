"""The best conditions and the chance that limits hold, against closed forms and SciPy."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import multivariate_t
from scipy.stats import t as student

import hgkinetics
from hgkinetics.runs.store import write_run
from hgkinetics.studies.optimise.chance import chance_of_all
from tests.laboratory import doses, heated, heated_amounts, tabled_feeds, wells
from tests.support import FIXTURES, run


@cache
def fitted():
    return heated().fit()


def amounts(time, celsius):
    return heated_amounts(np.atleast_1d(time), celsius, fitted().values)[0]


def best(**arguments):
    return hgkinetics.optimise(
        fitted(), **{"maximise": "B", "vary": {"T": (25, 55)}, "set": {"time": 10}} | arguments
    )


def test_a_free_optimum_is_scipys():
    right = minimize_scalar(lambda T: -amounts(10, T)[1], bounds=(25, 55), options={"xatol": 1e-6})
    found = best()
    assert (found.conditions["T"], found.value) == (
        pytest.approx(right.x, abs=0.02),
        pytest.approx(-right.fun, rel=1e-6),
    )
    band = hgkinetics.predict(
        pd.DataFrame({"time (min)": [10], "T (C)": found.conditions["T"]}), fitted(), intervals=True
    )
    assert found.interval == pytest.approx(band.filter(regex="95.* B").iloc[0].tolist(), rel=1e-5)
    assert not found.warnings


@pytest.mark.parametrize("estimator", ["as-pso", "pso"])
def test_an_optimum_on_a_limit_holds_with_even_chance(estimator):
    found = best(subject_to=["C < 0.05"], estimator=estimator)
    assert found.conditions["T"] == pytest.approx(
        brentq(lambda T: amounts(10, T)[2] - 0.05, 25, 55), abs=1e-3
    )
    assert (found.feasible, found.chance) == (True, pytest.approx(0.5, abs=0.001))


def test_a_confidence_moves_the_point_until_the_band_meets_the_limit():
    found = best(subject_to="C < 0.05", confidence=0.975)
    assert found.limits[0].interval[1] == pytest.approx(0.05, rel=2e-3)
    assert found.chance == pytest.approx(0.975, abs=1e-4)
    assert found.conditions["T"] < best(subject_to="C < 0.05").conditions["T"]


def test_two_conditions_and_two_limits_meet_at_a_corner():
    found = best(
        maximise=None,
        minimise="time",
        vary={"T": (25, 55), "time": (1, 40)},
        set={},
        subject_to=["B > 0.7", "C < 0.07"],
    )
    assert amounts(found.conditions["time"], found.conditions["T"])[1:] == pytest.approx(
        [0.7, 0.07], rel=1e-4
    )
    assert found.chance < min(limit.chance for limit in found.limits)


def test_limits_that_cannot_be_met_give_the_nearest_point():
    found = best(subject_to="B > 0.99")
    assert not found.feasible
    assert "No point" in found.warnings[0]
    assert found.conditions["T"] == pytest.approx(best().conditions["T"], abs=0.05)


def test_a_point_outside_the_data_or_at_the_end_of_a_range_is_flagged():
    found = best(maximise="C", vary={"T": (25, 70)}, set={"time": 3})
    assert found.conditions == {"T": 70}
    assert "extrapolated" in " ".join(found.warnings)
    assert "end of the range" in " ".join(found.warnings)


def test_the_best_of_several_recipes_is_chosen():
    arguments = {"minimise": "A", "vary": {"time": (1, 4)}, "set": {"group": ["split", "fast"]}}
    assert hgkinetics.optimise(tabled_feeds().fit(), **arguments).conditions == {"time": 4, "group": "fast"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"minimise": "C"}, "either minimise= or maximise="),
        ({"maximise": "Q"}, "'Q' is not known"),
        ({"subject_to": "C"}, "compare two formulas"),
        ({"subject_to": "C < 1", "confidence": 95}, "such as 0.95"),
        ({"confidence": 0.9}, "subject_to"),
        ({"vary": {}}, "vary"),
        ({"maximise": "__import__('os')"}, "maximise"),
    ],
)
def test_a_faulty_question_is_refused(arguments, message):
    with pytest.raises(hgkinetics.InputError, match=message):
        best(**arguments)


@given(st.lists(st.floats(-2, 3), min_size=2, max_size=4), st.floats(-0.3, 0.95), st.integers(3, 100))
def test_the_joint_chance_is_that_of_a_multivariate_t(scores, correlation, dof):
    matrix = np.where(np.eye(len(scores)), 1, correlation)
    found = chance_of_all(2 * np.array([scores]), np.full((1, len(scores)), 2.0), matrix[None], dof)[0]
    assert found == pytest.approx(multivariate_t(shape=matrix, df=dof).cdf(scores, random_state=0), abs=3e-3)


def test_the_two_ends_of_a_range_are_perfectly_correlated():
    found = chance_of_all(np.array([[1.0, 2]]), np.ones((1, 2)), np.array([[[1.0, -1], [-1, 1]]]), 10)[0]
    assert found == pytest.approx(student.cdf(2, 10) - student.cdf(-1, 10), abs=1e-3)


def test_the_command_answers_the_mercury_question(hg_fit, tmp_path):
    write_run(hg_fit, tmp_path / "run")
    question = [
        "--minimise",
        "Cl2",
        "--vary",
        "Cl2=0.1:20",
        "--vary",
        "T=450:800",
        "--subject-to",
        "conversion > 90",
    ]
    outcome = run("optimise", tmp_path / "run", *question, "--out", tmp_path / "best")
    assert outcome.exit_code == 0, outcome.stderr
    saved = json.loads((tmp_path / "best" / "optimum.json").read_text())
    assert f"{saved['value']:.3g}" in outcome.stdout
    row = {f"{name} ({saved['units'][name]})": [value] for name, value in saved["all_conditions"].items()}
    assert hgkinetics.predict(pd.DataFrame(row), hg_fit).iloc[0, -1] == pytest.approx(90, abs=1e-3)
    others = {name: value for name, value in saved["all_conditions"].items() if name != "T"}
    leaner = hgkinetics.sweep(hg_fit, {"T": (450, 800)}, others | {"Cl2": 0.99 * saved["value"]}).predictions
    assert leaner.filter(like="predicted conversion").to_numpy().max() < 90


@pytest.mark.slow
def test_the_dosed_process():
    folder = FIXTURES / "experiments" / "dosed_hplc"
    options = {"feeds": folder / "feeds.csv", "detection_limits": {"Imp": 0.05}}
    result = hgkinetics.fit(folder / "hplc.xlsx", folder / "m.toml", seed=1, **options)
    for name, true in {"E1": 50, "E2": 75}.items():
        assert result.parameters[name].interval[0] < true < result.parameters[name].interval[1]
    found = hgkinetics.optimise(
        result, maximise="yield", vary={"T": (15, 60)}, set={"time": 360}, subject_to="Imp < 1"
    )
    assert (found.value, found.conditions["T"]) == pytest.approx((91.7, 26.8), abs=0.5)


def test_the_contours_of_a_logarithmic_map_reach_its_edges():
    figure = hgkinetics.figures(hgkinetics.sweep(fitted(), {"time": (0.05, 500), "T": (25, 55)}))["map"]
    axes = figure.axes[0]
    contours = next(artist for artist in axes.collections if hasattr(artist, "allsegs") and not artist.filled)
    assert axes.get_xscale() == "log"
    edges = np.array([axes.get_xlim(), axes.get_ylim()])
    for level, pieces in zip(contours.levels, contours.allsegs, strict=True):
        for piece in filter(len, pieces):
            assert np.isclose(piece[[0, -1], :, None], edges, rtol=1e-6).any(axis=(1, 2)).all()
            assert [amounts(*point)[1] for point in piece[::5]] == pytest.approx(
                [level] * len(piece[::5]), abs=0.01
            )


def test_suggest_plans_whole_runs():
    plan = hgkinetics.suggest(fitted(), 2, samples=4).experiments
    runs = [own for _, own in plan.groupby("new run")]
    assert [(own["T (°C)"].nunique(), own["time (min)"].nunique()) for own in runs] == [(1, 4), (1, 4)]
    assert runs[0]["T (°C)"].iloc[0] != runs[1]["T (°C)"].iloc[0]


def test_suggest_gives_different_rows_unless_repeats_are_asked_for():
    result = doses().fit()
    assert hgkinetics.suggest(result, 6).experiments["time (min)"].nunique() == 6
    assert hgkinetics.suggest(result, 6, repeats=True).experiments["time (min)"].nunique() < 6


def test_a_group_that_is_named_brings_its_own_conditions():
    job = wells()
    result = hgkinetics.fit(
        job.table(), job.mechanism.replace("max = 10", "max = 10, per = 'group'"), **job.options, seed=1
    )
    left = 2 * np.exp(-result.values["k1[B1]"])
    found = hgkinetics.optimise(result, maximise="A", vary={"time": (1, 5)}, set={"group": ["A1", "B1"]})
    assert (found.conditions["group"], found.value) == ("B1", pytest.approx(left))
    swept = hgkinetics.sweep(result, {"time": (1, 5)}, {"group": "B1"}).predictions
    assert swept.filter(like="predicted A").iloc[0, 0] == pytest.approx(left)
