"""Figures at a journal's width, their numbers, Word and LaTeX, and the methods paragraph."""

import re
import shutil
import subprocess

import docx
import matplotlib
import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import font_manager
from matplotlib.image import imread
from matplotlib.text import Text

import hgkinetics
from estimators import METHODS
from hgkinetics.formats import parse_mechanism
from hgkinetics.reporting import citations
from hgkinetics.reporting.document import Document, Plot
from hgkinetics.reporting.methods import fit_methods
from hgkinetics.reporting.output import Output
from hgkinetics.reporting.plotting.layout import panels
from hgkinetics.reporting.plotting.style import line_style
from hgkinetics.reporting.writers.folder import write_report
from hgkinetics.reporting.writers.latex_text import latex_text
from hgkinetics.runs.store import write_run
from tests.support import FIXTURES, GROWTH, ROOT, drawn_numbers, growth_data, run

NASTY = r"\input{x} $a_1^2$ & 50% #1 <b> ~"
MODEL = parse_mechanism(f"name = '{NASTY}'\nsources = ['Our own, 2020.']\n{GROWTH}")


@pytest.fixture(scope="module")
def result():
    return hgkinetics.fit(growth_data(), MODEL, seed=1)


@pytest.fixture(scope="module")
def written(result, tmp_path_factory):
    write_run(result, folder := tmp_path_factory.mktemp("run"))
    assert run("report", folder, "--width", 85, "--document", "docx", "--document", "latex").exit_code == 0
    return folder


def test_every_figure_has_the_width_and_its_numbers(written):
    images = sorted(written.glob("figures/*.png"))
    assert len(images) > 4
    for path in images:
        assert imread(path).shape[1] / 450 * 25.4 == pytest.approx(85, abs=0.1)
        box = re.search(rb"MediaBox \[ 0 0 ([\d.]+)", path.with_suffix(".pdf").read_bytes())
        assert float(box[1]) / 72 * 25.4 == pytest.approx(85, abs=0.1)
        assert len(pd.read_csv(path.with_suffix(".csv")))
    points = pd.read_csv(written / "figures" / "amounts.csv").query("kind == 'point'")
    assert points[["x", "y"]].to_numpy() == pytest.approx(growth_data().to_numpy())


def test_narrow_figures_keep_their_type_inside(hg_fit):
    for name, figure in hgkinetics.figures(hg_fit, width=85).items():
        figure.draw_without_rendering()
        assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 6.5, name
        titles = [text for axes in figure.axes for text in (axes.title, axes.xaxis.label, axes.yaxis.label)]
        for text in (*(title for title in titles if title.get_text()), *figure.legends):
            box = text.get_window_extent()
            assert not text.get_visible() or -1 <= box.x0 <= box.x1 <= figure.bbox.x1 + 1, (name, text)


def test_lines_differ_in_more_than_colour():
    looks = [(str(look["linestyle"]), look.get("marker")) for look in map(line_style, range(40))]
    assert len(set(looks)) == 40


def test_rows_that_share_no_mixture_get_no_curve(hg_fit):
    drawn = drawn_numbers(hg_fit, "conversion")
    assert "line" not in set(drawn.kind)
    celsius, readings = hg_fit.data.conditions.T_in - 273.15, hg_fit.data.readings[:, 0]
    rows = dict(
        zip(zip(celsius.round(4), readings.round(4), strict=True), hg_fit.predicted[:, 0], strict=True)
    )
    points = drawn.query("series == 'Synthetic data'")[["x", "y"]].to_numpy().round(4)
    expected = [rows[x, y] for x, y in points]
    assert drawn.query("series == 'Fitted'").y.tolist() == pytest.approx(expected, abs=0.01)


def test_a_style_applies_and_leaves_matplotlib_alone(result, tmp_path):
    (style := tmp_path / "mine.mplstyle").write_text("font.size: 11\ntext.usetex: True\nlines.linewidth: 3")
    before = dict(matplotlib.rcParams)
    (axes,) = hgkinetics.figures(result, style=style)["amounts"].axes
    assert (axes.xaxis.label.get_fontsize(), axes.xaxis.label.get_usetex()) == (11, False)
    assert axes.lines[-1].get_linewidth() == 3
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("option", "message"), [("--width=8.5", "millimetres"), ("--style=ggplto", "Did you mean 'ggplot'")]
)
def test_a_bad_option_stops_before_the_fit(option, message, tmp_path):
    outcome = run("fit", "absent.csv", option, "--out", tmp_path / "run")
    assert (outcome.exit_code, message in outcome.stderr) == (2, True)


def test_tables_are_unrounded_and_a_notebook_shows_them(result):
    row, k = hgkinetics.tables(result)["parameters"].set_index("Name").loc["k1"], result.parameters["k1"]
    assert row[["Fitted", "95 % interval low", "95 % interval high"]].tolist() == [k.value, *k.interval]
    assert f"<td>k1</td><td>{k.value:.5g}</td>" in result._repr_html_()
    assert hgkinetics.figures(result)["parity"]._repr_png_().startswith(b"\x89PNG")


def test_word_has_editable_tables_and_text_stays_text(result, written):
    file = docx.Document(written / "report.docx")
    assert file.paragraphs[0].text == f"{NASTY}: fitted parameters"
    assert [cell.text for cell in file.tables[0].rows[1].cells][::2][:2] == [
        "k1",
        f"{result.values['k1']:.3f}",
    ]
    assert [round(shape.width.mm) for shape in file.inline_shapes] == [85] * len(
        list(written.glob("figures/*.png"))
    )


