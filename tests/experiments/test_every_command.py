"""Each kind of experiment works with every command, or is refused there by name."""

import shlex
import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest
import roadrunner

import hgkinetics
from hgkinetics.reporting.fit.repeat_command import repeat_command
from hgkinetics.reporting.wording import value_text
from hgkinetics.runs.store import write_run
from tests import laboratory
from tests.laboratory import JOBS, spectra
from tests.peers import load_sbml
from tests.support import FIXTURES, run

every_job = pytest.mark.parametrize("job", JOBS)


@cache
def fitted(job):
    return job().fit()


def assert_near_the_truth(result, job, errors=4):
    for name, value in job().truth.items():
        estimate = result.parameters[name]
        assert estimate.value == pytest.approx(value, abs=errors * estimate.stderr)
        assert estimate.stderr < 0.1 * value


@every_job
def test_the_truth_is_found(job):
    assert_near_the_truth(fitted(job), job)
    assert {fitted(job).parameters[name].status for name in job().truth} == {"determined"}
    assert "lack of fit" not in fitted(job).cautions


@every_job
def test_the_mechanism_survives_being_written_out(job):
    mechanism = hgkinetics.load_mechanism(job().mechanism)
    again = hgkinetics.load_mechanism(mechanism.to_dict())
    assert hgkinetics.load_mechanism(again.to_toml()).to_dict() == mechanism.to_dict()
    score = hgkinetics.objective(job().table(), again.to_toml(), **job().options)
    assert score.eqs(fitted(job).values) == pytest.approx(fitted(job).eqs, rel=1e-4)


@every_job
def test_a_saved_run_opens_whole_and_its_command_repeats_it(job, tmp_path, monkeypatch):
    result = fitted(job)
    write_run(result, tmp_path / "run")
    monkeypatch.chdir(tmp_path / "run")
    saved = hgkinetics.load_run(".")
    assert (saved.parameters, saved.derived) == (result.parameters, result.derived)
    np.testing.assert_array_equal(saved.predicted, result.predicted)
    outcome = run(*shlex.split(repeat_command(saved))[1:], "--out", "again", "--no-report")
    assert outcome.exit_code == 0, outcome.stderr
    assert hgkinetics.load_run("again").values == pytest.approx(result.values, rel=1e-6)


@pytest.mark.parametrize("name", ["recipes", "spectra"])
def test_a_run_of_format_3_opens_whole_and_repeats(name, tmp_path, monkeypatch):
    """Never regenerate these fixtures: they stand for what users have stored."""
    monkeypatch.chdir(shutil.copytree(FIXTURES / "run-format-3" / name, tmp_path / "run"))
    saved = hgkinetics.load_run(".")
    assert saved.covariance.dof == {"recipes": 42 - 14 - 3, "spectra": 72 - 12 - 2}[name]
    assert run(*shlex.split(repeat_command(saved))[1:], "--out", "again", "--no-report").exit_code == 0
    again = hgkinetics.load_run("again")
    assert again.predicted == pytest.approx(saved.predicted, rel=1e-4, abs=1e-6)
    assert again.estimates.keys() == saved.estimates.keys()
    for key, estimate in saved.estimates.items():
        assert again.estimates[key].interval == pytest.approx(estimate.interval, rel=1e-3)
    assert f">{value_text(saved.parameters['k2'])}<" in hgkinetics.report(".").read_text("utf-8")


@pytest.mark.parametrize("job", [job for job in JOBS if job is not spectra])
def test_predict_gives_the_true_readings_from_the_true_values(job):
    own = job()
    table = hgkinetics.predict(own.table(), own.truth, own.mechanism, **own.options)
    found = table.filter(regex="predicted (?!yield)").to_numpy()
    assert found.T.ravel() == pytest.approx(np.ravel(list(own.readings.values())), rel=1e-5)


@pytest.mark.slow
@every_job
@pytest.mark.parametrize("errors", ["separate", "relative", "log", "combined", "robust"])
def test_every_error_model(job, errors):
    if job is spectra:
        with pytest.raises(hgkinetics.InputError, match=f"Spectra cannot be fitted with {errors} errors"):
            job().fit(errors=errors)
    else:
        assert_near_the_truth(job().fit(errors=errors), job, errors=5)


@pytest.mark.slow
@every_job
def test_profiles_bootstrap_and_sample_agree_with_the_linearised_intervals(job):
    result = hgkinetics.analyse(fitted(job), profile=True, bootstrap=200, sample=True, workers=1)
    for name in job().truth:
        estimate = result.parameters[name]
        slack = 0.2 * np.ptp(estimate.interval)
        for interval in (estimate.profile_interval, estimate.bootstrap_interval, estimate.credible_interval):
            assert interval == pytest.approx(estimate.interval, abs=slack), name


@pytest.mark.slow
@every_job
def test_cross_validation(job):
    if job is spectra:
        with pytest.raises(hgkinetics.InputError, match=r"(?i)spectra"):
            hgkinetics.analyse(fitted(job), cross_validate=3, workers=1)
    else:
        result = hgkinetics.analyse(fitted(job), cross_validate=2, workers=1)
        assert 0.8 * result.eqs < result.analysis["cross_validation"]["eqs"] < 20 * result.eqs


