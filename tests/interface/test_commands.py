import csv
import io
import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import estimators
import hgkinetics
from hgkinetics.cli import common, main
from hgkinetics.files import DATA
from hgkinetics.reporting.fit.repeat_command import repeat_command
from tests.laboratory import spectra
from tests.support import BENCHMARK, FIXTURES, GROWTH, growth_data, mechanism_text, run

FIT = ("fit", "data.csv", "--mechanism", "growth.toml")


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("growth.toml").write_text(GROWTH)
    growth_data().to_csv("data.csv", index=False)


@pytest.fixture(scope="module")
def saved(tmp_path_factory, hg_fit):
    return hgkinetics.save_run(hg_fit, tmp_path_factory.mktemp("run")).parent


def strict_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"), parse_constant=pytest.fail)


def test_a_run_is_complete_in_itself():
    assert run(*FIT, "--out", "run", "--bounds", "k1=0.01:5", "--unit", "B=mol/L").exit_code == 0
    first = strict_json("run/result.json")
    assert {"format_version", "n", "sse", "eqs", "references"} <= first.keys()
    assert {"value", "unit", "stderr", "status"} <= first["parameters"]["k1"].keys()
    assert {"estimator", "seed", "evaluations", "seconds", "eqs_before_polish"} <= first["search"].keys()
    Path("data.csv").unlink()
    Path("growth.toml").unlink()
    Path("run").rename("moved")

    assert run("report", "moved", "--format", "svg", "--format", "pdf").exit_code == 0
    assert {path.suffix for path in Path("moved/figures").glob("parity.*")} == {
        ".png",
        ".svg",
        ".pdf",
        ".csv",
    }
    assert run("analyse", "moved", "--profile", "--workers", 1).exit_code == 0
    assert len(strict_json("moved/result.json")["parameters"]["k1"]["profile_interval"]) == 2
    assert "Profile intervals" in Path("moved/report.html").read_text(encoding="utf-8")
    again = run("predict", "moved/predictions.csv", "--params", "moved")
    assert again.stdout == Path("moved/predictions.csv").read_text(encoding="utf-8")


def test_the_reports_own_command_repeats_the_run(monkeypatch):
    Path("start.csv").write_text("name;value\nk1;0,3\n")
    run(*FIT, "--out", "run", "--start", "start.csv", "--no-polish", "--generations", 3, "--option", "beta=2")
    first = hgkinetics.load_run("run")
    monkeypatch.chdir("run")
    assert run(*shlex.split(repeat_command(first))[1:], "--out", "again").exit_code == 0
    assert hgkinetics.load_run("again").values == first.values


def test_runs_without_a_folder_never_share_one():
    for _ in range(2):
        assert run(*FIT, "--seed", 1).exit_code == 0
    assert len(list(Path("reports/runs").glob("fit-*/result.json"))) == 2


def test_predict_writes_only_csv_to_standard_output(saved):
    for source in (saved, saved / "parameters.csv"):
        header, *rows = csv.reader(io.StringIO(run("predict", BENCHMARK, "--params", source).stdout))
        assert header == [*BENCHMARK.read_text().splitlines()[0].split(","), "predicted conversion (%)"]
        assert sum((float(row[-1]) - float(row[-2])) ** 2 for row in rows) / 150 == pytest.approx(
            9.55154, rel=1e-5
        )


