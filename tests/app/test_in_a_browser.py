"""Whole jobs in the workbench, done as a person would do them."""

import json
import re
import shlex
import zipfile
from contextlib import chdir

import docx
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

import hgkinetics
from tests.app.browser import choose, drop, fit, press, step, tab, workbench, write_model
from tests.support import ROOT, run

DATA = ROOT / "data"
MERCURY = DATA / "hg_synthetic.csv"
NASTY = "<img src=x onerror=alert(1)>{{7*7}}`${1}`"
CENTRES = "own => own.map(e => e.getBoundingClientRect()).map(r => [r.x + r.width / 2, r.y + r.height / 2])"
ALONG = """e => Array.from({ length: 401 }, (_, i) => e.getPointAtLength(e.getTotalLength() * i / 400))
    .map(p => p.matrixTransform(e.getScreenCTM())).map(p => [p.x, p.y])"""


def saved(folder, number):
    return hgkinetics.load_run(folder / "workbench" / "fits" / f"fit-{number}")


def downloaded(page, button, folder):
    with page.expect_download() as download:
        press(page, button)
    download.value.save_as(path := folder / download.value.suggested_filename)
    if path.suffix == ".zip":
        zipfile.ZipFile(path).extractall(folder)
    return path


def shown_eqs(page):
    return float(page.locator("#eqs").inner_text().split()[1])


def test_from_a_dropped_file_to_a_run_that_its_command_repeats(browser, tmp_path):
    table = pd.read_csv(MERCURY).rename(columns={"residence time (s)": "time"}).assign(**{NASTY: NASTY})
    table.to_csv(lab := tmp_path / "synthetic lab.csv", index=False)
    with workbench(tmp_path) as address, tab(browser, address) as page:
        expect(page.locator(".choice").first).to_contain_text("Mercury oxidation")
        drop(page, lab)
        press(page, "“time” is in s")
        expect(page.get_by_text("144 readings")).to_be_visible()
        expect(page.locator("th.reading")).to_contain_text("conversion (%)")
        expect(page.locator("th.unused .name").last).to_have_text(NASTY)
        assert page.locator("main img").count() == 0

        page.locator(".panels figure").nth(1).locator("path[fill='#22303c']").nth(2).click(force=True)
        expect(page.get_by_text("Leave out row 16")).to_be_visible()  # the third of the second dozen
        step(page, "fit")
        score = hgkinetics.objective(MERCURY, leave_out=[16])
        assert shown_eqs(page) == pytest.approx(score.eqs("agarwal"), rel=1e-3)

        page.get_by_label("Slider for k1").press("PageUp")
        expect(page.get_by_label("Value of A1")).to_have_value("124.2")
        agarwal = hgkinetics.load_mechanism("hg").references["agarwal"].values
        moved = score.eqs(faster := {**agarwal, "A1": agarwal["A1"] * 10**0.3})
        expect(page.locator("#eqs")).to_have_text(f"EQS {moved:.4g}")
        # On the screen, the curve passes its points at the distances that the residuals say.
        panel = page.locator(".panels figure").nth(3)
        dots = np.array(panel.locator("path[fill='#22303c']").evaluate_all(CENTRES))
        curve = np.array(panel.locator(".curves .solid").evaluate(ALONG))
        readings = table["conversion (%)"].to_numpy()[36:48]
        drawn = np.polyval(np.polyfit(dots[:, 1], readings, 1), np.interp(dots[:, 0], *curve.T))
        assert drawn == pytest.approx(readings - score.residuals(faster)[35:47], abs=0.5)

        press(page, "Fix E3")
        expect(page.get_by_text("E3 is fixed at 23.51")).to_be_visible()
        choose(page, "Estimator", "cma-es")
        fit(page, 1)
        expect(page.locator("tr", has_text="E3").locator(".mark")).to_have_text("fixed")
        eqs = shown_eqs(page)
        step(page, "export")
        line = page.locator(".command code").first.text_content()
        downloaded(page, "Download the run", tmp_path)

    first = hgkinetics.load_run(tmp_path / "fit-1")
    assert (first.n, first.request["leave_out"], first.search.estimator) == (143, ["16"], "cma-es")
    assert first.eqs == pytest.approx(eqs, rel=1e-3)
    assert "leaves out 1 reading, by row: 16" in (tmp_path / "fit-1" / "report.html").read_text("utf-8")
    with chdir(tmp_path / "fit-1"):
        assert run(*shlex.split(line)[1:], "--no-report", "--out", "again").exit_code == 0
        assert hgkinetics.load_run("again").parameters == first.parameters


