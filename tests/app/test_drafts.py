"""What the workbench makes of files, without a browser."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import cantera
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hgkinetics
from hgkinetics import InputError
from hgkinetics.app import remedies
from hgkinetics.app.carrying_over import with_reactions_of, with_rows_kept_in_place
from hgkinetics.app.draft import SCHEME, TOML, Draft
from hgkinetics.app.opening import example_to_edit, from_command, from_example, with_files
from hgkinetics.app.understanding import understand
from hgkinetics.app.workspace import Workspace
from hgkinetics.examples import EXAMPLES
from hgkinetics.files import confined_to, write_file
from hgkinetics.options import Offer
from hgkinetics.runs.store import write_run
from hgkinetics.studies.guesses import rate_constant, turned
from tests.support import FIXTURES, GROWTH, ROOT, growth_data

DATA = ROOT / "data"
H2O2 = Path(cantera.__file__).parent / "data" / "h2o2.yaml"
DECAY = b"time (s),A (mM)\n0,1.01\n1,0.6\n2,0.37\n3,0.21\n4,0.14\n"


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "template"])
def test_every_example_opens_with_the_score_that_a_fit_would_see(workspace, name):
    draft = from_example(workspace, name)
    found = understand(workspace, draft)
    assert (found.question, found.model_fault) == ("", "")
    sketch, values = found.readable.sketch, found.readable.first_guess
    score = hgkinetics.objective(
        workspace.files(draft), workspace.mechanism(draft), **draft.stated, **workspace.tables(draft)
    )
    assert sketch.eqs(values) == pytest.approx(score.eqs(values), rel=1e-3)
    assert {row for page in sketch.pages for panel in page for row in panel.rows} == set(
        range(len(sketch.data))
    )
    assert all(np.isfinite(curve.values).all() for curve in sketch.curves(values, 0))


def test_the_curves_follow_k_and_E_as_the_closed_form_does(workspace):
    rows = [(T, t, 1, np.exp(-0.01 * t * (T - 290))) for T in (300, 330) for t in (1, 2, 4, 8)]
    table = pd.DataFrame(rows, columns=["T (K)", "time (s)", "A_0 (M)", "A (M)"]).to_csv(index=False).encode()
    draft = replace(with_files(workspace, Draft(), {"a.csv": table}), scheme="A -> B")
    readable = understand(workspace, draft).readable
    space = readable.prepared.problem.space
    values = turned(space, turned(space, readable.first_guess, "k1", 0.2, ()), "E1", 30, ())
    assert rate_constant(space, space.mechanism.constants[0], values) == pytest.approx(0.2)
    for T, curve in zip((300, 330), readable.sketch.curves(values, 0), strict=True):
        k = 0.2 * np.exp(-30 / 8.314462618e-3 * (1 / T - 1 / space.temperature))
        assert curve.values[:, 0] == pytest.approx(np.exp(-k * curve.x), abs=1e-3)
    assert turned(space, values, "E1", 50, ["A1"]) == values | {"E1": 50}


def test_every_well_of_a_whole_plate_has_a_panel(workspace):
    wells = [f"{row}{column}" for row in "ABCDEFGH" for column in range(1, 13)]
    plate = pd.DataFrame(
        {"time (s)": [10, 20, 30, 40]} | {well: np.arange(4) * (i + 1) / 1e3 for i, well in enumerate(wells)}
    )
    draft = with_files(
        workspace,
        Draft(),
        {"plate.csv": plate.to_csv(index=False).encode(), "e.toml": example_to_edit("enzyme.toml").encode()},
    )
    assert Offer("conditions_table") in remedies.pieces(
        (found := understand(workspace, draft)).question, found.offers
    )
    starts = pd.DataFrame({"well": wells, "S_0 (uM)": 50}).to_csv(index=False).encode()
    sketch = understand(
        workspace, replace(draft, tables={"conditions_table": workspace.keep("map.csv", starts)})
    ).readable.sketch
    assert [panel.title for page in sketch.pages for panel in page] == wells


def test_the_buttons_of_each_question_lead_to_a_table_that_can_be_read(workspace):
    text = "Oven\ttime\tHg (ppbv)\tCl2 (ppmv)\tconversion (%)\n"
    text += "200\t3\t1.2\t1\t60\n300\t3\t1.2\t\t62\n400\t3\t1.2\t\t55\n500\t3\t1.2\t2\t40\n"
    draft = replace(
        with_files(workspace, Draft(), {"pasted.txt": text.encode()}), stated={"columns": {"Oven": "T"}}
    )
    for answer in ("A blank means as above", "“time” is in min", "“Oven” is in C"):
        found = understand(workspace, draft)
        assert [meaning.role for meaning in found.tables[0].meanings] == [
            "T",
            "time",
            "feed",
            "feed",
            "conversion",
        ]
        pieces = remedies.pieces(found.question, found.offers)
        assert not any("--" in piece for piece in pieces if isinstance(piece, str))
        offers = {remedies.label(piece): piece for piece in pieces if isinstance(piece, Offer)}
        draft = replace(draft, stated=remedies.with_offer(draft.stated, offers[answer]))
    conditions = understand(workspace, draft).readable.prepared.dataset.conditions
    assert (conditions.T_in[0], conditions.time[0]) == (473.15, 180)


def test_a_statement_that_no_longer_suits_can_be_taken_back(workspace):
    draft = replace(
        with_files(workspace, Draft(), {"a.csv": DECAY}), scheme="A -> B", stated={"fix": {"E3": 1.0}}
    )
    found = understand(workspace, draft)
    place = remedies.pieces(found.question, found.offers)[0]
    assert remedies.is_stated(draft.stated, place)
    assert remedies.without_offer(draft.stated, place) == {}


@pytest.mark.parametrize("argument", remedies.STATEMENTS)
def test_whatever_is_stated_is_listed_and_can_be_withdrawn(argument):
    statement = remedies.STATEMENTS[argument]
    offer = remedies.typed_offer(argument, "X", statement.example or statement.choices[0])
    stated = remedies.with_offer({}, offer)
    assert list(remedies.each_stated(stated, (argument,))) == [offer]
    assert not remedies.label(offer).endswith("…")
    assert remedies.without_offer(stated, offer) == {}


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ('equation = "P + B => Imp"', 'equation = "P + B Imp"', 'equation = "P + B Imp"'),
        ("initial = { A = 0.4 }", "initial = { A = -1 }", "initial ="),
        ("V0 = { value = 250", "V0 = { value = 2,5", "V0 ="),
        ("100 * P /", "100 * Q /", "yield ="),
        ('time = "min"', 'time = "moon"', "units ="),
        (
            'Imp"\nA = { min = 1e2, max = 1e14 }\nE = { min = 10,',
            'Imp"\nA = 5\nE = { min = 500,',
            "E = { min = 500",
        ),
        ('Imp"\nA =', 'Imp"\nspeed = 1\nA =', "speed = 1"),
        ("reactor =", "reacter =", "reacter ="),
    ],
)
def test_a_fault_in_a_mechanism_is_placed_at_its_line(workspace, old, new, line):
    text = (DATA / "dosed.toml").read_text(encoding="utf-8").replace(old, new)
    found = understand(workspace, Draft(model=TOML, toml=text))
    assert text.split("\n")[found.model_line - 1].startswith(line), found.model_fault
    assert str(workspace.folder) not in found.model_fault


def test_only_a_table_of_mercury_begins_with_the_mercury_model(workspace):
    assert with_files(workspace, Draft(), {"a.csv": DECAY}).model == SCHEME
    assert (
        with_files(workspace, Draft(), {"a.csv": (DATA / "hg_synthetic.csv").read_bytes()}).model_text == "hg"
    )
    broken = understand(workspace, with_files(workspace, Draft(), {"a.xlsx": b"PK\x03\x04 cut short"}))
    assert broken.question.startswith("a.xlsx")


@given(st.text(max_size=300))
def test_an_upload_stays_in_the_folder_whatever_its_name(tmp_path_factory, name):
    workspace = Workspace(tmp_path_factory.mktemp("names"))
    for own in (name, f"../../{name}", f"..\\{name}/.."):
        path = (workspace.folder / workspace.keep(own, b"1")).resolve()
        assert (path.parent.parent, path.read_bytes()) == (workspace.folder.resolve() / "files", b"1")


def test_racing_fits_get_numbers_of_their_own(workspace):
    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(lambda _: workspace.new_fit(), range(40))) == list(range(1, 41))


def test_an_uploaded_model_reads_its_companions_and_nothing_outside(workspace, tmp_path):
    outside = Path(shutil.copy(H2O2, tmp_path / "private.yaml"))
    borrowing = "phases:\n- name: gas\n  thermo: ideal-gas\n  species: [{%s/species: all}]\n"
    borrowing += "  kinetics: gas\n  reactions: [%s/reactions]\n"
    petab = "format_version: 1\nparameter_file: %s\nproblems:\n"
    petab += "- {sbml_files: [%s], measurement_files: [a], observable_files: [b]}\n"

    def fault(files):
        with confined_to(*workspace.allowed):
            try:
                return understand(
                    workspace, with_files(workspace, Draft(), {n: t.encode() for n, t in files.items()})
                ).model_fault
            except InputError as error:
                return str(error)

    for path in (outside, "../../../private.yaml"):
        assert "outside the workbench" in fault({"m.toml": f'import = "{path}"'})
        assert "outside the workbench" in fault({"m.toml": f'import = {{ kinetics = "{path}" }}'})
        assert "outside the workbench" in fault({"m.yaml": borrowing % (path, path)})
        assert "outside the workbench" in fault({"m.yaml": petab % (path, path)})
    assert fault({"m.toml": 'import = "h2o2.yaml"'}) == ""
    assert fault({"m.yaml": borrowing % ("own.yaml", "own.yaml"), "own.yaml": H2O2.read_text()}) == ""
    with confined_to(workspace.folder), pytest.raises(InputError, match="outside"):
        write_file(tmp_path / "new.txt", "no")


def test_a_file_that_a_cantera_model_names_is_screened_too(tmp_path):
    (tmp_path / "other.yaml").write_text("extensions: [{type: python, name: absent}]\n" + H2O2.read_text())
    text = "phases:\n- {name: gas, thermo: ideal-gas, species: [{other.yaml/species: all}], "
    text += "kinetics: gas, reactions: [other.yaml/reactions]}"
    (tmp_path / "main.yaml").write_text(text)
    with pytest.raises(InputError, match=r"other\.yaml, line 1: .* extensions"):
        hgkinetics.load_mechanism(tmp_path / "main.yaml")


def test_an_uploaded_petab_problem_brings_its_data(workspace, tmp_path):
    result = hgkinetics.fit(growth_data(), GROWTH, seed=1)
    hgkinetics.export(result, "petab", out=tmp_path / "problem")
    with confined_to(*workspace.allowed):
        draft = with_files(
            workspace, Draft(), {path.name: path.read_bytes() for path in (tmp_path / "problem").iterdir()}
        )
        readable = understand(workspace, draft).readable
    assert readable.sketch.eqs(readable.first_guess) == pytest.approx(result.eqs, rel=1e-3)


def test_a_run_opens_with_all_its_settings_and_only_once(workspace, tmp_path):
    settings = {"feeds": DATA / "dosed_feeds.csv", "fix": {"E1": 45.0}, "leave_out": ["4:P"], "seed": 3}
    result = hgkinetics.fit(DATA / "dosed_synthetic.csv", DATA / "dosed.toml", **settings)
    write_run(result, tmp_path / "run")
    draft = from_command(workspace, [tmp_path / "run"], None, {})
    assert from_command(workspace, [tmp_path / "run"], None, {}).fit == draft.fit == 1
    assert workspace.draft(workspace.save(draft)) == draft
    again = hgkinetics.fit(
        workspace.files(draft), workspace.mechanism(draft), **draft.stated, **workspace.tables(draft)
    )
    assert again.values == result.values


@pytest.mark.parametrize(
    "folder", sorted(path.parent for path in FIXTURES.rglob("result.json")), ids=lambda path: path.name
)
def test_the_runs_of_every_release_open(workspace, folder):
    draft = from_command(workspace, [folder], None, {})
    assert workspace.fits()[draft.fit].eqs == hgkinetics.load_run(folder).eqs
    assert understand(workspace, draft).model_fault == ""


def test_a_row_that_is_left_out_stays_with_its_own_file_and_sheet():
    rows = {"leave_out": ["3:A"], "skip_rows": ["7-9"]}
    one = Draft(("files/1/a.csv",), stated=rows)
    both, lapsed = with_rows_kept_in_place(one, replace(one, data=("files/2/a.csv", "files/1/a.csv")))
    assert (both.stated, lapsed) == ({"leave_out": ["a-2.csv:3:A"], "skip_rows": ["a-2.csv:7-9"]}, [])
    assert with_rows_kept_in_place(both, replace(both, data=one.data)) == (one, [])
    other, lapsed = with_rows_kept_in_place(both, replace(both, data=("files/2/a.csv",)))
    assert (other.stated, len(lapsed)) == ({}, 2)
    assert with_rows_kept_in_place(one, replace(one, stated=rows | {"sheet": ["all"]}))[0].stated == {
        "sheet": ["all"]
    }


@pytest.mark.parametrize(
    ("scheme", "kept"),
    [("A -> B\nB -> C\nC -> D", ["k1", "k2", "A_0"]), ("A => B\nA -> C", ["k1", "A_0"]), ("B -> C", ["A_0"])],
)
def test_a_lock_does_not_pass_to_another_reaction(scheme, kept):
    draft = Draft(stated={"fix": {"k1": 1, "k2": 2, "A_0": 3}})
    for text in ("A -> B\nB -> C", scheme):
        draft, _ = with_reactions_of(draft, hgkinetics.load_mechanism(text))
    assert list(draft.stated["fix"]) == kept


def test_a_range_waits_while_its_parameter_is_fixed(workspace):
    draft = replace(from_example(workspace, "hg"), stated={"fix": {"E1": 9.0}, "bounds": {"E1": [2, 20]}})
    for stated, ends in ((draft.stated, (9, 9)), ({"bounds": draft.stated["bounds"]}, (2, 20))):
        space = understand(workspace, replace(draft, stated=stated)).readable.prepared.problem.space
        assert next((p.low, p.high) for p in space.parameters if p.name == "E1") == ends


def test_chemkins_thermodynamic_data_are_known_by_their_content(workspace):
    files = {
        "chem.inp": b"ELEMENTS H END",
        "nh3.therm": b"! NASA\n\nTHERMO ALL\n",
        "runs.dat": b"Thermo couple,A\n1,2\n",
    }
    draft = with_files(workspace, Draft(), files)
    assert (draft.file_names, draft.toml.split("\n")[0]) == (
        "runs.dat",
        'import = { kinetics = "chem.inp", thermo = "nh3.therm" }',
    )


def test_a_corrected_file_takes_the_place_of_its_earlier_version(workspace):
    draft = with_files(
        workspace, from_example(workspace, "dosed"), {"dosed_feeds.csv": b"new", "more.csv": DECAY}
    )
    assert draft.file_names == "dosed_synthetic.csv and more.csv"
    assert workspace.tables(draft)["feeds"].read_bytes() == b"new"
    draft = with_files(workspace, draft, {"more.csv": b""})
    assert [path.read_bytes() == b"" for path in workspace.files(draft)] == [False, True]
    assert "is empty" in understand(workspace, with_files(workspace, Draft(), {"a.csv": b""})).question
