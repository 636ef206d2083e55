"""Every kind of file is read back, and its values are compared with the result's."""

import html
import io
import re
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import docx
import numpy as np
import pandas as pd
import pytest
from docx.oxml.ns import qn
from matplotlib.image import imread

import hgkinetics
from hgkinetics.formats import parse_mechanism
from hgkinetics.reporting.document import Document, Equation, Equations, Notice, Sources, Table
from hgkinetics.reporting.publishing import document_of
from hgkinetics.reporting.writers.html import html_page
from hgkinetics.reporting.writers.latex import latex_source
from hgkinetics.reporting.writers.markdown import write_markdown
from hgkinetics.reporting.writers.word import word_file
from hgkinetics.runs.store import write_run
from hgkinetics.symbolic.expressions import PARAMETER, symbol
from hgkinetics.symbolic.parser import parse_formula
from tests.formula_support import by_python, random_formula
from tests.support import GROWTH, growth_data, run


@pytest.fixture(scope="module")
def result():
    model = parse_mechanism(f"{GROWTH}[references.book]\nk1 = 0.4\nA_0 = 11")
    return hgkinetics.fit(growth_data().assign(origin="synthetic"), model, seed=1)


def html_tables(document, _):
    tables = re.findall(r"<table>(.*?)</table>", html_page(document, {}), re.DOTALL)
    rows = (re.findall(r"<tr>(.*?)</tr>", table) for table in tables)
    return [
        [[html.unescape(c) for c in re.findall(r"<t[dh][^>]*>(.*?)</t", row)] for row in own] for own in rows
    ]


def word_tables(document, _):
    tables = docx.Document(io.BytesIO(word_file(document, {}))).tables
    return [[[cell.text for cell in row.cells] for row in table.rows] for table in tables]


def from_latex(text):
    text = re.sub(r"\\allowbreak\{\}|\\kern0pt|\\textsu(per|b)script", "", text)
    return re.sub(r"[\\{}]", "", text.replace(r"\ensuremath{-}", "−")).strip()


def latex_tables(document, _):
    found = re.findall(
        r"\\toprule (.*?) \\\\\*? \\midrule\\endhead.*?\\endfoot\n(.*?)\n\\end\{longtable",
        latex_source(document, {}).replace("\\toprule", "\n\\toprule"),
        re.DOTALL,
    )
    tables = ([header.rpartition("\\toprule ")[2], *body.splitlines()] for header, body in found)
    return [
        [list(map(from_latex, re.sub(r" \\\\\*?$", "", row).split(" & "))) for row in rows] for rows in tables
    ]


def markdown_tables(document, folder):
    parts = write_markdown(document, folder).read_text(encoding="utf-8").split("\n\n")
    tables = (
        [row[2:-2].replace("\\", "").split(" | ") for row in p.splitlines()] for p in parts if p[0] == "|"
    )
    return [[header, *rows] for header, _, *rows in tables]


@pytest.mark.parametrize("tables_of", [html_tables, word_tables, latex_tables, markdown_tables])
def test_the_tables_hold_the_results_values(result, tables_of, tmp_path):
    tables = [block for block in document_of(result, None).blocks if isinstance(block, Table)]
    found = tables_of(Document("Tables", tables), tmp_path)
    assert [len(rows) for rows in found] == [1 + len(table.rows) for table in tables]
    header, *rows, last = found[[table.name for table in tables].index("parameters")]
    assert (last[0], float(last[2])) == ("EQS", pytest.approx(result.eqs, rel=1e-4))
    for row, (name, p) in zip(rows, result.parameters.items(), strict=True):
        cells = dict(zip(header, row, strict=True))
        assert (cells["Name"], cells["Status"]) == (name, p.status)
        places = 1 - int(np.floor(np.log10(np.ptp(p.interval) / 2)))  # of the half-width's second digit
        assert cells["Fitted"] == f"{p.value:.{places}f}"
        assert cells["95 % interval"] == " to ".join(f"{end:.{places}f}" for end in p.interval)
        assert float(cells["book"]) == result.references["book"].values[name]
    for rows, table in zip(found, tables, strict=True):
        numbers = [[c for c in row if re.fullmatch(r"[\d.e+-]+", c)] for row in (*rows[1:], *table.rows)]
        assert numbers[: len(table.rows)] == numbers[len(table.rows) :]


def test_every_format_has_the_warnings_and_numbers_its_sources_and_tables(tmp_path):
    table = Table(["a"], [["1"]], "Its caption.", "one")
    document = Document("Title", [Notice("Do not trust this"), table, table, Sources(["First", "Second"])])
    word = docx.Document(io.BytesIO(word_file(document, {})))
    texts = ["".join(t.text for t in p._p.iter(qn("w:t"))) for p in word.paragraphs]
    markdown = write_markdown(document, tmp_path).read_text(encoding="utf-8")
    for page in (html_page(document, {}), " ".join(texts), latex_source(document, {}), markdown):
        assert re.search("Do not trust this.*Its caption.*First.*Second", page, re.DOTALL)
    assert "1. First\n2. Second" in markdown
    assert [text[:7] for text in texts if text.startswith("Table")] == ["Table 1", "Table 2"]
    for date in (word.core_properties.created, word.core_properties.modified):
        assert abs(date - datetime.now(UTC)) < timedelta(hours=1)


