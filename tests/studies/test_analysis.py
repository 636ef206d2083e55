import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import hgkinetics
from hgkinetics.formats import parse_mechanism
from tests.support import BENCHMARK, GROWTH, growth_data, mechanism

MODEL = parse_mechanism(GROWTH)


@pytest.fixture(scope="module")
def growth_fit():
    return hgkinetics.fit(growth_data(0.6, rows=30), MODEL, seed=1)


def least_sse(data, k):
    """The starting amount enters linearly, so it can be eliminated exactly."""
    shape = 1 - np.exp(-k * data["time (s)"])
    return data["B"] @ data["B"] - (shape @ data["B"]) ** 2 / (shape @ shape)


def test_a_profile_interval_against_the_closed_form(growth_fit):
    data, k = growth_data(0.6, rows=30), growth_fit.values["k1"]
    limit = growth_fit.sse * (1 + stats.f.ppf(0.95, 1, 28) / 28)
    expected = [optimize.brentq(lambda x: least_sse(data, x) - limit, k, far) for far in (0.01, 10)]
    result = hgkinetics.analyse(growth_fit, profile=True, workers=1)
    assert result.parameters["k1"].profile_interval == pytest.approx(expected, rel=1e-3)
    assert result.analysis["profile"]["better"] is None


def test_a_step_too_fast_to_see_has_an_open_end():
    data = growth_data().assign(**{"time (s)": np.linspace(20, 40, 12)}, B=10 + 0.1 * (-1.0) ** np.arange(12))
    result = hgkinetics.analyse(hgkinetics.fit(data, MODEL, seed=1), profile=True, workers=1)
    low, high = result.parameters["k1"].profile_interval
    assert 0.05 < low < 0.5
    assert high is None
    assert "lower limit only" in result.analysis["profile"]["curves"]["k1"]["verdict"]


def test_profiles_on_the_benchmark(hg_fit):
    found = hgkinetics.analyse(hg_fit, profile=True).parameters
    assert found["E2"].profile_interval[0] is None
    for name in ("A5", "E5", "E1"):
        assert found[name].profile_interval == pytest.approx(found[name].interval, rel=0.03)


def test_a_better_optimum_is_announced_and_can_be_started_from(tmp_path, caplog):
    poor = hgkinetics.fit(growth_data(), MODEL, seed=1, population=4, generations=1, polish=False)
    hgkinetics.save_run(poor, tmp_path)
    better = hgkinetics.analyse(tmp_path, profile=True, workers=1).analysis["profile"]["better"]
    assert "found a better optimum" in caplog.text
    again = hgkinetics.fit(
        growth_data(), MODEL, start=tmp_path / "better_parameters.csv", generations=1, polish=False
    )
    assert again.eqs <= better["eqs"] * (1 + 1e-9) < poor.eqs


def test_a_run_with_no_folder_is_told_to_start_from_the_values_that_it_holds():
    poor = hgkinetics.fit(growth_data(), MODEL, seed=1, population=4, generations=1, polish=False)
    result = hgkinetics.analyse(poor, profile=True, workers=1)
    assert "start=result.analysis['profile']['better']['values']" in " ".join(result.cautions.values())
    start = result.analysis["profile"]["better"]["values"]
    assert hgkinetics.fit(growth_data(), MODEL, start=start, generations=1, polish=False).eqs < poor.eqs


def test_the_bootstrap_agrees_with_a_nearly_linear_problem(growth_fit):
    result = hgkinetics.analyse(growth_fit, bootstrap=300, workers=1)
    for name, samples in result.analysis["bootstrap"]["samples"].items():
        estimate = result.parameters[name]
        assert np.std(samples) == pytest.approx(estimate.stderr, rel=0.12)
        assert estimate.bootstrap_interval == pytest.approx(estimate.interval, abs=0.5 * estimate.stderr)


def test_cross_validation_holds_out_whole_groups():
    data = growth_data().assign(group=list("abc") * 4)
    model = parse_mechanism(GROWTH + "[references.true]\nk1 = 0.5\nA_0 = 10")
    summary = hgkinetics.analyse(hgkinetics.fit(data, model, seed=1), cross_validate=5, workers=1).analysis
    folds = summary["cross_validation"]["folds"]
    assert sorted(fold["groups"] for fold in folds) == [["a"], ["b"], ["c"]]

    def curve(t, k, start):
        return start * (1 - np.exp(-k * t))

    for fold in folds:
        unseen, seen = data.iloc[fold["rows"]], data.drop(fold["rows"])
        best, _ = optimize.curve_fit(curve, seen["time (s)"], seen["B"], (1, 10))
        for found, values in ((fold["eqs"], best), (fold["references"]["true"], (0.5, 10))):
            assert found == pytest.approx(
                np.mean((curve(unseen["time (s)"], *values) - unseen["B"]) ** 2), rel=1e-3
            )


