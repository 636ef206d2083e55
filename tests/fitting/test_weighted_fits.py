"""Standard deviations hold through every command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import hgkinetics
from tests.support import mechanism, run

MODEL = mechanism("A => B; k = { min = 1e-3, max = 10 }", measured="A")
TIME = np.linspace(0.5, 50, 40)
SD = 0.02 * np.exp(-0.1 * TIME)
DATA = pd.DataFrame(
    {"time (s)": TIME, "A": np.random.default_rng(4).normal(np.exp(-0.1 * TIME), SD), "sd": SD}
)


def scipy_fit(rows):
    (k,), ((variance,),) = optimize.curve_fit(
        lambda t, k: np.exp(-k * t), rows["time (s)"], rows.A, [0.1], rows.sd
    )
    return k, np.sqrt(variance)


@pytest.fixture(scope="module")
def weighted():
    return hgkinetics.fit(DATA, MODEL, seed=1)


def test_every_interval_uses_the_weights(weighted):
    result = hgkinetics.analyse(
        weighted, profile=True, bootstrap=300, cross_validate=2, sample=True, workers=1
    )
    k = result.parameters["k1"]
    assert (k.value, k.stderr) == pytest.approx(scipy_fit(DATA), rel=1e-3)
    for interval in (k.profile_interval, k.bootstrap_interval, k.credible_interval):
        assert interval == pytest.approx(k.interval, abs=0.4 * k.stderr)
    for fold in result.analysis["cross_validation"]["folds"]:
        unseen, (rate, _) = DATA.iloc[fold["rows"]], scipy_fit(DATA.drop(fold["rows"]))
        assert fold["eqs"] == pytest.approx(
            np.mean((np.exp(-rate * unseen["time (s)"]) - unseen.A) ** 2), rel=1e-3
        )


def test_suggestions_use_the_weights(weighted):
    """With relative errors the last reading tells most. Unweighted, that at the lifetime would."""
    found = hgkinetics.suggest(weighted, 2, repeats=True)
    assert found.experiments["time (s)"].tolist() == [50, 50]
    assert found.narrowing["k1"] == pytest.approx(np.sqrt(TIME @ TIME / (TIME @ TIME + 2 * 50**2)), rel=0.01)


def test_every_command_takes_a_weighted_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("d.csv", index=False)
    Path("m.toml").write_text(MODEL.text + "[references.true]\nk1 = 0.1")
    Path("n.toml").write_text(mechanism("2 A => B; k = { min = 1e-3, max = 10 }", measured="A").text)
    given, (k, _) = ["d.csv", "--mechanism", "m.toml"], scipy_fit(DATA)
    for command in (
        ["check", *given],
        ["fit", *given, "--seed", 1, "--out", "run"],
        ["predict", "d.csv", "--params", "run", "--intervals"],
        ["simulate", "d.csv", "--params", "run"],
        ["suggest", "run"],
        ["export", "run", "--to", "sbml"],
        [
            "compare",
            *given,
            "--estimator",
            "de",
            "--seeds",
            1,
            "--evaluations",
            200,
            "--workers",
            1,
            "--out",
            "c",
        ],
        ["rank", *given, "--mechanism", "n.toml", "--workers", 1, "--out", "r"],
    ):
        assert run(*command).exit_code == 0
    reduced = np.sum(((np.exp(-k * TIME) - DATA.A) / SD) ** 2) / 39
    assert f">{reduced:.4g}<" in Path("run/report.html").read_text(encoding="utf-8")
    compared = json.loads(Path("c/comparison.json").read_text(encoding="utf-8"))["best"]["parameters"]["k1"][
        "value"
    ]
    assert (compared, hgkinetics.load_run("r/runs/1-m").values["k1"]) == pytest.approx((k, k), rel=1e-5)