def test_a_run_keeps_its_units_for_new_conditions():
    Path("open.toml").write_text(GROWTH.replace('time = "s"', ""))
    run("fit", "data.csv", "--mechanism", "open.toml", "--out", "run")
    for name, table in (("s.csv", "time (s)\n3\n"), ("ms.csv", "time (ms)\n3000\n")):
        Path(name).write_text(table)
    assert (
        len({run("predict", name, "--params", "run").stdout.split(",")[-1] for name in ("s.csv", "ms.csv")})
        == 1
    )
    expected = float(run("predict", "s.csv", "--params", "run").stdout.split(",")[-1])
    # A run's table brings the units of its data. Without that column, its values are converted instead.
    pd.read_csv("run/parameters.csv")[["name", "value", "unit"]].to_csv("bare.csv", index=False)
    for name in ("run/parameters.csv", "bare.csv"):
        from_file = run("predict", "ms.csv", "--params", name, "--mechanism", "open.toml")
        assert ("s^-1 is converted to" in from_file.stderr) == (name == "bare.csv")
        assert float(from_file.stdout.split(",")[-1]) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize(
    ("stem", "settings"),
    [
        ("hg", ["agarwal", "--noise", 3]),
        ("quench", ["agarwal", "--noise", 1.5, "--temperatures", DATA / "quench_temperatures.csv"]),
        *(
            (stem, ["invented", "--noise", noise, "--mechanism", DATA / f"{stem}.toml"])
            for stem, noise in (
                ("ester", 0.0002),
                ("catalyst", 1.5),
                ("enzyme", 0.004),
                ("lamp", 0.15),
                ("soil", 0.03),
            )
        ),
        (
            "dosed",
            [
                "invented",
                "--noise",
                0.05,
                "--feeds",
                DATA / "dosed_feeds.csv",
                "--mechanism",
                DATA / "dosed.toml",
            ],
        ),
    ],
)
def test_the_bundled_data_are_what_simulate_makes(stem, settings):
    run("simulate", DATA / f"{stem}_conditions.csv", "--seed", 1, "--out", "made.csv", "--params", *settings)
    model = settings[-1] if "--mechanism" in settings else "hg"
    profiles = settings[-1] if "--temperatures" in settings else None
    feeds = DATA / "dosed_feeds.csv" if "--feeds" in settings else None
    made, bundled = (
        hgkinetics.read_data(path, model, temperatures=profiles, feeds=feeds)
        for path in ("made.csv", DATA / f"{stem}_synthetic.csv")
    )
    assert made.synthetic
    assert made.readings == pytest.approx(bundled.readings, rel=1e-5)


def test_the_bundled_plate_and_spectra_are_what_their_notes_say():
    plate = hgkinetics.read_data(
        DATA / "plate_synthetic.csv", DATA / "enzyme.toml", conditions_table=DATA / "plate_map.csv"
    )
    listed = hgkinetics.read_data(DATA / "enzyme_synthetic.csv", DATA / "enzyme.toml")
    assert plate.readings == pytest.approx(listed.readings, abs=5e-5)
    assert plate.conditions.initial[:, 0] == pytest.approx(listed.conditions.initial[:, 0])
    matrix = hgkinetics.read_data(DATA / "spectra_synthetic.csv", DATA / "spectra.toml")
    assert matrix.readings == pytest.approx(spectra(41, 51).table(1).to_numpy()[:, 1:], abs=5e-5)
    assert (plate.synthetic, matrix.synthetic) == (True, True)


def test_examples_never_replace_the_users_work():
    assert "ester" in run("examples").stdout
    assert run("examples", "hg").exit_code == 0
    Path("hg_template.csv").write_text("mine")
    assert run("examples", "template").exit_code == 2
    assert Path("hg_template.csv").read_text() == "mine"