def test_the_best_time_to_measure_a_decay_is_its_lifetime():
    model = mechanism("A => B; k = { min = 1e-3, max = 10 }", initial="A = 10")
    result = hgkinetics.fit(growth_data(), model, seed=1)
    k, found = result.values["k1"], hgkinetics.suggest(result, 3, repeats=True)
    assert found.experiments["time (s)"].tolist() == pytest.approx([1 / k] * 3, rel=0.01)
    before = np.sum((growth_data()["time (s)"] * np.exp(-k * growth_data()["time (s)"])) ** 2)
    assert found.narrowing["k1"] == pytest.approx(np.sqrt(before / (before + 3 / (np.e * k) ** 2)), rel=1e-3)


def test_suggestions_keep_to_the_ranges_and_deliver_their_forecast(hg_fit, tmp_path):
    found = hgkinetics.suggest(hg_fit, 10, ranges={"T": (200, 700), "H2O": (0, 5), "time": (3, 3)})
    table = found.experiments
    assert table["T (°C)"].between(200, 700).all()
    assert table["H2O (%)"].between(0, 5).all()
    assert (table["time (s)"] == 3).all()
    assert table["conversion (%)"].isna().all()

    (tmp_path / "next.csv").write_text(found.to_csv(), encoding="utf-8")
    refit = hgkinetics.fit(
        [BENCHMARK, hgkinetics.simulate(tmp_path / "next.csv", hg_fit)], start=hg_fit, seed=1
    )
    same_scatter = np.sqrt(hg_fit.covariance.variance / refit.covariance.variance)
    for name, forecast in found.narrowing.items():
        achieved = same_scatter * refit.parameters[name].stderr / hg_fit.parameters[name].stderr
        assert achieved == pytest.approx(forecast, rel=0.2)
    assert found.overall < 0.9


def test_suggestions_bring_in_a_gas_that_the_data_lack():
    data = hgkinetics.simulate(pd.read_csv(BENCHMARK).drop(columns="SO2 (ppmv)"), "agarwal", noise=2, seed=1)
    found = hgkinetics.suggest(hgkinetics.fit(data, start="agarwal", seed=1), 6, ranges={"SO2": (0, 1000)})
    assert found.experiments["SO2 (ppmv)"].max() > 0
    assert found.newly_determined == ("A4", "E4")


def test_compare_spends_equal_budgets_and_ranks_truly():
    def stay_put(search):
        while True:
            search.evaluate(np.tile(search.lower, (search.population, 1)))

    result = hgkinetics.compare(
        growth_data(),
        MODEL,
        estimators=["as-pso", "de", "multistart", stay_put],
        seeds=5,
        evaluations=400,
        seed=1,
        workers=1,
    )
    assert {trial.search_evaluations for trials in result.trials.values() for trial in trials} == {400}
    assert result.best.eqs == pytest.approx(hgkinetics.fit(growth_data(), MODEL, seed=1).eqs)
    assert (result.column("de", "eqs") <= result.target).all()
    assert (result.column("multistart", "evaluations_to_best") < 400).all()
    assert (result.column("stay_put", "evaluations_to_best") > 400).all()
    raw = stats.mannwhitneyu(
        *(result.column(name, "eqs_before_polish") for name in ("stay_put", "as-pso"))
    ).pvalue
    assert raw < result.p_values["stay_put"] <= 3 * raw


def two_steps(*temperatures):
    rate = "A = { min = 1, max = 1e12 }; E = { min = 0, max = 150 }"
    model = mechanism(
        f"A => B; {rate}", f"B => C; {rate}", measured="A B", units='time = "s", energy = "kJ/mol"'
    )
    rows = pd.DataFrame(
        [{"T (K)": T, "group": T, "time (s)": t} for T in temperatures for t in range(4, 60, 5)]
    )
    return hgkinetics.simulate(
        rows, {"A1": 1e7, "E1": 50, "A2": 2e8, "E2": 60}, model, noise=0.007, seed=1
    ), model


@pytest.mark.parametrize("seed", range(1, 7))
def test_at_one_temperature_a_profile_ends_only_where_its_partner_does(seed):
    result = hgkinetics.analyse(
        hgkinetics.fit(*two_steps(320), seed=seed), profile=True, bootstrap=20, workers=1
    )
    k = result.rate_constants["k1"]
    assert result.parameters["E1"].profile_interval[1] == pytest.approx(
        8.314462618e-3 * 320 * np.log(1e12 / k.interval[0]), rel=1e-3
    )
    assert "rests on the bound of A1" in result.analysis["profile"]["curves"]["E1"]["verdict"]
    assert k.bootstrap_interval == pytest.approx(k.interval, rel=0.02)


def test_a_fold_that_leaves_one_temperature_says_what_it_cannot_know():
    result = hgkinetics.analyse(hgkinetics.fit(*two_steps(310, 330), seed=1), cross_validate=2, workers=1)
    assert [fold["undetermined"] for fold in result.analysis["cross_validation"]["folds"]] == [
        ["A1", "E1", "A2", "E2"]
    ] * 2