def from_markup(node):
    """MathML or Office Math as a formula."""
    tag, parts = node.tag.rpartition("}")[2], [from_markup(child) for child in node]
    named = {child.tag.rpartition("}")[2]: part for child, part in zip(node, parts, strict=True)}
    forms = {"mfrac": "(({})/({}))", "msup": "({})^({})", "msqrt": "sqrt({})", "d": "({})"}
    if tag == "f":
        return f"(({named['num']})/({named['den']}))"
    if tag == "sSup":
        return f"({named['e']})^({named['sup']})"
    if tag == "rad":
        return f"sqrt({named['e']})"
    return forms[tag].format(*parts) if tag in forms else (node.text or "") + "".join(parts)


def html_equation(document):
    return from_markup(ElementTree.fromstring(re.search("<math.*</math>", html_page(document, {}))[0]))


def word_equation(document):
    return from_markup(next(docx.Document(io.BytesIO(word_file(document, {}))).element.iter(qn("m:oMath"))))


def latex_equation(document):
    text = re.search(r"\$\\displaystyle (.*)\$", latex_source(document, {}))[1]
    text = re.sub(r"\\left|\\right|\\text(?:it)?\{([^{}]*)\}", r"\1", text.replace(r"\ensuremath{-}", "-"))
    text = text.replace(r"{\times}", "*").replace(r"\cdot", "*").replace(r"\sqrt", "sqrt")
    return text.replace(r"\frac", "").replace("}{", "}/{").translate(str.maketrans("{}", "()"))


@pytest.mark.parametrize("equation_of", [html_equation, word_equation, latex_equation])
def test_a_typeset_equation_has_the_value_of_its_formula(equation_of):
    rng, values = np.random.default_rng(0), {"a": 0.7, "b": 1.9, "c": 0.4}
    chosen = ["a - (b - c)", "a / (b + c) * -b", "(a * b)^-1.5", "2.5e-7 * a", "-(a + b) * sqrt(c)", "a^b^c"]
    for text in (*chosen, *(random_formula(rng, list(values)) for _ in range(12))):
        tree = parse_formula(text, lambda name, _: symbol(PARAMETER, name))
        line = Equation("Rate", symbol(PARAMETER, "r"), tree, "short")
        left, right = (
            equation_of(Document("", [Equations([line])])).translate(str.maketrans("−⋅×", "-**")).split("=")
        )
        assert (left, by_python(right, **values)) == (
            "r",
            pytest.approx(by_python(text, **values), rel=1e-9),
        ), text


def test_a_runs_tables_hold_its_values(result, tmp_path):
    write_run(result, tmp_path)
    table = pd.read_csv(tmp_path / "parameters.csv", index_col="name")
    for name, p in result.parameters.items():
        found = table.loc[name, ["value", "stderr", "interval_low", "interval_high", "book"]].tolist()
        assert found == pytest.approx(
            [p.value, p.stderr, *p.interval, result.references["book"].values[name]]
        )
    rows = pd.read_csv(tmp_path / "predictions.csv")
    curve = result.values["A_0"] * (1 - np.exp(-result.values["k1"] * rows["time (s)"].to_numpy()))
    assert rows["predicted B"].to_numpy() == pytest.approx(curve)
    assert rows["residual B"].to_numpy() == pytest.approx(growth_data().B.to_numpy() - curve, abs=1e-6)


def test_a_report_keeps_its_width_and_style_until_others_are_given(result, tmp_path, monkeypatch):
    whole = document_of(result, None)
    brief = Document(whole.title, whole.plots[:1])
    monkeypatch.setattr("hgkinetics.reporting.fit.report.document", lambda _, contents: brief)
    write_run(result, tmp_path)

    def drawn(*options):
        assert run("report", tmp_path, *options).exit_code == 0
        return imread(tmp_path / "figures" / f"{brief.plots[0].name}.png")

    plain, styled = drawn(), drawn("--width", 85, "--style", "ggplot")
    assert styled.shape[1] / 450 * 25.4 == pytest.approx(85, abs=0.1)
    assert np.array_equal(drawn(), styled)
    assert np.array_equal(drawn("--width", 85), styled)
    assert np.array_equal(drawn("--width", 0, "--style", "hgkinetics"), plain)


def test_analyse_keeps_the_fits_figures_and_gives_the_page_that_a_full_redrawing_does(tmp_path):
    hgkinetics.save_run(hgkinetics.fit(growth_data(), GROWTH, seed=1), tmp_path)
    figures = tmp_path / "figures"
    (figures / "residuals.png").write_bytes(b"not ours")
    before = (figures / "parity.png").stat().st_ino
    assert run("analyse", tmp_path, "--profile", "--bootstrap", 20).exit_code == 0
    assert (figures / "parity.png").stat().st_ino == before
    quick = {path: path.read_bytes() for path in (tmp_path / "report.html", *figures.iterdir())}
    hgkinetics.report(tmp_path)
    assert [path.name for path, content in quick.items() if path.read_bytes() != content] == []