def test_a_filled_template_is_read():
    run("examples", "template")
    with Path("hg_template.csv").open("a") as file:
        file.write("300,,3,1.2,1,,,,,3.5,60\n400,166,3,1.2,1,,,,,3.5,62\n")
    shown = run("check", "hg_template.csv").stdout
    assert "2 rows with 2 readings" in shown
    assert "cannot determine A4 or E4: there is no SO2 in any row" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.csv"], "absent.csv: cannot be read"),
        (["fit", FIXTURES / "messy" / "misspelt_species.csv"], "HCl"),
        (["fit", "data.csv", "--mechanism", "hg-volpt"], "Did you mean 'hg-volpct'?"),
        ([*FIT, "--estimator", "aspso"], "as-pso"),
        ([*FIT, "--option", "betta=1"], "beta"),
        ([*FIT, "--fix", "K1=1"], "Did you mean 'k1'?"),
        ([*FIT, "--fix", "k1"], "Write NAME=VALUE"),
        ([*FIT, "--fix", "k1=nan"], "'nan' is not a number"),
        ([*FIT, "--fix", "k1=1", "--bounds", "k1=1:2"], "both --fix and --bounds"),
        ([*FIT, "--bounds", "k1=2:1"], "must be below max"),
        ([*FIT, "--bounds", "k1=0:1"], "log scale"),
        ([*FIT, "--generations", 0], "generations must be"),
        ([*FIT, "--threads", 0], "threads must be"),
        ([*FIT, "--start", "agarwal"], "not a run's folder"),
        ([*FIT, "--start", "data.csv"], "columns name,value"),
        ([*FIT, "--out", "."], "already exists"),
        ([*FIT, "--out", "data.csv/run"], "not a writable folder"),
        (["predict", BENCHMARK, "--params", "agarwal", "--intervals"], "Intervals come from a fit"),
        (["predict", BENCHMARK, "--params", "agarwal", "--out", "data.csv"], "already exists"),
        (["simulate", BENCHMARK, "--params", "agarwal", "--noise", -1], "0 or more"),
        (["report", "."], "no result.json"),
        (["analyse", "RUN"], "Say what to add"),
        (["analyse", "RUN", "--profile", "--workers", 1, "--scheduler", "x"], "not both"),
        (["suggest", "RUN", "--range", "T=-300:20"], "in °C: -300 is not possible"),
        (["suggest", "RUN", "--range", "S02=0:20"], "no such condition"),
        (["export", "RUN", "--to", "cantera", "--pressure", 0], "above 0"),
        (["compare", BENCHMARK, "--estimator", "de,ga"], "Unknown estimator 'ga'"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(arguments, message, saved):
    outcome = run(*(saved if word == "RUN" else word for word in arguments))
    assert (outcome.exit_code, outcome.stdout, outcome.stderr.count("Error:")) == (2, "", 1)
    assert message in outcome.stderr
    assert sorted(os.listdir()) == ["data.csv", "growth.toml"]


def test_nothing_finite_exits_with_1():
    Path("runaway.toml").write_text(mechanism_text("2 B => 3 B; k = { min = 10, max = 20 }", initial="B = 1"))
    outcome = run("fit", "data.csv", "--mechanism", "runaway.toml")
    assert (outcome.exit_code, "finite" in outcome.stderr) == (1, True)


def test_ctrl_c_saves_the_best_so_far():
    # A terminal, so that progress shows and tells us when the search is under way.
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "hgkinetics", *FIT, "--generations", "1000000", "--out", "run"]
    plain = {
        "env": os.environ | {"TERM": "xterm"},
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    }
    with subprocess.Popen(command, stderr=theirs, stdout=subprocess.DEVNULL, **plain) as process:
        os.close(theirs)
        shown = b""
        while b"best" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
    os.close(ours)
    assert process.returncode == 130
    assert strict_json("run/result.json")["interrupted"]
    assert "Interrupted" in Path("run/report.html").read_text(encoding="utf-8")


def test_only_the_first_run_compiles(tmp_path):
    command = [sys.executable, "-m", "hgkinetics", "predict", BENCHMARK, "--params", "agarwal"]
    cache, files, printed = tmp_path / "cache", [], []
    for _ in range(2):
        printed.append(
            subprocess.check_output(command, env=os.environ | {"HGKINETICS_CACHE_DIR": str(cache)})
        )
        files.append(
            {path.name: path.stat().st_ino for path in cache.iterdir()}
        )  # a file written again is a new one
    assert files[0] == files[1] != {}
    assert printed[0] == printed[1]


def test_compare_reports_and_resumes():
    command = (
        "compare",
        *FIT[1:],
        "--estimator",
        "as-pso,de",
        "--seeds",
        3,
        "--evaluations",
        200,
        "--workers",
        1,
    )
    first, second = (run(*command, "--out", "job") for _ in range(2))
    assert "What won" in first.stdout
    assert second.stdout == first.stdout
    assert "6 of 6 tasks were already done" in second.stderr
    assert len(strict_json("job/comparison.json")["trials"]["de"]) == 3
    assert {path.stem for path in Path("job/figures").iterdir()} == {"convergence", "final"}


def test_help_loads_nothing_heavy_and_lists_every_estimator():
    probe = "import sys, hgkinetics.cli; print(sorted({'numpy', 'rich', 'pandas'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "[]"
    assert set(common.ESTIMATORS.replace(" or", ",").split(", ")) == set(estimators.METHODS)
    assert all(run(name, "--help").exit_code == 0 for name in main.commands)
