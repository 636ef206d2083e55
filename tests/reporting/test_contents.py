"""What a report shows, in which order and with how many digits, and the user's choice of all that."""

import io
import re

import docx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ImageFont

import hgkinetics
from hgkinetics import InputError
from hgkinetics.reporting.document import Bullets, Document, Heading, Plot, Table
from hgkinetics.reporting.publishing import document_of
from hgkinetics.reporting.wording import interval_text, value_text
from hgkinetics.reporting.writers.word import word_file
from hgkinetics.runs.store import write_run
from hgkinetics.uncertainty.estimates import Estimate
from tests.support import ROOT, drawn_numbers, mechanism_text, run

DATA = ROOT / "data"
R = 8.314462618e-3


@pytest.fixture(scope="module")
def heated():
    """A => B with A = 1e6 per second and E = 40 kJ/mol, in three named flasks."""
    flasks = {"cold": 290, "mild": 305, "warm": 320}
    rows = [(name, T, t) for name, T in flasks.items() for t in np.linspace(0.5, 12, 8)]
    table = pd.DataFrame(rows, columns=["group", "T (K)", "time (s)"])
    left = np.exp(-1e6 * np.exp(-40 / R / table["T (K)"]) * table["time (s)"])
    noise = np.random.default_rng(0).normal(0, 0.01, (2, len(table)))
    model = mechanism_text(
        "A => B; A = { min = 1e2, max = 1e10 }; E = { min = 10, max = 90 }",
        measured="A B",
        units='time = "s", energy = "kJ/mol"',
        more="[references.book]\nA1 = 2e6\nE1 = 42\n[references.paper]\nA1 = 5e5\nE1 = 39",
    )
    return hgkinetics.fit(table.assign(A=left + noise[0], B=1 - left + noise[1]), model, seed=1)


def test_the_verdict_the_picture_and_the_parameters_lead_and_the_notes_come_last(hg_fit):
    blocks = document_of(hg_fit, None).blocks
    first = next(i for i, block in enumerate(blocks) if isinstance(block, Heading))
    assert [(type(b), b.name) for b in blocks[first - 2 : first]] == [
        (Plot, "conversion"),
        (Table, "parameters"),
    ]
    appendix = next(
        i for i, b in enumerate(blocks) if isinstance(b, Heading) and b.text.startswith("Appendix")
    )
    notes = {item for block in blocks[appendix:] if isinstance(block, Bullets) for item in block.items}
    assert notes >= set(hg_fit.notices) - set(hg_fit.cautions.values()) != set()
    assert {b.name for b in blocks[appendix:] if isinstance(b, Plot)} == {"convergence", "inertia"}


def test_the_contents_lead_to_every_heading(heated, tmp_path):
    page = hgkinetics.report(heated, tmp_path, figures=["main"]).read_text("utf-8")
    links = re.findall(r'<a href="#([\w-]+)">(.*?)</a>', page)
    assert len(links) > 5
    assert links == re.findall(r'<h2 id="([\w-]+)">(.*?)</h2>', page)


def test_a_summary_can_be_made_whole_again(heated, tmp_path):
    write_run(heated, tmp_path)
    assert run("report", tmp_path, "--summary").exit_code == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.findall(r'<figure id="(.*?)"', page) == ["amounts"]
    assert "Appendix" not in page
    assert "This is a summary" in page
    assert run("report", tmp_path, "--figure", "arrhenius", "--figure", "main").exit_code == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.findall(r'<figure id="(.*?)"', page) == ["amounts", "arrhenius"]
    assert "Appendix" in page


@pytest.mark.parametrize(("chosen", "shown"), [(["paper"], ["paper"]), ([], []), (None, ["book", "paper"])])
def test_references_are_chosen(heated, chosen, shown):
    table = hgkinetics.tables(heated, references=chosen)["parameters"]
    assert [name for name in ("book", "paper") if name in table] == shown
    legend = hgkinetics.figures(heated, only=["main"], references=chosen)["amounts"].legends[0]
    labels = " ".join(text.get_text() for text in legend.get_texts())
    assert [name for name in ("book", "paper") if name in labels] == shown


def test_another_energy_unit_changes_each_energy_and_nothing_else(heated):
    analysed = hgkinetics.analyse(heated, profile=True, workers=1)
    before, after = hgkinetics.tables(analysed), hgkinetics.tables(analysed, energy_unit="kcal/mol")
    changed = 0
    for name, table in before.items():
        numbers = table.select_dtypes(float)
        is_energy = (table.iloc[:, 0] == "E1").to_numpy()[:, None]
        expected = np.where(is_energy, numbers / 4.184, numbers)
        assert after[name][numbers.columns].to_numpy() == pytest.approx(expected, nan_ok=True, rel=1e-9), name
        changed += is_energy.any()
    assert changed == 3
    assert after["parameters"]["Unit"][1].startswith("kcal")