@pytest.mark.slow
def test_a_long_fit_outlives_its_tab_and_the_workbench_and_spoils_no_other(browser, tmp_path):
    (tmp_path / "decay.csv").write_text("time (s),A (mM)\n0,1.01\n1,0.6\n2,0.37\n3,0.21\n4,0.14\n6,0.05\n")
    with workbench(tmp_path, MERCURY) as address, tab(browser, address) as page:
        step(page, "fit")
        press(page, "More")
        choose(page, "What", "The length of the search")
        page.get_by_label("Value", exact=True).fill("1000000")
        press(page, "Apply")
        expect(page.get_by_text("1000000 generations")).to_be_visible()
        press(page, "Fit")
        expect(page.get_by_text("Searching: the best score")).to_be_visible()
        page.reload()
        expect(page.get_by_text("Searching: the best score")).to_be_visible()

        with tab(browser, page.url) as other:
            press(other, "Start page")
            expect(other.get_by_text("Or try an example")).to_be_visible()
            drop(other, tmp_path / "decay.csv")
            press(other, "Open the model")
            write_model(other, "A -> B\nB C")
            expect(other.locator(".cm-line.faulty")).to_have_text("B C")
            write_model(other, "A -> B")
            press(other, "Go to the fit")
            fit(other, 2)

        expect(page.locator(".context")).to_contain_text("hg_synthetic.csv")
        press(page, "Stop")
        expect(page.get_by_text("Fit 1 was stopped at")).to_be_visible()
        press(page, "Fit")  # and this one is still running when the workbench is closed
        expect(page.get_by_text("Searching: the best score")).to_be_visible()

    assert [saved(tmp_path, n).interrupted for n in (1, 2, 3)] == [True, False, True]
    assert saved(tmp_path, 1).eqs == pytest.approx(6.554, rel=0.1)
    assert saved(tmp_path, 2).values["k1"] == pytest.approx(0.5, rel=0.05)
    with workbench(tmp_path) as address, tab(browser, address) as page:
        press(page, "Fit 1: Mercury oxidation, five reactions")
        press(page, "Carry on from this fit")
        expect(page.get_by_text("Fit 4 reaches EQS 6.554.")).to_be_visible()
        expect(page.locator(".fits tr")).to_have_count(5)


@pytest.mark.slow
def test_a_dosed_process_with_typed_feeds_is_optimised_and_exported(browser, tmp_path):
    with workbench(tmp_path) as address, tab(browser, address) as page:
        drop(page, DATA / "dosed_synthetic.csv")
        expect(page.locator(".panels figure")).to_have_count(3)  # before there is any model
        press(page, "Open the model")
        page.get_by_role("button", name="Mechanism file", exact=True).click()
        choose(page, "Begin with an example's model", "Dosed process")
        press(page, "Feeds…")
        press(page, "Add a row")
        feeds = pd.read_csv(DATA / "dosed_feeds.csv", dtype=str).fillna("")
        for (r, c), cell in np.ndenumerate(feeds.to_numpy()):
            page.get_by_label(f"Row {r + 1}, column {c + 1}").fill(cell)
        press(page, "Use this table")
        press(page, "Go to the fit")
        fit(page, 1)
        result = saved(tmp_path, 1)
        assert (result.values["E1"], result.values["E2"]) == pytest.approx((45, 78), rel=0.01)
        assert not result.references

        step(page, "decide")
        page.get_by_role("button", name="Best conditions", exact=True).click()
        page.get_by_label("T", exact=True).get_by_text("Vary").locator("visible=true").click()
        page.get_by_label("Limits, one on each line").fill("Imp < 3")
        press(page, "Find the best conditions")
        best = hgkinetics.optimise(
            result, maximise="yield", vary={"T": (25, 55), "time": (10, 360)}, subject_to="Imp < 3"
        )
        expect(page.get_by_text(f"within the limits is {best.value:.4g}")).to_be_visible()
        with chdir(tmp_path / "workbench" / "fits"):
            again = run(*shlex.split(page.locator(".command code").text_content())[1:])
        assert f"{best.value:.4g}" in again.stdout

        page.get_by_role("button", name="Sweep", exact=True).click()
        press(page, "Draw the sweep")
        swept = pd.read_csv(downloaded(page, "Predictions", tmp_path))
        expected = hgkinetics.sweep(result, {"time": (10, 360)}).predictions
        assert swept.select_dtypes(float).to_numpy() == pytest.approx(
            expected.select_dtypes(float).to_numpy()
        )
        page.get_by_role("button", name="Next experiments").click()
        press(page, "Suggest experiments")
        assert (
            downloaded(page, "Table to fill in", tmp_path).read_text("utf-8-sig")
            == hgkinetics.suggest(result).to_csv()
        )

        step(page, "export")
        press(page, "None")
        page.get_by_role("checkbox", name="arrhenius").click()
        page.get_by_role("checkbox", name="Word").click()
        page.get_by_label("Width (mm)").fill("85")
        press(page, "Write the files")
        downloaded(page, "Figures", tmp_path)
        (image,) = map(Image.open, (tmp_path / "figures").glob("*.png"))
        assert image.width / image.info["dpi"][0] * 25.4 == pytest.approx(85, abs=0.2)
        assert len(docx.Document(downloaded(page, "Word", tmp_path)).inline_shapes) == 1


