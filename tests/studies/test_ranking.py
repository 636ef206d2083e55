"""Choosing among mechanisms, and the experiments that would settle it."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import hgkinetics
from hgkinetics.formats import parse_mechanism
from hgkinetics.reporting.fit.repeat_command import repeat_command
from hgkinetics.runs.store import write_run
from tests.error_scenarios import CONSECUTIVE, JUDGING, RIVALS, rival_data, two_step_table, two_steps
from tests.support import growth_data, mechanism, run

RATE = "k = { min = 1e-4, max = 10 }"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, model in RIVALS.items():
        Path(f"{name}.toml").write_text(model.text)
    return [f"{name}.toml" for name in RIVALS]


@pytest.mark.parametrize("truth", RIVALS)
def test_the_true_mechanism_ranks_first(truth, files):
    assert (
        hgkinetics.rank(rival_data(np.random.default_rng(1), truth), files, seed=1, workers=1).best.name
        == truth
    )


def test_the_command_saves_scores_that_scipy_confirms_and_resumes(files):
    (table := rival_data(np.random.default_rng(1), "first order")).to_csv("d.csv", index=False)
    command = [
        "rank",
        "d.csv",
        *(word for file in files for word in ("--mechanism", file)),
        "--out",
        "r",
        "--workers",
        1,
    ]
    assert "'first order' ranks first" in run(*command).stdout
    curves = {
        "first order": (lambda t, k: np.exp(-k * t), [0.1]),
        "second order": (lambda t, k: 1 / (1 + k * t), [0.1]),
        "reversible": (lambda t, a, b: (b + a * np.exp(-(a + b) * t)) / (a + b), [0.1, 0.01]),
    }
    expected = {}
    for name, (curve, start) in curves.items():
        best = optimize.curve_fit(curve, table["time (s)"], table.A, start, bounds=(1e-3, 100))[0]
        k = len(start) + 1
        expected[name] = 20 * np.log(
            np.mean((curve(table["time (s)"], *best) - table.A) ** 2)
        ) + 2 * k * 20 / (19 - k)
    models = json.loads(Path("r/ranking.json").read_text(encoding="utf-8"))["models"]
    assert [model["name"] for model in models] == sorted(expected, key=expected.get)
    assert {model["name"]: model["aicc"] for model in models} == pytest.approx(expected, abs=1e-3)
    likelihoods = np.exp(-np.sort(list(expected.values())) / 2)
    assert [model["weight"] for model in models] == pytest.approx(likelihoods / likelihoods.sum(), abs=1e-3)
    assert [hgkinetics.load_run(Path("r", model["run"])).aicc for model in models] == [
        model["aicc"] for model in models
    ]
    assert "3 of 3 tasks were already done" in run(*command).stderr
    assert "differs in errors" in run(*command, "--errors", "robust").stderr


def test_dropping_each_reaction_finds_the_spare_one(tmp_path, monkeypatch):
    model = mechanism(
        f"A => B; {RATE}",
        f'A => D; rate = "k * A^2 / (1 + K * A)"; {RATE}',
        f"B => C; {RATE}",
        measured="A B",
        more="[parameters]\nK = 1\n[references.true]\nk1 = 0.1\nk2 = 0\nk3 = 0.3",
    )
    data = two_step_table(two_steps() + np.random.default_rng(3).normal(0, 0.005, (30, 2)))
    ranking = hgkinetics.rank(data, model, drop_each=True, seed=1, workers=1, out=tmp_path)
    assert (ranking.best.dropped, list(ranking.best.run.parameters), ranking.best.parameters) == (
        2,
        ["k1", "k3"],
        3,
    )
    assert "The data need reactions 1 and 3." in ranking.conclusion
    monkeypatch.chdir(tmp_path / ranking.best.folder)
    assert (
        "Reaction 2 is left out"
        in run(*shlex.split(repeat_command(hgkinetics.load_run(".")))[1:], "--out", "again").stdout
    )
    assert hgkinetics.load_run("again").eqs == pytest.approx(ranking.best.run.eqs)
    assert '"k2"' not in hgkinetics.export(".", "sbml")
    again = hgkinetics.rank(data, "mechanism.toml", drop_each=True, seed=1, workers=1)
    assert {model.dropped for model in again.models} == {None, 1, 3}


@pytest.mark.parametrize(
    ("mechanisms", "options", "message"),
    [
        ([RIVALS["first order"]], {}, "nothing to rank"),
        ([RIVALS["first order"]] * 2, {}, "listed twice"),
        (list(RIVALS.values()), {"fix": {"k9": 1}}, "No mechanism has a parameter k9"),
        (
            [RIVALS["first order"], mechanism(f"A => B; {RATE}", measured="A", units='concentration = "mM"')],
            {},
            "not fit the same readings",
        ),
    ],
)
def test_what_cannot_be_ranked_is_refused(mechanisms, options, message):
    with pytest.raises(hgkinetics.InputError, match=message):
        hgkinetics.rank(
            two_step_table(two_steps()),
            mechanisms,
            columns={"B (mol/L)": "ignore"},
            **options,
        )


def test_omit_must_name_reactions():
    with pytest.raises(hgkinetics.InputError, match="from 1 to 1"):
        parse_mechanism("omit = [2]\n" + RIVALS["first order"].text)


def test_suggested_experiments_tell_rivals_apart_as_forecast():
    """Over the first few percent of a decay, first and second order look alike."""
    time = np.linspace(0.1, 1.5, 12)
    early = pd.DataFrame(
        {"time (s)": time, "A": np.exp(-0.1 * time) + np.random.default_rng(1).normal(0, 0.004, 12)}
    )
    models = [RIVALS["first order"], RIVALS["second order"]]
    runs = [hgkinetics.fit(early, model, seed=1) for model in models]
    assert abs(runs[0].aicc - runs[1].aicc) < 4
    found = hgkinetics.suggest(runs, 4, ranges={"time": (0.1, 8)})
    assert found.experiments["time (s)"].max() == 8
    both = [early, hgkinetics.simulate(found.experiments, runs[0])]
    true, false = (hgkinetics.fit(both, model, seed=1).sse for model in models)
    (forecast,) = found.separation.values()
    assert 0.5 < forecast / np.sqrt((false - true) / runs[0].covariance.variance) < 1.1
    with pytest.raises(hgkinetics.InputError, match="different readings"):
        hgkinetics.suggest([runs[0], hgkinetics.fit(early[1:], models[1], seed=1)])


def test_a_rival_that_predicts_nothing_ranks_last_under_log_errors():
    ranking = hgkinetics.rank(
        JUDGING / "proportional.csv", CONSECUTIVE, drop_each=True, errors="log", workers=1
    )
    assert [model.dropped for model in ranking.models] == [None, 2, 1]


def test_saved_runs_are_ranked_as_they_are(tmp_path):
    rivals = {"one": "A -> B", "two": "A <=> B"}
    runs = {name: hgkinetics.fit(growth_data(), scheme, seed=1) for name, scheme in rivals.items()}
    for name, own in runs.items():
        write_run(own, tmp_path / name)
    ranking = hgkinetics.rank([tmp_path / "two", tmp_path / "one"])
    odds = np.exp((runs["two"].aicc - runs["one"].aicc) / 2)
    assert [(m.name, m.weight) for m in ranking.models] == [
        ("one", pytest.approx(odds / (1 + odds))),
        ("two", pytest.approx(1 / (1 + odds))),
    ]
    assert (
        "'one' ranks first"
        in run("rank", tmp_path / "one", tmp_path / "two", "--out", tmp_path / "both").stdout
    )
    fewer = hgkinetics.fit(growth_data(), "A -> B", seed=1, leave_out=[3])
    with pytest.raises(hgkinetics.InputError, match="do not fit the same readings"):
        hgkinetics.rank([runs["one"], fewer])
    with pytest.raises(hgkinetics.InputError, match="ranked as they were fitted"):
        hgkinetics.rank(list(runs.values()), errors="log")