def test_an_energy_written_into_a_formula_is_not_converted_in_silence(heated):
    model = heated.mechanism.to_dict()
    model["reactions"][0]["rate"] = "k1 * A * exp(E1 / 40 - 1)"
    result = hgkinetics.fit(pd.DataFrame(heated.data.cells, columns=heated.data.header), model, seed=1)
    with pytest.raises(InputError, match="cannot be converted"):
        hgkinetics.tables(result, energy_unit="kcal/mol")


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"figures": ["arhenius"]}, "Did you mean 'arrhenius'"),
        ({"references": ["boook"]}, "Did you mean 'book'"),
        ({"energy_unit": "ppm"}, "not a unit of energy"),
    ],
)
def test_a_wrong_choice_is_refused_before_anything_is_written(heated, tmp_path, choice, message):
    with pytest.raises(InputError, match=message):
        hgkinetics.report(heated, tmp_path / "out", **choice)
    assert not (tmp_path / "out").exists()


def test_plot_has_a_lettered_panel_for_each_group_with_its_species_together(heated):
    panels = heated.plot().axes
    assert [panel.get_title().split()[:2] for panel in panels] == [
        ["(a)", "cold"],
        ["(b)", "mild"],
        ["(c)", "warm"],
    ]
    for panel, readings in zip(panels, heated.data.readings.reshape(3, 8, 2), strict=True):
        points = [line.get_ydata() for line in panel.lines if line.get_linestyle() == "None"]
        assert np.transpose(points) == pytest.approx(readings)


def test_an_overlay_draws_each_set_value_in_one_panel(heated):
    drawn = drawn_numbers(
        hgkinetics.sweep(heated, {"time": (0, 9)}, {"T": [295, 315]}, overlay=True), "sweep"
    )
    assert drawn["panel"].nunique() == 1
    for T in (295, 315):
        line = drawn[(drawn["kind"] == "line") & drawn["series"].str.match(f"T.{T}")]
        k = heated.values["A1"] * np.exp(-heated.values["E1"] / R / T)
        assert len(line) > 20
        assert line["y"].to_numpy() == pytest.approx(np.exp(-k * line["x"]), abs=1e-4)
    with pytest.raises(InputError, match="two ranges give maps"):
        hgkinetics.sweep(heated, {"time": (0, 9), "T": (290, 320)}, overlay=True)


@pytest.mark.parametrize(
    ("value", "interval", "shown"),
    [
        (68.4103, (53.49, 87.51), ("68", "53 to 88")),
        (0.392243, (0.3411, 0.4509), ("0.392", "0.341 to 0.451")),
        (45.00012, (44.9871, 45.0131), ("45.000", "44.987 to 45.013")),
        (1.297, (0.00507, 332.4), ("1.3", "0.0051 to 330")),
        (6.1234e11, (5.9e11, 6.35e11), ("6.12e11", "5.90e11 to 6.35e11")),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_supports(value, interval, shown):
    assert (
        value_text(Estimate(value, "", "determined", interval=interval)),
        interval_text(interval),
    ) == shown


@given(st.floats(-20, 20), st.floats(-7, 2), st.sampled_from([-1, 1]))
def test_rounding_moves_an_estimate_by_little_of_its_interval(decade, width, sign):
    value, half = sign * 10**decade, 10 ** (decade + width)
    text = value_text(Estimate(value, "", "determined", interval=(value - half, value + half)))
    assert abs(float(text) - value) <= 0.0501 * half
    assert text.parts[""] == value


def test_each_word_of_a_header_fits_its_column_in_word(hg_fit):
    """DejaVu Sans Bold at four fifths of the size is about as wide as Word's bold Arial or Calibri."""
    from matplotlib import font_manager

    bold = ImageFont.truetype(font_manager.findfont("DejaVu Sans:bold"), 1000)
    tables = [block for block in document_of(hg_fit, None).blocks if isinstance(block, Table)]
    for table in docx.Document(io.BytesIO(word_file(Document("", tables), {}))).tables:
        for cell in table.rows[0].cells:
            size = cell.paragraphs[0].runs[0].font.size.pt
            assert max(map(bold.getlength, cell.text.split(" "))) * 0.8 * size / 1000 < cell.width.pt - 4, (
                cell.text
            )