@pytest.mark.slow
def test_a_plate_gets_its_map_and_two_rate_laws_are_ranked(browser, tmp_path):
    with workbench(tmp_path) as address, tab(browser, address) as page:
        drop(page, DATA / "plate_synthetic.csv", DATA / "enzyme.toml")
        press(page, "Conditions of each run…")
        page.get_by_label("Or paste its cells").fill((DATA / "plate_map.csv").read_text().replace(",", "\t"))
        press(page, "Use this table")
        expect(page.get_by_text("240 readings from 6 experiments")).to_be_visible()
        step(page, "fit")
        fit(page, 1)
        step(page, "model")
        text = (DATA / "enzyme.toml").read_text().partition("[references")[0]
        write_model(page, text.replace("(1 + P / Kp)", "Kx"))
        expect(page.locator(".cm-line.faulty")).to_contain_text("rate = ")
        write_model(page, re.sub(r"Kp = .*\n", "", text).replace(" * (1 + P / Kp)", ""))
        press(page, "Go to the fit")
        expect(page.get_by_text("have changed since fit 1")).to_be_visible()
        fit(page, 2)
        press(page, "Choose fit 1")
        press(page, "Choose fit 2")
        press(page, "Rank")
        expect(page.get_by_text("'fit-1' ranks first")).to_be_visible()
        press(page, "Compare")
        expect(page.get_by_text("hgkinetics report fit-1 fit-2")).to_be_visible()
    assert saved(tmp_path, 1).values["Km"] == pytest.approx(120, rel=0.05)


@pytest.mark.slow
def test_a_cautions_button_fits_again_with_its_remedy(browser, tmp_path):
    time = np.tile(np.linspace(0.2, 10, 30), 3)
    amounts = 5 * np.exp(-0.6 * time) * np.exp(np.random.default_rng(0).normal(0, 0.08, len(time)))
    pd.DataFrame({"time (s)": time, "A (mM)": amounts}).to_csv(tmp_path / "decay.csv", index=False)
    with workbench(tmp_path, "decay.csv", "--scheme", "A -> B") as address, tab(browser, address) as page:
        step(page, "fit")
        fit(page, 1)
        expect(page.locator(".caution").first).not_to_contain_text("--")
        press(page, "Look at the residuals")
        expect(page.locator(".sheet img").first).to_be_visible()
        press(page, "Close")
        press(page, "Fit again with log errors")
        expect(page.get_by_text("Estimates of fit 2")).to_be_visible()
    assert (saved(tmp_path, 2).errors, dict(saved(tmp_path, 2).cautions)) == ("log", {})