@given(st.text() | st.text("\\{}$&#^_%~ input"))
def test_no_text_is_a_latex_command(text):
    names = "backslash|asciicircum|asciitilde|asciigrave|quotedbl|superscript|subscript"
    ours = rf"\\(text({names})|allowbreak|foreign|[#$%&_{{}}])"
    rest = re.sub(r"\\ensuremath\{[^{}]*\}|\\kern0pt|\\llap\{.*?,\}|" + ours, "", latex_text(text))
    assert not set(rest) & set("\\$&#^_%")
    assert rest.count("{") == rest.count("}")


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX and Poppler"
)
def test_the_latex_compiles(result, written):
    subprocess.run(["pdflatex", "-halt-on-error", "report.tex"], cwd=written, check=True, capture_output=True)
    text = subprocess.check_output(["pdftotext", written / "report.pdf", "-"], text=True)
    assert r"\input{x} $a_1^2$ & 50% #1 <b>" in text
    assert f"{result.values['k1']:.5g}" in text


def test_an_edited_document_is_kept(written, tmp_path):
    folder = shutil.copytree(written, tmp_path / "run")
    (folder / "report.tex").write_text("mine")
    assert "has been edited" in run("report", folder, "--document", "latex").stderr
    assert run("analyse", folder, "--profile", "--workers", 1).exit_code == 0
    assert (folder / "report.tex").read_text() == "mine"
    assert any("Profile intervals" in p.text for p in docx.Document(folder / "report.docx").paragraphs)
    assert imread(folder / "figures" / "profiles.png").shape[1] / 450 * 25.4 == pytest.approx(85, abs=0.1)


def make_font(path, letter):
    """PostScript outlines, as Chinese fonts mostly have. The letter is a black square."""
    pen, names = T2CharStringPen(1000, None), [".notdef", "square"]
    pen.moveTo((0, 0))
    for corner in ((1000, 0), (1000, 800), (0, 800)):
        pen.lineTo(corner)
    pen.closePath()
    font = FontBuilder(1000, isTTF=False)
    font.setupGlyphOrder(names)
    font.setupCharacterMap({ord(letter): "square"})
    font.setupCFF("Squares", {}, dict.fromkeys(names, pen.getCharString()), {})
    font.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Squares", "styleName": "Regular", "psName": "Squares"})
    font.setupOS2()
    font.setupPost()
    font.save(path)


def test_a_new_font_is_found_and_is_valid_in_a_pdf(tmp_path, monkeypatch, caplog):
    def draw():
        figure, (axes,) = panels(height=2, width=2)
        axes.set_axis_off()
        axes.text(0.5, 0.5, "汞", fontsize=72, ha="center", va="center")
        return figure

    def dark_share(installed):
        monkeypatch.setattr(font_manager, "findSystemFonts", lambda: installed)
        write_report(Document("", [Plot("f", "", draw)]), tmp_path, Output(["png", "pdf"]))
        return np.mean(imread(tmp_path / "figures" / "f.png")[..., 0] < 0.5)

    dark_share([])
    assert "No installed font has '汞'" in caplog.text
    make_font(tmp_path / "squares.otf", "汞")
    assert dark_share([str(tmp_path / "squares.otf")]) == pytest.approx(0.8 / (2 * 2.3), rel=0.05)
    assert b"CIDFontType2" not in (tmp_path / "figures" / "f.pdf").read_bytes()


def methods(result):
    _, paragraph, _, sources = fit_methods(result)
    assert {int(n) for n in re.findall(r"(?<=[\[ ])\d(?=[,\]])", paragraph.text)} >= set(
        range(1, len(sources.items) + 1)
    )
    return paragraph.text, " ".join(sources.items)


@pytest.mark.parametrize(
    ("settings", "said", "unsaid"),
    [
        (
            {},
            ["AS-PSO", "Yang", "Our own, 2020", "12 readings", "(EQS) was minimised", "refined by"],
            ["Storn"],
        ),
        (
            {"estimator": "de", "fix": {"A_0": 10}},
            ["Storn", "A_0 = 10", "held fixed", "1 free"],
            ["AS-PSO", "Yang"],
        ),
        ({"errors": "log"}, ["likelihood was maximised", "in the logarithm."], ["EQS"]),
        ({"polish": False, "generations": 1}, ["not refined", "No interval"], ["Student"]),
    ],
)
def test_the_methods_are_those_of_the_run(settings, said, unsaid):
    text = " ".join(methods(hgkinetics.fit(growth_data(), MODEL, seed=7, **settings)))
    assert [words for words in (*said, "seed 7") if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_a_users_estimator_is_not_taken_for_ours():
    def pso(search):
        search.evaluate(search.sample(20))

    text, sources = methods(hgkinetics.fit(growth_data(), MODEL, estimator=pso, seed=1))
    assert "the user's function pso" in text
    assert "Kennedy" not in sources


def test_an_old_run_claims_nothing_that_it_did_not_record():
    text, sources = methods(hgkinetics.load_run(FIXTURES / "run-format-1"))
    assert "tolerance" not in text
    assert "were tested" not in text
    assert "Agarwal" in sources


def test_every_estimator_is_cited_as_the_manual_cites_it():
    assert citations.ESTIMATORS.keys() == set(METHODS)
    manual = " ".join((ROOT / "docs" / "reference" / "sources.md").read_text(encoding="utf-8").split())
    works = [citations.PAPERS["as-pso"], *hgkinetics.load_mechanism("hg").sources]
    assert [work for work in works if work not in manual] == []
