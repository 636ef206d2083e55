"""The numbers that studies give, against a straight line, for which each has a closed form."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hgkinetics
from hgkinetics.formats import parse_mechanism
from hgkinetics.studies.design.discrimination import discriminating_design
from hgkinetics.studies.design.exchange import best_of
from hgkinetics.studies.selection.conclusions import conclusion
from tests.support import GROWTH, growth_data

RANGE = "{ min = -1000, max = 1000 }"
LINE = parse_mechanism(
    f'[parameters]\na = {RANGE}\nb = {RANGE}\n[conditions]\nx = ""\n[observables]\ny = "a + b * x"'
)
X = np.linspace(0, 9, 10)
Y = 2 + 0.5 * X + np.random.default_rng(0).normal(0, 0.3, 10)
DESIGN = np.column_stack([np.ones(10), X])
FITTED = DESIGN @ np.linalg.lstsq(DESIGN, Y)[0]


@pytest.fixture(scope="module")
def line():
    return hgkinetics.fit(pd.DataFrame({"x": X, "y": Y}), LINE, seed=1)


def test_a_sweep_has_the_confidence_band_of_a_regression(line):
    table = hgkinetics.sweep(line, {"x": (0, 9)}).predictions
    rows = np.column_stack([np.ones(len(table)), table.x])
    variance = np.sum((Y - FITTED) ** 2) / 8 * np.sum(rows @ np.linalg.inv(DESIGN.T @ DESIGN) * rows, axis=1)
    for end, sign in (("lower", -1), ("upper", 1)):
        expected = rows @ np.linalg.lstsq(DESIGN, Y)[0] + sign * stats.t.ppf(0.975, 8) * np.sqrt(variance)
        assert table[f"predicted {end} 95 y"].to_numpy() == pytest.approx(expected, rel=1e-5)


def test_a_sweep_holds_the_other_conditions_at_their_median():
    data = growth_data(rows=5).assign(A_0=[8, 9, 10, 11, 30])
    result = hgkinetics.fit(data, parse_mechanism(GROWTH), seed=1)
    assert set(hgkinetics.sweep(result).predictions.filter(regex="^A").iloc[:, 0]) == {10}


def test_leaving_out_each_row_gives_the_press_statistic(line):
    leverage = np.diag(DESIGN @ np.linalg.pinv(DESIGN))
    found = hgkinetics.analyse(line, cross_validate=10, workers=1).analysis["cross_validation"]
    assert found["eqs"] == pytest.approx(np.mean(((Y - FITTED) / (1 - leverage)) ** 2), rel=1e-4)


def test_suggestions_forecast_the_standard_errors_of_the_larger_design(line):
    suggestion = hgkinetics.suggest(line, 4)
    more = np.vstack([DESIGN, np.column_stack([np.ones(4), suggestion.experiments.x])])
    before, after = (np.linalg.inv(rows.T @ rows) for rows in (DESIGN, more))
    assert list(suggestion.narrowing.values()) == pytest.approx(
        np.sqrt(np.diag(after) / np.diag(before)), rel=1e-3
    )
    assert suggestion.overall == pytest.approx(
        (np.linalg.det(after) / np.linalg.det(before)) ** 0.25, rel=1e-3
    )


def test_two_rigid_models_are_as_far_apart_as_their_gaps_add_up_to():
    gaps, rigid = np.array([[1.0], [3.0]]), np.zeros((2, 1, 1))
    picks, separations = discriminating_design(
        [gaps, 0 * gaps], [rigid, rigid], np.ones((2, 1)), 4, best_of(None)
    )
    assert (picks, separations) == ([1] * 4, {(0, 1): pytest.approx(6)})


def test_a_reading_that_is_a_limit_is_no_degree_of_freedom():
    table = pd.DataFrame({"x": [*X, -3, -4], "y": [*Y, "<50", "<50"]})
    result = hgkinetics.fit(table, LINE, seed=1)
    slope = stats.linregress(X, Y)
    expected = slope.slope + np.array([-1, 1]) * stats.t.ppf(0.975, 8) * slope.stderr
    assert result.parameters["b"].interval == pytest.approx(expected, rel=1e-4)


def test_the_bic_of_a_ranking():
    flat = parse_mechanism(
        f'name = "flat"\n[parameters]\na = {RANGE}\n[conditions]\nx = ""\n[observables]\ny = "a"'
    )
    ranking = hgkinetics.rank(pd.DataFrame({"x": X, "y": Y}), [LINE, flat], seed=1, workers=1)
    expected = [
        10 * np.log(np.mean((Y - fit) ** 2)) + k * np.log(10) for fit, k in ((FITTED, 3), (Y.mean(), 2))
    ]
    assert [model.bic for model in ranking.models] == pytest.approx(expected, abs=1e-4)


def test_estimators_are_compared_by_holms_adjustment():
    names = ["as-pso", "pso", "de", "multistart"]
    found = hgkinetics.compare(
        growth_data(), parse_mechanism(GROWTH), estimators=names, seeds=5, evaluations=120, seed=1, workers=1
    )
    scores = {
        name: [float(f"{trial.eqs_before_polish:.5g}") for trial in found.trials[name]] for name in names
    }
    raw = {name: stats.mannwhitneyu(scores[name], scores["as-pso"]).pvalue for name in names[1:]}
    order = sorted(raw, key=raw.get)
    expected = np.minimum(np.maximum.accumulate([3, 2, 1] * np.array([raw[name] for name in order])), 1)
    assert [found.p_values[name] for name in order] == pytest.approx(expected)


def ranked(line, *entries):
    """Each entry is a name, an AICc, the reaction that it lacks, and by how much its predictions are off."""
    models = []
    for name, aicc, dropped, miss in entries:
        run = SimpleNamespace(problem=line.problem, predicted=line.predicted + miss)
        keys = {"aicc": aicc, "delta": aicc - entries[0][1], "weight": 0.5, "cautions": {}, "run": run}
        models.append(SimpleNamespace(name=name, parent=dropped and "whole", dropped=dropped, **keys))
    return " ".join(conclusion(models))


def test_a_reaction_is_judged_against_its_own_mechanism_and_not_against_the_best(line):
    text = ranked(
        line, ("rival", 0, None, 0), ("whole", 20, None, 0), ("less 1", 21, 1, 0), ("less 2", 40, 2, 9)
    )
    assert "The data need reaction 2 of 'whole'." in text
    assert "about as well without reaction 1 of 'whole'." in text
    assert "clearly prefer it to every other" in text
    assert "A better fit" not in text


def test_a_ranking_names_what_is_close_what_is_behind_and_what_missed_its_optimum(line):
    text = ranked(
        line, ("less 1", 0, 1, 0), ("near", 3, None, 0), ("whole", 7, None, 9), ("far", 11, None, 0)
    )
    assert "cannot tell it from 'near'." in text
    assert "less support to 'whole', without" in text
    assert "A better fit of 'whole' may exist" in text
