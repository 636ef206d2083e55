import csv
import json
import re
import shutil

import pandas as pd
import pytest

import hgkinetics
from hgkinetics.formats import parse_mechanism
from hgkinetics.reporting.document import Paragraph, number
from hgkinetics.reporting.publishing import document_of
from tests.support import BENCHMARK, FIXTURES, GROWTH, growth_data


def page_of(result, folder, formats=("png",)):
    return hgkinetics.save_run(result, folder, formats).read_text(encoding="utf-8")


def test_the_hg_report(hg_fit, tmp_path):
    page = page_of(hg_fit, tmp_path, ["svg"])
    figures = {
        "normal-quantiles",
        "parity",
        "residuals",
        "arrhenius",
        "conversion",
        "correlation",
        "convergence",
        "inertia",
    }
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == figures
    assert all(
        "synthetic data" in path.read_text(encoding="utf-8") for path in (tmp_path / "figures").iterdir()
    )
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:", "#part"}
    opening = page[: page.index("<h2")]
    for text in ("Synthetic data", "9.5515", "10.216", "177.72", "Agarwal", "AS-PSO paper", "kcal/mol"):
        assert text in opening
    assert re.findall(r"(88\.134|77\.66)(.{27})", re.sub("data:[^>]*", "", page)) == [
        (figure, ", is quoted from other data") for figure in ("88.134", "77.66")
    ]


def test_what_was_not_estimated_is_not_shown_as_a_number(tmp_path):
    table = pd.read_csv(BENCHMARK).head(40).assign(**{"SO2 (ppmv)": 0, "T_in (C)": 500, "T_out (C)": 500})
    result = hgkinetics.fit(hgkinetics.simulate(table, "agarwal", noise=1, seed=1), seed=1)
    page = re.sub("data:[^>]*", "", page_of(result, tmp_path))
    assert page[: page.index("<h2")].count("not estimated") == 10
    assert number(result.values["E2"], 5) not in page
    assert "O₂, is not determined. A4 and E4: there is no SO2 in any row" in page


def test_users_text_stays_text(tmp_path):
    nasty = "<script>alert(1)</script> $\\frac{$ {{7*7}}"
    text = f"name = '{nasty}'\n{GROWTH}[references.x]\nlabel = '_{nasty}'\nk1 = 0.4\nA_0 = 9"
    data = growth_data().assign(**{"group": [nasty, "[/b]"] * 6, "=remark": "=1+1", "offset": -1.5})
    page = page_of(hgkinetics.fit(data, parse_mechanism(text), seed=1), tmp_path, ["svg"])
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt; $\\frac{$ {{7*7}}" in page
    assert "_&lt;script" in (tmp_path / "figures" / "convergence.svg").read_text(encoding="utf-8")
    with (tmp_path / "predictions.csv").open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert (row["'=remark"], row["offset"]) == ("'=1+1", "-1.5")


@pytest.mark.parametrize(
    ("rows", "settings"),
    [(1, {}), (2, {}), (12, {"fix": {"k1": 0.5, "A_0": 10}}), (12, {"polish": False, "generations": 1})],
)
def test_thin_results_save_and_load(rows, settings, tmp_path):
    result = hgkinetics.fit(growth_data(rows=rows), parse_mechanism(GROWTH), seed=1, **settings)
    assert "nan" not in re.findall(r"\w+", re.sub("data:[^>]*", "", page_of(result, tmp_path)))
    assert hgkinetics.load_run(tmp_path).parameters == result.parameters


@pytest.fixture
def old_run(tmp_path):
    return shutil.copytree(FIXTURES / "run-format-1", tmp_path / "run")


def test_a_run_of_format_1_opens_whole(old_run):
    """Never regenerate this fixture: it stands for what users have stored."""
    before = json.loads((old_run / "result.json").read_text(encoding="utf-8"))
    result = hgkinetics.load_run(old_run)
    assert (before["format_version"], len(result.data), result.eqs) == (1, 24, before["eqs"])
    assert result.analysis.keys() == {"profile", "bootstrap", "cross_validation"}
    assert "Cross-validation" in hgkinetics.report(old_run).read_text(encoding="utf-8")
    predicted = hgkinetics.predict(old_run / "data" / "clean.csv", old_run, intervals=True).iloc[:, -1]
    assert predicted.tolist() == pytest.approx([row[0] for row in before["predicted"]], abs=1e-4)
    assert "HgCl2" in hgkinetics.export(old_run, "sbml")
    assert len(hgkinetics.suggest(old_run, 2).experiments) == 2

    hgkinetics.analyse(old_run, cross_validate=2, workers=1)
    after = json.loads((old_run / "result.json").read_text(encoding="utf-8"))
    for document in (before, after):
        del document["analysis"]["cross_validation"], document["correlation"], document["files"]
    assert {key: after[key] for key in before} == before


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("result.json", '"format_version": 1', '"format_version": 99', "Upgrade hgkinetics"),
        ("result.json", '"covariance"', '"lost"', "'covariance' is missing"),
        ("result.json", "{", "", "is damaged"),
        ("mechanism.toml", "+ H2", "+ H2 + X", "mechanism.toml has been changed"),
        ("mechanism.toml", "NO = 1", "NO = 2", "mechanism.toml has been changed"),
    ],
)
def test_a_damaged_or_later_run_gets_a_message(old_run, name, old, new, message):
    path = old_run / name
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(hgkinetics.InputError, match=message):
        hgkinetics.load_run(old_run)


@pytest.mark.parametrize(
    ("value", "text"), [(0.000012344, "1.234e-5"), (123456, "123500"), (1e6, "1e6"), (-0.0, "0"), (None, "–")]
)
def test_numbers(value, text):
    assert number(value) == text


def test_a_report_names_the_integrator_that_made_its_run(hg_fit):
    def names(result):
        text = " ".join(
            block.text for block in document_of(result, None).blocks if isinstance(block, Paragraph)
        )
        return [name for name in ("Rodas4", "Rodas5P") if name in text]

    assert [names(hg_fit), names(hgkinetics.load_run(FIXTURES / "run-format-1"))] == [["Rodas5P"], ["Rodas4"]]