@pytest.mark.slow
@every_job
def test_rank_prefers_the_true_mechanism(job):
    own = job()
    right = hgkinetics.load_mechanism(own.mechanism).to_dict() | {"name": "right"}
    wrong = hgkinetics.load_mechanism(own.mechanism).to_dict() | {"name": "wrong"}
    first = wrong["reactions"][0]
    first |= {"rate": f"A * ({first['rate']})"} if "rate" in first else {"orders": {"A": 2}}
    ranking = hgkinetics.rank(own.table(), [wrong, right], seed=1, workers=1, **own.options)
    assert ranking.best.name == "right"
    assert ranking.best.aicc == pytest.approx(fitted(job).aicc, abs=0.01)


@pytest.mark.parametrize("job", [job for job in JOBS if job not in (spectra, laboratory.wells)])
def test_a_sweep_over_time_follows_the_first_experiment(job):
    result = fitted(job)
    rows = [int(np.argmax(result.data.conditions.time == time)) for time in (1, 6)]
    swept = hgkinetics.sweep(result, {"time": (1, 6)}).predictions.filter(like="predicted")
    assert swept.iloc[[0, -1], 0].to_numpy() == pytest.approx(result.predicted[rows, 0], rel=1e-5)


@pytest.mark.slow
@every_job
def test_every_document_is_written(job, tmp_path):
    page = hgkinetics.report(fitted(job), tmp_path / "run", documents=["docx", "latex"])
    for text in (page.read_text("utf-8"), page.with_suffix(".tex").read_text("utf-8")):
        assert f"{fitted(job).values[next(iter(job().truth))]:.5g}" in text
    compared = hgkinetics.tables([fitted(job), job().fit(seed=1)], labels=["one", "other"])
    table = next(table for table in compared.values() if "one low" in table).set_index("Name")
    for name in job().truth:
        assert table.loc[name, "one"] == pytest.approx(fitted(job).values[name])


@every_job
def test_suggest(job):
    result = fitted(job)
    if job is spectra:
        with pytest.raises(hgkinetics.InputError, match=r"(?i)spectra"):
            hgkinetics.suggest(result, 3)
        return
    plan = hgkinetics.suggest(result, 3)
    assert not plan.experiments.duplicated().any()
    assert np.isfinite(hgkinetics.predict(plan.experiments, result).iloc[:, -1]).all()


@pytest.mark.parametrize(
    ("job", "quantity"),
    [
        (laboratory.doses, "[A]"),
        (laboratory.logged_lamp, "[A]"),
        (laboratory.tabled_feeds, "[A]"),
        (laboratory.wells, "[A]"),
        (laboratory.lots, "[B]"),
    ],
)
def test_roadrunner_repeats_the_first_experiment(job, quantity):
    result = fitted(job)
    text = hgkinetics.export(result, "sbml")
    assert roadrunner.validateSBML(text) == ""
    times = result.data.conditions.time[:16]
    found = load_sbml(text).simulate(times=[0, *(times + 1e-9)], selections=[quantity])[1:, 0]
    assert found == pytest.approx(result.predicted[:16, -1], rel=1e-4)


@pytest.mark.parametrize(
    ("job", "to", "named"),
    [
        (laboratory.settled_start, "sbml", "steady state"),
        (laboratory.settled_start, "cantera", "steady state"),
        (laboratory.doses, "cantera", "events"),
        (laboratory.tabled_feeds, "cantera", "fed"),
        (laboratory.lots, "cantera", "fitted coefficient"),
    ],
)
def test_what_an_export_cannot_hold_is_named(job, to, named):
    with pytest.raises(hgkinetics.InputError, match=named):
        hgkinetics.export(fitted(job), to)


@pytest.mark.parametrize(
    "more",
    [
        "[[events]]\nwhen = 'A < 0.5'\nset = { A = 1 }",
        "[[events]]\nat = 0\nevery = 2.5\nuntil = 5\nadd = { A = 'B' }\n[[events]]\nat = 2.5\nset = { B = 0 }",
        "[reactor]\nkind = 'fed-batch'\nvolume = 1\nfeeds = [{ volume = 0.5, from = 3.5, amounts = { A = 2 } }]",
        "[reactor]\ndead_time = 0.7\n[[events]]\nat = 2\nadd = { A = 1 }",
        "[[reactions]]\nequation = 'A + O3 => B'\nk = 0.1\n[conditions]\nO3 = { unit = 'mM', logged = 'steps' }",
    ],
)
def test_roadrunner_follows_other_recipes(more):
    times = np.arange(1.0, 9)
    table = pd.DataFrame({"time (min)": times, "A (mM)": 0.5, "O3 (mM)": times % 3})
    result = hgkinetics.fit(table, laboratory.decay(k="k = 0.2", tables=more))
    found = load_sbml(hgkinetics.export(result, "sbml")).simulate(times=[0, *times], selections=["[A]"])
    assert found[1:, 0] == pytest.approx(result.predicted[:, 0], rel=1e-4)
