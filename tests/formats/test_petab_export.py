"""Exported PEtab problems pass the library's linter, and libRoadRunner and our own importer predict as the fit did."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hgkinetics as hk
from hgkinetics.examples import EXAMPLES, copy_example
from hgkinetics.runs.store import write_run
from tests.fitting.test_stated_noise import CASES, WIDE, data, decay
from tests.petab_cases import by_roadrunner, problem
from tests.support import run as command


def check_export(run, folder, rel=1e-5):
    import petab.v1

    path = hk.export(run, "petab", out=folder)
    source = petab.v1.Problem.from_yaml(path)
    assert not petab.v1.lint_problem(source)
    present = run.problem.present.T
    expected, size = run.predicted.T[present], np.nanmax(np.abs(run.data.readings))
    assert source.measurement_df["measurement"].to_numpy() == pytest.approx(run.data.readings.T[present])
    simulated, noise = by_roadrunner(source)
    assert simulated == pytest.approx(expected, rel=rel, abs=rel * size)
    assert hk.predict(path)["simulation"].to_numpy() == pytest.approx(expected, rel=rel, abs=rel * size)
    if run.problem.closed is None:
        kinds = source.observable_df.loc[
            source.measurement_df["observableId"], ["observableTransformation", "noiseDistribution"]
        ]
        rows = zip(source.measurement_df["measurement"], simulated, kinds.to_numpy(), noise, strict=True)
        theirs = sum(petab.v1.calculate_single_llh(y, f, *kind, sd) for y, f, kind, sd in rows)
        assert theirs == pytest.approx(run.log_likelihood, abs=0.01)
        assert hk.objective(path).log_likelihood("nominal") == pytest.approx(run.log_likelihood, abs=0.01)
    return path


@pytest.mark.parametrize("errors", ["constant", "separate", "relative", "log", "combined"])
def test_each_error_model(errors, tmp_path):
    table = data().assign(**{"sd A": np.linspace(1, 2, 24), "sd B": 1.5})
    run = hk.fit(table, decay({}, ()), errors=errors, seed=1)
    again = hk.fit(check_export(run, tmp_path), seed=1)
    assert again.values["k1"] == pytest.approx(run.values["k1"], rel=1e-4)


@pytest.mark.parametrize("case", ["formula", "laplace", "log and linear"])
def test_stated_noise_and_priors(case, tmp_path):
    priors = {"a": {"value": 0.05, "factor": 4, "distribution": "laplace"}, "b": {"value": 0.05, "sd": 0.02}}
    run = hk.fit(
        data(), decay(CASES[case][0], {name: WIDE | {"prior": own} for name, own in priors.items()}), seed=1
    )
    again = hk.fit(check_export(run, tmp_path), seed=1)
    assert [again.values[name] for name in run.parameters if name != "A_0"] == pytest.approx(
        [run.values[name] for name in run.parameters if name != "A_0"], rel=2e-3
    )


_FAST = ("hg", "soil")


@pytest.mark.parametrize(
    "name",
    [
        name if name in _FAST else pytest.param(name, marks=pytest.mark.slow)
        for name, example in EXAMPLES.items()
        if example.command[0] == "fit" and name != "spectra"
    ],
)
def test_each_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_example(name, tmp_path)
    assert command(*EXAMPLES[name].command, "--seed", 1, "--no-report", "--out", "run").exit_code == 0
    check_export(hk.load_run("run"), tmp_path / "petab", rel=2e-4)


@pytest.mark.parametrize(
    ("more", "columns"),
    [
        ({"reactor": {"kind": "cstr"}}, {"A_0": np.linspace(1, 1.1, 24)}),
        ({"reactor": {"dead_time": 0.7}, "events": [{"at": 3, "add": {"A": 0.1}}]}, {}),
        ({"initial": {"A": WIDE | {"per": "lot"}}}, {"lot": np.repeat(["=NA()", "2"], 12)}),
        ({"units": {"energy": "kJ/mol"}, "E": 5}, {"T_in (K)": 300, "T_out (K)": np.linspace(300, 350, 24)}),
    ],
    ids=["stirred tank", "dead time and dose", "lots", "ramps"],
)
def test_other_kinds_of_experiment(more, columns, tmp_path):
    model = decay({}, (), **more)
    if "E" in model:
        model["reactions"] = [{"equation": "A => B", "A": WIDE, "E": model.pop("E")}]
    check_export(hk.fit(data().assign(**columns), model, seed=1), tmp_path)
    assert "=" not in "".join(path.read_text(encoding="utf-8") for path in tmp_path.glob("*.tsv"))


def test_an_imported_problem_that_settles(tmp_path):
    pairs = ("rest | kept", "rest | reset", " | kept", "kept | rest")
    readings = stats.uniform(0.3, 0.5).rvs(4, random_state=1)
    path = problem(
        tmp_path / "first",
        conditions="conditionId | kf | B \n rest | 0.1 | 2 \n kept | 0.9 |  \n reset | NaN | kb",
        measurements="observableId | preequilibrationConditionId | simulationConditionId | time | measurement\n"
        + "\n".join(f"left | {pair} | 1 | {x}" for pair, x in zip(pairs, readings, strict=True)),
    )
    check_export(hk.fit(path, seed=1), tmp_path / "second")


def test_the_command_writes_a_folder_and_refuses_by_name(tmp_path):
    table = data()
    for name, own, errors in (
        ("plain", table, "constant"),
        ("robust", table, "robust"),
        ("limit", pd.concat([table, table[:1].assign(A="<2")]), "constant"),
    ):
        write_run(hk.fit(own, decay({}, ()), errors=errors, seed=1), tmp_path / name)
    out = ("--to", "petab", "--out", tmp_path / "out")
    assert "no robust errors" in command("export", tmp_path / "robust", *out).output
    assert "no readings that are limits" in command("export", tmp_path / "limit", *out).output
    assert "--out" in command("export", tmp_path / "plain", *out[:2]).output
    assert command("export", tmp_path / "plain", *out).exit_code == 0
    assert len(hk.predict(tmp_path / "out" / "problem.yaml")) == 48
    assert command("export", tmp_path / "plain", *out).exit_code != 0