@pytest.mark.slow
def test_a_saved_run_opens_and_the_keyboard_alone_leaves_a_reading_out(browser, tmp_path):
    assert run("fit", MERCURY, "--seed", 1, "--no-report", "--out", tmp_path / "run").exit_code == 0

    def enter(name):
        for _ in range(150):
            if name in page.evaluate(
                "[document.activeElement.ariaLabel, document.activeElement.textContent]"
            ):
                return page.keyboard.press("Enter")
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {name}")

    with workbench(tmp_path, "run") as address, tab(browser, address, 1280, 720) as page:
        expect(page.get_by_text("Fit 1 reaches EQS 6.554.")).to_be_visible()
        enter("Step 1: data")
        expect(page.get_by_text("144 readings")).to_be_visible()
        enter("Row 3")
        expect(page.get_by_role("dialog")).to_be_visible()
        enter("Fit the reading 3, which is 67.016")
        expect(page.get_by_text("143 readings")).to_be_visible()
        page.keyboard.press("Escape")
        expect(page.get_by_role("dialog")).to_have_count(0)
        enter("Go to the fit")
        expect(page.get_by_text("have changed since fit 1")).to_be_visible()
        enter("Fit")
        expect(page.get_by_text("Estimates of fit 2")).to_be_visible()
        for name in ("data", "model", "fit", "decide", "export"):
            step(page, name)
            assert page.evaluate("document.documentElement.scrollWidth") <= 1280
    assert json.loads((tmp_path / "run" / "result.json").read_text())["n"] == 144
    assert saved(tmp_path, 2).n == 143


@pytest.mark.slow
def test_hasty_work_on_a_workbook_loses_nothing(browser, tmp_path):
    time = np.arange(7.0)
    with pd.ExcelWriter(tmp_path / "runs.xlsx") as book:
        for T, k in ((30, 0.2), (40, 0.4), (50, 0.77)):
            table = pd.DataFrame(
                {"time (s)": time, "T (C)": T, "A (mM)": np.exp(-k * time) + 0.004 * (-1) ** time}
            )
            table.to_excel(book, sheet_name=f"run {T}", index=False)
    with workbench(tmp_path, "runs.xlsx", "--scheme", "A -> B") as address, tab(browser, address) as page:
        press(page, "Read every sheet")
        expect(page.get_by_text("21 readings")).to_be_visible()
        choose(page, "Table", "runs.xlsx, sheet 'run 40'")
        expect(page.locator("td.temperature").first).to_have_text("40")
        press(page, "Row 3")
        expect(page.get_by_role("dialog").get_by_role("checkbox")).to_have_count(1)
        press(page, "Pass over the whole row")
        expect(page.get_by_text("20 readings")).to_be_visible()

        step(page, "model")
        write_model(page, "A <=> B")
        expect(page.locator(".context")).to_contain_text("A <=> B")
        for name, scheme in (("Undo", "A -> B"), ("Redo", "A <=> B"), ("Undo", "A -> B")):
            press(page, name)
            expect(page.locator(".cm-content")).to_have_text(scheme)

        step(page, "fit")
        k = page.get_by_label("Value of k1").input_value()
        page.get_by_label("Value of E1").fill("45")
        page.get_by_label("Fix E1").click(delay=300)
        expect(page.get_by_text("E1 is fixed at 45")).to_be_visible()
        page.get_by_label("Value of E1").fill("55")
        page.get_by_label("Value of E1").press("Enter")
        expect(page.get_by_text("E1 is fixed at 55")).to_be_visible()
        expect(page.get_by_label("Value of k1")).to_have_value(k)
        page.get_by_label("Value of E1").fill("54")
        page.get_by_label("Fit", exact=True).click(delay=300)
        expect(page.get_by_text("Estimates of fit 1")).to_be_visible()
        assert (saved(tmp_path, 1).values["E1"], saved(tmp_path, 1).n) == (54, 20)

        press(page, "Free E1")
        step(page, "decide")
        expect(page.get_by_text("have changed since fit 1")).to_be_visible()
        page.get_by_label("T", exact=True).get_by_text("Set").locator("visible=true").click()
        page.get_by_label("T values").first.fill("37,5")
        press(page, "Draw the sweep")
        expect(page.get_by_text("may be one number or two")).to_be_visible()
        step(page, "fit")
        press(page, "More")
        choose(page, "What", "The length of the search")
        page.get_by_label("Value", exact=True).fill("1000000")
        press(page, "Apply")
        press(page, "Fit")
        expect(page.get_by_text("Searching: the best score")).to_be_visible()
        press(page, "Undo")
        step(page, "decide")
        expect(page.get_by_label("T values").first).to_have_value("37,5")
        press(page, "Fit 2 is running")
        press(page, "Stop")
        expect(page.get_by_text("Fit 2 was stopped at")).to_be_visible()
